#include "cli/journal.h"
#include "host/commission/datum.h"

static bg_result zero(bg_session *session, const void *context, bg_error *error) {
    const cli_arguments *arguments = context;
    return bg_session_zero(session, arguments->operands[2], cli_datum_how(arguments), error);
}

static cli_status run(const cli_arguments *arguments) {
    bg_error error;
    unsigned node;
    if (cli_parse_node(arguments->operands[1], &node, &error) != BG_OK)
        return cli_fail(&error);
    return cli_run_session(arguments, node, zero, arguments);
}

static const cli_flag flags[] = {CLI_DATUM_FLAGS, CLI_DEVICE_FLAG, CLI_BUS_FLAGS, {0}};

const cli_command cli_zero_command = {
    .name = "zero",
    .operands = "SOURCE NODE [CHANNEL]",
    .min_operands = 2,
    .max_operands = 3,
    .summary = "make a sensor read 0 where it is now",
    .description =
        "Zeroes one channel, or all of them, checks the result and has the device store\n"
        "it. Redundant elements and nodes are zeroed together. Keep the machine at rest.\n",
    .examples = "busgauge zero can:can0 4\n"
                "busgauge zero can:can0 4 slope\n"
                "busgauge zero ecat:eth1 1 --dry-run\n",
    .flags = flags,
    .run = run,
};
