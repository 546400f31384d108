#include "device/profile/encoder.h"

/* Two million kilometres: beyond any sensor, and sums of a few such lengths cannot overflow. */
#define FARTHEST_NM (INT64_C(1) << 61)

static int64_t clamp(int64_t value, int64_t low, int64_t high) {
    return value < low ? low : value > high ? high : value;
}

static int64_t directed(int64_t length_nm, bool reversed) {
    int64_t bounded_nm = clamp(length_nm, -FARTHEST_NM, FARTHEST_NM);
    return reversed ? -bounded_nm : bounded_nm;
}

/* Halves round away from zero, so that reversing changes the sign alone. */
static int64_t nearest_step(int64_t value, uint32_t step) {
    if (step == 0)
        return value;
    int64_t steps = (int64_t)(((uint64_t)(value < 0 ? -value : value) + step / 2) / step);
    return value < 0 ? -steps : steps;
}

int64_t bg_linear_position(const bg_linear_scale *scale, int64_t length_nm) {
    int64_t offset_nm = clamp(scale->offset_nm, -2 * FARTHEST_NM, 2 * FARTHEST_NM);
    return nearest_step(directed(length_nm, scale->reversed) + offset_nm, scale->step_nm);
}

int64_t bg_linear_preset_offset(const bg_linear_scale *scale, int64_t length_nm, int32_t preset) {
    int64_t wanted_nm = (int64_t)preset * (scale->step_nm ? scale->step_nm : 1);
    return directed(wanted_nm, false) - directed(length_nm, scale->reversed);
}

int64_t bg_linear_speed(int64_t nm_per_second, uint32_t step_nm_per_second, bool reversed) {
    return nearest_step(directed(nm_per_second, reversed), step_nm_per_second);
}

int32_t bg_saturate(int64_t value, unsigned bits) {
    int64_t high = (INT64_C(1) << ((bits - 1) & 31)) - 1;
    return (int32_t)clamp(value, -high - 1, high);
}
