/* What waits for the broker. The hub's thread puts in and the client's thread takes out; the lock
 * between them is never held over I/O. Every sample and event that is put in is, at any moment,
 * exactly one of pending, delivered and dropped. */
#ifndef BG_SERVE_MQTT_OUTBOX_H
#define BG_SERVE_MQTT_OUTBOX_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* In the order in which they leave. Each has its own limit, so samples push out no event. */
typedef enum serve_mqtt_kind {
    SERVE_MQTT_EVENTS,
    SERVE_MQTT_SAMPLES,
    SERVE_MQTT_RETAINED /* not queued: only the newest of each topic counts */
} serve_mqtt_kind;

/* One block, to free(). */
typedef struct serve_mqtt_message {
    struct serve_mqtt_message *next;
    serve_mqtt_kind kind;
    size_t count;     /* of the samples or events in it */
    size_t footprint; /* in bytes */
    int id;           /* the client's own */
    const char *payload;
    char topic[];
} serve_mqtt_message;

typedef struct serve_mqtt_tally {
    uint64_t pending, delivered, dropped;
    size_t backlog_bytes, backlog_messages; /* those on their way are not included */
} serve_mqtt_tally;

typedef struct serve_mqtt_queue {
    serve_mqtt_message *first, *last;
    size_t limit_bytes;
    serve_mqtt_tally tally;
} serve_mqtt_queue;

/* Initialise `lock`, set the limits and zero the rest. */
typedef struct serve_mqtt_outbox {
    pthread_mutex_t lock;
    serve_mqtt_queue queues[SERVE_MQTT_RETAINED];
    struct serve_mqtt_retained *retained;
} serve_mqtt_outbox;

/* Copies a message in, at the cost of the oldest if need be. */
void serve_mqtt_put(serve_mqtt_outbox *outbox, serve_mqtt_kind kind, const char *topic,
                    const char *payload, size_t count);

/* Sets what the broker is to keep for a topic; "" is nothing. False if memory ran out. */
bool serve_mqtt_retain(serve_mqtt_outbox *outbox, const char *topic, const char *payload);
bool serve_mqtt_retains(serve_mqtt_outbox *outbox, const char *topic);

/* Has all retained topics sent again, as a broker may have forgotten them. */
void serve_mqtt_repeat_retained(serve_mqtt_outbox *outbox);

/* The next message to send, or NULL. It must come back through one of the next two. */
serve_mqtt_message *serve_mqtt_take(serve_mqtt_outbox *outbox);
void serve_mqtt_settle(serve_mqtt_outbox *outbox, serve_mqtt_message *message, bool delivered);
void serve_mqtt_put_back(serve_mqtt_outbox *outbox, serve_mqtt_message *message); /* in front */

serve_mqtt_tally serve_mqtt_count(serve_mqtt_outbox *outbox, serve_mqtt_kind kind);

void serve_mqtt_outbox_release(serve_mqtt_outbox *outbox);

#endif
