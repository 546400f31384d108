/* Takes each device, on its own, from an unknown condition to delivering inputs. */
#include <string.h>

#include "core/objects.h"
#include "host/ethercat/segment.h"

/* The first start waits so long for the other devices' plans, since they bear on the cycle. */
#define START_WAIT_NS BG_SECOND

void bg_ecat_enter(bg_ecat_device *device, bg_ecat_stage stage) {
    device->stage = stage;
    device->progress = 0;
    device->since_ns = bg_ecat_now(device->place.segment);
    device->due_ns = 0;
}

static uint8_t at_most(uint8_t count, uint8_t limit) {
    return count < limit ? count : limit;
}

static void took_address(void *owner, const bg_datagram *replies) {
    bg_ecat_device *device = owner;
    if (!bg_ecat_answered(device, &replies[0]))
        return;
    device->fmmu_count = at_most(replies[1].data[BG_ESC_FMMU_COUNT], BG_SII_MAX_FMMUS);
    device->sm_count = at_most(replies[1].data[BG_ESC_SM_COUNT], BG_SII_MAX_SMS);
    device->features = bg_get_u16(replies[1].data + BG_ESC_FEATURES);
    device->mirrors = bg_get_u16(replies[2].data) & BG_SII_DEVICE_EMULATION;
    bg_ecat_enter(device, BG_STAGE_TO_INIT);
}

static void address_step(bg_ecat_device *device) {
    unsigned upstream = device->place.position - 1;
    uint8_t station[2];
    bg_put_u16(station, bg_ecat_station_of(device));
    bg_ecat_request requests[] = {
        {BG_ECAT_APWR, bg_ecat_position(upstream, BG_ESC_STATION), sizeof station, station},
        {BG_ECAT_APRD, bg_ecat_position(upstream, BG_ESC_TYPE), BG_ESC_FEATURES + 2, NULL},
        {BG_ECAT_APRD, bg_ecat_position(upstream, BG_ESC_PDI_CONTROL), 2, NULL},
        {BG_ECAT_APWR, bg_ecat_position(upstream, BG_ESC_ALIAS_ENABLE), 1, NULL}};
    bg_ecat_device_ask(device, requests, BG_LENGTH(requests), took_address);
}

static void took_clearing(void *owner, const bg_datagram *replies) {
    bg_ecat_device *device = owner;
    if (!bg_ecat_answered(device, &replies[0]))
        return;
    device->clock.used = false;
    if (device->stage == BG_STAGE_UNMAP) {
        bg_ecat_enter(device, BG_STAGE_IDLE);
        return;
    }
    bg_ecat_enter(device, BG_STAGE_EEPROM);
    /* Firmware that stands in for the EEPROM may not have been up the last time. */
    if (!device->introduced || device->eeprom.failed)
        bg_ecat_fetch_eeprom(device, false);
}

/* Undoes what we or an earlier master set up, from SyncManager `first_sm` on. */
static void clear_step(bg_ecat_device *device, unsigned first_sm) {
    bg_ecat_request requests[4] = {bg_ecat_read(device, BG_ESC_STATION, 2)};
    size_t count = 1;
    if (device->fmmu_count)
        requests[count++] =
            bg_ecat_write(device, BG_ESC_FMMU, NULL, (size_t)device->fmmu_count * BG_FMMU_SIZE);
    if (device->sm_count > first_sm)
        requests[count++] = bg_ecat_write(device, bg_sm_register(first_sm, 0), NULL,
                                          (size_t)(device->sm_count - first_sm) * BG_SM_SIZE);
    if (device->features & BG_FEATURE_DC)
        requests[count++] = bg_ecat_write(device, BG_ESC_DC_ACTIVATION, NULL, 1);
    bg_ecat_device_ask(device, requests, count, took_clearing);
}

static void took_mailbox(void *owner, const bg_datagram *replies) {
    if (bg_ecat_answered(owner, &replies[0]))
        bg_ecat_enter(owner, BG_STAGE_TO_PREOP);
}

static void mailbox_step(bg_ecat_device *device) {
    uint8_t sms[2 * BG_SM_SIZE];
    bg_ecat_put_sm(sms, &device->mailbox.out, device->mailbox.out.area.size);
    bg_ecat_put_sm(sms + BG_SM_SIZE, &device->mailbox.in, device->mailbox.in.area.size);
    bg_ecat_request request = bg_ecat_write(device, BG_ESC_SM, sms, sizeof sms);
    bg_ecat_device_ask(device, &request, 1, took_mailbox);
}

static void teach(bg_member *member, uint8_t subindex, uint32_t value) {
    uint8_t bytes[4];
    bg_put_u32(bytes, value);
    bg_member_learn(member, BG_OBJECT_IDENTITY, subindex, bytes, sizeof bytes);
}

void bg_ecat_introduce(bg_ecat_device *device) {
    const bg_sii *sii = &device->sii;
    bg_member *member =
        bg_network_member(device->place.segment->master.network, device->place.position);
    if (!member) {
        bg_ecat_reset(device);
        return;
    }
    device->place.member = member;
    member->master_data = device;
    member->no_sdo = !bg_ecat_has_coe(device);
    device->introduced = true;
    bg_member_restart(member);
    bg_ecat_note_status(device, NULL);
    if (!sii->blank) {
        teach(member, BG_IDENTITY_VENDOR, sii->vendor);
        teach(member, BG_IDENTITY_PRODUCT, sii->product);
        teach(member, BG_IDENTITY_REVISION, sii->revision);
    }
    /* Many devices keep their serial number in their firmware only. */
    if (sii->serial && sii->serial != UINT32_MAX)
        teach(member, BG_IDENTITY_SERIAL, sii->serial);
    char name[BG_NAME_SIZE];
    if (member->no_sdo && (bg_sii_string(sii, sii->name, name, sizeof name)[0] ||
                           bg_sii_string(sii, sii->order, name, sizeof name)[0]))
        bg_member_learn(member, BG_OBJECT_DEVICE_NAME, 0, (const uint8_t *)name, strlen(name));
}

bool bg_ecat_is_wanted(const bg_ecat_device *device) {
    return device->introduced && device->stage > BG_STAGE_PARKED &&
           device->place.segment->master.network->reading && device->planned.input_size &&
           bg_member_is_read(device->place.member);
}

bool bg_ecat_is_starting(const bg_ecat_device *device) {
    return bg_ecat_is_wanted(device) && device->stage != BG_STAGE_RUNNING && !device->refused;
}

void bg_ecat_plan_changed(bg_ecat_device *device) {
    if (!device->introduced || device->place.member->phase != BG_PHASE_READY)
        return;
    bg_ecat_segment *segment = device->place.segment;
    bool fits =
        memcmp(device->planned.sizes, device->mapped.sizes, sizeof device->mapped.sizes) == 0;
    if (!fits) {
        device->refused = false;
        device->retry_ns = device->retry_pause_ns = 0;
    }
    if (device->stage > BG_STAGE_IDLE && (!fits || !bg_ecat_is_wanted(device))) {
        bg_ecat_withdraw(&segment->exchange, device);
        bg_ecat_set_in_image(device, false);
        bg_ecat_enter(device, BG_STAGE_BACK_TO_PREOP);
    } else if (device->stage == BG_STAGE_RUNNING) {
        bg_ecat_choose_period(segment);
        bg_ecat_start_feeding(device);
    }
    segment->master.starting |= bg_ecat_is_starting(device);
}

static void idle_step(bg_ecat_device *device) {
    bg_ecat_segment *segment = device->place.segment;
    if (device->refusal_state && bg_ecat_need_eeprom(device))
        bg_ecat_report_refusal(device);
    if (device->refusal_state || !bg_ecat_is_wanted(device) ||
        !bg_ecat_wake(segment, device->retry_ns))
        return;
    segment->first_ready_ns = bg_earlier(segment->first_ready_ns, bg_ecat_now(segment));
    if (!segment->cycle.period_ns && !bg_network_settled(segment->master.network) &&
        !bg_ecat_wake(segment, segment->first_ready_ns + START_WAIT_NS)) {
        bg_ecat_wake(segment, bg_ecat_now(segment) + BG_MS);
        return;
    }
    bg_ecat_choose_period(segment);
    device->mapped = device->planned;
    bg_ecat_enter(device, BG_STAGE_MAP);
}

static void step(bg_ecat_device *device) {
    switch (device->stage) {
    case BG_STAGE_ADDRESS:
        address_step(device);
        break;
    case BG_STAGE_CLEAR:
        clear_step(device, 0);
        break;
    case BG_STAGE_EEPROM:
        if (device->eeprom.fetch == BG_FETCH_DONE)
            bg_ecat_enter(device,
                          bg_ecat_mailbox_open(device) ? BG_STAGE_MAILBOX : BG_STAGE_TO_PREOP);
        break;
    case BG_STAGE_MAILBOX:
        mailbox_step(device);
        break;
    case BG_STAGE_PARKED:
        if (bg_ecat_wake(device->place.segment, device->retry_ns))
            bg_ecat_enter(device, BG_STAGE_TO_INIT);
        break;
    case BG_STAGE_UNMAP:
        clear_step(device, device->mailbox.request.bytes ? BG_ECAT_SM_ANSWERS + 1 : 0);
        break;
    case BG_STAGE_IDLE:
        idle_step(device);
        break;
    case BG_STAGE_MAP:
        bg_ecat_map_step(device);
        break;
    case BG_STAGE_CLOCK:
        bg_ecat_sync_step(device);
        break;
    case BG_STAGE_RUNNING:
        break;
    default:
        bg_ecat_transition_step(device);
    }
}

void bg_ecat_bring_up_step(bg_ecat_device *device) {
    while (bg_ecat_wake(device->place.segment, device->due_ns)) {
        bg_ecat_stage stage = device->stage;
        step(device);
        if (device->stage == stage) {
            bg_ecat_wake(device->place.segment, device->due_ns);
            return;
        }
    }
}
