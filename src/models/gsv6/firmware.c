#include "core/canopen.h"
#include "core/objects.h"
#include "models/gsv/units.h"
#include "models/gsv6/gsv6.h"

#define SIGNATURE_ME_C UINT32_C(0x432D454D)
#define SIGNATURE_ANPR UINT32_C(0x72704E41)

enum {
    MAX_BUS_LOAD_PERCENT = 80
};

/* 7100h: scaled value = field value * 1.05 * scaling factor / 32767. */
static const bg_gsv_design design = {.format = {INT16_MAX / BG_GSV_HEADROOM, INT16_MAX}};

static bg_abort save(bg_device *device, unsigned first, unsigned last, uint16_t classes) {
    return bg_store_save(device, (bg_selection){(uint16_t)first, (uint16_t)last, classes});
}

/* Communication ------------------------------------------------------------------------------ */

/* The bits that one expiry of the event timer sends. `cob_ids` stand in for those in use. */
static unsigned pdo_bits(const bg_gsv6 *gsv6, const uint32_t *cob_ids) {
    unsigned total = 0;
    for (unsigned n = 0; n < BG_GSV6_PDOS; n++) {
        const bg_gsv6_pdo *pdo = &gsv6->pdos[n];
        unsigned data_bits = 0;
        for (unsigned i = 0; i < pdo->count && i < BG_GSV6_MAPPING_ENTRIES; i++)
            data_bits += bg_mapping_bits(pdo->mapping[i]);
        if (data_bits && !(cob_ids[n] & BG_COB_INVALID))
            total += bg_can_frame_bits((data_bits + 7) / 8);
    }
    return total;
}

/* Whether this device alone would take over 80 % of the bus, once `write` is done. */
static bool overloads_bus(const bg_device *device, const bg_write *write) {
    const bg_gsv6 *gsv6 = device->data;
    uint32_t heartbeat_ms = gsv6->heartbeat_ms, event_timer_ms = gsv6->event_timer_ms;
    uint32_t cob_ids[BG_GSV6_PDOS];
    for (unsigned n = 0; n < BG_GSV6_PDOS; n++)
        cob_ids[n] = gsv6->pdos[n].cob_id;
    if (write->ref.object->index == BG_OBJECT_HEARTBEAT)
        heartbeat_ms = write->value.u;
    else if (write->ref.subindex == BG_PDO_EVENT_TIMER)
        event_timer_ms = write->value.u;
    else
        cob_ids[write->ref.object->index - BG_OBJECT_TPDO_PARAMETER] = write->value.u;

    uint32_t bits_per_second = 0;
    if (heartbeat_ms)
        bits_per_second += bg_can_frame_bits(1) * 1000 / heartbeat_ms;
    if (event_timer_ms)
        bits_per_second += pdo_bits(gsv6, cob_ids) * 1000 / event_timer_ms;
    return bits_per_second > gsv6->address.bitrate / 100 * MAX_BUS_LOAD_PERCENT;
}

bg_abort bg_gsv6_write_heartbeat(bg_device *device, const bg_write *write) {
    if (write->value.u && overloads_bus(device, write))
        return BG_ABORT_TOO_LOW;
    return bg_device_apply(device, write);
}

/* The three PDOs have one timer between them. */
static bg_abort write_event_timer(bg_device *device, const bg_write *write) {
    if (write->value.u && overloads_bus(device, write))
        return BG_ABORT_TOO_LOW;
    bg_device_put(device, write);
    bg_canopen_refresh((bg_canopen *)device);
    return save(device, BG_OBJECT_TPDO_PARAMETER, BG_OBJECT_TPDO_PARAMETER + BG_GSV6_PDOS - 1,
                BG_STORE_COMMUNICATION);
}

/* An event timer of 0 turns the PDOs off, even the one that follows a start. */
static void finish_pdo(bg_canopen *node, unsigned number, bg_can_frame *frame) {
    (void)number;
    if (((const bg_gsv6 *)node->device.data)->event_timer_ms == 0)
        frame->length = 0;
}

bg_abort bg_gsv6_write_pdo(bg_device *device, const bg_write *write) {
    if (write->ref.subindex == BG_PDO_EVENT_TIMER)
        return write_event_timer(device, write);

    const bg_gsv6 *gsv6 = device->data;
    unsigned n = (unsigned)(write->ref.object->index - BG_OBJECT_TPDO_PARAMETER);
    if ((write->value.u ^ gsv6->pdos[n].cob_id) & ~BG_COB_INVALID)
        return BG_ABORT_VALUE;
    bool valid = !(write->value.u & BG_COB_INVALID);
    if (valid && overloads_bus(device, write))
        return BG_ABORT_PARAMETER_CONFLICT;
    bg_abort outcome = bg_device_apply(device, write);
    if (outcome || !valid)
        return outcome;
    /* The last step of remapping stores the mapping, even an empty one. */
    return save(device, BG_OBJECT_TPDO_MAPPING + n, BG_OBJECT_TPDO_MAPPING + n,
                BG_STORE_COMMUNICATION);
}

static bg_abort save_node_id_restored(bg_device *device, bool restored) {
    ((bg_gsv6 *)device->data)->node_id_restored = restored;
    return save(device, BG_GSV6_NODE_ID_RESTORED, BG_GSV6_NODE_ID_RESTORED, BG_STORE_OWN);
}

/* Only the memory changes; the next reset loads from it. The communication settings include the
 * node ID. */
bg_abort bg_gsv6_write_restore(bg_device *device, const bg_write *write) {
    if (write->value.u != BG_SIGNATURE_LOAD)
        return BG_ABORT_NOT_STORED;
    /* This one undoes only what is not yet stored, which is what the reset does anyway. */
    if (write->ref.subindex == BG_GSV_RESTORE_POWER_ON)
        return BG_ABORT_NONE;
    bg_selection selection = bg_gsv_restore_selection(write->ref.subindex);
    bg_abort outcome = bg_store_forget(device, selection);
    if (outcome || !(selection.classes & BG_STORE_COMMUNICATION) ||
        device->node_id == BG_GSV6_FACTORY_NODE_ID)
        return outcome;
    return save_node_id_restored(device, true);
}

static bg_abort save_protocol(bg_device *device, uint8_t protocol) {
    ((bg_gsv6 *)device->data)->protocol = protocol;
    return save(device, BG_GSV6_STORED_PROTOCOL, BG_GSV6_STORED_PROTOCOL, BG_STORE_OWN);
}

bg_abort bg_gsv6_write_protocol(bg_device *device, const bg_write *write) {
    bg_gsv6 *gsv6 = device->data;
    bool first = write->ref.subindex == 1, armed = gsv6->first_signature_seen;
    gsv6->first_signature_seen = false;
    if (write->value.u != (first ? SIGNATURE_ME_C : SIGNATURE_ANPR))
        return BG_ABORT_NOT_STORED;
    if (!first)
        return armed ? save_protocol(device, BG_GSV6_ME_BINARY) : BG_ABORT_STATE;
    gsv6->first_signature_seen = true;
    return BG_ABORT_NONE;
}

/* With no LSS, a node that has no ID says nothing at all. */
static bg_can_address address(const bg_canopen *node) {
    const bg_gsv6 *gsv6 = node->device.data;
    bg_can_address result = gsv6->address;
    if (gsv6->node_id_restored && !gsv6->node_id_given)
        result.node_id = BG_GSV6_FACTORY_NODE_ID;
    if ((gsv6->protocol_given ? gsv6->given_protocol : gsv6->protocol) != BG_GSV6_CANOPEN)
        result.node_id = BG_NODE_UNCONFIGURED;
    return result;
}

/* The stack asks for the address only at a reset of the whole node. A reset of communication takes
 * LSS's pending ID, which is private, but which nothing else sets on a device without LSS. */
static void before_reset(bg_canopen *node, bool whole_node) {
    if (!whole_node && ((const bg_gsv6 *)node->device.data)->node_id_restored)
        node->lss.pending.node_id = BG_GSV6_FACTORY_NODE_ID;
}

/* Application -------------------------------------------------------------------------------- */

bg_abort bg_gsv6_write_slot_info(bg_device *device, const bg_write *write) {
    const bg_gsv *gsv = device->data;
    return write->value.u > gsv->slot_count ? BG_ABORT_TOO_HIGH
                                            : bg_gsv_write_setting(device, write);
}

static bool is_empty_slot(const bg_gsv *gsv, const bg_ref *ref) {
    unsigned slot = (unsigned)(ref->object->index - BG_GSV_SLOT_BASIC);
    return slot < BG_GSV_SLOTS && slot >= gsv->slot_count && ref->subindex != 0;
}

bg_abort bg_gsv6_write_slot(bg_device *device, const bg_write *write) {
    return is_empty_slot(device->data, &write->ref) ? BG_ABORT_NO_DATA
                                                    : bg_gsv_write_setting(device, write);
}

static unsigned channel_count(const bg_gsv *gsv) {
    unsigned count = 0;
    while (count < BG_GSV_CHANNELS && gsv->settings.analog.mode[count] != BG_ANALOG_OFF)
        count++;
    return count;
}

/* The channels that are on are the first so many, and they share one mode. */
bg_abort bg_gsv6_write_mode(bg_device *device, const bg_write *write) {
    bg_gsv *gsv = device->data;
    uint8_t *modes = gsv->settings.analog.mode, mode = (uint8_t)write->value.u;
    unsigned count = channel_count(gsv), subindex = write->ref.subindex;
    if (mode == BG_ANALOG_OFF) {
        count = subindex - 1 < count ? subindex - 1 : count;
        mode = modes[0];
    } else if (mode == BG_ANALOG_NORMAL || mode == BG_GSV_MODE_PEAK) {
        count = subindex > count ? subindex : count;
    } else {
        return BG_ABORT_VALUE;
    }
    if (count == channel_count(gsv) && mode == modes[0])
        return BG_ABORT_NONE;
    for (unsigned c = 0; c < BG_GSV_CHANNELS; c++)
        modes[c] = c < count ? mode : BG_ANALOG_OFF;
    bg_gsv_settings_changed(device);
    return BG_ABORT_NONE;
}

/* Scales channel 1 as its TEDS says, or as the factory does once the TEDS is discarded. */
static void follow_teds(bg_gsv6 *gsv6) {
    bg_gsv *gsv = &gsv6->gsv;
    bool use = gsv6->teds_control == BG_GSV6_TEDS_USE && gsv6->teds_full_scale_n > 0;
    if (use || gsv->teds_in_use) {
        gsv->settings.analog.scale[0] = use ? gsv6->teds_full_scale_n : BG_GSV_SENSITIVITY_MV_V;
        gsv->settings.analog.unit[0] = use ? BG_GSV_CODE_NEWTON : BG_GSV_CODE_MV_PER_V;
    }
    gsv->teds_in_use = use;
}

bg_abort bg_gsv6_write_teds(bg_device *device, const bg_write *write) {
    bg_gsv6 *gsv6 = device->data;
    if (write->value.u != BG_GSV6_TEDS_IGNORE && write->value.u != BG_GSV6_TEDS_USE)
        return BG_ABORT_VALUE;
    if (write->value.u == gsv6->teds_control)
        return BG_ABORT_NONE;
    bg_device_put(device, write);
    follow_teds(gsv6);
    bg_gsv_settings_changed(device);
    return gsv6->teds_full_scale_n > 0
               ? save(device, BG_ANALOG_SCALE, BG_ANALOG_UNIT, BG_STORE_APPLICATION)
               : BG_ABORT_NONE;
}

static uint32_t state_flags(const bg_gsv6 *gsv6) {
    const bg_gsv *gsv = &gsv6->gsv;
    return channel_count(gsv) | (gsv->volatile_zero ? 0U : BG_GSV6_STATE_SAVES_ZERO) |
           (gsv->settings.analog.mode[0] == BG_GSV_MODE_PEAK ? BG_GSV6_STATE_PEAK : 0U) |
           (gsv6->teds_control == BG_GSV6_TEDS_USE ? BG_GSV6_STATE_TEDS : 0U) |
           (gsv->settings.active_slot ? BG_GSV6_STATE_SIX_AXIS : 0U);
}

static uint8_t error_flags(const bg_gsv *gsv) {
    if (gsv->fault_lines & BG_GSV_LINE_EXCITATION)
        return BG_GSV_ERROR_GENERIC | BG_GSV_ERROR_VOLTAGE;
    return bg_gsv_has_fault(gsv) ? BG_GSV_ERROR_GENERIC : 0;
}

static bg_abort before_read(bg_device *device, const bg_ref *ref) {
    bg_gsv6 *gsv6 = device->data;
    switch (ref->object->index) {
    case BG_OBJECT_ERROR_REGISTER:
        gsv6->error_register = error_flags(&gsv6->gsv);
        return BG_ABORT_NONE;
    case BG_GSV6_STATE:
        gsv6->state = state_flags(gsv6);
        return BG_ABORT_NONE;
    case BG_ANALOG_FIELD_16:
        for (unsigned c = 0; c < BG_GSV_CHANNELS; c++)
            gsv6->field[c] = (int16_t)gsv6->gsv.values.field[c];
        return BG_ABORT_NONE;
    default:
        return is_empty_slot(&gsv6->gsv, ref) ? BG_ABORT_NO_DATA : BG_ABORT_NONE;
    }
}

static void start(bg_device *device) {
    bg_gsv6 *gsv6 = device->data;
    if (gsv6->protocol_given && gsv6->given_protocol != gsv6->protocol)
        save_protocol(device, gsv6->given_protocol);
    if (gsv6->node_id_given && gsv6->node_id_restored)
        save_node_id_restored(device, false);
    gsv6->protocol_given = gsv6->node_id_given = false;
    gsv6->first_signature_seen = false;

    for (unsigned c = 0; c < BG_GSV_CHANNELS; c++) {
        gsv6->gsv.settings.analog.sensitivity[c] = BG_GSV_SENSITIVITY_MV_V;
        gsv6->gsv.settings.range[c] = BG_GSV_WIDEST_RANGE;
    }
    gsv6->gsv.teds_in_use = false;
    follow_teds(gsv6);
    bg_gsv_start(device, &design);
}

static uint64_t process(bg_device *device) {
    bg_gsv_measure(device);
    return ((const bg_gsv *)device->data)->next_conversion_ns;
}

#define FIRMWARE(table)                                                                            \
    {                                                                                              \
        .common = {.dictionary = &(table),                                                         \
                   .store = &bg_bank_store,                                                        \
                   .factory_value = bg_gsv_factory_value,                                          \
                   .start = start,                                                                 \
                   .process = process,                                                             \
                   .before_read = before_read},                                                    \
        .address = address, .before_reset = before_reset, .finish_pdo = finish_pdo                 \
    }

const bg_canopen_firmware bg_gsv6_firmware = FIRMWARE(bg_gsv6_dictionary);
const bg_canopen_firmware bg_gsv6_ft_firmware = FIRMWARE(bg_gsv6_ft_dictionary);
