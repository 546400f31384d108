#include "tests/faults/oracle.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

/* A frame waits for the wire, and an EtherCAT device samples ahead of its frame. */
#define TRANSIT_S 0.015
#define STALE_FLOOR_S 0.1

#define FAIL(self, ...) (snprintf((self)->failure, sizeof(self)->failure, __VA_ARGS__), false)

/* Steps and filters are those of docs/devices/. */
/* clang-format off */
static const quantity gca[] = {
    {"position", "m", 2, 0.5, 1e-3, 0.045}, {"slope", "rad", 0.6, 0.3, 0.1 * M_PI / 180, 0.06}};
static const quantity gsh[] = {{"position", "m", 2, 0.5, 2e-3, 0}};
static const quantity bridges[] = {
    {"ch1", "mV/V", 1.2, 0.4, 1e-4, 0}, {"ch2", "mV/V", -1.1, 0.4, 1e-4, 0},
    {"ch3", "mV/V", 0.9, 0.3, 1e-4, 0}, {"ch4", "mV/V", -0.8, 0.3, 1e-4, 0},
    {"ch5", "mV/V", 0.5, 0.2, 1e-4, 0}, {"ch6", "mV/V", -0.4, 0.2, 1e-4, 0}};
static const quantity loads[] = {
    {"fx", "N", 100, 40, 0.1, 0}, {"fy", "N", -80, 30, 0.1, 0}, {"fz", "N", -200, 80, 0.2, 0},
    {"mx", "Nm", 3, 1, 0.005, 0}, {"my", "Nm", -2, 1, 0.005, 0}, {"mz", "Nm", 1.5, 0.5, 0.005, 0}};
static const quantity many_turns[] = {{"position", "rad", 60, 15, 2 * M_PI / 1024, 0}};
static const quantity one_turn[] = {{"position", "rad", 3, 2, 2 * M_PI / 1024, 0}};

#define GCA_FAULTS {"wire-break", "length-sensor", "generic"}
#define GSH_FAULTS {"generic", "under-stroke", "over-stroke"}
#define GSV_FAULTS {"bridge", "excitation", "bridge"}
#define CEV_FAULTS {"position", "eeprom", "position"}
const kind oracle_can_kinds[] = {
    {"gca", "gca", GCA, 1, gca, 1, GCA_FAULTS},
    {"gca-incl", "gca-incl", GCA, 1, gca, 2, GCA_FAULTS},
    {"gca-red", "gca-red", GCA, 1, gca, 1, GCA_FAULTS},
    {"gca-red-incl", "gca-red-incl", GCA, 1, gca, 2, GCA_FAULTS},
    {"gsh", "gsh", GSH, 1, gsh, 1, GSH_FAULTS},
    {"gsh-half", "gsh-half", GSH, 1, gsh, 1, GSH_FAULTS},
    {"gsv6", "gsv6", GSV6, 1, bridges, 6, GSV_FAULTS},
    {"gsv6-ft", "gsv6-ft", GSV6, 1, loads, 6, GSV_FAULTS},
    {"gca-dual", "gca", GCA, 2, gca, 1, GCA_FAULTS},
    {"gsh-dual", "gsh", GSH, 2, gsh, 1, GSH_FAULTS}};
const kind oracle_ethercat_kinds[] = {
    {"gsv61", "gsv61", GSV61, 1, bridges, 6, GSV_FAULTS},
    {"k6d55", "k6d55", GSV61, 1, loads, 6, GSV_FAULTS},
    {"cev58", "cev58", CEV58, 1, many_turns, 1, CEV_FAULTS},
    {"cev58-inc", "cev58-inc", CEV58, 1, many_turns, 1, CEV_FAULTS},
    {"cev58-single", "cev58-single", CEV58, 1, one_turn, 1, CEV_FAULTS}};
/* clang-format on */

/* A second sensing element, such as position2, measures the same. */
static const quantity *input_of(const unit *source, const bg_channel *channel) {
    const char *name = bg_channel_name(channel);
    for (unsigned i = 0; i < source->kind->input_count; i++) {
        const quantity *input = &source->kind->inputs[i];
        size_t length = strlen(input->name);
        if (strncmp(name, input->name, length) == 0 && (!name[length] || name[length] == '2') &&
            strcmp(bg_channel_unit(channel), input->unit) == 0)
            return input;
    }
    return NULL;
}

static bool passes_phase(double from, double to, double phase) {
    return floor((to - phase) / (2 * M_PI)) > floor((from - phase) / (2 * M_PI));
}

/* The value must be one that the input has had within the sample's age, give or take a step. A
 * filter of first order delays a sine by its time constant, and shrinks it by its gain. */
static bool is_true(const oracle *self, const unit *source, const quantity *input, double value,
                    double time_s) {
    double omega = 2 * M_PI * source->hz;
    double age_s = source->age_s + input->filter_s + self->delay_s + TRANSIT_S;
    age_s += time_s < self->calm_from_s ? self->latch_s : 0;
    double from = omega * (time_s - age_s), to = omega * time_s;
    double high = passes_phase(from, to, M_PI / 2) ? 1 : fmax(sin(from), sin(to));
    double low = passes_phase(from, to, -M_PI / 2) ? -1 : fmin(sin(from), sin(to));
    double margin = input->step + input->amplitude * pow(omega * input->filter_s, 2);
    return value >= input->centre + input->amplitude * low - margin &&
           value <= input->centre + input->amplitude * high + margin;
}

static bool may_be_from(const oracle *self, const unit *source, const bg_channel *channel,
                        double time_s) {
    unsigned node = bg_channel_node(channel);
    bool lately = time_s <= source->moved_s + self->delay_s + TRANSIT_S;
    return (source->node == node || (source->former_node == node && lately)) &&
           strcmp(source->kind->device, bg_channel_device(channel)) == 0;
}

static bool judge_ok(oracle *self, const bg_sample *sample, double time_s) {
    const char *verdict = "comes from no twin that is there";
    for (unit *source = self->units; source < self->units + self->unit_count; source++) {
        const quantity *input = input_of(source, sample->channel);
        if (source->node == bg_channel_node(sample->channel) && time_s < source->excused_until_s &&
            (!input || !is_true(self, source, input, sample->value, time_s))) {
            self->excused++;
            return true;
        }
        if (!input || !may_be_from(self, source, sample->channel, time_s))
            continue;
        if (!is_true(self, source, input, sample->value, time_s)) {
            verdict = "is not the input's value";
        } else if (input == source->kind->inputs && time_s > source->fault_from_s + source->age_s +
                                                                 self->delay_s + self->latch_s +
                                                                 TRANSIT_S) {
            verdict = "comes from a faulty sensor";
        } else {
            source->last_ok_s[input - source->kind->inputs] = time_s;
            return true;
        }
    }
    return FAIL(self, "the ok value %.9g %s", sample->value, verdict);
}

static double period_at(const oracle *self, unsigned node) {
    double period_s = 0;
    for (const unit *source = self->units; source < self->units + self->unit_count; source++)
        if (source->node == node || source->former_node == node)
            period_s = fmax(period_s, source->period_s);
    return period_s;
}

static bool is_overdue(const oracle *self, size_t channel, double time_s) {
    double limit_s = fmax(3 * self->channels[channel].period_s, STALE_FLOOR_S + TRANSIT_S);
    return self->channels[channel].seen && !self->channels[channel].stale &&
           time_s > self->channels[channel].last_s + limit_s;
}

bool oracle_judge(oracle *self, const bg_sample *sample, double time_s) {
    size_t number = bg_channel_number(sample->channel);
    bool stale = sample->status == BG_STATUS_STALE;
    if (number >= ORACLE_CHANNELS)
        return FAIL(self, "there are too many channels");
    if (time_s < self->now_s)
        return FAIL(self, "it is older than the one before, of %.6f s", self->now_s);
    if (stale && (self->channels[number].stale || !isnan(sample->value)))
        return FAIL(self, "it is a second stale row, or one with a value");
    if (is_overdue(self, number, time_s))
        return FAIL(self, "there was no stale row in time after %.3f s",
                    self->channels[number].last_s);
    if (time_s >= self->calm_from_s && sample->status != BG_STATUS_OK)
        return FAIL(self, "it is %s though the faults have ended", bg_status_name(sample->status));
    self->now_s = self->channels[number].last_s = time_s;
    self->channels[number].seen = true;
    self->channels[number].stale = stale;
    self->channels[number].period_s = period_at(self, bg_channel_node(sample->channel));
    return sample->status != BG_STATUS_OK || judge_ok(self, sample, time_s);
}

bool oracle_all_flow(oracle *self) {
    for (size_t number = 0; number < ORACLE_CHANNELS; number++)
        if (is_overdue(self, number, self->now_s))
            return FAIL(self, "channel %zu has stopped with no stale row", number);
    for (const unit *source = self->units; source < self->units + self->unit_count; source++)
        for (unsigned i = 0; source->node && i < source->kind->input_count; i++)
            if (source->last_ok_s[i] < self->calm_from_s)
                return FAIL(self, "%s of node %u (%s) has not recovered",
                            source->kind->inputs[i].name, source->node, source->kind->model);
    return true;
}
