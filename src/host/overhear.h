/* What an observer of either bus learns from other people's traffic.
 *
 * A passive network does not plan by itself: a master's start-up teaches one object at a time, and
 * only the state of things when data flows matters. The observer calls bg_member_work_out() before
 * it feeds a member that is outdated. */
#ifndef BG_HOST_OVERHEAR_H
#define BG_HOST_OVERHEAR_H

#include "host/inquiry.h"

/* The device gave this value, to a request made at `asked_ns`. */
void bg_member_overhear_upload(bg_member *member, uint16_t index, uint8_t subindex,
                               const uint8_t *bytes, size_t size, uint64_t asked_ns);

/* The device accepted this value. */
void bg_member_overhear_download(bg_member *member, uint16_t index, uint8_t subindex,
                                 const uint8_t *bytes, size_t size);

/* The device refused a read, or a write's outcome is unknown: no default stands in any more. */
void bg_member_overhear_missing(bg_member *member, uint16_t index, uint8_t subindex);

/* The device has restarted, so objects up to `last_index` are back at what it has stored. */
void bg_member_overhear_reset(bg_member *member, uint16_t last_index);

static inline bool bg_member_is_outdated(const bg_member *member) {
    return member->inquiry->outdated || member->phase == BG_PHASE_ABSENT;
}

/* The words by which an event that lists assumptions is known. */
#define BG_ASSUMPTIONS "assumed to be as in "

/* Identifies the member and, if it is to be read, makes it ready. Says what had to be assumed. */
void bg_member_work_out(bg_member *member);

/* Takes a packet's period from the traffic; call it just before the packet is fed. */
static inline void bg_packet_observe_period(bg_packet *packet, uint64_t time_ns) {
    if (packet->last_ns == 0 || time_ns < packet->last_ns)
        return;
    /* Up quickly and down slowly, so that jitter does not pass for silence; but one outage must not
     * hide the next. */
    uint64_t gap_ns = time_ns - packet->last_ns;
    uint64_t period_ns = packet->period_ns;
    if (period_ns)
        gap_ns = bg_earlier(gap_ns, bg_later(4 * period_ns, 100 * BG_MS));
    packet->period_ns = bg_later(gap_ns, period_ns - period_ns / 8);
}

/* The traffic has ended, or there is no room to wait: lets go of all held samples. */
void bg_network_flush(bg_network *network);

#endif
