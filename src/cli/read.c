#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/destination.h"
#include "cli/display.h"
#include "cli/progress.h"
#include "cli/recording.h"
#include "cli/relay.h"
#include "cli/summary.h"
#include "core/time.h"
#include "formats/mcap.h"
#include "support/clock.h"

/* Rows reach a pipe at once, but a flood of them goes in large writes. */
#define FLUSH_PERIOD_NS BG_MS

typedef struct reading {
    const cli_arguments *arguments;
    bg_format format;
    bg_output *output;
    cli_merge merge;
    cli_recording recording;
    cli_progress progress;
    cli_relay *relay; /* while it exists, the output is its thread's */
} reading;

static bool can_redraw(void) {
    const char *terminal = getenv("TERM");
    return isatty(STDOUT_FILENO) && !(terminal && strcmp(terminal, "dumb") == 0);
}

static bg_result check_mcap(const cli_arguments *arguments, bg_error *error) {
    if (cli_has(arguments, "wide"))
        return bg_fail(error, BG_ERROR_USAGE, "--wide is for CSV and JSON Lines, not for MCAP");
    if (!cli_output_path(arguments) && isatty(STDOUT_FILENO))
        return bg_fail(error, BG_ERROR_USAGE, "MCAP is not for a terminal; give -o FILE.mcap");
    return BG_OK;
}

static bg_result read_arguments(reading *read, bg_error *error) {
    const cli_arguments *arguments = read->arguments;
    read->recording.limit = UINT64_MAX;
    bg_result result = cli_number(arguments, "count", 1, UINT64_MAX, &read->recording.limit, error);
    if (result == BG_OK)
        result = cli_check_output(arguments, &read->format, error);
    if (result == BG_OK && read->format == BG_FORMAT_MCAP)
        return check_mcap(arguments, error);
    if (result != BG_OK || !cli_has(arguments, "wide") || read->format != BG_FORMAT_TABLE)
        return result;
    if (cli_has(arguments, "format") || cli_output_path(arguments))
        return bg_fail(error, BG_ERROR_USAGE, "--wide is for CSV and JSON Lines, not for a table");
    read->format = BG_FORMAT_CSV;
    return BG_OK;
}

static void say_event(void *context, int64_t time_ns, bg_severity severity, unsigned node,
                      const char *message) {
    (void)time_ns, (void)node;
    cli_say("%s%s: %s", severity == BG_WARNING ? "warning: " : "", (const char *)context, message);
}

static bg_result failure_of_merge(const reading *read, bg_error *error) {
    *error = read->merge.failure;
    return cli_blame(read->arguments, read->merge.failed, error->code, error);
}

/* Opens them all before it starts any, so that a mistake in the last one disturbs no bus. */
static bg_result start_sources(reading *read, bg_error *error) {
    const cli_arguments *arguments = read->arguments;
    size_t count = arguments->operand_count;
    read->merge.streams = calloc(count, sizeof *read->merge.streams);
    read->recording.buses = calloc(count, sizeof *read->recording.buses);
    if (!read->merge.streams || !read->recording.buses)
        return bg_fail_memory(error);
    for (size_t i = 0; i < count; i++) {
        bg_bus *bus = cli_open(arguments, arguments->operands[i], error);
        if (!bus)
            return cli_blame(read->arguments, i, error->code, error);
        if (count > 1)
            bg_on_event(bus, say_event, (void *)arguments->operands[i]);
        read->merge.streams[i].bus = read->recording.buses[i].bus = bus;
        read->merge.count = read->recording.bus_count = i + 1;
    }
    cli_merge_start(&read->merge);
    read->merge.live =
        !cli_has(arguments, "fast") && bg_counter(read->merge.streams[0].bus, "bytes-read") == 0;
    return failure_of_merge(read, error);
}

static bg_result add_writer(reading *read, bg_sample_writer *writer, bg_error *error) {
    if (!writer)
        return bg_fail_memory(error);
    read->recording.writers[read->recording.writer_count++] = writer;
    return BG_OK;
}

/* A log may hold several. */
static bool has_several_buses(const reading *read) {
    bg_bus *bus = read->merge.streams[0].bus;
    const bg_channel *channel;
    for (size_t i = 1; (channel = bg_channel_at(bus, i)) != NULL; i++)
        if (bg_channel_bus(channel) != bg_channel_bus(bg_channel_at(bus, 0)))
            return true;
    return read->merge.count > 1;
}

static bg_result open_writers(reading *read, bg_error *error) {
    read->output = cli_open_output(read->arguments, error);
    if (!read->output)
        return error->code;
    bool several = has_several_buses(read), si_units = cli_has(read->arguments, "si");
    bool to_file = read->output != cli_stdout();
    /* A file's rows are all wanted, not just the last. */
    bool live = !cli_progress_has_end(&read->merge) && can_redraw() &&
                (to_file ? !isatty(read->output->fd) : read->format == BG_FORMAT_TABLE);
    bg_result result =
        live ? add_writer(read, cli_live_table_create(cli_stdout(), several, si_units), error)
             : BG_OK;
    if (result != BG_OK || (live && !to_file))
        return result;
    if (read->format == BG_FORMAT_TABLE)
        return add_writer(read, cli_sample_table_create(read->output, several, si_units), error);
    if (read->format == BG_FORMAT_MCAP)
        return add_writer(read, bg_mcap_writer_create(read->output), error);
    if (cli_has(read->arguments, "wide"))
        return add_writer(read, bg_wide_writer_create(read->output, read->format, several), error);
    return add_writer(read, bg_long_writer_create(read->output, read->format), error);
}

static bg_result copy_samples(reading *read, bg_error *error) {
    cli_recording *recording = &read->recording;
    uint64_t next_flush_ns = 0;
    if (cli_progress_has_end(&read->merge) &&
        (read->relay = cli_relay_create(recording->writers[0])))
        recording->writers[0] = cli_relay_writer(read->relay);
    bg_result result = cli_recording_update(recording, error);
    for (cli_run run; result == BG_OK && cli_merge_next(&read->merge, &run);) {
        read->merge.stopping |= cli_stop_requested();
        if (run.count)
            result = cli_recording_write(recording, &run, error);
        if (result == BG_OK)
            result = cli_recording_progress(recording, error);
        uint64_t now_ns = bg_clock_now_ns();
        if (result != BG_OK || now_ns < next_flush_ns)
            continue;
        for (size_t i = 0; i < recording->writer_count; i++)
            if (recording->writers[i]->ops->tick)
                recording->writers[i]->ops->tick(recording->writers[i], now_ns);
        cli_progress_show(&read->progress, &read->merge, read->output, now_ns);
        result = read->relay ? cli_relay_check(read->relay, error)
                             : bg_output_flush(read->output, error);
        next_flush_ns = now_ns + FLUSH_PERIOD_NS;
    }
    return result == BG_OK || result == BG_END ? failure_of_merge(read, error) : result;
}

static void summarise(const reading *read, bg_result result) {
    const cli_recording *recording = &read->recording;
    for (size_t i = 0; i < recording->bus_count; i++) {
        const cli_recorded_bus *bus = &recording->buses[i];
        bool named = bus->name[0] && bg_counter(bus->bus, "bytes-read") == 0;
        cli_summarise(bus->bus, named ? bus->name : read->arguments->operands[i]);
    }
    if (recording->left_out)
        cli_say("warning: %" PRIu64 " samples had no column and were left out",
                recording->left_out);
    const char *path = cli_output_path(read->arguments);
    if (path && result == BG_OK)
        cli_say("wrote %" PRIu64 " samples to %s", recording->written - recording->left_out, path);
}

static cli_status run(const cli_arguments *arguments) {
    reading read = {.arguments = arguments};
    bg_error error;
    bg_result result = read_arguments(&read, &error);
    if (result == BG_OK)
        result = start_sources(&read, &error);
    if (result == BG_OK)
        result = open_writers(&read, &error);
    if (result == BG_OK)
        result = copy_samples(&read, &error);
    cli_status_line("");
    cli_recording_release(&read.recording);
    if (read.output) {
        result = cli_finish_output(read.output, result, &error);
        summarise(&read, result);
    }
    for (size_t i = 0; i < read.merge.count; i++)
        cli_close(read.merge.streams[i].bus);
    free(read.merge.streams);
    free(read.recording.buses);
    /* A signal is the usual way to end this command, even before the first sample. */
    return cli_conclude(result == BG_INTERRUPTED ? BG_OK : result, &error);
}

static const cli_flag flags[] = {
    CLI_SENSOR_FLAGS,
    {"count", "N", "stop after this many samples of each channel", 0, 0},
    {"raw", NULL, "give the values as they are on the wire, with no unit", CLI_TO_BUS, 0},
    CLI_LISTEN_FLAG,
    CLI_DEVICE_FLAG,
    CLI_FORMAT_FLAG("table|csv|jsonl|mcap"),
    {"wide", NULL, "give each channel a column", 0, 0},
    {"si", NULL, "keep a table in SI units, as CSV and JSON always are", 0, 0},
    CLI_FILE_FLAGS,
    CLI_WATCH_FLAGS,
    CLI_BUS_FLAGS,
    {0},
};

const cli_command cli_read_command = {
    .name = "read",
    .operands = "SOURCE...",
    .min_operands = 1,
    .max_operands = CLI_MANY,
    .summary = "show or save the sensors' values",
    .description =
        "Finds the sensors, asks for their mapping and scaling, starts them and gives\n"
        "their values until Ctrl-C. Several sources are merged in order of time.\n"
        "It writes no parameter unless --rate asks for that. A source may also be a log\n"
        "or a capture, or - for standard input.\n\n"
        "A row has time, bus, node, device, channel, value, unit and status. The status\n"
        "is ok, invalid, overload, mismatch or stale.\n",
    .examples = "busgauge read sim:gca-incl+gsh-half+gsv6-ft\n"
                "busgauge read can:can0 ecat:eth1 --duration 60 -o run.csv\n"
                "busgauge read machine.trc --device gsh-half@127 -o run.csv\n"
                "busgauge read can:can0 --node 4 --count 1 --format jsonl\n",
    .flags = flags,
    .run = run,
};
