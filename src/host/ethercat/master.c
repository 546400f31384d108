#include "host/ethercat/master.h"

#include <stdlib.h>
#include <string.h>

#include "host/ethercat/segment.h"
#include "host/inquiry.h"

#define SEARCH_LIMIT_NS (12 * BG_SECOND)
/* More than SAFEOP and OP may take. Their own limits are checked as replies come, and a request can
 * be lost every time. */
#define START_LIMIT_NS (30 * BG_SECOND)
#define STOP_LIMIT_NS (300 * BG_MS)
#define STOP_POLL_NS BG_MS
/* A full frame takes a quarter of this at 100 Mbit/s, so a round never crowds out the cycle. */
#define TIME_PER_FRAME_NS (500 * BG_US)

static bg_ecat_segment *segment_of(bg_master *master) {
    return (bg_ecat_segment *)master;
}

BG_NOINLINE static void receive_round(bg_ecat_segment *segment, const bg_frame *frame) {
    bg_ecat_batch *batch = bg_ecat_claim(&segment->exchange, frame, bg_ecat_now(segment));
    if (!batch) {
        bg_ecat_mailbox_salvage(segment, frame);
        return;
    }
    if (!segment->master.stopping)
        bg_ecat_take_census(segment, bg_ecat_census_of(frame->data));
    bg_ecat_deliver(batch, frame->data);
    if (segment->exchange.back == segment->exchange.count)
        segment->service_ns = 0;
}

static void receive(bg_master *master, const bg_frame *frame) {
    /* The EtherType is big-endian. */
    if (frame->length < BG_ECAT_PAYLOAD_AT ||
        bg_get_u16(frame->data + BG_ECAT_ETHERTYPE_AT) != __builtin_bswap16(BG_ECAT_ETHERTYPE))
        return;
    unsigned serial = bg_ecat_serial_of(frame->data);
    if (serial & BG_ECAT_SERIAL_CYCLIC)
        bg_ecat_receive_cycle(segment_of(master), frame, serial);
    else
        receive_round(segment_of(master), frame);
}

/* Stopping ----------------------------------------------------------------------------------- */

static void end_stop(bg_ecat_segment *segment) {
    segment->master.stopping = segment->active = false;
}

static void took_stop(void *owner, const bg_datagram *replies) {
    bg_ecat_segment *segment = owner;
    segment->stop_taken = replies[0].working_counter >= segment->count;
    segment->survey_ns = bg_ecat_now(segment) + STOP_POLL_NS;
}

static void took_sync_off(void *owner, const bg_datagram *replies) {
    bg_ecat_segment *segment = owner;
    segment->survey_ns = bg_ecat_now(segment) + STOP_POLL_NS;
    if (!(replies[0].data[0] & BG_AL_STATE_MASK & ~BG_AL_INIT))
        end_stop(segment);
}

/* INIT first, so that no device takes the end of its SYNC pulses for a fault. */
static void stop_step(bg_ecat_segment *segment) {
    static const uint8_t init[2] = {BG_AL_INIT};
    if (bg_ecat_wake(segment, segment->deadline_ns)) {
        end_stop(segment);
    } else if (!bg_ecat_wake(segment, segment->survey_ns)) {
        return;
    } else if (!segment->stop_taken) {
        bg_ecat_request request = {BG_ECAT_BWR, bg_ecat_station(0, BG_ESC_AL_CONTROL), 2, init};
        bg_ecat_ask(&segment->exchange, &request, 1, took_stop, segment);
    } else {
        bg_ecat_request requests[] = {
            {BG_ECAT_BRD, bg_ecat_station(0, BG_ESC_AL_STATUS), 2, NULL},
            {BG_ECAT_BWR, bg_ecat_station(0, BG_ESC_DC_ACTIVATION), 1, NULL}};
        bg_ecat_ask(&segment->exchange, requests, BG_LENGTH(requests), took_sync_off, segment);
    }
}

static void stop(bg_master *master) {
    bg_ecat_segment *segment = segment_of(master);
    bg_ecat_feed_held(segment);
    for (size_t i = 0; i < segment->count; i++) {
        bg_ecat_withdraw(&segment->exchange, segment->devices[i]);
        bg_ecat_set_in_image(segment->devices[i], false);
    }
    bg_ecat_withdraw(&segment->exchange, segment);
    master->stopping = segment->active && segment->count;
    master->searching = master->starting = false;
    segment->active = master->stopping;
    segment->stop_taken = false;
    segment->deadline_ns = bg_ecat_now(segment) + STOP_LIMIT_NS;
    segment->service_ns = segment->survey_ns = 0;
}

/* Rounds ------------------------------------------------------------------------------------- */

static void step_devices(bg_ecat_segment *segment) {
    for (size_t i = 0; i < segment->count; i++) {
        size_t number = (segment->cursor + i) % segment->count;
        bg_ecat_device *device = segment->devices[number];
        bg_ecat_watch_step(device);
        bg_ecat_wiring_step(device);
        bg_ecat_verify_step(device);
        bg_ecat_eeprom_step(device);
        bg_ecat_bring_up_step(device);
        bg_ecat_coe_step(device);
        if (segment->exchange.full) {
            segment->cursor = number;
            return;
        }
    }
}

static void limit_start(bg_ecat_segment *segment) {
    if (!segment->master.starting) {
        segment->start_limit_ns = 0;
        return;
    }
    if (!segment->start_limit_ns)
        segment->start_limit_ns = bg_ecat_now(segment) + START_LIMIT_NS;
    if (!bg_ecat_wake(segment, segment->start_limit_ns))
        return;
    segment->master.starting = false;
    for (size_t i = 0; i < segment->count; i++)
        if (bg_ecat_is_starting(segment->devices[i]))
            bg_member_tell_once(segment->devices[i]->place.member,
                                "its start-up makes no headway, so it is not waited for; check "
                                "the cable, and that nothing on the way drops or changes frames");
}

static void take_stock(bg_ecat_segment *segment) {
    bg_master *master = &segment->master;
    bool found = segment->counted || segment->silent;
    bool explained = true;
    master->starting = false;
    for (size_t i = 0; i < segment->count; i++) {
        const bg_ecat_device *device = segment->devices[i];
        found &= device->introduced || (segment->sought && segment->sought != i + 1);
        found &= !bg_ecat_wiring_is_due(device);
        explained &= !device->to_check && !device->mailbox.to_poll && !device->mailbox.full &&
                     device->mailbox.repeat == BG_REPEAT_NONE;
        master->starting |= bg_ecat_is_starting(device);
    }
    limit_start(segment);
    if (explained)
        bg_ecat_feed_held(segment);
    if (!master->searching || (!found && !bg_ecat_wake(segment, segment->deadline_ns)))
        return;
    master->searching = false;
    bg_ecat_tell_wiring(segment);
    for (size_t i = 0; !found && i < segment->count; i++)
        if (!segment->devices[i]->introduced)
            bg_network_event(master->network, BG_WARNING, (unsigned)i + 1,
                             "it passes frames on but cannot be set up; check its supply, and "
                             "that no other master is on this segment");
}

BG_NOINLINE static void serve(bg_ecat_segment *segment) {
    bg_master *master = &segment->master;
    uint64_t now_ns = bg_ecat_now(segment);
    master->network->submitted = false;
    segment->service_ns = bg_ecat_run_round(&segment->exchange, master, now_ns);
    if (segment->service_ns)
        return;
    segment->service_ns = BG_NEVER;
    if (!segment->active)
        return;

    uint64_t frames =
        segment->cycle.parts ? segment->cycle.period_ns / TIME_PER_FRAME_NS : BG_ECAT_ROUND_FRAMES;
    bg_ecat_begin_round(&segment->exchange, (size_t)bg_later(frames, 1), now_ns);
    if (master->stopping) {
        stop_step(segment);
    } else {
        bg_ecat_watch_segment(segment);
        bg_ecat_clocks_step(segment);
        step_devices(segment);
        take_stock(segment);
    }
    if (segment->exchange.count)
        segment->service_ns = 0;
}

static inline uint64_t next_ns(const bg_ecat_segment *segment) {
    if (BG_RARELY(segment->master.network->submitted))
        return 0;
    return bg_earlier(segment->cycle.wake_ns, segment->service_ns);
}

BG_NOINLINE static uint64_t work(bg_ecat_segment *segment) {
    do {
        if (bg_ecat_now(segment) >= segment->cycle.wake_ns)
            bg_ecat_run_cycle(segment);
        else
            serve(segment);
    } while (bg_ecat_now(segment) >= next_ns(segment));
    return next_ns(segment);
}

static uint64_t process(bg_master *master) {
    bg_ecat_segment *segment = segment_of(master);
    return bg_ecat_now(segment) < next_ns(segment) ? next_ns(segment) : work(segment);
}

/* The network's requests --------------------------------------------------------------------- */

static void search(bg_master *master, unsigned id) {
    bg_ecat_segment *segment = segment_of(master);
    if (!segment->active || master->stopping) {
        for (size_t i = 0; i < segment->count; i++)
            bg_ecat_reset(segment->devices[i]);
        bg_ecat_withdraw(&segment->exchange, segment);
    }
    segment->heard_ns = bg_ecat_now(segment);
    segment->silent = false;
    segment->sought = master->searching && segment->sought != id ? 0 : id;
    segment->active = master->searching = true;
    segment->counted = master->stopping = false;
    segment->deadline_ns = bg_ecat_now(segment) + SEARCH_LIMIT_NS;
    segment->service_ns = segment->survey_ns = 0;
}

static void map(bg_master *master, bg_member *member, bg_plan *plan) {
    bg_ecat_device *device = member->master_data;
    if (device && device->introduced)
        bg_ecat_map(device, plan);
    segment_of(master)->service_ns = 0;
}

static void changed(bg_master *master, bg_member *member) {
    if (member->master_data && segment_of(master)->active && !master->stopping)
        bg_ecat_plan_changed(member->master_data);
    segment_of(master)->service_ns = 0;
}

static void cancel(bg_master *master, bg_member *member) {
    (void)master;
    if (member->master_data)
        bg_ecat_coe_cancel(member->master_data);
}

static void list(bg_master *master, bg_member *member, bg_listing *listing) {
    if (listing)
        *listing = (bg_listing){.done = !member->master_data, .outcome = BG_ABORT_TIMEOUT};
    if (member->master_data)
        bg_ecat_coe_list(member->master_data, listing);
    segment_of(master)->service_ns = 0;
}

static bool counter(const bg_master *master, const char *name, uint64_t *value) {
    const bg_ecat_segment *segment = (const bg_ecat_segment *)master;
    const bg_ecat_cycle *cycle = &segment->cycle;
    if (strcmp(name, "cycles") == 0)
        *value = cycle->number;
    else if (strcmp(name, "lost-frames") == 0)
        *value = segment->exchange.lost_frames + bg_ecat_lost_cyclic_frames(segment);
    else if (strcmp(name, "missed-cycles") == 0)
        *value = cycle->missed;
    else if (strcmp(name, "jitter-mean-ns") == 0)
        *value = cycle->number ? cycle->jitter_sum_ns / cycle->number : 0;
    else if (strcmp(name, "jitter-max-ns") == 0)
        *value = cycle->jitter_max_ns;
    else
        return false;
    return true;
}

static void destroy(bg_master *master) {
    bg_ecat_segment *segment = segment_of(master);
    for (size_t i = 0; i < segment->place_count; i++) {
        bg_ecat_release(segment->devices[i]);
        free(segment->devices[i]);
    }
    bg_ecat_release_image(&segment->cycle);
    free(segment->devices);
    free(segment);
}

bg_master *bg_ethercat_master_create(bg_network *network) {
    static const bg_master_ops ops = {.receive = receive,
                                      .process = process,
                                      .search = search,
                                      .map = map,
                                      .changed = changed,
                                      .cancel = cancel,
                                      .list = list,
                                      .counter = counter,
                                      .stop = stop,
                                      .destroy = destroy};
    bg_ecat_segment *segment = calloc(1, sizeof *segment);
    if (!segment)
        return NULL;
    segment->master = (bg_master){.ops = &ops, .network = network};
    segment->service_ns = segment->cycle.wake_ns = segment->first_ready_ns = BG_NEVER;
    return &segment->master;
}
