#include "cli/recording.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* How long --count waits for a silent channel. */
#define PATIENCE_NS INT64_C(5000000000)

#define NO_SERIES UINT32_MAX

/* Two sources may call themselves the same, such as "sim"; the second one is then "sim#2". */
static void name_bus(const cli_recording *recording, const cli_recorded_bus *own, const char *name,
                     char label[BG_MAX_LABEL + 1]) {
    unsigned alike = 1;
    for (const cli_recorded_bus *other = recording->buses; other < own; other++) {
        size_t i = 0;
        while (i < other->track_count &&
               strcmp(bg_channel_bus(other->tracks[i].channel), name) != 0)
            i++;
        alike += i < other->track_count;
    }
    snprintf(label, BG_MAX_LABEL + 1, alike > 1 ? "%.240s#%u" : "%.240s", name, alike);
}

static bg_result add_track(cli_recording *recording, cli_recorded_bus *bus,
                           const bg_channel *channel, bg_error *error) {
    cli_track *grown = reallocarray(bus->tracks, bus->track_count + 1, sizeof *grown);
    if (!grown)
        return bg_fail_memory(error);
    bus->tracks = grown;
    if (bus->track_count == 0)
        name_bus(recording, bus, bg_channel_bus(channel), bus->name);
    for (cli_track *old = grown; old < grown + bus->track_count; old++)
        old->replaced |= bg_channel_bus(old->channel) == bg_channel_bus(channel) &&
                         bg_channel_node(old->channel) == bg_channel_node(channel) &&
                         strcmp(bg_channel_name(old->channel), bg_channel_name(channel)) == 0;
    grown[bus->track_count++] =
        (cli_track){.channel = channel, .series = NO_SERIES, .last_ns = bg_time_ns(bus->bus)};
    return BG_OK;
}

static bg_result add_series(cli_recording *recording, const cli_recorded_bus *bus, cli_track *track,
                            bg_error *error) {
    const bg_channel *channel = track->channel;
    char label[BG_MAX_LABEL + 1];
    name_bus(recording, bus, bg_channel_bus(channel), label);
    track->bus_name = strdup(label);
    if (!track->bus_name)
        return bg_fail_memory(error);
    bg_series series = {track->bus_name, bg_channel_node(channel), bg_channel_device(channel),
                        bg_channel_name(channel), bg_channel_unit(channel)};
    track->series = recording->series_count++;
    for (size_t i = 0; i < recording->writer_count; i++) {
        bg_sample_writer *writer = recording->writers[i];
        bg_result result = writer->ops->add_series(writer, &series, error);
        if (result == BG_END) {
            cli_say("warning: %s", error->message);
            track->left_out = true;
        } else if (result != BG_OK) {
            return result;
        }
    }
    return BG_OK;
}

/* Series go by node, so that columns do not depend on which sensor happened to answer first. */
static cli_track *next_without_series(const cli_recorded_bus *bus, size_t from) {
    cli_track *next = NULL;
    for (size_t i = from; i < bus->track_count; i++) {
        cli_track *track = &bus->tracks[i];
        if (track->series == NO_SERIES &&
            (!next || bg_channel_node(track->channel) < bg_channel_node(next->channel)))
            next = track;
    }
    return next;
}

bg_result cli_recording_update(cli_recording *recording, bg_error *error) {
    bg_result result = BG_OK;
    for (size_t i = 0; i < recording->bus_count; i++) {
        cli_recorded_bus *bus = &recording->buses[i];
        size_t known = bus->track_count;
        const bg_channel *channel;
        while (result == BG_OK && (channel = bg_channel_at(bus->bus, bus->track_count)))
            result = add_track(recording, bus, channel, error);
        for (cli_track *track; result == BG_OK && (track = next_without_series(bus, known));)
            result = add_series(recording, bus, track, error);
    }
    return result;
}

bg_result cli_recording_write(cli_recording *recording, const cli_run *run, bg_error *error) {
    cli_recorded_bus *bus = &recording->buses[run->source];
    bg_point points[CLI_BATCH_SIZE];
    size_t count = 0;
    for (const bg_sample *sample = run->samples; sample < run->samples + run->count; sample++) {
        size_t number = bg_channel_number(sample->channel);
        bg_result result =
            number < bus->track_count ? BG_OK : cli_recording_update(recording, error);
        if (result != BG_OK)
            return result;
        cli_track *track = &bus->tracks[number];
        if (track->count == recording->limit)
            continue;
        track->count++;
        track->stale = sample->status == BG_STATUS_STALE;
        track->last_ns = sample->time_ns;
        recording->left_out += track->left_out;
        points[count++] = (bg_point){sample->time_ns, sample->value, track->series, sample->status};
    }
    recording->written += count;
    for (size_t i = 0; i < recording->writer_count; i++)
        recording->writers[i]->ops->write(recording->writers[i], points, count);
    return BG_OK;
}

/* An event-driven PDO may never come, and a sensor that has gone stale may never come back. */
static bool is_silent(const cli_recorded_bus *bus, const cli_track *track) {
    return (track->stale || track->count == 0) &&
           bg_time_ns(bus->bus) - track->last_ns >= PATIENCE_NS;
}

bg_result cli_recording_progress(cli_recording *recording, bg_error *error) {
    if (recording->limit == UINT64_MAX)
        return BG_OK;
    bg_result result = cli_recording_update(recording, error);
    if (result != BG_OK || recording->written == 0)
        return result;
    const cli_track *lost = NULL, *unheard = NULL;
    size_t unheard_count = 0;
    for (size_t b = 0; b < recording->bus_count; b++) {
        const cli_recorded_bus *bus = &recording->buses[b];
        for (size_t i = 0; i < bus->track_count; i++) {
            const cli_track *track = &bus->tracks[i];
            if (track->count == recording->limit || track->replaced)
                continue;
            if (!is_silent(bus, track))
                return BG_OK;
            if (track->stale)
                lost = lost ? lost : track;
            else if (unheard_count++ == 0)
                unheard = track;
        }
    }
    if (lost)
        return bg_fail(error, BG_ERROR_DEVICE,
                       "node %u: %s fell silent after %" PRIu64 " of %" PRIu64 " samples",
                       bg_channel_node(lost->channel), bg_channel_name(lost->channel),
                       lost->count - 1, recording->limit);
    if (unheard)
        cli_say("warning: node %u: %s sent nothing%s", bg_channel_node(unheard->channel),
                bg_channel_name(unheard->channel),
                unheard_count > 1 ? ", and it is not the only such channel" : "");
    return BG_END;
}

void cli_recording_release(cli_recording *recording) {
    for (size_t i = 0; i < recording->writer_count; i++)
        recording->writers[i]->ops->close(recording->writers[i]);
    recording->writer_count = 0;
    for (size_t i = 0; i < recording->bus_count; i++) {
        for (size_t track = 0; track < recording->buses[i].track_count; track++)
            free(recording->buses[i].tracks[track].bus_name);
        free(recording->buses[i].tracks);
    }
}
