#include "api/replay.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>

#include "host/overhear.h"
#include "support/clock.h"

enum {
    MAX_BUSES = 32,
    /* Small enough to stay in the processor's cache until the user has taken it. */
    BATCH = 1024,
    /* Frames between two returns to the user, in a log that gives no sample. */
    MOST_FRAMES = 65536,
    /* The most samples that one frame can give. */
    HEADROOM = 16384
};

/* A log's times may start at 0, which some of the network's use for "never yet". */
#define BIAS_NS BG_SECOND
/* Past the first sample, for the slower PDOs to show. */
#define LOOK_AHEAD_NS (2500 * BG_MS)

typedef struct logged_bus {
    bg_network network;
    char name[BG_NAME_SIZE];
} logged_bus;

struct bg_replay {
    bg_log *log;
    logged_bus *buses[MAX_BUSES];
    size_t bus_count;
    logged_bus *by_channel[2][UINT8_MAX + 1]; /* CAN, EtherCAT */
    uint64_t due_ns;
};

static void warn(void *context, const char *text) {
    bg_network_event(&((bg_bus *)context)->network, BG_WARNING, 0, "%s", text);
}

bg_result bg_replay_open(bg_bus *bus, bg_error *error) {
    if (bus->settings.period_ns)
        return bg_fail(error, BG_ERROR_USAGE, "a log's rate cannot be set");
    bus->replay = calloc(1, sizeof *bus->replay);
    if (!bus->replay)
        return bg_fail_memory(error);
    bus->network.events = &bus->events;
    bus->network.now_ns = BIAS_NS;
    bus->epoch_offset_ns = -(int64_t)BIAS_NS;
    bus->replay->due_ns = BG_NEVER;
    bus->replay->log = bg_log_open(bus->source, warn, bus, error);
    return bus->replay->log ? BG_OK : error->code;
}

void bg_replay_close(bg_replay *replay) {
    if (!replay)
        return;
    for (size_t i = 0; i < replay->bus_count; i++) {
        bg_network *network = &replay->buses[i]->network;
        network->master->ops->destroy(network->master);
        bg_network_release(network);
        free(replay->buses[i]);
    }
    if (replay->log)
        bg_log_close(replay->log);
    free(replay);
}

bg_network *bg_replay_network(const bg_replay *replay, size_t position) {
    return position < replay->bus_count ? &replay->buses[position]->network : NULL;
}

bg_log *bg_replay_log(const bg_replay *replay) {
    return replay->log;
}

static bg_result add_bus(bg_bus *bus, const bg_frame *frame, bg_error *error) {
    bg_replay *replay = bus->replay;
    if (replay->bus_count == MAX_BUSES)
        return bg_fail(error, BG_ERROR_FORMAT, "%s holds more than %d buses", bus->name, MAX_BUSES);
    logged_bus *added = calloc(1, sizeof *added);
    if (!added)
        return bg_fail_memory(error);
    bool is_ethercat = frame->flags & BG_FRAME_ETHERNET;
    snprintf(added->name, sizeof added->name, "%s",
             bg_log_channel_name(replay->log, frame->channel));
    added->network = bus->network;
    added->network.name = added->name;
    added->network.medium = is_ethercat ? BG_MEDIUM_ETHERCAT : BG_MEDIUM_CAN;
    added->network.due_ns = BG_NEVER;
    if (bg_source_create_master(&added->network, error) != BG_OK) {
        free(added);
        return error->code;
    }
    if (replay->bus_count == 0 && bus->settings.duration_ns)
        bus->end_ns = frame->time_ns + bus->settings.duration_ns;
    replay->buses[replay->bus_count++] = replay->by_channel[is_ethercat][frame->channel] = added;
    return BG_OK;
}

/* Does what falls due before `until_ns`, each thing at its own time. */
static void pass_time(bg_replay *replay, uint64_t until_ns) {
    while (replay->due_ns < until_ns) {
        uint64_t now_ns = replay->due_ns;
        replay->due_ns = BG_NEVER;
        for (size_t i = 0; i < replay->bus_count; i++)
            replay->due_ns =
                bg_earlier(replay->due_ns, bg_network_process(&replay->buses[i]->network, now_ns));
    }
}

static void flush(bg_replay *replay) {
    for (size_t i = 0; i < replay->bus_count; i++)
        bg_network_flush(&replay->buses[i]->network);
}

static bg_result take_frame(bg_bus *bus, bg_error *error) {
    bg_replay *replay = bus->replay;
    bg_frame frame;
    bg_result result = bg_log_next(replay->log, &frame, error);
    if (result == BG_END || (result == BG_OK && frame.time_ns > INT64_MAX - BIAS_NS)) {
        flush(replay);
        bus->exhausted = result == BG_END;
        return result == BG_END ? BG_OK
                                : bg_fail(error, BG_ERROR_FORMAT,
                                          "%s has a time beyond the year 2262", bus->name);
    }
    if (result != BG_OK)
        return result;

    frame.time_ns += BIAS_NS;
    logged_bus **logged =
        &replay->by_channel[(frame.flags & BG_FRAME_ETHERNET) != 0][frame.channel];
    if (!*logged)
        result = add_bus(bus, &frame, error);
    if (!*logged)
        return result;
    if (replay->due_ns < frame.time_ns)
        pass_time(replay, frame.time_ns);
    bg_network *network = &(*logged)->network;
    bus->frames++;
    bus->network.now_ns = network->now_ns = frame.time_ns;
    network->master->ops->receive(network->master, &frame);
    replay->due_ns = bg_earlier(replay->due_ns, network->due_ns);
    return BG_OK;
}

static bg_result wait_for_pipe(bg_bus *bus, uint64_t until_ns, bg_error *error) {
    struct pollfd descriptors[] = {{bg_log_fd(bus->replay->log), POLLIN, 0},
                                   {bus->notify_fd, POLLIN, 0}};
    if (bg_clock_poll(descriptors, 2, until_ns) == 0)
        return bg_fail(error, BG_TIMEOUT, "nothing came from %s in time", bus->name);
    eventfd_t count;
    if (descriptors[1].revents)
        eventfd_read(bus->notify_fd, &count);
    return BG_OK;
}

bg_result bg_replay_run(bg_bus *bus, uint64_t until_ns, bg_error *error) {
    bg_samples *samples = &bus->samples;
    if (samples->head == samples->tail)
        samples->head = samples->tail = 0;
    uint64_t enough = samples->tail + BATCH;
    uint64_t events = bus->events.tail;
    for (int count = 0; count < MOST_FRAMES && samples->tail < enough && !bus->exhausted &&
                        bus->events.tail - events < BG_EVENT_CAPACITY / 4;
         count++) {
        bg_result result = take_frame(bus, error);
        if (result == BG_TIMEOUT)
            return count ? BG_OK : wait_for_pipe(bus, until_ns, error);
        if (result != BG_OK)
            return result;
    }
    /* Unlike a bus, a log can wait, so no sample is ever dropped. */
    if (samples->tail - samples->head > bg_samples_limit(samples) - HEADROOM)
        flush(bus->replay);
    return BG_OK;
}

static bool has_looked_ahead(bg_bus *bus, void *unused) {
    (void)unused;
    const bg_samples *samples = &bus->samples;
    return bus->exhausted || samples->tail > samples->capacity / 4 ||
           (samples->tail > 0 &&
            bus->network.now_ns > bg_samples_at(samples, 0)->time_ns + LOOK_AHEAD_NS);
}

bg_result bg_replay_start(bg_bus *bus, bg_error *error) {
    bus->network.reading = true;
    for (size_t i = 0; i < bus->replay->bus_count; i++)
        bus->replay->buses[i]->network.reading = true;
    /* A pipe that has run dry may be a live bus, whose samples should not be kept waiting. */
    bg_result result =
        bg_bus_wait(bus, has_looked_ahead, NULL, bg_clock_now_ns() + 100 * BG_MS, error);
    if (result == BG_OK && bus->samples.tail == 0 && bus->samples.channel_count == 0)
        return bg_fail(error, BG_ERROR_NOT_FOUND,
                       "%s has %llu frames, but no measurement that can be decoded; if it holds a "
                       "sensor's data, name the device, as in gca@4 or sensor.eds@4",
                       bus->name, (unsigned long long)bus->frames);
    return result == BG_TIMEOUT ? BG_OK : result;
}

static bool is_exhausted(bg_bus *bus, void *unused) {
    (void)unused;
    return bus->exhausted;
}

bg_result bg_replay_search(bg_bus *bus, bg_error *error) {
    /* Once samples flow, reading on would lose them: the nodes so far must do. */
    return bus->started ? BG_OK : bg_bus_wait(bus, is_exhausted, NULL, BG_NEVER, error);
}
