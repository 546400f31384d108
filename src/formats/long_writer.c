/* A row is pasted together from its time, its value and two texts that are made once a series. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/time.h"
#include "formats/decimal.h"
#include "formats/escape.h"
#include "formats/sample_writer.h"
#include "support/error.h"

enum {
    STATUS_COUNT = BG_STATUS_STALE + 1,
    PIECE_SIZE = 48,
    STRIDE = 32,
    /* The time, the value and the status. */
    VARYING_SIZE = 2 * PIECE_SIZE + BG_DECIMAL_SIZE
};

/* Short text that is copied whole, which is quicker than measuring it. */
typedef struct piece {
    char text[PIECE_SIZE];
    size_t length;
} piece;

typedef struct labels {
    char *text; /* what stands before the value, what stands after it, and STRIDE spare bytes */
    size_t before, after;
} labels;

typedef struct long_writer {
    bg_sample_writer base;
    bool json;
    labels *series;
    size_t series_count;
    piece endings[STATUS_COUNT];
    piece opening; /* up to the decimal point, for the times of one second */
    int64_t second_ns;
} long_writer;

static char *put_key(char *at, const long_writer *writer, const char *key) {
    *at++ = ',';
    return writer->json ? stpcpy(bg_escape(at, key, BG_TO_JSON), ":") : at;
}

static char *put_field(char *at, const long_writer *writer, const char *key, const char *text) {
    return bg_escape(put_key(at, writer, key), text, writer->json ? BG_TO_JSON : BG_TO_CSV);
}

static char *put_piece(char *at, const piece *part) {
    memcpy(at, part->text, PIECE_SIZE);
    return at + part->length;
}

/* Reads and writes up to STRIDE bytes too many, which is quicker than a call to memcpy(). */
static char *put_label(char *at, const char *text, size_t length) {
    size_t done = 0;
    do
        memcpy(at + done, text + done, STRIDE);
    while ((done += STRIDE) < length);
    return at + length;
}

static char *put_time(char *at, long_writer *writer, int64_t time_ns) {
    piece *opening = &writer->opening;
    uint64_t fraction_ns = (uint64_t)time_ns - (uint64_t)writer->second_ns;
    if (fraction_ns < BG_SECOND)
        return bg_decimal_fraction(put_piece(at, opening), (uint32_t)fraction_ns);
    char *number = writer->json ? stpcpy(at, "{\"time\":") : at;
    char *end = bg_decimal_time(number, time_ns);
    if (time_ns >= 0) {
        writer->second_ns = time_ns - time_ns % (int64_t)BG_SECOND;
        opening->length = (size_t)((char *)memchr(number, '.', (size_t)(end - number)) + 1 - at);
        memcpy(opening->text, at, opening->length);
    }
    return end;
}

static bg_result add_series(bg_sample_writer *base, const bg_series *series, bg_error *error) {
    long_writer *writer = (long_writer *)base;
    bg_result result = bg_series_check(series, error);
    if (result != BG_OK)
        return result;
    char text[5 * BG_ESCAPED_SIZE(BG_MAX_LABEL)];
    char *value = put_field(text, writer, "bus", series->bus);
    value = bg_decimal_uint(put_key(value, writer, "node"), series->node);
    value = put_field(value, writer, "device", series->device);
    value = put_field(value, writer, "channel", series->channel);
    value = put_key(value, writer, "value");
    char *end = put_field(value, writer, "unit", series->unit);

    labels *grown = reallocarray(writer->series, writer->series_count + 1, sizeof *grown);
    if (grown)
        writer->series = grown;
    char *copy = grown ? calloc(1, (size_t)(end - text) + STRIDE) : NULL;
    if (!copy)
        return bg_fail_memory(error);
    memcpy(copy, text, (size_t)(end - text));
    grown[writer->series_count++] = (labels){copy, (size_t)(value - text), (size_t)(end - value)};
    return BG_OK;
}

static void write_points(bg_sample_writer *base, const bg_point *points, size_t count) {
    long_writer *writer = (long_writer *)base;
    for (const bg_point *point = points; point < points + count; point++) {
        const labels *own = &writer->series[point->series];
        char *at = bg_output_reserve(base->output, VARYING_SIZE + own->before + own->after);
        at = put_label(put_time(at, writer, point->time_ns), own->text, own->before);
        if (isfinite(point->value) && point->status != BG_STATUS_STALE)
            at = bg_decimal_double(at, point->value);
        else if (writer->json)
            at = stpcpy(at, "null");
        at = put_label(at, own->text + own->before, own->after);
        bg_output_commit(base->output, put_piece(at, &writer->endings[point->status]));
    }
}

static void close_writer(bg_sample_writer *base) {
    long_writer *writer = (long_writer *)base;
    for (size_t i = 0; i < writer->series_count; i++)
        free(writer->series[i].text);
    free(writer->series);
    free(writer);
}

bg_sample_writer *bg_long_writer_create(bg_output *output, bg_format format) {
    static const bg_sample_writer_ops ops = {
        .add_series = add_series, .write = write_points, .close = close_writer};
    long_writer *writer = calloc(1, sizeof *writer);
    if (!writer)
        return NULL;
    writer->base = (bg_sample_writer){&ops, output};
    writer->json = format == BG_FORMAT_JSONL;
    for (unsigned status = 0; status < STATUS_COUNT; status++) {
        piece *ending = &writer->endings[status];
        char *end = put_field(ending->text, writer, "status", bg_status_name((bg_status)status));
        ending->length = (size_t)(stpcpy(end, writer->json ? "}\n" : "\n") - ending->text);
    }
    stpcpy(writer->opening.text, writer->json ? "{\"time\":0." : "0.");
    writer->opening.length = strlen(writer->opening.text);
    if (!writer->json)
        bg_output_text(output, "time,bus,node,device,channel,value,unit,status\n");
    return &writer->base;
}
