/* Works out what a device's process data holds: from CoE, or else from its SII. */
#include <stdlib.h>

#include "core/objects.h"
#include "host/ethercat/segment.h"

enum {
    MAX_NAMES = 1024
};

typedef struct survey {
    bg_ecat_device *device;
    bg_plan *plan;
    bool inputs;   /* the SyncManager at hand has inputs, which go into the plan */
    bool naming;   /* the device is of no known model, so its fields get its own names */
    bool unnamed;  /* some are still to be asked for */
    bool broken;   /* a part of the mapping is not to be had */
    uint32_t bits; /* of the SyncManager at hand */
} survey;

static void add(survey *work, uint16_t pdo, uint32_t mapping) {
    work->bits += bg_mapping_bits(mapping);
    if (work->inputs && !work->broken)
        bg_plan_add_mapping(work->plan, pdo, mapping);
}

/* This and the next return false if they are sure to have nothing on the entry. */
static bool name_from_device(survey *work, uint32_t mapping) {
    bg_listing *names = &work->device->coe.names;
    bg_listed_entry wanted = {.index = bg_mapping_index(mapping),
                              .subindex = bg_mapping_subindex(mapping)};
    for (size_t i = 0; i < names->count; i++) {
        const bg_listed_entry *entry = &names->entries[i];
        if (entry->index == wanted.index && entry->subindex == wanted.subindex) {
            bg_plan_name_field(work->plan, entry->name, entry->type);
            work->unnamed |= !names->done;
            return !names->done || entry->bits;
        }
    }
    bg_listed_entry *entries = names->count < MAX_NAMES
                                   ? realloc(names->entries, (names->count + 1) * sizeof *entries)
                                   : NULL;
    if (!entries)
        return false;
    names->entries = entries;
    entries[names->count++] = wanted;
    names->done = false;
    work->unnamed = true;
    return true;
}

static bool name_from_sii(survey *work, uint32_t mapping) {
    const bg_sii *sii = &work->device->sii;
    if (!bg_ecat_need_eeprom(work->device)) {
        work->unnamed = true;
        return true;
    }
    for (bg_sii_pdo pdo = {0}; bg_sii_next_pdo(sii, &pdo);) {
        for (size_t i = 0; i < pdo.entry_count; i++) {
            bg_sii_entry entry = bg_sii_pdo_entry(&pdo, i);
            if (BG_MAPPING(entry.index, (uint32_t)entry.subindex, entry.bits) == mapping) {
                char name[BG_NAME_SIZE];
                bg_plan_name_field(work->plan, bg_sii_string(sii, entry.name, name, sizeof name),
                                   entry.type);
                return true;
            }
        }
    }
    return false;
}

/* Some devices have SDO information though their SII denies it, and some the reverse. */
static void name_field(survey *work, uint32_t mapping) {
    if (work->device->sii.coe_flags & BG_SII_COE_INFORMATION) {
        if (!name_from_device(work, mapping))
            name_from_sii(work, mapping);
    } else if (!name_from_sii(work, mapping)) {
        name_from_device(work, mapping);
    }
}

static void add_from_sii(survey *work, const bg_sii_pdo *pdo) {
    for (size_t i = 0; i < pdo->entry_count; i++) {
        bg_sii_entry entry = bg_sii_pdo_entry(pdo, i);
        char name[BG_NAME_SIZE];
        add(work, pdo->index, BG_MAPPING(entry.index, (uint32_t)entry.subindex, entry.bits));
        if (work->inputs && work->naming && !work->broken)
            bg_plan_name_field(work->plan,
                               bg_sii_string(&work->device->sii, entry.name, name, sizeof name),
                               entry.type);
    }
}

/* Whether the SII's PDOs can be used now. They are fetched only once CoE has had its say. */
static bool turn_to_sii(survey *work) {
    if (bg_plan_complete(work->plan) && !bg_ecat_need_eeprom(work->device))
        bg_plan_postpone(work->plan);
    return bg_plan_complete(work->plan);
}

static void add_pdo(survey *work, uint16_t index) {
    uint32_t count;
    if (!bg_plan_ask(work->plan, index, 0, &count)) {
        if (!turn_to_sii(work))
            return;
        for (bg_sii_pdo pdo = {0}; bg_sii_next_pdo(&work->device->sii, &pdo);) {
            if (pdo.index == index) {
                add_from_sii(work, &pdo);
                return;
            }
        }
        work->broken = true;
        return;
    }
    for (unsigned subindex = 1; subindex <= (uint8_t)count; subindex++) {
        uint32_t mapping = 0;
        work->broken |= !bg_plan_ask(work->plan, index, (uint8_t)subindex, &mapping);
        add(work, index, mapping);
        if (work->inputs && work->naming && bg_plan_complete(work->plan) && !work->broken &&
            bg_mapping_index(mapping) >= BG_FIRST_COMMUNICATION_OBJECT)
            name_field(work, mapping);
    }
}

/* False if the device has no assignment object for this SyncManager, or has yet to say. */
static bool add_assigned(survey *work, unsigned sm) {
    uint16_t assignment = (uint16_t)(BG_OBJECT_SM_ASSIGNMENT + sm);
    uint32_t count;
    if (!bg_plan_ask(work->plan, assignment, 0, &count))
        return false;
    for (unsigned subindex = 1; subindex <= (uint8_t)count; subindex++) {
        uint32_t pdo;
        if (!bg_plan_ask(work->plan, assignment, (uint8_t)subindex, &pdo))
            work->broken = true;
        else if ((uint16_t)pdo)
            add_pdo(work, (uint16_t)pdo);
    }
    return true;
}

static void add_listed(survey *work, unsigned sm) {
    const bg_sii *sii = &work->device->sii;
    /* A CoE device that has neither an assignment nor a length has no outputs. */
    bool unused = !work->inputs && !sii->sms[sm].area.size && bg_ecat_has_coe(work->device) &&
                  !(sii->sms[sm].enable & BG_SM_ENABLE);
    if (unused || !turn_to_sii(work))
        return;
    for (bg_sii_pdo pdo = {0}; bg_sii_next_pdo(sii, &pdo);)
        if (pdo.sm == sm)
            add_from_sii(work, &pdo);
    /* With a length and nothing more, the outputs at least can be sized. */
    if (!work->bits && !work->inputs)
        work->bits = 8U * sii->sms[sm].area.size;
}

void bg_ecat_map(bg_ecat_device *device, bg_plan *plan) {
    const bg_model *model = bg_plan_model(plan);
    survey work = {.device = device, .plan = plan, .naming = !model || !model->dictionary};
    bg_ecat_layout layout = {0};
    bg_plan_add_packet(plan);
    for (unsigned sm = 0; sm < device->sii.sm_count && device->stage > BG_STAGE_PARKED; sm++) {
        unsigned type = device->sii.sms[sm].type;
        if (type != BG_SM_TYPE_INPUTS && type != BG_SM_TYPE_OUTPUTS)
            continue;
        work.inputs = type == BG_SM_TYPE_INPUTS;
        work.bits = 0;
        if (add_assigned(&work, sm))
            layout.from_coe |= (uint16_t)(1U << sm);
        else
            add_listed(&work, sm);
        add(&work, 0, BG_MAPPING(0, 0, -work.bits % 8));
        layout.sizes[sm] = (uint16_t)bg_earlier(work.bits / 8, UINT16_MAX);
        if (work.inputs)
            layout.input_size += layout.sizes[sm];
        else
            layout.has_outputs |= work.bits || work.broken;
    }
    if (work.unnamed)
        bg_plan_postpone(plan);
    if (!bg_plan_complete(plan))
        return;
    if (work.broken)
        bg_plan_note(plan, "it does not give all of its PDO mapping, so it may refuse to start");
    else if (device->stage > BG_STAGE_PARKED && device->sii.blank && !device->sii.sm_count)
        bg_plan_note(plan,
                     "its EEPROM is blank or cannot be read; write the maker's SII image to it");
    else if (!device->sii.sm_count && bg_ecat_has_coe(device))
        bg_plan_note(plan, "its EEPROM lists no SyncManagers, so its process data cannot be read; "
                           "write the maker's SII image to it");
    device->planned = layout;
}
