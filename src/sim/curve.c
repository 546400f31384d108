#include "sim/curve.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "support/error.h"
#include "support/number.h"
#include "support/table_text.h"
#include "support/text_file.h"

enum {
    FILE_LIMIT_MIB = 48,
    ROW_LIMIT = 1 << 22
};

typedef struct knot {
    double time_s, value;
} knot;

struct bg_curve {
    size_t count;
    knot knots[];
};

/* Which cells of a row matter. */
typedef struct layout {
    size_t time, value;
    size_t channel, node; /* as `read` writes them; BG_TABLE_COLUMNS where there is none */
    size_t width;         /* of the header, or else of the first row */
    double seconds_per_unit, si_per_unit;
    const char *first_node;
} layout;

/* Whether a heading is `name`, alone or before a unit: "position", "position [m]", "time_s". */
static bool is_named(const char *heading, const char *name) {
    size_t length = strlen(name);
    return strncasecmp(heading, name, length) == 0 && !isalnum((unsigned char)heading[length]);
}

static size_t find_column(const bg_table_row *header, const char *name) {
    size_t found = BG_TABLE_COLUMNS;
    for (size_t i = header->count; i-- > 0;) {
        if (strcasecmp(header->cells[i], name) == 0)
            return i;
        if (is_named(header->cells[i], name))
            found = i;
    }
    return found;
}

/* What a unit, which may be in brackets, is worth in `si`; 0 if it is foreign. */
static double unit_factor(const char *unit, const char *si) {
    static const struct {
        const char *name, *si;
        double factor;
    } units[] = {
        {"sec", "s", 1},    {"seconds", "s", 1},        {"ms", "s", 1e-3},        {"us", "s", 1e-6},
        {"µs", "s", 1e-6},  {"ns", "s", 1e-9},          {"min", "s", 60},         {"cm", "m", 1e-2},
        {"mm", "m", 1e-3},  {"um", "m", 1e-6},          {"µm", "m", 1e-6},        {"kN", "N", 1e3},
        {"kNm", "Nm", 1e3}, {"deg", "rad", M_PI / 180}, {"°", "rad", M_PI / 180},
    };
    unit += strspn(unit, "[( ");
    size_t length = strcspn(unit, "]) ");
    if (length == 1 && *unit == '-') /* none stated */
        return 1;
    if (strlen(si) == length && strncasecmp(unit, si, length) == 0)
        return 1;
    for (size_t i = 0; i < sizeof units / sizeof *units; i++) {
        if (strlen(units[i].name) == length && strncasecmp(unit, units[i].name, length) == 0 &&
            strcmp(units[i].si, si) == 0)
            return units[i].factor;
    }
    return 0;
}

/* A unit in brackets or in a row of units must be known. The end of "position_mm" may be one. */
static bg_result find_factor(const bg_table_row *header, const bg_table_row *units, size_t column,
                             const char *si, double *factor, bg_error *error) {
    const char *heading = header->cells[column], *last_word = heading;
    for (const char *at = heading; *at; at++) {
        if (strchr("_ /", *at))
            last_word = at + 1;
    }
    bool has_own = column < units->count && *units->cells[column];
    const char *stated = has_own ? units->cells[column] : strpbrk(heading, "[(");
    *factor = unit_factor(stated ? stated : last_word, si);
    if (*factor == 0 && stated)
        return bg_fail(error, BG_ERROR_FORMAT, "line %zu: give the column \"%s\" in %s",
                       has_own ? units->line : header->line, heading, si);
    if (*factor == 0)
        *factor = 1;
    return BG_OK;
}

static bg_result read_header(const bg_table_row *header, const bg_table_row *units,
                             const bg_twin_input *input, layout *columns, bg_error *error) {
    size_t time = find_column(header, "time");
    if (time == BG_TABLE_COLUMNS)
        time = find_column(header, "t");
    if (time == BG_TABLE_COLUMNS)
        time = header->count > 2 && !*header->cells[0]; /* pandas and R put row numbers first */
    size_t value = find_column(header, input->name);
    size_t channel = BG_TABLE_COLUMNS;
    if (value == BG_TABLE_COLUMNS) {
        value = find_column(header, "value");
        channel = find_column(header, "channel");
    }
    if (value == BG_TABLE_COLUMNS && header->count == 2)
        value = !time;
    if (value == BG_TABLE_COLUMNS || value == time)
        return bg_fail(error, BG_ERROR_FORMAT, "line %zu: no column is headed \"%s\" or \"value\"",
                       header->line, input->name);
    *columns = (layout){.time = time,
                        .value = value,
                        .channel = channel,
                        .node = find_column(header, "node"),
                        .width = header->count};
    bg_result result = find_factor(header, units, time, "s", &columns->seconds_per_unit, error);
    if (result != BG_OK)
        return result;
    return find_factor(header, units, value, input->unit, &columns->si_per_unit, error);
}

static bool is_row_of_units(const bg_table_row *row, const char *si) {
    for (size_t i = 0; i < row->count; i++) {
        const char *cell = row->cells[i];
        if (unit_factor(cell, "s") != 0 || unit_factor(cell, si) != 0)
            return true;
    }
    return false;
}

static bool has_number(const bg_table_row *row) {
    for (size_t i = 0; i < row->count; i++) {
        const char *cell = row->cells[i];
        if (isdigit((unsigned char)cell[strspn(cell, "+-.,")]))
            return true;
    }
    return false;
}

/* Leaves the first row of numbers in `row`. Above it may be titles, a header and units. */
static bg_result find_layout(bg_table *table, bg_table_row *row, const bg_twin_input *input,
                             layout *columns, bg_error *error) {
    bg_table_row header = {0}, units = {0};
    bg_result result;
    while ((result = bg_table_next(table, row, error)) == BG_OK &&
           (row->count < 2 || !has_number(row))) {
        if (row->count <= header.count && is_row_of_units(row, input->unit)) {
            units = *row;
        } else if (row->count >= 2) {
            header = *row;
            units.count = 0;
        }
    }
    if (result == BG_END)
        return bg_fail(error, BG_ERROR_FORMAT, "it has no rows of a time in s and a value in %s",
                       input->unit);
    if (result != BG_OK)
        return result;
    if (header.count)
        return read_header(&header, &units, input, columns, error);
    if (row->count > 2)
        return bg_fail(
            error, BG_ERROR_FORMAT,
            "line %zu has %zu columns, so it needs a header that names \"time\" and \"%s\"",
            row->line, row->count, input->name);
    *columns = (layout){0, 1, BG_TABLE_COLUMNS, BG_TABLE_COLUMNS, 2, 1, 1, NULL};
    return BG_OK;
}

static bg_result add_row(bg_curve *curve, bg_table *table, const bg_table_row *row, layout *columns,
                         const bg_twin_input *input, bg_error *error) {
    if (row->count > columns->width)
        return bg_fail(error, BG_ERROR_FORMAT, "line %zu has %zu columns and not %zu%s", row->line,
                       row->count, columns->width,
                       table->separator == ',' ? "; decimal commas need ; between the columns"
                                               : "");
    if (columns->channel < row->count && strcasecmp(row->cells[columns->channel], input->name) != 0)
        return BG_OK;
    if (columns->value >= row->count || !*row->cells[columns->value])
        return BG_OK; /* a gap in this column */
    const char *node = columns->node < row->count ? row->cells[columns->node] : "";
    if (!columns->first_node)
        columns->first_node = node;
    if (strcmp(node, columns->first_node) != 0)
        return bg_fail(error, BG_ERROR_FORMAT,
                       "line %zu: nodes %s and %s both have %s; keep the rows of one", row->line,
                       columns->first_node, node, input->name);
    knot next;
    bg_result result = bg_table_number(table, row, columns->time, &next.time_s, error);
    if (result == BG_OK)
        result = bg_table_number(table, row, columns->value, &next.value, error);
    if (result != BG_OK)
        return result;
    next.time_s *= columns->seconds_per_unit;
    next.value *= columns->si_per_unit;
    if (fabs(next.value) > BG_INPUT_LIMIT || fabs(next.time_s) > BG_INPUT_LIMIT * BG_INPUT_LIMIT)
        return bg_fail(error, BG_ERROR_FORMAT, "line %zu: a number is too large", row->line);
    if (curve->count && next.time_s < curve->knots[curve->count - 1].time_s)
        return bg_fail(error, BG_ERROR_FORMAT,
                       "line %zu: the time %s goes backwards; sort the rows by time", row->line,
                       row->cells[columns->time]);
    curve->knots[curve->count++] = next;
    return BG_OK;
}

static bg_result read_rows(bg_curve *curve, char *text, const bg_twin_input *input,
                           bg_error *error) {
    bg_table table = bg_table_start(text);
    bg_table_row row;
    layout columns = {0};
    bg_result result = find_layout(&table, &row, input, &columns, error);
    while (result == BG_OK &&
           (result = add_row(curve, &table, &row, &columns, input, error)) == BG_OK)
        result = bg_table_next(&table, &row, error);
    if (result != BG_END)
        return result;
    if (!curve->count)
        return bg_fail(error, BG_ERROR_FORMAT, "it has no value for %s", input->name);
    for (size_t i = curve->count; i-- > 0;)
        curve->knots[i].time_s -= curve->knots[0].time_s;
    return BG_OK;
}

bg_result bg_curve_parse(bg_curve **curve, char *text, const bg_twin_input *input,
                         bg_error *error) {
    size_t most_rows = 1;
    for (const char *at = text; *at; at++)
        most_rows += *at == '\n' && at > text && at[-1] != '\n';
    *curve = NULL;
    if (most_rows > ROW_LIMIT + 1)
        return bg_fail(error, BG_ERROR_FORMAT, "it has more than %d rows; thin it out", ROW_LIMIT);
    *curve = calloc(1, sizeof **curve + most_rows * sizeof(knot));
    if (!*curve)
        return bg_fail_memory(error);
    bg_result result = read_rows(*curve, text, input, error);
    if (result != BG_OK) {
        free(*curve);
        *curve = NULL;
    }
    return result;
}

bg_result bg_curve_read(bg_curve **curve, const char *path, const bg_twin_input *input,
                        bg_error *error) {
    char *text;
    bg_result result = bg_text_file_read(path, FILE_LIMIT_MIB, &text, error);
    if (result != BG_OK)
        return result;
    result = bg_curve_parse(curve, text, input, error);
    if (result != BG_OK && error)
        bg_error_set(error, result, "%s: %s", path, error->message);
    free(text);
    return result;
}

bg_curve_point bg_curve_at(const bg_curve *curve, double time_s) {
    size_t low = 0, high = curve->count;
    while (high - low > 1) {
        size_t middle = low + (high - low) / 2;
        if (curve->knots[middle].time_s <= time_s)
            low = middle;
        else
            high = middle;
    }
    const knot *from = &curve->knots[low];
    if (high == curve->count || time_s < from->time_s)
        return (bg_curve_point){from->value, 0};
    double span_s = from[1].time_s - from->time_s, rise = from[1].value - from->value;
    return (bg_curve_point){from->value + rise * ((time_s - from->time_s) / span_s), rise / span_s};
}
