#include "cli/merge.h"

#include <poll.h>
#include <pthread.h>

#include "support/clock.h"

enum {
    WAIT_MS = 20,
    LIVE_WAIT_MS = 100, /* the live table is drawn no more often */
    GATHER_NS = 2000000,
    /* A bus hands a sample on only when its status is sure, so its samples lag behind its clock.
     * The others' wait this long for them. */
    LAG_NS = 250000000,
    /* A log or a bus in virtual time never runs dry, so stopping cannot wait for that. */
    MAX_LAST_ROUNDS = 256
};

typedef struct starter {
    bg_bus *bus;
    pthread_t thread;
    bool has_thread;
    bg_result result;
    bg_error error;
} starter;

static void *start_bus(void *context) {
    starter *own = context;
    own->result = bg_start(own->bus, &own->error);
    return NULL;
}

static void note_failure(cli_merge *merge, size_t source, const bg_error *error) {
    if (merge->failure.code != BG_OK)
        return;
    merge->failure = *error;
    merge->failed = source;
    merge->stopping = true;
}

void cli_merge_start(cli_merge *merge) {
    starter starters[CLI_MAX_SOURCES];
    for (size_t i = 0; i < merge->count; i++) {
        starter *own = &starters[i];
        own->bus = merge->streams[i].bus;
        own->has_thread =
            i + 1 < merge->count && pthread_create(&own->thread, NULL, start_bus, own) == 0;
        if (!own->has_thread)
            start_bus(own);
    }
    for (size_t i = 0; i < merge->count; i++) {
        if (starters[i].has_thread)
            pthread_join(starters[i].thread, NULL);
        if (starters[i].result != BG_OK)
            note_failure(merge, i, &starters[i].error);
    }
}

static bool is_waiting(const cli_stream *stream) {
    return stream->next == stream->count && !stream->ended;
}

static void refill(cli_merge *merge, cli_stream *stream, int timeout_ms) {
    bg_error error;
    size_t count = 0;
    bg_result result =
        bg_read_many(stream->bus, stream->samples, CLI_BATCH_SIZE, &count, timeout_ms, &error);
    stream->next = 0;
    stream->count = result == BG_OK ? count : 0;
    if (result == BG_OK || result == BG_INTERRUPTED || (result == BG_TIMEOUT && !merge->stopping))
        return;
    stream->ended = true;
    if (result != BG_END && result != BG_TIMEOUT)
        note_failure(merge, (size_t)(stream - merge->streams), &error);
}

/* Waking for each frame of a fast bus would cost more than the bus itself, and disturb its cycle.
 */
static void let_samples_gather(cli_merge *merge) {
    for (size_t i = 0; i < merge->count; i++)
        if (merge->streams[i].count == CLI_BATCH_SIZE)
            return;
    if (bg_clock_now_ns() < merge->gathered_ns + GATHER_NS)
        bg_clock_poll(NULL, 0, merge->gathered_ns + GATHER_NS);
    merge->gathered_ns = bg_clock_now_ns();
}

/* Reads each bus that has run dry. */
static void gather(cli_merge *merge) {
    if (merge->live && !merge->stopping)
        let_samples_gather(merge);
    if (merge->count == 1 && !merge->stopping) {
        refill(merge, merge->streams, merge->live ? LIVE_WAIT_MS : WAIT_MS);
        return;
    }
    struct pollfd descriptors[CLI_MAX_SOURCES];
    for (size_t i = 0; i < merge->count; i++) {
        cli_stream *stream = &merge->streams[i];
        descriptors[i] =
            (struct pollfd){.fd = is_waiting(stream) ? bg_fd(stream->bus) : -1, .events = POLLIN};
    }
    poll(descriptors, merge->count, merge->stopping ? 0 : WAIT_MS);
    merge->last_rounds += merge->stopping;
    for (size_t i = 0; i < merge->count; i++) {
        cli_stream *stream = &merge->streams[i];
        stream->ended |= merge->last_rounds > MAX_LAST_ROUNDS;
        if (is_waiting(stream))
            refill(merge, stream, 0);
        /* One that is readable and has nothing runs in virtual time, while a read waits. */
        if (is_waiting(stream) && !merge->stopping && poll(&descriptors[i], 1, 0) > 0)
            refill(merge, stream, WAIT_MS);
    }
}

/* The earliest time that a stream may still give. */
static int64_t horizon_ns(const cli_stream *stream) {
    if (stream->next < stream->count)
        return stream->samples[stream->next].time_ns;
    return stream->ended ? INT64_MAX : bg_time_ns(stream->bus) - LAG_NS;
}

static bool take(cli_merge *merge, cli_run *run) {
    cli_stream *first = NULL;
    for (cli_stream *stream = merge->streams; stream < merge->streams + merge->count; stream++)
        if (stream->next < stream->count && (!first || horizon_ns(stream) < horizon_ns(first)))
            first = stream;
    if (!first)
        return false;
    int64_t limit_ns = INT64_MAX;
    for (cli_stream *stream = merge->streams; stream < merge->streams + merge->count; stream++) {
        int64_t time_ns = stream == first ? INT64_MAX : horizon_ns(stream);
        limit_ns = time_ns < limit_ns ? time_ns : limit_ns;
    }
    *run = (cli_run){(size_t)(first - merge->streams), first->samples + first->next, 0};
    while (first->next < first->count && first->samples[first->next].time_ns <= limit_ns) {
        first->next++;
        run->count++;
    }
    return run->count > 0;
}

bool cli_merge_next(cli_merge *merge, cli_run *run) {
    *run = (cli_run){0};
    if (take(merge, run))
        return true;
    bool waiting = false;
    for (size_t i = 0; i < merge->count; i++)
        waiting |= is_waiting(&merge->streams[i]);
    if (waiting) {
        gather(merge);
        take(merge, run);
    }
    return waiting;
}
