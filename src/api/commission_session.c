#include <stdlib.h>
#include <string.h>

#include "api/bus.h"
#include "api/commission.h"
#include "core/bytes.h"
#include "host/canopen/internal.h"
#include "support/clock.h"

enum {
    KEPT_FRAMES = 64,
    NO_IDENTIFIER = UINT16_MAX,
    REOPEN_PATIENCE = 20 /* timeouts */
};

typedef struct bus_session {
    bg_session base;
    bg_session_ops ops;
    bg_bus *bus;

    /* Shared with the pump. */
    bg_tap *outer_tap;
    void *outer_context;
    uint16_t listened_id;
    bg_can_frame kept[KEPT_FRAMES];
    size_t head, tail;
} bus_session;

bg_bus *bg_session_bus(bg_session *session) {
    return ((bus_session *)session)->bus;
}

static bg_result transfer(bg_session *session, bg_transfer *transfer, bg_error *error) {
    bg_bus *bus = bg_session_bus(session);
    bg_result result = bg_bus_transfer(bus, session->node, transfer, error);
    if (error && transfer->download && transfer->outcome == BG_ABORT_STATE &&
        session->medium == BG_MEDIUM_ETHERCAT && bus->started) {
        bg_error_set(error, result, "%s; it may take this only in PREOP, so stop reading first",
                     error->message);
        error->abort_code = BG_ABORT_STATE;
    }
    return result;
}

static bg_result identify(bg_session *session, bool afresh, bg_error *error) {
    bg_bus *bus = bg_session_bus(session);
    bg_bus_enter(bus);
    bg_member *member = bg_network_find(&bus->network, session->node);
    if (afresh && member && session->medium == BG_MEDIUM_CAN)
        bg_member_lose(member);
    bg_result result = bg_bus_member(bus, session->node, &member, error);
    if (result == BG_OK) {
        session->identity = member->identity;
        session->model = member->model;
    }
    bg_bus_leave(bus);
    return result;
}

static uint64_t now_ns(bg_session *session) {
    return bg_bus_now_ns(bg_session_bus(session));
}

static bool is_shared(bg_session *session) {
    bg_bus *bus = bg_session_bus(session);
    if (session->medium != BG_MEDIUM_CAN || session->node > BG_MAX_NODE_ID)
        return false;
    bg_bus_enter(bus);
    bool shared = ((const bg_can_master *)bus->network.master)->nodes[session->node].duplicate;
    bg_bus_leave(bus);
    return shared;
}

static bool never(bg_bus *bus, void *unused) {
    (void)bus, (void)unused;
    return false;
}

static bg_result run_for(bg_bus *bus, uint64_t duration_ns, bg_error *error) {
    bg_result result = bg_bus_wait(bus, never, NULL, bg_bus_now_ns(bus) + duration_ns, error);
    return result == BG_TIMEOUT ? BG_OK : result;
}

static bg_result pause_for(bg_session *session, uint64_t duration_ns, bg_error *error) {
    bg_bus *bus = bg_session_bus(session);
    bg_bus_enter(bus);
    bg_result result = run_for(bus, duration_ns, error);
    bg_bus_leave(bus);
    return result;
}

/* CAN ------------------------------------------------------------------------------------------ */

static bool is_in_state(const bg_member *member, const char *state) {
    return member->state && strcmp(member->state, state) == 0;
}

static bool has_searched(bg_bus *bus, void *unused) {
    (void)unused;
    return !bus->network.master->searching;
}

static bg_result take_census(bg_session *session, bool afresh, bg_census *census, bg_error *error) {
    bg_bus *bus = bg_session_bus(session);
    const bg_network *network = &bus->network;
    bg_result result = BG_OK;
    bg_bus_enter(bus);
    if (afresh || !bus->searched || bus->settings.node_count) {
        bg_network_renew_patience(&bus->network);
        network->master->ops->search(network->master, 0);
        bg_bus_poke(bus);
        result = bg_bus_wait(bus, has_searched, NULL, BG_NEVER, error);
    }
    *census = (bg_census){.unconfigured_count = network->unconfigured_count};
    memcpy(census->unconfigured, network->unconfigured, sizeof census->unconfigured);
    for (unsigned id = 1; id <= BG_MAX_NODE_ID; id++) {
        const bg_member *member = bg_network_find(network, id);
        if (!member)
            continue;
        census->nodes[id].stopped = is_in_state(member, "stopped");
        census->nodes[id].operational = is_in_state(member, "operational");
        census->nodes[id].present = member->phase != BG_PHASE_ABSENT || census->nodes[id].stopped;
        census->nodes[id].identity = member->identity;
    }
    bg_bus_leave(bus);
    return result;
}

static bg_result send_frame(bg_session *session, const bg_can_frame *frame, bg_error *error) {
    bg_bus *bus = bg_session_bus(session);
    const bg_frame sent = {.data = frame->data, .id = frame->id, .length = frame->length};
    uint64_t until_ns = bg_bus_now_ns(bus) + session->timeout_ns;
    bg_result result = BG_OK;
    bg_bus_enter(bus);
    while (result == BG_OK && !bg_pump_send(bus, &sent))
        result = bg_bus_now_ns(bus) < until_ns
                     ? run_for(bus, BG_MS, error)
                     : bg_fail(error, BG_ERROR_SYSTEM, "%s takes no frame", bus->name);
    bg_bus_poke(bus);
    /* So that it has left, even if the bus is closed next. */
    if (result == BG_OK && frame->id == BG_COB_NMT &&
        run_for(bus, 20 * BG_MS, NULL) == BG_INTERRUPTED)
        bus->interrupted = true;
    bg_bus_leave(bus);
    return result;
}

static void tap(void *context, const bg_frame *frame, bool sent) {
    bus_session *self = context;
    if (self->outer_tap)
        self->outer_tap(self->outer_context, frame, sent);
    if (sent || frame->flags || frame->id != self->listened_id || frame->length > 8)
        return;
    if (self->tail - self->head == KEPT_FRAMES)
        self->head++;
    bg_can_frame *kept = &self->kept[self->tail++ % KEPT_FRAMES];
    *kept = (bg_can_frame){self->listened_id, (uint8_t)frame->length, {0}};
    bg_copy(kept->data, frame->data, frame->length);
}

static void listen_for(bg_session *session, uint16_t id) {
    bus_session *self = (bus_session *)session;
    bg_bus_enter(self->bus);
    self->listened_id = id;
    self->head = self->tail;
    bg_bus_leave(self->bus);
}

static bool has_frame(bg_bus *bus, void *context) {
    const bus_session *self = context;
    (void)bus;
    return self->head != self->tail;
}

static bg_result receive(bg_session *session, bg_can_frame *frame, uint64_t until_ns,
                         bg_error *error) {
    bus_session *self = (bus_session *)session;
    bg_bus_enter(self->bus);
    bg_result result = bg_bus_wait(self->bus, has_frame, self, until_ns, error);
    if (result == BG_OK)
        *frame = self->kept[self->head++ % KEPT_FRAMES];
    bg_bus_leave(self->bus);
    return result;
}

static bg_result follow_on_twins(bg_session *session, uint32_t bitrate, bg_error *error) {
    bg_bus *bus = bg_session_bus(session);
    (void)error;
    bg_bus_enter(bus);
    session->bitrate = bus->network.bitrate = bus->link->bitrate = bitrate;
    bg_bus_leave(bus);
    return BG_OK;
}

/* The pump closes a link that has failed, and opens it again with the settings as they are then. */
static bg_result follow_on_adapter(bg_session *session, uint32_t bitrate, bg_error *error) {
    bg_bus *bus = bg_session_bus(session);
    uint64_t until_ns = bg_clock_now_ns() + REOPEN_PATIENCE * session->timeout_ns;
    bg_bus_enter(bus);
    bg_event_handler *handler = bus->handler;
    bus->handler = NULL; /* the link's coming back is no news */
    session->bitrate = bus->settings.bitrate = bitrate;
    bg_error_set(&bus->link_error, BG_ERROR_SYSTEM, "%s does not open at %u bit/s", bus->name,
                 (unsigned)bitrate);
    bg_bus_poke(bus);
    while (bus->link_error.code != BG_OK && bg_clock_now_ns() < until_ns) {
        bg_bus_leave(bus);
        bg_clock_poll(NULL, 0, bg_clock_now_ns() + 20 * BG_MS);
        bg_bus_enter(bus);
    }
    bg_result result = bus->link_error.code;
    if (result != BG_OK && error)
        *error = bus->link_error;
    bg_bus_leave(bus);
    bus->handler = handler;
    return result;
}

/* Opening and closing -------------------------------------------------------------------------- */

bg_session *bg_session_open(bg_bus *bus, bool dry_run, bg_error *error) {
    bus_session *self = calloc(1, sizeof *self);
    if (!self) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    self->ops = (bg_session_ops){.transfer = transfer,
                                 .identify = identify,
                                 .now_ns = now_ns,
                                 .pause = pause_for,
                                 .is_shared = is_shared,
                                 .census = take_census,
                                 .send = send_frame,
                                 .listen = listen_for,
                                 .receive = receive};
    /* A network interface is shared with other programs, so its rate is its owner's business. */
    if (bus->sim)
        self->ops.follow_bitrate = follow_on_twins;
    else if (strncmp(bus->source, "slcan:", strlen("slcan:")) == 0)
        self->ops.follow_bitrate = follow_on_adapter;
    self->bus = bus;
    self->listened_id = NO_IDENTIFIER;

    bg_bus_enter(bus);
    self->base = (bg_session){.ops = &self->ops,
                              .medium = bus->network.medium,
                              .bitrate = bus->network.bitrate,
                              .timeout_ns = bus->settings.timeout_ns,
                              .dry_run = dry_run};
    self->outer_tap = bus->tap;
    self->outer_context = bus->tap_context;
    bus->tap = tap;
    bus->tap_context = self;
    bg_bus_leave(bus);
    return &self->base;
}

void bg_session_close(bg_session *session) {
    bus_session *self = (bus_session *)session;
    if (!self)
        return;
    bg_bus_enter(self->bus);
    self->bus->tap = self->outer_tap;
    self->bus->tap_context = self->outer_context;
    bg_bus_leave(self->bus);
    free(session->journal.deeds);
    free(self);
}
