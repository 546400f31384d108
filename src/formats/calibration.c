#include "formats/calibration.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/bytes.h"
#include "formats/calibration_table.h"
#include "formats/decimal.h"
#include "support/error.h"
#include "support/number.h"
#include "support/text_file.h"

#define SIGNATURE "busgauge-calibration"

enum {
    VERSION = 1,
    LIMIT_MIB = 1,
    NEWTON = 3,
    NEWTON_METRE = 18
};

/* The GSV-61 manual's table for 6131h. Any other unit is written as its number. */
static const struct {
    const char *word;
    uint8_t number;
} units[] = {{"N", NEWTON},        {"cN", 4},  {"kN", 9}, {"lbf", 13}, {"cNm", 17},
             {"Nm", NEWTON_METRE}, {"kNm", 24}};

typedef enum kind {
    TEXT,
    DATE,
    WHOLE,
    REALS,
    UNITS,
    SIZE,
    SIGNALS
} kind;

typedef enum need {
    OPTIONAL,
    FIRST_ORDER, /* always there */
    SECOND_ORDER /* all or none */
} need;

#define AT(member) offsetof(bg_calibration, member)

/* clang-format off */
/* In the order of the file. */
static const struct key {
    const char *word;
    kind kind;
    need need;
    size_t count, offset;
} keys[] = {
    {"name", TEXT, OPTIONAL, 1, AT(name)},
    {"serial", WHOLE, OPTIONAL, 1, AT(serial)},
    {"date", DATE, OPTIONAL, 1, AT(year)},
    {"size", SIZE, OPTIONAL, 2, AT(shape)},
    {"units", UNITS, OPTIONAL, BG_AXES, AT(units)},
    {"rated", REALS, OPTIONAL, BG_AXES, AT(sensor.rated)},
    {"origin", REALS, OPTIONAL, BG_FORCE_AXES, AT(sensor.origin_m)},
    {"zero", REALS, OPTIONAL, BG_AXES, AT(zero)},
    {"scale-in", REALS, OPTIONAL, 1, AT(sensor.input_scale)},
    {"scale-out", REALS, OPTIONAL, 1, AT(sensor.output_scale)},
    {"fx", REALS, FIRST_ORDER, BG_AXES, AT(sensor.a[0])},
    {"fy", REALS, FIRST_ORDER, BG_AXES, AT(sensor.a[1])},
    {"fz", REALS, FIRST_ORDER, BG_AXES, AT(sensor.a[2])},
    {"mx", REALS, FIRST_ORDER, BG_AXES, AT(sensor.a[3])},
    {"my", REALS, FIRST_ORDER, BG_AXES, AT(sensor.a[4])},
    {"mz", REALS, FIRST_ORDER, BG_AXES, AT(sensor.a[5])},
    {"b-first", SIGNALS, SECOND_ORDER, BG_AXES, AT(sensor.first)},
    {"b-second", SIGNALS, SECOND_ORDER, BG_AXES, AT(sensor.second)},
    {"b-fx", REALS, SECOND_ORDER, BG_AXES, AT(sensor.b[0])},
    {"b-fy", REALS, SECOND_ORDER, BG_AXES, AT(sensor.b[1])},
    {"b-fz", REALS, SECOND_ORDER, BG_AXES, AT(sensor.b[2])},
    {"b-mx", REALS, SECOND_ORDER, BG_AXES, AT(sensor.b[3])},
    {"b-my", REALS, SECOND_ORDER, BG_AXES, AT(sensor.b[4])},
    {"b-mz", REALS, SECOND_ORDER, BG_AXES, AT(sensor.b[5])},
};
/* clang-format on */

bg_calibration bg_calibration_blank(void) {
    return (bg_calibration){
        .units = {NEWTON, NEWTON, NEWTON, NEWTON_METRE, NEWTON_METRE, NEWTON_METRE},
        .shape = {BG_AXES, BG_AXES, false},
        .sensor = {.input_scale = 1, .output_scale = 1}};
}

/* Reading -------------------------------------------------------------------------------------- */

static bool parse_whole(const char *cell, uint64_t low, uint64_t high, uint64_t *value) {
    return bg_parse_uint(cell, value) && *value >= low && *value <= high;
}

static bool parse_date(char *cell, bg_calibration *calibration) {
    const char *year = strsep(&cell, "-"), *month = strsep(&cell, "-");
    uint64_t parts[3];
    if (!cell || strlen(year) < 4 || !parse_whole(year, 0, UINT16_MAX, &parts[0]) ||
        !parse_whole(month, 0, 12, &parts[1]) || !parse_whole(cell, 0, 31, &parts[2]))
        return false;
    calibration->year = (uint16_t)parts[0];
    calibration->month = (uint8_t)parts[1];
    calibration->day = (uint8_t)parts[2];
    return true;
}

/* Returns what the cell should have been, or NULL if it was that. */
static const char *parse_cell(const struct key *key, char *cell, size_t position,
                              bg_calibration *calibration) {
    uint8_t *bytes = (uint8_t *)calibration + key->offset;
    uint64_t whole = 0;
    switch (key->kind) {
    case TEXT:
        return snprintf(calibration->name, sizeof calibration->name, "%s", cell) <
                       BG_CALIBRATION_NAME_SIZE
                   ? NULL
                   : "a short text";
    case DATE:
        return parse_date(cell, calibration) ? NULL : "a date such as 2024-03-18";
    case WHOLE:
        if (!parse_whole(cell, 0, UINT32_MAX, &whole))
            return "a whole number of up to 32 bits";
        calibration->serial = (uint32_t)whole;
        return NULL;
    case UNITS:
        for (size_t i = 0; i < BG_LENGTH(units); i++) {
            if (strcasecmp(units[i].word, cell) == 0) {
                bytes[position] = units[i].number;
                return NULL;
            }
        }
        if (!parse_whole(cell, 0, UINT8_MAX, &whole))
            return "N, cN, kN, lbf, Nm, cNm, kNm or ME's number for a unit";
        break;
    default:
        if (!parse_whole(cell, key->kind == SIZE, BG_AXES, &whole))
            return key->kind == SIZE ? "numbers from 1 to 6" : "numbers from 0 to 6";
    }
    bytes[position] = (uint8_t)whole;
    return NULL;
}

static bg_result parse_line(bg_table *table, const bg_table_row *row, uint32_t *seen,
                            bg_calibration *calibration, bg_error *error) {
    size_t number = 0;
    while (number < BG_LENGTH(keys) && strcasecmp(keys[number].word, row->cells[0]) != 0)
        number++;
    if (number == BG_LENGTH(keys))
        return bg_fail(error, BG_ERROR_FORMAT,
                       "line %zu: \"%.60s\" is no key of a calibration file", row->line,
                       row->cells[0]);
    const struct key *key = &keys[number];
    size_t count = row->count - 1;
    for (size_t i = count; i >= 1; i--)
        count = row->cells[i][0] == '#' && key->kind != TEXT ? i - 1 : count; /* a comment */
    if (*seen >> number & 1)
        return bg_fail(error, BG_ERROR_FORMAT, "line %zu: %s is given twice", row->line, key->word);
    if (count != key->count)
        return bg_fail(error, BG_ERROR_FORMAT, "line %zu: %s takes %zu value%s, not %zu%s",
                       row->line, key->word, key->count, key->count > 1 ? "s" : "", count,
                       key->kind == TEXT ? "; put it in quotes" : "");
    *seen |= UINT32_C(1) << number;
    bg_result result = BG_OK;
    for (size_t i = 0; i < count && result == BG_OK; i++) {
        float value;
        const char *wanted;
        if (key->kind == REALS) {
            result = bg_calibration_cell(table, row, i + 1, &value, error);
            if (result == BG_OK)
                memcpy((uint8_t *)calibration + key->offset + i * sizeof value, &value,
                       sizeof value);
        } else if ((wanted = parse_cell(key, row->cells[i + 1], i, calibration))) {
            result = bg_fail(error, BG_ERROR_FORMAT, "line %zu: %s takes %s", row->line, key->word,
                             wanted);
        }
    }
    return result;
}

static bg_result parse_keys(bg_table *table, bg_table_row *row, bg_calibration *calibration,
                            bg_error *error) {
    uint64_t version = 0;
    if (row->count < 2 || !bg_parse_uint(row->cells[1], &version) || version != VERSION)
        return bg_fail(
            error, BG_ERROR_FORMAT,
            "line %zu: this busgauge reads version %d of the calibration file, not \"%.20s\"",
            row->line, VERSION, row->count < 2 ? "" : row->cells[1]);
    uint32_t seen = 0;
    bg_result result = BG_OK;
    while (result == BG_OK && (result = bg_table_next(table, row, error)) == BG_OK)
        result = parse_line(table, row, &seen, calibration, error);
    if (result != BG_END)
        return result;
    bg_six_axis_shape *shape = &calibration->shape;
    for (size_t i = 0; i < BG_LENGTH(keys); i++)
        shape->second_order |= keys[i].need == SECOND_ORDER && seen >> i & 1;
    for (size_t i = 0; i < BG_LENGTH(keys); i++)
        if (!(seen >> i & 1) &&
            (keys[i].need == FIRST_ORDER || (keys[i].need == SECOND_ORDER && shape->second_order)))
            return bg_fail(error, BG_ERROR_FORMAT, "the line for %s is missing", keys[i].word);
    if (shape->second_order && (shape->rows < BG_AXES || shape->columns < BG_AXES))
        return bg_fail(error, BG_ERROR_FORMAT, "a second-order matrix needs the size 6 6");
    return BG_OK;
}

bg_result bg_calibration_parse(char *text, bg_calibration *calibration, bg_error *error) {
    *calibration = bg_calibration_blank();
    bg_table table = bg_table_start(text);
    bg_table_row row;
    bg_result result = bg_table_next(&table, &row, error);
    if (result == BG_END)
        return bg_fail(error, BG_ERROR_FORMAT, "it is empty");
    if (result != BG_OK)
        return result;
    if (strncasecmp(row.cells[0], SIGNATURE, strlen(SIGNATURE)) == 0)
        return parse_keys(&table, &row, calibration, error);
    calibration->matrix_only = true;
    return bg_calibration_read_table(&table, &row, calibration->sensor.a, error);
}

bg_result bg_calibration_load(const char *path, bg_calibration *calibration, bg_error *error) {
    char *text = NULL;
    bg_result result = bg_text_file_read(path, LIMIT_MIB, &text, error);
    if (result != BG_OK)
        return result;
    result = bg_calibration_parse(text, calibration, error);
    free(text);
    if (result != BG_OK && error)
        bg_error_set(error, result, "%.200s: %s", path, error->message);
    return result;
}

/* Writing -------------------------------------------------------------------------------------- */

BG_PRINTF(2) static void append(char *text, const char *format, ...) {
    size_t length = strlen(text);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text + length, BG_CALIBRATION_TEXT_SIZE - length, format, arguments);
    va_end(arguments);
}

static void append_value(char *text, const struct key *key, size_t position,
                         const bg_calibration *calibration) {
    const uint8_t *bytes = (const uint8_t *)calibration + key->offset;
    char number[BG_DECIMAL_SIZE + 1];
    if (key->kind == TEXT) {
        append(text, " \"");
        for (const char *letter = calibration->name; *letter; letter++)
            append(text, *letter == '"' ? "%c\"" : "%c", *letter);
        append(text, "\"");
    } else if (key->kind == DATE) {
        append(text, " %04u-%02u-%02u", calibration->year, calibration->month, calibration->day);
    } else if (key->kind == WHOLE) {
        append(text, " %u", (unsigned)calibration->serial);
    } else if (key->kind == REALS) {
        float value;
        memcpy(&value, bytes + position * sizeof value, sizeof value);
        *bg_decimal_float(number, value) = '\0';
        append(text, " %*s", key->need == OPTIONAL ? 0 : 13, number);
    } else {
        snprintf(number, sizeof number, "%u", bytes[position]);
        const char *word = number;
        for (size_t i = 0; key->kind == UNITS && i < BG_LENGTH(units); i++)
            word = units[i].number == bytes[position] ? units[i].word : word;
        append(text, " %s", word);
    }
}

void bg_calibration_format(const bg_calibration *calibration, char text[BG_CALIBRATION_TEXT_SIZE]) {
    text[0] = '\0';
    append(text, SIGNATURE " %d\n", VERSION);
    for (const struct key *key = keys; key < keys + BG_LENGTH(keys); key++) {
        if ((key->need == SECOND_ORDER && !calibration->shape.second_order) ||
            (key->kind == TEXT && !calibration->name[0]) ||
            (key->kind == DATE && !calibration->year && !calibration->month && !calibration->day))
            continue;
        append(text, "%-9s", key->word);
        for (size_t i = 0; i < key->count; i++)
            append_value(text, key, i, calibration);
        append(text, "\n");
    }
}
