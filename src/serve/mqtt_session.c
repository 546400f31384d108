#include "serve/mqtt_session.h"

#include <errno.h>
#include <inttypes.h>
#include <mosquitto.h>
#include <mqtt_protocol.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/time.h"
#include "support/clock.h"

#define ACCEPT_TIMEOUT_NS (15 * BG_SECOND)

enum {
    KEEPALIVE_S = 15,
    AT_MOST_ONCE = 0,
    AT_LEAST_ONCE = 1,
    FIRST_FAILURE_CODE = 0x80, /* MQTT 5, 2.4 */
    MAX_LEFTOVERS = 1024
};

/* The first reason is the cause; the later ones follow from it. */
static void fail(serve_mqtt_session *session, const char *reason, const char *remedy) {
    if (!session->failure[0]) {
        int length = (int)strnlen(reason, sizeof session->failure / 2);
        length -= length && reason[length - 1] == '.';
        snprintf(session->failure, sizeof session->failure, "%.*s%s", length, reason, remedy);
    }
    session->over = true;
}

/* For a broker that hangs up on our greeting. Its reset may overtake the TLS alert that says why.
 */
static const char *likely_remedy(const serve_mqtt_session *session, int code) {
    bool broken =
        code == MOSQ_ERR_ERRNO && (errno == EPROTO || errno == EPIPE || errno == ECONNRESET);
    if (session->accepted || !(broken || code == MOSQ_ERR_CONN_LOST || code == MOSQ_ERR_PROTOCOL))
        return "";
    return session->target->tls ? "; if it wants a client certificate, check --mqtt-cert"
                                : "; if that port speaks TLS, write mqtts://";
}

static bool succeeds(serve_mqtt_session *session, int code) {
    const char *remedy = likely_remedy(session, code);
    if (code == MOSQ_ERR_KEEPALIVE)
        fail(session, "it has stopped answering", "");
    else if (code != MOSQ_ERR_SUCCESS)
        fail(session, mosquitto_strerror(code), remedy);
    return code == MOSQ_ERR_SUCCESS;
}

/* The library gives the details of a TLS failure only to its log. */
static void on_log(struct mosquitto *handle, void *context, int level, const char *text) {
    (void)handle;
    serve_mqtt_session *session = context;
    if (level != MOSQ_LOG_ERR)
        return;
    if (strstr(text, "host name verification"))
        fail(session, "its certificate is for another host name", "");
    else if (strstr(text, "certificate verify failed"))
        fail(session, "its certificate is not trusted", "; check --mqtt-ca and the clock");
    else if (strstr(text, "certificate required"))
        fail(session, "it wants a client certificate", "; give --mqtt-cert and --mqtt-key");
    else if (strncmp(text, "OpenSSL", strlen("OpenSSL")) == 0 && strchr(text, ':'))
        fail(session, "TLS failed: ", strrchr(text, ':') + 1);
    else
        fail(session, text + (strncmp(text, "Error: ", 7) == 0 ? 7 : 0), "");
}

static void on_connect(struct mosquitto *handle, void *context, int code) {
    (void)handle;
    serve_mqtt_session *session = context;
    session->accepted = code == 0;
    session->wants_old_protocol =
        !session->old_protocol &&
        (code == MQTT_RC_UNSUPPORTED_PROTOCOL_VERSION || code == CONNACK_REFUSED_PROTOCOL_VERSION);
    if (code == MQTT_RC_NOT_AUTHORIZED || code == MQTT_RC_BAD_USERNAME_OR_PASSWORD ||
        code == CONNACK_REFUSED_NOT_AUTHORIZED || code == CONNACK_REFUSED_BAD_USERNAME_PASSWORD)
        fail(session, "it does not let us in", "; check the user and the password");
    else if (code >= FIRST_FAILURE_CODE)
        fail(session, mosquitto_reason_string(code), "");
    else if (code != 0)
        fail(session, mosquitto_connack_string(code), "");
}

static void on_acknowledgement(struct mosquitto *handle, void *context, int id, int code,
                               const mosquitto_property *properties) {
    (void)handle, (void)properties;
    serve_mqtt_session *session = context;
    size_t kept = 0;
    for (size_t i = 0; i < session->window_count; i++) {
        if (session->window[i]->id == id)
            serve_mqtt_settle(session->outbox, session->window[i], code < FIRST_FAILURE_CODE);
        else
            session->window[kept++] = session->window[i];
    }
    session->window_count = kept;
    if (code >= FIRST_FAILURE_CODE)
        session->refusal = mosquitto_reason_string(code);
}

static void description_filter(const serve_mqtt_session *session, char *filter, size_t capacity) {
    snprintf(filter, capacity, "%s/sensors/+/+", session->target->prefix);
}

/* Clears the description of a sensor that an earlier run had, and this one has not. */
static void on_description(struct mosquitto *handle, void *context,
                           const struct mosquitto_message *message) {
    serve_mqtt_session *session = context;
    char filter[sizeof session->status_topic];
    description_filter(session, filter, sizeof filter);
    bool ours = false;
    mosquitto_topic_matches_sub(filter, message->topic, &ours);
    if (ours && message->retain && !serve_mqtt_retains(session->outbox, message->topic) &&
        session->leftovers++ < MAX_LEFTOVERS)
        mosquitto_publish(handle, NULL, message->topic, 0, NULL, AT_MOST_ONCE, true);
}

/* Without this, OpenSSL would ask for an encrypted key's phrase on the terminal. */
static int no_passphrase(char *phrase, int capacity, int writing, void *context) {
    (void)writing, (void)context;
    if (capacity > 0)
        phrase[0] = '\0';
    return 0;
}

static const char *if_set(const char *text) {
    return text[0] ? text : NULL;
}

/* The library verifies the chain and the host name unless it is told not to. */
static int use_tls(struct mosquitto *handle, const serve_mqtt_target *target) {
    bool system_store = !target->ca_file[0];
    /* It takes a client certificate only along with a CA file or folder, hence this one. */
    int code =
        mosquitto_tls_set(handle, if_set(target->ca_file), system_store ? "/dev/null" : NULL,
                          if_set(target->cert_file), if_set(target->key_file), no_passphrase);
    return code ? code : mosquitto_int_option(handle, MOSQ_OPT_TLS_USE_OS_CERTS, system_store);
}

/* The same for each run with this prefix, so the broker ends a dead connection, and sends its will,
 * before the new one says "online". Every broker takes 23 letters and digits (MQTT 5, 3.1.3.1). */
static struct mosquitto *create_handle(serve_mqtt_session *session) {
    uint64_t hash = 0xCBF29CE484222325U; /* FNV-1a */
    for (const char *at = session->target->prefix; *at; at++)
        hash = (hash ^ (unsigned char)*at) * 0x100000001B3U;
    char id[32];
    snprintf(id, sizeof id, "busgauge%015" PRIx64, hash >> 4);
    return mosquitto_new(id, true, session);
}

void serve_mqtt_session_open(serve_mqtt_session *session) {
    const serve_mqtt_target *target = session->target;
    struct mosquitto *handle = session->handle = create_handle(session);
    if (!succeeds(session, handle ? MOSQ_ERR_SUCCESS : MOSQ_ERR_NOMEM))
        return;
    mosquitto_log_callback_set(handle, on_log);
    mosquitto_connect_callback_set(handle, on_connect);
    mosquitto_publish_v5_callback_set(handle, on_acknowledgement);
    mosquitto_message_callback_set(handle, on_description);
    mosquitto_int_option(handle, MOSQ_OPT_TCP_NODELAY, 1);
    /* Only version 5 tells when the broker refuses a message. */
    mosquitto_int_option(handle, MOSQ_OPT_PROTOCOL_VERSION,
                         session->old_protocol ? MQTT_PROTOCOL_V311 : MQTT_PROTOCOL_V5);
    snprintf(session->status_topic, sizeof session->status_topic, "%s/status", target->prefix);
    int code = mosquitto_will_set(handle, session->status_topic, (int)strlen("offline"), "offline",
                                  AT_LEAST_ONCE, true);
    if (!code && target->user[0])
        code = mosquitto_username_pw_set(handle, target->user, if_set(target->password));
    if (!code && target->tls && use_tls(handle, target) != MOSQ_ERR_SUCCESS) {
        fail(session, "a certificate or key file can no longer be read", "");
        return;
    }
    succeeds(session,
             code ? code : mosquitto_connect(handle, target->host, target->port, KEEPALIVE_S));
    session->accept_by_ns = bg_clock_now_ns() + ACCEPT_TIMEOUT_NS;
}

static void set_status(serve_mqtt_session *session, const char *status) {
    if (!serve_mqtt_retain(session->outbox, session->status_topic, status))
        succeeds(session, MOSQ_ERR_NOMEM);
}

static void greet(serve_mqtt_session *session) {
    char filter[sizeof session->status_topic];
    description_filter(session, filter, sizeof filter);
    succeeds(session, mosquitto_subscribe(session->handle, NULL, filter, AT_MOST_ONCE));
    set_status(session, "online");
    serve_mqtt_repeat_retained(session->outbox);
}

static void fill_window(serve_mqtt_session *session) {
    serve_mqtt_message *message;
    while (!session->over && session->window_count < SERVE_MQTT_WINDOW &&
           (message = serve_mqtt_take(session->outbox)) != NULL) {
        int code = mosquitto_publish(session->handle, &message->id, message->topic,
                                     (int)strlen(message->payload), message->payload, AT_LEAST_ONCE,
                                     message->kind == SERVE_MQTT_RETAINED);
        if (code == MOSQ_ERR_OVERSIZE_PACKET || code == MOSQ_ERR_QOS_NOT_SUPPORTED) {
            session->refusal = mosquitto_strerror(code); /* no use trying again */
            serve_mqtt_settle(session->outbox, message, false);
        } else {
            session->window[session->window_count++] = message;
            succeeds(session, code);
        }
    }
}

static void leave_when_done(serve_mqtt_session *session) {
    if (!session->leaving && session->window_count == 0) {
        session->leaving = true;
        set_status(session, "offline");
        fill_window(session);
    }
    if (session->window_count == 0 && !session->over) {
        mosquitto_disconnect(session->handle);
        session->over = true;
    }
}

static void wait_for_work(const serve_mqtt_session *session, int wake_fd) {
    short wanted = mosquitto_want_write(session->handle) ? POLLIN | POLLOUT : POLLIN;
    struct pollfd watched[] = {{mosquitto_socket(session->handle), wanted, 0},
                               {wake_fd, POLLIN, 0}};
    /* The library overlooks a reset in the TLS handshake, which would make this spin. */
    if (!session->accepted)
        bg_clock_poll(NULL, 0, bg_clock_now_ns() + 5 * BG_MS);
    bg_clock_poll(watched, 2, bg_clock_now_ns() + BG_SECOND);
}

void serve_mqtt_session_run(serve_mqtt_session *session, int wake_fd, bool finishing) {
    bool was_accepted = session->accepted;
    if (was_accepted)
        fill_window(session);
    if (was_accepted && finishing)
        leave_when_done(session);
    if (session->over)
        return;
    wait_for_work(session, wake_fd);
    errno = 0; /* the library looks at it even after calls that succeed */
    if (!succeeds(session, mosquitto_loop_read(session->handle, 1)) ||
        !succeeds(session, mosquitto_loop_write(session->handle, 1)) ||
        !succeeds(session, mosquitto_loop_misc(session->handle)))
        return;
    if (mosquitto_socket(session->handle) < 0 ||
        (!session->accepted && bg_clock_now_ns() > session->accept_by_ns))
        fail(session, "it does not answer", "");
    else if (session->accepted && !was_accepted)
        greet(session);
}

void serve_mqtt_session_close(serve_mqtt_session *session) {
    if (session->handle) /* with no DISCONNECT before it, the broker sends the will */
        mosquitto_destroy(session->handle);
    while (session->window_count)
        serve_mqtt_put_back(session->outbox, session->window[--session->window_count]);
}
