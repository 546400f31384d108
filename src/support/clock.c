#include "support/clock.h"

#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "core/time.h"
#include "support/hints.h"

static uint64_t read_clock(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return (uint64_t)time.tv_sec * BG_SECOND + (uint64_t)time.tv_nsec;
}

uint64_t bg_clock_now_ns(void) {
    return read_clock(CLOCK_MONOTONIC);
}

int64_t bg_clock_epoch_offset_ns(void) {
    /* Being descheduled between two readings would shift every time stamp, so bracket, and take the
     * tightest of several tries. */
    uint64_t least_ns = BG_NEVER, offset_ns = 0;
    for (int attempt = 0; attempt < 8 && least_ns >= 5 * BG_US; attempt++) {
        uint64_t before_ns = bg_clock_now_ns();
        uint64_t epoch_ns = read_clock(CLOCK_REALTIME);
        uint64_t taken_ns = bg_clock_now_ns() - before_ns;
        if (taken_ns < least_ns) {
            least_ns = taken_ns;
            offset_ns = epoch_ns - before_ns;
        }
    }
    return (int64_t)offset_ns;
}

/* NULL for BG_NEVER. */
static inline struct timespec *time_left(struct timespec *left, uint64_t until_ns) {
    if (until_ns == BG_NEVER)
        return NULL;
    uint64_t left_ns = until_ns - bg_earlier(bg_clock_now_ns(), until_ns);
    if (BG_RARELY(left_ns >= BG_SECOND))
        *left = (struct timespec){(time_t)(left_ns / BG_SECOND), (long)(left_ns % BG_SECOND)};
    else
        *left = (struct timespec){0, (long)left_ns};
    return left;
}

int bg_clock_poll(struct pollfd *descriptors, size_t count, uint64_t until_ns) {
    struct timespec left;
    return ppoll(descriptors, count, time_left(&left, until_ns), NULL);
}

int bg_clock_poll_uncancellable(struct pollfd *descriptors, size_t count, uint64_t until_ns) {
#ifdef __LP64__
    struct timespec left;
    return (int)syscall(SYS_ppoll, descriptors, count, time_left(&left, until_ns), NULL, 0L);
#else /* The kernel's timespec may differ from the C library's. */
    return bg_clock_poll(descriptors, count, until_ns);
#endif
}
