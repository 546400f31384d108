/* Messages for the user, queued until the user's thread fetches them. */
#ifndef BG_HOST_EVENTS_H
#define BG_HOST_EVENTS_H

#include <stdbool.h>

#include "busgauge/busgauge.h"

enum {
    BG_EVENT_CAPACITY = 256
};

typedef struct bg_event {
    uint64_t time_ns;
    bg_severity severity;
    unsigned node;
    char text[400];
} bg_event;

typedef struct bg_events {
    bg_event ring[BG_EVENT_CAPACITY];
    uint64_t head, tail, dropped;
} bg_events;

/* Makes room for an event, at the cost of the oldest if need be. */
static inline bg_event *bg_events_add(bg_events *events) {
    if (events->tail - events->head == BG_EVENT_CAPACITY) {
        events->head++;
        events->dropped++;
    }
    return &events->ring[events->tail++ % BG_EVENT_CAPACITY];
}

static inline bool bg_events_take(bg_events *events, bg_event *event) {
    if (events->head == events->tail)
        return false;
    *event = events->ring[events->head++ % BG_EVENT_CAPACITY];
    return true;
}

#endif
