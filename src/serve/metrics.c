#include "serve/metrics.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "core/bytes.h"
#include "formats/decimal.h"
#include "formats/escape.h"
#include "serve/roster.h"

#define NO_VALUE_YET INT64_MIN

typedef struct metrics {
    serve_sink sink;
    const serve_hub *hub;
    serve_mqtt *mqtt;
    int64_t *valued_ns; /* by series: the time of its last sample that was not stale */
    size_t series_count;
} metrics;

/* A metric, as it is being printed. */
typedef struct family {
    FILE *text;
    const char *name;
} family;

static family begin(FILE *text, const char *name, const char *type, const char *help) {
    fprintf(text, "# HELP busgauge_%s %s\n# TYPE busgauge_%s %s\n", name, help, name, type);
    return (family){text, name};
}

static void label(family of, const char *name, const char *value) {
    char cut[BG_MAX_LABEL + 1], harmless[BG_ESCAPED_SIZE(BG_MAX_LABEL)];
    snprintf(cut, sizeof cut, "%s", value);
    bg_escape(harmless, cut, BG_TO_TERMINAL);
    fprintf(of.text, "%s=\"", name);
    for (const char *at = harmless; *at; at++) {
        if (*at == '"' || *at == '\\')
            fputc('\\', of.text);
        fputc(*at, of.text);
    }
    fputc('"', of.text);
}

/* Each of these begins a line; more labels may follow, then end_line(). */
static void bus_line(family of, const char *bus) {
    fprintf(of.text, "busgauge_%s{", of.name);
    label(of, "bus", bus);
}

static void sensor_line(family of, const serve_sensor *sensor) {
    bus_line(of, sensor->bus);
    fprintf(of.text, ",node=\"%u\"", sensor->node);
}

static void channel_line(family of, const serve_channel *channel) {
    sensor_line(of, channel->sensor);
    label(of, ",device", channel->series.device);
    label(of, ",channel", channel->series.channel);
    label(of, ",unit", channel->series.unit);
}

static void end_line(family of, double value) {
    char number[BG_DECIMAL_SIZE];
    fprintf(of.text, "} %.*s\n", (int)(bg_decimal_double(number, value) - number), number);
}

/* Channels ----------------------------------------------------------------------------------- */

/* What a source gave before it ended is no longer the present. */
static bg_status status_now(const serve_hub *hub, const serve_channel *channel) {
    bool live = channel->count && !hub->sources[channel->sensor->source].ended;
    return live ? channel->last.status : BG_STATUS_STALE;
}

static void print_value(const metrics *self, family of, const serve_channel *channel) {
    /* A query shows the number without its status, so only one to be trusted goes out. */
    if (status_now(self->hub, channel) != BG_STATUS_OK || !isfinite(channel->last.value))
        return;
    channel_line(of, channel);
    end_line(of, channel->last.value);
}

static void print_status(const metrics *self, family of, const serve_channel *channel) {
    for (unsigned status = 0; status <= BG_STATUS_STALE; status++) {
        channel_line(of, channel);
        label(of, ",status", bg_status_name((bg_status)status));
        end_line(of, status == status_now(self->hub, channel));
    }
}

static void print_age(const metrics *self, family of, const serve_channel *channel) {
    size_t series = (size_t)(channel - self->hub->channels);
    if (series >= self->series_count || self->valued_ns[series] == NO_VALUE_YET)
        return;
    int64_t now_ns = bg_time_ns(self->hub->sources[channel->sensor->source].bus);
    channel_line(of, channel);
    end_line(of, round(fmax(0, (double)now_ns - (double)self->valued_ns[series]) / 1e3) / 1e6);
}

static void print_counts(const metrics *self, family of, const serve_channel *channel) {
    (void)self;
    for (unsigned status = 0; status <= BG_STATUS_STALE; status++) {
        channel_line(of, channel);
        label(of, ",status", bg_status_name((bg_status)status));
        end_line(of, (double)channel->counts[status]);
    }
}

static void print_channels(const metrics *self, FILE *text) {
    static const struct {
        const char *name, *type, *help;
        void (*print)(const metrics *self, family of, const serve_channel *channel);
    } kinds[] = {
        {"value", "gauge", "The newest value, while its status is ok.", print_value},
        {"status", "gauge", "1 for the channel's present status, 0 for the others.", print_status},
        {"age_seconds", "gauge", "Time since the last sample that was not stale.", print_age},
        {"samples_total", "counter", "Samples read.", print_counts},
    };
    for (size_t kind = 0; kind < BG_LENGTH(kinds); kind++) {
        family of = begin(text, kinds[kind].name, kinds[kind].type, kinds[kind].help);
        for (size_t i = 0; i < self->hub->channel_count; i++)
            if (serve_channel_is_current(&self->hub->channels[i]))
                kinds[kind].print(self, of, &self->hub->channels[i]);
    }
}

/* Sensors, buses and MQTT -------------------------------------------------------------------- */

static void print_sensors(const serve_hub *hub, FILE *text) {
    family of =
        begin(text, "sensor_up", "gauge", "1 while the sensor is there, 0 while it is lost.");
    for (size_t i = 0; i < hub->sensor_count; i++) {
        const serve_sensor *sensor = hub->sensors[i];
        if (!serve_sensor_is_read(hub, sensor))
            continue;
        sensor_line(of, sensor);
        label(of, ",device", sensor->device);
        label(of, ",name", sensor->name);
        fprintf(text, ",serial=\"%" PRIu32 "\"", sensor->identity.serial);
        end_line(of, sensor->present);
    }
}

static void print_buses(const serve_hub *hub, FILE *text) {
    static const struct {
        const char *counter, *name, *help;
    } kinds[] = {
        {"frames", "bus_frames_total", "Frames received."},
        {"dropped-frames", "bus_dropped_frames_total", "Frames lost on the way in."},
        {"error-frames", "bus_error_frames_total", "CAN error frames."},
        {"short-packets", "bus_short_packets_total", "PDOs shorter than their mapping."},
        {"dropped-samples", "bus_dropped_samples_total", "Samples that found the queue full."},
        {"dropped-events", "bus_dropped_events_total", "Events pushed out by newer ones."},
        {"cycles", "bus_cycles_total", "EtherCAT cycles."},
        {"lost-frames", "bus_lost_frames_total", "EtherCAT frames that did not come back."},
        {"missed-cycles", "bus_missed_cycles_total", "EtherCAT cycles that were left out."},
    };
    for (size_t kind = 0; kind < BG_LENGTH(kinds); kind++) {
        family of = begin(text, kinds[kind].name, "counter", kinds[kind].help);
        for (size_t source = 0; source < hub->source_count; source++) {
            bus_line(of, serve_source_bus(hub, source));
            end_line(of, (double)bg_counter(hub->sources[source].bus, kinds[kind].counter));
        }
    }
}

static void print_mqtt(serve_mqtt *mqtt, FILE *text) {
    serve_mqtt_progress now = serve_mqtt_get_progress(mqtt);
    /* clang-format off */
    const struct {
        const char *name, *type, *help;
        uint64_t value;
    } kinds[] = {
        {"mqtt_connected", "gauge", "1 while the broker is connected.", now.connected},
        {"mqtt_connections_total", "counter", "Connections that the broker accepted.", now.connections},
        {"mqtt_delivered_samples_total", "counter", "Samples that the broker acknowledged.", now.samples.delivered},
        {"mqtt_dropped_samples_total", "counter", "Samples pushed out of the backlog, or refused.", now.samples.dropped},
        {"mqtt_pending_samples", "gauge", "Samples neither delivered nor dropped yet.", now.samples.pending},
        {"mqtt_dropped_events_total", "counter", "Events pushed out of the backlog, or refused.", now.events.dropped},
        {"mqtt_backlog_bytes", "gauge", "Memory taken by samples that wait.", now.samples.backlog_bytes},
    };
    /* clang-format on */
    for (size_t kind = 0; kind < BG_LENGTH(kinds); kind++) {
        begin(text, kinds[kind].name, kinds[kind].type, kinds[kind].help);
        fprintf(text, "busgauge_%s %" PRIu64 "\n", kinds[kind].name, kinds[kind].value);
    }
}

static bg_result answer(void *context, serve_request *request, bg_error *error) {
    (void)error;
    const metrics *self = context;
    print_channels(self, request->body);
    print_sensors(self->hub, request->body);
    print_buses(self->hub, request->body);
    if (self->mqtt)
        print_mqtt(self->mqtt, request->body);
    return BG_OK;
}

/* The sink ----------------------------------------------------------------------------------- */

static void note_times(serve_sink *sink, const bg_point *points, size_t count) {
    metrics *self = (metrics *)sink;
    size_t wanted = self->hub->channel_count;
    int64_t *grown =
        self->series_count < wanted ? reallocarray(self->valued_ns, wanted, sizeof *grown) : NULL;
    if (grown) {
        self->valued_ns = grown;
        while (self->series_count < wanted)
            grown[self->series_count++] = NO_VALUE_YET;
    }
    for (const bg_point *point = points; point < points + count; point++)
        if (point->status != BG_STATUS_STALE && point->series < self->series_count)
            self->valued_ns[point->series] = point->time_ns;
}

static void release(serve_sink *sink) {
    free(((metrics *)sink)->valued_ns);
    free(sink);
}

bg_result serve_metrics_attach(serve_hub *hub, serve_http *http, serve_mqtt *mqtt,
                               bg_error *error) {
    static const serve_sink_ops ops = {.write = note_times, .close = release};
    static const serve_route route = {
        .path = "/metrics", .type = "text/plain; version=0.0.4; charset=utf-8", .handle = answer};
    metrics *self = malloc(sizeof *self);
    if (!self)
        return bg_fail_memory(error);
    *self = (metrics){.sink.ops = &ops, .hub = hub, .mqtt = mqtt};
    serve_hub_add_sink(hub, &self->sink);
    return serve_http_add_route(http, &route, self, error);
}
