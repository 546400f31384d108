#include "core/objects.h"
#include "models/gsv/units.h"
#include "models/gsv61/gsv61.h"

#define AT(member) BG_AT(bg_gsv61, member)
#define SETTING (BG_GSV_SELF_STORED | BG_PREOP_ONLY)
#define SPAN (BG_RW | BG_PREOP_ONLY | BG_STORE_APPLICATION)
#define MAPPING (BG_RW | BG_PREOP_ONLY | BG_STORE_COMMUNICATION)
#define CALIBRATION (BG_RW | BG_PREOP_ONLY | BG_STORE_OWN)

/* clang-format off */
#define COMMAND(subindex, name) BG_ENTRY(subindex, name, BG_U32, BG_RW | BG_ACTION, .initial.u = 1)
#define FIXED(subindex, name, type, value) BG_ENTRY(subindex, name, type, BG_RO, .initial.u = (value))

#define MAPPED(subindex, value) \
    BG_ENTRY(subindex, "Mapped object " #subindex, BG_U32, MAPPING, \
             AT(mapping.entries[(subindex) - 1]), .initial.u = (value))
#define VALUE(channel) BG_MAPPING(BG_ANALOG_VALUE, channel, 32)
#define STATUS(channel) BG_MAPPING(BG_ANALOG_STATUS, channel, 8)

#define ROW(n, matrix, letter, row, axis) \
    BG_ENTRIES(20 + 6 * (row), 25 + 6 * (row), "Matrix " letter " " axis, BG_F32, \
               CALIBRATION | BG_PER_UNIT, BG_GSV_AT(slots[n].sensor.matrix[row]))
#define MATRIX(n, matrix, letter) \
    ROW(n, matrix, letter, 0, "Fx"), ROW(n, matrix, letter, 1, "Fy"), \
    ROW(n, matrix, letter, 2, "Fz"), ROW(n, matrix, letter, 3, "Mx"), \
    ROW(n, matrix, letter, 4, "My"), ROW(n, matrix, letter, 5, "Mz")

#define BASIC(n, name) \
    BG_RECORD(BG_GSV_SLOT_BASIC + (n), name, BG_COUNT(55), \
        BG_GSV_SLOT_BASIC_ENTRIES(n, CALIBRATION, CALIBRATION, CALIBRATION), \
        BG_GSV_SLOT_FLOAT(18, "Scaling out", CALIBRATION, n, sensor.output_scale), \
        BG_GSV_SLOT_FLOAT(19, "Scaling in", CALIBRATION, n, sensor.input_scale), \
        MATRIX(n, a, "A")), \
    .write = bg_gsv61_write_basic

#define EXTENDED(n, title, model_name) \
    BG_RECORD(BG_GSV_SLOT_EXTENDED + (n), title, BG_COUNT(58), \
        BG_ENTRY(1, "Model name", BG_STRING, CALIBRATION, BG_GSV_AT(slots[n].name), \
                 .initial.bytes = (model_name), BG_CAPACITY(BG_GSV_NAME_SIZE)), \
        BG_ENTRIES(2, 4, "Force unit", BG_U8, CALIBRATION, BG_GSV_AT(slots[n].unit_numbers[0]), \
                   .initial.u = BG_GSV_NUMBER_NEWTON), \
        BG_ENTRIES(5, 7, "Torque unit", BG_U8, CALIBRATION, BG_GSV_AT(slots[n].unit_numbers[3]), \
                   .initial.u = BG_GSV_NUMBER_NEWTON_METRE), \
        BG_ENTRIES(8, 13, "First factor", BG_U8, CALIBRATION | BG_PER_UNIT, \
                   BG_GSV_AT(slots[n].sensor.first), BG_RANGE(u, 0, BG_AXES)), \
        BG_ENTRIES(14, 19, "Second factor", BG_U8, CALIBRATION | BG_PER_UNIT, \
                   BG_GSV_AT(slots[n].sensor.second), BG_RANGE(u, 0, BG_AXES)), \
        MATRIX(n, b, "B"), \
        BG_ENTRY(56, "Calibration day", BG_U8, CALIBRATION | BG_PER_UNIT, \
                 BG_GSV_AT(slots[n].day), BG_RANGE(u, 0, 31)), \
        BG_ENTRY(57, "Calibration month", BG_U8, CALIBRATION | BG_PER_UNIT, \
                 BG_GSV_AT(slots[n].month), BG_RANGE(u, 0, 12)), \
        BG_ENTRY(58, "Calibration year", BG_U16, CALIBRATION | BG_PER_UNIT, \
                 BG_GSV_AT(slots[n].year))), \
    .write = bg_gsv61_write_extended

#define CHANNELS(index, name, ...) \
    BG_ARRAY(index, name, BG_COUNT(6), BG_ENTRIES(1, 6, "Channel", __VA_ARGS__))

/* The objects have the names that the device gives them. */
static const bg_object objects[] = {
    {BG_VARIABLE(0x1000, "Device type", BG_U32, BG_RO, .initial.u = BG_GSV_DEVICE_TYPE)},
    {BG_VARIABLE(0x1001, "Error register", BG_U8, BG_RO, .initial.u = 0)},
    {BG_VARIABLE(0x1008, "Device name", BG_STRING, BG_RO, .initial.bytes = "GSV-61")},
    {BG_VARIABLE(0x1009, "Hardware version", BG_STRING, BG_RO, .initial.bytes = "0.1")},
    {BG_VARIABLE(0x100A, "Software version", BG_STRING, BG_RO, .initial.bytes = "03.49")},
    {BG_ARRAY(0x1010, "Store parameters", BG_COUNT(3),
        COMMAND(1, "All"), COMMAND(2, "Communication"), COMMAND(3, "Application"))},
    {BG_ARRAY(0x1011, "Restore parameters", BG_COUNT(4),
        COMMAND(1, "All"), COMMAND(2, "Communication"), COMMAND(3, "Application"),
        COMMAND(4, "Power-on values")),
     .write = bg_gsv61_write_restore},
    {BG_GSV_IDENTITY_OBJECT(BG_GSV61_PRODUCT, 0x00030031)},
    {BG_RECORD(0x10F0, "Backup parameter handling", BG_COUNT(1),
        BG_ENTRY(1, "Checksum", BG_U32, BG_RO, AT(checksum)))},
    {BG_RECORD(0x10F1, "Error Settings", BG_COUNT(2),
        BG_ENTRY(1, "Local error reaction", BG_U32, BG_RW, AT(error_reaction),
                 .initial.u = BG_GSV61_REACT_IN_PDO,
                 BG_RANGE(u, BG_GSV61_REACT_IN_PDO, BG_GSV61_REACT_LEAVE_OP)),
        BG_ENTRY(2, "Sync error counter limit", BG_U16, BG_RW, AT(sync.error_limit),
                 .initial.u = 4))},
    {BG_VARIABLE(0x10F8, "Timestamp Object", BG_U64, BG_RW | BG_ACTION, AT(timestamp_ns))},
    {BG_RECORD(0x1A00, "TxPDO-Map",
        BG_ENTRY(0, "Number of mapped objects", BG_U8, MAPPING, AT(mapping.count), .initial.u = 12,
                 BG_RANGE(u, 0, BG_GSV61_MAPPING_ENTRIES)),
        MAPPED(1, VALUE(1)), MAPPED(2, VALUE(2)), MAPPED(3, VALUE(3)),
        MAPPED(4, VALUE(4)), MAPPED(5, VALUE(5)), MAPPED(6, VALUE(6)),
        MAPPED(7, STATUS(1)), MAPPED(8, STATUS(2)), MAPPED(9, STATUS(3)),
        MAPPED(10, STATUS(4)), MAPPED(11, STATUS(5)), MAPPED(12, STATUS(6)),
        MAPPED(13, 0), MAPPED(14, 0), MAPPED(15, 0), MAPPED(16, 0), MAPPED(17, 0), MAPPED(18, 0))},
    {BG_ARRAY(0x1C00, "Sync manager type", BG_COUNT(4),
        FIXED(1, "Sync manager 0", BG_U8, 1), FIXED(2, "Sync manager 1", BG_U8, 2),
        FIXED(3, "Sync manager 2", BG_U8, 3), FIXED(4, "Sync manager 3", BG_U8, 4))},
    {BG_ARRAY(0x1C12, "RxPDO assign", BG_COUNT(0), FIXED(1, "Active RxPDO", BG_U16, 0))},
    {BG_ARRAY(0x1C13, "TxPDO assign", BG_COUNT(1), FIXED(1, "Active TxPDO", BG_U16, 0x1A00))},
    {BG_RECORD(0x1C33, "SM input parameter", BG_COUNT(32),
        BG_ENTRY(1, "Synchronization type", BG_U16, BG_RW | BG_PREOP_ONLY, AT(sync.type),
                 .initial.u = BG_SYNC_SM),
        BG_ENTRY(2, "Cycle time", BG_U32, BG_RO, AT(sync.cycle_ns)),
        FIXED(4, "Synchronization types supported", BG_U16, 0x4003),
        BG_ENTRY(5, "Minimum cycle time", BG_U32, BG_RO, AT(sync.minimum_cycle_ns),
                 .initial.u = 0x0005C814),
        FIXED(6, "Calc and copy time", BG_U32, BG_GSV61_CALCULATION_NS),
        BG_ENTRY(8, "Get cycle time", BG_U16, BG_RW | BG_ACTION, AT(sync.measure)),
        FIXED(9, "Delay time", BG_U32, 0),
        BG_ENTRY(10, "Sync0 cycle time", BG_U32, BG_RW, AT(sync.sync0_cycle_ns)),
        BG_ENTRY(11, "SM event missed", BG_U16, BG_RO, AT(sync.missed)),
        BG_ENTRY(12, "Cycle time too small", BG_U16, BG_RO, AT(sync.too_small)),
        BG_ENTRY(32, "Sync error", BG_BOOLEAN, BG_RO, AT(sync.error))),
     .write = bg_gsv61_write_sync},

    {BG_GSV_SLOT_INFO_OBJECT("FTsensorInfo", BG_PREOP_ONLY, BG_STORE_OWN),
     .write = bg_gsv61_write_slot_info},
    {BASIC(0, "FTsensorData1")},
    {BASIC(1, "FTsensorData2")},
    {BASIC(2, "FTsensorData3")},
    {BASIC(3, "FTsensorData4")},
    {EXTENDED(0, "FTsensorDataEx1", "Sensor 1")},
    {EXTENDED(1, "FTsensorDataEx2", "Sensor 2")},
    {EXTENDED(2, "FTsensorDataEx3", "Sensor 3")},
    {EXTENDED(3, "FTsensorDataEx4", "Sensor 4")},
    {CHANNELS(BG_GSV_SENSITIVITY, "Input Sensitivity", BG_F32, SETTING, BG_GSV_SETTING(sensitivity),
              .initial.f = BG_GSV_SENSITIVITY_MV_V, BG_RANGE(f, 0.01F, 4.0F)),
     .write = bg_gsv61_write_sensitivity},
    {CHANNELS(BG_GSV_RANGE, "Input Range", BG_U32, SETTING, BG_GSV_AT(settings.range),
              .initial.u = BG_GSV_WIDEST_RANGE),
     .write = bg_gsv61_write_range},
    {BG_ARRAY(BG_GSV_RANGES, "Supported Input Ranges", BG_COUNT(4),
        FIXED(1, "Gain 1", BG_U32, 400), FIXED(2, "Gain 2", BG_U32, 200),
        FIXED(3, "Gain 4", BG_U32, 100), FIXED(4, "Gain 8", BG_U32, 50))},

    {CHANNELS(BG_ANALOG_MODE, "Operating Mode", BG_U8, BG_GSV_SELF_STORED, BG_GSV_SETTING(mode),
              .initial.u = BG_ANALOG_NORMAL, BG_RANGE(u, BG_ANALOG_OFF, BG_ANALOG_NORMAL)),
     .write = bg_gsv_write_setting},
    {CHANNELS(BG_ANALOG_PERIOD, "ADC Sample Rate", BG_U32, SETTING | BG_SHARED,
              BG_GSV_SETTING(period_us), .initial.u = BG_GSV_PERIOD_US,
              BG_RANGE(u, BG_GSV61_SHORTEST_PERIOD_US, BG_GSV61_LONGEST_PERIOD_US)),
     .write = bg_gsv_write_setting},
    {CHANNELS(BG_ANALOG_AUTOZERO, "Autozero", BG_U32, BG_WO | BG_ACTION, .initial.u = 0),
     .write = bg_gsv_write_autozero},
    {CHANNELS(BG_ANALOG_SCALE, "Scaling Factor", BG_F32, SETTING, BG_GSV_SETTING(scale),
              .initial.f = BG_GSV_SENSITIVITY_MV_V),
     .write = bg_gsv_write_setting},
    {CHANNELS(BG_ANALOG_OFFSET, "Scaling Offset", BG_F32, SETTING, BG_GSV_SETTING(offset)),
     .write = bg_gsv_write_setting},
    {CHANNELS(BG_ANALOG_VALUE, "FLOAT Process Value", BG_F32, BG_RO | BG_MAPPABLE,
              BG_GSV_AT(values.process))},
    {CHANNELS(BG_ANALOG_UNIT, "Physical Unit", BG_U32, SETTING, BG_GSV_SETTING(unit),
              .initial.u = BG_GSV_CODE_MV_PER_V),
     .write = bg_gsv_write_unit},
    {CHANNELS(BG_ANALOG_SPAN_START, "FLOAT Span Start", BG_F32, SPAN, BG_GSV_SETTING(span_start),
              .initial.f = -1048576.0F),
     .write = bg_gsv_write_setting},
    {CHANNELS(BG_ANALOG_SPAN_END, "FLOAT Span End", BG_F32, SPAN, BG_GSV_SETTING(span_end),
              .initial.f = 1048576.0F),
     .write = bg_gsv_write_setting},
    {CHANNELS(BG_ANALOG_STATUS, "AI Status", BG_U8, BG_RO | BG_MAPPABLE, BG_GSV_AT(values.status))},
    {CHANNELS(BG_ANALOG_CONTROL, "AI control byte", BG_U8, BG_WO | BG_ACTION, .initial.u = 0),
     .write = bg_gsv_write_control},
    {CHANNELS(BG_ANALOG_FIELD_32, "INT32 Field Value", BG_I32, BG_RO | BG_MAPPABLE,
              BG_GSV_AT(values.field))},

    {BG_GSV_ZERO_OBJECT},
};
/* clang-format on */

const bg_dictionary bg_gsv61_dictionary = {BG_OBJECTS(objects), .data_size = sizeof(bg_gsv61),
                                           .variant = BG_GSV_PLAIN};
const bg_dictionary bg_k6d55_dictionary = {BG_OBJECTS(objects), .data_size = sizeof(bg_gsv61),
                                           .variant = BG_GSV_FORCE_TORQUE};
