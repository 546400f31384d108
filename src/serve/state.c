/* How things stand, and what has happened. */
#include <math.h>

#include "api/bus.h"
#include "serve/routes.h"

static void put_source(serve_json *json, const serve_source *source) {
    bg_bus *bus = source->bus;
    serve_json_open(json, NULL, '{');
    serve_json_text(json, "name", source->name);
    serve_json_flag(json, "ended", source->ended);
    serve_json_count(json, "dropped_samples", bg_counter(bus, "dropped-samples"));
    serve_json_count(json, "dropped_frames", bg_counter(bus, "dropped-frames"));
    serve_json_flag(json, "real_time", bus->real_time);
    serve_json_flag(json, "passive", bus->network.passive);
    uint64_t size = bg_counter(bus, "bytes-total");
    serve_json_number(json, "progress",
                      size ? (double)bg_counter(bus, "bytes-read") / (double)size : NAN);
    serve_json_time(json, "time", bg_time_ns(bus));
    serve_json_close(json, '}');
}

static void put_channel(serve_json *json, const serve_channel *channel, size_t number) {
    serve_json_open(json, NULL, '{');
    serve_json_count(json, "id", number);
    serve_json_text(json, "name", channel->series.channel);
    serve_json_text(json, "unit", channel->series.unit);
    serve_json_flag(json, "replaced", channel->replaced);
    serve_json_count(json, "count", channel->count);
    if (channel->count) {
        serve_json_time(json, "time", channel->last.time_ns);
        serve_json_number(json, "value", channel->last.value);
        serve_json_text(json, "status", bg_status_name(channel->last.status));
    }
    serve_json_close(json, '}');
}

static void put_sensor(serve_json *json, const serve_hub *hub, const serve_sensor *sensor) {
    serve_json_open(json, NULL, '{');
    serve_json_count(json, "id", sensor->number);
    serve_json_count(json, "source", sensor->source);
    serve_json_text(json, "bus", sensor->bus);
    serve_json_count(json, "node", sensor->node);
    serve_json_text(json, "device", sensor->device);
    serve_json_text(json, "name", sensor->name);
    serve_json_count(json, "vendor", sensor->identity.vendor);
    serve_json_count(json, "product", sensor->identity.product);
    serve_json_count(json, "serial", sensor->identity.serial);
    serve_json_text(json, "state", sensor->state);
    serve_json_flag(json, "present", sensor->present);
    serve_json_open(json, "channels", '[');
    for (size_t i = 0; i < hub->channel_count; i++)
        if (hub->channels[i].sensor == sensor)
            put_channel(json, &hub->channels[i], i);
    serve_json_close(json, ']');
    serve_put_twin(json, hub->sources[sensor->source].bus, sensor->node);
    serve_json_close(json, '}');
}

static void put_range(serve_json *json, const char *key, serve_range range) {
    if (range.first_ns > range.last_ns) {
        serve_json_text(json, key, NULL);
        return;
    }
    serve_json_open(json, key, '[');
    serve_json_time(json, NULL, range.first_ns);
    serve_json_time(json, NULL, range.last_ns);
    serve_json_close(json, ']');
}

bg_result serve_get_state(void *context, serve_request *request, bg_error *error) {
    (void)error;
    const serve_page *page = context;
    const serve_hub *hub = page->hub;
    serve_json json = {request->body, false};
    serve_json_open(&json, NULL, '{');
    serve_json_text(&json, "version", bg_version());
    serve_json_count(&json, "run", page->run);
    serve_json_flag(&json, "may_write", request->may_write);
    serve_json_count(&json, "event_count", page->event_count);
    put_range(&json, "range", page->history.all);
    put_range(&json, "thinned", page->history.thinned);
    serve_json_open(&json, "sources", '[');
    for (size_t i = 0; i < hub->source_count; i++)
        put_source(&json, &hub->sources[i]);
    serve_json_close(&json, ']');
    serve_json_open(&json, "sensors", '[');
    for (size_t i = 0; i < hub->sensor_count; i++)
        put_sensor(&json, hub, hub->sensors[i]);
    serve_json_close(&json, ']');
    serve_json_close(&json, '}');
    return BG_OK;
}

bg_result serve_get_events(void *context, serve_request *request, bg_error *error) {
    const serve_page *page = context;
    uint64_t after = 0;
    bg_result result = serve_count_parameter(request, "after", 0, INT64_MAX, &after, error);
    if (result != BG_OK)
        return result;
    if (after + SERVE_EVENTS_KEPT < page->event_count)
        after = page->event_count - SERVE_EVENTS_KEPT;
    serve_json json = {request->body, false};
    serve_json_open(&json, NULL, '{');
    serve_json_open(&json, "events", '[');
    for (uint64_t i = after; i < page->event_count; i++) {
        const serve_event *event = &page->events[i % SERVE_EVENTS_KEPT];
        serve_json_open(&json, NULL, '{');
        serve_json_count(&json, "id", i + 1);
        serve_json_time(&json, "time", event->time_ns);
        serve_json_text(&json, "severity", event->severity == BG_WARNING ? "warning" : "info");
        serve_json_count(&json, "source", event->source);
        serve_json_count(&json, "node", event->node);
        serve_json_text(&json, "message", event->message);
        serve_json_close(&json, '}');
    }
    serve_json_close(&json, ']');
    serve_json_close(&json, '}');
    return BG_OK;
}
