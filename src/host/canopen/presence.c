/* What silence hides: a node that nobody has heard of, and one whose PDOs have no period. */
#include "busgauge/device/canopen.h"
#include "core/bytes.h"
#include "core/objects.h"
#include "host/canopen/internal.h"

/* The sweep takes one part in this many of the bus, and asks no more often than SWEEP_NS. */
#define BUS_SHARE 100
#define SWEEP_NS (50 * BG_MS)
#define HEARTBEAT_FLOOR_NS (100 * BG_MS)
/* A heartbeat may have been on its way when the node was started. */
#define START_GRACE_NS (250 * BG_MS)

bool bg_can_is_missing(const bg_can_master *master, unsigned id) {
    const bg_network *network = master->base.network;
    const bg_member *member = master->nodes[id].member;
    return network->reading && (!member || member->phase == BG_PHASE_ABSENT) &&
           bg_settings_include(network->settings, id);
}

/* A node that had its power before it was plugged in sends no boot-up, and no PDO until it is
 * started. An answer to this question has it identified; see bg_can_take_answer(). */
uint64_t bg_can_tend_sweep(bg_can_master *master) {
    const bg_network *network = master->base.network;
    if (!network->reading || !network->settings->status_poll_ns)
        return BG_NEVER;
    if (network->now_ns < master->sweep_ns)
        return master->sweep_ns;
    unsigned id = master->swept_id % BG_MAX_NODE_ID + 1U;
    const bg_can_node *node = &master->nodes[id];
    uint8_t request[8] = {BG_SDO_UPLOAD};
    bg_put_u16(request + 1, BG_OBJECT_DEVICE_TYPE);
    if (master->sweep_ns && !network->crowded && bg_can_is_missing(master, id) &&
        node->retry_ns == BG_NEVER && network->now_ns >= node->foreign_until_ns &&
        !bg_can_send(master, BG_COB_SDO_REQUEST + id, request, sizeof request))
        return master->send_at_ns;
    master->swept_id = (uint8_t)id;
    master->sweep_ns = network->now_ns + bg_later(SWEEP_NS, BUS_SHARE * bg_can_frame_ns(network));
    return master->sweep_ns;
}

static bool goes_by_heartbeat(const bg_can_node *node) {
    return node->heartbeat_ns && node->started && node->member->phase == BG_PHASE_READY;
}

void bg_can_await_heartbeat(bg_can_master *master, bg_can_node *node) {
    if (!goes_by_heartbeat(node))
        return;
    uint64_t now_ns = master->base.network->now_ns;
    bool has_left = node->state != BG_NMT_OPERATIONAL && node->may_start &&
                    now_ns > node->started_ns + START_GRACE_NS;
    node->heartbeat_due_ns =
        has_left ? now_ns : now_ns + bg_later(node->heartbeat_ns / 2 * 5, HEARTBEAT_FLOOR_NS);
    master->nodes_due_ns = bg_earlier(master->nodes_due_ns, node->heartbeat_due_ns);
}

uint64_t bg_can_tend_heartbeat(bg_can_master *master, bg_can_node *node) {
    if (!goes_by_heartbeat(node))
        return BG_NEVER;
    if (master->base.network->now_ns >= node->heartbeat_due_ns) {
        node->heartbeat_due_ns = BG_NEVER;
        bg_member_go_stale(node->member);
        bg_can_overdue(&master->base, node->member);
    }
    return node->heartbeat_due_ns;
}
