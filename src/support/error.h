#ifndef BG_SUPPORT_ERROR_H
#define BG_SUPPORT_ERROR_H

#include "busgauge/busgauge.h"

#define BG_PRINTF(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))

/* Fills `error`, which may be NULL. A message starts in lower case and has no full stop. The old
 * message may be one of the arguments. */
BG_PRINTF(3) void bg_error_set(bg_error *error, bg_result code, const char *format, ...);

/* The same, as an expression that gives `code`: return bg_fail(error, BG_ERROR_USAGE, "…"); */
#define bg_fail(error, code, ...) (bg_error_set(error, code, __VA_ARGS__), (bg_result)(code))

/* Adds ": " and the words for errno, and picks the code from it. Never gives BG_OK. */
BG_PRINTF(2) bg_result bg_fail_errno(bg_error *error, const char *format, ...);

#define bg_fail_memory(error) bg_fail(error, BG_ERROR_SYSTEM, "out of memory")

#endif
