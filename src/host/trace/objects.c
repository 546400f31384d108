#include <stdlib.h>
#include <string.h>

#include "core/abort.h"
#include "core/objects.h"
#include "core/type.h"
#include "host/emergency.h"
#include "host/inquiry.h"
#include "host/trace/internal.h"
#include "support/device_text.h"

enum {
    MAPPING_OBJECTS = 0x200, /* for each direction */
    MOST_TEXT = 256
};

static const bg_member *identified(bg_tracer *tracer, unsigned node) {
    bg_member *member = bg_network_find(&tracer->network, node);
    /* An observer puts that off until data flows. */
    if (member && member->phase != BG_PHASE_READY)
        bg_inquiry_identify(member);
    return member;
}

static const bg_object_list *list_of(bg_tracer *tracer, unsigned node) {
    const bg_model *model = bg_settings_model(tracer->network.settings, node);
    const bg_member *member = model ? NULL : identified(tracer, node);
    model = member ? member->model : model;
    const bg_dictionary *dictionary = model ? model->dictionary : NULL;
    for (size_t i = 0; i < tracer->name_count; i++)
        if (tracer->names[i].dictionary == dictionary)
            return &tracer->names[i].list;
    if (tracer->name_count == BG_TRACE_DICTIONARIES ||
        !bg_object_list_from_dictionary(&tracer->names[tracer->name_count].list, dictionary))
        return &tracer->names[0].list;
    tracer->names[tracer->name_count].dictionary = dictionary;
    return &tracer->names[tracer->name_count++].list;
}

static int compare_objects(const void *left, const void *right) {
    const bg_object_info *a = left, *b = right;
    return a->index != b->index ? a->index - b->index : a->subindex - b->subindex;
}

static const bg_object_info *find(bg_tracer *tracer, const bg_trace_object *object) {
    const bg_object_info key = {.index = object->index, .subindex = object->subindex};
    const bg_object_list *lists[] = {list_of(tracer, object->node), &tracer->names[0].list};
    const bg_object_info *found = NULL;
    for (size_t i = 0; i < BG_LENGTH(lists) && !found; i++)
        found = bsearch(&key, lists[i]->items, lists[i]->count, sizeof key, compare_objects);
    return found;
}

static bool is_mapping(unsigned index) {
    return index - BG_OBJECT_RPDO_MAPPING < MAPPING_OBJECTS ||
           index - BG_OBJECT_TPDO_MAPPING < MAPPING_OBJECTS;
}

/* For those that the list of standard objects has no room for. */
static const char *name_by_range(unsigned index) {
    if (is_mapping(index))
        return index < BG_OBJECT_TPDO_MAPPING ? "RPDO mapping" : "TPDO mapping";
    switch (index) {
    case BG_OBJECT_SM_TYPES:
        return "SyncManager types";
    case BG_OBJECT_OUTPUT_ASSIGNMENT:
        return "Output PDO assignment";
    case BG_OBJECT_INPUT_ASSIGNMENT:
        return "Input PDO assignment";
    case BG_OBJECT_OUTPUT_SYNC:
        return "Output synchronisation";
    case BG_OBJECT_INPUT_SYNC:
        return "Input synchronisation";
    case BG_OBJECT_NMT_STARTUP:
        return "NMT start-up";
    default:
        return NULL;
    }
}

static const bg_object_info *say_title(bg_tracer *tracer, const char *before,
                                       const bg_trace_object *object) {
    const bg_object_info *info = find(tracer, object);
    const char *name = info && info->name[0] ? info->name : name_by_range(object->index);
    bg_trace_say(tracer, "%s%04X:%X", before, object->index, object->subindex);
    if (name)
        bg_trace_say(tracer, " (%.*s)",
                     object->whole && info ? (int)info->object_name_length : BG_OBJECT_NAME_SIZE,
                     name);
    if (object->whole)
        bg_trace_say(tracer, " by complete access");
    return info;
}

void bg_trace_say_object(bg_tracer *tracer, const char *before, const bg_trace_object *object) {
    say_title(tracer, before, object);
}

static void say_number(bg_tracer *tracer, const bg_trace_object *object) {
    const bg_value *value = &tracer->value;
    uint64_t bits = bg_get_uint(value->bytes, value->size);
    bool is_word = value->size == sizeof(uint32_t);
    if (is_word &&
        (bits == BG_SIGNATURE_SAVE || bits == BG_SIGNATURE_LOAD || bits == BG_SIGNATURE_ZERO)) {
        bg_trace_say(tracer, "\"%.4s\"", (const char *)value->bytes);
    } else if (is_word && object->subindex && is_mapping(object->index)) {
        bg_trace_say(tracer, "0x%08X (%04X:%X, %u bits)", (unsigned)bits,
                     bg_mapping_index((uint32_t)bits), bg_mapping_subindex((uint32_t)bits),
                     bg_mapping_bits((uint32_t)bits));
    } else {
        bg_value_format(value, false, tracer->value_text);
        bg_trace_say(tracer, "%s", tracer->value_text);
        if (bg_type_of(value->type)->kind == BG_KIND_UNSIGNED && bits > 9)
            bg_trace_say(tracer, " (0x%llX)", (unsigned long long)bits);
    }
}

void bg_trace_say_value(bg_tracer *tracer, const char *before, const bg_trace_object *object) {
    const bg_object_info *info = say_title(tracer, before, object);
    bg_value *value = &tracer->value;
    value->size = object->kept;
    memcpy(value->bytes, object->bytes, object->kept);
    bg_value_settle(value, object->whole ? BG_OCTETS : info ? info->type : 0);
    bg_trace_say(tracer, " = ");
    if (value->type == BG_STRING || value->size == 0) {
        char text[MOST_TEXT];
        bg_device_text(text, sizeof text, value->bytes, value->size);
        bg_trace_say(tracer, "\"%s\"", text);
    } else if (bg_type_of(value->type)->kind == BG_KIND_BYTES) {
        bg_trace_say_bytes(tracer, value->bytes, value->size);
    } else {
        say_number(tracer, object);
    }
    if (object->size > object->kept)
        bg_trace_say(tracer, ", the start of %zu bytes", object->size);
}

void bg_trace_say_abort(bg_tracer *tracer, const char *before, const bg_trace_object *object,
                        bg_abort code) {
    say_title(tracer, before, object);
    bg_trace_say(tracer, ": %s (abort %08Xh)", bg_abort_text(code), (unsigned)code);
}

void bg_trace_say_emergency(bg_tracer *tracer, unsigned node, const bg_emergency *emergency) {
    const bg_model *model = bg_settings_model(tracer->network.settings, node);
    const bg_member *member = identified(tracer, node);
    const bg_driver *driver = member ? bg_member_driver(member) : model ? model->driver : NULL;
    uint64_t unused[BG_MAX_WATCHES] = {0};
    const char *text = driver && driver->emergency ? driver->emergency(emergency, unused) : NULL;
    bg_trace_say(tracer, "emergency %04Xh: %s; error register %02Xh, detail ", emergency->code,
                 text ? text : bg_emergency_text(emergency->code), emergency->error_register);
    bg_trace_say_bytes(tracer, emergency->detail, sizeof emergency->detail);
}
