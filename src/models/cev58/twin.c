/* The CEV58's shaft, its faults and its incremental outputs. */
#include "sim/twin.h"

#include <math.h>

#include "models/cev58/firmware.h"

enum {
    INPUT_POSITION
};

/* The data sheet allows 300 kHz, and a pulse has four edges. */
#define SHORTEST_EDGE_NS (1e9 / (4 * 300e3))
#define ANGLE_UNITS 4294967296.0

/* clang-format off */
static const bg_twin_input many_turns[] = {
    {"position", "rad", .high = 40, .centre = 20, .amplitude = 15, .hz = 0.2},
    {.name = NULL},
};
static const bg_twin_input one_turn[] = {
    {"position", "rad", .high = 2 * M_PI, .centre = M_PI, .amplitude = 3, .hz = 0.5},
    {.name = NULL},
};
/* clang-format on */

/* In the order of the bits of CEV58_SENSE_FAULTS, and of the tracks. */
static const char *const faults[] = {"position", "eeprom", "temperature", NULL};
static const char *const outputs[] = {"K1", "K2", "K0", NULL};

static void fit(const bg_twin_unit *unit, void *values) {
    bg_cev58_data *data = values;
    data->factory_serial = unit->serial;
}

static double to_revolutions(double radians) {
    const double most = 1e12;
    return fmax(-most, fmin(radians / (2 * M_PI), most));
}

static uint32_t angle(const bg_twin_unit *unit) {
    double revolutions = to_revolutions(bg_twin_input_value(unit->twin, INPUT_POSITION));
    return (uint32_t)llround((revolutions - floor(revolutions)) * ANGLE_UNITS);
}

static double revolutions_per_second(const bg_twin_unit *unit) {
    return to_revolutions(bg_twin_input_rate(unit->twin, INPUT_POSITION));
}

static int64_t sense(const bg_twin_unit *unit, unsigned element) {
    /* An angle that is meant to lie on a step is never exact in radians. */
    const double nudge = 1e-4;
    switch (element) {
    case CEV58_SENSE_COUNT:
        return (int64_t)floor(to_revolutions(bg_twin_input_value(unit->twin, INPUT_POSITION)) *
                                  CEV58_RESOLUTION +
                              nudge);
    case CEV58_SENSE_ANGLE:
        return angle(unit);
    case CEV58_SENSE_SPEED:
        return llround(revolutions_per_second(unit) * 1e6);
    default:
        return bg_twin_faults(unit);
    }
}

static uint32_t output_levels(const bg_twin_unit *unit, const void *values, double *hold_ns) {
    const bg_cev58_data *data = values;
    if (bg_twin_faults(unit) & CEV58_SCANNING_FAULT)
        return 0;
    uint32_t now = angle(unit);
    double rate = revolutions_per_second(unit);
    if (fabs(rate) * 4 * data->tracks.pulses * SHORTEST_EDGE_NS > 1e9)
        *hold_ns = SHORTEST_EDGE_NS;
    else if (rate != 0)
        *hold_ns = bg_quadrature_edge_distance(&data->tracks, now, rate > 0) / ANGLE_UNITS /
                   fabs(rate) * 1e9;
    return bg_quadrature_levels(&data->tracks, now);
}

#define COMMON .faults = faults, .fit = fit, .sense = sense

const bg_twin_model bg_cev58_twin = {.coe = &bg_cev58_firmware, .inputs = many_turns, COMMON};
const bg_twin_model bg_cev58_single_twin = {
    .coe = &bg_cev58_single_firmware, .inputs = one_turn, COMMON};
const bg_twin_model bg_cev58_incremental_twin = {.coe = &bg_cev58_incremental_firmware,
                                                 .inputs = many_turns,
                                                 .outputs = outputs,
                                                 .output_levels = output_levels,
                                                 COMMON};
