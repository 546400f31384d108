/* Reads the process image each cycle, and turns what can be trusted of it into samples. */
#include "host/ethercat/note.h"
#include "host/ethercat/segment.h"

#define DEFAULT_PERIOD_NS (10 * BG_MS)
#define FIRST_CYCLE_NS (25 * BG_MS)
/* Many devices sample when their inputs are read, for the next read. So that their values are not
 * a whole period old, a slow cycle is preceded by a read whose result is dropped. */
#define SLOW_PERIOD_NS (10 * BG_MS)
#define PRIMING_NS (2 * BG_MS)
/* Inputs that may have waited longer than this, in the device or on the way, are dropped. */
#define OLDEST_NS (100 * BG_MS)
/* To keep samples in order, inputs may be dated later than their cycle, but by no more than this.
 */
#define LONGEST_POSTDATING_NS (10 * BG_MS)

static bool is_to_prime(const bg_ecat_cycle *cycle) {
    return cycle->lead_ns && !cycle->primed;
}

static void set_wake(bg_ecat_cycle *cycle) {
    cycle->wake_ns = cycle->due_ns - (cycle->primed ? 0 : cycle->lead_ns);
}

uint64_t bg_ecat_first_fresh_cycle(const bg_ecat_segment *segment) {
    const bg_ecat_cycle *cycle = &segment->cycle;
    bool in_time =
        is_to_prime(cycle) && bg_ecat_now(segment) + BG_ECAT_LONGEST_SHIFT_NS < cycle->due_ns;
    return cycle->number + (in_time ? 1 : 2);
}

static uint64_t sample_period_ns(const bg_ecat_device *device) {
    return device->place.member->traits.sample_period_ns;
}

/* Unless the user asked for a rate, a slow sensor does not repeat itself at a fast one's pace. */
static void set_divider(bg_ecat_device *device) {
    const bg_ecat_segment *segment = device->place.segment;
    bg_member *member = device->place.member;
    uint64_t period_ns = segment->cycle.period_ns;
    bool every = segment->master.network->settings->period_ns != 0;
    device->divider = every ? 1 : bg_later(sample_period_ns(device) / period_ns, 1);
    device->note = (uint8_t)(bg_earlier(device->divider, BG_ECAT_NOTE_MOST_SPACING) |
                             (segment->cycle.lead_ns ? BG_ECAT_NOTE_PRIMED : 0));
    if (member->phase == BG_PHASE_READY && member->packet_count)
        member->packets[0].period_ns = device->divider * period_ns;
}

void bg_ecat_choose_period(bg_ecat_segment *segment) {
    bg_ecat_cycle *cycle = &segment->cycle;
    uint64_t period_ns = BG_NEVER;
    bool started = false;
    for (size_t i = 0; i < segment->count; i++) {
        const bg_ecat_device *device = segment->devices[i];
        /* SYNC0 cannot follow without that device being stopped. */
        if (device->clock.used)
            return;
        started |= device->stage > BG_STAGE_IDLE;
        if ((device->stage > BG_STAGE_IDLE || bg_ecat_is_wanted(device)) &&
            sample_period_ns(device))
            period_ns = bg_earlier(period_ns, sample_period_ns(device));
    }
    if (segment->master.network->settings->period_ns)
        period_ns = segment->master.network->settings->period_ns;
    else if (period_ns == BG_NEVER)
        period_ns = DEFAULT_PERIOD_NS;
    else
        period_ns = bg_later(period_ns, 100 * BG_US);
    if (started && period_ns == cycle->period_ns)
        return;

    cycle->period_ns = period_ns;
    cycle->lead_ns = period_ns > SLOW_PERIOD_NS ? PRIMING_NS : 0;
    cycle->due_ns = bg_ecat_now(segment) + bg_earlier(period_ns, FIRST_CYCLE_NS);
    cycle->primed = false;
    if (cycle->parts)
        set_wake(cycle);
    for (size_t i = 0; i < segment->count; i++)
        if (segment->devices[i]->stage == BG_STAGE_RUNNING)
            set_divider(segment->devices[i]);
}

void bg_ecat_start_feeding(bg_ecat_device *device) {
    const bg_ecat_cycle *cycle = &device->place.segment->cycle;
    set_divider(device);
    if (device->next_cycle == UINT64_MAX)
        device->next_cycle = bg_later(device->first_cycle, cycle->number + 1);
    if (device->place.member->phase == BG_PHASE_READY)
        bg_member_expect(device->place.member);
}

/* Sending ------------------------------------------------------------------------------------ */

static inline bool is_doubtful(const bg_ecat_device *device, uint64_t number, uint64_t time_ns) {
    return device->place.member->traits.mailbox_disturbs_data &&
           (number <= device->doubtful_until || time_ns < device->doubtful_ns);
}

static inline void put_notes(bg_ecat_part *part, uint64_t number, uint64_t now_ns) {
    uint8_t *bytes = part->frame.bytes;
    for (const bg_ecat_run *run = part->runs; run != part->runs_end; run++) {
        bytes[run->at + BG_DATAGRAM_INDEX] = (uint8_t)number;
        const bg_ecat_slot *slot = run->slots;
        do {
            const bg_ecat_device *device = slot->device;
            uint8_t note = device->note;
            if (number < device->next_cycle)
                note = BG_ECAT_NOTE_UNWANTED;
            else if (is_doubtful(device, number, now_ns))
                note |= BG_ECAT_NOTE_DOUBTFUL;
            bytes[slot->at] = note;
        } while (++slot != run->slots_end);
    }
}

static inline void send_part(bg_ecat_segment *segment, bg_ecat_part *part, uint64_t number,
                             bool priming) {
    bg_ecat_cycle *cycle = &segment->cycle;
    uint64_t now_ns = bg_ecat_now(segment);
    unsigned serial = (uint16_t)(cycle->serial++ | BG_ECAT_SERIAL_CYCLIC);
    bg_ecat_flight *flight = &cycle->flights[serial % BG_ECAT_FLIGHTS];
    if (BG_RARELY(flight->serial))
        cycle->lost_frames++;
    *flight = (bg_ecat_flight){now_ns, number, part, serial, priming};
    bg_ecat_frame_set_serial(&part->frame, serial);
    put_notes(part, number, now_ns);
    /* If the reference clock is gone, the others get this in place of its time. */
    if (part->clock_at)
        bg_put_u32(part->frame.bytes + part->clock_at,
                   (uint32_t)(now_ns + segment->clocks.skew_ns));
    part->out.time_ns = now_ns;
    /* One that is not taken never comes back, and so counts as lost. */
    segment->master.send(segment->master.send_context, &part->out);
}

/* Moves on by whole periods, which keeps the cycle in step with SYNC0. */
static uint64_t skip_to(bg_ecat_cycle *cycle, uint64_t time_ns) {
    /* NOLINTNEXTLINE(clang-analyzer-core.DivideZero): there is no image before there is a period */
    uint64_t periods = (time_ns - cycle->due_ns) / cycle->period_ns;
    cycle->due_ns += periods * cycle->period_ns;
    return periods;
}

/* Returns whether the new image is to be read now. */
BG_NOINLINE static bool renew_image(bg_ecat_segment *segment) {
    bg_ecat_cycle *cycle = &segment->cycle;
    uint64_t now_ns = bg_ecat_now(segment);
    bool resting = !cycle->parts;
    bg_ecat_lay_out(segment);
    cycle->wake_ns = BG_NEVER;
    if (!cycle->parts)
        return false;
    if (resting && now_ns > cycle->due_ns)
        skip_to(cycle, now_ns + cycle->period_ns);
    set_wake(cycle);
    return now_ns >= cycle->wake_ns;
}

BG_NOINLINE static void prime(bg_ecat_segment *segment) {
    bg_ecat_cycle *cycle = &segment->cycle;
    for (bg_ecat_part *part = cycle->parts; part != cycle->parts_end; part++) {
        bg_ecat_frame_set_priming(&part->frame, true);
        send_part(segment, part, cycle->number + 1, true);
        bg_ecat_frame_set_priming(&part->frame, false);
    }
    cycle->primed = true;
    cycle->wake_ns = bg_later(cycle->due_ns, bg_ecat_now(segment) + PRIMING_NS / 2);
}

void bg_ecat_run_cycle(bg_ecat_segment *segment) {
    bg_ecat_cycle *cycle = &segment->cycle;
    if (BG_RARELY(cycle->outdated || !cycle->parts) && !renew_image(segment))
        return;
    if (BG_RARELY(is_to_prime(cycle))) {
        prime(segment);
        return;
    }
    uint64_t now_ns = bg_ecat_now(segment);
    /* The clock may have moved the cycle since the alarm was set. */
    if (now_ns > cycle->due_ns) {
        uint64_t late_ns = now_ns - cycle->due_ns;
        cycle->jitter_sum_ns += late_ns;
        if (BG_RARELY(late_ns > cycle->jitter_max_ns))
            cycle->jitter_max_ns = late_ns;
        if (BG_RARELY(late_ns >= cycle->period_ns))
            cycle->missed += skip_to(cycle, now_ns);
    }
    cycle->number++;
    cycle->due_ns += cycle->period_ns;
    cycle->primed = false;
    set_wake(cycle);
    bg_ecat_part *part = cycle->parts;
    do
        send_part(segment, part, cycle->number, false);
    while (++part != cycle->parts_end);
}

/* Receiving ---------------------------------------------------------------------------------- */

static inline void feed(bg_ecat_device *device, const uint8_t *inputs, size_t size, uint64_t number,
                        uint64_t time_ns) {
    if (number < device->next_cycle)
        return;
    bg_member *member = device->place.member;
    bool doubtful = is_doubtful(device, number, time_ns);
    device->next_cycle = number + device->divider;
    bg_member_feed(member, 0, inputs, size, time_ns, doubtful ? BG_STATUS_INVALID : BG_STATUS_OK);
}

/* Nobody knows whose inputs are missing, so each of these devices is read again on its own. */
BG_NOINLINE static void doubt(bg_ecat_segment *segment, const bg_ecat_run *run, uint64_t sent_ns) {
    for (const bg_ecat_slot *slot = run->slots; slot != run->slots_end; slot++) {
        slot->device->to_verify = slot->device->next_cycle != UINT64_MAX;
        slot->device->doubted_ns = sent_ns;
    }
    segment->service_ns = 0;
}

/* The time for inputs of a cycle that were read at `read_ns`, or 0 if that would be untrue. */
static inline uint64_t date(bg_ecat_segment *segment, uint64_t cycle_ns, uint64_t read_ns) {
    bg_ecat_cycle *cycle = &segment->cycle;
    cycle->floor_ns =
        bg_later(bg_later(read_ns, segment->master.network->stale_ns), cycle->floor_ns);
    return cycle->floor_ns - cycle_ns <= LONGEST_POSTDATING_NS ? cycle->floor_ns : 0;
}

static inline void feed_part(bg_ecat_segment *segment, const bg_ecat_part *part,
                             const uint8_t *reply, uint64_t number, uint64_t sent_ns) {
    uint64_t time_ns = date(segment, sent_ns, sent_ns);
    for (const bg_ecat_run *run = part->runs; run != part->runs_end; run++) {
        const bg_ecat_slot *slot = run->slots;
        if (BG_RARELY(bg_get_u16(reply + run->counter_at) != run->count))
            doubt(segment, run, sent_ns);
        else if (time_ns)
            do
                feed(slot->device, reply + slot->at, slot->size, number, time_ns);
            while (++slot != run->slots_end);
    }
}

void bg_ecat_feed_held(bg_ecat_segment *segment) {
    bg_ecat_cycle *cycle = &segment->cycle;
    uint64_t number = cycle->held_cycle;
    cycle->held_cycle = 0;
    for (bg_ecat_part *part = cycle->parts; number && part != cycle->parts_end; part++) {
        if (part->holding && bg_ecat_now(segment) - cycle->held_ns <= OLDEST_NS)
            feed_part(segment, part, part->held, number, cycle->held_ns);
        part->holding = false;
    }
}

static void hold(bg_ecat_segment *segment, bg_ecat_part *part, const uint8_t *reply,
                 const bg_ecat_flight *flight) {
    bg_copy(part->held, reply, part->frame.used);
    part->holding = true;
    segment->cycle.held_cycle = flight->cycle;
    segment->cycle.held_ns = flight->sent_ns;
    for (size_t i = 0; segment->census.mail && i < segment->count; i++)
        segment->devices[i]->mailbox.to_poll |= bg_ecat_mailbox_works(segment->devices[i]);
    segment->service_ns = 0;
}

/* For a reply that may bring news, or follow some, or belong to a slow cycle. */
BG_NOINLINE static void take_with_care(bg_ecat_segment *segment, const bg_ecat_flight *flight,
                                       const uint8_t *reply, bool fresh) {
    bg_ecat_cycle *cycle = &segment->cycle;
    bg_ecat_part *part = flight->part;
    if (cycle->lead_ns || flight->priming) {
        part->primed_cycle = flight->priming ? flight->cycle : part->primed_cycle;
        fresh &= !flight->priming && part->primed_cycle >= flight->cycle;
    }
    if (cycle->held_cycle && cycle->held_cycle != flight->cycle)
        bg_ecat_feed_held(segment);
    bg_ecat_census census = bg_ecat_census_of(reply);
    bool news = bg_ecat_take_census(segment, census) || census.mail;
    if (part->clock_at)
        bg_ecat_follow_clock(segment, flight->sent_ns, bg_get_u32(reply + part->clock_at));
    if (!fresh)
        return;
    if (news || cycle->held_cycle)
        hold(segment, part, reply, flight);
    else
        feed_part(segment, part, reply, flight->cycle, flight->sent_ns);
}

void bg_ecat_receive_cycle(bg_ecat_segment *segment, const bg_frame *reply, unsigned serial) {
    bg_ecat_cycle *cycle = &segment->cycle;
    bg_ecat_flight *flight = &cycle->flights[serial % BG_ECAT_FLIGHTS];
    if (flight->serial != serial)
        return;
    bg_ecat_part *part = flight->part;
    uint64_t sent_ns = flight->sent_ns;
    if (bg_ecat_now(segment) - sent_ns > OLDEST_NS || sent_ns < part->read_ns ||
        !bg_ecat_frame_matches(&part->frame, reply->data, reply->length))
        return;
    flight->serial = 0;
    if (segment->master.stopping)
        return;
    bool fresh = sent_ns - part->read_ns <= OLDEST_NS;
    part->read_ns = sent_ns;
    bg_ecat_census census = bg_ecat_census_of(reply->data);
    if (BG_RARELY(!fresh || cycle->lead_ns || flight->priming || cycle->held_cycle ||
                  part->clock_at || census.mail || bg_ecat_census_differs(segment, census))) {
        take_with_care(segment, flight, reply->data, fresh);
        return;
    }
    bg_ecat_take_census(segment, census);
    feed_part(segment, part, reply->data, flight->cycle, sent_ns);
}

static void took_verification(void *owner, const bg_datagram *replies) {
    bg_ecat_device *device = owner;
    bg_ecat_segment *segment = device->place.segment;
    if (!device->to_verify)
        return;
    device->to_verify = false;
    if (replies[0].working_counter == 1) {
        uint64_t time_ns = date(segment, device->doubted_ns, segment->exchange.began_ns);
        if (time_ns)
            feed(device, replies[0].data, replies[0].size, device->verified_cycle, time_ns);
        return;
    }
    if (!bg_ecat_answered(device, &replies[1]))
        return;
    unsigned code = bg_ecat_code_of(&replies[1]);
    bg_network_event(segment->master.network, BG_WARNING, device->place.position,
                     "its inputs are missing, in %s with code %04Xh (%s); it is being set up again",
                     bg_al_state_name(replies[1].data[0]), code, bg_al_code_text(code));
    bg_ecat_reset(device);
}

void bg_ecat_verify_step(bg_ecat_device *device) {
    if (!device->to_verify)
        return;
    bg_ecat_request requests[] = {
        {BG_ECAT_LRD, device->place.logical, device->mapped.input_size, NULL},
        bg_ecat_read_status(device)};
    device->verified_cycle = device->place.segment->cycle.number;
    bg_ecat_device_ask(device, requests, BG_LENGTH(requests), took_verification);
}

uint64_t bg_ecat_lost_cyclic_frames(const bg_ecat_segment *segment) {
    const bg_ecat_cycle *cycle = &segment->cycle;
    uint64_t count = cycle->lost_frames;
    for (const bg_ecat_flight *flight = cycle->flights; flight < cycle->flights + BG_ECAT_FLIGHTS;
         flight++)
        count += flight->serial && (bg_ecat_now(segment) - flight->sent_ns > OLDEST_NS ||
                                    flight->sent_ns < flight->part->read_ns);
    return count;
}
