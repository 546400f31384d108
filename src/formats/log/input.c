#include "formats/log/input.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    GZIP_ONLY = 16, /* added to zlib's window bits */
    NO_BREAK_SPACE = 0xA0,
    BYTE_ORDER_MARK = 0xFEFF
};

bool bg_window_create(bg_window *window) {
    *window = (bg_window){.bytes = calloc(1, BG_WINDOW_SIZE + BG_WINDOW_PADDING)};
    return window->bytes != NULL;
}

size_t bg_window_room(bg_window *window) {
    if (window->start > 0) {
        size_t size = bg_window_size(window);
        memmove(window->bytes, bg_window_data(window), size);
        window->base += window->start;
        window->start = window->end = 0;
        bg_window_grow(window, size);
    }
    size_t room = BG_WINDOW_SIZE - window->end;
    return room < BG_WINDOW_STEP ? room : BG_WINDOW_STEP;
}

void bg_window_grow(bg_window *window, size_t size) {
    window->end += size;
    memset(window->bytes + window->end, 0, BG_WINDOW_PADDING);
}

bool bg_window_skip(bg_window *window, uint64_t *size) {
    size_t step = *size < bg_window_size(window) ? (size_t)*size : bg_window_size(window);
    window->start += step;
    *size -= step;
    return *size == 0;
}

int bg_window_inflate(bg_window *to, z_stream *stream, bg_window *from, uint64_t limit) {
    size_t room = bg_window_room(to);
    size_t offered = limit < bg_window_size(from) ? (size_t)limit : bg_window_size(from);
    stream->next_in = from->bytes + from->start;
    stream->avail_in = (uInt)offered;
    stream->next_out = to->bytes + to->end;
    stream->avail_out = (uInt)room;
    int code = inflate(stream, Z_SYNC_FLUSH);
    from->start += offered - stream->avail_in;
    bg_window_grow(to, room - stream->avail_out);
    return code;
}

bg_result bg_input_open(bg_input *input, const char *path) {
    *input = (bg_input){.owns_fd = strcmp(path, "-") != 0};
    input->fd = input->owns_fd ? open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY) : 0;
    struct stat status;
    if (input->fd < 0 || fstat(input->fd, &status) != 0)
        return BG_ERROR_SYSTEM;
    input->may_wait = !S_ISREG(status.st_mode);
    input->bytes_total = input->may_wait ? 0 : (uint64_t)status.st_size;
    return bg_window_create(&input->window) ? BG_OK : BG_ERROR_SYSTEM;
}

bg_result bg_input_open_memory(bg_input *input, const uint8_t *bytes, size_t size) {
    *input = (bg_input){.fd = -1, .memory = bytes, .bytes_total = size};
    return bg_window_create(&input->window) ? BG_OK : BG_ERROR_SYSTEM;
}

void bg_input_close(bg_input *input) {
    if (input->owns_fd && input->fd >= 0)
        close(input->fd);
    if (input->packed.bytes)
        inflateEnd(&input->stream);
    free(input->window.bytes);
    free(input->packed.bytes);
    free(input->wide.bytes);
}

static bg_result fill_stored(bg_input *input, bg_window *to) {
    size_t size = bg_window_room(to);
    if (input->fd < 0) {
        if (size > input->bytes_total - input->bytes_read)
            size = (size_t)(input->bytes_total - input->bytes_read);
        if (size > 0)
            memcpy(to->bytes + to->end, input->memory + input->bytes_read, size);
    } else {
        /* Standard input is shared with other programs, so its blocking mode is left alone. */
        struct pollfd wanted = {.fd = input->fd, .events = POLLIN};
        if (input->may_wait && poll(&wanted, 1, 0) <= 0)
            return BG_TIMEOUT;
        ssize_t got = read(input->fd, to->bytes + to->end, size);
        if (got < 0)
            return errno == EAGAIN || errno == EINTR ? BG_TIMEOUT : BG_ERROR_SYSTEM;
        size = (size_t)got;
    }
    input->bytes_read += size;
    bg_window_grow(to, size);
    return size > 0 ? BG_OK : BG_END;
}

/* Several gzip members may follow each other, and zeros may pad the last. */
static bg_result fill_unpacked(bg_input *input, bg_window *to) {
    bg_window *packed = &input->packed;
    size_t before = bg_window_size(to);
    while (!input->fault) {
        while (input->between_members && bg_window_size(packed) > 0 && !*bg_window_data(packed))
            packed->start++;
        if (bg_window_size(packed) > 0)
            input->between_members = false;
        int code = bg_window_inflate(to, &input->stream, packed, UINT64_MAX);
        if (code == Z_STREAM_END) {
            inflateReset(&input->stream);
            input->between_members = true;
        } else if (code != Z_OK && code != Z_BUF_ERROR) {
            input->fault = "the gzip data is damaged, so the frames before it may be wrong too";
        }
        input->bytes_unpacked += bg_window_size(to) - before;
        if (bg_window_size(to) > before)
            return BG_OK;
        if (input->fault || bg_window_size(packed) > 0)
            continue;
        bg_result result = fill_stored(input, packed);
        if (result == BG_END && !input->between_members)
            input->fault = "the gzip data is cut off";
        if (result != BG_OK)
            return result;
    }
    return BG_END;
}

static bg_result fill_bytes(bg_input *input, bg_window *to) {
    return input->packed.bytes ? fill_unpacked(input, to) : fill_stored(input, to);
}

/* Only ASCII has a meaning in any of the text formats. */
static uint8_t narrow(const bg_input *input, const uint8_t *unit) {
    uint32_t code = 0;
    for (size_t i = 0; i < input->unit_size; i++)
        code = code << 8 | unit[input->big_endian ? i : input->unit_size - 1 - i];
    if (code == NO_BREAK_SPACE || code == BYTE_ORDER_MARK)
        return ' ';
    return code < 0x80 ? (uint8_t)code : '?';
}

static bg_result fill_narrowed(bg_input *input, bg_window *to) {
    bg_window *wide = &input->wide;
    while (bg_window_size(wide) < input->unit_size) {
        bg_result result = fill_bytes(input, wide);
        if (result != BG_OK)
            return result;
    }
    size_t room = bg_window_room(to), count = 0;
    for (; count < room && bg_window_size(wide) >= input->unit_size; count++) {
        to->bytes[to->end + count] = narrow(input, bg_window_data(wide));
        wide->start += input->unit_size;
    }
    bg_window_grow(to, count);
    return BG_OK;
}

bg_result bg_input_fill(bg_input *input) {
    bg_result result = input->wide.bytes ? fill_narrowed(input, &input->window)
                                         : fill_bytes(input, &input->window);
    input->ended = result == BG_END;
    return input->ended ? BG_OK : result;
}

static bg_result add_stage(bg_input *input, bg_window *stage) {
    *stage = input->window;
    input->ended = false;
    return bg_window_create(&input->window) ? BG_OK : BG_ERROR_SYSTEM;
}

bg_result bg_input_gunzip(bg_input *input) {
    if (inflateInit2(&input->stream, MAX_WBITS + GZIP_ONLY) != Z_OK) {
        errno = ENOMEM;
        return BG_ERROR_SYSTEM;
    }
    return add_stage(input, &input->packed);
}

bg_result bg_input_narrow(bg_input *input, size_t unit_size, bool big_endian) {
    input->unit_size = unit_size;
    input->big_endian = big_endian;
    return add_stage(input, &input->wide);
}
