/* The program's frame. A command is one file that defines a cli_command, and one line in
 * commands.c. Parsing and help come from its tables. */
#ifndef BG_CLI_CLI_H
#define BG_CLI_CLI_H

#include <limits.h>
#include <stdbool.h>
#include <stdio.h>

#include "busgauge/busgauge.h"
#include "support/error.h"

typedef enum cli_status {
    CLI_DONE = 0,
    CLI_FAILED = 1,
    CLI_USAGE = 2,
    CLI_FOUND_FAULTS = 3 /* a check found differences or faults */
} cli_status;

/* Commands ----------------------------------------------------------------------------------- */

enum {
    CLI_REPEATS = 1, /* may be given more than once */
    CLI_TO_BUS = 2   /* cli_open() passes it on, as the bg_open() option of the same name */
};

typedef struct cli_flag {
    const char *name;  /* without the dashes */
    const char *value; /* such as "HZ"; NULL for a switch; "a|b|c" allows only those words */
    const char *help;
    unsigned traits;
    char letter; /* the short form, or 0 */
} cli_flag;

typedef struct cli_arguments cli_arguments;

#define CLI_MANY UINT_MAX

typedef struct cli_command {
    const char *name;
    const char *operands; /* such as "SOURCE NODE [OBJECT]"; a word names a missing operand */
    unsigned min_operands, max_operands;
    const char *summary;     /* one line, in lower case */
    const char *description; /* lines of at most 80 columns, each with its newline */
    const char *examples;    /* optional; a whole command a line */
    const cli_flag *flags;   /* ends with {0} */
    cli_status (*run)(const cli_arguments *arguments);
} cli_command;

/* Ends with NULL. */
extern const cli_command *const cli_commands[];

/* Arguments ---------------------------------------------------------------------------------- */

typedef struct cli_given {
    const cli_flag *flag;
    const char *value; /* "" for a switch */
} cli_given;

struct cli_arguments {
    const cli_command *command;
    const char **operands; /* ends with NULL */
    size_t operand_count;
    cli_given *given;
    size_t given_count;
    bool wants_help;
};

/* Parses the words after the command's name. Release the arguments whatever the result. */
bg_result cli_parse(const cli_command *command, size_t count, char *const *words,
                    cli_arguments *arguments, bg_error *error);
void cli_release(cli_arguments *arguments);

/* A flag's value, or NULL if it was not given. */
const char *cli_value(const cli_arguments *arguments, const char *name);

/* The same, for each use of a flag that repeats, from 0. */
const char *cli_value_at(const cli_arguments *arguments, const char *name, size_t position);

static inline bool cli_has(const cli_arguments *arguments, const char *name) {
    return cli_value(arguments, name) != NULL;
}

/* Reads a flag that is a whole number from `low` to `high`. Leaves `*value` alone without it. */
bg_result cli_number(const cli_arguments *arguments, const char *name, uint64_t low, uint64_t high,
                     uint64_t *value, bg_error *error);

/* Help --------------------------------------------------------------------------------------- */

/* A heading, then a line for each kind of source. */
extern const char cli_sources_help[];

void cli_print_overview(FILE *stream);
void cli_print_help(FILE *stream, const cli_command *command);

/* Messages ----------------------------------------------------------------------------------- */

/* A line on stderr, after "busgauge: ", with control characters made harmless. */
BG_PRINTF(1) void cli_say(const char *format, ...);

/* Has `hook` called before each message, to clear what is in its way. NULL ends that. */
void cli_before_saying(void (*hook)(void *context), void *context);

/* A line on a terminal's stderr that the next one, or any message, replaces. "" takes it away. */
void cli_status_line(const char *text);

/* Says what went wrong, and gives the exit status for it. */
cli_status cli_fail(const bg_error *error);

/* CLI_DONE for BG_OK, and otherwise cli_fail(). */
static inline cli_status cli_conclude(bg_result result, const bg_error *error) {
    return result == BG_OK ? CLI_DONE : cli_fail(error);
}

#endif
