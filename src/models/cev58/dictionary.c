/* The objects of the CEV58 manual, sections 8 and 9, by the names that it gives them. */
#include "core/objects.h"
#include "device/profile/encoder.h"
#include "models/cev58/firmware.h"

#define AT(member) BG_AT(bg_cev58_data, member)

enum {
    PARAMETER = BG_RW | BG_STORE_APPLICATION,
    MEASURED = BG_RO | BG_MAPPABLE,
    REMEMBERED = BG_INTERNAL | BG_STORE_OWN,
    MANY_TURNS = CEV58_MULTI | CEV58_INCREMENTAL,
    SHORTEST_RANGE = 16
};

/* clang-format off */
#define POSITION(subindex) MAPPED(subindex, "Position", BG_ENCODER_POSITION, 0, 32)
#define SPEED(subindex) MAPPED(subindex, "Speed", BG_ENCODER_SPEEDS, 0, 16)
#define ALARMS(subindex) MAPPED(subindex, "Alarms", BG_ENCODER_ALARMS, 0, 16)
#define SINGLE(subindex) MAPPED(subindex, "Position single", CEV58_INPUT, CEV58_SINGLE_TURN, 32)
#define MULTI(subindex) MAPPED(subindex, "Position multi", CEV58_INPUT, CEV58_MULTI_TURN, 32)
#define STAMP(subindex) MAPPED(subindex, "Time stamp", CEV58_INPUT, CEV58_TIME_STAMP, 32)
#define MAPPED(subindex, name, ...)                                                                \
    BG_ENTRY(subindex, name, BG_U32, BG_RO, .initial.u = BG_MAPPING(__VA_ARGS__))

/* A variable whose default depends on whether the encoder counts revolutions. */
#define BY_TURNS(index, name, multi, single, ...)                                                  \
    BG_OBJECT(BG_CODE_VARIABLE, index, name,                                                       \
        BG_ENTRY(0, name, BG_U32, __VA_ARGS__, .variants = MANY_TURNS, .initial.u = (multi)),      \
        BG_ENTRY(0, name, BG_U32, __VA_ARGS__, .variants = CEV58_SINGLE, .initial.u = (single)))
#define BY_MODEL(subindex, name, type, member, multi, single, incremental)                         \
    BG_ENTRY(subindex, name, type, BG_RO, .variants = CEV58_MULTI, .initial.member = (multi)),     \
    BG_ENTRY(subindex, name, type, BG_RO, .variants = CEV58_SINGLE, .initial.member = (single)),   \
    BG_ENTRY(subindex, name, type, BG_RO, .variants = CEV58_INCREMENTAL,                           \
             .initial.member = (incremental))

static const bg_object objects[] = {
    {BY_TURNS(0x1000, "Device type", CEV58_TYPE_MULTI_TURN << 16 | BG_PROFILE_ENCODER,
              CEV58_TYPE_SINGLE_TURN << 16 | BG_PROFILE_ENCODER, BG_RO)},
    /* The manual gives no names, versions or product codes. These are ours. */
    {BG_OBJECT(BG_CODE_VARIABLE, 0x1008, "Device name",
        BY_MODEL(0, "Device name", BG_STRING, bytes, "CEV58M-ETC", "CEV58S-ETC", "CEV58M-ETC+INC"))},
    {BG_VARIABLE(0x1009, "Hardware version", BG_STRING, BG_RO, .initial.bytes = "1.00")},
    {BG_VARIABLE(0x100A, "Software version", BG_STRING, BG_RO, .initial.bytes = "4379D6")},
    {BG_ARRAY(0x1010, "Store parameters", BG_COUNT(1),
        BG_ENTRY(1, "Accept and store parameters", BG_U32, BG_RW | BG_ACTION, .initial.u = 1)),
     .write = bg_cev58_write_save},
    {BG_ARRAY(0x1011, "Restore parameters", BG_COUNT(1),
        BG_ENTRY(1, "Restore all parameters", BG_U32, BG_RW | BG_ACTION, .initial.u = 1)),
     .write = bg_cev58_write_restore},
    {BG_RECORD(0x1018, "Identity", BG_COUNT(4),
        BG_ENTRY(1, "Vendor ID", BG_U32, BG_RO, .initial.u = CEV58_VENDOR),
        BY_MODEL(2, "Product code", BG_U32, u, 0x5802, 0x5801, 0x5812),
        BG_ENTRY(3, "Revision number", BG_U32, BG_RO, .initial.u = 1),
        BG_ENTRY(4, "Serial number", BG_U32, BG_RO | BG_PER_UNIT, AT(serial)))},

    {BG_RECORD(0x1A00, "TxPDO 1 TimeStamp mapping", BG_COUNT(3),
               POSITION(1), ALARMS(2), STAMP(3))},
    {BG_RECORD(0x1A01, "TxPDO 2 Fast mapping", BG_COUNT(2),
               POSITION(1), ALARMS(2))},
    {BG_RECORD(0x1A02, "TxPDO 3 Speed mapping", BG_COUNT(3),
               POSITION(1), SPEED(2), ALARMS(3))},
    {BG_RECORD(0x1A03, "TxPDO 4 Single / Multi mapping", BG_COUNT(3),
               SINGLE(1), MULTI(2), ALARMS(3))},
    {BG_RECORD(0x1A04, "TxPDO 5 Single / Multi Speed mapping", BG_COUNT(4),
               SINGLE(1), MULTI(2), SPEED(3), ALARMS(4))},
    {BG_RECORD(0x1A10, "TxPDO 11 TimeStamp Big mapping", BG_COUNT(3),
               POSITION(1), ALARMS(2), STAMP(3))},
    {BG_RECORD(0x1A11, "TxPDO 12 Fast Big mapping", BG_COUNT(2),
               POSITION(1), ALARMS(2))},
    {BG_RECORD(0x1A12, "TxPDO 13 Speed Big mapping", BG_COUNT(3),
               POSITION(1), SPEED(2), ALARMS(3))},
    {BG_RECORD(0x1A13, "TxPDO 14 Single / Multi Big mapping", BG_COUNT(3),
               MULTI(1), SINGLE(2), ALARMS(3))},
    {BG_RECORD(0x1A14, "TxPDO 15 Single / Multi Speed Big mapping", BG_COUNT(4),
               MULTI(1), SINGLE(2), SPEED(3), ALARMS(4))},

    {BG_ARRAY(0x1C00, "Sync manager communication type", BG_COUNT(4),
        BG_ENTRY(1, "Sync manager 0", BG_U8, BG_RO, .initial.u = 1),
        BG_ENTRY(2, "Sync manager 1", BG_U8, BG_RO, .initial.u = 2),
        BG_ENTRY(3, "Sync manager 2", BG_U8, BG_RO, .initial.u = 3),
        BG_ENTRY(4, "Sync manager 3", BG_U8, BG_RO, .initial.u = 4))},
    {BG_ARRAY(0x1C13, "Sync Manager TxPDO Assign",
        BG_ENTRY(0, "Number of assigned TxPDOs", BG_U8, BG_RW | BG_PREOP_ONLY, AT(assigned_count),
                 BG_RANGE(u, 0, 1), .initial.u = 1),
        BG_ENTRY(1, "Assigned TxPDO", BG_U16, BG_RW | BG_PREOP_ONLY, AT(assigned_pdo),
                 .initial.u = BG_OBJECT_TPDO_MAPPING))},
    {BG_RECORD(0x1C33, "Sync manager 3 parameter", BG_COUNT(11),
        BG_ENTRY(1, "Synchronization type", BG_U16, BG_RO, AT(sync.type),
                 .initial.u = BG_SYNC_SM_EVENT),
        BG_ENTRY(2, "Cycle time", BG_U32, BG_RO, AT(sync.cycle_ns)),
        BG_ENTRY(3, "Shift time", BG_U32, BG_RO, .initial.u = 0),
        BG_ENTRY(4, "Synchronization types supported", BG_U32, BG_RO, .initial.u = 0x06),
        BG_ENTRY(5, "Minimum cycle time", BG_U32, BG_RO, AT(sync.minimum_cycle_ns),
                 .initial.u = 100000),
        BG_ENTRY(6, "Calc and copy time", BG_U32, BG_RO, .initial.u = 0),
        BG_ENTRY(7, "Reserved", BG_U32, BG_RO, .initial.u = 0),
        BG_ENTRY(8, "Get cycle time", BG_U16, BG_RW | BG_ACTION, AT(sync.measure),
                 BG_RANGE(u, 0, 1)),
        BG_ENTRY(9, "Delay time", BG_U32, BG_RO, .initial.u = 0),
        BG_ENTRY(10, "Application controller cycle time", BG_U32, BG_RO, AT(sync.sync0_cycle_ns)),
        BG_ENTRY(11, "Sync 0 cycle time", BG_U32, BG_RO, AT(sync.sync0_cycle_ns)))},

    {BG_VARIABLE(CEV58_MODE, "TR-Parameter used", BG_U16, PARAMETER, AT(written.mode),
                 BG_RANGE(u, CEV58_DS406_MODE, CEV58_TR_MODE))},
    {BG_VARIABLE(CEV58_TR_DIRECTION, "TR-Operating parameters", BG_U16, PARAMETER,
                 AT(written.tr_direction), BG_RANGE(u, 0, 1)),
     .write = bg_cev58_write_tr},
    {BY_TURNS(CEV58_TR_RANGE, "TR / Total Measuring Range", 16777216, 4096, PARAMETER,
              AT(written.tr_range), BG_RANGE(u, SHORTEST_RANGE, BG_GEAR_MAX_RANGE)),
     .write = bg_cev58_write_tr},
    {BY_TURNS(CEV58_TR_NUMERATOR, "TR / Number of revolutions / -numerator",
              4096, 1, PARAMETER,
              AT(written.tr_numerator), BG_RANGE(u, 1, BG_GEAR_MAX_NUMERATOR)),
     .write = bg_cev58_write_tr},
    {BG_VARIABLE(CEV58_TR_DENOMINATOR, "TR / Number of revolutions / -denominator",
                 BG_U32, PARAMETER,
                 AT(written.tr_denominator), BG_RANGE(u, 1, BG_GEAR_MAX_DENOMINATOR),
                 .initial.u = 1),
     .write = bg_cev58_write_tr},
    {BG_VARIABLE(CEV58_SPEED_UNIT, "TR / Speed unit", BG_U16, PARAMETER, AT(written.speed_unit),
                 BG_RANGE(u, CEV58_FEWEST_BITS, CEV58_RPS), .initial.u = CEV58_STEPS_PER_MS),
     .write = bg_cev58_write_tr},
    {BG_VARIABLE(CEV58_TR_ADDITIONAL, "TR-Additional Parameter/Commands", BG_U32, PARAMETER,
                 AT(written.tr_additional)),
     .write = bg_cev58_write_tr},

    {BG_VARIABLE(CEV58_PHASE, "Phase K1/K2", BG_U16, PARAMETER, AT(written.phase),
                 BG_RANGE(u, 0, 1)),
     .variants = CEV58_INCREMENTAL},
    {BG_VARIABLE(CEV58_PULSES, "Pulses/Revolution", BG_U32, PARAMETER, AT(written.pulses),
                 BG_RANGE(u, 1, 36000), .initial.u = 1024),
     .variants = CEV58_INCREMENTAL},
    {BG_VARIABLE(CEV58_K0_CONDITION, "K0 condition", BG_U16, PARAMETER, AT(written.k0_condition),
                 BG_RANGE(u, 0, 3)),
     .variants = CEV58_INCREMENTAL},
    {BG_VARIABLE(CEV58_PRESET_K0, "Preset K0", BG_U16, BG_RW | BG_ACTION, BG_RANGE(u, 0, 1)),
     .variants = CEV58_INCREMENTAL, .write = bg_cev58_write_preset_k0},

    {BG_RECORD(CEV58_INPUT, "Input", BG_COUNT(3),
        BG_ENTRY(CEV58_SINGLE_TURN, "Position Singleturn", BG_U32, MEASURED, AT(single_turn)),
        BG_ENTRY(CEV58_MULTI_TURN, "Position Multiturn", BG_U32, MEASURED, AT(multi_turn)),
        BG_ENTRY(CEV58_TIME_STAMP, "Time stamp", BG_U32, MEASURED, AT(time_stamp_ns)))},

    {BG_VARIABLE(0x6000, "Operating parameters", BG_U16, PARAMETER, AT(written.direction),
                 BG_RANGE(u, 0, 1)),
     .write = bg_cev58_write_ds406},
    {BG_VARIABLE(0x6001, "Single measuring range", BG_U32, PARAMETER,
                 AT(written.steps_per_revolution), BG_RANGE(u, 1, CEV58_RESOLUTION),
                 .initial.u = 4096),
     .write = bg_cev58_write_ds406},
    {BY_TURNS(0x6002, "Total measuring range", 16777216, 4096, PARAMETER, AT(written.range),
              BG_RANGE(u, SHORTEST_RANGE, BG_GEAR_MAX_RANGE)),
     .write = bg_cev58_write_ds406},
    {BG_VARIABLE(0x6003, "Preset value", BG_U32, BG_RW | BG_ACTION | BG_STORE_OWN,
                 AT(memory.preset)),
     .write = bg_cev58_write_preset},
    {BG_VARIABLE(0x6004, "Position value", BG_U32, MEASURED, AT(position))},
    {BG_VARIABLE(0x6030, "Speed value", BG_I16, MEASURED, AT(speed))},
    {BG_VARIABLE(0x6500, "Operating status", BG_U16, BG_RO, AT(operating_status),
                 .initial.u = BG_ENCODER_SCALING)},
    {BG_VARIABLE(0x6501, "Singleturn Resolution", BG_U32, BG_RO, .initial.u = CEV58_RESOLUTION)},
    {BY_TURNS(0x6502, "Number of distinguishable revolutions", CEV58_REVOLUTIONS, 1, BG_RO)},
    {BG_VARIABLE(0x6503, "Alarms", BG_U16, MEASURED, AT(alarms))},
    {BG_VARIABLE(0x6504, "Supported alarms", BG_U16, BG_RO,
                 .initial.u = BG_ENCODER_POSITION_ERROR | CEV58_EEPROM_ALARM)},
    {BG_VARIABLE(0x6505, "Warnings", BG_U16, BG_RO, AT(warnings))},
    {BG_VARIABLE(0x6506, "Supported warnings", BG_U16, BG_RO,
                 .initial.u = CEV58_SPEED_WARNING | CEV58_TEMPERATURE_WARNING)},
    /* Profile 3.2 and software index 1.02, as in section 9.9.8. */
    {BG_VARIABLE(0x6507, "Profile and software version", BG_U32, BG_RO, .initial.u = 0x01020302)},
    {BG_VARIABLE(0x6508, "Operating time", BG_U32, BG_RO | BG_STORE_OWN,
                 AT(memory.operating_time_6min))},

    {BG_RECORD(CEV58_MEMORY, "Memory",
        BG_ENTRY(1, "Preset offset", BG_U32, REMEMBERED, AT(memory.offset)),
        BG_ENTRY(2, "Recent count", BG_I64, REMEMBERED, AT(memory.count)),
        BG_ENTRY(3, "K0 angle", BG_U32, REMEMBERED, AT(memory.k0_angle)))},
};

#define DICTIONARY(variant_)                                                                       \
    {BG_OBJECTS(objects), .data_size = sizeof(bg_cev58_data), .variant = (variant_)}
/* clang-format on */

const bg_dictionary bg_cev58_dictionary = DICTIONARY(CEV58_MULTI);
const bg_dictionary bg_cev58_single_dictionary = DICTIONARY(CEV58_SINGLE);
const bg_dictionary bg_cev58_incremental_dictionary = DICTIONARY(CEV58_INCREMENTAL);
