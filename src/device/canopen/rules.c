/* What a master may write to the communication objects (CiA 301, 7.5.2). */
#include "device/canopen/services.h"
#include "device/mapping.h"

#define SYNC_GENERATE UINT32_C(0x40000000)
#define EXTENDED_ID_BITS UINT32_C(0x3FFFF800)

enum {
    FIRST_OWN_BEHAVIOUR = 0x80 /* in 1029h; those below it and above 2 are reserved */
};

/* The identifiers that no configurable object may use (7.3.5). */
static bool is_restricted(uint32_t id) {
    static const uint16_t ranges[][2] = {{0x000, 0x07F}, {0x101, 0x180}, {0x581, 0x5FF},
                                         {0x601, 0x67F}, {0x6E0, 0x6FF}, {0x701, 0x7FF}};
    for (size_t i = 0; i < BG_LENGTH(ranges); i++)
        if (id >= ranges[i][0] && id <= ranges[i][1])
            return true;
    return false;
}

static bool is_usable(uint32_t cob_id) {
    return !(cob_id & EXTENDED_ID_BITS) &&
           (cob_id & BG_COB_INVALID || !is_restricted(cob_id & BG_COB_ID_MASK));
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
    uint32_t changes = value ^ bg_value_get(device, &write->ref);
    bool locked = is_locked(device, write->ref.object->index);
    switch (write->ref.subindex) {
    case BG_PDO_COB_ID:
        return is_usable(value) &&
               (!locked || value & BG_COB_INVALID || !(changes & BG_COB_ID_MASK));
    case BG_PDO_TRANSMISSION:
        return value <= BG_TRANSMIT_LAST_SYNC || value >= BG_TRANSMIT_FIRST_EVENT;
    case BG_PDO_INHIBIT:
        return !locked || !changes;
    case BG_PDO_SYNC_START:
        return value <= BG_TRANSMIT_LAST_SYNC && (!locked || !changes);
    default:
        return true;
    }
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
    unsigned bits = 0;
    for (unsigned subindex = 1; subindex <= count; subindex++) {
        uint32_t mapping = subindex == write->ref.subindex
                               ? write->value.u
                               : bg_value_at(device, index, (uint8_t)subindex, 0);
        bg_mapped mapped;
        bg_abort refusal = bg_mapping_resolve(device, mapping, &mapped);
        if (refusal)
            return refusal;
        bits += mapped.bits;
    }
    return bits > 64 || count > BG_MAX_TPDO_ENTRIES ? BG_ABORT_PDO_LENGTH : BG_ABORT_NONE;
}

static bool suits(const bg_device *device, const bg_write *write) {
    uint16_t index = write->ref.object->index;
    uint32_t value = write->value.u;
    if (index >= BG_OBJECT_TPDO_PARAMETER && index < BG_OBJECT_TPDO_PARAMETER + BG_MAX_TPDOS)
        return suits_tpdo(device, write);
    switch (index) {
    case BG_OBJECT_ERROR_HISTORY:
        return value == 0;
    case BG_OBJECT_SYNC_COB_ID:
        return !(value & SYNC_GENERATE) && is_usable(value & ~BG_COB_INVALID);
    case BG_OBJECT_EMCY_COB_ID:
        return is_usable(value);
    case BG_OBJECT_ERROR_BEHAVIOUR:
        return value <= BG_ON_ERROR_STOP || value >= FIRST_OWN_BEHAVIOUR;
    default:
        return true;
    }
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
        bg_emcy_clear_history(node);
    bg_device_put(device, write);
    if (index <= BG_LAST_COMMUNICATION_OBJECT)
        bg_canopen_refresh(node);
    return BG_ABORT_NONE;
}
