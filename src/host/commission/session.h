/* A blocking conversation with one node at a time, for procedures that change devices.
 *
 * Everything that changes a device goes through here and into the journal, so a procedure that
 * fails half way can say exactly what it did. In a dry run it goes into the journal only; reads
 * are real. api/commission.h makes a session over a bus. */
#ifndef BG_HOST_COMMISSION_SESSION_H
#define BG_HOST_COMMISSION_SESSION_H

#include "busgauge/device/canopen.h"
#include "core/canopen.h"
#include "core/time.h"
#include "host/model.h"
#include "host/transfer.h"
#include "support/error.h"

/* The journal ---------------------------------------------------------------------------------- */

typedef enum bg_deed_kind {
    BG_DEED_WRITE,   /* an SDO download */
    BG_DEED_COMMAND, /* NMT or LSS */
    BG_DEED_NOTE     /* a result or advice, for the user */
} bg_deed_kind;

typedef enum bg_deed_outcome {
    BG_DEED_DONE,
    BG_DEED_PLANNED, /* in a dry run */
    BG_DEED_REFUSED,
    BG_DEED_UNANSWERED /* it may have acted */
} bg_deed_outcome;

enum {
    BG_DEED_TEXT_SIZE = 320,
    BG_MAX_DEEDS = 65536
};

typedef struct bg_deed {
    bg_deed_kind kind;
    bg_deed_outcome outcome;
    unsigned node;
    uint16_t index; /* of a write */
    uint8_t subindex;
    char text[BG_DEED_TEXT_SIZE]; /* a whole line, such as "node 4: wrote 3001:0 (Node ID) = 5" */
} bg_deed;

typedef struct bg_journal {
    bg_deed *deeds;
    size_t count, capacity;
} bg_journal;

/* The session ---------------------------------------------------------------------------------- */

typedef struct bg_session bg_session;

/* Who is on a CAN bus. */
typedef struct bg_census {
    struct {
        bool present, stopped, operational;
        bg_identity identity;
    } nodes[BG_MAX_NODE_ID + 1];
    bg_identity unconfigured[16];
    size_t unconfigured_count;
} bg_census;

/* What a session needs of its bus. */
typedef struct bg_session_ops {
    bg_result (*transfer)(bg_session *session, bg_transfer *transfer, bg_error *error);
    /* Sets `identity` and `model` for `node`. With `afresh`, what was known is forgotten first. */
    bg_result (*identify)(bg_session *session, bool afresh, bg_error *error);
    uint64_t (*now_ns)(bg_session *session);
    bg_result (*pause)(bg_session *session, uint64_t duration_ns, bg_error *error);

    /* Whether two devices have been heard to answer as `node`. */
    bool (*is_shared)(bg_session *session);

    /* The rest is for CAN only. Without `afresh`, an earlier search of the bus will do. */
    bg_result (*census)(bg_session *session, bool afresh, bg_census *census, bg_error *error);
    bg_result (*send)(bg_session *session, const bg_can_frame *frame, bg_error *error);
    /* From now on keeps the frames with this identifier, and drops those kept so far. */
    void (*listen)(bg_session *session, uint16_t id);
    /* The next of them, or BG_TIMEOUT at `until_ns`. */
    bg_result (*receive)(bg_session *session, bg_can_frame *frame, uint64_t until_ns,
                         bg_error *error);
    /* Moves our own end to another bit rate. NULL where that is not ours to change. */
    bg_result (*follow_bitrate)(bg_session *session, uint32_t bitrate, bg_error *error);
} bg_session_ops;

struct bg_session {
    const bg_session_ops *ops;
    bg_medium medium;
    uint32_t bitrate;    /* 0 if unknown */
    uint64_t timeout_ns; /* for an answer */
    bool dry_run;
    bg_journal journal;

    /* The selected node. */
    unsigned node;
    bg_identity identity;
    const bg_model *model; /* NULL if unknown */
    uint64_t rested_ns;    /* no reset before this: it may still be writing its memory */
};

/* Turns to a node, and identifies it. */
bg_result bg_session_select(bg_session *session, unsigned node, bg_error *error);

/* A number in the dictionary. Floats and integers of up to 32 bits fit a double exactly. */
typedef struct bg_place {
    uint16_t index; /* 0 for none */
    uint8_t subindex;
    uint8_t type; /* bg_type */
} bg_place;

/* Reading. A refusal leaves its code in error->abort_code. */
bg_result bg_session_get(bg_session *session, uint16_t index, uint8_t subindex, void *bytes,
                         size_t capacity, size_t *size, bg_error *error);
bg_result bg_session_get_number(bg_session *session, bg_place place, double *value,
                                bg_error *error);
/* The same, but a device that has no such entry leaves `*value` alone, and that is BG_OK. */
bg_result bg_session_get_optional(bg_session *session, bg_place place, double *value,
                                  bg_error *error);

typedef struct bg_question {
    bg_place place;
    double *answer;
} bg_question;

/* That, for several entries. */
bg_result bg_session_ask(bg_session *session, const bg_question *questions, size_t count,
                         bg_error *error);

/* Whether the error says that the device has no such entry, or cannot give it. */
bool bg_error_means_no_entry(const bg_error *error);

/* How to write; 0 just writes, as a command or a preset needs. */
enum {
    BG_WRITE_IF_DIFFERENT = 1, /* reads first; an equal value is neither written nor noted */
    BG_WRITE_READ_BACK = 2,    /* fails if the device then holds something else */
    BG_WRITE_SETTING = BG_WRITE_IF_DIFFERENT | BG_WRITE_READ_BACK
};

/* `type` only says how the journal shows the bytes; it may be 0. */
bg_result bg_session_set(bg_session *session, bg_place place, const void *bytes, size_t size,
                         unsigned how, bg_error *error);
bg_result bg_session_set_number(bg_session *session, bg_place place, double value, unsigned how,
                                bg_error *error);

/* Adds "node N: " and a sentence to the journal. */
BG_PRINTF(2) void bg_session_note(bg_session *session, const char *format, ...);

/* The writes and commands from deed `first` on that have acted, may have, or would. */
size_t bg_session_changes(const bg_session *session, size_t first);

/* Lets the bus run; not in a dry run. */
bg_result bg_session_pause(bg_session *session, uint64_t duration_ns, bg_error *error);

/* CAN only ------------------------------------------------------------------------------------- */

/* Sends a frame that changes something. `what` is for the journal: "LSS store configuration". */
bg_result bg_session_command(bg_session *session, const bg_can_frame *frame, const char *what,
                             bg_error *error);

/* Sends BG_NMT_START or the like to the selected node. */
bg_result bg_session_nmt(bg_session *session, uint8_t command, bg_error *error);

/* Sends BG_NMT_RESET_NODE or BG_NMT_RESET_COMMUNICATION, waits for the boot-up of `new_node`, and
 * selects that. It is then pre-operational, unless it starts by itself. */
bg_result bg_session_reset(bg_session *session, uint8_t command, unsigned new_node,
                           bg_error *error);

/* The second half of that, once the session listens for the boot-up. */
bg_result bg_session_await_boot(bg_session *session, unsigned node, bg_error *error);

#endif
