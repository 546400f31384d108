/* Follows the CoE traffic of one device's mailbox from outside. Start it zeroed, anywhere in the
 * traffic. Messages may be missing, repeated or malformed. Nothing is allocated. */
#ifndef BG_HOST_ETHERCAT_COE_MONITOR_H
#define BG_HOST_ETHERCAT_COE_MONITOR_H

#include "core/coe.h"
#include "host/master.h"

enum {
    BG_COE_MONITOR_BYTES = 1024 /* kept of a value: a whole PDO mapping by complete access */
};

typedef enum bg_coe_event {
    BG_COE_EVENT_NONE,     /* no CoE, malformed, or out of turn */
    BG_COE_EVENT_REPEATED, /* it has been seen before */
    BG_COE_EVENT_BEGUN,    /* a transfer, in place of any that was under way */
    BG_COE_EVENT_SEGMENT,  /* the transfer goes on */
    BG_COE_EVENT_COMPLETED,
    BG_COE_EVENT_MISSED,  /* the transfer went ahead, but not all of its value was seen */
    BG_COE_EVENT_ABORTED, /* by either side, with `code`; a mailbox error counts too */
    BG_COE_EVENT_EMERGENCY,
    BG_COE_EVENT_INFORMATION, /* SDO information other than the next */
    BG_COE_EVENT_ENTRY        /* the device has described `entry` */
} bg_coe_event;

typedef struct bg_coe_monitor {
    /* The last transfer. */
    uint16_t index;
    uint8_t subindex;
    bool download, complete_access;
    bool under_way;
    size_t size; /* so far, kept or not */
    bg_abort code;
    uint8_t bytes[BG_COE_MONITOR_BYTES];

    bool awaiting; /* a request of any kind has yet to be answered in full */
    bg_emergency emergency;
    bg_listed_entry entry;

    /* Its own. */
    size_t total;
    uint8_t toggle;
    bool segmented, last_sent, continued;
    uint32_t prints[2][4]; /* of the last requests and answers */
} bg_coe_monitor;

/* Each takes a mailbox's content, from its header on; `size` may exceed the message's length. */
bg_coe_event bg_coe_monitor_request(bg_coe_monitor *monitor, const uint8_t *message, size_t size);
bg_coe_event bg_coe_monitor_answer(bg_coe_monitor *monitor, const uint8_t *message, size_t size);

/* How many of `bytes` are valid. */
static inline size_t bg_coe_monitor_kept(const bg_coe_monitor *monitor) {
    return monitor->size < BG_COE_MONITOR_BYTES ? monitor->size : BG_COE_MONITOR_BYTES;
}

#endif
