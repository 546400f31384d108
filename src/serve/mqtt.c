#include "serve/mqtt.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/time.h"
#include "formats/decimal.h"
#include "formats/escape.h"
#include "serve/roster.h"
#include "support/clock.h"

#define BATCH_PERIOD_NS (100 * BG_MS)
/* Fewer and larger messages, while the broker is behind. */
#define SLOW_BATCH_PERIOD_NS BG_SECOND

enum {
    BATCH_SIZE = 128,
    BEHIND_MESSAGES = 200,
    MAX_EVENT_LENGTH = 1023,
    TOPIC_SIZE = SERVE_MQTT_NAME_SIZE + 2 * 3 * BG_MAX_LABEL + 32,
    SAMPLE_TEXT_SIZE = 2 * BG_DECIMAL_SIZE + 48,
    BATCH_TEXT_SIZE = BATCH_SIZE * SAMPLE_TEXT_SIZE,
    PAYLOAD_SIZE = BATCH_TEXT_SIZE + BG_ESCAPED_SIZE(BG_MAX_LABEL) + 128
};

_Static_assert(PAYLOAD_SIZE > BG_ESCAPED_SIZE(MAX_EVENT_LENGTH + BG_MAX_LABEL) + 256,
               "an event fits where a batch does");

/* A topic's samples. Channels that differ only in unit or model share one, and its numbering. */
typedef struct stream {
    struct stream *next;
    uint64_t sequence; /* of batch[0] */
    size_t count;
    bg_point batch[BATCH_SIZE]; /* all of one series */
    char topic[];
} stream;

struct serve_mqtt {
    serve_sink sink;
    const serve_hub *hub;
    serve_mqtt_client *client;
    serve_mqtt_outbox *outbox;
    serve_mqtt_say *say;
    char prefix[SERVE_MQTT_NAME_SIZE];
    uint64_t run; /* when it began, in ms since the epoch */
    stream *streams, **stream_of_series;
    size_t series_count;
    uint64_t event_count, unqueued_samples, dropped_before;
    uint64_t next_turn_ns, next_batch_ns;
    bool dropping;
    char payload[PAYLOAD_SIZE];
};

/* Makes PREFIX/BRANCH/BUS/NODE, and returns its end. */
static char *sensor_topic(const serve_mqtt *mqtt, char *topic, const char *branch,
                          const serve_sensor *sensor) {
    char bus[BG_MAX_LABEL + 1];
    snprintf(bus, sizeof bus, "%s", sensor->bus);
    topic = stpcpy(stpcpy(stpcpy(stpcpy(topic, mqtt->prefix), "/"), branch), "/");
    topic = bg_decimal_uint(stpcpy(serve_mqtt_level(topic, bus), "/"), sensor->node);
    *topic = '\0';
    return topic;
}

static char *put_text(char *at, const char *lead, const char *text, int limit) {
    char cut[MAX_EVENT_LENGTH + 1];
    snprintf(cut, sizeof cut, "%.*s", limit, text);
    return bg_escape(stpcpy(at, lead), cut, BG_TO_JSON);
}

static char *begin_payload(serve_mqtt *mqtt, uint64_t sequence) {
    char *at = bg_decimal_uint(stpcpy(mqtt->payload, "{\"run\":"), mqtt->run);
    return bg_decimal_uint(stpcpy(at, ",\"seq\":"), sequence);
}

/* Samples ------------------------------------------------------------------------------------ */

static void send_batch(serve_mqtt *mqtt, stream *from) {
    if (!from->count)
        return;
    const char *unit = mqtt->hub->channels[from->batch[0].series].series.unit;
    char *at = put_text(begin_payload(mqtt, from->sequence), ",\"unit\":", unit, BG_MAX_LABEL);
    for (size_t i = 0; i < from->count; i++) {
        const bg_point *point = &from->batch[i];
        at = stpcpy(at, i ? ",{\"time\":" : ",\"samples\":[{\"time\":");
        at = stpcpy(bg_decimal_time(at, point->time_ns), ",\"value\":");
        at = isfinite(point->value) ? bg_decimal_double(at, point->value) : stpcpy(at, "null");
        at = stpcpy(stpcpy(stpcpy(at, ",\"status\":\""), bg_status_name(point->status)), "\"}");
    }
    memcpy(at, "]}", sizeof "]}");
    serve_mqtt_put(mqtt->outbox, SERVE_MQTT_SAMPLES, from->topic, mqtt->payload, from->count);
    from->sequence += from->count;
    from->count = 0;
}

static void send_batches(serve_mqtt *mqtt) {
    for (stream *each = mqtt->streams; each; each = each->next)
        send_batch(mqtt, each);
}

static stream *find_stream(serve_mqtt *mqtt, const serve_channel *channel) {
    char topic[TOPIC_SIZE + BG_DECIMAL_SIZE], name[BG_MAX_LABEL + 1];
    snprintf(name, sizeof name, "%s", channel->series.channel);
    char *end = stpcpy(sensor_topic(mqtt, topic, "samples", channel->sensor), "/");
    size_t size = (size_t)(serve_mqtt_level(end, name) - topic) + 1;
    stream **link = &mqtt->streams;
    while (*link && strcmp((*link)->topic, topic) != 0)
        link = &(*link)->next;
    if (!*link) {
        *link = calloc(1, sizeof **link + size);
        if (*link)
            memcpy((*link)->topic, topic, size);
    }
    return *link;
}

/* Stops short if memory runs out. */
static void follow_channels(serve_mqtt *mqtt) {
    const serve_hub *hub = mqtt->hub;
    stream **grown = (stream **)reallocarray((void *)mqtt->stream_of_series, hub->channel_count,
                                             sizeof(stream *));
    if (!grown)
        return;
    mqtt->stream_of_series = grown;
    for (; mqtt->series_count < hub->channel_count; mqtt->series_count++) {
        grown[mqtt->series_count] = find_stream(mqtt, &hub->channels[mqtt->series_count]);
        if (!grown[mqtt->series_count])
            return;
    }
}

static void write_points(serve_sink *sink, const bg_point *points, size_t count) {
    serve_mqtt *mqtt = (serve_mqtt *)sink;
    if (mqtt->series_count < mqtt->hub->channel_count)
        follow_channels(mqtt);
    for (const bg_point *point = points; point < points + count; point++) {
        if (point->series >= mqtt->series_count) {
            mqtt->unqueued_samples++;
            continue;
        }
        stream *to = mqtt->stream_of_series[point->series];
        if (to->count == BATCH_SIZE || to->batch[0].series != point->series)
            send_batch(mqtt, to);
        to->batch[to->count++] = *point;
    }
}

/* Descriptions and events -------------------------------------------------------------------- */

static void print_description(serve_mqtt *mqtt, FILE *text, const serve_sensor *sensor) {
    const serve_hub *hub = mqtt->hub;
    char *scratch = mqtt->payload;
    put_text(scratch, "{\"bus\":", sensor->bus, BG_MAX_LABEL);
    fprintf(text, "%s,\"node\":%u", scratch, sensor->node);
    char *at = put_text(scratch, ",\"device\":", sensor->device, BG_MAX_LABEL);
    put_text(at, ",\"name\":", sensor->name, BG_MAX_LABEL);
    fprintf(text,
            "%s,\"vendor\":%" PRIu32 ",\"product\":%" PRIu32 ",\"serial\":%" PRIu32
            ",\"channels\":[",
            scratch, sensor->identity.vendor, sensor->identity.product, sensor->identity.serial);
    const char *lead = "{\"name\":";
    for (size_t i = 0; i < hub->channel_count; i++) {
        const serve_channel *channel = &hub->channels[i];
        if (channel->sensor != sensor || !serve_channel_is_current(channel))
            continue;
        at = put_text(scratch, lead, channel->series.channel, BG_MAX_LABEL);
        put_text(at, ",\"unit\":", channel->series.unit, BG_MAX_LABEL);
        fprintf(text, "%s}", scratch);
        lead = ",{\"name\":";
    }
    fputs("]}", text);
}

static void describe(serve_sink *sink, const serve_sensor *sensor) {
    serve_mqtt *mqtt = (serve_mqtt *)sink;
    if (!serve_sensor_is_read(mqtt->hub, sensor))
        return;
    char topic[TOPIC_SIZE], *payload = NULL;
    size_t size;
    sensor_topic(mqtt, topic, "sensors", sensor);
    FILE *text = open_memstream(&payload, &size);
    if (text && sensor->present)
        print_description(mqtt, text, sensor);
    if (!text || fclose(text) != 0 || !serve_mqtt_retain(mqtt->outbox, topic, payload))
        mqtt->say("warning: out of memory, so %s is out of date", topic);
    free(payload);
}

static void send_event(serve_sink *sink, const serve_event *event) {
    serve_mqtt *mqtt = (serve_mqtt *)sink;
    char topic[TOPIC_SIZE];
    snprintf(topic, sizeof topic, "%s/events", mqtt->prefix);
    char *at = stpcpy(begin_payload(mqtt, mqtt->event_count++), ",\"time\":");
    at = bg_decimal_time(at, event->time_ns);
    at = put_text(at, ",\"bus\":", serve_source_bus(mqtt->hub, event->source), BG_MAX_LABEL);
    at = bg_decimal_uint(stpcpy(at, ",\"node\":"), event->node);
    at = stpcpy(stpcpy(at, ",\"severity\":"),
                event->severity == BG_WARNING ? "\"warning\"" : "\"info\"");
    memcpy(put_text(at, ",\"message\":", event->message, MAX_EVENT_LENGTH), "}", sizeof "}");
    serve_mqtt_put(mqtt->outbox, SERVE_MQTT_EVENTS, topic, mqtt->payload, 1);
}

/* The sink's life ---------------------------------------------------------------------------- */

static void tick(serve_sink *sink, uint64_t now_ns) {
    serve_mqtt *mqtt = (serve_mqtt *)sink;
    if (now_ns < mqtt->next_turn_ns)
        return;
    mqtt->next_turn_ns = now_ns + BATCH_PERIOD_NS;
    serve_mqtt_tally samples = serve_mqtt_count(mqtt->outbox, SERVE_MQTT_SAMPLES);
    if (samples.backlog_messages < BEHIND_MESSAGES || now_ns >= mqtt->next_batch_ns) {
        send_batches(mqtt);
        mqtt->next_batch_ns = now_ns + SLOW_BATCH_PERIOD_NS;
    }
    serve_mqtt_client_turn(mqtt->client);
    /* Once for each outage. Drops with no backlog are refusals, which the client tells. */
    bool overflowing = samples.dropped > mqtt->dropped_before && samples.backlog_messages;
    if (overflowing && !mqtt->dropping)
        mqtt->say("warning: the oldest samples for MQTT are being dropped; "
                  "a larger --mqtt-backlog bridges a longer outage");
    mqtt->dropping = overflowing || (mqtt->dropping && samples.backlog_messages);
    mqtt->dropped_before = samples.dropped;
}

static void account(const serve_mqtt *mqtt, const char *what, serve_mqtt_tally tally) {
    if (tally.dropped || tally.pending)
        mqtt->say("warning: MQTT: %" PRIu64 " %s delivered, %" PRIu64 " dropped, %" PRIu64
                  " unconfirmed at the end",
                  tally.delivered, what, tally.dropped, tally.pending);
    else if (tally.delivered)
        mqtt->say("MQTT: %" PRIu64 " %s delivered, none lost", tally.delivered, what);
}

static void close_sink(serve_sink *sink) {
    serve_mqtt *mqtt = (serve_mqtt *)sink;
    send_batches(mqtt);
    serve_mqtt_progress end = serve_mqtt_client_close(mqtt->client);
    end.samples.dropped += mqtt->unqueued_samples;
    if (mqtt->next_turn_ns) { /* or else the buses never started */
        account(mqtt, "samples", end.samples);
        account(mqtt, "events", end.events);
    }
    while (mqtt->streams) {
        stream *first = mqtt->streams;
        mqtt->streams = first->next;
        free(first);
    }
    free((void *)mqtt->stream_of_series);
    free(mqtt);
}

serve_mqtt_progress serve_mqtt_get_progress(serve_mqtt *mqtt) {
    serve_mqtt_progress progress = serve_mqtt_client_progress(mqtt->client);
    progress.samples.dropped += mqtt->unqueued_samples;
    for (const stream *each = mqtt->streams; each; each = each->next)
        progress.samples.pending += each->count;
    return progress;
}

static bool is_this_machine(const char *host) {
    return strcmp(host, "localhost") == 0 || strcmp(host, "127.0.0.1") == 0 ||
           strcmp(host, "::1") == 0;
}

serve_mqtt *serve_mqtt_attach(serve_hub *hub, const serve_mqtt_access *access, size_t backlog_bytes,
                              serve_mqtt_say *say, bg_error *error) {
    static const serve_sink_ops ops = {describe, write_points, send_event, tick, close_sink};
    serve_mqtt_target target;
    serve_mqtt *mqtt = calloc(1, sizeof *mqtt);
    if ((mqtt ? serve_mqtt_find_target(&target, access, error) : bg_fail_memory(error)) == BG_OK)
        mqtt->client = serve_mqtt_client_open(&target, backlog_bytes, say, error);
    if (!mqtt || !mqtt->client) {
        free(mqtt);
        return NULL;
    }
    if (target.password[0] && !target.tls && !is_this_machine(target.host))
        say("warning: the MQTT password crosses the network unencrypted; mqtts:// protects it");
    explicit_bzero(target.password, sizeof target.password);
    mqtt->sink.ops = &ops;
    mqtt->hub = hub;
    mqtt->outbox = serve_mqtt_client_outbox(mqtt->client);
    mqtt->say = say;
    mqtt->run = (bg_clock_now_ns() + (uint64_t)bg_clock_epoch_offset_ns()) / BG_MS;
    memcpy(mqtt->prefix, target.prefix, sizeof mqtt->prefix);
    serve_hub_add_sink(hub, &mqtt->sink);
    return mqtt;
}
