/* A frame of either bus, as links, logs and masters pass it on. */
#ifndef BG_CORE_FRAME_H
#define BG_CORE_FRAME_H

#include <stdbool.h>
#include <stdint.h>

typedef enum bg_medium {
    BG_MEDIUM_CAN,
    BG_MEDIUM_ETHERCAT
} bg_medium;

enum {
    BG_FRAME_EXTENDED = 0x01, /* a 29-bit identifier */
    BG_FRAME_REMOTE = 0x02,   /* `length` is the length asked for; there is no data */
    BG_FRAME_ERROR = 0x04,    /* `id` and `data` as in <linux/can/error.h> */
    BG_FRAME_FD = 0x08,
    BG_FRAME_ETHERNET = 0x10 /* `data` starts at the destination address; there is no `id` */
};

typedef struct bg_frame {
    uint64_t time_ns;
    const uint8_t *data; /* borrowed: valid until the next call on whatever gave the frame */
    uint32_t id;
    uint16_t length;
    uint8_t flags;
    uint8_t channel; /* which of a log's buses, from 0 */
} bg_frame;

/* Whether any CAN controller could send it: a data or remote frame of up to 8 bytes. */
static inline bool bg_frame_is_classic_can(const bg_frame *frame) {
    return !(frame->flags & ~(BG_FRAME_EXTENDED | BG_FRAME_REMOTE)) && frame->length <= 8 &&
           frame->id >> (frame->flags & BG_FRAME_EXTENDED ? 29 : 11) == 0;
}

#endif
