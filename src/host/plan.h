/* What a master and a driver have said of one node. A network has one plan, used for each member
 * in turn, and its arrays never move: a driver may keep pointers into them while it describes. */
#ifndef BG_HOST_PLAN_H
#define BG_HOST_PLAN_H

#include "host/network.h"

enum {
    BG_MAX_PACKETS = 64,
    BG_MAX_FIELDS = 1024,
    BG_MAX_NOTES = 8,
    BG_NOTE_SIZE = 256
};

typedef struct bg_planned_field {
    bg_field field; /* first, so that a driver's pointer leads here */
    bool trailer;
    uint8_t type; /* 0 if unknown */
    char name[BG_NAME_SIZE];
} bg_planned_field;

typedef struct bg_planned_measure {
    bg_measure measure; /* first, as above */
    const bg_field *field, *term;
    double weight;
    bool scaled;
} bg_planned_measure;

typedef struct bg_planned_watch {
    uint16_t index;
    uint8_t subindex;
    bg_watch_mode mode;
} bg_planned_watch;

typedef struct bg_wish {
    uint16_t index;
    uint8_t subindex, size; /* a size of 0 means no wish */
    uint32_t value;
} bg_wish;

struct bg_plan {
    bg_member *member;
    bool complete;
    bool overflowed; /* more packets or fields than fit; the spare last element takes them */
    bg_traits traits;
    bg_wish wish; /* the first write that is due */
    size_t packet_count, field_count, measure_count, watch_count, note_count;
    bg_packet packets[BG_MAX_PACKETS + 1];
    bg_planned_field fields[BG_MAX_FIELDS];
    bg_planned_measure measures[BG_MAX_FIELDS + 1];
    bg_planned_watch watches[BG_MAX_WATCHES];
    char notes[BG_MAX_NOTES][BG_NOTE_SIZE];
};

void bg_plan_begin(bg_plan *plan, bg_member *member);

/* Makes raw channels of the fields that the driver left alone. */
void bg_plan_take_rest(bg_plan *plan);

/* Cuts a padded answer to the size that the member's dictionary gives, if it has the entry. */
uint64_t bg_member_trim(const bg_member *member, uint16_t index, uint8_t subindex, uint64_t value);

#endif
