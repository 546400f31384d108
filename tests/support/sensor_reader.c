#include "tests/support/sensor_reader.h"

#include <stdio.h>
#include <string.h>

#include "core/bytes.h"

enum {
    PATIENCE_MS = 5000
};

bg_bus *reader_open(const char *twins, ...) {
    char source[256] = "sim:";
    va_list arguments;
    va_start(arguments, twins);
    vsnprintf(source + strlen(source), sizeof source - strlen(source), twins, arguments);
    va_end(arguments);
    bg_error error;
    bg_bus *bus = bg_open(source, (const char *const[]){"fast", NULL}, &error);
    if (!bus)
        fail_msg("%s", error.message);
    return bus;
}

void reader_command(bg_bus *bus, const char *format, ...) {
    char command[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(command, sizeof command, format, arguments);
    va_end(arguments);
    bg_error error;
    if (bg_twin_command(bus, command, &error) != BG_OK)
        fail_msg("%s", error.message);
}

void reader_set(bg_bus *bus, unsigned node, uint16_t index, uint8_t subindex, size_t size,
                int64_t value) {
    uint8_t bytes[8];
    bg_put_u64(bytes, (uint64_t)value);
    bg_error error;
    if (bg_set(bus, node, index, subindex, bytes, size, &error) != BG_OK)
        fail_msg("%s", error.message);
}

bg_sample reader_sample(bg_bus *bus, unsigned node, const char *channel, int delay_ms) {
    int64_t from_ns = bg_time_ns(bus) + delay_ms * INT64_C(1000000);
    bg_sample sample = {0};
    bg_error error = {.message = "other channels go on"};
    while (sample.time_ns < from_ns + PATIENCE_MS * INT64_C(1000000) &&
           bg_read(bus, &sample, PATIENCE_MS, &error) == BG_OK) {
        if (sample.time_ns >= from_ns && bg_channel_node(sample.channel) == node &&
            strcmp(bg_channel_name(sample.channel), channel) == 0)
            return sample;
    }
    fail_msg("no %s from node %u: %s", channel, node, error.message);
    return sample;
}

const char *reader_channels(bg_bus *bus) {
    static char names[256];
    names[0] = '\0';
    const bg_channel *channel;
    for (size_t i = 0; (channel = bg_channel_at(bus, i)); i++)
        snprintf(names + strlen(names), sizeof names - strlen(names), "%s%s", i ? " " : "",
                 bg_channel_name(channel));
    return names;
}
