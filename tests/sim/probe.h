/* Made-up models that show the tests what the simulator does to a twin. */
#ifndef BG_TESTS_SIM_PROBE_H
#define BG_TESTS_SIM_PROBE_H

#include "tests/support/can_rig.h"

/* "probe" is node 10 at 250 kbit/s, "pair" nodes 20 and 19, "fast" node 30 at 1 Mbit/s, "easy"
 * node 40 at the bus's rate, and "wired" is EtherCAT. */
extern const bg_model *const probe_catalogue[];

/* length (0 to 8 m, about 2), tilt (-1 to 1 rad), and echo, which follows length. */
enum {
    PROBE_LENGTH,
    PROBE_TILT,
    PROBE_ECHO
};
enum {
    PROBE_GAIN,
    PROBE_COLOUR
};

enum {
    PROBE_NODE_ID = 0x2000, /* stored; counts after a reset */
    PROBE_NOTE = 0x2001,    /* 32 bits, stored */
    PROBE_SENSED = 0x2002,  /* the length in mm; in TPDO1, on each SYNC */
    PROBE_POWER_ONS = 0x2003
};

/* In the order of power-on since the last start. */
extern const bg_twin_unit *probe_units[4];

can_rig *probe_start(const char *twins);
can_rig *probe_start_with(const char *twins, uint32_t bitrate, const char *state_directory);

/* The twins must be refused. */
bg_error probe_refusal(const char *twins, const char *state_directory);

#endif
