/* A table with a line for each series, redrawn in place. It stays in the normal screen, so the last
 * values are still there when the program ends. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>

#include "cli/cli.h"
#include "cli/display.h"
#include "core/time.h"
#include "formats/escape.h"

#define REDRAW_PERIOD_NS (100 * BG_MS)
#define RATE_SPAN_NS ((int64_t)BG_SECOND)

/* Those at the end are left out first on a narrow terminal. */
enum column {
    BUS,
    NODE,
    DEVICE,
    CHANNEL,
    VALUE,
    UNIT,
    STATUS,
    RATE,
    LOWEST,
    HIGHEST,
    COLUMN_COUNT
};

enum {
    CELL_SIZE = BG_ESCAPED_SIZE(BG_MAX_LABEL),
    MAX_WIDTH = 28,
    GAP = 2
};

static const struct {
    const char *heading;
    size_t width; /* the least, so that the columns keep still */
    bool right;
} columns[COLUMN_COUNT] = {
    {"BUS", 3, false},  {"NODE", 4, true},  {"DEVICE", 6, false}, {"CHANNEL", 7, false},
    {"VALUE", 9, true}, {"UNIT", 4, false}, {"STATUS", 8, false}, {"HZ", 4, true},
    {"MIN", 8, true},   {"MAX", 8, true},
};

typedef struct line {
    bg_series names;
    cli_unit unit;
    bool heard;
    bg_status status;
    double value, lowest, highest; /* the last two of values that were ok */
    double rate_hz;
    int64_t counted_from_ns;
    uint64_t counted;
    bool rate_settled;
} line;

typedef struct live_table {
    bg_sample_writer base;
    bool name_buses, si_units, coloured;
    line *lines;
    size_t line_count;
    size_t widths[COLUMN_COUNT];
    size_t drawn_lines;
    uint64_t next_redraw_ns;
} live_table;

static bg_result add_series(bg_sample_writer *base, const bg_series *series, bg_error *error) {
    live_table *table = (live_table *)base;
    bg_result result = bg_series_check(series, error);
    if (result != BG_OK)
        return result;
    line *grown = reallocarray(table->lines, table->line_count + 1, sizeof *grown);
    if (!grown)
        return bg_fail_memory(error);
    table->lines = grown;
    grown[table->line_count++] = (line){.names = *series,
                                        .unit = cli_everyday_unit(series->unit, table->si_units),
                                        .value = NAN,
                                        .lowest = NAN,
                                        .highest = NAN,
                                        .rate_hz = NAN};
    return BG_OK;
}

static void count_for_rate(line *row, const bg_point *point) {
    int64_t span_ns = point->time_ns - row->counted_from_ns;
    bool broken = !row->heard || row->status == BG_STATUS_STALE ||
                  point->status == BG_STATUS_STALE || span_ns < 0;
    row->counted++;
    if (broken)
        row->rate_hz = NAN;
    else if (span_ns >= RATE_SPAN_NS || (span_ns > 0 && !row->rate_settled))
        row->rate_hz = (double)row->counted * 1e9 / (double)span_ns;
    if (broken || span_ns >= RATE_SPAN_NS) {
        row->rate_settled = !broken;
        row->counted_from_ns = point->time_ns;
        row->counted = 0;
    }
}

static void write_points(bg_sample_writer *base, const bg_point *points, size_t count) {
    live_table *table = (live_table *)base;
    for (const bg_point *point = points; point < points + count; point++) {
        line *row = &table->lines[point->series];
        count_for_rate(row, point);
        row->heard = true;
        row->value = point->value;
        row->status = point->status;
        if (point->status == BG_STATUS_OK) {
            row->lowest = fmin(row->lowest, point->value);
            row->highest = fmax(row->highest, point->value);
        }
    }
}

/* The heading if `row` is NULL. */
static const char *cell_text(const line *row, enum column column, char text[CELL_SIZE]) {
    if (!row)
        return columns[column].heading;
    const char *const names[COLUMN_COUNT] = {[BUS] = row->names.bus,
                                             [DEVICE] = row->names.device,
                                             [CHANNEL] = row->names.channel,
                                             [UNIT] = row->unit.symbol};
    switch (column) {
    case NODE:
        return cli_show_value(text, row->names.node, &(cli_unit){"", 1, 0});
    case STATUS:
        return row->heard ? bg_status_name(row->status) : "waiting";
    case RATE:
        return cli_show_value(text, row->rate_hz, &(cli_unit){"", 1, row->rate_hz < 9.95});
    case VALUE:
        return cli_show_value(text, row->value, &row->unit);
    case LOWEST:
        return cli_show_value(text, row->lowest, &row->unit);
    case HIGHEST:
        return cli_show_value(text, row->highest, &row->unit);
    default:
        bg_escape(text, names[column], BG_TO_TERMINAL);
        return text;
    }
}

/* Columns only grow. Returns the first one that has no room. */
static enum column fit_columns(live_table *table, size_t screen_width) {
    size_t used = 0;
    for (enum column column = table->name_buses ? BUS : NODE; column < COLUMN_COUNT; column++) {
        size_t *width = &table->widths[column];
        for (size_t i = 0; i < table->line_count; i++) {
            char text[CELL_SIZE];
            size_t needed = bg_text_width(cell_text(&table->lines[i], column, text));
            *width = needed > *width && needed <= MAX_WIDTH ? needed : *width;
        }
        used += *width + GAP;
        if (used - GAP > screen_width && column > STATUS)
            return column == HIGHEST ? LOWEST : column;
    }
    return COLUMN_COUNT;
}

static const char *style_of(const line *row, enum column column) {
    if (!row)
        return "\033[1m";
    if (column >= RATE || !row->heard)
        return "\033[2m";
    if (column == STATUS || (column == VALUE && row->status != BG_STATUS_OK))
        return row->status == BG_STATUS_OK      ? "\033[32m"
               : row->status == BG_STATUS_STALE ? "\033[33m"
                                                : "\033[31m";
    return NULL;
}

static void draw_line(live_table *table, const line *row, enum column end) {
    bg_output *output = table->base.output;
    for (enum column column = table->name_buses ? BUS : NODE; column < end; column++) {
        char buffer[CELL_SIZE];
        const char *text = cell_text(row, column, buffer);
        const char *style = table->coloured ? style_of(row, column) : NULL;
        size_t width = bg_text_width(text);
        size_t slack = table->widths[column] > width ? table->widths[column] - width : 0;
        bg_output_spaces(output, columns[column].right ? slack : 0);
        bg_output_text(output, style ? style : "");
        bg_output_text(output, text);
        bg_output_text(output, style ? "\033[m" : "");
        if (column + 1 < end)
            bg_output_spaces(output, GAP + (columns[column].right ? 0 : slack));
    }
}

/* Clearing the line first, and not after its text, spares a character in the last column. */
static void start_line(live_table *table) {
    bg_output_text(table->base.output, table->drawn_lines++ ? "\n\033[K" : "\033[K");
}

static void return_to_top(live_table *table) {
    char text[32];
    snprintf(text, sizeof text, table->drawn_lines ? "\r\033[%zuA" : "\r", table->drawn_lines);
    bg_output_text(table->base.output, text);
    table->drawn_lines = 0;
}

/* With `whole`, lines that the screen cannot hold scroll by; they could not be redrawn. */
static void draw(live_table *table, bool whole) {
    bg_output *output = table->base.output;
    struct winsize screen = {0};
    if (ioctl(output->fd, TIOCGWINSZ, &screen) != 0 || !screen.ws_col || !screen.ws_row)
        screen = (struct winsize){.ws_row = 24, .ws_col = 80};
    size_t shown = table->line_count;
    if (!whole && shown + 2 > screen.ws_row) /* the heading and the cursor take a line each */
        shown = screen.ws_row > 3 ? screen.ws_row - 3U : 0;

    enum column end = fit_columns(table, screen.ws_col);
    return_to_top(table);
    bg_output_text(output, "\033[?7l"); /* a line that wrapped would upset the count */
    for (size_t i = 0; i <= shown; i++) {
        start_line(table);
        draw_line(table, i ? &table->lines[i - 1] : NULL, end);
    }
    if (shown < table->line_count) {
        char text[80];
        snprintf(text, sizeof text, "and %zu more; --node picks sensors",
                 table->line_count - shown);
        start_line(table);
        bg_output_text(output, text);
    }
    bg_output_text(output, "\n\033[J\033[?7h");
    bg_output_flush(output, NULL);
}

static void tick(bg_sample_writer *base, uint64_t now_ns) {
    live_table *table = (live_table *)base;
    if (now_ns < table->next_redraw_ns)
        return;
    table->next_redraw_ns = now_ns + REDRAW_PERIOD_NS;
    draw(table, false);
}

static void make_way(void *context) {
    live_table *table = context;
    if (table->drawn_lines == 0)
        return;
    return_to_top(table);
    bg_output_text(table->base.output, "\033[J");
    bg_output_flush(table->base.output, NULL);
    table->next_redraw_ns = 0;
}

static void close_table(bg_sample_writer *base) {
    live_table *table = (live_table *)base;
    cli_before_saying(NULL, NULL);
    draw(table, true);
    free(table->lines);
    free(table);
}

bg_sample_writer *cli_live_table_create(bg_output *output, bool name_buses, bool si_units) {
    static const bg_sample_writer_ops ops = {
        .add_series = add_series, .write = write_points, .tick = tick, .close = close_table};
    live_table *table = malloc(sizeof *table);
    if (!table)
        return NULL;
    const char *no_colour = getenv("NO_COLOR");
    *table = (live_table){.base = {&ops, output},
                          .name_buses = name_buses,
                          .si_units = si_units,
                          .coloured = !no_colour || !no_colour[0]};
    for (size_t i = 0; i < COLUMN_COUNT; i++)
        table->widths[i] = columns[i].width;
    cli_before_saying(make_way, table);
    return &table->base;
}
