/* Opening and closing a bus, and what can be asked of it at any time. */
#include "api/bus.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "api/models.h"
#include "api/options.h"
#include "core/bytes.h"
#include "core/canopen.h"
#include "host/canopen/master.h"
#include "host/ethercat/master.h"
#include "support/clock.h"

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
    bool is_can = bus->link->medium == BG_MEDIUM_CAN;
    network->settings = &bus->settings;
    network->catalogue = bg_models;
    network->medium = bus->link->medium;
    network->name = bus->name;
    network->bitrate = bus->link->bitrate;
    network->samples = &bus->samples;
    network->events = &bus->events;
    network->passive = bus->settings.listen_only;
    if (network->passive && !is_can)
        return bg_fail(error, BG_ERROR_USAGE, "only a CAN bus can be listened to");
    if (network->passive && bus->settings.period_ns)
        return bg_fail(error, BG_ERROR_USAGE, "a rate cannot be set without sending anything");
    network->master = network->passive ? bg_canopen_observer_create(network)
                      : is_can         ? bg_canopen_master_create(network)
                                       : bg_ethercat_master_create(network);
    if (!network->master || !bg_samples_init(&bus->samples, is_can ? CAN_QUEUE : ETHERCAT_QUEUE))
        return bg_fail_memory(error);
    network->master->send = bg_pump_send;
    network->master->send_context = bus;
    return BG_OK;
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
        result = check_nodes(bus, error);
    if (result == BG_OK)
        result = set_up_network(bus, error);
    if (result != BG_OK)
        return result;

    bus->epoch_offset_ns = bg_clock_epoch_offset_ns();
    if (!bus->real_time) {
        bus->epoch_offset_ns += (int64_t)(bg_clock_now_ns() - bus->network.now_ns);
        eventfd_write(bus->ready_fd, 1);
    }
    return bg_pump_start(bus, error);
}

static void destroy(bg_bus *bus) {
    bg_pump_stop(bus);
    if (bus->network.master)
        bus->network.master->ops->destroy(bus->network.master);
    bg_network_release(&bus->network);
    bg_samples_release(&bus->samples);
    bg_link_close(bus->link);
    if (bus->sim)
        bg_sim_destroy(bus->sim);
    bg_options_release(&bus->settings);
    const int descriptors[] = {bus->wake_fd, bus->notify_fd, bus->ready_fd};
    for (size_t i = 0; i < BG_LENGTH(descriptors); i++)
        if (descriptors[i] >= 0)
            close(descriptors[i]);
    pthread_mutex_destroy(&bus->lock);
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
    /* The pump may have real-time priority, and must not wait behind whatever preempts the user. */
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
    pthread_mutex_init(&bus->lock, &attributes);
    pthread_mutexattr_destroy(&attributes);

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
    if (master->ops->stop) {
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

uint64_t bg_counter(bg_bus *bus, const char *name) {
    bg_bus_enter(bus);
    const bg_master *master = bus->network.master;
    const struct {
        const char *name;
        uint64_t value;
    } counters[] = {
        {"frames", bus->frames},
        {"dropped-frames", bus->dropped_frames + (bus->link ? bus->link->dropped : 0)},
        {"dropped-samples", bus->samples.dropped},
        {"dropped-events", bus->events.dropped},
        {"short-packets", bus->network.short_packets},
    };
    uint64_t value = 0;
    if (!master->ops->counter || !master->ops->counter(master, name, &value))
        value = 0;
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
