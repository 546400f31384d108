/* Twins on one virtual bus. It reads no clock, so it runs in real or in virtual time alike. */
#ifndef BG_SIM_SIM_H
#define BG_SIM_SIM_H

#include "host/model.h"
#include "link/link.h"
#include "sim/twin.h"

typedef struct bg_sim bg_sim;

typedef struct bg_sim_settings {
    bg_catalogue catalogue;
    /* Of the bus. With 0 it is the twins' factory rate if they share one, else 250 kbit/s.
     * Twins that take the bus's rate have no say. */
    uint32_t bitrate;
    const char *state_directory; /* keeps each twin's EEPROM; may be NULL */
} bg_sim_settings;

/* `twins` is TWIN+TWIN…, each MODEL[@NODE][,KEY=VALUE]…, and may end with +noise,KEY=VALUE….
 * They are powered on at `now_ns`. */
bg_sim *bg_sim_create(const char *twins, const bg_sim_settings *settings, uint64_t now_ns,
                      bg_error *error);

/* Close its links first. */
void bg_sim_destroy(bg_sim *sim);

bg_medium bg_sim_medium(const bg_sim *sim);

/* Attaches a master. On CAN there may be several, and each hears the others. Its calls run the
 * twins up to the time given, and its deadline is the bus's next event. A CAN master may change
 * the link's `bitrate` at any time: it talks only with those at the same rate. */
bg_link *bg_sim_attach(bg_sim *sim, bg_error *error);

/* Moves a CAN bus and its twins to a master's rate, if nothing has fixed another: the settings gave
 * none, and every twin takes the bus's rate and has this one. Links keep their rates. */
bool bg_sim_adopt_bitrate(bg_sim *sim, uint32_t bitrate);

/* Runs the twins up to `now_ns`, then a command of docs/twins.md. */
bg_result bg_sim_command(bg_sim *sim, const char *line, uint64_t now_ns, bg_error *error);

/* Writes the twins' digital outputs to a VCD file, from the bus's present time on. */
bg_result bg_sim_record(bg_sim *sim, const char *path, bg_error *error);

/* Brings that file, if there is one, up to `now_ns`. Call it before a master's frames go in. */
bg_result bg_sim_record_until(bg_sim *sim, uint64_t now_ns, bg_error *error);

/* Completes that file, if there is one. */
bg_result bg_sim_end_recording(bg_sim *sim, bg_error *error);

#endif
