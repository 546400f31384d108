/* Finding, comparing and naming a node's settings. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/coe.h"
#include "core/objects.h"
#include "core/type.h"
#include "formats/description_value.h"
#include "host/config/rules.h"

enum {
    PDOS = 0x200,
    SYNC_MANAGERS = 32
};

const bg_backup_rules bg_plain_backup_rules = {0};

void bg_config_release(bg_config_node *node) {
    free(node->settings);
    bg_description_free(node->description);
    node->settings = NULL;
    node->setting_count = 0;
    node->description = NULL;
    node->device = NULL;
}

void bg_config_note(const bg_config_node *node, const char *format, ...) {
    char text[BG_DEED_TEXT_SIZE];
    va_list values;
    va_start(values, format);
    vsnprintf(text, sizeof text, format, values);
    va_end(values);
    unsigned selected = node->session->node;
    node->session->node = node->id;
    bg_session_note(node->session, "%s", text);
    node->session->node = selected;
}

static bg_setting *lower_bound(const bg_config_node *node, unsigned key) {
    size_t low = 0, high = node->setting_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        const bg_setting *setting = &node->settings[middle];
        if (((unsigned)setting->index << 8 | setting->subindex) < key)
            low = middle + 1;
        else
            high = middle;
    }
    return node->settings + low;
}

bg_setting *bg_config_from(const bg_config_node *node, unsigned index) {
    return lower_bound(node, index << 8);
}

bg_setting *bg_config_find(const bg_config_node *node, unsigned index, unsigned subindex) {
    bg_setting *setting = lower_bound(node, index << 8 | subindex);
    bool found =
        setting < bg_config_end(node) && setting->index == index && setting->subindex == subindex;
    return found ? setting : NULL;
}

uint32_t bg_config_present(const bg_config_node *node, unsigned index, unsigned subindex) {
    const bg_setting *setting = bg_config_find(node, index, subindex);
    return setting ? (uint32_t)bg_literal_bits(&setting->present, node->id) : 0;
}

uint32_t bg_config_target(const bg_config_node *node, unsigned index, unsigned subindex) {
    const bg_setting *setting = bg_config_find(node, index, subindex);
    return setting && setting->wanted.given ? (uint32_t)bg_literal_bits(&setting->wanted, node->id)
                                            : bg_config_present(node, index, subindex);
}

bool bg_config_equal(const bg_config_node *node, const bg_literal *a, const bg_literal *b) {
    if (!a->given || !b->given)
        return false;
    if (a->bytes && b->bytes)
        return a->size == b->size && memcmp(a->bytes, b->bytes, a->size) == 0;
    return !a->bytes && !b->bytes && bg_literal_bits(a, node->id) == bg_literal_bits(b, node->id);
}

bool bg_config_differs(const bg_config_node *node, const bg_setting *setting) {
    return setting && setting->wanted.given && setting->role != BG_ROLE_FACT &&
           !bg_config_equal(node, &setting->present, &setting->wanted);
}

bool bg_config_any_differs(const bg_config_node *node, unsigned first, unsigned last) {
    const bg_setting *end = bg_config_from(node, last + 1);
    for (const bg_setting *setting = bg_config_from(node, first); setting < end; setting++) {
        if (bg_config_differs(node, setting))
            return true;
    }
    return false;
}

bool bg_is_pdo_parameter(const bg_config_node *node, unsigned index) {
    return node->medium == BG_MEDIUM_CAN && bg_is_pdo_mapping(index + PDOS);
}

bool bg_is_pdo_mapping(unsigned index) {
    return index - BG_OBJECT_RPDO_MAPPING < PDOS || index - BG_OBJECT_TPDO_MAPPING < PDOS;
}

bool bg_is_pdo_assignment(const bg_config_node *node, unsigned index) {
    return node->medium == BG_MEDIUM_ETHERCAT && index - BG_OBJECT_SM_ASSIGNMENT < SYNC_MANAGERS;
}

void bg_setting_name(const bg_setting *setting, char name[BG_OBJECT_NAME_SIZE]) {
    bool plain = setting->object->code == BG_CODE_VARIABLE || !*setting->entry->name;
    snprintf(name, BG_OBJECT_NAME_SIZE, "%s%s%s", setting->object->name, plain ? "" : ".",
             plain ? "" : setting->entry->name);
}

const char *bg_setting_title(const bg_setting *setting, char title[BG_OBJECT_TITLE_SIZE]) {
    bg_object_info object = {.index = setting->index, .subindex = setting->subindex};
    bg_setting_name(setting, object.name);
    return bg_object_title(&object, title);
}

const char *bg_setting_text(const bg_config_node *node, const bg_setting *setting,
                            const bg_literal *value, char text[BG_SETTING_TEXT_SIZE]) {
    unsigned type = setting->entry->type;
    if (!value->given)
        return NULL;
    text[0] = '\0';
    if (!value->bytes) {
        bool hex =
            setting->index <= BG_LAST_COMMUNICATION_OBJECT &&
            (type == BG_U32 || (setting->subindex && bg_is_pdo_assignment(node, setting->index)));
        return bg_literal_text(text, type, &(bg_literal){.bits = bg_literal_bits(value, node->id)},
                               hex);
    }
    if (type == BG_STRING)
        snprintf(text, BG_SETTING_TEXT_SIZE, "%s", (const char *)value->bytes);
    for (size_t i = 0; type != BG_STRING && i < value->size && i < BG_SETTING_BYTES; i++)
        snprintf(text + 2 * i, 3, "%02X", value->bytes[i]);
    return text;
}
