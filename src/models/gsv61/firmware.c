#include "core/bytes.h"
#include "core/ethercat.h"
#include "core/objects.h"
#include "models/gsv/units.h"
#include "models/gsv61/gsv61.h"

enum {
    SYNC_TYPE = 1, /* 1C33h */
    /* The manual's "latch 0" is at 09C0h, which an ESC calls latch 1. */
    LATCH_INPUT = 1,
    LATCH_DELAY_NS = 1400,
    INPUT_SM_PDI_CONTROL = 0x081F,
    SM_DEACTIVATE = 0x01,
    AL_CODE_UNSPECIFIED = 0x0001
};

/* 6130h: process value = field value * 1.05 / 8388608 * scaling factor + offset. */
static const bg_gsv_design design = {.format = {8388608 / BG_GSV_HEADROOM, 8388607},
                                     .has_span = true};

/* Storing ------------------------------------------------------------------------------------ */

static bg_abort restore_power_on_values(bg_device *device) {
    bg_gsv61 *gsv61 = device->data;
    gsv61->mapping = gsv61->power_on_mapping;
    gsv61->gsv.settings = gsv61->power_on_settings;
    /* One save takes all that the device stores by itself. The span waits for 1010h. */
    bg_store_load(device,
                  (bg_selection){BG_ANALOG_SPAN_START, BG_ANALOG_SPAN_END, BG_STORE_APPLICATION});
    bg_abort outcome =
        bg_store_save(device, (bg_selection){BG_GSV_SLOT_INFO, BG_GSV_ZERO, BG_STORE_APPLICATION});
    gsv61->gsv.settings = gsv61->power_on_settings;
    return outcome;
}

static bg_abort restore_defaults(bg_device *device, unsigned group) {
    bg_selection selection = bg_gsv_restore_selection(group);
    bg_abort outcome = bg_store_forget(device, selection);
    if (!outcome)
        bg_store_defaults(device, selection);
    return outcome;
}

static bool restore_changes_mapping(bg_device *device, unsigned group) {
    bg_gsv61 *gsv61 = device->data;
    const bg_gsv61_mapping present = gsv61->mapping;
    if (group == BG_GSV_RESTORE_POWER_ON)
        gsv61->mapping = gsv61->power_on_mapping;
    else if (group != BG_GSV_RESTORE_APPLICATION)
        bg_store_defaults(device, (bg_selection){BG_OBJECT_TPDO_MAPPING, BG_OBJECT_TPDO_MAPPING,
                                                 BG_STORE_COMMUNICATION});
    bool changes = present.count != gsv61->mapping.count;
    for (size_t i = 0; i < present.count; i++)
        changes |= present.entries[i] != gsv61->mapping.entries[i];
    gsv61->mapping = present;
    return changes;
}

bg_abort bg_gsv61_write_restore(bg_device *device, const bg_write *write) {
    if (write->value.u != BG_SIGNATURE_LOAD)
        return BG_ABORT_NOT_STORED;
    /* The manual allows it in any state, but the master has sized the inputs by the mapping. */
    if (!device->pre_operational && restore_changes_mapping(device, write->ref.subindex))
        return BG_ABORT_STATE;
    bg_abort outcome = write->ref.subindex == BG_GSV_RESTORE_POWER_ON
                           ? restore_power_on_values(device)
                           : restore_defaults(device, write->ref.subindex);
    ((bg_gsv61 *)device->data)->checksum = bg_store_checksum(device);
    bg_gsv_settings_changed(device);
    return outcome;
}

/* Calibration -------------------------------------------------------------------------------- */

/* Stores both of a slot's objects and 2020h in one step, and no other slot's edits. */
static bg_abort save_slot(bg_device *device, unsigned slot) {
    bg_gsv *gsv = device->data;
    bg_selection records = {BG_GSV_SLOT_BASIC, BG_GSV_SLOT_EXTENDED + BG_GSV_SLOTS - 1,
                            BG_STORE_OWN};
    bg_gsv_slot live[BG_GSV_SLOTS];
    bg_copy(live, gsv->slots, sizeof live);
    bg_store_load(device, records);
    gsv->slots[slot] = live[slot];
    bg_abort outcome =
        bg_store_save(device, (bg_selection){BG_GSV_SLOT_INFO, records.last, BG_STORE_ANY});
    bg_copy(gsv->slots, live, sizeof live);
    return outcome;
}

bg_abort bg_gsv61_write_slot_info(bg_device *device, const bg_write *write) {
    bg_gsv *gsv = device->data;
    uint8_t number = (uint8_t)write->value.u, count = gsv->slot_count;
    if (number > count + 1)
        return BG_ABORT_TOO_HIGH;
    if (number > count)
        gsv->slot_count = number;
    bg_abort outcome = bg_gsv_write_setting(device, write);
    return outcome || number == 0 ? outcome : save_slot(device, number - 1U);
}

bg_abort bg_gsv61_write_basic(bg_device *device, const bg_write *write) {
    bg_six_axis_shape shape;
    if (write->ref.subindex == BG_GSV_BASIC_TYPE && !bg_gsv_shape(write->value.u, &shape))
        return BG_ABORT_VALUE;
    return bg_gsv_write_setting(device, write);
}

bg_abort bg_gsv61_write_extended(bg_device *device, const bg_write *write) {
    uint32_t code;
    bool is_unit = (unsigned)(write->ref.subindex - BG_GSV_EXTENDED_UNITS) < BG_AXES;
    if (is_unit && !bg_gsv_unit_code((uint8_t)write->value.u, &code))
        return BG_ABORT_VALUE;
    return bg_gsv_write_setting(device, write);
}

/* Ranges ------------------------------------------------------------------------------------- */

static float range_mv_v(uint32_t range) {
    return (float)range / 100;
}

bg_abort bg_gsv61_write_sensitivity(bg_device *device, const bg_write *write) {
    const bg_gsv *gsv = device->data;
    if (write->value.f > range_mv_v(gsv->settings.range[write->ref.subindex - 1]))
        return BG_ABORT_TOO_HIGH;
    return bg_gsv_write_setting(device, write);
}

bg_abort bg_gsv61_write_range(bg_device *device, const bg_write *write) {
    bool supported = false;
    for (unsigned gain = 1; gain <= 8; gain *= 2)
        supported |= write->value.u == BG_GSV_WIDEST_RANGE / gain;
    if (!supported)
        return BG_ABORT_VALUE;

    /* The sensitivity is a part of the range, so it cannot stay above it. */
    bg_gsv *gsv = device->data;
    float *sensitivity = &gsv->settings.analog.sensitivity[write->ref.subindex - 1];
    if (*sensitivity <= range_mv_v(write->value.u))
        return bg_gsv_write_setting(device, write);
    *sensitivity = range_mv_v(write->value.u);
    bg_gsv_write_setting(device, write);
    return bg_store_save(device,
                         (bg_selection){BG_GSV_SENSITIVITY, BG_GSV_RANGE, BG_STORE_APPLICATION});
}

/* Running ------------------------------------------------------------------------------------ */

bg_abort bg_gsv61_write_sync(bg_device *device, const bg_write *write) {
    if (write->ref.subindex != SYNC_TYPE || write->value.u == BG_SYNC_SM)
        return bg_device_apply(device, write);
    ((bg_gsv61 *)device->data)->sync.type = BG_SYNC_FREE_RUN; /* as for any other value */
    return BG_ABORT_NONE;
}

/* 10F1h:1. The status bytes tell of a fault in any case. */
static void react_to_faults(bg_coe *node) {
    bg_gsv61 *gsv61 = node->device.data;
    bool failed = bg_gsv_has_fault(&gsv61->gsv);
    if (failed && gsv61->error_reaction == BG_GSV61_REACT_LEAVE_OP && node->state == BG_AL_OP)
        bg_coe_fail(node, BG_AL_SAFEOP, AL_CODE_UNSPECIFIED);

    if (node->state < BG_AL_SAFEOP) {
        gsv61->inputs_disabled = false; /* the SyncManager is the state machine's again */
        return;
    }
    bool disable = failed && gsv61->error_reaction == BG_GSV61_REACT_DISABLE_INPUTS;
    if (disable == gsv61->inputs_disabled)
        return;
    const bg_port *port = node->device.port;
    uint8_t control = disable ? SM_DEACTIVATE : 0;
    port->esc_write(port->context, INPUT_SM_PDI_CONTROL, &control, 1);
    gsv61->inputs_disabled = disable;
    bg_coe_renew_inputs(node);
}

static void start(bg_device *device) {
    bg_gsv61 *gsv61 = device->data;
    bg_gsv_start(device, &design);
    gsv61->power_on_settings = gsv61->gsv.settings;
    gsv61->power_on_mapping = gsv61->mapping;
}

static uint64_t process(bg_device *device) {
    bg_coe *node = (bg_coe *)device;
    if (bg_gsv_measure(device))
        bg_coe_pulse_latch(node, LATCH_INPUT, LATCH_DELAY_NS,
                           BG_GSV61_CALCULATION_NS - LATCH_DELAY_NS);
    react_to_faults(node);
    return ((const bg_gsv *)device->data)->next_conversion_ns;
}

#define FIRMWARE(table)                                                                            \
    {                                                                                              \
        .common = {.dictionary = &(table),                                                         \
                   .store = &bg_bank_store,                                                        \
                   .factory_value = bg_gsv_factory_value,                                          \
                   .start = start,                                                                 \
                   .process = process},                                                            \
        .group = "Measuring amplifiers", .one_length_abort = true, BG_COE_SYNC_AT(bg_gsv61, sync)  \
    }

const bg_coe_firmware bg_gsv61_firmware = FIRMWARE(bg_gsv61_dictionary);
const bg_coe_firmware bg_k6d55_firmware = FIRMWARE(bg_k6d55_dictionary);
