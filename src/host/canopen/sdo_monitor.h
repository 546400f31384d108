/* Follows the SDO transfers between somebody else's client and one server. */
#ifndef BG_HOST_CANOPEN_SDO_MONITOR_H
#define BG_HOST_CANOPEN_SDO_MONITOR_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "busgauge/device/abort.h"

/* What a frame was. */
typedef enum bg_sdo_event {
    BG_SDO_STRAY,     /* it fits no transfer, or is too short */
    BG_SDO_BEGUN,     /* a request: `index`, `subindex` and `download` are set */
    BG_SDO_CONTINUED, /* a segment, or a step between segments */
    BG_SDO_COMPLETED, /* the value has been read, or accepted */
    BG_SDO_REFUSED,   /* the server aborted, with `code` */
    BG_SDO_WITHDRAWN  /* the client aborted, with `code` */
} bg_sdo_event;

/* Zero it at first. */
typedef struct bg_sdo_monitor {
    uint16_t index;
    uint8_t subindex;
    bool download;
    bool unsized; /* an expedited value whose size was not given: some bytes may be padding */
    bg_abort code;
    size_t size; /* so far; `bytes` keeps the first of them */
    uint8_t bytes[128];

    uint8_t step; /* 0 between transfers */
    bool toggle, last;
    uint8_t sequence;
    size_t acknowledged;
} bg_sdo_monitor;

bg_sdo_event bg_sdo_monitor_request(bg_sdo_monitor *monitor, const uint8_t *data, size_t length);
bg_sdo_event bg_sdo_monitor_answer(bg_sdo_monitor *monitor, const uint8_t *data, size_t length);

static inline size_t bg_sdo_monitor_kept(const bg_sdo_monitor *monitor) {
    return monitor->size < sizeof monitor->bytes ? monitor->size : sizeof monitor->bytes;
}

#endif
