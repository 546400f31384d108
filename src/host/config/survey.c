/* Learning which entries a node has, and reading those that a backup holds. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/canopen.h"
#include "core/objects.h"
#include "core/type.h"
#include "host/config/rules.h"

enum {
    PREDEFINED_PDOS = 4,
    COB_RPDO1 = 0x200,
    COB_PDO_STEP = 0x100
};

/* Objects ------------------------------------------------------------------------------------ */

static bg_result outcome(const bg_config_node *node, bg_error *error) {
    if (node->description && node->description->failure.code)
        return bg_fail(error, BG_ERROR_SYSTEM, "node %u: %s", node->id,
                       node->description->failure.message);
    return node->device ? BG_OK : bg_fail_memory(error);
}

static bool begin(bg_config_node *node) {
    if (!node->description)
        node->description = bg_description_create(BG_DESCRIPTION_DCF);
    if (node->description && !node->device)
        node->device = bg_description_add_device(node->description);
    return node->device != NULL;
}

bg_result bg_config_know_dictionary(bg_config_node *node, const bg_dictionary *dictionary,
                                    bg_error *error) {
    node->description = bg_description_create(BG_DESCRIPTION_DCF);
    if (node->description)
        node->device = bg_description_add_dictionary(node->description, dictionary);
    return outcome(node, error);
}

static void add_listed(bg_config_node *node, const bg_object_info *item) {
    bg_description *description = node->description;
    bg_object_description *object =
        bg_description_add_object(description, node->device, item->index);
    bg_entry_description *entry =
        object ? bg_description_add_entry(description, object, item->subindex) : NULL;
    if (!entry)
        return;
    const char *rest = item->name + item->object_name_length;
    if (object->entry_count == 1)
        object->name = item->object_name_length
                           ? bg_description_print(description, "%.*s",
                                                  (int)item->object_name_length, item->name)
                           : bg_description_print(description, "Object %04X", item->index);
    object->code = *rest || item->subindex ? BG_CODE_RECORD : BG_CODE_VARIABLE;
    entry->name = *rest ? bg_description_keep(description, rest + 1)
                        : bg_description_print(description, "Entry %u", item->subindex);
    entry->type = item->type;
    entry->flags = item->flags;
    entry->bits = bg_type_of(item->type)->bits;
}

static bool add_standard(bg_config_node *node, const bg_dictionary *dictionary) {
    bg_object_list list = {0};
    bool made = !dictionary || bg_object_list_from_dictionary(&list, dictionary);
    for (size_t i = 0; i < list.count; i++)
        add_listed(node, &list.items[i]);
    bg_object_list_release(&list);
    return made;
}

bg_result bg_config_know_list(bg_config_node *node, const bg_object_list *list, bg_error *error) {
    for (size_t i = 0; begin(node) && i < list->count; i++)
        add_listed(node, &list->items[i]);
    if (node->device && list->guessed &&
        !(add_standard(node, bg_profile_settings(node->identity.device_type)) &&
          add_standard(node, node->medium == BG_MEDIUM_CAN ? NULL : &bg_assignment_settings)))
        return bg_fail_memory(error);
    return outcome(node, error);
}

bg_result bg_config_know_backup(bg_config_node *node, const bg_backup *backup, bg_error *error) {
    for (size_t i = 0; begin(node) && i < backup->device->object_count; i++) {
        const bg_object_description *from = backup->device->objects[i];
        bg_object_description *object =
            bg_description_add_object(node->description, node->device, from->index);
        if (!object)
            break;
        object->name = from->name;
        object->code = from->code;
        for (size_t n = 0; n < from->entry_count; n++) {
            bg_entry_description *entry =
                bg_description_add_entry(node->description, object, from->entries[n].subindex);
            if (entry)
                *entry = from->entries[n];
        }
    }
    return outcome(node, error);
}

/* Reading ------------------------------------------------------------------------------------ */

/* The identifier that the predefined connection set gives this entry, less the node ID, or 0. */
static unsigned predefined_identifier(const bg_config_node *node, const bg_setting *setting) {
    unsigned received = setting->index - (unsigned)BG_OBJECT_RPDO_PARAMETER;
    unsigned sent = setting->index - (unsigned)BG_OBJECT_TPDO_PARAMETER;
    if (node->medium != BG_MEDIUM_CAN)
        return 0;
    if (setting->index == BG_OBJECT_EMCY_COB_ID)
        return BG_COB_EMCY;
    if (setting->subindex != BG_PDO_COB_ID)
        return 0;
    if (received < PREDEFINED_PDOS)
        return COB_RPDO1 + COB_PDO_STEP * received;
    return sent < PREDEFINED_PDOS ? BG_COB_TPDO1 + COB_PDO_STEP * sent : 0;
}

/* Whether a refusal means that there is no value, and not that something is wrong. */
static bool means_absent(const bg_config_node *node, bg_abort code) {
    if (node->knowledge != BG_KNOWN_MODEL)
        return code != BG_ABORT_NONE && code != BG_ABORT_TIMEOUT && code != BG_ABORT_HARDWARE;
    return code == BG_ABORT_NO_OBJECT || code == BG_ABORT_NO_SUBINDEX || code == BG_ABORT_NO_DATA;
}

/* A device that is known only by the standards may have a narrower number than they say. */
static bool fit_type(const bg_config_node *node, bg_entry_description *entry, size_t size) {
    const bg_type_facts *type = bg_type_of(entry->type);
    if (size >= type->wire_size)
        return true;
    if (node->knowledge != BG_KNOWN_STANDARD || type->kind == BG_KIND_FLOAT || !size || size > 2)
        return false;
    static const uint16_t types[2][2] = {{BG_U8, BG_U16}, {BG_I8, BG_I16}};
    entry->type = types[type->kind == BG_KIND_SIGNED][size - 1];
    entry->bits = bg_type_of(entry->type)->bits;
    return true;
}

bg_result bg_config_read(bg_config_node *node, bg_setting *setting, bg_error *error) {
    uint8_t bytes[BG_SETTING_BYTES];
    size_t size = 0;
    bg_error cause = {0};
    bg_result result = bg_session_get(node->session, setting->index, setting->subindex, bytes,
                                      sizeof bytes, &size, &cause);
    if (result != BG_OK && !means_absent(node, cause.abort_code)) {
        *error = cause;
        return result;
    }
    setting->present = (bg_literal){0};
    if (result != BG_OK || !fit_type(node, setting->entry, size))
        return BG_OK;
    unsigned type = setting->entry->type;
    if (type == BG_STRING)
        size = strnlen((const char *)bytes, size);
    else if (bg_type_of(type)->wire_size)
        size = bg_type_of(type)->wire_size;
    setting->present = bg_description_literal(node->description, type, bytes, size);
    unsigned base = predefined_identifier(node, setting);
    if (base && (setting->present.bits & BG_COB_ID_MASK) == base + node->session->node) {
        setting->present.bits -= node->session->node;
        setting->present.plus_node = true;
    }
    return outcome(node, error);
}

static bool is_counted(const bg_config_node *node, unsigned index) {
    return bg_is_pdo_mapping(index) || bg_is_pdo_assignment(node, index);
}

static bool is_saved(const bg_setting *setting) {
    return setting->role <= BG_ROLE_FACT;
}

/* Reads the settings from `first` to `end`, which are one object's. */
static bg_result read_object(bg_config_node *node, bg_setting *first, const bg_setting *end,
                             bg_error *error) {
    bool guessed = node->knowledge == BG_KNOWN_STANDARD, counted = is_counted(node, first->index);
    for (bg_setting *setting = first; setting < end; setting++) {
        bool beyond = setting > first && setting->subindex > first->present.bits;
        setting->dormant = counted && beyond;
        /* An entry from a backup is worth asking for, since devices' counts can be wrong. */
        if (guessed && !setting->entry->line &&
            (beyond || (setting > first && !first->present.given)))
            continue;
        bg_result result = is_saved(setting) || (guessed && setting == first)
                               ? bg_config_read(node, setting, error)
                               : BG_OK;
        if (result != BG_OK)
            return result;
        setting->original = setting->present;
    }
    return BG_OK;
}

static bg_result list_settings(bg_config_node *node, bg_error *error) {
    size_t count = 0;
    for (size_t i = 0; i < node->device->object_count; i++)
        count += node->device->objects[i]->entry_count;
    free(node->settings);
    node->setting_count = 0;
    node->settings = calloc(count + 1, sizeof *node->settings);
    if (!node->settings)
        return bg_fail_memory(error);
    for (size_t i = 0; i < node->device->object_count; i++) {
        const bg_object_description *object = node->device->objects[i];
        for (size_t n = 0; n < object->entry_count; n++)
            node->settings[node->setting_count++] =
                (bg_setting){.index = object->index,
                             .subindex = object->entries[n].subindex,
                             .object = object,
                             .entry = &object->entries[n]};
    }
    for (size_t i = 0; i < count; i++)
        bg_config_cast(node, &node->settings[i]);
    return BG_OK;
}

bg_result bg_config_refresh(bg_config_node *node, bg_error *error) {
    bg_result result = BG_OK;
    for (bg_setting *first = node->settings; result == BG_OK && first < bg_config_end(node);) {
        bg_setting *end = first + first->object->entry_count;
        result = read_object(node, first, end, error);
        first = end;
    }
    if (result == BG_OK && node->rules->surveyed)
        node->rules->surveyed(node);
    return result;
}

bg_result bg_config_survey(bg_config_node *node, bg_error *error) {
    bg_result result = begin(node) ? list_settings(node, error) : bg_fail_memory(error);
    return result == BG_OK ? bg_config_refresh(node, error) : result;
}

/* Saving ------------------------------------------------------------------------------------- */

/* Other bytes would not come back from a text file as they went in. */
static bool is_plain_text(const bg_literal *value) {
    for (size_t i = 0; i < value->size; i++) {
        if (value->bytes[i] < ' ' || value->bytes[i] > '~')
            return false;
    }
    return true;
}

/* Why a writable entry is not in the backup, if the user could expect it there. */
static const char *reason_to_omit(const bg_config_node *node, const bg_setting *setting) {
    bool listed = node->knowledge == BG_KNOWN_LISTED;
    if (setting->role == BG_ROLE_SETTING && !setting->dormant) {
        if (!setting->present.given)
            return listed ? "the device gives no value" : NULL;
        return setting->entry->value.given ? NULL : "the text is not ASCII";
    }
    if (!listed || setting->index <= BG_LAST_COMMUNICATION_OBJECT)
        return NULL;
    return setting->role == BG_ROLE_ACTION ? "a write may set something off" : NULL;
}

static void report_omissions(const bg_config_node *node) {
    const bg_setting *last = NULL;
    for (const bg_setting *setting = node->settings; setting < bg_config_end(node); setting++) {
        const char *reason = reason_to_omit(node, setting);
        char title[BG_OBJECT_TITLE_SIZE];
        if (!reason || (last && last->index == setting->index))
            continue;
        bg_config_note(node, "%s is left out, as %s", bg_setting_title(setting, title), reason);
        last = setting;
    }
}

/* Takes out what the standards name and the device lacks. The settings are void afterwards. */
static void drop_absent(bg_config_node *node) {
    bg_device_description *device = node->device;
    const bg_setting *setting = node->settings;
    size_t objects = 0;
    for (size_t i = 0; i < device->object_count; i++) {
        bg_object_description *object = device->objects[i];
        size_t entries = 0;
        for (size_t n = 0; n < object->entry_count; n++, setting++) {
            if (setting->present.given)
                object->entries[entries++] = object->entries[n];
        }
        object->entry_count = entries;
        if (entries)
            device->objects[objects++] = object;
    }
    device->object_count = objects;
    node->setting_count = 0;
}

bg_backup bg_config_save(bg_config_node *node) {
    for (bg_setting *setting = node->settings; setting < bg_config_end(node); setting++) {
        bg_entry_description *entry = setting->entry;
        bool kept = is_saved(setting) && !setting->dormant &&
                    (entry->type != BG_STRING || is_plain_text(&setting->present));
        entry->value = kept ? setting->present : (bg_literal){0};
        /* So other tools leave them alone too. */
        if (setting->role == BG_ROLE_ZERO || setting->role == BG_ROLE_ACTION)
            entry->flags |= BG_ACTION;
    }
    report_omissions(node);
    if (node->knowledge == BG_KNOWN_STANDARD)
        drop_absent(node);
    bg_device_description *device = node->device;
    device->name = device->node_name = node->title;
    device->vendor = node->identity.vendor;
    device->product = node->identity.product;
    device->revision = node->identity.revision;
    device->bitrate = node->medium == BG_MEDIUM_CAN ? node->session->bitrate : 0;
    bg_description_find_pdos(node->description, device);
    return (bg_backup){.device = device,
                       .node = node->id,
                       .medium = node->medium,
                       .model = node->model,
                       .serial = node->identity.serial};
}
