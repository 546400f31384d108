/* What goes wrong on a virtual bus, drawn from a seed. */
#ifndef BG_SIM_NOISE_H
#define BG_SIM_NOISE_H

#include <stdbool.h>

#include "busgauge/busgauge.h"

typedef struct bg_noise_levels {
    double lose, duplicate, delay, cut; /* the chance for each frame and receiver */
    double longest_delay_s;
    double reboots_per_s; /* of all twins together */
} bg_noise_levels;

typedef struct bg_noise {
    bool active;
    bg_noise_levels levels;
    uint64_t state;
    uint64_t reboot_ns;
    void (*reboot)(void *context, uint64_t choice);
    void *context;
} bg_noise;

/* What happens to one frame on its way to one receiver. */
typedef struct bg_fate {
    unsigned copies; /* 0, 1 or 2 */
    size_t size;
    uint64_t delay_ns;
} bg_fate;

/* Takes "off", or KEY=VALUE items between commas or blanks. A failure changes nothing. */
bg_result bg_noise_set(bg_noise *noise, const char *text, uint64_t now_ns, bg_error *error);

/* These two are for a noise that is active. */
bg_fate bg_noise_fate(bg_noise *noise, size_t size);

/* Cycles a twin's power if that is due. A bus calls it between frames. */
void bg_noise_tend(bg_noise *noise, uint64_t now_ns);

#endif
