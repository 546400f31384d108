#include "cli/journal.h"
#include "host/commission/datum.h"

typedef struct request {
    const char *channel;
    bg_quantity value;
    unsigned how;
} request;

static bg_result preset(bg_session *session, const void *context, bg_error *error) {
    const request *asked = context;
    return bg_session_preset(session, asked->channel, &asked->value, asked->how, error);
}

static cli_status run(const cli_arguments *arguments) {
    request asked = {.channel = arguments->operands[2], .how = cli_datum_how(arguments)};
    bg_error error;
    unsigned node;
    if (cli_parse_node(arguments->operands[1], &node, &error) != BG_OK ||
        bg_quantity_parse(arguments->operands[3], &asked.value, &error) != BG_OK)
        return cli_fail(&error);
    return cli_run_session(arguments, node, preset, &asked);
}

static const cli_flag flags[] = {CLI_DATUM_FLAGS, CLI_DEVICE_FLAG, CLI_BUS_FLAGS, {0}};

const cli_command cli_preset_command = {
    .name = "preset",
    .operands = "SOURCE NODE CHANNEL VALUE",
    .min_operands = 4,
    .max_operands = 4,
    .summary = "make a channel read a given value where it is now",
    .description = "Presets a channel, checks the result and has the device store it. Redundant\n"
                   "elements and nodes are set together. Keep the machine at rest.\n\n"
                   "The value has a unit, such as 300mm, 1.5m, 90deg, 0.25rev or -20N. A bare\n"
                   "number is in the channel's SI unit.\n",
    .examples = "busgauge preset can:can0 4 position 300mm\n"
                "busgauge preset ecat:eth1 1 position 90deg\n",
    .flags = flags,
    .run = run,
};
