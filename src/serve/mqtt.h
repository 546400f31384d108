/* The sink that publishes to an MQTT broker. docs/fleets.md has its topics and payloads. */
#ifndef BG_SERVE_MQTT_H
#define BG_SERVE_MQTT_H

#include "serve/hub.h"
#include "serve/mqtt_client.h"

typedef struct serve_mqtt serve_mqtt;

/* The hub closes it. `say` is called in the hub's thread. NULL on failure; a broker that is down is
 * no failure. */
serve_mqtt *serve_mqtt_attach(serve_hub *hub, const serve_mqtt_access *access, size_t backlog_bytes,
                              serve_mqtt_say *say, bg_error *error);

/* Samples that still wait for their batch count as pending. */
serve_mqtt_progress serve_mqtt_get_progress(serve_mqtt *mqtt);

#endif
