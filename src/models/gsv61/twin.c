#include "models/gsv/twin.h"
#include "models/gsv61/gsv61.h"

static const bg_twin_option options[] = {BG_GSV_OPTIONS, {.name = NULL}};
static const bg_twin_option sensor_options[] = {
    BG_GSV_OPTIONS, BG_GSV_SENSOR_OPTIONS, {.name = NULL}};

static void fit_sensor(const bg_twin_unit *unit, void *data) {
    bg_gsv_fit_sensor(unit, data, BG_GSV_OPTION_COUNT);
}

#define AMPLIFIER .faults = bg_gsv_faults, .world_size = sizeof(bg_gsv_world), .sense = bg_gsv_sense

const bg_twin_model bg_gsv61_twin = {AMPLIFIER, .coe = &bg_gsv61_firmware,
                                     .inputs = bg_gsv_bridge_inputs, .options = options,
                                     .fit = bg_gsv_fit_bridges};
const bg_twin_model bg_k6d55_twin = {AMPLIFIER, .coe = &bg_k6d55_firmware,
                                     .inputs = bg_gsv_load_inputs, .options = sensor_options,
                                     .fit = fit_sensor};
