/* What a bg_bus is: a link, the network that it feeds, and the pump between them.
 *
 * In real time the pump is a thread, and all below `lock` is shared with it. In virtual time the
 * user's own calls run the pump, and the clock jumps from one deadline to the next. */
#ifndef BG_API_BUS_H
#define BG_API_BUS_H

#include <pthread.h>
#include <stdatomic.h>

#include "host/master.h"
#include "link/link.h"
#include "sim/sim.h"

/* Something to wait for; it is looked at with the bus locked. */
typedef bool bg_condition(bg_bus *bus, void *context);

/* Sees every frame that the bus receives or sends. It runs in the pump, with the bus locked, so it
 * must not block. */
typedef void bg_tap(void *context, const bg_frame *frame, bool sent);

typedef struct bg_replay bg_replay;

struct bg_node {
    unsigned id;
    bg_identity identity;
    bg_wiring wiring;
    const char *device, *state;
    char name[BG_NAME_SIZE];
};

struct bg_bus {
    char *source, *name;
    bg_settings settings;
    bool real_time;
    atomic_bool interrupted;
    int wake_fd;   /* wakes the pump */
    int notify_fd; /* wakes the user's blocking call */
    int ready_fd;  /* bg_fd() */

    /* The user's thread alone. */
    bg_event_handler *handler;
    void *handler_context;
    bg_node *nodes;
    size_t node_count;
    bool searched;
    int64_t epoch_offset_ns;
    uint64_t offset_checked_ns;
    pthread_t thread;
    bool has_thread;

    pthread_mutex_t lock;
    bg_link *link; /* NULL while it is down */
    bg_sim *sim;
    bg_replay *replay; /* for a log, which has no link; `network` then only keeps the time */
    bool exhausted;    /* the log has ended */
    bg_network network;
    bg_samples samples;
    bg_events events;
    uint64_t next_ns;   /* when the pump next has work */
    uint64_t end_ns;    /* of the duration */
    uint64_t reopen_ns; /* when to try a link that is down */
    bg_error link_error;
    uint64_t frames, dropped_frames;
    uint64_t noted_drops; /* of this link, which the network has been told of */
    bg_tap *tap;
    void *tap_context;
    bg_condition *awaited;
    void *awaited_context;
    bool started, fd_in_use, ready_signalled, quitting;
};

/* The bus's one network, or each of a log's; NULL past the end. The bus must be entered. */
bg_network *bg_bus_network(bg_bus *bus, size_t position);

/* source.c ----------------------------------------------------------------------------------- */

bool bg_source_is_log(const char *source);

/* Opens bus->source: sets `link` and `sim`, or `replay`, and `name` and `real_time`. */
bg_result bg_source_open(bg_bus *bus, bg_error *error);

/* Gives a network the master or the observer for its medium. */
bg_result bg_source_create_master(bg_network *network, bg_error *error);

/* Opens the link of a real bus again. It may block, and touches nothing that is shared. */
bg_link *bg_source_reopen(const bg_bus *bus, bg_error *error);

/* pump.c ------------------------------------------------------------------------------------- */

bg_result bg_pump_start(bg_bus *bus, bg_error *error);
void bg_pump_stop(bg_bus *bus);

/* For bg_master.send, and for frames that the master does not make. The bus must be entered. */
bool bg_pump_send(void *context, const bg_frame *frame);

/* Every call that touches what is shared lies between these. Leaving delivers the events. */
void bg_bus_enter(bg_bus *bus);
void bg_bus_leave(bg_bus *bus);

/* The rest need the bus entered. */

/* Has the pump look at what the caller has just changed. */
void bg_bus_poke(bg_bus *bus);

uint64_t bg_bus_now_ns(const bg_bus *bus);

/* Lets the bus run until the condition holds. Gives BG_TIMEOUT at `until_ns`, BG_INTERRUPTED, the
 * link's error if it fails before reading starts, and BG_END if nothing more can happen. A log is
 * never late; only a pipe that stays empty is, by the monotonic clock. */
bg_result bg_bus_wait(bg_bus *bus, bg_condition *condition, void *context, uint64_t until_ns,
                      bg_error *error);

/* nodes.c ------------------------------------------------------------------------------------ */

/* Whether a bus of this kind can have such a node. It needs no bus. */
bg_result bg_bus_check_node(bg_medium medium, unsigned node, bg_error *error);

/* Looks for the nodes that the user named, or for all, and identifies them. */
bg_result bg_bus_search(bg_bus *bus, bg_error *error);

/* Finds and identifies one node. */
bg_result bg_bus_member(bg_bus *bus, unsigned node, bg_member **member, bg_error *error);

/* Explains why a node does not answer. */
bg_result bg_bus_fail_absent(bg_bus *bus, unsigned node, bg_error *error);

/* read.c ------------------------------------------------------------------------------------- */

/* Whether a read would give a sample or BG_END. */
bool bg_bus_has_news(bg_bus *bus, void *unused);

/* access.c: these enter the bus themselves. -------------------------------------------------- */

/* Runs a transfer. If the device refuses it, `error` has the abort code. */
bg_result bg_bus_transfer(bg_bus *bus, unsigned node, bg_transfer *transfer, bg_error *error);

/* The dictionary of the node's model, or NULL if that is unknown. */
bg_result bg_bus_dictionary(bg_bus *bus, unsigned node, const bg_dictionary **dictionary,
                            bg_error *error);

/* Has the device list its dictionary. Where it cannot, the listing is empty. */
bg_result bg_bus_list(bg_bus *bus, unsigned node, bg_listing *listing, bg_error *error);

#endif
