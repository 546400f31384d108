/* The web server: routes, and the guards that every request passes. It has no thread of its own. */
#ifndef BG_SERVE_HTTP_H
#define BG_SERVE_HTTP_H

#include <stdbool.h>
#include <stdio.h>
#include <sys/types.h>

#include "support/error.h"

typedef struct serve_http serve_http;

/* Made afresh for each request. */
typedef struct serve_request {
    const char *path;
    FILE *body;       /* write the answer here */
    const char *type; /* the route's; a handler may change it */
    bool may_write;   /* it carries the token */
    /* For an answer that is made as fast as the client takes it, in place of `body`. */
    struct serve_stream {
        /* Gives the bytes that it wrote, 0 at the end, or -1 to break the connection off. */
        ssize_t (*read)(void *context, char *bytes, size_t capacity);
        void (*close)(void *context);
        void *context;
    } stream;
    struct MHD_Connection *connection;
} serve_request;

/* On failure the client gets the error's sentence, with a status that suits its code. */
typedef bg_result serve_handler(void *context, serve_request *request, bg_error *error);

typedef struct serve_route {
    const char *path, *type; /* such as "/api/state" and "application/json" */
    serve_handler *handle;
    bool writes; /* POST, with the token; the others are GET */
} serve_route;

typedef struct serve_http_settings {
    const char *listen;       /* [HOST:]PORT; port 0 is any free one */
    const char *const *hosts; /* names that it answers to, besides localhost and addresses */
    size_t host_count;
    bool allow_write;
} serve_http_settings;

/* Listens, but answers only within serve_http_run(). What the settings point at must outlive it. */
serve_http *serve_http_open(const serve_http_settings *settings, bg_error *error);

/* The route is copied; its texts are not. */
bg_result serve_http_add_route(serve_http *http, const serve_route *route, void *context,
                               bg_error *error);

/* The address for a browser, with the token if there is one. */
const char *serve_http_url(const serve_http *http);
bool serve_http_is_loopback(const serve_http *http);

/* Does some milliseconds of what there is to do, after waiting up to `wait_ms` for it. */
void serve_http_run(serve_http *http, int wait_ms);

/* NULL is allowed. */
void serve_http_close(serve_http *http);

/* A parameter of the query, or NULL. */
const char *serve_parameter(const serve_request *request, const char *name);

#endif
