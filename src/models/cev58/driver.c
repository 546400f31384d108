/* How a host reads a CEV58. Section numbers are its manual's. */
#include "host/driver.h"

#include <math.h>

#include "core/type.h"
#include "device/profile/encoder.h"
#include "models/cev58/cev58.h"

enum {
    WATCH_ALARMS
};

#define FULL_TURN_RAD (2 * M_PI)

/* So many steps in so many revolutions. Either is 0 if it is unknown. */
typedef struct ratio {
    double steps, revolutions;
} ratio;

static bool is_known(ratio scale) {
    return scale.steps > 0 && scale.revolutions > 0;
}

/* Section 9.1. An encoder without 2000h has the profile's mode only. */
static ratio ask_position_scale(bg_plan *plan) {
    uint32_t mode = bg_plan_value(plan, CEV58_MODE, 0, CEV58_DS406_MODE);
    if (mode == CEV58_DS406_MODE)
        return (ratio){bg_plan_value(plan, BG_ENCODER_STEPS_PER_REVOLUTION, 0, 0), 1};
    if (mode != CEV58_TR_MODE)
        return (ratio){0, 0};
    double range = bg_plan_value(plan, CEV58_TR_RANGE, 0, 0);
    double numerator = bg_plan_value(plan, CEV58_TR_NUMERATOR, 0, 0);
    return (ratio){range * bg_plan_value(plan, CEV58_TR_DENOMINATOR, 0, 0), numerator};
}

/* Section 9.2.3: so many counts of 6030h at so many revolutions a second. */
static ratio ask_speed_scale(bg_plan *plan, ratio position) {
    uint32_t unit = bg_plan_value(plan, CEV58_SPEED_UNIT, 0, 0);
    if (unit >= CEV58_FEWEST_BITS && unit <= CEV58_MOST_BITS)
        return (ratio){ldexp(1, (int)unit), 1000};
    if (unit >= CEV58_STEPS_PER_MS && unit <= CEV58_STEPS_PER_SECOND)
        return (ratio){position.steps,
                       position.revolutions * pow(10, CEV58_STEPS_PER_SECOND - unit)};
    return (ratio){unit == CEV58_RPM ? 60 : unit == CEV58_RPS, 1};
}

static bg_measure *add_measure(bg_plan *plan, bg_field *field, const char *name, const char *unit,
                               unsigned kind, ratio scale) {
    bg_measure *measure = bg_plan_measure(plan, field, name, is_known(scale) ? unit : NULL, kind);
    measure->watches = UINT32_C(1) << WATCH_ALARMS;
    if (is_known(scale)) {
        measure->multiplier = FULL_TURN_RAD * scale.revolutions;
        measure->divisor = scale.steps;
    } else {
        bg_plan_note(plan, "the scaling of %s is unreadable or unknown, so it is raw", name);
    }
    return measure;
}

/* Section 9.4. Without a scale the two parts cannot be joined, and each goes out raw. */
static void describe_turns(bg_plan *plan, bg_field *single, bg_field *multi, ratio scale) {
    if (!is_known(scale)) {
        add_measure(plan, single, "single-turn", NULL, BG_KIND_UNSIGNED, scale);
        add_measure(plan, multi, "multi-turn", NULL, BG_KIND_UNSIGNED, scale);
        return;
    }
    bg_measure *measure = add_measure(plan, single, "position", "rad", BG_KIND_UNSIGNED, scale);
    bg_plan_add_term(plan, measure, multi, scale.steps / scale.revolutions);
    if (fmod(scale.steps, scale.revolutions) != 0)
        bg_plan_note(plan, "a revolution is no whole number of steps, so this PDO's single-turn "
                           "and multi-turn values are rounded; 1A00 to 1A02 are exact");
}

static void describe(bg_plan *plan) {
    bg_plan_traits(plan)->applies_on_save = true;
    ratio scale = ask_position_scale(plan);
    bg_field *single = NULL, *multi = NULL, *speed = NULL, *field;
    bg_plan_watch(plan, BG_ENCODER_ALARMS, 0, BG_WATCH_ANNOUNCED);
    for (size_t i = 0; (field = bg_plan_field(plan, i)); i++) {
        field->big_endian = field->mapping_index >= CEV58_FIRST_BIG_ENDIAN_PDO;
        if (field->index == BG_ENCODER_POSITION)
            add_measure(plan, field, "position", "rad", BG_KIND_UNSIGNED, scale);
        else if (field->index == BG_ENCODER_SPEEDS)
            speed = field;
        else if (field->index == CEV58_INPUT && field->subindex == CEV58_SINGLE_TURN)
            single = field;
        else if (field->index == CEV58_INPUT && field->subindex == CEV58_MULTI_TURN)
            multi = field;
        else if (field->index == CEV58_INPUT && field->subindex == CEV58_TIME_STAMP)
            field->taken = true;
    }
    if (single && multi)
        describe_turns(plan, single, multi, scale);
    if (speed) {
        bg_measure *measure = add_measure(plan, speed, "speed", "rad/s", BG_KIND_SIGNED,
                                          ask_speed_scale(plan, scale));
        /* Section 9.8: the limits stand for anything beyond them. */
        measure->raw_low = INT16_MIN + 1;
        measure->raw_high = INT16_MAX - 1;
    }
    bg_plan_traits(plan)->mailbox_disturbs_data = true;
    bg_plan_traits(plan)->wants_clock = true;
}

/* Section 9.9.4: any alarm means that the position may be wrong. */
static bg_status assess(const bg_measure *measure, const uint64_t *watches, double tolerance) {
    (void)measure;
    (void)tolerance;
    return watches[WATCH_ALARMS] ? BG_STATUS_INVALID : BG_STATUS_OK;
}

const bg_driver bg_cev58_driver = {.describe = describe, .assess = assess, .checks = &bg_cev58_checks};
