/* The samples of several buses as one stream, in order of time. */
#ifndef BG_CLI_MERGE_H
#define BG_CLI_MERGE_H

#include "cli/source.h"

enum {
    CLI_BATCH_SIZE = 1024
};

typedef struct cli_stream {
    bg_bus *bus;
    bg_sample samples[CLI_BATCH_SIZE];
    size_t next, count;
    bool ended;
} cli_stream;

/* Set `count` and each stream's bus, and zero the rest. */
typedef struct cli_merge {
    cli_stream *streams;
    size_t count;
    bool live; /* the sources run in real time */
    uint64_t gathered_ns;
    bool stopping;      /* set this to get what has arrived already, and then the end */
    size_t last_rounds; /* of reading since then */
    bg_error failure;   /* of the first bus that failed; the others stop then too */
    size_t failed;      /* which one that was */
} cli_merge;

/* Samples that follow one another and come from one bus. Valid until the next call. */
typedef struct cli_run {
    size_t source;
    const bg_sample *samples;
    size_t count;
} cli_run;

/* Starts the buses side by side, so that their samples and durations begin together. */
void cli_merge_start(cli_merge *merge);

/* Gives the next run. It waits only briefly, so the run may be empty. False once all has ended. */
bool cli_merge_next(cli_merge *merge, cli_run *run);

#endif
