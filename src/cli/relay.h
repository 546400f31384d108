/* Runs a writer on a thread of its own. Making text of samples costs as much as decoding them, so
 * this halves the time for a file. Samples go over in large batches, which would not suit a live
 * bus. */
#ifndef BG_CLI_RELAY_H
#define BG_CLI_RELAY_H

#include "formats/sample_writer.h"

typedef struct cli_relay cli_relay;

/* NULL if there is no thread to be had; `writer` then serves as it is. */
cli_relay *cli_relay_create(bg_sample_writer *writer);

/* To use in the writer's place. Closing it closes the writer, and ends the relay. */
bg_sample_writer *cli_relay_writer(cli_relay *relay);

/* In place of bg_output_flush(): gives the output's failure, if it has had one. */
bg_result cli_relay_check(cli_relay *relay, bg_error *error);

#endif
