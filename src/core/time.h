/* All times and periods are uint64_t nanoseconds. */
#ifndef BG_CORE_TIME_H
#define BG_CORE_TIME_H

#include "busgauge/device/firmware.h"

#define BG_US UINT64_C(1000)
#define BG_MS UINT64_C(1000000)
#define BG_SECOND UINT64_C(1000000000)

static inline uint64_t bg_earlier(uint64_t a_ns, uint64_t b_ns) {
    return a_ns < b_ns ? a_ns : b_ns;
}

static inline uint64_t bg_later(uint64_t a_ns, uint64_t b_ns) {
    return a_ns > b_ns ? a_ns : b_ns;
}

#endif
