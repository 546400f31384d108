/* Works out what a device's inputs hold: from CoE, its model's defaults, or else its SII. */
#include <stdio.h>

#include "core/objects.h"
#include "host/ethercat/observer/internal.h"

enum {
    USUAL_INPUT_SM = BG_OBJECT_INPUT_ASSIGNMENT - BG_OBJECT_SM_ASSIGNMENT
};

typedef struct survey {
    bg_seen_device *device;
    bg_plan *plan;
    const bg_seen_sii *seen;
    bg_sii sii;
    bool adding; /* the first pass only measures, since a plan cannot take fields back */
    bool broken; /* a part of the mapping is not known */
    uint32_t bits;
} survey;

static bool knows(const survey *work, const uint8_t *bytes, size_t size) {
    return bg_seen_sii_knows(work->seen, (size_t)(bytes - work->seen->image), size);
}

static void name_from_sii(const survey *work, const bg_sii_entry *entry) {
    char name[BG_NAME_SIZE];
    bg_plan_name_field(work->plan, bg_seen_sii_string(work->seen, &work->sii, entry->name, name),
                       entry->type);
}

static void name_field(const survey *work, uint32_t mapping) {
    for (bg_sii_pdo pdo = {0}; bg_sii_next_pdo(&work->sii, &pdo);) {
        for (size_t i = 0; i < pdo.entry_count; i++) {
            bg_sii_entry entry = bg_sii_pdo_entry(&pdo, i);
            if (BG_MAPPING(entry.index, (uint32_t)entry.subindex, entry.bits) == mapping)
                name_from_sii(work, &entry);
        }
    }
    const bg_listed_entry *listed =
        bg_seen_entry(work->device, bg_mapping_index(mapping), bg_mapping_subindex(mapping));
    if (listed)
        bg_plan_name_field(work->plan, listed->name, listed->type);
}

static void add(survey *work, uint16_t pdo, uint32_t mapping) {
    work->bits += bg_mapping_bits(mapping);
    if (!work->adding)
        return;
    bg_plan_add_mapping(work->plan, pdo, mapping);
    const bg_model *model = bg_plan_model(work->plan);
    if (!model || !model->dictionary)
        name_field(work, mapping);
}

/* A master that wants only the sizes may skip an entry's index; it is then named by its place. */
static void add_from_sii(survey *work, const bg_sii_pdo *pdo) {
    for (size_t i = 0; i < pdo->entry_count; i++) {
        const uint8_t *bytes = pdo->entries + i * BG_SII_ENTRY_SIZE;
        bg_sii_entry entry = bg_sii_pdo_entry(pdo, i);
        work->broken |= !knows(work, bytes + BG_SII_ENTRY_BITS, 1);
        if (!knows(work, bytes, BG_SII_ENTRY_SUBINDEX + 1)) {
            entry.index = pdo->index;
            entry.subindex = (uint8_t)(i + 1);
        }
        work->bits += entry.bits;
        if (!work->adding)
            continue;
        bg_plan_add_mapping(work->plan, pdo->index,
                            BG_MAPPING(entry.index, (uint32_t)entry.subindex, entry.bits));
        name_from_sii(work, &entry);
    }
}

/* A write has made the SII's defaults worthless. */
static bool is_lost(const survey *work, uint16_t index) {
    const bg_facts *facts = &work->device->member->facts;
    for (size_t i = 0; i < facts->count; i++)
        if (facts->items[i].index == index && facts->items[i].written)
            return true;
    return false;
}

static void add_pdo(survey *work, uint16_t index) {
    uint32_t count;
    if (bg_plan_ask(work->plan, index, 0, &count)) {
        for (unsigned subindex = 1; subindex <= (uint8_t)count; subindex++) {
            uint32_t mapping = 0;
            work->broken |= !bg_plan_ask(work->plan, index, (uint8_t)subindex, &mapping);
            add(work, index, mapping);
        }
        return;
    }
    bg_sii_pdo pdo = {0};
    while (bg_sii_next_pdo(&work->sii, &pdo) && pdo.index != index)
        continue;
    if (pdo.entries && !is_lost(work, index))
        add_from_sii(work, &pdo);
    else
        work->broken = true;
}

static void add_sm(survey *work, unsigned sm) {
    uint16_t assignment = (uint16_t)(BG_OBJECT_SM_ASSIGNMENT + sm);
    uint32_t count;
    work->bits = 0;
    work->broken = false;
    if (!bg_plan_ask(work->plan, assignment, 0, &count)) {
        work->broken = is_lost(work, assignment);
        for (bg_sii_pdo pdo = {0}; bg_sii_next_pdo(&work->sii, &pdo);)
            if (pdo.is_input && pdo.sm == sm)
                add_from_sii(work, &pdo);
        return;
    }
    for (unsigned subindex = 1; subindex <= (uint8_t)count; subindex++) {
        uint32_t pdo = 0;
        work->broken |= !bg_plan_ask(work->plan, assignment, (uint8_t)subindex, &pdo);
        if ((uint16_t)pdo)
            add_pdo(work, (uint16_t)pdo);
    }
}

/* False unless the SyncManager holds inputs. A size of 0 is unknown. */
static bool find_area(const survey *work, unsigned number, bg_sii_area *area) {
    const uint8_t *sm = work->device->sms[number];
    *area = (bg_sii_area){bg_get_u16(sm + BG_SM_START), bg_get_u16(sm + BG_SM_LENGTH)};
    if (work->device->assumed) {
        *area = (bg_sii_area){BG_ESC_RAM, 0};
        return number == USUAL_INPUT_SM;
    }
    if (area->size)
        return !(sm[BG_SM_CONTROL] & (BG_SM_MODE_MASK | BG_SM_DIRECTION_MASK));
    const bg_sii_sm *listed = &work->sii.sms[number];
    area->start = listed->area.start;
    return listed->type == BG_SM_TYPE_INPUTS && listed->enable & BG_SII_SM_VIRTUAL;
}

void bg_seen_map(bg_seen_device *device, bg_plan *plan) {
    survey work = {.device = device, .plan = plan, .seen = bg_seen_best_sii(device)};
    bg_sii_read(&work.sii, work.seen->image, work.seen->size);
    unsigned id = device->member->id;
    size_t packets = 0;
    device->obstacle[0] = '\0';
    for (unsigned sm = 0; sm < BG_SII_MAX_SMS; sm++) {
        bg_sii_area area;
        if (!find_area(&work, sm, &area))
            continue;
        work.adding = false;
        add_sm(&work, sm);
        if (work.broken || !work.bits) {
            snprintf(device->obstacle, sizeof device->obstacle,
                     "the traffic does not show what they hold; name the device, as in k6d55@%u "
                     "or sensor.xml@%u",
                     id, id);
        } else if (area.size && (work.bits + 7) / 8 != area.size) {
            snprintf(device->obstacle, sizeof device->obstacle,
                     "they have %u bytes, but its mapping as far as it is known has %u", area.size,
                     (unsigned)(work.bits + 7) / 8);
        } else {
            bg_plan_add_packet(plan);
            work.adding = true;
            add_sm(&work, sm);
            device->inputs[packets++] = (bg_seen_inputs){area.start, work.bits};
        }
    }
}

/* A capture that begins in mid-run ----------------------------------------------------------- */

/* The bytes of a named device's inputs, by its defaults; 0 if they are unknown. */
static uint32_t assumed_size(bg_ecat_observer *self, unsigned position) {
    bg_seen_device *device = bg_seen_device_at(self, position);
    if (!device)
        return 0;
    survey work = {.device = device, .plan = self->master.network->plan, .seen = &device->sii};
    bg_inquiry_identify(device->member);
    add_sm(&work, USUAL_INPUT_SM);
    return work.broken ? 0 : (work.bits + 7) / 8;
}

/* Masters lay inputs out in the order of the line, with no gaps between whole bytes. */
bool bg_seen_assume_image(bg_ecat_observer *self, const bg_datagram *datagram) {
    const bg_settings *settings = self->master.network->settings;
    if (datagram->working_counter != settings->device_count)
        return false;
    uint32_t total = 0;
    for (size_t i = 0; i < settings->device_count; i++) {
        uint32_t size = assumed_size(self, settings->devices[i].node);
        if (!size)
            return false;
        total += size;
    }
    if (total != datagram->size)
        return false;

    uint32_t logical = datagram->address;
    for (unsigned position = 1; position <= self->last_position; position++) {
        bg_seen_device *device = self->devices[position];
        if (!device || !bg_settings_model(settings, position))
            continue;
        device->assumed = true;
        uint16_t size = (uint16_t)assumed_size(self, position);
        bg_ecat_put_fmmu(device->fmmus[0], logical, BG_ESC_RAM, size);
        bg_network_event(self->master.network, BG_WARNING, position,
                         "its start-up was not seen; its inputs are taken to be the %u bytes at "
                         "%08Xh",
                         size, (unsigned)logical);
        if (!device->state)
            bg_seen_set_state(device, BG_AL_OP);
        logical += size;
    }
    return self->mapped = true;
}
