/* What a GCA's backup holds, and which values it takes. */
#include "core/objects.h"
#include "device/profile/encoder.h"
#include "host/config/rules.h"
#include "models/gca/objects.h"

/* clang-format off */
/* The 16-bit objects of a slope are the 32-bit ones again. */
#define SLOPE(narrow, wide) \
    {BG_RULE_OBJECT((narrow) + 1), BG_RULE_ALIAS((wide) + 1, 0)}, \
    {BG_RULE_OBJECT((narrow) + 2), .role = BG_ROLE_ZERO}, \
    {BG_RULE_OBJECT((narrow) + 4), BG_RULE_ALIAS((wide) + 4, 0)}, \
    {BG_RULE_OBJECT((wide) + 1), .moves_zero = true}, \
    {BG_RULE_OBJECT((wide) + 2), .role = BG_ROLE_ZERO}

static const bg_backup_rule entries[] = {
    {BG_RULE_OBJECT(BG_OBJECT_HEARTBEAT), .shortest_ms = 10},
    {BG_RULE_ENTRIES(BG_OBJECT_TPDO_PARAMETER, BG_OBJECT_TPDO_PARAMETER + 1, BG_PDO_EVENT_TIMER,
                     BG_PDO_EVENT_TIMER), .shortest_ms = 50},
    {BG_RULE_OBJECT(BG_GCA_PRESETS), .role = BG_ROLE_ZERO},
    {BG_RULE_ENTRIES(BG_GCA_DIRECTIONS, BG_GCA_DIRECTIONS, BG_GCA_SECOND_PAIR, UINT8_MAX),
     .role = BG_ROLE_ZERO},
    {BG_RULE_OBJECT(BG_GCA_DIRECTIONS), .moves_zero = true},
    {BG_RULE_OBJECT(BG_GCA_INVERSION_BEHAVIOUR), .moves_zero = true},
    {BG_RULE_OBJECTS(BG_GCA_BIT_RATE, BG_GCA_NODE_ID), .role = BG_ROLE_ADDRESS},
    SLOPE(BG_GCA_SLOPE_16, BG_GCA_SLOPE_32),
    SLOPE(BG_GCA_SLOPE_16 + BG_LOGICAL_DEVICE_SPAN, BG_GCA_SLOPE_32 + BG_LOGICAL_DEVICE_SPAN),
    {0},
};
/* clang-format on */

static bool covers(const bg_identity *identity) {
    return identity->vendor == BG_GCA_VENDOR && identity->product >= BG_GCA_PRODUCT_REDUNDANT &&
           identity->product <= BG_GCA_PRODUCT_INCLINOMETER;
}

static bool directions_disagree(const bg_config_node *node) {
    const bg_setting *word = bg_config_find(node, BG_ENCODER_OPERATING_PARAMETERS, 0);
    const bg_setting *own = bg_config_find(node, BG_GCA_DIRECTIONS, 1);
    return word && own && word->wanted.given && own->wanted.given &&
           (word->wanted.bits & BG_ENCODER_REVERSED) != own->wanted.bits;
}

static const char *objection(const bg_config_node *node, const bg_setting *setting) {
    uint64_t value = setting->wanted.bits;
    bool is_word = setting->index == BG_ENCODER_OPERATING_PARAMETERS;
    if (is_word && value & ~(uint64_t)(BG_ENCODER_REVERSED | BG_ENCODER_SCALING))
        return "only bits 0 and 2 exist";
    if ((is_word || setting->index == BG_GCA_DIRECTIONS) && directions_disagree(node))
        return "bit 0 of 6000:0 and 2102:1 are one setting, so give both the same value";
    if (setting->index == BG_GCA_SLOPE_RESOLUTION && value != 1 && value != 10 && value != 100 &&
        value != 1000)
        return "the resolution is 1, 10, 100 or 1000";
    return NULL;
}

/* 6000h turns both channels, so 2102h comes after it. */
static bg_result write_first(bg_config_node *node, bg_error *error) {
    bg_setting *word = bg_config_find(node, BG_ENCODER_OPERATING_PARAMETERS, 0);
    bg_result result = bg_config_settle(node, word, error);
    if (result != BG_OK || !word ||
        !((word->original.bits ^ word->present.bits) & BG_ENCODER_REVERSED))
        return result;
    /* A dry run cannot read that back. */
    for (unsigned channel = 1; channel < BG_GCA_SECOND_PAIR; channel++) {
        bg_setting *direction = bg_config_find(node, BG_GCA_DIRECTIONS, channel);
        if (direction)
            direction->present.bits = word->present.bits & BG_ENCODER_REVERSED;
    }
    return BG_OK;
}

const bg_backup_rules bg_gca_backup_rules = {.covers = covers,
                                             .entries = entries,
                                             .factory_ids = {4, 5},
                                             .objection = objection,
                                             .write = write_first};
