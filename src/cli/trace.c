#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "api/bus.h"
#include "api/trace.h"
#include "cli/destination.h"
#include "cli/source.h"
#include "cli/trace_summary.h"
#include "formats/decimal.h"
#include "formats/rows.h"

enum {
    LONGEST_CAN_DATA = 64
};

/* Lines ------------------------------------------------------------------------------------- */

static bg_rows *create_table(const bg_traced *first, bg_format format) {
    /* clang-format off */
#define COLUMNS(is_ethercat) {                                                                     \
        {.name = "time", .right = true}, {.name = "bus"},                                          \
        {.name = "id", .width = 3, .hidden = (is_ethercat)},                                       \
        {.name = "data", .width = 23, .hidden = (is_ethercat)},                                    \
        {.name = "node", .right = true}, {.name = "service", .width = 9}, {.name = "text"}, {0}}
    /* clang-format on */
    static const bg_column can[] = COLUMNS(false), ethercat[] = COLUMNS(true);
    bool is_ethercat = first && first->frame.flags & BG_FRAME_ETHERNET;
    return bg_rows_create(cli_stdout(), format, "frames", is_ethercat ? ethercat : can);
}

static void print_can(bg_rows *table, const bg_frame *frame) {
    char id[BG_DECIMAL_SIZE + 1], shown[BG_DECIMAL_SIZE + 1], data[3 * LONGEST_CAN_DATA + 1] = "";
    *bg_decimal_uint(id, frame->id) = '\0';
    snprintf(shown, sizeof shown, "%0*" PRIX32, frame->flags & BG_FRAME_EXTENDED ? 8 : 3,
             frame->id);
    bg_rows_literal(table, id, shown);
    size_t size = frame->flags & BG_FRAME_REMOTE ? 0 : bg_earlier(frame->length, LONGEST_CAN_DATA);
    for (size_t i = 0; i < size; i++) {
        data[3 * i] = "0123456789ABCDEF"[frame->data[i] >> 4];
        data[3 * i + 1] = "0123456789ABCDEF"[frame->data[i] & 0xF];
        data[3 * i + 2] = i + 1 < size ? ' ' : '\0';
    }
    bg_rows_text(table, data);
}

static void print_line(bg_rows *table, const bg_traced *traced) {
    char time[BG_DECIMAL_SIZE + 1], shown[BG_DECIMAL_SIZE + 1];
    *bg_decimal_time(time, traced->time_ns) = '\0';
    *bg_decimal_time(shown, traced->time_ns / 1000 * 1000) = '\0';
    bg_rows_literal(table, time, shown);
    bg_rows_text(table, traced->bus);
    if (traced->frame.flags & BG_FRAME_ETHERNET) {
        bg_rows_text(table, NULL);
        bg_rows_text(table, NULL);
    } else {
        print_can(table, &traced->frame);
    }
    if (traced->line->node)
        bg_rows_uint(table, traced->line->node);
    else
        bg_rows_text(table, NULL);
    bg_rows_text(table, bg_service_name(traced->line->service));
    bg_rows_text(table, traced->line->text);
}

/* Whatever is at hand goes out before the next frame is waited for. */
static bg_result next_frame(bg_trace *trace, bg_rows *table, bg_traced *traced, bg_error *error) {
    bg_result result = bg_trace_next(trace, traced, false, error);
    if (result != BG_TIMEOUT)
        return result;
    if (table)
        bg_rows_flush(table);
    result = bg_output_flush(cli_stdout(), error);
    return result == BG_OK ? bg_trace_next(trace, traced, true, error) : result;
}

static bg_result follow(bg_trace *trace, const cli_arguments *arguments, uint64_t count,
                        bg_error *error) {
    bg_format format = cli_format(arguments);
    bool summary = cli_has(arguments, "summary");
    bg_rows *table = NULL;
    bg_result result = BG_OK;
    for (bg_traced traced; count > 0 && !cli_stdout()->failure; count--) {
        result = next_frame(trace, table, &traced, error);
        if (result != BG_OK)
            break;
        if (summary)
            continue;
        if (!table && !(table = create_table(&traced, format)))
            return bg_fail_memory(error);
        print_line(table, &traced);
    }
    if (result == BG_END || result == BG_INTERRUPTED)
        result = BG_OK;
    if (summary && result == BG_OK)
        result = cli_print_trace_summary(trace, format, error);
    else if (!table && result == BG_OK)
        table = create_table(NULL, format);
    bg_rows_close(table);
    return cli_finish_output(cli_stdout(), result, error);
}

/* The command -------------------------------------------------------------------------------- */

static const cli_flag flags[] = {
    {"listen-only", NULL, "send nothing; on a real CAN bus this is the default", CLI_TO_BUS, 0},
    {"start", NULL, "find and start the sensors of a CAN bus, as read does", 0, 0},
    {"node", "N", "show only what concerns this node; may be repeated", CLI_TO_BUS | CLI_REPEATS,
     0},
    {"duration", "S", "stop after this long", CLI_TO_BUS, 0},
    {"count", "N", "stop after N frames", 0, 0},
    {"summary", NULL, "count the frames by node and service, and show none", 0, 0},
    CLI_FORMAT_FLAG("table|csv|jsonl|json"),
    CLI_DEVICE_FLAG,
    CLI_BUS_FLAGS,
    {0},
};

/* Twins and EtherCAT devices have nothing to say without a master, so there ours runs. */
static bg_bus *open_bus(const cli_arguments *arguments, bg_error *error) {
    const char *source = arguments->operands[0];
    bool is_log = bg_source_is_log(source);
    if (cli_has(arguments, "start") && (is_log || cli_has(arguments, "listen-only"))) {
        bg_error_set(error, BG_ERROR_USAGE, "--start does not go with %s",
                     is_log ? "a log" : "--listen-only");
        return NULL;
    }
    if (is_log || cli_has(arguments, "start") || cli_has(arguments, "listen-only") ||
        strncmp(source, "sim:", strlen("sim:")) == 0 ||
        strncmp(source, "ecat:", strlen("ecat:")) == 0)
        return cli_open(arguments, source, error);

    cli_arguments listening = *arguments;
    listening.given = calloc(arguments->given_count + 1, sizeof *listening.given);
    if (!listening.given) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    for (size_t i = 0; i < arguments->given_count; i++)
        listening.given[i] = arguments->given[i];
    listening.given[listening.given_count++] = (cli_given){&flags[0], ""};
    bg_bus *bus = cli_open(&listening, source, error);
    free(listening.given);
    return bus;
}

static cli_status run(const cli_arguments *arguments) {
    bg_error error;
    uint64_t count = UINT64_MAX;
    bg_bus *bus = cli_number(arguments, "count", 1, UINT64_MAX, &count, &error) == BG_OK
                      ? open_bus(arguments, &error)
                      : NULL;
    bg_trace *trace = bus ? bg_trace_open(bus, &error) : NULL;
    bg_result result = trace ? follow(trace, arguments, count, &error) : error.code;
    uint64_t dropped = trace ? bg_trace_dropped(trace) : 0;
    if (dropped)
        cli_say("warning: %" PRIu64 " frames were dropped, as they came too fast", dropped);
    bg_trace_close(trace);
    cli_close(bus);
    return cli_conclude(result, &error);
}

const cli_command cli_trace_command = {
    .name = "trace",
    .operands = "SOURCE",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "show each frame of a bus or a log, in words",
    .description =
        "Gives a line a frame, with what it means: NMT, SDO with names and values, PDO\n"
        "values, emergencies, LSS, EtherCAT datagrams, states and CoE.\n\n"
        "On a real CAN bus it sends nothing without --start. On sim: and ecat: it reads\n"
        "the sensors and shows that traffic.\n",
    .examples = "busgauge trace can:can0 --device gsh-half@127\n"
                "busgauge trace machine.trc --node 4\n"
                "busgauge trace capture.pcapng --summary --format json\n",
    .flags = flags,
    .run = run,
};
