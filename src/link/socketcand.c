/* A client of socketcand, in raw mode. */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "link/link.h"
#include "link/socketcand_text.h"
#include "link/stream.h"
#include "link/tcp.h"
#include "support/clock.h"
#include "support/error.h"

#define CONNECT_NS (5 * BG_SECOND)
#define HANDSHAKE_NS (5 * BG_SECOND)
#define FAREWELL_NS (100 * BG_MS)
#define LONGEST_DELAY_NS (500 * BG_MS) /* beyond it, the server's clock has been set */

enum {
    BUS_NAME_LENGTH = 16,
    CLOCK_DRIFT_ONE_IN = 5000
};

typedef struct socketcand_link {
    bg_link link;
    bg_tcp_address address;
    uint64_t server_ns, local_ns; /* the last frame's time on each clock */
    uint8_t data[8];
    bg_stream stream;
} socketcand_link;

static bg_result gone(const socketcand_link *self, bg_error *error) {
    return bg_fail(error, BG_ERROR_SYSTEM,
                   "the connection to the socketcand server at %s has ended", self->address.text);
}

static bg_result socketcand_send(bg_link *link, const bg_frame *frame, uint64_t now_ns,
                                 bg_error *error) {
    socketcand_link *self = (socketcand_link *)link;
    if (!bg_frame_is_classic_can(frame) || frame->flags & BG_FRAME_REMOTE)
        return bg_fail(error, BG_ERROR_USAGE, "socketcand sends only classic CAN data frames");
    char text[BG_SOCKETCAND_TEXT];
    bg_result result =
        bg_stream_write(&self->stream, text, bg_socketcand_write_send(frame, text), now_ns);
    return result == BG_END ? gone(self, error) : result;
}

/* Keeps the server's spacing of frames, which TCP blurs. No frame is put after its arrival, so the
 * quickest one ties the two clocks together. */
static uint64_t local_time(socketcand_link *self, uint64_t server_ns, uint64_t now_ns) {
    uint64_t step_ns = server_ns - self->server_ns, time_ns = now_ns;
    if (self->local_ns && server_ns > self->server_ns && step_ns < now_ns)
        time_ns = bg_earlier(self->local_ns + step_ns + step_ns / CLOCK_DRIFT_ONE_IN, now_ns);
    self->server_ns = server_ns;
    self->local_ns = now_ns - time_ns > LONGEST_DELAY_NS ? now_ns : time_ns;
    return self->local_ns;
}

static bg_result socketcand_receive(bg_link *link, bg_frame *frame, uint64_t now_ns,
                                    bg_error *error) {
    socketcand_link *self = (socketcand_link *)link;
    bg_stream_flush(&self->stream, now_ns);
    bg_message message;
    for (unsigned count = 0; count < BG_STREAM_MESSAGES_PER_TURN; count++) {
        bg_result result = bg_stream_take(&self->stream, ">", &message);
        if (result != BG_OK)
            return result == BG_END ? gone(self, error) : result;
        bg_socketcand_kind kind =
            bg_socketcand_parse(message.text, message.length, frame, self->data);
        if (kind == BG_SOCKETCAND_FRAME) {
            frame->time_ns = local_time(self, frame->time_ns, now_ns);
            return BG_OK;
        }
        link->dropped += kind == BG_SOCKETCAND_MALFORMED;
    }
    return BG_TIMEOUT;
}

static uint64_t socketcand_deadline(bg_link *link) {
    return bg_stream_deadline(&((socketcand_link *)link)->stream);
}

static void socketcand_close(bg_link *link) {
    socketcand_link *self = (socketcand_link *)link;
    /* Closing over unread frames resets the connection, which may cost the last ones we sent. */
    uint64_t now_ns = bg_clock_now_ns();
    if (bg_stream_flush(&self->stream, now_ns) && !self->stream.output_size)
        shutdown(link->fd, SHUT_WR);
    bg_message message;
    while (bg_stream_await(&self->stream, ">", &message, now_ns + FAREWELL_NS) == BG_OK)
        continue;
    bg_stream_finish(&self->stream);
    free(self);
}

/* Sends `request`, which may be empty, and waits for the answer. `goal` completes "cannot …". */
static bg_result converse(socketcand_link *self, const char *request, bg_socketcand_kind expected,
                          const char *goal, uint64_t until_ns, bg_error *error) {
    const char *where = self->address.text;
    bg_stream_print(&self->stream, request, bg_clock_now_ns());
    bg_message answer;
    bg_result result = bg_stream_await(&self->stream, ">", &answer, until_ns);
    if (result != BG_OK)
        return bg_fail(error, BG_ERROR_DEVICE,
                       "cannot %s: %s %s; check that it is a socketcand server", goal, where,
                       result == BG_END ? "hung up" : "does not answer");
    bg_frame frame;
    bg_socketcand_kind kind = bg_socketcand_parse(answer.text, answer.length, &frame, self->data);
    if (kind == expected)
        return BG_OK;
    if (kind != BG_SOCKETCAND_ERROR)
        return bg_fail(error, BG_ERROR_DEVICE, "cannot %s: %s is not a socketcand server", goal,
                       where);
    char words[100] = "";
    for (size_t i = 0; i < answer.length && i < sizeof words - 1; i++)
        words[i] = (char)(isprint((unsigned char)answer.text[i]) ? answer.text[i] : ' ');
    return bg_fail(error, BG_ERROR_NOT_FOUND, "cannot %s: the socketcand server at %s says %s>",
                   goal, where, words);
}

static bool start(socketcand_link *self, const char *host_port_bus, bg_error *error) {
    const char *bus = strchr(host_port_bus, '/');
    if (!bus || !bg_tcp_parse(host_port_bus, (size_t)(bus - host_port_bus), &self->address) ||
        !*++bus || strlen(bus) > BUS_NAME_LENGTH || strpbrk(bus, "<> \t\r\n")) {
        bg_error_set(error, BG_ERROR_USAGE,
                     "\"%s\" is not HOST:PORT/BUS, as in socketcand:localhost:29536/can0",
                     host_port_bus);
        return false;
    }
    self->link.fd = bg_tcp_connect(&self->address, bg_clock_now_ns() + CONNECT_NS, error);
    self->stream.fd = self->link.fd;
    self->stream.is_socket = true;
    char request[BG_SOCKETCAND_TEXT], goal[BG_SOCKETCAND_TEXT];
    snprintf(request, sizeof request, "< open %s >", bus);
    snprintf(goal, sizeof goal, "open the bus %s", bus);
    uint64_t until_ns = bg_clock_now_ns() + HANDSHAKE_NS;
    return self->link.fd >= 0 &&
           converse(self, "", BG_SOCKETCAND_HI, goal, until_ns, error) == BG_OK &&
           converse(self, request, BG_SOCKETCAND_OK, goal, until_ns, error) == BG_OK &&
           converse(self, "< rawmode >", BG_SOCKETCAND_OK, goal, until_ns, error) == BG_OK;
}

bg_link *bg_socketcand_open(const char *host_port_bus, uint32_t bitrate, bg_error *error) {
    static const bg_link_ops ops = {.send = socketcand_send,
                                    .receive = socketcand_receive,
                                    .deadline = socketcand_deadline,
                                    .close = socketcand_close};
    socketcand_link *self = calloc(1, sizeof *self);
    if (!self) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    self->link = (bg_link){.ops = &ops, .medium = BG_MEDIUM_CAN, .fd = -1, .bitrate = bitrate};
    if (start(self, host_port_bus, error))
        return &self->link;
    if (self->link.fd >= 0)
        close(self->link.fd);
    free(self);
    return NULL;
}
