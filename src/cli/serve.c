#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "cli/recording.h"
#include "cli/summary.h"
#include "core/time.h"
#include "serve/metrics.h"
#include "serve/page.h"
#include "support/clock.h"

#define DEFAULT_LISTEN "127.0.0.1:8406"
/* However fast the samples come, the server and the sinks get a turn no more often. */
#define TURN_PERIOD_NS (2 * BG_MS)

enum {
    IDLE_WAIT_MS = 20,
    MAX_HOSTS = 16
};

typedef struct serving serving;

typedef struct event_origin {
    serving *serve;
    size_t source;
} event_origin;

struct serving {
    bg_sample_writer writer; /* from the recording to the hub */
    const cli_arguments *arguments;
    cli_merge merge;
    cli_recording recording;
    serve_hub hub;
    serve_http *http;
    const char *hosts[MAX_HOSTS];
    serve_source sources[CLI_MAX_SOURCES];
    cli_recorded_bus buses[CLI_MAX_SOURCES];
    event_origin origins[CLI_MAX_SOURCES];
};

static bg_result add_series(bg_sample_writer *writer, const bg_series *series, bg_error *error) {
    serving *serve = (serving *)writer;
    for (size_t source = 0; source < serve->recording.bus_count; source++) {
        const cli_recorded_bus *bus = &serve->buses[source];
        for (size_t i = 0; i < bus->track_count; i++)
            if (bus->tracks[i].series == serve->hub.channel_count)
                return serve_hub_add_channel(&serve->hub, source,
                                             bg_channel_bus(bus->tracks[i].channel), series, error);
    }
    return bg_fail(error, BG_ERROR_SYSTEM, "%s belongs to no source", series->channel);
}

static void write_points(bg_sample_writer *writer, const bg_point *points, size_t count) {
    serve_hub_write(&((serving *)writer)->hub, points, count);
}

static void close_hub(bg_sample_writer *writer) {
    serve_hub_release(&((serving *)writer)->hub);
}

static void pass_event(void *context, int64_t time_ns, bg_severity severity, unsigned node,
                       const char *message) {
    /* While the buses start, each has a thread. */
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&lock);
    const event_origin *origin = context;
    const cli_arguments *arguments = origin->serve->arguments;
    bool several = arguments->operand_count > 1;
    cli_say("%s%s%s%s", severity == BG_WARNING ? "warning: " : "",
            several ? arguments->operands[origin->source] : "", several ? ": " : "", message);
    serve_hub_event(&origin->serve->hub,
                    &(serve_event){time_ns, severity, origin->source, node, message});
    pthread_mutex_unlock(&lock);
}

static bg_result open_server(serving *serve, bg_error *error) {
    const cli_arguments *arguments = serve->arguments;
    const char *listen = cli_value(arguments, "listen");
    serve_http_settings settings = {listen ? listen : DEFAULT_LISTEN, serve->hosts, 0,
                                    cli_has(arguments, "allow-write")};
    for (const char *name; (name = cli_value_at(arguments, "allow-host", settings.host_count));) {
        if (settings.host_count == MAX_HOSTS || !name[0] || strpbrk(name, ":/*"))
            return bg_fail(error, BG_ERROR_USAGE,
                           "--allow-host takes a plain name, with no port, up to %d times",
                           MAX_HOSTS);
        serve->hosts[settings.host_count++] = name;
    }
    serve->http = serve_http_open(&settings, error);
    return serve->http ? BG_OK : error->code;
}

/* Leaves `*mqtt` alone without --mqtt. */
static bg_result attach_mqtt(serving *serve, serve_mqtt **mqtt, bg_error *error) {
    const cli_arguments *arguments = serve->arguments;
    const serve_mqtt_access access = {
        cli_value(arguments, "mqtt"), cli_value(arguments, "mqtt-password-file"),
        cli_value(arguments, "mqtt-ca"), cli_value(arguments, "mqtt-cert"),
        cli_value(arguments, "mqtt-key")};
    for (size_t i = 0; !access.url && i < arguments->given_count; i++)
        if (strncmp(arguments->given[i].flag->name, "mqtt", strlen("mqtt")) == 0)
            return bg_fail(error, BG_ERROR_USAGE, "--%s needs --mqtt URL",
                           arguments->given[i].flag->name);
    uint64_t backlog_kib = 32768;
    bg_result result = cli_number(arguments, "mqtt-backlog", 64, 2097152, &backlog_kib, error);
    if (result != BG_OK || !access.url)
        return result;
    *mqtt = serve_mqtt_attach(&serve->hub, &access, (size_t)backlog_kib * 1024, cli_say, error);
    return *mqtt ? BG_OK : error->code;
}

static bg_result attach_sinks(serving *serve, bg_error *error) {
    serve_mqtt *mqtt = NULL;
    bg_result result = attach_mqtt(serve, &mqtt, error);
    if (result == BG_OK)
        result = serve_metrics_attach(&serve->hub, serve->http, mqtt, error);
    return result == BG_OK ? serve_page_attach(&serve->hub, serve->http, error) : result;
}

static bg_result open_sources(serving *serve, bg_error *error) {
    const cli_arguments *arguments = serve->arguments;
    serve->merge.streams = calloc(arguments->operand_count, sizeof *serve->merge.streams);
    if (!serve->merge.streams)
        return bg_fail_memory(error);
    for (size_t i = 0; i < arguments->operand_count; i++) {
        bg_bus *bus = cli_open(arguments, arguments->operands[i], error);
        if (!bus)
            return cli_blame(arguments, i, error->code, error);
        serve->origins[i] = (event_origin){serve, i};
        bg_on_event(bus, pass_event, &serve->origins[i]);
        serve->sources[i] = (serve_source){.bus = bus, .name = arguments->operands[i]};
        serve->merge.streams[i].bus = serve->buses[i].bus = bus;
        serve->merge.count = serve->recording.bus_count = serve->hub.source_count = i + 1;
    }
    return BG_OK;
}

static bg_result failure_of_merge(const serving *serve, bg_error *error) {
    *error = serve->merge.failure;
    return cli_blame(serve->arguments, serve->merge.failed, error->code, error);
}

static void announce(const serving *serve) {
    if (!serve_http_is_loopback(serve->http))
        cli_say("warning: anyone who reaches this port can read the sensors, and nothing is "
                "encrypted");
    printf("%s\n", serve_http_url(serve->http));
    fflush(stdout);
    cli_say("serving at that address until Ctrl-C%s",
            cli_has(serve->arguments, "allow-write") ? "; whoever has its token can write"
                                                     : "; it is read-only without --allow-write");
}

/* The page outlasts its sources, so that a log can be looked at. */
static bg_result serve_samples(serving *serve, bg_error *error) {
    uint64_t next_turn_ns = 0;
    for (bool reading = true; reading || !(cli_stop_requested() || serve->merge.failure.code);) {
        cli_run run;
        serve->merge.stopping |= cli_stop_requested();
        reading = cli_merge_next(&serve->merge, &run);
        bg_result result = run.count ? cli_recording_write(&serve->recording, &run, error) : BG_OK;
        uint64_t now_ns = bg_clock_now_ns();
        if (result == BG_OK && reading && now_ns < next_turn_ns)
            continue;
        if (result == BG_OK)
            result = cli_recording_update(&serve->recording, error);
        if (result != BG_OK)
            return result;
        for (size_t i = 0; i < serve->merge.count; i++)
            serve->sources[i].ended = serve->merge.streams[i].ended;
        serve_hub_tick(&serve->hub, now_ns);
        serve_http_run(serve->http, reading ? 0 : IDLE_WAIT_MS);
        /* After a long turn the buses get as long, so that no client can starve them. */
        uint64_t end_ns = bg_clock_now_ns();
        next_turn_ns = end_ns + TURN_PERIOD_NS + bg_earlier(end_ns - now_ns, 20 * BG_MS);
    }
    return failure_of_merge(serve, error);
}

static cli_status run(const cli_arguments *arguments) {
    static const bg_sample_writer_ops ops = {
        .add_series = add_series, .write = write_points, .close = close_hub};
    serving serve = {.writer.ops = &ops, .arguments = arguments};
    serve.hub.sources = serve.sources;
    serve.recording = (cli_recording){
        .buses = serve.buses, .writers = {&serve.writer}, .writer_count = 1, .limit = UINT64_MAX};
    bg_error error;
    bg_result result = open_server(&serve, &error);
    if (result == BG_OK)
        result = open_sources(&serve, &error);
    if (result == BG_OK)
        result = attach_sinks(&serve, &error);
    if (result == BG_OK) {
        cli_merge_start(&serve.merge);
        result = failure_of_merge(&serve, &error);
    }
    if (result == BG_OK)
        result = cli_recording_update(&serve.recording, &error);
    if (result == BG_OK) {
        announce(&serve);
        result = serve_samples(&serve, &error);
        for (size_t i = 0; i < serve.merge.count; i++)
            cli_summarise(serve.sources[i].bus, serve.sources[i].name);
    }
    serve_http_close(serve.http);
    cli_recording_release(&serve.recording);
    for (size_t i = 0; i < serve.merge.count; i++)
        cli_close(serve.sources[i].bus);
    free(serve.merge.streams);
    return cli_conclude(result == BG_INTERRUPTED ? BG_OK : result, &error);
}

static const cli_flag flags[] = {
    {"listen", "HOST:PORT", "where to listen; " DEFAULT_LISTEN " by default", 0, 0},
    {"allow-write", NULL, "let whoever has the printed token zero sensors and move twins", 0, 0},
    {"allow-host", "NAME", "answer to this host name too; may repeat", CLI_REPEATS, 0},
    {"mqtt", "URL", "publish to mqtt[s]://[USER@]HOST[:PORT][/PREFIX]", 0, 0},
    {"mqtt-password-file", "FILE", "the user's password; or set BUSGAUGE_MQTT_PASSWORD", 0, 0},
    {"mqtt-ca", "FILE", "trust these authorities, not the system's", 0, 0},
    {"mqtt-cert", "FILE", "a client certificate", 0, 0},
    {"mqtt-key", "FILE", "its key", 0, 0},
    {"mqtt-backlog", "KIB", "memory for unsent samples; 32768 by default", 0, 0},
    CLI_SENSOR_FLAGS,
    CLI_LISTEN_FLAG,
    CLI_DEVICE_FLAG,
    CLI_WATCH_FLAGS,
    CLI_BUS_FLAGS,
    {0},
};

const cli_command cli_serve_command = {
    .name = "serve",
    .operands = "SOURCE...",
    .min_operands = 1,
    .max_operands = CLI_MANY,
    .summary = "show the sensors on a web page",
    .description = "Reads the sources as `read` does, and prints the address of a page with the\n"
                   "sensors, plots, events and dictionaries. Given a log, it plots the whole log.\n"
                   "It listens on loopback and is read-only unless you say otherwise.\n",
    .examples = "busgauge serve sim:gca-incl+gsv6-ft --allow-write\n"
                "busgauge serve can:can0 ecat:eth1 --listen 8080\n"
                "busgauge serve can:can0 --mqtt mqtts://press4@broker.example\n"
                "busgauge serve machine.log\n",
    .flags = flags,
    .run = run,
};
