/* A line of software ESCs, each with whatever runs behind it. It reads no clock.
 *
 * A frame takes no time: its reply can be received at once, and what it sets off in the firmware
 * has happened before the next frame. */
#ifndef BG_SIM_ETHERCAT_SEGMENT_H
#define BG_SIM_ETHERCAT_SEGMENT_H

#include "link/link.h"
#include "sim/ethercat/esc.h"
#include "sim/noise.h"

enum {
    BG_SEGMENT_MAX_DEVICES = 1000,
    BG_SEGMENT_HOP_NS = 600 /* from one device to the next, as the clocks see it */
};

typedef struct bg_segment bg_segment;

typedef struct bg_segment_device {
    bg_esc_chip chip;
    const uint8_t *sii; /* copied */
    size_t sii_size;
    /* The firmware, which works through bg_esc_pdi_read() and bg_esc_pdi_write(). Leave it out
     * where the SII asks for device emulation. `process` is called after `start`, on each event
     * that register 0204h lets through, and at the time that it returns. */
    void (*start)(void *context, bg_esc *esc);
    uint64_t (*process)(void *context, bg_esc *esc);
    void *context;
} bg_segment_device;

/* An empty line. */
bg_segment *bg_segment_create(uint64_t now_ns, bg_error *error);

/* Close its links first. */
void bg_segment_destroy(bg_segment *segment);

size_t bg_segment_count(const bg_segment *segment);
uint64_t bg_segment_now(const bg_segment *segment);

/* Wires a device in, switched off, with `upstream` others before it. Returns NULL on failure. */
bg_esc *bg_segment_insert(bg_segment *segment, size_t upstream, const bg_segment_device *device,
                          bg_error *error);

/* From 1. */
unsigned bg_segment_position(const bg_esc *esc);

/* At the segment's present time. The line ends before a device that is off. */
void bg_segment_power(bg_segment *segment, bg_esc *esc, bool on);

/* Pulls or plugs the cable to a device's IN port. */
void bg_segment_cable(bg_segment *segment, bg_esc *esc, bool plugged);

/* Two devices trade places. Both must be off. */
void bg_segment_swap(bg_segment *segment, bg_esc *one, bg_esc *other);

/* Moves the time on, if `until_ns` is later, and runs the firmware that falls due on the way. */
void bg_segment_run(bg_segment *segment, uint64_t until_ns);

/* When bg_segment_run() is next worth calling, or BG_NEVER. */
uint64_t bg_segment_deadline(const bg_segment *segment);

/* Passes a frame along the line, in place. False if it does not come back: the first device is
 * off, or the frame is not EtherCAT or is cut short. */
bool bg_segment_pass(bg_segment *segment, uint8_t *frame, size_t size);

/* A master's link. Each gets the replies to its own frames. */
bg_link *bg_segment_attach(bg_segment *segment, bg_error *error);

/* Has `noise`, which must outlast the link, act on its frames in both directions. */
void bg_segment_link_disturb(bg_link *link, bg_noise *noise);

/* The segment behind a link of bg_segment_attach(), or of bg_sim_attach() on EtherCAT. */
bg_segment *bg_segment_of(bg_link *link);

#endif
