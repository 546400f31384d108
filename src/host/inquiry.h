/* Takes a member from first contact to a decoder: fetches the objects that are asked for, and
 * makes the plan again until it is complete. */
#ifndef BG_HOST_INQUIRY_H
#define BG_HOST_INQUIRY_H

#include "host/network.h"

typedef struct bg_inquiry {
    bg_transfer transfer;
    uint8_t buffer[256];
    bool busy;       /* the transfer is submitted */
    bool superseded; /* the object may have changed since the transfer was submitted */
    bool outdated;   /* the plan is to be made again once no fact is due */
    bool answered;   /* the device has answered since the member's restart */
    bool reported_silent;
    bool doubting;    /* the last reason to read again may have been a reboot */
    bool awaits_mate; /* its plan is ready; see bg_redundancy_awaits_mate() */
    unsigned attempts;
    unsigned lost_writes;
    size_t audit_at;   /* the next fact that audit.c looks at */
    uint32_t told[32]; /* hashes of the notes that the user has had */
    size_t told_count;
} bg_inquiry;

/* Does whatever can be done for the member now. */
void bg_inquiry_advance(bg_member *member);

/* On a passive network: identifies the member from what is known now. */
void bg_inquiry_identify(bg_member *member);

/* Whether a plan depends on the fact, and reading it again might give another value. */
bool bg_fact_can_change(const bg_member *member, const bg_fact *fact, bool with_identity);

/* Whether it is a measurement, which a driver looks at though it is never the same twice. */
bool bg_fact_is_live(const bg_member *member, const bg_fact *fact);

/* Keeps track of what we have written and the device has not saved. */
void bg_inquiry_note_write(bg_member *member, const bg_transfer *transfer);

/* Whether asking again might give another outcome. */
bool bg_abort_is_passing(bg_abort outcome);

/* Warns the user, unless they have had this very warning about the member. */
BG_PRINTF(2) void bg_member_tell_once(bg_member *member, const char *format, ...);

#endif
