#include "formats/rows.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "formats/decimal.h"
#include "formats/escape.h"

enum {
    MAX_HELD_ROWS = 4096,
    MAX_WIDTH = 64, /* a longer cell pushes its row out, and not the whole column */
    GAP = 2
};

struct bg_rows {
    bg_output *output;
    bg_format format;
    const bg_column *columns;
    size_t column_count, column, row_count;
    /* Of an aligned table. */
    size_t *widths;
    char **held;
    size_t held_count;
};

static char *escape(bg_rows *table, const char *text, bg_destination destination) {
    char *escaped = bg_escape_copy(text, destination);
    if (!escaped)
        table->output->failure = ENOMEM;
    return escaped;
}

static void put_escaped(bg_rows *table, const char *text, bg_destination destination) {
    char *escaped = escape(table, text, destination);
    bg_output_text(table->output, escaped ? escaped : "");
    free(escaped);
}

void bg_rows_flush(bg_rows *table) {
    size_t owed = 0; /* spaces go out only if something follows them */
    for (size_t i = 0; i < table->held_count; i++) {
        size_t column = i % table->column_count;
        const char *text = table->held[i] ? table->held[i] : "";
        if (!table->columns[column].hidden) {
            size_t width = bg_text_width(text);
            size_t slack = table->widths[column] > width ? table->widths[column] - width : 0;
            bool right = table->columns[column].right;
            owed += right ? slack : 0;
            if (text[0]) {
                bg_output_spaces(table->output, owed);
                bg_output_text(table->output, text);
                owed = 0;
            }
            owed += GAP + (right ? 0 : slack);
        }
        if (column + 1 == table->column_count) {
            bg_output_text(table->output, "\n");
            owed = 0;
        }
        free(table->held[i]);
    }
    table->held_count = 0;
}

static char *hold_cell(bg_rows *table, const char *text) {
    if (table->held_count == MAX_HELD_ROWS * table->column_count)
        bg_rows_flush(table);
    char *escaped = escape(table, text, BG_TO_TERMINAL);
    size_t *widest = &table->widths[table->held_count % table->column_count];
    size_t width = escaped ? bg_text_width(escaped) : 0;
    if (width > *widest && width <= MAX_WIDTH)
        *widest = width;
    table->held[table->held_count++] = escaped;
    return escaped;
}

static void put_csv_cell(bg_rows *table, const char *text, bool is_number, bool last) {
    if (is_number)
        bg_output_text(table->output, text);
    else if (text)
        put_escaped(table, text, BG_TO_CSV);
    bg_output_text(table->output, last ? "\n" : ",");
}

static void put_json_cell(bg_rows *table, const char *text, bool is_number, bool last) {
    bool document = table->format == BG_FORMAT_JSON;
    if (table->column == 0 && document)
        bg_output_text(table->output, table->row_count ? ",\n  " : "\n  ");
    bg_output_text(table->output, table->column == 0 ? "{" : ",");
    put_escaped(table, table->columns[table->column].name, BG_TO_JSON);
    bg_output_text(table->output, ":");
    if (text && !is_number)
        put_escaped(table, text, BG_TO_JSON);
    else
        bg_output_text(table->output, text ? text : "null");
    if (last)
        bg_output_text(table->output, document ? "}" : "}\n");
}

static void put_cell(bg_rows *table, const char *text, bool is_number) {
    bool last = table->column + 1 == table->column_count;
    if (table->format == BG_FORMAT_TABLE)
        hold_cell(table, text ? text : "");
    else if (table->format == BG_FORMAT_CSV)
        put_csv_cell(table, text, is_number, last);
    else
        put_json_cell(table, text, is_number, last);
    table->column = last ? 0 : table->column + 1;
    table->row_count += last;
}

static void put_heading(bg_rows *table, const char *title) {
    if (table->format == BG_FORMAT_JSON) {
        bg_output_text(table->output, "{");
        put_escaped(table, title, BG_TO_JSON);
        bg_output_text(table->output, ":[");
    }
    for (size_t i = 0; i < table->column_count; i++) {
        if (table->format == BG_FORMAT_CSV) {
            put_cell(table, table->columns[i].name, false);
        } else if (table->format == BG_FORMAT_TABLE) {
            table->widths[i] = table->columns[i].width;
            for (char *at = hold_cell(table, table->columns[i].name); at && *at; at++)
                *at = (char)toupper((unsigned char)*at);
        }
    }
}

static void release(bg_rows *table) {
    for (size_t i = 0; i < table->held_count; i++)
        free(table->held[i]);
    free(table->held);
    free(table->widths);
    free(table);
}

bg_rows *bg_rows_create(bg_output *output, bg_format format, const char *title,
                        const bg_column *columns) {
    bg_rows *table = malloc(sizeof *table);
    if (!table)
        return NULL;
    size_t count = 1;
    while (columns[count].name)
        count++;
    *table = (bg_rows){.output = output,
                       .format = format,
                       .columns = columns,
                       .column_count = count,
                       .widths = calloc(count, sizeof *table->widths),
                       .held = calloc(MAX_HELD_ROWS * count, sizeof *table->held)};
    if (!table->widths || !table->held) {
        release(table);
        return NULL;
    }
    put_heading(table, title);
    return table;
}

void bg_rows_text(bg_rows *table, const char *text) {
    put_cell(table, text, false);
}

void bg_rows_literal(bg_rows *table, const char *number, const char *shown) {
    put_cell(table, shown && table->format == BG_FORMAT_TABLE ? shown : number, true);
}

static void put_uint(bg_rows *table, uint64_t value, const char *shown) {
    char number[BG_DECIMAL_SIZE + 1];
    *bg_decimal_uint(number, value) = '\0';
    bg_rows_literal(table, number, shown);
}

void bg_rows_uint(bg_rows *table, uint64_t value) {
    put_uint(table, value, NULL);
}

void bg_rows_hex(bg_rows *table, uint64_t value, int digits) {
    char shown[BG_DECIMAL_SIZE + 1];
    snprintf(shown, sizeof shown, "0x%0*" PRIX64, digits, value);
    put_uint(table, value, shown);
}

void bg_rows_double(bg_rows *table, double value) {
    char number[BG_DECIMAL_SIZE + 1];
    *bg_decimal_double(number, value) = '\0';
    put_cell(table, isfinite(value) ? number : NULL, isfinite(value));
}

void bg_rows_close(bg_rows *table) {
    if (!table)
        return;
    bg_rows_flush(table);
    if (table->format == BG_FORMAT_JSON)
        bg_output_text(table->output, table->row_count ? "\n]}\n" : "]}\n");
    release(table);
}
