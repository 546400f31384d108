#include "models/gsv/driver.h"

#include <math.h>
#include <stdio.h>

#include "core/objects.h"
#include "core/time.h"
#include "core/type.h"
#include "models/gsv/units.h"

/* bg_measure.tag. */
enum {
    TAG_OVERLOAD_SETS_NOT_VALID = 0x01,
    TAG_ERROR_REGISTER = 0x02, /* watch 0 is 1001h; all others are status bytes */
    TAG_BRIDGE_OFF = 0x04      /* the calculation lacks one of its inputs */
};

enum {
    LONGEST_PERIOD_US = 1000000,
    FIELD_FULL_SCALE = 7989150 /* 9100h */
};

/* One run of describe. Channels count from 0. */
typedef struct survey {
    bg_plan *plan;
    const bg_gsv_reading *reading;
    uint8_t mode[BG_GSV_CHANNELS];
    uint32_t watches[BG_GSV_CHANNELS];
    unsigned values, fields, statuses; /* bit n: channel n has that object mapped */
    uint32_t tag;
} survey;

void bg_gsv_assume_six_axes(bg_gsv_reading *reading) {
    reading->axes = reading->bridges = BG_AXES;
    for (unsigned axis = 0; axis < BG_AXES; axis++)
        reading->unit_numbers[axis] =
            axis < BG_FORCE_AXES ? BG_GSV_NUMBER_NEWTON : BG_GSV_NUMBER_NEWTON_METRE;
}

bool bg_gsv_has_calibration(bg_plan *plan) {
    uint32_t active;
    if (!bg_plan_ask(plan, BG_GSV_SLOT_INFO, BG_GSV_INFO_ACTIVE, &active))
        return false;
    return (uint8_t)active || (uint8_t)bg_plan_value(plan, BG_GSV_SLOT_INFO, BG_GSV_INFO_STORED, 0);
}

static bool is_channel(const bg_field *field) {
    return field->subindex >= 1 && field->subindex <= BG_GSV_CHANNELS;
}

static void find_mapped(survey *s) {
    bg_field *field;
    for (size_t i = 0; (field = bg_plan_field(s->plan, i)) != NULL; i++) {
        unsigned bit = is_channel(field) ? 1U << (field->subindex - 1) : 0;
        if (field->index == BG_ANALOG_VALUE) {
            s->values |= bit;
        } else if (field->index == BG_ANALOG_FIELD_32) {
            s->fields |= bit;
        } else if (field->index == BG_ANALOG_STATUS && bit) {
            s->statuses |= bit;
            field->taken = true;
        }
    }
}

/* Neither device announces a fault, so a status that is not mapped must be polled. */
static void watch_statuses(survey *s) {
    const bg_gsv_reading *reading = s->reading;
    unsigned needed = s->values | s->fields;
    if (reading->axes && needed)
        needed |= ((1U << reading->axes) - 1) | ((1U << reading->bridges) - 1);
    for (unsigned c = 0; c < BG_GSV_CHANNELS; c++) {
        if (s->mode[c] != BG_ANALOG_OFF)
            continue;
        needed &= ~(1U << c);
        if (c < reading->bridges)
            s->tag |= TAG_BRIDGE_OFF;
    }

    uint32_t common = 0;
    if (reading->has_error_register && (needed & ~s->statuses)) {
        common = bg_plan_watch(s->plan, BG_OBJECT_ERROR_REGISTER, 0, BG_WATCH_POLLED);
        s->tag |= TAG_ERROR_REGISTER;
    }
    for (unsigned c = 0; c < BG_GSV_CHANNELS; c++) {
        if (needed & 1U << c)
            s->watches[c] =
                bg_plan_watch(s->plan, BG_ANALOG_STATUS, (uint8_t)(c + 1), BG_WATCH_POLLED);
        /* An overload bit may mean a saturated bridge, and that falsifies every axis. */
        if (reading->axes)
            common |= s->watches[c];
    }
    for (unsigned c = 0; c < BG_GSV_CHANNELS; c++)
        s->watches[c] |= common;
}

/* 6131h does not follow the six-axis calculation, whose units are the calibration's. */
static bool find_unit(const survey *s, unsigned c, bg_unit *unit) {
    uint32_t code;
    bool known = s->reading->axes ? bg_gsv_unit_code(s->reading->unit_numbers[c], &code)
                                  : bg_plan_ask(s->plan, BG_ANALOG_UNIT, (uint8_t)(c + 1), &code);
    if (known && bg_gsv_unit_decode(code, unit))
        return true;
    if (known)
        bg_plan_note(s->plan, "channel %u has the unknown unit %08Xh, so its values are raw", c + 1,
                     (unsigned)code);
    return false;
}

static void measure_value(const survey *s, bg_field *field, unsigned c) {
    static const char *const axes[] = {"fx", "fy", "fz", "mx", "my", "mz"};
    static const char *const bridges[] = {"ch1", "ch2", "ch3", "ch4", "ch5", "ch6"};
    char suffix[16] = "", name[BG_NAME_SIZE];
    if (s->mode[c] == BG_GSV_MODE_PEAK)
        snprintf(suffix, sizeof suffix, "_max");
    else if (s->mode[c] != BG_ANALOG_NORMAL)
        snprintf(suffix, sizeof suffix, "_mode%u", s->mode[c]);
    snprintf(name, sizeof name, "%s%s", (s->reading->axes ? axes : bridges)[c], suffix);

    bg_unit unit;
    bool scaled = find_unit(s, c, &unit);
    bg_measure *measure =
        bg_plan_measure(s->plan, field, name, scaled ? unit.text : NULL, BG_KIND_FLOAT);
    if (scaled) {
        measure->multiplier = unit.multiplier;
        measure->divisor = unit.divisor;
        measure->offset = unit.offset;
    }
    measure->watches = s->watches[c];
    measure->tag = s->tag;
}

/* The bridge signal, whatever the scaling. It is ch1 unless the process value has that name. */
static void measure_field(const survey *s, bg_field *field, unsigned c) {
    char name[BG_NAME_SIZE];
    bool taken = !s->reading->axes && (s->values & 1U << c);
    snprintf(name, sizeof name, "ch%u%s", c + 1, taken ? "_bridge" : "");
    float sensitivity = 0;
    bool scaled = bg_plan_ask_float(s->plan, BG_GSV_SENSITIVITY, field->subindex, &sensitivity) &&
                  isfinite(sensitivity) && sensitivity > 0;
    bg_measure *measure =
        bg_plan_measure(s->plan, field, name, scaled ? "mV/V" : NULL, BG_KIND_SIGNED);
    if (scaled) {
        measure->multiplier = sensitivity;
        measure->divisor = FIELD_FULL_SCALE;
    }
    measure->watches = s->watches[c];
    measure->tag = s->tag;
}

void bg_gsv_describe(bg_plan *plan, const bg_gsv_reading *reading) {
    survey s = {.plan = plan,
                .reading = reading,
                .tag = reading->overload_sets_not_valid ? TAG_OVERLOAD_SETS_NOT_VALID : 0};
    for (unsigned c = 0; c < BG_GSV_CHANNELS; c++)
        s.mode[c] =
            (uint8_t)bg_plan_value(plan, BG_ANALOG_MODE, (uint8_t)(c + 1), BG_ANALOG_NORMAL);
    find_mapped(&s);
    watch_statuses(&s);
    if (s.tag & TAG_BRIDGE_OFF)
        bg_plan_note(plan, "the six-axis calculation needs a channel that 6112h has switched off, "
                           "so its results are invalid");

    bg_field *field;
    for (size_t i = 0; (field = bg_plan_field(plan, i)) != NULL; i++) {
        bool is_value = field->index == BG_ANALOG_VALUE;
        if (!is_channel(field) || field->bits != 32 ||
            (!is_value && field->index != BG_ANALOG_FIELD_32))
            continue;
        unsigned c = field->subindex - 1U;
        if (s.mode[c] == BG_ANALOG_OFF || (is_value && reading->axes && c >= reading->axes))
            field->taken = true; /* its content means nothing */
        else if (is_value)
            measure_value(&s, field, c);
        else
            measure_field(&s, field, c);
    }
}

void bg_gsv_describe_timing(bg_plan *plan, uint32_t step_us, uint32_t shortest_us) {
    /* Rounding down gives each PDO a new value. All channels share the period. */
    uint64_t wanted_ns = bg_plan_wanted_period_ns(plan);
    if (wanted_ns) {
        uint64_t period_us = bg_earlier(wanted_ns / BG_US / step_us * step_us, LONGEST_PERIOD_US);
        bg_plan_want(plan, BG_ANALOG_PERIOD, 1, sizeof(uint32_t),
                     (uint32_t)bg_later(period_us, shortest_us));
    }
    bg_plan_traits(plan)->sample_period_ns = bg_plan_value(plan, BG_ANALOG_PERIOD, 1, 0) * BG_US;
}

bg_status bg_gsv_assess(const bg_measure *measure, const uint64_t *watches, double tolerance) {
    (void)tolerance;
    if (measure->tag & TAG_BRIDGE_OFF)
        return BG_STATUS_INVALID;
    bool has_error_register = measure->tag & TAG_ERROR_REGISTER;
    if (has_error_register && (watches[0] & BG_GSV_ERROR_VOLTAGE))
        return BG_STATUS_INVALID;

    bg_status status = BG_STATUS_OK;
    for (unsigned i = has_error_register; i < BG_MAX_WATCHES; i++) {
        if (!(measure->watches >> i & 1))
            continue;
        bool overload = watches[i] & BG_ANALOG_OVERLOAD;
        if ((watches[i] & BG_ANALOG_NOT_VALID) &&
            !(overload && (measure->tag & TAG_OVERLOAD_SETS_NOT_VALID)))
            return BG_STATUS_INVALID;
        if (overload)
            status = BG_STATUS_OVERLOAD;
    }
    return status;
}
