/* What the stacks call of the parameter store. They reach it only through bg_firmware.store, so
 * that the linker can leave it out. */
#ifndef BG_DEVICE_STORE_H
#define BG_DEVICE_STORE_H

#include "busgauge/device/firmware.h"

struct bg_store {
    bool (*load)(bg_device *device, const bg_selection *selection);
    /* Obeys a write to 1010h or 1011h, or saves the object of any other. */
    bg_abort (*written)(bg_device *device, const bg_write *write);
    uint32_t (*checksum)(const bg_device *device);
};

static inline bool bg_is_selected(const bg_ref *ref, const bg_selection *selection) {
    return ref->object->index >= selection->first && ref->object->index <= selection->last &&
           (!selection->classes || ref->entry->flags & selection->classes);
}

/* bg_store_defaults() and bg_store_load() by reference, which takes less code to call. */
void bg_reset_selection(bg_device *device, const bg_selection *selection);
bool bg_load_selection(bg_device *device, const bg_selection *selection);

#endif
