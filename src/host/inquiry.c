#include "host/inquiry.h"

#include <stdarg.h>
#include <stdio.h>

#include "core/abort.h"
#include "core/bytes.h"
#include "core/objects.h"
#include "host/decoder.h"
#include "host/master.h"
#include "host/plan.h"
#include "host/profiles/profiles.h"
#include "support/device_text.h"

enum {
    MAX_ATTEMPTS = 4
};

/* An attempt that got no answer is repeated sooner than the user's timeout; the last is patient. */
#define RETRY_NS (100 * BG_MS)

bool bg_abort_is_passing(bg_abort outcome) {
    return outcome == BG_ABORT_TIMEOUT || outcome == BG_ABORT_TOGGLE ||
           outcome == BG_ABORT_COMMAND || outcome == BG_ABORT_STATE ||
           outcome == BG_ABORT_NO_RESOURCE || outcome == BG_ABORT_GENERAL;
}

void bg_member_tell_once(bg_member *member, const char *format, ...) {
    char text[BG_NOTE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);

    uint32_t hash = 2166136261U; /* FNV-1a */
    for (const char *letter = text; *letter; letter++)
        hash = (hash ^ (uint8_t)*letter) * 16777619U;
    bg_inquiry *inquiry = member->inquiry;
    for (size_t i = 0; i < BG_LENGTH(inquiry->told); i++)
        if (inquiry->told[i] == hash)
            return;
    inquiry->told[inquiry->told_count++ % BG_LENGTH(inquiry->told)] = hash;
    bg_network_event(member->network, BG_WARNING, member->id, "%s", text);
}

/* Facts -------------------------------------------------------------------------------------- */

void bg_member_replan(bg_member *member) {
    member->inquiry->outdated = true;
    member->network->replan = true;
}

static void set_fact(bg_member *member, bg_fact *fact, bg_fact_state state, uint32_t value) {
    bool had_value = fact->state == BG_FACT_KNOWN || fact->state == BG_FACT_ASSUMED;
    bool same = state == BG_FACT_KNOWN
                    ? had_value && bg_member_trim(member, fact->index, fact->subindex,
                                                  fact->value ^ value) == 0
                    : fact->state == state;
    fact->state = (uint8_t)state;
    fact->value = value;
    fact->due = false;
    member->network->replan = true;
    if (same || !fact->asked)
        return;
    member->inquiry->outdated = true;
    /* Another identity is another device, whose model is yet to be found. */
    if (member->phase > BG_PHASE_IDENTIFYING && !member->network->passive &&
        (fact->index == BG_OBJECT_IDENTITY || fact->index == BG_OBJECT_DEVICE_TYPE))
        bg_member_fall_back(member, BG_PHASE_IDENTIFYING);
}

void bg_member_learn(bg_member *member, uint16_t index, uint8_t subindex, const uint8_t *bytes,
                     size_t size) {
    if (index == BG_OBJECT_DEVICE_NAME) {
        bg_device_text(member->name, sizeof member->name, bytes, size);
        size = 0;
    }
    bg_fact *fact = bg_facts_add(&member->facts, index, subindex);
    if (fact)
        set_fact(member, fact, BG_FACT_KNOWN, (uint32_t)bg_get_uint(bytes, size < 4 ? size : 4));
}

void bg_member_refresh(bg_member *member) {
    if (member->phase == BG_PHASE_ABSENT || member->no_sdo || member->network->passive)
        return;
    for (size_t i = 0; i < member->facts.count; i++) {
        bg_fact *fact = &member->facts.items[i];
        fact->due |= fact->asked && fact->state == BG_FACT_KNOWN &&
                     fact->index != BG_OBJECT_DEVICE_NAME && fact->index != BG_OBJECT_DEVICE_TYPE &&
                     fact->index != BG_OBJECT_IDENTITY;
    }
    member->inquiry->superseded = member->inquiry->busy;
    member->network->replan = true;
    if (member->decoder)
        member->decoder->verifying = true;
}

/* Transfers ---------------------------------------------------------------------------------- */

static void take_upload(bg_member *member, const bg_transfer *transfer) {
    bg_inquiry *inquiry = member->inquiry;
    /* Most IDs of a CAN bus are unused, and get one question. */
    bool probing = !inquiry->answered && member->network->medium == BG_MEDIUM_CAN;
    if (bg_abort_is_passing(transfer->outcome) && !probing && ++inquiry->attempts < MAX_ATTEMPTS)
        return;
    inquiry->attempts = 0;

    if (transfer->outcome == BG_ABORT_TIMEOUT) {
        if (!probing)
            bg_member_tell_once(member, "it stopped answering when asked for %04X:%X",
                                transfer->index, transfer->subindex);
        bg_member_lose(member);
        return;
    }
    if (transfer->outcome == BG_ABORT_NONE)
        bg_member_learn(member, transfer->index, transfer->subindex, transfer->bytes,
                        transfer->size);
    bg_fact *fact = bg_facts_find(&member->facts, transfer->index, transfer->subindex);
    if (fact && transfer->outcome != BG_ABORT_NONE)
        set_fact(member, fact, BG_FACT_MISSING, 0);
    if (fact)
        fact->due = inquiry->superseded;
}

static void take_download(bg_member *member, const bg_transfer *transfer) {
    member->inquiry->outdated = true;
    bg_abort outcome = transfer->outcome;
    if (outcome == BG_ABORT_NONE)
        return;
    /* What was written is a period, and no object is named, so that several timers give one note.
     */
    bool too_fast = outcome == BG_ABORT_TOO_LOW || outcome == BG_ABORT_PARAMETER_CONFLICT;
    bg_member_tell_once(member, "it keeps its own rate, as it refuses %.6g Hz: %s",
                        (double)BG_SECOND / (double)member->network->settings->period_ns,
                        too_fast                       ? "try a lower rate"
                        : outcome == BG_ABORT_TOO_HIGH ? "try a higher rate"
                                                       : bg_abort_text(outcome));
}

static void finished(bg_transfer *transfer) {
    bg_member *member = transfer->context;
    member->inquiry->busy = false;
    member->network->replan = true;
    if (member->phase == BG_PHASE_ABSENT)
        return;
    if (transfer->download)
        take_download(member, transfer);
    else
        take_upload(member, transfer);
    member->inquiry->answered |= transfer->outcome != BG_ABORT_TIMEOUT;
}

static void submit(bg_member *member, uint16_t index, uint8_t subindex, size_t download_size) {
    bg_inquiry *inquiry = member->inquiry;
    uint64_t timeout_ns = member->network->settings->timeout_ns;
    if (download_size)
        timeout_ns *= 4;
    else if (inquiry->answered && inquiry->attempts + 1 < MAX_ATTEMPTS &&
             member->network->medium == BG_MEDIUM_CAN)
        timeout_ns = bg_earlier(timeout_ns, RETRY_NS << inquiry->attempts);
    inquiry->transfer = (bg_transfer){.index = index,
                                      .subindex = subindex,
                                      .download = download_size > 0,
                                      .bytes = inquiry->buffer,
                                      .capacity = sizeof inquiry->buffer,
                                      .size = download_size,
                                      .timeout_ns = timeout_ns,
                                      .finished = finished,
                                      .context = member};
    inquiry->busy = true;
    inquiry->superseded = false;
    bg_member_submit(member, &inquiry->transfer);
}

static bool fetch_due_fact(bg_member *member) {
    for (size_t i = 0; i < member->facts.count; i++) {
        const bg_fact *fact = &member->facts.items[i];
        if (fact->due) {
            submit(member, fact->index, fact->subindex, 0);
            return true;
        }
    }
    return false;
}

/* Plans -------------------------------------------------------------------------------------- */

static const bg_model *recognise(bg_member *member, bg_plan *plan) {
    const bg_network *network = member->network;
    const bg_model *model = NULL;
    while ((model = bg_catalogue_next(network->catalogue, model)) != NULL)
        if (model->medium == network->medium && model->matches &&
            model->matches(&member->identity, plan))
            return model;
    return bg_profile_model(member->identity.device_type);
}

static void identify(bg_member *member, bg_plan *plan) {
    bg_master *master = member->network->master;
    bg_identity *identity = &member->identity;
    member->model = bg_settings_model(member->network->settings, member->id);
    identity->device_type = bg_plan_value(plan, BG_OBJECT_DEVICE_TYPE, 0, 0);
    if (!plan->complete)
        return;
    identity->vendor = bg_plan_value(plan, BG_OBJECT_IDENTITY, BG_IDENTITY_VENDOR, 0);
    identity->product = bg_plan_value(plan, BG_OBJECT_IDENTITY, BG_IDENTITY_PRODUCT, 0);
    identity->revision = bg_plan_value(plan, BG_OBJECT_IDENTITY, BG_IDENTITY_REVISION, 0);
    identity->serial = bg_plan_value(plan, BG_OBJECT_IDENTITY, BG_IDENTITY_SERIAL, 0);
    if (master->ops->identify)
        master->ops->identify(master, member, plan);
    if (!plan->complete)
        return;

    const bg_model *model = member->model ? member->model : recognise(member, plan);
    /* A name takes several frames, and a model says more. */
    if (plan->complete && (!model || !model->dictionary))
        bg_plan_value(plan, BG_OBJECT_DEVICE_NAME, 0, 0);
    if (plan->complete) {
        member->model = model;
        member->phase = BG_PHASE_IDENTIFIED;
    }
}

static void describe(bg_member *member, bg_plan *plan) {
    bg_network *network = member->network;
    bg_master *master = network->master;
    /* A setting may have made it another model of its family. */
    if (!network->passive && !bg_settings_model(network->settings, member->id)) {
        const bg_model *model = recognise(member, plan);
        member->model = plan->complete ? model : member->model;
    }
    master->ops->map(master, member, plan);
    const bg_driver *driver = bg_member_driver(member);
    if (plan->complete && driver)
        driver->describe(plan);

    if (!plan->complete || plan->wish.size) {
        bg_member_fall_back(member, BG_PHASE_DESCRIBING);
        if (plan->complete) {
            bg_wish wish = plan->wish;
            bg_facts_find(&member->facts, wish.index, wish.subindex)->written = true;
            bg_put_u32(member->inquiry->buffer, wish.value);
            submit(member, wish.index, wish.subindex, wish.size);
        }
        return;
    }
    bg_plan_take_rest(plan);
    if (plan->overflowed)
        bg_plan_note(plan, "only its first %d PDOs and %d fields are read", BG_MAX_PACKETS,
                     BG_MAX_FIELDS);
    for (size_t i = 0; i < plan->note_count; i++)
        bg_member_tell_once(member, "%s", plan->notes[i]);
    if (!bg_decoder_install(member, plan)) {
        bg_member_tell_once(member, "there is no room for its channels, so it is not read");
        bg_member_lose(member);
        return;
    }
    member->phase = BG_PHASE_READY;
    master->ops->changed(master, member);
}

void bg_inquiry_identify(bg_member *member) {
    /* Another model has other defaults. */
    for (size_t i = 0; i < member->facts.count; i++)
        if (member->facts.items[i].state == BG_FACT_ASSUMED)
            member->facts.items[i].state = BG_FACT_UNKNOWN;
    bg_plan_begin(member->network->plan, member);
    identify(member, member->network->plan);
    member->inquiry->outdated = true;
}

void bg_inquiry_advance(bg_member *member) {
    bg_network *network = member->network;
    bg_inquiry *inquiry = member->inquiry;
    while (member->phase != BG_PHASE_ABSENT && !inquiry->busy && !fetch_due_fact(member)) {
        if (member->phase == BG_PHASE_IDENTIFIED && network->reading &&
            bg_settings_include(network->settings, member->id)) {
            member->phase = BG_PHASE_DESCRIBING;
            inquiry->outdated = true;
        }
        if (!inquiry->outdated) {
            if (member->decoder && member->decoder->verifying) {
                member->decoder->verifying = false;
                bg_vouch_release(member);
            }
            return;
        }
        inquiry->outdated = false;
        bg_plan_begin(network->plan, member);
        if (member->phase <= BG_PHASE_IDENTIFIED)
            identify(member, network->plan);
        else
            describe(member, network->plan);
    }
}
