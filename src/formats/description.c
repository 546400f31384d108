#include "formats/description.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/type.h"
#include "formats/description_value.h"

bg_description *bg_description_create(bg_description_format format) {
    bg_description *description = calloc(1, sizeof *description);
    if (description) {
        description->format = format;
        description->pool.limit = (size_t)BG_DESCRIPTION_MEMORY_MIB << 20;
    }
    return description;
}

void bg_description_free(bg_description *description) {
    if (description)
        bg_pool_clear(&description->pool);
    free(description);
}

static void *checked(bg_description *description, void *memory) {
    if (!memory && !description->failure.code)
        bg_error_set(&description->failure, BG_ERROR_FORMAT,
                     "what it describes takes more than %d MiB of memory",
                     BG_DESCRIPTION_MEMORY_MIB);
    return memory;
}

void *bg_description_take(bg_description *description, size_t size) {
    return checked(description, bg_pool_take(&description->pool, size));
}

void *bg_description_grow(bg_description *description, void *items, size_t count,
                          size_t item_size) {
    return checked(description, bg_pool_grow(&description->pool, items, count, item_size));
}

const char *bg_description_keep(bg_description *description, const char *text) {
    size_t size = strlen(text) + 1;
    char *copy = size > 1 ? bg_description_take(description, size) : NULL;
    return copy ? memcpy(copy, text, size) : "";
}

static const char *keep_printed(bg_description *description, const char *format, va_list values) {
    char text[400];
    vsnprintf(text, sizeof text, format, values);
    return bg_description_keep(description, text);
}

const char *bg_description_print(bg_description *description, const char *format, ...) {
    va_list values;
    va_start(values, format);
    const char *text = keep_printed(description, format, values);
    va_end(values);
    return text;
}

void bg_description_warn(bg_description *description, uint32_t line, const char *format, ...) {
    size_t at = description->warning_count;
    bg_description_warning *warnings =
        at < BG_DESCRIPTION_WARNINGS
            ? bg_description_grow(description, description->warnings, at, sizeof *warnings)
            : NULL;
    if (!warnings) {
        description->warnings_dropped++;
        return;
    }
    description->warnings = warnings;
    va_list values;
    va_start(values, format);
    const char *text = keep_printed(description, format, values);
    va_end(values);
    if (description->warned_file) {
        text = bg_description_print(description, "line %u of %s: %s", line,
                                    description->warned_file, text);
        line = 0;
    }
    for (size_t i = 0; i < at; i++) {
        if (warnings[i].line == line && strcmp(warnings[i].text, text) == 0)
            return;
    }
    for (; at && warnings[at - 1].line > line; at--)
        warnings[at] = warnings[at - 1];
    warnings[at] = (bg_description_warning){line, text};
    description->warning_count++;
}

static bg_device_description *add_to(bg_description *description, bg_device_description ***list,
                                     size_t *count) {
    bg_device_description **grown = (bg_device_description **)bg_description_grow(
        description, (void *)*list, *count, sizeof(void *));
    bg_device_description *device = bg_description_take(description, sizeof *device);
    if (!grown || !device)
        return NULL;
    device->name = device->vendor_name = device->order_code = device->node_name = "";
    *list = grown;
    grown[(*count)++] = device;
    return device;
}

bg_device_description *bg_description_add_device(bg_description *description) {
    return add_to(description, &description->devices, &description->device_count);
}

bg_device_description *bg_description_add_module(bg_description *description) {
    return add_to(description, &description->modules, &description->module_count);
}

/* Where the object is, or belongs. */
static size_t object_position(const bg_device_description *device, uint16_t index) {
    size_t low = 0, high = device->object_count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (device->objects[middle]->index < index)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static size_t entry_position(const bg_object_description *object, uint8_t subindex) {
    size_t at = object->entry_count < subindex + 1U ? object->entry_count : subindex + 1U;
    while (at && object->entries[at - 1].subindex >= subindex)
        at--;
    return at;
}

bg_object_description *bg_described_object(const bg_device_description *device, uint16_t index) {
    size_t at = object_position(device, index);
    return at < device->object_count && device->objects[at]->index == index ? device->objects[at]
                                                                            : NULL;
}

static bg_entry_description *entry_of(const bg_object_description *object, uint8_t subindex) {
    size_t at = entry_position(object, subindex);
    return at < object->entry_count && object->entries[at].subindex == subindex
               ? &object->entries[at]
               : NULL;
}

bg_entry_description *bg_described_entry(const bg_device_description *device, uint16_t index,
                                         uint8_t subindex) {
    const bg_object_description *object = bg_described_object(device, index);
    return object ? entry_of(object, subindex) : NULL;
}

uint64_t bg_described_number(const bg_device_description *device, uint16_t index,
                             uint8_t subindex) {
    const bg_entry_description *entry = bg_described_entry(device, index, subindex);
    return entry ? bg_described_value(entry)->bits : 0;
}

bg_object_description *bg_description_add_object(bg_description *description,
                                                 bg_device_description *device, uint16_t index) {
    bg_object_description *object = bg_described_object(device, index);
    if (object)
        return object;
    size_t count = device->object_count, at = object_position(device, index);
    if (count == BG_DESCRIPTION_OBJECTS) {
        bg_error_set(&description->failure, BG_ERROR_FORMAT, "a device has more than %d objects",
                     BG_DESCRIPTION_OBJECTS);
        return NULL;
    }
    bg_object_description **objects = (bg_object_description **)bg_description_grow(
        description, (void *)device->objects, count, sizeof(void *));
    object = bg_description_take(description, sizeof *object);
    if (!objects || !object)
        return NULL;
    *object = (bg_object_description){.name = "", .index = index, .code = BG_CODE_VARIABLE};
    memmove((void *)(objects + at + 1), (void *)(objects + at), (count - at) * sizeof(void *));
    objects[at] = object;
    device->objects = objects;
    device->object_count++;
    return object;
}

bg_entry_description *bg_description_add_entry(bg_description *description,
                                               bg_object_description *object, uint8_t subindex) {
    bg_entry_description *entries = entry_of(object, subindex);
    if (entries)
        return entries;
    size_t count = object->entry_count, at = entry_position(object, subindex);
    entries = bg_description_grow(description, object->entries, count, sizeof *entries);
    if (!entries)
        return NULL;
    memmove(entries + at + 1, entries + at, (count - at) * sizeof *entries);
    entries[at] = (bg_entry_description){.name = "", .subindex = subindex};
    object->entries = entries;
    object->entry_count++;
    return &entries[at];
}

bg_pdo_description *bg_description_add_pdo(bg_description *description,
                                           bg_device_description *device) {
    bg_pdo_description *pdos =
        bg_description_grow(description, device->pdos, device->pdo_count, sizeof *pdos);
    if (!pdos)
        return NULL;
    device->pdos = pdos;
    pdos[device->pdo_count] = (bg_pdo_description){.name = ""};
    return &pdos[device->pdo_count++];
}

bg_pdo_field *bg_description_add_field(bg_description *description, bg_pdo_description *pdo) {
    bg_pdo_field *fields =
        bg_description_grow(description, pdo->fields, pdo->field_count, sizeof *fields);
    if (!fields)
        return NULL;
    pdo->fields = fields;
    fields[pdo->field_count] = (bg_pdo_field){.name = ""};
    return &fields[pdo->field_count++];
}

bg_literal bg_description_literal(bg_description *description, unsigned type, const uint8_t *bytes,
                                  size_t size) {
    const bg_type_facts *facts = bg_type_of(type);
    bg_literal literal = {.given = true};
    if (facts->kind == BG_KIND_BYTES) {
        uint8_t *copy = bg_description_take(description, size + 1);
        if (copy && size)
            memcpy(copy, bytes, size);
        return (bg_literal){
            .given = copy != NULL, .bytes = copy, .size = copy ? (uint32_t)size : 0};
    }
    for (size_t i = 0; i < size && i < facts->wire_size; i++)
        literal.bits |= (uint64_t)bytes[i] << 8 * i;
    literal.bits = bg_literal_extend(type, literal.bits);
    return literal;
}
