/* Who is there: devices that come, go, reboot or change places. */
#include <stdlib.h>

#include "host/ethercat/segment.h"

#define SILENCE_NS BG_SECOND
/* Process data shows most changes at once, so while it runs a survey is needed less often. */
#define SURVEY_NS (100 * BG_MS)
#define SURVEY_BESIDE_CYCLE_NS (500 * BG_MS)
/* A device that fails again and again is tried at a slower pace. */
#define RELAPSE_NS BG_SECOND
#define LONGEST_PAUSE_NS (400 * BG_MS)

enum {
    SILENT_ROUNDS = 3
};

void bg_ecat_release(bg_ecat_device *device) {
    free(device->eeprom.image);
    free(device->mailbox.request.bytes);
    free(device->coe.names.entries);
    bg_coe_information_release(&device->coe.information);
}

static void forget(bg_ecat_device *device) {
    bg_ecat_segment *segment = device->place.segment;
    bg_member *member = device->place.member;
    bg_ecat_withdraw(&segment->exchange, device);
    bg_ecat_set_in_image(device, false);
    bg_ecat_clocks_forget(device);
    if (device->coe.wanted) {
        device->coe.wanted->outcome = BG_ABORT_TIMEOUT;
        device->coe.wanted->done = true;
    }
    bg_ecat_release(device);
    *device = (bg_ecat_device){.place = device->place, .next_cycle = UINT64_MAX};
    if (member && member->phase != BG_PHASE_ABSENT) {
        bg_ecat_feed_held(segment);
        segment->cycle.floor_ns = bg_ecat_now(segment);
        bg_member_lose(member);
    }
    segment->service_ns = 0;
}

void bg_ecat_reset(bg_ecat_device *device) {
    bg_ecat_place *place = &device->place;
    uint64_t now_ns = bg_ecat_now(place->segment);
    forget(device);
    bool relapse = place->reset_ns && now_ns - place->reset_ns < RELAPSE_NS;
    place->pause_ns = relapse ? bg_earlier(2 * place->pause_ns + 5 * BG_MS, LONGEST_PAUSE_NS) : 0;
    place->reset_ns = now_ns;
    device->due_ns = now_ns + place->pause_ns;
}

static void tell(const bg_ecat_device *device, const char *news) {
    if (device->introduced)
        bg_network_event(device->place.segment->master.network, BG_WARNING, device->place.position,
                         "%s; it is being set up again", news);
}

bool bg_ecat_answered(bg_ecat_device *device, const bg_datagram *reply) {
    if (reply->working_counter == 1)
        return true;
    tell(device, reply->working_counter ? "another device has its address"
                                        : "it has restarted, or was replaced");
    bg_ecat_reset(device);
    return false;
}

static bool add_places(bg_ecat_segment *segment, size_t count) {
    if (count <= segment->place_count)
        return true;
    bg_ecat_device **devices = realloc(segment->devices, count * sizeof(bg_ecat_device *));
    if (!devices)
        return false;
    segment->devices = devices;
    while (segment->place_count < count) {
        bg_ecat_device *device = malloc(sizeof *device);
        if (!device)
            return false;
        devices[segment->place_count++] = device;
        *device = (bg_ecat_device){
            .place = {.segment = segment, .position = (unsigned)segment->place_count},
            .next_cycle = UINT64_MAX};
    }
    return true;
}

static void survey(bg_ecat_segment *segment) {
    for (size_t i = 0; i < segment->count; i++)
        segment->devices[i]->to_check = segment->devices[i]->stage != BG_STAGE_ADDRESS;
    segment->service_ns = 0;
}

static void shorten(bg_ecat_segment *segment, size_t count) {
    while (segment->count > count)
        forget(segment->devices[--segment->count]);
}

void bg_ecat_census_changed(bg_ecat_segment *segment, bg_ecat_census census) {
    bg_network *network = segment->master.network;
    size_t count = census.count < BG_ECAT_MAX_DEVICES ? census.count : BG_ECAT_MAX_DEVICES;
    if (!add_places(segment, count)) {
        (void)bg_fail_memory(&network->failure);
        count = segment->place_count;
    }
    if (count < segment->count)
        bg_network_event(network, BG_WARNING, 0,
                         "only %zu of %zu devices answer; check the cable after node %zu and the "
                         "supply of the next device",
                         count, segment->count, count);
    else if (count > segment->count && !segment->master.searching)
        bg_network_event(network, BG_INFO, 0, "the segment has grown from %zu to %zu devices",
                         segment->count, count);
    if (count < census.count && census.count != segment->census.count)
        bg_network_event(network, BG_WARNING, 0, "only the first %zu of %u devices are used", count,
                         census.count);
    shorten(segment, count);
    if (count > segment->count && segment->clocks.alignment != BG_ALIGN_NONE)
        bg_ecat_align_clocks(segment);
    segment->count = count;
    segment->silent = false;
    survey(segment);
}

static void took_probe(void *owner, const bg_datagram *replies) {
    bg_ecat_segment *segment = owner;
    (void)replies;
    segment->silent = false;
}

void bg_ecat_watch_segment(bg_ecat_segment *segment) {
    uint64_t now_ns = bg_ecat_now(segment);
    if (!segment->silent && segment->exchange.failures >= SILENT_ROUNDS &&
        now_ns - segment->heard_ns >= SILENCE_NS) {
        bg_network_event(segment->master.network, BG_WARNING, 0,
                         "no frame comes back; check the cable to the first device's IN port, "
                         "and its supply");
        shorten(segment, 0);
        segment->census = (bg_ecat_census){0};
        segment->silent = true;
        segment->counted = false;
    }
    if (now_ns >= segment->survey_ns) {
        bool cycling = segment->cycle.parts && segment->cycle.period_ns <= SURVEY_NS;
        segment->survey_ns = now_ns + (cycling ? SURVEY_BESIDE_CYCLE_NS : SURVEY_NS);
        segment->counted = false;
        survey(segment);
    }
    bg_ecat_wake(segment, segment->survey_ns);
    bg_ecat_request probe = {BG_ECAT_BRD, bg_ecat_station(0, BG_ESC_TYPE), 2, NULL};
    if (!segment->counted)
        bg_ecat_ask(&segment->exchange, &probe, 1, took_probe, segment);
}

/* The state that the device has to be in, or 0 while it is on its way. */
static unsigned settled_state(const bg_ecat_device *device) {
    if (device->stage != device->checked_stage)
        return 0;
    if (device->stage == BG_STAGE_RUNNING)
        return bg_ecat_running_state(device);
    return device->stage == BG_STAGE_IDLE ? BG_AL_PREOP : 0;
}

static void took_check(void *owner, const bg_datagram *replies) {
    bg_ecat_device *device = owner;
    bg_ecat_segment *segment = device->place.segment;
    device->to_check = false;
    /* Every address is that of one position, so this also finds a device that has moved. */
    if (replies[0].working_counter != 1 || replies[1].working_counter != 1 ||
        bg_get_u16(replies[0].data) != bg_ecat_station_of(device)) {
        tell(device, "it has restarted, or was replaced");
        bg_ecat_reset(device);
        return;
    }
    device->mailbox.to_poll |= segment->census.mail && bg_ecat_mailbox_works(device);
    unsigned expected = settled_state(device);
    if (!expected)
        return;
    bg_ecat_note_status(device, replies[1].data);
    unsigned mask = BG_AL_STATE_MASK | (device->stage == BG_STAGE_RUNNING ? BG_AL_ERROR : 0);
    if ((device->al_status & mask) == expected)
        return;
    unsigned code = bg_ecat_code_of(&replies[1]);
    bg_network_event(segment->master.network, BG_WARNING, device->place.position,
                     "it went from %s to %s with code %04Xh (%s); it is being set up again",
                     bg_al_state_name(expected), bg_al_state_name(device->al_status), code,
                     bg_al_code_text(code));
    bg_ecat_reset(device);
}

void bg_ecat_watch_step(bg_ecat_device *device) {
    /* The network has given up on its mailbox. If that never worked, the SII has to do. */
    if (device->introduced && device->place.member->phase == BG_PHASE_ABSENT) {
        if (bg_ecat_has_coe(device) && !device->coe.heard) {
            device->coe.mute = true;
            bg_ecat_introduce(device);
        } else {
            bg_ecat_reset(device);
        }
    }
    if (!device->to_check)
        return;
    unsigned upstream = device->place.position - 1;
    bg_ecat_request requests[] = {
        {BG_ECAT_APRD, bg_ecat_position(upstream, BG_ESC_STATION), 2, NULL},
        {BG_ECAT_APRD, bg_ecat_position(upstream, BG_ESC_AL_STATUS), BG_ECAT_STATUS_SIZE, NULL}};
    device->checked_stage = device->stage;
    bg_ecat_device_ask(device, requests, BG_LENGTH(requests), took_check);
}
