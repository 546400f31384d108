/* What a host knows of one bus, whichever kind it is: the nodes, their objects and their samples.
 *
 * The network decides what to ask of each node; a master (host/master.h) moves the frames. Neither
 * does I/O or reads a clock. Each node goes through these phases:
 *
 *     ABSENT -> IDENTIFYING -> IDENTIFIED -> DESCRIBING -> READY
 *
 * It leaves IDENTIFIED only while the network is reading. A master sends it back to IDENTIFYING
 * with bg_member_restart() and to ABSENT with bg_member_lose(). */
#ifndef BG_HOST_NETWORK_H
#define BG_HOST_NETWORK_H

#include "core/time.h"
#include "host/driver.h"
#include "host/events.h"
#include "host/facts.h"
#include "host/samples.h"
#include "host/settings.h"
#include "host/transfer.h"

typedef struct bg_master bg_master;
typedef struct bg_network bg_network;

typedef enum bg_phase {
    BG_PHASE_ABSENT,
    BG_PHASE_IDENTIFYING,
    BG_PHASE_IDENTIFIED,
    BG_PHASE_DESCRIBING,
    BG_PHASE_READY
} bg_phase;

/* What arrives in one piece: a CANopen PDO, or all the inputs of an EtherCAT device. */
typedef struct bg_packet {
    uint32_t address;   /* the master's: a COB-ID, or a place in the process image */
    uint32_t bits;      /* mapped, gaps included */
    uint32_t tag;       /* the master's own */
    uint64_t period_ns; /* 0 if it comes at no fixed period; the master may set it at any time */
    /* The network's. */
    uint64_t last_ns;
    uint32_t needed_size, longest_size;
    uint16_t first_reading, reading_count;
    uint32_t watches; /* those that it carries */
    bool expected;
    bool inherited; /* `last_ns` is from the plan before, and stands when the member is started */
} bg_packet;

/* Where an EtherCAT device's IN port is plugged in. */
typedef struct bg_wiring {
    bool known;
    unsigned upstream, port; /* a node and its port; both 0 for the master */
} bg_wiring;

/* A node of the network. Its address in memory never changes. */
typedef struct bg_member {
    bg_network *network;
    unsigned id;
    bg_phase phase;
    bg_identity identity;
    char name[BG_NAME_SIZE];
    const bg_model *model; /* NULL if unknown */
    const char *state;     /* for people; the master keeps it up to date, with a static string */
    bg_wiring wiring;      /* as the last search found it */
    void *master_data;
    bool no_sdo; /* set by the master: only what it has taught the member is known */

    /* Valid in BG_PHASE_READY. */
    bg_packet *packets;
    size_t packet_count;
    bg_traits traits;

    /* The network's. */
    bg_facts facts;
    bg_transfer *queue, *active;
    struct bg_decoder *decoder;
    struct bg_inquiry *inquiry;
    uint64_t unanswered_ns; /* the timeouts of its transfers since it last answered one */
    /* How often it has been set back since the search or the reading began, and when first. */
    unsigned setbacks;
    uint64_t first_setback_ns;
    bool restless; /* that has gone on for too long to wait for it */
} bg_member;

struct bg_network {
    const bg_settings *settings;
    bg_catalogue catalogue;
    bg_medium medium;
    const char *name; /* the `bus` of its samples */
    bg_master *master;
    uint64_t now_ns;
    uint32_t bitrate; /* 0 if unknown */

    bool reading;       /* the user wants samples: describe the nodes and start them */
    bool means_to_read; /* set before the search that leads to that */
    bool passive;       /* nothing can be asked, so defaults stand in */
    bg_error failure;   /* a master sets this if the bus cannot be scanned or started */

    bg_member **members; /* by ID; NULL where there never was one */
    size_t member_limit; /* one more than the highest ID so far */
    bg_samples *samples;
    bg_events *events;

    /* Devices that have no node ID yet, as the last search found them. */
    bg_identity unconfigured[16];
    size_t unconfigured_count;

    bool submitted;       /* a transfer was queued or withdrawn; the master may clear this */
    bg_member *submitter; /* whose, if they were all one member's */

    /* The network's. */
    bg_plan *plan;
    bg_member **present; /* those that are not absent; most IDs of a CAN bus are */
    size_t present_count;
    bool present_outdated;
    bool replan; /* some member's plan is out of date */
    uint64_t due_ns;
    uint64_t stale_ns; /* of the last stale sample; no later one may be dated earlier */
    size_t polled_watches;
    uint64_t audit_ns, doubt_from_ns;
    unsigned audited_id;
    bool frames_missed;
    uint64_t heard_bits, heard_since_ns; /* of CAN frames */
    bool crowded;                        /* the bus has no room for questions that can wait */
    uint64_t short_packets, skipped_packets;
};

/* Set the members down to `bitrate`, `samples` and `events`, and zero the rest, before any call. */
void bg_network_release(bg_network *network);

/* For bg_network_process() in master.h: works through the plans that are out of date, and looks
 * after the members that are due. */
void bg_network_replan(bg_network *network);
void bg_network_tend(bg_network *network);

/* Frames may have been lost on the way in, and with them a write, a boot-up or an emergency. Call
 * it before the next frame. */
void bg_network_missed_frames(bg_network *network);

static inline bg_member *bg_network_find(const bg_network *network, unsigned id) {
    return id < network->member_limit ? network->members[id] : NULL;
}

/* Finds a member or adds it, as absent. NULL if memory ran out, with `failure` set. */
bg_member *bg_network_member(bg_network *network, unsigned id);

/* Sets `reading`. */
void bg_network_start_reading(bg_network *network);

/* Has the members looked after no later than `at_ns`. */
static inline void bg_network_wake(bg_network *network, uint64_t at_ns) {
    network->due_ns = bg_earlier(network->due_ns, at_ns);
}

/* Whether no member is still being identified or described, the restless ones aside. */
bool bg_network_settled(const bg_network *network);

/* Before a wait for that: no member counts as restless any more. */
void bg_network_renew_patience(bg_network *network);

/* After it: warns of the restless members. */
void bg_network_tell_of_restless(bg_network *network);

/* Tells the user. `node` is 0 for the bus; otherwise the text gets "node N: " in front. */
BG_PRINTF(4)
void bg_network_event(bg_network *network, bg_severity severity, unsigned node, const char *format,
                      ...);

/* For masters: a member's life --------------------------------------------------------------- */

/* A device has appeared or rebooted: forget all about it, and identify it afresh. */
void bg_member_restart(bg_member *member);

/* It is gone: its channels go stale and its transfers fail. */
void bg_member_lose(bg_member *member);

/* What is being learned of it must be learned again. If that keeps happening, it is restless. */
void bg_member_note_setback(bg_member *member);

/* Moves it back to an earlier phase, and keeps what is known of it. */
void bg_member_fall_back(bg_member *member, bg_phase phase);

/* Sets an object's value from elsewhere: the SII, or another master's transfer. Whatever depends
 * on it is worked out again before the next packet is decoded. */
void bg_member_learn(bg_member *member, uint16_t index, uint8_t subindex, const uint8_t *bytes,
                     size_t size);

/* Reads all known objects again, since they may have changed. Samples wait for the outcome. */
void bg_member_refresh(bg_member *member);

/* The same, and its identity and status too, since it may even be another device. */
void bg_member_doubt(bg_member *member);

/* Its model's driver, or else its profile's, or NULL. */
const bg_driver *bg_member_driver(const bg_member *member);

/* Whether it is one of the nodes to read, and has a channel. */
bool bg_member_is_read(const bg_member *member);

/* For masters: transfers --------------------------------------------------------------------- */

/* Queues a transfer; anybody may. It must stay in place until it is done or cancelled. */
void bg_member_submit(bg_member *member, bg_transfer *transfer);

/* Takes a transfer back, even one under way. */
void bg_member_cancel(bg_member *member, bg_transfer *transfer);

/* Makes the next queued transfer `member->active` and returns it. NULL if there is none, or if one
 * is active. The master's `cancel` is called if it is taken away before it is finished. */
bg_transfer *bg_member_next_transfer(bg_member *member);

/* Ends the active transfer: BG_ABORT_NONE, the abort code, or BG_ABORT_TIMEOUT for no answer. */
void bg_member_finish_transfer(bg_member *member, bg_abort outcome);

/* For masters: data -------------------------------------------------------------------------- */

/* Turns a packet into samples, each with a status no better than `at_best`. Nothing is allocated
 * or looked up. A member that is not ready counts the packet as skipped. */
void bg_member_feed(bg_member *member, size_t packet, const uint8_t *bytes, size_t size,
                    uint64_t time_ns, bg_status at_best);

/* The member is started: from now on its packets are expected at their periods. */
void bg_member_expect(bg_member *member);

/* Gives one stale sample on each channel that has not had one since its last value. */
void bg_member_go_stale(bg_member *member);

void bg_member_emergency(bg_member *member, const bg_emergency *emergency);

/* For a master's `map`: see host/master.h. */
bg_packet *bg_plan_add_packet(bg_plan *plan); /* never NULL; valid until the next one is added */
/* Appends a mapping entry (index, sub-index, bits) to the newest packet. */
void bg_plan_add_mapping(bg_plan *plan, uint16_t mapping_index, uint32_t mapping);
/* Reads a mapping object and appends its entries. False if the device has no such object. */
bool bg_plan_add_mapping_object(bg_plan *plan, uint16_t mapping_index);
/* Names and types the newest field, from the SII or SDO information, for raw output. */
void bg_plan_name_field(bg_plan *plan, const char *name, unsigned type);
/* Whether every answer so far was at hand. If not, the plan will be made again. */
bool bg_plan_complete(const bg_plan *plan);
/* Something of the master's own is still to come; it calls bg_member_replan() when it has it. */
void bg_plan_postpone(bg_plan *plan);
void bg_member_replan(bg_member *member);

#endif
