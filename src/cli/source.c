#include "cli/source.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/bytes.h"
#include "support/number.h"

enum {
    /* After a signal, with no progress. An output that nobody reads could hold the program up for
     * good. */
    TIME_TO_STOP_S = 10
};

/* Shared with the signal handlers. */
static _Atomic(bg_bus *) open_buses[CLI_MAX_SOURCES];
static atomic_bool stop_requested, stop_repeated;

static void request_stop(int number) {
    (void)number;
    int saved = errno;
    if (atomic_exchange(&stop_requested, true))
        stop_repeated = true;
    else
        alarm(TIME_TO_STOP_S);
    for (size_t i = 0; i < CLI_MAX_SOURCES; i++) {
        bg_bus *bus = open_buses[i];
        if (bus)
            bg_interrupt(bus);
    }
    errno = saved;
}

static void give_up(int number) {
    (void)number;
    static const char text[] = "busgauge: gave up on stopping tidily; is the output blocked?\n";
    alarm(1); /* for a blocked stderr; this handler runs only once */
    ssize_t ignored = write(STDERR_FILENO, text, sizeof text - 1);
    (void)ignored;
    _exit(CLI_FAILED);
}

static void catch_signals(void) {
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP};
    for (size_t i = 0; i < BG_LENGTH(numbers); i++) {
        struct sigaction before;
        sigaction(numbers[i], NULL, &before);
        if (numbers[i] != SIGHUP || before.sa_handler != SIG_IGN) /* as under nohup */
            sigaction(numbers[i], &(struct sigaction){.sa_handler = request_stop}, NULL);
    }
    struct sigaction last = {.sa_handler = give_up, .sa_flags = (int)(SA_RESETHAND | SA_NODEFER)};
    sigaction(SIGALRM, &last, NULL);
}

bool cli_stop_requested(void) {
    return stop_requested;
}

void cli_note_progress(void) {
    if (stop_requested && !stop_repeated)
        alarm(TIME_TO_STOP_S);
}

static void say_event(void *context, int64_t time_ns, bg_severity severity, unsigned node,
                      const char *message) {
    (void)context, (void)time_ns, (void)node;
    cli_say("%s%s", severity == BG_WARNING ? "warning: " : "", message);
}

static void free_options(char **options) {
    for (size_t i = 0; options && options[i]; i++)
        free(options[i]);
    free(options);
}

static char **make_options(const cli_arguments *arguments) {
    char **options = calloc(arguments->given_count + 1, sizeof *options);
    size_t count = 0;
    for (size_t i = 0; options && i < arguments->given_count; i++) {
        const cli_given *given = &arguments->given[i];
        if (!(given->flag->traits & CLI_TO_BUS))
            continue;
        char *option;
        if (asprintf(&option, "%s%s%s", given->flag->name, given->flag->value ? "=" : "",
                     given->value) < 0) {
            free_options(options);
            return NULL;
        }
        options[count++] = option;
    }
    return options;
}

bg_bus *cli_open(const cli_arguments *arguments, const char *source, bg_error *error) {
    size_t slot = 0;
    while (slot < CLI_MAX_SOURCES && open_buses[slot])
        slot++;
    if (slot == CLI_MAX_SOURCES) {
        bg_error_set(error, BG_ERROR_USAGE, "there can be at most %d sources", CLI_MAX_SOURCES);
        return NULL;
    }
    char **options = make_options(arguments);
    if (!options) {
        bg_error_set(error, BG_ERROR_SYSTEM, "out of memory");
        return NULL;
    }
    bg_bus *bus = bg_open(source, (const char *const *)options, error);
    free_options(options);
    if (!bus)
        return NULL;
    bg_on_event(bus, say_event, NULL);
    open_buses[slot] = bus;
    catch_signals();
    if (stop_requested)
        bg_interrupt(bus);
    return bus;
}

bg_result cli_blame(const cli_arguments *arguments, size_t source, bg_result result,
                    bg_error *error) {
    const char *name = arguments->operands[source];
    if (result != BG_OK && arguments->operand_count > 1 && !strstr(error->message, name))
        bg_error_set(error, result, "%s: %s", name, error->message);
    return result;
}

void cli_close(bg_bus *bus) {
    for (size_t i = 0; i < CLI_MAX_SOURCES; i++)
        if (open_buses[i] == bus)
            open_buses[i] = NULL;
    bg_close(bus);
}

bg_result cli_parse_node(const char *text, unsigned *node, bg_error *error) {
    uint64_t number;
    if (!bg_parse_uint(text, &number) || number < 1 || number > UINT16_MAX)
        return bg_fail(error, BG_ERROR_USAGE,
                       "'%.100s' is no node; give a number from 1, such as 4 or 0x7F", text);
    *node = (unsigned)number;
    return BG_OK;
}
