/* CiA 406: encoders. */
#include "device/profile/encoder.h"

#include <math.h>
#include <stdio.h>

#include "core/type.h"
#include "host/profiles/profiles.h"

enum {
    WIDE_POSITION = 0x6008,
    /* The encoder type, in the third byte of 1000h. */
    LAST_ROTARY = 5,
    MULTI_SENSOR = 10,
    POSITION_STEP = 1, /* nm */
    SPEED_STEP = 2     /* 0.01 mm/s */
};

/* One step is multiplier / divisor of the unit. With a NULL unit, it is unknown. */
typedef struct scale {
    const char *unit;
    double multiplier, divisor;
} scale;

/* The step that the user has set counts while scaling is on, and the physical one otherwise. */
static uint32_t step_in_use(bg_plan *plan, uint32_t set, bool trust_set) {
    uint32_t physical = bg_plan_value(plan, BG_ENCODER_SINGLE_TURN_RESOLUTION, 0, 0);
    uint32_t flags = bg_plan_value(plan, BG_ENCODER_OPERATING_PARAMETERS, 0, BG_ENCODER_SCALING);
    /* Some encoders always scale, and show it only in their operating status. */
    flags |= bg_plan_value(plan, BG_ENCODER_OPERATING_STATUS, 0, 0);
    if (set && (flags & BG_ENCODER_SCALING || (!physical && trust_set)))
        return set;
    return physical;
}

static void ask_scales(bg_plan *plan, scale *position, scale *speed) {
    uint8_t type = (uint8_t)(bg_plan_identity(plan)->device_type >> 16);
    *position = *speed = (scale){NULL, 1, 1};
    if (type >= 1 && type <= LAST_ROTARY) {
        uint32_t steps =
            step_in_use(plan, bg_plan_value(plan, BG_ENCODER_STEPS_PER_REVOLUTION, 0, 0), false);
        if (steps) {
            *position = (scale){"rad", 2 * M_PI, steps};
            *speed = (scale){"rad/s", 2 * M_PI, steps};
        }
    } else if (type > LAST_ROTARY && type <= MULTI_SENSOR) {
        uint32_t step_nm = step_in_use(
            plan, bg_plan_value(plan, BG_ENCODER_STEP_SETTINGS, POSITION_STEP, 0), true);
        uint32_t speed_step = bg_plan_value(plan, BG_ENCODER_STEP_SETTINGS, SPEED_STEP, 0);
        if (step_nm)
            *position = (scale){"m", step_nm, 1e9};
        if (speed_step)
            *speed = (scale){"m/s", speed_step, 1e5};
    }
}

static uint32_t watch_alarms(bg_plan *plan) {
    /* Where 6503h exists, 6504h must. */
    bool exists = bg_plan_value(plan, BG_ENCODER_SUPPORTED_ALARMS, 0, 0) != 0;
    const bg_field *field;
    for (size_t i = 0; (field = bg_plan_field(plan, i)) != NULL; i++)
        exists |= field->index == BG_ENCODER_ALARMS;
    uint32_t alarms;
    if (!exists && !bg_plan_ask(plan, BG_ENCODER_ALARMS, 0, &alarms))
        return 0;
    return bg_plan_watch(plan, BG_ENCODER_ALARMS, 0, BG_WATCH_POLLED);
}

void bg_profile_describe_encoder(bg_plan *plan) {
    scale position;
    scale speed;
    ask_scales(plan, &position, &speed);
    uint32_t alarms = watch_alarms(plan);
    bool rotary = (uint8_t)(bg_plan_identity(plan)->device_type >> 16) <= LAST_ROTARY;
    bg_field *field;
    for (size_t i = 0; (field = bg_plan_field(plan, i)) != NULL; i++) {
        bool is_speed = field->index == BG_ENCODER_SPEEDS;
        bool is_single = field->index == BG_ENCODER_POSITION || field->index == WIDE_POSITION;
        if (!is_speed && !is_single && field->index != BG_ENCODER_POSITIONS)
            continue;
        const scale *step = is_speed ? &speed : &position;
        char name[16];
        int length = snprintf(name, sizeof name, "%s", is_speed ? "speed" : "position");
        if (field->subindex > 1)
            snprintf(name + length, sizeof name - (size_t)length, "%u", field->subindex);
        if (!step->unit)
            bg_plan_note(plan, "it does not give the size of a step, so its %s is raw", name);

        /* A preset takes a linear position below zero, whatever its declared type. */
        bg_measure *measure = bg_plan_measure(
            plan, field, name, step->unit, rotary && is_single ? BG_KIND_UNSIGNED : BG_KIND_SIGNED);
        measure->multiplier = step->multiplier;
        measure->divisor = step->divisor;
        if (is_speed) {
            /* The ends of the range are where a speed saturates. */
            measure->raw_high = ldexp(1, field->bits - 1) - 2;
            measure->raw_low = -measure->raw_high - 1;
        }
        bg_profile_set_status(measure, alarms, UINT16_MAX, 0);
    }
}
