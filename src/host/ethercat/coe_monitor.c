#include "host/ethercat/coe_monitor.h"

#include <string.h>

#include "core/crc32.h"
#include "host/emergency.h"
#include "host/ethercat/information.h"

enum {
    REQUESTS,
    ANSWERS
};

/* The message's true size, or 0 if it does not fit or has no room for a service. */
static size_t measure(const uint8_t *message, size_t room) {
    size_t size = room < BG_MAILBOX_HEADER ? 0 : BG_MAILBOX_HEADER + (size_t)bg_get_u16(message);
    return size > BG_COE_COMMAND_AT && size <= room ? size : 0;
}

/* The counter comes round after seven messages, so an equal one among the last four is a copy. */
static bool is_repeat(bg_coe_monitor *monitor, unsigned side, const uint8_t *message, size_t size) {
    uint32_t *prints = monitor->prints[side];
    const size_t count = BG_LENGTH(monitor->prints[0]);
    uint32_t print = bg_mailbox_counter(message) ? bg_crc32(0, message, size) | 1U : 0;
    for (size_t i = 0; print && i < count; i++)
        if (prints[i] == print)
            return true;
    memmove(prints + 1, prints, (count - 1) * sizeof *prints);
    prints[0] = print;
    return false;
}

static void append(bg_coe_monitor *monitor, const uint8_t *bytes, size_t size) {
    size_t kept = bg_coe_monitor_kept(monitor);
    memcpy(monitor->bytes + kept, bytes, (size_t)bg_earlier(size, BG_COE_MONITOR_BYTES - kept));
    monitor->size += size;
}

static void begin(bg_coe_monitor *monitor, const uint8_t *message, bool download) {
    monitor->index = bg_get_u16(message + BG_COE_INDEX_AT);
    monitor->subindex = message[BG_COE_SUBINDEX_AT];
    monitor->download = download;
    monitor->complete_access = message[BG_COE_COMMAND_AT] & BG_COE_COMPLETE_ACCESS;
    monitor->under_way = true;
    monitor->segmented = monitor->last_sent = false;
    monitor->size = monitor->total = monitor->toggle = 0;
}

static bool concerns(const bg_coe_monitor *monitor, const uint8_t *message, bool download) {
    return monitor->under_way && monitor->download == download &&
           monitor->index == bg_get_u16(message + BG_COE_INDEX_AT) &&
           monitor->subindex == message[BG_COE_SUBINDEX_AT];
}

static bg_coe_event end(bg_coe_monitor *monitor, bg_coe_event event) {
    monitor->under_way = monitor->awaiting = false;
    return event;
}

/* Of a download's request or an upload's answer, which has at least BG_COE_DATA_AT bytes. */
static void take_first_data(bg_coe_monitor *monitor, const uint8_t *message, size_t size) {
    unsigned command = message[BG_COE_COMMAND_AT];
    monitor->size = monitor->toggle = 0;
    if (command & BG_COE_EXPEDITED) {
        monitor->total = 4 - (command & BG_COE_SIZE_GIVEN ? command >> 2 & 3 : 0);
        append(monitor, message + BG_COE_VALUE_AT, monitor->total);
    } else {
        monitor->total = bg_get_u32(message + BG_COE_VALUE_AT);
        append(monitor, message + BG_COE_DATA_AT,
               (size_t)bg_earlier(size - BG_COE_DATA_AT, monitor->total));
    }
    monitor->segmented = monitor->size < monitor->total;
}

/* Two segments that are missed in a row keep the toggle right, but show in the total. */
static bg_coe_event take_segment(bg_coe_monitor *monitor, const uint8_t *message, size_t size,
                                 bool download) {
    unsigned command = message[BG_COE_COMMAND_AT];
    if (!monitor->under_way || !monitor->segmented || monitor->download != download)
        return BG_COE_EVENT_NONE;
    if ((command & BG_COE_TOGGLE) != monitor->toggle && !(command & BG_COE_LAST_SEGMENT))
        return BG_COE_EVENT_REPEATED;
    size_t count = size - BG_COE_SEGMENT_AT;
    if (count == BG_COE_MIN_SEGMENT)
        count -= command >> 1 & 7;
    if ((command & BG_COE_TOGGLE) == monitor->toggle)
        append(monitor, message + BG_COE_SEGMENT_AT,
               (size_t)bg_earlier(count, monitor->total - monitor->size));
    monitor->toggle = (command & BG_COE_TOGGLE) ^ BG_COE_TOGGLE;
    monitor->last_sent = command & BG_COE_LAST_SEGMENT;
    return BG_COE_EVENT_SEGMENT;
}

static bg_coe_event conclude(bg_coe_monitor *monitor) {
    return end(monitor,
               monitor->size == monitor->total ? BG_COE_EVENT_COMPLETED : BG_COE_EVENT_MISSED);
}

static bg_coe_event take_abort(bg_coe_monitor *monitor, const uint8_t *message, size_t size) {
    if (size < BG_COE_DATA_AT)
        return BG_COE_EVENT_NONE;
    /* Some leave the object out; one that names another is late. */
    if (!monitor->under_way)
        begin(monitor, message, false);
    else if (bg_get_u16(message + BG_COE_INDEX_AT) && !monitor->segmented &&
             !concerns(monitor, message, monitor->download))
        return BG_COE_EVENT_NONE;
    monitor->code = bg_get_u32(message + BG_COE_VALUE_AT);
    return end(monitor, BG_COE_EVENT_ABORTED);
}

bg_coe_event bg_coe_monitor_request(bg_coe_monitor *monitor, const uint8_t *message, size_t size) {
    size = measure(message, size);
    if (!size)
        return BG_COE_EVENT_NONE;
    if (is_repeat(monitor, REQUESTS, message, size))
        return BG_COE_EVENT_REPEATED;
    monitor->awaiting = true;
    unsigned service =
        bg_mailbox_type_of(message) == BG_MAILBOX_COE ? bg_coe_service_of(message) : 0;
    if (service != BG_COE_SDO_REQUEST)
        return service == BG_COE_SDO_INFORMATION ? BG_COE_EVENT_INFORMATION : BG_COE_EVENT_NONE;

    switch (message[BG_COE_COMMAND_AT] & BG_COE_COMMAND_MASK) {
    case BG_COE_UPLOAD:
        if (size < BG_COE_VALUE_AT)
            return BG_COE_EVENT_NONE;
        begin(monitor, message, false);
        return BG_COE_EVENT_BEGUN;
    case BG_COE_DOWNLOAD:
        if (size < BG_COE_DATA_AT)
            return BG_COE_EVENT_NONE;
        begin(monitor, message, true);
        take_first_data(monitor, message, size);
        return BG_COE_EVENT_BEGUN;
    case BG_COE_DOWNLOAD_SEGMENT:
        return take_segment(monitor, message, size, true);
    case BG_COE_UPLOAD_SEGMENT:
        return monitor->under_way ? BG_COE_EVENT_SEGMENT : BG_COE_EVENT_NONE;
    case BG_COE_ABORT:
        return take_abort(monitor, message, size);
    default:
        return BG_COE_EVENT_NONE;
    }
}

static bg_coe_event take_response(bg_coe_monitor *monitor, const uint8_t *message, size_t size) {
    switch (message[BG_COE_COMMAND_AT] & BG_COE_COMMAND_MASK) {
    case BG_COE_UPLOAD_REPLY:
        if (size < BG_COE_DATA_AT)
            return BG_COE_EVENT_NONE;
        /* Not every device repeats the bit for complete access, so the request's is preferred. */
        if (!concerns(monitor, message, false))
            begin(monitor, message, false);
        take_first_data(monitor, message, size);
        return monitor->segmented ? BG_COE_EVENT_SEGMENT : conclude(monitor);
    case BG_COE_UPLOAD_SEGMENT_REPLY: {
        bg_coe_event event = take_segment(monitor, message, size, false);
        return event == BG_COE_EVENT_SEGMENT && monitor->last_sent ? conclude(monitor) : event;
    }
    case BG_COE_DOWNLOAD_REPLY:
        if (size < BG_COE_VALUE_AT)
            return BG_COE_EVENT_NONE;
        if (concerns(monitor, message, true))
            return monitor->segmented ? BG_COE_EVENT_SEGMENT : conclude(monitor);
        if (!bg_mailbox_counter(message) && !monitor->under_way && monitor->download &&
            monitor->index == bg_get_u16(message + BG_COE_INDEX_AT) &&
            monitor->subindex == message[BG_COE_SUBINDEX_AT])
            return BG_COE_EVENT_REPEATED;
        begin(monitor, message, true);
        return end(monitor, BG_COE_EVENT_MISSED);
    case BG_COE_DOWNLOAD_SEGMENT_REPLY:
        if (!monitor->under_way || !monitor->download)
            return BG_COE_EVENT_NONE;
        return monitor->last_sent ? conclude(monitor) : BG_COE_EVENT_SEGMENT;
    case BG_COE_ABORT:
        return take_abort(monitor, message, size);
    default:
        return BG_COE_EVENT_NONE;
    }
}

/* Of a description that comes in fragments, the first is enough: it may only cut a name short. */
static bg_coe_event take_information(bg_coe_monitor *monitor, const uint8_t *message, size_t size) {
    if (size < BG_INFO_DATA_AT)
        return BG_COE_EVENT_NONE;
    unsigned opcode = message[BG_INFO_OPCODE_AT];
    bool first = !monitor->continued;
    monitor->continued = opcode & BG_INFO_INCOMPLETE || bg_get_u16(message + BG_INFO_FRAGMENTS_AT);
    monitor->awaiting = monitor->continued;
    opcode &= BG_INFO_INCOMPLETE - 1U;
    const uint8_t *answer = message + BG_INFO_DATA_AT;
    if (first && opcode == BG_INFO_OBJECT_REPLY)
        bg_coe_read_object(&monitor->entry, answer, size - BG_INFO_DATA_AT);
    return first && opcode == BG_INFO_ENTRY_REPLY &&
                   bg_coe_read_entry(&monitor->entry, answer, size - BG_INFO_DATA_AT)
               ? BG_COE_EVENT_ENTRY
               : BG_COE_EVENT_INFORMATION;
}

bg_coe_event bg_coe_monitor_answer(bg_coe_monitor *monitor, const uint8_t *message, size_t size) {
    size = measure(message, size);
    if (!size)
        return BG_COE_EVENT_NONE;
    if (is_repeat(monitor, ANSWERS, message, size))
        return BG_COE_EVENT_REPEATED;
    if (bg_mailbox_type_of(message) == BG_MAILBOX_ERROR && monitor->under_way) {
        monitor->code = BG_ABORT_COMMAND;
        return end(monitor, BG_COE_EVENT_ABORTED);
    }
    if (bg_mailbox_type_of(message) != BG_MAILBOX_COE) {
        monitor->awaiting = monitor->under_way;
        return BG_COE_EVENT_NONE;
    }
    switch (bg_coe_service_of(message)) {
    case BG_COE_EMERGENCY:
        if (size < BG_MAILBOX_HEADER + BG_COE_EMERGENCY_LENGTH)
            return BG_COE_EVENT_NONE;
        monitor->emergency = bg_emergency_decode(message + BG_COE_EMERGENCY_CODE_AT);
        return BG_COE_EVENT_EMERGENCY;
    case BG_COE_SDO_REQUEST:
        return message[BG_COE_COMMAND_AT] == BG_COE_ABORT ? take_abort(monitor, message, size)
                                                          : BG_COE_EVENT_NONE;
    case BG_COE_SDO_RESPONSE:
        return take_response(monitor, message, size);
    case BG_COE_SDO_INFORMATION:
        return take_information(monitor, message, size);
    default:
        return BG_COE_EVENT_NONE;
    }
}
