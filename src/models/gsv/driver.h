/* What reading a GSV-6 and reading a GSV-61 have in common. */
#ifndef BG_MODELS_GSV_DRIVER_H
#define BG_MODELS_GSV_DRIVER_H

#include "host/driver.h"
#include "models/gsv/objects.h"

/* What a model's driver has found out. */
typedef struct bg_gsv_reading {
    /* With the six-axis calculation on: the axes that it gives, the bridges that it needs, and
     * each axis's unit by ME's number. `axes` is 0 for plain bridges. */
    unsigned axes, bridges;
    uint8_t unit_numbers[BG_AXES];
    bool overload_sets_not_valid; /* so that bit alone does not tell of a broken sensor */
    bool has_error_register;      /* 1001h tells of a failed excitation */
} bg_gsv_reading;

/* Six axes in N and Nm. */
void bg_gsv_assume_six_axes(bg_gsv_reading *reading);

/* Whether 2020h shows a force-torque sensor's calibration, in use or not. */
bool bg_gsv_has_calibration(bg_plan *plan);

/* Makes the channels. */
void bg_gsv_describe(bg_plan *plan, const bg_gsv_reading *reading);

/* Has the converter follow --rate, in whole steps and no faster than `shortest_us`. */
void bg_gsv_describe_timing(bg_plan *plan, uint32_t step_us, uint32_t shortest_us);

bg_status bg_gsv_assess(const bg_measure *measure, const uint64_t *watches, double tolerance);

extern const struct bg_checks bg_gsv6_checks, bg_gsv61_checks;

#endif
