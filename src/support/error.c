#include "support/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void bg_error_set(bg_error *error, bg_result code, const char *format, ...) {
    if (!error)
        return;
    bg_error fresh = {.code = code};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fresh.message, sizeof fresh.message, format, arguments);
    va_end(arguments);
    *error = fresh;
}

bg_result bg_fail_errno(bg_error *error, const char *format, ...) {
    int number = errno;
    bg_result code = BG_ERROR_SYSTEM;
    if (number == EACCES || number == EPERM)
        code = BG_ERROR_PERMISSION;
    else if (number == ENOENT || number == ENODEV || number == ENXIO)
        code = BG_ERROR_NOT_FOUND;

    char what[sizeof error->message];
    char words[128];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(what, sizeof what, format, arguments);
    va_end(arguments);
    return bg_fail(error, code, "%s: %s", what, strerror_r(number, words, sizeof words));
}
