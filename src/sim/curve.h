/* An input's course over time, from a CSV file. docs/twins.md describes the file. */
#ifndef BG_SIM_CURVE_H
#define BG_SIM_CURVE_H

#include "busgauge/busgauge.h"
#include "sim/twin.h"

/* No input is larger than this, so a twin's arithmetic on it stays finite. */
#define BG_INPUT_LIMIT 1e9

/* One allocation: release it with free(). */
typedef struct bg_curve bg_curve;

typedef struct bg_curve_point {
    double value, rate;
} bg_curve_point;

/* Takes the column for `input`. The first row is at time 0. */
bg_result bg_curve_read(bg_curve **curve, const char *path, const bg_twin_input *input,
                        bg_error *error);

/* The same for UTF-8 text with \n line ends, which it changes. */
bg_result bg_curve_parse(bg_curve **curve, char *text, const bg_twin_input *input, bg_error *error);

/* Straight lines join the rows, and the last value stays. */
bg_curve_point bg_curve_at(const bg_curve *curve, double time_s);

#endif
