/* CiA 404: measuring devices. */
#include "device/profile/analog.h"

#include <stdio.h>

#include "core/type.h"
#include "core/unit.h"
#include "host/profiles/profiles.h"

enum {
    /* The highest digit of an index gives the data type: 6 float, 7 to 9 integers. */
    TYPED_PART = 0x0FFF,
    LAST_INDEX = 0x9FFF,
    DECIMAL_DIGITS = 0x6132,
    MOST_DIGITS = 9
};

static bool is_a(const bg_field *field, uint16_t float_index) {
    return field->index >= float_index && field->index <= LAST_INDEX &&
           (field->index & TYPED_PART) == (float_index & TYPED_PART);
}

static bg_measure *measure_value(bg_plan *plan, bg_field *field) {
    bool is_float = field->index == BG_ANALOG_VALUE;
    uint32_t digits = 0;
    uint32_t code = 0;
    bool scaled = is_float || bg_plan_ask(plan, DECIMAL_DIGITS, field->subindex, &digits);
    scaled &= (uint8_t)digits <= MOST_DIGITS;
    bg_plan_ask(plan, BG_ANALOG_UNIT, field->subindex, &code);
    bg_unit unit;
    if (!bg_unit_decode(code, &unit)) {
        bg_plan_note(plan, "the unit code %08Xh is not a standard one, so that unit is left out",
                     code);
        unit = (bg_unit){.multiplier = 1, .divisor = 1};
    }
    if (!scaled)
        bg_plan_note(plan, "it gives no decimal digits (6132h), so its values are raw");

    char name[8];
    snprintf(name, sizeof name, "ch%u", field->subindex);
    bg_measure *measure = bg_plan_measure(plan, field, name, scaled ? unit.text : NULL,
                                          is_float ? BG_KIND_FLOAT : BG_KIND_SIGNED);
    measure->multiplier = unit.multiplier;
    measure->divisor = unit.divisor;
    measure->offset = unit.offset;
    for (unsigned digit = 0; scaled && digit < (uint8_t)digits; digit++)
        measure->divisor *= 10;
    return measure;
}

static bool has_status(bg_plan *plan, uint8_t channel) {
    const bg_field *field;
    for (size_t i = 0; (field = bg_plan_field(plan, i)) != NULL; i++)
        if (field->index == BG_ANALOG_STATUS && field->subindex == channel)
            return true;
    return (uint8_t)bg_plan_value(plan, BG_ANALOG_STATUS, 0, 0) >= channel;
}

void bg_profile_describe_analog(bg_plan *plan) {
    uint32_t watches[UINT8_MAX + 1] = {0};
    bg_field *field;
    for (size_t i = 0; (field = bg_plan_field(plan, i)) != NULL; i++) {
        bg_measure *measure;
        if (is_a(field, BG_ANALOG_VALUE))
            measure = measure_value(plan, field);
        else if (is_a(field, BG_ANALOG_FIELD_16 - 0x1000))
            measure = bg_plan_measure_raw(
                plan, field, field->index < BG_ANALOG_FIELD_16 ? BG_KIND_FLOAT : BG_KIND_SIGNED);
        else
            continue;

        uint8_t channel = field->subindex;
        if (!watches[channel] && has_status(plan, channel))
            watches[channel] = bg_plan_watch(plan, BG_ANALOG_STATUS, channel, BG_WATCH_POLLED);
        bg_profile_set_status(measure, watches[channel], BG_ANALOG_NOT_VALID,
                              BG_ANALOG_OVER | BG_ANALOG_UNDER);
        if ((uint8_t)bg_plan_value(plan, BG_ANALOG_MODE, channel, 1) == 0) {
            bg_profile_set_off(measure);
            bg_plan_note(plan, "a channel that is switched off in 6112h is invalid");
        }
    }
}
