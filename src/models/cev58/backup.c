/* What a CEV58's backup holds, and the order in which it is written. Each mode has parameters of
 * its own, and takes no write to the other's (section 9.1). */
#include "device/profile/encoder.h"
#include "host/config/rules.h"
#include "models/cev58/cev58.h"

static const bg_backup_rule entries[] = {
    {BG_RULE_OBJECTS(CEV58_MODE, CEV58_TR_DENOMINATOR), .moves_zero = true},
    {BG_RULE_OBJECT(CEV58_PRESET_K0), .role = BG_ROLE_ZERO},
    {0},
};

static const struct {
    uint16_t first, last;
} parameters[] = {[CEV58_DS406_MODE] = {BG_ENCODER_OPERATING_PARAMETERS, BG_ENCODER_TOTAL_RANGE},
                  [CEV58_TR_MODE] = {CEV58_TR_DIRECTION, CEV58_TR_ADDITIONAL}};

static bool covers(const bg_identity *identity) {
    return identity->vendor == CEV58_VENDOR &&
           (identity->device_type & UINT16_MAX) == BG_PROFILE_ENCODER;
}

static unsigned idle_mode(const bg_config_node *node) {
    return bg_config_target(node, CEV58_MODE, 0) == CEV58_TR_MODE ? CEV58_DS406_MODE
                                                                  : CEV58_TR_MODE;
}

static void spare_zero(bg_config_node *node) {
    unsigned idle = idle_mode(node);
    const bg_setting *end = bg_config_from(node, parameters[idle].last + 1U);
    for (bg_setting *at = bg_config_from(node, parameters[idle].first); at < end; at++)
        at->moves_zero = false;
}

static const char *objection(const bg_config_node *node, const bg_setting *setting) {
    (void)node;
    uint64_t unit = setting->wanted.bits;
    if (setting->index != CEV58_SPEED_UNIT ||
        (unit >= CEV58_FEWEST_BITS && unit <= CEV58_MOST_BITS) ||
        (unit >= CEV58_STEPS_PER_MS && unit <= CEV58_STEPS_PER_SECOND) || unit == CEV58_RPM ||
        unit == CEV58_RPS)
        return NULL;
    return "the speed unit is 8 to 18, 100 to 103, 200 or 201";
}

/* The idle mode's parameters go first, under that mode. Nothing acts before the save. */
static bg_result write_first(bg_config_node *node, bg_error *error) {
    bg_setting *mode = bg_config_find(node, CEV58_MODE, 0);
    unsigned idle = idle_mode(node);
    bg_result result = BG_OK;
    if (mode && bg_config_any_differs(node, parameters[idle].first, parameters[idle].last)) {
        if (!mode->wanted.given)
            mode->wanted = mode->present;
        if (mode->present.bits != idle)
            result = bg_config_put(node, mode, idle, error);
        if (result == BG_OK)
            result = bg_config_settle_objects(node, parameters[idle].first, parameters[idle].last,
                                              error);
    }
    return result == BG_OK ? bg_config_settle(node, mode, error) : result;
}

const bg_backup_rules bg_cev58_backup_rules = {.covers = covers,
                                               .entries = entries,
                                               .wanted = spare_zero,
                                               .objection = objection,
                                               .write = write_first};
