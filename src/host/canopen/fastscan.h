/* Finds the identities of devices that have no node ID, bit by bit (CiA 305, LSS fastscan). It
 * changes nothing in them. */
#ifndef BG_HOST_CANOPEN_FASTSCAN_H
#define BG_HOST_CANOPEN_FASTSCAN_H

#include "host/network.h"

typedef struct bg_fastscan {
    bg_network *network; /* takes the results */
    uint8_t step;
    uint8_t part, bit; /* of the identity */
    bool answered, waiting;
    uint32_t identity[4];
    uint64_t window_ns; /* how long a device has to answer */
    uint64_t due_ns;    /* BG_NEVER when there is no more to do */
} bg_fastscan;

void bg_fastscan_begin(bg_fastscan *scan, bg_network *network);

/* Gives the frame to send now, if there is one. */
bool bg_fastscan_request(bg_fastscan *scan, uint8_t request[8]);

/* Says whether that frame was taken, and when it will have left. False means: try it again. */
bool bg_fastscan_tried(bg_fastscan *scan, bool sent, uint64_t left_ns);

void bg_fastscan_receive(bg_fastscan *scan, const uint8_t *answer, size_t length);

#endif
