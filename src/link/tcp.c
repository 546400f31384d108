#include "link/tcp.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "support/clock.h"
#include "support/error.h"
#include "support/number.h"

enum {
    SOCKET_FLAGS = SOCK_NONBLOCK | SOCK_CLOEXEC,
    /* A peer that vanishes without a word is noticed after about ten seconds. */
    KEEPALIVE_IDLE_S = 4,
    KEEPALIVE_INTERVAL_S = 2,
    KEEPALIVE_PROBES = 3
};

bool bg_tcp_parse(const char *text, size_t length, bg_tcp_address *address) {
    if (length >= sizeof address->text)
        return false;
    memcpy(address->text, text, length);
    address->text[length] = '\0';
    const char *host = address->text, *colon = strrchr(host, ':');
    uint64_t port;
    if (!colon || !bg_parse_uint(colon + 1, &port) || port < 1 || port > UINT16_MAX)
        return false;
    bool bracketed = colon - host >= 2 && host[0] == '[' && colon[-1] == ']';
    size_t host_length = (size_t)(colon - host) - (bracketed ? 2 : 0);
    if (!host_length || host_length >= sizeof address->host)
        return false;
    memcpy(address->host, host + bracketed, host_length);
    address->host[host_length] = '\0';
    snprintf(address->port, sizeof address->port, "%u", (uint16_t)port);
    return true;
}

static struct addrinfo *resolve(const bg_tcp_address *address, bg_error *error) {
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV}, *found = NULL;
    int code = getaddrinfo(address->host, address->port, &hints, &found);
    if (code == 0)
        return found;
    bg_error_set(error, BG_ERROR_NOT_FOUND, "cannot find the host %s: %s", address->host,
                 gai_strerror(code));
    return NULL;
}

static void set_option(int fd, int level, int name, int value) {
    setsockopt(fd, level, name, &value, sizeof value);
}

static int tune(int fd) {
    if (fd >= 0) {
        set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
        set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
        set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_IDLE_S);
        set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, KEEPALIVE_INTERVAL_S);
        set_option(fd, IPPROTO_TCP, TCP_KEEPCNT, KEEPALIVE_PROBES);
    }
    return fd;
}

/* Gives 0 or an errno. */
static int connect_by(int fd, const struct addrinfo *to, uint64_t until_ns) {
    if (connect(fd, to->ai_addr, to->ai_addrlen) != 0 && errno != EINPROGRESS)
        return errno;
    struct pollfd writable = {fd, POLLOUT, 0};
    int ready, problem = ETIMEDOUT;
    while ((ready = bg_clock_poll(&writable, 1, until_ns)) < 0 && errno == EINTR)
        continue;
    socklen_t size = sizeof problem;
    if (ready > 0)
        getsockopt(fd, SOL_SOCKET, SO_ERROR, &problem, &size);
    return problem;
}

int bg_tcp_connect(const bg_tcp_address *address, uint64_t until_ns, bg_error *error) {
    struct addrinfo *found = resolve(address, error);
    if (!found)
        return -1;
    int fd = -1, problem = 0;
    for (const struct addrinfo *each = found; each && fd < 0; each = each->ai_next) {
        /* An address that stays silent leaves time for the next. */
        uint64_t now_ns = bg_clock_now_ns();
        bool shares = each->ai_next && now_ns < until_ns;
        fd = socket(each->ai_family, SOCK_STREAM | SOCKET_FLAGS, 0);
        problem = fd < 0
                      ? errno
                      : connect_by(fd, each, shares ? now_ns + (until_ns - now_ns) / 2 : until_ns);
        if (problem && fd >= 0) {
            close(fd);
            fd = -1;
        }
    }
    freeaddrinfo(found);
    errno = problem;
    if (problem == ECONNREFUSED)
        bg_error_set(error, BG_ERROR_NOT_FOUND,
                     "nothing listens at %s; start the server, or check the port", address->text);
    else if (problem)
        bg_fail_errno(error, "cannot connect to %s", address->text);
    return tune(fd);
}

int bg_tcp_listen(const bg_tcp_address *address, bg_error *error) {
    struct addrinfo *found = resolve(address, error);
    if (!found)
        return -1;
    /* Where a name has both kinds of address, take IPv4: some clients know no other. */
    const struct addrinfo *chosen = found;
    while (chosen && chosen->ai_family != AF_INET)
        chosen = chosen->ai_next;
    if (!chosen)
        chosen = found;
    int fd = socket(chosen->ai_family, SOCK_STREAM | SOCKET_FLAGS, 0);
    if (fd >= 0)
        set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    if (fd < 0 || bind(fd, chosen->ai_addr, chosen->ai_addrlen) != 0 ||
        listen(fd, SOMAXCONN) != 0) {
        if (errno == EADDRINUSE)
            bg_error_set(error, BG_ERROR_SYSTEM,
                         "%s is in use; end the program that listens there, or choose another port",
                         address->text);
        else
            bg_fail_errno(error, "cannot listen at %s", address->text);
        if (fd >= 0)
            close(fd);
        fd = -1;
    }
    freeaddrinfo(found);
    return fd;
}

int bg_tcp_accept(int listener) {
    return tune(accept4(listener, NULL, NULL, SOCKET_FLAGS));
}
