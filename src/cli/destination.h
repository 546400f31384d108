/* Where a command's data goes, and in which format. */
#ifndef BG_CLI_DESTINATION_H
#define BG_CLI_DESTINATION_H

#include "cli/cli.h"
#include "formats/output.h"

/* Flags for a command's table. */
/* clang-format off */
#define CLI_FORMAT_FLAG(choices) \
    {"format", choices, "by default a terminal gets a table, and a pipe CSV", 0, 0}
#define CLI_FILE_FLAGS \
    {"output", "FILE", "write to this file, in the format of its extension", 0, 'o'}, \
    {"force", NULL, "overwrite the file if it exists", 0, 0}
/* clang-format on */

/* The format for stdout: that of --format, or else a table on a terminal and CSV elsewhere. */
bg_format cli_format(const cli_arguments *arguments);

/* The output on stdout. Do not mix it with stdio. */
bg_output *cli_stdout(void);

/* Flushes the output, and closes it unless it is stdout. Gives `result` if that is a failure, and
 * else the output's. A reader that has left is no failure. */
bg_result cli_finish_output(bg_output *output, bg_result result, bg_error *error);

/* The file of --output, or NULL for stdout. */
const char *cli_output_path(const cli_arguments *arguments);

/* Finds whether --output may be written, without touching the file. */
bg_result cli_check_overwrite(const cli_arguments *arguments, bg_error *error);

/* The same, and finds the format of its rows. */
bg_result cli_check_output(const cli_arguments *arguments, bg_format *format, bg_error *error);

/* Creates the file of --output, or gives stdout. Call it as late as you can, so that a command
 * that fails early destroys nothing. NULL on failure. */
bg_output *cli_open_output(const cli_arguments *arguments, bg_error *error);

#endif
