/* Distributed clocks: a drifting local clock, the loop that steers it, SYNC pulses and latches. */
#include <string.h>

#include "sim/ethercat/units.h"

#define PPM 1e-6
#define MAX_CORRECTION (200 * PPM)
/* Each comparison takes out this share of the error in phase, and each window that in rate. */
#define LOOP_GAIN 0.25
#define RATE_WINDOW_NS (500 * BG_US)
/* A real clock counts 9 or 11 ns for 10 while it slews, and a frame takes 5 us or more. */
#define SLEW_RATE 0.1
#define SLEW_PER_FRAME_NS 500
/* Pulses that come faster are seen together, so that no period can stall the simulation. */
#define MIN_PULSE_GAP_NS (20 * BG_US)
#define FAR_AWAY_NS (UINT64_C(1) << 60)

enum {
    RISING,
    FALLING,
    LATCH_SIZE = 16,
    DEFAULT_SPEED_START = 0x1000,
    DEFAULT_FILTER_DEPTH = 0x0C04
};

static double clamp(double value, double limit) {
    if (value > limit)
        return limit;
    return value < -limit ? -limit : value;
}

/* What local time has gained on true time since the anchor. */
static double gained_ns(const bg_esc_clock *clock, uint64_t at_ns) {
    return clock->fraction_ns + (double)(int64_t)(at_ns - clock->anchor_ns) * clock->gain;
}

static uint64_t local_time_ns(const bg_esc_clock *clock, uint64_t at_ns) {
    return clock->anchor_local_ns + (at_ns - clock->anchor_ns) +
           (uint64_t)(int64_t)gained_ns(clock, at_ns);
}

static uint64_t system_time_ns(const bg_esc *esc, uint64_t at_ns) {
    return local_time_ns(&esc->clock, at_ns) + bg_get_u64(esc->memory + BG_ESC_DC_OFFSET);
}

/* Works out when the next pulse is due in true time, but not before `earliest_ns`. */
static void schedule_pulse(bg_esc *esc, uint64_t earliest_ns) {
    uint64_t next_ns = bg_earlier(esc->clock.sync_ns[0], esc->clock.sync_ns[1]);
    esc->sync_due_ns = BG_NEVER;
    if (next_ns == BG_NEVER)
        return;
    uint64_t now_ns = system_time_ns(esc, esc->now_ns);
    uint64_t wait_ns = next_ns > now_ns ? bg_earlier(next_ns - now_ns, FAR_AWAY_NS) : 0;
    /* Two nanoseconds late rather than early through rounding. */
    wait_ns += 2 - (uint64_t)(int64_t)((double)wait_ns * esc->clock.gain / (1 + esc->clock.gain));
    esc->sync_due_ns = bg_later(esc->now_ns + wait_ns, earliest_ns);
    bg_esc_expect(esc, esc->sync_due_ns);
}

static void reschedule_pulse(bg_esc *esc) {
    uint64_t before_ns = esc->sync_due_ns;
    schedule_pulse(esc, 0);
    if (esc->sync_due_ns < before_ns && bg_esc_next_interrupt_ns(esc) == esc->sync_due_ns)
        esc->changes |= BG_ESC_SOONER;
}

static void pulse(bg_esc *esc, unsigned signal) {
    if (esc->memory[BG_ESC_DC_ACTIVATION] & BG_DC_SYNC0 << signal)
        bg_esc_raise(esc, (uint32_t)BG_AL_EVENT_SYNC0 << signal);
}

/* SYNC1 follows a SYNC0 by its own time, and is armed again by the first SYNC0 after it. */
static void fire_pulses(bg_esc *esc) {
    uint64_t *next_ns = esc->clock.sync_ns;
    uint64_t now_ns = system_time_ns(esc, esc->now_ns);
    uint64_t period_ns = bg_get_u32(esc->memory + BG_ESC_DC_SYNC0_PERIOD);
    bool due = bg_earlier(next_ns[0], next_ns[1]) <= now_ns;
    if (next_ns[0] <= now_ns) {
        uint64_t last_ns = next_ns[0];
        if (period_ns && now_ns - last_ns >= period_ns)
            last_ns = now_ns - (now_ns - last_ns) % period_ns;
        if (next_ns[1] < last_ns) {
            pulse(esc, 1);
            next_ns[1] = BG_NEVER;
        }
        if (next_ns[1] == BG_NEVER && esc->memory[BG_ESC_DC_ACTIVATION] & BG_DC_SYNC1)
            next_ns[1] = last_ns + bg_get_u32(esc->memory + BG_ESC_DC_SYNC1_PERIOD);
        next_ns[0] = period_ns ? last_ns + period_ns : BG_NEVER;
        pulse(esc, 0);
    }
    if (next_ns[1] <= now_ns) {
        pulse(esc, 1);
        next_ns[1] = BG_NEVER;
    }
    schedule_pulse(esc, due ? esc->now_ns + MIN_PULSE_GAP_NS : 0);
}

/* In single-event mode, an edge's time stays until somebody has read it. */
static void stamp_edge(bg_esc *esc, unsigned input, unsigned edge, uint64_t at_ns) {
    enum {
        PIN_HIGH = 0x04
    };
    uint8_t *status = &esc->memory[BG_ESC_DC_LATCH_STATUS + input];
    unsigned single = esc->memory[BG_ESC_DC_LATCH_CONTROL + input] & 1U << edge;
    if (!(*status & single))
        bg_put_u64(&esc->memory[BG_ESC_DC_LATCH_TIMES + input * LATCH_SIZE + edge * 8],
                   system_time_ns(esc, at_ns));
    *status = (uint8_t)((*status & ~(unsigned)PIN_HIGH) | single | (edge == RISING ? PIN_HIGH : 0));
}

void bg_esc_clock_catch_up(bg_esc *esc) {
    if (esc->now_ns >= esc->sync_due_ns)
        fire_pulses(esc);
    bg_esc_expect(esc, esc->sync_due_ns);
    for (unsigned input = 0; input < BG_ESC_LATCHES; input++) {
        for (unsigned edge = RISING; edge <= FALLING; edge++) {
            uint64_t *due_ns = &esc->clock.edge_ns[input][edge];
            if (*due_ns <= esc->now_ns) {
                stamp_edge(esc, input, edge, *due_ns);
                *due_ns = BG_NEVER;
            }
            bg_esc_expect(esc, *due_ns);
        }
    }
}

void bg_esc_pulse_latch(bg_esc *esc, unsigned input, uint32_t delay_ns, uint32_t width_ns) {
    if (input >= BG_ESC_LATCHES)
        return;
    esc->clock.edge_ns[input][RISING] = esc->now_ns + delay_ns;
    esc->clock.edge_ns[input][FALLING] = esc->now_ns + delay_ns + width_ns;
    bg_esc_expect(esc, esc->now_ns + delay_ns);
}

void bg_esc_clock_show(bg_esc *esc, uint64_t at_ns) {
    bg_put_u64(esc->memory + BG_ESC_DC_SYSTEM_TIME, system_time_ns(esc, at_ns));
    for (unsigned signal = 0; signal < 2; signal++) {
        esc->memory[BG_ESC_DC_SYNC0_STATUS + signal] =
            (esc->events & (uint32_t)BG_AL_EVENT_SYNC0 << signal) != 0;
        if (esc->clock.sync_ns[signal] != BG_NEVER)
            bg_put_u64(&esc->memory[BG_ESC_DC_START_TIME + signal * 8], esc->clock.sync_ns[signal]);
    }
}

void bg_esc_clock_acknowledge(bg_esc *esc, unsigned start, unsigned end) {
    for (unsigned signal = 0; signal < 2; signal++)
        if (start <= BG_ESC_DC_SYNC0_STATUS + signal && end > BG_ESC_DC_SYNC0_STATUS + signal)
            esc->events &= ~((uint32_t)BG_AL_EVENT_SYNC0 << signal);
    for (unsigned stamp = 0; stamp < 2 * BG_ESC_LATCHES; stamp++)
        if (start <= BG_ESC_DC_LATCH_TIMES + stamp * 8 && end > BG_ESC_DC_LATCH_TIMES + stamp * 8)
            esc->memory[BG_ESC_DC_LATCH_STATUS + stamp / 2] &= (uint8_t) ~(1U << stamp % 2);
}

bool bg_esc_clock_latch_ports(bg_esc *esc, unsigned address, const uint8_t *bytes, size_t size) {
    (void)bytes;
    (void)size;
    uint64_t arrival_ns = local_time_ns(&esc->clock, esc->now_ns + esc->arrival_ns);
    bg_put_u32(esc->memory + address, (uint32_t)arrival_ns);
    bg_put_u64(esc->memory + BG_ESC_DC_RECEIVE_TIME_64, arrival_ns);
    if (esc->return_ns)
        bg_put_u32(esc->memory + address + 4,
                   (uint32_t)local_time_ns(&esc->clock, esc->now_ns + esc->return_ns));
    return true;
}

static void steer(bg_esc *esc, double error_ns) {
    bg_esc_clock *clock = &esc->clock;
    uint64_t now_ns = esc->now_ns;
    double step_ns = clamp(error_ns * LOOP_GAIN,
                           (double)(now_ns - clock->steered_ns) * SLEW_RATE + SLEW_PER_FRAME_NS);
    double gained = gained_ns(clock, now_ns) - step_ns;
    clock->anchor_local_ns += now_ns - clock->anchor_ns + (uint64_t)(int64_t)gained;
    clock->fraction_ns = gained - (double)(int64_t)gained;
    clock->anchor_ns = clock->steered_ns = now_ns;

    clock->growth_ns += error_ns - clock->residue_ns;
    clock->residue_ns = error_ns - step_ns;
    if (clock->steering && now_ns - clock->window_ns < RATE_WINDOW_NS)
        return;
    if (clock->steering) {
        double drift = esc->chip.drift_ppm * PPM;
        double excess = clock->growth_ns / (double)(now_ns - clock->window_ns);
        clock->gain = drift + clamp(clock->gain - drift - excess * LOOP_GAIN, MAX_CORRECTION);
    }
    clock->steering = true;
    clock->window_ns = now_ns;
    clock->growth_ns = 0;
}

/* Writing the system time does not set it. Its low 32 bits are compared, and the clock steered. */
bool bg_esc_clock_compare(bg_esc *esc, unsigned address, const uint8_t *bytes, size_t size) {
    if (address != BG_ESC_DC_SYSTEM_TIME || size < sizeof(uint32_t))
        return true;
    uint32_t ahead = (uint32_t)system_time_ns(esc, esc->now_ns + esc->arrival_ns) -
                     bg_get_u32(esc->memory + BG_ESC_DC_DELAY) - bg_get_u32(bytes);
    int64_t error_ns = bg_sign_extend(ahead, 32);
    bg_put_u32(esc->memory + BG_ESC_DC_DIFFERENCE,
               error_ns < 0 ? (0 - ahead) | UINT32_C(1) << 31 : ahead);
    steer(esc, (double)error_ns);
    if (esc->sync_due_ns != BG_NEVER)
        reschedule_pulse(esc);
    return true;
}

/* The offset, the delay or the speed counter: what the loop knew of its error no longer holds. */
bool bg_esc_clock_write_setting(bg_esc *esc, unsigned address, const uint8_t *bytes, size_t size) {
    memcpy(esc->memory + address, bytes, size);
    esc->clock.steering = false;
    bg_put_u32(esc->memory + BG_ESC_DC_DIFFERENCE, 0);
    reschedule_pulse(esc);
    return true;
}

bool bg_esc_clock_activate(bg_esc *esc, unsigned address, const uint8_t *bytes, size_t size) {
    (void)size;
    bool was_running = esc->memory[address] & BG_DC_CYCLIC;
    uint64_t start_ns = bg_get_u64(esc->memory + BG_ESC_DC_START_TIME);
    esc->memory[address] = bytes[0];
    if (!(bytes[0] & BG_DC_CYCLIC))
        esc->clock.sync_ns[0] = esc->clock.sync_ns[1] = BG_NEVER;
    else if (!was_running && start_ns >= system_time_ns(esc, esc->now_ns))
        esc->clock.sync_ns[0] = start_ns; /* as in a real chip, a time gone by never comes */
    reschedule_pulse(esc);
    return true;
}

void bg_esc_clock_reset(bg_esc *esc) {
    esc->clock = (bg_esc_clock){.anchor_ns = esc->now_ns,
                                .steered_ns = esc->now_ns,
                                .gain = esc->chip.drift_ppm * PPM,
                                .sync_ns = {BG_NEVER, BG_NEVER},
                                .edge_ns = {{BG_NEVER, BG_NEVER}, {BG_NEVER, BG_NEVER}}};
    esc->sync_due_ns = BG_NEVER;
    bg_put_u16(esc->memory + BG_ESC_DC_SPEED_START, DEFAULT_SPEED_START);
    bg_put_u16(esc->memory + BG_ESC_DC_FILTER_DEPTH, DEFAULT_FILTER_DEPTH);
}
