/* The services' timers. Their 64-bit arithmetic is long on a small processor, so it is all here. */
#include "device/canopen/services.h"

bool bg_canopen_is_due(bg_canopen *node, const uint64_t *due_ns) {
    if (node->device.now_ns >= *due_ns)
        return true;
    if (*due_ns < node->due_ns)
        node->due_ns = *due_ns;
    return false;
}

BG_APART void bg_canopen_set_timer(const bg_canopen *node, uint64_t *due_ns, uint32_t ticks) {
    *due_ns = node->device.now_ns + ticks * BG_TICK_NS;
}

void bg_canopen_repeat_timer(const bg_canopen *node, uint64_t *due_ns, uint16_t period_ms) {
    uint32_t ticks = period_ms * (uint32_t)BG_TICKS_PER_MS;
    *due_ns += ticks * BG_TICK_NS;
    if (!ticks)
        *due_ns = BG_NEVER;
    else if (*due_ns <= node->device.now_ns)
        bg_canopen_set_timer(node, due_ns, ticks);
}
