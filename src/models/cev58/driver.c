/* How a host reads a CEV58. Section numbers are its manual's. */
#include "host/driver.h"

#include <math.h>
#include <stdlib.h>

#include "core/bytes.h"
#include "core/type.h"
#include "device/profile/encoder.h"
#include "models/cev58/cev58.h"

enum {
    WATCH_ALARMS
};

/* bg_measure.tag. */
enum {
    TAG_SCALE_IN_DOUBT = 1
};

#define FULL_TURN_RAD (2 * M_PI)
/* Three objects are read one after the other; the shaft may turn for this long meanwhile. */
#define READING_S 0.1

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

/* Section 9.4: the position is made of its two parts by the scale that is in force. That tells
 * nothing within the first revolution, or while one ends. */
static bool contradicts_position(bg_plan *plan, ratio scale) {
    uint32_t single = 0, multi = 0, position = 0, counts = 0;
    bool known = bg_plan_ask(plan, CEV58_INPUT, CEV58_SINGLE_TURN, &single);
    known &= bg_plan_ask(plan, CEV58_INPUT, CEV58_MULTI_TURN, &multi);
    known &= bg_plan_ask(plan, BG_ENCODER_POSITION, 0, &position);
    known &= bg_plan_ask(plan, BG_ENCODER_SPEEDS, 0, &counts);
    ratio speed = ask_speed_scale(plan, scale);
    if (!known || !is_known(scale) || !is_known(speed))
        return false;
    double steps = scale.steps / scale.revolutions;
    double fastest = (abs((int16_t)counts) + 0.5) * speed.revolutions / speed.steps;
    double margin = 2 + fastest * READING_S * steps;
    if (single > steps + 1)
        return true;
    return single > margin && single < steps - margin &&
           fabs(position - (multi * steps + single)) > margin;
}

/* Section 8.5: a parameter shows its new value at once, but counts only from the save on. */
static bool awaits_save(bg_plan *plan, ratio scale) {
    static const uint16_t parameters[] = {CEV58_MODE,         CEV58_TR_RANGE,
                                          CEV58_TR_NUMERATOR, CEV58_TR_DENOMINATOR,
                                          CEV58_SPEED_UNIT,   BG_ENCODER_STEPS_PER_REVOLUTION};
    bool unsaved = contradicts_position(plan, scale);
    for (size_t i = 0; i < BG_LENGTH(parameters); i++)
        unsaved |= bg_plan_is_unsaved(plan, parameters[i], 0);
    if (unsaved)
        bg_plan_note(plan, "its scaling has been written but not saved, so its values are "
                           "invalid; set 1010:1 to save, or switch it off and on");
    return unsaved;
}

static bg_measure *add_measure(bg_plan *plan, bg_field *field, const char *name, const char *unit,
                               unsigned kind, ratio scale) {
    bg_measure *measure = bg_plan_measure(plan, field, name, is_known(scale) ? unit : NULL, kind);
    measure->tag = bg_plan_traits(plan)->provisional ? TAG_SCALE_IN_DOUBT : 0;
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
    bg_plan_traits(plan)->provisional = awaits_save(plan, scale);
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
    (void)tolerance;
    return watches[WATCH_ALARMS] || measure->tag == TAG_SCALE_IN_DOUBT ? BG_STATUS_INVALID
                                                                       : BG_STATUS_OK;
}

const bg_driver bg_cev58_driver = {
    .describe = describe, .assess = assess, .checks = &bg_cev58_checks};
