/* Synchronisation: what renews the inputs, and the counters of 1C33h and 10F1h. */
#include "device/coe/services.h"

#define SHORTEST_PERIOD_NS (50 * BG_US)
#define PULSE_GRACE_NS BG_MS /* beyond two periods, before SYNC counts as stopped */

enum {
    MEASURING = 0x01 /* in bg_coe_sync.measure */
};

static uint64_t shortest_period_ns(const bg_coe_sync *sync) {
    return bg_later(sync ? sync->minimum_cycle_ns : 0, SHORTEST_PERIOD_NS);
}

/* The inputs follow SYNC1 if it is on, and else SYNC0. */
static uint16_t follow_clock(bg_coe *node, bg_coe_sync *sync, unsigned activation) {
    struct bg_coe_cycle *cycle = &node->cycle;
    uint32_t sync0_ns = (uint32_t)bg_coe_peek(node, BG_ESC_DC_SYNC0_PERIOD, sizeof(uint32_t));
    uint32_t sync1_ns = (uint32_t)bg_coe_peek(node, BG_ESC_DC_SYNC1_PERIOD, sizeof(uint32_t));
    bool on_sync1 = activation & BG_DC_SYNC1;
    if (!(activation & BG_DC_CYCLIC))
        return BG_AL_CODE_DC_SETTING;
    if (sync0_ns < shortest_period_ns(sync))
        return BG_AL_CODE_SYNC0_PERIOD;
    uint64_t period_ns = on_sync1 ? (sync1_ns / sync0_ns + UINT64_C(1)) * sync0_ns : sync0_ns;
    if (period_ns > UINT32_MAX)
        return BG_AL_CODE_SYNC1_PERIOD;
    cycle->period_ns = period_ns;
    cycle->pulse_event = on_sync1 ? BG_AL_EVENT_SYNC1 : BG_AL_EVENT_SYNC0;
    bg_coe_peek(node, BG_ESC_DC_SYNC0_STATUS, 2); /* forgets earlier pulses */
    if (sync) {
        cycle->chosen_type = sync->type;
        sync->type = on_sync1 ? BG_SYNC_DC_SYNC1 : BG_SYNC_DC_SYNC0;
        sync->cycle_ns = (uint32_t)period_ns;
        sync->sync0_cycle_ns = sync0_ns;
    }
    return BG_AL_CODE_NONE;
}

uint16_t bg_coe_cycle_start(bg_coe *node) {
    bg_coe_sync *sync = bg_coe_sync_of(node);
    node->cycle = (struct bg_coe_cycle){
        .last_read_ns = BG_NEVER, .missed_due_ns = BG_NEVER, .pulse_due_ns = BG_NEVER};
    bg_coe_cycle_forgive(node);
    if (!bg_coe_firmware_of(node)->distributed_clocks)
        return BG_AL_CODE_NONE;
    unsigned activation = (unsigned)bg_coe_peek(node, BG_ESC_DC_ACTIVATION, 1);
    if (activation & (BG_DC_SYNC0 | BG_DC_SYNC1))
        return follow_clock(node, sync, activation);
    bool wants_clock = sync && (sync->type == BG_SYNC_DC_SYNC0 || sync->type == BG_SYNC_DC_SYNC1);
    return wants_clock ? BG_AL_CODE_DC_SETTING : BG_AL_CODE_NONE;
}

void bg_coe_cycle_stop(bg_coe *node) {
    bg_coe_sync *sync = bg_coe_sync_of(node);
    if (sync && node->cycle.pulse_event) {
        sync->type = node->cycle.chosen_type;
        sync->sync0_cycle_ns = 0;
    }
    node->cycle.pulse_event = 0;
    node->cycle.pulse_due_ns = BG_NEVER;
}

void bg_coe_cycle_forgive(bg_coe *node) {
    bg_coe_sync *sync = bg_coe_sync_of(node);
    node->cycle.backlog = 0;
    if (sync)
        sync->error = false;
}

static void count_up(uint16_t *counter) {
    if (*counter < UINT16_MAX)
        ++*counter;
}

static void note_miss(bg_coe *node, bg_coe_sync *sync) {
    count_up(&sync->missed);
    count_up(&node->cycle.backlog);
    sync->error = true;
    if (sync->error_limit && node->cycle.backlog > sync->error_limit)
        bg_coe_fail(node, BG_AL_SAFEOP, BG_AL_CODE_SYNC_LOST);
}

static void note_read(bg_coe *node, bg_coe_sync *sync) {
    struct bg_coe_cycle *cycle = &node->cycle;
    uint64_t now_ns = node->device.now_ns;
    if (cycle->last_read_ns != BG_NEVER) {
        uint64_t gap_ns = now_ns - cycle->last_read_ns;
        if (gap_ns < sync->minimum_cycle_ns)
            count_up(&sync->too_small);
        if (sync->measure & MEASURING && !cycle->pulse_event)
            sync->cycle_ns = (uint32_t)bg_earlier(gap_ns, UINT32_MAX);
    }
    cycle->last_read_ns = now_ns;
    cycle->was_read = true;
    if (node->state != BG_AL_OP)
        return;
    if (cycle->backlog && --cycle->backlog == 0)
        sync->error = false;
    cycle->missed_due_ns = BG_NEVER;
    if (sync->sync0_cycle_ns && !cycle->pulse_event && sync->type != BG_SYNC_FREE_RUN) {
        cycle->period_ns = bg_later(sync->sync0_cycle_ns, shortest_period_ns(sync));
        cycle->missed_due_ns = now_ns + cycle->period_ns + cycle->period_ns / 2;
    }
}

static void note_pulse(bg_coe *node, bg_coe_sync *sync) {
    struct bg_coe_cycle *cycle = &node->cycle;
    bg_coe_peek(node, BG_ESC_DC_SYNC0_STATUS, 2); /* clears the event */
    cycle->pulsing = node->inputs.stale = true;
    cycle->pulse_due_ns = node->device.now_ns + 2 * cycle->period_ns + PULSE_GRACE_NS;
    if (sync && node->state == BG_AL_OP && !cycle->was_read)
        note_miss(node, sync);
    cycle->was_read = false;
}

void bg_coe_cycle_serve(bg_coe *node, unsigned events) {
    struct bg_coe_cycle *cycle = &node->cycle;
    bg_coe_sync *sync = bg_coe_sync_of(node);
    uint64_t now_ns = node->device.now_ns;
    if (events & BG_COE_EVENT_INPUTS_READ) {
        node->inputs.stale |= !cycle->pulsing;
        if (sync)
            note_read(node, sync);
    }
    if (events & cycle->pulse_event) {
        note_pulse(node, sync);
    } else if (now_ns >= cycle->pulse_due_ns) {
        cycle->pulsing = false;
        cycle->pulse_due_ns = BG_NEVER;
        if (node->state == BG_AL_OP)
            bg_coe_fail(node, BG_AL_SAFEOP, BG_AL_CODE_FATAL_SYNC);
    }
    if (sync && now_ns >= cycle->missed_due_ns) {
        cycle->missed_due_ns += cycle->period_ns;
        note_miss(node, sync);
    }
    if (node->op_due_ns != BG_NEVER && (cycle->pulsing || now_ns >= node->op_due_ns))
        bg_coe_state_finish_op(node);
}
