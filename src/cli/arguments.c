#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/cli.h"
#include "support/number.h"
#include "support/suggest.h"

/* "-" is stdin, and "-1.5" and "-.5" are numbers. */
static bool is_flag(const char *word) {
    return word[0] == '-' && word[1] != '\0' && word[1] != '.' && !isdigit((unsigned char)word[1]);
}

static bool is_choice(const char *choices, const char *word) {
    for (size_t length; *choices; choices += length + (choices[length] == '|')) {
        length = strcspn(choices, "|");
        if (strlen(word) == length && strncmp(choices, word, length) == 0)
            return true;
    }
    return false;
}

/* Finds the flag of "--name", "--name=value", "-l" or "-lvalue". `*value` is NULL without one. */
static const cli_flag *find_flag(const cli_command *command, const char *word, const char **value) {
    size_t length = strcspn(word + 2, "=");
    for (const cli_flag *flag = command->flags; flag->name; flag++) {
        if (word[1] == flag->letter) {
            *value = word[2] ? word + 2 + (word[2] == '=') : NULL;
            return flag;
        }
        if (word[1] == '-' && strlen(flag->name) == length &&
            strncmp(flag->name, word + 2, length) == 0) {
            *value = word[2 + length] ? word + 3 + length : NULL;
            return flag;
        }
    }
    return NULL;
}

static bg_result refuse_flag(const cli_command *command, const char *word, bg_error *error) {
    char typed[64];
    snprintf(typed, sizeof typed, "%.*s", (int)strcspn(word, "="), word);
    bg_suggestion suggestion = {.typed = typed + strspn(typed, "-")};
    for (const cli_flag *flag = command->flags; flag->name; flag++)
        bg_suggest(&suggestion, flag->name);
    bg_suggest(&suggestion, "help");
    if (suggestion.best[0])
        return bg_fail(error, BG_ERROR_USAGE, "%s has no option %s; did you mean --%s?",
                       command->name, typed, suggestion.best);
    return bg_fail(error, BG_ERROR_USAGE, "%s has no option %s; see 'busgauge help %s'",
                   command->name, typed, command->name);
}

static bg_result add_flag(cli_arguments *arguments, const cli_flag *flag, const char *value,
                          bg_error *error) {
    if (!flag->value && value)
        return bg_fail(error, BG_ERROR_USAGE, "--%s takes no value", flag->name);
    if (flag->value && (!value || !value[0]))
        return bg_fail(error, BG_ERROR_USAGE, "--%s needs a value: --%s %s", flag->name, flag->name,
                       flag->value);
    if (flag->value && strchr(flag->value, '|') && !is_choice(flag->value, value))
        return bg_fail(error, BG_ERROR_USAGE, "--%s is one of %s, not '%.100s'", flag->name,
                       flag->value, value);
    if (cli_has(arguments, flag->name) && !(flag->traits & CLI_REPEATS))
        return bg_fail(error, BG_ERROR_USAGE, "--%s is given twice", flag->name);
    arguments->given[arguments->given_count++] = (cli_given){flag, value ? value : ""};
    return BG_OK;
}

static bg_result count_operands(const cli_arguments *arguments, bg_error *error) {
    const cli_command *command = arguments->command;
    if (arguments->operand_count > command->max_operands)
        return bg_fail(error, BG_ERROR_USAGE, "'%.100s' is one word too many for 'busgauge %s %s'",
                       arguments->operands[command->max_operands], command->name,
                       command->operands);
    if (arguments->operand_count >= command->min_operands)
        return BG_OK;
    const char *missing = command->operands;
    for (size_t i = 0; i < arguments->operand_count && strchr(missing, ' '); i++)
        missing = strchr(missing, ' ') + 1;
    int length = (int)strspn(missing, "ABCDEFGHIJKLMNOPQRSTUVWXYZ_");
    return bg_fail(error, BG_ERROR_USAGE,
                   "%.*s is missing from 'busgauge %s %s'; see 'busgauge help %s'", length, missing,
                   command->name, command->operands, command->name);
}

static bool asks_for_help(size_t count, char *const *words) {
    for (size_t i = 0; i < count && strcmp(words[i], "--") != 0; i++)
        if (strcmp(words[i], "--help") == 0 || strcmp(words[i], "-h") == 0)
            return true;
    return false;
}

bg_result cli_parse(const cli_command *command, size_t count, char *const *words,
                    cli_arguments *arguments, bg_error *error) {
    *arguments = (cli_arguments){.command = command,
                                 .operands = calloc(count + 1, sizeof *arguments->operands),
                                 .given = calloc(count + 1, sizeof *arguments->given),
                                 .wants_help = asks_for_help(count, words)};
    if (!arguments->operands || !arguments->given)
        return bg_fail_memory(error);
    if (arguments->wants_help)
        return BG_OK;

    bool only_operands = false;
    for (size_t i = 0; i < count; i++) {
        if (only_operands || !is_flag(words[i])) {
            arguments->operands[arguments->operand_count++] = words[i];
            continue;
        }
        only_operands = strcmp(words[i], "--") == 0;
        if (only_operands)
            continue;
        const char *value;
        const cli_flag *flag = find_flag(command, words[i], &value);
        if (!flag)
            return refuse_flag(command, words[i], error);
        if (flag->value && !value && i + 1 < count && !is_flag(words[i + 1]))
            value = words[++i];
        bg_result result = add_flag(arguments, flag, value, error);
        if (result != BG_OK)
            return result;
    }
    return count_operands(arguments, error);
}

void cli_release(cli_arguments *arguments) {
    free(arguments->operands);
    free(arguments->given);
}

const char *cli_value_at(const cli_arguments *arguments, const char *name, size_t position) {
    for (size_t i = 0; i < arguments->given_count; i++)
        if (strcmp(arguments->given[i].flag->name, name) == 0 && position-- == 0)
            return arguments->given[i].value;
    return NULL;
}

const char *cli_value(const cli_arguments *arguments, const char *name) {
    return cli_value_at(arguments, name, 0);
}

bg_result cli_number(const cli_arguments *arguments, const char *name, uint64_t low, uint64_t high,
                     uint64_t *value, bg_error *error) {
    const char *text = cli_value(arguments, name);
    if (!text || (bg_parse_uint(text, value) && *value >= low && *value <= high))
        return BG_OK;
    if (high == UINT64_MAX)
        return bg_fail(error, BG_ERROR_USAGE,
                       "--%s is a whole number of at least %" PRIu64 ", not '%.100s'", name, low,
                       text);
    return bg_fail(error, BG_ERROR_USAGE,
                   "--%s is a whole number from %" PRIu64 " to %" PRIu64 ", not '%.100s'", name,
                   low, high, text);
}
