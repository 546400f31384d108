/* A table with a line for each sample. */
#include <stdlib.h>
#include <string.h>

#include "cli/display.h"
#include "formats/decimal.h"
#include "formats/rows.h"
#include "support/error.h"

/* Wide enough for most rows, since the first ones go out before the rest are known. */
static const bg_column columns[] = {
    {.name = "time", .width = 17},
    {.name = "bus", .width = 6},
    {.name = "node", .right = true},
    {.name = "device", .width = 12},
    {.name = "channel", .width = 9},
    {.name = "value", .width = 11, .right = true},
    {.name = "unit"},
    {.name = "status"},
    {0},
};

enum {
    BUS_COLUMN = 1
};

typedef struct shown_series {
    bg_series names;
    cli_unit unit;
} shown_series;

typedef struct sample_table {
    bg_sample_writer base;
    bool si_units;
    bg_column columns[sizeof columns / sizeof *columns];
    bg_rows *table;
    shown_series *series;
    size_t series_count;
} sample_table;

static bg_result add_series(bg_sample_writer *base, const bg_series *series, bg_error *error) {
    sample_table *writer = (sample_table *)base;
    shown_series *grown = reallocarray(writer->series, writer->series_count + 1, sizeof *grown);
    if (!grown)
        return bg_fail_memory(error);
    writer->series = grown;
    grown[writer->series_count++] =
        (shown_series){*series, cli_everyday_unit(series->unit, writer->si_units)};
    return BG_OK;
}

static void write_points(bg_sample_writer *base, const bg_point *points, size_t count) {
    sample_table *writer = (sample_table *)base;
    for (const bg_point *point = points; point < points + count; point++) {
        const shown_series *series = &writer->series[point->series];
        char time[BG_DECIMAL_SIZE + 1], value[CLI_VALUE_SIZE];
        *bg_decimal_time(time, point->time_ns - point->time_ns % 1000) = '\0';
        bg_rows_text(writer->table, time);
        bg_rows_text(writer->table, series->names.bus);
        bg_rows_uint(writer->table, series->names.node);
        bg_rows_text(writer->table, series->names.device);
        bg_rows_text(writer->table, series->names.channel);
        bg_rows_text(writer->table, cli_show_value(value, point->value, &series->unit));
        bg_rows_text(writer->table, series->unit.symbol);
        bg_rows_text(writer->table, bg_status_name(point->status));
    }
    bg_rows_flush(writer->table);
}

static void close_writer(bg_sample_writer *base) {
    sample_table *writer = (sample_table *)base;
    bg_rows_close(writer->table);
    free(writer->series);
    free(writer);
}

bg_sample_writer *cli_sample_table_create(bg_output *output, bool name_buses, bool si_units) {
    static const bg_sample_writer_ops ops = {
        .add_series = add_series, .write = write_points, .close = close_writer};
    sample_table *writer = malloc(sizeof *writer);
    if (!writer)
        return NULL;
    *writer = (sample_table){.base = {&ops, output}, .si_units = si_units};
    memcpy(writer->columns, columns, sizeof columns);
    writer->columns[BUS_COLUMN].hidden = !name_buses;
    writer->table = bg_rows_create(output, BG_FORMAT_TABLE, "samples", writer->columns);
    if (writer->table)
        return &writer->base;
    free(writer);
    return NULL;
}
