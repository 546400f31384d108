#include "models/gsv/twin.h"
#include "models/gsv6/gsv6.h"

enum {
    OPTION_PROTOCOL = BG_GSV_OPTION_COUNT,
    OPTION_SAVE_ZERO,
    OPTION_TEDS,
    OPTION_SENSOR
};

static const uint32_t bitrates[] = {25000, 50000, 100000, 125000, 250000, 500000, 1000000, 0};
static const char *const protocols[] = {"canopen", "me-binary", NULL};

/* clang-format off */
#define OPTIONS BG_GSV_OPTIONS, \
    {"protocol", "sets the CAN protocol once, as the serial port can; the way back from 2038h", \
     0, 0, 1, protocols}, \
    {"save-zero", "auto-zero outlasts a reset", 1, 0, 1, bg_gsv_switch_words}, \
    {"teds", "a TEDS sensor on channel 1 that gives 2 mV/V at this many N; 0 is none", \
     0, 0, 1e9, NULL}

static const bg_twin_option options[] = {OPTIONS, {.name = NULL}};
static const bg_twin_option ft_options[] = {OPTIONS, BG_GSV_SENSOR_OPTIONS, {.name = NULL}};
/* clang-format on */

static void set_up_over_serial_port(const bg_twin_unit *unit, bg_gsv6 *gsv6) {
    const bg_gsv_world *world = unit->world;
    gsv6->address = (bg_can_address){unit->bitrate, unit->node_id};
    gsv6->node_id_given = world->power_ons == 1;
    gsv6->protocol_given =
        world->power_ons == 1 && bg_twin_option_given(unit->twin, OPTION_PROTOCOL);
    gsv6->given_protocol = (uint8_t)bg_twin_option_value(unit->twin, OPTION_PROTOCOL);
    gsv6->gsv.volatile_zero = bg_twin_option_value(unit->twin, OPTION_SAVE_ZERO) == 0;
    gsv6->teds_full_scale_n = (float)bg_twin_option_value(unit->twin, OPTION_TEDS);
}

static void fit(const bg_twin_unit *unit, void *data) {
    bg_gsv_fit_bridges(unit, data);
    set_up_over_serial_port(unit, data);
}

static void fit_ft(const bg_twin_unit *unit, void *data) {
    bg_gsv_fit_sensor(unit, data, OPTION_SENSOR);
    set_up_over_serial_port(unit, data);
}

#define AMPLIFIER                                                                                  \
    .node_ids = {BG_GSV6_FACTORY_NODE_ID}, .bitrate = 1000000, .bitrates = bitrates,               \
    .takes_bus_bitrate = true, .faults = bg_gsv_faults, .world_size = sizeof(bg_gsv_world),        \
    .sense = bg_gsv_sense

const bg_twin_model bg_gsv6_twin = {AMPLIFIER, .canopen = &bg_gsv6_firmware,
                                    .inputs = bg_gsv_bridge_inputs, .options = options, .fit = fit};
const bg_twin_model bg_gsv6_ft_twin = {AMPLIFIER, .canopen = &bg_gsv6_ft_firmware,
                                       .inputs = bg_gsv_load_inputs, .options = ft_options,
                                       .fit = fit_ft};
