/* How one input of a twin moves with time. */
#ifndef BG_SIM_STIMULUS_H
#define BG_SIM_STIMULUS_H

#include "sim/curve.h"
#include "sim/twin.h"

/* level + slope t + amplitude sin(2 pi hz t), or else a curve. */
typedef struct bg_stimulus {
    uint64_t origin_ns; /* where t is 0 */
    double level, slope, amplitude, hz;
    bg_curve *curve; /* owned */
} bg_stimulus;

/* Reads NUMBER, sine:AMPLITUDE:HZ[:CENTRE], ramp:PER_SECOND[:START] or csv:FILE. A ramp starts at
 * `*present`, if there is one. The caller sets `origin_ns`. */
bg_result bg_stimulus_parse(bg_stimulus *stimulus, const char *text, const bg_twin_input *input,
                            const double *present, bg_error *error);

double bg_stimulus_value(const bg_stimulus *stimulus, uint64_t now_ns);
double bg_stimulus_rate(const bg_stimulus *stimulus, uint64_t now_ns);

#endif
