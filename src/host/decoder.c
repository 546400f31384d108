#include "host/decoder.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/type.h"
#include "host/plan.h"

static bg_location locate(const bg_field *field) {
    if (!field)
        return (bg_location){0};
    return (bg_location){field->bit_offset, field->bits, field->big_endian && field->bits % 8 == 0};
}

static bool add_reading(bg_decoder *decoder, const bg_member *member,
                        const bg_planned_measure *planned) {
    const bg_network *network = member->network;
    bg_reading *reading = &decoder->readings[decoder->reading_count++];
    *reading = (bg_reading){.location = locate(planned->field),
                            .term = locate(planned->term),
                            .weight = planned->weight,
                            .packet = planned->field->packet,
                            .measure = planned->measure};
    bg_measure *measure = &reading->measure;
    double step = measure->multiplier / measure->divisor;
    reading->scaled = planned->scaled && isfinite(step) && step != 0 && isfinite(measure->offset);
    if (measure->kind == BG_KIND_FLOAT && reading->location.bits != 32 &&
        reading->location.bits != 64) {
        measure->kind = BG_KIND_UNSIGNED;
        reading->scaled = false;
    }
    reading->raw = !reading->scaled || network->settings->raw;

    /* To an observer, a channel that has never had a value cannot have stopped. */
    bg_channel like = {.bus = network->name, .node = member->id, .stale = network->passive};
    snprintf(like.name, sizeof like.name, "%s", measure->name);
    snprintf(like.unit, sizeof like.unit, "%s", reading->raw ? "" : measure->unit);
    snprintf(like.device, sizeof like.device, "%s",
             member->model ? member->model->name : "unknown");
    reading->channel = bg_samples_channel(network->samples, &like);
    return reading->channel != NULL;
}

static bool add_packets(bg_decoder *decoder, const bg_member *member, const bg_plan *plan) {
    for (size_t number = 0; number < plan->packet_count; number++) {
        bg_packet *packet = &decoder->packets[decoder->packet_count++];
        *packet = plan->packets[number];
        packet->needed_size = packet->longest_size = (packet->bits + 7) / 8;
        packet->first_reading = (uint16_t)decoder->reading_count;
        for (size_t i = 0; i < plan->measure_count; i++)
            if (plan->measures[i].field->packet == number &&
                !add_reading(decoder, member, &plan->measures[i]))
                return false;
        packet->reading_count = (uint16_t)(decoder->reading_count - packet->first_reading);
    }
    return true;
}

/* Counts the places where packets carry watches, and notes them once there is room. */
static size_t find_carried(bg_decoder *decoder, const bg_plan *plan) {
    size_t count = 0;
    for (size_t watch = 0; watch < plan->watch_count; watch++) {
        for (size_t i = 0; i < plan->field_count; i++) {
            const bg_field *field = &plan->fields[i].field;
            if (field->index != plan->watches[watch].index ||
                field->subindex != plan->watches[watch].subindex)
                continue;
            if (decoder->carried) {
                decoder->carried[count] =
                    (bg_carried_watch){locate(field), field->packet, (uint8_t)watch};
                decoder->packets[field->packet].watches |= UINT32_C(1) << watch;
                decoder->mapped |= UINT32_C(1) << watch;
            }
            count++;
        }
    }
    return count;
}

/* Returns the watches to poll. */
static uint32_t add_watches(bg_decoder *decoder, const bg_member *member, const bg_plan *plan) {
    uint32_t polled = 0;
    decoder->carried_count = find_carried(decoder, plan);
    uint32_t needed = 0;
    for (size_t i = 0; i < plan->measure_count; i++)
        needed |= plan->measures[i].measure.watches;
    for (size_t i = 0; i < plan->watch_count; i++) {
        const bg_planned_watch *watch = &plan->watches[i];
        decoder->watches[i] = (bg_watch){.index = watch->index, .subindex = watch->subindex};
        uint32_t bit = UINT32_C(1) << i;
        if (!(needed & bit) || decoder->mapped & bit || watch->mode == BG_WATCH_MAPPED)
            continue;
        decoder->pollable |= watch->mode == BG_WATCH_POLLED ? bit : 0;
        if (member->no_sdo || member->network->passive)
            continue;
        if (watch->mode == BG_WATCH_POLLED && member->network->settings->status_poll_ns)
            polled |= bit;
        else
            decoder->announced |= bit;
    }
    decoder->unsure = decoder->announced;
    return polled;
}

/* A new plan does not put off the stale row of a packet that has stopped. */
static void inherit_silence(bg_packet *packet, const bg_packet *old) {
    if (!old->expected || !old->period_ns ||
        (packet->period_ns && packet->period_ns != old->period_ns))
        return;
    packet->last_ns = old->last_ns;
    packet->inherited = true;
}

/* What is known of a fault outlasts a new plan, which matters where nothing can be asked. */
static void take_over(bg_decoder *decoder, const bg_decoder *old, bg_network *network) {
    for (size_t i = 0; i < BG_MAX_WATCHES; i++)
        if (old->watches[i].index == decoder->watches[i].index &&
            old->watches[i].subindex == decoder->watches[i].subindex)
            decoder->values[i] = old->values[i];
    for (size_t i = 0; i < old->reading_count; i++) {
        bool kept = false;
        for (size_t j = 0; j < decoder->reading_count && !kept; j++) {
            kept = decoder->readings[j].channel == old->readings[i].channel;
            if (kept && !network->passive)
                inherit_silence(&decoder->packets[decoder->readings[j].packet],
                                &old->packets[old->readings[i].packet]);
        }
        if (!kept)
            bg_channel_go_stale(network, old->readings[i].channel);
    }
}

bool bg_decoder_install(bg_member *member, const bg_plan *plan) {
    bg_decoder *decoder = calloc(1, sizeof *decoder);
    if (!decoder)
        return false;
    decoder->driver = bg_member_driver(member);
    decoder->poll_due_ns = BG_NEVER;
    decoder->installed_ns = member->network->now_ns;
    decoder->packets = calloc(plan->packet_count + 1, sizeof *decoder->packets);
    decoder->readings = calloc(plan->measure_count + 1, sizeof *decoder->readings);
    decoder->carried = calloc(find_carried(decoder, plan) + 1, sizeof *decoder->carried);
    if (!decoder->packets || !decoder->readings || !decoder->carried ||
        !add_packets(decoder, member, plan)) {
        bg_decoder_free(decoder);
        return false;
    }
    uint32_t polled = add_watches(decoder, member, plan);

    bg_decoder_suspend(member);
    if (member->decoder)
        take_over(decoder, member->decoder, member->network);
    bg_decoder_remove(member);
    member->decoder = decoder;
    member->packets = decoder->packets;
    member->packet_count = decoder->packet_count;
    member->traits = plan->traits;
    bg_watch_set_polled(member, polled);
    bg_watch_assess(member);
    bg_redundancy_link(member);
    if (decoder->unsure)
        bg_watch_request_poll(member);
    return true;
}

void bg_decoder_suspend(bg_member *member) {
    if (!member->decoder)
        return;
    bg_vouch_give_up(member, BG_NEVER);
    bg_watch_cancel_poll(member);
    bg_watch_set_polled(member, 0);
    bg_redundancy_unlink(member);
}

void bg_decoder_remove(bg_member *member) {
    bg_decoder_free(member->decoder);
    member->decoder = NULL;
    member->packets = NULL;
    member->packet_count = 0;
}

void bg_decoder_free(bg_decoder *decoder) {
    if (!decoder)
        return;
    free(decoder->packets);
    free(decoder->readings);
    free(decoder->carried);
    free(decoder);
}
