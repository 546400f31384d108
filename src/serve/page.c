#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/bytes.h"
#include "core/time.h"
#include "serve/routes.h"
#include "support/clock.h"
#include "support/number.h"

/* Parameters --------------------------------------------------------------------------------- */

bg_result serve_count_parameter(const serve_request *request, const char *name, uint64_t low,
                                uint64_t high, uint64_t *count, bg_error *error) {
    const char *text = serve_parameter(request, name);
    if (text && (!bg_parse_uint(text, count) || *count < low || *count > high))
        return bg_fail(error, BG_ERROR_USAGE,
                       "%s is a whole number from %" PRIu64 " to %" PRIu64 ", not '%.100s'", name,
                       low, high, text);
    return BG_OK;
}

static bg_result time_parameter(const serve_request *request, const char *name, int64_t *time_ns,
                                bg_error *error) {
    const char *text = serve_parameter(request, name);
    double seconds;
    if (!text)
        return BG_OK;
    if (!bg_parse_double(text, &seconds) || fabs(seconds) >= (double)INT64_MAX / 1e9 - 1)
        return bg_fail(error, BG_ERROR_USAGE, "%s is a time in seconds, not '%.100s'", name, text);
    /* A double holds today's date to the microsecond, and no closer. */
    double whole = floor(seconds);
    *time_ns = (int64_t)whole * (int64_t)BG_SECOND + llround((seconds - whole) * 1e6) * 1000;
    return BG_OK;
}

bg_result serve_range_parameters(const serve_request *request, serve_range *range,
                                 bg_error *error) {
    bg_result result = time_parameter(request, "from", &range->first_ns, error);
    if (result == BG_OK)
        result = time_parameter(request, "to", &range->last_ns, error);
    if (result == BG_OK && range->first_ns > range->last_ns)
        return bg_fail(error, BG_ERROR_USAGE, "the range ends before it begins");
    return result;
}

const serve_sensor *serve_sensor_parameter(const serve_page *page, const serve_request *request,
                                           bg_error *error) {
    const char *text = serve_parameter(request, "sensor");
    uint64_t number;
    if (text && bg_parse_uint(text, &number) && number < page->hub->sensor_count)
        return page->hub->sensors[number];
    bg_error_set(error, text ? BG_ERROR_NOT_FOUND : BG_ERROR_USAGE,
                 "sensor must be the id of one of the sensors in /api/state");
    return NULL;
}

/* Files -------------------------------------------------------------------------------------- */

static bg_result get_file(void *context, serve_request *request, bg_error *error) {
    (void)error;
    const serve_file *file = context;
    fwrite(file->bytes, 1, file->size, request->body);
    return BG_OK;
}

static bg_result add_file(serve_http *http, const serve_file *file, bg_error *error) {
    static const char *const types[][2] = {
        {".html", "text/html; charset=utf-8"},
        {".css", "text/css; charset=utf-8"},
        {".js", "text/javascript; charset=utf-8"},
        {".svg", "image/svg+xml"},
    };
    const char *path = strcmp(file->path, "/index.html") == 0 ? "/" : file->path;
    const char *ending = strrchr(file->path, '.');
    for (size_t i = 0; ending && i < BG_LENGTH(types); i++)
        if (strcmp(ending, types[i][0]) == 0)
            return serve_http_add_route(http, &(serve_route){path, types[i][1], get_file, false},
                                        (void *)file, error);
    return BG_OK;
}

/* The sink ----------------------------------------------------------------------------------- */

static void keep_points(serve_sink *sink, const bg_point *points, size_t count) {
    serve_page *page = (serve_page *)sink;
    if (serve_history_reserve(&page->history, page->hub->channel_count))
        serve_history_add(&page->history, points, count);
    else
        page->out_of_memory = true;
}

static void keep_event(serve_sink *sink, const serve_event *event) {
    serve_page *page = (serve_page *)sink;
    serve_event *kept = &page->events[page->event_count++ % SERVE_EVENTS_KEPT];
    free((void *)kept->message);
    *kept = *event;
    kept->message = strdup(event->message);
}

static void close_page(serve_sink *sink) {
    serve_page *page = (serve_page *)sink;
    for (size_t i = 0; i < SERVE_EVENTS_KEPT; i++)
        free((void *)page->events[i].message);
    serve_history_release(&page->history);
    bg_object_list_release(&page->objects);
    free(page);
}

bg_result serve_page_attach(serve_hub *hub, serve_http *http, bg_error *error) {
    static const serve_sink_ops ops = {
        .write = keep_points, .event = keep_event, .close = close_page};
    static const serve_route routes[] = {
        {"/api/state", "application/json", serve_get_state, false},
        {"/api/events", "application/json", serve_get_events, false},
        {"/api/plot", "application/json", serve_get_plot, false},
        {"/api/objects", "application/json", serve_get_objects, false},
        {"/api/samples.csv", "text/csv; charset=utf-8", serve_get_csv, false},
        {"/api/zero", "application/json", serve_post_zero, true},
        {"/api/preset", "application/json", serve_post_preset, true},
        {"/api/twin", "application/json", serve_post_twin, true},
    };
    serve_page *page = calloc(1, sizeof *page);
    if (!page)
        return bg_fail_memory(error);
    page->sink.ops = &ops;
    page->hub = hub;
    page->run = (bg_clock_now_ns() + (uint64_t)bg_clock_epoch_offset_ns()) / BG_MS;
    serve_hub_add_sink(hub, &page->sink);
    bg_result result = serve_history_init(&page->history) ? BG_OK : bg_fail_memory(error);
    for (size_t i = 0; result == BG_OK && i < BG_LENGTH(routes); i++)
        result = serve_http_add_route(http, &routes[i], page, error);
    for (const serve_file *file = serve_files; result == BG_OK && file->path; file++)
        result = add_file(http, file, error);
    return result;
}
