/* The text of serial CAN adapters (the Lawicel protocol). A line ends with \r, a refusal is \a. */
#ifndef BG_CORE_SLCAN_H
#define BG_CORE_SLCAN_H

#include <stddef.h>

#include "core/frame.h"

enum {
    BG_SLCAN_OK = '\r',
    BG_SLCAN_REFUSED = '\a',
    BG_SLCAN_FRAME_TEXT = 1 + 8 + 1 + 16 + 4 + 1, /* a classic frame, its time stamp and its \r */
    BG_SLCAN_DATA = 64,                           /* of a CAN FD frame */
    BG_SLCAN_TIME_WRAP_MS = 60000,
    BG_SLCAN_NO_TIME = -1
};

/* Whether a line that starts with `letter` is meant to be a frame. */
bool bg_slcan_starts_frame(char letter);

/* Reads a line, without its end, into `frame` and `data`. A time stamp is passed over. */
bool bg_slcan_decode(const char *line, size_t length, bg_frame *frame, uint8_t data[BG_SLCAN_DATA]);

/* Writes a classic frame and its \r, and returns the length. */
size_t bg_slcan_encode(const bg_frame *frame, int32_t time_ms, char line[BG_SLCAN_FRAME_TEXT]);

/* The bit rate that a line such as S5 or s031C sets, or 0. */
uint32_t bg_slcan_decode_bitrate(const char *line, size_t length);

/* The digit that follows S for this bit rate, or 0. */
char bg_slcan_bitrate_digit(uint32_t bitrate);

#endif
