#include "device/access.h"

bool bg_access_is_object(const bg_device *device, uint16_t index) {
    bg_ref ref;
    /* Every object that a master can see has a sub-index 0 that it can see. */
    return !bg_dictionary_find(device->firmware->dictionary, index, 0, &ref) &&
           ref.entry->flags & BG_RW;
}

bg_abort bg_device_read(bg_device *device, uint16_t index, uint8_t subindex, size_t offset,
                        uint8_t *bytes, size_t capacity, size_t *size) {
    bg_ref ref;
    bg_abort refusal = bg_access_find(device, index, subindex, &ref);
    if (!refusal)
        refusal = bg_access_begin_read(device, &ref);
    *size = refusal ? 0 : bg_value_encode(device, &ref, offset, bytes, capacity);
    return refusal;
}

bg_abort bg_access_may_write(const bg_device *device, const bg_ref *ref) {
    if (!(ref->entry->flags & BG_WO))
        return BG_ABORT_READ_ONLY;
    if (ref->entry->flags & BG_PREOP_ONLY && !device->pre_operational)
        return BG_ABORT_STATE;
    return BG_ABORT_NONE;
}

bg_abort bg_access_write(bg_device *device, const bg_ref *ref, const uint8_t *bytes, size_t size) {
    bg_write write = {.ref = *ref, .bytes = bytes, .size = size};
    bg_abort refusal = bg_access_may_write(device, ref);
    if (!refusal)
        refusal = bg_value_decode(&write);
    if (refusal)
        return refusal;

    const bg_object *object = ref->object;
    refusal = object->write ? object->write(device, &write) : bg_device_apply(device, &write);
    device->process_due_ns = 0;
    if (refusal || !(ref->entry->flags & BG_STORE_AT_ONCE))
        return refusal;
    return bg_store_save(device, (bg_selection){object->index, object->index, BG_STORE_ANY});
}

bg_abort bg_device_write(bg_device *device, uint16_t index, uint8_t subindex, const uint8_t *bytes,
                         size_t size) {
    bg_ref ref;
    bg_abort refusal = bg_access_find(device, index, subindex, &ref);
    return refusal ? refusal : bg_access_write(device, &ref, bytes, size);
}

/* 1010h and 1011h. The sub-indexes from 4 on are the manufacturer's; without a hook they mean what
 * 3 does. */
static bg_abort save_or_restore(bg_device *device, const bg_write *write) {
    bool save = write->ref.object->index == BG_OBJECT_STORE;
    if (write->value.u != (save ? BG_SIGNATURE_SAVE : BG_SIGNATURE_LOAD))
        return BG_ABORT_NOT_STORED;
    bg_selection selection = {0, UINT16_MAX, BG_STORE_APPLICATION};
    if (write->ref.subindex == 1)
        selection.classes = BG_STORE_ALL;
    else if (write->ref.subindex == 2)
        selection.classes = BG_STORE_COMMUNICATION;
    return save ? bg_store_save(device, selection) : bg_store_forget(device, selection);
}

bg_abort bg_device_apply(bg_device *device, const bg_write *write) {
    uint16_t index = write->ref.object->index;
    if (index == BG_OBJECT_STORE || index == BG_OBJECT_RESTORE)
        return save_or_restore(device, write);
    if (device->apply)
        return device->apply(device, write);
    bg_device_put(device, write);
    return BG_ABORT_NONE;
}
