/* Starting the sensors and taking their samples. */
#include <stdlib.h>
#include <sys/eventfd.h>

#include "api/bus.h"
#include "api/replay.h"
#include "support/clock.h"

static bool has_started(bg_bus *bus, void *unused) {
    (void)unused;
    const bg_network *network = &bus->network;
    return network->failure.code != BG_OK ||
           (bg_network_settled(network) && !network->master->starting);
}

static bg_result check_found(bg_bus *bus, bg_error *error) {
    const bg_network *network = &bus->network;
    for (size_t i = 0; i < bus->settings.node_count; i++) {
        const bg_member *member = bg_network_find(network, bus->settings.nodes[i]);
        if (!member || member->phase == BG_PHASE_ABSENT)
            return bg_bus_fail_absent(bus, bus->settings.nodes[i], error);
    }
    if (network->unconfigured_count)
        bg_network_event(&bus->network, BG_WARNING, 0,
                         "%zu device(s) without a node ID cannot be read until they are given one",
                         network->unconfigured_count);
    for (size_t id = 0; id < network->member_limit; id++)
        if (network->members[id] && network->members[id]->phase != BG_PHASE_ABSENT)
            return BG_OK;
    return bg_fail(error, BG_ERROR_NOT_FOUND, "no sensor answers on %s; check %s", bus->name,
                   network->medium == BG_MEDIUM_CAN ? "power, wiring, terminators and the bit rate"
                                                    : "power and the cable");
}

static bg_result start_sensors(bg_bus *bus, bg_error *error) {
    bg_network *network = &bus->network;
    network->means_to_read = true;
    bg_result result = bus->searched ? BG_OK : bg_bus_search(bus, error);
    if (result == BG_OK)
        result = check_found(bus, error);
    if (result == BG_ERROR_NOT_FOUND)
        bus->searched = false;
    if (result != BG_OK)
        return result;

    network->failure.code = BG_OK;
    bg_network_start_reading(network);
    bg_bus_poke(bus);
    result = bg_bus_wait(bus, has_started, NULL, BG_NEVER, error);
    bg_network_tell_of_restless(network);
    if (result != BG_OK)
        return result;
    if (network->failure.code != BG_OK)
        return bg_fail(error, network->failure.code, "%s", network->failure.message);
    if (bus->samples.channel_count == 0)
        return bg_fail(error, BG_ERROR_NOT_FOUND, "no device on %s sends any measurement",
                       bus->name);
    return BG_OK;
}

static bg_result start(bg_bus *bus, bg_error *error) {
    bg_result result = BG_OK;
    if (bus->replay)
        result = bg_replay_start(bus, error);
    else if (bus->network.passive)
        bg_network_start_reading(&bus->network);
    else
        result = start_sensors(bus, error);
    bus->started = result == BG_OK;
    if (bus->started && bus->settings.duration_ns && !bus->replay) {
        bus->end_ns = bg_bus_now_ns(bus) + bus->settings.duration_ns;
        bg_bus_poke(bus);
    }
    return result;
}

bg_result bg_start(bg_bus *bus, bg_error *error) {
    bg_bus_enter(bus);
    bg_result result = bus->started ? BG_OK : start(bus, error);
    bg_bus_leave(bus);
    return result;
}

const bg_channel *bg_channel_at(bg_bus *bus, size_t number) {
    bg_bus_enter(bus);
    const bg_channel *channel =
        number < bus->samples.channel_count ? bus->samples.channels[number] : NULL;
    bg_bus_leave(bus);
    return channel;
}

bool bg_bus_has_news(bg_bus *bus, void *unused) {
    (void)unused;
    const bg_samples *samples = &bus->samples;
    if (samples->head == samples->tail)
        return bus->network.now_ns >= bus->end_ns || bus->exhausted;
    const bg_queued *first = bg_samples_at(samples, samples->head);
    return !first->holds || first->time_ns >= bus->end_ns;
}

/* Time stamps follow the wall clock when it is set, but not the noise in reading two clocks. */
static void follow_wall_clock(bg_bus *bus) {
    if (!bus->real_time || bus->network.now_ns < bus->offset_checked_ns + BG_SECOND)
        return;
    bus->offset_checked_ns = bus->network.now_ns;
    int64_t offset_ns = bg_clock_epoch_offset_ns();
    if (llabs(offset_ns - bus->epoch_offset_ns) > (int64_t)BG_MS)
        bus->epoch_offset_ns = offset_ns;
}

static size_t take(bg_bus *bus, bg_sample *samples, size_t capacity) {
    follow_wall_clock(bus);
    size_t count = 0;
    const bg_queued *queued;
    while (count < capacity && (queued = bg_samples_peek(&bus->samples)) != NULL &&
           queued->time_ns < bus->end_ns) {
        samples[count++] = (bg_sample){(int64_t)queued->time_ns + bus->epoch_offset_ns,
                                       queued->value, queued->channel, (bg_status)queued->status};
        bus->samples.head++;
    }
    return count;
}

bg_result bg_read_many(bg_bus *bus, bg_sample *samples, size_t capacity, size_t *count,
                       int timeout_ms, bg_error *error) {
    *count = 0;
    if (capacity == 0)
        return bg_fail(error, BG_ERROR_USAGE, "there is no room for a sample");
    bg_bus_enter(bus);
    bg_result result = bus->started ? BG_OK : start(bus, error);
    if (result == BG_OK) {
        uint64_t now_ns = bus->replay ? bg_clock_now_ns() : bg_bus_now_ns(bus);
        uint64_t until_ns = timeout_ms < 0 ? BG_NEVER : now_ns + (uint64_t)timeout_ms * BG_MS;
        result = bg_bus_wait(bus, bg_bus_has_news, NULL, until_ns, error);
    }
    if (result == BG_OK && (*count = take(bus, samples, capacity)) == 0)
        result =
            bg_fail(error, BG_END, bus->exhausted ? "the log has ended" : "the duration is over");
    eventfd_t signals;
    if (bus->ready_signalled && !bg_bus_has_news(bus, NULL)) {
        bus->ready_signalled = false;
        eventfd_read(bus->ready_fd, &signals);
    }
    bg_bus_leave(bus);
    return result;
}

bg_result bg_read(bg_bus *bus, bg_sample *sample, int timeout_ms, bg_error *error) {
    size_t count;
    return bg_read_many(bus, sample, 1, &count, timeout_ms, error);
}

int bg_fd(bg_bus *bus) {
    bg_bus_enter(bus);
    if (!bus->fd_in_use)
        bg_bus_poke(bus);
    bus->fd_in_use = true;
    bg_bus_leave(bus);
    return bus->ready_fd;
}
