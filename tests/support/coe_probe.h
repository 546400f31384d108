/* "probe" and "probe-dc": made-up EtherCAT devices with something for each feature of the stack. */
#ifndef BG_TESTS_COE_PROBE_H
#define BG_TESTS_COE_PROBE_H

#include "sim/sim.h"

enum {
    PROBE_TEXT = 0x2000, /* a string of up to 300 bytes */
    PROBE_MIXED =
        0x2001, /* U8, BOOLEAN, BOOLEAN, no sub-index 4, I16 from -5 to 5, read-only U32 */
    PROBE_EMERGENCY = 0x2002, /* a write sends its value as an emergency code */
    PROBE_SLOW = 0x2003,      /* a write takes a second */
    PROBE_LATCH = 0x2004,     /* a write pulses latch input 1 after 1400 ns, for 120 us */
    PROBE_FILLER = 0x3000,    /* and the next 63, so that the list of objects needs fragments */
    PROBE_INPUTS =
        0x6000 /* U32 count of latches, U32 system time of the last, U16 1234h, BOOLEAN 1 */
};

/* 1A00h has the first two inputs and can be changed; 1A10h has the first and third, big-endian.
 * "probe-dc" follows SYNC, reports refused transitions, and takes 2 ms for a service, during which
 * its first input byte is EEh. */
extern const bg_sim_settings probe_settings;

#endif
