#include "serve/mqtt_client.h"

#include <errno.h>
#include <mosquitto.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "core/time.h"
#include "serve/mqtt_session.h"
#include "support/clock.h"
#include "support/thread.h"

#define DRAIN_NS (5 * BG_SECOND)
#define SILENCE_NS (5 * BG_SECOND)
#define QUIT_NS (500 * BG_MS)
#define SHORTEST_PAUSE_NS (250 * BG_MS)
#define LONGEST_PAUSE_NS (10 * BG_SECOND)

enum {
    EVENT_BACKLOG_BYTES = 1 << 20,
    MAX_NOTICES = 8,
    NOTICE_SIZE = 800
};

typedef enum stage {
    WAITING,
    RUNNING,
    DRAINING,
    QUITTING
} stage;

struct serve_mqtt_client {
    serve_mqtt_target target;
    serve_mqtt_outbox outbox;
    serve_mqtt_say *say;
    pthread_t thread;
    int wake_fd, done_fd;
    _Atomic stage stage;
    atomic_bool connected;
    _Atomic uint64_t connections;
    _Atomic uint64_t blocked_since_ns; /* in a name lookup or connect(); else 0 */
    bool silence_told;                 /* not the thread's */

    /* A ring from the thread to `say`. */
    char notices[MAX_NOTICES][NOTICE_SIZE];
    atomic_size_t notices_made, notices_said;

    /* The thread's alone. */
    bool old_protocol;
    char last_failure[SERVE_MQTT_REASON_SIZE];
};

BG_PRINTF(2) static void notify(serve_mqtt_client *client, const char *format, ...) {
    if (client->notices_made - client->notices_said == MAX_NOTICES)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(client->notices[client->notices_made % MAX_NOTICES], NOTICE_SIZE, format, arguments);
    va_end(arguments);
    client->notices_made++;
}

/* An outage is told once, and again if its reason changes. */
static void report_end(serve_mqtt_client *client, const serve_mqtt_session *session) {
    if (!session->failure[0] || strcmp(session->failure, client->last_failure) == 0)
        return;
    memcpy(client->last_failure, session->failure, sizeof client->last_failure);
    notify(client, "warning: %s the MQTT broker at %s%s: %s",
           session->accepted ? "lost" : "cannot connect to", client->target.name,
           client->stage == RUNNING ? ", and will keep trying" : "", session->failure);
}

/* Returns whether another try should follow at once. */
static bool hold_session(serve_mqtt_client *client) {
    serve_mqtt_session session = {
        .target = &client->target, .outbox = &client->outbox, .old_protocol = client->old_protocol};
    bool refusal_told = false, last_try = client->stage != RUNNING;
    client->blocked_since_ns = bg_clock_now_ns();
    serve_mqtt_session_open(&session);
    client->blocked_since_ns = 0;
    while (!session.over) {
        eventfd_read(client->wake_fd, &(eventfd_t){0});
        if (client->stage == QUITTING)
            break;
        serve_mqtt_session_run(&session, client->wake_fd, client->stage == DRAINING);
        if (session.accepted && !client->connected) {
            client->connections++;
            client->connected = true;
            client->last_failure[0] = '\0';
            notify(client, "publishing to the MQTT broker at %s, under %s/", client->target.name,
                   client->target.prefix);
        }
        if (session.refusal && !refusal_told)
            notify(client, "warning: the MQTT broker at %s refuses messages under %s/: %s",
                   client->target.name, client->target.prefix, session.refusal);
        refusal_told = session.refusal != NULL;
    }
    client->connected = false;
    serve_mqtt_session_close(&session);
    if (session.wants_old_protocol)
        return client->old_protocol = true;
    report_end(client, &session);
    /* A broker that is down at the end gets one more try, not the whole time. */
    if (last_try || (session.leaving && !session.failure[0]))
        client->stage = QUITTING;
    return false;
}

static void pause_while(serve_mqtt_client *client, stage lasting, uint64_t until_ns) {
    while (client->stage == lasting && bg_clock_now_ns() < until_ns) {
        bg_clock_poll(&(struct pollfd){client->wake_fd, POLLIN, 0}, 1, until_ns);
        eventfd_read(client->wake_fd, &(eventfd_t){0});
    }
}

static void *run(void *context) {
    serve_mqtt_client *client = context;
    pause_while(client, WAITING, BG_NEVER);
    for (uint64_t pause_ns = SHORTEST_PAUSE_NS; client->stage != QUITTING;) {
        uint64_t start_ns = bg_clock_now_ns();
        if (hold_session(client))
            continue;
        uint64_t now_ns = bg_clock_now_ns();
        if (now_ns - start_ns > LONGEST_PAUSE_NS)
            pause_ns = SHORTEST_PAUSE_NS;
        /* The clock's low digits keep a fleet from coming back all at once. */
        pause_while(client, RUNNING, now_ns + pause_ns - pause_ns / 2000 * (now_ns / 1000 % 1000));
        pause_ns = bg_earlier(2 * pause_ns, LONGEST_PAUSE_NS);
    }
    eventfd_write(client->done_fd, 1);
    return NULL;
}

static void release(serve_mqtt_client *client) {
    if (client->wake_fd >= 0)
        close(client->wake_fd);
    if (client->done_fd >= 0)
        close(client->done_fd);
    serve_mqtt_outbox_release(&client->outbox);
    explicit_bzero(client->target.password, sizeof client->target.password);
    free(client);
    mosquitto_lib_cleanup();
}

serve_mqtt_client *serve_mqtt_client_open(const serve_mqtt_target *target, size_t backlog_bytes,
                                          serve_mqtt_say *say, bg_error *error) {
    serve_mqtt_client *client = calloc(1, sizeof *client);
    if (!client) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    mosquitto_lib_init();
    client->target = *target;
    client->say = say;
    pthread_mutex_init(&client->outbox.lock, NULL);
    client->outbox.queues[SERVE_MQTT_EVENTS].limit_bytes = EVENT_BACKLOG_BYTES;
    client->outbox.queues[SERVE_MQTT_SAMPLES].limit_bytes = backlog_bytes;
    client->wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    client->done_fd = eventfd(0, EFD_CLOEXEC);
    if (client->wake_fd >= 0 && client->done_fd >= 0) {
        errno = bg_thread_start(&client->thread, run, client);
        if (errno == 0)
            return client;
    }
    bg_fail_errno(error, "cannot start the MQTT client");
    release(client);
    return NULL;
}

serve_mqtt_outbox *serve_mqtt_client_outbox(serve_mqtt_client *client) {
    return &client->outbox;
}

static void say_notices(serve_mqtt_client *client) {
    for (; client->notices_said != client->notices_made; client->notices_said++)
        client->say("%s", client->notices[client->notices_said % MAX_NOTICES]);
}

void serve_mqtt_client_turn(serve_mqtt_client *client) {
    if (client->stage == WAITING)
        client->stage = RUNNING;
    eventfd_write(client->wake_fd, 1);
    say_notices(client);
    /* Behind a firewall, the system takes minutes to give a reason. */
    uint64_t since_ns = client->blocked_since_ns;
    bool silent = since_ns && bg_clock_now_ns() > since_ns + SILENCE_NS;
    if (silent && !client->silence_told)
        client->say("warning: no answer yet from the MQTT broker at %s", client->target.name);
    client->silence_told = !client->connected && (silent || client->silence_told);
}

serve_mqtt_progress serve_mqtt_client_progress(serve_mqtt_client *client) {
    return (serve_mqtt_progress){client->connected, client->connections,
                                 serve_mqtt_count(&client->outbox, SERVE_MQTT_SAMPLES),
                                 serve_mqtt_count(&client->outbox, SERVE_MQTT_EVENTS)};
}

static bool ends_within(serve_mqtt_client *client, stage next, uint64_t span_ns) {
    uint64_t until_ns = bg_clock_now_ns() + span_ns;
    client->stage = next;
    eventfd_write(client->wake_fd, 1);
    while (bg_clock_now_ns() < until_ns)
        if (bg_clock_poll(&(struct pollfd){client->done_fd, POLLIN, 0}, 1, until_ns) > 0)
            return true;
    return false;
}

serve_mqtt_progress serve_mqtt_client_close(serve_mqtt_client *client) {
    bool ended = (client->stage == RUNNING && ends_within(client, DRAINING, DRAIN_NS)) ||
                 ends_within(client, QUITTING, QUIT_NS);
    say_notices(client);
    serve_mqtt_progress progress = serve_mqtt_client_progress(client);
    if (ended) {
        pthread_join(client->thread, NULL);
        release(client);
    } else { /* nothing interrupts a name lookup; the thread keeps the client until the exit */
        pthread_detach(client->thread);
    }
    return progress;
}
