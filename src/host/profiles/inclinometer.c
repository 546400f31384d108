/* CiA 410: inclinometers. */
#include "device/profile/inclinometer.h"

#include <math.h>

#include "core/type.h"
#include "host/profiles/profiles.h"

#define MILLIDEGREES_IN_HALF_A_TURN 180000.0

void bg_profile_describe_inclinometer(bg_plan *plan) {
    uint16_t resolution = (uint16_t)bg_plan_value(plan, BG_SLOPE_RESOLUTION, 0, 0);
    if (!resolution)
        bg_plan_note(plan, "it does not give its resolution (6000h), so its slopes are raw");
    bg_field *field;
    for (size_t i = 0; (field = bg_plan_field(plan, i)) != NULL; i++) {
        bool along =
            field->index == BG_SLOPE_LONGITUDINAL_16 || field->index == BG_SLOPE_LONGITUDINAL_32;
        bool across = field->index == BG_SLOPE_LATERAL_16 || field->index == BG_SLOPE_LATERAL_32;
        bg_measure *measure;
        if (along || across) {
            measure = bg_plan_measure(plan, field, along ? "slope" : "slope_lateral",
                                      resolution ? "rad" : NULL, BG_KIND_SIGNED);
            measure->multiplier = resolution * M_PI;
            measure->divisor = MILLIDEGREES_IN_HALF_A_TURN;
            /* At a fine resolution, 16 bits end well short of a right angle. */
            measure->raw_high = ldexp(1, field->bits - 1) - 2;
            measure->raw_low = -measure->raw_high - 1;
        } else if (field->index == BG_SLOPE_TEMPERATURE) {
            measure = bg_plan_measure(plan, field, "temperature", "°C", BG_KIND_SIGNED);
        } else {
            continue;
        }
        bg_profile_set_status(measure, 0, 0, 0);
    }
}
