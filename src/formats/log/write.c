#include "formats/log/write.h"

#include <linux/can.h>
#include <string.h>

#include "formats/log/packet.h"

enum {
    OPTION_APPLICATION = 4,
    OPTION_PACKET_FLAGS = 2,
    FLAGS_INBOUND = 1,
    FLAGS_OUTBOUND = 2,
    NANOSECONDS = 9
};

static size_t can_length(const bg_frame *frame) {
    return (size_t)bg_earlier(frame->length,
                              frame->flags & BG_FRAME_FD ? BG_LOG_FD_BYTES : BG_LOG_CAN_BYTES);
}

/* candump ------------------------------------------------------------------------------------ */

static uint8_t *put_digits(uint8_t *to, uint64_t value, unsigned base, size_t count) {
    for (size_t i = count; i-- > 0; value /= base)
        to[i] = (uint8_t) "0123456789ABCDEF"[value % base];
    return to + count;
}

/* NOLINTNEXTLINE(readability-non-const-parameter): the encoder's type fixes it */
static size_t candump_header(uint8_t *to, const bg_log_origin *origin) {
    (void)to, (void)origin;
    return 0;
}

/* The direction is left out, since older readers refuse it. */
static size_t candump_frame(uint8_t *to, const bg_log_origin *origin, const bg_frame *frame,
                            bool sent) {
    (void)sent;
    uint8_t *at = to;
    *at++ = '(';
    at = put_digits(at, frame->time_ns / BG_SECOND, 10, 10);
    *at++ = '.';
    at = put_digits(at, frame->time_ns % BG_SECOND / BG_US, 10, 6);
    at = mempcpy(at, ") ", 2);
    at = mempcpy(at, origin->interface, strlen(origin->interface));
    *at++ = ' ';
    at = put_digits(at, frame->id | (frame->flags & BG_FRAME_ERROR ? CAN_ERR_FLAG : 0), 16,
                    frame->flags & (BG_FRAME_EXTENDED | BG_FRAME_ERROR) ? 8 : 3);
    *at++ = '#';
    size_t length = can_length(frame);
    if (frame->flags & BG_FRAME_REMOTE) {
        *at++ = 'R';
        at = put_digits(at, length, 16, length > 0);
    } else {
        if (frame->flags & BG_FRAME_FD)
            at = mempcpy(at, "#0", 2);
        for (size_t i = 0; i < length; i++)
            at = put_digits(at, frame->data[i], 16, 2);
    }
    *at++ = '\n';
    return (size_t)(at - to);
}

static size_t candump_measure(const uint8_t *record) {
    size_t size = 1;
    while (record[size - 1] != '\n')
        size++;
    return size;
}

const bg_log_encoder bg_candump_encoder = {candump_header, candump_frame, candump_measure};

/* pcapng ------------------------------------------------------------------------------------- */

static uint8_t *put_word(uint8_t *to, uint32_t value) {
    bg_put_u32(to, value);
    return to + 4;
}

static uint8_t *put_padded(uint8_t *to, const void *bytes, size_t size) {
    size_t padding = (4 - size % 4) % 4;
    memset(mempcpy(to, bytes, size), 0, padding);
    return to + size + padding;
}

static uint8_t *put_option(uint8_t *to, uint16_t code, const void *bytes, size_t size) {
    return put_padded(put_word(to, code | (uint32_t)size << 16), bytes, size);
}

static uint8_t *begin_block(uint8_t *block, uint32_t type) {
    return put_word(put_word(block, type), 0);
}

/* Ends the options, and sets the size at both ends. */
static uint8_t *end_block(uint8_t *block, uint8_t *at) {
    at = put_word(at, 0);
    uint32_t size = (uint32_t)(at + 4 - block);
    bg_put_u32(block + 4, size);
    return put_word(at, size);
}

static size_t pcapng_header(uint8_t *to, const bg_log_origin *origin) {
    static const char application[] = "busgauge " BG_VERSION;
    uint8_t *at = put_word(begin_block(to, BG_PCAPNG_SECTION), BG_PCAPNG_BYTE_ORDER);
    at = put_word(at, 1);                                /* version 1.0 */
    at = put_word(put_word(at, UINT32_MAX), UINT32_MAX); /* the section's size is open */
    uint8_t *block =
        end_block(to, put_option(at, OPTION_APPLICATION, application, sizeof application - 1));

    at = put_word(begin_block(block, BG_PCAPNG_INTERFACE), origin->medium == BG_MEDIUM_CAN
                                                               ? BG_LINKTYPE_CAN_SOCKETCAN
                                                               : BG_LINKTYPE_ETHERNET);
    at = put_word(at, BG_LOG_LONGEST_FRAME);
    at = put_option(at, BG_PCAPNG_INTERFACE_NAME, origin->interface, strlen(origin->interface));
    at = put_option(at, BG_PCAPNG_TIME_RESOLUTION, &(uint8_t){NANOSECONDS}, 1);
    return (size_t)(end_block(block, at) - to);
}

static size_t make_socketcan(uint8_t bytes[CANFD_MTU], const bg_frame *frame) {
    uint32_t id = frame->id | (frame->flags & BG_FRAME_EXTENDED ? CAN_EFF_FLAG : 0) |
                  (frame->flags & BG_FRAME_REMOTE ? CAN_RTR_FLAG : 0) |
                  (frame->flags & BG_FRAME_ERROR ? CAN_ERR_FLAG : 0);
    size_t length = can_length(frame);
    memset(bytes, 0, CANFD_MTU);
    uint8_t *at = put_word(bytes, __builtin_bswap32(id));
    at = put_word(at, (uint32_t)length | (frame->flags & BG_FRAME_FD ? BG_CAPTURED_FD << 8 : 0));
    if (!(frame->flags & BG_FRAME_REMOTE) && length > 0)
        memcpy(at, frame->data, length);
    return frame->flags & BG_FRAME_FD ? CANFD_MTU : CAN_MTU;
}

static size_t pcapng_frame(uint8_t *to, const bg_log_origin *origin, const bg_frame *frame,
                           bool sent) {
    uint8_t can[CANFD_MTU], flags[4];
    bool is_can = origin->medium == BG_MEDIUM_CAN;
    size_t whole = is_can ? make_socketcan(can, frame) : frame->length;
    size_t size = (size_t)bg_earlier(whole, BG_LOG_LONGEST_FRAME);
    uint8_t *at = put_word(begin_block(to, BG_PCAPNG_PACKET), 0); /* the only interface */
    at = put_word(put_word(at, (uint32_t)(frame->time_ns >> 32)), (uint32_t)frame->time_ns);
    at = put_word(put_word(at, (uint32_t)size), (uint32_t)whole);
    at = put_padded(at, is_can ? can : frame->data, size);
    bg_put_u32(flags, sent ? FLAGS_OUTBOUND : FLAGS_INBOUND);
    return (size_t)(end_block(to, put_option(at, OPTION_PACKET_FLAGS, flags, sizeof flags)) - to);
}

static size_t pcapng_measure(const uint8_t *record) {
    return bg_get_u32(record + 4);
}

const bg_log_encoder bg_pcapng_encoder = {pcapng_header, pcapng_frame, pcapng_measure};
