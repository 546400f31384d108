#include <stdlib.h>

#include "api/doctor.h"
#include "cli/destination.h"
#include "cli/source.h"
#include "formats/escape.h"
#include "formats/rows.h"

static const bg_column columns[] = {
    {.name = "severity"},
    {.name = "node"},
    {.name = "device"},
    {.name = "check"},
    {.name = "finding"},
    {.name = "remedy"},
    {0},
};

static const char *severity_of(const bg_finding *finding) {
    return finding->verdict == BG_VERDICT_FAULT ? "fault" : "note";
}

static void print_text(bg_output *output, const char *text) {
    char escaped[BG_ESCAPED_SIZE(BG_FINDING_TEXT_SIZE)];
    bg_escape(escaped, text, BG_TO_TERMINAL);
    bg_output_text(output, escaped);
}

/* Sentences are too long for columns. */
static void print_for_people(bg_output *output, const bg_finding *finding) {
    char head[BG_FINDING_TEXT_SIZE];
    if (finding->device)
        snprintf(head, sizeof head, "%-5s  node %u (%s): ", severity_of(finding), finding->node,
                 finding->device);
    else if (finding->node)
        snprintf(head, sizeof head, "%-5s  node %u: ", severity_of(finding), finding->node);
    else
        snprintf(head, sizeof head, "%-5s  ", severity_of(finding));
    print_text(output, head);
    print_text(output, finding->text);
    bg_output_text(output, "\n       remedy: ");
    print_text(output, finding->remedy);
    bg_output_text(output, "\n");
}

static bg_result print_rows(const bg_diagnosis *diagnosis, bg_format format, bg_error *error) {
    bg_rows *table = bg_rows_create(cli_stdout(), format, "findings", columns);
    if (!table)
        return bg_fail_memory(error);
    for (size_t i = 0; i < diagnosis->count; i++) {
        const bg_finding *finding = &diagnosis->findings[i];
        bg_rows_text(table, severity_of(finding));
        if (finding->node)
            bg_rows_uint(table, finding->node);
        else
            bg_rows_text(table, NULL);
        bg_rows_text(table, finding->device);
        bg_rows_text(table, finding->check);
        bg_rows_text(table, finding->text);
        bg_rows_text(table, finding->remedy);
    }
    bg_rows_close(table);
    return BG_OK;
}

static bg_result print(const bg_diagnosis *diagnosis, bg_format format, bg_error *error) {
    for (size_t i = 0; format == BG_FORMAT_TABLE && i < diagnosis->count; i++)
        print_for_people(cli_stdout(), &diagnosis->findings[i]);
    bg_result result = format == BG_FORMAT_TABLE ? BG_OK : print_rows(diagnosis, format, error);
    return cli_finish_output(cli_stdout(), result, error);
}

static const char *plural(size_t count) {
    return count == 1 ? "" : "s";
}

static cli_status run(const cli_arguments *arguments) {
    bg_error error;
    bg_bus *bus = cli_open(arguments, arguments->operands[0], &error);
    if (!bus)
        return cli_fail(&error);
    bg_on_event(bus, NULL, NULL); /* the findings say it all, and once */
    bg_diagnosis diagnosis;
    bg_result result = bg_doctor(bus, &diagnosis, &error);
    if (result == BG_OK)
        result = print(&diagnosis, cli_format(arguments), &error);
    if (result == BG_OK)
        cli_say("examined %zu node%s: %zu fault%s and %zu note%s%s", diagnosis.nodes,
                plural(diagnosis.nodes), diagnosis.faults, plural(diagnosis.faults),
                diagnosis.notes, plural(diagnosis.notes),
                diagnosis.count < diagnosis.faults + diagnosis.notes ? ", too many to list" : "");
    free(diagnosis.findings);
    cli_close(bus);
    return result == BG_OK && diagnosis.faults ? CLI_FOUND_FAULTS : cli_conclude(result, &error);
}

static const cli_flag flags[] = {
    {"node", "N", "examine only this node, which must be there; may be repeated",
     CLI_TO_BUS | CLI_REPEATS, 0},
    {"duration", "S", "how long to listen; by default 0.5 to 2.2 s", CLI_TO_BUS, 0},
    {"tolerance", "X", "how far redundant channels may differ, in metres", CLI_TO_BUS, 0},
    CLI_FORMAT_FLAG("table|csv|jsonl|json"),
    CLI_DEVICE_FLAG,
    CLI_BUS_FLAGS,
    {0},
};

const cli_command cli_doctor_command = {
    .name = "doctor",
    .operands = "SOURCE",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "say what is wrong with a bus, and the remedy",
    .description = "Examines the bus and each node, and lists faults and notes with their\n"
                   "remedies. It writes no parameter and starts no node. The exit status is 3 if\n"
                   "it finds a fault.\n",
    .examples = "busgauge doctor can:can0\n"
                "busgauge doctor sim:gca+gca\n",
    .flags = flags,
    .run = run,
};
