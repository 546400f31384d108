#include "cli/cli.h"

/* In the order of the help text. NAME stands for the cli_NAME_command of NAME.c. */
/* clang-format off */
#define COMMANDS(COMMAND) \
    COMMAND(scan) \
    COMMAND(read) \
    COMMAND(get) \
    COMMAND(set) \
    COMMAND(zero) \
    COMMAND(preset) \
    COMMAND(address) \
    COMMAND(calibrate) \
    COMMAND(record) \
    COMMAND(config) \
    COMMAND(describe) \
    COMMAND(doctor) \
    COMMAND(trace) \
    COMMAND(sim) \
    COMMAND(serve) \
    /* end */
/* clang-format on */

#define DECLARE(name) extern const cli_command cli_##name##_command;
#define LIST(name) &cli_##name##_command,

COMMANDS(DECLARE)

const cli_command *const cli_commands[] = {COMMANDS(LIST) NULL};
