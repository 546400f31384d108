#include "link/stream.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "core/time.h"
#include "support/clock.h"

#define RETRY_NS (5 * BG_MS)
#define FINISH_NS (200 * BG_MS)

static bool find_message(bg_stream *stream, const char *ends, bg_message *message) {
    const char *start = stream->input + stream->input_start;
    size_t length = stream->input_end - stream->input_start;
    *message = (bg_message){start, length, 0};
    for (; *ends; ends++) {
        const char *end = memchr(start, *ends, message->length);
        if (end)
            *message = (bg_message){start, (size_t)(end - start), *end};
    }
    if (!message->end && length < sizeof stream->input)
        return false;
    stream->input_start += message->length + (message->end != 0);
    return true;
}

bg_result bg_stream_take(bg_stream *stream, const char *ends, bg_message *message) {
    stream->may_hold_more = false;
    while (!find_message(stream, ends, message)) {
        memmove(stream->input, message->text, message->length);
        stream->input_start = 0;
        stream->input_end = message->length;
        ssize_t count = read(stream->fd, stream->input + stream->input_end,
                             sizeof stream->input - stream->input_end);
        if (count < 0)
            return errno == EAGAIN || errno == EINTR ? BG_TIMEOUT : BG_END;
        if (count == 0) {
            errno = stream->is_socket ? ECONNRESET : EIO;
            return BG_END;
        }
        stream->input_end += (size_t)count;
    }
    stream->may_hold_more = true;
    return BG_OK;
}

bg_result bg_stream_await(bg_stream *stream, const char *ends, bg_message *message,
                          uint64_t until_ns) {
    for (uint64_t now_ns; (now_ns = bg_clock_now_ns()) < until_ns;) {
        bg_stream_flush(stream, now_ns);
        bg_result result = bg_stream_take(stream, ends, message);
        if (result != BG_TIMEOUT)
            return result;
        struct pollfd readable = {stream->fd, POLLIN, 0};
        bg_clock_poll(&readable, 1, bg_earlier(until_ns, bg_stream_deadline(stream)));
    }
    return BG_TIMEOUT;
}

bool bg_stream_flush(bg_stream *stream, uint64_t now_ns) {
    stream->flushed_ns = now_ns;
    if (!stream->output_size || now_ns < stream->quiet_until_ns)
        return true;
    ssize_t count = stream->is_socket
                        ? send(stream->fd, stream->output, stream->output_size, MSG_NOSIGNAL)
                        : write(stream->fd, stream->output, stream->output_size);
    if (count < 0 && (errno == EAGAIN || errno == EINTR))
        return true;
    if (count < 0) {
        stream->output_size = 0;
        return false;
    }
    stream->output_size -= (size_t)count;
    memmove(stream->output, stream->output + count, stream->output_size);
    return true;
}

bg_result bg_stream_write(bg_stream *stream, const char *text, size_t length, uint64_t now_ns) {
    bool fits = length <= sizeof stream->output - stream->output_size;
    if (fits) {
        memcpy(stream->output + stream->output_size, text, length);
        stream->output_size += length;
    }
    return !bg_stream_flush(stream, now_ns) ? BG_END : fits ? BG_OK : BG_TIMEOUT;
}

bg_result bg_stream_print(bg_stream *stream, const char *text, uint64_t now_ns) {
    return bg_stream_write(stream, text, strlen(text), now_ns);
}

uint64_t bg_stream_deadline(const bg_stream *stream) {
    if (stream->may_hold_more)
        return stream->flushed_ns;
    if (!stream->output_size)
        return BG_NEVER;
    return bg_later(stream->quiet_until_ns, stream->flushed_ns + RETRY_NS);
}

void bg_stream_finish(bg_stream *stream) {
    uint64_t now_ns = bg_clock_now_ns(), until_ns = now_ns + FINISH_NS;
    while (bg_stream_flush(stream, now_ns) && stream->output_size && now_ns < until_ns) {
        bg_clock_poll(NULL, 0, now_ns + RETRY_NS);
        now_ns = bg_clock_now_ns();
    }
    close(stream->fd);
}
