#include "core/slcan.h"

#include "core/bytes.h"

enum {
    TIME_DIGITS = 4,
    SJA1000_QUANTA_PER_SECOND = 8000000 /* with the 16 MHz crystal that the s command assumes */
};

static const uint32_t bitrates[] = {10000,  20000,  50000,  100000,  125000,
                                    250000, 500000, 800000, 1000000, 83333};

static bool scan_hex(const char *text, size_t digits, uint32_t *value) {
    for (*value = 0; digits--; text++) {
        uint32_t digit = (uint32_t)*text - '0', letter = ((uint32_t)*text | 0x20) - 'a';
        if (digit > 9 && letter > 5)
            return false;
        *value = *value << 4 | (digit <= 9 ? digit : letter + 10);
    }
    return true;
}

static char *put_hex(char *text, unsigned digits, uint32_t value) {
    while (digits--)
        *text++ = "0123456789ABCDEF"[value >> 4 * digits & 15];
    return text;
}

/* The frame's flags, or -1. */
static int flags_of(char letter) {
    switch (letter) {
    case 't':
        return 0;
    case 'T':
    case 'x': /* CANdapter */
        return BG_FRAME_EXTENDED;
    case 'r':
        return BG_FRAME_REMOTE;
    case 'R':
        return BG_FRAME_REMOTE | BG_FRAME_EXTENDED;
    case 'd':
    case 'b':
        return BG_FRAME_FD;
    case 'D':
    case 'B':
        return BG_FRAME_FD | BG_FRAME_EXTENDED;
    default:
        return -1;
    }
}

bool bg_slcan_starts_frame(char letter) {
    return flags_of(letter) >= 0;
}

bool bg_slcan_decode(const char *line, size_t length, bg_frame *frame,
                     uint8_t data[BG_SLCAN_DATA]) {
    static const uint8_t fd_lengths[] = {12, 16, 20, 24, 32, 48, 64};
    int flags = length ? flags_of(line[0]) : -1;
    size_t id_digits = flags & BG_FRAME_EXTENDED ? 8 : 3;
    uint32_t id, size, value;
    if (flags < 0 || length < id_digits + 2 || !scan_hex(line + 1, id_digits, &id) ||
        id >> (flags & BG_FRAME_EXTENDED ? 29 : 11) || !scan_hex(line + 1 + id_digits, 1, &size) ||
        (size > 8 && !(flags & BG_FRAME_FD)))
        return false;
    if (size > 8)
        size = fd_lengths[size - 9];

    const char *bytes = line + id_digits + 2;
    size_t count = flags & BG_FRAME_REMOTE ? 0 : size, digits = length - id_digits - 2;
    if (digits != 2 * count &&
        (digits != 2 * count + TIME_DIGITS || !scan_hex(bytes + 2 * count, TIME_DIGITS, &value)))
        return false;
    for (size_t i = 0; i < count; i++) {
        if (!scan_hex(bytes + 2 * i, 2, &value))
            return false;
        data[i] = (uint8_t)value;
    }
    *frame = (bg_frame){.data = data, .id = id, .length = (uint16_t)size, .flags = (uint8_t)flags};
    return true;
}

size_t bg_slcan_encode(const bg_frame *frame, int32_t time_ms, char line[BG_SLCAN_FRAME_TEXT]) {
    bool extended = frame->flags & BG_FRAME_EXTENDED, remote = frame->flags & BG_FRAME_REMOTE;
    line[0] = (remote ? "rR" : "tT")[extended];
    char *end = put_hex(put_hex(line + 1, extended ? 8 : 3, frame->id), 1, frame->length);
    for (size_t i = 0; !remote && i < frame->length; i++)
        end = put_hex(end, 2, frame->data[i]);
    if (time_ms != BG_SLCAN_NO_TIME)
        end = put_hex(end, TIME_DIGITS, (uint32_t)time_ms);
    *end++ = BG_SLCAN_OK;
    return (size_t)(end - line);
}

uint32_t bg_slcan_decode_bitrate(const char *line, size_t length) {
    uint32_t code;
    if (length == 2 && line[0] == 'S' && scan_hex(line + 1, 1, &code) && code < BG_LENGTH(bitrates))
        return bitrates[code];
    if (length != 5 || line[0] != 's' || !scan_hex(line + 1, 4, &code))
        return 0;
    uint32_t prescaler = (code >> 8 & 63) + 1, quanta = 3 + (code & 15) + (code >> 4 & 7);
    return SJA1000_QUANTA_PER_SECOND / (prescaler * quanta);
}

char bg_slcan_bitrate_digit(uint32_t bitrate) {
    for (size_t i = 0; i < BG_LENGTH(bitrates); i++) {
        if (bitrates[i] == bitrate)
            return (char)('0' + i);
    }
    return 0;
}
