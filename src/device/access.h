/* What the stacks of both buses do with a master's reads and writes. */
#ifndef BG_DEVICE_ACCESS_H
#define BG_DEVICE_ACCESS_H

#include "core/dictionary.h"
#include "core/objects.h"
#include "device/value.h"

/* Finds an entry that a master can see. */
static inline bg_abort bg_access_find(const bg_device *device, uint16_t index, uint8_t subindex,
                                      bg_ref *ref) {
    return bg_dictionary_find_visible(device->firmware->dictionary, index, subindex, ref);
}

/* Whether a master may read the entry now. If so it is fresh, for bg_value_encode(). */
static inline bg_abort bg_access_begin_read(bg_device *device, const bg_ref *ref) {
    if (!(ref->entry->flags & BG_RO))
        return BG_ABORT_WRITE_ONLY;
    if (ref->object->index == BG_OBJECT_ERROR_HISTORY) {
        const bg_entry *count = ref->object->entries; /* sub-index 0, an UNSIGNED8 */
        const uint8_t *data = device->data;
        /* CiA 301 4.2 has a writable count. With a read-only one, 1003h is a plain array. */
        if (count->flags & BG_WO &&
            ref->subindex > (count->place ? data[count->place - 1] : count->initial.u))
            return BG_ABORT_NO_DATA;
    }
    const bg_firmware *firmware = device->firmware;
    return firmware->before_read ? firmware->before_read(device, ref) : BG_ABORT_NONE;
}

/* Whether a master may write the entry now. */
bg_abort bg_access_may_write(const bg_device *device, const bg_ref *ref);

/* bg_device_write(), for an entry that is already found. */
bg_abort bg_access_write(bg_device *device, const bg_ref *ref, const uint8_t *bytes, size_t size);

/* Calls bg_firmware.process if its time has come or a write has asked for it. The next time is
 * then in `process_due_ns`; set that to 0 after bg_firmware.start. */
static inline void bg_device_measure(bg_device *device) {
    if (device->now_ns >= device->process_due_ns)
        device->process_due_ns =
            device->firmware->process ? device->firmware->process(device) : BG_NEVER;
}

#endif
