#include "host/ethercat/topology.h"

#include "core/ethercat.h"

/* A frame enters at port 0 and then visits the others in this order. */
static const unsigned port_order[] = {3, 1, 2};

static bool is_open(const bg_ecat_junction *device, unsigned port) {
    unsigned bits = device->dl_status & (BG_DL_CLOSED(port) | BG_DL_COMMUNICATING(port));
    return bits == BG_DL_COMMUNICATING(port);
}

/* The device's next port that has something behind it, or 0. */
static unsigned take_port(bg_ecat_junction *device) {
    while (device->turn < BG_LENGTH(port_order)) {
        unsigned port = port_order[device->turn++];
        if (is_open(device, port))
            return port;
    }
    return 0;
}

static uint32_t own_loop_ns(const bg_ecat_junction *device) {
    unsigned last = 0;
    for (size_t i = 0; i < BG_LENGTH(port_order); i++)
        if (is_open(device, port_order[i]))
            last = port_order[i];
    return device->port_ns[last] - device->port_ns[0];
}

/* The way out is taken to be as long as the way back. An untimed device passes on what its parent
 * measured, so its own delay goes to the next timed one. */
static void measure(bg_ecat_junction *device, bg_ecat_junction *parent) {
    device->measured = parent->measured;
    device->delay_ns = parent->delay_ns;
    device->loop_ns = parent->loop_ns;
    if (parent->timed) {
        uint32_t left_ns = parent->port_ns[parent->last_port];
        device->delay_ns += left_ns - parent->port_ns[0];
        device->loop_ns = parent->port_ns[device->port] - left_ns;
        parent->last_port = device->port;
    }
    if (device->timed && device->measured && device->loop_ns > own_loop_ns(device))
        device->delay_ns += (device->loop_ns - own_loop_ns(device)) / 2;
}

void bg_ecat_trace_topology(bg_ecat_junction *devices, size_t count) {
    for (size_t i = 0; i < count; i++) {
        bg_ecat_junction *device = &devices[i];
        device->turn = device->last_port = device->port = 0;
        device->delay_ns = device->loop_ns = 0;
        device->measured = false;

        unsigned parent = (unsigned)i;
        while (parent && !(device->port = take_port(&devices[parent - 1])))
            parent = devices[parent - 1].parent;
        device->parent = parent;
        if (parent) {
            measure(device, &devices[parent - 1]);
        } else if (i > 0) {
            /* The link bits contradict the count: a plug is being moved just now. */
            device->parent = (unsigned)i;
            device->delay_ns = devices[i - 1].delay_ns;
        }
        device->measured |= device->timed;
    }
}
