#include <string.h>

#include "core/objects.h"
#include "host/canopen/internal.h"
#include "host/inquiry.h"

enum {
    /* Any of the first four may be missing; further ones are read until one is. */
    USUAL_PDOS = 4,
    MOST_PDOS = 64
};

#define EXTENDED_ID_MASK UINT32_C(0x1FFFFFFF)
#define DEFAULT_SYNC_PERIOD_NS (100 * BG_MS)

typedef struct tpdo {
    uint32_t cob_id;
    uint16_t number;
    uint16_t timer_ms, inhibit_100us;
    uint8_t type;
} tpdo;

/* The set-up --------------------------------------------------------------------------------- */

static size_t ask_valid_pdos(bg_plan *plan, tpdo *pdos) {
    size_t count = 0;
    for (unsigned number = 0; number < MOST_PDOS; number++) {
        uint16_t index = (uint16_t)(BG_OBJECT_TPDO_PARAMETER + number);
        tpdo pdo = {.number = (uint16_t)number};
        if (!bg_plan_ask(plan, index, BG_PDO_COB_ID, &pdo.cob_id)) {
            if (number + 1 >= USUAL_PDOS)
                break;
            continue;
        }
        if (pdo.cob_id & BG_COB_INVALID || (pdo.cob_id & EXTENDED_ID_MASK) == 0)
            continue;
        pdo.type =
            (uint8_t)bg_plan_value(plan, index, BG_PDO_TRANSMISSION, BG_TRANSMIT_FIRST_EVENT);
        if (pdo.type >= BG_TRANSMIT_FIRST_EVENT) {
            pdo.timer_ms = (uint16_t)bg_plan_value(plan, index, BG_PDO_EVENT_TIMER, 0);
            pdo.inhibit_100us = (uint16_t)bg_plan_value(plan, index, BG_PDO_INHIBIT, 0);
        }
        if ((uint8_t)bg_plan_value(plan, (uint16_t)(BG_OBJECT_TPDO_MAPPING + number), 0, 0) > 0)
            pdos[count++] = pdo;
    }
    return count;
}

/* A PDO whose timer is off stays so, unless that would leave none. */
static void ask_for_rate(bg_plan *plan, const tpdo *pdos, size_t count) {
    uint64_t period_ms = (bg_plan_wanted_period_ns(plan) + BG_MS / 2) / BG_MS;
    period_ms = bg_earlier(bg_later(period_ms, 1), UINT16_MAX);
    bool any_sends = false;
    for (size_t i = 0; i < count; i++)
        any_sends |= pdos[i].timer_ms > 0 || pdos[i].type <= BG_TRANSMIT_LAST_SYNC;
    for (size_t i = 0; i < count; i++)
        if (pdos[i].type >= BG_TRANSMIT_FIRST_EVENT && (pdos[i].timer_ms > 0 || !any_sends))
            bg_plan_want(plan, (uint16_t)(BG_OBJECT_TPDO_PARAMETER + pdos[i].number),
                         BG_PDO_EVENT_TIMER, sizeof(uint16_t), (uint32_t)period_ms);
}

static uint32_t address_of(uint32_t cob_id) {
    return cob_id &
           (cob_id & BG_COB_EXTENDED ? BG_COB_EXTENDED | EXTENDED_ID_MASK : BG_COB_ID_MASK);
}

static bool add_packet(bg_plan *plan, const tpdo *pdo, const bg_driver *driver) {
    bool synchronous = pdo->type <= BG_TRANSMIT_LAST_SYNC;
    if (!synchronous && pdo->type < BG_TRANSMIT_FIRST_EVENT) {
        bg_plan_note(plan, "TPDO%u is sent only on request, so it is not read; set %04X:2 to 254",
                     pdo->number + 1U, (unsigned)BG_OBJECT_TPDO_PARAMETER + pdo->number);
        return false;
    }
    if (!synchronous && pdo->timer_ms == 0 && driver && !driver->sends_on_change)
        return false;
    bg_packet *packet = bg_plan_add_packet(plan);
    packet->address = address_of(pdo->cob_id);
    packet->tag = synchronous ? BG_PDO_NEEDS_SYNC | pdo->type : 0;
    if (pdo->timer_ms)
        packet->period_ns = bg_later(pdo->timer_ms * BG_MS, pdo->inhibit_100us * (100 * BG_US));
    bg_plan_add_mapping_object(plan, (uint16_t)(BG_OBJECT_TPDO_MAPPING + pdo->number));
    return true;
}

/* Starting a node also makes it obey its RPDOs, which a reader must not bring about unasked. */
static bool is_safe_to_start(const bg_member *member, bg_plan *plan) {
    if (member->model || member->network->settings->node_count > 0)
        return true;
    for (unsigned number = 0; number < USUAL_PDOS; number++) {
        uint16_t index = (uint16_t)(BG_OBJECT_RPDO_PARAMETER + number);
        if (!(bg_plan_value(plan, index, BG_PDO_COB_ID, BG_COB_INVALID) & BG_COB_INVALID))
            return false;
    }
    return true;
}

static bool is_known(const bg_member *member, uint16_t index, uint8_t subindex) {
    const bg_fact *fact = bg_facts_find(&member->facts, index, subindex);
    return fact && fact->state == BG_FACT_KNOWN;
}

/* An observer believes its ears before any default: a PDO that is heard is on, whatever its set-up
 * is assumed to be, and its period is what the traffic shows. */
static void map_overheard(const bg_can_master *master, const bg_member *member, bg_plan *plan) {
    for (unsigned number = 0; number < MOST_PDOS; number++) {
        uint16_t index = (uint16_t)(BG_OBJECT_TPDO_PARAMETER + number);
        uint16_t mapping = (uint16_t)(BG_OBJECT_TPDO_MAPPING + number);
        uint32_t cob_id = bg_plan_value(plan, index, BG_PDO_COB_ID, 0);
        bool sure = is_known(member, index, BG_PDO_COB_ID);
        if (!sure && address_of(cob_id) == 0 && number < USUAL_PDOS)
            cob_id = bg_can_usual_pdo_id(member->id, number);
        uint32_t address = address_of(cob_id);
        if (address == 0 || (uint8_t)bg_plan_value(plan, mapping, 0, 0) == 0)
            continue;
        uint8_t type = (uint8_t)bg_plan_value(plan, index, BG_PDO_TRANSMISSION, UINT8_MAX);
        uint16_t timer_ms = (uint16_t)bg_plan_value(plan, index, BG_PDO_EVENT_TIMER, 0);
        bool timed = type >= BG_TRANSMIT_FIRST_EVENT;
        bool periodic = timed ? timer_ms > 0 : type >= 1 && type <= BG_TRANSMIT_LAST_SYNC;
        bool heard = address & BG_COB_EXTENDED || master->heard[address];
        if (cob_id & BG_COB_INVALID ? sure || !heard : !heard && !periodic)
            continue;

        bg_packet *packet = bg_plan_add_packet(plan);
        packet->address = address;
        if (timed && is_known(member, index, BG_PDO_EVENT_TIMER))
            packet->period_ns = timer_ms * BG_MS;
        else if (periodic)
            packet->tag = BG_PDO_OBSERVE_PERIOD;
        bg_plan_add_mapping_object(plan, mapping);
    }
}

void bg_can_map(bg_master *base, bg_member *member, bg_plan *plan) {
    bg_can_node *node = &((bg_can_master *)base)->nodes[member->id];
    node->emergency_id =
        bg_plan_value(plan, BG_OBJECT_EMCY_COB_ID, 0, BG_COB_EMCY + member->id) & BG_COB_ID_MASK;
    if (base->network->passive) {
        map_overheard((bg_can_master *)base, member, plan);
        return;
    }
    tpdo pdos[MOST_PDOS];
    size_t count = ask_valid_pdos(plan, pdos);
    node->may_start = is_safe_to_start(member, plan);
    if (bg_plan_wanted_period_ns(plan) && node->may_start)
        ask_for_rate(plan, pdos, count);

    bool sends = false;
    node->heartbeat_ns = 0;
    for (size_t i = 0; i < count; i++) {
        bool added = add_packet(plan, &pdos[i], bg_member_driver(member));
        sends |= added;
        if (added && pdos[i].timer_ms == 0 &&
            (pdos[i].type == 0 || pdos[i].type >= BG_TRANSMIT_FIRST_EVENT))
            node->heartbeat_ns = (uint16_t)bg_plan_value(plan, BG_OBJECT_HEARTBEAT, 0, 0) * BG_MS;
        if (pdos[i].type <= BG_TRANSMIT_LAST_SYNC)
            node->sync_id =
                bg_plan_value(plan, BG_OBJECT_SYNC_COB_ID, 0, BG_COB_SYNC) & BG_COB_ID_MASK;
    }

    if (!sends && count > 0)
        bg_plan_note(plan, "it sends nothing, as no PDO has a timer; give a rate to set one");
    else if (!sends && member->model)
        bg_plan_note(plan, "it sends nothing, as every PDO is switched off or empty");
    else if (sends && !node->may_start)
        bg_plan_note(plan, "it is not started, as it may have outputs; name it as a node to read "
                           "if that is safe");
}

/* Routes ------------------------------------------------------------------------------------- */

static uint64_t own_sync_period_ns(const bg_can_master *master) {
    uint64_t period_ns = master->base.network->settings->period_ns;
    return period_ns ? period_ns : DEFAULT_SYNC_PERIOD_NS;
}

static void need_sync(bg_can_master *master, uint16_t id) {
    for (size_t i = 0; i < master->sync_count; i++)
        if (master->syncs[i].id == id)
            return;
    if (master->sync_count == BG_MAX_SYNC_IDS)
        return;
    bg_can_sync *sync = &master->syncs[master->sync_count++];
    if (sync->id != id)
        *sync = (bg_can_sync){.id = id};
    sync->due_ns = bg_later(sync->due_ns, master->base.network->now_ns + BG_MS);
}

/* The usual SYNC is listened for from the start, before any node is known to need it. */
static const bg_can_sync *find_sync(const bg_can_master *master, uint32_t id) {
    for (size_t i = 0; i < BG_MAX_SYNC_IDS; i++)
        if (master->syncs[i].id == id)
            return &master->syncs[i];
    return NULL;
}

static bool is_foreign(const bg_can_sync *sync, uint64_t now_ns) {
    return sync->heard_ns &&
           now_ns < sync->heard_ns + bg_later(3 * sync->foreign_period_ns, 2 * BG_SECOND);
}

static void set_sync_periods(bg_can_master *master, const bg_can_node *node) {
    const bg_can_sync *sync = find_sync(master, node->sync_id);
    uint64_t period_ns = sync && is_foreign(sync, master->base.network->now_ns)
                             ? sync->foreign_period_ns
                             : own_sync_period_ns(master);
    for (size_t i = 0; i < node->member->packet_count; i++) {
        bg_packet *packet = &node->member->packets[i];
        if (packet->tag & BG_PDO_NEEDS_SYNC)
            packet->period_ns = (packet->tag & BG_PDO_SYNC_COUNT) * period_ns;
    }
}

static void route_packet(bg_can_master *master, const bg_can_node *node, size_t number) {
    const bg_packet *packet = &node->member->packets[number];
    if (packet->tag & BG_PDO_NEEDS_SYNC && node->may_start)
        need_sync(master, node->sync_id);
    if (packet->address & BG_COB_EXTENDED) {
        master->has_extended_pdos = true;
        return;
    }
    bg_can_route *route = &master->routes[packet->address];
    if (route->node == 0) {
        *route = (bg_can_route){(uint8_t)node->member->id, (uint8_t)number, false};
        return;
    }
    route->clash = true;
    bg_member_tell_once(node->member,
                        "a PDO has the identifier %03Xh, which node %u uses too, so its values "
                        "are invalid",
                        (unsigned)packet->address, route->node);
}

void bg_can_route_pdos(bg_can_master *master) {
    memset(master->routes, 0, sizeof master->routes);
    master->has_extended_pdos = false;
    master->sync_count = 0;
    for (unsigned id = 1; id <= BG_MAX_NODE_ID; id++) {
        const bg_can_node *node = &master->nodes[id];
        if (!node->member || node->member->phase != BG_PHASE_READY)
            continue;
        for (size_t number = 0; number < node->member->packet_count; number++)
            route_packet(master, node, number);
        set_sync_periods(master, node);
        if (node->emergency_id > BG_COB_SYNC && master->routes[node->emergency_id].node == 0)
            master->routes[node->emergency_id] =
                (bg_can_route){(uint8_t)id, BG_ROUTE_EMERGENCY, false};
    }
}

/* Traffic ------------------------------------------------------------------------------------ */

static void feed(const bg_can_node *node, size_t packet, const bg_frame *frame, bool clash) {
    bg_member_feed(node->member, packet, frame->data, frame->length, frame->time_ns,
                   clash || node->duplicate ? BG_STATUS_INVALID : BG_STATUS_OK);
}

/* For the rare frame that the table cannot place: an extended one, or one with several owners. */
static void feed_each_owner(const bg_can_master *master, uint32_t address, const bg_frame *frame) {
    unsigned owners = 0;
    for (int feeding = 0; feeding < 2; feeding++) {
        for (unsigned id = 1; id <= BG_MAX_NODE_ID; id++) {
            const bg_can_node *node = &master->nodes[id];
            bool ready = node->member && node->member->phase == BG_PHASE_READY;
            for (size_t i = 0; ready && i < node->member->packet_count; i++) {
                if (node->member->packets[i].address != address)
                    continue;
                if (feeding)
                    feed(node, i, frame, owners > 1);
                else
                    owners++;
            }
        }
    }
}

static void set_all_sync_periods(bg_can_master *master) {
    for (unsigned id = 1; id <= BG_MAX_NODE_ID; id++)
        if (master->nodes[id].member && master->nodes[id].member->phase == BG_PHASE_READY)
            set_sync_periods(master, &master->nodes[id]);
}

static bool take_sync(bg_can_master *master, const bg_frame *frame) {
    if (master->sync_count == 0 && master->syncs[0].id == 0)
        master->syncs[0].id = BG_COB_SYNC;
    const bg_can_sync *found = frame->id ? find_sync(master, frame->id) : NULL;
    if (!found)
        return false;
    bg_can_sync *sync = &master->syncs[found - master->syncs];
    uint64_t now_ns = master->base.network->now_ns;
    uint64_t gap_ns = sync->heard_ns ? now_ns - sync->heard_ns : 0;
    /* Up at once and down slowly, so that jitter does not pass for a silent node. */
    sync->foreign_period_ns = bg_later(gap_ns, sync->foreign_period_ns / 8 * 7);
    sync->heard_ns = now_ns;
    if (master->sync_count)
        set_all_sync_periods(master);
    return true;
}

bool bg_can_take_routed(bg_can_master *master, const bg_frame *frame) {
    if (frame->flags & BG_FRAME_EXTENDED) {
        if (master->has_extended_pdos)
            feed_each_owner(master, BG_COB_EXTENDED | frame->id, frame);
        return true;
    }
    bg_can_route route = master->routes[frame->id & BG_COB_ID_MASK];
    if (route.node == 0)
        return frame->length <= 1 && take_sync(master, frame);
    if (route.clash)
        feed_each_owner(master, frame->id, frame);
    else if (route.packet == BG_ROUTE_EMERGENCY)
        bg_can_take_emergency(master, route.node, frame);
    else
        feed(&master->nodes[route.node], route.packet, frame, false);
    return true;
}

/* A bus has one SYNC producer, so ours is silent while another is heard. */
uint64_t bg_can_tend_sync(bg_can_master *master) {
    uint64_t now_ns = master->base.network->now_ns;
    uint64_t period_ns = own_sync_period_ns(master);
    uint64_t next_ns = BG_NEVER;
    for (size_t i = 0; i < master->sync_count; i++) {
        bg_can_sync *sync = &master->syncs[i];
        if (now_ns >= sync->due_ns) {
            if (!is_foreign(sync, now_ns)) {
                if (sync->heard_ns) {
                    sync->heard_ns = 0;
                    set_all_sync_periods(master);
                }
                if (!bg_can_send(master, sync->id, (const uint8_t[1]){0}, 0))
                    return master->send_at_ns;
            }
            sync->due_ns += (now_ns - sync->due_ns) / period_ns * period_ns + period_ns;
        }
        next_ns = bg_earlier(next_ns, sync->due_ns);
    }
    return next_ns;
}
