/* A bus's channels, and the queue of samples on their way to the user.
 *
 * A sample whose status is not yet sure is held in its place, and those behind it wait, so that
 * samples always leave in the order of their arrival. The queue never grows: when it is full, new
 * samples are counted and dropped. Its last part is kept for stale ones, lest a channel that has
 * stopped end on a good value. */
#ifndef BG_HOST_SAMPLES_H
#define BG_HOST_SAMPLES_H

#include "host/driver.h"

struct bg_channel {
    char name[BG_NAME_SIZE], unit[BG_UNIT_SIZE], device[BG_NAME_SIZE];
    const char *bus;
    unsigned node;
    size_t number;
    bool stale;        /* its last sample was a stale one */
    bool queued_stale; /* so was the last that found room in the queue */
};

typedef struct bg_queued {
    uint64_t time_ns;
    double value;
    const bg_channel *channel;
    uint8_t status; /* bg_status */
    uint8_t holds;  /* the reasons why it may not leave yet */
    uint16_t reading;
    uint32_t next_held; /* how far on the same node's next held sample is; 0 if there is none */
} bg_queued;

typedef struct bg_samples {
    bg_queued *ring;
    size_t capacity; /* a power of two */
    uint64_t head, tail, dropped;
    bg_channel **channels;
    size_t channel_count;
} bg_samples;

bool bg_samples_init(bg_samples *samples, size_t capacity);
void bg_samples_release(bg_samples *samples);

/* Finds the channel that equals `like` but for its number, or adds it. NULL if there is no room. */
bg_channel *bg_samples_channel(bg_samples *samples, const bg_channel *like);

static inline bg_queued *bg_samples_at(const bg_samples *samples, uint64_t position) {
    return &samples->ring[position & (samples->capacity - 1)];
}

/* How many it takes, other than stale ones. */
static inline size_t bg_samples_limit(const bg_samples *samples) {
    return samples->capacity - samples->capacity / 32;
}

/* Room for one more on this channel, or NULL. */
static inline bg_queued *bg_samples_add(bg_samples *samples, bg_channel *channel, bool stale) {
    channel->stale = stale;
    if (stale && channel->queued_stale)
        return NULL;
    if (samples->tail - samples->head >= (stale ? samples->capacity : bg_samples_limit(samples))) {
        samples->dropped++;
        return NULL;
    }
    channel->queued_stale = stale;
    return bg_samples_at(samples, samples->tail++);
}

/* The next sample that may leave, or NULL. Advance `head` to take it. */
static inline const bg_queued *bg_samples_peek(const bg_samples *samples) {
    const bg_queued *first = bg_samples_at(samples, samples->head);
    return samples->head != samples->tail && !first->holds ? first : NULL;
}

#endif
