/* The history, for plots and as CSV. Clients pull from it, so none has a queue of its own. */
#include <stdlib.h>
#include <string.h>

#include "formats/decimal.h"
#include "formats/escape.h"
#include "serve/routes.h"

enum {
    MAX_BUCKETS = 2000,
    MAX_CELLS = 32000, /* buckets times channels: under 2 MB of JSON */
    LONGEST_ROW = 5 * BG_ESCAPED_SIZE(BG_MAX_LABEL) + 256
};

/* Plots -------------------------------------------------------------------------------------- */

/* Gives each channel of "0,3,4" its part of `cells`. */
static bg_result choose_rows(const char *list, size_t channel_count, size_t bucket_count,
                             serve_summary *cells, serve_summary **rows, bg_error *error) {
    size_t used = 0;
    for (char *end = NULL; !end || *end; list = end + 1) {
        unsigned long number = strtoul(list, &end, 10);
        if (end == list || (*end && *end != ',') || number >= channel_count)
            return bg_fail(error, BG_ERROR_USAGE,
                           "channels is a list of the channels' ids in /api/state, such as 0,1");
        if (used + bucket_count > MAX_CELLS)
            return bg_fail(error, BG_ERROR_USAGE, "channels times buckets may be %d at most",
                           MAX_CELLS);
        rows[number] = cells + used;
        used += bucket_count;
    }
    return BG_OK;
}

static void put_row(serve_json *json, size_t channel, const serve_summary *row,
                    size_t bucket_count) {
    serve_json_open(json, NULL, '{');
    serve_json_count(json, "id", channel);
    serve_json_open(json, "buckets", '[');
    for (size_t i = 0; i < bucket_count; i++) {
        if (!row[i].statuses)
            continue;
        serve_json_open(json, NULL, '[');
        serve_json_count(json, NULL, i);
        serve_json_number(json, NULL, row[i].low);
        serve_json_number(json, NULL, row[i].high);
        serve_json_count(json, NULL, row[i].statuses);
        serve_json_close(json, ']');
    }
    serve_json_close(json, ']');
    serve_json_close(json, '}');
}

static void put_plot(serve_json *json, const serve_history *history, serve_range range,
                     size_t bucket_count, serve_summary *const *rows) {
    serve_history_summarise(history, range, bucket_count, rows);
    serve_json_open(json, NULL, '{');
    serve_json_time(json, "from", range.first_ns);
    serve_json_time(json, "to", range.last_ns);
    serve_json_open(json, "channels", '[');
    for (size_t i = 0; i < history->series_count; i++)
        if (rows[i])
            put_row(json, i, rows[i], bucket_count);
    serve_json_close(json, ']');
    serve_json_close(json, '}');
}

bg_result serve_get_plot(void *context, serve_request *request, bg_error *error) {
    serve_page *page = context;
    size_t channel_count = page->hub->channel_count;
    const char *list = serve_parameter(request, "channels");
    serve_range range = page->history.tail ? page->history.all : (serve_range){0, 0};
    uint64_t bucket_count = 500;
    bg_result result = serve_range_parameters(request, &range, error);
    if (result == BG_OK)
        result = serve_count_parameter(request, "buckets", 1, MAX_BUCKETS, &bucket_count, error);
    if (result != BG_OK)
        return result;
    serve_summary *cells = calloc(MAX_CELLS, sizeof *cells);
    serve_summary **rows = (serve_summary **)calloc(channel_count + 1, sizeof(serve_summary *));
    if (!cells || !rows || page->out_of_memory ||
        !serve_history_reserve(&page->history, channel_count))
        result = bg_fail_memory(error);
    if (result == BG_OK)
        result = choose_rows(list ? list : "", channel_count, bucket_count, cells, rows, error);
    if (result == BG_OK)
        put_plot(&(serve_json){request->body, false}, &page->history, range, bucket_count, rows);
    free((void *)rows);
    free(cells);
    return result;
}

/* CSV ---------------------------------------------------------------------------------------- */

typedef struct download {
    const serve_history *history;
    serve_range range;
    uint64_t position, end;
    bg_sample_writer *writer;
    size_t sent; /* of the output's buffer, which is never flushed */
    bg_output output;
} download;

static ssize_t read_csv(void *context, char *bytes, size_t capacity) {
    download *own = context;
    bg_output *output = &own->output;
    if (own->sent == output->used) {
        /* The client is so slow that its rows have been thinned. A broken download shows that. */
        if (own->position < own->end && own->position < own->history->head)
            return -1;
        own->sent = output->used = 0;
        while (own->position < own->end && output->used < BG_OUTPUT_SIZE - LONGEST_ROW) {
            own->writer->ops->write(own->writer, serve_history_at(own->history, own->position), 1);
            own->position =
                serve_history_seek(own->history, own->range, own->position + 1, own->end);
        }
    }
    size_t size = output->used - own->sent < capacity ? output->used - own->sent : capacity;
    memcpy(bytes, output->buffer + own->sent, size);
    own->sent += size;
    return (ssize_t)size;
}

static void close_csv(void *context) {
    download *own = context;
    if (own->writer)
        own->writer->ops->close(own->writer);
    free(own);
}

static bg_result fail_thinned(const serve_history *history, bg_error *error) {
    char time[2 * BG_DECIMAL_SIZE];
    *bg_decimal_time(time, history->thinned.last_ns) = '\0';
    return bg_fail(error, BG_END,
                   "the samples up to time %s have been thinned; give a later 'from', or use "
                   "busgauge read to save them all",
                   time);
}

bg_result serve_get_csv(void *context, serve_request *request, bg_error *error) {
    const serve_page *page = context;
    const serve_history *history = &page->history;
    serve_range range = {INT64_MIN, INT64_MAX};
    bg_result result = serve_range_parameters(request, &range, error);
    if (result != BG_OK)
        return result;
    if (history->head && serve_ranges_meet(range, history->thinned))
        return fail_thinned(history, error);
    download *own = page->out_of_memory ? NULL : calloc(1, sizeof *own);
    if (!own)
        return bg_fail_memory(error);
    own->history = history;
    own->range = range;
    own->end = history->tail;
    own->position = serve_history_seek(history, range, history->head, own->end);
    own->output.fd = -1;
    own->writer = bg_long_writer_create(&own->output, BG_FORMAT_CSV);
    result = own->writer ? BG_OK : bg_fail_memory(error);
    for (size_t i = 0; result == BG_OK && i < page->hub->channel_count; i++)
        result = own->writer->ops->add_series(own->writer, &page->hub->channels[i].series, error);
    if (result == BG_OK)
        request->stream = (struct serve_stream){read_csv, close_csv, own};
    else
        close_csv(own);
    return result;
}
