/* What a GSH-S's backup holds, and which values it takes. Its COB-IDs and mapping counts are
 * read-only, so a mapping is changed in one step. */
#include "core/objects.h"
#include "device/profile/encoder.h"
#include "host/config/rules.h"
#include "models/gsh/gsh.h"

/* clang-format off */
static const bg_backup_rule entries[] = {
    {BG_RULE_OBJECT(BG_OBJECT_HEARTBEAT), .shortest_ms = 20},
    {BG_RULE_ENTRIES(BG_OBJECT_TPDO_PARAMETER, BG_OBJECT_TPDO_PARAMETER + 1, BG_PDO_EVENT_TIMER,
                     BG_PDO_EVENT_TIMER), .shortest_ms = 4},
    {BG_RULE_OBJECTS(GSH_NODE_ID_A, GSH_NODE_ID_ALIAS), .role = BG_ROLE_ADDRESS},
    {BG_RULE_OBJECT(GSH_SERIAL_NUMBER), .role = BG_ROLE_ACTION},
    {BG_RULE_OBJECT(BG_ENCODER_TOTAL_RANGE), .role = BG_ROLE_FACT},
    {0},
};
/* clang-format on */

static bool covers(const bg_identity *identity) {
    return identity->vendor == GSH_VENDOR && identity->product == GSH_PRODUCT;
}

static const char *objection(const bg_config_node *node, const bg_setting *setting) {
    uint32_t value = (uint32_t)setting->wanted.bits;
    if (bg_is_pdo_parameter(node, setting->index) && setting->subindex == BG_PDO_TRANSMISSION &&
        (value == 0 || (value > BG_TRANSMIT_LAST_SYNC && value != BG_TRANSMIT_FIRST_EVENT)))
        return "the transmission type is 1 to 240, or 254";
    if (!bg_is_pdo_mapping(setting->index))
        return NULL;
    bool is_b =
        bg_mapping_index(value) == BG_ENCODER_POSITIONS && bg_mapping_subindex(value) % 2 == 0;
    if (setting->subindex == GSH_A + 1)
        return value && !is_b ? NULL : "the first entry maps a position of element A";
    return !value || is_b ? NULL : "the second entry maps a position of element B, or is 0";
}

const bg_backup_rules bg_gsh_backup_rules = {
    .covers = covers, .entries = entries, .factory_ids = {127, 126}, .objection = objection};
