/* Serves one socketcand client, in raw mode. */
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "link/endpoint.h"
#include "link/socketcand_text.h"
#include "link/stream.h"
#include "link/tcp.h"
#include "support/clock.h"
#include "support/error.h"

/* python-can fails if a frame comes in the same read as the last "ok". So frames wait this long,
 * or until the client speaks again. */
#define SETTLE_NS (300 * BG_MS)

enum {
    SEND_BUFFER_BYTES = 65536 /* the kernel's default lets a slow client fall minutes behind */
};

typedef enum session_mode {
    NO_BUS,
    SEND_ONLY, /* socketcand's BCM mode */
    RAW
} session_mode;

typedef struct session {
    bg_link link;
    session_mode mode;
    int64_t epoch_offset_ns;
    uint8_t data[8];
    bg_stream stream;
} session;

static bg_result session_send(bg_link *link, const bg_frame *frame, uint64_t now_ns,
                              bg_error *error) {
    (void)error;
    session *self = (session *)link;
    if (self->mode != RAW || !bg_frame_is_classic_can(frame) || frame->flags & BG_FRAME_REMOTE)
        return BG_OK;
    char text[BG_SOCKETCAND_TEXT];
    uint64_t epoch_ns = frame->time_ns + (uint64_t)self->epoch_offset_ns;
    bg_stream_write(&self->stream, text, bg_socketcand_write_frame(frame, epoch_ns, text), now_ns);
    return BG_OK;
}

/* Carries out all but a valid `send`, and returns the answer. */
static const char *obey(session *self, bg_socketcand_kind kind) {
    if (kind == BG_SOCKETCAND_ECHO)
        return "< echo >";
    if (self->mode == NO_BUS && kind != BG_SOCKETCAND_OPEN)
        return "< error open a bus first >";
    if (kind == BG_SOCKETCAND_MALFORMED)
        return "< error malformed frame >";
    if (kind != BG_SOCKETCAND_OPEN && kind != BG_SOCKETCAND_RAWMODE &&
        kind != BG_SOCKETCAND_BCMMODE)
        return "< error unknown command >";
    self->mode = kind == BG_SOCKETCAND_RAWMODE ? RAW : SEND_ONLY;
    return "< ok >";
}

static bg_result session_receive(bg_link *link, bg_frame *frame, uint64_t now_ns, bg_error *error) {
    (void)error;
    session *self = (session *)link;
    bg_stream_flush(&self->stream, now_ns);
    for (unsigned count = 0; count < BG_STREAM_MESSAGES_PER_TURN; count++) {
        bg_message message;
        bg_result result = bg_stream_take(&self->stream, ">", &message);
        if (result != BG_OK)
            return result;
        self->stream.quiet_until_ns = 0;
        bg_socketcand_kind kind =
            bg_socketcand_parse(message.text, message.length, frame, self->data);
        if (kind == BG_SOCKETCAND_SEND && self->mode != NO_BUS) {
            frame->time_ns = now_ns;
            return BG_OK;
        }
        bg_stream_print(&self->stream, obey(self, kind), now_ns);
        if (kind == BG_SOCKETCAND_RAWMODE && self->mode == RAW)
            self->stream.quiet_until_ns = bg_clock_now_ns() + SETTLE_NS;
    }
    return BG_TIMEOUT;
}

static uint64_t session_deadline(bg_link *link) {
    return bg_stream_deadline(&((session *)link)->stream);
}

static void session_close(bg_link *link) {
    close(link->fd);
    free(link);
}

int bg_socketcand_listen(const char *host_port, bg_error *error) {
    bg_tcp_address address;
    /* Every bus name is served, so one that was copied from a source does no harm. */
    if (bg_tcp_parse(host_port, strcspn(host_port, "/"), &address))
        return bg_tcp_listen(&address, error);
    bg_error_set(error, BG_ERROR_USAGE, "\"%s\" is not HOST:PORT, as in socketcand:localhost:29536",
                 host_port);
    return -1;
}

bg_link *bg_socketcand_accept(int listener) {
    static const bg_link_ops ops = {.send = session_send,
                                    .receive = session_receive,
                                    .deadline = session_deadline,
                                    .close = session_close};
    session *self = calloc(1, sizeof *self);
    int fd = self ? bg_tcp_accept(listener) : -1;
    if (fd < 0) {
        free(self);
        return NULL;
    }
    setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &(int){SEND_BUFFER_BYTES}, sizeof(int));
    self->link = (bg_link){.ops = &ops, .medium = BG_MEDIUM_CAN, .fd = fd};
    self->epoch_offset_ns = bg_clock_epoch_offset_ns();
    self->stream.fd = fd;
    self->stream.is_socket = true;
    bg_stream_print(&self->stream, "< hi >", bg_clock_now_ns());
    return &self->link;
}

void bg_socketcand_turn_away(int listener) {
    static const char reason[] = "< error too many clients >";
    int fd = bg_tcp_accept(listener);
    if (fd >= 0) {
        send(fd, reason, strlen(reason), MSG_NOSIGNAL);
        close(fd);
    }
}
