/* What a GSV-61's backup holds, and the order in which it is written.
 *
 * A calibration belongs to a sensor, not to the amplifier. A new amplifier for the old sensor needs
 * it; a new K6D55ri brings its own, and the old one's would make every force wrong. */
#include "host/config/rules.h"
#include "models/gsv/units.h"
#include "models/gsv61/gsv61.h"

/* Sub-indexes of 2021h to 2024h. */
enum {
    SERIAL = 1,
    FIRST_ORIGIN = 8,
    FIRST_ZERO = 11
};

static const bg_backup_rule entries[] = {
    {BG_RULE_ENTRIES(BG_GSV_SLOT_INFO, BG_GSV_SLOT_INFO, BG_GSV_INFO_STORED, BG_GSV_INFO_STORED),
     .role = BG_ROLE_FACT},
    {BG_RULE_ENTRIES(BG_ANALOG_PERIOD, BG_ANALOG_PERIOD, 2, UINT8_MAX),
     BG_RULE_ALIAS(BG_ANALOG_PERIOD, 1)},
    {0},
};

static bool covers(const bg_identity *identity) {
    return identity->vendor == BG_GSV_VENDOR && identity->product == BG_GSV61_PRODUCT;
}

/* From 1; 0 for an entry of no slot. */
static unsigned slot_of(const bg_setting *setting) {
    unsigned basic = setting->index - (unsigned)BG_GSV_SLOT_BASIC;
    unsigned extended = setting->index - (unsigned)BG_GSV_SLOT_EXTENDED;
    return basic < BG_GSV_SLOTS ? basic + 1 : extended < BG_GSV_SLOTS ? extended + 1 : 0;
}

static bool is_basic(const bg_setting *setting, unsigned first, unsigned count) {
    return setting->index < BG_GSV_SLOT_EXTENDED && setting->subindex - first < count;
}

static unsigned stored_slots(const bg_config_node *node) {
    return bg_config_present(node, BG_GSV_SLOT_INFO, BG_GSV_INFO_STORED);
}

static bool is_wanted(const bg_config_node *node, unsigned slot) {
    const bg_setting *serial = bg_config_find(node, BG_GSV_SLOT_BASIC + slot - 1, SERIAL);
    return serial && serial->wanted.given;
}

/* The slots that it will hold: those that it has, and those that follow without a gap. */
static unsigned target_slots(const bg_config_node *node) {
    unsigned count = stored_slots(node);
    while (count < BG_GSV_SLOTS && is_wanted(node, count + 1))
        count++;
    return count;
}

static void mark_empty_slots(bg_config_node *node) {
    for (bg_setting *setting = node->settings; setting < bg_config_end(node); setting++)
        setting->dormant |= slot_of(setting) > stored_slots(node);
}

static void choose_calibration(bg_config_node *node, unsigned slot) {
    unsigned basic = BG_GSV_SLOT_BASIC + slot - 1;
    uint32_t held = bg_config_present(node, basic, SERIAL),
             saved = bg_config_target(node, basic, SERIAL);
    if (held != saved && node->overwrite_calibration) {
        node->loses_zero = true;
        return;
    }
    if (held != saved)
        bg_config_note(node,
                       "slot %u keeps its calibration of sensor %u, as the backup's is of sensor "
                       "%u; --calibration overwrites it",
                       slot, held, saved);
    /* The zero signals change with each auto-zero, and the origin is the machine's. */
    for (bg_setting *setting = node->settings; setting < bg_config_end(node); setting++) {
        if (slot_of(setting) == slot && (held != saved ? !is_basic(setting, FIRST_ORIGIN, 3)
                                                       : is_basic(setting, FIRST_ZERO, BG_AXES)))
            setting->wanted = (bg_literal){0};
    }
}

static void choose_calibrations(bg_config_node *node) {
    for (unsigned slot = 1; slot <= stored_slots(node) && slot <= BG_GSV_SLOTS; slot++)
        choose_calibration(node, slot);
}

static const char *object_to_range(const bg_config_node *node, const bg_setting *setting) {
    uint32_t range = bg_config_target(node, BG_GSV_RANGE, setting->subindex);
    bg_scalar sensitivity = {.u = bg_config_target(node, BG_GSV_SENSITIVITY, setting->subindex)};
    if (range != 50 && range != 100 && range != 200 && range != 400)
        return "the range is 50, 100, 200 or 400";
    return sensitivity.f > (float)range / 100
               ? "the sensitivity 2035h must be within the range 2036h"
               : NULL;
}

static const char *objection(const bg_config_node *node, const bg_setting *setting) {
    uint32_t value = (uint32_t)setting->wanted.bits, code;
    unsigned slot = setting->index == BG_GSV_SLOT_INFO ? value : slot_of(setting);
    if (slot > target_slots(node))
        return "neither the device nor the backup has calibrations up to that slot";
    if (setting->index == BG_GSV_RANGE || setting->index == BG_GSV_SENSITIVITY)
        return object_to_range(node, setting);
    bool is_unit_number = slot && setting->index >= BG_GSV_SLOT_EXTENDED &&
                          setting->subindex - (unsigned)BG_GSV_EXTENDED_UNITS < BG_AXES;
    if ((setting->index == BG_ANALOG_UNIT && !bg_gsv_unit_is_listed(value)) ||
        (is_unit_number && !bg_gsv_unit_code((uint8_t)value, &code)))
        return "the device has no such unit";
    return NULL;
}

/* A slot is stored by writing its number to 2020h:1, even if it is the active one. */
static bg_result write_slot(bg_config_node *node, unsigned slot, bg_error *error) {
    unsigned basic = BG_GSV_SLOT_BASIC + slot - 1, extended = BG_GSV_SLOT_EXTENDED + slot - 1;
    bg_setting *active = bg_config_find(node, BG_GSV_SLOT_INFO, BG_GSV_INFO_ACTIVE);
    size_t writes = node->writes;
    bg_result result = bg_config_settle_objects(node, basic, basic, error);
    if (result == BG_OK)
        result = bg_config_settle_objects(node, extended, extended, error);
    if (result != BG_OK || !active || (node->writes == writes && slot <= stored_slots(node)))
        return result;
    if (!active->wanted.given)
        active->wanted = active->present;
    return bg_config_put(node, active, slot, error);
}

/* A narrower range takes the sensitivity down with it, so the ranges go first. */
static bg_result write_first(bg_config_node *node, bg_error *error) {
    bg_result result = bg_config_settle_objects(node, BG_GSV_RANGE, BG_GSV_RANGE, error);
    for (unsigned slot = 1; result == BG_OK && slot <= target_slots(node); slot++)
        result = write_slot(node, slot, error);
    return result;
}

const bg_backup_rules bg_gsv61_backup_rules = {.covers = covers,
                                               .entries = entries,
                                               .name_follows_settings = true,
                                               .surveyed = mark_empty_slots,
                                               .wanted = choose_calibrations,
                                               .objection = objection,
                                               .write = write_first};
