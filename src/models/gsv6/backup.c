/* What a GSV-6's backup holds, and the order in which it is written. */
#include "core/objects.h"
#include "host/config/rules.h"
#include "models/gsv/units.h"
#include "models/gsv6/gsv6.h"

enum {
    LAST_PDO = BG_OBJECT_TPDO_PARAMETER + BG_GSV6_PDOS - 1,
    MOST_LOAD_PERCENT = 80
};

/* clang-format off */
static const bg_backup_rule entries[] = {
    {BG_RULE_ENTRIES(BG_OBJECT_TPDO_PARAMETER + 1, LAST_PDO, BG_PDO_EVENT_TIMER, BG_PDO_EVENT_TIMER),
     BG_RULE_ALIAS(BG_OBJECT_TPDO_PARAMETER, BG_PDO_EVENT_TIMER)},
    {BG_RULE_ENTRIES(BG_GSV_SLOT_INFO, BG_GSV_SLOT_INFO, BG_GSV_INFO_STORED, BG_GSV_INFO_STORED),
     .role = BG_ROLE_FACT},
    /* The serial number of the sensor that a slot is for. */
    {BG_RULE_ENTRIES(BG_GSV_SLOT_BASIC, BG_GSV_SLOT_BASIC + BG_GSV_SLOTS - 1, 1, 1),
     .role = BG_ROLE_FACT},
    {BG_RULE_OBJECT(BG_GSV6_PROTOCOL), .role = BG_ROLE_ACTION},
    {BG_RULE_ENTRIES(BG_ANALOG_PERIOD, BG_ANALOG_PERIOD, 2, UINT8_MAX),
     BG_RULE_ALIAS(BG_ANALOG_PERIOD, 1)},
    {0},
};
/* clang-format on */

static bool covers(const bg_identity *identity) {
    return identity->vendor == BG_GSV_VENDOR && identity->product == BG_GSV6_PRODUCT;
}

/* The least that the device could count: no stuff bits. */
static bool overloads_bus(const bg_config_node *node) {
    unsigned pdo_bits = 0;
    for (unsigned n = 0; n < BG_GSV6_PDOS; n++) {
        unsigned mapping = BG_OBJECT_TPDO_MAPPING + n, bits = 0;
        for (unsigned i = 1;
             i <= BG_GSV6_MAPPING_ENTRIES && i <= bg_config_target(node, mapping, 0); i++)
            bits += bg_mapping_bits(bg_config_target(node, mapping, i));
        if (bits &&
            !(bg_config_target(node, BG_OBJECT_TPDO_PARAMETER + n, BG_PDO_COB_ID) & BG_COB_INVALID))
            pdo_bits += bg_can_frame_bits((bits + 7) / 8);
    }
    uint32_t timer_ms = bg_config_target(node, BG_OBJECT_TPDO_PARAMETER, BG_PDO_EVENT_TIMER);
    uint32_t heartbeat_ms = bg_config_target(node, BG_OBJECT_HEARTBEAT, 0);
    uint32_t load = (timer_ms ? 1000 * pdo_bits / timer_ms : 0) +
                    (heartbeat_ms ? 1000 * bg_can_frame_bits(1) / heartbeat_ms : 0);
    uint32_t bitrate = node->session->bitrate;
    return bitrate && load > bitrate / 100 * MOST_LOAD_PERCENT;
}

static bool modes_are_possible(const bg_config_node *node) {
    uint32_t before = bg_config_target(node, BG_ANALOG_MODE, 1);
    for (unsigned channel = 2; channel <= BG_GSV_CHANNELS; channel++) {
        uint32_t mode = bg_config_target(node, BG_ANALOG_MODE, channel);
        if (mode != before && mode != BG_ANALOG_OFF)
            return false;
        before = mode;
    }
    return true;
}

static const char *objection(const bg_config_node *node, const bg_setting *setting) {
    uint32_t value = bg_config_target(node, setting->index, setting->subindex);
    uint32_t slots = bg_config_present(node, BG_GSV_SLOT_INFO, BG_GSV_INFO_STORED);
    unsigned slot =
        setting->index == BG_GSV_SLOT_INFO ? value : setting->index - (unsigned)BG_GSV_SLOT_INFO;
    if (slot <= BG_GSV_SLOTS && slot > slots)
        return "it holds no calibration in that slot, and takes one only through its serial port";
    if (bg_is_pdo_parameter(node, setting->index) && setting->subindex == BG_PDO_COB_ID &&
        (value ^ bg_config_present(node, setting->index, BG_PDO_COB_ID)) & ~BG_COB_INVALID)
        return "only bit 31 can be changed";
    if (setting->index <= BG_LAST_COMMUNICATION_OBJECT && overloads_bus(node))
        return "its PDOs and heartbeat would take over 80 % of the bus; lengthen 1800:5";
    if (setting->index == BG_ANALOG_UNIT && !bg_gsv_unit_is_listed(value))
        return "the device has no such unit";
    if (setting->index == BG_ANALOG_TEDS && value != BG_GSV6_TEDS_IGNORE &&
        value != BG_GSV6_TEDS_USE)
        return "the device has no such TEDS mode";
    if (setting->index != BG_ANALOG_MODE)
        return NULL;
    if (value != BG_ANALOG_OFF && value != BG_ANALOG_NORMAL && value != BG_GSV_MODE_PEAK)
        return "the mode is 0, 1 or 10";
    return modes_are_possible(node) ? NULL
                                    : "the channels that are on come first, and share one mode";
}

static bool gets_slower(const bg_setting *period) {
    return period && period->present.bits &&
           (!period->wanted.bits || period->wanted.bits > period->present.bits);
}

/* It refuses any step that would take over 80 % of the bus. So whatever lowers the load goes before
 * the PDOs, and whatever raises it after them. */
static bg_result write_first(bg_config_node *node, bg_error *error) {
    bg_setting *timer = bg_config_find(node, BG_OBJECT_TPDO_PARAMETER, BG_PDO_EVENT_TIMER);
    bg_setting *heartbeat = bg_config_find(node, BG_OBJECT_HEARTBEAT, 0);
    bg_result result = gets_slower(timer) ? bg_config_settle(node, timer, error) : BG_OK;
    if (result == BG_OK && gets_slower(heartbeat))
        result = bg_config_settle(node, heartbeat, error);
    if (timer)
        timer->settled = true; /* or it would be written along with the first PDO */
    if (result == BG_OK)
        result = bg_config_write_pdos(node, true, error);
    return result == BG_OK ? bg_config_settle(node, timer, error) : result;
}

const bg_backup_rules bg_gsv6_backup_rules = {.covers = covers,
                                              .entries = entries,
                                              .factory_ids = {BG_GSV6_FACTORY_NODE_ID},
                                              .name_follows_settings = true,
                                              .objection = objection,
                                              .write = write_first};
