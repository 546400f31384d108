/* The client's side of a CoE SDO transfer, as plain functions of mailbox messages. */
#ifndef BG_HOST_ETHERCAT_SDO_H
#define BG_HOST_ETHERCAT_SDO_H

#include "core/coe.h"
#include "host/transfer.h"

enum {
    BG_ECAT_MIN_MAILBOX = BG_MAILBOX_HEADER + BG_COE_SDO_LENGTH
};

/* Room for a request. Whoever fills it leaves the mailbox header alone. */
typedef struct bg_coe_request {
    uint8_t *bytes;
    size_t capacity; /* at least BG_ECAT_MIN_MAILBOX */
    size_t size;     /* with the header */
} bg_coe_request;

/* What a client makes of a message. */
typedef enum bg_coe_verdict {
    BG_COE_IGNORED,  /* it is no answer to the last request */
    BG_COE_WAIT,     /* more will come unasked */
    BG_COE_SEND,     /* the next request is ready */
    BG_COE_FINISHED, /* with the client's `outcome` */
    BG_COE_GIVE_UP   /* the same, and the request is an abort that gets no answer */
} bg_coe_verdict;

typedef struct bg_coe_sdo {
    bg_transfer *transfer;
    size_t done, total;
    bool segmented;
    uint8_t toggle;
    bg_abort outcome;
} bg_coe_sdo;

void bg_coe_sdo_start(bg_coe_sdo *sdo, bg_transfer *transfer, bg_coe_request *request);

/* `message` is a CoE message from its mailbox header on, of at least BG_COE_COMMAND_AT bytes. */
bg_coe_verdict bg_coe_sdo_receive(bg_coe_sdo *sdo, const uint8_t *message, size_t size,
                                  bg_coe_request *request);

#endif
