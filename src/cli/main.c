#include <errno.h>
#include <signal.h>
#include <string.h>

#include "cli/cli.h"
#include "support/suggest.h"

static const cli_command *find_command(const char *name) {
    bg_suggestion suggestion = {.typed = name};
    for (const cli_command *const *command = cli_commands; *command; command++) {
        if (strcmp((*command)->name, name) == 0)
            return *command;
        bg_suggest(&suggestion, (*command)->name);
    }
    bg_suggest(&suggestion, "help");
    bg_suggest(&suggestion, "--help");
    bg_suggest(&suggestion, "--version");
    if (suggestion.best[0])
        cli_say("there is no command '%s'; did you mean '%s'?", name, suggestion.best);
    else if (name[0] == '-')
        cli_say("the command comes before options such as %s; see 'busgauge help'", name);
    else
        cli_say("there is no command '%s'; see 'busgauge help'", name);
    return NULL;
}

static bool is_help(const char *word) {
    return strcmp(word, "help") == 0 || strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0;
}

static cli_status help(const char *topic) {
    if (!topic || is_help(topic)) {
        cli_print_overview(stdout);
        return CLI_DONE;
    }
    const cli_command *command = find_command(topic);
    if (!command)
        return CLI_USAGE;
    cli_print_help(stdout, command);
    return CLI_DONE;
}

static cli_status dispatch(size_t count, char *const *words) {
    if (is_help(words[0]))
        return help(words[1]);
    if (strcmp(words[0], "--version") == 0) {
        printf("busgauge %s\n", BG_VERSION);
        return CLI_DONE;
    }
    const cli_command *command = find_command(words[0]);
    if (!command)
        return CLI_USAGE;

    bg_error error;
    cli_arguments arguments;
    cli_status status = CLI_DONE;
    if (cli_parse(command, count - 1, words + 1, &arguments, &error) != BG_OK)
        status = cli_fail(&error);
    else if (arguments.wants_help)
        cli_print_help(stdout, command);
    else
        status = command->run(&arguments);
    cli_release(&arguments);
    return status;
}

int main(int argc, char **argv) {
    /* A closed pipe or a file at its size limit then fails a write, so the bus is left tidy. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    if (argc < 2) {
        cli_print_overview(stderr);
        return CLI_USAGE;
    }
    cli_status status = dispatch((size_t)argc - 1, argv + 1);
    if (fflush(stdout) != 0 && errno != EPIPE && status == CLI_DONE) {
        bg_error error;
        bg_fail_errno(&error, "cannot write the output");
        status = cli_fail(&error);
    }
    return (int)status;
}
