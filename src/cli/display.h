/* Samples for people: rounded, and in everyday units such as mm and degrees. */
#ifndef BG_CLI_DISPLAY_H
#define BG_CLI_DISPLAY_H

#include "formats/sample_writer.h"

typedef struct cli_unit {
    const char *symbol;
    double factor;
    int decimals; /* negative for seven significant digits */
} cli_unit;

enum {
    CLI_VALUE_SIZE = 24
};

/* How to show values that come in `unit`; with `as_given`, they stay in it. */
cli_unit cli_everyday_unit(const char *unit, bool as_given);

/* "-" where there is no number. Returns `text`. */
const char *cli_show_value(char text[CLI_VALUE_SIZE], double value, const cli_unit *unit);

/* Each returns NULL if memory ran out. `name_buses` adds a column for the bus. */

/* A line for each series, redrawn in place. `output` must be a terminal. Messages from cli_say()
 * appear above it. */
bg_sample_writer *cli_live_table_create(bg_output *output, bool name_buses, bool si_units);

/* A line for each sample. */
bg_sample_writer *cli_sample_table_create(bg_output *output, bool name_buses, bool si_units);

#endif
