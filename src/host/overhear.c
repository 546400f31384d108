#include "host/overhear.h"

#include <stdio.h>

#include "core/bytes.h"
#include "core/objects.h"
#include "core/type.h"
#include "host/decoder.h"
#include "host/plan.h"

/* The second sub-index of 1010h and 1011h is the communication area, and later ones the rest. */
static bool in_group(const bg_fact *fact, uint8_t subindex) {
    return subindex == 1 || (subindex == 2) == (fact->index <= BG_LAST_COMMUNICATION_OBJECT);
}

static bool is_identity(uint16_t index) {
    return index == BG_OBJECT_DEVICE_TYPE || index == BG_OBJECT_IDENTITY ||
           index == BG_OBJECT_DEVICE_NAME;
}

static void mark_stored(bg_fact *fact) {
    fact->written = false;
    fact->stored_known = fact->state == BG_FACT_KNOWN;
    fact->stored = fact->value;
}

static uint32_t number(const uint8_t *bytes, size_t size) {
    return (uint32_t)bg_get_uint(bytes, size < 4 ? size : 4);
}

void bg_member_overhear_upload(bg_member *member, uint16_t index, uint8_t subindex,
                               const uint8_t *bytes, size_t size, uint64_t asked_ns) {
    if (member->phase == BG_PHASE_READY && size <= 8 &&
        bg_watch_overhear(member, index, subindex, bg_get_uint(bytes, size), asked_ns))
        return;
    bg_fact *fact = bg_facts_find(&member->facts, index, subindex);
    if (is_identity(index) && index != BG_OBJECT_DEVICE_NAME && fact &&
        fact->state == BG_FACT_KNOWN && fact->value != number(bytes, size)) {
        /* Another device has taken its place. What was read since then is the new one's. */
        bg_member_overhear_reset(member, UINT16_MAX);
        for (size_t i = 0; i < member->facts.count; i++)
            if (!is_identity(member->facts.items[i].index))
                member->facts.items[i].state = BG_FACT_UNKNOWN;
    }
    bg_member_learn(member, index, subindex, bytes, size);
    fact = bg_facts_find(&member->facts, index, subindex);
    if (fact && !fact->written)
        mark_stored(fact);
}

static bool find_entry(const bg_member *member, uint16_t index, uint8_t subindex, bg_ref *ref) {
    return member->model && member->model->dictionary &&
           bg_dictionary_find(member->model->dictionary, index, subindex, ref) == BG_ABORT_NONE;
}

static void take_write(bg_member *member, uint16_t index, uint8_t subindex, const uint8_t *bytes,
                       size_t size) {
    bg_member_learn(member, index, subindex, bytes, size);
    bg_fact *fact = bg_facts_find(&member->facts, index, subindex);
    if (!fact)
        return;
    fact->written = true;
    bg_ref ref;
    bg_ref store;
    if (find_entry(member, index, subindex, &ref) &&
        (ref.entry->flags & BG_STORE_AT_ONCE || !find_entry(member, BG_OBJECT_STORE, 1, &store)))
        mark_stored(fact);
}

/* Objects that share their place in the dictionary are one value. */
static void write_aliases(bg_member *member, const bg_ref *written, const uint8_t *bytes,
                          size_t size) {
    for (bg_ref ref = {0}; bg_dictionary_next(member->model->dictionary, &ref);)
        if (ref.entry->place && ref.entry->type == written->entry->type &&
            bg_ref_offset(&ref) == bg_ref_offset(written))
            take_write(member, ref.object->index, ref.subindex, bytes, size);
}

void bg_member_overhear_download(bg_member *member, uint16_t index, uint8_t subindex,
                                 const uint8_t *bytes, size_t size) {
    if (index == BG_OBJECT_STORE || index == BG_OBJECT_RESTORE) {
        for (size_t i = 0; i < member->facts.count; i++) {
            bg_fact *fact = &member->facts.items[i];
            if (!in_group(fact, subindex) || is_identity(fact->index))
                continue;
            if (index == BG_OBJECT_STORE) {
                mark_stored(fact);
            } else {
                fact->written = true;
                fact->stored_known = false;
            }
        }
        return;
    }
    /* How the write is stored depends on the model, which may have to be found first. */
    if (!member->model && member->phase != BG_PHASE_READY)
        bg_inquiry_identify(member);
    bg_ref ref;
    if (find_entry(member, index, subindex, &ref) && ref.entry->place)
        write_aliases(member, &ref, bytes, size);
    else
        take_write(member, index, subindex, bytes, size);
}

void bg_member_overhear_missing(bg_member *member, uint16_t index, uint8_t subindex) {
    bg_fact *fact = bg_facts_add(&member->facts, index, subindex);
    if (!fact || fact->state == BG_FACT_MISSING)
        return;
    fact->state = BG_FACT_MISSING;
    member->inquiry->outdated |= fact->asked;
}

void bg_member_overhear_reset(bg_member *member, uint16_t last_index) {
    bg_member_fall_back(member, BG_PHASE_IDENTIFYING);
    bg_decoder_remove(member);
    member->inquiry->outdated = true;
    for (size_t i = 0; i < member->facts.count; i++) {
        bg_fact *fact = &member->facts.items[i];
        if (fact->index > last_index || !fact->written)
            continue;
        fact->state = fact->stored_known ? BG_FACT_KNOWN : BG_FACT_UNKNOWN;
        fact->value = fact->stored;
        fact->written = false;
    }
}

static void tell_assumptions(bg_member *member) {
    char text[BG_NOTE_SIZE - 80] = "";
    size_t length = 0;
    bool pdos = false;
    for (size_t i = 0; i < member->facts.count && length < sizeof text; i++) {
        const bg_fact *fact = &member->facts.items[i];
        bool is_pdo =
            fact->index >= BG_OBJECT_TPDO_PARAMETER && fact->index <= BG_LAST_COMMUNICATION_OBJECT;
        if (fact->state != BG_FACT_ASSUMED || fact->index < BG_OBJECT_TPDO_PARAMETER ||
            (is_pdo && pdos))
            continue;
        const char *comma = length ? ", " : "";
        pdos |= is_pdo;
        length +=
            (size_t)(is_pdo ? snprintf(text + length, sizeof text - length, "the PDO set-up")
                            : snprintf(text + length, sizeof text - length, "%s%04X:%X = %u", comma,
                                       fact->index, fact->subindex, (unsigned)fact->value));
    }
    if (length)
        bg_member_tell_once(member, BG_ASSUMPTIONS "%.30s by default: %s%s", member->model->name,
                            text, length < sizeof text ? "" : "...");
}

void bg_member_work_out(bg_member *member) {
    bg_decoder_suspend(member);
    bg_inquiry_identify(member);
    bg_inquiry_advance(member);
    if (bg_member_is_read(member))
        tell_assumptions(member);
}

void bg_network_flush(bg_network *network) {
    for (size_t id = 0; id < network->member_limit; id++)
        if (network->members[id] && network->members[id]->phase == BG_PHASE_READY)
            bg_vouch_give_up(network->members[id], BG_NEVER);
}
