/* One SDO transfer, on either bus. */
#ifndef BG_HOST_TRANSFER_H
#define BG_HOST_TRANSFER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "busgauge/device/abort.h"

typedef struct bg_transfer {
    uint16_t index;
    uint8_t subindex;
    bool download;
    bool complete_access; /* CoE: the whole object, from `subindex` (0 or 1) on */
    bool block;           /* CANopen: try a block transfer first */
    uint8_t *bytes;
    size_t capacity;     /* of an upload; a longer value ends with BG_ABORT_MEMORY */
    size_t size;         /* of a download; the master sets it for an upload */
    uint64_t timeout_ns; /* for each answer */

    /* Results. */
    bool done;
    bool unsized; /* an expedited answer gave no size, so some of the 4 bytes may be padding */
    bg_abort outcome;

    /* Optional; called once it is done. It may submit transfers. */
    void (*finished)(struct bg_transfer *transfer);
    void *context;
    struct bg_transfer *next;
} bg_transfer;

#endif
