/* What the stacks of both buses do with a master's reads and writes. */
#ifndef BG_DEVICE_ACCESS_H
#define BG_DEVICE_ACCESS_H

#include "busgauge/device/firmware.h"

/* Finds an entry that a master can see. */
bg_abort bg_access_find(const bg_device *device, uint16_t index, uint8_t subindex, bg_ref *ref);

/* Whether a master may read the entry now. If so it is fresh, for bg_value_encode(). */
bg_abort bg_access_begin_read(bg_device *device, const bg_ref *ref);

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
