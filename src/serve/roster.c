#include "serve/roster.h"

#include <string.h>

#include "api/bus.h"

bool serve_sensor_is_read(const serve_hub *hub, const serve_sensor *sensor) {
    for (size_t i = 0; i < hub->channel_count; i++)
        if (hub->channels[i].sensor == sensor)
            return true;
    return false;
}

bool serve_channel_is_current(const serve_channel *channel) {
    bool flowing = channel->count && channel->last.status != BG_STATUS_STALE;
    return !channel->replaced &&
           (flowing || strcmp(channel->series.device, channel->sensor->device) == 0);
}

const char *serve_source_bus(const serve_hub *hub, size_t source) {
    for (size_t i = 0; i < hub->channel_count; i++)
        if (hub->channels[i].sensor->source == source)
            return hub->channels[i].series.bus;
    return hub->sources[source].bus->name;
}
