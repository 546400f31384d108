/* How the devices of a segment are wired, and how long a frame takes to reach each of them. */
#ifndef BG_HOST_ETHERCAT_TOPOLOGY_H
#define BG_HOST_ETHERCAT_TOPOLOGY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct bg_ecat_junction {
    uint16_t dl_status;
    bool timed;          /* it latches receive times */
    uint32_t port_ns[4]; /* when one frame arrived at each port, by the device's own clock */

    /* Results. */
    unsigned parent;   /* its position from 1, or 0 for the master */
    unsigned port;     /* of the parent */
    uint32_t delay_ns; /* from the first timed device */

    /* Working values. */
    uint32_t loop_ns; /* from the frame's arrival to its return from the devices behind */
    bool measured;    /* by this device or one before it */
    unsigned turn;    /* how many of the ports 3, 1, 2 have been dealt with */
    unsigned last_port;
} bg_ecat_junction;

/* Takes the devices in the order of their positions. */
void bg_ecat_trace_topology(bg_ecat_junction *devices, size_t count);

#endif
