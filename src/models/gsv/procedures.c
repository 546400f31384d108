#include "models/gsv/procedures.h"

#include <math.h>

#include "core/bytes.h"
#include "models/gsv/units.h"

/* Of full scale: well above the noise, and well below a load that anybody would zero. */
#define TOLERANCE_SHARE 1e-3

static bg_result add_channel(bg_session *session, bg_datums *datums, unsigned slot, uint8_t channel,
                             bg_error *error) {
    static const char *const axes[] = {"fx", "fy", "fz", "mx", "my", "mz"};
    bool is_axis = datums->zeroed_together;
    double mode = BG_ANALOG_NORMAL, period_us = 0, full_scale = 0, value = 0, code = 0;
    double number = channel <= BG_FORCE_AXES ? BG_GSV_NUMBER_NEWTON : BG_GSV_NUMBER_NEWTON_METRE;
    const bg_place scale = {BG_ANALOG_SCALE, channel, BG_F32};
    const bg_place rated = {(uint16_t)(BG_GSV_SLOT_BASIC + slot - 1),
                            (uint8_t)(BG_GSV_BASIC_RATED + channel - 1), BG_F32};
    const bg_question questions[] = {{{BG_ANALOG_MODE, channel, BG_U8}, &mode},
                                     {{BG_ANALOG_PERIOD, channel, BG_U32}, &period_us},
                                     {{BG_ANALOG_VALUE, channel, BG_F32}, &value},
                                     {{BG_ANALOG_UNIT, channel, BG_U32}, &code},
                                     {slot ? rated : scale, &full_scale},
                                     {{(uint16_t)(BG_GSV_SLOT_EXTENDED + slot - 1),
                                       (uint8_t)(BG_GSV_EXTENDED_UNITS + channel - 1), BG_U8},
                                      &number}};
    bool has_units = slot && session->medium == BG_MEDIUM_ETHERCAT;
    bg_result result = bg_session_ask(session, questions, BG_LENGTH(questions) - !has_units, error);
    if (result != BG_OK || mode == BG_ANALOG_OFF)
        return result;

    bg_datum *datum = bg_datums_add_analog(datums, is_axis ? axes[channel - 1] : NULL, channel);
    datum->period_ns = (uint64_t)period_us * BG_US;
    /* A calibration need not give its ratings. */
    datum->tolerance =
        TOLERANCE_SHARE * (full_scale != 0 ? fabs(full_scale) : fmax(fabs(value), 100));
    uint32_t unit = (uint32_t)code;
    if ((is_axis && !bg_gsv_unit_code((uint8_t)number, &unit)) ||
        !bg_gsv_unit_decode(unit, &datum->unit))
        datum->unit = (bg_unit){.multiplier = 1, .divisor = 1};
    /* A peak is not the present value, so no offset can be worked out from it. */
    if (mode != BG_ANALOG_NORMAL)
        datum->unit.multiplier = 0;
    return BG_OK;
}

bg_result bg_gsv_find_datums(bg_session *session, bool six_axes, bg_datums *datums,
                             bg_error *error) {
    double active = -1, type = BG_GSV_TYPE_STANDARD;
    bg_result result = bg_session_get_optional(
        session, (bg_place){BG_GSV_SLOT_INFO, BG_GSV_INFO_ACTIVE, BG_U8}, &active, error);
    unsigned slot = active > 0 ? (unsigned)active : 0;
    if (result == BG_OK && slot)
        result = bg_session_get_optional(
            session,
            (bg_place){(uint16_t)(BG_GSV_SLOT_BASIC + slot - 1), BG_GSV_BASIC_TYPE, BG_U32}, &type,
            error);
    unsigned count = BG_GSV_CHANNELS, rows = (unsigned)type >> BG_GSV_TYPE_ROWS_SHIFT & 0xF;
    if ((uint8_t)(uint32_t)type == BG_GSV_TYPE_SIZED && rows < count)
        count = rows;
    datums->stored_at_once = true;
    datums->zeroed_together = active < 0 ? six_axes : slot != 0;
    for (unsigned channel = 1; channel <= count && result == BG_OK; channel++)
        result = add_channel(session, datums, slot, (uint8_t)channel, error);
    return result;
}

bg_result bg_gsv_find_unit(bg_session *session, bg_place place, bg_object_unit *unit,
                           bg_error *error) {
    (void)session, (void)error;
    bool in_slot = (unsigned)(place.index - BG_GSV_SLOT_BASIC) < BG_GSV_SLOTS;
    if (place.index == BG_GSV_SENSITIVITY)
        unit->unit = (bg_unit){"mV/V", 1, 1, 0};
    else if (place.index == BG_GSV_RANGE)
        unit->unit = (bg_unit){"mV/V", 1, 100, 0};
    else if (in_slot && (unsigned)(place.subindex - BG_GSV_BASIC_ORIGIN) < BG_FORCE_AXES)
        unit->unit = (bg_unit){"m", 1, 1, 0};
    return BG_OK;
}
