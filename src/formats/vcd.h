/* Writes one-bit signals as a value change dump (IEEE 1364, clause 18), which GTKWave, PulseView
 * and sigrok open. Times are nanoseconds. The caller checks the stream for errors. */
#ifndef BG_FORMATS_VCD_H
#define BG_FORMATS_VCD_H

#include <stdint.h>
#include <stdio.h>

typedef struct bg_vcd {
    FILE *stream;
    unsigned signal_count;
    uint64_t time_ns;
} bg_vcd;

void bg_vcd_begin(bg_vcd *vcd, FILE *stream);

/* Declares a group of signals; `names` ends with NULL, and no name has a blank. Returns the number
 * of its first signal; the others follow. */
unsigned bg_vcd_declare(bg_vcd *vcd, const char *group, const char *const *names);

/* Ends the declarations. The time is 0. */
void bg_vcd_start(bg_vcd *vcd);

/* Moves the time on, if `time_ns` is later. */
void bg_vcd_advance(bg_vcd *vcd, uint64_t time_ns);

/* `level` is '0', '1', or 'z' for a line that nothing drives. */
void bg_vcd_change(bg_vcd *vcd, unsigned signal, char level);

#endif
