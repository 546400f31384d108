/* Hands the ESC's events and the time to the services. */
#include "device/coe/services.h"

uint64_t bg_coe_peek(const bg_coe *node, uint16_t address, size_t size) {
    uint8_t bytes[sizeof(uint64_t)] = {0};
    bg_coe_read(node, address, bytes, size);
    return bg_get_u64(bytes);
}

void bg_coe_poke(const bg_coe *node, uint16_t address, size_t size, uint64_t value) {
    uint8_t bytes[sizeof value];
    bg_put_u64(bytes, value);
    bg_coe_write(node, address, bytes, size);
}

void bg_coe_start(bg_coe *node, const bg_coe_firmware *firmware, void *data, const bg_port *port,
                  uint64_t now_ns) {
    bg_clear(node, sizeof *node);
    node->device.firmware = &firmware->common;
    node->device.port = port;
    node->device.data = data;
    node->device.now_ns = node->timestamp_origin_ns = now_ns;
    node->device.apply = bg_coe_apply;
    bg_coe_state_start(node);
    bg_store_load(&node->device, (bg_selection){0, UINT16_MAX, 0});
    if (firmware->common.start)
        firmware->common.start(&node->device);
}

static inline void measure(bg_coe *node) {
    if (node->device.now_ns < node->device.process_due_ns)
        return;
    bg_device_measure(&node->device);
    const bg_coe_sync *sync = bg_coe_sync_of(node);
    if (!sync || sync->type == BG_SYNC_FREE_RUN)
        node->inputs.stale = true;
}

/* The interrupt line stays up while an event waits, so mask those that have to. */
static void choose_events(bg_coe *node) {
    unsigned mask = BG_AL_EVENT_CONTROL | BG_AL_EVENT_SM_CHANGE | BG_COE_EVENT_REPLY_READ |
                    BG_COE_EVENT_INPUTS_READ | node->cycle.pulse_event;
    if (node->mailbox.stage == BG_COE_MAILBOX_IDLE)
        mask |= BG_COE_EVENT_REQUEST;
    if (mask != node->event_mask)
        bg_coe_poke(node, BG_ESC_AL_EVENT_MASK, sizeof(uint32_t), mask);
    node->event_mask = (uint16_t)mask;
}

uint64_t bg_coe_process(bg_coe *node, uint64_t now_ns) {
    uint8_t bytes[sizeof(uint16_t)];
    bg_coe_read(node, BG_ESC_AL_EVENT, bytes, sizeof bytes);
    unsigned events = bg_get_u16(bytes);
    node->device.now_ns = now_ns;
    measure(node);
    if (events & (BG_AL_EVENT_CONTROL | BG_AL_EVENT_SM_CHANGE)) {
        bg_coe_state_serve(node, events);
        /* A change of state drops pulses and messages from before it. */
        events = (events & BG_AL_EVENT_SM_CHANGE) |
                 (unsigned)bg_coe_peek(node, BG_ESC_AL_EVENT, sizeof(uint16_t));
    }
    if (node->state != BG_AL_INIT &&
        (node->serving ||
         events & (BG_AL_EVENT_SM_CHANGE | BG_COE_EVENT_REQUEST | BG_COE_EVENT_REPLY_READ))) {
        bg_coe_mailbox_receive(node, events);
        measure(node);
    }
    uint64_t due_ns = node->serving ? node->mailbox.ready_ns : BG_NEVER;
    if (bg_coe_has_inputs(node)) {
        bg_coe_cycle_serve(node, events);
        if (node->inputs.stale && now_ns >= node->device.busy_until_ns) {
            bg_coe_inputs_write(node);
        } else if (events & BG_COE_EVENT_INPUTS_READ) {
            /* Beginning a buffer clears the event, and leaves the master the complete one. */
            bg_coe_write(node, BG_COE_INPUTS_START, &node->inputs.first_byte, 1);
        }
        if (node->inputs.stale)
            due_ns = bg_earlier(due_ns, node->device.busy_until_ns);
        due_ns = bg_earlier(bg_earlier(due_ns, node->op_due_ns),
                            bg_earlier(node->cycle.missed_due_ns, node->cycle.pulse_due_ns));
    }
    if (node->state != BG_AL_INIT && (node->mailbox.stage == BG_COE_MAILBOX_HELD ||
                                      node->emergencies.count || node->list.fragments))
        bg_coe_mailbox_send(node);
    choose_events(node);
    return bg_later(now_ns, bg_earlier(due_ns, node->device.process_due_ns));
}

uint64_t bg_coe_system_time_ns(const bg_coe *node) {
    return bg_coe_peek(node, BG_ESC_DC_SYSTEM_TIME, sizeof(uint64_t));
}

void bg_coe_pulse_latch(const bg_coe *node, unsigned input, uint32_t delay_ns, uint32_t width_ns) {
    const bg_port *port = node->device.port;
    if (port->esc_pulse_latch)
        port->esc_pulse_latch(port->context, input, delay_ns, width_ns);
}

bool bg_coe_run_led(const bg_coe *node, uint64_t now_ns) {
    enum {
        BLINK_PHASES = 2,
        FLASH_PHASES = 6
    };
    uint64_t phase = now_ns / (200 * BG_MS);
    if (node->state == BG_AL_PREOP)
        return phase % BLINK_PHASES == 0;
    if (node->state == BG_AL_SAFEOP)
        return phase % FLASH_PHASES == 0;
    return node->state == BG_AL_OP;
}
