#include <inttypes.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "api/record.h"
#include "cli/destination.h"
#include "cli/source.h"
#include "cli/summary.h"
#include "core/bytes.h"

static bool has_extension(const char *path, const char *extension) {
    const char *found = path ? strrchr(path, '.') : NULL;
    return found && strcasecmp(found, extension) == 0;
}

/* Whatever can be found wrong without touching the bus. */
static bg_result check_arguments(const cli_arguments *arguments, bg_error *error) {
    static const char *const others[] = {".asc",  ".blf",   ".trc",  ".mf4", ".csv",
                                         ".json", ".jsonl", ".mcap", ".gz"};
    const char *path = cli_output_path(arguments);
    if (!cli_has(arguments, "output"))
        return bg_fail(error, BG_ERROR_USAGE,
                       "record needs a file: give -o run.log, -o run.pcapng, or -o - for stdout");
    for (size_t i = 0; i < BG_LENGTH(others) && !cli_has(arguments, "format"); i++)
        if (has_extension(path, others[i]))
            return bg_fail(error, BG_ERROR_USAGE,
                           "record writes no %s files; end the name in .log or .pcapng", others[i]);
    return cli_check_overwrite(arguments, error);
}

static bg_result choose_encoder(const cli_arguments *arguments, const bg_bus *bus,
                                const bg_log_encoder **encoder, bg_error *error) {
    const char *path = cli_output_path(arguments), *format = cli_value(arguments, "format");
    bool needed = bg_recorder_needs_pcapng(bus);
    bool pcapng = format ? strcmp(format, "pcapng") == 0
                         : needed || has_extension(path, ".pcapng") || has_extension(path, ".pcap");
    if (needed && !pcapng)
        return bg_fail(error, BG_ERROR_USAGE, "a candump log cannot hold EtherCAT; use pcapng");
    if (pcapng && !path && isatty(STDOUT_FILENO))
        return bg_fail(error, BG_ERROR_USAGE,
                       "pcapng is not for a terminal; give a file or a pipe");
    if (pcapng && !format && has_extension(path, ".log"))
        cli_say("a candump log cannot hold EtherCAT, so %s will be pcapng", path);
    *encoder = pcapng ? &bg_pcapng_encoder : &bg_candump_encoder;
    return BG_OK;
}

static bg_result start(bg_bus *bus, bg_error *error) {
    bg_result result = bg_start(bus, error);
    if (result == BG_ERROR_NOT_FOUND && !bg_recorder_needs_pcapng(bus))
        bg_error_set(error, result, "%s (--listen-only records without sensors)", error->message);
    return result;
}

static bg_result keep_running(bg_recorder *recorder, const char *name, bg_error *error) {
    bg_result result = BG_OK;
    for (bool warned = false; result == BG_OK;) {
        result = bg_recorder_run(recorder, error);
        if (!warned && bg_recorder_get_counts(recorder).dropped > 0) {
            cli_say("warning: %s is too slow, so frames are being dropped", name);
            warned = true;
        }
    }
    return result == BG_END || result == BG_INTERRUPTED ? BG_OK : result;
}

static bg_result record(const cli_arguments *arguments, bg_bus *bus, bg_error *error) {
    const bg_log_encoder *encoder = NULL;
    bg_result result = choose_encoder(arguments, bus, &encoder, error);
    bg_recorder *recorder = result == BG_OK ? bg_recorder_create(bus, encoder, error) : NULL;
    if (!recorder)
        return error->code;
    bg_output *output = start(bus, error) == BG_OK ? cli_open_output(arguments, error) : NULL;
    result = output ? bg_recorder_write_to(recorder, output->fd, output->name, error) : error->code;
    if (output && result == BG_OK)
        result = keep_running(recorder, output->name, error);

    bg_recorder_counts counts;
    bg_result written = bg_recorder_finish(recorder, &counts, result == BG_OK ? error : NULL);
    if (!output)
        return result;
    result = cli_finish_output(output, result == BG_OK ? written : result, error);
    cli_summarise(bus, arguments->operands[0]);
    if (counts.dropped > 0)
        cli_say("warning: %" PRIu64 " frames were dropped, as they could not be written in time",
                counts.dropped);
    if (cli_output_path(arguments))
        cli_say("wrote %" PRIu64 " frames to %s", counts.written, cli_output_path(arguments));
    return result;
}

static cli_status run(const cli_arguments *arguments) {
    bg_error error;
    if (check_arguments(arguments, &error) != BG_OK)
        return cli_fail(&error);
    bg_bus *bus = cli_open(arguments, arguments->operands[0], &error);
    if (!bus)
        return cli_fail(&error);
    bg_result result = record(arguments, bus, &error);
    cli_close(bus);
    if (result == BG_INTERRUPTED)
        cli_say("stopped before the sensors had started; nothing was written");
    return cli_conclude(result == BG_INTERRUPTED ? BG_OK : result, &error);
}

static const cli_flag flags[] = {
    CLI_FILE_FLAGS,
    {"format", "candump|pcapng", "by default .log is candump; .pcapng and EtherCAT are pcapng", 0,
     0},
    {"duration", "S", "stop after this many seconds", CLI_TO_BUS, 0},
    {"node", "N", "describe and start only this node; may be repeated", CLI_TO_BUS | CLI_REPEATS,
     0},
    {"rate", "HZ", "set the sensors to this many samples a second", CLI_TO_BUS, 0},
    CLI_LISTEN_FLAG,
    CLI_DEVICE_FLAG,
    {"status-poll", "MS", "how often to ask for a status that no PDO carries; 0 is never",
     CLI_TO_BUS, 0},
    {"realtime", NULL, "run the bus at real-time priority", CLI_TO_BUS, 0},
    CLI_BUS_FLAGS,
    {0},
};

const cli_command cli_record_command = {
    .name = "record",
    .operands = "SOURCE",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "save a bus's frames as a candump log or a pcapng capture",
    .description = "Asks each sensor for its identity, mapping and scaling, starts it, and saves\n"
                   "every frame until Ctrl-C. The answers are in the log, so `busgauge read FILE`\n"
                   "needs no flags. can-utils, python-can and Wireshark open the log too.\n",
    .examples = "busgauge record can:can0 -o run.log\n"
                "busgauge record ecat:eth1 --duration 60 -o run.pcapng\n"
                "busgauge record can:can0 --listen-only -o - | gzip > plc.log.gz\n",
    .flags = flags,
    .run = run,
};
