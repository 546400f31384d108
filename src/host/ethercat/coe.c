/* Runs a device's transfers and listings over its mailbox, one at a time, and hears emergencies. */
#include "host/emergency.h"
#include "host/ethercat/segment.h"

bool bg_ecat_has_coe(const bg_ecat_device *device) {
    return bg_ecat_mailbox_works(device) && device->sii.protocols & BG_SII_PROTOCOL_COE &&
           !device->coe.mute;
}

static bool is_busy(const bg_ecat_device *device) {
    return device->coe.sdo.transfer || device->coe.information.listing;
}

static void await_answer(bg_ecat_device *device) {
    const bg_network *network = device->place.segment->master.network;
    const bg_transfer *transfer = device->coe.sdo.transfer;
    device->coe.deadline_ns =
        network->now_ns +
        (transfer && transfer->timeout_ns ? transfer->timeout_ns : network->settings->timeout_ns);
    device->doubtful_until = UINT64_MAX;
}

/* The next cycle may still bring what the device sampled during the service. */
static void end_service(bg_ecat_device *device) {
    device->coe.sdo.transfer = NULL;
    bg_coe_information_release(&device->coe.information);
    device->mailbox.to_write = false;
    device->doubtful_until = device->stage >= BG_STAGE_TO_SAFEOP
                                 ? bg_ecat_first_fresh_cycle(device->place.segment) - 1
                                 : 0;
}

void bg_ecat_coe_doubt(bg_ecat_device *device, uint64_t duration_ns) {
    device->doubtful_ns =
        bg_later(device->doubtful_ns, bg_ecat_now(device->place.segment) + duration_ns);
}

/* The device does not know that nobody waits any more. */
static void abandon(bg_ecat_device *device) {
    end_service(device);
    device->mailbox.to_drain = true;
    bg_ecat_coe_doubt(device, BG_ECAT_FRAME_LIFE_NS);
}

static void finish(bg_ecat_device *device, bg_abort outcome) {
    bg_listing *listing = device->coe.information.listing;
    (outcome == BG_ABORT_TIMEOUT ? abandon : end_service)(device);
    if (!listing) {
        bg_member_finish_transfer(device->place.member, outcome);
        return;
    }
    listing->outcome = outcome;
    listing->done = true;
    if (listing == device->coe.wanted)
        device->coe.wanted = NULL;
    else
        bg_member_replan(device->place.member);
}

void bg_ecat_coe_cancel(bg_ecat_device *device) {
    if (device->coe.sdo.transfer)
        abandon(device);
}

void bg_ecat_coe_list(bg_ecat_device *device, bg_listing *listing) {
    bg_ecat_coe *coe = &device->coe;
    if (coe->wanted && coe->information.listing == coe->wanted)
        abandon(device);
    coe->wanted = NULL;
    if (!listing)
        return;
    /* An SII that denies the service is not believed: the device itself will say. */
    if (device->introduced && bg_ecat_has_coe(device)) {
        coe->wanted = listing;
    } else {
        listing->outcome = device->introduced ? BG_ABORT_NO_DICTIONARY : BG_ABORT_TIMEOUT;
        listing->done = true;
    }
}

static void take_emergency(bg_ecat_device *device, const uint8_t *message) {
    bg_emergency emergency = bg_emergency_decode(message + BG_COE_EMERGENCY_CODE_AT);
    device->mailbox.to_poll = true; /* Emergencies often come in company. */
    device->place.segment->service_ns = 0;
    if (device->place.member->phase != BG_PHASE_ABSENT)
        bg_member_emergency(device->place.member, &emergency);
}

void bg_ecat_coe_receive(bg_ecat_device *device, const uint8_t *message, size_t size,
                         bool may_be_answer) {
    bg_ecat_coe *coe = &device->coe;
    unsigned type = bg_mailbox_type_of(message);
    coe->heard = true;
    if (size < BG_COE_COMMAND_AT)
        return;
    if (type == BG_MAILBOX_COE && bg_coe_service_of(message) == BG_COE_EMERGENCY) {
        if (size >= BG_MAILBOX_HEADER + BG_COE_EMERGENCY_LENGTH)
            take_emergency(device, message);
        return;
    }
    if (!may_be_answer || !is_busy(device))
        return;
    if (type == BG_MAILBOX_ERROR)
        finish(device, BG_ABORT_COMMAND);
    if (type != BG_MAILBOX_COE)
        return;

    bg_coe_request *request = &device->mailbox.request;
    bool is_sdo = coe->sdo.transfer != NULL;
    bg_coe_verdict verdict =
        is_sdo ? bg_coe_sdo_receive(&coe->sdo, message, size, request)
               : bg_coe_information_receive(&coe->information, message, size, request);
    if (verdict == BG_COE_IGNORED)
        return;
    device->mailbox.to_write = false;
    if (verdict == BG_COE_WAIT || verdict == BG_COE_SEND)
        await_answer(device);
    else
        finish(device, is_sdo ? coe->sdo.outcome : coe->information.outcome);
    if (verdict == BG_COE_SEND || verdict == BG_COE_GIVE_UP)
        bg_ecat_mailbox_post(device);
}

static void start_next(bg_ecat_device *device) {
    bg_ecat_coe *coe = &device->coe;
    bg_transfer *transfer = bg_member_next_transfer(device->place.member);
    bg_listing *listing = coe->names.count && !coe->names.done ? &coe->names : coe->wanted;
    if (transfer)
        bg_coe_sdo_start(&coe->sdo, transfer, &device->mailbox.request);
    else if (listing)
        bg_coe_information_start(&coe->information, listing, &device->mailbox.request);
    else
        return;
    bg_ecat_mailbox_post(device);
    await_answer(device);
}

void bg_ecat_coe_step(bg_ecat_device *device) {
    bg_ecat_segment *segment = device->place.segment;
    bg_member *member = device->place.member;
    if (!device->introduced || !bg_ecat_has_coe(device)) {
        if (member && bg_member_next_transfer(member)) {
            bg_member_finish_transfer(member, device->introduced ? BG_ABORT_NO_DICTIONARY
                                                                 : BG_ABORT_TIMEOUT);
            segment->service_ns = 0;
        }
    } else {
        if (is_busy(device) && bg_ecat_now(segment) >= device->coe.deadline_ns)
            finish(device, BG_ABORT_TIMEOUT);
        /* An abort of ours gets one try before the next request takes its place. */
        bool aborting = device->mailbox.to_write && !device->mailbox.offered;
        if (!is_busy(device) && !aborting)
            start_next(device);
        if (is_busy(device))
            bg_ecat_wake(segment, device->coe.deadline_ns);
    }
    if (bg_ecat_mailbox_works(device))
        bg_ecat_mailbox_step(device, is_busy(device));
}
