/* The master's side of the layer setting services (CiA 305), for one device at a time. */
#ifndef BG_HOST_COMMISSION_LSS_H
#define BG_HOST_COMMISSION_LSS_H

#include "host/commission/session.h"

/* The rates of the CiA bit timing table, with 100 kbit/s in its reserved place 5. */
enum {
    BG_BIT_TIMINGS = 9
};
extern const uint32_t bg_bit_timing_rates[BG_BIT_TIMINGS];

/* A rate's place in that table, or -1. */
int bg_bit_timing_of(uint32_t bitrate);

/* Gives a node ID and a bit timing to the device at the selected ID that has this identity, and has
 * it store them; a negative value is left as it is. BG_ERROR_NOT_FOUND means that no such device
 * heeds LSS, and that nothing was configured.
 *
 * Whatever the result, LSS is left idle and no node stopped. The ID counts from the next reset, or
 * at once in a device that had none; the session then listens for its boot-up. */
bg_result bg_lss_assign(bg_session *session, const bg_identity *identity, int node_id,
                        int bit_timing, bg_error *error);

#endif
