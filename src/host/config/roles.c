/* Which entries belong in a backup, and which must never be written from one. */
#include <ctype.h>
#include <string.h>

#include "core/bytes.h"
#include "core/coe.h"
#include "core/objects.h"
#include "core/type.h"
#include "device/profile/analog.h"
#include "device/profile/encoder.h"
#include "device/profile/inclinometer.h"
#include "host/config/rules.h"

/* clang-format off */
/* CiA 301, CiA 302 and ETG.1020. */
static const bg_backup_rule communication[] = {
    {BG_RULE_OBJECT(BG_OBJECT_DEVICE_TYPE), .role = BG_ROLE_FACT},
    {BG_RULE_OBJECT(BG_OBJECT_ERROR_HISTORY), .role = BG_ROLE_NONE},
    {BG_RULE_OBJECTS(BG_OBJECT_DEVICE_NAME, 0x100A), .role = BG_ROLE_FACT}, /* and versions */
    {BG_RULE_OBJECTS(BG_OBJECT_STORE, BG_OBJECT_RESTORE), .role = BG_ROLE_ACTION},
    {BG_RULE_OBJECT(0x1013), .role = BG_ROLE_NONE},            /* time stamp */
    {BG_RULE_OBJECT(BG_OBJECT_IDENTITY), .role = BG_ROLE_FACT},
    {BG_RULE_OBJECTS(0x1020, 0x1026), .role = BG_ROLE_NONE},   /* dates, stored EDS, OS commands */
    {BG_RULE_OBJECT(BG_OBJECT_BACKUP), .role = BG_ROLE_NONE},
    {BG_RULE_OBJECTS(0x10F2, BG_OBJECT_TIMESTAMP), .role = BG_ROLE_NONE}, /* diagnosis */
    {BG_RULE_OBJECTS(0x1200, 0x127F), .role = BG_ROLE_NONE},   /* the SDO servers: our way in */
    /* Cycle times are the master's, and counters are no settings. */
    {BG_RULE_ENTRIES(0x1C30, 0x1C4F, 2, UINT8_MAX), .role = BG_ROLE_NONE},
    {BG_RULE_OBJECTS(0x1F20, 0x1F5F), .role = BG_ROLE_ACTION}, /* downloads, program control */
    {BG_RULE_OBJECTS(0x1F82, 0x1F83), .role = BG_ROLE_ACTION}, /* NMT requests */
    {0},
};

static const bg_backup_rule analog[] = {
    {BG_RULE_OBJECT(0x6111), .role = BG_ROLE_ACTION},          /* autocalibration */
    {BG_RULE_OBJECTS(0x6120, 0x6123), .role = BG_ROLE_ACTION}, /* two-point calibration */
    {BG_RULE_OBJECTS(0x6124, BG_ANALOG_AUTOZERO), .role = BG_ROLE_ZERO},
    {BG_RULE_OBJECT(0x6139), .role = BG_ROLE_ZERO},            /* autotare */
    {BG_RULE_OBJECT(BG_ANALOG_CONTROL), .role = BG_ROLE_ACTION},
    {0},
};

static const bg_backup_rule encoder[] = {
    {BG_RULE_OBJECTS(BG_ENCODER_OPERATING_PARAMETERS, BG_ENCODER_TOTAL_RANGE), .moves_zero = true},
    {BG_RULE_OBJECT(BG_ENCODER_PRESET), .role = BG_ROLE_ZERO},
    {BG_RULE_ENTRIES(BG_ENCODER_STEP_SETTINGS, BG_ENCODER_STEP_SETTINGS, 1, 1), .moves_zero = true},
    {BG_RULE_OBJECTS(0x6009, BG_ENCODER_PRESETS), .role = BG_ROLE_ZERO}, /* from the 64-bit one */
    {BG_RULE_OBJECTS(BG_ENCODER_OPERATING_STATUS, 0x65FF), .role = BG_ROLE_NONE}, /* diagnosis */
    {0},
};

/* An axis has its value, operating parameter, preset and the offset that the preset found. */
#define AXIS(first) \
    {BG_RULE_OBJECT((first) + 1), .moves_zero = true}, \
    {BG_RULE_OBJECTS((first) + 2, (first) + 3), .role = BG_ROLE_ZERO}

static const bg_backup_rule inclinometer[] = {
    AXIS(BG_SLOPE_LONGITUDINAL_16), AXIS(BG_SLOPE_LATERAL_16),
    AXIS(BG_SLOPE_LONGITUDINAL_32), AXIS(BG_SLOPE_LATERAL_32),
    {0},
};
/* clang-format on */

enum {
    FIRST_PROFILE_OBJECT = 0x6000,
    LAST_PROFILE_OBJECT = 0x9FFF,
    ANALOG_TYPE_SPAN = 0x1000, /* from an object of CiA 404 to its twin of the next data type */
    PROFILE_ANALOG = 404
};

static const bg_backup_rule *look_up(const bg_backup_rule *rule, unsigned index,
                                     unsigned subindex) {
    for (; rule && rule->first; rule++) {
        if (index >= rule->first && index <= rule->last && subindex >= rule->first_subindex &&
            subindex <= rule->last_subindex)
            return rule;
    }
    return NULL;
}

static const bg_backup_rule *standard_rule(const bg_config_node *node, const bg_setting *setting) {
    unsigned offset = setting->index - (unsigned)FIRST_PROFILE_OBJECT, sub = setting->subindex;
    if (setting->index < FIRST_PROFILE_OBJECT || setting->index > LAST_PROFILE_OBJECT)
        return look_up(communication, setting->index, sub);
    unsigned in_first_device = FIRST_PROFILE_OBJECT + offset % BG_LOGICAL_DEVICE_SPAN;
    switch (node->identity.device_type & UINT16_MAX) {
    case PROFILE_ANALOG:
        return look_up(analog, FIRST_PROFILE_OBJECT + offset % ANALOG_TYPE_SPAN, sub);
    case BG_PROFILE_ENCODER:
        /* A model's further logical devices may be of another profile. */
        return look_up(encoder,
                       node->knowledge == BG_KNOWN_MODEL ? setting->index : in_first_device, sub);
    case BG_PROFILE_INCLINOMETER:
        return look_up(inclinometer, in_first_device, sub);
    default:
        return NULL;
    }
}

/* Whether a word of the name starts with `stem`, whatever the case and whatever lies between its
 * letters. A word may start inside camel case. */
static bool has_stem(const char *name, const char *stem) {
    for (const char *start = name; *start; start++) {
        if (start > name && isalpha((unsigned char)start[-1]) &&
            !(islower((unsigned char)start[-1]) && isupper((unsigned char)*start)))
            continue;
        const char *wanted = stem;
        for (const char *at = start; *wanted && tolower((unsigned char)*at) == *wanted; wanted++)
            at += 1 + strspn(at + 1, " -_");
        if (!*wanted)
            return true;
    }
    return false;
}

/* Vendors' files seldom mark what a write sets off, so their names are all there is to go by. */
static bg_role role_by_name(const bg_setting *setting) {
    /* clang-format off */
    static const struct {
        const char *stem;
        bg_role role;
    } stems[] = {
        {"preset", BG_ROLE_ZERO}, {"zero", BG_ROLE_ZERO}, {"autozero", BG_ROLE_ZERO},
        {"tare", BG_ROLE_ZERO}, {"teach", BG_ROLE_ZERO}, {"nullp", BG_ROLE_ZERO},
        {"nodeid", BG_ROLE_ADDRESS}, {"nodenumber", BG_ROLE_ADDRESS}, {"baud", BG_ROLE_ADDRESS},
        {"nodeaddress", BG_ROLE_ADDRESS}, {"bitrate", BG_ROLE_ADDRESS},
        {"bittiming", BG_ROLE_ADDRESS}, {"canid", BG_ROLE_ADDRESS},
        {"reset", BG_ROLE_ACTION}, {"restore", BG_ROLE_ACTION}, {"restart", BG_ROLE_ACTION},
        {"save", BG_ROLE_ACTION}, {"store", BG_ROLE_ACTION}, {"command", BG_ROLE_ACTION},
        {"cmd", BG_ROLE_ACTION}, {"calibrat", BG_ROLE_ACTION}, {"serial", BG_ROLE_ACTION},
        {"password", BG_ROLE_ACTION}, {"protocol", BG_ROLE_ACTION}, {"bootload", BG_ROLE_ACTION},
        {"factory", BG_ROLE_ACTION}, {"clear", BG_ROLE_ACTION}, {"erase", BG_ROLE_ACTION},
        {"selftest", BG_ROLE_ACTION}, {"controlword", BG_ROLE_OUTPUT}};
    /* clang-format on */
    for (size_t i = 0; i < BG_LENGTH(stems); i++) {
        if (has_stem(setting->object->name, stems[i].stem) ||
            has_stem(setting->entry->name, stems[i].stem))
            return stems[i].role;
    }
    return BG_ROLE_SETTING;
}

static bool receives_pdos(const bg_config_node *node) {
    const bg_setting *first = bg_config_from(node, BG_OBJECT_RPDO_PARAMETER);
    return first < bg_config_end(node) && first->index < BG_OBJECT_TPDO_PARAMETER;
}

static bg_role role_of(const bg_config_node *node, const bg_setting *setting) {
    const bg_entry_description *entry = setting->entry;
    bg_role ruled = setting->rule ? setting->rule->role : BG_ROLE_SETTING;
    if (ruled == BG_ROLE_FACT)
        return entry->flags & BG_RO ? ruled : BG_ROLE_NONE;
    if (!(entry->flags & BG_WO)) {
        bool of_pdo = bg_is_pdo_mapping(setting->index) ||
                      bg_is_pdo_assignment(node, setting->index) ||
                      (bg_is_pdo_parameter(node, setting->index) && setting->subindex &&
                       setting->subindex != BG_PDO_INHIBIT + 1);
        return of_pdo ? BG_ROLE_FIXED : BG_ROLE_NONE;
    }
    if (ruled != BG_ROLE_SETTING)
        return ruled;
    if (entry->flags & BG_STORE_ADDRESS)
        return BG_ROLE_ADDRESS;
    if (entry->flags & BG_ACTION || !(entry->flags & BG_RO))
        return BG_ROLE_ACTION;
    if (entry->type == BG_DOMAIN)
        return BG_ROLE_NONE;
    if (node->knowledge == BG_KNOWN_MODEL || setting->index <= BG_LAST_COMMUNICATION_OBJECT)
        return BG_ROLE_SETTING;
    if (entry->flags & BG_RX_MAPPABLE && (!(entry->flags & BG_MAPPABLE) || receives_pdos(node)))
        return BG_ROLE_OUTPUT;
    return role_by_name(setting);
}

void bg_config_cast(const bg_config_node *node, bg_setting *setting) {
    setting->rule = look_up(node->rules->entries, setting->index, setting->subindex);
    if (!setting->rule)
        setting->rule = standard_rule(node, setting);
    setting->role = role_of(node, setting);
    setting->moves_zero = setting->rule && setting->rule->moves_zero;
}
