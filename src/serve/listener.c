#include "serve/listener.h"

#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "support/number.h"

static bg_result resolve(const char *where, struct addrinfo **found, bg_error *error) {
    const char *colon = strrchr(where, ':');
    char host[256] = "127.0.0.1", service[8];
    uint64_t port;
    if (!bg_parse_uint(colon ? colon + 1 : where, &port) || port > UINT16_MAX || colon == where)
        return bg_fail(error, BG_ERROR_USAGE,
                       "--listen is PORT or HOST:PORT, such as 127.0.0.1:8080, not '%.100s'",
                       where);
    if (colon) {
        int bracketed = where[0] == '[' && colon[-1] == ']';
        snprintf(host, sizeof host, "%.*s", (int)(colon - where) - 2 * bracketed,
                 where + bracketed);
    }
    snprintf(service, sizeof service, "%u", (uint16_t)port);
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    int failure = getaddrinfo(host, service, &hints, found);
    return failure ? bg_fail(error, BG_ERROR_NOT_FOUND, "cannot listen on %.100s: %s", where,
                             gai_strerror(failure))
                   : BG_OK;
}

static bool name_listener(serve_listener *listener) {
    struct sockaddr_storage address = {0};
    socklen_t size = sizeof address;
    char host[96], port[8];
    if (getsockname(listener->fd, (struct sockaddr *)&address, &size) != 0 ||
        getnameinfo((struct sockaddr *)&address, size, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV) != 0)
        return false;
    listener->loopback = strncmp(host, "127.", 4) == 0 || strcmp(host, "::1") == 0;
    const char *shown = strcmp(host, "0.0.0.0") == 0 ? "127.0.0.1"
                        : strcmp(host, "::") == 0    ? "::1"
                                                     : host;
    snprintf(listener->authority, sizeof listener->authority,
             address.ss_family == AF_INET6 ? "[%s]:%s" : "%s:%s", shown, port);
    return true;
}

bg_result serve_listener_open(serve_listener *listener, const char *where, bg_error *error) {
    struct addrinfo *found;
    bg_result result = resolve(where, &found, error);
    if (result != BG_OK)
        return result;
    const int on = 1;
    int fd = listener->fd = socket(found->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
        bind(fd, found->ai_addr, found->ai_addrlen) != 0 || listen(fd, SOMAXCONN) != 0 ||
        !name_listener(listener))
        result = errno == EADDRINUSE
                     ? bg_fail(error, BG_ERROR_SYSTEM,
                               "%.100s is in use; choose another port with --listen", where)
                     : bg_fail_errno(error, "cannot listen on %.100s", where);
    if (result != BG_OK && fd >= 0)
        close(fd);
    freeaddrinfo(found);
    return result;
}
