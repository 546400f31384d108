/* The web server's socket. */
#ifndef BG_SERVE_LISTENER_H
#define BG_SERVE_LISTENER_H

#include <stdbool.h>

#include "support/error.h"

typedef struct serve_listener {
    int fd;
    bool loopback;
    char authority[128]; /* ADDRESS:PORT, for a browser on this machine */
} serve_listener;

/* `where` is PORT, HOST:PORT or [ADDRESS]:PORT. */
bg_result serve_listener_open(serve_listener *listener, const char *where, bg_error *error);

#endif
