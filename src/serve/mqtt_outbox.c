#include "serve/mqtt_outbox.h"

#include <stdlib.h>
#include <string.h>

typedef struct serve_mqtt_retained {
    struct serve_mqtt_retained *next;
    serve_mqtt_message *message;
    bool sent;
} retained;

static serve_mqtt_message *compose(serve_mqtt_kind kind, const char *topic, const char *payload,
                                   size_t count) {
    size_t topic_size = strlen(topic) + 1, payload_size = strlen(payload) + 1;
    size_t footprint = sizeof(serve_mqtt_message) + topic_size + payload_size;
    serve_mqtt_message *message = malloc(footprint);
    if (!message)
        return NULL;
    *message = (serve_mqtt_message){.kind = kind, .count = count, .footprint = footprint};
    message->payload = memcpy(mempcpy(message->topic, topic, topic_size), payload, payload_size);
    return message;
}

static serve_mqtt_message *pop(serve_mqtt_queue *queue) {
    serve_mqtt_message *message = queue->first;
    if (message) {
        queue->first = message->next;
        queue->tally.backlog_bytes -= message->footprint;
        queue->tally.backlog_messages--;
    }
    return message;
}

/* Counts a message that was just linked in, and keeps to the limit. */
static void admit(serve_mqtt_queue *queue, const serve_mqtt_message *message) {
    queue->tally.backlog_bytes += message->footprint;
    queue->tally.backlog_messages++;
    while (queue->first && queue->tally.backlog_bytes > queue->limit_bytes) {
        serve_mqtt_message *oldest = pop(queue);
        queue->tally.pending -= oldest->count;
        queue->tally.dropped += oldest->count;
        free(oldest);
    }
}

void serve_mqtt_put(serve_mqtt_outbox *outbox, serve_mqtt_kind kind, const char *topic,
                    const char *payload, size_t count) {
    serve_mqtt_message *message = compose(kind, topic, payload, count);
    serve_mqtt_queue *queue = &outbox->queues[kind];
    pthread_mutex_lock(&outbox->lock);
    if (message) {
        *(queue->first ? &queue->last->next : &queue->first) = message;
        queue->last = message;
        queue->tally.pending += count;
        admit(queue, message);
    } else {
        queue->tally.dropped += count;
    }
    pthread_mutex_unlock(&outbox->lock);
}

/* The link that points at the topic's entry, or the one at the end. */
static retained **find(serve_mqtt_outbox *outbox, const char *topic) {
    retained **link = &outbox->retained;
    while (*link && strcmp((*link)->message->topic, topic) != 0)
        link = &(*link)->next;
    return link;
}

bool serve_mqtt_retain(serve_mqtt_outbox *outbox, const char *topic, const char *payload) {
    serve_mqtt_message *message = compose(SERVE_MQTT_RETAINED, topic, payload, 0);
    if (!message)
        return false;
    pthread_mutex_lock(&outbox->lock);
    retained **link = find(outbox, topic);
    if (!*link)
        *link = calloc(1, sizeof **link);
    retained *entry = *link;
    if (entry && (!entry->message || strcmp(entry->message->payload, payload) != 0)) {
        free(entry->message);
        *entry = (retained){.next = entry->next, .message = message};
    } else {
        free(message);
    }
    pthread_mutex_unlock(&outbox->lock);
    return entry != NULL;
}

bool serve_mqtt_retains(serve_mqtt_outbox *outbox, const char *topic) {
    pthread_mutex_lock(&outbox->lock);
    bool found = *find(outbox, topic) != NULL;
    pthread_mutex_unlock(&outbox->lock);
    return found;
}

void serve_mqtt_repeat_retained(serve_mqtt_outbox *outbox) {
    pthread_mutex_lock(&outbox->lock);
    for (retained *entry = outbox->retained; entry; entry = entry->next)
        entry->sent = false;
    pthread_mutex_unlock(&outbox->lock);
}

serve_mqtt_message *serve_mqtt_take(serve_mqtt_outbox *outbox) {
    serve_mqtt_message *message = NULL;
    pthread_mutex_lock(&outbox->lock);
    for (retained *entry = outbox->retained; entry && !message; entry = entry->next) {
        if (entry->sent)
            continue;
        message = compose(SERVE_MQTT_RETAINED, entry->message->topic, entry->message->payload, 0);
        entry->sent = message != NULL;
    }
    for (size_t kind = 0; kind < SERVE_MQTT_RETAINED && !message; kind++)
        message = pop(&outbox->queues[kind]);
    pthread_mutex_unlock(&outbox->lock);
    return message;
}

void serve_mqtt_settle(serve_mqtt_outbox *outbox, serve_mqtt_message *message, bool delivered) {
    if (message->kind != SERVE_MQTT_RETAINED) {
        serve_mqtt_tally *tally = &outbox->queues[message->kind].tally;
        pthread_mutex_lock(&outbox->lock);
        tally->pending -= message->count;
        *(delivered ? &tally->delivered : &tally->dropped) += message->count;
        pthread_mutex_unlock(&outbox->lock);
    }
    free(message);
}

void serve_mqtt_put_back(serve_mqtt_outbox *outbox, serve_mqtt_message *message) {
    if (message->kind == SERVE_MQTT_RETAINED) { /* the next connection repeats them all */
        free(message);
        return;
    }
    serve_mqtt_queue *queue = &outbox->queues[message->kind];
    pthread_mutex_lock(&outbox->lock);
    if (!queue->first)
        queue->last = message;
    message->next = queue->first;
    queue->first = message;
    admit(queue, message);
    pthread_mutex_unlock(&outbox->lock);
}

serve_mqtt_tally serve_mqtt_count(serve_mqtt_outbox *outbox, serve_mqtt_kind kind) {
    pthread_mutex_lock(&outbox->lock);
    serve_mqtt_tally tally = outbox->queues[kind].tally;
    pthread_mutex_unlock(&outbox->lock);
    return tally;
}

void serve_mqtt_outbox_release(serve_mqtt_outbox *outbox) {
    for (size_t kind = 0; kind < SERVE_MQTT_RETAINED; kind++)
        while (outbox->queues[kind].first)
            free(pop(&outbox->queues[kind]));
    while (outbox->retained) {
        retained *entry = outbox->retained;
        outbox->retained = entry->next;
        free(entry->message);
        free(entry);
    }
    pthread_mutex_destroy(&outbox->lock);
}
