/* Buffered lines of text on a descriptor. The first failure sticks and later text is dropped, so a
 * writer checks once, when it flushes. */
#ifndef BG_FORMATS_OUTPUT_H
#define BG_FORMATS_OUTPUT_H

#include <stdbool.h>
#include <stddef.h>

#include "busgauge/busgauge.h"

typedef enum bg_format {
    BG_FORMAT_TABLE,
    BG_FORMAT_CSV,
    BG_FORMAT_JSONL,
    BG_FORMAT_JSON,
    BG_FORMAT_MCAP
} bg_format;

enum {
    BG_OUTPUT_SIZE = 65536
};

/* Set `fd` and `name`, and zero the rest. */
typedef struct bg_output {
    int fd;
    const char *name;          /* for messages */
    int failure;               /* an errno, or 0 */
    size_t open_line;          /* the bytes written since the last newline */
    bool binary;               /* it has no lines, so none is taken back */
    void (*on_progress)(void); /* optional; called after each write that took something */
    size_t used;
    char buffer[BG_OUTPUT_SIZE];
} bg_output;

/* Writes what is buffered. BG_END means that the reader has closed the pipe. If a file can take no
 * more, the line that was cut short is taken back, so that no number in it is cut short. */
bg_result bg_output_flush(bg_output *output, bg_error *error);

/* Gives room for `size` bytes, at most BG_OUTPUT_SIZE. Fill it, then commit where you stopped. */
static inline char *bg_output_reserve(bg_output *output, size_t size) {
    if (size > BG_OUTPUT_SIZE - output->used)
        bg_output_flush(output, NULL);
    return output->buffer + output->used;
}

static inline void bg_output_commit(bg_output *output, const char *end) {
    output->used = (size_t)(end - output->buffer);
}

void bg_output_bytes(bg_output *output, const char *bytes, size_t size);
void bg_output_text(bg_output *output, const char *text);
void bg_output_spaces(bg_output *output, size_t count);

#endif
