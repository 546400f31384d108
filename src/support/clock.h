/* The system's clocks. Protocol code never calls these: it is given the time. */
#ifndef BG_SUPPORT_CLOCK_H
#define BG_SUPPORT_CLOCK_H

#include <poll.h>
#include <stddef.h>
#include <stdint.h>

/* The monotonic clock, on which all deadlines and frame times lie. */
uint64_t bg_clock_now_ns(void);

/* What to add to a monotonic time to get the time since the epoch. */
int64_t bg_clock_epoch_offset_ns(void);

/* poll() until a time on the monotonic clock, or for good with BG_NEVER. */
int bg_clock_poll(struct pollfd *descriptors, size_t count, uint64_t until_ns);

/* The same for the library's own threads, which nobody cancels. It takes half the instructions. */
int bg_clock_poll_uncancellable(struct pollfd *descriptors, size_t count, uint64_t until_ns);

#endif
