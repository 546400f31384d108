#include "cli/journal.h"

#include "host/commission/datum.h"

void cli_print_journal(const bg_session *session) {
    for (size_t i = 0; i < session->journal.count; i++)
        puts(session->journal.deeds[i].text);
    fflush(stdout); /* ahead of an error; main() sees whether it failed */
}

cli_status cli_run_session(const cli_arguments *arguments, unsigned node, cli_procedure *procedure,
                           const void *context) {
    bg_error error;
    bg_bus *bus = cli_open(arguments, arguments->operands[0], &error);
    bg_session *session = bus ? bg_session_open(bus, cli_has(arguments, "dry-run"), &error) : NULL;
    bg_result result = session ? BG_OK : error.code;
    if (session && node)
        result = bg_session_select(session, node, &error);
    if (session && result == BG_OK)
        result = procedure(session, context, &error);
    if (session)
        cli_print_journal(session);
    bg_session_close(session);
    cli_close(bus);
    return cli_conclude(result, &error);
}

unsigned cli_datum_how(const cli_arguments *arguments) {
    return (cli_has(arguments, "no-save") ? BG_DATUM_UNSAVED : 0U) |
           (cli_has(arguments, "alone") ? BG_DATUM_ALONE : 0U);
}
