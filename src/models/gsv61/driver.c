#include "models/gsv61/driver.h"

#include "models/gsv/driver.h"
#include "models/gsv/units.h"
#include "models/gsv61/gsv61.h"

bool bg_gsv61_matches(const bg_identity *identity, bg_plan *plan) {
    (void)plan;
    return identity->vendor == BG_GSV_VENDOR && identity->product == BG_GSV61_PRODUCT;
}

bool bg_k6d55_matches(const bg_identity *identity, bg_plan *plan) {
    return bg_gsv61_matches(identity, plan) && bg_gsv_has_calibration(plan);
}

/* A size that makes no sense counts as the whole matrix. */
static unsigned matrix_side(uint32_t type, unsigned shift) {
    unsigned side = type >> shift & 0xF;
    return (uint8_t)type == BG_GSV_TYPE_SIZED && side >= 1 && side <= BG_AXES ? side : BG_AXES;
}

/* `slot` counts from 0. */
static void read_calibration(bg_plan *plan, unsigned slot, bg_gsv_reading *reading) {
    uint32_t type = bg_plan_value(plan, (uint16_t)(BG_GSV_SLOT_BASIC + slot), BG_GSV_BASIC_TYPE,
                                  BG_GSV_TYPE_STANDARD);
    reading->axes = matrix_side(type, BG_GSV_TYPE_ROWS_SHIFT);
    reading->bridges = matrix_side(type, BG_GSV_TYPE_COLUMNS_SHIFT);
    for (unsigned axis = 0; axis < reading->axes; axis++) {
        /* The extended record is optional, and a blank one would say mV/V. */
        uint8_t number =
            (uint8_t)bg_plan_value(plan, (uint16_t)(BG_GSV_SLOT_EXTENDED + slot),
                                   (uint8_t)(BG_GSV_EXTENDED_UNITS + axis), BG_GSV_NUMBER_MV_PER_V);
        if (number != BG_GSV_NUMBER_MV_PER_V)
            reading->unit_numbers[axis] = number;
    }
}

/* The device does not tie 6126h to 2035h, so a value that it calls mV/V may not be. */
static void check_scales(bg_plan *plan) {
    for (unsigned channel = 1; channel <= BG_GSV_CHANNELS; channel++) {
        uint8_t subindex = (uint8_t)channel;
        float sensitivity, scale;
        if (bg_plan_value(plan, BG_ANALOG_UNIT, subindex, 0) == BG_GSV_CODE_MV_PER_V &&
            bg_plan_ask_float(plan, BG_GSV_SENSITIVITY, subindex, &sensitivity) &&
            bg_plan_ask_float(plan, BG_ANALOG_SCALE, subindex, &scale) && scale != sensitivity)
            bg_plan_note(plan,
                         "ch%u claims mV/V but is scaled by %g; set 6126:%u to %g, or 6131:%u to "
                         "the true unit",
                         channel, (double)scale / sensitivity, channel, sensitivity, channel);
    }
}

static void describe(bg_plan *plan) {
    bg_gsv_reading reading = {.overload_sets_not_valid = true};
    uint8_t number = (uint8_t)bg_plan_value(plan, BG_GSV_SLOT_INFO, BG_GSV_INFO_ACTIVE, 0);
    if (number == 0)
        check_scales(plan);
    else
        bg_gsv_assume_six_axes(&reading);
    if (number >= 1 && number <= BG_GSV_SLOTS)
        read_calibration(plan, number - 1U, &reading);
    bg_gsv_describe(plan, &reading);
    bg_gsv_describe_timing(plan, 1, BG_GSV61_SHORTEST_PERIOD_US);
}

const bg_driver bg_gsv61_driver = {.describe = describe,
                                   .assess = bg_gsv_assess,
                                   .settings_changed_flag = BG_GSV_STATUS_CHANGED,
                                   .checks = &bg_gsv61_checks};
