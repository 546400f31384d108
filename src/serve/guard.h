/* Who may ask. Other sites' pages must not reach the sensors through the user's browser. */
#ifndef BG_SERVE_GUARD_H
#define BG_SERVE_GUARD_H

#include <stdbool.h>

#include "support/error.h"

enum {
    SERVE_TOKEN_LENGTH = 32 /* hexadecimal digits */
};

bg_result serve_token_create(char token[SERVE_TOKEN_LENGTH + 1], bg_error *error);

/* Whether an Authorization header, which may be NULL, bears the token. Takes constant time. */
bool serve_token_matches(const char *token, const char *authorization);

/* Whether a Host header is localhost, an address or one of `names`. Any other name may be one that
 * a stranger has pointed at this machine. */
bool serve_host_is_ours(const char *host, const char *const *names, size_t name_count);

/* Whether an Origin header is that of a page from `host`. */
bool serve_origin_is_ours(const char *origin, const char *host);

#endif
