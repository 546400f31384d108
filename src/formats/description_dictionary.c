/* Between descriptions and the device stack's dictionaries. */
#include <math.h>
#include <string.h>

#include "busgauge/device/canopen.h"
#include "core/bytes.h"
#include "core/canopen.h"
#include "core/coe.h"
#include "core/objects.h"
#include "core/type.h"
#include "formats/description_value.h"

enum {
    PDO_RANGE = 0x200, /* from a CANopen PDO's parameters to its mapping */
    LAST_DUMMY = 0x1F
};

static bool is_scalar(unsigned type) {
    return bg_type_of(type)->kind != BG_KIND_BYTES && bg_type_of(type)->memory_size <= 4;
}

/* PDOs --------------------------------------------------------------------------------------- */

static bool is_active(const bg_description *description, const bg_device_description *device,
                      uint16_t index, bool transmit) {
    if (bg_description_medium(description) == BG_MEDIUM_CAN)
        return bg_described_object(device, (uint16_t)(index - PDO_RANGE)) &&
               !(bg_described_number(device, (uint16_t)(index - PDO_RANGE), BG_PDO_COB_ID) &
                 BG_COB_INVALID);
    uint16_t list = transmit ? BG_OBJECT_INPUT_ASSIGNMENT : BG_OBJECT_OUTPUT_ASSIGNMENT;
    for (uint8_t n = (uint8_t)bg_described_number(device, list, 0); n; n--) {
        if (bg_described_number(device, list, n) == index)
            return true;
    }
    return false;
}

static void list_fields(bg_description *description, const bg_device_description *device,
                        const bg_object_description *object, bg_pdo_description *pdo) {
    uint64_t count = bg_described_number(device, object->index, 0);
    for (size_t i = 0; i < object->entry_count; i++) {
        const bg_entry_description *entry = &object->entries[i];
        uint32_t mapping = (uint32_t)bg_described_value(entry)->bits;
        pdo->fixed &= !entry->subindex || !(entry->flags & BG_WO);
        bg_pdo_field *field = entry->subindex && entry->subindex <= count && mapping
                                  ? bg_description_add_field(description, pdo)
                                  : NULL;
        if (!field)
            continue;
        field->bits = bg_mapping_bits(mapping);
        if (!bg_mapping_index(mapping) ||
            (bg_mapping_index(mapping) <= LAST_DUMMY && !bg_mapping_subindex(mapping)))
            continue;
        field->index = bg_mapping_index(mapping);
        field->subindex = bg_mapping_subindex(mapping);
        const bg_entry_description *mapped =
            bg_described_entry(device, field->index, field->subindex);
        if (mapped) {
            field->name = mapped->name;
            field->type = mapped->type;
        } else {
            bg_description_warn(description, entry->line,
                                "%04Xh maps %04Xh:%X, which is not described", object->index,
                                field->index, field->subindex);
        }
    }
}

void bg_description_find_pdos(bg_description *description, bg_device_description *device) {
    device->pdos = NULL;
    device->pdo_count = 0;
    for (size_t i = 0; i < device->object_count; i++) {
        const bg_object_description *object = device->objects[i];
        unsigned first = object->index & ~(PDO_RANGE - 1U);
        bg_pdo_description *pdo = first == BG_OBJECT_TPDO_MAPPING || first == BG_OBJECT_RPDO_MAPPING
                                      ? bg_description_add_pdo(description, device)
                                      : NULL;
        if (!pdo)
            continue;
        *pdo = (bg_pdo_description){.name = object->name,
                                    .index = object->index,
                                    .transmit = first == BG_OBJECT_TPDO_MAPPING,
                                    .fixed = true};
        pdo->active = is_active(description, device, pdo->index, pdo->transmit);
        list_fields(description, device, object, pdo);
    }
}

/* From a dictionary -------------------------------------------------------------------------- */

static bg_literal from_scalar(unsigned type, bg_scalar value) {
    return (bg_literal){.given = true, .bits = bg_literal_extend(type, value.u)};
}

static void describe_entry(bg_description *description, const bg_ref *ref,
                           bg_entry_description *described) {
    const bg_entry *entry = ref->entry;
    const bg_type_facts *type = bg_type_of(entry->type);
    const char *name = entry->name ? entry->name : "";
    described->name =
        entry->last == entry->subindex
            ? bg_description_keep(description, name)
            : bg_description_print(description, "%s %d", name, ref->subindex - entry->subindex + 1);
    described->type = entry->type;
    described->flags = entry->flags;
    described->bits = type->bits ? type->bits : 8 * (uint32_t)bg_entry_stride(entry);
    if (is_scalar(entry->type)) {
        described->initial = from_scalar(entry->type, entry->initial);
        described->initial.plus_node = entry->flags & BG_PLUS_NODE;
        if (entry->limits) {
            described->low = from_scalar(entry->type, entry->limits->low);
            described->high = from_scalar(entry->type, entry->limits->high);
        }
        return;
    }
    const char *bytes = entry->initial.bytes;
    size_t size = !bytes                     ? 0
                  : entry->type == BG_STRING ? strlen(bytes)
                  : type->wire_size          ? type->wire_size
                                             : bg_entry_stride(entry);
    if (!described->bits)
        described->bits = 8 * (uint32_t)size;
    if (bytes || type->wire_size)
        described->initial =
            bg_description_literal(description, entry->type, (const uint8_t *)bytes, size);
}

void bg_description_take_identity(bg_description *description, bg_device_description *device) {
    const bg_entry_description *name = bg_described_entry(device, BG_OBJECT_DEVICE_NAME, 0);
    if (name && name->initial.bytes)
        device->name = (const char *)name->initial.bytes;
    device->vendor = (uint32_t)bg_described_number(device, BG_OBJECT_IDENTITY, BG_IDENTITY_VENDOR);
    device->product =
        (uint32_t)bg_described_number(device, BG_OBJECT_IDENTITY, BG_IDENTITY_PRODUCT);
    device->revision =
        (uint32_t)bg_described_number(device, BG_OBJECT_IDENTITY, BG_IDENTITY_REVISION);
    device->profile = (uint32_t)bg_described_number(device, BG_OBJECT_DEVICE_TYPE, 0);
    device->coe = bg_description_medium(description) == BG_MEDIUM_ETHERCAT;
    bg_description_find_pdos(description, device);
}

bg_device_description *bg_description_add_dictionary(bg_description *description,
                                                     const bg_dictionary *dictionary) {
    bg_device_description *device = bg_description_add_device(description);
    for (bg_ref ref = {0}; device && bg_dictionary_next(dictionary, &ref);) {
        if (!(ref.entry->flags & BG_RW))
            continue;
        bg_object_description *object =
            bg_description_add_object(description, device, ref.object->index);
        bg_entry_description *entry =
            object ? bg_description_add_entry(description, object, ref.subindex) : NULL;
        if (!entry)
            return NULL;
        if (object->entry_count == 1 && ref.object->name)
            object->name = bg_description_keep(description, ref.object->name);
        object->code = ref.object->code;
        describe_entry(description, &ref, entry);
    }
    if (!device)
        return NULL;
    bg_description_take_identity(description, device);
    return description->failure.code ? NULL : device;
}

/* To a dictionary ---------------------------------------------------------------------------- */

static const bg_limits *keep_limits(bg_description *description, uint32_t low, uint32_t high) {
    bg_limits *limits = bg_description_take(description, sizeof *limits);
    if (limits)
        *limits = (bg_limits){{.u = low}, {.u = high}};
    return limits;
}

/* A limit that is missing is the type's own. Those that move with the node ID are not checked. */
static const bg_limits *range_of(bg_description *description, const bg_entry_description *entry) {
    bool has_low = entry->low.given && !entry->low.plus_node;
    bool has_high = entry->high.given && !entry->high.plus_node;
    if (!has_low && !has_high)
        return NULL;
    const bg_type_facts *type = bg_type_of(entry->type);
    uint32_t high = (uint32_t)bg_mask(type->bits), low = 0;
    if (type->kind == BG_KIND_SIGNED) {
        high /= 2;
        low = ~high;
    } else if (type->kind == BG_KIND_FLOAT) {
        high = (bg_scalar){.f = INFINITY}.u;
        low = (bg_scalar){.f = -INFINITY}.u;
    }
    return keep_limits(description, has_low ? (uint32_t)entry->low.bits : low,
                       has_high ? (uint32_t)entry->high.bits : high);
}

static void take_value(bg_description *description, const bg_entry_description *described,
                       bg_entry *entry) {
    const bg_literal *value = bg_described_value(described);
    if (is_scalar(entry->type)) {
        entry->initial.u = (uint32_t)value->bits;
        entry->flags |= value->plus_node ? BG_PLUS_NODE : 0;
        entry->limits = range_of(description, described);
        return;
    }
    bool is_number = bg_type_of(entry->type)->wire_size != 0;
    uint32_t capacity = is_number ? sizeof(uint64_t) : described->bits / 8;
    if (!capacity && entry->flags & BG_WO && (entry->type == BG_STRING || !value->size))
        capacity = BG_MAX_SDO_DOWNLOAD;
    if (capacity > UINT16_MAX)
        capacity = UINT16_MAX;
    if (capacity < value->size)
        capacity = value->size;
    if (!is_number)
        entry->limits = keep_limits(description, 0, capacity);
    uint8_t *bytes = value->given ? bg_description_take(description, capacity + 1) : NULL;
    if (bytes && is_number)
        bg_put_u64(bytes, value->bits);
    else if (bytes && value->bytes)
        memcpy(bytes, value->bytes, value->size);
    entry->initial.bytes = (const char *)bytes;
}

static bg_entry build_entry(bg_description *description, uint16_t index,
                            const bg_entry_description *described) {
    bool known = described->type == BG_DOMAIN || described->type <= BG_UNICODE ||
                 bg_type_of(described->type)->bits;
    bg_entry entry = {.subindex = described->subindex,
                      .last = described->subindex,
                      .type = known && described->type ? (uint8_t)described->type : BG_DOMAIN,
                      .flags = described->flags & (uint16_t)~BG_PLUS_NODE,
                      .name = described->name};
    if (index == BG_OBJECT_STORE || index == BG_OBJECT_RESTORE || index == BG_OBJECT_ERROR_HISTORY)
        entry.flags |= BG_ACTION;
    if (!bg_described_value(described)->given)
        entry.flags |= BG_PER_UNIT;
    take_value(description, described, &entry);
    /* What a PDO writes is process data, not a parameter. */
    bool is_output = (entry.flags & (BG_MAPPABLE | BG_RX_MAPPABLE)) == BG_RX_MAPPABLE;
    if ((entry.flags & BG_RW) == BG_RW && !(entry.flags & BG_ACTION) && !is_output)
        entry.flags |=
            index <= BG_LAST_COMMUNICATION_OBJECT ? BG_STORE_COMMUNICATION : BG_STORE_APPLICATION;
    return entry;
}

/* Numbers go first, so that a large domain does not take the room of a measurement. */
static void give_places(bg_dictionary *dictionary, bool numbers) {
    for (bg_ref ref = {0}; bg_dictionary_next(dictionary, &ref);) {
        bg_entry *entry = (bg_entry *)ref.entry;
        size_t size = bg_entry_stride(entry), alignment = numbers && size ? size : 1;
        size_t offset = (dictionary->data_size + alignment - 1) / alignment * alignment;
        if (numbers != (bg_type_of(entry->type)->bits != 0) || !size ||
            (!numbers && !(entry->flags & BG_WO)) || offset + size >= UINT16_MAX)
            continue;
        entry->place = (uint16_t)(offset + 1);
        dictionary->data_size = (uint16_t)(offset + size);
    }
}

bg_dictionary *bg_description_dictionary(bg_description *description,
                                         const bg_device_description *device) {
    bg_dictionary *dictionary = bg_description_take(description, sizeof *dictionary);
    bg_object *objects = bg_description_take(description, device->object_count * sizeof *objects);
    if (!dictionary || !objects)
        return NULL;
    dictionary->objects = objects;
    for (size_t o = 0; o < device->object_count; o++) {
        const bg_object_description *object = device->objects[o];
        bg_entry *entries = bg_description_take(description, object->entry_count * sizeof *entries);
        if (!entries)
            return NULL;
        for (size_t e = 0; e < object->entry_count; e++)
            entries[e] = build_entry(description, object->index, &object->entries[e]);
        if (object->entry_count)
            objects[dictionary->object_count++] =
                (bg_object){.index = object->index,
                            .code = object->code,
                            .entry_count = (uint16_t)object->entry_count,
                            .entries = entries,
                            .name = object->name};
    }
    give_places(dictionary, true);
    give_places(dictionary, false);
    return description->failure.code ? NULL : dictionary;
}
