#include "device/access.h"

#include "device/store.h"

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

static BG_APART bg_abort tell_store(bg_device *device, const bg_write *write) {
    const bg_store *store = device->firmware->store;
    return store ? store->written(device, write) : BG_ABORT_NOT_STORED;
}

bg_abort bg_access_write(bg_device *device, const bg_ref *ref, const uint8_t *bytes, size_t size) {
    bg_write write = {*ref, {0}, bytes, size};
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
    return tell_store(device, &write);
}

bg_abort bg_device_write(bg_device *device, uint16_t index, uint8_t subindex, const uint8_t *bytes,
                         size_t size) {
    bg_ref ref;
    bg_abort refusal = bg_access_find(device, index, subindex, &ref);
    return refusal ? refusal : bg_access_write(device, &ref, bytes, size);
}

bg_abort bg_device_apply(bg_device *device, const bg_write *write) {
    uint16_t index = write->ref.object->index;
    if (index == BG_OBJECT_STORE || index == BG_OBJECT_RESTORE)
        return tell_store(device, write);
    if (device->apply)
        return device->apply(device, write);
    bg_device_put(device, write);
    return BG_ABORT_NONE;
}
