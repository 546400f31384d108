#include "serve/hub.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/bus.h"

#define WATCH_PERIOD_NS (100 * BG_MS)

void serve_hub_add_sink(serve_hub *hub, serve_sink *sink) {
    sink->next = hub->sinks;
    hub->sinks = sink;
}

static void note_change(serve_hub *hub, serve_sensor *sensor) {
    sensor->changed = hub->news = true;
}

/* Adds it if it is new. NULL if memory ran out. */
static serve_sensor *find_sensor(serve_hub *hub, size_t source, const char *network,
                                 unsigned node) {
    const char *bus = network;
    for (size_t i = 0; i < hub->sensor_count; i++) {
        serve_sensor *sensor = hub->sensors[i];
        if (sensor->source != source || sensor->network != network)
            continue;
        if (sensor->node == node)
            return sensor;
        bus = sensor->bus;
    }
    serve_sensor **grown = (serve_sensor **)reallocarray(
        (void *)hub->sensors, hub->sensor_count + 1, sizeof(serve_sensor *));
    if (!grown)
        return NULL;
    hub->sensors = grown;
    serve_sensor *sensor = malloc(sizeof *sensor);
    if (!sensor)
        return NULL;
    *sensor = (serve_sensor){.number = hub->sensor_count,
                             .source = source,
                             .network = network,
                             .bus = bus,
                             .node = node,
                             .device = "unknown",
                             .state = "unknown"};
    grown[hub->sensor_count++] = sensor;
    note_change(hub, sensor);
    return sensor;
}

static void follow_member(serve_hub *hub, serve_sensor *sensor, const bg_member *member) {
    bool present = member->phase != BG_PHASE_ABSENT;
    const char *state = member->state ? member->state : present ? "unknown" : "lost";
    if (present != sensor->present || strcmp(state, sensor->state) != 0)
        note_change(hub, sensor);
    sensor->present = present;
    sensor->state = state;
    if (member->phase < BG_PHASE_IDENTIFIED) /* it keeps its last known identity */
        return;
    const char *device = member->model ? member->model->name : "unknown";
    const char *name = member->model && !member->name[0] ? member->model->title : member->name;
    name = name ? name : "";
    if (strcmp(device, sensor->device) != 0 ||
        strncmp(name, sensor->name, sizeof sensor->name - 1) != 0 ||
        memcmp(&member->identity, &sensor->identity, sizeof sensor->identity) != 0)
        note_change(hub, sensor);
    sensor->device = device;
    sensor->identity = member->identity;
    snprintf(sensor->name, sizeof sensor->name, "%s", name);
}

static bool has_sensor(const serve_hub *hub, size_t source, const bg_member *member) {
    for (size_t i = 0; i < hub->sensor_count; i++) {
        const serve_sensor *sensor = hub->sensors[i];
        if (sensor->source == source && sensor->network == member->network->name &&
            sensor->node == member->id)
            return true;
    }
    return false;
}

/* Unlike bg_scan(), this sends nothing. */
static void watch_nodes(serve_hub *hub, size_t source) {
    bg_bus *bus = hub->sources[source].bus;
    bg_bus_enter(bus);
    const bg_network *network;
    for (size_t i = 0; (network = bg_bus_network(bus, i)) != NULL; i++) {
        for (unsigned id = 1; id < network->member_limit; id++) {
            const bg_member *member = network->members[id];
            if (!member || !bg_settings_include(&bus->settings, id) ||
                (member->phase < BG_PHASE_IDENTIFIED && !has_sensor(hub, source, member)))
                continue;
            serve_sensor *sensor = find_sensor(hub, source, network->name, id);
            if (sensor)
                follow_member(hub, sensor, member);
        }
    }
    bg_bus_leave(bus);
}

static void describe_sensors(serve_hub *hub) {
    for (size_t source = 0; source < hub->source_count; source++)
        watch_nodes(hub, source);
    for (size_t i = 0; hub->news && i < hub->sensor_count; i++) {
        serve_sensor *sensor = hub->sensors[i];
        for (serve_sink *sink = hub->sinks; sink && sensor->changed; sink = sink->next)
            if (sink->ops->describe)
                sink->ops->describe(sink, sensor);
        sensor->changed = false;
    }
    hub->news = false;
}

bg_result serve_hub_add_channel(serve_hub *hub, size_t source, const char *network,
                                const bg_series *series, bg_error *error) {
    serve_sensor *sensor = find_sensor(hub, source, network, series->node);
    serve_channel *grown =
        sensor ? reallocarray(hub->channels, hub->channel_count + 1, sizeof *grown) : NULL;
    if (!grown)
        return bg_fail_memory(error);
    hub->channels = grown;
    for (serve_channel *old = grown; old < grown + hub->channel_count; old++)
        old->replaced |= old->sensor == sensor && strcmp(old->series.channel, series->channel) == 0;
    grown[hub->channel_count++] = (serve_channel){.series = *series, .sensor = sensor};
    sensor->bus = series->bus;
    note_change(hub, sensor);
    return BG_OK;
}

/* A sensor has gone back to a unit that it had before. */
static void revive(serve_hub *hub, serve_channel *channel) {
    for (serve_channel *other = hub->channels; other < hub->channels + hub->channel_count; other++)
        if (other->sensor == channel->sensor &&
            strcmp(other->series.channel, channel->series.channel) == 0)
            other->replaced = other != channel;
    note_change(hub, channel->sensor);
}

void serve_hub_write(serve_hub *hub, const bg_point *points, size_t count) {
    for (const bg_point *point = points; point < points + count; point++) {
        serve_channel *channel = &hub->channels[point->series];
        channel->last = *point;
        channel->count++;
        channel->counts[point->status]++;
        if (channel->replaced && point->status != BG_STATUS_STALE)
            revive(hub, channel);
    }
    if (hub->news)
        describe_sensors(hub);
    for (serve_sink *sink = hub->sinks; sink; sink = sink->next)
        if (sink->ops->write)
            sink->ops->write(sink, points, count);
}

void serve_hub_event(serve_hub *hub, const serve_event *event) {
    for (serve_sink *sink = hub->sinks; sink; sink = sink->next)
        if (sink->ops->event)
            sink->ops->event(sink, event);
}

void serve_hub_tick(serve_hub *hub, uint64_t now_ns) {
    if (hub->news || now_ns >= hub->next_watch_ns) {
        describe_sensors(hub);
        hub->next_watch_ns = now_ns + WATCH_PERIOD_NS;
    }
    for (serve_sink *sink = hub->sinks; sink; sink = sink->next)
        if (sink->ops->tick)
            sink->ops->tick(sink, now_ns);
}

void serve_hub_release(serve_hub *hub) {
    while (hub->sinks) {
        serve_sink *sink = hub->sinks;
        hub->sinks = sink->next;
        if (sink->ops->close)
            sink->ops->close(sink);
    }
    for (size_t i = 0; i < hub->sensor_count; i++)
        free(hub->sensors[i]);
    free((void *)hub->sensors);
    free(hub->channels);
}
