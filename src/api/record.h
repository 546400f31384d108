/* Writes all of a bus's frames to a log. The pump only adds to a buffer, and a thread of the
 * recorder's own empties that, so a slow disk costs frames in the log but never a bus cycle. */
#ifndef BG_API_RECORD_H
#define BG_API_RECORD_H

#include "busgauge/busgauge.h"
#include "formats/log/write.h"

enum {
    BG_RECORDER_BUFFER_SIZE = 4 << 20 /* there are two: one fills while the other is written */
};

typedef struct bg_recorder bg_recorder;

typedef struct bg_recorder_counts {
    uint64_t written;
    uint64_t dropped; /* for want of room in the buffer */
} bg_recorder_counts;

bool bg_recorder_needs_pcapng(const bg_bus *bus);

/* Starts to collect frames. Call it before anything else is done with the bus, so that the log has
 * the sensors' descriptions. NULL on failure. */
bg_recorder *bg_recorder_create(bg_bus *bus, const bg_log_encoder *encoder, bg_error *error);

/* Writes what has been collected, and all that follows, to `fd`, which stays the caller's. */
bg_result bg_recorder_write_to(bg_recorder *recorder, int fd, const char *name, bg_error *error);

/* Runs the bus for a moment and throws its samples away. BG_END means that the duration is over or
 * that the writing has ended; bg_recorder_finish() tells which. */
bg_result bg_recorder_run(bg_recorder *recorder, bg_error *error);

bg_recorder_counts bg_recorder_get_counts(bg_recorder *recorder);

/* Writes the rest and frees the recorder; call it before the bus is closed. If the file could take
 * no more, it ends with a whole frame. A reader that has left is no failure. */
bg_result bg_recorder_finish(bg_recorder *recorder, bg_recorder_counts *counts, bg_error *error);

#endif
