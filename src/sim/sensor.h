/* One twin as the simulator holds it: its model, inputs and options. */
#ifndef BG_SIM_SENSOR_H
#define BG_SIM_SENSOR_H

#include "sim/bus.h"
#include "sim/stimulus.h"

struct bg_twin {
    const bg_model *model;
    struct bg_file_twin *file; /* owns the model, if that is from a file */
    const uint64_t *now_ns;
    struct bg_twin_channel {
        bg_stimulus own;
        const bg_stimulus *active; /* `own`, or that of the input which it follows */
    } * inputs;
    struct bg_twin_setting {
        double value;
        bool given;
    } * options;
    size_t input_count;

    /* From the factory. */
    uint32_t serial, bitrate;
    bool serial_given, bitrate_given;
    uint8_t node_ids[2];
    unsigned node_count;
    bg_sim_node *nodes; /* NULL while the twin is being described */
};

/* Gives a zeroed twin its model's defaults. Release it whatever the result. */
bg_result bg_twin_init(bg_twin *twin, const bg_model *model, const uint64_t *now_ns,
                       bg_error *error);
void bg_twin_release(bg_twin *twin);

/* Sets an input, an option, `serial` or `bitrate`. A failure changes nothing. */
bg_result bg_twin_set(bg_twin *twin, const char *key, const char *value, bg_error *error);

/* Turns one of the model's faults on or off for one node. */
bg_result bg_twin_set_fault(bg_sim_node *node, const char *name, bool on, bg_error *error);

#endif
