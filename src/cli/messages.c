#include <stdarg.h>

#include "cli/cli.h"
#include "formats/escape.h"

static void (*make_way)(void *context);
static void *make_way_context;

void cli_before_saying(void (*hook)(void *context), void *context) {
    make_way = hook;
    make_way_context = context;
}

void cli_status_line(const char *text) {
    static bool shown;
    if (shown || text[0])
        fprintf(stderr, "\r%s\033[K", text);
    shown = text[0] != '\0';
}

void cli_say(const char *format, ...) {
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    char escaped[BG_ESCAPED_SIZE(sizeof text)];
    bg_escape(escaped, text, BG_TO_TERMINAL);
    if (make_way)
        make_way(make_way_context);
    cli_status_line("");
    fprintf(stderr, "busgauge: %s\n", escaped);
}

cli_status cli_fail(const bg_error *error) {
    cli_say("%s", error->message);
    return error->code == BG_ERROR_USAGE ? CLI_USAGE : CLI_FAILED;
}
