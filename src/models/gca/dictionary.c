/* The GCA's objects, in the order of §11. Every setting is stored, even where its "Save" column is
 * blank: that column also passes over the slope offsets, without which no preset would last. */
#include "core/canopen.h"
#include "core/objects.h"
#include "models/gca/firmware.h"

#define AT(member) BG_AT(bg_gca_data, member)
#define ONLY(variant) .variants = (1 << (variant))
#define INCLINOMETER .variants = BG_GCA_WITH_INCLINOMETER
#define NO_INCLINOMETER .variants = (1 << BG_GCA_PLAIN | 1 << BG_GCA_REDUNDANT)
#define CHANNEL_2 .variants = BG_GCA_WITH_CHANNEL_2
#define INCLINOMETER_2 ONLY(BG_GCA_REDUNDANT_INCLINOMETER)

enum {
    COMMUNICATION = BG_RW | BG_STORE_COMMUNICATION,
    COB_ID = COMMUNICATION | BG_PLUS_NODE,
    SETTING = BG_RW | BG_STORE_APPLICATION,
    ADDRESS = BG_RW | BG_STORE_ADDRESS | BG_PER_UNIT,
    PROCESS = BG_RO | BG_MAPPABLE,
    HIDDEN = BG_INTERNAL | BG_STORE_APPLICATION,
    PRESET = SETTING | BG_ACTION
};

/* clang-format off */

/* An entry for each channel, from sub-index `first`. */
#define PAIR(first, name, type, flags, member, ...)                                                \
    BG_ENTRY(first, name " channel 1", type, flags, AT(member[0]), __VA_ARGS__),                   \
    BG_ENTRY((first) + 1, name " channel 2", type, flags, AT(member[1]), CHANNEL_2, __VA_ARGS__)
#define ANY .limits = NULL

#define TPDO_TIMING(n)                                                                             \
    BG_ENTRY(2, "Transmission type", BG_U8, COMMUNICATION, AT(tpdo[n].transmission),               \
             .initial.u = 0xFE, BG_RANGE(u, 1, 255)),                                              \
    BG_ENTRY(3, "Inhibit time", BG_U16, COMMUNICATION, AT(tpdo[n].inhibit_100us)),                 \
    BG_ENTRY(5, "Event time", BG_U16, COMMUNICATION, AT(tpdo[n].event_ms), .initial.u = 100)

#define MAPPED(n, subindex, ...)                                                                   \
    BG_ENTRY(subindex, "Mapped object " #subindex, BG_U32, COMMUNICATION,                          \
             AT(tpdo[n].mapping[(subindex) - 1]), __VA_ARGS__)
#define MAPPING_COUNT(n)                                                                           \
    BG_ENTRY(0, "Number of mapped objects", BG_U8, COMMUNICATION, AT(tpdo[n].mapped),              \
             .initial.u = 2)
#define MAPPING_REST(n)                                                                            \
    MAPPED(n, 2, .initial.u = BG_MAPPING(BG_GCA_DUMMY_32, 0, 32)), MAPPED(n, 3, ANY),              \
    MAPPED(n, 4, ANY), MAPPED(n, 5, ANY), MAPPED(n, 6, ANY), MAPPED(n, 7, ANY), MAPPED(n, 8, ANY)

/* The five objects of one inclinometer in one width. The angles are stored in FF01h to FF03h. */
#define SLOPE(first, name, suffix, type, n, width, where)                                          \
    {BG_VARIABLE(first, name suffix, type, PROCESS, AT(axis[n].value.width)), where},              \
    {BG_VARIABLE((first) + 1, name " operating parameter" suffix, BG_U8, SETTING,                  \
                 AT(axis[n].operating), .initial.u = BG_SLOPE_SCALING, BG_RANGE(u, 0, 3)),         \
     where, .write = bg_gca_write_slope},                                                          \
    {BG_VARIABLE((first) + 2, name " preset value" suffix, type, PRESET,                           \
                 AT(axis[n].preset.width)), where, .write = bg_gca_write_slope},                   \
    {BG_VARIABLE((first) + 3, name " offset" suffix, type, BG_RO, AT(axis[n].offset.width)),       \
     where},                                                                                       \
    {BG_VARIABLE((first) + 4, name " differential offset" suffix, type, SETTING,                   \
                 AT(axis[n].differential.width)), where, .write = bg_gca_write_slope}

#define SLOPE_SETTING(index, name, member)                                                         \
    {BG_RECORD(index, name, BG_ENTRY(1, "Channel 1", BG_I32, HIDDEN, AT(axis[0].member)),          \
               BG_ENTRY(2, "Channel 2", BG_I32, HIDDEN, AT(axis[1].member), CHANNEL_2)),           \
     INCLINOMETER}

#define PRODUCT(variant, code)                                                                     \
    BG_ENTRY(2, "Product code", BG_U32, BG_RO, .initial.u = (code), ONLY(variant))

static const bg_object objects[] = {
    /* §11.1 */
    {BG_VARIABLE(0x1000, "Device type", BG_U32, BG_RO, .initial.u = BG_GCA_DEVICE_TYPE)},
    {BG_VARIABLE(0x1001, "Error register", BG_U8, BG_RO, AT(error_register))},
    {BG_ARRAY(0x1003, "Predefined error list",
        BG_ENTRY(0, "Number of errors", BG_U8, BG_RO, AT(error_count)),
        BG_ENTRIES(1, 8, "Error", BG_U32, BG_RO, AT(errors)))},
    {BG_VARIABLE(0x1005, "COB-ID SYNC", BG_U32, COMMUNICATION, AT(sync_cob_id),
                 .initial.u = BG_COB_SYNC)},
    {BG_VARIABLE(0x1008, "Device name", BG_STRING, BG_RO | BG_PER_UNIT, AT(name), BG_CAPACITY(11),
                 .initial.bytes = "GCA3-5")},
    {BG_VARIABLE(0x1009, "Hardware version", BG_STRING, BG_RO, .initial.bytes = "1.0")},
    {BG_VARIABLE(0x100A, "Firmware version", BG_STRING, BG_RO, .initial.bytes = "04V07")},
    {BG_ARRAY(0x1010, "Store parameters", BG_COUNT(1),
        BG_ENTRY(1, "Save all parameters", BG_U32, BG_RW | BG_ACTION, .initial.u = 1)),
     .write = bg_gca_write_storage},
    {BG_ARRAY(0x1011, "Restore default parameters", BG_COUNT(1),
        BG_ENTRY(1, "Restore all parameters", BG_U32, BG_RW | BG_ACTION, .initial.u = 1)),
     .write = bg_gca_write_storage},
    {BG_VARIABLE(0x1014, "COB-ID EMCY", BG_U32, COB_ID | BG_KEEP_DISTANCE, AT(emcy_cob_id),
                 .initial.u = BG_COB_EMCY)},
    {BG_VARIABLE(0x1017, "Producer heartbeat time", BG_U16, COMMUNICATION, AT(heartbeat_ms)),
     .write = bg_gca_write_heartbeat},
    {BG_RECORD(0x1018, "Identity", BG_COUNT(4),
        BG_ENTRY(1, "Vendor ID", BG_U32, BG_RO, .initial.u = BG_GCA_VENDOR),
        PRODUCT(BG_GCA_PLAIN, BG_GCA_PRODUCT_PLAIN),
        PRODUCT(BG_GCA_INCLINOMETER, BG_GCA_PRODUCT_INCLINOMETER),
        PRODUCT(BG_GCA_REDUNDANT, BG_GCA_PRODUCT_REDUNDANT),
        PRODUCT(BG_GCA_REDUNDANT_INCLINOMETER, BG_GCA_PRODUCT_REDUNDANT_INCLINOMETER),
        BG_ENTRY(3, "Revision number", BG_U32, BG_RO, .initial.u = 0),
        BG_ENTRY(4, "Serial number", BG_U32, BG_RO | BG_PER_UNIT, AT(serial)))},
    {BG_ARRAY(0x1029, "Error behaviour",
        BG_ENTRY(0, "Highest sub-index", BG_U8, BG_RO, .initial.u = 2, NO_INCLINOMETER),
        BG_ENTRY(0, "Highest sub-index", BG_U8, BG_RO, .initial.u = 3, INCLINOMETER),
        BG_ENTRY(1, "Communication error", BG_U8, COMMUNICATION, AT(error_behaviour[0]),
                 .initial.u = BG_ON_ERROR_NO_CHANGE, BG_RANGE(u, 0, 2)),
        BG_ENTRY(2, "Encoder internal error", BG_U8, COMMUNICATION, AT(error_behaviour[1]),
                 BG_RANGE(u, 0, 2)),
        BG_ENTRY(3, "Inclinometer internal error", BG_U8, COMMUNICATION, AT(error_behaviour[2]),
                 BG_RANGE(u, 0, 2), INCLINOMETER))},
    {BG_RECORD(0x1200, "SDO server", BG_COUNT(2),
        BG_ENTRY(1, "COB-ID client to server", BG_U32, BG_RO | BG_PLUS_NODE,
                 .initial.u = BG_COB_SDO_REQUEST),
        BG_ENTRY(2, "COB-ID server to client", BG_U32, BG_RO | BG_PLUS_NODE,
                 .initial.u = BG_COB_SDO_ANSWER))},
    {BG_RECORD(0x1800, "TPDO1 parameter", BG_COUNT(5),
        BG_ENTRY(1, "COB-ID", BG_U32, COB_ID, AT(tpdo[0].cob_id), .initial.u = 0x180),
        TPDO_TIMING(0)),
     .write = bg_gca_write_tpdo},
    {BG_RECORD(0x1801, "TPDO2 parameter", BG_COUNT(5),
        BG_ENTRY(1, "COB-ID", BG_U32, COB_ID, AT(tpdo[1].cob_id), .initial.u = 0x280, INCLINOMETER),
        BG_ENTRY(1, "COB-ID", BG_U32, COB_ID, AT(tpdo[1].cob_id),
                 .initial.u = BG_COB_INVALID | 0x280, NO_INCLINOMETER),
        TPDO_TIMING(1)),
     .write = bg_gca_write_tpdo},
    {BG_RECORD(0x1A00, "TPDO1 mapping", MAPPING_COUNT(0),
        MAPPED(0, 1, .initial.u = BG_MAPPING(BG_ENCODER_POSITIONS, 1, 32)), MAPPING_REST(0))},
    {BG_RECORD(0x1A01, "TPDO2 mapping", MAPPING_COUNT(1),
        MAPPED(1, 1, .initial.u = BG_MAPPING(BG_GCA_SLOPE_32, 0, 32), INCLINOMETER),
        MAPPED(1, 1, .initial.u = BG_MAPPING(BG_ENCODER_POSITIONS, 1, 32), NO_INCLINOMETER),
        MAPPING_REST(1))},
    {BG_VARIABLE(0x1F80, "NMT startup", BG_U32, COMMUNICATION, AT(startup))},

    /* §11.2 */
    {BG_ARRAY(0x2000, "Raw length", BG_COUNT(2), PAIR(1, "Raw length", BG_I32, PROCESS, raw, ANY))},
    {BG_ARRAY(0x2101, "Length zero and custom preset", BG_COUNT(4),
        PAIR(1, "Length zero", BG_I32, PRESET, preset, BG_RANGE(i, 0, 0)),
        PAIR(3, "Custom preset", BG_I32, PRESET, preset, ANY)),
     .write = bg_gca_write_preset},
    {BG_RECORD(0x2102, "Length direction", BG_COUNT(4),
        PAIR(1, "Length direction", BG_U8, SETTING, reversed, BG_RANGE(u, 0, 1)),
        PAIR(3, "Preset", BG_I32, PRESET, preset, ANY)),
     .write = bg_gca_write_direction},
    {BG_VARIABLE(0x2103, "Length filter strength", BG_U8, SETTING | BG_PER_UNIT,
                 AT(length_filter_percent), .initial.u = 20, BG_RANGE(u, 0, 100))},
    {BG_VARIABLE(0x2105, "Speed filter strength", BG_U8, SETTING, AT(speed_filter_percent),
                 .initial.u = 8, BG_RANGE(u, 0, 100))},
    {BG_ARRAY(0x2110, "Length and inverse length", BG_COUNT(4),
        PAIR(1, "Length", BG_I32, PROCESS, position, ANY),
        PAIR(3, "Inverse length", BG_I32, PROCESS, inverse, ANY))},
    {BG_ARRAY(0x2111, "Length 16-bit", BG_COUNT(4),
        PAIR(1, "Length 16-bit", BG_U16, PROCESS, position_16, ANY))},
    {BG_ARRAY(0x2116, "Speed 16-bit", BG_COUNT(2),
        PAIR(1, "Speed 16-bit", BG_I16, PROCESS, speed_16, ANY))},
    {BG_VARIABLE(0x2117, "Diagnostic flags", BG_U16, PROCESS, AT(alarms))},
    {BG_VARIABLE(0x2119, "Inversion length behaviour", BG_U8, SETTING | BG_PER_UNIT,
                 AT(reverses_about_zero), .initial.u = 1, BG_RANGE(u, 0, 1)),
     .write = bg_gca_write_scaling},
    {BG_ARRAY(0x2120, "Inverse angle", BG_COUNT(2),
        PAIR(1, "Inverse angle", BG_I32, PROCESS, inverse_slope, ANY))},
    {BG_ARRAY(0x2194, "Type of rotation", BG_COUNT(1),
        BG_ENTRY(1, "Rotation axis", BG_U8, SETTING, AT(rotation_axis), .initial.u = 1,
                 BG_RANGE(u, 1, 1)))},
    {BG_VARIABLE(0x2195, "Firmware version 16-bit", BG_U16, PROCESS, AT(version), .initial.u = 407)},
    {BG_VARIABLE(0x2196, "String customer", BG_U32, SETTING | BG_MAPPABLE, AT(customer))},
    {BG_VARIABLE(0x2197, "Dummy double word", BG_U32, PROCESS, AT(dummy_32))},
    {BG_VARIABLE(0x2198, "Dummy word", BG_U16, PROCESS, AT(dummy_16))},
    {BG_VARIABLE(0x2199, "Dummy byte", BG_U8, PROCESS, AT(dummy_8))},
    {BG_VARIABLE(0x2603, "Angle filter strength", BG_U16, SETTING, AT(angle_cutoff_100mhz),
                 .initial.u = 30, BG_RANGE(u, 0, 300))},
    {BG_VARIABLE(0x3000, "Baud rate", BG_U8, ADDRESS, AT(bit_rate_index), .initial.u = 3,
                 BG_RANGE(u, 0, BG_GCA_BIT_RATE_COUNT - 1))},
    {BG_VARIABLE(0x3001, "Node ID", BG_U8, ADDRESS, AT(node_id), .initial.u = 4,
                 BG_RANGE(u, 1, BG_MAX_NODE_ID))},

    /* §11.3 */
    {BG_VARIABLE(0x6000, "Length parameters", BG_U16, SETTING, AT(operating)),
     .write = bg_gca_write_operating},
    {BG_VARIABLE(0x6002, "Length total range", BG_U32, SETTING, AT(total_range))},
    {BG_VARIABLE(0x6003, "Preset value", BG_I32, PRESET, AT(preset[0])),
     .write = bg_gca_write_preset},
    {BG_VARIABLE(0x6004, "Position value", BG_I32, PROCESS, AT(position[0]))},
    {BG_ARRAY(0x6005, "Step settings", BG_COUNT(2),
        BG_ENTRY(1, "Length position setting", BG_U32, SETTING, AT(position_step_nm),
                 .initial.u = 1000000, BG_RANGE(u, 1, UINT32_MAX)),
        BG_ENTRY(2, "Speed setting", BG_U32, SETTING, AT(speed_step_nm_s),
                 .initial.u = 1000000, BG_RANGE(u, 1, UINT32_MAX))),
     .write = bg_gca_write_scaling},
    {BG_ARRAY(0x6010, "Length preset values", BG_COUNT(2),
        PAIR(1, "Length preset value", BG_I32, PRESET, preset, ANY)),
     .write = bg_gca_write_preset},
    {BG_ARRAY(0x6020, "Length value", BG_COUNT(2),
        PAIR(1, "Length value", BG_I32, PROCESS, position, ANY))},
    {BG_ARRAY(0x6030, "Speed value", BG_COUNT(2),
        PAIR(1, "Speed value", BG_I32, PROCESS, speed, ANY))},
    {BG_VARIABLE(0x6503, "Alarm", BG_U16, PROCESS, AT(alarms))},
    {BG_VARIABLE(0x6800, "Resolution angle", BG_U16, SETTING, AT(slope_resolution_mdeg),
                 .initial.u = 100), INCLINOMETER, .write = bg_gca_write_resolution},
    SLOPE(0x6810, "Slope long 16-bit", "", BG_I16, 0, narrow, INCLINOMETER),
    SLOPE(0x6910, "Slope long 32-bit", "", BG_I32, 0, wide, INCLINOMETER),
    {BG_VARIABLE(0x6E11, "Device temperature", BG_I16, PROCESS, AT(temperature[0])), INCLINOMETER},
    SLOPE(0x7010, "Slope long 16-bit", " channel 2", BG_I16, 1, narrow, INCLINOMETER_2),
    SLOPE(0x7110, "Slope long 32-bit", " channel 2", BG_I32, 1, wide, INCLINOMETER_2),
    {BG_VARIABLE(0x7511, "Device temperature channel 2", BG_I16, PROCESS, AT(temperature[1])),
     INCLINOMETER_2},

    {BG_RECORD(0xFF00, "Length offset", PAIR(1, "Length offset", BG_I64, HIDDEN, offset_nm, ANY))},
    SLOPE_SETTING(0xFF01, "Slope preset", preset_mdeg),
    SLOPE_SETTING(0xFF02, "Slope offset", offset_mdeg),
    SLOPE_SETTING(0xFF03, "Differential slope offset", differential_mdeg),
};
/* clang-format on */

#define VARIANT(which)                                                                             \
    [which] = {BG_OBJECTS(objects), .data_size = sizeof(bg_gca_data), .variant = 1 << (which)}

const bg_dictionary bg_gca_dictionaries[BG_GCA_VARIANTS] = {
    VARIANT(BG_GCA_PLAIN), VARIANT(BG_GCA_INCLINOMETER), VARIANT(BG_GCA_REDUNDANT),
    VARIANT(BG_GCA_REDUNDANT_INCLINOMETER)};
