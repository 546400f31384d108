/* EtherCAT frames: each datagram, and the device that it addresses. */
#include <stdlib.h>

#include "host/trace/internal.h"

typedef enum addressing {
    BY_NOTHING,
    BY_POSITION,
    BY_STATION,
    BY_BROADCAST,
    BY_LOGICAL_ADDRESS
} addressing;

static const struct {
    addressing by;
    bool writes;
} commands[] = {
    [BG_ECAT_APRD] = {BY_POSITION, false},      [BG_ECAT_APWR] = {BY_POSITION, true},
    [BG_ECAT_APRW] = {BY_POSITION, true},       [BG_ECAT_FPRD] = {BY_STATION, false},
    [BG_ECAT_FPWR] = {BY_STATION, true},        [BG_ECAT_FPRW] = {BY_STATION, true},
    [BG_ECAT_BRD] = {BY_BROADCAST, false},      [BG_ECAT_BWR] = {BY_BROADCAST, true},
    [BG_ECAT_BRW] = {BY_BROADCAST, true},       [BG_ECAT_LRD] = {BY_LOGICAL_ADDRESS, false},
    [BG_ECAT_LWR] = {BY_LOGICAL_ADDRESS, true}, [BG_ECAT_LRW] = {BY_LOGICAL_ADDRESS, true},
    [BG_ECAT_ARMW] = {BY_POSITION, false},      [BG_ECAT_FRMW] = {BY_STATION, false},
};

/* A datagram, and what follows from its command and its frame. */
typedef struct visit {
    bg_datagram datagram;
    addressing by;
    bool writes, is_reply;
    bool has_value;
    uint16_t station, offset;
    unsigned node; /* 0 if unknown */
} visit;

/* The first device marks the source address, but a master's own may look marked. */
static bool is_reply(bg_trace_ethercat *state, const bg_frame *frame, bg_ecat_reader reader) {
    for (bg_datagram datagram; bg_ecat_read_datagram(&reader, &datagram);)
        if (datagram.working_counter)
            return true;
    bool marked = frame->data[BG_ECAT_SOURCE_AT] & BG_ECAT_RETURNED;
    state->marks_replies |= !marked;
    return marked && state->marks_replies;
}

/* Each device adds 1 to the address of a broadcast or of a datagram that goes by position. */
static unsigned find_node(bg_trace_ethercat *state, const visit *each) {
    uint16_t *asked = &state->asked[each->datagram.index];
    if (each->by == BY_BROADCAST && each->is_reply)
        state->devices = each->station;
    if (each->by == BY_STATION)
        return state->positions[each->station];
    if (each->by != BY_POSITION)
        return 0;
    if (!each->is_reply)
        *asked = (uint16_t)(1U - each->station);
    unsigned position =
        each->is_reply && state->devices ? (uint16_t)(1U + state->devices - each->station) : *asked;
    return position <= BG_TRACE_MAX_NODE ? position : 0;
}

static visit look_at(bg_trace_ethercat *state, const bg_datagram *datagram, bool reply) {
    visit each = {.datagram = *datagram,
                  .is_reply = reply,
                  .station = (uint16_t)datagram->address,
                  .offset = (uint16_t)(datagram->address >> 16)};
    if (datagram->command < BG_LENGTH(commands)) {
        each.by = commands[datagram->command].by;
        each.writes = commands[datagram->command].writes;
    }
    each.has_value = each.writes || datagram->working_counter;
    each.node = find_node(state, &each);
    if (each.by == BY_POSITION && each.offset == BG_ESC_STATION && datagram->size >= 2 &&
        each.has_value && each.node && bg_get_u16(datagram->data))
        state->positions[bg_get_u16(datagram->data)] = (uint16_t)each.node;
    return each;
}

/* Mailboxes ---------------------------------------------------------------------------------- */

static bg_trace_mailbox *mailbox_of(bg_trace_ethercat *state, uint16_t station) {
    if (!state->mailboxes[station] && state->mailbox_count < BG_TRACE_MAX_NODE) {
        state->mailboxes[station] = calloc(1, sizeof(bg_trace_mailbox));
        state->mailbox_count++;
    }
    return state->mailboxes[station];
}

static void learn_mailbox(bg_trace_ethercat *state, const visit *each) {
    for (unsigned number = 0; number < 2; number++) {
        size_t at = bg_sm_register(number, 0) - (size_t)each->offset;
        if (each->offset > bg_sm_register(number, 0) || at + BG_SM_SIZE > each->datagram.size)
            continue;
        const uint8_t *sm = each->datagram.data + at;
        bg_trace_mailbox *mailbox = (sm[BG_SM_CONTROL] & BG_SM_MODE_MASK) == BG_SM_MAILBOX
                                        ? mailbox_of(state, each->station)
                                        : NULL;
        if (mailbox)
            *(sm[BG_SM_CONTROL] & BG_SM_MASTER_WRITES ? &mailbox->out_start : &mailbox->in_start) =
                bg_get_u16(sm + BG_SM_START);
    }
}

/* Where a capture lacks the set-up, a message shows by its header. */
static bool is_mail(const bg_trace_ethercat *state, const visit *each) {
    if (each->by != BY_STATION || each->offset < BG_ESC_RAM)
        return false;
    const bg_trace_mailbox *mailbox = state->mailboxes[each->station];
    uint16_t start = !mailbox ? 0 : each->writes ? mailbox->out_start : mailbox->in_start;
    return start ? each->offset == start
                 : each->has_value &&
                       bg_trace_looks_like_mail(each->datagram.data, each->datagram.size);
}

static bg_service say_mail(bg_tracer *tracer, const visit *each) {
    const bg_datagram *datagram = &each->datagram;
    if (!each->has_value) {
        bg_trace_say(tracer, each->is_reply ? "the mailbox is empty" : "fetch mail");
        return BG_SERVICE_MAILBOX;
    }
    bg_trace_mailbox *mailbox = mailbox_of(tracer->ethercat, each->station);
    return bg_trace_say_mail(tracer, each->node, mailbox ? &mailbox->coe : NULL,
                             datagram->working_counter, datagram->data, datagram->size,
                             each->writes);
}

/* Datagrams ---------------------------------------------------------------------------------- */

static bg_service say_meaning(bg_tracer *tracer, const visit *each) {
    const bg_datagram *datagram = &each->datagram;
    if (each->by == BY_NOTHING) {
        bg_trace_say(tracer, " of %u bytes", datagram->size);
        return BG_SERVICE_OTHER;
    }
    if (each->by == BY_LOGICAL_ADDRESS) {
        bg_trace_say(tracer, " %08Xh: process data", (unsigned)datagram->address);
        bg_trace_say(tracer, each->has_value ? " = " : " of %u bytes", datagram->size);
        if (each->has_value)
            bg_trace_say_bytes(tracer, datagram->data, datagram->size);
        return BG_SERVICE_PDO;
    }
    if (each->node)
        bg_trace_say(tracer, " node %u", each->node);
    else if (each->by == BY_STATION)
        bg_trace_say(tracer, " station %04Xh", each->station);
    bg_trace_say(tracer, " %04Xh: ", each->offset);
    if (each->by == BY_STATION && each->has_value)
        learn_mailbox(tracer->ethercat, each);
    if (is_mail(tracer->ethercat, each))
        return say_mail(tracer, each);
    return bg_trace_say_register(tracer, each->offset, each->has_value ? datagram->data : NULL,
                                 datagram->size, each->by == BY_BROADCAST);
}

static bg_service say_datagram(bg_tracer *tracer, const visit *each) {
    const char *name = bg_ecat_command_name(each->datagram.command);
    if (name)
        bg_trace_say(tracer, "%s", name);
    else
        bg_trace_say(tracer, "unknown command %u", each->datagram.command);
    bg_service service = say_meaning(tracer, each);
    if (each->is_reply)
        bg_trace_say(tracer, " [WKC %u]", each->datagram.working_counter);
    return service;
}

/* With nodes named, broadcast reads and bare process data would bury what concerns them. */
static bool is_wanted(const bg_tracer *tracer, const visit *each) {
    bool concerns_all = each->by == BY_LOGICAL_ADDRESS ? bg_trace_values_node(tracer) != 0
                                                       : each->by == BY_BROADCAST && each->writes;
    return bg_trace_wants(tracer, each->node, concerns_all);
}

bool bg_trace_ethercat_frame(bg_tracer *tracer, const bg_frame *frame) {
    bg_trace_line *line = &tracer->line;
    bg_ecat_reader reader;
    if (!bg_ecat_read_frame(&reader, frame->data, frame->length)) {
        bg_trace_say(tracer, "frame of %u bytes that holds no datagrams", frame->length);
        return bg_trace_wants(tracer, 0, false);
    }
    bool reply = is_reply(tracer->ethercat, frame, reader), several = false;
    size_t count = 0;
    bg_trace_say(tracer, reply ? "reply: " : "request: ");
    for (bg_datagram datagram; bg_ecat_read_datagram(&reader, &datagram);) {
        visit each = look_at(tracer->ethercat, &datagram, reply);
        if (!is_wanted(tracer, &each))
            continue;
        bg_trace_say(tracer, "%s", count++ ? " | " : "");
        bg_service service = say_datagram(tracer, &each);
        bg_trace_count(tracer, each.node, service);
        /* A master may poll all devices in every frame, which says little of that frame. */
        if (service < line->service && (each.by != BY_BROADCAST || each.writes || !reader.next))
            line->service = service;
        several |= each.node && line->node && each.node != line->node;
        line->node = each.node ? each.node : line->node;
    }
    line->node = several ? 0 : line->node;
    tracer->counts.datagrams += count;
    if (reader.malformed)
        bg_trace_say(tracer, "%sa datagram overruns the frame", count ? " | " : "");
    if (bg_trace_values_node(tracer)) {
        bg_trace_say(tracer, " | ");
        bg_trace_say_values(tracer, true);
    }
    return count || bg_trace_values_node(tracer) || bg_trace_wants(tracer, 0, false);
}
