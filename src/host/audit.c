#include "host/audit.h"

#include "core/objects.h"
#include "host/decoder.h"
#include "host/inquiry.h"

/* For each member, unless all together would take over one part in BUS_SHARE of a CAN bus. */
#define READ_PERIOD_NS (100 * BG_MS)
#define BUS_SHARE 50
/* Without stuff bits. An SDO has a low priority, and might wait until the node is given up. */
#define CROWDED_PERCENT 75
#define FASTEST_BITRATE 1000000
#define ETHERCAT_INTERVAL_NS (20 * BG_MS)
/* A link that keeps losing frames must not keep all samples waiting. */
#define DOUBT_PAUSE_NS BG_SECOND
#define PROVISIONAL_NS BG_SECOND

static uint64_t interval_ns(const bg_network *network, size_t member_count) {
    uint64_t shortest_ns = network->medium == BG_MEDIUM_CAN
                               ? BUS_SHARE * bg_watch_frames_ns(network, 2)
                               : ETHERCAT_INTERVAL_NS;
    return bg_later(member_count ? READ_PERIOD_NS / member_count : BG_SECOND, shortest_ns);
}

/* An EtherCAT segment has no other master, so only a device with another way in needs it. */
static bool is_audited(const bg_member *member) {
    const bg_network *network = member->network;
    if (!bg_member_is_read(member) || member->no_sdo || !network->settings->status_poll_ns)
        return false;
    const bg_driver *driver = member->decoder->driver;
    return network->medium == BG_MEDIUM_CAN || (driver && driver->settings_changed_flag);
}

static void read_next(bg_member *member) {
    bg_inquiry *inquiry = member->inquiry;
    if (inquiry->busy || member->decoder->verifying || member->decoder->interrupted)
        return;
    bg_facts *facts = &member->facts;
    while (inquiry->audit_at < facts->count) {
        bg_fact *fact = &facts->items[inquiry->audit_at++];
        if (bg_fact_can_change(member, fact, true) && !bg_fact_is_live(member, fact)) {
            fact->due = member->network->replan = true;
            return;
        }
    }
    inquiry->audit_at = 0;
    if (member->decoder->announced)
        bg_watch_read_announced(member);
}

static void think_again(bg_member *member) {
    if (member->phase != BG_PHASE_READY || !member->traits.provisional ||
        member->network->now_ns < member->decoder->installed_ns + PROVISIONAL_NS ||
        member->decoder->verifying)
        return;
    bg_member_refresh(member);
    bg_member_replan(member);
}

static void doubt_all(bg_network *network) {
    network->frames_missed = false;
    network->doubt_from_ns = network->now_ns + DOUBT_PAUSE_NS;
    for (size_t id = 0; id < network->member_limit; id++)
        if (network->members[id])
            bg_member_doubt(network->members[id]);
}

void bg_network_missed_frames(bg_network *network) {
    /* An EtherCAT master knows each frame that it lacks, and nobody else sends any. */
    if (network->medium != BG_MEDIUM_CAN || network->passive)
        return;
    network->frames_missed = true;
    if (network->now_ns >= network->doubt_from_ns)
        doubt_all(network);
}

static void weigh_traffic(bg_network *network) {
    uint64_t span_ns = network->now_ns - network->heard_since_ns;
    if (network->medium != BG_MEDIUM_CAN || span_ns < READ_PERIOD_NS)
        return;
    uint64_t bit_ns = BG_SECOND / (network->bitrate ? network->bitrate : FASTEST_BITRATE);
    network->crowded = network->heard_bits * bit_ns > span_ns / 100 * CROWDED_PERCENT;
    network->heard_bits = 0;
    network->heard_since_ns = network->now_ns;
}

void bg_audit_tend(bg_network *network) {
    if (network->passive) {
        network->audit_ns = BG_NEVER;
        return;
    }
    if (network->frames_missed && network->now_ns >= network->doubt_from_ns)
        doubt_all(network);
    weigh_traffic(network);
    bg_member *next = NULL;
    size_t count = 0;
    for (size_t i = 0; i < network->present_count; i++) {
        bg_member *member = network->present[i];
        think_again(member);
        if (!is_audited(member))
            continue;
        /* The first after the last one's turn, or else the first of all. */
        if (count++ == 0 || (next->id <= network->audited_id && member->id > network->audited_id))
            next = member;
    }
    if (next && !network->crowded) {
        network->audited_id = next->id;
        read_next(next);
    }
    network->audit_ns = network->now_ns + interval_ns(network, count);
}
