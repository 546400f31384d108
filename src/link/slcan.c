/* The host's end of a serial CAN adapter. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/can/error.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <termios.h>
#include <unistd.h>

#include "core/bytes.h"
#include "core/slcan.h"
#include "link/link.h"
#include "link/stream.h"
#include "support/clock.h"
#include "support/error.h"
#include "support/number.h"

#define LINE_ENDS "\r\a\n"
#define ANSWER_NS (300 * BG_MS)

enum {
    DEFAULT_BITRATE = 250000
};

typedef struct slcan_link {
    bg_link link;
    bool listen_only, has_sent;
    uint8_t data[BG_SLCAN_DATA];
    char path[PATH_MAX];
    bg_stream stream;
} slcan_link;

static bg_result gone(const slcan_link *self, bg_error *error) {
    return bg_fail(error, BG_ERROR_SYSTEM, "the adapter at %s has gone; check its cable",
                   self->path);
}

static bg_result slcan_send(bg_link *link, const bg_frame *frame, uint64_t now_ns,
                            bg_error *error) {
    slcan_link *self = (slcan_link *)link;
    if (self->listen_only)
        return bg_fail(error, BG_ERROR_USAGE, "%s is open only for listening", self->path);
    if (!bg_frame_is_classic_can(frame))
        return bg_fail(error, BG_ERROR_USAGE, "slcan sends only classic CAN frames");
    char line[BG_SLCAN_FRAME_TEXT];
    size_t length = bg_slcan_encode(frame, BG_SLCAN_NO_TIME, line);
    self->has_sent = true;
    bg_result result = bg_stream_write(&self->stream, line, length, now_ns);
    return result == BG_END ? gone(self, error) : result;
}

static bg_result slcan_receive(bg_link *link, bg_frame *frame, uint64_t now_ns, bg_error *error) {
    static const uint8_t no_room[CAN_ERR_DLC] = {0, CAN_ERR_CRTL_TX_OVERFLOW};
    slcan_link *self = (slcan_link *)link;
    bg_stream_flush(&self->stream, now_ns);
    bg_message line;
    for (unsigned count = 0; count < BG_STREAM_MESSAGES_PER_TURN; count++) {
        bg_result result = bg_stream_take(&self->stream, LINE_ENDS, &line);
        if (result != BG_OK)
            return result == BG_END ? gone(self, error) : result;
        if (bg_slcan_decode(line.text, line.length, frame, self->data)) {
            frame->time_ns = now_ns;
            return BG_OK;
        }
        link->dropped += line.length && bg_slcan_starts_frame(line.text[0]);
        if (line.end == BG_SLCAN_REFUSED && self->has_sent) {
            *frame = (bg_frame){now_ns, no_room, CAN_ERR_CRTL, CAN_ERR_DLC, BG_FRAME_ERROR, 0};
            return BG_OK;
        }
    }
    return BG_TIMEOUT;
}

static uint64_t slcan_deadline(bg_link *link) {
    return bg_stream_deadline(&((slcan_link *)link)->stream);
}

static void slcan_close(bg_link *link) {
    slcan_link *self = (slcan_link *)link;
    bg_stream_print(&self->stream, "C\r", bg_clock_now_ns());
    bg_stream_finish(&self->stream);
    free(self);
}

/* Cuts @BAUD off the path, unless a file has that very name. USB adapters ignore the speed. */
static bg_result cut_speed(char *path, speed_t *speed, bg_error *error) {
    static const struct {
        uint32_t baud;
        speed_t speed;
    } speeds[] = {{9600, B9600},     {19200, B19200},     {38400, B38400},     {57600, B57600},
                  {115200, B115200}, {230400, B230400},   {460800, B460800},   {500000, B500000},
                  {921600, B921600}, {1000000, B1000000}, {2000000, B2000000}, {3000000, B3000000}};
    char *at = strrchr(path, '@');
    uint64_t baud;
    *speed = B115200;
    if (!at || access(path, F_OK) == 0 || !bg_parse_uint(at + 1, &baud))
        return BG_OK;
    *at = '\0';
    for (size_t i = 0; i < BG_LENGTH(speeds); i++) {
        *speed = speeds[i].speed;
        if (speeds[i].baud == baud)
            return BG_OK;
    }
    return bg_fail(error, BG_ERROR_USAGE,
                   "%s is no serial speed; use a usual one from 9600 to 3000000 baud", at + 1);
}

static bg_result open_port(slcan_link *self, bg_error *error) {
    const char *path = self->path;
    speed_t speed;
    if (cut_speed(self->path, &speed, error) != BG_OK)
        return BG_ERROR_USAGE;
    int fd = self->stream.fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0 && errno == ENOENT)
        return bg_fail(error, BG_ERROR_NOT_FOUND,
                       "there is no serial port %s; plug the adapter in, and look for it in "
                       "/dev/serial/by-id",
                       path);
    if (fd < 0 && errno == EACCES)
        return bg_fail(error, BG_ERROR_PERMISSION,
                       "no permission to open %s; join the group that owns it (usually: sudo "
                       "usermod -aG dialout $USER) and log in again",
                       path);
    if (fd < 0 ? errno == EBUSY : flock(fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return bg_fail(error, BG_ERROR_SYSTEM, "%s is in use by another program; end that first",
                       path);
    if (fd < 0)
        return bg_fail_errno(error, "cannot open %s", path);

    struct termios settings;
    if (tcgetattr(fd, &settings) != 0)
        return bg_fail(error, BG_ERROR_NOT_FOUND,
                       "%s is not a serial port; an adapter is a device such as /dev/ttyACM0",
                       path);
    cfmakeraw(&settings);
    cfsetspeed(&settings, speed);
    settings.c_iflag &= ~(tcflag_t)IXOFF;
    settings.c_cflag = (settings.c_cflag | CLOCAL | CREAD) & ~(tcflag_t)(CRTSCTS | CSTOPB);
    if (tcsetattr(fd, TCSANOW, &settings) != 0 || tcflush(fd, TCIFLUSH) != 0)
        return bg_fail_errno(error, "cannot set up %s", path);
    return BG_OK;
}

/* Reads up to the answer to V, which even adapters that acknowledge nothing give. Once the channel
 * is open, a frame does as well. BG_ERROR_DEVICE if the open channel's commands were refused. */
static bg_result await_version(bg_stream *stream, bool is_open) {
    uint64_t until_ns = bg_clock_now_ns() + ANSWER_NS;
    bg_message line;
    bg_result result;
    while ((result = bg_stream_await(stream, LINE_ENDS, &line, until_ns)) == BG_OK) {
        bg_frame frame;
        uint8_t data[BG_SLCAN_DATA];
        if (is_open && line.end == BG_SLCAN_REFUSED)
            return BG_ERROR_DEVICE;
        if (is_open && bg_slcan_decode(line.text, line.length, &frame, data)) {
            bg_stream_put_back(stream, &line);
            return BG_OK;
        }
        /* A CANable answers with a commit and an address. */
        if (line.length > 1 && (line.text[0] == 'V' || memchr(line.text, ' ', line.length)))
            return BG_OK;
    }
    return result;
}

static bg_result open_channel(slcan_link *self, char digit, bg_error *error) {
    /* The first \r ends what an earlier program left unfinished. A closed channel may refuse C. */
    bg_stream_print(&self->stream, "\rC\rV\r", bg_clock_now_ns());
    bg_result result = await_version(&self->stream, false);
    char commands[16];
    snprintf(commands, sizeof commands, "S%c\r%c\r%s", digit, self->listen_only ? 'L' : 'O',
             result == BG_OK ? "V\r" : "");
    bg_stream_print(&self->stream, commands, bg_clock_now_ns());
    if (result == BG_OK)
        result = await_version(&self->stream, true);
    if (result == BG_ERROR_DEVICE)
        return bg_fail(error, result,
                       "the adapter at %s refuses to open at %u bit/s%s; check that it has this "
                       "mode, or plug it in again",
                       self->path, (unsigned)self->link.bitrate,
                       self->listen_only ? " for listening only" : "");
    return result == BG_END ? gone(self, error) : BG_OK;
}

static bg_result start(slcan_link *self, const char *path, bg_error *error) {
    char digit = bg_slcan_bitrate_digit(self->link.bitrate);
    if (!*path || (size_t)snprintf(self->path, sizeof self->path, "%s", path) >= sizeof self->path)
        return bg_fail(error, BG_ERROR_USAGE,
                       "slcan needs a serial port, as in slcan:/dev/ttyACM0");
    if (!digit)
        return bg_fail(error, BG_ERROR_USAGE,
                       "slcan has no bit rate %u; it has 10000, 20000, 50000, 83333, 100000, "
                       "125000, 250000, 500000, 800000 and 1000000",
                       (unsigned)self->link.bitrate);
    bg_result result = open_port(self, error);
    return result == BG_OK ? open_channel(self, digit, error) : result;
}

bg_link *bg_slcan_open(const char *path, uint32_t bitrate, bool listen_only, bg_error *error) {
    static const bg_link_ops ops = {.send = slcan_send,
                                    .receive = slcan_receive,
                                    .deadline = slcan_deadline,
                                    .close = slcan_close};
    slcan_link *self = calloc(1, sizeof *self);
    if (!self) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    self->link = (bg_link){.ops = &ops, .medium = BG_MEDIUM_CAN};
    self->link.bitrate = bitrate ? bitrate : DEFAULT_BITRATE;
    self->listen_only = listen_only;
    self->stream.fd = -1;
    if (start(self, path, error) == BG_OK) {
        self->link.fd = self->stream.fd;
        return &self->link;
    }
    if (self->stream.fd >= 0)
        close(self->stream.fd);
    free(self);
    return NULL;
}
