/* TCP sockets that do not block and do not hold small messages back. */
#ifndef BG_LINK_TCP_H
#define BG_LINK_TCP_H

#include <stdbool.h>

#include "busgauge/busgauge.h"

typedef struct bg_tcp_address {
    char host[256], port[8];
    char text[272]; /* as it was written */
} bg_tcp_address;

/* Reads the first `length` characters as HOST:PORT; an IPv6 host may be in brackets. */
bool bg_tcp_parse(const char *text, size_t length, bg_tcp_address *address);

/* Each returns a socket, or -1. `until_ns` is on the monotonic clock. */
int bg_tcp_connect(const bg_tcp_address *address, uint64_t until_ns, bg_error *error);
int bg_tcp_listen(const bg_tcp_address *address, bg_error *error);
int bg_tcp_accept(int listener);

#endif
