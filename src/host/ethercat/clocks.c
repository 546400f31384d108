/* Distributed clocks: one system time in all devices, SYNC0 from it, and the cycle locked to it.
 *
 * The reference is the first device with a clock. When that changes, or a device joins, the clocks
 * that are already set keep their time, and the others are set to it. */
#include <stdlib.h>

#include "host/ethercat/segment.h"

#define LONGEST_PERIOD_NS BG_SECOND /* so that 32-bit clocks can tell before from after */
#define SPREAD_NS (10 * BG_MS)      /* the reference's time goes round at least so often */
#define START_LEAD_NS (10 * BG_MS)
#define START_MARGIN_NS (100 * BG_US)
#define LARGEST_ERROR_NS (100 * BG_US)

enum {
    SPEED_COUNTER_START = 0x1000, /* its reset value; writing it resets the drift filter */
    PORT_TIMES_SIZE = 16,
    STATION_AT = BG_ESC_STATION - BG_ESC_FEATURES,
    LOOP_GAIN_DIVISOR = 8,
    MAX_LATE_STARTS = 6
};

/* Progress within BG_STAGE_CLOCK. */
enum {
    TO_ALIGN,
    ALIGNING,
    TO_PROGRAM,
    TO_ACTIVATE
};

static int64_t difference_ns(uint32_t a_ns, uint64_t b_ns) {
    return bg_sign_extend(a_ns - b_ns, 32);
}

/* The host's delays only ever make a frame late, and now and then by much, so one measurement
 * moves the cycle by little. Drift is far slower than that. */
void bg_ecat_follow_clock(bg_ecat_segment *segment, uint64_t sent_ns, uint32_t system_ns) {
    int64_t limit_ns = (int64_t)bg_earlier(segment->cycle.period_ns / 8, LARGEST_ERROR_NS);
    int64_t error_ns = difference_ns(system_ns, sent_ns + segment->clocks.skew_ns);
    error_ns = error_ns > limit_ns ? limit_ns : error_ns < -limit_ns ? -limit_ns : error_ns;
    uint64_t step_ns = (uint64_t)(error_ns / LOOP_GAIN_DIVISOR);
    segment->clocks.skew_ns += step_ns;
    segment->cycle.due_ns -= step_ns;
    segment->clocks.spread_ns = sent_ns + SPREAD_NS + SPREAD_NS / 4;
}

static void set_reference(bg_ecat_segment *segment, bg_ecat_device *device) {
    segment->cycle.outdated |= device != segment->clocks.reference;
    segment->clocks.reference = device;
}

void bg_ecat_align_clocks(bg_ecat_segment *segment) {
    bg_ecat_withdraw(&segment->exchange, &segment->clocks);
    segment->clocks.alignment = BG_ALIGN_LATCH;
    segment->service_ns = 0;
}

void bg_ecat_clocks_forget(bg_ecat_device *device) {
    bg_ecat_segment *segment = device->place.segment;
    bool was_reference = segment->clocks.reference == device;
    if (was_reference)
        set_reference(segment, NULL);
    if (was_reference || segment->clocks.alignment != BG_ALIGN_NONE)
        bg_ecat_align_clocks(segment);
}

/* Alignment ---------------------------------------------------------------------------------- */

static bg_ecat_segment *segment_of(bg_ecat_clocks *clocks) {
    return (bg_ecat_segment *)((char *)clocks - offsetof(bg_ecat_segment, clocks));
}

static void took_latch(void *owner, const bg_datagram *replies) {
    bg_ecat_segment *segment = segment_of(owner);
    (void)replies;
    segment->clocks.latched_ns = segment->exchange.began_ns;
    segment->clocks.alignment = BG_ALIGN_READ;
    for (size_t i = 0; i < segment->count; i++)
        segment->devices[i]->clock.read = false;
}

/* Some devices latch the port times but have no system time. */
static void took_times(void *owner, const bg_datagram *replies) {
    bg_ecat_device *device = owner;
    bg_ecat_junction *junction = &device->junction;
    junction->dl_status = bg_get_u16(replies[0].data);
    junction->timed =
        bg_get_u16(replies[1].data) & BG_FEATURE_DC && replies[2].working_counter == 1;
    for (size_t port = 0; port < BG_LENGTH(junction->port_ns); port++)
        junction->port_ns[port] = bg_get_u32(replies[2].data + 4 * port);
    device->clock.present = junction->timed && replies[3].working_counter == 1;
    device->clock.local_ns = bg_get_u64(replies[3].data);
    /* A restart that has not been noticed yet has cost it its address, and its time too. */
    device->clock.aligned &= bg_get_u16(replies[1].data + STATION_AT) == bg_ecat_station_of(device);
    device->clock.read = true;
}

/* By position, since the wiring also involves devices that have no address yet. */
static void ask_times(bg_ecat_device *device) {
    unsigned upstream = device->place.position - 1;
    bg_ecat_request requests[] = {
        {BG_ECAT_APRD, bg_ecat_position(upstream, BG_ESC_DL_STATUS), 2, NULL},
        {BG_ECAT_APRD, bg_ecat_position(upstream, BG_ESC_FEATURES), STATION_AT + 2, NULL},
        {BG_ECAT_APRD, bg_ecat_position(upstream, BG_ESC_DC_RECEIVE_TIME), PORT_TIMES_SIZE, NULL},
        {BG_ECAT_APRD, bg_ecat_position(upstream, BG_ESC_DC_RECEIVE_TIME_64), 8, NULL}};
    bg_ecat_device_ask(device, requests, BG_LENGTH(requests), took_times);
}

static bool takes_part(const bg_ecat_device *device) {
    return device->clock.present && device->stage != BG_STAGE_ADDRESS;
}

static void work_out_offsets(bg_ecat_segment *segment, const bg_ecat_junction *junctions) {
    /* The system time at which the latching frame reached the first clock. */
    uint64_t origin_ns = segment->clocks.latched_ns + segment->clocks.skew_ns;
    for (size_t i = 0; i < segment->count; i++) {
        const bg_ecat_clock *clock = &segment->devices[i]->clock;
        if (takes_part(segment->devices[i]) && clock->aligned) {
            uint64_t its_ns = clock->local_ns + clock->offset_ns - junctions[i].delay_ns;
            origin_ns += (uint64_t)difference_ns((uint32_t)its_ns, origin_ns);
            break;
        }
    }
    const bg_ecat_junction *first = NULL;
    for (size_t i = 0; i < segment->count; i++) {
        bg_ecat_clock *clock = &segment->devices[i]->clock;
        if (!takes_part(segment->devices[i]))
            continue;
        first = first ? first : &junctions[i];
        uint32_t delay_ns = junctions[i].delay_ns - first->delay_ns;
        clock->to_write |= !clock->aligned || delay_ns != clock->delay_ns;
        clock->delay_ns = delay_ns;
        if (!clock->aligned)
            clock->offset_ns = origin_ns + junctions[i].delay_ns - clock->local_ns;
    }
}

static void work_out(bg_ecat_segment *segment) {
    bg_ecat_junction *junctions = bg_ecat_trace_segment(segment);
    if (junctions)
        work_out_offsets(segment, junctions);
    free(junctions);
}

static void took_offset(void *owner, const bg_datagram *replies) {
    bg_ecat_device *device = owner;
    device->clock.to_write = false;
    device->clock.aligned = replies[0].working_counter == 1;
}

static void write_offset(bg_ecat_device *device) {
    uint8_t delay[4], offset[8], speed[2];
    bg_put_u32(delay, device->clock.delay_ns);
    bg_put_u64(offset, device->clock.offset_ns);
    bg_put_u16(speed, SPEED_COUNTER_START);
    bg_ecat_request requests[] = {
        bg_ecat_write(device, BG_ESC_DC_DELAY, delay, sizeof delay),
        bg_ecat_write(device, BG_ESC_DC_OFFSET, offset, sizeof offset),
        bg_ecat_write(device, BG_ESC_DC_SPEED_START, speed, sizeof speed)};
    bg_ecat_device_ask(device, requests, device->clock.aligned ? 1 : 3, took_offset);
}

/* Asks each device that is not through with this phase. Returns whether all are. */
static bool visit(bg_ecat_segment *segment) {
    bool reading = segment->clocks.alignment == BG_ALIGN_READ, done = true;
    for (size_t i = 0; i < segment->count && !segment->exchange.full; i++) {
        bg_ecat_device *device = segment->devices[i];
        if (reading ? device->clock.read : !device->clock.to_write)
            continue;
        (reading ? ask_times : write_offset)(device);
        done = false;
    }
    return done;
}

static void took_time(void *owner, const bg_datagram *replies) {
    bg_ecat_segment *segment = segment_of(owner);
    bg_ecat_follow_clock(segment, segment->exchange.began_ns, bg_get_u32(replies[0].data));
}

void bg_ecat_clocks_step(bg_ecat_segment *segment) {
    bg_ecat_clocks *clocks = &segment->clocks;
    if (clocks->alignment == BG_ALIGN_LATCH) {
        bg_ecat_request latch = {BG_ECAT_BWR, bg_ecat_station(0, BG_ESC_DC_RECEIVE_TIME), 4, NULL};
        bg_ecat_ask(&segment->exchange, &latch, 1, took_latch, clocks);
    }
    if (clocks->alignment == BG_ALIGN_READ && visit(segment)) {
        work_out(segment);
        clocks->alignment = BG_ALIGN_WRITE;
    }
    if (clocks->alignment == BG_ALIGN_WRITE && visit(segment)) {
        size_t i = 0;
        while (i < segment->count && !segment->devices[i]->clock.aligned)
            i++;
        set_reference(segment, i < segment->count ? segment->devices[i] : NULL);
        clocks->alignment = BG_ALIGN_NONE;
    }
    if (clocks->reference && bg_ecat_wake(segment, clocks->spread_ns)) {
        uint8_t guess[4];
        bg_put_u32(guess, (uint32_t)(bg_ecat_now(segment) + clocks->skew_ns));
        bg_ecat_request spread =
            bg_ecat_write(clocks->reference, BG_ESC_DC_SYSTEM_TIME, guess, sizeof guess);
        spread.command = BG_ECAT_FRMW;
        bg_ecat_ask(&segment->exchange, &spread, 1, took_time, clocks);
    }
}

/* SYNC0 -------------------------------------------------------------------------------------- */

static void do_without(bg_ecat_device *device, const char *reason) {
    device->clock.used = false;
    if (reason)
        bg_network_event(device->place.segment->master.network, BG_INFO, device->place.position,
                         "it samples without the distributed clock, since %s", reason);
    bg_ecat_enter(device, BG_STAGE_TO_SAFEOP);
}

static void took_program(void *owner, const bg_datagram *replies) {
    bg_ecat_device *device = owner;
    if (!bg_ecat_answered(device, &replies[0]))
        return;
    if (replies[1].working_counter != 1)
        do_without(device, "it has no SYNC unit");
    else if (device->clock.late_starts > MAX_LATE_STARTS)
        do_without(device, "its start time had passed each time it arrived");
    else
        device->progress = TO_ACTIVATE;
}

/* SYNC0 comes ahead of the frame by enough for the device to have its inputs ready. */
static void program(bg_ecat_device *device) {
    const bg_ecat_segment *segment = device->place.segment;
    uint64_t period_ns = segment->cycle.period_ns, skew_ns = segment->clocks.skew_ns;
    uint64_t start_ns = segment->cycle.due_ns - bg_earlier(period_ns / 2, BG_ECAT_LONGEST_SHIFT_NS);
    uint64_t earliest_ns = bg_ecat_now(segment) + (START_LEAD_NS << device->clock.late_starts);
    if ((int64_t)(earliest_ns - start_ns) > 0)
        start_ns += (earliest_ns - start_ns + period_ns - 1) / period_ns * period_ns;
    device->clock.start_ns = start_ns + skew_ns;

    uint8_t start[8], periods[8] = {0};
    bg_put_u64(start, device->clock.start_ns);
    bg_put_u32(periods, (uint32_t)period_ns);
    bg_ecat_request requests[] = {
        bg_ecat_read(device, BG_ESC_STATION, 2),
        bg_ecat_write(device, BG_ESC_DC_UNIT_CONTROL, NULL, 2),
        bg_ecat_write(device, BG_ESC_DC_START_TIME, start, sizeof start),
        bg_ecat_write(device, BG_ESC_DC_SYNC0_PERIOD, periods, sizeof periods)};
    bg_ecat_device_ask(device, requests, BG_LENGTH(requests), took_program);
}

/* A start time that has passed would never come. */
static void took_activation(void *owner, const bg_datagram *replies) {
    bg_ecat_device *device = owner;
    if (!bg_ecat_answered(device, &replies[1]))
        return;
    if (difference_ns(bg_get_u32(replies[1].data), device->clock.start_ns - START_MARGIN_NS) < 0) {
        bg_ecat_enter(device, BG_STAGE_TO_SAFEOP);
    } else {
        device->clock.late_starts++;
        device->progress = TO_PROGRAM;
    }
}

/* As the first of the SII's modes that has SYNC0 alone, if it lists one. */
static uint16_t activation_of(const bg_sii *sii) {
    const uint16_t sync0 = (BG_DC_CYCLIC | BG_DC_SYNC0) << 8;
    bg_sii_dc_mode mode;
    for (size_t i = 0; bg_sii_dc_mode_at(sii, i, &mode); i++)
        if ((mode.activation & (sync0 | BG_DC_SYNC1 << 8)) == sync0)
            return mode.activation;
    return sync0;
}

void bg_ecat_sync_step(bg_ecat_device *device) {
    bg_ecat_segment *segment = device->place.segment;
    bg_ecat_clock *clock = &device->clock;
    if (device->progress == TO_ALIGN) {
        if (!device->place.member->traits.wants_clock ||
            segment->cycle.period_ns > LONGEST_PERIOD_NS) {
            do_without(device, NULL);
            return;
        }
        if (segment->clocks.alignment != BG_ALIGN_NONE)
            return;
        if (!clock->aligned)
            bg_ecat_align_clocks(segment);
        device->progress = ALIGNING;
    }
    if (device->progress == ALIGNING) {
        if (segment->clocks.alignment != BG_ALIGN_NONE)
            return;
        if (!clock->aligned) {
            do_without(device, "its slave controller has none");
            return;
        }
        clock->used = true;
        clock->late_starts = 0;
        device->progress = TO_PROGRAM;
    }
    if (device->progress == TO_PROGRAM) {
        program(device);
        return;
    }
    uint8_t activation[2];
    bg_put_u16(activation, activation_of(&device->sii));
    bg_ecat_request requests[] = {
        bg_ecat_write(device, BG_ESC_DC_UNIT_CONTROL, activation, sizeof activation),
        bg_ecat_read(device, BG_ESC_DC_SYSTEM_TIME, 4)};
    bg_ecat_device_ask(device, requests, BG_LENGTH(requests), took_activation);
}
