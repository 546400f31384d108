/* The parts of the CANopen master.
 *
 *   master.c     sorts the frames, paces what is sent, and reports bus errors
 *   nodes.c      finds, starts and wins back nodes
 *   presence.c   sweeps the unused IDs, and follows heartbeats
 *   transfers.c  runs an SDO client for each node, beside other masters' transfers
 *   pdos.c       reads the PDO set-up, routes PDOs and produces SYNC
 *   fastscan.c   finds devices that have no node ID
 *   observer.c   uses these parts without sending anything */
#ifndef BG_HOST_CANOPEN_INTERNAL_H
#define BG_HOST_CANOPEN_INTERNAL_H

#include "core/canopen.h"
#include "host/canopen/fastscan.h"
#include "host/canopen/master.h"
#include "host/canopen/sdo_client.h"

typedef struct bg_can_node {
    bg_member *member; /* NULL until it is first looked for or heard */

    bg_sdo_client client;
    uint64_t answer_due_ns;
    uint64_t foreign_until_ns;      /* another master is using its SDO server */
    uint64_t foreign_asked_ns;      /* the time of its last request */
    uint64_t foreign_limit_ns;      /* until when we give way without an answer; 0 after one */
    uint8_t identity_answers[5][8]; /* to 1000h and 1018h:1-4; all zero until one came */
    uint8_t conflicts; /* a bit for each of those that got two answers when it was last asked */
    bool duplicate;    /* two devices answer to this ID */

    uint8_t state; /* bg_nmt_state, if `state_known` */
    bool state_known;
    bool held;                /* another master has stopped it, and that stands */
    bool may_start;           /* starting it drives no output */
    bool started;             /* since it last became ready */
    bool questioned;          /* because of a frame that looked like its PDO */
    bool was_read;            /* so it is looked for when it is gone */
    bool may_be_stopped;      /* by an error of its own; it would then answer no SDO */
    uint64_t retry_ns;        /* when to look for it again, or BG_NEVER */
    uint64_t sought_until_ns; /* it has shown itself, so it is asked for again until then */
    uint64_t held_ns, started_ns, roused_ns; /* when each last happened, or 0 */
    uint64_t heartbeat_ns;                   /* its period, if some PDO has none; else 0 */
    uint64_t heartbeat_due_ns;
    bool state_asked;
    uint64_t timer_ns;  /* of TPDO1, if its silence would tell the state; else 0 */
    bool has_emergency; /* one came before the model was known, which can put it in words */
    bg_emergency emergency;
    uint16_t emergency_id, sync_id;
} bg_can_node;

/* Whose an identifier is. */
typedef struct bg_can_route {
    uint8_t node; /* 0 for nobody's */
    uint8_t packet;
    bool clash; /* two PDOs have it */
} bg_can_route;

enum {
    BG_ROUTE_EMERGENCY = 0xFF, /* as `packet` */
    BG_MAX_SYNC_IDS = 4,
    /* In bg_packet.tag. */
    BG_PDO_SYNC_COUNT = 0xFF,
    BG_PDO_NEEDS_SYNC = 0x100,
    BG_PDO_OBSERVE_PERIOD = 0x200
};

typedef struct bg_can_sync {
    uint16_t id;
    uint64_t due_ns;
    uint64_t heard_ns, foreign_period_ns; /* from another producer */
} bg_can_sync;

typedef struct bg_can_master {
    bg_master base;
    bg_can_node nodes[BG_MAX_NODE_ID + 1];
    bg_can_route routes[BG_COB_ID_MASK + 1];
    bool heard[BG_COB_ID_MASK + 1]; /* by an observer */
    bool has_extended_pdos;
    bg_can_sync syncs[BG_MAX_SYNC_IDS];
    size_t sync_count;

    /* The nodes that have a transfer, in the order in which they may send. */
    uint8_t busy[BG_MAX_NODE_ID];
    size_t busy_count;
    uint64_t nodes_due_ns;
    uint64_t sweep_ns;
    uint8_t swept_id;

    uint64_t wire_free_ns; /* when all that was sent will have left */
    uint64_t yielded_ns;   /* how far the time that we have left to others reaches */
    uint64_t send_at_ns;   /* when to try again, after a frame was not taken */
    uint64_t listening_since_ns;
    unsigned states_asked;
    bg_fastscan fastscan;

    uint64_t error_frames, error_reported_ns;
    const char *last_error;
} bg_can_master;

/* master.c. The time that a full frame takes. */
uint64_t bg_can_frame_ns(const bg_network *network);
/* False means: not now, but from `send_at_ns` on. */
bool bg_can_send(bg_can_master *master, unsigned id, const uint8_t *data, size_t length);

void bg_can_take_error(bg_can_master *master, const bg_frame *frame);
bool bg_can_counter(const bg_master *base, const char *name, uint64_t *value);
void bg_can_destroy(bg_master *base);

/* nodes.c */
bg_can_node *bg_can_node_of(bg_can_master *master, unsigned id); /* with its member, or NULL */
void bg_can_set_state(bg_can_node *node, uint8_t state);
void bg_can_search(bg_master *base, unsigned id);
void bg_can_identify(bg_master *base, bg_member *member, bg_plan *plan);
void bg_can_changed(bg_master *base, bg_member *member);
void bg_can_overdue(bg_master *base, bg_member *member);
void bg_can_take_command(bg_can_master *master, const bg_frame *frame);
void bg_can_take_heartbeat(bg_can_master *master, unsigned id, const bg_frame *frame);
void bg_can_take_emergency(bg_can_master *master, unsigned id, const bg_frame *frame);
/* A frame that only an operational node of this ID would send. */
void bg_can_take_sign_of_life(bg_can_master *master, unsigned id);
uint64_t bg_can_tend_fastscan(bg_can_master *master);
uint64_t bg_can_tend_nodes(bg_can_master *master);

/* It has answered, though it was missing. */
void bg_can_welcome(bg_can_master *master, unsigned id);

/* presence.c */
bool bg_can_is_missing(const bg_can_master *master, unsigned id); /* and would be read */
uint64_t bg_can_tend_sweep(bg_can_master *master);
/* The node has been started, or has told its state. */
void bg_can_await_heartbeat(bg_can_master *master, bg_can_node *node);
uint64_t bg_can_tend_heartbeat(bg_can_master *master, bg_can_node *node);

/* transfers.c */
void bg_can_cancel(bg_master *base, bg_member *member);
void bg_can_take_answer(bg_can_master *master, unsigned id, const bg_frame *frame);
void bg_can_take_request(bg_can_master *master, unsigned id, const bg_frame *frame);
uint64_t bg_can_tend_transfers(bg_can_master *master);

/* pdos.c */
static inline unsigned bg_can_usual_pdo_id(unsigned node, unsigned number) {
    return BG_COB_TPDO1 + 0x100 * number + node;
}

void bg_can_map(bg_master *base, bg_member *member, bg_plan *plan);
void bg_can_route_pdos(bg_can_master *master);
/* False if the frame is no PDO, emergency or SYNC that the master knows. */
bool bg_can_take_routed(bg_can_master *master, const bg_frame *frame);
uint64_t bg_can_tend_sync(bg_can_master *master);

#endif
