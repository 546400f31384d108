/* The inside of the page's server. Each handler's context is the serve_page. */
#ifndef BG_SERVE_ROUTES_H
#define BG_SERVE_ROUTES_H

#include "host/object_list.h"
#include "serve/history.h"
#include "serve/json.h"
#include "serve/page.h"

enum {
    SERVE_EVENTS_KEPT = 1000
};

typedef struct serve_page {
    serve_sink sink;
    serve_hub *hub;
    uint64_t run; /* tells this process from the last one on the same port */
    serve_history history;
    bool out_of_memory;
    serve_event events[SERVE_EVENTS_KEPT]; /* a ring; it owns the messages */
    uint64_t event_count;
    /* The dictionary that was last asked for, since listing one may take many transfers. */
    const serve_sensor *listed;
    bg_object_list objects;
    uint64_t rest_until_ns; /* no dictionary is read before then */
} serve_page;

/* page.c: parameters. Each leaves its result alone if the parameter is not given. */
bg_result serve_count_parameter(const serve_request *request, const char *name, uint64_t low,
                                uint64_t high, uint64_t *count, bg_error *error);
bg_result serve_range_parameters(const serve_request *request, serve_range *range, bg_error *error);

/* The one that `sensor` names, or NULL. */
const serve_sensor *serve_sensor_parameter(const serve_page *page, const serve_request *request,
                                           bg_error *error);

/* state.c */
serve_handler serve_get_state, serve_get_events;

/* samples.c */
serve_handler serve_get_plot, serve_get_csv;

/* objects.c */
serve_handler serve_get_objects, serve_post_zero, serve_post_preset;

/* twins.c */
serve_handler serve_post_twin;
/* Adds "twin" to the sensor's JSON object, if it is one. */
void serve_put_twin(serve_json *json, bg_bus *bus, unsigned node);

#endif
