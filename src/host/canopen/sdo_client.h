/* One CANopen SDO transfer, as the client: expedited, segmented or block. It keeps no time. */
#ifndef BG_HOST_CANOPEN_SDO_CLIENT_H
#define BG_HOST_CANOPEN_SDO_CLIENT_H

#include "host/transfer.h"

typedef struct bg_sdo_client {
    bg_transfer *transfer;
    uint8_t step;
    bool has_request; /* `request` is to be sent */
    bool done;        /* once any request is sent, the transfer has ended with `outcome` */
    bg_abort outcome;
    uint8_t request[8];

    size_t offset;   /* bytes moved so far */
    size_t expected; /* the size that the server announced, or SIZE_MAX */
    bool toggle, block_refused, with_crc, block_ended;
    uint8_t sequence, block_size;
    uint8_t last_segment[7];
} bg_sdo_client;

void bg_sdo_client_begin(bg_sdo_client *client, bg_transfer *transfer);

/* `request` has gone out; there may be another at once. */
void bg_sdo_client_sent(bg_sdo_client *client);

/* Returns false for a frame that does not belong to this transfer. */
bool bg_sdo_client_receive(bg_sdo_client *client, const uint8_t *answer, size_t length);

void bg_sdo_client_time_out(bg_sdo_client *client);

#endif
