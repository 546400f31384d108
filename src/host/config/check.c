/* What can be known to fail before anything is written. */
#include <math.h>
#include <stdio.h>

#include "core/bytes.h"
#include "core/canopen.h"
#include "core/objects.h"
#include "core/type.h"
#include "formats/description_value.h"
#include "host/config/rules.h"

enum {
    REASON_SIZE = 256,
    CAN_PDO_BITS = 64,
    LAST_DUMMY = 0x1F,
    FIRST_REMOTE_TRANSMISSION = 252
};

static const char *check_limits(const bg_setting *setting, char reason[REASON_SIZE]) {
    const bg_entry_description *entry = setting->entry;
    if (setting->wanted.bytes) {
        unsigned capacity = entry->bits ? entry->bits / 8 : BG_SETTING_BYTES;
        capacity = capacity < BG_SETTING_BYTES ? capacity : BG_SETTING_BYTES;
        snprintf(reason, REASON_SIZE, "it holds at most %u bytes", capacity);
        return setting->wanted.size > capacity ? reason : NULL;
    }
    double value = bg_literal_double(entry->type, setting->wanted.bits);
    if (!isfinite(value))
        return "it is no number";
    if (setting->rule && value > 0 && value < setting->rule->shortest_ms) {
        snprintf(reason, REASON_SIZE, "the shortest period is %u ms", setting->rule->shortest_ms);
        return reason;
    }
    bool low = entry->low.given && value < bg_literal_double(entry->type, entry->low.bits);
    bool high = entry->high.given && value > bg_literal_double(entry->type, entry->high.bits);
    char limit[BG_LITERAL_TEXT_SIZE];
    snprintf(reason, REASON_SIZE, "the %s value is %s", low ? "lowest" : "highest",
             bg_literal_decimal(limit, entry->type, low ? entry->low.bits : entry->high.bits));
    return (low || high) && !setting->wanted.plus_node ? reason : NULL;
}

/* CiA 301, 7.3.5. */
static const char *check_cob_id(uint32_t cob_id) {
    static const uint16_t restricted[][2] = {{0x000, 0x07F}, {0x101, 0x180}, {0x581, 0x5FF},
                                             {0x601, 0x67F}, {0x6E0, 0x6FF}, {0x701, 0x7FF}};
    uint32_t identifier = cob_id & (BG_COB_EXTENDED - 1);
    if (cob_id & (BG_COB_INVALID | BG_COB_EXTENDED))
        return NULL;
    for (size_t i = 0; i < BG_LENGTH(restricted); i++) {
        if (identifier >= restricted[i][0] && identifier <= restricted[i][1])
            return "CANopen reserves that identifier";
    }
    return identifier > BG_COB_ID_MASK ? "an identifier has 11 bits" : NULL;
}

static const char *check_mapped(const bg_config_node *node, unsigned index, uint32_t mapping) {
    if (bg_mapping_index(mapping) <= LAST_DUMMY || node->knowledge == BG_KNOWN_STANDARD)
        return NULL;
    const bg_setting *mapped =
        bg_config_find(node, bg_mapping_index(mapping), bg_mapping_subindex(mapping));
    if (!mapped)
        return "it maps an object that the device does not have";
    /* Vendors' files are often wrong about the rest. */
    if (node->knowledge != BG_KNOWN_MODEL)
        return NULL;
    if (!(mapped->entry->flags & (index < BG_OBJECT_TPDO_MAPPING ? BG_RX_MAPPABLE : BG_MAPPABLE)))
        return "that object cannot be mapped";
    return mapped->entry->bits == bg_mapping_bits(mapping) ? NULL
                                                           : "that object has another length";
}

/* A mapping or an assignment as a whole. */
static const char *check_list(const bg_config_node *node, unsigned index) {
    unsigned count = bg_config_target(node, index, 0), bits = 0;
    for (unsigned subindex = 1; subindex <= count; subindex++) {
        const bg_setting *entry = bg_config_find(node, index, subindex);
        uint32_t value = bg_config_target(node, index, subindex);
        if (!entry)
            return "the object has fewer entries";
        if (!entry->wanted.given && entry->dormant && !value)
            return "an entry within the count has no value";
        bits += bg_mapping_bits(value);
    }
    return node->medium == BG_MEDIUM_CAN && bits > CAN_PDO_BITS ? "a PDO holds at most 64 bits"
                                                                : NULL;
}

static const char *check_communication(const bg_config_node *node, const bg_setting *setting) {
    unsigned index = setting->index, subindex = setting->subindex;
    uint32_t value = bg_config_target(node, index, subindex);
    bool parameter = bg_is_pdo_parameter(node, index);
    if ((parameter && subindex == BG_PDO_COB_ID) || index == BG_OBJECT_EMCY_COB_ID)
        return check_cob_id(value);
    if (parameter && subindex == BG_PDO_TRANSMISSION && value > BG_TRANSMIT_LAST_SYNC &&
        value < FIRST_REMOTE_TRANSMISSION)
        return "CANopen reserves that transmission type";
    if (bg_is_pdo_mapping(index)) {
        const char *reason = subindex ? check_mapped(node, index, value) : NULL;
        return reason ? reason : check_list(node, index);
    }
    if (!bg_is_pdo_assignment(node, index))
        return NULL;
    if (subindex && (!bg_is_pdo_mapping(value) ||
                     (node->knowledge != BG_KNOWN_STANDARD && !bg_config_find(node, value, 0))))
        return "the device has no such PDO";
    return check_list(node, index);
}

static const char *check_setting(const bg_config_node *node, const bg_setting *setting,
                                 char reason[REASON_SIZE]) {
    uint64_t bits = setting->wanted.bits;
    if (setting->role == BG_ROLE_FIXED)
        return "it is read-only";
    if (node->knowledge != BG_KNOWN_MODEL && setting->entry->type == BG_U32 &&
        (bits == BG_SIGNATURE_SAVE || bits == BG_SIGNATURE_LOAD || bits == BG_SIGNATURE_ZERO))
        return "that is the signature of a command, which a backup never gives";
    const char *found = node->rules->objection ? node->rules->objection(node, setting) : NULL;
    if (!found && !setting->present.given && !setting->dormant)
        found = "the device does not have it";
    if (!found)
        found = check_limits(setting, reason);
    return found ? found : check_communication(node, setting);
}

bg_result bg_config_check(const bg_config_node *node, bg_error *error) {
    for (const bg_setting *setting = node->settings; setting < bg_config_end(node); setting++) {
        char reason[REASON_SIZE], title[BG_OBJECT_TITLE_SIZE], value[BG_SETTING_TEXT_SIZE];
        const char *found =
            bg_config_differs(node, setting) ? check_setting(node, setting, reason) : NULL;
        if (found)
            return bg_fail(error, BG_ERROR_FORMAT, "%s:%u: node %u cannot take %.40s in %s: %s",
                           node->backup->path, setting->line, node->id,
                           bg_setting_text(node, setting, &setting->wanted, value),
                           bg_setting_title(setting, title), found);
    }
    return BG_OK;
}
