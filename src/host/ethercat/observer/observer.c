/* Tells requests from replies, pairs them, and hands out their datagrams. */
#include "host/ethercat/observer.h"

#include <stdlib.h>
#include <string.h>

#include "host/ethercat/frame.h"
#include "host/ethercat/observer/internal.h"

/* A reply that comes later than this belongs to another request. */
#define LONGEST_TRIP_NS (100 * BG_MS)

typedef struct outline {
    uint32_t signature; /* of what the devices leave unchanged */
    bool counted;       /* some device has worked on it, so it is a reply */
    bool logical;
    bool has_position; /* a datagram has a field that every device counts up */
    uint16_t position_field;
} outline;

static bool is_logical(unsigned command) {
    return command >= BG_ECAT_LRD && command <= BG_ECAT_LRW;
}

static bool reads_image(unsigned command) {
    return command == BG_ECAT_LRD || command == BG_ECAT_LRW;
}

static bool is_broadcast(unsigned command) {
    return command >= BG_ECAT_BRD && command <= BG_ECAT_BRW;
}

/* False if the frame is malformed; the devices would have discarded what it writes. */
static bool sketch(bg_ecat_reader reader, outline *frame) {
    *frame = (outline){0};
    for (bg_datagram datagram; bg_ecat_read_datagram(&reader, &datagram);) {
        unsigned command = datagram.command;
        bool counts = (command >= BG_ECAT_APRD && command <= BG_ECAT_APRW) ||
                      is_broadcast(command) || command == BG_ECAT_ARMW;
        uint64_t fixed = (uint64_t)(counts ? datagram.address >> 16 : datagram.address) << 32 |
                         (uint64_t)datagram.size << 16 | command << 8 | datagram.index;
        frame->signature =
            (uint32_t)(((fixed + frame->signature) * UINT64_C(0x9E3779B97F4A7C15)) >> 32);
        frame->counted |= datagram.working_counter != 0;
        frame->logical |= is_logical(command);
        if (counts && !frame->has_position)
            frame->position_field = (uint16_t)datagram.address;
        frame->has_position |= counts;
    }
    return !reader.malformed;
}

static void keep_request(bg_seen_request *request, bg_ecat_reader reader, const outline *frame,
                         uint64_t time_ns, bool marked) {
    size_t size = (size_t)(reader.end - reader.next);
    request->signature = frame->signature;
    request->time_ns = time_ns;
    request->answered = false;
    request->marked = marked;
    request->position_field = frame->position_field;
    request->size = frame->logical && size <= sizeof request->datagrams ? (uint16_t)size : 0;
    memcpy(request->datagrams, reader.next, request->size);
}

static void take_request(bg_ecat_observer *self, bg_ecat_reader reader, uint64_t time_ns,
                         bool own) {
    for (bg_datagram datagram; bg_ecat_read_datagram(&reader, &datagram);) {
        if (reads_image(datagram.command))
            bg_seen_take_poll(self, &datagram, time_ns, own);
        else
            bg_seen_take_offer(self, &datagram);
    }
}

static void take_reply(bg_ecat_observer *self, bg_ecat_reader reader, const bg_seen_frame *frame) {
    self->frame_number++;
    for (bg_datagram datagram; bg_ecat_read_datagram(&reader, &datagram);) {
        if (reads_image(datagram.command)) {
            bg_seen_take_logical(self, &datagram, frame);
        } else if (!is_logical(datagram.command)) {
            /* Masters start a broadcast's position at 0. */
            if (is_broadcast(datagram.command) && datagram.working_counter && self->one_way)
                self->count = (uint16_t)datagram.address;
            bg_seen_take_physical(self, &datagram);
        }
    }
}

/* The first device marks a reply's source address, but a master's own address may have that mark
 * too. So a marked frame on which no device has worked may be either. */
static void receive(bg_master *base, const bg_frame *frame) {
    bg_ecat_observer *self = (bg_ecat_observer *)base;
    bg_ecat_reader reader;
    outline seen;
    if (!bg_ecat_read_frame(&reader, frame->data, frame->length) || !sketch(reader, &seen))
        return;
    bool own = seen.logical && bg_seen_is_own_frame(frame->data, reader);
    unsigned serial = own ? bg_ecat_serial_of(frame->data) : 0;
    bool cyclic = serial & BG_ECAT_SERIAL_CYCLIC;
    bg_seen_request *request = cyclic ? &self->cyclic_requests[serial % BG_SEEN_CYCLIC_REQUESTS]
                                      : &self->requests[seen.signature % BG_SEEN_REQUESTS];
    bool paired = request->signature == seen.signature && request->time_ns &&
                  frame->time_ns - request->time_ns <= LONGEST_TRIP_NS;
    bool marked = frame->data[BG_ECAT_SOURCE_AT] & BG_ECAT_RETURNED;
    if (!seen.counted && !(marked && paired && !request->marked)) {
        keep_request(request, reader, &seen, frame->time_ns, marked);
        paired = false;
        if (!marked || !self->one_way) {
            take_request(self, reader, frame->time_ns, own);
            return;
        }
    }
    if (paired && request->answered && !request->marked)
        return;

    bg_seen_frame reply = {.signature = seen.signature,
                           .time_ns = frame->time_ns,
                           .datagrams = reader.next,
                           .priming = bg_ecat_is_priming(frame->data),
                           .own = own,
                           .cyclic = cyclic};
    paired &= !request->answered;
    self->one_way = !paired;
    if (paired) {
        request->answered = true;
        reply.time_ns = request->time_ns;
        reply.sent = request->size ? request->datagrams : NULL;
        if (seen.has_position && seen.position_field != request->position_field)
            self->count = (uint16_t)(seen.position_field - request->position_field);
    }
    take_reply(self, reader, &reply);
}

/* The master's other duties ------------------------------------------------------------------ */

static void search(bg_master *base, unsigned id) {
    (void)id;
    base->searching = true;
    ((bg_ecat_observer *)base)->search_ends_ns =
        base->network->now_ns + 4 * base->network->settings->timeout_ns;
}

static uint64_t process(bg_master *base) {
    uint64_t ends_ns = ((bg_ecat_observer *)base)->search_ends_ns;
    base->searching &= base->network->now_ns < ends_ns;
    return base->searching ? ends_ns : BG_NEVER;
}

/* SOEM reads only the first string, which is the order number by custom. */
static void identify(bg_master *base, bg_member *member, bg_plan *plan) {
    (void)base, (void)plan;
    const bg_seen_sii *seen = bg_seen_best_sii(member->master_data);
    bg_sii sii;
    bg_sii_read(&sii, seen->image, seen->size);
    const unsigned numbers[] = {sii.name, sii.order, 1};
    for (size_t i = 0; i < BG_LENGTH(numbers) && !member->name[0]; i++)
        bg_seen_sii_string(seen, &sii, numbers[i], member->name);
}

static void map(bg_master *base, bg_member *member, bg_plan *plan) {
    (void)base;
    bg_seen_map(member->master_data, plan);
}

static void changed(bg_master *base, bg_member *member) {
    (void)member;
    ((bg_ecat_observer *)base)->outdated = true;
}

static bool counter(const bg_master *base, const char *name, uint64_t *value) {
    const bg_ecat_observer *self = (const bg_ecat_observer *)base;
    if (strcmp(name, "wrong-working-counters") != 0)
        return false;
    *value = self->wrong_counts;
    return true;
}

static void destroy(bg_master *base) {
    bg_ecat_observer *self = (bg_ecat_observer *)base;
    for (unsigned position = 1; position <= self->last_position; position++) {
        bg_seen_device *device = self->devices[position];
        if (!device)
            continue;
        free(device->sii.image);
        free(device->sii.known);
        free(device->entries);
        free(device);
    }
    for (size_t i = 0; i < self->window_count; i++)
        free(self->windows[i].slots);
    free(self);
}

bg_master *bg_ethercat_observer_create(bg_network *network) {
    /* No transfer ever becomes active, so there is none to cancel. */
    static const bg_master_ops ops = {.receive = receive,
                                      .process = process,
                                      .search = search,
                                      .identify = identify,
                                      .map = map,
                                      .changed = changed,
                                      .counter = counter,
                                      .destroy = destroy};
    bg_ecat_observer *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->master = (bg_master){.ops = &ops, .network = network};
    return &self->master;
}
