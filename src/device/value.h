/* An entry's value in the data struct, with no access checks and no hooks. */
#ifndef BG_DEVICE_VALUE_H
#define BG_DEVICE_VALUE_H

#include "busgauge/device/firmware.h"
#include "core/bytes.h"
#include "core/type.h"

/* bg_type_of() and bg_ref_offset(), once for the whole image. */
const bg_type_facts *bg_value_type(unsigned type);
size_t bg_value_offset(const bg_ref *ref);

/* The entry must have a place. */
static inline uint8_t *bg_value_place(const bg_device *device, const bg_ref *ref) {
    return (uint8_t *)device->data + bg_value_offset(ref);
}

/* Where byte `i` of a number, from the lowest, lies in its `memory_size` bytes. A size of 0 is for
 * values that are kept as on the wire. */
static inline size_t bg_value_byte_at(size_t i, size_t memory_size) {
    return BG_BIG_ENDIAN && memory_size ? memory_size - 1 - i : i;
}

/* The lowest 32 bits of a number of 1, 2, 4 or 8 bytes, in the processor's byte order. */
static inline uint32_t bg_value_load(const uint8_t *place, unsigned memory_size) {
    if (memory_size >= sizeof(uint32_t)) {
        uint32_t value;
        bg_copy(&value, place + (BG_BIG_ENDIAN ? memory_size - sizeof value : 0), sizeof value);
        return value;
    }
    if (memory_size == sizeof(uint16_t)) {
        uint16_t value;
        bg_copy(&value, place, sizeof value);
        return value;
    }
    return *place;
}

/* The default, with bg_firmware.factory_value and the node ID taken into account. */
bg_scalar bg_value_default(const bg_device *device, const bg_ref *ref);

/* The bits of a number of up to 32 bits, whether or not it has a place. */
uint32_t bg_value_get(const bg_device *device, const bg_ref *ref);

/* bg_value_get() by address. Returns `absent` if the dictionary has no such entry. */
uint32_t bg_value_at(const bg_device *device, uint16_t index, uint8_t subindex, uint32_t absent);

/* Sets a number of up to 32 bits. Returns false if it does not exist or has no place. */
bool bg_value_set_at(bg_device *device, uint16_t index, uint8_t subindex, uint32_t value);

/* Copies at most `capacity` bytes of the value as on the wire, from `offset` on. Returns its whole
 * length. */
size_t bg_value_encode(const bg_device *device, const bg_ref *ref, size_t offset, uint8_t *bytes,
                       size_t capacity);

/* The most bytes that the value has on the wire. */
size_t bg_value_capacity(const bg_entry *entry);

/* Whether a value of `size` bytes suits the entry. */
bg_abort bg_value_check_size(const bg_entry *entry, size_t size);

/* Checks the length and the limits of `write->bytes`, and fills in `write->value`. */
bg_abort bg_value_decode(bg_write *write);

/* Sets the value to its default. */
void bg_value_reset(bg_device *device, const bg_ref *ref);

#endif
