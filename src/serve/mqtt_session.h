/* One connection to the broker, through libmosquitto. Each has a handle of its own, so the library
 * keeps nothing back between two, and renewed certificates are read. */
#ifndef BG_SERVE_MQTT_SESSION_H
#define BG_SERVE_MQTT_SESSION_H

#include "serve/mqtt_outbox.h"
#include "serve/mqtt_target.h"

enum {
    SERVE_MQTT_WINDOW = 20, /* messages that await their acknowledgement */
    SERVE_MQTT_REASON_SIZE = 400
};

/* Set the first three, and zero the rest. */
typedef struct serve_mqtt_session {
    const serve_mqtt_target *target;
    serve_mqtt_outbox *outbox;
    bool old_protocol; /* MQTT 3.1.1, not 5 */

    bool accepted, over;
    bool wants_old_protocol;
    char failure[SERVE_MQTT_REASON_SIZE]; /* why it is over */
    const char *refusal;                  /* why the broker last refused a message */

    struct mosquitto *handle;
    char status_topic[SERVE_MQTT_NAME_SIZE + 16];
    uint64_t accept_by_ns;
    serve_mqtt_message *window[SERVE_MQTT_WINDOW]; /* oldest first */
    size_t window_count, leftovers;
    bool leaving;
} serve_mqtt_session;

/* May block for minutes. Close the session even if it is `over` at once. */
void serve_mqtt_session_open(serve_mqtt_session *session);

/* Sends and receives what it can, after waiting up to a second, or until `wake_fd` is readable.
 * With `finishing` it goes offline, and is over, once the outbox is empty. */
void serve_mqtt_session_run(serve_mqtt_session *session, int wake_fd, bool finishing);

/* What the broker has not acknowledged goes back to the outbox. */
void serve_mqtt_session_close(serve_mqtt_session *session);

#endif
