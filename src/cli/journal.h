/* What the commissioning commands share: a session on a source, and its journal on stdout. */
#ifndef BG_CLI_JOURNAL_H
#define BG_CLI_JOURNAL_H

#include "api/commission.h"
#include "cli/source.h"

/* clang-format off */
#define CLI_DRY_RUN_FLAG {"dry-run", NULL, "say what would be written, and write nothing", 0, 0}
/* clang-format on */

typedef bg_result cli_procedure(bg_session *session, const void *context, bg_error *error);

/* Opens the first operand as a source, selects `node` unless that is 0, and runs the procedure.
 * Prints the journal whatever the result, and then the error. */
cli_status cli_run_session(const cli_arguments *arguments, unsigned node, cli_procedure *procedure,
                           const void *context);

void cli_print_journal(const bg_session *session);

/* For `zero` and `preset`. */
/* clang-format off */
#define CLI_DATUM_FLAGS \
    CLI_DRY_RUN_FLAG, \
    {"no-save", NULL, "send no \"save\", so that it ends with the power", 0, 0}, \
    {"alone", NULL, "leave a redundant element or node as it is", 0, 0}
/* clang-format on */

/* Those flags as the `how` of bg_session_zero(). */
unsigned cli_datum_how(const cli_arguments *arguments);

#endif
