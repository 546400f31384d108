/* What all of the master's frames have in common.
 *
 * Each starts with two broadcast reads. Their replies tell how many devices there are, what states
 * they are in and whether any has mail; their two indexes are the frame's serial number. */
#ifndef BG_HOST_ETHERCAT_FRAME_H
#define BG_HOST_ETHERCAT_FRAME_H

#include "core/ethercat.h"

enum {
    BG_ECAT_STATES_AT = BG_ECAT_DATAGRAMS_AT,
    BG_ECAT_MAIL_AT = BG_ECAT_STATES_AT + BG_DATAGRAM_OVERHEAD + 2,
    BG_ECAT_PAYLOAD_AT = BG_ECAT_MAIL_AT + BG_DATAGRAM_OVERHEAD + 1,
    BG_ECAT_MAX_DATA = BG_ECAT_MAX_FRAME - BG_ECAT_PAYLOAD_AT - BG_DATAGRAM_OVERHEAD,
    BG_ECAT_SERIAL_CYCLIC = 0x8000, /* set in the serial number of a frame of process data */
    BG_ECAT_SERIAL_MASK = 0x7FFF,
    BG_ECAT_SM_REQUESTS = 0, /* the mailbox's SyncManagers */
    BG_ECAT_SM_ANSWERS = 1
};

/* A frame as it is sent. */
typedef struct bg_ecat_frame {
    bg_ecat_writer writer;
    uint16_t size; /* padded; set by bg_ecat_frame_end() */
    uint16_t used; /* without the padding */
    uint8_t bytes[BG_ECAT_MAX_FRAME];
} bg_ecat_frame;

/* What the two broadcasts bring back. */
typedef struct bg_ecat_census {
    uint16_t count;
    uint8_t states; /* all AL status registers, ORed */
    bool mail;
} bg_ecat_census;

void bg_ecat_frame_begin(bg_ecat_frame *frame);
void bg_ecat_frame_end(bg_ecat_frame *frame);

static inline void bg_ecat_frame_set_serial(bg_ecat_frame *frame, unsigned serial) {
    frame->bytes[BG_ECAT_STATES_AT + BG_DATAGRAM_INDEX] = (uint8_t)serial;
    frame->bytes[BG_ECAT_MAIL_AT + BG_DATAGRAM_INDEX] = (uint8_t)(serial >> 8);
}

/* The source address of a read whose result is dropped ends differently, for an observer's sake. */
#define BG_ECAT_SOURCE UINT64_C(0x101010101010)
#define BG_ECAT_PRIMING_SOURCE UINT64_C(0x111010101010)

static inline void bg_ecat_frame_set_priming(bg_ecat_frame *frame, bool priming) {
    frame->bytes[BG_ECAT_SOURCE_AT + 5] =
        (uint8_t)((priming ? BG_ECAT_PRIMING_SOURCE : BG_ECAT_SOURCE) >> 40);
}

/* `frame` has at least BG_ECAT_DATAGRAMS_AT bytes. */
static inline bool bg_ecat_is_priming(const uint8_t *frame) {
    return (bg_get_u64(frame + BG_ECAT_SOURCE_AT) & bg_mask(48) & ~(uint64_t)BG_ECAT_RETURNED) ==
           BG_ECAT_PRIMING_SOURCE;
}

/* These two need BG_ECAT_PAYLOAD_AT bytes. */
static inline unsigned bg_ecat_serial_of(const uint8_t *reply) {
    return reply[BG_ECAT_STATES_AT + BG_DATAGRAM_INDEX] |
           (unsigned)reply[BG_ECAT_MAIL_AT + BG_DATAGRAM_INDEX] << 8;
}

static inline bg_ecat_census bg_ecat_census_of(const uint8_t *reply) {
    return (bg_ecat_census){.count = bg_get_u16(reply + BG_ECAT_MAIL_AT - 2),
                            .states = reply[BG_ECAT_STATES_AT + BG_DATAGRAM_DATA],
                            .mail = reply[BG_ECAT_MAIL_AT + BG_DATAGRAM_DATA] & BG_SM_FULL};
}

/* Whether a reply has the frame's very datagrams, so that the frame's offsets hold for it. */
static inline bool bg_ecat_frame_matches(const bg_ecat_frame *frame, const uint8_t *reply,
                                         size_t size) {
    /* The command, the upper half of the address and the length; devices may change the rest. */
    const uint64_t fixed = UINT64_C(0xBFFFFFFF000000FF);
    if (size < frame->used)
        return false;
    for (size_t at = BG_ECAT_DATAGRAMS_AT; at < frame->used;) {
        uint64_t sent = bg_get_u64(frame->bytes + at);
        if ((sent ^ bg_get_u64(reply + at)) & fixed)
            return false;
        at += BG_DATAGRAM_OVERHEAD + (sent >> 48 & BG_ECAT_LENGTH_MASK);
    }
    return true;
}

#endif
