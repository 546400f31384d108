#include "host/commission/address.h"

#include <math.h>
#include <strings.h>

#include "cli/journal.h"
#include "support/number.h"

static bg_result readdress(bg_session *session, const void *change, bg_error *error) {
    return bg_session_readdress(session, change, error);
}

static bg_result parse_bitrate(const char *text, uint32_t *bitrate, bg_error *error) {
    double number = 0;
    const char *suffix = bg_scan_double(text, &number);
    if (suffix && *suffix)
        number *= strcasecmp(suffix, "k") == 0 ? 1e3 : strcasecmp(suffix, "M") == 0 ? 1e6 : 0;
    if (!suffix || number < 1 || number > UINT32_MAX)
        return bg_fail(error, BG_ERROR_USAGE,
                       "'%.100s' is no bit rate; give one such as 250000, 500k or 1M", text);
    *bitrate = (uint32_t)round(number);
    return BG_OK;
}

static bg_result parse(const cli_arguments *arguments, bg_address_change *change, bg_error *error) {
    const char *id = cli_value(arguments, "id"), *bitrate = cli_value(arguments, "new-bitrate");
    uint64_t serial = 0;
    if (id && arguments->operands[2])
        return bg_fail(error, BG_ERROR_USAGE, "give the new ID once: as NEW_ID or with --id");
    id = id ? id : arguments->operands[2];
    bg_result result = cli_parse_node(arguments->operands[1], &change->node, error);
    if (result == BG_OK && id)
        result = cli_parse_node(id, &change->new_id, error);
    if (result == BG_OK && bitrate)
        result = parse_bitrate(bitrate, &change->bitrate, error);
    if (result == BG_OK)
        result = cli_number(arguments, "serial", 0, UINT32_MAX, &serial, error);
    change->has_serial = cli_has(arguments, "serial");
    change->serial = (uint32_t)serial;
    change->by_lss = cli_has(arguments, "lss");
    return result == BG_OK ? bg_address_check(change, error) : result;
}

static cli_status run(const cli_arguments *arguments) {
    bg_address_change change = {0};
    bg_error error;
    if (parse(arguments, &change, &error) != BG_OK)
        return cli_fail(&error);
    return cli_run_session(arguments, 0, readdress, &change);
}

static const cli_flag flags[] = {
    {"id", "N", "the new node ID, 1 to 127", 0, 0},
    {"new-bitrate", "RATE", "the new bit rate, such as 500000 or 500k", 0, 0},
    {"serial", "N", "which device, where several are at NODE", 0, 0},
    {"lss", NULL, "use LSS even where the device has objects for its address", 0, 0},
    CLI_DRY_RUN_FLAG,
    CLI_DEVICE_FLAG,
    CLI_BUS_FLAGS,
    {0},
};

const cli_command cli_address_command = {
    .name = "address",
    .operands = "SOURCE NODE [NEW_ID]",
    .min_operands = 2,
    .max_operands = 3,
    .summary = "change a CANopen device's node ID or bit rate",
    .description =
        "Sets the node ID, the bit rate or both, by the device's own objects or by LSS.\n"
        "It stores them, restarts the device and finds it again. An ID that is in use is\n"
        "refused. NODE 255 is a device that has no ID yet.\n\n"
        "With other nodes on the bus, a new bit rate counts from the next power-on.\n",
    .examples = "busgauge address can:can0 4 5\n"
                "busgauge address can:can0 127 --id 10 --new-bitrate 500k\n"
                "busgauge address can:can0 4 --serial 100002 --id 6\n"
                "busgauge address can:can0 255 --id 20\n",
    .flags = flags,
    .run = run,
};
