/* For code that runs for every cycle, frame or sample; `make bench` measures it. */
#ifndef BG_SUPPORT_HINTS_H
#define BG_SUPPORT_HINTS_H

/* Keeps an unusual case out of its caller, which then has fewer registers to save. */
#define BG_NOINLINE __attribute__((noinline))

#define BG_ALWAYS_INLINE __attribute__((always_inline)) inline
#define BG_RARELY(condition) __builtin_expect(!!(condition), 0)

#endif
