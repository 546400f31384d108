/* The inside of a simulation. */
#ifndef BG_SIM_STATE_H
#define BG_SIM_STATE_H

#include "sim/sensor.h"
#include "sim/sim.h"

struct bg_sim {
    bg_twin *twins;
    bg_sim_node *nodes;
    size_t twin_count, node_count;
    bg_sim_bus *bus;
    struct bg_recorder *recorder; /* NULL unless the outputs go to a file */
    bool bitrate_given;
    uint64_t created_ns; /* the twins' clock until there is a bus */
};

/* For all of a twin's nodes, at the bus's present time. */
void bg_sim_switch_power(bg_sim *sim, bg_twin *twin, bool on);

#endif
