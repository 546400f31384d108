/* CiA 406, rotary encoders: gear, speed and incremental tracks, exact in 64-bit integers. */
#ifndef BG_DEVICE_PROFILE_ENCODER_ROTARY_H
#define BG_DEVICE_PROFILE_ENCODER_ROTARY_H

#include <stdbool.h>
#include <stdint.h>

/* No product overflows within these limits. None of the numbers may be 0. */
enum {
    BG_GEAR_MAX_RANGE = INT32_MAX,
    BG_GEAR_MAX_NUMERATOR = 256000,
    BG_GEAR_MAX_DENOMINATOR = 16384,
    BG_GEAR_MAX_RESOLUTION = 1 << 20
};

/* The position counts `range` steps in numerator / denominator revolutions, and starts again. */
typedef struct bg_gear {
    uint32_t range, numerator, denominator;
    bool reversed;
} bg_gear;

/* The gear for 6001h and 6002h. If their ratio is no fraction within the limits, its range is the
 * next smaller one that gives such a fraction; it is 0 if there is none. */
bg_gear bg_gear_from_steps(uint32_t steps_per_revolution, uint32_t range);

/* The position after `count` steps of a code disk with `resolution` steps a revolution. It depends
 * on the count alone, so nothing accumulates however far an axis turns. */
uint32_t bg_gear_position(const bg_gear *gear, int64_t count, uint32_t resolution);

/* Whether the position starts again where a code of `revolutions` revolutions does. Only then does
 * the code alone give the position. */
bool bg_gear_repeats_with(const bg_gear *gear, uint32_t revolutions);

/* Splits a position into whole revolutions and the steps beyond them, to the nearest step. */
void bg_gear_split(const bg_gear *gear, uint32_t position, uint32_t *revolutions, uint32_t *steps);

/* The speed in steps per `period_ms`, to the nearest. The period must divide 1000. Speeds over
 * 130 000 revolutions a second count as that. */
int64_t bg_gear_speed(const bg_gear *gear, int64_t microrevolutions_per_second, uint32_t period_ms);

/* The tracks of an incremental output. */
enum {
    BG_TRACK_A = 1,
    BG_TRACK_B = 2,
    BG_TRACK_INDEX = 4
};

typedef struct bg_quadrature {
    uint32_t pulses;      /* a revolution; 1 to 2^24 */
    uint32_t index_angle; /* the middle of the index pulse, which lasts a quarter of a pulse */
    uint8_t index_levels; /* tracks A and B during it */
    bool b_leads;         /* while the angle rises */
} bg_quadrature;

/* The tracks that are high. Angles are in 2^-32 revolutions. */
unsigned bg_quadrature_levels(const bg_quadrature *output, uint32_t angle);

/* How far the angle must rise, or else fall, for the tracks to change. Never 0. */
uint32_t bg_quadrature_edge_distance(const bg_quadrature *output, uint32_t angle, bool rising);

#endif
