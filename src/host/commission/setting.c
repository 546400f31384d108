#include "host/commission/setting.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "core/bytes.h"
#include "core/objects.h"
#include "device/profile/analog.h"
#include "device/profile/encoder.h"
#include "device/profile/inclinometer.h"

enum {
    SYNC_PERIOD = 0x1006,
    SYNC_WINDOW = 0x1007,
    GUARD_TIME = 0x100C,
    PDO_COUNT = 0x200,
    SYNC_MANAGER_PARAMETER = 0x1C30,
    SYNC0_CYCLE = 10,
    ANY = -1,
    SLOPE_WIDTH_AND_ROLE = 0x010F /* in an index */
};

/* clang-format off */
static const struct {
    uint16_t profile; /* 0 for all */
    uint16_t first, count;
    int16_t subindex;
    bg_unit unit;
} standard_units[] = {
    {0, SYNC_PERIOD, 1, 0, {"s", 1, 1e6, 0}},
    {0, SYNC_WINDOW, 1, 0, {"s", 1, 1e6, 0}},
    {0, GUARD_TIME, 1, 0, {"s", 1, 1e3, 0}},
    {0, BG_OBJECT_EMCY_INHIBIT, 1, 0, {"s", 1, 1e4, 0}},
    {0, BG_OBJECT_HEARTBEAT, 1, 0, {"s", 1, 1e3, 0}},
    {0, BG_OBJECT_RPDO_PARAMETER, PDO_COUNT, BG_PDO_EVENT_TIMER, {"s", 1, 1e3, 0}},
    {0, BG_OBJECT_TPDO_PARAMETER, PDO_COUNT, BG_PDO_INHIBIT, {"s", 1, 1e4, 0}},
    {0, BG_OBJECT_TPDO_PARAMETER, PDO_COUNT, BG_PDO_EVENT_TIMER, {"s", 1, 1e3, 0}},
    {0, SYNC_MANAGER_PARAMETER, 4, SYNC0_CYCLE, {"s", 1, 1e9, 0}},
    {BG_ANALOG_PROFILE, BG_ANALOG_PERIOD, 1, ANY, {"s", 1, 1e6, 0}},
    {BG_PROFILE_ENCODER, BG_ENCODER_STEP_SETTINGS, 1, BG_ENCODER_POSITION_STEP, {"m", 1, 1e9, 0}},
    {BG_PROFILE_ENCODER, BG_ENCODER_STEP_SETTINGS, 1, BG_ENCODER_SPEED_STEP, {"m/s", 1, 1e5, 0}},
    {BG_PROFILE_INCLINOMETER, BG_SLOPE_RESOLUTION, 1, 0, {"rad", 2 * M_PI, BG_SLOPE_TURN_MDEG, 0}},
};
/* clang-format on */

/* Units ---------------------------------------------------------------------------------------- */

/* Whether an object is in the steps of this datum. */
static bool belongs_to(const bg_datum *datum, bg_place place) {
    if (datum->autozero.index)
        return place.subindex == datum->value.subindex &&
               (place.index == BG_ANALOG_OFFSET || place.index == BG_ANALOG_SCALE ||
                place.index == BG_ANALOG_SPAN_START || place.index == BG_ANALOG_SPAN_END) &&
               datum->unit.offset == 0;
    if (datum->enable.index)
        return (place.index | SLOPE_WIDTH_AND_ROLE) ==
                   (datum->value.index | SLOPE_WIDTH_AND_ROLE) &&
               (bg_slope_role(place.index) == BG_SLOPE_PRESET ||
                bg_slope_role(place.index) == BG_SLOPE_DIFFERENTIAL_OFFSET);
    return place.index == BG_ENCODER_PRESET || place.index == BG_ENCODER_PRESETS;
}

static bg_result unit_of_datum(bg_session *session, const char *channel, bg_place place,
                               bg_object_unit *unit, bg_error *error) {
    bg_datums datums;
    bg_result result = bg_session_find_datums(session, &datums, error);
    for (size_t i = 0; i < datums.count && result == BG_OK; i++) {
        const bg_datum *datum = &datums.items[i];
        if (channel ? strcmp(datum->name, channel) == 0 : belongs_to(datum, place)) {
            *unit = (bg_object_unit){datum->unit, true, datum->value.type == BG_F32};
            break;
        }
    }
    return result;
}

bg_result bg_session_unit_of_channel(bg_session *session, const char *channel, bg_object_unit *unit,
                                     bg_error *error) {
    return unit_of_datum(session, channel, (bg_place){0}, unit, error);
}

static bg_result find_unit(bg_session *session, bg_place place, bg_object_unit *unit,
                           bg_error *error) {
    const bg_procedures *procedures = bg_session_procedures(session);
    *unit = (bg_object_unit){0};
    bg_result result =
        procedures->find_unit ? procedures->find_unit(session, place, unit, error) : BG_OK;
    if (result != BG_OK || unit->unit.multiplier != 0)
        return result;
    for (size_t i = 0; i < BG_LENGTH(standard_units); i++) {
        uint16_t profile = standard_units[i].profile;
        int subindex = standard_units[i].subindex;
        if ((!profile || profile == (uint16_t)session->identity.device_type) &&
            (unsigned)(place.index - standard_units[i].first) < standard_units[i].count &&
            (subindex == ANY ? place.subindex > 0 : subindex == place.subindex)) {
            unit->unit = standard_units[i].unit;
            return BG_OK;
        }
    }
    return unit_of_datum(session, NULL, place, unit, error);
}

bg_result bg_session_convert(bg_session *session, bg_place place, const bg_quantity *quantity,
                             char text[BG_QUANTITY_TEXT_SIZE], bg_error *error) {
    bg_object_unit found;
    const bg_unit *unit = &found.unit;
    char subject[40];
    snprintf(subject, sizeof subject, "%04X:%X of node %u", place.index, place.subindex,
             session->node);
    bg_result result = find_unit(session, place, &found, error);
    if (result == BG_OK && unit->multiplier == 0)
        return bg_fail(error, BG_ERROR_USAGE,
                       "%s has no known unit; give the bare number that it is to hold", subject);
    if (result == BG_OK)
        result = bg_quantity_check_unit(quantity, unit->text, subject, error);
    if (result != BG_OK)
        return result;
    double exact = quantity->value * unit->divisor / unit->multiplier;
    bool real = place.type == BG_F32 || found.real;
    if (real)
        snprintf(text, BG_QUANTITY_TEXT_SIZE, "%s%.9g", place.type ? "" : "f32:", exact);
    else
        snprintf(text, BG_QUANTITY_TEXT_SIZE, "%.0f", fmax(fmin(round(exact), 1e18), -1e18) + 0.0);
    if (real || found.measured || fabs(round(exact) - exact) <= 1e-12 * fabs(exact))
        return BG_OK;
    char wanted[BG_QUANTITY_TEXT_SIZE], step[BG_QUANTITY_TEXT_SIZE];
    return bg_fail(error, BG_ERROR_DEVICE, "%s counts in steps of %s, so it cannot hold %s",
                   subject,
                   bg_quantity_format(quantity, unit->multiplier / unit->divisor, unit->text, step),
                   bg_quantity_format(quantity, quantity->value, unit->text, wanted));
}

/* Reminders ------------------------------------------------------------------------------------ */

#define SAVE_IT "add --save, or set 1010:1 to save"

const char *bg_session_reminder(const bg_session *session, bg_place place, bool saved) {
    const bg_procedures *procedures = bg_session_procedures(session);
    const char *own = procedures->remind ? procedures->remind(place) : NULL;
    if (own || place.index == BG_OBJECT_STORE || place.index == BG_OBJECT_ERROR_HISTORY)
        return own;
    if (place.index == BG_OBJECT_RESTORE)
        return procedures->restores_at_once
                   ? NULL
                   : "the factory settings count from the next reset or power-on";
    bg_ref ref;
    if (!session->model || !session->model->procedures)
        return saved ? NULL
                     : "most devices keep a setting over a power cycle only once it is "
                       "saved; " SAVE_IT;
    if (bg_dictionary_find(session->model->dictionary, place.index, place.subindex, &ref))
        return NULL;

    unsigned flags = ref.entry->flags;
    if (flags & BG_STORE_ADDRESS)
        return "this counts only after a save and a reset, which `address` does too";
    if (!(flags & (BG_STORE_ANY | BG_ACTION | BG_PER_UNIT)))
        return "the device does not store this, so it lasts until the next reset or power-on";
    if (saved || !(flags & BG_STORE_ALL) || flags & BG_STORE_AT_ONCE ||
        procedures->storing == BG_STORES_AT_ONCE)
        return NULL;
    if (procedures->storing == BG_ACTS_ON_SAVE)
        return "this takes effect only with a save, and values read before it may be scaled "
               "wrongly; " SAVE_IT;
    return "this lasts over a power cycle only once it is saved; " SAVE_IT;
}

/* CiA 301, 7.5.2.35 and 7.5.2.36. */
void bg_session_explain_refusal(bg_session *session, bg_place place, bg_error *error) {
    bool is_mapping = (unsigned)(place.index - BG_OBJECT_TPDO_MAPPING) < PDO_COUNT;
    unsigned number =
        (unsigned)(place.index - (is_mapping ? BG_OBJECT_TPDO_MAPPING : BG_OBJECT_TPDO_PARAMETER));
    bool may_be_locked = is_mapping ? error->abort_code == BG_ABORT_ACCESS
                                    : error->abort_code == BG_ABORT_VALUE && number < PDO_COUNT &&
                                          place.subindex == BG_PDO_INHIBIT;
    const bg_place cob_id = {(uint16_t)(BG_OBJECT_TPDO_PARAMETER + number), BG_PDO_COB_ID, BG_U32};
    double held;
    if (session->medium != BG_MEDIUM_CAN || !may_be_locked ||
        bg_session_get_number(session, cob_id, &held, NULL) != BG_OK)
        return;
    size_t used = strlen(error->message), room = sizeof error->message - used;
    if (!((uint32_t)held & BG_COB_INVALID))
        snprintf(error->message + used, room, "; switch the PDO off first: set %04X:1 to 0x%08X",
                 cob_id.index, (unsigned)((uint32_t)held | BG_COB_INVALID));
    else if (is_mapping && place.subindex)
        snprintf(error->message + used, room, "; set %04X:0 to 0 first", place.index);
}
