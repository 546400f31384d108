/* Files promise more than the stack has, and leave out what a device must have. */
#include "busgauge/device.h"
#include "core/canopen.h"
#include "core/coe.h"
#include "core/objects.h"
#include "core/type.h"
#include "formats/description_value.h"
#include "formats/esi.h"
#include "sim/file_twin.h"

enum {
    PDO_RANGE = 0x200,
    PREDEFINED_STEP = 0x100, /* between the identifiers of two TPDOs */
    CAN_PDO_BITS = 64,
    /* The EEPROM has room for so many PDOs and entries beside the assigned entries. */
    SII_RECORDS = 150
};

static void set_number(bg_entry_description *entry, uint64_t number) {
    if (!entry)
        return;
    entry->initial = (bg_literal){.given = true, .bits = number};
    entry->value = (bg_literal){0};
}

/* An entry that the stack finds and no bus sees. */
static void add_hidden(bg_description *description, bg_device_description *device, uint16_t index,
                       uint8_t subindex, uint32_t number) {
    bg_object_description *object = bg_description_add_object(description, device, index);
    bg_entry_description *entry =
        object ? bg_description_add_entry(description, object, subindex) : NULL;
    if (entry)
        *entry = (bg_entry_description){
            .name = "", .subindex = subindex, .type = BG_U32, .flags = BG_INTERNAL};
    set_number(entry, number);
}

/* The stack reads communication objects as numbers, whatever the file calls them. */
static void mend_types(bg_description *description, const bg_device_description *device) {
    for (size_t o = 0; o < device->object_count; o++) {
        const bg_object_description *object = device->objects[o];
        uint16_t index = object->index;
        bool is_served = index == BG_OBJECT_DEVICE_TYPE || index == BG_OBJECT_ERROR_REGISTER ||
                         index == BG_OBJECT_ERROR_HISTORY || index == BG_OBJECT_SYNC_COB_ID ||
                         (index >= BG_OBJECT_STORE && index <= BG_OBJECT_IDENTITY) ||
                         (index >= BG_OBJECT_RPDO_PARAMETER && index <= BG_OBJECT_INPUT_ASSIGNMENT);
        for (size_t e = 0; e < object->entry_count; e++) {
            bg_entry_description *entry = &object->entries[e];
            bool is_number = bg_type_of(entry->type)->bits != 0;
            bool is_count = object->code != BG_CODE_VARIABLE && !entry->subindex;
            if (is_number ? is_served && bg_type_of(entry->type)->memory_size > 4
                          : is_served || is_count) {
                bg_description_warn(description, entry->line,
                                    "the twin has %04Xh:%X as UNSIGNED32, not as %s", index,
                                    entry->subindex, bg_type_name(entry->type));
                entry->type = BG_U32;
                entry->bits = 32;
                set_number(entry, (uint32_t)bg_described_value(entry)->bits);
            }
            if (is_count && !bg_described_value(entry)->given)
                set_number(entry, object->entries[object->entry_count - 1].subindex);
            if (index == BG_OBJECT_DEVICE_NAME && is_number)
                *entry = (bg_entry_description){.name = entry->name,
                                                .subindex = entry->subindex,
                                                .type = BG_STRING,
                                                .flags = BG_RO};
        }
    }
}

/* Makes one mapping entry possible: the object mappable or, failing that, the entry a gap. */
static void mend_mapping(bg_description *description, const bg_device_description *device,
                         bg_entry_description *entry) {
    uint32_t mapping = (uint32_t)bg_described_value(entry)->bits;
    uint16_t index = bg_mapping_index(mapping);
    uint8_t subindex = bg_mapping_subindex(mapping), bits = bg_mapping_bits(mapping);
    bg_entry_description *mapped = bg_described_entry(device, index, subindex);
    if (!index || (!subindex && bg_type_of(index)->wire_size * 8 >= bits && bits))
        return;
    if (mapped && bits && bg_type_of(mapped->type)->wire_size * 8 >= bits) {
        mapped->flags |= BG_MAPPABLE;
        return;
    }
    bg_description_warn(description, entry->line,
                        "the twin sends zeros for %04Xh:%X, which is no number of %u bits", index,
                        subindex, bits);
    bool is_can = bg_description_medium(description) == BG_MEDIUM_CAN;
    set_number(entry, is_can && bits ? BG_MAPPING(BG_U64, 0U, bits) : bits);
}

/* Cuts a mapping to the entries and bits that are left, and takes its own from them. */
static void fit_mapping(bg_description *description, const bg_device_description *device,
                        uint16_t index, unsigned *entries_left, unsigned *bits_left) {
    bg_entry_description *count = bg_described_entry(device, index, 0);
    unsigned wanted = (uint8_t)bg_described_number(device, index, 0), kept = 0;
    for (; kept < wanted && *entries_left; kept++, --*entries_left) {
        bg_entry_description *entry = bg_described_entry(device, index, (uint8_t)(kept + 1));
        unsigned bits = entry ? bg_mapping_bits((uint32_t)bg_described_value(entry)->bits) : 0;
        if (!entry || bits > *bits_left)
            break;
        *bits_left -= bits;
        mend_mapping(description, device, entry);
    }
    if (kept == wanted)
        return;
    bg_description_warn(description, count->line,
                        "the twin sends only the first %u of the %u entries of %04Xh", kept, wanted,
                        index);
    set_number(count, kept);
}

/* Many files give a COB-ID without $NODEID, or none at all; a DCF gives it for its own node. */
static void follow_node(const bg_device_description *device, bg_entry_description *entry,
                        uint32_t predefined) {
    if (!entry || bg_described_value(entry)->plus_node)
        return;
    uint32_t cob_id = (uint32_t)bg_described_value(entry)->bits, id = cob_id & BG_COB_ID_MASK;
    if (id == 0 || id == predefined || id == predefined + device->node_id) {
        set_number(entry, cob_id - id + predefined);
        entry->initial.plus_node = true;
    }
}

static void adapt_canopen(bg_description *description, bg_device_description *device) {
    set_number(bg_described_entry(device, BG_OBJECT_ERROR_HISTORY, 0), 0);
    bg_entry_description *sync = bg_described_entry(device, BG_OBJECT_SYNC_COB_ID, 0);
    if (!sync)
        add_hidden(description, device, BG_OBJECT_SYNC_COB_ID, 0, BG_COB_SYNC);
    else if (!(bg_described_value(sync)->bits & BG_COB_ID_MASK))
        set_number(sync, BG_COB_SYNC);
    follow_node(device, bg_described_entry(device, BG_OBJECT_EMCY_COB_ID, 0), BG_COB_EMCY);
    for (unsigned n = 0; n < PDO_RANGE; n++) {
        bg_entry_description *cob_id =
            bg_described_entry(device, (uint16_t)(BG_OBJECT_TPDO_PARAMETER + n), BG_PDO_COB_ID);
        if (n < BG_MAX_TPDOS) {
            unsigned entries = BG_MAX_TPDO_ENTRIES, bits = CAN_PDO_BITS;
            bg_entry_description *transmission = bg_described_entry(
                device, (uint16_t)(BG_OBJECT_TPDO_PARAMETER + n), BG_PDO_TRANSMISSION);
            if (transmission && !bg_described_value(transmission)->given)
                set_number(transmission, BG_TRANSMIT_FIRST_EVENT);
            follow_node(device, cob_id, BG_COB_TPDO1 + n * PREDEFINED_STEP);
            fit_mapping(description, device, (uint16_t)(BG_OBJECT_TPDO_MAPPING + n), &entries,
                        &bits);
        } else if (cob_id && !(bg_described_value(cob_id)->bits & BG_COB_INVALID)) {
            bg_description_warn(description, cob_id->line,
                                "the twin sends only %d TPDOs, so TPDO %u is switched off",
                                BG_MAX_TPDOS, n + 1);
            cob_id->initial = *bg_described_value(cob_id);
            cob_id->initial.given = true;
            cob_id->initial.bits |= BG_COB_INVALID;
            cob_id->value = (bg_literal){0};
        }
    }
    add_hidden(description, device, BG_FILE_TWIN_ADDRESS, BG_FILE_TWIN_NODE_ID, 0);
    add_hidden(description, device, BG_FILE_TWIN_ADDRESS, BG_FILE_TWIN_BITRATE, 0);
}

/* A device without a mailbox may give its TxPDOs any index. */
static void renumber_pdos(bg_description *description, bg_device_description *device) {
    uint16_t spare = BG_OBJECT_TPDO_MAPPING;
    bool changed = false;
    for (size_t i = 0; i < device->pdo_count; i++) {
        bg_pdo_description *pdo = &device->pdos[i];
        if (!pdo->transmit ||
            (pdo->index >= BG_OBJECT_TPDO_MAPPING && pdo->index <= BG_OBJECT_LAST_TPDO_MAPPING))
            continue;
        while (spare <= BG_OBJECT_LAST_TPDO_MAPPING && bg_described_object(device, spare))
            spare++;
        changed = true;
        if (spare > BG_OBJECT_LAST_TPDO_MAPPING) {
            pdo->active = false;
            continue;
        }
        bg_description_warn(description, 0, "the twin has the TxPDO %04Xh at %04Xh", pdo->index,
                            spare);
        pdo->index = spare++;
    }
    if (changed)
        bg_esi_complete(description, device);
}

static void adapt_ethercat(bg_description *description, bg_device_description *device) {
    renumber_pdos(description, device);
    bg_entry_description *outputs = bg_described_entry(device, BG_OBJECT_OUTPUT_ASSIGNMENT, 0);
    if (outputs && bg_described_value(outputs)->bits)
        bg_description_warn(description, outputs->line,
                            "the twin has no outputs, so no RxPDO is assigned");
    set_number(outputs, 0);
    unsigned entries_left = BG_COE_MAX_MAPPED, bits_left = 8 * BG_COE_MAX_INPUTS;
    unsigned spare_records = SII_RECORDS;
    for (int assigned = 1; assigned >= 0; assigned--) {
        for (size_t i = 0; i < device->pdo_count; i++) {
            const bg_pdo_description *pdo = &device->pdos[i];
            if (!pdo->transmit || pdo->active != assigned)
                continue;
            unsigned entries =
                spare_records < BG_COE_MAX_MAPPED ? spare_records : BG_COE_MAX_MAPPED;
            unsigned bits = 8 * BG_COE_MAX_INPUTS, before = entries;
            fit_mapping(description, device, pdo->index, assigned ? &entries_left : &entries,
                        assigned ? &bits_left : &bits);
            spare_records -= before - entries;
            spare_records -= spare_records != 0;
        }
    }
}

void bg_file_twin_adapt(bg_description *description, bg_device_description *device) {
    mend_types(description, device);
    bg_description_provide_identity(description, device);
    if (bg_description_medium(description) == BG_MEDIUM_CAN)
        adapt_canopen(description, device);
    else
        adapt_ethercat(description, device);
    bg_description_find_pdos(description, device);
}
