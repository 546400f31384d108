/* Plays a serial CAN adapter on a pty. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#include "core/slcan.h"
#include "link/endpoint.h"
#include "link/stream.h"
#include "support/error.h"

#define PTY_FOLDER "/dev/pts/"
#define LOOK_FOR_CLIENT_NS (20 * BG_MS) /* only where inotify is not to be had */

typedef enum channel_mode {
    CLOSED,
    LISTENING,
    OPEN
} channel_mode;

typedef struct adapter {
    bg_link link;
    channel_mode mode;
    bool has_client, stamps_time, overrun;
    int watch; /* readable when somebody opens the pty, or -1 */
    uint8_t data[BG_SLCAN_DATA];
    char terminal[64], path[PATH_MAX];
    bg_stream stream;
} adapter;

/* Makes the pty raw and empties it, so that the next client does not start with old frames. */
static bool prepare_terminal(const adapter *self) {
    int fd = open(self->terminal, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return false;
    struct termios settings;
    bool prepared = tcgetattr(fd, &settings) == 0;
    if (prepared && (settings.c_lflag & (ECHO | ICANON))) {
        cfmakeraw(&settings);
        prepared = tcsetattr(fd, TCSANOW, &settings) == 0;
    }
    tcflush(fd, TCIFLUSH);
    close(fd);
    return prepared;
}

/* A pty that nobody has open is always ready, so sleep on the watch instead. */
static void note_client(adapter *self, bool present) {
    if (self->has_client && !present) {
        self->stream.input_start = self->stream.input_end = self->stream.output_size = 0;
        prepare_terminal(self);
    }
    self->has_client = present;
    self->link.fd = present ? self->stream.fd : self->watch;
}

static bg_result adapter_send(bg_link *link, const bg_frame *frame, uint64_t now_ns,
                              bg_error *error) {
    (void)error;
    adapter *self = (adapter *)link;
    if (!self->has_client || self->mode == CLOSED || !bg_frame_is_classic_can(frame))
        return BG_OK;
    int32_t time_ms = (int32_t)(frame->time_ns / BG_MS % BG_SLCAN_TIME_WRAP_MS);
    char line[BG_SLCAN_FRAME_TEXT];
    size_t length = bg_slcan_encode(frame, self->stamps_time ? time_ms : BG_SLCAN_NO_TIME, line);
    self->overrun |= bg_stream_write(&self->stream, line, length, now_ns) != BG_OK;
    return BG_OK;
}

/* Carries out a line that is no frame, and returns the answer. Unlike some adapters it takes any
 * command in any mode, as a client may find the channel as a killed one left it. */
static const char *obey(adapter *self, const char *line, size_t length) {
    uint32_t bitrate = bg_slcan_decode_bitrate(line, length);
    if (bitrate)
        self->link.bitrate = bitrate;
    if (bitrate || length == 0)
        return "\r";
    if (length == 2 && line[0] == 'Z' && (line[1] == '0' || line[1] == '1')) {
        self->stamps_time = line[1] == '1';
        return "\r";
    }
    if (length == 9 && (line[0] == 'M' || line[0] == 'm'))
        return "\r"; /* an acceptance filter; all frames pass */
    bool overrun = self->overrun;
    switch (length == 1 ? line[0] : 0) {
    case 'O':
        self->mode = OPEN;
        return "\r";
    case 'L':
        self->mode = LISTENING;
        return "\r";
    case 'C':
        self->mode = CLOSED;
        return "\r";
    case 'V':
        return "V0101\r";
    case 'N':
        return "NTWIN\r";
    case 'F':
        self->overrun = false;
        return overrun ? "F08\r" : "F00\r";
    default:
        return "\a";
    }
}

static bg_result adapter_receive(bg_link *link, bg_frame *frame, uint64_t now_ns, bg_error *error) {
    (void)error;
    adapter *self = (adapter *)link;
    char events[256];
    while (!self->has_client && self->watch >= 0 && read(self->watch, events, sizeof events) > 0)
        continue;
    bg_stream_flush(&self->stream, now_ns);
    for (unsigned count = 0; count < BG_STREAM_MESSAGES_PER_TURN; count++) {
        bg_message line;
        bg_result result = bg_stream_take(&self->stream, "\r\n", &line);
        note_client(self, result != BG_END);
        if (result != BG_OK)
            break;
        if (self->mode == OPEN && bg_slcan_decode(line.text, line.length, frame, self->data) &&
            bg_frame_is_classic_can(frame)) {
            frame->time_ns = now_ns;
            bg_stream_print(&self->stream, frame->flags & BG_FRAME_EXTENDED ? "Z\r" : "z\r",
                            now_ns);
            return BG_OK;
        }
        if (line.length || line.end != '\n')
            bg_stream_print(&self->stream, obey(self, line.text, line.length), now_ns);
    }
    return BG_TIMEOUT;
}

static uint64_t adapter_deadline(bg_link *link) {
    const adapter *self = (adapter *)link;
    return link->fd < 0 ? self->stream.flushed_ns + LOOK_FOR_CLIENT_NS
                        : bg_stream_deadline(&self->stream);
}

static bool links_into(const char *path, const char *prefix, bool exactly) {
    char target[PATH_MAX] = "";
    return readlink(path, target, sizeof target - 1) > 0 &&
           strncmp(target, prefix, strlen(prefix) + exactly) == 0;
}

static void adapter_close(bg_link *link) {
    adapter *self = (adapter *)link;
    if (links_into(self->path, self->terminal, true))
        unlink(self->path);
    if (self->watch >= 0)
        close(self->watch);
    if (self->stream.fd >= 0)
        close(self->stream.fd);
    free(self);
}

/* Whether `path` is a link to nothing, or to a pty whose number has been given out anew. */
static bool is_stale_link(const char *path) {
    struct stat link, target;
    if (lstat(path, &link) != 0 || !S_ISLNK(link.st_mode))
        return false;
    if (stat(path, &target) != 0)
        return errno == ENOENT;
    return links_into(path, PTY_FOLDER, false) &&
           (target.st_ctim.tv_sec != link.st_ctim.tv_sec
                ? target.st_ctim.tv_sec > link.st_ctim.tv_sec
                : target.st_ctim.tv_nsec > link.st_ctim.tv_nsec);
}

static bg_result start(adapter *self, const char *path, bg_error *error) {
    if (!*path || strlen(path) >= sizeof self->path)
        return bg_fail(error, BG_ERROR_USAGE,
                       "slcan needs a path for its pty, as in slcan:/tmp/can");
    if (is_stale_link(path))
        unlink(path);
    int fd = self->stream.fd = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0 || grantpt(fd) != 0 || unlockpt(fd) != 0 ||
        ptsname_r(fd, self->terminal, sizeof self->terminal) != 0 || !prepare_terminal(self))
        return bg_fail_errno(error, "cannot make a pty");

    self->watch = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    if (self->watch >= 0 && inotify_add_watch(self->watch, self->terminal, IN_OPEN) < 0) {
        close(self->watch);
        self->watch = -1;
    }
    self->link.fd = self->watch;

    if (symlink(self->terminal, path) == 0) {
        memcpy(self->path, path, strlen(path) + 1);
        return BG_OK;
    }
    if (errno != EEXIST)
        return bg_fail_errno(error, "cannot make the link %s", path);
    return bg_fail(error, BG_ERROR_SYSTEM, "%s %s; choose another path", path,
                   links_into(path, PTY_FOLDER, false) ? "leads to a pty that is in use"
                                                       : "exists already, and is left as it is");
}

bg_link *bg_slcan_serve(const char *path, bg_error *error) {
    static const bg_link_ops ops = {.send = adapter_send,
                                    .receive = adapter_receive,
                                    .deadline = adapter_deadline,
                                    .close = adapter_close};
    adapter *self = calloc(1, sizeof *self);
    if (!self) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    self->link = (bg_link){.ops = &ops, .medium = BG_MEDIUM_CAN};
    self->watch = self->stream.fd = -1;
    if (start(self, path, error) == BG_OK)
        return &self->link;
    adapter_close(&self->link);
    return NULL;
}
