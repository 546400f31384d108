/* The bytes of a log, from a file, a pipe or memory, with gzip and wide characters undone. */
#ifndef BG_FORMATS_LOG_INPUT_H
#define BG_FORMATS_LOG_INPUT_H

#include <stdbool.h>
#include <zlib.h>

#include "busgauge/busgauge.h"

enum {
    BG_WINDOW_SIZE = 1 << 20,
    BG_WINDOW_STEP = 64 << 10, /* the most that is added at once, so that it stays in the cache */
    BG_WINDOW_PADDING = 64     /* zeros after the last byte, for parsers that look ahead */
};

/* A stretch of a stream. The bytes from `start` to `end` have not been used yet. */
typedef struct bg_window {
    uint8_t *bytes;
    size_t start, end;
    uint64_t base; /* where bytes[0] lies in the stream */
} bg_window;

bool bg_window_create(bg_window *window);

/* Drops the used bytes, and gives how many may be added at `end`. */
size_t bg_window_room(bg_window *window);
void bg_window_grow(bg_window *window, size_t size);

static inline size_t bg_window_size(const bg_window *window) {
    return window->end - window->start;
}

static inline const uint8_t *bg_window_data(const bg_window *window) {
    return window->bytes + window->start;
}

static inline uint64_t bg_window_offset(const bg_window *window) {
    return window->base + window->start;
}

/* Uses up to `*size` bytes and counts them off. Returns whether that was all of them. */
bool bg_window_skip(bg_window *window, uint64_t *size);

/* Unpacks up to `limit` bytes of `from`. Returns zlib's code. */
int bg_window_inflate(bg_window *to, z_stream *stream, bg_window *from, uint64_t limit);

typedef struct bg_input {
    bg_window window;
    bool ended;        /* nothing follows what is in the window */
    const char *fault; /* why it ended early, or NULL */
    uint64_t bytes_read, bytes_total, bytes_unpacked;

    int fd; /* -1 for memory */
    bool owns_fd, may_wait;
    const uint8_t *memory;

    bg_window packed; /* without bytes unless this is gzip */
    z_stream stream;
    bool between_members;

    bg_window wide; /* without bytes unless this is UTF-16 or UTF-32 */
    size_t unit_size;
    bool big_endian;
} bg_input;

/* Close the input whatever these give. BG_ERROR_SYSTEM, here and below, leaves errno set. */
bg_result bg_input_open(bg_input *input, const char *path);
bg_result bg_input_open_memory(bg_input *input, const uint8_t *bytes, size_t size);
void bg_input_close(bg_input *input);

/* Adds to the window or sets `ended`. BG_TIMEOUT means that a pipe is empty. */
bg_result bg_input_fill(bg_input *input);

/* Each empties the window, and has it filled with the decoded form from now on. */
bg_result bg_input_gunzip(bg_input *input);
bg_result bg_input_narrow(bg_input *input, size_t unit_size, bool big_endian);

#endif
