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
    bg_noise *noise;    /* or NULL */
    uint64_t latest_ns; /* of the last reply that was received */
    size_t first, count;
    reply replies[MAX_REPLIES];
} segment_link;

/* Returns the reply, which is then the last in the queue, or NULL if none comes back. */
static reply *pass(segment_link *self, const uint8_t *bytes, size_t size, uint64_t now_ns) {
    if (size > MAX_TAGGED_FRAME || self->count == MAX_REPLIES)
        return NULL; /* lost, as on a wire */
    reply *next = &self->replies[(self->first + self->count) % MAX_REPLIES];
    memcpy(next->bytes, bytes, size);
    if (!bg_segment_pass(self->segment, next->bytes, size))
        return NULL;
    next->time_ns = now_ns;
    next->size = (uint16_t)size;
    if (next->size < BG_ECAT_MIN_FRAME) {
        memset(next->bytes + next->size, 0, (size_t)BG_ECAT_MIN_FRAME - next->size);
        next->size = BG_ECAT_MIN_FRAME;
    }
    self->count++;
    return next;
}

/* A reply that is late holds up those behind it. */
static void pass_with_noise(segment_link *self, const bg_frame *frame, uint64_t now_ns) {
    bg_noise_tend(self->noise, now_ns);
    for (bg_fate out = bg_noise_fate(self->noise, frame->length); out.copies; out.copies--) {
        reply *last = pass(self, frame->data, out.size, now_ns);
        if (!last)
            continue;
        bg_fate back = bg_noise_fate(self->noise, last->size);
        last->size = (uint16_t)back.size;
        last->time_ns += back.delay_ns;
        if (back.copies == 0)
            self->count--;
        else if (back.copies == 2 && self->count < MAX_REPLIES)
            self->replies[(self->first + self->count++) % MAX_REPLIES] = *last;
    }
}

static bg_result send_frame(bg_link *link, const bg_frame *frame, uint64_t now_ns,
                            bg_error *error) {
    segment_link *self = (segment_link *)link;
    if (self->count == MAX_REPLIES)
        return bg_fail(error, BG_TIMEOUT, "too many replies wait to be received");
    /* As on a wire, firmware gets no turn between frames that follow each other at once. */
    if (!self->count || now_ns > bg_segment_now(self->segment))
        bg_segment_run(self->segment, now_ns);
    if (self->noise && self->noise->active)
        pass_with_noise(self, frame, now_ns);
    else
        pass(self, frame->data, frame->length, now_ns);
    return BG_OK;
}

/* The firmware runs only once the replies are out, so that it does not delay them. */
static bg_result receive_frame(bg_link *link, bg_frame *frame, uint64_t now_ns, bg_error *error) {
    (void)error;
    segment_link *self = (segment_link *)link;
    if (self->count == 0 || (self->noise && self->replies[self->first].time_ns > now_ns)) {
        bg_segment_run(self->segment, now_ns);
        return BG_TIMEOUT;
    }
    const reply *oldest = &self->replies[self->first];
    self->latest_ns = bg_later(self->latest_ns, oldest->time_ns);
    *frame = (bg_frame){.time_ns = self->latest_ns,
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

void bg_segment_link_disturb(bg_link *link, bg_noise *noise) {
    ((segment_link *)link)->noise = noise;
}

bg_segment *bg_segment_of(bg_link *link) {
    return link->ops == &link_ops ? ((segment_link *)link)->segment : NULL;
}
