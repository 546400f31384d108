/* How far a long job on files has come. */
#ifndef BG_CLI_PROGRESS_H
#define BG_CLI_PROGRESS_H

#include "cli/merge.h"
#include "formats/output.h"

/* Zero it at first. */
typedef struct cli_progress {
    uint64_t started_ns, next_ns;
} cli_progress;

/* Whether every source is a file. */
bool cli_progress_has_end(const cli_merge *merge);

/* Call it as often as you like. It shows nothing for a short job, or where the rows themselves go
 * to the terminal. */
void cli_progress_show(cli_progress *progress, const cli_merge *merge, const bg_output *output,
                       uint64_t now_ns);

#endif
