/* Where the measurements of `busgauge serve` go. The hub makes one call at a time, and between
 * them it reads the buses, so a sink must never block. */
#ifndef BG_SERVE_SINK_H
#define BG_SERVE_SINK_H

#include "formats/sample_writer.h"
#include "host/driver.h"
#include "host/model.h"

/* A node of a bus. It stays in place until the hub is released. Escape its texts. */
typedef struct serve_sensor {
    size_t number, source; /* its place in the hub's sensors, and its source's */
    const char *network;   /* tells the buses of one log apart */
    const char *bus;       /* as in its samples' rows */
    unsigned node;
    const char *device, *state; /* as bg_node_device() and bg_node_state() */
    char name[BG_NAME_SIZE];
    bg_identity identity;
    bool present; /* false while it is lost */
    bool changed; /* the hub's own: the sinks have not been told yet */
} serve_sensor;

/* One quantity of a sensor. A bg_point's `series` is its place in the hub's channels. */
typedef struct serve_channel {
    bg_series series;
    serve_sensor *sensor;
    bool replaced;                        /* by a channel of the same name, with another unit */
    bg_point last;                        /* once there has been one */
    uint64_t count;                       /* of samples */
    uint64_t counts[BG_STATUS_STALE + 1]; /* the same, by status */
} serve_channel;

typedef struct serve_event {
    int64_t time_ns;
    bg_severity severity;
    size_t source;
    unsigned node; /* 0 for the bus itself */
    const char *message;
} serve_event;

typedef struct serve_sink serve_sink;

/* Each may be NULL. */
typedef struct serve_sink_ops {
    /* A sensor is new, or its identity, state or channels have changed. It comes before the first
     * sample of a new channel. */
    void (*describe)(serve_sink *sink, const serve_sensor *sensor);
    /* Samples of one source, in order of time. */
    void (*write)(serve_sink *sink, const bg_point *points, size_t count);
    /* It runs inside a call on the bus, and must not call back into that. */
    void (*event)(serve_sink *sink, const serve_event *event);
    /* About every 20 ms or more often, with the monotonic clock. Zeroing a sensor holds it up. */
    void (*tick)(serve_sink *sink, uint64_t now_ns);
    /* Sends what is held back, and frees the sink. The hub and its buses are still whole. */
    void (*close)(serve_sink *sink);
} serve_sink_ops;

/* The first member of each kind of sink. */
struct serve_sink {
    const serve_sink_ops *ops;
    serve_sink *next; /* the hub's own */
};

#endif
