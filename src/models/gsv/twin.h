/* The physics before an ME amplifier: six plain bridges, or a force-torque sensor. */
#ifndef BG_MODELS_GSV_TWIN_H
#define BG_MODELS_GSV_TWIN_H

#include "models/gsv/firmware.h"
#include "sim/twin.h"

/* bg_twin_unit.world. */
typedef struct bg_gsv_world {
    unsigned power_ons;
    bool force_torque;
    bg_gsv_slot sensor;                  /* the one that is plugged in */
    double compliance[BG_AXES][BG_AXES]; /* the inverse of its matrix A */
    double signal[BG_GSV_CHANNELS];      /* mV/V, at the last conversion */
} bg_gsv_world;

extern const bg_twin_input bg_gsv_bridge_inputs[], bg_gsv_load_inputs[];
extern const char *const bg_gsv_faults[], *const bg_gsv_switch_words[], *const bg_gsv_open_words[];

/* A model's options start with BG_GSV_OPTIONS. One with a force-torque sensor ends them with
 * BG_GSV_SENSOR_OPTIONS. */
enum {
    BG_GSV_OPTION_OPEN,
    BG_GSV_OPTION_COUNT
};

/* clang-format off */
#define BG_GSV_OPTIONS \
    {"open", "the channel that the bridge fault opens", 0, 0, BG_GSV_CHANNELS, bg_gsv_open_words}
#define BG_GSV_SENSOR_OPTIONS \
    {"slots", "calibrations stored, each of another sensor", 1, 1, BG_GSV_SLOTS, NULL}, \
    {"sensor", "which of those sensors is plugged in", 1, 1, BG_GSV_SLOTS, NULL}, \
    {"matrix-plus", "the sensors are nonlinear, and calibrated to the second order", 0, 0, 1, \
     bg_gsv_switch_words}
/* clang-format on */

/* For bg_twin_model.fit. `sensor_options` is the position of BG_GSV_SENSOR_OPTIONS. */
void bg_gsv_fit_bridges(const bg_twin_unit *unit, void *data);
void bg_gsv_fit_sensor(const bg_twin_unit *unit, void *data, unsigned sensor_options);

int64_t bg_gsv_sense(const bg_twin_unit *unit, unsigned element);

#endif
