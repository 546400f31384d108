/* The heartbeat producer. The boot-up message is a heartbeat in the initialising state. */
#include "device/canopen/services.h"

void bg_heartbeat_send(const bg_canopen *node) {
    bg_can_frame frame = {(uint16_t)(BG_COB_HEARTBEAT + node->device.node_id), 1, {node->state}};
    bg_canopen_send(node, &frame);
}

void bg_heartbeat_refresh(bg_canopen *node) {
    uint16_t period_ms = node->state == BG_NMT_INITIALISING
                             ? 0
                             : (uint16_t)bg_value_at(&node->device, BG_OBJECT_HEARTBEAT, 0, 0);
    if (period_ms != node->heartbeat_ms) {
        node->heartbeat_ms = period_ms;
        bg_canopen_set_timer(node, &node->heartbeat_due_ns, period_ms * (uint32_t)BG_TICKS_PER_MS);
    }
}

void bg_heartbeat_process(bg_canopen *node) {
    while (node->heartbeat_ms && bg_canopen_is_due(node, &node->heartbeat_due_ns)) {
        bg_heartbeat_send(node);
        bg_canopen_repeat_timer(node, &node->heartbeat_due_ns, node->heartbeat_ms);
    }
}
