/* Mailbox messages, and CoE within them. */
#include "core/abort.h"
#include "host/trace/internal.h"

bool bg_trace_looks_like_mail(const uint8_t *message, size_t size) {
    return size >= BG_COE_DATA_AT && bg_mailbox_type_of(message) == BG_MAILBOX_COE &&
           bg_get_u16(message) >= BG_COE_SHORT_SDO_LENGTH &&
           bg_get_u16(message) <= size - BG_MAILBOX_HEADER;
}

static void say_error(bg_tracer *tracer, unsigned code) {
    static const char *const texts[] = {"unknown",
                                        "the header's syntax is wrong",
                                        "the protocol is not supported",
                                        "the channel is wrong",
                                        "the service is not supported",
                                        "the protocol's header is wrong",
                                        "the message is too short",
                                        "there is no memory left",
                                        "the length does not fit the data"};
    bg_trace_say(tracer, "mailbox error %u: %s", code, texts[code < BG_LENGTH(texts) ? code : 0]);
}

static void say_information(bg_tracer *tracer, const bg_coe_monitor *monitor, bg_coe_event event,
                            const uint8_t *message, size_t size) {
    unsigned opcode = message[BG_INFO_OPCODE_AT] & (BG_INFO_INCOMPLETE - 1U);
    const uint8_t *data = message + BG_INFO_DATA_AT;
    size = size > BG_INFO_DATA_AT ? size - BG_INFO_DATA_AT : 0;
    const bg_listed_entry *entry = &monitor->entry;
    bg_trace_say(tracer, "SDO information: ");
    if (event == BG_COE_EVENT_ENTRY)
        bg_trace_say(tracer, "%04X:%X is \"%s\", %s of %u bits", entry->index, entry->subindex,
                     entry->name, bg_type_word(entry->type)[0] ? bg_type_word(entry->type) : "data",
                     entry->bits);
    else if (opcode == BG_INFO_LIST)
        bg_trace_say(tracer, "list the objects");
    else if (opcode == BG_INFO_LIST_REPLY)
        bg_trace_say(tracer, "%zu bytes of the object list", size);
    else if (opcode == BG_INFO_OBJECT && size >= 2)
        bg_trace_say(tracer, "describe %04X", bg_get_u16(data));
    else if (opcode == BG_INFO_OBJECT_REPLY && size >= 2 && entry->index == bg_get_u16(data))
        bg_trace_say(tracer, "%04X is \"%s\"", entry->index, entry->object_name);
    else if (opcode == BG_INFO_ENTRY && size >= 3)
        bg_trace_say(tracer, "describe %04X:%X", bg_get_u16(data), data[2]);
    else if (opcode == BG_INFO_ERROR && size >= 4)
        bg_trace_say(tracer, "%s (abort %08Xh)", bg_abort_text(bg_get_u32(data)),
                     (unsigned)bg_get_u32(data));
    else
        bg_trace_say(tracer, "%zu bytes, with the opcode %u", size, opcode);
}

static void say_sdo(bg_tracer *tracer, unsigned node, const bg_coe_monitor *sdo, bg_coe_event event,
                    bool is_request) {
    bg_trace_object object = {.node = node,
                              .index = sdo->index,
                              .subindex = sdo->subindex,
                              .whole = sdo->complete_access,
                              .bytes = sdo->bytes,
                              .kept = bg_coe_monitor_kept(sdo),
                              .size = sdo->size};
    const char *outcome = sdo->download ? "written: " : "";
    if (event == BG_COE_EVENT_BEGUN && sdo->download && !sdo->segmented) {
        bg_trace_say_value(tracer, "write ", &object);
    } else if (event == BG_COE_EVENT_BEGUN) {
        bg_trace_say_object(tracer, sdo->download ? "write " : "read ", &object);
    } else if (event == BG_COE_EVENT_SEGMENT) {
        bg_trace_say_object(tracer, sdo->download == is_request ? "segment of " : "go on with ",
                            &object);
        bg_trace_say(tracer, ", %zu bytes so far", sdo->size);
    } else if (event == BG_COE_EVENT_COMPLETED) {
        bg_trace_say_value(tracer, outcome, &object);
    } else if (event == BG_COE_EVENT_MISSED) {
        bg_trace_say_object(tracer, outcome, &object);
        bg_trace_say(tracer, ", whose value was not seen in full");
    } else if (event == BG_COE_EVENT_ABORTED) {
        bg_trace_say_abort(tracer, is_request ? "the client gives up " : "refused: ", &object,
                           sdo->code);
    } else {
        bg_trace_say(tracer, "SDO %s that fits no transfer", is_request ? "request" : "answer");
    }
}

static bg_service say_coe(bg_tracer *tracer, unsigned node, bg_coe_monitor *monitor,
                          const uint8_t *message, size_t size, bool is_request) {
    bg_coe_event (*follow)(bg_coe_monitor *, const uint8_t *, size_t) =
        is_request ? bg_coe_monitor_request : bg_coe_monitor_answer;
    bg_coe_event event = follow(monitor, message, size);
    bg_coe_monitor afresh;
    bg_trace_say(tracer, event == BG_COE_EVENT_REPEATED ? "CoE, again: " : "CoE ");
    if (event == BG_COE_EVENT_REPEATED) {
        afresh = (bg_coe_monitor){0};
        monitor = &afresh;
        event = follow(monitor, message, size);
    }
    unsigned service = bg_coe_service_of(message);
    if (event == BG_COE_EVENT_EMERGENCY) {
        bg_trace_say_emergency(tracer, node, &monitor->emergency);
        return BG_SERVICE_EMCY;
    }
    if (service == BG_COE_SDO_INFORMATION) {
        say_information(tracer, monitor, event, message, size);
        return BG_SERVICE_SDO_INFORMATION;
    }
    if (service == BG_COE_SDO_REQUEST || service == BG_COE_SDO_RESPONSE) {
        say_sdo(tracer, node, monitor, event, is_request);
        return BG_SERVICE_SDO;
    }
    bg_trace_say(tracer, "service %u", service);
    return BG_SERVICE_MAILBOX;
}

bg_service bg_trace_say_mail(bg_tracer *tracer, unsigned node, bg_coe_monitor *monitor, bool taken,
                             const uint8_t *message, size_t size, bool is_request) {
    static const char *const protocols[16] = {
        [BG_MAILBOX_AOE] = "AoE", [BG_MAILBOX_EOE] = "EoE", [BG_MAILBOX_COE] = "CoE",
        [BG_MAILBOX_FOE] = "FoE", [BG_MAILBOX_SOE] = "SoE", [BG_MAILBOX_VOE] = "VoE"};
    if (size < BG_MAILBOX_HEADER || bg_get_u16(message) > size - BG_MAILBOX_HEADER) {
        bg_trace_say(tracer, "mail that is longer than its datagram");
        return BG_SERVICE_MAILBOX;
    }
    size = BG_MAILBOX_HEADER + (size_t)bg_get_u16(message);
    unsigned type = bg_mailbox_type_of(message);
    if (type == BG_MAILBOX_COE && size > BG_COE_COMMAND_AT) {
        /* A request is seen on its way out too, and must not count twice. */
        bg_coe_monitor trial = monitor ? *monitor : (bg_coe_monitor){0};
        return say_coe(tracer, node, monitor && taken ? monitor : &trial, message, size,
                       is_request);
    }
    if (type == BG_MAILBOX_ERROR && size >= BG_MAILBOX_HEADER + BG_MAILBOX_ERROR_LENGTH)
        say_error(tracer, bg_get_u16(message + BG_MAILBOX_ERROR_DETAIL_AT));
    else
        bg_trace_say(tracer, "%s message of %zu bytes",
                     protocols[type] ? protocols[type] : "mailbox", size - BG_MAILBOX_HEADER);
    return BG_SERVICE_MAILBOX;
}
