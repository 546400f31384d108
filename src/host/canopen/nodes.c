#include <string.h>

#include "busgauge/device/canopen.h"
#include "core/objects.h"
#include "host/canopen/internal.h"
#include "host/emergency.h"
#include "host/inquiry.h"

/* How often a node that was being read, and is gone, is asked for. */
#define RETRY_NS (250 * BG_MS)
/* How long a node that has shown itself is asked for. */
#define SOUGHT_NS (2 * BG_SECOND)
#define ROUSE_NS BG_SECOND
#define MOST_STATES_ASKED 32

bg_can_node *bg_can_node_of(bg_can_master *master, unsigned id) {
    bg_can_node *node = &master->nodes[id];
    if (!node->member)
        node->member = bg_network_member(master->base.network, id);
    return node->member ? node : NULL;
}

void bg_can_set_state(bg_can_node *node, uint8_t state) {
    node->state = state;
    node->state_known = true;
    node->member->state = state == BG_NMT_OPERATIONAL ? "operational"
                          : state == BG_NMT_STOPPED   ? "stopped"
                                                      : "pre-operational";
}

static void restart(bg_can_node *node) {
    memset(node->identity_answers, 0, sizeof node->identity_answers);
    node->duplicate = false;
    node->conflicts = 0;
    bg_member_restart(node->member);
}

static void retry_at(bg_can_master *master, bg_can_node *node, uint64_t at_ns) {
    node->retry_ns = bg_earlier(node->retry_ns, at_ns);
    master->nodes_due_ns = bg_earlier(master->nodes_due_ns, at_ns);
}

static bool command(bg_can_master *master, const bg_can_node *node, uint8_t code) {
    const uint8_t data[] = {code, (uint8_t)node->member->id};
    return bg_can_send(master, BG_COB_NMT, data, sizeof data);
}

/* A stopped node answers nothing. Pre-operational is enough for that, and drives no output even if
 * a stranger has taken its place. */
static bool rouse(bg_can_master *master, bg_can_node *node) {
    if (!command(master, node, BG_NMT_ENTER_PRE_OPERATIONAL))
        return false;
    node->roused_ns = master->base.network->now_ns;
    return true;
}

/* Searching ---------------------------------------------------------------------------------- */

void bg_can_search(bg_master *base, unsigned id) {
    bg_can_master *master = (bg_can_master *)base;
    base->searching = true;
    for (unsigned each = id ? id : 1; each <= (id ? id : BG_MAX_NODE_ID); each++) {
        bg_can_node *node = each <= BG_MAX_NODE_ID ? bg_can_node_of(master, each) : NULL;
        if (node && node->member->phase == BG_PHASE_ABSENT)
            restart(node);
    }
    if (id == 0)
        bg_fastscan_begin(&master->fastscan, base->network);
}

/* A node says its state only in a heartbeat, which is off by default. But one that stays silent
 * though a PDO timer is set cannot be operational. That takes three more questions, which a crowded
 * bus has no time for. */
void bg_can_identify(bg_master *base, bg_member *member, bg_plan *plan) {
    bg_can_master *master = (bg_can_master *)base;
    bg_can_node *node = &master->nodes[member->id];
    if (node->state_known || !base->searching ||
        (!node->state_asked && master->states_asked == MOST_STATES_ASKED))
        return;
    master->states_asked += !node->state_asked;
    node->state_asked = true;
    uint32_t cob_id = bg_plan_value(plan, BG_OBJECT_TPDO_PARAMETER, BG_PDO_COB_ID, BG_COB_INVALID);
    uint8_t type = (uint8_t)bg_plan_value(plan, BG_OBJECT_TPDO_PARAMETER, BG_PDO_TRANSMISSION, 0);
    uint16_t timer_ms =
        (uint16_t)bg_plan_value(plan, BG_OBJECT_TPDO_PARAMETER, BG_PDO_EVENT_TIMER, 0);
    bool timed =
        (cob_id & ~BG_COB_NO_RTR) == BG_COB_TPDO1 + member->id && type >= BG_TRANSMIT_FIRST_EVENT;
    node->timer_ns = timed ? timer_ms * BG_MS : 0;
}

/* A node that the user wants to read, and named, gets a second question. Returns whether any did.
 */
static bool rouse_named(bg_can_master *master) {
    const bg_network *network = master->base.network;
    const bg_settings *settings = network->settings;
    bool any = false;
    for (size_t i = 0; network->means_to_read && !network->reading && i < settings->node_count;
         i++) {
        bg_can_node *node = &master->nodes[settings->nodes[i]];
        if (!node->member || node->member->phase != BG_PHASE_ABSENT || node->held ||
            node->roused_ns)
            continue;
        any = true;
        if (rouse(master, node))
            restart(node);
        else
            master->nodes_due_ns = bg_earlier(master->nodes_due_ns, master->send_at_ns);
    }
    return any;
}

static void finish_search(bg_can_master *master) {
    const bg_network *network = master->base.network;
    if (rouse_named(master))
        return;
    master->base.searching = false;
    for (unsigned id = 1; id <= BG_MAX_NODE_ID; id++) {
        bg_can_node *node = &master->nodes[id];
        if (!node->member)
            continue;
        if (node->member->phase == BG_PHASE_ABSENT) {
            if (!node->state_known || node->state != BG_NMT_STOPPED)
                node->member->state = NULL;
        } else if (node->state_known) {
            bg_can_set_state(node, node->state);
        } else if (node->timer_ns &&
                   network->now_ns - master->listening_since_ns > 2 * node->timer_ns) {
            bg_can_set_state(node, BG_NMT_PRE_OPERATIONAL);
        }
    }
}

/* What the bus says of its nodes ------------------------------------------------------------- */

/* A node that was not there speaks up. */
static void notice(bg_can_master *master, bg_can_node *node) {
    if (master->base.network->reading && node->member->phase == BG_PHASE_ABSENT &&
        node->retry_ns == BG_NEVER &&
        bg_settings_include(master->base.network->settings, node->member->id))
        retry_at(master, node, master->base.network->now_ns + RETRY_NS);
}

void bg_can_welcome(bg_can_master *master, unsigned id) {
    bg_can_node *node = bg_can_node_of(master, id);
    if (!node)
        return;
    restart(node);
    if (!master->base.network->reading || !bg_settings_include(master->base.network->settings, id))
        return;
    node->sought_until_ns = master->base.network->now_ns + SOUGHT_NS;
    retry_at(master, node, master->base.network->now_ns + RETRY_NS);
}

void bg_can_take_sign_of_life(bg_can_master *master, unsigned id) {
    bg_can_node *node = bg_can_node_of(master, id);
    if (!node)
        return;
    bg_can_set_state(node, BG_NMT_OPERATIONAL);
    /* Foreign traffic may look like a PDO, so this leads to one question only. */
    if (!node->questioned)
        notice(master, node);
    node->questioned = master->base.network->reading;
}

void bg_can_take_heartbeat(bg_can_master *master, unsigned id, const bg_frame *frame) {
    bg_network *network = master->base.network;
    bg_can_node *node = frame->length == 1 ? bg_can_node_of(master, id) : NULL;
    if (!node)
        return;
    uint8_t state = frame->data[0] & 0x7F; /* the top bit toggles in node guarding */
    bg_can_set_state(node, state == BG_NMT_INITIALISING ? BG_NMT_PRE_OPERATIONAL : state);
    node->may_be_stopped = state == BG_NMT_STOPPED;
    if (frame->data[0] != BG_NMT_INITIALISING) {
        node->held &= state != BG_NMT_OPERATIONAL;
        if (state != BG_NMT_STOPPED)
            notice(master, node);
        else if (!node->was_read && bg_can_is_missing(master, id))
            bg_member_tell_once(node->member, "it is stopped, so it is not read; start or reset "
                                              "it, or name it as a node to read");
        bg_can_await_heartbeat(master, node);
        return;
    }
    node->held = false;
    if (node->member->phase >= BG_PHASE_IDENTIFIED && network->reading)
        bg_network_event(network, BG_WARNING, id, "it has restarted");
    if (node->member->phase != BG_PHASE_ABSENT || network->reading || master->base.searching)
        bg_can_welcome(master, id);
}

static void pass_on_emergency(bg_can_node *node) {
    if (node->has_emergency)
        bg_member_emergency(node->member, &node->emergency);
    node->has_emergency = false;
}

void bg_can_take_emergency(bg_can_master *master, unsigned id, const bg_frame *frame) {
    bg_can_node *node = &master->nodes[id];
    if (frame->length < 3 || !node->member || node->member->phase == BG_PHASE_ABSENT)
        return;
    uint8_t bytes[8] = {0};
    memcpy(bytes, frame->data, frame->length < sizeof bytes ? frame->length : sizeof bytes);
    pass_on_emergency(node);
    node->emergency = bg_emergency_decode(bytes);
    node->has_emergency = true;
    if (node->member->phase != BG_PHASE_IDENTIFYING || !master->base.network->means_to_read)
        pass_on_emergency(node);
}

/* Another master's word stands: a node that it stops is left alone until it is started or reset. */
void bg_can_take_command(bg_can_master *master, const bg_frame *frame) {
    if (frame->length != 2 || frame->data[1] > BG_MAX_NODE_ID)
        return;
    uint8_t code = frame->data[0];
    unsigned target = frame->data[1];
    for (unsigned id = target ? target : 1; id <= (target ? target : BG_MAX_NODE_ID); id++) {
        bg_can_node *node = &master->nodes[id];
        bool hold = code == BG_NMT_STOP || code == BG_NMT_ENTER_PRE_OPERATIONAL;
        if (hold && !node->held && node->was_read)
            bg_network_event(master->base.network, BG_WARNING, id,
                             "another master has stopped it, so it is left alone until it is "
                             "started or reset");
        node->held = hold;
        node->held_ns = master->base.network->now_ns;
        if (node->member && node->member->phase != BG_PHASE_ABSENT &&
            (hold || code == BG_NMT_START))
            bg_can_set_state(node, code == BG_NMT_START  ? BG_NMT_OPERATIONAL
                                   : code == BG_NMT_STOP ? BG_NMT_STOPPED
                                                         : BG_NMT_PRE_OPERATIONAL);
    }
}

/* Starting, and winning back ----------------------------------------------------------------- */

void bg_can_changed(bg_master *base, bg_member *member) {
    bg_can_master *master = (bg_can_master *)base;
    bg_can_node *node = &master->nodes[member->id];
    node->started = false;
    if (member->phase == BG_PHASE_READY)
        pass_on_emergency(node);
    node->was_read |= bg_member_is_read(member);
    base->starting = true;
    master->nodes_due_ns = 0;
    if (member->phase == BG_PHASE_READY)
        node->retry_ns = BG_NEVER;
    else if (node->was_read)
        retry_at(master, node, base->network->now_ns + RETRY_NS);
    bg_can_route_pdos(master);
}

void bg_can_overdue(bg_master *base, bg_member *member) {
    bg_can_master *master = (bg_can_master *)base;
    bg_can_node *node = &master->nodes[member->id];
    node->may_be_stopped = true;
    /* A PDO well after the command shows that we have missed the start that followed. */
    for (size_t i = 0; i < member->packet_count; i++)
        node->held &=
            member->packets[i].last_ns <= bg_later(node->held_ns + RETRY_NS, node->started_ns);
    /* While its other PDOs flow, it is there and operational, but may have been set up anew. */
    for (size_t i = 0; i < member->packet_count; i++) {
        if (member->packets[i].expected && member->packets[i].period_ns &&
            member->packets[i].last_ns + member->packets[i].period_ns / 2 * 3 >
                base->network->now_ns) {
            bg_member_refresh(member);
            return;
        }
    }
    retry_at(master, node, base->network->now_ns);
}

static bool start(bg_can_master *master, bg_can_node *node) {
    if (node->may_start && !node->held) {
        if (!command(master, node, BG_NMT_START))
            return false;
        bg_can_set_state(node, BG_NMT_OPERATIONAL);
    }
    node->started = true;
    node->may_be_stopped = false;
    /* It may have rebooted unheard since it was asked. From now on that would silence it. */
    if (node->started_ns)
        bg_member_doubt(node->member);
    node->started_ns = master->base.network->now_ns;
    if (node->may_start)
        bg_member_expect(node->member);
    bg_can_await_heartbeat(master, node);
    return true;
}

static bool retry(bg_can_master *master, bg_can_node *node) {
    bg_member *member = node->member;
    bool asking = member->phase == BG_PHASE_IDENTIFYING || member->phase == BG_PHASE_DESCRIBING;
    uint64_t now_ns = master->base.network->now_ns;
    /* An error of its own may have stopped it. */
    if (member->phase == BG_PHASE_ABSENT && node->may_be_stopped && node->may_start &&
        !node->held && now_ns >= node->roused_ns + ROUSE_NS && !rouse(master, node))
        return false;
    if (!asking && (!node->held || member->phase == BG_PHASE_ABSENT))
        restart(node);
    bool wanted = node->was_read || now_ns < node->sought_until_ns;
    node->retry_ns = wanted && member->phase != BG_PHASE_READY ? now_ns + RETRY_NS : BG_NEVER;
    return true;
}

static uint64_t tend_each(bg_can_master *master) {
    uint64_t now_ns = master->base.network->now_ns;
    uint64_t next_ns = BG_NEVER;
    for (unsigned id = 1; id <= BG_MAX_NODE_ID; id++) {
        bg_can_node *node = &master->nodes[id];
        if (!node->member)
            continue;
        if ((!node->started && bg_member_is_read(node->member) && !start(master, node)) ||
            (node->retry_ns <= now_ns && !retry(master, node)))
            return master->send_at_ns;
        next_ns = bg_earlier(next_ns, bg_can_tend_heartbeat(master, node));
        next_ns = bg_earlier(next_ns, node->retry_ns);
    }
    master->base.starting = false;
    return next_ns;
}

uint64_t bg_can_tend_fastscan(bg_can_master *master) {
    uint8_t request[8];
    if (!master->base.searching)
        return BG_NEVER;
    while (bg_fastscan_request(&master->fastscan, request)) {
        bool sent = bg_can_send(master, BG_COB_LSS_REQUEST, request, sizeof request);
        if (!bg_fastscan_tried(&master->fastscan, sent, master->wire_free_ns))
            return master->send_at_ns;
    }
    return master->fastscan.due_ns;
}

uint64_t bg_can_tend_nodes(bg_can_master *master) {
    bg_network *network = master->base.network;
    if (network->now_ns >= master->nodes_due_ns)
        master->nodes_due_ns = tend_each(master);
    if (master->base.searching && master->fastscan.due_ns == BG_NEVER &&
        bg_network_settled(network))
        finish_search(master);
    return master->nodes_due_ns;
}
