#include "sim/can/wire.h"

#include "core/canopen.h"
#include "core/frame.h"
#include "core/time.h"

enum {
    EXTENSION_BITS = 18, /* of a 29-bit identifier */
    EXTENDED_FRAME_EXTRA_BITS = 20
};

static const bg_wire_frame *first_frame(const bg_station *station) {
    return &station->outbox.frames[station->outbox.first];
}

/* The arbitration field, bit for bit: base identifier, RTR or SRR, IDE, extension, RTR. */
static uint32_t priority_of(const bg_wire_frame *frame) {
    uint32_t remote = (frame->flags & BG_FRAME_REMOTE) != 0;
    if (!(frame->flags & BG_FRAME_EXTENDED))
        return frame->id << 21 | remote << 20;
    uint32_t extension = frame->id & ((UINT32_C(1) << EXTENSION_BITS) - 1);
    return frame->id >> EXTENSION_BITS << 21 | UINT32_C(3) << 19 | extension << 1 | remote;
}

static void start_next(bg_lane *lane, uint64_t now_ns) {
    lane->sender = lane->waiting;
    if (!lane->sender)
        return;
    lane->waiting = lane->sender->next;
    const bg_wire_frame *frame = first_frame(lane->sender);
    unsigned bits = bg_can_frame_bits(frame->flags & BG_FRAME_REMOTE ? 0 : frame->length);
    if (frame->flags & BG_FRAME_EXTENDED)
        bits += EXTENDED_FRAME_EXTRA_BITS;
    lane->start_ns = now_ns;
    lane->end_ns = now_ns + bits * BG_SECOND / lane->bitrate;
}

/* NULL only if more rates are on the wire at one instant than there are lanes. */
static bg_lane *lane_for(bg_wire *wire, uint32_t bitrate) {
    bg_lane *unused = NULL;
    for (bg_lane *lane = wire->lanes; lane < wire->lanes + wire->lane_count; lane++) {
        if (lane->bitrate == bitrate)
            return lane;
        if (!lane->sender)
            unused = lane;
    }
    if (!unused && wire->lane_count < BG_WIRE_LANES)
        unused = &wire->lanes[wire->lane_count++];
    if (unused)
        unused->bitrate = bitrate;
    return unused;
}

static void contend(bg_wire *wire, bg_station *station, uint64_t now_ns) {
    const bg_wire_frame *frame = first_frame(station);
    bg_lane *lane = station->lane = frame->bitrate ? lane_for(wire, frame->bitrate) : NULL;
    if (!lane) {
        station->outbox.count = 0;
        return;
    }
    /* A frame that began at this very instant has not won yet. */
    if (lane->sender && lane->start_ns == now_ns) {
        lane->sender->next = lane->waiting;
        lane->waiting = lane->sender;
        lane->sender = NULL;
    }
    station->priority = priority_of(frame);
    bg_station **place = &lane->waiting;
    while (*place && (*place)->priority <= station->priority)
        place = &(*place)->next;
    station->next = *place;
    *place = station;
    if (!lane->sender)
        start_next(lane, now_ns);
}

bool bg_wire_send(bg_wire *wire, bg_station *station, const bg_wire_frame *frame, uint64_t now_ns) {
    bg_wire_frame *place = bg_wire_queue_push(&station->outbox);
    if (!place)
        return false;
    *place = *frame;
    if (!station->lane)
        contend(wire, station, now_ns);
    return true;
}

void bg_wire_silence(bg_station *station, uint64_t now_ns) {
    bg_lane *lane = station->lane;
    station->lane = NULL;
    station->outbox.count = 0;
    if (!lane)
        return;
    if (lane->sender == station) {
        start_next(lane, now_ns);
        return;
    }
    bg_station **place = &lane->waiting;
    while (*place != station)
        place = &(*place)->next;
    *place = station->next;
}

bg_lane *bg_wire_next(bg_wire *wire) {
    bg_lane *first = NULL;
    for (bg_lane *lane = wire->lanes; lane < wire->lanes + wire->lane_count; lane++) {
        if (lane->sender && (!first || lane->end_ns < first->end_ns))
            first = lane;
    }
    return first;
}

bg_station *bg_wire_finish(bg_wire *wire, bg_lane *lane, bg_wire_frame *frame) {
    bg_station *sender = lane->sender;
    *frame = bg_wire_queue_pop(&sender->outbox);
    frame->time_ns = lane->end_ns;
    sender->lane = NULL;
    start_next(lane, frame->time_ns);
    if (sender->outbox.count)
        contend(wire, sender, frame->time_ns);
    return sender;
}
