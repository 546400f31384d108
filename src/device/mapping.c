#include "device/mapping.h"

#include "core/objects.h"
#include "device/access.h"

bg_abort bg_mapping_look_up(const bg_device *device, uint32_t mapping, bg_mapped *mapped,
                            bool whole) {
    uint16_t index = bg_mapping_index(mapping);
    uint8_t subindex = bg_mapping_subindex(mapping);
    *mapped = (bg_mapped){.bits = bg_mapping_bits(mapping)};
    if (mapping == 0 || (mapping <= UINT8_MAX && device->node_id == 0))
        return BG_ABORT_NONE;

    const bg_type_facts *type = bg_value_type(index);
    if (type->kind == BG_KIND_BYTES || subindex != 0) {
        bg_ref ref;
        if (bg_access_find(device, index, subindex, &ref))
            return BG_ABORT_NO_OBJECT;
        if (!(ref.entry->flags & BG_MAPPABLE) || !ref.entry->place)
            return BG_ABORT_NOT_MAPPABLE;
        type = bg_value_type(ref.entry->type);
        mapped->offset = (uint16_t)bg_value_offset(&ref);
        mapped->memory_size = type->memory_size;
    }
    /* Masters map a BOOLEAN as a bit or as a byte. */
    unsigned most = type->wire_size * 8U;
    if (mapped->bits == 0 || mapped->bits > most ||
        (whole && mapped->bits != most && mapped->bits != type->bits))
        return BG_ABORT_NOT_MAPPABLE;
    return BG_ABORT_NONE;
}

size_t bg_mapping_pack(const bg_device *device, const bg_mapped *entries, size_t count,
                       uint8_t *bytes) {
    uint8_t *next = bytes;
    unsigned pending = 0, used = 0; /* the bits that do not fill a byte yet, and their number */
    for (const bg_mapped *mapped = entries; count--; mapped++) {
        const uint8_t *place = (const uint8_t *)device->data + mapped->offset;
        if (used == 0 && mapped->bits == 32 && mapped->memory_size == sizeof(uint32_t)) {
            bg_put_u32(next, bg_value_load(place, sizeof(uint32_t)));
            next += sizeof(uint32_t);
            continue;
        }
        for (unsigned left = mapped->bits, i = 0; left; i++) {
            unsigned taken = left < 8 ? left : 8;
            if (mapped->memory_size)
                pending |= (place[bg_value_byte_at(i, mapped->memory_size)] & ((1U << taken) - 1))
                           << used;
            left -= taken;
            used += taken;
            if (used >= 8) {
                *next++ = (uint8_t)pending;
                pending >>= 8;
                used -= 8;
            }
        }
    }
    if (used)
        *next++ = (uint8_t)pending;
    return (size_t)(next - bytes);
}
