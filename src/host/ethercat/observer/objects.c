/* Learns a device's objects from its mailbox. */
#include "core/objects.h"
#include "core/type.h"
#include "host/emergency.h"
#include "host/ethercat/observer/internal.h"

enum {
    MAX_ENTRIES = 4096,
    ENTRY_GROWTH = 16,
    COUNT_BITS = 16, /* of sub-index 0, in complete access */
    LAST_ASSIGNMENT = BG_OBJECT_SM_ASSIGNMENT + 31
};

const bg_listed_entry *bg_seen_entry(const bg_seen_device *device, uint16_t index,
                                     uint8_t subindex) {
    for (size_t i = 0; i < device->entry_count; i++)
        if (device->entries[i].index == index && device->entries[i].subindex == subindex)
            return &device->entries[i];
    return NULL;
}

static void take_entry(bg_seen_device *device, const bg_listed_entry *entry) {
    size_t count = device->entry_count;
    if (count == MAX_ENTRIES || bg_seen_entry(device, entry->index, entry->subindex))
        return;
    if (count % ENTRY_GROWTH == 0) {
        bg_listed_entry *entries =
            bg_seen_grow(device->observer, device->entries, count * sizeof *entry,
                         (count + ENTRY_GROWTH) * sizeof *entry);
        if (!entries)
            return;
        device->entries = entries;
    }
    device->entries[device->entry_count++] = *entry;
    /* A channel keeps the name with which it has begun. */
    if (!device->fed_ns)
        bg_member_replan(device->member);
}

/* Values ------------------------------------------------------------------------------------- */

static bool is_store(uint16_t index) {
    return index == BG_OBJECT_STORE || index == BG_OBJECT_RESTORE;
}

static void take_value(bg_seen_device *device, uint8_t subindex, const uint8_t *bytes,
                       size_t size) {
    uint16_t index = device->coe.index;
    /* Firmware and SII often disagree, which must not pass for a swap of devices. */
    size_t sii_at = BG_SII_BYTE(BG_SII_WORD_VENDOR) + 4 * (subindex - (size_t)1);
    if (index == BG_OBJECT_IDENTITY && subindex >= BG_IDENTITY_VENDOR &&
        subindex <= BG_IDENTITY_SERIAL && bg_seen_sii_knows(&device->sii, sii_at, 4) &&
        bg_get_u32(device->sii.image + sii_at) + 1 > 1)
        return;
    /* Some devices put their parameters in force only now. */
    if (device->coe.download && is_store(index))
        bg_member_replan(device->member);
    if (device->coe.download)
        bg_member_overhear_download(device->member, index, subindex, bytes, size);
    else
        bg_member_overhear_upload(device->member, index, subindex, bytes, size, device->asked_ns);
}

static void lose_values(bg_member *member, uint16_t index, unsigned first, bool and_the_rest) {
    /* If it is unknown whether parameters were saved or restored, so is which values count. */
    for (size_t i = 0; is_store(index) && i < member->facts.count; i++) {
        bg_fact *fact = &member->facts.items[i];
        if (fact->index > BG_LAST_COMMUNICATION_OBJECT &&
            (fact->written || index == BG_OBJECT_RESTORE)) {
            *fact = (bg_fact){.index = fact->index,
                              .subindex = fact->subindex,
                              .state = BG_FACT_MISSING,
                              .asked = fact->asked};
            bg_member_replan(member);
        }
    }
    for (unsigned subindex = first; subindex <= (and_the_rest ? UINT8_MAX : first); subindex++) {
        bg_member_overhear_missing(member, index, (uint8_t)subindex);
        bg_fact *fact = bg_facts_find(&member->facts, index, (uint8_t)subindex);
        if (fact)
            fact->written = true;
    }
}

/* 0 if nothing tells. */
static unsigned entry_bits(const bg_seen_device *device, uint16_t index, uint8_t subindex) {
    if (index >= BG_OBJECT_SM_ASSIGNMENT && index <= LAST_ASSIGNMENT)
        return 16;
    if (index == BG_OBJECT_IDENTITY ||
        (index >= BG_OBJECT_RPDO_MAPPING && index < BG_OBJECT_TPDO_PARAMETER) ||
        (index >= BG_OBJECT_TPDO_MAPPING && index <= BG_OBJECT_LAST_TPDO_MAPPING))
        return 32;
    const bg_listed_entry *entry = bg_seen_entry(device, index, subindex);
    if (entry)
        return entry->bits;
    const bg_model *model = device->member->model;
    bg_ref ref;
    return model && model->dictionary &&
                   bg_dictionary_find(model->dictionary, index, subindex, &ref) == BG_ABORT_NONE
               ? bg_type_of(ref.entry->type)->bits
               : 0;
}

/* Complete access has no separators, so the entries can be told apart as far as their sizes are
 * known. Those below a byte are packed. */
static void take_complete(bg_seen_device *device) {
    const bg_coe_monitor *coe = &device->coe;
    size_t end = 8 * bg_coe_monitor_kept(coe), at = 0;
    unsigned last = UINT8_MAX, subindex = 1;
    if (device->member->phase != BG_PHASE_READY)
        bg_inquiry_identify(device->member);
    if (coe->subindex == 0 && end) {
        last = coe->bytes[0];
        take_value(device, 0, coe->bytes, 1);
        at = COUNT_BITS;
    }
    for (; subindex <= last && coe->subindex <= 1; subindex++) {
        unsigned bits = entry_bits(device, coe->index, (uint8_t)subindex);
        at = bits < 8 ? at : (at + 7) / 8 * 8;
        if (!bits || at + bits > end)
            break;
        uint8_t bytes[8];
        if (bits <= 64) {
            bg_put_u64(bytes, bg_get_bits(coe->bytes, at, bits));
            take_value(device, (uint8_t)subindex, bytes, (bits + 7) / 8);
        }
        at += bits;
    }
    if (coe->download && subindex <= last && at + 8 <= 8 * coe->size)
        lose_values(device->member, coe->index, subindex, true);
}

/* Services ----------------------------------------------------------------------------------- */

static void note_service(bg_seen_device *device) {
    bool disturbed =
        device->writing || (device->coe.awaiting && device->member->traits.mailbox_disturbs_data);
    device->settling |= device->disturbed && !disturbed && bg_seen_is_running(device);
    device->disturbed = disturbed;
    device->observer->outdated |= bg_member_is_outdated(device->member);
}

void bg_seen_close_mailbox(bg_seen_device *device) {
    const bg_coe_monitor *coe = &device->coe;
    /* Nobody knows whether an unanswered write was carried out. */
    if (coe->under_way && coe->download)
        lose_values(device->member, coe->index, coe->subindex, coe->complete_access);
    device->coe = (bg_coe_monitor){0};
    device->writing = false;
    note_service(device);
}

/* It may concern any device whose place in the image is a guess. */
void bg_seen_take_stray(bg_ecat_observer *self, const bg_datagram *datagram) {
    bg_network *network = self->master.network;
    const uint8_t *message = datagram->data;
    bool is_request = datagram->command == BG_ECAT_FPWR;
    if (!is_request && bg_coe_service_of(message) == BG_COE_EMERGENCY) {
        uint16_t code = bg_get_u16(message + BG_COE_EMERGENCY_CODE_AT);
        bg_network_event(network, code ? BG_WARNING : BG_INFO, 0,
                         "station %04Xh: emergency %04Xh: %s", (uint16_t)datagram->address, code,
                         bg_emergency_text(code));
        return;
    }
    if (is_request && bg_coe_service_of(message) == BG_COE_SDO_REQUEST &&
        (message[BG_COE_COMMAND_AT] & BG_COE_COMMAND_MASK) == BG_COE_DOWNLOAD)
        self->blind = self->outdated = true;
    for (unsigned position = 1; position <= self->last_position; position++) {
        bg_seen_device *device = self->devices[position];
        if (device && device->assumed) {
            device->coe.awaiting = is_request;
            device->asked_ns = network->now_ns;
            note_service(device);
        }
    }
}

void bg_seen_take_request(bg_seen_device *device, const uint8_t *message, size_t size) {
    bg_coe_monitor *coe = &device->coe;
    bool was_writing = coe->under_way && coe->download, was_complete = coe->complete_access;
    uint16_t index = coe->index;
    uint8_t subindex = coe->subindex;
    bg_coe_event event = bg_coe_monitor_request(coe, message, size);
    if (event == BG_COE_EVENT_REPEATED)
        return;
    device->asked_ns = device->member->network->now_ns;
    if (event == BG_COE_EVENT_BEGUN || event == BG_COE_EVENT_ABORTED) {
        bool again =
            coe->under_way && coe->download && coe->index == index && coe->subindex == subindex;
        if (was_writing && !again)
            lose_values(device->member, index, subindex, was_complete);
        device->writing =
            coe->under_way && coe->download &&
            (is_store(coe->index) || bg_facts_depend_on(&device->member->facts, coe->index));
    }
    note_service(device);
}

void bg_seen_take_answer(bg_seen_device *device, const uint8_t *message, size_t size) {
    bg_coe_monitor *coe = &device->coe;
    bg_member *member = device->member;
    switch (bg_coe_monitor_answer(coe, message, size)) {
    case BG_COE_EVENT_COMPLETED:
        if (coe->complete_access)
            take_complete(device);
        else
            take_value(device, coe->subindex, coe->bytes, bg_coe_monitor_kept(coe));
        break;
    case BG_COE_EVENT_MISSED:
        if (coe->download)
            lose_values(member, coe->index, coe->subindex, coe->complete_access);
        break;
    case BG_COE_EVENT_ABORTED:
        if (!coe->complete_access &&
            (coe->code == BG_ABORT_NO_OBJECT || coe->code == BG_ABORT_NO_SUBINDEX))
            bg_member_overhear_missing(member, coe->index, coe->subindex);
        break;
    case BG_COE_EVENT_EMERGENCY:
        if (member->phase != BG_PHASE_READY)
            bg_inquiry_identify(member);
        bg_member_emergency(member, &coe->emergency);
        break;
    case BG_COE_EVENT_ENTRY:
        take_entry(device, &coe->entry);
        break;
    default:
        break;
    }
    device->writing &= coe->under_way && coe->download;
    note_service(device);
}
