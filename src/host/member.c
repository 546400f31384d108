/* A member's life and its queue of transfers. */
#include "host/decoder.h"
#include "host/inquiry.h"
#include "host/master.h"
#include "host/profiles/profiles.h"

enum {
    USUAL_SETBACKS = 3
};

/* Long enough for another master to set a node up and reset it. */
#define UNREST_NS (3 * BG_SECOND)
/* While there is nothing else to read, to give up is to fail. */
#define LONE_UNREST_NS (30 * BG_SECOND)

void bg_member_note_setback(bg_member *member) {
    const bg_network *network = member->network;
    uint64_t now_ns = network->now_ns;
    bool lone = network->reading && network->samples->channel_count == 0;
    if (member->setbacks == 0)
        member->first_setback_ns = now_ns;
    if (member->setbacks < USUAL_SETBACKS)
        member->setbacks++;
    else
        member->restless = now_ns - member->first_setback_ns >= (lone ? LONE_UNREST_NS : UNREST_NS);
}

void bg_member_fall_back(bg_member *member, bg_phase phase) {
    if (phase == BG_PHASE_IDENTIFYING)
        bg_member_note_setback(member);
    bool was_ready = member->phase == BG_PHASE_READY;
    if (phase < BG_PHASE_DESCRIBING)
        bg_member_go_stale(member);
    bg_decoder_suspend(member);
    member->phase = phase;
    member->network->present_outdated = true;
    if (was_ready)
        member->network->master->ops->changed(member->network->master, member);
}

static void forget(bg_member *member, bg_phase phase) {
    bg_member_fall_back(member, phase);
    bg_decoder_remove(member);
    bg_inquiry *inquiry = member->inquiry;
    bg_member_cancel(member, &inquiry->transfer);
    inquiry->busy = inquiry->answered = false;
    inquiry->attempts = inquiry->lost_writes = 0;
    member->facts.count = 0;
    member->identity = (bg_identity){0};
    member->name[0] = '\0';
    member->model = NULL;
    inquiry->awaits_mate = false;
    bg_redundancy_wake(member->network);
}

void bg_member_restart(bg_member *member) {
    forget(member, BG_PHASE_IDENTIFYING);
    bg_member_replan(member);
}

static void complete(bg_transfer *transfer, bg_abort outcome) {
    transfer->outcome = outcome;
    transfer->done = true;
    if (transfer->finished)
        transfer->finished(transfer);
}

void bg_member_lose(bg_member *member) {
    forget(member, BG_PHASE_ABSENT);
    bg_transfer *waiting = member->queue;
    member->queue = NULL;
    if (member->active) {
        bg_transfer *active = member->active;
        bg_member_cancel(member, active);
        active->next = waiting;
        waiting = active;
    }
    while (waiting) {
        bg_transfer *transfer = waiting;
        waiting = transfer->next;
        complete(transfer, BG_ABORT_TIMEOUT);
    }
}

const bg_driver *bg_member_driver(const bg_member *member) {
    const bg_model *model = member->model && member->model->driver
                                ? member->model
                                : bg_profile_model(member->identity.device_type);
    return model ? model->driver : NULL;
}

bool bg_member_is_read(const bg_member *member) {
    return member->phase == BG_PHASE_READY && member->decoder->reading_count > 0;
}

static void note_submission(bg_member *member) {
    bg_network *network = member->network;
    network->submitter = !network->submitted || network->submitter == member ? member : NULL;
    network->submitted = true;
}

void bg_member_submit(bg_member *member, bg_transfer *transfer) {
    transfer->done = transfer->unsized = false;
    transfer->next = NULL;
    bg_transfer **end = &member->queue;
    while (*end)
        end = &(*end)->next;
    *end = transfer;
    note_submission(member);
}

void bg_member_cancel(bg_member *member, bg_transfer *transfer) {
    if (member->active == transfer) {
        member->network->master->ops->cancel(member->network->master, member);
        member->active = NULL;
        note_submission(member);
    }
    for (bg_transfer **each = &member->queue; *each; each = &(*each)->next) {
        if (*each == transfer) {
            *each = transfer->next;
            return;
        }
    }
}

bg_transfer *bg_member_next_transfer(bg_member *member) {
    if (member->active || !member->queue)
        return NULL;
    member->active = member->queue;
    member->queue = member->active->next;
    /* From here on the device may work with the new value, though it has yet to say so. */
    if (member->active->download)
        bg_member_refresh(member);
    return member->active;
}

void bg_member_finish_transfer(bg_member *member, bg_abort outcome) {
    bg_transfer *transfer = member->active;
    member->active = NULL;
    if (!transfer)
        return;
    transfer->outcome = outcome;
    if (transfer->download)
        bg_inquiry_note_write(member, transfer);
    member->unanswered_ns =
        outcome == BG_ABORT_TIMEOUT ? member->unanswered_ns + transfer->timeout_ns : 0;
    bg_vouch_lose_patience(member);
    complete(transfer, outcome);
}
