#include "core/abort.h"
#include "core/bytes.h"
#include "core/canopen.h"
#include "host/decoder.h"
#include "host/emergency.h"
#include "host/inquiry.h"
#include "host/plan.h"

/* All polls together take at most one part in this many of a CAN bus. */
#define BUS_SHARE 6
/* While a status is bad it is read this often, in case the emergency that ends it gets lost. */
#define TROUBLE_POLL_NS (250 * BG_MS)
#define POLL_TIMEOUT_NS (100 * BG_MS)
/* On CAN a question may be repeated early, since a late answer serves the repetition too. */
#define CAN_POLL_TIMEOUT_NS (50 * BG_MS)
/* Another master that reads a status this often is worth waiting for. */
#define REGULAR_POLL_NS (1100 * BG_MS)

uint64_t bg_watch_frames_ns(const bg_network *network, size_t frames) {
    uint32_t bitrate = network->bitrate ? network->bitrate : 500000;
    return frames * bg_can_frame_bits(8) * (BG_SECOND / bitrate);
}

uint64_t bg_watch_interval_ns(const bg_network *network) {
    size_t frames = network->medium == BG_MEDIUM_CAN ? 2 * network->polled_watches : 0;
    return bg_later(network->settings->status_poll_ns,
                    BUS_SHARE * bg_watch_frames_ns(network, frames));
}

void bg_watch_set_polled(bg_member *member, uint32_t polled) {
    member->network->polled_watches += (size_t)__builtin_popcount(polled);
    member->network->polled_watches -= (size_t)__builtin_popcount(member->decoder->polled);
    member->decoder->polled = polled;
}

void bg_watch_assess(bg_member *member) {
    bg_decoder *decoder = member->decoder;
    decoder->troubled = false;
    if (!decoder->driver || !decoder->driver->assess)
        return;
    for (size_t i = 0; i < decoder->reading_count; i++) {
        bg_reading *reading = &decoder->readings[i];
        reading->status = (uint8_t)decoder->driver->assess(&reading->measure, decoder->values,
                                                           member->network->settings->tolerance);
        decoder->troubled |= reading->status != BG_STATUS_OK;
    }
}

/* Returns whether it differs from the value before, and adds the bits that it sets to `risen`. */
static inline bool set_value(bg_decoder *decoder, unsigned number, uint64_t value,
                             uint64_t *risen) {
    uint64_t before = decoder->values[number];
    if (value == before)
        return false;
    decoder->values[number] = value;
    *risen |= value & ~before;
    return true;
}

/* One change of settings may be flagged in the status of every channel, and counts once. */
static void follow_change(bg_member *member, uint64_t risen) {
    const bg_decoder *decoder = member->decoder;
    if (decoder->driver && risen & decoder->driver->settings_changed_flag)
        bg_member_refresh(member);
    bg_watch_assess(member);
}

/* The device leaves out a trailer that its manual promises, so its status must be asked for. */
static void poll_instead(bg_member *member, bg_packet *packet, uint32_t watch) {
    bg_decoder *decoder = member->decoder;
    packet->watches &= ~watch;
    decoder->mapped &= ~watch;
    if (!member->network->passive && member->network->settings->status_poll_ns)
        bg_watch_set_polled(member, decoder->polled | watch);
}

void bg_watch_take(bg_member *member, size_t packet, const uint8_t *bytes, size_t size,
                   uint64_t time_ns) {
    bg_decoder *decoder = member->decoder;
    bool changed = false;
    uint64_t risen = 0;
    for (size_t i = 0; i < decoder->carried_count; i++) {
        const bg_carried_watch *carried = &decoder->carried[i];
        if (carried->packet != packet)
            continue;
        if (carried->location.bit_offset + carried->location.bits > 8 * size) {
            poll_instead(member, &decoder->packets[packet], UINT32_C(1) << carried->watch);
            continue;
        }
        changed |=
            set_value(decoder, carried->watch, bg_location_get(carried->location, bytes), &risen);
        decoder->watches[carried->watch].confirmed_ns = time_ns;
    }
    if (changed)
        follow_change(member, risen);
    if (decoder->holding)
        bg_vouch_release(member);
}

/* Polls -------------------------------------------------------------------------------------- */

static void poll_at(bg_member *member, uint64_t at_ns) {
    if (member->network->passive)
        return;
    member->decoder->poll_due_ns = bg_earlier(member->decoder->poll_due_ns, at_ns);
    bg_network_wake(member->network, at_ns);
}

void bg_watch_request_poll(bg_member *member) {
    const bg_decoder *decoder = member->decoder;
    const bg_network *network = member->network;
    if (decoder->round || decoder->poll_due_ns != BG_NEVER || network->passive)
        return;
    /* A device sends its PDOs in a burst, and one poll after the last vouches for them all. */
    uint64_t at_ns = network->now_ns + bg_watch_frames_ns(network, decoder->packet_count);
    if (decoder->round_started_ns)
        at_ns = bg_later(at_ns, decoder->round_started_ns + bg_watch_interval_ns(network));
    poll_at(member, at_ns);
}

void bg_watch_cancel_poll(bg_member *member) {
    bg_decoder *decoder = member->decoder;
    if (decoder->round)
        bg_member_cancel(member, &decoder->transfer);
    decoder->round = decoder->remaining = 0;
    decoder->poll_due_ns = BG_NEVER;
}

void bg_watch_read_announced(bg_member *member) {
    /* What a poll in progress has read so far may be older than the news. */
    bg_watch_cancel_poll(member);
    member->decoder->unsure = member->decoder->announced;
    poll_at(member, member->network->now_ns);
}

/* A round's values count together, since a driver may compare them. */
static void take_round(bg_member *member, uint32_t round) {
    bg_decoder *decoder = member->decoder;
    bool changed = false;
    uint64_t risen = 0;
    for (uint32_t left = round; left; left &= left - 1) {
        int number = __builtin_ctz(left);
        bg_watch *watch = &decoder->watches[number];
        changed |= set_value(decoder, (unsigned)number, watch->polled_value, &risen);
        watch->confirmed_ns = watch->asked_ns;
    }
    decoder->unsure &= ~round;
    if (changed)
        follow_change(member, risen);
    bg_vouch_release(member);
}

static void finish_round(bg_member *member) {
    bg_decoder *decoder = member->decoder;
    take_round(member, decoder->round);
    decoder->round = 0;
    if (decoder->holding && decoder->polled)
        bg_watch_request_poll(member);
    else if (decoder->troubled && decoder->announced && !decoder->polled)
        poll_at(member, member->network->now_ns + TROUBLE_POLL_NS);
}

static void answered(bg_transfer *transfer);

static void ask_next(bg_member *member) {
    bg_decoder *decoder = member->decoder;
    if (!decoder->remaining) {
        finish_round(member);
        return;
    }
    bg_watch *watch = &decoder->watches[__builtin_ctz(decoder->remaining)];
    decoder->transfer =
        (bg_transfer){.index = watch->index,
                      .subindex = watch->subindex,
                      .bytes = decoder->buffer,
                      .capacity = sizeof decoder->buffer,
                      .timeout_ns = member->network->medium == BG_MEDIUM_CAN ? CAN_POLL_TIMEOUT_NS
                                                                             : POLL_TIMEOUT_NS,
                      .finished = answered,
                      .context = member};
    watch->asked_ns = member->network->now_ns;
    bg_member_submit(member, &decoder->transfer);
}

static void answered(bg_transfer *transfer) {
    bg_member *member = transfer->context;
    bg_decoder *decoder = member->decoder;
    int number = __builtin_ctz(decoder->remaining);
    uint32_t bit = UINT32_C(1) << number;
    if (transfer->outcome == BG_ABORT_TIMEOUT && member->network->medium == BG_MEDIUM_CAN &&
        member->unanswered_ns <= POLL_TIMEOUT_NS) {
        bg_member_submit(member, transfer);
        return;
    }
    if (bg_abort_is_passing(transfer->outcome)) {
        decoder->round = decoder->remaining = 0;
        poll_at(member, decoder->round_started_ns + POLL_TIMEOUT_NS);
        return;
    }
    if (transfer->outcome == BG_ABORT_NONE) {
        decoder->watches[number].polled_value =
            bg_member_trim(member, transfer->index, transfer->subindex,
                           bg_get_uint(transfer->bytes, transfer->size));
    } else {
        bg_member_tell_once(member, "its status object %04Xh cannot be read, as %s",
                            transfer->index, bg_abort_text(transfer->outcome));
        bg_watch_set_polled(member, decoder->polled & ~bit);
        decoder->announced &= ~bit;
        decoder->watches[number].polled_value = decoder->values[number];
    }
    decoder->remaining &= ~bit;
    ask_next(member);
}

uint64_t bg_watch_tend(bg_member *member) {
    bg_decoder *decoder = member->decoder;
    if (decoder->poll_due_ns <= member->network->now_ns) {
        decoder->poll_due_ns = BG_NEVER;
        decoder->round_started_ns = member->network->now_ns;
        decoder->round = decoder->remaining =
            decoder->polled | (decoder->troubled ? decoder->announced : decoder->unsure);
        ask_next(member);
    }
    return decoder->poll_due_ns;
}

/* Another master's polls --------------------------------------------------------------------- */

/* The watches of an object that is watched twice: a driver compares those, so they count only as a
 * whole round. */
static uint32_t compared_watches(const bg_decoder *decoder, uint16_t index) {
    uint32_t watches = 0;
    bool twice = false;
    for (uint32_t left = decoder->pollable; left; left &= left - 1) {
        const bg_watch *watch = &decoder->watches[__builtin_ctz(left)];
        if (watch->index != index)
            continue;
        twice |= watches && decoder->watches[__builtin_ctz(watches)].subindex == watch->subindex;
        watches |= left & -left;
    }
    return twice ? watches : 0;
}

bool bg_watch_overhear(bg_member *member, uint16_t index, uint8_t subindex, uint64_t value,
                       uint64_t asked_ns) {
    bg_decoder *decoder = member->decoder;
    uint32_t round = compared_watches(decoder, index);
    size_t number = 0;
    if (round) {
        bool in_turn = decoder->remaining &&
                       decoder->watches[__builtin_ctz(decoder->remaining)].subindex == subindex;
        decoder->remaining = in_turn ? decoder->remaining : round;
        number = (size_t)__builtin_ctz(decoder->remaining);
    }
    while (
        !round && number + 1 < BG_MAX_WATCHES &&
        (decoder->watches[number].index != index || decoder->watches[number].subindex != subindex))
        number++;
    bg_watch *watch = &decoder->watches[number];
    if (index == 0 || watch->index != index || watch->subindex != subindex)
        return false;

    uint32_t bit = UINT32_C(1) << number;
    watch->polled_value = value ? bg_member_trim(member, index, subindex, value) : 0;
    watch->asked_ns = asked_ns ? asked_ns : member->network->now_ns;
    decoder->remaining &= ~bit;
    if (round && decoder->remaining)
        return true;
    round |= bit;
    if (round & decoder->pollable & ~decoder->polled && watch->confirmed_ns &&
        watch->asked_ns - watch->confirmed_ns <= REGULAR_POLL_NS)
        bg_watch_set_polled(member, decoder->polled | (round & decoder->pollable));
    take_round(member, round);
    return true;
}

/* Emergencies -------------------------------------------------------------------------------- */

void bg_member_emergency(bg_member *member, const bg_emergency *emergency) {
    bg_decoder *decoder = member->decoder;
    const bg_driver *driver = bg_member_driver(member);
    const char *words = NULL;
    uint64_t unused[BG_MAX_WATCHES] = {0};
    if (driver && driver->emergency)
        words = driver->emergency(emergency, decoder ? decoder->values : unused);
    if (emergency->code == 0)
        bg_network_event(member->network, BG_INFO, member->id, "%s",
                         words ? words : bg_emergency_text(0));
    else
        bg_network_event(member->network, BG_WARNING, member->id, "emergency %04Xh: %s",
                         emergency->code, words ? words : bg_emergency_text(emergency->code));
    if (member->phase != BG_PHASE_READY || !decoder)
        return;

    /* Samples that still wait for a status were taken while the error lasted. */
    if (emergency->code == 0 && decoder->unsure)
        bg_vouch_give_up(member, BG_NEVER);
    bg_watch_assess(member);
    bg_vouch_release(member);
    if (decoder->announced | decoder->polled)
        bg_watch_read_announced(member);
}
