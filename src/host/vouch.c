#include "host/decoder.h"

/* Longer than a peer's period at 1 Hz, and than several lost polls. */
#define HOLD_LIMIT_NS (1200 * BG_MS)
/* Three polls. */
#define PATIENCE_NS (150 * BG_MS)

bool bg_vouch_awaits_status(const bg_decoder *decoder, const bg_reading *reading,
                            uint64_t time_ns) {
    uint32_t watches = reading->measure.watches;
    if (decoder->verifying || watches & decoder->unsure)
        return true;
    watches &= (decoder->polled | decoder->mapped) & ~decoder->packets[reading->packet].watches;
    for (; watches; watches &= watches - 1)
        if (decoder->watches[__builtin_ctz(watches)].confirmed_ns < time_ns)
            return true;
    return false;
}

static uint64_t expiry(const bg_member *member) {
    const bg_network *network = member->network;
    return bg_samples_at(network->samples, member->decoder->first_held)->time_ns + HOLD_LIMIT_NS +
           bg_watch_interval_ns(network);
}

void bg_vouch_hold(bg_member *member) {
    bg_decoder *decoder = member->decoder;
    bg_samples *samples = member->network->samples;
    uint64_t position = samples->tail - 1;
    if (decoder->holding) {
        bg_samples_at(samples, decoder->last_held)->next_held =
            (uint32_t)(position - decoder->last_held);
    } else {
        decoder->holding = true;
        decoder->first_held = position;
        bg_network_wake(member->network, expiry(member));
    }
    decoder->last_held = position;
}

bg_queued *bg_vouch_next(const bg_member *member, const bg_queued *sample) {
    const bg_samples *samples = member->network->samples;
    if (!sample)
        return member->decoder->holding ? bg_samples_at(samples, member->decoder->first_held)
                                        : NULL;
    return sample->next_held
               ? bg_samples_at(samples, (uint64_t)(sample - samples->ring) + sample->next_held)
               : NULL;
}

void bg_vouch_release(bg_member *member) {
    bg_decoder *decoder = member->decoder;
    for (bg_queued *sample = NULL; (sample = bg_vouch_next(member, sample)) != NULL;) {
        if (!(sample->holds & BG_HOLD_STATUS))
            continue;
        /* A fault that is seen only now may have begun before the sample was taken. */
        const bg_reading *reading = &decoder->readings[sample->reading];
        sample->status = bg_worse_status(sample->status, reading->status);
        if (!bg_vouch_awaits_status(decoder, reading, sample->time_ns))
            sample->holds &= (uint8_t)~BG_HOLD_STATUS;
    }
    const bg_queued *first;
    while ((first = bg_vouch_next(member, NULL)) != NULL && !first->holds) {
        decoder->holding = first->next_held != 0;
        decoder->first_held += first->next_held;
    }
}

void bg_vouch_give_up(bg_member *member, uint64_t until_ns) {
    for (bg_queued *sample = NULL;
         (sample = bg_vouch_next(member, sample)) != NULL && sample->time_ns <= until_ns;) {
        /* An observer cannot ask, so to it no news is no fault. */
        if (sample->holds & BG_HOLD_STATUS && !member->network->passive)
            sample->status = BG_STATUS_INVALID;
        /* With no word from a peer, the last verdict stands. */
        if (sample->holds & member->decoder->readings[sample->reading].disagreeing)
            sample->status = bg_worse_status(sample->status, BG_STATUS_MISMATCH);
        sample->holds = 0;
    }
    bg_vouch_release(member);
}

void bg_vouch_lose_patience(bg_member *member) {
    if (member->unanswered_ns < PATIENCE_NS || !member->decoder || !member->decoder->holding)
        return;
    const bg_samples *samples = member->network->samples;
    for (uint64_t at = member->decoder->first_held; at < samples->tail; at++) {
        if (bg_samples_at(samples, at)->channel->node != member->id) {
            bg_vouch_give_up(member, BG_NEVER);
            return;
        }
    }
}

uint64_t bg_vouch_tend(bg_member *member) {
    while (member->decoder->holding && expiry(member) <= member->network->now_ns) {
        if (member->network->passive)
            bg_watch_set_polled(member, 0); /* the other master has stopped polling */
        bg_vouch_give_up(member, bg_vouch_next(member, NULL)->time_ns);
    }
    return member->decoder->holding ? expiry(member) : BG_NEVER;
}
