/* Opening and closing a bus, and what can be asked of it at any time. */
#include "api/bus.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "api/models.h"
#include "api/options.h"
#include "api/replay.h"
#include "core/bytes.h"
#include "core/canopen.h"

/* Samples that wait for the user: eight seconds of a full CAN bus, and about half a second of a
 * hundred six-axis sensors at 1 kHz. */
enum {
    CAN_QUEUE = 1 << 17,
    ETHERCAT_QUEUE = 1 << 18
};

const char *bg_version(void) {
    return BG_VERSION;
}

static bg_result check_nodes(const bg_bus *bus, bg_error *error) {
    const bg_settings *settings = &bus->settings;
    bg_medium medium = bus->link->medium;
    for (size_t i = 0; i < settings->node_count + settings->device_count; i++) {
        const bg_assignment *device =
            i < settings->node_count ? NULL : &settings->devices[i - settings->node_count];
        bg_result result =
            bg_bus_check_node(medium, device ? device->node : settings->nodes[i], error);
        if (result != BG_OK)
            return result;
        if (device && device->model->medium != medium)
            return bg_fail(error, BG_ERROR_USAGE, "a %s cannot be on %s, which is %s bus",
                           device->model->name, bus->name,
                           medium == BG_MEDIUM_CAN ? "a CAN" : "an EtherCAT");
    }
    return BG_OK;
}

static bg_result set_up_network(bg_bus *bus, bg_error *error) {
    bg_network *network = &bus->network;
    network->settings = &bus->settings;
    network->catalogue = bg_models;
    network->name = bus->name;
    network->samples = &bus->samples;
    network->events = &bus->events;
    network->passive = bus->settings.listen_only || bus->replay;
    bool is_ethercat = bus->link && bus->link->medium == BG_MEDIUM_ETHERCAT;
    if (!bg_samples_init(&bus->samples, is_ethercat ? ETHERCAT_QUEUE : CAN_QUEUE))
        return bg_fail_memory(error);
    if (bus->replay)
        return BG_OK;

    if (network->passive && bus->settings.period_ns)
        return bg_fail(error, BG_ERROR_USAGE, "a rate cannot be set without sending anything");
    network->medium = bus->link->medium;
    network->bitrate = bus->link->bitrate;
    bg_result result = bg_source_create_master(network, error);
    if (result != BG_OK)
        return result;
    network->master->send = bg_pump_send;
    network->master->send_context = bus;
    return check_nodes(bus, error);
}

static bg_result set_up(bg_bus *bus, const char *source, const char *const *options,
                        bg_error *error) {
    bus->wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    bus->notify_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    bus->ready_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (bus->wake_fd < 0 || bus->notify_fd < 0 || bus->ready_fd < 0)
        return bg_fail_errno(error, "cannot open %s", source);
    bus->end_ns = BG_NEVER;
    bus->source = strdup(source);
    bg_result result =
        bus->source ? bg_options_parse(&bus->settings, options, error) : bg_fail_memory(error);
    if (result == BG_OK)
        result = bg_source_open(bus, error);
    if (result == BG_OK)
        result = set_up_network(bus, error);
    if (result != BG_OK)
        return result;

    if (!bus->real_time)
        eventfd_write(bus->ready_fd, 1);
    return bg_pump_start(bus, error);
}

static void destroy(bg_bus *bus) {
    bg_pump_stop(bus);
    if (bus->network.master)
        bus->network.master->ops->destroy(bus->network.master);
    bg_network_release(&bus->network);
    bg_replay_close(bus->replay);
    bg_samples_release(&bus->samples);
    bg_link_close(bus->link);
    if (bus->sim)
        bg_sim_destroy(bus->sim);
    bg_options_release(&bus->settings);
    const int descriptors[] = {bus->wake_fd, bus->notify_fd, bus->ready_fd};
    for (size_t i = 0; i < BG_LENGTH(descriptors); i++)
        if (descriptors[i] >= 0)
            close(descriptors[i]);
    free(bus->nodes);
    free(bus->name);
    free(bus->source);
    free(bus);
}

bg_bus *bg_open(const char *source, const char *const *options, bg_error *error) {
    bg_error unseen;
    error = error ? error : &unseen;
    if (!source) {
        bg_error_set(error, BG_ERROR_USAGE, "no source was given");
        return NULL;
    }
    bg_bus *bus = calloc(1, sizeof *bus);
    if (!bus) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    if (set_up(bus, source, options, error) == BG_OK)
        return bus;
    destroy(bus);
    return NULL;
}

static bool has_stopped(bg_bus *bus, void *unused) {
    (void)unused;
    return !bus->network.master->stopping || !bus->link;
}

void bg_close(bg_bus *bus) {
    if (!bus)
        return;
    bg_master *master = bus->network.master;
    bus->handler = NULL;
    if (master && master->ops->stop) {
        bg_bus_enter(bus);
        bus->interrupted = false;
        master->ops->stop(master);
        bg_bus_poke(bus);
        bg_bus_wait(bus, has_stopped, NULL, bg_bus_now_ns(bus) + BG_SECOND, NULL);
        bg_bus_leave(bus);
    }
    destroy(bus);
}

void bg_interrupt(bg_bus *bus) {
    int saved = errno;
    bus->interrupted = true;
    eventfd_write(bus->notify_fd, 1);
    errno = saved;
}

int64_t bg_time_ns(bg_bus *bus) {
    return (int64_t)bg_bus_now_ns(bus) + bus->epoch_offset_ns;
}

void bg_on_event(bg_bus *bus, bg_event_handler *handler, void *context) {
    bus->handler = handler;
    bus->handler_context = context;
}

bg_network *bg_bus_network(bg_bus *bus, size_t position) {
    if (bus->replay)
        return bg_replay_network(bus->replay, position);
    return position == 0 ? &bus->network : NULL;
}

static uint64_t count_on(const bg_network *network, const char *name) {
    const bg_master *master = network->master;
    uint64_t value;
    if (strcmp(name, "short-packets") == 0)
        return network->short_packets;
    return master->ops->counter && master->ops->counter(master, name, &value) ? value : 0;
}

uint64_t bg_counter(bg_bus *bus, const char *name) {
    bg_bus_enter(bus);
    bg_log_progress log =
        bus->replay ? bg_log_get_progress(bg_replay_log(bus->replay)) : (bg_log_progress){0};
    const struct {
        const char *name;
        uint64_t value;
    } counters[] = {
        {"frames", bus->frames},
        {"dropped-frames", bus->dropped_frames + (bus->link ? bus->link->dropped : 0)},
        {"dropped-samples", bus->samples.dropped},
        {"dropped-events", bus->events.dropped},
        {"bytes-read", log.bytes_read},
        {"bytes-total", log.bytes_total},
        {"damaged-records", log.damaged},
    };
    uint64_t value = 0;
    const bg_network *network;
    for (size_t i = 0; (network = bg_bus_network(bus, i)) != NULL; i++)
        value += count_on(network, name);
    for (size_t i = 0; i < BG_LENGTH(counters); i++)
        if (strcmp(counters[i].name, name) == 0)
            value = counters[i].value;
    bg_bus_leave(bus);
    return value;
}

bg_result bg_twin_command(bg_bus *bus, const char *command, bg_error *error) {
    if (!bus->sim)
        return bg_fail(error, BG_ERROR_USAGE, "%s has no twins to command", bus->name);
    bg_bus_enter(bus);
    bg_result result = bg_sim_command(bus->sim, command, bg_bus_now_ns(bus), error);
    bg_bus_poke(bus);
    bg_bus_leave(bus);
    return result;
}
