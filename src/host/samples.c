#include "host/samples.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_CHANNELS = 65536
};

bool bg_samples_init(bg_samples *samples, size_t capacity) {
    *samples = (bg_samples){.ring = calloc(capacity, sizeof(bg_queued)), .capacity = capacity};
    return samples->ring != NULL;
}

void bg_samples_release(bg_samples *samples) {
    for (size_t i = 0; i < samples->channel_count; i++)
        free(samples->channels[i]);
    free(samples->channels);
    free(samples->ring);
    *samples = (bg_samples){0};
}

bg_channel *bg_samples_channel(bg_samples *samples, const bg_channel *like) {
    size_t count = samples->channel_count;
    for (size_t i = 0; i < count; i++) {
        bg_channel *channel = samples->channels[i];
        if (channel->node == like->node && channel->bus == like->bus &&
            strcmp(channel->name, like->name) == 0 && strcmp(channel->unit, like->unit) == 0 &&
            strcmp(channel->device, like->device) == 0)
            return channel;
    }
    if (count == MAX_CHANNELS)
        return NULL;
    bg_channel **channels = realloc(samples->channels, (count + 1) * sizeof(bg_channel *));
    if (!channels)
        return NULL;
    samples->channels = channels;
    bg_channel *channel = malloc(sizeof *channel);
    if (!channel)
        return NULL;
    *channel = *like;
    channel->number = samples->channel_count++;
    channels[count] = channel;
    return channel;
}

const char *bg_channel_name(const bg_channel *channel) {
    return channel->name;
}

const char *bg_channel_unit(const bg_channel *channel) {
    return channel->unit;
}

const char *bg_channel_device(const bg_channel *channel) {
    return channel->device;
}

const char *bg_channel_bus(const bg_channel *channel) {
    return channel->bus;
}

unsigned bg_channel_node(const bg_channel *channel) {
    return channel->node;
}

size_t bg_channel_number(const bg_channel *channel) {
    return channel->number;
}

const char *bg_status_name(bg_status status) {
    static const char *const names[] = {"ok", "invalid", "overload", "mismatch", "stale"};
    return names[(unsigned)status <= BG_STATUS_STALE ? status : BG_STATUS_INVALID];
}
