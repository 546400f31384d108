#include "device_node.h"

#define AT(member) BG_AT(bench_values, member)

/* clang-format off */
#define TPDO_PARAMETER(n, id) BG_RECORD(0x1800 + (n), "TPDO parameter", BG_COUNT(6), \
    BG_ENTRY(1, "COB-ID", BG_U32, BG_RW | BG_PLUS_NODE, AT(tpdo[n].cob_id), .initial.u = (id)), \
    BG_ENTRY(2, "Transmission type", BG_U8, BG_RW, AT(tpdo[n].transmission), .initial.u = 1), \
    BG_ENTRY(3, "Inhibit time", BG_U16, BG_RW, AT(tpdo[n].inhibit_100us)), \
    BG_ENTRY(5, "Event timer", BG_U16, BG_RW, AT(tpdo[n].event_timer_ms)), \
    BG_ENTRY(6, "SYNC start value", BG_U8, BG_RW, AT(tpdo[n].sync_start)))
#define EMPTY_MAPPING(n) BG_RECORD(0x1A00 + (n), "TPDO mapping", \
    BG_ENTRY(0, "Count", BG_U8, BG_RW, AT(tpdo[n].count)), \
    BG_ENTRIES(1, 8, "Object", BG_U32, BG_RW, AT(tpdo[n].mapping)))

static const bg_object objects[] = {
    {BG_VARIABLE(0x1000, "Device type", BG_U32, BG_RO, .initial.u = 0x191)},
    {BG_VARIABLE(0x1001, "Error register", BG_U8, BG_RO | BG_MAPPABLE, AT(error_register))},
    {BG_ARRAY(0x1003, "Error history", BG_ENTRY(0, "Count", BG_U8, BG_RW, AT(error_count)),
        BG_ENTRIES(1, 16, "Error", BG_U32, BG_RO, AT(errors)))},
    {BG_VARIABLE(0x1005, "COB-ID SYNC", BG_U32, BG_RW, AT(sync_cob_id), .initial.u = 0x80)},
    {BG_VARIABLE(0x1014, "COB-ID EMCY", BG_U32, BG_RW | BG_PLUS_NODE, AT(emcy_cob_id),
                 .initial.u = 0x80)},
    {BG_VARIABLE(0x1015, "EMCY inhibit time", BG_U16, BG_RW, AT(emcy_inhibit_100us))},
    {BG_VARIABLE(0x1017, "Heartbeat time", BG_U16, BG_RW, AT(heartbeat_ms), .initial.u = 1000)},
    {BG_RECORD(0x1018, "Identity", BG_COUNT(4),
        BG_ENTRY(1, "Vendor ID", BG_U32, BG_RO, .initial.u = 1),
        BG_ENTRY(2, "Product code", BG_U32, BG_RO, .initial.u = 2),
        BG_ENTRY(3, "Revision", BG_U32, BG_RO, .initial.u = 3),
        BG_ENTRY(4, "Serial number", BG_U32, BG_RO, .initial.u = 4))},
    {BG_RECORD(0x1200, "SDO server", BG_COUNT(2),
        BG_ENTRY(1, "Requests", BG_U32, BG_RO | BG_PLUS_NODE, .initial.u = 0x600),
        BG_ENTRY(2, "Answers", BG_U32, BG_RO | BG_PLUS_NODE, .initial.u = 0x580))},
    {TPDO_PARAMETER(0, 0x40000180)},
    {TPDO_PARAMETER(1, 0xC0000280)},
    {TPDO_PARAMETER(2, 0xC0000380)},
    {TPDO_PARAMETER(3, 0xC0000480)},
    {BG_RECORD(0x1A00, "TPDO mapping",
        BG_ENTRY(0, "Count", BG_U8, BG_RW, AT(tpdo[0].count), .initial.u = 2),
        BG_ENTRY(1, "Object 1", BG_U32, BG_RW, AT(tpdo[0].mapping[0]), .initial.u = 0x20000120),
        BG_ENTRY(2, "Object 2", BG_U32, BG_RW, AT(tpdo[0].mapping[1]), .initial.u = 0x20000220),
        BG_ENTRIES(3, 8, "Object", BG_U32, BG_RW, AT(tpdo[0].mapping[2])))},
    {EMPTY_MAPPING(1)},
    {EMPTY_MAPPING(2)},
    {EMPTY_MAPPING(3)},
    {BG_ARRAY(0x2000, "Inputs", BG_COUNT(2),
        BG_ENTRIES(1, 2, "Input", BG_U32, BG_RO | BG_MAPPABLE, AT(inputs)))},
};
/* clang-format on */

static const bg_dictionary dictionary = {BG_OBJECTS(objects), .data_size = sizeof(bench_values)};

static bg_can_address address(const bg_canopen *node) {
    (void)node;
    return (bg_can_address){.bitrate = 125000, .node_id = BENCH_NODE_ID};
}

const bg_canopen_firmware bench_firmware = {
    .common = {.dictionary = &dictionary},
    .address = address,
    .lss = {.serve = bg_lss_serve, .bit_timings = 0x1DF},
};
