#include "tests/support/coe_probe.h"

#include "core/time.h"
#include "sim/twin.h"

typedef struct values {
    bg_coe_sync sync;
    uint64_t timestamp;
    uint32_t checksum, mapping[4], latches, latched_ns;
    uint16_t assigned[2], word;
    int16_t small;
    uint8_t error_register, mapped_count, assigned_count, byte, bits[2], flag;
    char text[300];
} values;

#define AT(member) BG_AT(values, member)

static bg_abort send_emergency(bg_device *device, const bg_write *write) {
    bg_coe_emergency((bg_coe *)device, (uint16_t)write->value.u, 0x81,
                     (const uint8_t[]){1, 2, 3, 4, 5});
    return BG_ABORT_NONE;
}

static bg_abort take_a_second(bg_device *device, const bg_write *write) {
    (void)write;
    device->busy_until_ns = device->now_ns + BG_SECOND;
    return BG_ABORT_NONE;
}

static bg_abort pulse_latch(bg_device *device, const bg_write *write) {
    (void)write;
    bg_coe_pulse_latch((bg_coe *)device, 1, 1400, 120000);
    return BG_ABORT_NONE;
}

/* clang-format off */
#define CONSTANT(subindex, type, value) BG_ENTRY(subindex, "Constant", type, BG_RO, .initial.u = (value))
#define FILL_1(index) {BG_VARIABLE(index, "Filler", BG_U8, BG_RO, .initial.u = 0)}
#define FILL_4(index) FILL_1(index), FILL_1((index) + 1), FILL_1((index) + 2), FILL_1((index) + 3)
#define FILL_16(index) FILL_4(index), FILL_4((index) + 4), FILL_4((index) + 8), FILL_4((index) + 12)

static const bg_object objects[] = {
    {BG_VARIABLE(0x1000, "Device type", BG_U32, BG_RO, .initial.u = 5001)},
    {BG_VARIABLE(0x1001, "Error register", BG_U8, BG_RO, AT(error_register))},
    {BG_VARIABLE(0x1008, "Device name", BG_STRING, BG_RO, .initial.bytes = "Probe")},
    {BG_ARRAY(0x1010, "Store", BG_COUNT(1), BG_ENTRY(1, "All", BG_U32, BG_RW | BG_ACTION, .initial.u = 1))},
    {BG_RECORD(0x1018, "Identity", BG_COUNT(4), CONSTANT(1, BG_U32, 0xE0000001), CONSTANT(2, BG_U32, 2),
               CONSTANT(3, BG_U32, 3), CONSTANT(4, BG_U32, 4))},
    {BG_RECORD(0x10F0, "Backup", BG_COUNT(1), BG_ENTRY(1, "Checksum", BG_U32, BG_RO, AT(checksum)))},
    {BG_RECORD(0x10F1, "Error settings", BG_COUNT(2), BG_ENTRY(2, "Limit", BG_U16, BG_RW, AT(sync.error_limit)))},
    {BG_VARIABLE(0x10F8, "Timestamp", BG_U64, BG_RW, AT(timestamp))},
    {BG_RECORD(0x1A00, "Inputs",
               BG_ENTRY(0, "Count", BG_U8, BG_RW | BG_STORE_COMMUNICATION, AT(mapped_count), .initial.u = 2),
               BG_ENTRY(1, "First", BG_U32, BG_RW | BG_STORE_COMMUNICATION, AT(mapping[0]), .initial.u = 0x60000120),
               BG_ENTRY(2, "Second", BG_U32, BG_RW | BG_STORE_COMMUNICATION, AT(mapping[1]), .initial.u = 0x60000220),
               BG_ENTRIES(3, 4, "Spare", BG_U32, BG_RW | BG_STORE_COMMUNICATION, AT(mapping[2])))},
    {BG_RECORD(0x1A10, "Big-endian inputs", BG_COUNT(2), CONSTANT(1, BG_U32, 0x60000120),
               CONSTANT(2, BG_U32, 0x60000310))},
    {BG_ARRAY(0x1C00, "SyncManager types", BG_COUNT(4), CONSTANT(1, BG_U8, 1), CONSTANT(2, BG_U8, 2),
              CONSTANT(3, BG_U8, 3), CONSTANT(4, BG_U8, 4))},
    {BG_ARRAY(0x1C13, "Assignment", BG_ENTRY(0, "Count", BG_U8, BG_RW, AT(assigned_count), .initial.u = 1),
              BG_ENTRIES(1, 2, "PDO", BG_U16, BG_RW | BG_PREOP_ONLY, AT(assigned), .initial.u = 0x1A00))},
    {BG_RECORD(0x1C33, "Synchronisation", BG_COUNT(32),
               BG_ENTRY(1, "Type", BG_U16, BG_RW, AT(sync.type), .initial.u = BG_SYNC_SM),
               BG_ENTRY(2, "Cycle", BG_U32, BG_RO, AT(sync.cycle_ns)),
               BG_ENTRY(5, "Minimum", BG_U32, BG_RO, AT(sync.minimum_cycle_ns), .initial.u = 100000),
               BG_ENTRY(8, "Measure", BG_U16, BG_RW, AT(sync.measure)),
               BG_ENTRY(10, "SYNC0 cycle", BG_U32, BG_RW, AT(sync.sync0_cycle_ns)),
               BG_ENTRY(11, "Missed", BG_U16, BG_RO, AT(sync.missed)),
               BG_ENTRY(12, "Too small", BG_U16, BG_RO, AT(sync.too_small)),
               BG_ENTRY(32, "Error", BG_BOOLEAN, BG_RO, AT(sync.error)))},
    {BG_VARIABLE(PROBE_TEXT, "Text", BG_STRING, BG_RW, AT(text), BG_CAPACITY(300))},
    {BG_RECORD(PROBE_MIXED, "Mixed", BG_COUNT(6), BG_ENTRY(1, "Byte", BG_U8, BG_RW, AT(byte), .initial.u = 7),
               BG_ENTRIES(2, 3, "Bit", BG_BOOLEAN, BG_RW, AT(bits)),
               BG_ENTRY(5, "Small", BG_I16, BG_RW, AT(small), BG_RANGE(i, -5, 5), .initial.i = -2),
               CONSTANT(6, BG_U32, 0xA1B2C3D4))},
    {BG_VARIABLE(PROBE_EMERGENCY, "Emergency", BG_U16, BG_WO, .initial.u = 0), .write = send_emergency},
    {BG_VARIABLE(PROBE_SLOW, "Slow", BG_U8, BG_WO, .initial.u = 0), .write = take_a_second},
    {BG_VARIABLE(PROBE_LATCH, "Latch", BG_U8, BG_WO, .initial.u = 0), .write = pulse_latch},
    FILL_16(PROBE_FILLER), FILL_16(PROBE_FILLER + 16), FILL_16(PROBE_FILLER + 32), FILL_16(PROBE_FILLER + 48),
    {BG_RECORD(PROBE_INPUTS, "Values", BG_COUNT(4),
               BG_ENTRY(1, "Latches", BG_U32, BG_RO | BG_MAPPABLE, AT(latches)),
               BG_ENTRY(2, "Time", BG_U32, BG_RO | BG_MAPPABLE, AT(latched_ns)),
               BG_ENTRY(3, "Word", BG_U16, BG_RO | BG_MAPPABLE, AT(word), .initial.u = 0x1234),
               BG_ENTRY(4, "Flag", BG_BOOLEAN, BG_RO | BG_MAPPABLE, AT(flag), .initial.u = 1))},
    {BG_VARIABLE(0xFF00, "Hidden", BG_U8, BG_INTERNAL, .initial.u = 0)},
};
/* clang-format on */

static const bg_dictionary dictionary = {BG_OBJECTS(objects), .data_size = sizeof(values)};

static void latch(bg_device *device) {
    values *data = device->data;
    data->latches++;
    data->latched_ns = (uint32_t)bg_coe_system_time_ns((bg_coe *)device);
}

static void spoil(bg_coe *node, uint8_t *bytes, size_t size) {
    (void)size;
    if (node->serving)
        bytes[0] = 0xEE;
}

static const bg_coe_firmware plain = {
    .common = {.dictionary = &dictionary, .store = &bg_bank_store, .latch = latch},
    .group = "Tests",
    BG_COE_SYNC_AT(values, sync),
    .first_big_endian_pdo = 0x1A10};

static const bg_coe_firmware clocked = {
    .common = {.dictionary = &dictionary, .store = &bg_bank_store, .latch = latch},
    BG_COE_SYNC_AT(values, sync),
    .distributed_clocks = true,
    .transition_emergencies = true,
    .service_ns = 2 * BG_MS,
    .finish_inputs = spoil};

static const bg_model models[] = {{.name = "probe",
                                   .medium = BG_MEDIUM_ETHERCAT,
                                   .dictionary = &dictionary,
                                   .twin = &(const bg_twin_model){.coe = &plain}},
                                  {.name = "probe-dc",
                                   .medium = BG_MEDIUM_ETHERCAT,
                                   .dictionary = &dictionary,
                                   .twin = &(const bg_twin_model){.coe = &clocked}},
                                  {.name = NULL}};

const bg_sim_settings probe_settings = {.catalogue = (const bg_model *const[]){models, NULL}};
