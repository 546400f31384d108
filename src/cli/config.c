#include "api/config.h"

#include <stdlib.h>
#include <string.h>

#include "cli/destination.h"
#include "cli/journal.h"
#include "core/bytes.h"
#include "formats/rows.h"

typedef struct request {
    const cli_arguments *arguments;
    bg_config_job job;
    bg_backups backups;
    unsigned node; /* to restore */
    bg_rows *table;
    size_t differences;
} request;

static const bg_column columns[] = {
    {.name = "node", .right = true},
    {.name = "object"},
    {.name = "name"},
    {.name = "device"},
    {.name = "backup"},
    {0},
};

static void print_difference(void *table, const bg_difference *difference) {
    bg_rows_uint(table, difference->node);
    bg_rows_text(table, difference->object);
    bg_rows_text(table, difference->name);
    bg_rows_text(table, difference->device);
    bg_rows_text(table, difference->backup);
}

static bg_result save(request *wish, bg_error *error) {
    bg_result result = bg_bus_save_config(&wish->job, error);
    cli_print_journal(wish->job.session);
    return result;
}

static bg_result diff(request *wish, bg_error *error) {
    bg_rows *table =
        bg_rows_create(cli_stdout(), cli_format(wish->arguments), "differences", columns);
    if (!table)
        return bg_fail_memory(error);
    bg_result result = bg_bus_diff_config(&wish->job, &wish->backups, print_difference, table,
                                          &wish->differences, error);
    bg_rows_close(table);
    result = cli_finish_output(cli_stdout(), result, error);
    const bg_journal *journal = &wish->job.session->journal;
    for (size_t i = 0; i < journal->count; i++)
        cli_say("%s", journal->deeds[i].text);
    return result;
}

static bg_result apply(request *wish, bg_error *error) {
    bg_result result = bg_bus_apply_config(&wish->job, &wish->backups, error);
    cli_print_journal(wish->job.session);
    return result;
}

static bg_result restore(request *wish, bg_error *error) {
    bg_result result = bg_bus_restore_config(&wish->job, wish->node, error);
    cli_print_journal(wish->job.session);
    return result;
}

static const struct action {
    const char *name;
    const char *operand; /* after SOURCE, or NULL */
    const char *flags;   /* beside those of the bus; each between blanks */
    bg_result (*run)(request *wish, bg_error *error);
} actions[] = {
    {"save", NULL, " output force node dry-run ", save},
    {"diff", "DIR", " node calibration format dry-run ", diff},
    {"apply", "DIR", " node replace calibration store dry-run ", apply},
    {"restore", "NODE", " dry-run ", restore},
};

static bg_result check_words(const cli_arguments *arguments, const struct action *action,
                             bg_error *error) {
    bool saves = action->run == save;
    if (arguments->operand_count != (saves ? 2U : 3U) || (saves && !cli_has(arguments, "output")))
        return bg_fail(error, BG_ERROR_USAGE, "the usage is: busgauge config %s SOURCE %s",
                       action->name, saves ? "-o DIR" : action->operand);
    if (saves && !*cli_value(arguments, "output"))
        return bg_fail(error, BG_ERROR_USAGE, "-o needs the name of a folder");
    for (size_t i = 0; i < arguments->given_count; i++) {
        const cli_flag *flag = arguments->given[i].flag;
        char word[32];
        snprintf(word, sizeof word, " %s ", flag->name);
        if (!(flag->traits & CLI_TO_BUS) && !strstr(action->flags, word))
            return bg_fail(error, BG_ERROR_USAGE, "config %s takes no --%s", action->name,
                           flag->name);
    }
    return BG_OK;
}

static bg_result parse_replacement(const char *text, bg_replacement *replacement, bg_error *error) {
    char missing[16];
    size_t length = strcspn(text, "=");
    snprintf(missing, sizeof missing, "%.*s", (int)length, text);
    if (text[length] && length < sizeof missing &&
        cli_parse_node(missing, &replacement->missing, error) == BG_OK &&
        cli_parse_node(text + length + 1, &replacement->node, error) == BG_OK)
        return BG_OK;
    return bg_fail(error, BG_ERROR_USAGE,
                   "--replace needs the missing node and the new sensor's present ID, as in 7=4, "
                   "not '%.40s'",
                   text);
}

/* Each list has room for every flag that was given. */
static bg_result prepare(request *wish, const struct action *action, unsigned *nodes,
                         bg_replacement *replacements, bg_error *error) {
    const cli_arguments *arguments = wish->arguments;
    bg_config_job *job = &wish->job;
    *job = (bg_config_job){.nodes = nodes,
                           .replacements = replacements,
                           .overwrite_files = cli_has(arguments, "force"),
                           .overwrite_calibration = cli_has(arguments, "calibration"),
                           .always_store = cli_has(arguments, "store")};
    bg_result result = check_words(arguments, action, error);
    const char *text;
    while (result == BG_OK && (text = cli_value_at(arguments, "node", job->node_count)))
        result = cli_parse_node(text, &nodes[job->node_count++], error);
    while (result == BG_OK && (text = cli_value_at(arguments, "replace", job->replacement_count)))
        result = parse_replacement(text, &replacements[job->replacement_count++], error);
    if (result != BG_OK)
        return result;
    if (action->run == restore)
        return cli_parse_node(arguments->operands[2], &wish->node, error);
    job->path = action->operand ? arguments->operands[2] : cli_value(arguments, "output");
    return action->operand ? bg_backups_load(job->path, &wish->backups, error) : BG_OK;
}

static bg_result perform(request *wish, const struct action *action, bg_error *error) {
    bg_config_job *job = &wish->job;
    job->bus = cli_open(wish->arguments, wish->arguments->operands[1], error);
    if (job->bus)
        job->session = bg_session_open(job->bus, cli_has(wish->arguments, "dry-run"), error);
    bg_result result = job->session ? action->run(wish, error) : error->code;
    bg_session_close(job->session);
    cli_close(job->bus);
    return result;
}

static cli_status run(const cli_arguments *arguments) {
    bg_error error = {0};
    const struct action *action = actions;
    while (action < actions + BG_LENGTH(actions) &&
           strcmp(action->name, arguments->operands[0]) != 0)
        action++;
    if (action == actions + BG_LENGTH(actions)) {
        bg_error_set(&error, BG_ERROR_USAGE,
                     "config can save, diff, apply or restore, but not '%.60s'",
                     arguments->operands[0]);
        return cli_fail(&error);
    }
    request wish = {.arguments = arguments};
    unsigned *nodes = calloc(arguments->given_count + 1, sizeof *nodes);
    bg_replacement *replacements = calloc(arguments->given_count + 1, sizeof *replacements);
    bg_result result = nodes && replacements ? prepare(&wish, action, nodes, replacements, &error)
                                             : bg_fail_memory(&error);
    if (result == BG_OK)
        result = perform(&wish, action, &error);
    bg_backups_release(&wish.backups);
    free(nodes);
    free(replacements);
    return result == BG_OK && wish.differences ? CLI_FOUND_FAULTS : cli_conclude(result, &error);
}

static const cli_flag flags[] = {
    {"output", "DIR", "save: the folder for the files", 0, 'o'},
    {"force", NULL, "save: overwrite the files if they exist", 0, 0},
    {"node", "N", "only this node; may be repeated", CLI_REPEATS, 0},
    {"replace", "MISSING=NEW", "apply: the sensor at NEW takes MISSING's place", CLI_REPEATS, 0},
    {"calibration", NULL, "take the backup's calibration over another sensor's", 0, 0},
    {"store", NULL, "apply: store even a node in which nothing differs", 0, 0},
    CLI_DRY_RUN_FLAG,
    CLI_FORMAT_FLAG("table|csv|jsonl|json"),
    CLI_DEVICE_FLAG,
    CLI_BUS_FLAGS,
    {0},
};

const cli_command cli_config_command = {
    .name = "config",
    .operands = "ACTION SOURCE [DIR|NODE]",
    .min_operands = 2,
    .max_operands = 3,
    .summary = "save, compare, apply or reset the settings of a bus",
    .description =
        "  save SOURCE -o DIR    writes a DCF file for each node\n"
        "  diff SOURCE DIR       lists what differs, with exit status 3 if anything does\n"
        "  apply SOURCE DIR      writes what differs, stores it and reads it back\n"
        "  restore SOURCE NODE   returns a node to its factory settings\n\n"
        "apply checks every node before its first write. A new sensor at its factory ID\n"
        "gets the ID and the settings of the missing node of its model. A backup never\n"
        "sets a preset or a zero; apply says when one must be taught again.\n",
    .examples = "busgauge config save can:can0 -o crane\n"
                "busgauge config diff can:can0 crane\n"
                "busgauge config apply can:can0 crane --dry-run\n"
                "busgauge config restore ecat:eth1 2\n",
    .flags = flags,
    .run = run,
};
