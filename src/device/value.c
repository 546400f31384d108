#include "device/value.h"

#define SIGN_BIT UINT32_C(0x80000000)
#define F32_EXPONENT UINT32_C(0x7F800000)
#define F64_EXPONENT UINT32_C(0x7FF00000) /* in the upper half */

static bool is_scalar(const bg_type_facts *type) {
    return type->kind != BG_KIND_BYTES && type->memory_size <= sizeof(uint32_t);
}

static void store_number(uint8_t *place, unsigned memory_size, uint64_t value) {
    uint32_t word = (uint32_t)value;
    uint16_t half = (uint16_t)value;
    if (memory_size == sizeof value)
        bg_copy(place, &value, sizeof value);
    else if (memory_size == sizeof word)
        bg_copy(place, &word, sizeof word);
    else if (memory_size == sizeof half)
        bg_copy(place, &half, sizeof half);
    else
        *place = (uint8_t)value;
}

static uint64_t number_from_wire(const bg_type_facts *type, const uint8_t *bytes) {
    size_t size = type->wire_size;
    uint64_t value = type->kind == BG_KIND_SIGNED && bytes[size - 1] & 0x80 ? UINT64_MAX : 0;
    while (size--)
        value = value << 8 | bytes[size];
    return value;
}

bg_scalar bg_value_default(const bg_device *device, const bg_ref *ref) {
    bg_scalar value = ref->entry->initial;
    if (ref->entry->flags & BG_PER_UNIT && device->firmware->factory_value)
        value = device->firmware->factory_value(device, ref);
    if (ref->entry->flags & BG_PLUS_NODE)
        value.u += device->node_id;
    return value;
}

uint32_t bg_value_get(const bg_device *device, const bg_ref *ref) {
    if (!ref->entry->place)
        return bg_value_default(device, ref).u;
    return (uint32_t)bg_value_load(bg_value_place(device, ref),
                                   bg_type_of(ref->entry->type)->memory_size);
}

uint32_t bg_value_at(const bg_device *device, uint16_t index, uint8_t subindex, uint32_t absent) {
    bg_ref ref;
    if (bg_dictionary_find(device->firmware->dictionary, index, subindex, &ref))
        return absent;
    return bg_value_get(device, &ref);
}

bool bg_value_set_at(bg_device *device, uint16_t index, uint8_t subindex, uint32_t value) {
    bg_ref ref;
    if (bg_dictionary_find(device->firmware->dictionary, index, subindex, &ref) ||
        !ref.entry->place)
        return false;
    store_number(bg_value_place(device, &ref), bg_type_of(ref.entry->type)->memory_size, value);
    return true;
}

/* The length of a value that is kept as bytes; NULL is all zero. Text ends at its first 0. */
static size_t length_of(const bg_entry *entry, const uint8_t *bytes) {
    size_t capacity = bg_entry_stride(entry);
    if (entry->type != BG_STRING)
        return bg_type_of(entry->type)->wire_size ? bg_type_of(entry->type)->wire_size : capacity;
    size_t length = 0;
    while (bytes && (!entry->limits || length < capacity) && bytes[length])
        length++;
    return length;
}

size_t bg_value_encode(const bg_device *device, const bg_ref *ref, size_t offset, uint8_t *bytes,
                       size_t capacity) {
    const bg_entry *entry = ref->entry;
    const bg_type_facts *type = bg_type_of(entry->type);
    uint8_t number[sizeof(uint64_t)];
    const uint8_t *source = number;
    size_t size = type->wire_size;
    if (entry->place && type->kind != BG_KIND_BYTES) {
        bg_put_u64(number, bg_value_load(bg_value_place(device, ref), type->memory_size));
    } else if (is_scalar(type)) {
        bg_put_u64(number, bg_value_default(device, ref).u);
    } else {
        source = entry->place ? bg_value_place(device, ref)
                              : (const uint8_t *)bg_value_default(device, ref).bytes;
        size = length_of(entry, source);
    }
    for (size_t i = offset; i < size && capacity; i++, capacity--)
        *bytes++ = source ? source[i] : 0;
    return size;
}

bg_abort bg_value_check_size(const bg_entry *entry, size_t size) {
    size_t exact = bg_type_of(entry->type)->wire_size;
    if (size > (exact ? exact : bg_entry_stride(entry)))
        return BG_ABORT_TOO_LONG;
    return size < exact ? BG_ABORT_TOO_SHORT : BG_ABORT_NONE;
}

/* Maps a number to an unsigned one of the same order, so that no limit needs floating point. */
static uint32_t rank(const bg_type_facts *type, uint32_t bits) {
    if (type->kind == BG_KIND_UNSIGNED)
        return bits;
    if (type->kind == BG_KIND_FLOAT && bits & SIGN_BIT)
        return 0U - bits;
    return bits ^ SIGN_BIT;
}

bg_abort bg_value_decode(bg_write *write) {
    const bg_entry *entry = write->ref.entry;
    const bg_type_facts *type = bg_type_of(entry->type);
    bg_abort refusal = bg_value_check_size(entry, write->size);
    if (refusal)
        return refusal;
    if (entry->type == BG_F64 && (bg_get_u32(write->bytes + 4) & F64_EXPONENT) == F64_EXPONENT)
        return BG_ABORT_VALUE;
    if (!is_scalar(type))
        return BG_ABORT_NONE;

    uint32_t value = (uint32_t)number_from_wire(type, write->bytes);
    write->value.u = value;
    if (entry->type == BG_F32 && (value & F32_EXPONENT) == F32_EXPONENT)
        return BG_ABORT_VALUE;
    if (entry->type == BG_BOOLEAN && value > 1)
        return BG_ABORT_TOO_HIGH;
    if (entry->limits && rank(type, value) > rank(type, entry->limits->high.u))
        return BG_ABORT_TOO_HIGH;
    if (entry->limits && rank(type, value) < rank(type, entry->limits->low.u))
        return BG_ABORT_TOO_LOW;
    return BG_ABORT_NONE;
}

void bg_device_put(bg_device *device, const bg_write *write) {
    const bg_entry *entry = write->ref.entry;
    if (!entry->place)
        return;
    const bg_type_facts *type = bg_type_of(entry->type);
    uint8_t *place = bg_value_place(device, &write->ref);
    if (is_scalar(type)) {
        store_number(place, type->memory_size, write->value.u);
    } else if (type->kind != BG_KIND_BYTES) {
        store_number(place, type->memory_size,
                     write->size ? number_from_wire(type, write->bytes) : 0);
    } else {
        for (size_t i = 0, capacity = bg_entry_stride(entry); i < capacity; i++)
            place[i] = i < write->size ? write->bytes[i] : 0;
    }
}

void bg_value_reset(bg_device *device, const bg_ref *ref) {
    if (!ref->entry->place)
        return;
    bg_write write = {.ref = *ref, .value = bg_value_default(device, ref)};
    if (!is_scalar(bg_type_of(ref->entry->type)) && write.value.bytes) {
        write.bytes = (const uint8_t *)write.value.bytes;
        write.size = length_of(ref->entry, write.bytes);
    }
    bg_device_put(device, &write);
}
