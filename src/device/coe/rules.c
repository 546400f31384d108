/* What the communication objects do when a master reads or writes them. */
#include "device/coe/services.h"
#include "device/mapping.h"

enum {
    RESET_MEASUREMENTS = 0x02 /* in bg_coe_sync.measure */
};

static bool is_mapping(uint32_t index) {
    return index >= BG_OBJECT_TPDO_MAPPING && index <= BG_OBJECT_LAST_TPDO_MAPPING;
}

static bg_abort check_mapping(const bg_device *device, const bg_write *write) {
    uint16_t index = write->ref.object->index;
    bg_ref ref;
    if (write->ref.subindex != 0) {
        if (!bg_access_find(device, index, 0, &ref) && ref.entry->flags & BG_WO &&
            bg_value_get(device, &ref) != 0)
            return BG_ABORT_COUNT_NOT_ZERO;
        return bg_mapping_check(device, write->value.u);
    }
    if (bg_access_find(device, index, (uint8_t)write->value.u, &ref))
        return BG_ABORT_TOO_HIGH;
    unsigned bits = 0;
    for (unsigned subindex = 1; subindex <= write->value.u; subindex++) {
        bg_mapped mapped;
        if (bg_mapping_resolve(device, bg_value_at(device, index, (uint8_t)subindex, 0), &mapped) ||
            mapped.bits == 0)
            return BG_ABORT_NOT_MAPPABLE;
        bits += mapped.bits;
    }
    return bits > BG_COE_MAX_INPUTS * 8 || write->value.u > BG_COE_MAX_MAPPED ? BG_ABORT_PDO_LENGTH
                                                                              : BG_ABORT_NONE;
}

static bool is_pdo(const bg_device *device, uint32_t index) {
    bg_ref ref;
    return is_mapping(index) && !bg_access_find(device, (uint16_t)index, 0, &ref);
}

static bg_abort check_assignment(const bg_device *device, const bg_write *write) {
    const uint16_t index = BG_OBJECT_INPUT_ASSIGNMENT;
    uint32_t value = write->value.u;
    if (write->ref.subindex != 0) {
        bool unused = value == 0 && write->ref.subindex > bg_value_at(device, index, 0, 0);
        return unused || is_pdo(device, value) ? BG_ABORT_NONE : BG_ABORT_VALUE;
    }
    bg_ref last;
    if (bg_access_find(device, index, (uint8_t)value, &last))
        return BG_ABORT_TOO_HIGH;
    for (unsigned subindex = 1; subindex <= value; subindex++)
        if (!is_pdo(device, bg_value_at(device, index, (uint8_t)subindex, 0)))
            return BG_ABORT_VALUE;
    return BG_ABORT_NONE;
}

static bg_abort apply_sync(bg_coe *node, bg_coe_sync *sync, const bg_write *write) {
    const void *place = bg_value_place(&node->device, &write->ref);
    uint32_t value = write->value.u;
    if (place == &sync->type) {
        bool is_dc = value == BG_SYNC_DC_SYNC0 || value == BG_SYNC_DC_SYNC1;
        if (bg_coe_has_inputs(node))
            return BG_ABORT_STATE;
        if (is_dc ? !bg_coe_firmware_of(node)->distributed_clocks
                  : value > BG_SYNC_SM && value != BG_SYNC_SM_EVENT)
            return BG_ABORT_VALUE;
    } else if (place == &sync->measure && value & RESET_MEASUREMENTS) {
        sync->missed = sync->too_small = 0;
        if (!node->cycle.pulse_event)
            sync->cycle_ns = 0;
        bg_coe_cycle_forgive(node);
    }
    return BG_ABORT_NONE;
}

bg_abort bg_coe_apply(bg_device *device, const bg_write *write) {
    bg_coe *node = (bg_coe *)device;
    uint16_t index = write->ref.object->index;
    bg_abort refusal = BG_ABORT_NONE;
    if (is_mapping(index) || index == BG_OBJECT_INPUT_ASSIGNMENT) {
        if (bg_coe_has_inputs(node))
            return BG_ABORT_STATE;
        refusal =
            is_mapping(index) ? check_mapping(device, write) : check_assignment(device, write);
    } else if (index == BG_OBJECT_INPUT_SYNC && bg_coe_sync_of(node) && write->ref.entry->place) {
        refusal = apply_sync(node, bg_coe_sync_of(node), write);
    } else if (index == BG_OBJECT_TIMESTAMP && write->size == sizeof(uint64_t)) {
        node->timestamp_origin_ns = device->now_ns - bg_get_u64(write->bytes);
    }
    if (!refusal)
        bg_device_put(device, write);
    return refusal;
}

bg_abort bg_coe_begin_read(bg_coe *node, const bg_ref *ref) {
    bg_device *device = &node->device;
    if (ref->object->index == BG_OBJECT_BACKUP && ref->subindex == 1) {
        bg_value_set_at(device, BG_OBJECT_BACKUP, 1, bg_store_checksum(device));
    } else if (ref->object->index == BG_OBJECT_TIMESTAMP && ref->entry->type == BG_U64 &&
               ref->entry->place) {
        uint64_t time_ns = device->now_ns - node->timestamp_origin_ns;
        bg_copy(bg_value_place(device, ref), &time_ns, sizeof time_ns);
    }
    return bg_access_begin_read(device, ref);
}
