/* What a model's backup.c says of its backups, and the tools that it has for that. */
#ifndef BG_HOST_CONFIG_RULES_H
#define BG_HOST_CONFIG_RULES_H

#include "host/config/node.h"

/* For a range of entries. The first rule that covers an entry counts. */
typedef struct bg_backup_rule {
    uint16_t first, last;
    uint8_t first_subindex, last_subindex;
    bg_role role;
    uint16_t of_index; /* BG_ROLE_ALIAS: the setting's first name */
    uint8_t of_subindex;
    bool moves_zero;
    uint16_t shortest_ms; /* of a period other than 0 */
} bg_backup_rule;

#define BG_RULE_ENTRIES(first_, last_, low, high)                                                  \
    .first = (first_), .last = (last_), .first_subindex = (low), .last_subindex = (high)
#define BG_RULE_OBJECTS(first, last) BG_RULE_ENTRIES(first, last, 0, UINT8_MAX)
#define BG_RULE_OBJECT(index) BG_RULE_OBJECTS(index, index)
#define BG_RULE_ALIAS(index, subindex)                                                             \
    .role = BG_ROLE_ALIAS, .of_index = (index), .of_subindex = (subindex)

/* All is optional. */
typedef struct bg_backup_rules {
    /* The rules go by identity, so they hold even where the user describes the device by a file. */
    bool (*covers)(const bg_identity *identity);
    const bg_backup_rule *entries; /* ends with {0} */
    uint8_t factory_ids[2];
    bool name_follows_settings; /* a backup may turn one model of the family into another */

    /* Marks settings as dormant, once they are read. */
    void (*surveyed)(bg_config_node *node);
    /* Drops or adds wanted values, once they are taken from the backup. */
    void (*wanted)(bg_config_node *node);
    /* Why the device would refuse the wanted value of a setting that differs, or NULL. */
    const char *(*objection)(const bg_config_node *node, const bg_setting *setting);
    /* Writes what needs an order of its own. PDOs follow, and then the rest by index. */
    bg_result (*write)(bg_config_node *node, bg_error *error);
} bg_backup_rules;

extern const bg_backup_rules bg_plain_backup_rules;

/* node.c ------------------------------------------------------------------------------------- */

/* NULL if the device has no such entry. */
bg_setting *bg_config_find(const bg_config_node *node, unsigned index, unsigned subindex);

/* The first setting from this index on, and the end of all. */
bg_setting *bg_config_from(const bg_config_node *node, unsigned index);

static inline bg_setting *bg_config_end(const bg_config_node *node) {
    return node->settings + node->setting_count;
}

/* Numbers, with the node ID added; 0 where there is none. The target is what an entry will hold. */
uint32_t bg_config_present(const bg_config_node *node, unsigned index, unsigned subindex);
uint32_t bg_config_target(const bg_config_node *node, unsigned index, unsigned subindex);

bool bg_config_equal(const bg_config_node *node, const bg_literal *a, const bg_literal *b);

/* Whether a value is wanted that is not there. The setting may be NULL. */
bool bg_config_differs(const bg_config_node *node, const bg_setting *setting);
bool bg_config_any_differs(const bg_config_node *node, unsigned first, unsigned last);

/* "6005:1 (Name)". Returns `title`. */
const char *bg_setting_title(const bg_setting *setting, char title[BG_OBJECT_TITLE_SIZE]);

/* Returns `text`, or NULL if the value is not given. */
const char *bg_setting_text(const bg_config_node *node, const bg_setting *setting,
                            const bg_literal *value, char text[BG_SETTING_TEXT_SIZE]);

/* "Object" or "Object.Entry". */
void bg_setting_name(const bg_setting *setting, char name[BG_OBJECT_NAME_SIZE]);

/* Kinds of communication objects. */
bool bg_is_pdo_parameter(const bg_config_node *node, unsigned index);
bool bg_is_pdo_mapping(unsigned index);
bool bg_is_pdo_assignment(const bg_config_node *node, unsigned index);

/* roles.c ------------------------------------------------------------------------------------ */

void bg_config_cast(const bg_config_node *node, bg_setting *setting);

/* standard.c --------------------------------------------------------------------------------- */

/* The settings of the profile in `device_type`, or on EtherCAT the PDO assignment; NULL for none.
 */
const bg_dictionary *bg_profile_settings(uint32_t device_type);
extern const bg_dictionary bg_assignment_settings;

/* write.c: each does nothing for a NULL setting. --------------------------------------------- */

/* Writes the wanted value, unless it is there. */
bg_result bg_config_settle(bg_config_node *node, bg_setting *setting, bg_error *error);
bg_result bg_config_settle_objects(bg_config_node *node, unsigned first, unsigned last,
                                   bg_error *error);

/* Writes a number that a procedure needs, even if it is there. */
bg_result bg_config_put(bg_config_node *node, bg_setting *setting, uint32_t number,
                        bg_error *error);

/* pdos.c ------------------------------------------------------------------------------------- */

/* With `stored_when_valid`, a new mapping is made valid for a moment even if its PDO stays off. */
bg_result bg_config_write_pdos(bg_config_node *node, bool stored_when_valid, bg_error *error);

#endif
