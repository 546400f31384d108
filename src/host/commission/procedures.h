/* What differs from model to model in commissioning, and the steps that every command shares.
 * All zero is a device that follows CiA 301 and its profile. */
#ifndef BG_HOST_COMMISSION_PROCEDURES_H
#define BG_HOST_COMMISSION_PROCEDURES_H

#include "host/commission/session.h"

struct bg_datums;
struct bg_object_unit;

typedef enum bg_storing {
    BG_STORES_ON_SAVE, /* a value acts at once, and lasts once "save" is written to 1010h:1 */
    BG_STORES_AT_ONCE, /* there is no 1010h */
    BG_ACTS_ON_SAVE    /* a parameter neither acts nor lasts before "save" */
} bg_storing;

/* The vendor's objects for the address. Both count after "save" and a node reset. */
typedef struct bg_address_objects {
    uint16_t node_id;       /* 0 where LSS is the only way */
    uint16_t bit_timing[2]; /* a second one must get the same value */
    uint8_t bit_timings;    /* it has the first so many of the CiA table, where 5 is 100 kbit/s */
} bg_address_objects;

typedef struct bg_procedures {
    bg_storing storing;
    uint64_t rest_ns;       /* from "save" or "load" to a reset */
    bool restores_at_once;  /* "load" needs no reset */
    bool may_have_mate;     /* a second node with the same identity may be the same sensor */
    bool lss_needs_stop;    /* it heeds LSS only in Stopped */
    const char *no_address; /* why it cannot be readdressed on the bus, and the remedy */
    bg_address_objects address;
    uint8_t restored_node_id; /* where "load" puts it, if nothing on the bus can undo that; or 0 */

    /* What can be zeroed or preset; see datum.h. NULL leaves it to the profile. */
    bg_result (*find_datums)(bg_session *session, struct bg_datums *datums, bg_error *error);
    /* Optional. An object's unit, where it is not the standard's; see setting.h. */
    bg_result (*find_unit)(bg_session *session, bg_place place, struct bg_object_unit *unit,
                           bg_error *error);
    /* Optional. What a write there needs to last or to act, where the dictionary does not tell. */
    const char *(*remind)(bg_place place);
    /* Optional. Sets a gear that is given as text, and stores it. */
    bg_result (*set_gear)(bg_session *session, const char *text, bg_error *error);
    const struct bg_slot_procedures *slots; /* NULL if it has no calibration slots; see slots.h */
    const struct bg_backup_rules *backup;   /* NULL for the plain ones; see host/config/rules.h */
} bg_procedures;

/* The selected node's. Never NULL. */
const bg_procedures *bg_session_procedures(const bg_session *session);

/* Makes what was written last, and act where only a save does that. A device of no known model
 * that has no 1010h gets a note in the journal, and that is BG_OK. */
bg_result bg_session_store(bg_session *session, bg_error *error);

/* Makes stored values act that count only from a start: on CAN, it resets the node and waits for
 * it, which loses what is not stored. On EtherCAT there is nothing to do. */
bg_result bg_session_activate(bg_session *session, bg_error *error);

/* Restores the factory settings and makes them act. Where the model's address objects are known,
 * the node keeps its ID and bit rate; any other may come back elsewhere, which is an error. */
bg_result bg_session_restore(bg_session *session, bg_error *error);

/* Whether that leaves out the communication settings, as the only way to keep the node ID. */
bool bg_session_restore_spares_communication(const bg_session *session);

/* Writes the model's address objects, without a save. A negative value is left as it is. */
bg_result bg_session_set_address(bg_session *session, int node_id, int bit_timing, unsigned how,
                                 bg_error *error);

#endif
