/* What a model tells the simulator, so that its firmware can run as a twin. */
#ifndef BG_SIM_TWIN_H
#define BG_SIM_TWIN_H

#include "busgauge/device.h"

/* A physical quantity that acts on the sensor, in SI units. */
typedef struct bg_twin_input {
    const char *name, *unit;
    double low, high;             /* the usual range, for a slider; not enforced */
    double centre, amplitude, hz; /* how it moves while nobody has set it */
    const char *follows;          /* if set, it is this other input until somebody sets it */
} bg_twin_input;

/* How this unit was built or set up by means that the bus does not reach. */
typedef struct bg_twin_option {
    const char *name, *help;
    double initial, low, high;
    const char *const *words; /* if set, NULL-terminated: the value is the word's position */
} bg_twin_option;

typedef struct bg_twin bg_twin;

/* One node of a twin. */
typedef struct bg_twin_unit {
    bg_twin *twin;
    unsigned part;    /* 0, or 1 for the second node of a two-node sensor */
    uint32_t serial;  /* the same for both parts */
    uint32_t bitrate; /* factory settings: stored ones go before them */
    uint8_t node_id;
    void *world; /* zeroed at first, `world_size` bytes; it outlasts power cycles */
} bg_twin_unit;

typedef struct bg_twin_model {
    /* One of the two. */
    const bg_canopen_firmware *canopen;
    const struct bg_coe_firmware *coe;

    /* CANopen. A second ID makes two nodes; `@NODE` moves both by the same distance. */
    uint8_t node_ids[2];
    uint32_t bitrate;         /* from the factory */
    const uint32_t *bitrates; /* those that `bitrate=` takes; ends with 0 */
    bool takes_bus_bitrate;   /* its rate is set off the bus, so assume that it was set right */

    /* Each list ends with a NULL name, or is NULL. */
    const bg_twin_input *inputs;
    const bg_twin_option *options;
    const char *const *faults;

    size_t world_size;
    /* At each power-on, given a zeroed data struct: fills in what is hardware to the firmware. */
    void (*fit)(const bg_twin_unit *unit, void *data);
    /* Serves bg_port.sense: the physics between the inputs and the firmware's converters. */
    int64_t (*sense)(const bg_twin_unit *unit, unsigned element);

    /* Digital outputs, for `sim --vcd`: their names, and then NULL. */
    const char *const *outputs;
    /* Sets bit n while output n is high. May set `*hold_ns` to when it expects the next edge. */
    uint32_t (*output_levels)(const bg_twin_unit *unit, const void *data, double *hold_ns);
} bg_twin_model;

/* Each by its position in the model's list, at the twin's present time. */
double bg_twin_input_value(bg_twin *twin, unsigned input);
double bg_twin_input_rate(bg_twin *twin, unsigned input); /* per second; 0 across a jump */
double bg_twin_option_value(const bg_twin *twin, unsigned option);
bool bg_twin_option_given(const bg_twin *twin, unsigned option);

/* Bit n is set while fault n is on for this node. */
uint32_t bg_twin_faults(const bg_twin_unit *unit);

#endif
