/* From a source's name to its link. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "api/bus.h"
#include "api/models.h"
#include "api/replay.h"
#include "core/bytes.h"
#include "host/canopen/master.h"
#include "host/ethercat/master.h"
#include "host/ethercat/observer.h"
#include "link/packet.h"
#include "support/clock.h"

/* Not 0, which some times use for "never yet". */
#define VIRTUAL_START_NS BG_SECOND

static bg_link *open_socketcan(const char *where, const bg_settings *settings, bg_error *error) {
    return bg_socketcan_open(where, settings->bitrate, error);
}

static bg_link *open_slcan(const char *where, const bg_settings *settings, bg_error *error) {
    return bg_slcan_open(where, settings->bitrate, settings->listen_only, error);
}

static bg_link *open_socketcand(const char *where, const bg_settings *settings, bg_error *error) {
    return bg_socketcand_open(where, settings->bitrate, error);
}

static bg_link *open_ethercat(const char *where, const bg_settings *settings, bg_error *error) {
    return settings->listen_only ? bg_packet_listen(where, error) : bg_packet_open(where, error);
}

static const struct {
    const char *prefix;
    bg_link *(*open)(const char *where, const bg_settings *settings, bg_error *error);
} schemes[] = {
    {"can:", open_socketcan},
    {"slcan:", open_slcan},
    {"socketcand:", open_socketcand},
    {"ecat:", open_ethercat},
};

static const char *after(const char *text, const char *prefix) {
    size_t length = strlen(prefix);
    return strncmp(text, prefix, length) == 0 ? text + length : NULL;
}

bg_link *bg_source_reopen(const bg_bus *bus, bg_error *error) {
    for (size_t i = 0; i < BG_LENGTH(schemes); i++) {
        const char *where = after(bus->source, schemes[i].prefix);
        if (where)
            return schemes[i].open(where, &bus->settings, error);
    }
    bg_error_set(error, BG_ERROR_USAGE,
                 "unknown source '%s'; give can:INTERFACE, slcan:PATH, socketcand:HOST:PORT/BUS, "
                 "ecat:INTERFACE, sim:MODEL or a log file",
                 bus->source);
    return NULL;
}

bg_result bg_source_create_master(bg_network *network, bg_error *error) {
    if (network->medium == BG_MEDIUM_CAN)
        network->master = network->passive ? bg_canopen_observer_create(network)
                                           : bg_canopen_master_create(network);
    else
        network->master = network->passive ? bg_ethercat_observer_create(network)
                                           : bg_ethercat_master_create(network);
    return network->master ? BG_OK : bg_fail_memory(error);
}

bool bg_source_is_log(const char *source) {
    bool has_scheme = after(source, "sim:") != NULL;
    for (size_t i = 0; i < BG_LENGTH(schemes); i++)
        has_scheme |= after(source, schemes[i].prefix) != NULL;
    /* A word and a colon is a mistyped scheme, unless there is such a file. */
    bool like_scheme = source[strspn(source, "abcdefghijklmnopqrstuvwxyz")] == ':';
    return !has_scheme && (!like_scheme || access(source, F_OK) == 0);
}

bg_result bg_source_open(bg_bus *bus, bg_error *error) {
    const bg_settings *settings = &bus->settings;
    const char *twins = after(bus->source, "sim:");
    bool is_log = bg_source_is_log(bus->source);
    if (!twins && ((settings->fast && !is_log) || settings->state_directory))
        return bg_fail(error, BG_ERROR_USAGE, "'%s' applies only to a sim: source",
                       settings->state_directory ? "state" : "fast");
    /* A twin's inputs are no part of its bus's name. */
    bus->name = strdup(twins ? "sim" : bus->source);
    if (!bus->name)
        return bg_fail_memory(error);
    if (is_log)
        return bg_replay_open(bus, error);

    uint64_t now_ns = bg_clock_now_ns();
    bus->real_time = !settings->fast;
    bus->network.now_ns = bus->real_time ? now_ns : VIRTUAL_START_NS;
    bus->epoch_offset_ns = bg_clock_epoch_offset_ns() + (int64_t)(now_ns - bus->network.now_ns);
    if (twins) {
        bg_sim_settings sim_settings = {.catalogue = bg_models,
                                        .bitrate = settings->bitrate,
                                        .state_directory = settings->state_directory};
        bus->sim = bg_sim_create(twins, &sim_settings, bus->network.now_ns, error);
        bus->link = bus->sim ? bg_sim_attach(bus->sim, error) : NULL;
    } else {
        bus->link = bg_source_reopen(bus, error);
    }
    return bus->link ? BG_OK : error->code;
}
