/* The calibration slots: 2020h, 2021h to 2024h and, on the GSV-61, 202Bh to 202Eh. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "core/bytes.h"
#include "models/gsv/procedures.h"
#include "models/gsv/units.h"
#include "support/device_text.h"

enum {
    INFO_CAPACITY = 3,
    BASIC_SCALE_OUT = 18,
    BASIC_SCALE_IN = 19,
    MATRIX = 20, /* in both records */
    EXTENDED_NAME = 1,
    EXTENDED_FIRST = 8,
    EXTENDED_SECOND = 14,
    EXTENDED_DAY = 56,
    EXTENDED_MONTH = 57,
    EXTENDED_YEAR = 58,
    MATRIX_CELLS = BG_AXES * BG_AXES,
    LONGEST_NAME = 16
};

typedef struct slot_info {
    unsigned active, stored, capacity;
} slot_info;

/* A run of like entries, and where a bg_calibration has them. */
typedef struct run {
    uint16_t index; /* of slot 1 */
    uint8_t subindex, count, type;
    size_t offset;
} run;

#define AT(member) offsetof(bg_calibration, member)

static const run runs[] = {
    {BG_GSV_SLOT_BASIC, BG_GSV_BASIC_SERIAL, 1, BG_U32, AT(serial)},
    {BG_GSV_SLOT_BASIC, BG_GSV_BASIC_RATED, BG_AXES, BG_F32, AT(sensor.rated)},
    {BG_GSV_SLOT_BASIC, BG_GSV_BASIC_ORIGIN, BG_FORCE_AXES, BG_F32, AT(sensor.origin_m)},
    {BG_GSV_SLOT_BASIC, BG_GSV_BASIC_ZERO, BG_AXES, BG_F32, AT(zero)},
    {BG_GSV_SLOT_BASIC, BASIC_SCALE_OUT, 1, BG_F32, AT(sensor.output_scale)},
    {BG_GSV_SLOT_BASIC, BASIC_SCALE_IN, 1, BG_F32, AT(sensor.input_scale)},
    {BG_GSV_SLOT_BASIC, MATRIX, MATRIX_CELLS, BG_F32, AT(sensor.a)},
    {BG_GSV_SLOT_EXTENDED, BG_GSV_EXTENDED_UNITS, BG_AXES, BG_U8, AT(units)},
    {BG_GSV_SLOT_EXTENDED, EXTENDED_FIRST, BG_AXES, BG_U8, AT(sensor.first)},
    {BG_GSV_SLOT_EXTENDED, EXTENDED_SECOND, BG_AXES, BG_U8, AT(sensor.second)},
    {BG_GSV_SLOT_EXTENDED, MATRIX, MATRIX_CELLS, BG_F32, AT(sensor.b)},
    {BG_GSV_SLOT_EXTENDED, EXTENDED_DAY, 1, BG_U8, AT(day)},
    {BG_GSV_SLOT_EXTENDED, EXTENDED_MONTH, 1, BG_U8, AT(month)},
    {BG_GSV_SLOT_EXTENDED, EXTENDED_YEAR, 1, BG_U16, AT(year)},
};

static const bg_place active_place = {BG_GSV_SLOT_INFO, BG_GSV_INFO_ACTIVE, BG_U8};

static bg_place in_slot(uint16_t index, unsigned slot, unsigned subindex, uint8_t type) {
    return (bg_place){(uint16_t)(index + slot - 1), (uint8_t)subindex, type};
}

static double load_number(const bg_calibration *calibration, const run *each, size_t position) {
    const void *at = (const uint8_t *)calibration + each->offset;
    if (each->type == BG_F32)
        return ((const float *)at)[position];
    return each->type == BG_U32   ? *(const uint32_t *)at
           : each->type == BG_U16 ? *(const uint16_t *)at
                                  : ((const uint8_t *)at)[position];
}

static void store_number(bg_calibration *calibration, const run *each, size_t position,
                         double value) {
    void *at = (uint8_t *)calibration + each->offset;
    if (each->type == BG_F32)
        ((float *)at)[position] = (float)value;
    else if (each->type == BG_U32)
        *(uint32_t *)at = (uint32_t)value;
    else if (each->type == BG_U16)
        *(uint16_t *)at = (uint16_t)value;
    else
        ((uint8_t *)at)[position] = (uint8_t)value;
}

static bool has_matrices(const bg_session *session) {
    return session->medium == BG_MEDIUM_ETHERCAT;
}

static bg_result refuse_matrices(const bg_session *session, bg_error *error) {
    return bg_fail(error, BG_ERROR_DEVICE,
                   "node %u: a GSV-6 neither gives nor takes a matrix on the bus; load it over its "
                   "serial port, and choose it here with --select",
                   session->node);
}

static bg_result get_info(bg_session *session, slot_info *info, bg_error *error) {
    double active = -1, stored = 0, capacity = BG_GSV_SLOTS;
    const bg_question questions[] = {{active_place, &active},
                                     {{BG_GSV_SLOT_INFO, BG_GSV_INFO_STORED, BG_U8}, &stored},
                                     {{BG_GSV_SLOT_INFO, INFO_CAPACITY, BG_U8}, &capacity}};
    bg_result result = bg_session_ask(session, questions, BG_LENGTH(questions), error);
    *info = (slot_info){(unsigned)fmax(active, 0), (unsigned)fmin(stored, BG_GSV_SLOTS),
                        (unsigned)fmin(capacity, BG_GSV_SLOTS)};
    if (result == BG_OK && active < 0)
        return bg_fail(error, BG_ERROR_DEVICE,
                       "node %u has no calibration slots (2020h); they came with firmware 3.49",
                       session->node);
    return result;
}

static bg_result check_stored(const bg_session *session, const slot_info *info, unsigned slot,
                              bg_error *error) {
    return slot <= info->stored
               ? BG_OK
               : bg_fail(error, BG_ERROR_NOT_FOUND,
                         "node %u has no calibration in slot %u; %u of its %u slots "
                         "are filled",
                         session->node, slot, info->stored, info->capacity);
}

/* Reading -------------------------------------------------------------------------------------- */

static bg_result get_name(bg_session *session, unsigned slot, char name[BG_CALIBRATION_NAME_SIZE],
                          bg_error *error) {
    uint8_t bytes[BG_CALIBRATION_NAME_SIZE];
    size_t size = 0;
    bg_result result = bg_session_get(session, (uint16_t)(BG_GSV_SLOT_EXTENDED + slot - 1),
                                      EXTENDED_NAME, bytes, sizeof bytes, &size, error);
    bg_device_text(name, BG_CALIBRATION_NAME_SIZE, bytes, size);
    return result;
}

static bg_result list_slots(bg_session *session, bg_error *error) {
    slot_info info;
    bg_result result = get_info(session, &info, error);
    for (unsigned slot = 1; slot <= info.stored && result == BG_OK; slot++) {
        double serial = 0;
        char name[BG_CALIBRATION_NAME_SIZE] = "";
        result = bg_session_get_number(
            session, in_slot(BG_GSV_SLOT_BASIC, slot, BG_GSV_BASIC_SERIAL, BG_U32), &serial, error);
        if (result == BG_OK && has_matrices(session))
            result = get_name(session, slot, name, error);
        if (result == BG_OK)
            bg_session_note(session, "slot %u: %s%sserial number %.0f%s", slot, name,
                            *name ? ", " : "", serial, slot == info.active ? " (active)" : "");
    }
    if (result == BG_OK)
        bg_session_note(session, "%u of %u slots are filled%s", info.stored, info.capacity,
                        info.active ? "" : ", and none is active");
    return result;
}

static bg_result get_slot(bg_session *session, unsigned slot, bg_calibration *calibration,
                          bg_error *error) {
    double number = 0;
    *calibration = bg_calibration_blank();
    bg_result result = get_name(session, slot, calibration->name, error);
    for (const run *each = runs; each < runs + BG_LENGTH(runs); each++) {
        for (unsigned i = 0; i < each->count && result == BG_OK; i++) {
            result = bg_session_get_number(
                session, in_slot(each->index, slot, each->subindex + i, each->type), &number,
                error);
            if (result == BG_OK)
                store_number(calibration, each, i, number);
        }
    }
    if (result == BG_OK)
        result = bg_session_get_number(
            session, in_slot(BG_GSV_SLOT_BASIC, slot, BG_GSV_BASIC_TYPE, BG_U32), &number, error);
    uint32_t type = result == BG_OK ? (uint32_t)number : 0;
    calibration->shape.second_order = (uint8_t)type == BG_GSV_TYPE_MATRIX_PLUS;
    if ((uint8_t)type == BG_GSV_TYPE_SIZED) {
        calibration->shape.rows = type >> BG_GSV_TYPE_ROWS_SHIFT & 0xF;
        calibration->shape.columns = type >> BG_GSV_TYPE_COLUMNS_SHIFT & 0xF;
    }
    if ((uint8_t)type > BG_GSV_TYPE_SIZED)
        return bg_fail(error, BG_ERROR_DEVICE, "node %u: slot %u has the unknown sensor type %u",
                       session->node, slot, (uint8_t)type);
    return result;
}

static bg_result read_slot(bg_session *session, unsigned slot, bg_calibration *calibration,
                           bg_error *error) {
    if (!has_matrices(session))
        return refuse_matrices(session, error);
    slot_info info;
    bg_result result = get_info(session, &info, error);
    if (result == BG_OK && !slot && !info.active)
        return bg_fail(
            error, BG_ERROR_NOT_FOUND,
            "node %u has no active calibration; %u slots are filled, and --slot names one",
            session->node, info.stored);
    slot = slot ? slot : info.active;
    if (result == BG_OK)
        result = check_stored(session, &info, slot, error);
    return result == BG_OK ? get_slot(session, slot, calibration, error) : result;
}

/* Writing -------------------------------------------------------------------------------------- */

static bg_result select_slot(bg_session *session, unsigned slot, bg_error *error) {
    slot_info info;
    bg_result result = get_info(session, &info, error);
    /* The GSV-61 would take the first empty slot, and store a matrix of zeros. */
    if (result == BG_OK)
        result = check_stored(session, &info, slot, error);
    if (result == BG_OK)
        result = bg_session_set_number(session, active_place, slot, BG_WRITE_SETTING, error);
    if (result == BG_OK && !session->dry_run && slot)
        bg_session_note(session, "slot %u is active", slot);
    else if (result == BG_OK && !session->dry_run)
        bg_session_note(session, "no slot is active, so it gives the plain bridges");
    return result;
}

static uint32_t type_of(bg_six_axis_shape shape) {
    if (shape.rows == BG_AXES && shape.columns == BG_AXES)
        return shape.second_order ? BG_GSV_TYPE_MATRIX_PLUS : BG_GSV_TYPE_STANDARD;
    return BG_GSV_TYPE_SIZED | (uint32_t)shape.rows << BG_GSV_TYPE_ROWS_SHIFT |
           (uint32_t)shape.columns << BG_GSV_TYPE_COLUMNS_SHIFT;
}

static bg_result put_slot(bg_session *session, unsigned slot, const bg_calibration *calibration,
                          bg_error *error) {
    bg_result result =
        bg_session_set_number(session, in_slot(BG_GSV_SLOT_BASIC, slot, BG_GSV_BASIC_TYPE, BG_U32),
                              type_of(calibration->shape), BG_WRITE_SETTING, error);
    for (const run *each = runs; each < runs + BG_LENGTH(runs); each++)
        for (unsigned i = 0; i < each->count && result == BG_OK; i++)
            result = bg_session_set_number(
                session, in_slot(each->index, slot, each->subindex + i, each->type),
                load_number(calibration, each, i), BG_WRITE_SETTING, error);
    if (result == BG_OK && calibration->name[0])
        result =
            bg_session_set(session, in_slot(BG_GSV_SLOT_EXTENDED, slot, EXTENDED_NAME, BG_STRING),
                           calibration->name, strlen(calibration->name), BG_WRITE_SETTING, error);
    /* This write is what stores the slot, so it is made even if the slot is active. */
    return result == BG_OK
               ? bg_session_set_number(session, active_place, slot, BG_WRITE_READ_BACK, error)
               : result;
}

static bg_result check_fit(const bg_session *session, const slot_info *info, unsigned slot,
                           const bg_calibration *calibration, bg_error *error) {
    if (slot > info->capacity)
        return bg_fail(error, BG_ERROR_DEVICE,
                       "node %u has only %u slots, of which %u are filled; choose one with --slot",
                       session->node, info->capacity, info->stored);
    if (slot > info->stored + 1)
        return bg_fail(error, BG_ERROR_DEVICE,
                       "node %u fills its slots in order, so slot %u must come before slot %u",
                       session->node, info->stored + 1, slot);
    if (strlen(calibration->name) > LONGEST_NAME)
        return bg_fail(error, BG_ERROR_DEVICE, "node %u takes a name of up to %d bytes; shorten it",
                       session->node, LONGEST_NAME);
    uint32_t code;
    for (size_t axis = 0; axis < BG_AXES; axis++)
        if (!bg_gsv_unit_code(calibration->units[axis], &code))
            return bg_fail(error, BG_ERROR_DEVICE, "node %u knows no unit with the number %u",
                           session->node, calibration->units[axis]);
    return BG_OK;
}

/* A plain table replaces the calculation, and leaves what describes the sensor and its mounting. */
static bg_result complete(bg_session *session, unsigned slot, bg_calibration *calibration,
                          bg_error *error) {
    bg_calibration old;
    bg_result result = get_slot(session, slot, &old, error);
    calibration->serial = old.serial;
    calibration->year = old.year;
    calibration->month = old.month;
    calibration->day = old.day;
    memcpy(calibration->zero, old.zero, sizeof old.zero);
    memcpy(calibration->sensor.rated, old.sensor.rated, sizeof old.sensor.rated);
    memcpy(calibration->sensor.origin_m, old.sensor.origin_m, sizeof old.sensor.origin_m);
    return result;
}

static bg_result write_slot(bg_session *session, unsigned slot, const bg_calibration *given,
                            bg_error *error) {
    if (!has_matrices(session))
        return refuse_matrices(session, error);
    bg_calibration calibration = *given;
    slot_info info;
    bg_result result = get_info(session, &info, error);
    slot = slot ? slot : info.stored + 1;
    if (result == BG_OK)
        result = check_fit(session, &info, slot, given, error);
    if (result == BG_OK && given->matrix_only && slot <= info.stored)
        result = complete(session, slot, &calibration, error);
    if (result != BG_OK)
        return result;

    size_t first = session->journal.count;
    result = put_slot(session, slot, &calibration, error);
    if (result != BG_OK && bg_session_changes(session, first))
        bg_session_note(session,
                        "slot %u is half written and not stored; repeat this, or switch the device "
                        "off and on to get the old one back",
                        slot);
    if (result == BG_OK && !session->dry_run)
        bg_session_note(session, "slot %u is stored and active", slot);
    if (result == BG_OK && given->matrix_only)
        bg_session_note(session,
                        slot <= info.stored
                            ? "the slot keeps its ratings, origin and zero signals"
                            : "a plain table has no ratings and no zero signals; `zero` "
                              "the unloaded sensor, and use a calibration file for ratings");
    return result;
}

const bg_slot_procedures bg_gsv_slots = {list_slots, select_slot, read_slot, write_slot};
