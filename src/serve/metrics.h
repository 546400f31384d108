/* /metrics, in Prometheus's text format 0.0.4. docs/fleets.md lists the metrics. */
#ifndef BG_SERVE_METRICS_H
#define BG_SERVE_METRICS_H

#include "serve/http.h"
#include "serve/mqtt.h"

/* Adds a sink to the hub and the route to the server. `mqtt` may be NULL. Close the server first.
 */
bg_result serve_metrics_attach(serve_hub *hub, serve_http *http, serve_mqtt *mqtt, bg_error *error);

#endif
