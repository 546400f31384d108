/* Frames as the records of a candump log or a pcapng capture. No I/O. */
#ifndef BG_FORMATS_LOG_WRITE_H
#define BG_FORMATS_LOG_WRITE_H

#include <stddef.h>

#include "core/frame.h"

enum {
    BG_LOG_INTERFACE_SIZE = 16, /* as Linux has it */
    BG_LOG_LONGEST_FRAME = 2048,
    BG_LOG_WRITE_ROOM = BG_LOG_LONGEST_FRAME + 128 /* what `to` must have room for */
};

typedef struct bg_log_origin {
    bg_medium medium;
    char interface[BG_LOG_INTERFACE_SIZE];
} bg_log_origin;

/* Each function gives a number of bytes. Times are since the epoch. */
typedef struct bg_log_encoder {
    size_t (*header)(uint8_t *to, const bg_log_origin *origin);
    size_t (*frame)(uint8_t *to, const bg_log_origin *origin, const bg_frame *frame, bool sent);
    /* Of the record that starts at `record`, which this encoder wrote. */
    size_t (*measure)(const uint8_t *record);
} bg_log_encoder;

extern const bg_log_encoder bg_candump_encoder; /* CAN only */
extern const bg_log_encoder bg_pcapng_encoder;

#endif
