/* Between the simulator, which knows twins, and a virtual bus, which knows frames. */
#ifndef BG_SIM_BUS_H
#define BG_SIM_BUS_H

#include "host/model.h"
#include "link/link.h"
#include "sim/noise.h"
#include "sim/twin.h"

/* One controller on the bus. The simulator owns it; it stays in place until the bus has gone. */
typedef struct bg_sim_node {
    bg_twin_unit unit;
    const bg_model *model;
    /* Its context is this node. Storage and `sense` are filled in; the bus adds its own members. */
    bg_port port;
    void *data;               /* the dictionary's struct, zeroed and fitted before each power-on */
    void *attachment;         /* for the bus's own use */
    bool powered;             /* already changed when the bus is told */
    uint32_t faults;          /* see bg_twin_faults() */
    struct bg_eeprom *eeprom; /* behind the port */
} bg_sim_node;

typedef struct bg_sim_bus bg_sim_bus;

typedef struct bg_sim_bus_ops {
    /* Moves `now_ns` on to `until_ns`, if that is later, and does all that falls due on the way. */
    void (*run)(bg_sim_bus *bus, uint64_t until_ns);
    /* Each at the bus's present time. Nodes are off at first. */
    void (*power_on)(bg_sim_bus *bus, bg_sim_node *node);
    void (*power_off)(bg_sim_bus *bus, bg_sim_node *node);
    /* Pulls or plugs the cable that leads to the node, which keeps its power. */
    void (*cable)(bg_sim_bus *bus, bg_sim_node *node, bool plugged);
    /* The NODE of a command: the present ID (while off, the last one), or the position from 1. */
    unsigned (*address)(const bg_sim_bus *bus, const bg_sim_node *node);
    bg_link *(*attach)(bg_sim_bus *bus, bg_error *error);
    void (*destroy)(bg_sim_bus *bus);
} bg_sim_bus_ops;

/* The first member of each kind of bus. */
struct bg_sim_bus {
    const bg_sim_bus_ops *ops;
    uint64_t now_ns; /* the twins' inputs are read at this time, so set it before firmware runs */
    bg_noise noise;
};

/* Each makes a bus for `nodes`, which are in the order of their wiring, or returns NULL. */
bg_sim_bus *bg_can_bus_create(bg_sim_node *nodes, size_t count, uint32_t bitrate, uint64_t now_ns,
                              bg_error *error);

/* Moves a CAN bus and its running twins to another rate, as if they had started at it. */
void bg_can_bus_retune(bg_sim_bus *bus, uint32_t bitrate);

#endif
