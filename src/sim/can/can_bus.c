/* The virtual CAN bus: runs the twins' firmware and the wire in order of time. */
#include <stdlib.h>
#include <string.h>

#include "core/bytes.h"
#include "core/canopen.h"
#include "core/objects.h"
#include "sim/bus.h"
#include "sim/can/wire.h"
#include "support/error.h"

enum {
    TWIN_OUTBOX_FRAMES = 32,
    MASTER_OUTBOX_FRAMES = 256,
    MASTER_INBOX_FRAMES = 4096,
};

typedef struct can_bus can_bus;

typedef struct can_twin {
    bg_station station;
    can_bus *bus;
    uint32_t bitrate; /* 0 while it is off */
    bool is_retuned;  /* until the next power-on, the firmware does not know its rate */
    bool unplugged;
    uint32_t rank; /* its place in the bus's `timers` */
    bg_canopen firmware;
    bg_wire_frame outbox[TWIN_OUTBOX_FRAMES];
} can_twin;

typedef struct timer {
    uint64_t due_ns;
    can_twin *twin;
} timer;

typedef struct can_master {
    bg_link link;
    bg_station station;
    can_bus *bus;
    struct can_master *next;
    bg_wire_queue inbox;
    uint64_t latest_ns; /* when the last frame of the inbox arrives */
    bg_wire_frame lent; /* the frame that receive last gave */
    bg_wire_frame outbox_frames[MASTER_OUTBOX_FRAMES], inbox_frames[MASTER_INBOX_FRAMES];
} can_master;

struct can_bus {
    bg_sim_bus base;
    uint32_t bitrate;
    bg_wire wire;
    can_twin *twins;
    timer *timers; /* a heap, with the earliest first */
    uint32_t twin_count;
    can_master *masters;
    bool carries_sync[BG_COB_ID_MASK + 1]; /* some twin has had this identifier in 1005h */
};

/* Twins -------------------------------------------------------------------------------------- */

static void move_timer(can_bus *bus, uint32_t rank, timer moved) {
    bus->timers[rank] = moved;
    moved.twin->rank = rank;
}

static void set_timer(can_twin *twin, uint64_t due_ns) {
    can_bus *bus = twin->bus;
    const timer *timers = bus->timers;
    uint32_t rank = twin->rank;
    for (; rank > 0 && timers[(rank - 1) / 2].due_ns > due_ns; rank = (rank - 1) / 2)
        move_timer(bus, rank, timers[(rank - 1) / 2]);
    for (uint32_t child; (child = 2 * rank + 1) < bus->twin_count; rank = child) {
        child += child + 1 < bus->twin_count && timers[child + 1].due_ns < timers[child].due_ns;
        if (timers[child].due_ns >= due_ns)
            break;
        move_timer(bus, rank, timers[child]);
    }
    move_timer(bus, rank, (timer){due_ns, twin});
}

static void process(can_twin *twin) {
    uint64_t now_ns = twin->bus->base.now_ns;
    uint64_t due_ns = bg_canopen_process(&twin->firmware, now_ns);
    /* Firmware that is always due must not stop the clock. */
    set_timer(twin, due_ns > now_ns ? due_ns : now_ns + BG_US);
}

static void note_sync_id(can_twin *twin) {
    uint8_t bytes[4] = {0};
    size_t size;
    if (bg_device_read(&twin->firmware.device, BG_OBJECT_SYNC_COB_ID, 0, 0, bytes, sizeof bytes,
                       &size) == BG_ABORT_NONE)
        twin->bus->carries_sync[bg_get_u32(bytes) & BG_COB_ID_MASK] = true;
}

static bool twin_send(void *context, const bg_can_frame *frame) {
    can_twin *twin = ((bg_sim_node *)context)->attachment;
    if (twin->unplugged)
        return true;
    bg_wire_frame queued = {
        .id = frame->id & BG_COB_ID_MASK, .bitrate = twin->bitrate, .length = frame->length};
    memcpy(queued.data, frame->data, sizeof queued.data);
    return bg_wire_send(&twin->bus->wire, &twin->station, &queued, twin->bus->base.now_ns);
}

static void twin_set_bitrate(void *context, uint32_t bits_per_second) {
    can_twin *twin = ((bg_sim_node *)context)->attachment;
    if (!twin->is_retuned)
        twin->bitrate = bits_per_second;
}

static void power_on(bg_sim_bus *bus, bg_sim_node *node) {
    can_twin *twin = node->attachment;
    twin->bitrate = node->unit.bitrate;
    twin->is_retuned = false;
    bg_canopen_start(&twin->firmware, node->model->twin->canopen, node->data, &node->port,
                     bus->now_ns);
    note_sync_id(twin);
    process(twin);
}

static void power_off(bg_sim_bus *bus, bg_sim_node *node) {
    can_twin *twin = node->attachment;
    twin->bitrate = 0;
    bg_wire_silence(&twin->station, bus->now_ns);
    set_timer(twin, BG_NEVER);
}

static void cable(bg_sim_bus *bus, bg_sim_node *node, bool plugged) {
    can_twin *twin = node->attachment;
    twin->unplugged = !plugged;
    if (!plugged)
        bg_wire_silence(&twin->station, bus->now_ns);
}

static unsigned address(const bg_sim_bus *bus, const bg_sim_node *node) {
    (void)bus;
    return ((const can_twin *)node->attachment)->firmware.device.node_id;
}

/* Events ------------------------------------------------------------------------------------- */

static bg_fate fate_of(can_bus *bus, const bg_wire_frame *frame) {
    return bus->base.noise.active ? bg_noise_fate(&bus->base.noise, frame->length)
                                  : (bg_fate){.copies = 1, .size = frame->length};
}

/* A frame that is late holds up those behind it, as in an adapter. */
static void deliver_to_master(can_master *master, const bg_wire_frame *frame) {
    bg_fate fate = fate_of(master->bus, frame);
    for (; fate.copies; fate.copies--) {
        bg_wire_frame *place = bg_wire_queue_push(&master->inbox);
        if (!place) {
            master->link.dropped++;
            return;
        }
        *place = *frame;
        place->length = (uint8_t)fate.size;
        place->time_ns = master->latest_ns =
            bg_later(master->latest_ns, frame->time_ns + fate.delay_ns);
    }
}

/* The acceptance filter spares 127 twins each other's PDOs and SDOs. */
static void deliver_to_twins(can_bus *bus, const bg_wire_frame *frame, const bg_station *sender,
                             bool from_master) {
    if (frame->flags || !(from_master || bus->carries_sync[frame->id]))
        return;
    bool is_sdo =
        (frame->id & BG_COB_FUNCTION_MASK) == BG_COB_SDO_REQUEST && !bus->carries_sync[frame->id];
    bg_can_frame plain = {.id = (uint16_t)frame->id, .length = frame->length};
    memcpy(plain.data, frame->data, sizeof plain.data);
    for (can_twin *twin = bus->twins; twin < bus->twins + bus->twin_count; twin++) {
        if (twin->bitrate != frame->bitrate || &twin->station == sender ||
            (is_sdo && twin->firmware.device.node_id != frame->id - BG_COB_SDO_REQUEST) ||
            twin->unplugged)
            continue;
        bg_fate fate = fate_of(bus, frame);
        plain.length = (uint8_t)fate.size;
        for (; fate.copies; fate.copies--)
            bg_canopen_receive(&twin->firmware, &plain, bus->base.now_ns);
        if (is_sdo && frame->data[0] < BG_SDO_UPLOAD)
            note_sync_id(twin);
        process(twin);
    }
}

/* Every frame passes here, once, as its last bit leaves the wire. */
static void deliver(can_bus *bus, const bg_wire_frame *frame, const bg_station *sender) {
    bool from_master = false;
    for (can_master *master = bus->masters; master; master = master->next) {
        if (&master->station == sender)
            from_master = true;
        else if (master->link.bitrate == frame->bitrate)
            deliver_to_master(master, frame);
    }
    deliver_to_twins(bus, frame, sender, from_master);
    if (bus->base.noise.active)
        bg_noise_tend(&bus->base.noise, bus->base.now_ns);
}

/* Does the next thing that is due by `until_ns`. If there is none, the time moves on to then. */
static bool step(can_bus *bus, uint64_t until_ns) {
    bg_lane *lane = bg_wire_next(&bus->wire);
    timer first = bus->timers[0];
    if (lane && lane->end_ns <= first.due_ns && lane->end_ns <= until_ns) {
        bus->base.now_ns = lane->end_ns;
        bg_wire_frame frame;
        const bg_station *sender = bg_wire_finish(&bus->wire, lane, &frame);
        deliver(bus, &frame, sender);
        return true;
    }
    if (first.due_ns <= until_ns && first.due_ns != BG_NEVER) {
        bus->base.now_ns = first.due_ns;
        process(first.twin);
        return true;
    }
    bus->base.now_ns = bg_later(bus->base.now_ns, until_ns);
    return false;
}

static void run(bg_sim_bus *bus, uint64_t until_ns) {
    while (step((can_bus *)bus, until_ns))
        continue;
}

/* Masters ------------------------------------------------------------------------------------ */

static bg_result master_send(bg_link *link, const bg_frame *frame, uint64_t now_ns,
                             bg_error *error) {
    can_master *master = (can_master *)link;
    can_bus *bus = master->bus;
    if (!bg_frame_is_classic_can(frame))
        return bg_fail(error, BG_ERROR_USAGE, "the virtual bus carries only classic CAN frames");
    bg_wire_frame queued = {.id = frame->id,
                            .bitrate = link->bitrate,
                            .flags = frame->flags,
                            .length = (uint8_t)frame->length};
    if (frame->length && !(frame->flags & BG_FRAME_REMOTE))
        memcpy(queued.data, frame->data, frame->length);
    run(&bus->base, now_ns);
    return bg_wire_send(&bus->wire, &master->station, &queued, bus->base.now_ns) ? BG_OK
                                                                                 : BG_TIMEOUT;
}

static uint64_t next_arrival_ns(const can_master *master) {
    return master->inbox.count ? master->inbox.frames[master->inbox.first].time_ns : BG_NEVER;
}

static bg_result master_receive(bg_link *link, bg_frame *frame, uint64_t now_ns, bg_error *error) {
    (void)error;
    can_master *master = (can_master *)link;
    /* Running no further than the next frame lets a late caller catch up without loss. */
    while (!master->inbox.count || next_arrival_ns(master) > master->bus->base.now_ns) {
        if (!step(master->bus, bg_earlier(now_ns, next_arrival_ns(master))) &&
            (!master->inbox.count || next_arrival_ns(master) > now_ns))
            return BG_TIMEOUT;
    }
    master->lent = bg_wire_queue_pop(&master->inbox);
    *frame = (bg_frame){.time_ns = master->lent.time_ns,
                        .data = master->lent.data,
                        .id = master->lent.id,
                        .length = master->lent.length,
                        .flags = master->lent.flags};
    return BG_OK;
}

static uint64_t master_deadline(bg_link *link) {
    can_master *master = (can_master *)link;
    can_bus *bus = master->bus;
    uint64_t arrival_ns = next_arrival_ns(master);
    if (arrival_ns <= bus->base.now_ns)
        return bus->base.now_ns;
    const bg_lane *lane = bg_wire_next(&bus->wire);
    return bg_earlier(bg_earlier(lane ? lane->end_ns : BG_NEVER, arrival_ns),
                      bus->timers[0].due_ns);
}

static void master_close(bg_link *link) {
    can_master *master = (can_master *)link;
    bg_wire_silence(&master->station, master->bus->base.now_ns);
    can_master **place = &master->bus->masters;
    while (*place != master)
        place = &(*place)->next;
    *place = master->next;
    free(master);
}

static bg_link *attach(bg_sim_bus *base, bg_error *error) {
    static const bg_link_ops ops = {.send = master_send,
                                    .receive = master_receive,
                                    .deadline = master_deadline,
                                    .close = master_close};
    can_bus *bus = (can_bus *)base;
    can_master *master = malloc(sizeof *master);
    if (!master) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    master->link =
        (bg_link){.ops = &ops, .medium = BG_MEDIUM_CAN, .fd = -1, .bitrate = bus->bitrate};
    master->station = (bg_station){.outbox = {master->outbox_frames, MASTER_OUTBOX_FRAMES, 0, 0}};
    master->inbox = (bg_wire_queue){master->inbox_frames, MASTER_INBOX_FRAMES, 0, 0};
    master->latest_ns = 0;
    master->bus = bus;
    master->next = bus->masters;
    bus->masters = master;
    return &master->link;
}

/* The bus ------------------------------------------------------------------------------------ */

void bg_can_bus_retune(bg_sim_bus *bus, uint32_t bitrate) {
    can_bus *self = (can_bus *)bus;
    self->bitrate = bitrate;
    for (can_twin *twin = self->twins; twin < self->twins + self->twin_count; twin++) {
        twin->is_retuned = true;
        twin->bitrate = twin->bitrate ? bitrate : 0;
    }
}

static void destroy(bg_sim_bus *base) {
    can_bus *bus = (can_bus *)base;
    free(bus->twins);
    free(bus->timers);
    free(bus);
}

bg_sim_bus *bg_can_bus_create(bg_sim_node *nodes, size_t count, uint32_t bitrate, uint64_t now_ns,
                              bg_error *error) {
    static const bg_sim_bus_ops ops = {.run = run,
                                       .power_on = power_on,
                                       .power_off = power_off,
                                       .cable = cable,
                                       .address = address,
                                       .attach = attach,
                                       .destroy = destroy};
    can_bus *bus = calloc(1, sizeof *bus);
    if (bus) {
        bus->twins = calloc(count, sizeof *bus->twins);
        bus->timers = calloc(count, sizeof *bus->timers);
    }
    if (!bus || !bus->twins || !bus->timers) {
        if (bus)
            destroy(&bus->base);
        (void)bg_fail_memory(error);
        return NULL;
    }
    bus->base = (bg_sim_bus){.ops = &ops, .now_ns = now_ns};
    bus->bitrate = bitrate;
    bus->twin_count = (uint32_t)count;
    bus->carries_sync[BG_COB_SYNC] = true;
    for (uint32_t i = 0; i < count; i++) {
        can_twin *twin = &bus->twins[i];
        twin->bus = bus;
        twin->station.outbox = (bg_wire_queue){twin->outbox, TWIN_OUTBOX_FRAMES, 0, 0};
        move_timer(bus, i, (timer){BG_NEVER, twin});
        nodes[i].attachment = twin;
        nodes[i].port.can_send = twin_send;
        nodes[i].port.can_set_bitrate = twin_set_bitrate;
    }
    return &bus->base;
}
