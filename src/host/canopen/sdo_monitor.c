#include "host/canopen/sdo_monitor.h"

#include "core/bytes.h"
#include "core/canopen.h"

typedef enum step {
    IDLE,
    ASKED,          /* the first answer is due */
    SEGMENTS,       /* `last` once the last one has passed */
    BLOCK_ACCEPTED, /* an upload that the client has yet to start */
    BLOCK_DATA,     /* the sender's frames are numbered segments, not commands */
    BLOCK_ENDING
} step;

enum {
    SEGMENT = 7,
    BLOCK_PHASE = 0x03,
    BLOCK_END = 0x01,
    BLOCK_ACKNOWLEDGE = 0x02,
    BLOCK_START = 0x03,
    BLOCK_LAST = 0x80
};

static void append(bg_sdo_monitor *monitor, const uint8_t *bytes, size_t size) {
    for (size_t i = 0; i < size; i++, monitor->size++)
        if (monitor->size < sizeof monitor->bytes)
            monitor->bytes[monitor->size] = bytes[i];
}

static void begin(bg_sdo_monitor *monitor, const uint8_t *data, bool download) {
    monitor->index = bg_get_u16(data + 1);
    monitor->subindex = data[3];
    monitor->download = download;
    monitor->unsized = monitor->toggle = monitor->last = false;
    monitor->size = monitor->acknowledged = 0;
    monitor->sequence = 0;
    monitor->step = ASKED;
}

static bg_sdo_event end(bg_sdo_monitor *monitor, bg_sdo_event event) {
    monitor->step = IDLE;
    return event;
}

static bool names_it(const bg_sdo_monitor *monitor, const uint8_t *data) {
    return bg_get_u16(data + 1) == monitor->index && data[3] == monitor->subindex;
}

static bg_sdo_event take_abort(bg_sdo_monitor *monitor, const uint8_t *data, size_t length,
                               bg_sdo_event event) {
    if (length < 8)
        return BG_SDO_STRAY;
    /* With its request unseen, it may as well have been a write: that says less of the object. */
    if (monitor->step == IDLE || (monitor->step == ASKED && !names_it(monitor, data)))
        begin(monitor, data, true);
    monitor->code = bg_get_u32(data + 4);
    return end(monitor, event);
}

static bool take_expedited(bg_sdo_monitor *monitor, const uint8_t *data, size_t length) {
    monitor->unsized = !(data[0] & BG_SDO_SIZED);
    size_t size = monitor->unsized ? 4 : 4 - (size_t)(data[0] >> 2 & 3);
    if (length < 4 + size)
        return false;
    append(monitor, data + 4, size);
    monitor->last = true;
    return true;
}

static bool take_segment(bg_sdo_monitor *monitor, const uint8_t *data, size_t length) {
    size_t size = SEGMENT - (size_t)(data[0] >> 1 & 7);
    if (monitor->step != SEGMENTS || monitor->last || length < 1 + size ||
        monitor->toggle != ((data[0] & BG_SDO_TOGGLE) != 0))
        return false;
    append(monitor, data + 1, size);
    monitor->toggle = !monitor->toggle;
    monitor->last = data[0] & BG_SDO_LAST;
    return true;
}

/* The frames of a block transfer, once its data flows. */
static bg_sdo_event take_block(bg_sdo_monitor *monitor, const uint8_t *data, size_t length,
                               bool from_sender) {
    if (length < 8)
        return BG_SDO_STRAY;
    if (monitor->step == BLOCK_ENDING && from_sender) {
        size_t unused = data[0] >> 2 & 7;
        monitor->size = monitor->acknowledged > unused ? monitor->acknowledged - unused : 0;
    } else if (monitor->step == BLOCK_ENDING) {
        return (data[0] & BLOCK_PHASE) == BLOCK_END ? end(monitor, BG_SDO_COMPLETED) : BG_SDO_STRAY;
    } else if (from_sender && (data[0] & ~BLOCK_LAST) == monitor->sequence + 1) {
        monitor->sequence++;
        monitor->last = data[0] & BLOCK_LAST;
        append(monitor, data + 1, SEGMENT);
    } else if (!from_sender) {
        /* If the receiver has more than we saw, the log lacks a frame. */
        if (data[0] != (BG_SDO_BLOCK_UPLOAD | BLOCK_ACKNOWLEDGE) || data[1] > monitor->sequence)
            return end(monitor, BG_SDO_STRAY);
        monitor->size = monitor->acknowledged += (size_t)data[1] * SEGMENT;
        if (monitor->last && data[1] == monitor->sequence)
            monitor->step = BLOCK_ENDING;
        monitor->sequence = 0;
    }
    return BG_SDO_CONTINUED;
}

bg_sdo_event bg_sdo_monitor_request(bg_sdo_monitor *monitor, const uint8_t *data, size_t length) {
    if (length == 0)
        return BG_SDO_STRAY;
    if (data[0] == BG_SDO_ABORT)
        return take_abort(monitor, data, length, BG_SDO_WITHDRAWN);
    unsigned command = data[0] & BG_SDO_COMMAND_MASK;
    bool block_command = command >= BG_SDO_BLOCK_UPLOAD;
    if (monitor->step >= BLOCK_DATA &&
        (block_command || (monitor->download && monitor->step == BLOCK_DATA)))
        return take_block(monitor, data, length, monitor->download);
    if (command == BG_SDO_DOWNLOAD_SEGMENT)
        return monitor->download && take_segment(monitor, data, length) ? BG_SDO_CONTINUED
                                                                        : BG_SDO_STRAY;
    if (command == BG_SDO_UPLOAD_SEGMENT)
        return monitor->step == SEGMENTS ? BG_SDO_CONTINUED : BG_SDO_STRAY;
    if (monitor->step == BLOCK_ACCEPTED && data[0] == (BG_SDO_BLOCK_UPLOAD | BLOCK_START)) {
        monitor->step = BLOCK_DATA;
        return BG_SDO_CONTINUED;
    }
    bool begins = command == BG_SDO_DOWNLOAD || command == BG_SDO_UPLOAD ||
                  (command == BG_SDO_BLOCK_UPLOAD && !(data[0] & BLOCK_PHASE)) ||
                  (command == BG_SDO_BLOCK_DOWNLOAD && !(data[0] & BLOCK_END));
    if (length < 4 || !begins)
        return BG_SDO_STRAY;
    begin(monitor, data, command == BG_SDO_DOWNLOAD || command == BG_SDO_BLOCK_DOWNLOAD);
    if (command == BG_SDO_DOWNLOAD && data[0] & BG_SDO_EXPEDITED &&
        !take_expedited(monitor, data, length))
        return end(monitor, BG_SDO_STRAY);
    return BG_SDO_BEGUN;
}

static bg_sdo_event take_first_answer(bg_sdo_monitor *monitor, const uint8_t *data, size_t length) {
    unsigned command = data[0] & BG_SDO_COMMAND_MASK;
    if (command == BG_SDO_UPLOAD_ANSWER) {
        /* It says all by itself, which matters in a log that has no requests. */
        begin(monitor, data, false);
        if (data[0] & BG_SDO_EXPEDITED)
            return end(monitor,
                       take_expedited(monitor, data, length) ? BG_SDO_COMPLETED : BG_SDO_STRAY);
        monitor->step = SEGMENTS;
        return BG_SDO_CONTINUED;
    }
    if (monitor->step != ASKED || !names_it(monitor, data))
        return BG_SDO_STRAY;
    if (monitor->download && command == BG_SDO_DOWNLOAD_ANSWER && monitor->last)
        return end(monitor, BG_SDO_COMPLETED);
    if (monitor->download && command == BG_SDO_DOWNLOAD_ANSWER)
        monitor->step = SEGMENTS;
    else if (monitor->download && command == BG_SDO_BLOCK_DOWNLOAD_ANSWER)
        monitor->step = BLOCK_DATA;
    else if (!monitor->download && command == BG_SDO_BLOCK_UPLOAD_ANSWER)
        monitor->step = BLOCK_ACCEPTED;
    else
        return BG_SDO_STRAY;
    return BG_SDO_CONTINUED;
}

bg_sdo_event bg_sdo_monitor_answer(bg_sdo_monitor *monitor, const uint8_t *data, size_t length) {
    if (length == 0)
        return BG_SDO_STRAY;
    if (data[0] == BG_SDO_ABORT)
        return take_abort(monitor, data, length, BG_SDO_REFUSED);
    if (monitor->step >= BLOCK_DATA)
        return take_block(monitor, data, length, !monitor->download);
    unsigned command = data[0] & BG_SDO_COMMAND_MASK;
    if (command >= BG_SDO_UPLOAD_ANSWER)
        return length < 4 ? BG_SDO_STRAY : take_first_answer(monitor, data, length);
    bool fits =
        monitor->download
            ? command == BG_SDO_DOWNLOAD_SEGMENT_ANSWER && monitor->step == SEGMENTS
            : command == BG_SDO_UPLOAD_SEGMENT_ANSWER && take_segment(monitor, data, length);
    if (!fits)
        return BG_SDO_STRAY;
    return monitor->last ? end(monitor, BG_SDO_COMPLETED) : BG_SDO_CONTINUED;
}
