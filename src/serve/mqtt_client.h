/* A thread that carries an outbox to the broker, and connects again whenever it has to. All that
 * can block (names, connecting, TLS) happens there. */
#ifndef BG_SERVE_MQTT_CLIENT_H
#define BG_SERVE_MQTT_CLIENT_H

#include "serve/mqtt_outbox.h"
#include "serve/mqtt_target.h"

typedef struct serve_mqtt_client serve_mqtt_client;

typedef struct serve_mqtt_progress {
    bool connected;
    uint64_t connections;
    serve_mqtt_tally samples, events;
} serve_mqtt_progress;

typedef BG_PRINTF(1) void serve_mqtt_say(const char *format, ...);

/* It connects after the first serve_mqtt_client_turn(). NULL on failure. */
serve_mqtt_client *serve_mqtt_client_open(const serve_mqtt_target *target, size_t backlog_bytes,
                                          serve_mqtt_say *say, bg_error *error);

serve_mqtt_outbox *serve_mqtt_client_outbox(serve_mqtt_client *client);

/* Has the thread look at the outbox, and says what it has to tell. Never blocks. */
void serve_mqtt_client_turn(serve_mqtt_client *client);

serve_mqtt_progress serve_mqtt_client_progress(serve_mqtt_client *client);

/* Sends what is left, for 5 s at most, and frees the client. Gives the final counts. */
serve_mqtt_progress serve_mqtt_client_close(serve_mqtt_client *client);

#endif
