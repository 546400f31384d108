#include <math.h>

#include "core/bytes.h"
#include "core/type.h"
#include "host/decoder.h"
#include "host/inquiry.h"
#include "host/master.h"

/* A packet is overdue after two and a half periods, but never sooner than this: a busy host or a
 * serial adapter delays frames by tens of milliseconds. */
#define STALE_FLOOR_NS (100 * BG_MS)

static double to_number(uint64_t bits, unsigned width, unsigned kind) {
    if (kind == BG_KIND_SIGNED)
        return (double)bg_sign_extend(bits, width);
    if (kind != BG_KIND_FLOAT)
        return (double)(bits & bg_mask(width));
    if (width == 32)
        return bg_float_from_bits((uint32_t)bits);
    double number;
    bg_copy(&number, &bits, sizeof number);
    return number;
}

static void decode(bg_reading *reading, const uint8_t *bytes) {
    const bg_measure *measure = &reading->measure;
    uint64_t bits = bg_location_get(reading->location, bytes);
    double number = to_number(bits, reading->location.bits, measure->kind);
    reading->raw_value = number;
    if (measure->complement)
        number = to_number(~bits, reading->location.bits, measure->kind);
    if (reading->term.bits)
        reading->raw_value = number +=
            reading->weight * (double)bg_location_get(reading->term, bytes);
    reading->beyond = number < measure->raw_low || number > measure->raw_high;
    double value = number * measure->multiplier / measure->divisor + measure->offset;
    reading->previous_value = reading->has_value ? reading->value : value;
    reading->value = value;
    reading->has_value = true;
}

static void add_without_value(bg_network *network, bg_channel *channel, uint64_t time_ns,
                              bg_status status) {
    bg_queued *sample = bg_samples_add(network->samples, channel, status == BG_STATUS_STALE);
    if (sample)
        *sample = (bg_queued){time_ns, NAN, channel, (uint8_t)status, 0, 0, 0};
}

/* It was cut, or its mapping has changed unseen: no field of it can be trusted. */
static void feed_short(bg_member *member, bg_packet *packet, size_t size, uint64_t time_ns) {
    member->network->short_packets++;
    bg_member_tell_once(member, "a PDO has %zu bytes where %u were expected, so it is invalid",
                        size, (unsigned)packet->longest_size);
    for (size_t i = 0; i < packet->reading_count; i++)
        add_without_value(member->network,
                          member->decoder->readings[packet->first_reading + i].channel, time_ns,
                          BG_STATUS_INVALID);
    if (!member->decoder->verifying)
        bg_member_refresh(member);
}

static uint64_t overdue_at(const bg_packet *packet) {
    return packet->last_ns + bg_later(packet->period_ns / 2 * 5, STALE_FLOOR_NS);
}

static void expect(bg_member *member, bg_packet *packet, uint64_t since_ns) {
    packet->expected = true;
    packet->last_ns = since_ns;
    if (packet->period_ns)
        bg_network_wake(member->network, overdue_at(packet));
}

static void resume(bg_member *member) {
    member->inquiry->reported_silent = false;
    /* Somebody else has started it, or it has been out of reach. */
    if (member->decoder->interrupted)
        bg_member_doubt(member);
    bg_network_event(member->network, BG_INFO, member->id, "data has resumed");
}

void bg_member_feed(bg_member *member, size_t packet, const uint8_t *bytes, size_t size,
                    uint64_t time_ns, bg_status at_best) {
    bg_network *network = member->network;
    if (member->phase != BG_PHASE_READY || packet >= member->packet_count) {
        network->skipped_packets++;
        return;
    }
    bg_decoder *decoder = member->decoder;
    bg_packet *layout = &decoder->packets[packet];
    expect(member, layout, time_ns);
    if (member->inquiry->reported_silent)
        resume(member);
    if (size < layout->longest_size) {
        feed_short(member, layout, size, time_ns);
        return;
    }
    layout->longest_size = (uint32_t)size;
    if (layout->watches)
        bg_watch_take(member, packet, bytes, size, time_ns);

    bg_reading *first = &decoder->readings[layout->first_reading];
    bg_reading *end = first + layout->reading_count;
    for (bg_reading *reading = first; reading < end; reading++)
        decode(reading, bytes);
    if (decoder->compares)
        bg_redundancy_settle(member, layout);

    bool may_wait = decoder->verifying || decoder->polled || decoder->unsure ||
                    (decoder->mapped & ~layout->watches);
    for (bg_reading *reading = first; reading < end; reading++) {
        bg_queued *sample = bg_samples_add(network->samples, reading->channel, false);
        if (!sample)
            continue;
        double value = reading->raw ? reading->raw_value : reading->value;
        uint8_t status = bg_worse_status(reading->status, (uint8_t)at_best);
        if (reading->beyond)
            status = bg_worse_status(status, BG_STATUS_OVERLOAD);
        *sample = (bg_queued){.time_ns = time_ns,
                              .value = value,
                              .channel = reading->channel,
                              .status = isfinite(value) ? status : BG_STATUS_INVALID,
                              .reading = (uint16_t)(reading - decoder->readings)};
        if (may_wait && bg_vouch_awaits_status(decoder, reading, time_ns))
            sample->holds = BG_HOLD_STATUS;
        if (reading->peer_count)
            bg_redundancy_check(member, reading, sample);
        if (sample->holds)
            bg_vouch_hold(member);
    }
    if (decoder->polled)
        bg_watch_request_poll(member);
}

void bg_member_expect(bg_member *member) {
    for (bg_packet *packet = member->packets; packet < member->packets + member->packet_count;
         packet++) {
        expect(member, packet,
               packet->inherited || packet->expected ? packet->last_ns : member->network->now_ns);
        packet->inherited = false;
    }
}

void bg_channel_go_stale(bg_network *network, bg_channel *channel) {
    if (channel->stale)
        return;
    add_without_value(network, channel, network->now_ns, BG_STATUS_STALE);
    network->stale_ns = network->now_ns;
}

static void packet_stopped(bg_member *member, bg_packet *packet) {
    bg_decoder *decoder = member->decoder;
    if (packet->expected && packet->reading_count && !member->inquiry->reported_silent) {
        member->inquiry->reported_silent = true;
        bg_network_event(member->network, BG_WARNING, member->id, "data has stopped");
    }
    decoder->interrupted |= member->inquiry->reported_silent;
    packet->expected = false;
    bg_vouch_give_up(member, BG_NEVER);
    for (size_t i = 0; i < packet->reading_count; i++) {
        bg_reading *reading = &decoder->readings[packet->first_reading + i];
        reading->has_value = false;
        bg_channel_go_stale(member->network, reading->channel);
    }
    if (decoder->compares)
        bg_redundancy_settle(member, packet);
}

void bg_member_go_stale(bg_member *member) {
    for (size_t i = 0; member->decoder && i < member->packet_count; i++)
        packet_stopped(member, &member->packets[i]);
}

/* Returns when the next packet will be overdue. */
static uint64_t stop_overdue(bg_member *member, bool *any) {
    uint64_t next_ns = BG_NEVER;
    for (size_t i = 0; i < member->packet_count; i++) {
        bg_packet *packet = &member->packets[i];
        if (!packet->expected || !packet->period_ns)
            continue;
        if (overdue_at(packet) > member->network->now_ns) {
            next_ns = bg_earlier(next_ns, overdue_at(packet));
        } else {
            packet_stopped(member, packet);
            *any = true;
        }
    }
    return next_ns;
}

uint64_t bg_decoder_tend_suspended(bg_member *member) {
    bool overdue = false;
    return stop_overdue(member, &overdue);
}

uint64_t bg_decoder_tend(bg_member *member) {
    bg_master *master = member->network->master;
    bool overdue = false;
    uint64_t next_ns = stop_overdue(member, &overdue);
    next_ns = bg_earlier(next_ns, bg_vouch_tend(member));
    next_ns = bg_earlier(next_ns, bg_watch_tend(member));
    if (overdue && master->ops->overdue)
        master->ops->overdue(master, member);
    return next_ns;
}
