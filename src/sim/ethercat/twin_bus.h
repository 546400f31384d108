/* Twins on a segment: each is the CoE stack and its model's firmware behind a software ESC. */
#ifndef BG_SIM_ETHERCAT_TWIN_BUS_H
#define BG_SIM_ETHERCAT_TWIN_BUS_H

#include "sim/bus.h"

/* As bg_can_bus_create(). */
bg_sim_bus *bg_ethercat_bus_create(bg_sim_node *nodes, size_t count, uint64_t now_ns,
                                   bg_error *error);

/* Two twins that are off trade their positions. */
void bg_ethercat_bus_swap(bg_sim_bus *bus, const bg_sim_node *one, const bg_sim_node *other);

#endif
