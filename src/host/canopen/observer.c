/* A CANopen master that sends nothing, and learns what it needs from the traffic. */
#include <stdlib.h>

#include "busgauge/device/canopen.h"
#include "core/bytes.h"
#include "core/objects.h"
#include "host/canopen/internal.h"
#include "host/canopen/sdo_monitor.h"
#include "host/overhear.h"

enum {
    MOST_PDOS = 512,
    USUAL_PDOS = 4,
    /* Traffic that is not CANopen would give a complaint for every identifier. */
    MOST_COMPLAINTS = 8
};

#define WRITE_ANSWER_NS (3 * BG_SECOND)

typedef struct observed {
    bg_sdo_monitor sdo;
    uint64_t asked_ns;
    bool writing;         /* a write that matters awaits its answer */
    bool only_connection; /* the last reset command was for communication */
} observed;

typedef struct observer {
    bg_can_master master;
    observed nodes[BG_MAX_NODE_ID + 1];
    uint8_t owners[BG_COB_ID_MASK + 1]; /* whose PDO or emergency an identifier may be */
    unsigned complaints;
    uint64_t search_ends_ns;
} observer;

static void note_owner(observer *self, unsigned id, uint16_t index, uint8_t subindex,
                       uint32_t cob_id) {
    bool is_pdo = index >= BG_OBJECT_TPDO_PARAMETER &&
                  index < BG_OBJECT_TPDO_PARAMETER + MOST_PDOS && subindex == BG_PDO_COB_ID;
    if (is_pdo && cob_id & BG_COB_EXTENDED)
        self->master.has_extended_pdos = true;
    else if ((is_pdo || index == BG_OBJECT_EMCY_COB_ID) && !(cob_id & BG_COB_INVALID) &&
             (cob_id & BG_COB_ID_MASK) > BG_COB_SYNC)
        self->owners[cob_id & BG_COB_ID_MASK] = (uint8_t)id;
}

/* SDOs --------------------------------------------------------------------------------------- */

/* Nobody knows whether an unanswered write was carried out. */
static void abandon_write(observed *node, bg_member *member) {
    if (node->writing)
        bg_member_overhear_missing(member, node->sdo.index, node->sdo.subindex);
    node->writing = false;
}

static void take_request(observer *self, unsigned id, const bg_frame *frame) {
    observed *node = &self->nodes[id];
    bg_member *member = self->master.nodes[id].member;
    uint16_t index = node->sdo.index;
    uint8_t subindex = node->sdo.subindex;
    if (bg_sdo_monitor_request(&node->sdo, frame->data, frame->length) != BG_SDO_BEGUN)
        return;
    if (node->writing)
        bg_member_overhear_missing(member, index, subindex);
    node->asked_ns = frame->time_ns;
    node->writing =
        member && node->sdo.download && bg_facts_depend_on(&member->facts, node->sdo.index);
}

static void take_answer(observer *self, unsigned id, const bg_frame *frame) {
    observed *node = &self->nodes[id];
    const bg_sdo_monitor *sdo = &node->sdo;
    bg_sdo_event event = bg_sdo_monitor_answer(&node->sdo, frame->data, frame->length);
    if ((event != BG_SDO_COMPLETED && event != BG_SDO_REFUSED) ||
        !bg_can_node_of(&self->master, id))
        return;
    bg_member *member = self->master.nodes[id].member;
    size_t size = bg_sdo_monitor_kept(sdo);
    node->writing = false;
    if (event == BG_SDO_REFUSED) {
        if (sdo->code == BG_ABORT_NO_OBJECT || sdo->code == BG_ABORT_NO_SUBINDEX)
            bg_member_overhear_missing(member, sdo->index, sdo->subindex);
        return;
    }
    if (sdo->download)
        bg_member_overhear_download(member, sdo->index, sdo->subindex, sdo->bytes, size);
    else
        bg_member_overhear_upload(member, sdo->index, sdo->subindex, sdo->bytes, size,
                                  node->asked_ns);
    if (size == sizeof(uint32_t))
        note_owner(self, id, sdo->index, sdo->subindex, bg_get_u32(sdo->bytes));
}

/* NMT ---------------------------------------------------------------------------------------- */

static void take_command(observer *self, const bg_frame *frame) {
    if (frame->length != 2 || frame->data[1] > BG_MAX_NODE_ID)
        return;
    unsigned target = frame->data[1];
    for (unsigned id = target ? target : 1; id <= (target ? target : BG_MAX_NODE_ID); id++)
        self->nodes[id].only_connection = frame->data[0] == BG_NMT_RESET_COMMUNICATION;
    bg_can_take_command(&self->master, frame);
}

static void take_heartbeat(observer *self, unsigned id, const bg_frame *frame) {
    bg_can_node *node = frame->length == 1 ? bg_can_node_of(&self->master, id) : NULL;
    if (!node)
        return;
    uint8_t state = frame->data[0] & 0x7F;
    bg_can_set_state(node, state == BG_NMT_INITIALISING ? BG_NMT_PRE_OPERATIONAL : state);
    if (frame->data[0] != BG_NMT_INITIALISING)
        return;
    if (bg_member_is_read(node->member))
        bg_network_event(self->master.base.network, BG_WARNING, id,
                         "it has restarted, and is taken to have lost what was not saved");
    bg_member_overhear_reset(
        node->member, self->nodes[id].only_connection ? BG_LAST_COMMUNICATION_OBJECT : UINT16_MAX);
    self->nodes[id] = (observed){0};
}

/* Data --------------------------------------------------------------------------------------- */

static void complain(observer *self, const bg_can_node *node, const bg_frame *frame) {
    bg_network *network = self->master.base.network;
    unsigned id = node->member->id;
    if (node->member->phase == BG_PHASE_READY && self->complaints++ < MOST_COMPLAINTS)
        bg_network_event(network, BG_WARNING, id,
                         node->member->model
                             ? "frames %03Xh are left out, as node %u is not known to have that PDO"
                             : "frames %03Xh are left out, as the traffic does not show what they "
                               "hold; name the device, as in gca@%u or sensor.eds@%u",
                         (unsigned)frame->id, id, id);
}

/* Brings the owner of a frame up to date, if this is its first or something has been learnt. */
static void prepare(observer *self, unsigned id, const bg_frame *frame) {
    bg_can_master *master = &self->master;
    bg_can_node *node = bg_can_node_of(master, id);
    if (!node)
        return;
    if (self->nodes[id].writing && frame->time_ns > self->nodes[id].asked_ns + WRITE_ANSWER_NS)
        abandon_write(&self->nodes[id], node->member);
    bool first = !master->heard[frame->id];
    master->heard[frame->id] = true;
    if (bg_member_is_outdated(node->member) || (first && !master->routes[frame->id].node))
        bg_member_work_out(node->member);
    if (first && (frame->id & BG_COB_FUNCTION_MASK) != BG_COB_EMCY) {
        bg_can_set_state(node, BG_NMT_OPERATIONAL);
        if (!master->routes[frame->id].node)
            complain(self, node, frame);
    }
}

static bool take_data(observer *self, const bg_frame *frame) {
    bg_can_master *master = &self->master;
    const bg_can_route *route = &master->routes[frame->id];
    unsigned id = self->owners[frame->id] ? self->owners[frame->id] : route->node;
    const bg_member *member = master->nodes[id].member;
    if (id && (!member || !master->heard[frame->id] || bg_member_is_outdated(member) ||
               self->nodes[id].writing))
        prepare(self, id, frame);
    if (!route->node || route->clash || route->packet == BG_ROUTE_EMERGENCY)
        return route->node && bg_can_take_routed(master, frame);

    bg_member *owner = master->nodes[route->node].member;
    if (owner->phase == BG_PHASE_READY && owner->packets[route->packet].tag & BG_PDO_OBSERVE_PERIOD)
        bg_packet_observe_period(&owner->packets[route->packet], frame->time_ns);
    /* Between a write and its answer, the device may be using either value. */
    bg_member_feed(owner, route->packet, frame->data, frame->length, frame->time_ns,
                   self->nodes[route->node].writing ? BG_STATUS_INVALID : BG_STATUS_OK);
    return true;
}

static void take_extended(observer *self, const bg_frame *frame) {
    for (unsigned id = 1; id <= BG_MAX_NODE_ID && self->master.has_extended_pdos; id++) {
        bg_member *member = self->master.nodes[id].member;
        if (member && member->facts.count && bg_member_is_outdated(member))
            bg_member_work_out(member);
    }
    bg_can_take_routed(&self->master, frame);
}

static void receive(bg_master *base, const bg_frame *frame) {
    observer *self = (observer *)base;
    if (frame->flags || frame->id > BG_COB_ID_MASK) {
        if (frame->flags & BG_FRAME_ERROR)
            bg_can_take_error(&self->master, frame);
        else if (frame->flags == BG_FRAME_EXTENDED)
            take_extended(self, frame);
        return;
    }
    if (take_data(self, frame))
        return;
    unsigned id = frame->id & BG_MAX_NODE_ID;
    unsigned function = frame->id & BG_COB_FUNCTION_MASK;
    if (frame->id == BG_COB_NMT)
        take_command(self, frame);
    else if (id && function == BG_COB_SDO_ANSWER)
        take_answer(self, id, frame);
    else if (id && function == BG_COB_SDO_REQUEST)
        take_request(self, id, frame);
    else if (id && function == BG_COB_HEARTBEAT)
        take_heartbeat(self, id, frame);
}

/* The master's other duties ------------------------------------------------------------------ */

static void search(bg_master *base, unsigned id) {
    (void)id;
    base->searching = true;
    ((observer *)base)->search_ends_ns =
        base->network->now_ns + 4 * base->network->settings->timeout_ns;
}

static uint64_t process(bg_master *base) {
    const observer *self = (const observer *)base;
    base->searching &= base->network->now_ns < self->search_ends_ns;
    return base->searching ? self->search_ends_ns : BG_NEVER;
}

static void changed(bg_master *base, bg_member *member) {
    (void)member;
    bg_can_route_pdos((bg_can_master *)base);
}

static void note_usual_owners(observer *self, const bg_settings *settings) {
    for (unsigned id = 1; id <= BG_MAX_NODE_ID; id++) {
        self->owners[BG_COB_EMCY + id] = (uint8_t)id;
        for (unsigned number = 0; number < USUAL_PDOS; number++)
            self->owners[bg_can_usual_pdo_id(id, number)] = (uint8_t)id;
    }
    for (size_t i = 0; i < settings->device_count; i++) {
        const bg_assignment *device = &settings->devices[i];
        const bg_dictionary *dictionary = device->model->dictionary;
        for (bg_ref ref = {0};
             dictionary && device->node <= BG_MAX_NODE_ID && bg_dictionary_next(dictionary, &ref);)
            if (ref.entry->type == BG_U32)
                note_owner(self, device->node, ref.object->index, ref.subindex,
                           ref.entry->initial.u +
                               (ref.entry->flags & BG_PLUS_NODE ? device->node : 0));
    }
}

bg_master *bg_canopen_observer_create(bg_network *network) {
    static const bg_master_ops ops = {.receive = receive,
                                      .process = process,
                                      .search = search,
                                      .map = bg_can_map,
                                      .changed = changed,
                                      .cancel = bg_can_cancel,
                                      .counter = bg_can_counter,
                                      .destroy = bg_can_destroy};
    observer *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->master.base = (bg_master){.ops = &ops, .network = network};
    note_usual_owners(self, network->settings);
    return &self->master.base;
}
