/* PDO mapping entries: checked when written, looked up once, then packed with no search. */
#ifndef BG_DEVICE_MAPPING_H
#define BG_DEVICE_MAPPING_H

#include "device/value.h"

/* For the two below. */
bg_abort bg_mapping_look_up(const bg_device *device, uint32_t mapping, bg_mapped *mapped,
                            bool whole);

/* Looks up a mapping entry. A data type's index is a gap, and so is index 0 on EtherCAT; an entry
 * of 0 gives no bits. The length may be less than the value's, which then loses its upper bits.
 * Fails with BG_ABORT_NO_OBJECT or BG_ABORT_NOT_MAPPABLE. */
static inline bg_abort bg_mapping_resolve(const bg_device *device, uint32_t mapping,
                                          bg_mapped *mapped) {
    return bg_mapping_look_up(device, mapping, mapped, false);
}

/* Whether a master may write this entry: as above, but the length must be the value's own. */
static inline bg_abort bg_mapping_check(const bg_device *device, uint32_t mapping) {
    bg_mapped mapped;
    return bg_mapping_look_up(device, mapping, &mapped, true);
}

/* Packs values from bit 0 of `bytes` on, and pads the last byte with 0. Returns the bytes used. */
size_t bg_mapping_pack(const bg_device *device, const bg_mapped *entries, size_t count,
                       uint8_t *bytes);

#endif
