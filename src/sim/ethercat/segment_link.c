/* A master's link to a segment in the same process. */
#include <stdlib.h>
#include <string.h>

#include "sim/ethercat/segment.h"
#include "support/error.h"

enum {
    MAX_REPLIES = 256,
    MAX_TAGGED_FRAME = BG_ECAT_MAX_FRAME + 4
};

typedef struct reply {
    uint64_t time_ns;
    uint16_t size;
    uint8_t bytes[MAX_TAGGED_FRAME];
} reply;

typedef struct segment_link {
    bg_link link;
    bg_segment *segment;
    size_t first, count;
    reply replies[MAX_REPLIES];
} segment_link;

static bg_result send_frame(bg_link *link, const bg_frame *frame, uint64_t now_ns,
                            bg_error *error) {
    segment_link *self = (segment_link *)link;
    if (self->count == MAX_REPLIES)
        return bg_fail(error, BG_TIMEOUT, "too many replies wait to be received");
    bg_segment_run(self->segment, now_ns);
    if (frame->length > MAX_TAGGED_FRAME)
        return BG_OK; /* lost, as on a wire */
    reply *next = &self->replies[(self->first + self->count) % MAX_REPLIES];
    memcpy(next->bytes, frame->data, frame->length);
    if (!bg_segment_pass(self->segment, next->bytes, frame->length))
        return BG_OK;
    next->time_ns = now_ns;
    next->size = frame->length;
    if (next->size < BG_ECAT_MIN_FRAME) {
        memset(next->bytes + next->size, 0, (size_t)BG_ECAT_MIN_FRAME - next->size);
        next->size = BG_ECAT_MIN_FRAME;
    }
    self->count++;
    return BG_OK;
}

/* The firmware runs only once the replies are out, so that it does not delay them. */
static bg_result receive_frame(bg_link *link, bg_frame *frame, uint64_t now_ns, bg_error *error) {
    (void)error;
    segment_link *self = (segment_link *)link;
    if (self->count == 0) {
        bg_segment_run(self->segment, now_ns);
        return BG_TIMEOUT;
    }
    const reply *oldest = &self->replies[self->first];
    *frame = (bg_frame){.time_ns = oldest->time_ns,
                        .data = oldest->bytes,
                        .length = oldest->size,
                        .flags = BG_FRAME_ETHERNET};
    self->first = --self->count ? (self->first + 1) % MAX_REPLIES : 0;
    return BG_OK;
}

static uint64_t deadline(bg_link *link) {
    const segment_link *self = (const segment_link *)link;
    return self->count ? self->replies[self->first].time_ns : bg_segment_deadline(self->segment);
}

static void close_link(bg_link *link) {
    free(link);
}

static const bg_link_ops link_ops = {
    .send = send_frame, .receive = receive_frame, .deadline = deadline, .close = close_link};

bg_link *bg_segment_attach(bg_segment *segment, bg_error *error) {
    segment_link *self = calloc(1, sizeof *self);
    if (!self) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    self->link = (bg_link){.ops = &link_ops, .medium = BG_MEDIUM_ETHERCAT, .fd = -1};
    self->segment = segment;
    return &self->link;
}

bg_segment *bg_segment_of(bg_link *link) {
    return link->ops == &link_ops ? ((segment_link *)link)->segment : NULL;
}
