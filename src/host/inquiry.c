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
    MAX_ATTEMPTS = 5
};

/* An attempt that got no answer is repeated sooner than the user's timeout; the last is patient. */
#define RETRY_NS (50 * BG_MS)
/* So is the question for a node that has gone, which must be found within a second of its return.
 */
#define PROBE_NS (200 * BG_MS)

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

static bool is_identity(uint16_t index) {
    return index == BG_OBJECT_IDENTITY || index == BG_OBJECT_DEVICE_TYPE;
}

static bool differs(const bg_member *member, const bg_fact *fact, uint32_t value) {
    return bg_member_trim(member, fact->index, fact->subindex, fact->value ^ value) != 0;
}

static uint32_t to_value(const uint8_t *bytes, size_t size) {
    return (uint32_t)bg_get_uint(bytes, size < 4 ? size : 4);
}

bool bg_fact_is_live(const bg_member *member, const bg_fact *fact) {
    bg_ref ref;
    return member->model && member->model->dictionary &&
           !bg_dictionary_find(member->model->dictionary, fact->index, fact->subindex, &ref) &&
           (ref.entry->flags & (BG_MAPPABLE | BG_RW)) == (BG_MAPPABLE | BG_RO);
}

static void set_fact(bg_member *member, bg_fact *fact, bg_fact_state state, uint32_t value) {
    bool had_value = fact->state == BG_FACT_KNOWN || fact->state == BG_FACT_ASSUMED;
    bool same =
        state == BG_FACT_KNOWN ? had_value && !differs(member, fact, value) : fact->state == state;
    bool is_live = had_value && !same && !member->network->passive && bg_fact_is_live(member, fact);
    fact->state = (uint8_t)state;
    fact->value = value;
    fact->due = false;
    member->network->replan = true;
    if (same || is_live || !fact->asked)
        return;
    member->inquiry->outdated = true;
    /* Another identity is another device, whose model is yet to be found. */
    if (member->phase > BG_PHASE_IDENTIFYING && !member->network->passive &&
        is_identity(fact->index))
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
        set_fact(member, fact, BG_FACT_KNOWN, to_value(bytes, size));
}

bool bg_fact_can_change(const bg_member *member, const bg_fact *fact, bool with_identity) {
    if (!fact->asked || (fact->state != BG_FACT_KNOWN && !fact->refused_for_now) ||
        fact->index == BG_OBJECT_DEVICE_NAME)
        return false;
    /* An EtherCAT device cannot be swapped unseen, and its identity may be the SII's. */
    return !is_identity(fact->index) || (with_identity && member->network->medium == BG_MEDIUM_CAN);
}

static bool read_again(bg_member *member, bool with_identity) {
    if (member->phase == BG_PHASE_ABSENT || member->no_sdo || member->network->passive)
        return false;
    for (size_t i = 0; i < member->facts.count; i++)
        member->facts.items[i].due |=
            bg_fact_can_change(member, &member->facts.items[i], with_identity);
    member->inquiry->superseded = member->inquiry->busy;
    member->inquiry->doubting = with_identity;
    member->network->replan = true;
    if (!member->decoder)
        return true;
    /* A second change may undo the first, and the samples between them would pass. */
    if (member->decoder->verifying)
        bg_vouch_give_up(member, BG_NEVER);
    member->decoder->verifying = true;
    return true;
}

void bg_member_refresh(bg_member *member) {
    read_again(member, false);
}

void bg_member_doubt(bg_member *member) {
    if (member->phase != BG_PHASE_ABSENT)
        bg_member_note_setback(member);
    if (member->network->medium != BG_MEDIUM_CAN || !read_again(member, true) ||
        member->phase != BG_PHASE_READY)
        return;
    member->decoder->interrupted = false;
    if (member->decoder->announced)
        bg_watch_read_announced(member);
}

void bg_inquiry_note_write(bg_member *member, const bg_transfer *transfer) {
    if (transfer->outcome != BG_ABORT_NONE && transfer->outcome != BG_ABORT_TIMEOUT)
        return;
    if (transfer->index == BG_OBJECT_STORE || transfer->index == BG_OBJECT_RESTORE) {
        for (size_t i = 0; i < member->facts.count && transfer->outcome == BG_ABORT_NONE; i++)
            member->facts.items[i].unsaved = false;
        member->inquiry->outdated |= member->traits.provisional;
        return;
    }
    bg_fact *fact = bg_facts_add(&member->facts, transfer->index, transfer->subindex);
    if (fact)
        fact->unsaved |= fact->state != BG_FACT_KNOWN ||
                         differs(member, fact, to_value(transfer->bytes, transfer->size));
}

bool bg_plan_is_unsaved(const bg_plan *plan, uint16_t index, uint8_t subindex) {
    const bg_fact *fact = bg_facts_find(&plan->member->facts, index, subindex);
    return fact && fact->unsaved;
}

/* Transfers ---------------------------------------------------------------------------------- */

/* Returns false if the member is another device, and starts afresh. */
static bool look_for_change(bg_member *member, bg_fact *fact, uint32_t value) {
    if (fact->state != BG_FACT_KNOWN || fact->index == BG_OBJECT_DEVICE_NAME ||
        !differs(member, fact, value) || bg_fact_is_live(member, fact))
        return true;
    if (is_identity(fact->index)) {
        bg_network_event(member->network, BG_WARNING, member->id,
                         "another device has taken its place");
        bg_member_restart(member);
        return false;
    }
    if (member->phase == BG_PHASE_READY && !member->decoder->verifying) {
        bg_network_event(member->network, BG_WARNING, member->id,
                         "%04X:%X has been changed unseen, so its last values may have been wrong",
                         fact->index, fact->subindex);
        read_again(member, true);
    }
    /* A reboot has undone the rate that the user asked for. */
    fact->written &= !member->inquiry->doubting || member->phase != BG_PHASE_READY;
    return true;
}

/* An acknowledged write that has left no mark was undone, as by a reboot that went unheard. */
static void check_write(bg_member *member, bg_fact *fact, uint32_t value) {
    if (fact->accepted && !differs(member, fact, value) &&
        ++member->inquiry->lost_writes < MAX_ATTEMPTS)
        fact->written = false;
    fact->accepted = false;
}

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
    bg_fact *fact = bg_facts_find(&member->facts, transfer->index, transfer->subindex);
    if (!fact)
        return;
    if (transfer->outcome == BG_ABORT_NONE) {
        uint32_t value = to_value(transfer->bytes, transfer->size);
        if (!look_for_change(member, fact, value))
            return;
        check_write(member, fact, value);
        bg_member_learn(member, fact->index, fact->subindex, transfer->bytes, transfer->size);
    } else {
        set_fact(member, fact, BG_FACT_MISSING, 0);
    }
    fact->due = inquiry->superseded;
    fact->refused_for_now = bg_abort_is_passing(transfer->outcome);
}

static void take_download(bg_member *member, const bg_transfer *transfer) {
    member->inquiry->outdated = true;
    bg_abort outcome = transfer->outcome;
    bg_fact *fact = bg_facts_find(&member->facts, transfer->index, transfer->subindex);
    if (fact)
        fact->accepted = outcome == BG_ABORT_NONE;
    if (outcome == BG_ABORT_NONE)
        return;
    /* It has been read again by the next plan, so it is written only if it still differs. */
    if (fact && outcome == BG_ABORT_TIMEOUT && ++member->inquiry->lost_writes < MAX_ATTEMPTS) {
        fact->written = false;
        return;
    }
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
    bool on_can = member->network->medium == BG_MEDIUM_CAN;
    if (download_size)
        timeout_ns *= on_can && inquiry->lost_writes + 2 < MAX_ATTEMPTS ? 1 : 4;
    else if (on_can && inquiry->answered && inquiry->attempts + 1 < MAX_ATTEMPTS)
        timeout_ns = bg_earlier(timeout_ns, RETRY_NS << (inquiry->attempts / 2));
    else if (on_can && !inquiry->answered && member->network->reading)
        timeout_ns = bg_earlier(timeout_ns, PROBE_NS);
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
    member->inquiry->awaits_mate = bg_redundancy_awaits_mate(member);
    if (member->inquiry->awaits_mate)
        return;
    bg_redundancy_wake(network);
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
