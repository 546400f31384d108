/* Taking a backup's values for a node, and comparing. */
#include <stdio.h>
#include <string.h>

#include "core/objects.h"
#include "core/type.h"
#include "formats/description_value.h"
#include "host/config/rules.h"

bool bg_config_suits(const bg_config_node *node, const bg_backup *backup) {
    const bg_device_description *device = backup->device;
    if (backup->medium != node->medium || device->vendor != node->identity.vendor ||
        device->product != node->identity.product)
        return false;
    return !*backup->model || !*node->model || node->rules->name_follows_settings ||
           strcmp(backup->model, node->model) == 0;
}

static const char *reason_to_pass_over(bg_role role) {
    switch (role) {
    case BG_ROLE_ZERO:
        return "a backup never sets a preset or a zero";
    case BG_ROLE_ACTION:
        return "a write to it sets something off";
    case BG_ROLE_ADDRESS:
        return "node ID and bit rate are set with `busgauge address`";
    case BG_ROLE_OUTPUT:
        return "it is an output";
    default:
        return "it is no setting";
    }
}

static bg_result take(bg_config_node *node, bg_setting *setting, const bg_entry_description *given,
                      bg_error *error) {
    const bg_backup *backup = node->backup;
    char title[BG_OBJECT_TITLE_SIZE];
    bg_setting_title(setting, title);
    if (given->type != setting->entry->type && setting->role <= BG_ROLE_ALIAS &&
        setting->role != BG_ROLE_FACT)
        return bg_fail(error, BG_ERROR_FORMAT, "%s:%u: %s is %s in node %u, not %s", backup->path,
                       given->line, title, bg_type_name(setting->entry->type), node->id,
                       bg_type_name(given->type));
    if (setting->role == BG_ROLE_ALIAS)
        setting = bg_config_find(node, setting->rule->of_index, setting->rule->of_subindex);
    if (!setting)
        return BG_OK;
    if (setting->role > BG_ROLE_FACT) {
        /* Other tools give a value to everything. */
        if (backup->ours || setting->role != BG_ROLE_NONE)
            bg_config_note(node, "%s in %s is passed over: %s", title, backup->path,
                           reason_to_pass_over(setting->role));
        return BG_OK;
    }
    if (setting->wanted.given && !bg_config_equal(node, &setting->wanted, &given->value))
        return bg_fail(error, BG_ERROR_FORMAT,
                       "%s:%u: %s is the same setting as the one at line %u, but has another "
                       "value; keep one of the two",
                       backup->path, given->line, title, setting->line);
    setting->wanted = given->value;
    setting->line = given->line;
    return BG_OK;
}

static bg_result take_object(bg_config_node *node, const bg_object_description *object,
                             bg_error *error) {
    bg_result result = BG_OK;
    for (size_t n = 0; result == BG_OK && n < object->entry_count; n++) {
        const bg_entry_description *given = &object->entries[n];
        bg_setting *setting = bg_config_find(node, object->index, given->subindex);
        if (given->value.given && setting)
            result = take(node, setting, given, error);
        else if (given->value.given && given->flags & BG_WO)
            result =
                bg_fail(error, BG_ERROR_FORMAT, "%s:%u: node %u has no object %04X:%X",
                        node->backup->path, given->line, node->id, object->index, given->subindex);
    }
    return result;
}

/* Mapping entries beyond the count mean nothing, and a device may hold anything there. */
static void drop_uncounted(bg_config_node *node) {
    for (bg_setting *setting = node->settings; setting < bg_config_end(node); setting++) {
        if ((!bg_is_pdo_mapping(setting->index) && !bg_is_pdo_assignment(node, setting->index)) ||
            setting->subindex <= bg_config_target(node, setting->index, 0))
            continue;
        char title[BG_OBJECT_TITLE_SIZE];
        if (setting->wanted.bits && bg_config_differs(node, setting))
            bg_config_note(node, "%s in %s is passed over: it is beyond the count in sub-index 0",
                           bg_setting_title(setting, title), node->backup->path);
        setting->wanted = (bg_literal){0};
    }
}

static void report_facts(const bg_config_node *node) {
    if (node->backup->serial && node->backup->serial != node->identity.serial)
        bg_config_note(node, "its serial number is %u, and the backup's is %u",
                       node->identity.serial, node->backup->serial);
    for (const bg_setting *setting = node->settings; setting < bg_config_end(node); setting++) {
        if (setting->role != BG_ROLE_FACT || !setting->wanted.given || !setting->present.given ||
            bg_config_equal(node, &setting->present, &setting->wanted) ||
            (setting->index == BG_OBJECT_IDENTITY && setting->subindex == BG_IDENTITY_SERIAL))
            continue;
        char title[BG_OBJECT_TITLE_SIZE], is[BG_SETTING_TEXT_SIZE], was[BG_SETTING_TEXT_SIZE];
        bg_config_note(node, "%s is %s, and the backup's is %s", bg_setting_title(setting, title),
                       bg_setting_text(node, setting, &setting->present, is),
                       bg_setting_text(node, setting, &setting->wanted, was));
    }
}

bg_result bg_config_want(bg_config_node *node, const bg_backup *backup, bg_error *error) {
    node->backup = backup;
    for (size_t i = 0; i < backup->device->object_count; i++) {
        bg_result result = take_object(node, backup->device->objects[i], error);
        if (result != BG_OK)
            return result;
    }
    drop_uncounted(node);
    node->loses_zero =
        backup->serial ? backup->serial != node->identity.serial : node->session->node != node->id;
    if (node->rules->wanted)
        node->rules->wanted(node);
    for (const bg_setting *setting = node->settings; setting < bg_config_end(node); setting++)
        node->loses_zero |= setting->moves_zero && bg_config_differs(node, setting);
    report_facts(node);
    return BG_OK;
}

size_t bg_config_compare(const bg_config_node *node, bg_difference_handler *handler,
                         void *context) {
    size_t count = 0;
    for (const bg_setting *setting = node->settings; setting < bg_config_end(node); setting++) {
        if (!bg_config_differs(node, setting))
            continue;
        char object[sizeof "FFFF:FF"], name[BG_OBJECT_NAME_SIZE];
        char is[BG_SETTING_TEXT_SIZE], wanted[BG_SETTING_TEXT_SIZE];
        snprintf(object, sizeof object, "%04X:%X", setting->index, setting->subindex);
        bg_setting_name(setting, name);
        handler(context,
                &(bg_difference){node->id, object, name,
                                 bg_setting_text(node, setting, &setting->present, is),
                                 bg_setting_text(node, setting, &setting->wanted, wanted)});
        count++;
    }
    return count;
}
