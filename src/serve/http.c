#include "serve/http.h"

#include <microhttpd.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/bytes.h"
#include "core/time.h"
#include "formats/escape.h"
#include "serve/guard.h"
#include "serve/listener.h"
#include "support/clock.h"

enum {
    MAX_CONNECTIONS = 64,
    CONNECTION_MEMORY = 32768, /* a request's line and headers must fit */
    STALL_S = 30,              /* for a client that takes no more of an answer */
    STREAM_BLOCK_SIZE = 65536
};

/* For a whole request to arrive, from the connection's start or the last answer. */
#define REQUEST_TIME_NS (10 * BG_SECOND)
#define TURN_NS (10 * BG_MS)

typedef struct bound_route {
    serve_route route;
    void *context;
} bound_route;

typedef struct client {
    struct MHD_Connection *connection; /* NULL where the place is free */
    uint64_t deadline_ns;
} client;

struct serve_http {
    serve_http_settings settings;
    serve_listener listener;
    struct MHD_Daemon *daemon;
    bound_route *routes;
    size_t route_count;
    client clients[MAX_CONNECTIONS];
    char token[SERVE_TOKEN_LENGTH + 1];
    char url[192];
};

/* Answers ------------------------------------------------------------------------------------ */

static enum MHD_Result send_response(struct MHD_Connection *connection, unsigned status,
                                     struct MHD_Response *response, const char *type) {
    static const char *const headers[][2] = {
        {"Content-Security-Policy",
         "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
         "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"},
        {"X-Content-Type-Options", "nosniff"},
        {"Cross-Origin-Resource-Policy", "same-origin"},
        {"Referrer-Policy", "same-origin"},
        {"Cache-Control", "no-store"},
    };
    if (!response)
        return MHD_NO;
    for (size_t i = 0; i < BG_LENGTH(headers); i++)
        MHD_add_response_header(response, headers[i][0], headers[i][1]);
    MHD_add_response_header(response, "Content-Type", type);
    if (status == MHD_HTTP_UNAUTHORIZED)
        MHD_add_response_header(response, "WWW-Authenticate", "Bearer");
    enum MHD_Result result = MHD_queue_response(connection, status, response);
    MHD_destroy_response(response);
    return result;
}

static enum MHD_Result refuse(struct MHD_Connection *connection, unsigned status,
                              const char *sentence) {
    char text[BG_ESCAPED_SIZE(sizeof(bg_error)) + 16];
    char *end = stpcpy(bg_escape(stpcpy(text, "{\"error\":"), sentence, BG_TO_JSON), "}\n");
    return send_response(
        connection, status,
        MHD_create_response_from_buffer((size_t)(end - text), text, MHD_RESPMEM_MUST_COPY),
        "application/json");
}

static unsigned status_for(bg_result result) {
    switch (result) {
    case BG_ERROR_USAGE:
        return MHD_HTTP_BAD_REQUEST;
    case BG_ERROR_NOT_FOUND:
        return MHD_HTTP_NOT_FOUND;
    case BG_ERROR_DEVICE:
        return MHD_HTTP_CONFLICT;
    case BG_END:
        return MHD_HTTP_GONE;
    default:
        return MHD_HTTP_INTERNAL_SERVER_ERROR;
    }
}

static ssize_t read_stream(void *context, uint64_t position, char *bytes, size_t capacity) {
    (void)position;
    const struct serve_stream *stream = context;
    ssize_t size = stream->read(stream->context, bytes, capacity);
    return size > 0    ? size
           : size == 0 ? MHD_CONTENT_READER_END_OF_STREAM
                       : MHD_CONTENT_READER_END_WITH_ERROR;
}

static void close_stream(void *context) {
    struct serve_stream *stream = context;
    stream->close(stream->context);
    free(stream);
}

static struct MHD_Response *stream_response(const struct serve_stream *stream) {
    struct serve_stream *kept = malloc(sizeof *kept);
    struct MHD_Response *response = NULL;
    if (kept) {
        *kept = *stream;
        response = MHD_create_response_from_callback(MHD_SIZE_UNKNOWN, STREAM_BLOCK_SIZE,
                                                     read_stream, kept, close_stream);
    }
    if (!response) {
        stream->close(stream->context);
        free(kept);
    }
    return response;
}

static enum MHD_Result run_route(const bound_route *bound, serve_request *request) {
    char *text = NULL;
    size_t size = 0;
    request->type = bound->route.type;
    request->body = open_memstream(&text, &size);
    if (!request->body)
        return MHD_NO;
    bg_error error;
    bg_result result = bound->route.handle(bound->context, request, &error);
    bool cut_short = ferror(request->body);
    if ((fclose(request->body) != 0 || cut_short) && !request->stream.read)
        result = bg_fail_memory(&error);
    struct MHD_Response *response = NULL;
    if (result == BG_OK)
        response = request->stream.read
                       ? stream_response(&request->stream)
                       : MHD_create_response_from_buffer(size, text, MHD_RESPMEM_MUST_COPY);
    free(text);
    return result == BG_OK
               ? send_response(request->connection, MHD_HTTP_OK, response, request->type)
               : refuse(request->connection, status_for(result), error.message);
}

/* Requests ----------------------------------------------------------------------------------- */

const char *serve_parameter(const serve_request *request, const char *name) {
    return MHD_lookup_connection_value(request->connection, MHD_GET_ARGUMENT_KIND, name);
}

static const char *header(struct MHD_Connection *connection, const char *name) {
    return MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name);
}

/* NULL if the request is welcome. */
static const char *why_foreign(const serve_http *http, struct MHD_Connection *connection,
                               const char *path) {
    const char *host = header(connection, "Host"), *origin = header(connection, "Origin");
    const char *site = header(connection, "Sec-Fetch-Site");
    if (!host || !serve_host_is_ours(host, http->settings.hosts, http->settings.host_count))
        return "this server does not go by that name; use its address, or give --allow-host";
    /* A link may lead to the page. Images and the like come with no Origin. */
    bool embedded = site && strcmp(site, "same-origin") != 0 && strcmp(site, "none") != 0 &&
                    strcmp(path, "/") != 0;
    if (embedded || (origin && !serve_origin_is_ours(origin, host)))
        return "requests from other sites' pages are refused";
    return NULL;
}

static enum MHD_Result dispatch(const serve_http *http, struct MHD_Connection *connection,
                                const char *path, const char *method) {
    const char *objection = why_foreign(http, connection, path);
    if (objection)
        return refuse(connection, MHD_HTTP_FORBIDDEN, objection);
    const bound_route *bound = NULL;
    for (size_t i = 0; i < http->route_count && !bound; i++)
        if (strcmp(http->routes[i].route.path, path) == 0)
            bound = &http->routes[i];
    if (!bound)
        return refuse(connection, MHD_HTTP_NOT_FOUND, "there is no such page");
    bool writes = bound->route.writes;
    if (strcmp(method, writes ? "POST" : "GET") != 0 && (writes || strcmp(method, "HEAD") != 0))
        return refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED,
                      writes ? "this needs POST" : "this needs GET");
    if (writes && !http->settings.allow_write)
        return refuse(connection, MHD_HTTP_FORBIDDEN,
                      "this server is read-only; start it with --allow-write");
    serve_request request = {.path = path, .connection = connection};
    request.may_write = http->settings.allow_write &&
                        serve_token_matches(http->token, header(connection, "Authorization"));
    if (writes && !request.may_write)
        return refuse(connection, MHD_HTTP_UNAUTHORIZED,
                      "writing needs the token; open the address that busgauge serve printed");
    return run_route(bound, &request);
}

static client *find_client(serve_http *http, const struct MHD_Connection *connection) {
    for (client *own = http->clients; own < http->clients + MAX_CONNECTIONS; own++)
        if (own->connection == connection)
            return own;
    return NULL;
}

static void set_deadline(serve_http *http, const struct MHD_Connection *connection,
                         uint64_t deadline_ns) {
    client *own = find_client(http, connection);
    if (own)
        own->deadline_ns = deadline_ns;
}

/* NOLINTBEGIN(readability-non-const-parameter): the library's signature */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *upload, size_t *upload_size, void **seen) {
    /* NOLINTEND(readability-non-const-parameter) */
    (void)version, (void)upload, (void)upload_size;
    const char *length = header(connection, "Content-Length");
    if ((length && strcmp(length, "0") != 0) || header(connection, "Transfer-Encoding"))
        return refuse(connection, 413, "a request has no body; put its parameters in the query");
    if (!*seen) { /* an answer to the first call would end the connection */
        *seen = context;
        return MHD_YES;
    }
    set_deadline(context, connection, BG_NEVER);
    return dispatch(context, connection, path, method);
}

static void on_answered(void *context, struct MHD_Connection *connection, void **seen,
                        enum MHD_RequestTerminationCode how) {
    (void)seen, (void)how;
    set_deadline(context, connection, bg_clock_now_ns() + REQUEST_TIME_NS);
}

static void on_connection(void *context, struct MHD_Connection *connection, void **unused,
                          enum MHD_ConnectionNotificationCode what) {
    (void)unused;
    bool started = what == MHD_CONNECTION_NOTIFY_STARTED;
    client *own = find_client(context, started ? NULL : connection);
    if (own)
        *own = (client){started ? connection : NULL, bg_clock_now_ns() + REQUEST_TIME_NS};
}

/* The library's own timeout starts again with each byte, however slowly they come. */
static void drop_dawdlers(serve_http *http, uint64_t now_ns) {
    for (client *own = http->clients; own < http->clients + MAX_CONNECTIONS; own++) {
        if (!own->connection || now_ns < own->deadline_ns)
            continue;
        shutdown(
            MHD_get_connection_info(own->connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd,
            SHUT_RDWR);
        own->deadline_ns = BG_NEVER;
    }
}

/* The server --------------------------------------------------------------------------------- */

static bg_result start(serve_http *http, bg_error *error) {
    bool allow_write = http->settings.allow_write;
    bg_result result = allow_write ? serve_token_create(http->token, error) : BG_OK;
    if (result == BG_OK)
        result = serve_listener_open(&http->listener, http->settings.listen, error);
    if (result != BG_OK)
        return result;
    /* A browser never sends what follows the #, so the token stays out of proxies' logs. */
    snprintf(http->url, sizeof http->url, "http://%s/%s%s", http->listener.authority,
             allow_write ? "#token=" : "", http->token);
    /* clang-format off */
    http->daemon = MHD_start_daemon(MHD_USE_EPOLL, 0, NULL, NULL, on_request, http,
        MHD_OPTION_LISTEN_SOCKET, http->listener.fd,
        MHD_OPTION_CONNECTION_LIMIT, (unsigned)MAX_CONNECTIONS,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)CONNECTION_MEMORY,
        MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)STALL_S,
        MHD_OPTION_NOTIFY_CONNECTION, on_connection, http,
        MHD_OPTION_NOTIFY_COMPLETED, on_answered, http,
        MHD_OPTION_END);
    /* clang-format on */
    return http->daemon ? BG_OK : bg_fail_errno(error, "cannot start the web server");
}

serve_http *serve_http_open(const serve_http_settings *settings, bg_error *error) {
    serve_http *http = calloc(1, sizeof *http);
    if (!http) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    http->settings = *settings;
    if (start(http, error) == BG_OK)
        return http;
    free(http);
    return NULL;
}

bg_result serve_http_add_route(serve_http *http, const serve_route *route, void *context,
                               bg_error *error) {
    bound_route *grown = reallocarray(http->routes, http->route_count + 1, sizeof *grown);
    if (!grown)
        return bg_fail_memory(error);
    http->routes = grown;
    grown[http->route_count++] = (bound_route){*route, context};
    return BG_OK;
}

const char *serve_http_url(const serve_http *http) {
    return http->url;
}

bool serve_http_is_loopback(const serve_http *http) {
    return http->listener.loopback;
}

static bool wait_for_work(serve_http *http, int wait_ms) {
    MHD_UNSIGNED_LONG_LONG due_ms;
    if (MHD_get_timeout(http->daemon, &due_ms) == MHD_YES && due_ms == 0)
        return true;
    struct pollfd work = {MHD_get_daemon_info(http->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd,
                          POLLIN, 0};
    return poll(&work, 1, wait_ms) > 0;
}

void serve_http_run(serve_http *http, int wait_ms) {
    wait_for_work(http, wait_ms);
    uint64_t start_ns = bg_clock_now_ns();
    do
        MHD_run(http->daemon);
    while (bg_clock_now_ns() < start_ns + TURN_NS && wait_for_work(http, 0));
    drop_dawdlers(http, start_ns);
}

void serve_http_close(serve_http *http) {
    if (!http)
        return;
    MHD_stop_daemon(http->daemon);
    free(http->routes);
    free(http);
}
