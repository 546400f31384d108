/* Frames from a log or a capture of any kind, which is known by its content. Memory use does not
 * depend on the log's size. */
#ifndef BG_FORMATS_LOG_H
#define BG_FORMATS_LOG_H

#include <stdbool.h>

#include "busgauge/busgauge.h"
#include "core/frame.h"

typedef struct bg_log bg_log;

/* Hears where and how much could not be read. A log gives only a few of these, and then a total. */
typedef void bg_log_warning(void *context, const char *text);

/* `path` is "-" for standard input. Returns NULL on failure. */
bg_log *bg_log_open(const char *path, bg_log_warning *warn, void *context, bg_error *error);

/* The same for bytes in memory, which must outlive the log. */
bg_log *bg_log_open_memory(const uint8_t *bytes, size_t size, bg_log_warning *warn, void *context,
                           bg_error *error);

void bg_log_close(bg_log *log);

/* Gives the next CAN or EtherCAT frame, with the log's own time. Other traffic and damage are
 * passed over. BG_END follows the last frame. BG_TIMEOUT means that a pipe is empty for now: wait
 * until bg_log_fd() is readable. An EtherCAT frame always has a plain Ethernet header of 14 bytes,
 * whatever carried it. */
bg_result bg_log_next(bg_log *log, bg_frame *frame, bg_error *error);

int bg_log_fd(const bg_log *log);

/* What the log calls a bg_frame.channel, such as "can0" or "2". It lives as long as the log. */
const char *bg_log_channel_name(const bg_log *log, unsigned channel);

typedef struct bg_log_progress {
    uint64_t bytes_read, bytes_total; /* of the file as it is stored; the total is 0 for a pipe */
    uint64_t damaged;                 /* lines or records that could not be read */
} bg_log_progress;

bg_log_progress bg_log_get_progress(const bg_log *log);

#endif
