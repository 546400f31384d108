/* How a GCA is commissioned. Section numbers are its manual's. */
#include <math.h>

#include "host/commission/setting.h"
#include "models/gca/objects.h"

enum {
    LENGTHS = 1, /* groups */
    SLOPES,
    ANGLE_FILTER = 0x2603
};

static bg_result find_datums(bg_session *session, bg_datums *datums, bg_error *error) {
    uint32_t product = session->identity.product;
    bool two =
        product == BG_GCA_PRODUCT_REDUNDANT || product == BG_GCA_PRODUCT_REDUNDANT_INCLINOMETER;
    bool slopes =
        product == BG_GCA_PRODUCT_INCLINOMETER || product == BG_GCA_PRODUCT_REDUNDANT_INCLINOMETER;
    double operating = 0, step_nm = 0, resolution[BG_GCA_CHANNELS] = {0};
    const bg_question questions[] = {
        {{BG_ENCODER_OPERATING_PARAMETERS, 0, BG_U16}, &operating},
        {{BG_ENCODER_STEP_SETTINGS, BG_ENCODER_POSITION_STEP, BG_U32}, &step_nm},
        {{BG_GCA_SLOPE_RESOLUTION, 0, BG_U16}, &resolution[0]},
        {{BG_GCA_SLOPE_RESOLUTION + BG_LOGICAL_DEVICE_SPAN, 0, BG_U16}, &resolution[1]}};
    bg_result result = bg_session_ask(session, questions, slopes ? 3U + two : 2, error);
    if (!((unsigned)operating & BG_ENCODER_SCALING))
        step_nm = BG_GCA_UNSCALED_STEP_NM; /* §6.3.3.1 */

    for (unsigned channel = 0; channel <= two; channel++) {
        bg_datum *datum = bg_datums_add_length(datums, channel + 1, step_nm); /* §6.3.5 */
        datum->group = LENGTHS;
        datum->alarm_bits = BG_GCA_LENGTH_ALARMS;
    }
    for (unsigned channel = 0; slopes && channel <= two; channel++) {
        bg_datum *datum = bg_datums_add_slope(
            datums, "slope", channel + 1,
            (uint16_t)(BG_GCA_SLOPE_32 + channel * BG_LOGICAL_DEVICE_SPAN),
            resolution[channel] != 0 ? resolution[channel] : resolution[0]); /* §6.3.8 */
        datum->group = SLOPES;
        datum->alarm = (bg_place){BG_ENCODER_ALARMS, 0, BG_U16};
        datum->alarm_bits = BG_GCA_ALARM_INCLINOMETER;
    }
    return result;
}

static bg_result find_unit(bg_session *session, bg_place place, bg_object_unit *unit,
                           bg_error *error) {
    if (place.index == BG_GCA_PRESETS ||
        (place.index == BG_GCA_DIRECTIONS && place.subindex >= BG_GCA_SECOND_PAIR))
        return bg_session_unit_of_channel(session, "position", unit, error);
    if (place.index == BG_ENCODER_STEP_SETTINGS && place.subindex == BG_ENCODER_SPEED_STEP)
        unit->unit = (bg_unit){"m/s", 1, 1e9, 0};
    else if (place.index == BG_GCA_SLOPE_RESOLUTION)
        unit->unit = (bg_unit){"rad", 2 * M_PI, BG_SLOPE_TURN_MDEG, 0};
    else if (place.index == ANGLE_FILTER)
        unit->unit = (bg_unit){"Hz", 1, 10, 0};
    return BG_OK;
}

static const char *remind(bg_place place) {
    if (place.index == BG_ENCODER_STEP_SETTINGS && place.subindex == BG_ENCODER_POSITION_STEP)
        return "this step counts only while bit 2 of 6000:0 is set, and lasts only with a save";
    return NULL;
}

extern const struct bg_backup_rules bg_gca_backup_rules;

const bg_procedures bg_gca_procedures = {
    .backup = &bg_gca_backup_rules,

    .rest_ns = 600 * BG_MS, /* §6.2.3 */
    .may_have_mate = true,
    .lss_needs_stop = true,                            /* §10.1 */
    .address = {BG_GCA_NODE_ID, {BG_GCA_BIT_RATE}, 9}, /* §6.3.1 and §6.3.2 */
    .find_datums = find_datums,
    .find_unit = find_unit,
    .remind = remind};
