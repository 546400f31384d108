/* What `busgauge serve` knows of its buses, and the way from them to the sinks. One thread reads
 * the buses, feeds the sinks and answers requests in turn, so nothing here needs a lock. */
#ifndef BG_SERVE_HUB_H
#define BG_SERVE_HUB_H

#include "serve/sink.h"

typedef struct serve_source {
    bg_bus *bus;
    const char *name; /* as it was given */
    bool ended;
} serve_source;

/* Set `sources`, and zero the rest. */
typedef struct serve_hub {
    serve_source *sources;
    size_t source_count;
    serve_sensor **sensors;
    size_t sensor_count;
    serve_channel *channels; /* they move when one is added */
    size_t channel_count;
    serve_sink *sinks;
    bool news;              /* some sensor has `changed` */
    uint64_t next_watch_ns; /* when to look at the nodes again */
} serve_hub;

/* Before the buses start. The hub closes it. */
void serve_hub_add_sink(serve_hub *hub, serve_sink *sink);

/* `network` is bg_channel_bus(). The texts must outlive the hub. */
bg_result serve_hub_add_channel(serve_hub *hub, size_t source, const char *network,
                                const bg_series *series, bg_error *error);

void serve_hub_write(serve_hub *hub, const bg_point *points, size_t count);
void serve_hub_event(serve_hub *hub, const serve_event *event);
void serve_hub_tick(serve_hub *hub, uint64_t now_ns);

/* Closes the sinks. The buses are the caller's to close, afterwards. */
void serve_hub_release(serve_hub *hub);

#endif
