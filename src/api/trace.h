/* The frames of a bus or a log, each with its line. */
#ifndef BG_API_TRACE_H
#define BG_API_TRACE_H

#include "host/trace/tracer.h"

typedef struct bg_trace bg_trace;

/* All of it lasts until the next call. */
typedef struct bg_traced {
    int64_t time_ns; /* as a sample's */
    const char *bus;
    bg_frame frame;
    const bg_trace_line *line;
} bg_traced;

/* Starts a bus that is fresh from bg_open(): unless it is only listened to, its sensors are found
 * and started as for reading. If that fails, the frames of the attempt come first, and then the
 * error. NULL on failure. */
bg_trace *bg_trace_open(bg_bus *bus, bg_error *error);

/* Before the bus is closed. NULL is allowed. */
void bg_trace_close(bg_trace *trace);

/* BG_END follows the last frame of a log or of the duration. Without `wait`, BG_TIMEOUT means that
 * no frame is at hand. */
bg_result bg_trace_next(bg_trace *trace, bg_traced *traced, bool wait, bg_error *error);

/* The tracer of each bus so far, in the order of their first frames; NULL past the end. */
bg_tracer *bg_trace_tracer(const bg_trace *trace, size_t position);

/* Frames of a live bus that found no room, as the user did not keep up. */
uint64_t bg_trace_dropped(bg_trace *trace);

#endif
