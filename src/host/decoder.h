/* A member's finished plan, in the form in which packets are decoded.
 *
 *   decoder.c     builds it
 *   feed.c        turns packets into samples, and sees that they keep coming
 *   watch.c       keeps up the status objects, from PDOs, emergencies and polls
 *   vouch.c       holds samples until their status is sure
 *   redundancy.c  compares channels that measure the same thing */
#ifndef BG_HOST_DECODER_H
#define BG_HOST_DECODER_H

#include "core/bytes.h"
#include "host/network.h"

enum {
    BG_MAX_PEERS = 7,
    /* bg_queued.holds. */
    BG_HOLD_STATUS = 0x01,
    BG_HOLD_FIRST_PEER = 0x02 /* shifted left by the peer's position */
};

typedef struct bg_location {
    uint32_t bit_offset;
    uint8_t bits; /* 0 for none */
    bool big_endian;
} bg_location;

static inline uint64_t bg_location_get(bg_location location, const uint8_t *bytes) {
    const uint8_t *first = bytes + location.bit_offset / 8;
    unsigned aligned_bits = location.bit_offset % 8 ? 0 : location.bits;
    uint64_t bits = aligned_bits == 32   ? bg_get_u32(first)
                    : aligned_bits == 16 ? bg_get_u16(first)
                    : aligned_bits == 8  ? *first
                                         : bg_get_bits(bytes, location.bit_offset, location.bits);
    return location.big_endian ? __builtin_bswap64(bits) >> ((64U - location.bits) & 63) : bits;
}

/* One channel of one packet. */
typedef struct bg_reading {
    bg_location location, term;
    double weight;
    bool scaled;    /* the value has a unit */
    bool raw;       /* the sample carries the raw value */
    uint8_t status; /* from the watches */
    bool beyond;    /* the last raw value was outside the measure's limits */
    uint16_t packet;
    bg_channel *channel;

    /* For the comparison with its peers. */
    uint8_t peer_count;
    uint8_t disagreeing; /* holds bits: the last verdict against that peer */
    bool has_value;
    double raw_value, value, previous_value;
    struct bg_reading *peers[BG_MAX_PEERS];

    bg_measure measure;
} bg_reading;

typedef struct bg_watch {
    uint16_t index;
    uint8_t subindex;
    uint64_t confirmed_ns;           /* its value is at least this new */
    uint64_t polled_value, asked_ns; /* of the round in progress */
} bg_watch;

/* Where a packet carries a watch. */
typedef struct bg_carried_watch {
    bg_location location;
    uint16_t packet;
    uint8_t watch;
} bg_carried_watch;

typedef struct bg_decoder {
    const bg_driver *driver;
    bg_packet *packets;
    size_t packet_count;
    bg_reading *readings; /* by packet */
    size_t reading_count;
    bg_carried_watch *carried;
    size_t carried_count;

    bg_watch watches[BG_MAX_WATCHES];
    uint64_t values[BG_MAX_WATCHES];
    /* Sets of watches. */
    uint32_t mapped, polled, announced;
    uint32_t pollable;         /* an observer waits for these too, while somebody else polls them */
    uint32_t unsure;           /* announced ones that are to be read */
    uint32_t round, remaining; /* those of the poll in progress, and those still to be asked */
    uint64_t round_started_ns;
    uint64_t poll_due_ns;
    bg_transfer transfer;
    uint8_t buffer[8];
    bool troubled; /* some reading's status is bad */

    bool verifying;   /* the objects behind the plan are being read again */
    bool interrupted; /* a packet has stopped since they were last read */
    uint64_t installed_ns;
    bool compares;   /* some reading has a peer */
    bg_member *mate; /* the other node of a redundant sensor */

    /* Its held samples, linked by bg_queued.next_held. The first is always held. */
    bool holding;
    uint64_t first_held, last_held;
} bg_decoder;

/* decoder.c ---------------------------------------------------------------------------------- */

/* Replaces the member's decoder. Channels that the new one lacks go stale. */
bool bg_decoder_install(bg_member *member, const bg_plan *plan);

/* Stops using the decoder. It stays, to tell which channels the member had. */
void bg_decoder_suspend(bg_member *member);

void bg_decoder_remove(bg_member *member);
void bg_decoder_free(bg_decoder *decoder);

/* feed.c ------------------------------------------------------------------------------------- */

void bg_channel_go_stale(bg_network *network, bg_channel *channel);

/* Does what is due for a ready member. Returns when there may be more. */
uint64_t bg_decoder_tend(bg_member *member);

/* The same while its next plan is being made: if that takes too long, its channels go stale. */
uint64_t bg_decoder_tend_suspended(bg_member *member);

/* watch.c ------------------------------------------------------------------------------------ */

/* Works out each reading's status from the watched values. */
void bg_watch_assess(bg_member *member);

/* Takes the watched values that a packet carries. */
void bg_watch_take(bg_member *member, size_t packet, const uint8_t *bytes, size_t size,
                   uint64_t time_ns);

/* Takes a value that another master has read. False if the object is not watched. */
bool bg_watch_overhear(bg_member *member, uint16_t index, uint8_t subindex, uint64_t value,
                       uint64_t asked_ns);

void bg_watch_set_polled(bg_member *member, uint32_t polled);

/* A sample waits for a poll. */
void bg_watch_request_poll(bg_member *member);

/* Reads the announced watches, in case an emergency was lost. Their samples wait for that. */
void bg_watch_read_announced(bg_member *member);

void bg_watch_cancel_poll(bg_member *member);
uint64_t bg_watch_tend(bg_member *member);

/* The time that so many full CAN frames take. */
uint64_t bg_watch_frames_ns(const bg_network *network, size_t frames);

/* The shortest time between two polls of one node. */
uint64_t bg_watch_interval_ns(const bg_network *network);

/* vouch.c ------------------------------------------------------------------------------------ */

static inline uint8_t bg_worse_status(uint8_t a, uint8_t b) {
    /* What the device reports says more than a disagreement, and invalid more than overload. */
    return a == BG_STATUS_OK || (b != BG_STATUS_OK && b < a) ? b : a;
}

/* Whether a sample of this time must wait for a newer status. */
bool bg_vouch_awaits_status(const bg_decoder *decoder, const bg_reading *reading, uint64_t time_ns);

/* Adds the newest sample of the queue to the member's held ones. */
void bg_vouch_hold(bg_member *member);

/* Steps through the member's held samples; pass NULL for the first. */
bg_queued *bg_vouch_next(const bg_member *member, const bg_queued *sample);

/* Lets go of the samples that need wait no longer. */
void bg_vouch_release(bg_member *member);

/* Lets go of the samples up to this time, with the status that doubt deserves. */
void bg_vouch_give_up(bg_member *member, uint64_t until_ns);

/* A transfer has got no answer. The other members' samples do not wait long for such a one. */
void bg_vouch_lose_patience(bg_member *member);

uint64_t bg_vouch_tend(bg_member *member);

/* redundancy.c ------------------------------------------------------------------------------- */

/* Whether the other node of its sensor is still being described. The two become ready together, so
 * that even their first samples are compared. */
bool bg_redundancy_awaits_mate(const bg_member *member);

/* Has the members that wait for that look again. */
void bg_redundancy_wake(bg_network *network);

/* Finds each reading's peers, in this member and in its mate. */
void bg_redundancy_link(bg_member *member);
void bg_redundancy_unlink(bg_member *member);

/* Judges a new sample by its peers, or says in its `holds` which it must wait for. */
void bg_redundancy_check(const bg_member *member, bg_reading *reading, bg_queued *sample);

/* Judges the samples that waited for the readings of this packet. */
void bg_redundancy_settle(bg_member *member, const bg_packet *packet);

#endif
