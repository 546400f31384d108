#include "formats/output.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "support/error.h"

static bool take_back_open_line(const bg_output *output) {
    struct stat file;
    return fstat(output->fd, &file) == 0 && S_ISREG(file.st_mode) &&
           lseek(output->fd, 0, SEEK_CUR) == file.st_size &&
           ftruncate(output->fd, file.st_size - (off_t)output->open_line) == 0;
}

/* Returns how much went out. */
static size_t write_some(bg_output *output, const char *bytes, size_t size) {
    ssize_t count = write(output->fd, bytes, size);
    if (count > 0) {
        if (output->on_progress)
            output->on_progress();
        const char *newline = memrchr(bytes, '\n', (size_t)count);
        output->open_line =
            newline ? (size_t)(bytes + count - newline - 1) : output->open_line + (size_t)count;
        return (size_t)count;
    }
    if (count < 0 && errno == EAGAIN) {
        poll(&(struct pollfd){.fd = output->fd, .events = POLLOUT}, 1, -1);
    } else if (count == 0 || errno != EINTR) {
        output->failure = count == 0 ? EIO : errno;
        if (output->open_line && !output->binary && take_back_open_line(output))
            output->open_line = 0;
    }
    return 0;
}

bg_result bg_output_flush(bg_output *output, bg_error *error) {
    for (size_t done = 0; done < output->used && !output->failure;)
        done += write_some(output, output->buffer + done, output->used - done);
    output->used = 0;
    if (output->failure == EPIPE)
        return bg_fail(error, BG_END, "nobody reads %s any more", output->name);
    errno = output->failure;
    return output->failure ? bg_fail_errno(error, "cannot write to %s", output->name) : BG_OK;
}

void bg_output_bytes(bg_output *output, const char *bytes, size_t size) {
    while (size > 0) {
        size_t part = size < BG_OUTPUT_SIZE ? size : BG_OUTPUT_SIZE;
        bg_output_commit(output, mempcpy(bg_output_reserve(output, part), bytes, part));
        bytes += part;
        size -= part;
    }
}

void bg_output_text(bg_output *output, const char *text) {
    bg_output_bytes(output, text, strlen(text));
}

void bg_output_spaces(bg_output *output, size_t count) {
    while (count--)
        bg_output_bytes(output, " ", 1);
}
