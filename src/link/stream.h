/* Messages over a serial line or a TCP connection, with bounded buffers and no blocking. */
#ifndef BG_LINK_STREAM_H
#define BG_LINK_STREAM_H

#include <stdbool.h>

#include "busgauge/busgauge.h"

enum {
    BG_STREAM_INPUT_BYTES = 4096, /* a longer message is cut into pieces */
    BG_STREAM_OUTPUT_BYTES = 65536,
    /* After so many that are no frames a link lets others work; its deadline brings it back. */
    BG_STREAM_MESSAGES_PER_TURN = 256
};

/* Set `fd`, which must not block, and `is_socket`; zero the rest. */
typedef struct bg_stream {
    int fd;
    bool is_socket;
    bool may_hold_more;      /* the last take gave a message */
    uint64_t quiet_until_ns; /* output waits until then */
    uint64_t flushed_ns;
    size_t input_start, input_end, output_size;
    char input[BG_STREAM_INPUT_BYTES], output[BG_STREAM_OUTPUT_BYTES];
} bg_stream;

/* Not terminated; valid until the next bg_stream_take(). */
typedef struct bg_message {
    const char *text;
    size_t length;
    char end; /* which of `ends` came after it, or 0 if it was too long */
} bg_message;

/* The next message, up to any character of `ends`. BG_TIMEOUT while there is no whole one; BG_END,
 * with errno set, once the other end has gone. */
bg_result bg_stream_take(bg_stream *stream, const char *ends, bg_message *message);

/* The same, but waits until `until_ns` on the monotonic clock, and writes meanwhile. */
bg_result bg_stream_await(bg_stream *stream, const char *ends, bg_message *message,
                          uint64_t until_ns);

/* Puts the message that was just taken back. */
static inline void bg_stream_put_back(bg_stream *stream, const bg_message *message) {
    stream->input_start = (size_t)(message->text - stream->input);
}

/* Queues all of `text`, or none of it (BG_TIMEOUT), and writes what it can. BG_END as above. */
bg_result bg_stream_write(bg_stream *stream, const char *text, size_t length, uint64_t now_ns);
bg_result bg_stream_print(bg_stream *stream, const char *text, uint64_t now_ns);

/* Writes what it can of the queue. False, with errno set, if the other end has gone. */
bool bg_stream_flush(bg_stream *stream, uint64_t now_ns);

/* When to take or flush again even if the descriptor stays quiet, or BG_NEVER. */
uint64_t bg_stream_deadline(const bg_stream *stream);

/* Gives queued output a moment to leave, and closes the descriptor. */
void bg_stream_finish(bg_stream *stream);

#endif
