#include "link/socketcand_text.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "core/bytes.h"
#include "core/canopen.h"
#include "core/time.h"

typedef struct cursor {
    const char *at, *end;
} cursor;

/* Moves to the next word. False if there is none. */
static bool has_more(cursor *text) {
    while (text->at < text->end && isspace((unsigned char)*text->at))
        text->at++;
    return text->at < text->end;
}

static bool at_word_end(const cursor *text) {
    return text->at == text->end || isspace((unsigned char)*text->at);
}

/* Takes up to `most` digits, and returns how many. */
static size_t scan_digits(cursor *text, unsigned base, size_t most, uint64_t *value) {
    size_t count = 0;
    for (*value = 0; count < most && text->at < text->end; count++, text->at++) {
        int c = (unsigned char)*text->at;
        if (!(base == 16 ? isxdigit(c) : isdigit(c)))
            break;
        *value = *value * base + (unsigned)(isdigit(c) ? c - '0' : (c | 0x20) - 'a' + 10);
    }
    return count;
}

static size_t scan_hex_word(cursor *text, size_t most, uint64_t *value) {
    has_more(text);
    size_t count = scan_digits(text, 16, most, value);
    return at_word_end(text) ? count : 0;
}

/* Eight digits mark a 29-bit identifier, but not every client pads. */
static bool scan_id(cursor *text, bg_frame *frame) {
    uint64_t id;
    size_t digits = scan_hex_word(text, 8, &id);
    frame->id = (uint32_t)id;
    frame->flags = digits == 8 || id > BG_COB_ID_MASK ? BG_FRAME_EXTENDED : 0;
    return digits > 0;
}

static bool scan_time(cursor *text, uint64_t *time_ns) {
    uint64_t seconds, fraction;
    has_more(text);
    if (!scan_digits(text, 10, 10, &seconds) || text->at == text->end || *text->at++ != '.')
        return false;
    for (size_t digits = scan_digits(text, 10, 9, &fraction); digits < 9; digits++)
        fraction *= 10;
    *time_ns = seconds * BG_SECOND + fraction;
    while (scan_digits(text, 10, 9, &fraction))
        continue;
    return at_word_end(text);
}

/* ID LENGTH BYTE… */
static bool scan_send(cursor *text, bg_frame *frame, uint8_t *data) {
    uint64_t value;
    if (!scan_id(text, frame) || !scan_hex_word(text, 1, &value) || value > 8)
        return false;
    frame->length = (uint16_t)value;
    for (size_t i = 0; i < frame->length; i++) {
        if (!scan_hex_word(text, 2, &value))
            return false;
        data[i] = (uint8_t)value;
    }
    return !has_more(text) && bg_frame_is_classic_can(frame);
}

/* ID TIME BYTES, with or without spaces between the bytes. */
static bool scan_frame(cursor *text, bg_frame *frame, uint8_t *data) {
    if (!scan_id(text, frame) || !scan_time(text, &frame->time_ns))
        return false;
    while (has_more(text)) {
        uint64_t value;
        if (frame->length == 8 || scan_digits(text, 16, 2, &value) != 2)
            return false;
        data[frame->length++] = (uint8_t)value;
    }
    return bg_frame_is_classic_can(frame);
}

static bg_socketcand_kind scan_kind(cursor *text) {
    static const char *const words[] = {
        [BG_SOCKETCAND_HI] = "hi",           [BG_SOCKETCAND_OK] = "ok",
        [BG_SOCKETCAND_ERROR] = "error",     [BG_SOCKETCAND_FRAME] = "frame",
        [BG_SOCKETCAND_OPEN] = "open",       [BG_SOCKETCAND_RAWMODE] = "rawmode",
        [BG_SOCKETCAND_BCMMODE] = "bcmmode", [BG_SOCKETCAND_ECHO] = "echo",
        [BG_SOCKETCAND_SEND] = "send"};
    has_more(text);
    const char *word = text->at;
    while (!at_word_end(text))
        text->at++;
    size_t length = (size_t)(text->at - word);
    for (size_t kind = BG_SOCKETCAND_HI; kind < BG_LENGTH(words); kind++) {
        if (strlen(words[kind]) == length && memcmp(words[kind], word, length) == 0)
            return (bg_socketcand_kind)kind;
    }
    return BG_SOCKETCAND_UNKNOWN;
}

bg_socketcand_kind bg_socketcand_parse(const char *text, size_t length, bg_frame *frame,
                                       uint8_t data[8]) {
    const char *open = memrchr(text, '<', length);
    if (!open)
        return BG_SOCKETCAND_UNKNOWN;
    cursor rest = {open + 1, text + length};
    bg_socketcand_kind kind = scan_kind(&rest);
    *frame = (bg_frame){.data = data};
    if ((kind == BG_SOCKETCAND_SEND && !scan_send(&rest, frame, data)) ||
        (kind == BG_SOCKETCAND_FRAME && !scan_frame(&rest, frame, data)))
        return BG_SOCKETCAND_MALFORMED;
    if (kind == BG_SOCKETCAND_ERROR && scan_id(&rest, frame) && scan_time(&rest, &frame->time_ns)) {
        /* Only the class of the error is sent. */
        memset(data, 0, 8);
        frame->id &= (uint32_t)bg_mask(29);
        frame->length = 8;
        frame->flags = BG_FRAME_ERROR;
        return BG_SOCKETCAND_FRAME;
    }
    return kind;
}

static int id_digits(const bg_frame *frame) {
    return frame->flags & BG_FRAME_EXTENDED ? 8 : 3;
}

size_t bg_socketcand_write_send(const bg_frame *frame, char text[BG_SOCKETCAND_TEXT]) {
    int length =
        sprintf(text, "< send %0*" PRIX32 " %u", id_digits(frame), frame->id, frame->length);
    for (size_t i = 0; i < frame->length; i++)
        length += sprintf(text + length, " %02X", frame->data[i]);
    return (size_t)length + (size_t)sprintf(text + length, " >");
}

size_t bg_socketcand_write_frame(const bg_frame *frame, uint64_t epoch_ns,
                                 char text[BG_SOCKETCAND_TEXT]) {
    /* Without the space in front, python-can 4.1 loses a frame that is split between two reads. */
    int length =
        sprintf(text, " < frame %0*" PRIX32 " %" PRIu64 ".%06" PRIu64 " ", id_digits(frame),
                frame->id, epoch_ns / BG_SECOND, epoch_ns % BG_SECOND / BG_US);
    for (size_t i = 0; i < frame->length; i++)
        length += sprintf(text + length, "%02X", frame->data[i]);
    return (size_t)length + (size_t)sprintf(text + length, " >");
}
