#include "models/gsv/firmware.h"

#include <float.h>

#include "core/bytes.h"
#include "core/objects.h"
#include "core/time.h"
#include "device/value.h"
#include "models/gsv/units.h"

#define AUTOZERO_NS (10 * BG_MS) /* assumed */

/* Measuring ---------------------------------------------------------------------------------- */

bool bg_gsv_shape(uint32_t type, bg_six_axis_shape *shape) {
    uint8_t kind = (uint8_t)type;
    *shape = (bg_six_axis_shape){BG_AXES, BG_AXES, kind == BG_GSV_TYPE_MATRIX_PLUS};
    if (kind != BG_GSV_TYPE_SIZED)
        return kind < BG_GSV_TYPE_SIZED;
    uint8_t rows = type >> BG_GSV_TYPE_ROWS_SHIFT & 0xF;
    uint8_t columns = type >> BG_GSV_TYPE_COLUMNS_SHIFT & 0xF;
    if (rows < 1 || rows > BG_AXES || columns < 1 || columns > BG_AXES)
        return false;
    *shape = (bg_six_axis_shape){rows, columns, false};
    return true;
}

static bg_gsv_slot *active_slot(bg_gsv *gsv) {
    return gsv->settings.active_slot ? &gsv->slots[gsv->settings.active_slot - 1] : NULL;
}

static bool is_on(const bg_gsv *gsv, unsigned channel) {
    return gsv->settings.analog.mode[channel] != BG_ANALOG_OFF;
}

static bool is_broken(const bg_gsv *gsv, unsigned channel) {
    return (gsv->fault_lines & (1U << channel | BG_GSV_LINE_EXCITATION)) != 0;
}

bool bg_gsv_has_fault(const bg_gsv *gsv) {
    for (unsigned c = 0; gsv->fault_lines && c < BG_GSV_CHANNELS; c++)
        if (is_on(gsv, c) && is_broken(gsv, c))
            return true;
    return false;
}

static void convert(bg_device *device) {
    bg_gsv *gsv = device->data;
    const bg_port *port = device->port;
    gsv->fault_lines = (uint8_t)port->sense(port->context, BG_GSV_SENSE_CONVERT);
    for (unsigned c = 0; c < BG_GSV_CHANNELS; c++) {
        double signal =
            (double)port->sense(port->context, BG_GSV_SENSE_RESULT + c) / BG_GSV_PV_PER_MV;
        gsv->clipped[c] =
            bg_analog_saturate(&signal, gsv->settings.range[c] * (BG_GSV_HEADROOM / 100));
        gsv->signal[c] = (float)signal;
    }
}

/* Sets the field values, and gives each bridge's status. */
static void digitise(bg_gsv *gsv, const float *zero, uint8_t *status) {
    for (unsigned c = 0; c < BG_GSV_CHANNELS; c++) {
        gsv->values.field[c] = 0;
        status[c] = BG_ANALOG_NOT_VALID;
        if (!is_on(gsv, c))
            continue;
        uint8_t saturated =
            bg_analog_digitise(&gsv->design->format, (double)gsv->signal[c] - zero[c],
                               gsv->settings.analog.sensitivity[c], &gsv->values.field[c]);
        if (!is_broken(gsv, c))
            status[c] = gsv->clipped[c] ? gsv->clipped[c] : saturated;
    }
}

/* Turns the bridges' status into the axes'. Every axis depends on every bridge. */
static void solve(const bg_gsv *gsv, const bg_gsv_slot *slot, double *load, uint8_t *status) {
    bg_six_axis_shape shape;
    bg_gsv_shape(slot->type, &shape);
    double signals[BG_AXES];
    uint8_t bridges = 0;
    for (unsigned c = 0; c < BG_GSV_CHANNELS; c++) {
        signals[c] = bg_analog_scale(&gsv->design->format, gsv->values.field[c],
                                     gsv->settings.analog.sensitivity[c]);
        if (c < shape.columns)
            bridges |= status[c];
    }
    bg_six_axis_solve(&slot->sensor, shape, signals, load, status);
    for (unsigned axis = 0; axis < shape.rows; axis++) {
        if (bridges & BG_ANALOG_NOT_VALID)
            status[axis] = BG_ANALOG_NOT_VALID;
        else if (bridges)
            status[axis] = load[axis] < 0 ? BG_ANALOG_UNDER : BG_ANALOG_OVER;
    }
}

/* Puts the peak in place of the process value. A peak that was cut off stays an overload. */
static uint8_t hold_peak(bg_gsv *gsv, unsigned c, uint8_t status) {
    if (!(status & BG_ANALOG_NOT_VALID) && gsv->values.process[c] >= gsv->peak[c]) {
        gsv->peak[c] = gsv->values.process[c];
        gsv->peak_overload[c] = status;
    }
    if (gsv->peak[c] > -FLT_MAX)
        gsv->values.process[c] = gsv->peak[c];
    return status ? status : gsv->peak_overload[c];
}

static uint8_t publish(bg_gsv *gsv, unsigned c, double scaled, uint8_t status) {
    const bg_analog_settings *settings = &gsv->settings.analog;
    if (!is_on(gsv, c)) {
        gsv->values.process[c] = 0;
        return 0;
    }
    uint8_t overload = bg_analog_publish(settings, c, scaled, &gsv->values);
    if (gsv->design->has_span && !overload)
        overload = bg_analog_check_span(settings, c, gsv->values.process[c]);
    if (!status)
        status = overload;
    if (gsv->design->has_span && status)
        status |= BG_ANALOG_NOT_VALID;
    return settings->mode[c] == BG_GSV_MODE_PEAK ? hold_peak(gsv, c, status) : status;
}

static void calculate(bg_gsv *gsv) {
    const bg_analog_settings *settings = &gsv->settings.analog;
    const bg_gsv_slot *slot = active_slot(gsv);
    double scaled[BG_GSV_CHANNELS];
    uint8_t status[BG_GSV_CHANNELS];
    digitise(gsv, slot ? slot->zero : settings->zero, status);
    if (slot)
        solve(gsv, slot, scaled, status);
    else
        for (unsigned c = 0; c < BG_GSV_CHANNELS; c++)
            scaled[c] =
                bg_analog_scale(&gsv->design->format, gsv->values.field[c], settings->scale[c]);
    for (unsigned c = 0; c < BG_GSV_CHANNELS; c++)
        gsv->values.status[c] =
            publish(gsv, c, scaled[c], status[c]) | (gsv->changed ? BG_GSV_STATUS_CHANGED : 0);
    if (gsv->teds_in_use)
        gsv->values.status[0] |= BG_GSV_STATUS_TEDS;
}

static void reset_peak(bg_gsv *gsv, unsigned channel) {
    gsv->peak[channel] = -FLT_MAX;
    gsv->peak_overload[channel] = 0;
}

/* The stack's next call of `process`, which follows at once, converts and starts a new period. */
static void restart(bg_device *device) {
    bg_gsv *gsv = device->data;
    for (unsigned c = 0; c < BG_GSV_CHANNELS; c++)
        reset_peak(gsv, c);
    gsv->next_conversion_ns = device->now_ns;
}

bool bg_gsv_measure(bg_device *device) {
    bg_gsv *gsv = device->data;
    if (!bg_analog_due(&gsv->settings.analog, device->now_ns, &gsv->next_conversion_ns))
        return false;
    convert(device);
    calculate(gsv);
    return true;
}

void bg_gsv_start(bg_device *device, const bg_gsv_design *design) {
    bg_gsv *gsv = device->data;
    gsv->design = design;
    gsv->changed = false;
    if (gsv->slot_count > BG_GSV_SLOTS)
        gsv->slot_count = BG_GSV_SLOTS;
    if (gsv->settings.active_slot > gsv->slot_count)
        gsv->settings.active_slot = 0;
    restart(device);
}

bg_scalar bg_gsv_factory_value(const bg_device *device, const bg_ref *ref) {
    const bg_gsv_factory *factory = &((const bg_gsv *)device->data)->factory;
    if (ref->object->index == BG_OBJECT_IDENTITY)
        return (bg_scalar){.u = factory->serial};
    if (ref->object->index == BG_GSV_SLOT_INFO)
        return (bg_scalar){.u = factory->slot_count};

    /* The rest is calibration, which lies in the factory's slots as it does in the live ones. */
    const uint8_t *place =
        (const uint8_t *)factory->slots + (bg_ref_offset(ref) - offsetof(bg_gsv, slots));
    return (bg_scalar){.u = bg_value_load(place, (unsigned)bg_entry_stride(ref->entry))};
}

/* Settings ----------------------------------------------------------------------------------- */

bg_selection bg_gsv_restore_selection(unsigned subindex) {
    bg_selection selection = {0, UINT16_MAX, 0};
    if (subindex != BG_GSV_RESTORE_APPLICATION)
        selection.classes |= BG_STORE_COMMUNICATION;
    if (subindex != BG_GSV_RESTORE_COMMUNICATION)
        selection.classes |= BG_STORE_APPLICATION;
    return selection;
}

void bg_gsv_settings_changed(bg_device *device) {
    ((bg_gsv *)device->data)->changed = true;
    restart(device);
}

bg_abort bg_gsv_write_setting(bg_device *device, const bg_write *write) {
    const uint8_t *place = bg_value_place(device, &write->ref);
    uint8_t before[BG_GSV_NAME_SIZE]; /* the longest setting */
    size_t size = bg_entry_stride(write->ref.entry);
    bg_copy(before, place, size);
    bg_device_put(device, write);
    if (__builtin_memcmp(before, place, size) != 0)
        bg_gsv_settings_changed(device);
    return BG_ABORT_NONE;
}

bg_abort bg_gsv_write_unit(bg_device *device, const bg_write *write) {
    return bg_gsv_unit_is_listed(write->value.u) ? bg_gsv_write_setting(device, write)
                                                 : BG_ABORT_VALUE;
}

/* Stores the active slot's zero signals, but not the edits to it that wait for 2020h:1. */
static bg_abort save_slot_zero(bg_device *device, bg_gsv_slot *slot) {
    const bg_gsv *gsv = device->data;
    uint16_t index = (uint16_t)(BG_GSV_SLOT_BASIC + (slot - gsv->slots));
    bg_selection record = {index, index, BG_STORE_OWN};
    bg_gsv_slot live = *slot;
    bg_store_load(device, record);
    bg_copy(slot->zero, live.zero, sizeof live.zero);
    bg_abort outcome = bg_store_save(device, record);
    *slot = live;
    return outcome;
}

static bg_abort autozero(bg_device *device, unsigned channel) {
    bg_gsv *gsv = device->data;
    if (channel >= BG_GSV_CHANNELS)
        return BG_ABORT_NONE; /* the GSV-6's sub-index 7, kept for a counter input */
    bg_gsv_slot *slot = active_slot(gsv);
    unsigned first = channel, end = channel + 1;
    if (slot) {
        bg_six_axis_shape shape;
        bg_gsv_shape(slot->type, &shape);
        first = 0;
        end = shape.columns;
    }

    convert(device);
    for (unsigned c = first; c < end; c++)
        if (is_broken(gsv, c) || gsv->clipped[c])
            return BG_ABORT_STATE;
    float *zero = slot ? slot->zero : gsv->settings.analog.zero;
    for (unsigned c = first; c < end; c++) {
        zero[c] = gsv->signal[c];
        reset_peak(gsv, c);
    }
    calculate(gsv);

    device->busy_until_ns = device->now_ns + AUTOZERO_NS;
    if (gsv->volatile_zero)
        return BG_ABORT_NONE;
    return slot ? save_slot_zero(device, slot)
                : bg_store_save(device,
                                (bg_selection){BG_GSV_ZERO, BG_GSV_ZERO, BG_STORE_APPLICATION});
}

bg_abort bg_gsv_write_autozero(bg_device *device, const bg_write *write) {
    if (write->value.u != BG_SIGNATURE_ZERO)
        return BG_ABORT_NOT_STORED;
    return autozero(device, write->ref.subindex - 1U);
}

bg_abort bg_gsv_write_control(bg_device *device, const bg_write *write) {
    bg_gsv *gsv = device->data;
    if (write->value.u & BG_GSV_CLEAR_CHANGED) {
        gsv->changed = false;
        calculate(gsv);
    }
    return write->value.u & BG_ANALOG_DO_AUTOZERO ? autozero(device, write->ref.subindex - 1U)
                                                  : BG_ABORT_NONE;
}
