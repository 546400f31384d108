#include "host/ethercat/exchange.h"

#define LEAST_PATIENCE_NS (4 * BG_MS)
#define MOST_PATIENCE_NS (200 * BG_MS)
#define SEND_RETRY_NS (200 * BG_US)

void bg_ecat_begin_round(bg_ecat_exchange *exchange, size_t frames, uint64_t now_ns) {
    exchange->limit = frames < BG_ECAT_ROUND_FRAMES ? frames : BG_ECAT_ROUND_FRAMES;
    exchange->full = false;
    exchange->began_ns = now_ns;
}

static bg_ecat_batch *batch_with_room(bg_ecat_exchange *exchange, size_t size) {
    /* The first that fits, so that small steps fill what large ones have left. A device's steps
     * within one round therefore do not depend on each other. */
    for (size_t i = 0; i < exchange->count; i++) {
        bg_ecat_batch *batch = &exchange->batches[i];
        if (batch->frame.writer.size + size <= BG_ECAT_MAX_FRAME &&
            batch->step_count < BG_ECAT_FRAME_STEPS)
            return batch;
    }
    if (exchange->count == exchange->limit || BG_ECAT_PAYLOAD_AT + size > BG_ECAT_MAX_FRAME)
        return NULL;
    bg_ecat_batch *batch = &exchange->batches[exchange->count];
    bg_ecat_frame_begin(&batch->frame);
    bg_ecat_frame_set_serial(&batch->frame, (exchange->first_serial + (unsigned)exchange->count++) &
                                                BG_ECAT_SERIAL_MASK);
    batch->step_count = 0;
    batch->back = false;
    return batch;
}

bool bg_ecat_ask(bg_ecat_exchange *exchange, const bg_ecat_request *requests, size_t count,
                 bg_ecat_handler *handler, void *owner) {
    size_t size = 0;
    for (size_t i = 0; i < count; i++)
        size += BG_DATAGRAM_OVERHEAD + requests[i].size;
    bg_ecat_batch *batch = batch_with_room(exchange, size);
    if (!batch) {
        exchange->full = true;
        return false;
    }
    uint8_t index = (uint8_t)bg_ecat_serial_of(batch->frame.bytes);
    for (const bg_ecat_request *request = requests; request < requests + count; request++) {
        uint8_t *data = bg_ecat_add_datagram(&batch->frame.writer, request->command, index,
                                             request->address, request->size);
        if (request->data)
            bg_copy(data, request->data, request->size);
    }
    batch->steps[batch->step_count++] = (bg_ecat_step){handler, owner, (uint8_t)count};
    return true;
}

void bg_ecat_withdraw(bg_ecat_exchange *exchange, const void *owner) {
    for (bg_ecat_batch *batch = exchange->batches; batch < exchange->batches + exchange->count;
         batch++)
        for (size_t i = 0; i < batch->step_count; i++)
            if (batch->steps[i].owner == owner)
                batch->steps[i].handler = NULL;
}

/* It grows while nothing comes back, so that a slow link is not mistaken for a dead one. */
static uint64_t patience_ns(const bg_ecat_exchange *exchange) {
    uint64_t usual_ns = LEAST_PATIENCE_NS + 4 * exchange->round_trip_ns;
    return bg_earlier(usual_ns << bg_earlier(exchange->failures / 2, 6), MOST_PATIENCE_NS);
}

uint64_t bg_ecat_run_round(bg_ecat_exchange *exchange, bg_master *master, uint64_t now_ns) {
    uint64_t deadline_ns = exchange->began_ns + patience_ns(exchange);
    if (exchange->back < exchange->count && now_ns < deadline_ns) {
        for (; exchange->sent < exchange->count; exchange->sent++) {
            bg_ecat_frame *frame = &exchange->batches[exchange->sent].frame;
            bg_ecat_frame_end(frame);
            bg_frame out = {.time_ns = now_ns,
                            .data = frame->bytes,
                            .length = frame->size,
                            .flags = BG_FRAME_ETHERNET};
            if (!master->send(master->send_context, &out))
                return now_ns + SEND_RETRY_NS;
        }
        return deadline_ns;
    }
    if (exchange->count && !exchange->back)
        exchange->failures++;
    exchange->lost_frames += exchange->sent - exchange->back;
    if (exchange->back < exchange->sent)
        exchange->mishap_ns = now_ns;
    exchange->first_serial += (unsigned)exchange->count;
    exchange->count = exchange->sent = exchange->back = 0;
    return 0;
}

bg_ecat_batch *bg_ecat_claim(bg_ecat_exchange *exchange, const bg_frame *reply, uint64_t now_ns) {
    size_t number = (bg_ecat_serial_of(reply->data) - exchange->first_serial) & BG_ECAT_SERIAL_MASK;
    bg_ecat_batch *batch = number < exchange->sent ? &exchange->batches[number] : NULL;
    if (!batch || batch->back ||
        !bg_ecat_frame_matches(&batch->frame, reply->data, reply->length)) {
        exchange->mishap_ns = now_ns;
        return NULL;
    }
    batch->back = true;
    exchange->failures = 0;
    if (++exchange->back == exchange->count)
        exchange->round_trip_ns = (3 * exchange->round_trip_ns + now_ns - exchange->began_ns) / 4;
    return batch;
}

void bg_ecat_deliver(const bg_ecat_batch *batch, const uint8_t *reply) {
    bg_ecat_reader reader = {.next = reply + BG_ECAT_PAYLOAD_AT, .end = reply + batch->frame.used};
    for (const bg_ecat_step *step = batch->steps; step < batch->steps + batch->step_count; step++) {
        bg_datagram replies[BG_ECAT_STEP_DATAGRAMS];
        for (size_t i = 0; i < step->datagram_count; i++)
            bg_ecat_read_datagram(&reader, &replies[i]);
        if (step->handler)
            step->handler(step->owner, replies);
    }
}
