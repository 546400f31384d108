#include "cli/relay.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

enum {
    BATCH_SIZE = 8192,
    BATCHES = 4
};

struct cli_relay {
    bg_sample_writer base;
    bg_sample_writer *writer;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    size_t handed, written; /* batches so far; number `handed` is being filled */
    bool ending;
    atomic_bool failed;
    size_t counts[BATCHES];
    bg_point points[BATCHES][BATCH_SIZE];
};

static void *run(void *context) {
    cli_relay *relay = context;
    pthread_mutex_lock(&relay->lock);
    while (relay->written != relay->handed || !relay->ending) {
        if (relay->written == relay->handed) {
            pthread_cond_wait(&relay->changed, &relay->lock);
            continue;
        }
        size_t batch = relay->written % BATCHES;
        pthread_mutex_unlock(&relay->lock);
        relay->writer->ops->write(relay->writer, relay->points[batch], relay->counts[batch]);
        relay->failed = relay->writer->output->failure != 0;
        pthread_mutex_lock(&relay->lock);
        relay->written++;
        pthread_cond_signal(&relay->changed);
    }
    pthread_mutex_unlock(&relay->lock);
    return NULL;
}

/* Hands over the batch that is being filled, and waits until at most `backlog` are unwritten. */
static void hand_over(cli_relay *relay, size_t backlog) {
    pthread_mutex_lock(&relay->lock);
    relay->handed++;
    pthread_cond_signal(&relay->changed);
    while (relay->handed - relay->written > backlog)
        pthread_cond_wait(&relay->changed, &relay->lock);
    pthread_mutex_unlock(&relay->lock);
    relay->counts[relay->handed % BATCHES] = 0;
}

static void write_points(bg_sample_writer *base, const bg_point *points, size_t count) {
    cli_relay *relay = (cli_relay *)base;
    while (count > 0) {
        size_t batch = relay->handed % BATCHES;
        size_t room = BATCH_SIZE - relay->counts[batch];
        size_t taken = count < room ? count : room;
        memcpy(relay->points[batch] + relay->counts[batch], points, taken * sizeof *points);
        relay->counts[batch] += taken;
        points += taken;
        count -= taken;
        if (taken == room)
            hand_over(relay, BATCHES - 1);
    }
}

static bg_result add_series(bg_sample_writer *base, const bg_series *series, bg_error *error) {
    cli_relay *relay = (cli_relay *)base;
    hand_over(relay, 0);
    return relay->writer->ops->add_series(relay->writer, series, error);
}

static void close_writer(bg_sample_writer *base) {
    cli_relay *relay = (cli_relay *)base;
    hand_over(relay, 0);
    pthread_mutex_lock(&relay->lock);
    relay->ending = true;
    pthread_cond_signal(&relay->changed);
    pthread_mutex_unlock(&relay->lock);
    pthread_join(relay->thread, NULL);
    relay->writer->ops->close(relay->writer);
    free(relay);
}

cli_relay *cli_relay_create(bg_sample_writer *writer) {
    static const bg_sample_writer_ops ops = {
        .add_series = add_series, .write = write_points, .close = close_writer};
    cli_relay *relay = calloc(1, sizeof *relay);
    if (!relay)
        return NULL;
    relay->base = (bg_sample_writer){&ops, writer->output};
    relay->writer = writer;
    pthread_mutex_init(&relay->lock, NULL);
    pthread_cond_init(&relay->changed, NULL);
    if (pthread_create(&relay->thread, NULL, run, relay) == 0)
        return relay;
    free(relay);
    return NULL;
}

bg_sample_writer *cli_relay_writer(cli_relay *relay) {
    return &relay->base;
}

bg_result cli_relay_check(cli_relay *relay, bg_error *error) {
    if (!relay->failed)
        return BG_OK;
    hand_over(relay, 0);
    return bg_output_flush(relay->writer->output, error);
}
