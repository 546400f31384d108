#include <stdarg.h>

#include "cli/cli.h"

void cli_say(const char *format, ...) {
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    fprintf(stderr, "busgauge: %s\n", text);
}

cli_status cli_fail(const bg_error *error) {
    cli_say("%s", error->message);
    return error->code == BG_ERROR_USAGE ? CLI_USAGE : CLI_FAILED;
}
