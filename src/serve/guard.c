#include "serve/guard.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <sys/random.h>

bg_result serve_token_create(char token[SERVE_TOKEN_LENGTH + 1], bg_error *error) {
    uint8_t bytes[SERVE_TOKEN_LENGTH / 2];
    if (getrandom(bytes, sizeof bytes, 0) != (ssize_t)sizeof bytes)
        return bg_fail_errno(error, "cannot make a token");
    for (size_t i = 0; i < sizeof bytes; i++)
        snprintf(token + 2 * i, 3, "%02x", bytes[i]);
    return BG_OK;
}

bool serve_token_matches(const char *token, const char *authorization) {
    static const char scheme[] = "Bearer ";
    const size_t skip = sizeof scheme - 1;
    if (!authorization || strlen(authorization) != skip + SERVE_TOKEN_LENGTH ||
        strncasecmp(authorization, scheme, skip) != 0)
        return false;
    volatile unsigned difference = 0;
    for (size_t i = 0; i < SERVE_TOKEN_LENGTH; i++)
        difference |= (unsigned char)(token[i] ^ authorization[skip + i]);
    return difference == 0;
}

bool serve_host_is_ours(const char *host, const char *const *names, size_t name_count) {
    bool bracketed = host[0] == '[';
    const char *start = host + bracketed, *end = strchrnul(start, bracketed ? ']' : ':');
    char name[256];
    if ((bracketed && !*end) || (size_t)(end - start) >= sizeof name)
        return false;
    const char *port = end + bracketed;
    if (*port && (*port != ':' || port[1 + strspn(port + 1, "0123456789")]))
        return false;
    snprintf(name, sizeof name, "%.*s", (int)(end - start), start);
    struct in6_addr address;
    if (inet_pton(bracketed ? AF_INET6 : AF_INET, name, &address) == 1)
        return true;
    for (size_t i = 0; i < name_count; i++)
        if (strcasecmp(name, names[i]) == 0)
            return true;
    return strcasecmp(name, "localhost") == 0;
}

bool serve_origin_is_ours(const char *origin, const char *host) {
    /* A proxy in front may have added TLS. */
    size_t scheme = strncmp(origin, "https", 5) == 0 ? 5 : strncmp(origin, "http", 4) == 0 ? 4 : 0;
    return scheme && strncmp(origin + scheme, "://", 3) == 0 &&
           strcasecmp(origin + scheme + 3, host) == 0;
}
