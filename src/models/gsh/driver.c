/* How a host reads a GSH-S. Section numbers are its manual's. */
#include "host/driver.h"

#include <math.h>

#include "core/bytes.h"
#include "core/type.h"
#include "device/profile/encoder.h"
#include "models/gsh/gsh.h"

enum {
    WATCH_ERROR_CODE,
    WATCH_LOW_HALF,
    WATCH_HIGH_HALF
};

/* bg_measure.tag: which half of a PDO with the default mapping it is; see describe_halves(). */
enum {
    TAG_LOW_HALF = 1,
    TAG_HIGH_HALF
};

enum {
    ERROR_BIT_OFFSET = 8 * GSH_ERROR_BYTE,
    BOTH_ELEMENTS_GROUP = 1
};

/* The cable runs a little past both ends of its range before the sensor reports it. */
#define STROKE_ALLOWANCE 1.05

/* The values, in steps, that an element can have. */
typedef struct span {
    double low, high;
} span;

typedef struct sensor {
    bg_plan *plan;
    uint32_t step_nm; /* 0 if unknown */
    uint32_t error_watch;
    span spans[GSH_ELEMENTS];
    bool described[GSH_ELEMENTS];
} sensor;

/* Asking ------------------------------------------------------------------------------------- */

static double ask_preset(bg_plan *plan, uint16_t index, unsigned subindex) {
    return (double)bg_sign_extend(bg_plan_value(plan, index, (uint8_t)subindex, 0), 32);
}

/* A preset may have been made anywhere along the stroke, and one of 0 leaves no trace. So the
 * value lies up to a whole range to either side of it. */
static void ask_spans(sensor *gsh) {
    uint32_t range = bg_plan_value(gsh->plan, BG_ENCODER_TOTAL_RANGE, 0, 0);
    double range_nm = (double)(range ? range : GSH_DEFAULT_RANGE) * GSH_RANGE_UNIT_NM;
    double steps = ceil(range_nm * STROKE_ALLOWANCE / fmax(gsh->step_nm, 1));
    double a = ask_preset(gsh->plan, BG_ENCODER_PRESETS, GSH_A + 1);
    double b = ask_preset(gsh->plan, BG_ENCODER_PRESETS, GSH_B + 1);
    /* A write to one of the two linked objects is not seen in the other until it is read again. */
    double linked = ask_preset(gsh->plan, BG_ENCODER_PRESET, 0);
    gsh->spans[GSH_A] = (span){fmin(a, linked) - steps, fmax(a, linked) + steps};
    gsh->spans[GSH_B] = (span){b - steps, b + steps};
}

/* Describing --------------------------------------------------------------------------------- */

static bool fits_16_bits(span values) {
    return values.low > INT16_MIN && values.high < INT16_MAX;
}

/* A field that is too narrow may have wrapped around or stuck at a limit. Only those of its
 * values are trusted that no other possible position would give too. */
static void distrust_ambiguous(const sensor *gsh, bg_measure *measure, span values, unsigned bits) {
    double modulus = ldexp(1, (int)bits);
    double least = measure->kind == BG_KIND_SIGNED ? -modulus / 2 : 0;
    double most = least + modulus - 1;
    if (values.low >= least && values.high <= most)
        return;
    measure->raw_low = fmax(values.high - modulus, values.low < least ? least : -INFINITY) + 1;
    measure->raw_high = fmin(values.low + modulus, values.high > most ? most : INFINITY) - 1;
    bg_plan_note(gsh->plan,
                 "%s is sent in %u bits, too few for the range at this step and preset, so values "
                 "that may have wrapped around are marked overload; choose a coarser step in "
                 "6005:1%s",
                 measure->name, bits, bits == 16 ? " or map a 32-bit form of 6020" : "");
}

static bg_measure *add_position(sensor *gsh, bg_field *field, unsigned element, bool complement) {
    span values = gsh->spans[element];
    /* The unsigned forms hold negative positions too, so the preset decides and not the type. */
    bool is_unsigned = values.low + values.high > ldexp(1, field->bits - 1);
    bg_measure *measure =
        bg_plan_measure(gsh->plan, field, element == GSH_A ? "position" : "position2",
                        gsh->step_nm ? "m" : NULL, is_unsigned ? BG_KIND_UNSIGNED : BG_KIND_SIGNED);
    measure->complement = complement;
    measure->multiplier = gsh->step_nm;
    measure->divisor = 1e9;
    measure->watches = gsh->error_watch;
    if (gsh->step_nm) {
        measure->group = gsh->described[element] ? 0 : BOTH_ELEMENTS_GROUP;
        distrust_ambiguous(gsh, measure, values, field->bits);
    }
    gsh->described[element] = true;
    return measure;
}

static void describe_field(sensor *gsh, bg_field *field) {
    if (field->index == BG_ENCODER_POSITION) {
        /* It may hold two 16-bit values (see describe_halves()), which make no possible position.
         */
        bg_measure *measure = add_position(gsh, field, GSH_A, false);
        if (gsh->step_nm) {
            measure->raw_low = fmax(measure->raw_low, gsh->spans[GSH_A].low);
            measure->raw_high = fmin(measure->raw_high, gsh->spans[GSH_A].high);
        }
    } else if (field->index == BG_ENCODER_POSITIONS && field->subindex >= GSH_SIGNED32 &&
               field->subindex <= GSH_LAST_FORM) {
        unsigned element = (field->subindex - 1U) % GSH_ELEMENTS;
        unsigned form = field->subindex - element;
        add_position(gsh, field, element,
                     form == GSH_SIGNED16_COMPLEMENT || form == GSH_UNSIGNED16_COMPLEMENT);
    }
}

static bool is_padding(uint64_t half) {
    return half == 0 || half == UINT16_MAX;
}

static bool has_element_b(bg_plan *plan) {
    return bg_plan_model(plan)->dictionary->variant == GSH_HALF_REDUNDANT ||
           !is_padding(bg_plan_value(plan, BG_ENCODER_POSITION, 0, 0) >> 16);
}

/* Section 13 prints one default mapping, 32 bits of 6004h, for all versions. Section 12 draws a
 * 16-bit position there, followed by zeros or by element B's complement. Where 16 bits hold every
 * position, the low half is right on each reading, and the high half tells which one it is. */
static void describe_halves(sensor *gsh, size_t field_count) {
    bg_plan *plan = gsh->plan;
    const uint8_t b_form = GSH_SIGNED16_COMPLEMENT + GSH_B;
    uint32_t halves = bg_plan_watch(plan, BG_ENCODER_POSITION, 0, BG_WATCH_MAPPED);
    halves |= bg_plan_watch(plan, BG_ENCODER_POSITIONS, b_form, BG_WATCH_MAPPED);
    for (size_t i = 0; i < field_count; i++) {
        bg_field *low = bg_plan_field(plan, i);
        bg_field *high = bg_plan_split_field(plan, low, 16, BG_ENCODER_POSITIONS, b_form);
        bg_measure *measure = add_position(gsh, low, GSH_A, false);
        measure->tag = TAG_LOW_HALF;
        measure->watches |= halves;
        if (high && has_element_b(plan)) {
            measure = add_position(gsh, high, GSH_B, true);
            measure->tag = TAG_HIGH_HALF;
            measure->watches |= halves;
        }
    }
}

static void describe(bg_plan *plan) {
    sensor gsh = {.plan = plan};
    gsh.step_nm = bg_plan_value(plan, BG_ENCODER_STEP_SETTINGS, BG_ENCODER_POSITION_STEP, 0);
    gsh.error_watch = bg_plan_watch(plan, GSH_ERROR_CODE, 0, BG_WATCH_ANNOUNCED);
    ask_spans(&gsh);
    if (!gsh.step_nm)
        bg_plan_note(plan, "the position step in 6005:1 is 0 or unreadable, so values are raw");

    size_t count = 0;
    bool default_mapping = true;
    for (bg_field *field; (field = bg_plan_field(plan, count)); count++) {
        default_mapping &=
            field->index == BG_ENCODER_POSITION && field->bit_offset == 0 && field->bits == 32;
        /* Two 32-bit entries reach into the last byte, and the manual does not say which wins. So
         * it counts neither as position nor as error code, which then comes by emergency. */
        if (field->bit_offset < ERROR_BIT_OFFSET &&
            field->bit_offset + field->bits > ERROR_BIT_OFFSET)
            field->bits = (uint8_t)(ERROR_BIT_OFFSET - field->bit_offset);
    }
    bg_plan_add_trailer(plan, GSH_ERROR_CODE, 0, ERROR_BIT_OFFSET, 8);

    if (default_mapping && gsh.step_nm && fits_16_bits(gsh.spans[GSH_A])) {
        describe_halves(&gsh, count);
        return;
    }
    for (size_t i = 0; i < count; i++)
        describe_field(&gsh, bg_plan_field(plan, i));
}

/* Statuses ----------------------------------------------------------------------------------- */

static bg_status assess_halves(const bg_measure *measure, const uint64_t *watches,
                               double tolerance) {
    int64_t a = bg_sign_extend(watches[WATCH_LOW_HALF], 16);
    int64_t b = bg_sign_extend(~watches[WATCH_HIGH_HALF], 16);
    if (fabs((double)(a - b)) * measure->multiplier / measure->divisor <= tolerance)
        return BG_STATUS_OK;
    if (!is_padding(watches[WATCH_HIGH_HALF]))
        return BG_STATUS_MISMATCH;
    return measure->tag == TAG_HIGH_HALF ? BG_STATUS_INVALID : BG_STATUS_OK;
}

static bg_status assess(const bg_measure *measure, const uint64_t *watches, double tolerance) {
    uint64_t error_code = watches[WATCH_ERROR_CODE];
    if (error_code & ~(uint64_t)(GSH_UNDER_STROKE | GSH_OVER_STROKE))
        return BG_STATUS_INVALID;
    if (error_code)
        return BG_STATUS_OVERLOAD;
    return measure->tag ? assess_halves(measure, watches, tolerance) : BG_STATUS_OK;
}

/* Section 10's text puts 4001h in the first byte of the detail, and its table in the second. */
static const char *emergency(const bg_emergency *message, uint64_t *watches) {
    unsigned error_code = message->detail[0] | message->detail[1];
    if (message->code == 0) {
        watches[WATCH_ERROR_CODE] = error_code;
        return NULL;
    }
    watches[WATCH_ERROR_CODE] = error_code ? error_code : GSH_GENERIC_ERROR;
    if (error_code & GSH_GENERIC_ERROR)
        return "a sensing signal or the temperature is out of limits";
    if (error_code & GSH_UNDER_STROKE)
        return "the stroke is below its limit";
    return error_code & GSH_OVER_STROKE ? "the stroke is above its limit" : NULL;
}

const bg_driver bg_gsh_driver = {
    .describe = describe, .assess = assess, .emergency = emergency, .checks = &bg_gsh_checks};
