#include "device/value.h"

#define SIGN_BIT UINT32_C(0x80000000)
#define F32_EXPONENT UINT32_C(0x7F800000)
#define F64_EXPONENT UINT32_C(0x7FF00000) /* in the upper half */

BG_APART const bg_type_facts *bg_value_type(unsigned type) {
    return bg_type_of(type);
}

BG_APART size_t bg_value_offset(const bg_ref *ref) {
    return bg_ref_offset(ref);
}

static bool is_scalar(const bg_type_facts *type) {
    return type->memory_size != 0 && type->memory_size <= sizeof(uint32_t);
}

/* What a written value goes on with past its end: a number its sign, and all else 0. */
static BG_APART uint32_t extension(const bg_write *write, const bg_type_facts *type) {
    bool negative =
        type->kind == BG_KIND_SIGNED && write->size && write->bytes[write->size - 1] & 0x80;
    return negative ? UINT32_MAX : 0;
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
    unsigned size = bg_value_type(ref->entry->type)->memory_size;
    if (!ref->entry->place || !size)
        return bg_value_default(device, ref).u;
    return bg_value_load(bg_value_place(device, ref), size);
}

uint32_t bg_value_at(const bg_device *device, uint16_t index, uint8_t subindex, uint32_t absent) {
    bg_ref ref;
    if (bg_dictionary_find(device->firmware->dictionary, index, subindex, &ref))
        return absent;
    return bg_value_get(device, &ref);
}

bool bg_value_set_at(bg_device *device, uint16_t index, uint8_t subindex, uint32_t value) {
    bg_write write;
    write.value.u = value;
    write.size = 0;
    if (bg_dictionary_find(device->firmware->dictionary, index, subindex, &write.ref))
        return false;
    bg_device_put(device, &write);
    return write.ref.entry->place != 0;
}

size_t bg_value_capacity(const bg_entry *entry) {
    size_t size = bg_value_type(entry->type)->wire_size;
    return size ? size : bg_entry_stride(entry);
}

/* A value's length on the wire; NULL is all zero. Text ends at its first 0. */
static size_t length_of(const bg_entry *entry, const uint8_t *bytes) {
    size_t capacity = bg_value_capacity(entry);
    if (entry->type != BG_STRING)
        return capacity;
    size_t length = 0;
    while (bytes && (!entry->limits || length < capacity) && bytes[length])
        length++;
    return length;
}

size_t bg_value_encode(const bg_device *device, const bg_ref *ref, size_t offset, uint8_t *bytes,
                       size_t capacity) {
    const bg_type_facts *type = bg_value_type(ref->entry->type);
    size_t memory_size = type->memory_size;
    const uint8_t *source;
    bg_scalar constant;
    if (ref->entry->place) {
        source = bg_value_place(device, ref);
    } else {
        constant = bg_value_default(device, ref);
        source = is_scalar(type) ? (const uint8_t *)&constant.u : (const uint8_t *)constant.bytes;
        memory_size = is_scalar(type) ? sizeof constant.u : 0;
    }
    size_t size = length_of(ref->entry, source);
    for (size_t i = offset; i < size && capacity; i++, capacity--)
        *bytes++ = source ? source[bg_value_byte_at(i, memory_size)] : 0;
    return size;
}

bg_abort bg_value_check_size(const bg_entry *entry, size_t size) {
    if (size > bg_value_capacity(entry))
        return BG_ABORT_TOO_LONG;
    return size < bg_value_type(entry->type)->wire_size ? BG_ABORT_TOO_SHORT : BG_ABORT_NONE;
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
    const bg_type_facts *type = bg_value_type(entry->type);
    bg_abort refusal = bg_value_check_size(entry, write->size);
    if (refusal)
        return refusal;
    if (type->kind == BG_KIND_FLOAT) {
        uint32_t exponent = entry->type == BG_F64 ? F64_EXPONENT : F32_EXPONENT;
        if ((bg_get_u32(write->bytes + write->size - sizeof exponent) & exponent) == exponent)
            return BG_ABORT_VALUE;
    }
    if (!is_scalar(type))
        return BG_ABORT_NONE;

    uint32_t value = extension(write, type);
    for (size_t i = write->size; i--;)
        value = value << 8 | write->bytes[i];
    write->value.u = value;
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
    const bg_type_facts *type = bg_value_type(entry->type);
    uint8_t *place = bg_value_place(device, &write->ref);
    size_t given = is_scalar(type) ? 0 : write->size;
    uint32_t rest = is_scalar(type) ? write->value.u : extension(write, type);
    for (size_t i = 0, size = bg_entry_stride(entry); i < size; i++, rest = rest >> 8 | rest << 24)
        place[bg_value_byte_at(i, type->memory_size)] = i < given ? write->bytes[i] : (uint8_t)rest;
}

void bg_value_reset(bg_device *device, const bg_ref *ref) {
    if (!ref->entry->place)
        return;
    bg_write write = {*ref, bg_value_default(device, ref), NULL, 0};
    if (!is_scalar(bg_value_type(ref->entry->type)) && write.value.bytes) {
        write.bytes = (const uint8_t *)write.value.bytes;
        write.size = length_of(ref->entry, write.bytes);
    }
    bg_device_put(device, &write);
}
