/* What the master tells an observer about a read of the process image, so that a recording gives
 * the samples of the live run and no others.
 *
 * A request's inputs are there only to be overwritten, so the first byte of each device's carries
 * a note. The datagram's index is the low byte of the cycle's number. */
#ifndef BG_HOST_ETHERCAT_NOTE_H
#define BG_HOST_ETHERCAT_NOTE_H

enum {
    /* The inputs count unless some were taken fewer than so many cycles ago. 0 is no note. */
    BG_ECAT_NOTE_SPACING = 0x3F,
    BG_ECAT_NOTE_MOST_SPACING = 0x3E,
    BG_ECAT_NOTE_UNWANTED = 0x3F, /* in place of a spacing */
    BG_ECAT_NOTE_PRIMED = 0x40,   /* they count only if this cycle's priming read came back */
    BG_ECAT_NOTE_DOUBTFUL = 0x80  /* a mailbox service may have spoilt them */
};

#endif
