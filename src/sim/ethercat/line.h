/* The inside of a segment. */
#ifndef BG_SIM_ETHERCAT_LINE_H
#define BG_SIM_ETHERCAT_LINE_H

#include "sim/ethercat/segment.h"

typedef struct bg_slot {
    uint64_t (*process)(void *context, bg_esc *esc);
    void (*start)(void *context, bg_esc *esc);
    void *context;
    uint16_t upstream; /* its place in the line */
    bool powered, woken;
    bool unplugged; /* the cable to its IN port */
    bg_esc esc;
} bg_slot;

/* Which logical addresses a device maps. The other two bound a search along the line. */
typedef struct bg_slot_window {
    uint64_t start, end;
    uint64_t highest_end_so_far, lowest_start_from_here;
} bg_slot_window;

struct bg_segment {
    uint64_t now_ns;
    uint64_t earliest_ns; /* no later than the first of `due_ns` */
    size_t count;
    size_t reach; /* how many devices a frame passes */
    size_t woken_count;
    unsigned stale; /* BG_ESC_NEW_… bits: which of the indexes must be made anew */
    bg_slot *slots[BG_SEGMENT_MAX_DEVICES];
    bg_slot *woken[BG_SEGMENT_MAX_DEVICES];
    uint64_t due_ns[BG_SEGMENT_MAX_DEVICES];
    bg_slot_window windows[BG_SEGMENT_MAX_DEVICES];
    /* By station address or alias: 0 for nobody, a position, or UINT16_MAX for several. */
    uint16_t positions[UINT16_MAX + 1];
    uint16_t addresses[2 * BG_SEGMENT_MAX_DEVICES]; /* those that are set there */
    size_t address_count;
};

void bg_segment_take_changes(bg_segment *segment, bg_slot *slot);

/* Works out links, delays and `reach` anew. */
void bg_segment_wire(bg_segment *segment);

#endif
