#include "support/clock.h"

#include <time.h>

#include "core/time.h"

static uint64_t read_clock(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return (uint64_t)time.tv_sec * BG_SECOND + (uint64_t)time.tv_nsec;
}

uint64_t bg_clock_now_ns(void) {
    return read_clock(CLOCK_MONOTONIC);
}

int64_t bg_clock_epoch_offset_ns(void) {
    /* Being descheduled between two readings would shift every time stamp, so bracket and retry. */
    for (int attempt = 0;; attempt++) {
        uint64_t before_ns = bg_clock_now_ns();
        uint64_t epoch_ns = read_clock(CLOCK_REALTIME);
        if (bg_clock_now_ns() - before_ns < 5 * BG_US || attempt == 3)
            return (int64_t)(epoch_ns - before_ns);
    }
}

int bg_clock_poll(struct pollfd *descriptors, size_t count, uint64_t until_ns) {
    if (until_ns == BG_NEVER)
        return ppoll(descriptors, count, NULL, NULL);
    uint64_t now_ns = bg_clock_now_ns();
    uint64_t wait_ns = until_ns > now_ns ? until_ns - now_ns : 0;
    struct timespec wait = {(time_t)(wait_ns / BG_SECOND), (long)(wait_ns % BG_SECOND)};
    return ppoll(descriptors, count, &wait, NULL);
}
