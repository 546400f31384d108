/* Two channels that are sampled at different times differ whenever the axis moves. So a sample
 * that disagrees with its peer's last value waits for the peer's next one, and must then lie
 * between the two. */
#include <math.h>
#include <string.h>

#include "core/type.h"
#include "host/decoder.h"
#include "host/inquiry.h"

static void add_peers(bg_reading *reading, const bg_decoder *from) {
    for (size_t i = 0; i < from->reading_count && reading->peer_count < BG_MAX_PEERS; i++) {
        bg_reading *other = &from->readings[i];
        if (other != reading && other->scaled && other->measure.group == reading->measure.group)
            reading->peers[reading->peer_count++] = other;
    }
}

static void find_peers(bg_member *member) {
    bg_decoder *decoder = member->decoder;
    decoder->compares = false;
    for (size_t i = 0; i < decoder->reading_count; i++) {
        bg_reading *reading = &decoder->readings[i];
        reading->peer_count = 0;
        if (!reading->scaled || !reading->measure.group)
            continue;
        /* Its own come first, so that they keep their positions when the mate comes and goes. */
        add_peers(reading, decoder);
        if (decoder->mate)
            add_peers(reading, decoder->mate->decoder);
        decoder->compares |= reading->peer_count > 0;
    }
}

static bool are_one_sensor(const bg_member *a, const bg_member *b) {
    /* Devices that were never given a serial number all have the same. */
    uint32_t serial = a->identity.serial;
    return a != b && serial != 0 && serial != UINT32_MAX &&
           memcmp(&a->identity, &b->identity, sizeof a->identity) == 0;
}

bool bg_redundancy_awaits_mate(const bg_member *member) {
    const bg_network *network = member->network;
    for (size_t id = 0; id < network->member_limit && !network->passive && !member->decoder; id++) {
        const bg_member *other = network->members[id];
        if (other && (other->phase == BG_PHASE_IDENTIFIED || other->phase == BG_PHASE_DESCRIBING) &&
            !other->inquiry->awaits_mate && are_one_sensor(member, other) &&
            bg_settings_include(network->settings, other->id))
            return true;
    }
    return false;
}

void bg_redundancy_wake(bg_network *network) {
    for (size_t id = 0; id < network->member_limit; id++)
        if (network->members[id] && network->members[id]->inquiry->awaits_mate)
            bg_member_replan(network->members[id]);
}

static void tell_of_uncompared(bg_member *member) {
    const bg_decoder *decoder = member->decoder;
    for (size_t i = 0; decoder->mate && i < decoder->reading_count; i++) {
        const bg_reading *reading = &decoder->readings[i];
        if (reading->scaled && reading->measure.group && !reading->peer_count)
            bg_member_tell_once(member,
                                "%s is not compared with node %u, the other half of this sensor; "
                                "give both the same mapping and direction",
                                reading->measure.name, decoder->mate->id);
    }
}

void bg_redundancy_link(bg_member *member) {
    const bg_network *network = member->network;
    for (size_t id = 0; id < network->member_limit && !member->decoder->mate; id++) {
        bg_member *other = network->members[id];
        if (other && other->phase == BG_PHASE_READY && !other->decoder->mate &&
            are_one_sensor(member, other)) {
            member->decoder->mate = other;
            other->decoder->mate = member;
            find_peers(other);
        }
    }
    find_peers(member);
    tell_of_uncompared(member);
}

static double step(const bg_reading *reading) {
    const bg_measure *measure = &reading->measure;
    return measure->kind == BG_KIND_FLOAT ? 0 : fabs(measure->multiplier / measure->divisor);
}

static double difference(const bg_reading *reading, double a, double b) {
    return reading->measure.period > 0 ? remainder(a - b, reading->measure.period) : a - b;
}

/* Whether `value` lies between the peer's last value and `from`, give or take the tolerance. */
static bool agrees(const bg_member *member, const bg_reading *reading, double value,
                   const bg_reading *peer, double from) {
    double margin = member->network->settings->tolerance + fmax(step(reading), step(peer));
    double away = difference(reading, value, peer->value);
    double span = difference(reading, from, peer->value);
    return away >= fmin(span, 0) - margin && away <= fmax(span, 0) + margin;
}

static void judge(bg_reading *reading, bg_queued *sample, uint8_t peer_bit, bool agreed) {
    reading->disagreeing =
        (uint8_t)(agreed ? reading->disagreeing & ~peer_bit : reading->disagreeing | peer_bit);
    if (!agreed)
        sample->status = bg_worse_status(sample->status, BG_STATUS_MISMATCH);
}

/* A peer that is silent, or that its device calls faulty, is no witness. */
static bool can_witness(const bg_reading *peer) {
    return !peer->channel->stale && peer->status == BG_STATUS_OK && !peer->beyond;
}

void bg_redundancy_check(const bg_member *member, bg_reading *reading, bg_queued *sample) {
    for (unsigned i = 0; i < reading->peer_count; i++) {
        const bg_reading *peer = reading->peers[i];
        uint8_t bit = (uint8_t)(BG_HOLD_FIRST_PEER << i);
        if (!can_witness(peer))
            continue;
        bool together = peer->channel->node == member->id && peer->packet == reading->packet;
        bool agreed = peer->has_value && agrees(member, reading, reading->value, peer, peer->value);
        if (agreed || together)
            judge(reading, sample, bit, agreed);
        else
            sample->holds |= bit;
    }
}

static double scaled_value(const bg_reading *reading, const bg_queued *sample) {
    if (!reading->raw)
        return sample->value;
    const bg_measure *measure = &reading->measure;
    double number = sample->value;
    if (measure->complement)
        number =
            (measure->kind == BG_KIND_SIGNED ? 0 : ldexp(1, reading->location.bits)) - 1 - number;
    return number * measure->multiplier / measure->divisor + measure->offset;
}

/* Judges `waiter`'s samples that wait for a reading of node `node` in packet number `packet`, or
 * in any packet if that is negative. */
static void settle(bg_member *waiter, unsigned node, int packet) {
    bg_decoder *decoder = waiter->decoder;
    if (!decoder->holding)
        return;
    for (bg_queued *sample = NULL; (sample = bg_vouch_next(waiter, sample)) != NULL;) {
        bg_reading *reading = &decoder->readings[sample->reading];
        for (unsigned i = 0; i < reading->peer_count; i++) {
            const bg_reading *peer = reading->peers[i];
            uint8_t bit = (uint8_t)(BG_HOLD_FIRST_PEER << i);
            if (!(sample->holds & bit) || peer->channel->node != node ||
                (packet >= 0 && peer->packet != packet))
                continue;
            sample->holds &= (uint8_t)~bit;
            if (packet >= 0 && peer->has_value && peer->status == BG_STATUS_OK)
                judge(reading, sample, bit,
                      agrees(waiter, reading, scaled_value(reading, sample), peer,
                             peer->previous_value));
            else
                judge(reading, sample, bit, !(reading->disagreeing & bit));
        }
    }
    bg_vouch_release(waiter);
}

void bg_redundancy_settle(bg_member *member, const bg_packet *packet) {
    int number = (int)(packet - member->decoder->packets);
    settle(member, member->id, number);
    if (member->decoder->mate)
        settle(member->decoder->mate, member->id, number);
}

void bg_redundancy_unlink(bg_member *member) {
    bg_member *mate = member->decoder->mate;
    if (!mate)
        return;
    settle(mate, member->id, -1);
    mate->decoder->mate = member->decoder->mate = NULL;
    find_peers(mate);
    find_peers(member);
}
