/* The timers of Arm's Cortex-M System Design Kit, as the MPS2 has them. */
#ifndef FIRMWARE_PORTS_MPS2_H
#define FIRMWARE_PORTS_MPS2_H

#include <stdint.h>

enum {
    MPS2_CLOCK_HZ = 25000000,
    MPS2_TICK_NS = 1000000000 / MPS2_CLOCK_HZ
};

/* It counts down, and starts again from `reload`. */
typedef struct mps2_timer {
    uint32_t control, value, reload, interrupt;
} mps2_timer;

enum {
    MPS2_TIMER_ON = 0x01,
    MPS2_TIMER_INTERRUPTS = 0x08
};

#endif
