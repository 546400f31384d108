#include "device/profile/encoder_rotary.h"

#define MILLION UINT32_C(1000000)
#define FASTEST (UINT64_C(130000) * MILLION)

static uint32_t greatest_common_divisor(uint32_t a, uint32_t b) {
    while (b) {
        uint32_t rest = a % b;
        a = b;
        b = rest;
    }
    return a;
}

bg_gear bg_gear_from_steps(uint32_t steps_per_revolution, uint32_t range) {
    /* A denominator must divide the steps per revolution; each gives one best range. */
    uint32_t best = 0;
    for (uint32_t denominator = 1;
         denominator <= BG_GEAR_MAX_DENOMINATOR && denominator <= steps_per_revolution;
         denominator++) {
        if (steps_per_revolution % denominator)
            continue;
        uint32_t unit = steps_per_revolution / denominator;
        uint32_t numerator = range / unit;
        if (numerator > BG_GEAR_MAX_NUMERATOR)
            numerator = BG_GEAR_MAX_NUMERATOR;
        if (numerator * unit > best)
            best = numerator * unit;
    }
    if (best == 0)
        return (bg_gear){0, 0, 1, false};
    uint32_t common = greatest_common_divisor(steps_per_revolution, best);
    return (bg_gear){best, best / common, steps_per_revolution / common, false};
}

/* floor(parts * range / (per_revolution * numerator)). The plain product needs over 64 bits, but
 * dividing in two stages floors to the same result. */
static uint64_t scale(const bg_gear *gear, uint64_t parts, uint32_t per_revolution) {
    uint64_t whole = parts / per_revolution * gear->range;
    uint64_t rest = parts % per_revolution * gear->range / per_revolution;
    return (whole + rest) / gear->numerator;
}

uint32_t bg_gear_position(const bg_gear *gear, int64_t count, uint32_t resolution) {
    /* After `numerator` revolutions the position has gone round exactly `denominator` times. */
    int64_t period = (int64_t)gear->numerator * resolution;
    int64_t within = gear->reversed ? -(count % period) : count % period;
    if (within < 0)
        within += period;
    return (uint32_t)scale(gear, (uint64_t)(within * gear->denominator % period), resolution);
}

bool bg_gear_repeats_with(const bg_gear *gear, uint32_t revolutions) {
    return (uint64_t)revolutions * gear->denominator % gear->numerator == 0;
}

void bg_gear_split(const bg_gear *gear, uint32_t position, uint32_t *revolutions, uint32_t *steps) {
    uint64_t revolution = (uint64_t)gear->range * gear->denominator; /* in steps / numerator */
    uint64_t parts = (uint64_t)position * gear->numerator;
    *revolutions = (uint32_t)(parts / revolution);
    *steps = (uint32_t)((parts % revolution + gear->numerator / 2) / gear->numerator);
}

int64_t bg_gear_speed(const bg_gear *gear, int64_t microrevolutions_per_second,
                      uint32_t period_ms) {
    bool backwards = microrevolutions_per_second < 0;
    uint64_t rate = (uint64_t)microrevolutions_per_second;
    if (backwards)
        rate = 0 - rate;
    if (rate > FASTEST)
        rate = FASTEST;
    uint64_t half_steps_per_second = scale(gear, 2 * rate * gear->denominator, MILLION);
    uint64_t periods = 1000 / period_ms;
    int64_t steps = (int64_t)((half_steps_per_second + periods) / (2 * periods));
    return backwards != gear->reversed ? -steps : steps;
}

/* The quarter pulses since the index pulse began, in 32.32 fixed point. */
static uint64_t quarters(const bg_quadrature *output, uint32_t angle) {
    uint32_t from_index = angle - output->index_angle;
    return (uint64_t)from_index * 4 * output->pulses + (UINT64_C(1) << 31);
}

unsigned bg_quadrature_levels(const bg_quadrature *output, uint32_t angle) {
    /* A Gray code in which A leads. It is its own inverse, so it gives a phase from levels too. */
    static const uint8_t gray[4] = {0, BG_TRACK_A, BG_TRACK_A | BG_TRACK_B, BG_TRACK_B};
    uint32_t quarter = (uint32_t)(quarters(output, angle) >> 32) % (4 * output->pulses);
    uint32_t phase = gray[output->index_levels % 4] + (output->b_leads ? 0 - quarter : quarter);
    return gray[phase % 4] | (quarter == 0 ? (unsigned)BG_TRACK_INDEX : 0);
}

uint32_t bg_quadrature_edge_distance(const bg_quadrature *output, uint32_t angle, bool rising) {
    uint32_t into_quarter = (uint32_t)quarters(output, angle);
    return (rising ? ~into_quarter : into_quarter) / (4 * output->pulses) + 1;
}
