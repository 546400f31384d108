/* What a master may write to the communication objects (CiA 301, 7.5.2). */
#include "device/canopen/services.h"
#include "device/mapping.h"
#include "device/store.h"

#define SYNC_GENERATE UINT32_C(0x40000000)
#define EXTENDED_ID_BITS UINT32_C(0x3FFFF800)

enum {
    FIRST_OWN_BEHAVIOUR = 0x80 /* in 1029h; those below it and above 2 are reserved */
};

/* No configurable object may use an identifier that 7.3.5 restricts. */
static bool is_usable(uint32_t cob_id) {
    /* The first identifier of each range. They are free and restricted in turn. */
    static const uint16_t ranges[] = {0x080, 0x101, 0x181, 0x581, 0x600,
                                      0x601, 0x680, 0x6E0, 0x700, 0x701};
    if (cob_id & EXTENDED_ID_BITS)
        return false;
    size_t begun = 0;
    while (begun < BG_LENGTH(ranges) && (cob_id & BG_COB_ID_MASK) >= ranges[begun])
        begun++;
    return begun % 2 || cob_id & BG_COB_INVALID;
}

static bool is_writable(const bg_device *device, uint16_t index, uint8_t subindex) {
    bg_ref ref;
    return !bg_access_find(device, index, subindex, &ref) && ref.entry->flags & BG_WO;
}

/* Whether a master has yet to switch the PDO off. Where it cannot, it need not. */
static bool is_locked(const bg_device *device, uint16_t parameter_index) {
    return is_writable(device, parameter_index, BG_PDO_COB_ID) &&
           !(bg_value_at(device, parameter_index, BG_PDO_COB_ID, 0) & BG_COB_INVALID);
}

static bool suits_tpdo(const bg_device *device, const bg_write *write) {
    uint32_t value = write->value.u;
    uint8_t subindex = write->ref.subindex;
    /* Only changes to a PDO that is on can be wrong. */
    uint32_t changes =
        is_locked(device, write->ref.object->index) ? value ^ bg_value_get(device, &write->ref) : 0;
    if (subindex == BG_PDO_COB_ID)
        return is_usable(value) && (value & BG_COB_INVALID || !(changes & BG_COB_ID_MASK));
    if (subindex == BG_PDO_TRANSMISSION)
        return value <= BG_TRANSMIT_LAST_SYNC || value >= BG_TRANSMIT_FIRST_EVENT;
    if (subindex == BG_PDO_SYNC_START)
        return value <= BG_TRANSMIT_LAST_SYNC && !changes;
    return subindex != BG_PDO_INHIBIT || !changes;
}

/* Checks the mapping as it would be after the write. */
static bg_abort check_mapping(const bg_device *device, const bg_write *write) {
    uint16_t index = write->ref.object->index;
    if (is_locked(device, (uint16_t)(index - BG_OBJECT_TPDO_MAPPING + BG_OBJECT_TPDO_PARAMETER)))
        return BG_ABORT_ACCESS;
    uint32_t count = write->value.u;
    if (write->ref.subindex != 0) {
        count = bg_value_at(device, index, 0, 0);
        if (count != 0 && is_writable(device, index, 0))
            return BG_ABORT_ACCESS;
        bg_abort refusal = bg_mapping_check(device, write->value.u);
        if (refusal)
            return refusal;
    }

    bg_ref last;
    if (bg_access_find(device, index, (uint8_t)count, &last))
        return BG_ABORT_TOO_HIGH;
    bg_mapped entries[BG_MAX_TPDO_ENTRIES];
    return bg_tpdo_resolve(device, index, count, write, entries);
}

static bool suits(const bg_device *device, const bg_write *write) {
    uint16_t index = write->ref.object->index;
    uint32_t value = write->value.u;
    if (index >= BG_OBJECT_TPDO_PARAMETER && index < BG_OBJECT_TPDO_PARAMETER + BG_MAX_TPDOS)
        return suits_tpdo(device, write);
    if (index == BG_OBJECT_SYNC_COB_ID)
        return !(value & SYNC_GENERATE) && is_usable(value & ~BG_COB_INVALID);
    if (index == BG_OBJECT_EMCY_COB_ID)
        return is_usable(value);
    if (index == BG_OBJECT_ERROR_BEHAVIOUR)
        return value <= BG_ON_ERROR_STOP || value >= FIRST_OWN_BEHAVIOUR;
    return index != BG_OBJECT_ERROR_HISTORY || value == 0;
}

bg_abort bg_canopen_apply(bg_device *device, const bg_write *write) {
    bg_canopen *node = (bg_canopen *)device;
    uint16_t index = write->ref.object->index;
    if (index >= BG_OBJECT_TPDO_MAPPING && index < BG_OBJECT_TPDO_MAPPING + BG_MAX_TPDOS) {
        bg_abort refusal = check_mapping(device, write);
        if (refusal)
            return refusal;
    } else if (!suits(device, write)) {
        return BG_ABORT_VALUE;
    }

    if (index == BG_OBJECT_ERROR_HISTORY)
        bg_reset_selection(device, &(bg_selection){index, index, 0});
    bg_device_put(device, write);
    if (index <= BG_LAST_COMMUNICATION_OBJECT)
        bg_canopen_refresh(node);
    return BG_ABORT_NONE;
}
