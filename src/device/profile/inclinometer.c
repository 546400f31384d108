#include "device/profile/inclinometer.h"

#include "device/profile/encoder.h"

enum {
    UDEG_PER_MDEG = 1000
};

static int64_t nearest(int64_t value, int64_t step) {
    return (value + (value < 0 ? -step : step) / 2) / step;
}

static int64_t step_mdeg(uint16_t resolution_mdeg) {
    return resolution_mdeg ? resolution_mdeg : 1;
}

static bg_slope_steps in_steps(int64_t value, int64_t step) {
    int64_t steps = nearest(value, step);
    return (bg_slope_steps){bg_saturate(steps, 32), (int16_t)bg_saturate(steps, 16)};
}

/* Rounded before the offsets are added, so that a preset is met exactly. */
static int64_t measured_mdeg(const bg_slope_axis *axis, int32_t angle_udeg) {
    int64_t angle_mdeg = nearest(angle_udeg, UDEG_PER_MDEG);
    return axis->operating & BG_SLOPE_INVERTED ? -angle_mdeg : angle_mdeg;
}

bool bg_slope_resolution_valid(uint32_t resolution_mdeg) {
    return resolution_mdeg == 1 || resolution_mdeg == 10 || resolution_mdeg == 100 ||
           resolution_mdeg == 1000;
}

void bg_slope_update(bg_slope_axis *axis, uint16_t resolution_mdeg, int32_t angle_udeg) {
    int64_t slope_mdeg = measured_mdeg(axis, angle_udeg);
    if (axis->operating & BG_SLOPE_SCALING)
        slope_mdeg += (int64_t)axis->offset_mdeg + axis->differential_mdeg;
    axis->value = in_steps(slope_mdeg, step_mdeg(resolution_mdeg));
}

void bg_slope_refresh(bg_slope_axis *axis, uint16_t resolution_mdeg, int32_t angle_udeg) {
    axis->preset = in_steps(axis->preset_mdeg, step_mdeg(resolution_mdeg));
    axis->offset = in_steps(axis->offset_mdeg, step_mdeg(resolution_mdeg));
    axis->differential = in_steps(axis->differential_mdeg, step_mdeg(resolution_mdeg));
    bg_slope_update(axis, resolution_mdeg, angle_udeg);
}

/* offset = preset - measured angle - differential offset */
static void set_preset(bg_slope_axis *axis, int32_t angle_udeg, int32_t preset_mdeg) {
    axis->preset_mdeg = preset_mdeg;
    axis->offset_mdeg =
        bg_saturate(preset_mdeg - measured_mdeg(axis, angle_udeg) - axis->differential_mdeg, 32);
}

bg_abort bg_slope_write(bg_slope_axis *axis, uint16_t resolution_mdeg, int32_t angle_udeg,
                        uint16_t index, int32_t value) {
    unsigned role = bg_slope_role(index);
    int64_t value_mdeg = value * step_mdeg(resolution_mdeg);
    if (role == BG_SLOPE_OPERATING_PARAMETER) {
        if (value & ~(BG_SLOPE_INVERTED | BG_SLOPE_SCALING))
            return BG_ABORT_VALUE;
        axis->operating = (uint8_t)value;
    } else if (role != BG_SLOPE_PRESET && role != BG_SLOPE_DIFFERENTIAL_OFFSET) {
        return BG_ABORT_READ_ONLY;
    } else if (value_mdeg > BG_SLOPE_TURN_MDEG || value_mdeg < -BG_SLOPE_TURN_MDEG) {
        return value < 0 ? BG_ABORT_TOO_LOW : BG_ABORT_TOO_HIGH;
    } else if (role == BG_SLOPE_PRESET) {
        set_preset(axis, angle_udeg, (int32_t)value_mdeg);
    } else {
        axis->differential_mdeg = (int32_t)value_mdeg;
    }
    bg_slope_refresh(axis, resolution_mdeg, angle_udeg);
    return BG_ABORT_NONE;
}
