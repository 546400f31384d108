/* The objects of the GSH-S manual, section 13. What it marks PARA has a storage class. */
#include "core/canopen.h"
#include "core/objects.h"
#include "device/profile/encoder.h"
#include "models/gsh/firmware.h"

#define AT(member) BG_AT(bg_gsh_data, member)

enum {
    COMMUNICATION = BG_RW | BG_STORE_COMMUNICATION,
    PARAMETER = BG_RW | BG_STORE_APPLICATION,
    ADDRESS = BG_RW | BG_STORE_ADDRESS | BG_PER_UNIT,
    /* Not stored itself: after a reset it shows the setting in use. */
    COPY = BG_RW | BG_PER_UNIT,
    MEASURED = BG_RO | BG_MAPPABLE,
    COB_ID = BG_RO | BG_PLUS_NODE
};

/* clang-format off */
#define STORE_ENTRIES(verb)                                                                        \
    BG_COUNT(4),                                                                                   \
    BG_ENTRY(1, verb " all parameters", BG_U32, BG_WO | BG_ACTION, .initial.u = 1),                \
    BG_ENTRY(2, verb " communication parameters", BG_U32, BG_RW | BG_ACTION, .initial.u = 1),      \
    BG_ENTRY(3, verb " application parameters", BG_U32, BG_RW | BG_ACTION, .initial.u = 1),        \
    BG_ENTRY(4, verb " manufacturer parameters", BG_U32, BG_RW | BG_ACTION, .initial.u = 1)

#define PDO_ENTRIES(n, cob_id, period_ms)                                                          \
    BG_COUNT(5),                                                                                   \
    BG_ENTRY(1, "COB-ID", BG_U32, COB_ID, .initial.u = (cob_id)),                                  \
    BG_ENTRY(2, "Transmission type", BG_U8, BG_RW, AT(pdo[n].transmission),                        \
             .initial.u = BG_TRANSMIT_FIRST_EVENT),                                                \
    BG_ENTRY(3, "Inhibit time", BG_U16, BG_RW, AT(pdo[n].inhibit_100us), .initial.u = 4),          \
    BG_ENTRY(4, "Reserved", BG_U8, BG_RO, .initial.u = 0),                                         \
    BG_ENTRY(5, "Event timer", BG_U16, COMMUNICATION, AT(pdo[n].event_timer_ms),                   \
             .initial.u = (period_ms))

#define MAPPED(n, subindex, value, variant)                                                        \
    BG_ENTRY(subindex, "Mapped object " #subindex, BG_U32, BG_RW,                                  \
             AT(pdo[n].mapping[(subindex) - 1]), .initial.u = (value), .variants = (variant))

#define FORM(subindex, name, type, a, b)                                                           \
    BG_ENTRY(subindex, "Position A " name, type, MEASURED, AT(a)),                                 \
    BG_ENTRY((subindex) + 1, "Position B " name, type, MEASURED, AT(b))

#define NODE_ID(index, name, flags, member)                                                        \
    BG_VARIABLE(index, name, BG_U8, flags, AT(node_id.member), BG_RANGE(u, 1, BG_MAX_NODE_ID),     \
                .initial.u = 0x7F)
#define BIT_TIMING(index, name, flags, member)                                                     \
    BG_VARIABLE(index, name, BG_U8, flags, AT(bit_timing.member),                                  \
                BG_RANGE(u, 0, GSH_BIT_TIMINGS - 1), .initial.u = 3)

static const bg_object objects[] = {
    {BG_VARIABLE(0x1000, "Device type", BG_U32, BG_RO, .initial.u = GSH_DEVICE_TYPE)},
    {BG_VARIABLE(0x1001, "Error register", BG_U8, BG_RO, .initial.u = 0)},
    {BG_VARIABLE(0x1005, "COB-ID SYNC", BG_U32, BG_RW, AT(sync_cob_id), .initial.u = BG_COB_SYNC)},
    {BG_VARIABLE(0x1008, "Manufacturer device name", BG_STRING, BG_RO, .initial.bytes = "GSH-S ")},
    {BG_VARIABLE(0x1009, "Manufacturer hardware version", BG_STRING, BG_RO,
                 .initial.bytes = "1.00")},
    {BG_VARIABLE(0x100A, "Manufacturer software version", BG_STRING, BG_RO,
                 .initial.bytes = "1.00")},
    {BG_ARRAY(0x1010, "Store parameters", STORE_ENTRIES("Save")), .write = bg_gsh_write_store},
    {BG_ARRAY(0x1011, "Restore parameters", STORE_ENTRIES("Restore")), .write = bg_gsh_write_store},
    {BG_VARIABLE(0x1014, "COB-ID EMCY", BG_U32, COB_ID, .initial.u = BG_COB_EMCY)},
    {BG_VARIABLE(0x1017, "Producer heartbeat time", BG_U16, COMMUNICATION, AT(heartbeat_ms)),
     .write = bg_gsh_write_heartbeat},
    {BG_RECORD(0x1018, "Identity", BG_COUNT(4),
        BG_ENTRY(1, "Vendor ID", BG_U32, BG_RO, .initial.u = GSH_VENDOR),
        BG_ENTRY(2, "Product code", BG_U32, BG_RO, .initial.u = GSH_PRODUCT),
        BG_ENTRY(3, "Revision number", BG_U32, BG_RO, .initial.u = 1),
        BG_ENTRY(4, "Serial number", BG_U32, BG_RO | BG_PER_UNIT | BG_STORE_OWN, AT(serial)))},
    {BG_RECORD(0x1200, "SDO server parameter", BG_COUNT(2),
        BG_ENTRY(1, "COB-ID client to server", BG_U32, COB_ID, .initial.u = BG_COB_SDO_REQUEST),
        BG_ENTRY(2, "COB-ID server to client", BG_U32, COB_ID, .initial.u = BG_COB_SDO_ANSWER))},
    {BG_RECORD(0x1800, "TPDO1 communication parameter", PDO_ENTRIES(0, 0x180, 100)),
     .write = bg_gsh_write_pdo_parameter},
    {BG_RECORD(0x1801, "TPDO2 communication parameter", PDO_ENTRIES(1, 0x280, 0)),
     .write = bg_gsh_write_pdo_parameter},
    {BG_RECORD(0x1A00, "TPDO1 mapping parameter", BG_COUNT(2),
        MAPPED(0, 1, 0x60040020, GSH_SINGLE), MAPPED(0, 1, 0x60200510, GSH_HALF_REDUNDANT),
        MAPPED(0, 2, 0x00000000, GSH_SINGLE), MAPPED(0, 2, 0x60200810, GSH_HALF_REDUNDANT)),
     .write = bg_gsh_write_mapping},
    {BG_RECORD(0x1A01, "TPDO2 mapping parameter", BG_COUNT(2),
        MAPPED(1, 1, 0x60040020, 0), MAPPED(1, 2, 0x00000000, 0)),
     .write = bg_gsh_write_mapping},

    {NODE_ID(GSH_NODE_ID_A, "Node ID A", COPY, pair[0]), .write = bg_gsh_write_pair},
    {NODE_ID(GSH_NODE_ID_B, "Node ID B", COPY, pair[1]), .write = bg_gsh_write_pair},
    {BIT_TIMING(GSH_BIT_TIMING_A, "Baud rate A", COPY, pair[0]), .write = bg_gsh_write_pair},
    {BIT_TIMING(GSH_BIT_TIMING_B, "Baud rate B", COPY, pair[1]), .write = bg_gsh_write_pair},
    {BIT_TIMING(GSH_BIT_TIMING, "Baud rate", ADDRESS, value), .write = bg_gsh_write_address},
    {NODE_ID(GSH_NODE_ID, "Node ID", ADDRESS, value), .write = bg_gsh_write_address},
    {BIT_TIMING(GSH_BIT_TIMING_ALIAS, "Baud rate alias", ADDRESS, value),
     .write = bg_gsh_write_address},
    {NODE_ID(GSH_NODE_ID_ALIAS, "Node ID alias", ADDRESS, value), .write = bg_gsh_write_address},
    {BG_VARIABLE(GSH_ERROR_BEHAVIOUR, "Error behaviour", BG_U8, PARAMETER, AT(error_behaviour),
                 BG_RANGE(u, 0, 2), .initial.u = BG_ON_ERROR_NO_CHANGE)},
    {BG_VARIABLE(GSH_ERROR_CODE, "Error code", BG_U8, BG_RO, AT(error_code))},
    {BG_VARIABLE(GSH_AUTO_START, "Automatic NMT start", BG_U8, PARAMETER, AT(auto_start),
                 BG_RANGE(u, 0, 1))},
    {BG_RECORD(GSH_SERIAL_NUMBER, "Internal serial number", BG_COUNT(3),
        BG_ENTRY(1, "Serial number low word", BG_U16, COPY | BG_ACTION, AT(serial_halves[0])),
        BG_ENTRY(2, "Serial number high word", BG_U16, COPY | BG_ACTION, AT(serial_halves[1])),
        BG_ENTRY(3, "Save serial number", BG_U32, BG_WO | BG_ACTION, .initial.u = 0)),
     .write = bg_gsh_write_serial},

    {BG_VARIABLE(0x6000, "Operating parameters", BG_U16, BG_RO, .initial.u = 0)},
    {BG_VARIABLE(0x6002, "Total measuring range", BG_U32, BG_RO | BG_PER_UNIT, AT(range_10mm),
                 .initial.u = GSH_DEFAULT_RANGE)},
    {BG_VARIABLE(0x6003, "Preset value", BG_I32, PARAMETER | BG_ACTION, AT(preset[GSH_A])),
     .write = bg_gsh_write_preset},
    {BG_VARIABLE(0x6004, "Position value", BG_U32, MEASURED, AT(position[GSH_A]))},
    {BG_ARRAY(0x6005, "Measuring step settings", BG_COUNT(1),
        BG_ENTRY(1, "Position step", BG_U32, PARAMETER, AT(step_nm), .initial.u = 1000000))},
    {BG_ARRAY(0x6010, "Preset values", BG_COUNT(2),
        BG_ENTRY(1, "Preset A", BG_I32, PARAMETER | BG_ACTION, AT(preset[GSH_A])),
        BG_ENTRY(2, "Preset B", BG_I32, PARAMETER | BG_ACTION, AT(preset[GSH_B]))),
     .write = bg_gsh_write_preset},
    {BG_RECORD(0x6020, "Position values", BG_COUNT(GSH_LAST_FORM),
        FORM(GSH_SIGNED32, "signed 32-bit", BG_I32,
             position[GSH_A], position[GSH_B]),
        FORM(GSH_UNSIGNED32, "unsigned 32-bit", BG_U32,
             position[GSH_A], position[GSH_B]),
        FORM(GSH_SIGNED16, "signed 16-bit", BG_I16,
             position16[GSH_A], position16[GSH_B]),
        FORM(GSH_SIGNED16_COMPLEMENT, "signed 16-bit complement", BG_I16,
             complement16[GSH_A], complement16[GSH_B]),
        FORM(GSH_UNSIGNED16, "unsigned 16-bit", BG_U16,
             position16[GSH_A], position16[GSH_B]),
        FORM(GSH_UNSIGNED16_COMPLEMENT, "unsigned 16-bit complement", BG_U16,
             complement16[GSH_A], complement16[GSH_B]))},

    {BG_ARRAY(GSH_PRESET_PLACES, "Preset places",
        BG_ENTRIES(1, 2, "Preset place", BG_I64, BG_INTERNAL | BG_STORE_APPLICATION,
                   AT(preset_place_nm)))},
};
/* clang-format on */

const bg_dictionary bg_gsh_dictionary = {BG_OBJECTS(objects), .data_size = sizeof(bg_gsh_data),
                                         .variant = GSH_SINGLE};
const bg_dictionary bg_gsh_half_dictionary = {BG_OBJECTS(objects), .data_size = sizeof(bg_gsh_data),
                                              .variant = GSH_HALF_REDUNDANT};
