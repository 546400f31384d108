/* A tally of what passes on a CAN bus while it is examined. */
#ifndef BG_HOST_DOCTOR_TRAFFIC_H
#define BG_HOST_DOCTOR_TRAFFIC_H

#include "core/canopen.h"
#include "core/objects.h"
#include "host/driver.h"

enum {
    BG_MAX_ERROR_KINDS = 16
};

/* The reads of 1000h or of an entry of 1018h, by anybody. */
typedef struct bg_identity_tally {
    unsigned asked, answered;
    uint32_t values[2]; /* the first two that differ */
    unsigned value_count;
} bg_identity_tally;

typedef struct bg_node_tally {
    bg_identity_tally identity[BG_IDENTITY_SERIAL + 1]; /* 1000h, and then by sub-index */
    uint8_t state;                                      /* in its last heartbeat; 0 for none */
    bool was_operational;                               /* in an earlier one */
    bool commanded;                                     /* by another master, while `listening` */
    bool was_reset;         /* by another master, since its last boot-up */
    unsigned restarts;      /* boot-ups that nobody asked for, after it had answered */
    bg_emergency emergency; /* the last that reported an error; its code is 0 without one */
    bool emergency_ended;
} bg_node_tally;

/* Zero it at first. */
typedef struct bg_traffic {
    bool listening;  /* set while the examination sends nothing */
    uint64_t frames; /* received, at any time */
    bg_node_tally nodes[BG_MAX_NODE_ID + 1];
    struct {
        const char *text; /* of bg_can_error_text() */
        bool bus_off;
        uint64_t count;
    } errors[BG_MAX_ERROR_KINDS];

    /* While `listening`. */
    uint64_t bits;
    struct {
        uint64_t count;
        uint8_t length; /* of the last */
    } data[BG_COB_ID_MASK + 1];
} bg_traffic;

void bg_traffic_hear(bg_traffic *traffic, const bg_frame *frame, bool sent);

/* How many devices answer to the node's ID; at least 1. */
unsigned bg_traffic_devices(const bg_node_tally *node);

/* The bits that a frame takes on the wire, without stuff bits. */
unsigned bg_traffic_frame_bits(unsigned length, bool extended);

#endif
