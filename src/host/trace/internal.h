/* The parts of a tracer.
 *
 *   tracer.c     the line, the counts, and the values that the passive network decodes
 *   objects.c    an object's name and value, for the SDOs of both buses
 *   can.c        CAN frames and CANopen services
 *   lss.c        the layer setting services
 *   ethercat.c   datagrams, and whom they address
 *   registers.c  the registers of a slave controller
 *   mailbox.c    mailbox messages and CoE */
#ifndef BG_HOST_TRACE_INTERNAL_H
#define BG_HOST_TRACE_INTERNAL_H

#include "core/canopen.h"
#include "core/ethercat.h"
#include "host/canopen/sdo_monitor.h"
#include "host/ethercat/coe_monitor.h"
#include "host/object_text.h"
#include "host/trace/tracer.h"

enum {
    BG_TRACE_DICTIONARIES = 64
};

/* What an identifier is for: the object that holds it, and whose that is. */
typedef struct bg_trace_owner {
    uint16_t index; /* 0 for nobody's */
    uint8_t node;
} bg_trace_owner;

typedef struct bg_trace_can {
    bg_sdo_monitor sdos[BG_MAX_NODE_ID + 1];
    bg_trace_owner owners[BG_COB_ID_MASK + 1];
} bg_trace_can;

typedef struct bg_trace_mailbox {
    uint16_t out_start, in_start; /* 0 until their SyncManagers have been seen */
    bg_coe_monitor coe;
} bg_trace_mailbox;

typedef struct bg_trace_ethercat {
    uint16_t positions[UINT16_MAX + 1];          /* by station address; 0 if unknown */
    bg_trace_mailbox *mailboxes[UINT16_MAX + 1]; /* likewise */
    size_t mailbox_count;
    uint16_t asked[UINT8_MAX + 1]; /* the position in the last request of each index */
    uint16_t devices;              /* that the last broadcast passed */
    bool marks_replies;            /* the master's address lacks the bit that devices set */
} bg_trace_ethercat;

struct bg_tracer {
    bg_network network;
    bg_samples samples;
    bg_events events;
    bg_trace_line line;
    bg_trace_counts counts;
    bg_trace_can *can; /* one of the two */
    bg_trace_ethercat *ethercat;

    struct {
        const bg_dictionary *dictionary; /* NULL for the standard's objects, which come first */
        bg_object_list list;
    } names[BG_TRACE_DICTIONARIES];
    size_t name_count;
    bg_value value;
    char value_text[BG_VALUE_TEXT_SIZE];
};

/* tracer.c */
BG_PRINTF(2) void bg_trace_say(bg_tracer *tracer, const char *format, ...);
void bg_trace_say_bytes(bg_tracer *tracer, const uint8_t *bytes, size_t size);
/* Node 0 concerns everybody if `is_broadcast`, and else nobody. */
bool bg_trace_wants(const bg_tracer *tracer, unsigned node, bool is_broadcast);
void bg_trace_count(bg_tracer *tracer, unsigned node, bg_service service);
/* The node of the first value that this frame gave, or 0. */
unsigned bg_trace_values_node(const bg_tracer *tracer);
void bg_trace_say_values(bg_tracer *tracer, bool with_nodes);

/* objects.c. Node 0 is one that is not known. */
typedef struct bg_trace_object {
    unsigned node;
    uint16_t index;
    uint8_t subindex;
    bool whole;           /* by complete access */
    const uint8_t *bytes; /* the first `kept` of `size` */
    size_t kept, size;
} bg_trace_object;

/* Says `before`, and then "1018:1 (Identity.Vendor ID)". */
void bg_trace_say_object(bg_tracer *tracer, const char *before, const bg_trace_object *object);
/* The same, and " = 95 (0x0000005F)". */
void bg_trace_say_value(bg_tracer *tracer, const char *before, const bg_trace_object *object);
void bg_trace_say_abort(bg_tracer *tracer, const char *before, const bg_trace_object *object,
                        bg_abort code);
void bg_trace_say_emergency(bg_tracer *tracer, unsigned node, const bg_emergency *emergency);

/* can.c and ethercat.c: each returns whether the frame is wanted. */
void bg_trace_can_init(bg_trace_can *can);
bool bg_trace_can_frame(bg_tracer *tracer, const bg_frame *frame);
bool bg_trace_ethercat_frame(bg_tracer *tracer, const bg_frame *frame);

/* lss.c */
void bg_trace_say_lss(bg_tracer *tracer, const uint8_t data[8], bool is_answer);

/* registers.c. `data` is NULL where the datagram carries no value. */
bg_service bg_trace_say_register(bg_tracer *tracer, unsigned address, const uint8_t *data,
                                 size_t size, bool is_broadcast);

/* mailbox.c. `monitor`, which may be NULL, follows only a message that was `taken`. */
bool bg_trace_looks_like_mail(const uint8_t *message, size_t size);
bg_service bg_trace_say_mail(bg_tracer *tracer, unsigned node, bg_coe_monitor *monitor, bool taken,
                             const uint8_t *message, size_t size, bool is_request);

#endif
