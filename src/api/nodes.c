/* Finding nodes. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/bus.h"
#include "api/replay.h"
#include "busgauge/device/canopen.h"
#include "core/canopen.h"
#include "host/overhear.h"

bg_result bg_bus_check_node(bg_medium medium, unsigned node, bg_error *error) {
    if (medium == BG_MEDIUM_CAN && (node < 1 || node > BG_MAX_NODE_ID))
        return bg_fail(error, BG_ERROR_USAGE, "there is no node %u: CANopen IDs are 1 to 127",
                       node);
    if (node < 1 || node > UINT16_MAX)
        return bg_fail(error, BG_ERROR_USAGE,
                       "there is no node %u: EtherCAT positions are 1 to 65535", node);
    return BG_OK;
}

static bool search_is_over(bg_bus *bus, void *unused) {
    (void)unused;
    const bg_network *network = &bus->network;
    return network->failure.code != BG_OK ||
           (!network->master->searching && bg_network_settled(network));
}

static bg_result search(bg_bus *bus, const unsigned *nodes, size_t count, bg_error *error) {
    bg_network *network = &bus->network;
    network->failure.code = BG_OK;
    bg_network_renew_patience(network);
    for (size_t i = 0; i < count; i++)
        network->master->ops->search(network->master, nodes[i]);
    bg_bus_poke(bus);
    bg_result result = bg_bus_wait(bus, search_is_over, NULL, BG_NEVER, error);
    bg_network_tell_of_restless(network);
    if (result == BG_OK && network->failure.code != BG_OK)
        return bg_fail(error, network->failure.code, "%s", network->failure.message);
    return result;
}

bg_result bg_bus_search(bg_bus *bus, bg_error *error) {
    const bg_settings *settings = &bus->settings;
    const unsigned all = 0;
    if (bus->replay)
        return bg_replay_search(bus, error);
    bg_result result = settings->node_count
                           ? search(bus, settings->nodes, settings->node_count, error)
                           : search(bus, &all, 1, error);
    bus->searched = result == BG_OK;
    return result;
}

bg_result bg_bus_fail_absent(bg_bus *bus, unsigned node, bg_error *error) {
    const bg_member *member = bg_network_find(&bus->network, node);
    if (member && member->state && strcmp(member->state, "stopped") == 0)
        return bg_fail(error, BG_ERROR_NOT_FOUND,
                       "node %u on %s is stopped, and answers nothing until it is started or reset",
                       node, bus->name);
    return bg_fail(error, BG_ERROR_NOT_FOUND, "node %u does not answer on %s; check its %s", node,
                   bus->name,
                   bus->network.medium == BG_MEDIUM_CAN ? "ID, power and bit rate"
                                                        : "position, power and cable");
}

bg_result bg_bus_member(bg_bus *bus, unsigned node, bg_member **member, bg_error *error) {
    if (bus->network.passive)
        return bg_fail(error, BG_ERROR_USAGE,
                       "nothing can be asked of node %u, as %s is only listened to", node,
                       bus->name);
    bg_result result = bg_bus_check_node(bus->network.medium, node, error);
    *member = bg_network_find(&bus->network, node);
    if (result == BG_OK && (!*member || (*member)->phase < BG_PHASE_IDENTIFIED))
        result = search(bus, &node, 1, error);
    if (result != BG_OK)
        return result;
    *member = bg_network_find(&bus->network, node);
    return *member && (*member)->phase >= BG_PHASE_IDENTIFIED
               ? BG_OK
               : bg_bus_fail_absent(bus, node, error);
}

static bg_result add_nodes(bg_bus *bus, const bg_network *network, bg_error *error) {
    size_t room = bus->node_count + network->member_limit + network->unconfigured_count + 1;
    bg_node *nodes = reallocarray(bus->nodes, room, sizeof *nodes);
    if (!nodes)
        return bg_fail_memory(error);
    bus->nodes = nodes;
    nodes += bus->node_count;
    for (unsigned id = 1; id < network->member_limit; id++) {
        bg_member *member = network->members[id];
        if (member && network->passive && bg_member_is_outdated(member))
            bg_member_work_out(member);
        /* A stopped CANopen node shows only by its heartbeat. */
        if (!member || !bg_settings_include(&bus->settings, id) ||
            (member->phase == BG_PHASE_ABSENT &&
             (!member->state || network->medium != BG_MEDIUM_CAN)))
            continue;
        *nodes = (bg_node){.id = id,
                           .identity = member->identity,
                           .wiring = member->wiring,
                           .device = member->model ? member->model->name : "unknown",
                           .state = member->state ? member->state : "unknown"};
        const char *title = member->model && !member->name[0] ? member->model->title : NULL;
        snprintf(nodes++->name, BG_NAME_SIZE, "%s", title ? title : member->name);
    }
    for (size_t i = 0; i < network->unconfigured_count; i++)
        *nodes++ = (bg_node){.id = BG_NODE_UNCONFIGURED,
                             .identity = network->unconfigured[i],
                             .device = "unknown",
                             .state = "unconfigured"};
    bus->node_count = (size_t)(nodes - bus->nodes);
    return BG_OK;
}

bg_result bg_scan(bg_bus *bus, size_t *count, bg_error *error) {
    bg_bus_enter(bus);
    bg_result result = bg_bus_search(bus, error);
    bus->node_count = 0;
    const bg_network *network;
    for (size_t i = 0; result == BG_OK && (network = bg_bus_network(bus, i)) != NULL; i++)
        result = add_nodes(bus, network, error);
    bg_bus_leave(bus);
    *count = result == BG_OK ? bus->node_count : 0;
    return result;
}

const bg_node *bg_node_at(const bg_bus *bus, size_t position) {
    return position < bus->node_count ? &bus->nodes[position] : NULL;
}

unsigned bg_node_id(const bg_node *node) {
    return node->id;
}

const char *bg_node_device(const bg_node *node) {
    return node->device;
}

const char *bg_node_name(const bg_node *node) {
    return node->name;
}

const char *bg_node_state(const bg_node *node) {
    return node->state;
}

uint32_t bg_node_vendor(const bg_node *node) {
    return node->identity.vendor;
}

uint32_t bg_node_product(const bg_node *node) {
    return node->identity.product;
}

uint32_t bg_node_revision(const bg_node *node) {
    return node->identity.revision;
}

uint32_t bg_node_serial(const bg_node *node) {
    return node->identity.serial;
}
