#include "device/mapping.h"

#include "core/objects.h"
#include "device/access.h"

static bg_abort look_up(const bg_device *device, uint32_t mapping, bool whole, bg_mapped *mapped) {
    uint16_t index = bg_mapping_index(mapping);
    uint8_t subindex = bg_mapping_subindex(mapping);
    *mapped = (bg_mapped){.bits = bg_mapping_bits(mapping)};
    if (mapping == 0 || (index == 0 && subindex == 0 && device->node_id == 0))
        return BG_ABORT_NONE;

    const bg_type_facts *type = bg_type_of(index);
    if (type->kind == BG_KIND_BYTES || subindex != 0) {
        bg_ref ref;
        if (bg_access_find(device, index, subindex, &ref))
            return BG_ABORT_NO_OBJECT;
        if (!(ref.entry->flags & BG_MAPPABLE) || !ref.entry->place)
            return BG_ABORT_NOT_MAPPABLE;
        type = bg_type_of(ref.entry->type);
        mapped->offset = (uint16_t)bg_ref_offset(&ref);
        mapped->memory_size = type->memory_size;
    }
    /* Masters map a BOOLEAN as a bit or as a byte. */
    unsigned most = type->wire_size * 8U;
    if (mapped->bits == 0 || mapped->bits > most ||
        (whole && mapped->bits != most && mapped->bits != type->bits))
        return BG_ABORT_NOT_MAPPABLE;
    return BG_ABORT_NONE;
}

bg_abort bg_mapping_resolve(const bg_device *device, uint32_t mapping, bg_mapped *mapped) {
    return look_up(device, mapping, false, mapped);
}

bg_abort bg_mapping_check(const bg_device *device, uint32_t mapping) {
    bg_mapped mapped;
    return look_up(device, mapping, true, &mapped);
}

size_t bg_mapping_pack(const bg_device *device, const bg_mapped *entries, size_t count,
                       uint8_t *bytes) {
    uint8_t *next = bytes;
    unsigned used = 0; /* bits of `*next` */
    for (const bg_mapped *mapped = entries; count--; mapped++) {
        if (used == 0 && mapped->bits == 32 && mapped->memory_size == sizeof(uint32_t)) {
            const uint8_t *place = (const uint8_t *)device->data + mapped->offset;
            bg_put_u32(next, (uint32_t)bg_value_load(place, sizeof(uint32_t)));
            next += sizeof(uint32_t);
            continue;
        }
        uint64_t value = bg_mapped_value(device, mapped);
        for (unsigned left = mapped->bits; left;) {
            unsigned taken = left < 8 - used ? left : 8 - used;
            *next = (uint8_t)((used ? *next : 0U) | (unsigned)value << used);
            value >>= taken;
            left -= taken;
            next += (used + taken) / 8;
            used = (used + taken) % 8;
        }
    }
    return (size_t)(next - bytes) + (used != 0);
}
