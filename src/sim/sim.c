#include "sim/sim.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "device/bank.h"
#include "sim/eeprom.h"
#include "sim/ethercat/twin_bus.h"
#include "sim/spec.h"
#include "sim/state.h"
#include "support/error.h"

enum {
    MAX_TWINS = 1000,
    FIRST_SERIAL = 100001,
    USUAL_BITRATE = 250000
};

/* The port ----------------------------------------------------------------------------------- */

static bool storage_read(void *context, unsigned bank, uint32_t offset, uint8_t *bytes,
                         size_t size) {
    return bg_eeprom_read(((bg_sim_node *)context)->eeprom, bank, offset, bytes, size);
}

static bool storage_program(void *context, unsigned bank, uint32_t offset, const uint8_t *bytes,
                            size_t size) {
    return bg_eeprom_program(((bg_sim_node *)context)->eeprom, bank, offset, bytes, size);
}

static bool storage_erase(void *context, unsigned bank) {
    return bg_eeprom_erase(((bg_sim_node *)context)->eeprom, bank);
}

static int64_t sense(void *context, unsigned element) {
    const bg_sim_node *node = context;
    return node->model->twin->sense(&node->unit, element);
}

/* Power -------------------------------------------------------------------------------------- */

void bg_sim_switch_power(bg_sim *sim, bg_twin *twin, bool on) {
    for (bg_sim_node *node = twin->nodes; node < twin->nodes + twin->node_count; node++) {
        if (node->powered == on)
            continue;
        node->powered = on;
        if (!on) {
            sim->bus->ops->power_off(sim->bus, node);
            continue;
        }
        node->unit.serial = twin->serial;
        node->unit.bitrate = twin->bitrate;
        memset(node->data, 0, twin->model->dictionary->data_size);
        if (twin->model->twin->fit)
            twin->model->twin->fit(&node->unit, node->data);
        sim->bus->ops->power_on(sim->bus, node);
    }
}

static void reboot_one(void *context, uint64_t choice) {
    bg_sim *sim = context;
    bg_twin *twin = &sim->twins[choice % sim->twin_count];
    if (!twin->nodes->powered)
        return;
    bg_sim_switch_power(sim, twin, false);
    bg_sim_switch_power(sim, twin, true);
}

/* Building ----------------------------------------------------------------------------------- */

static const char *medium_name(const bg_twin *twin) {
    return twin->model->medium == BG_MEDIUM_CAN ? "CANopen" : "EtherCAT";
}

static bg_result parse_twins(bg_sim *sim, char *text, bg_catalogue catalogue, bg_error *error) {
    size_t count = 1;
    for (const char *at = text; *(at += bg_spec_length(at, catalogue)); at++)
        count++;
    if (count > MAX_TWINS)
        return bg_fail(error, BG_ERROR_USAGE, "a bus takes up to %d twins, not %zu", MAX_TWINS,
                       count);
    sim->twins = calloc(count, sizeof *sim->twins);
    if (!sim->twins)
        return bg_fail_memory(error);

    while (sim->twin_count < count) {
        bg_twin *twin = &sim->twins[sim->twin_count++];
        size_t length = bg_spec_length(text, catalogue);
        text[length] = '\0';
        bg_result result =
            bg_spec_parse(twin, text, sim->twin_count, catalogue, &sim->created_ns, error);
        if (result != BG_OK)
            return result;
        if (twin->model->medium != sim->twins->model->medium)
            return bg_fail(error, BG_ERROR_USAGE,
                           "%s is %s and %s is %s, so they cannot share a bus; give each bus a "
                           "source of its own",
                           sim->twins->model->name, medium_name(sim->twins), twin->model->name,
                           medium_name(twin));
        text += length + 1;
    }
    return BG_OK;
}

static bool serial_is_given(const bg_sim *sim, uint32_t serial) {
    for (size_t i = 0; i < sim->twin_count; i++) {
        if (sim->twins[i].serial_given && sim->twins[i].serial == serial)
            return true;
    }
    return false;
}

static void assign_serials(bg_sim *sim) {
    for (size_t i = 0; i < sim->twin_count; i++) {
        if (sim->twins[i].serial_given)
            continue;
        uint32_t serial = FIRST_SERIAL + (uint32_t)i;
        while (serial_is_given(sim, serial))
            serial += MAX_TWINS;
        sim->twins[i].serial = serial;
    }
}

static bool takes_bus_bitrate(const bg_twin *twin) {
    return twin->model->twin->takes_bus_bitrate && !twin->bitrate_given;
}

static uint32_t settle_bitrate(bg_sim *sim, uint32_t wanted) {
    uint32_t shared = 0;
    for (size_t i = 0; i < sim->twin_count; i++) {
        const bg_twin *twin = &sim->twins[i];
        if (takes_bus_bitrate(twin))
            continue;
        if (shared && shared != twin->bitrate) {
            shared = 0;
            break;
        }
        shared = twin->bitrate;
    }
    uint32_t bitrate = wanted ? wanted : shared ? shared : USUAL_BITRATE;
    for (size_t i = 0; i < sim->twin_count; i++) {
        if (takes_bus_bitrate(&sim->twins[i]))
            sim->twins[i].bitrate = bitrate;
    }
    return bitrate;
}

/* MODEL@NODE.eeprom, by the factory ID or the position. Later nodes of that name get -2, -3… */
static void name_eeprom(const bg_sim *sim, const bg_sim_node *node, char *name, size_t capacity) {
    unsigned address = (unsigned)(node - sim->nodes) + 1, namesakes = 1;
    if (node->model->medium == BG_MEDIUM_CAN) {
        address = node->unit.node_id;
        for (const bg_sim_node *other = sim->nodes; other < node; other++)
            namesakes += other->model == node->model && other->unit.node_id == address;
    }
    if (namesakes == 1)
        snprintf(name, capacity, "%s@%u.eeprom", node->model->name, address);
    else
        snprintf(name, capacity, "%s@%u-%u.eeprom", node->model->name, address, namesakes);
}

static bg_result add_node(bg_sim *sim, bg_twin *twin, unsigned part, const char *directory,
                          bg_error *error) {
    const bg_model *model = twin->model;
    bg_sim_node *node = &sim->nodes[sim->node_count++];
    *node = (bg_sim_node){
        .unit = {.twin = twin,
                 .part = part,
                 .serial = twin->serial,
                 .bitrate = twin->bitrate,
                 .node_id = twin->node_ids[part],
                 .world = calloc(1, model->twin->world_size + 1)},
        .model = model,
        .port = {.context = node,
                 .bank_size = BG_EEPROM_BANK_SIZE,
                 .storage_read = storage_read,
                 .storage_program = storage_program,
                 .storage_erase = storage_erase,
                 .sense = model->twin->sense ? sense : NULL},
        .data = calloc(1, (size_t)model->dictionary->data_size + 1),
    };
    if (!node->unit.world || !node->data)
        return bg_fail_memory(error);
    char name[128];
    name_eeprom(sim, node, name, sizeof name);
    node->eeprom = bg_eeprom_open(directory, name, error);
    if (!node->eeprom)
        return BG_ERROR_SYSTEM;
    /* The firmware would take such a bank for a damaged one, and erase it at the next save. */
    bg_bank bank;
    bg_bank_open(&bank, &node->port);
    if (bank.foreign)
        return bg_fail(error, BG_ERROR_FORMAT,
                       "%s/%s is from a newer version of busgauge, and is left as it is; use that "
                       "version, or choose another state directory",
                       directory, name);
    return BG_OK;
}

static bool build(bg_sim *sim, const bg_sim_settings *settings, bg_error *error) {
    assign_serials(sim);
    sim->bitrate_given = settings->bitrate != 0;
    uint32_t bitrate = settle_bitrate(sim, settings->bitrate);
    sim->nodes = calloc(2 * sim->twin_count, sizeof *sim->nodes);
    if (!sim->nodes) {
        (void)bg_fail_memory(error);
        return false;
    }
    for (bg_twin *twin = sim->twins; twin < sim->twins + sim->twin_count; twin++) {
        twin->nodes = &sim->nodes[sim->node_count];
        for (unsigned part = 0; part < twin->node_count; part++) {
            if (add_node(sim, twin, part, settings->state_directory, error) != BG_OK)
                return false;
        }
    }

    if (bg_sim_medium(sim) == BG_MEDIUM_CAN)
        sim->bus = bg_can_bus_create(sim->nodes, sim->node_count, bitrate, sim->created_ns, error);
    else
        sim->bus = bg_ethercat_bus_create(sim->nodes, sim->node_count, sim->created_ns, error);
    if (!sim->bus)
        return false;
    sim->bus->noise = (bg_noise){.reboot = reboot_one, .context = sim};
    for (bg_twin *twin = sim->twins; twin < sim->twins + sim->twin_count; twin++) {
        twin->now_ns = &sim->bus->now_ns;
        bg_sim_switch_power(sim, twin, true);
    }
    return true;
}

/* Cuts "+noise,…" off the end of the list, and returns its keys; NULL if it is not there. */
static const char *cut_noise(char *twins) {
    static const char word[] = "+noise";
    char *last = strrchr(twins, '+');
    if (!last || strncmp(last, word, strlen(word)) != 0 || !strchr(",", last[strlen(word)]))
        return NULL;
    *last = '\0';
    return last + strlen(word);
}

bg_sim *bg_sim_create(const char *twins, const bg_sim_settings *settings, uint64_t now_ns,
                      bg_error *error) {
    bg_sim *sim = calloc(1, sizeof *sim);
    char *text = strdup(twins);
    bool built = false;
    if (sim && text) {
        sim->created_ns = now_ns;
        const char *noise = cut_noise(text);
        built = parse_twins(sim, text, settings->catalogue, error) == BG_OK &&
                build(sim, settings, error) &&
                (!noise || bg_noise_set(&sim->bus->noise, noise, now_ns, error) == BG_OK);
    } else {
        (void)bg_fail_memory(error);
    }
    free(text);
    if (built)
        return sim;
    bg_sim_destroy(sim);
    return NULL;
}

void bg_sim_destroy(bg_sim *sim) {
    if (!sim)
        return;
    bg_sim_end_recording(sim, NULL);
    if (sim->bus)
        sim->bus->ops->destroy(sim->bus);
    for (size_t i = 0; i < sim->node_count; i++) {
        bg_eeprom_close(sim->nodes[i].eeprom);
        free(sim->nodes[i].data);
        free(sim->nodes[i].unit.world);
    }
    for (size_t i = 0; i < sim->twin_count; i++)
        bg_twin_release(&sim->twins[i]);
    free(sim->nodes);
    free(sim->twins);
    free(sim);
}

bg_medium bg_sim_medium(const bg_sim *sim) {
    return sim->twins->model->medium;
}

bg_link *bg_sim_attach(bg_sim *sim, bg_error *error) {
    return sim->bus->ops->attach(sim->bus, error);
}

bool bg_sim_adopt_bitrate(bg_sim *sim, uint32_t bitrate) {
    for (const bg_twin *twin = sim->twins; twin < sim->twins + sim->twin_count; twin++) {
        const uint32_t *known = twin->model->twin->bitrates;
        while (known && *known && *known != bitrate)
            known++;
        if (sim->bitrate_given || !takes_bus_bitrate(twin) || !known || !*known)
            return false;
    }
    settle_bitrate(sim, bitrate);
    bg_can_bus_retune(sim->bus, bitrate);
    return true;
}
