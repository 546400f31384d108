#include "tests/sim/probe.h"

#include <math.h>

#include "core/bytes.h"

typedef struct probe {
    const bg_twin_unit *unit;
    uint32_t sync_id, note, power_ons;
    int32_t sensed_mm;
    uint16_t heartbeat_ms, timer_ms;
    uint8_t node_id;
} probe;

#define AT(member) BG_AT(probe, member)

/* clang-format off */
static const bg_object objects[] = {
    {BG_VARIABLE(0x1005, "SYNC", BG_U32, BG_RW | BG_STORE_COMMUNICATION, AT(sync_id), .initial.u = 0x80)},
    {BG_ARRAY(0x1010, "Store", BG_COUNT(1), BG_ENTRY(1, "All", BG_U32, BG_RW, .initial.u = 1))},
    {BG_VARIABLE(0x1017, "Heartbeat", BG_U16, BG_RW, AT(heartbeat_ms))},
    {BG_RECORD(0x1800, "TPDO", BG_COUNT(2),
        BG_ENTRY(1, "COB-ID", BG_U32, BG_RO | BG_PLUS_NODE, .initial.u = 0x180),
        BG_ENTRY(2, "Type", BG_U8, BG_RO, .initial.u = 1))},
    {BG_RECORD(0x1801, "One-byte TPDO", BG_COUNT(5),
        BG_ENTRY(1, "COB-ID", BG_U32, BG_RO | BG_PLUS_NODE, .initial.u = 0x280),
        BG_ENTRY(2, "Type", BG_U8, BG_RO, .initial.u = 254),
        BG_ENTRY(5, "Timer", BG_U16, BG_RW, AT(timer_ms)))},
    {BG_RECORD(0x1A00, "Mapping", BG_COUNT(1), BG_ENTRY(1, "1", BG_U32, BG_RO, .initial.u = 0x20020020))},
    {BG_RECORD(0x1A01, "Mapping", BG_COUNT(1), BG_ENTRY(1, "1", BG_U32, BG_RO, .initial.u = 0x20000008))},
    {BG_VARIABLE(PROBE_NODE_ID, "Node", BG_U8, BG_RW | BG_MAPPABLE | BG_STORE_ADDRESS, AT(node_id))},
    {BG_VARIABLE(PROBE_NOTE, "Note", BG_U32, BG_RW | BG_STORE_APPLICATION, AT(note))},
    {BG_VARIABLE(PROBE_SENSED, "Sensed", BG_I32, BG_RO | BG_MAPPABLE, AT(sensed_mm))},
    {BG_VARIABLE(PROBE_POWER_ONS, "Power-ons", BG_U32, BG_RO, AT(power_ons))},
};
/* clang-format on */

static const bg_dictionary dictionary = {BG_OBJECTS(objects), .data_size = sizeof(probe)};

static bg_can_address address(const bg_canopen *node) {
    const probe *data = node->device.data;
    return (bg_can_address){data->unit->bitrate,
                            data->node_id ? data->node_id : data->unit->node_id};
}

static void latch(bg_device *device) {
    probe *data = device->data;
    data->sensed_mm = (int32_t)device->port->sense(device->port->context, PROBE_LENGTH);
    data->power_ons = *(const uint32_t *)data->unit->world;
}

static bg_abort before_read(bg_device *device, const bg_ref *ref) {
    (void)ref;
    latch(device);
    return BG_ABORT_NONE;
}

static const bg_canopen_firmware firmware = {.common = {.dictionary = &dictionary,
                                                        .store = &bg_bank_store,
                                                        .latch = latch,
                                                        .before_read = before_read},
                                             .address = address};

const bg_twin_unit *probe_units[4];
static size_t unit_count;

static void fit(const bg_twin_unit *unit, void *data) {
    ((probe *)data)->unit = unit;
    ++*(uint32_t *)unit->world;
    if (unit_count < BG_LENGTH(probe_units))
        probe_units[unit_count++] = unit;
}

static int64_t sense(const bg_twin_unit *unit, unsigned element) {
    return llround(1000 * bg_twin_input_value(unit->twin, element));
}

static const bg_twin_input inputs[] = {{"length", "m", 0, 8, 2, 0.5, 0.25, NULL},
                                       {"tilt", "rad", -1, 1, 0.125, 0, 0, NULL},
                                       {"echo", "m", 0, 8, .follows = "length"},
                                       {.name = NULL}};
static const bg_twin_option options[] = {
    {"gain", "", 1, -10, 1e4, NULL},
    {"colour", "", .words = (const char *const[]){"red", "green", NULL}},
    {.name = NULL}};
static const char *const faults[] = {"hot", "wet", NULL};
static const uint32_t bitrates[] = {125000, 250000, 1000000, 0};

#define PROBE(name_, medium_, ...)                                                                 \
    {                                                                                              \
        .name = (name_), .medium = (medium_), .dictionary = &dictionary,                           \
        .twin = &(const bg_twin_model) {                                                           \
            .canopen = &firmware, .bitrates = bitrates, .inputs = inputs, .options = options,      \
            .faults = faults, .world_size = sizeof(uint32_t), .fit = fit, .sense = sense,          \
            __VA_ARGS__                                                                            \
        }                                                                                          \
    }

static const bg_model models[] = {
    PROBE("probe", BG_MEDIUM_CAN, .node_ids = {10}, .bitrate = 250000),
    PROBE("pair", BG_MEDIUM_CAN, .node_ids = {20, 19}, .bitrate = 250000),
    PROBE("fast", BG_MEDIUM_CAN, .node_ids = {30}, .bitrate = 1000000),
    PROBE("easy", BG_MEDIUM_CAN, .node_ids = {40}, .bitrate = 1000000, .takes_bus_bitrate = true),
    PROBE("wired", BG_MEDIUM_ETHERCAT, .bitrate = 0),
    {.name = NULL}};

const bg_model *const probe_catalogue[] = {models, NULL};

can_rig *probe_start_with(const char *twins, uint32_t bitrate, const char *state_directory) {
    unit_count = 0;
    return can_rig_start_with(twins, (bg_sim_settings){probe_catalogue, bitrate, state_directory});
}

can_rig *probe_start(const char *twins) {
    return probe_start_with(twins, 0, NULL);
}

bg_error probe_refusal(const char *twins, const char *state_directory) {
    bg_error error = {0};
    bg_sim_settings settings = {probe_catalogue, 0, state_directory};
    assert_null(bg_sim_create(twins, &settings, 0, &error));
    return error;
}
