#include "core/objects.h"
#include "models/gsv/units.h"
#include "models/gsv6/gsv6.h"

#define AT(member) BG_AT(bg_gsv6, member)
#define COMMUNICATION (BG_RW | BG_STORE_COMMUNICATION)

/* clang-format off */
#define RESTORE(subindex, name) BG_ENTRY(subindex, name, BG_U32, BG_RW | BG_ACTION, .initial.u = 1)

#define PDO_PARAMETER(n, name) \
    BG_RECORD(BG_OBJECT_TPDO_PARAMETER + (n), name, BG_COUNT(5), \
        BG_ENTRY(1, "COB-ID", BG_U32, BG_RW | BG_PLUS_NODE, AT(pdos[n].cob_id), \
                 .initial.u = 0x40000180 + 0x100 * (n)), \
        BG_ENTRY(2, "Transmission type", BG_U8, BG_RO, .initial.u = 0xFF), \
        BG_ENTRY(5, "Event timer", BG_U16, COMMUNICATION, AT(event_timer_ms), .initial.u = 1000)), \
    .write = bg_gsv6_write_pdo

#define MAPPED(n, subindex, value) \
    BG_ENTRY(subindex, "Mapped object " #subindex, BG_U32, COMMUNICATION, \
             AT(pdos[n].mapping[(subindex) - 1]), .initial.u = (value))
#define PDO_MAPPING(n, name) \
    BG_RECORD(BG_OBJECT_TPDO_MAPPING + (n), name, \
        BG_ENTRY(0, "Number of mapped objects", BG_U8, COMMUNICATION, AT(pdos[n].count), \
                 .initial.u = 2, BG_RANGE(u, 0, BG_GSV6_MAPPING_ENTRIES)), \
        MAPPED(n, 1, BG_MAPPING(BG_ANALOG_VALUE, 2 * (n) + 1, 32)), \
        MAPPED(n, 2, BG_MAPPING(BG_ANALOG_VALUE, 2 * (n) + 2, 32)), \
        MAPPED(n, 3, 0), MAPPED(n, 4, 0), MAPPED(n, 5, 0), MAPPED(n, 6, 0), MAPPED(n, 7, 0))

#define SLOT(n, name) \
    BG_RECORD(BG_GSV_SLOT_BASIC + (n), name, BG_COUNT(17), \
        BG_GSV_SLOT_BASIC_ENTRIES(n, BG_RO, BG_RW | BG_STORE_OWN | BG_STORE_AT_ONCE, BG_RO)), \
    .write = bg_gsv6_write_slot

/* Sub-index 7 answers too, although sub-index 0 reads 6: it is kept for a counter input. */
#define CHANNELS(index, name, last, ...) \
    BG_ARRAY(index, name, BG_COUNT(6), BG_ENTRIES(1, last, "Channel", __VA_ARGS__))
#define MAPPABLE_CHANNELS(index, name, type, member) \
    BG_ARRAY(index, name, BG_COUNT(6), \
        BG_ENTRIES(1, 6, "Channel", type, BG_RO | BG_MAPPABLE, BG_GSV_AT(values.member)), \
        BG_ENTRY(7, "Channel 7", type, BG_RO, .initial.u = 0))

static const bg_object objects[] = {
    {BG_VARIABLE(0x1000, "Device type", BG_U32, BG_RO, .initial.u = BG_GSV_DEVICE_TYPE)},
    {BG_VARIABLE(0x1001, "Error register", BG_U8, BG_RO, AT(error_register))},
    {BG_VARIABLE(BG_GSV6_STATE, "Manufacturer status register", BG_U32, BG_RO, AT(state))},
    {BG_ARRAY(0x1011, "Restore default parameters", BG_COUNT(4),
        RESTORE(1, "All"), RESTORE(2, "Communication"), RESTORE(3, "Application"),
        RESTORE(4, "Power-on values")),
     .write = bg_gsv6_write_restore},
    {BG_VARIABLE(0x1017, "Producer heartbeat time", BG_U16, COMMUNICATION | BG_STORE_AT_ONCE,
                 AT(heartbeat_ms)),
     .write = bg_gsv6_write_heartbeat},
    {BG_GSV_IDENTITY_OBJECT(BG_GSV6_PRODUCT, 0x00030031)},
    {PDO_PARAMETER(0, "TPDO 1 communication parameter")},
    {PDO_PARAMETER(1, "TPDO 2 communication parameter")},
    {PDO_PARAMETER(2, "TPDO 3 communication parameter")},
    {PDO_MAPPING(0, "TPDO 1 mapping parameter")},
    {PDO_MAPPING(1, "TPDO 2 mapping parameter")},
    {PDO_MAPPING(2, "TPDO 3 mapping parameter")},

    {BG_GSV_SLOT_INFO_OBJECT("FT sensor information", 0, 0), .write = bg_gsv6_write_slot_info},
    {SLOT(0, "FT sensor 1 data")},
    {SLOT(1, "FT sensor 2 data")},
    {SLOT(2, "FT sensor 3 data")},
    {SLOT(3, "FT sensor 4 data")},
    {BG_ARRAY(BG_GSV6_PROTOCOL, "CAN application protocol", BG_COUNT(2),
        BG_ENTRIES(1, 2, "Signature", BG_U32, BG_WO | BG_ACTION, .initial.u = 0)),
     .write = bg_gsv6_write_protocol},

    {CHANNELS(BG_ANALOG_MODE, "AI operating mode", 6, BG_U8, BG_GSV_SELF_STORED,
              BG_GSV_SETTING(mode), .initial.u = BG_ANALOG_NORMAL),
     .write = bg_gsv6_write_mode},
    {CHANNELS(BG_ANALOG_PERIOD, "AI ADC sample rate", 7, BG_U32, BG_GSV_SELF_STORED | BG_SHARED,
              BG_GSV_SETTING(period_us), .initial.u = BG_GSV_PERIOD_US, BG_RANGE(u, 500, 10000000)),
     .write = bg_gsv_write_setting},
    {BG_ARRAY(BG_ANALOG_TEDS, "AI TEDS control", BG_COUNT(1),
        BG_ENTRY(1, "Channel 1", BG_U8, BG_GSV_SELF_STORED, AT(teds_control),
                 .initial.u = BG_GSV6_TEDS_USE)),
     .write = bg_gsv6_write_teds},
    {CHANNELS(BG_ANALOG_AUTOZERO, "AI autozero", 7, BG_U32, BG_WO | BG_ACTION, .initial.u = 0),
     .write = bg_gsv_write_autozero},
    {CHANNELS(BG_ANALOG_SCALE, "AI scaling factor", 7, BG_F32, BG_GSV_SELF_STORED,
              BG_GSV_SETTING(scale), .initial.f = BG_GSV_SENSITIVITY_MV_V),
     .write = bg_gsv_write_setting},
    {CHANNELS(BG_ANALOG_OFFSET, "AI scaling offset", 7, BG_F32, BG_GSV_SELF_STORED,
              BG_GSV_SETTING(offset)),
     .write = bg_gsv_write_setting},
    {MAPPABLE_CHANNELS(BG_ANALOG_VALUE, "AI process value", BG_F32, process)},
    {CHANNELS(BG_ANALOG_UNIT, "AI physical unit", 7, BG_U32, BG_GSV_SELF_STORED,
              BG_GSV_SETTING(unit), .initial.u = BG_GSV_CODE_MV_PER_V),
     .write = bg_gsv_write_unit},
    {MAPPABLE_CHANNELS(BG_ANALOG_STATUS, "AI status", BG_U8, status)},
    {CHANNELS(BG_ANALOG_CONTROL, "AI control byte", 7, BG_U8, BG_WO | BG_ACTION, .initial.u = 0),
     .write = bg_gsv_write_control},
    {CHANNELS(BG_ANALOG_FIELD_16, "AI field value", 6, BG_I16, BG_RO, AT(field))},

    {BG_GSV_ZERO_OBJECT},
    {BG_VARIABLE(BG_GSV6_STORED_PROTOCOL, "Protocol", BG_U8, BG_STORE_OWN, AT(protocol))},
    {BG_VARIABLE(BG_GSV6_NODE_ID_RESTORED, "Node ID restored", BG_U8, BG_STORE_OWN,
                 AT(node_id_restored))},
};
/* clang-format on */

const bg_dictionary bg_gsv6_dictionary = {BG_OBJECTS(objects), .data_size = sizeof(bg_gsv6),
                                          .variant = BG_GSV_PLAIN};
const bg_dictionary bg_gsv6_ft_dictionary = {BG_OBJECTS(objects), .data_size = sizeof(bg_gsv6),
                                             .variant = BG_GSV_FORCE_TORQUE};
