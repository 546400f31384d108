#include <string.h>

#include "cli/journal.h"
#include "host/commission/slots.h"

typedef struct request {
    const char *input, *output; /* files; either may be NULL */
    bool selects;
    uint64_t slot, selected;
    bg_calibration calibration;
} request;

static bg_result write_file(const char *path, const bg_calibration *calibration, bg_error *error) {
    char text[BG_CALIBRATION_TEXT_SIZE];
    bg_calibration_format(calibration, text);
    FILE *file = strcmp(path, "-") == 0 ? stdout : fopen(path, "we");
    bool written = file && fputs(text, file) != EOF;
    if (file)
        written &= (file == stdout ? fflush(file) : fclose(file)) == 0;
    return written ? BG_OK : bg_fail_errno(error, "cannot write %s", path);
}

static bg_result calibrate(bg_session *session, const void *context, bg_error *error) {
    const request *asked = context;
    const bg_slot_procedures *slots = bg_session_procedures(session)->slots;
    unsigned slot = (unsigned)asked->slot;
    if (!slots)
        return bg_fail(
            error, BG_ERROR_DEVICE,
            "node %u has no calibration slots, as only a GSV-6 or GSV-61 has; `zero` and "
            "`preset` adjust other sensors",
            session->node);
    if (asked->input)
        return slots->write(session, slot, &asked->calibration, error);
    if (asked->selects)
        return slots->select(session, (unsigned)asked->selected, error);
    if (!asked->output && !slot)
        return slots->list(session, error);
    bg_calibration calibration;
    bg_result result = slots->read(session, slot, &calibration, error);
    return result == BG_OK ? write_file(asked->output ? asked->output : "-", &calibration, error)
                           : result;
}

static cli_status run(const cli_arguments *arguments) {
    request asked = {.input = arguments->operands[2],
                     .output = cli_value(arguments, "output"),
                     .selects = cli_has(arguments, "select")};
    bg_error error;
    unsigned node;
    bg_result result = cli_parse_node(arguments->operands[1], &node, &error);
    if (result == BG_OK)
        result = cli_number(arguments, "slot", 1, UINT8_MAX, &asked.slot, &error);
    if (result == BG_OK)
        result = cli_number(arguments, "select", 0, UINT8_MAX, &asked.selected, &error);
    if (result == BG_OK && ((asked.input && asked.output) ||
                            (asked.selects && (asked.input || asked.output || asked.slot))))
        result = bg_fail(&error, BG_ERROR_USAGE,
                         "give one of a FILE to load, -o to save a slot, or --select");
    if (result == BG_OK && asked.input)
        result = bg_calibration_load(asked.input, &asked.calibration, &error);
    return result == BG_OK ? cli_run_session(arguments, node, calibrate, &asked) : cli_fail(&error);
}

static const cli_flag flags[] = {
    {"slot", "N", "the slot to load or save; by itself, prints that slot", 0, 0},
    {"output", "FILE", "save a slot, by default the active one; - is stdout", 0, 'o'},
    {"select", "N", "make this slot the active one; 0 gives the plain bridges", 0, 0},
    CLI_DRY_RUN_FLAG,
    CLI_DEVICE_FLAG,
    CLI_BUS_FLAGS,
    {0},
};

const cli_command cli_calibrate_command = {
    .name = "calibrate",
    .operands = "SOURCE NODE [FILE]",
    .min_operands = 2,
    .max_operands = 3,
    .summary = "list, load, save or select a six-axis calibration",
    .description =
        "By itself, lists the calibration slots of a GSV-6 or GSV-61.\n\n"
        "With FILE, loads a GSV-61's first free slot, or the one that --slot names, and\n"
        "makes it the active one. FILE is a calibration file as -o writes it, or a 6x6\n"
        "table from a spreadsheet: a row for each of Fx to Mz, in N or Nm per mV/V.\n",
    .examples = "busgauge calibrate ecat:eth1 1 -o sensor.cal\n"
                "busgauge calibrate ecat:eth1 1 matrix.csv --slot 2\n"
                "busgauge calibrate can:can0 64 --select 1\n",
    .flags = flags,
    .run = run,
};
