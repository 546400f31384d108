#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "formats/decimal.h"
#include "formats/escape.h"
#include "formats/sample_writer.h"
#include "support/error.h"

enum {
    NAME_SIZE = 2 * BG_MAX_LABEL + 16,
    HEADING_SIZE = NAME_SIZE + BG_MAX_LABEL + 4
};

typedef struct column {
    char *heading; /* escaped */
    char *name;    /* for the status: no unit, and only characters that need no escape */
    bool filled;
    double value;
    bg_status status;
} column;

typedef struct wide_writer {
    bg_sample_writer base;
    bool json, name_buses;
    bool headed; /* the CSV header is out, so there can be no more columns */
    column *columns;
    size_t column_count, filled_count;
    int64_t time_ns;
} wide_writer;

static void make_plain(char *name) {
    for (char *at = name; *at; at++)
        if (*at <= ' ' || *at > '~' || strchr("\"\\,;=", *at) || (at == name && strchr("+-@", *at)))
            *at = '_';
}

static bg_result add_series(bg_sample_writer *base, const bg_series *series, bg_error *error) {
    wide_writer *writer = (wide_writer *)base;
    bg_result result = bg_series_check(series, error);
    if (result != BG_OK)
        return result;
    if (writer->headed)
        return bg_fail(error, BG_END,
                       "node %u: %s came after the header and has no column; read without --wide, "
                       "or with --format jsonl, to keep such channels",
                       series->node, series->channel);
    char name[NAME_SIZE], heading[HEADING_SIZE];
    snprintf(name, sizeof name, "%s%s%u.%s", writer->name_buses ? series->bus : "",
             writer->name_buses ? "/" : "", series->node, series->channel);
    snprintf(heading, sizeof heading, series->unit[0] ? "%s [%s]" : "%s", name, series->unit);
    make_plain(name);

    column *grown = reallocarray(writer->columns, writer->column_count + 1, sizeof *grown);
    if (!grown)
        return bg_fail_memory(error);
    writer->columns = grown;
    column added = {.heading = bg_escape_copy(heading, writer->json ? BG_TO_JSON : BG_TO_CSV),
                    .name = strdup(name)};
    if (!added.heading || !added.name) {
        free(added.heading);
        free(added.name);
        return bg_fail_memory(error);
    }
    grown[writer->column_count++] = added;
    return BG_OK;
}

static void put_header(wide_writer *writer) {
    if (writer->json || writer->headed)
        return;
    bg_output *output = writer->base.output;
    bg_output_text(output, "time,");
    for (size_t i = 0; i < writer->column_count; i++) {
        bg_output_text(output, writer->columns[i].heading);
        bg_output_text(output, ",");
    }
    bg_output_text(output, "status\n");
    writer->headed = true;
}

static void put_value(const wide_writer *writer, const column *cell) {
    bg_output *output = writer->base.output;
    if (writer->json) {
        if (!cell->filled)
            return;
        bg_output_text(output, cell->heading);
        bg_output_text(output, ":");
    }
    char *at = bg_output_reserve(output, BG_DECIMAL_SIZE + 1);
    if (cell->filled && isfinite(cell->value) && cell->status != BG_STATUS_STALE)
        at = bg_decimal_double(at, cell->value);
    else if (writer->json)
        at = stpcpy(at, "null");
    *at++ = ',';
    bg_output_commit(output, at);
}

static void put_status(const wide_writer *writer) {
    bg_output *output = writer->base.output;
    bool all_ok = true;
    for (size_t i = 0; i < writer->column_count; i++) {
        const column *cell = &writer->columns[i];
        if (!cell->filled || cell->status == BG_STATUS_OK)
            continue;
        bg_output_text(output, all_ok ? "" : " ");
        bg_output_text(output, cell->name);
        bg_output_text(output, "=");
        bg_output_text(output, bg_status_name(cell->status));
        all_ok = false;
    }
    bg_output_text(output, all_ok ? "ok" : "");
}

static void put_row(wide_writer *writer) {
    if (writer->filled_count == 0)
        return;
    bg_output *output = writer->base.output;
    put_header(writer);
    bg_output_text(output, writer->json ? "{\"time\":" : "");
    char *at = bg_decimal_time(bg_output_reserve(output, BG_DECIMAL_SIZE + 1), writer->time_ns);
    *at++ = ',';
    bg_output_commit(output, at);
    for (size_t i = 0; i < writer->column_count; i++)
        put_value(writer, &writer->columns[i]);
    bg_output_text(output, writer->json ? "\"status\":\"" : "");
    put_status(writer);
    bg_output_text(output, writer->json ? "\"}\n" : "\n");
    for (size_t i = 0; i < writer->column_count; i++)
        writer->columns[i].filled = false;
    writer->filled_count = 0;
}

static void write_points(bg_sample_writer *base, const bg_point *points, size_t count) {
    wide_writer *writer = (wide_writer *)base;
    for (const bg_point *point = points; point < points + count; point++) {
        if (point->series >= writer->column_count)
            continue;
        column *cell = &writer->columns[point->series];
        /* Unsigned, so that a step back in time starts a row too. */
        if (cell->filled || (uint64_t)point->time_ns - (uint64_t)writer->time_ns > BG_WIDE_SPAN_NS)
            put_row(writer);
        if (writer->filled_count++ == 0)
            writer->time_ns = point->time_ns;
        cell->filled = true;
        cell->value = point->value;
        cell->status = point->status;
        if (writer->filled_count == writer->column_count)
            put_row(writer);
    }
}

static void close_writer(bg_sample_writer *base) {
    wide_writer *writer = (wide_writer *)base;
    put_header(writer);
    put_row(writer);
    for (size_t i = 0; i < writer->column_count; i++) {
        free(writer->columns[i].heading);
        free(writer->columns[i].name);
    }
    free(writer->columns);
    free(writer);
}

bg_sample_writer *bg_wide_writer_create(bg_output *output, bg_format format, bool name_buses) {
    static const bg_sample_writer_ops ops = {
        .add_series = add_series, .write = write_points, .close = close_writer};
    wide_writer *writer = calloc(1, sizeof *writer);
    if (!writer)
        return NULL;
    writer->base = (bg_sample_writer){&ops, output};
    writer->json = format == BG_FORMAT_JSONL;
    writer->name_buses = name_buses;
    return &writer->base;
}
