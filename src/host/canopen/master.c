#include <stdlib.h>
#include <string.h>

#include "host/can_error.h"
#include "host/canopen/internal.h"

enum {
    /* Serial adapters and SocketCAN's default queue hold about this many frames. */
    BURST = 8
};

#define RETRY_NS BG_MS
#define LONGEST_YIELD_NS (20 * BG_MS)
#define YIELD_PERCENT 97
#define ERROR_REPORT_NS (5 * BG_SECOND)

uint64_t bg_can_frame_ns(const bg_network *network) {
    uint64_t bit_ns = network->bitrate ? (uint32_t)BG_SECOND / network->bitrate : BG_US;
    return bit_ns * bg_can_frame_bits(8) * 9 / 8; /* with some stuff bits */
}

bool bg_can_send(bg_can_master *master, unsigned id, const uint8_t *data, size_t length) {
    const bg_network *network = master->base.network;
    uint64_t now_ns = network->now_ns;
    if (now_ns < master->send_at_ns)
        return false;
    uint64_t frame_ns = bg_can_frame_ns(network);
    if (master->wire_free_ns >= now_ns + BURST * frame_ns) {
        master->send_at_ns = master->wire_free_ns - BURST / 2 * frame_ns;
        return false;
    }
    bg_frame frame = {.time_ns = now_ns, .data = data, .id = id, .length = (uint16_t)length};
    if (!master->base.send(master->base.send_context, &frame)) {
        master->send_at_ns = now_ns + RETRY_NS;
        return false;
    }
    master->wire_free_ns = bg_later(master->wire_free_ns, now_ns) + frame_ns;
    return true;
}

void bg_can_take_error(bg_can_master *master, const bg_frame *frame) {
    bg_network *network = master->base.network;
    const char *text = bg_can_error_text(frame);
    master->error_frames++;
    /* A bad bus gives thousands a second, of a few kinds in turn. */
    uint64_t quiet_ns = text == master->last_error ? ERROR_REPORT_NS : ERROR_REPORT_NS / 10;
    if (master->last_error && network->now_ns < master->error_reported_ns + quiet_ns &&
        (text == master->last_error || !bg_can_error_is_bus_off(frame)))
        return;
    master->last_error = text;
    master->error_reported_ns = network->now_ns;
    bg_network_event(network, BG_WARNING, 0, "%s", text);
}

/* Nearly every frame outranks our requests, and delays those that are waiting. A flood, or a
 * virtual bus that is faster than its bit rate, must still leave us a share. */
static void yield_to(bg_can_master *master, const bg_frame *frame) {
    const bg_network *network = master->base.network;
    uint64_t frame_ns =
        bg_can_frame_ns(network) * bg_can_frame_bits(frame->length) / bg_can_frame_bits(8);
    uint64_t from_ns = bg_later(master->yielded_ns, network->now_ns);
    if (from_ns > network->now_ns + LONGEST_YIELD_NS)
        return;
    master->yielded_ns = from_ns + frame_ns * 100 / YIELD_PERCENT;
    master->wire_free_ns += frame_ns;
}

static void receive(bg_master *base, const bg_frame *frame) {
    bg_can_master *master = (bg_can_master *)base;
    base->network->heard_bits += bg_can_frame_bits(frame->length);
    if (master->wire_free_ns > base->network->now_ns &&
        (frame->id & BG_COB_FUNCTION_MASK) != BG_COB_SDO_ANSWER)
        yield_to(master, frame);
    if (frame->flags & BG_FRAME_ERROR) {
        bg_can_take_error(master, frame);
        if (bg_can_error_loses_frames(frame))
            bg_network_missed_frames(base->network);
        return;
    }
    if (frame->flags & (BG_FRAME_REMOTE | BG_FRAME_FD | BG_FRAME_ETHERNET) ||
        bg_can_take_routed(master, frame) || frame->flags & BG_FRAME_EXTENDED)
        return;

    unsigned id = frame->id & BG_MAX_NODE_ID;
    unsigned function = frame->id & BG_COB_FUNCTION_MASK;
    if (frame->id == BG_COB_NMT)
        bg_can_take_command(master, frame);
    else if (frame->id == BG_COB_LSS_ANSWER)
        bg_fastscan_receive(&master->fastscan, frame->data, frame->length);
    else if (id == 0)
        return;
    else if (function == BG_COB_SDO_ANSWER)
        bg_can_take_answer(master, id, frame);
    else if (function == BG_COB_SDO_REQUEST)
        bg_can_take_request(master, id, frame);
    else if (function == BG_COB_HEARTBEAT)
        bg_can_take_heartbeat(master, id, frame);
    else if (function == BG_COB_EMCY)
        bg_can_take_emergency(master, id, frame);
    else if (function < BG_COB_SDO_ANSWER && function & BG_COB_EMCY)
        bg_can_take_sign_of_life(master, id); /* 180h, 280h, 380h or 480h */
}

static uint64_t process(bg_master *base) {
    bg_can_master *master = (bg_can_master *)base;
    uint64_t next_ns = bg_can_tend_sync(master);
    next_ns = bg_earlier(next_ns, bg_can_tend_fastscan(master));
    next_ns = bg_earlier(next_ns, bg_can_tend_transfers(master));
    next_ns = bg_earlier(next_ns, bg_can_tend_sweep(master));
    return bg_earlier(next_ns, bg_can_tend_nodes(master));
}

bool bg_can_counter(const bg_master *base, const char *name, uint64_t *value) {
    *value = ((const bg_can_master *)base)->error_frames;
    return strcmp(name, "error-frames") == 0;
}

void bg_can_destroy(bg_master *base) {
    free(base);
}

bg_master *bg_canopen_master_create(bg_network *network) {
    static const bg_master_ops ops = {.receive = receive,
                                      .process = process,
                                      .search = bg_can_search,
                                      .identify = bg_can_identify,
                                      .map = bg_can_map,
                                      .changed = bg_can_changed,
                                      .overdue = bg_can_overdue,
                                      .cancel = bg_can_cancel,
                                      .counter = bg_can_counter,
                                      .destroy = bg_can_destroy};
    bg_can_master *master = calloc(1, sizeof *master);
    if (!master)
        return NULL;
    master->base = (bg_master){.ops = &ops, .network = network};
    master->listening_since_ns = network->now_ns;
    for (size_t id = 0; id <= BG_MAX_NODE_ID; id++)
        master->nodes[id].retry_ns = BG_NEVER;
    return &master->base;
}
