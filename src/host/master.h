/* What moves frames for a network: the CANopen master or the EtherCAT one. */
#ifndef BG_HOST_MASTER_H
#define BG_HOST_MASTER_H

#include "host/network.h"
#include "support/hints.h"

/* An entry of a device's dictionary, as the device itself lists it. */
typedef struct bg_listed_entry {
    uint16_t index;
    uint8_t subindex;
    uint8_t code; /* bg_object_code */
    uint16_t type, bits;
    uint16_t flags; /* as in bg_entry */
    char object_name[BG_NAME_SIZE], name[BG_NAME_SIZE];
} bg_listed_entry;

typedef struct bg_listing {
    bg_listed_entry *entries; /* from malloc(); the caller frees it */
    size_t count;
    bool done;
    bg_abort outcome;
} bg_listing;

typedef struct bg_master_ops {
    void (*receive)(bg_master *master, const bg_frame *frame);
    /* Sends what is due at network->now_ns, queued transfers included, and starts the members that
     * are ready while network->reading is set. Returns when to be called next. */
    uint64_t (*process)(bg_master *master);

    /* Looks for node `id`, or for all with 0, and calls bg_member_restart() on each that is not yet
     * known. `searching` is set until that is done and they can take transfers. */
    void (*search)(bg_master *master, unsigned id);
    /* Optional. Asks for what else the master wants to know of each node that is found. */
    void (*identify)(bg_master *master, bg_member *member, bg_plan *plan);
    /* Says where the member's process data lies, with bg_plan_add_packet() and the like. It asks
     * for objects as a driver does, and runs just before the driver's `describe`. */
    void (*map)(bg_master *master, bg_member *member, bg_plan *plan);
    /* A member has reached or left BG_PHASE_READY, or has a new plan. */
    void (*changed)(bg_master *master, bg_member *member);
    /* Optional. A packet of a ready member is overdue; its stale samples are out. */
    void (*overdue)(bg_master *master, bg_member *member);
    /* The member's active transfer is withdrawn: do not touch it again. */
    void (*cancel)(bg_master *master, bg_member *member);

    /* Optional. Starts to list a member's dictionary; NULL for `listing` withdraws that. */
    void (*list)(bg_master *master, bg_member *member, bg_listing *listing);
    /* Optional. For bg_counter(); false if the name is not one of the master's. */
    bool (*counter)(const bg_master *master, const char *name, uint64_t *value);
    /* Optional. The user is done: leave the bus tidy. `stopping` is set until it is. */
    void (*stop)(bg_master *master);
    void (*destroy)(bg_master *master);
} bg_master_ops;

/* The first member of each kind of master. */
struct bg_master {
    const bg_master_ops *ops;
    bg_network *network;
    /* Set by whoever owns the link. False means that the frame was not taken; try again soon. */
    bool (*send)(void *context, const bg_frame *frame);
    void *send_context;

    bool searching;
    bool starting; /* while reading: some ready member has yet to be started */
    bool stopping;
};

/* Takes a frame from the link. Call bg_network_process() after one or several. */
static inline void bg_network_receive(bg_network *network, const bg_frame *frame) {
    network->master->ops->receive(network->master, frame);
    if (BG_RARELY(network->replan))
        bg_network_replan(network);
}

/* Runs the network and its master. Returns when to call it next. */
static inline uint64_t bg_network_process(bg_network *network, uint64_t now_ns) {
    network->now_ns = now_ns;
    uint64_t next_ns;
    do {
        if (BG_RARELY(now_ns >= network->due_ns))
            bg_network_tend(network);
        if (BG_RARELY(network->replan))
            bg_network_replan(network);
        next_ns = network->master->ops->process(network->master);
    } while (BG_RARELY(network->replan));
    return bg_earlier(next_ns, network->due_ns);
}

#endif
