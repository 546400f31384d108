/* Hands the channels and samples of several buses to writers, and counts them for --count. */
#ifndef BG_CLI_RECORDING_H
#define BG_CLI_RECORDING_H

#include "cli/merge.h"
#include "formats/sample_writer.h"

enum {
    CLI_MAX_WRITERS = 2 /* a file and the screen */
};

typedef struct cli_track {
    const bg_channel *channel;
    char *bus_name;
    uint32_t series;
    uint64_t count;
    bool stale, replaced;
    bool left_out; /* by a writer */
    int64_t last_ns;
} cli_track;

typedef struct cli_recorded_bus {
    bg_bus *bus;
    char name[BG_MAX_LABEL + 1]; /* unlike any other's; that of its first channel */
    cli_track *tracks;           /* by channel number */
    size_t track_count;
} cli_recorded_bus;

/* Set the members down to `limit`, and zero the rest. */
typedef struct cli_recording {
    cli_recorded_bus *buses;
    size_t bus_count;
    bg_sample_writer *writers[CLI_MAX_WRITERS];
    size_t writer_count;
    uint64_t limit; /* samples of each channel */

    uint32_t series_count;
    uint64_t written, left_out;
} cli_recording;

/* Tells the writers of the channels that have appeared since the last call. */
bg_result cli_recording_update(cli_recording *recording, bg_error *error);

bg_result cli_recording_write(cli_recording *recording, const cli_run *run, bg_error *error);

/* BG_OK while a channel is short of the limit, and then BG_END. It does not wait for good for a
 * silent one: that is a warning if it never sent, and an error if it went stale. */
bg_result cli_recording_progress(cli_recording *recording, bg_error *error);

/* Closes the writers too. */
void cli_recording_release(cli_recording *recording);

#endif
