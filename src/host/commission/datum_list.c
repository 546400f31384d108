/* The datums of CiA 404, 406 and 410. */
#include <math.h>
#include <stdio.h>

#include "core/bytes.h"
#include "device/profile/analog.h"
#include "device/profile/encoder.h"
#include "device/profile/inclinometer.h"
#include "host/commission/datum.h"

enum {
    /* The encoder type, in the third byte of 1000h. */
    LAST_ROTARY = 5,
    MULTI_SENSOR = 10,
    ANALOG_VALUE_16 = 0x7130,
    ANALOG_VALUE_32 = 0x9130,
    SLOPE_WIDE = 0x0100 /* in an index */
};

/* For rounding, and for the last digit's flicker. */
#define TOLERANCE_STEPS 2
/* Of what a channel read before, where nothing says what its full scale is. */
#define TOLERANCE_SHARE 0.02

bg_datum *bg_datums_add(bg_datums *datums, const char *name, unsigned number) {
    bg_datum *datum = &datums->items[datums->count];
    datums->count += datums->count < BG_MAX_DATUMS;
    *datum = (bg_datum){.unit = {.divisor = 1}, .tolerance = TOLERANCE_STEPS};
    if (number > 1)
        snprintf(datum->name, sizeof datum->name, "%s%u", name, number);
    else
        snprintf(datum->name, sizeof datum->name, "%s", name);
    return datum;
}

bg_datum *bg_datums_add_length(bg_datums *datums, unsigned number, double step_nm) {
    bg_datum *datum = bg_datums_add(datums, "position", number);
    datum->unit = (bg_unit){"m", step_nm, 1e9, 0};
    datum->value =
        (bg_place){number ? BG_ENCODER_POSITIONS : BG_ENCODER_POSITION, (uint8_t)number, BG_I32};
    datum->preset =
        (bg_place){number ? BG_ENCODER_PRESETS : BG_ENCODER_PRESET, (uint8_t)number, BG_I32};
    datum->low = INT32_MIN;
    datum->high = INT32_MAX;
    datum->alarm = (bg_place){BG_ENCODER_ALARMS, 0, BG_U16};
    datum->alarm_bits = BG_ENCODER_POSITION_ERROR;
    return datum;
}

bg_datum *bg_datums_add_angle(bg_datums *datums, double steps_per_revolution, double range) {
    bg_datum *datum = bg_datums_add_length(datums, 0, 0);
    if (steps_per_revolution > 0)
        datum->unit = (bg_unit){"rad", 2 * M_PI, steps_per_revolution, 0};
    datum->value.type = datum->preset.type = BG_U32;
    datum->low = 0;
    datum->high = range > 0 ? range - 1 : UINT32_MAX;
    datum->wrap = range;
    return datum;
}

bg_datum *bg_datums_add_slope(bg_datums *datums, const char *name, unsigned number, uint16_t index,
                              double resolution_mdeg) {
    bg_datum *datum = bg_datums_add(datums, name, number);
    uint8_t type = index & SLOPE_WIDE ? BG_I32 : BG_I16;
    datum->unit = (bg_unit){"rad", resolution_mdeg * 2 * M_PI, BG_SLOPE_TURN_MDEG, 0};
    datum->value = (bg_place){index, 0, type};
    datum->preset = (bg_place){(uint16_t)(index + BG_SLOPE_PRESET), 0, type};
    datum->high = floor(BG_SLOPE_TURN_MDEG / fmax(resolution_mdeg, 1));
    datum->high = type == BG_I16 ? fmin(datum->high, INT16_MAX) : datum->high;
    datum->low = -datum->high;
    datum->enable = (bg_place){(uint16_t)(index + BG_SLOPE_OPERATING_PARAMETER), 0, BG_U8};
    datum->enable_bit = BG_SLOPE_SCALING;
    return datum;
}

bg_datum *bg_datums_add_analog(bg_datums *datums, const char *name, unsigned number) {
    bg_datum *datum = bg_datums_add(datums, name ? name : "", 0);
    if (!name)
        snprintf(datum->name, sizeof datum->name, "ch%u", number);
    datum->value = (bg_place){BG_ANALOG_VALUE, (uint8_t)number, BG_F32};
    datum->autozero = (bg_place){BG_ANALOG_AUTOZERO, (uint8_t)number, BG_U32};
    datum->offset = (bg_place){BG_ANALOG_OFFSET, (uint8_t)number, BG_F32};
    datum->high = 0x1p24; /* beyond it, a float drops whole units of the measurement */
    datum->low = -datum->high;
    datum->alarm = (bg_place){BG_ANALOG_STATUS, (uint8_t)number, BG_U8};
    datum->alarm_bits = BG_ANALOG_NOT_VALID;
    datum->overload_bits = BG_ANALOG_OVERLOAD;
    return datum;
}

/* Devices of no known model -------------------------------------------------------------------- */

/* The same rule for the step as in the profile's driver, so that `read` shows what was preset. */
static bg_result find_encoder(bg_session *session, bg_datums *datums, bg_error *error) {
    uint8_t type = (uint8_t)(session->identity.device_type >> 16);
    bool rotary = type <= LAST_ROTARY;
    double operating = BG_ENCODER_SCALING, status = 0, physical = 0, set = 0, range = 0, count = 0;
    const bg_question questions[] = {
        {{BG_ENCODER_OPERATING_PARAMETERS, 0, BG_U16}, &operating},
        {{BG_ENCODER_OPERATING_STATUS, 0, BG_U16}, &status},
        {{BG_ENCODER_SINGLE_TURN_RESOLUTION, 0, BG_U32}, &physical},
        {{rotary ? BG_ENCODER_STEPS_PER_REVOLUTION : BG_ENCODER_STEP_SETTINGS, !rotary, BG_U32},
         &set},
        {{BG_ENCODER_TOTAL_RANGE, 0, BG_U32}, &range},
        {{BG_ENCODER_PRESETS, 0, BG_U8}, &count}};
    bg_result result = bg_session_ask(session, questions, BG_LENGTH(questions), error);
    bool scaling = ((unsigned)operating | (unsigned)status) & BG_ENCODER_SCALING;
    double step = set != 0 && (scaling || (physical == 0 && !rotary)) ? set : physical;
    if (type == 0 || type > MULTI_SENSOR)
        step = 0;
    if (rotary)
        bg_datums_add_angle(datums, step, scaling ? range : 0);
    else if (count == 0)
        bg_datums_add_length(datums, 0, step);
    /* They may be separate magnets on one rod, so they are no group. */
    for (unsigned number = 1; !rotary && number <= count; number++)
        bg_datums_add_length(datums, number, step);
    return result;
}

static bg_result find_slopes(bg_session *session, bg_datums *datums, bg_error *error) {
    static const struct {
        const char *name;
        uint16_t indexes[2];
    } axes[] = {{"slope", {BG_SLOPE_LONGITUDINAL_32, BG_SLOPE_LONGITUDINAL_16}},
                {"slope_lateral", {BG_SLOPE_LATERAL_32, BG_SLOPE_LATERAL_16}}};
    double resolution = 0;
    bg_result result = bg_session_get_optional(session, (bg_place){BG_SLOPE_RESOLUTION, 0, BG_U16},
                                               &resolution, error);
    for (size_t axis = 0; axis < BG_LENGTH(axes); axis++) {
        double value = NAN;
        for (size_t width = 0; width < 2 && isnan(value) && result == BG_OK; width++) {
            uint16_t index = axes[axis].indexes[width];
            result = bg_session_get_optional(session, (bg_place){index, 0, BG_I16}, &value, error);
            if (!isnan(value))
                bg_datums_add_slope(datums, axes[axis].name, 0, index, resolution);
        }
    }
    return result;
}

static bg_result find_channel(bg_session *session, bg_datums *datums, bg_place place,
                              bg_error *error) {
    double mode = BG_ANALOG_NORMAL, code = 0, value = 0, offset = NAN, period_us = 0;
    const bg_question questions[] = {{{BG_ANALOG_MODE, place.subindex, BG_U8}, &mode},
                                     {{BG_ANALOG_UNIT, place.subindex, BG_U32}, &code},
                                     {{BG_ANALOG_OFFSET, place.subindex, BG_F32}, &offset},
                                     {{BG_ANALOG_PERIOD, place.subindex, BG_U32}, &period_us},
                                     {place, &value}};
    bg_result result = bg_session_ask(session, questions, BG_LENGTH(questions), error);
    if (result != BG_OK || mode == BG_ANALOG_OFF)
        return result;
    bg_datum *datum = bg_datums_add_analog(datums, NULL, place.subindex);
    datum->value = place;
    datum->period_ns = (uint64_t)period_us * BG_US;
    datum->tolerance =
        fmax(fabs(value) * TOLERANCE_SHARE, place.type == BG_F32 ? 1e-6 : TOLERANCE_STEPS);
    if (isnan(offset))
        datum->offset.index = 0;
    if (place.type != BG_F32 || !bg_unit_decode((uint32_t)code, &datum->unit))
        datum->unit = (bg_unit){.multiplier = place.type == BG_F32, .divisor = 1};
    return BG_OK;
}

static bg_result find_channels(bg_session *session, bg_datums *datums, bg_error *error) {
    static const bg_place forms[] = {
        {BG_ANALOG_VALUE, 0, BG_F32}, {ANALOG_VALUE_32, 0, BG_I32}, {ANALOG_VALUE_16, 0, BG_I16}};
    double count = 0;
    bg_result result = BG_OK;
    for (size_t i = 0; i < BG_LENGTH(forms) && count == 0 && result == BG_OK; i++) {
        bg_place place = forms[i];
        result = bg_session_get_optional(session, (bg_place){place.index, 0, BG_U8}, &count, error);
        while (result == BG_OK && place.subindex < fmin(count, BG_MAX_DATUMS)) {
            place.subindex++;
            result = find_channel(session, datums, place, error);
        }
    }
    return result;
}

bg_result bg_session_find_datums(bg_session *session, bg_datums *datums, bg_error *error) {
    const bg_procedures *procedures = bg_session_procedures(session);
    *datums = (bg_datums){0};
    if (procedures->find_datums)
        return procedures->find_datums(session, datums, error);
    switch ((uint16_t)session->identity.device_type) {
    case BG_ANALOG_PROFILE:
        return find_channels(session, datums, error);
    case BG_PROFILE_ENCODER:
        return find_encoder(session, datums, error);
    case BG_PROFILE_INCLINOMETER:
        return find_slopes(session, datums, error);
    default:
        return BG_OK;
    }
}
