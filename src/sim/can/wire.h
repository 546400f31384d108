/* The wire of a virtual CAN bus: transmit queues, arbitration and the time that a frame takes.
 *
 * Stations at different bit rates neither hear nor disturb each other, so each rate in use has a
 * lane of its own. */
#ifndef BG_SIM_CAN_WIRE_H
#define BG_SIM_CAN_WIRE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct bg_wire_frame {
    uint64_t time_ns; /* of its end, once it has been sent */
    uint32_t id, bitrate;
    uint8_t flags, length; /* as in bg_frame */
    uint8_t data[8];
} bg_wire_frame;

/* A ring of frames, first in, first out. */
typedef struct bg_wire_queue {
    bg_wire_frame *frames;
    uint32_t capacity; /* a power of two */
    uint32_t first, count;
} bg_wire_queue;

/* Returns the place of a new last frame, or NULL if the queue is full. */
static inline bg_wire_frame *bg_wire_queue_push(bg_wire_queue *queue) {
    if (queue->count == queue->capacity)
        return NULL;
    return &queue->frames[(queue->first + queue->count++) & (queue->capacity - 1)];
}

static inline bg_wire_frame bg_wire_queue_pop(bg_wire_queue *queue) {
    bg_wire_frame frame = queue->frames[queue->first];
    queue->first = (queue->first + 1) & (queue->capacity - 1);
    queue->count--;
    return frame;
}

/* A CAN controller. It sends its frames in order; the first of them contends for the wire. */
typedef struct bg_station {
    bg_wire_queue outbox;
    struct bg_lane *lane;    /* where it contends, or NULL */
    struct bg_station *next; /* among the lane's contenders */
    uint32_t priority;       /* of its first frame: the lowest wins */
} bg_station;

typedef struct bg_lane {
    uint32_t bitrate;
    bg_station *sender;  /* NULL while the lane is free */
    bg_station *waiting; /* by priority */
    uint64_t start_ns, end_ns;
} bg_lane;

enum {
    BG_WIRE_LANES = 32
};

/* Starts zeroed. */
typedef struct bg_wire {
    bg_lane lanes[BG_WIRE_LANES];
    size_t lane_count;
} bg_wire;

/* Queues a frame. False if the station's outbox is full. */
bool bg_wire_send(bg_wire *wire, bg_station *station, const bg_wire_frame *frame, uint64_t now_ns);

/* Drops all that the station has queued, even a frame that is on its way. */
void bg_wire_silence(bg_station *station, uint64_t now_ns);

/* The lane whose frame ends first, or NULL if all are free. */
bg_lane *bg_wire_next(bg_wire *wire);

/* At the lane's `end_ns`: hands over its frame and starts the next. Returns who sent it. */
bg_station *bg_wire_finish(bg_wire *wire, bg_lane *lane, bg_wire_frame *frame);

#endif
