#include "tests/faults/campaign.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "tests/faults/meddler.h"
#include "tests/faults/oracle.h"
#include "tests/support/test.h"

#include "core/bytes.h"
#include "host/decoder.h"
#include "sim/ethercat/twin_bus.h"
#include "sim/state.h"

/* The times that docs/guarantees.md states. */
#define RESUME_S 1.0
#define SWEEP_S 7.0
#define AUDIT_S 14.0
/* A fault that begins and ends between two polls cannot be seen. */
#define SHORTEST_FAULT_S 1.6

typedef struct world {
    campaign *run;
    uint64_t random;
    bg_bus *bus;
    bool on_can;
    double rate_hz; /* 0 for the factory's */
    uint64_t start_ns;
    oracle truth; /* its units are the simulator's nodes, in their order */
    unsigned homes[ORACLE_UNITS];
    const char *faults[ORACLE_UNITS];
    bool met[128];
    double missed_s; /* when the link last reported a loss */
} world;

static unsigned below(world *self, size_t limit) {
    return (unsigned)((test_random(&self->random) >> 24) % limit);
}

static double between(world *self, double low, double high) {
    return low + (high - low) * below(self, 10000) / 10000;
}

static double now_s(const world *self) {
    return (double)(self->bus->network.now_ns - self->start_ns) / 1e9;
}

BG_PRINTF(2) static void tell(world *self, const char *format, ...) {
    self->run->events++;
    if (!self->run->verbose)
        return;
    va_list arguments;
    va_start(arguments, format);
    printf("%10.4f > ", now_s(self));
    vprintf(format, arguments);
    printf("\n");
    va_end(arguments);
}

static void show_event(void *context, int64_t time_ns, bg_severity severity, unsigned node,
                       const char *message) {
    (void)time_ns, (void)severity, (void)node;
    printf("%10.4f ! %s\n", now_s(context), message);
}

/* Reading ------------------------------------------------------------------------------------ */

static void break_decoder(bg_decoder *decoder, sabotage how) {
    for (bg_reading *each = decoder->readings; each < decoder->readings + decoder->reading_count;
         each++) {
        if (how == SABOTAGE_SCALE && each->measure.period >= 0) {
            each->measure.multiplier *= 1.02;
            each->measure.period = -1; /* once is enough */
        } else if (how == SABOTAGE_FREEZE && each->has_value) {
            each->measure.offset = each->value;
            each->measure.multiplier = 0;
        } else if (how == SABOTAGE_STATUS) {
            decoder->driver = NULL;
            each->status = BG_STATUS_OK;
        } else if (how == SABOTAGE_NO_STALE) {
            decoder->packets[each->packet].period_ns = 0;
        }
    }
}

static void break_host(world *self) {
    bg_network *network = &self->bus->network;
    if (self->run->broken == SABOTAGE_NO_AUDIT)
        network->audit_ns = BG_NEVER;
    for (size_t id = 0; id < network->member_limit; id++)
        if (network->members[id] && network->members[id]->decoder)
            break_decoder(network->members[id]->decoder, self->run->broken);
}

static bool take(world *self, const bg_sample *sample) {
    campaign *run = self->run;
    const bg_channel *channel = sample->channel;
    double time_s =
        (double)(sample->time_ns - self->bus->epoch_offset_ns - (int64_t)self->start_ns) / 1e9;
    run->ok += sample->status == BG_STATUS_OK;
    run->stale += sample->status == BG_STATUS_STALE;
    run->flagged += sample->status != BG_STATUS_OK && sample->status != BG_STATUS_STALE;
    run->checksum += sample->status == BG_STATUS_OK ? sample->value : 0;
    self->met[bg_channel_node(channel)] = true;
    if (run->verbose)
        printf("%10.4f   %u %s %s %.6g %s\n", time_s, bg_channel_node(channel),
               bg_channel_device(channel), bg_channel_name(channel), sample->value,
               bg_status_name(sample->status));
    if (oracle_judge(&self->truth, sample, time_s))
        return true;
    snprintf(run->failure, sizeof run->failure,
             "seed %" PRIu64 ": %s of node %u (%s) at %.4f s: %s", run->seed,
             bg_channel_name(channel), bg_channel_node(channel), bg_channel_device(channel), time_s,
             self->truth.failure);
    return false;
}

static bool read_for(world *self, double duration_s) {
    for (double end_s = now_s(self) + duration_s; now_s(self) < end_s;) {
        bg_sample samples[64];
        size_t count;
        if (self->run->broken)
            break_host(self);
        bg_read_many(self->bus, samples, BG_LENGTH(samples), &count,
                     (int)ceil(1000 * (end_s - now_s(self))), NULL);
        for (size_t i = 0; i < count; i++)
            if (!take(self, &samples[i]))
                return false;
    }
    return true;
}

/* What may happen ---------------------------------------------------------------------------- */

static bg_sim_node *node_of(const world *self, size_t number) {
    return &self->bus->sim->nodes[number];
}

static void power(world *self, size_t number, bool on) {
    tell(self, "power %u %s", self->homes[number], on ? "on" : "off");
    bg_sim_switch_power(self->bus->sim, node_of(self, number)->unit.twin, on);
}

static void cable(world *self, size_t number, bool on) {
    tell(self, "cable %u %s", self->homes[number], on ? "on" : "off");
    bg_sim_bus *wires = self->bus->sim->bus;
    wires->ops->cable(wires, node_of(self, number), on);
}

static void toggle_fault(world *self, size_t number) {
    unit *source = &self->truth.units[number];
    bool on = !self->faults[number];
    if (!on && now_s(self) < source->fault_from_s + SHORTEST_FAULT_S + source->period_s)
        return;
    const char *name = on ? source->kind->faults[below(self, 3)] : self->faults[number];
    tell(self, "fault %u %s %s", self->homes[number], name, on ? "on" : "off");
    assert_int_equal(bg_twin_set_fault(node_of(self, number), name, on, NULL), BG_OK);
    self->faults[number] = on ? name : NULL;
    source->fault_from_s = on ? now_s(self) : INFINITY;
}

static void move(world *self, size_t number, unsigned node) {
    unit *source = &self->truth.units[number];
    source->former_node = source->node ? source->node : self->homes[number];
    source->node = node;
    source->moved_s = now_s(self);
    source->excused_until_s = 0;
}

/* On CAN a spare with the same ID takes the place; on EtherCAT two devices trade theirs. */
static bool swap(world *self, size_t number) {
    const unit *units = self->truth.units;
    size_t other = self->on_can ? number + 1 : below(self, self->truth.unit_count);
    if (self->on_can &&
        (other == self->truth.unit_count || self->homes[other] != self->homes[number]))
        other = number ? number - 1 : 0;
    if (other == number || (self->on_can && self->homes[other] != self->homes[number]))
        return true;
    power(self, number, false);
    power(self, other, false);
    /* Until samples that are held have left, the oracle must know who was there. */
    if (!read_for(self, between(self, 0.001, 0.3)))
        return false;
    if (self->bus->samples.head != self->bus->samples.tail && !read_for(self, 1.5))
        return false;
    unsigned node = units[number].node;
    move(self, number, units[other].node);
    move(self, other, node);
    if (!self->on_can) {
        bg_ethercat_bus_swap(self->bus->sim->bus, node_of(self, number), node_of(self, other));
        self->homes[number] = units[number].node;
        self->homes[other] = node;
        power(self, number, true);
    }
    power(self, other, true);
    return true;
}

/* A write that the host neither hears nor knows to have missed is the one thing that it cannot
 * catch at once. */
static void meddle(world *self, size_t number) {
    unit *source = &self->truth.units[number];
    hearing how = (hearing)below(self, 3);
    /* The host acts on one loss a second, and learns of a loss with the next frame. */
    if (self->bus->link->dropped != self->bus->noted_drops)
        self->missed_s = now_s(self);
    if (how == HEARD_AS_LOSS && (now_s(self) < self->missed_s + 2 * self->truth.delay_s ||
                                 self->bus->network.now_ns < self->bus->network.doubt_from_ns))
        how = HEARD;
    if (how == HEARD_AS_LOSS)
        self->missed_s = now_s(self);
    if (how == UNHEARD)
        source->excused_until_s = now_s(self) + AUDIT_S;
    unsigned choice = below(self, 64);
    tell(self, "another master sets up node %u: choice %u, hearing %d", source->node, choice, how);
    meddler_change(self->bus, source->node, source->kind, choice, how);
}

static void set_noise(world *self, bool on) {
    char text[200] = "noise off";
    double most = below(self, 4) ? 0.03 : 0.2;
    if (on) {
        double levels[5];
        for (size_t i = 0; i < BG_LENGTH(levels); i++)
            levels[i] = between(self, 0, most);
        snprintf(text, sizeof text,
                 "noise lose=%g cut=%g duplicate=%g delay=%g reboot=%g longest-delay=%g seed=%u",
                 levels[0], levels[1] / 2, levels[2], levels[3], 4 * levels[4], self->truth.delay_s,
                 below(self, 1000000));
    }
    tell(self, "%s", text);
    assert_int_equal(bg_twin_command(self->bus, text, NULL), BG_OK);
}

static bool strike(world *self) {
    size_t number = below(self, self->truth.unit_count);
    unsigned what = below(self, 12);
    if (!self->truth.units[number].node)
        return true;
    if (what < 2) {
        power(self, number, !node_of(self, number)->powered);
    } else if (what < 3) {
        power(self, number, false);
        power(self, number, true);
    } else if (what < 5) {
        cable(self, number, below(self, 2));
    } else if (what < 7) {
        toggle_fault(self, number);
    } else if (what < 8) {
        return swap(self, number);
    } else if (what < 10) {
        set_noise(self, below(self, 4));
    } else if (self->on_can) {
        meddle(self, number);
    }
    return true;
}

static bool calm_down(world *self) {
    oracle *truth = &self->truth;
    set_noise(self, false);
    double slowest_s = 0, ready_s = 0;
    for (size_t i = 0; i < truth->unit_count; i++) {
        while (self->faults[i]) {
            if (!read_for(self, 0.2))
                return false;
            toggle_fault(self, i);
        }
    }
    for (size_t i = 0; i < truth->unit_count; i++) {
        const unit *source = &truth->units[i];
        cable(self, i, true);
        if (!source->node)
            continue;
        power(self, i, true);
        slowest_s = fmax(slowest_s, source->period_s);
        double found_s = now_s(self) + (self->on_can && !self->met[source->node] ? SWEEP_S : 0);
        ready_s = fmax(ready_s, fmax(found_s, source->excused_until_s));
    }
    /* A reboot that nobody has heard shows only when a PDO is overdue. */
    truth->calm_from_s = ready_s + 3 * slowest_s + RESUME_S;
    bg_bus_poke(self->bus);
    if (!read_for(self, truth->calm_from_s - now_s(self) + slowest_s + 0.3))
        return false;
    if (!oracle_all_flow(truth)) {
        snprintf(self->run->failure, sizeof self->run->failure, "seed %" PRIu64 ": at %.4f s, %s",
                 self->run->seed, now_s(self), truth->failure);
        return false;
    }
    truth->calm_from_s = INFINITY;
    return true;
}

static bool storm(world *self) {
    set_noise(self, below(self, 4));
    for (unsigned left = 5 + below(self, 20); left; left--) {
        if (!read_for(self, between(self, 0.001, below(self, 2) ? 0.05 : 0.8)) || !strike(self))
            return false;
        bg_bus_poke(self->bus);
    }
    return calm_down(self);
}

/* Setting up --------------------------------------------------------------------------------- */

static void add_twin(world *self, const kind *model, unsigned home, bool spare, FILE *source) {
    double hz = between(self, 0.1, 0.3);
    fprintf(source, "%s%s", self->truth.unit_count ? "+" : "sim:", model->model);
    if (self->on_can)
        fprintf(source, "@%u", home);
    for (const quantity *input = model->inputs; input < model->inputs + model->input_count; input++)
        fprintf(source, ",%s=sine:%.17g:%.17g:%.17g", input->name, input->amplitude, hz,
                input->centre);

    double period_s = self->rate_hz > 0 ? 1 / self->rate_hz : model->family == GSV6 ? 1 : 0.1;
    /* A GSV converts once a period. The others measure, and look for faults, every 10 or 20 ms. */
    bool converts = model->family == GSV6 || model->family == GSV61;
    for (unsigned part = 0; part < model->node_count; part++) {
        unsigned node = model->family == GSH ? home - part : home + part;
        self->homes[self->truth.unit_count] = node;
        self->truth.units[self->truth.unit_count++] = (unit){.kind = model,
                                                             .hz = hz,
                                                             .period_s = period_s,
                                                             .age_s = converts ? period_s : 0.01,
                                                             .node = spare ? 0 : node,
                                                             .fault_from_s = INFINITY};
    }
}

static void open_bus(world *self) {
    static const double can_rates_hz[] = {0, 10, 20}, ethercat_rates_hz[] = {0, 20, 100, 250};
    self->on_can = self->run->seed % 3 != 2;
    self->rate_hz = self->on_can ? can_rates_hz[below(self, 3)] : ethercat_rates_hz[below(self, 4)];
    self->truth.delay_s = below(self, 3) ? 0.01 : below(self, 2) ? 0.05 : 0.15;
    self->truth.calm_from_s = INFINITY;
    self->truth.latch_s = self->on_can ? 0 : 0.1;
    self->missed_s = -INFINITY;
    char text[4000], rate[32];
    FILE *source = fmemopen(text, sizeof text, "w");
    for (unsigned place = 1, count = 2 + below(self, 3); place <= count; place++) {
        const kind *model = self->on_can ? &oracle_can_kinds[below(self, 10)]
                                         : &oracle_ethercat_kinds[below(self, 5)];
        unsigned home = self->on_can ? 30 * place - below(self, 20) : place;
        add_twin(self, model, home, false, source);
        if (self->on_can && model->node_count == 1 && below(self, 2))
            add_twin(self, &oracle_can_kinds[below(self, 8)], home, true, source);
    }
    fclose(source);
    snprintf(rate, sizeof rate, "rate=%g", self->rate_hz);
    bg_error error;
    self->bus =
        bg_open(text, (const char *[]){"fast", self->rate_hz > 0 ? rate : NULL, NULL}, &error);
    if (!self->bus)
        fail_msg("%s", error.message);
    self->start_ns = self->bus->network.now_ns;
    if (self->run->verbose)
        bg_on_event(self->bus, show_event, self);
    tell(self, "%s %s", text, rate);
}

bool campaign_run(campaign *run) {
    world self = {.run = run, .random = (run->seed + 1) * UINT64_C(0x9E3779B97F4A7C15)};
    open_bus(&self);
    /* Some come late. */
    for (size_t i = 0; i < self.truth.unit_count; i++) {
        bool with_first = node_of(&self, i)->unit.twin == node_of(&self, 0)->unit.twin;
        unsigned chance = with_first ? 2 : below(&self, 10);
        if (!self.truth.units[i].node || chance == 0)
            power(&self, i, false);
        else if (chance == 1)
            cable(&self, i, false);
    }
    assert_int_equal(bg_start(self.bus, NULL), BG_OK);
    bool passed = true;
    for (unsigned done = 0; passed && (done < run->storms || now_s(&self) < run->duration_s);
         done++)
        passed = storm(&self);
    run->simulated_s += now_s(&self);
    run->excused += self.truth.excused;
    bg_close(self.bus);
    return passed;
}
