/* For a scan: finds out to which port of which device each device is wired. */
#include <stdlib.h>

#include "host/ethercat/segment.h"

static void took_links(void *owner, const bg_datagram *replies) {
    bg_ecat_device *device = owner;
    device->junction.dl_status = bg_get_u16(replies[0].data);
    device->links_read = true;
}

void bg_ecat_wiring_step(bg_ecat_device *device) {
    if (!bg_ecat_wiring_is_due(device))
        return;
    bg_ecat_request request = {
        BG_ECAT_APRD, bg_ecat_position(device->place.position - 1, BG_ESC_DL_STATUS), 2, NULL};
    bg_ecat_device_ask(device, &request, 1, took_links);
}

bg_ecat_junction *bg_ecat_trace_segment(const bg_ecat_segment *segment) {
    bg_ecat_junction *junctions = calloc(segment->count + 1, sizeof *junctions);
    if (!junctions) {
        (void)bg_fail_memory(&segment->master.network->failure);
        return NULL;
    }
    for (size_t i = 0; i < segment->count; i++)
        junctions[i] = segment->devices[i]->junction;
    bg_ecat_trace_topology(junctions, segment->count);
    return junctions;
}

void bg_ecat_tell_wiring(bg_ecat_segment *segment) {
    bg_ecat_junction *junctions = bg_ecat_trace_segment(segment);
    bool known = true;
    for (size_t i = 0; junctions && i < segment->count; i++) {
        bg_ecat_device *device = segment->devices[i];
        /* A device's place follows from the links of those before it. */
        if (device->place.member)
            device->place.member->wiring = (bg_wiring){known && (i == 0 || junctions[i].port),
                                                       junctions[i].parent, junctions[i].port};
        known &= device->links_read;
        device->links_read = false;
    }
    free(junctions);
}
