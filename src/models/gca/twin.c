/* The physics of a GCA: a cable, a tilt and a temperature, as its converters see them. */
#include "models/gca/twin.h"

#include <math.h>

#define NM_PER_M 1e9

enum {
    OPTION_SENSING,
    OPTION_FULL_SCALE
};

enum {
    SENSING_HALL,
    SENSING_POTENTIOMETER
};

#define POTENTIOMETER_FULL_SCALE_M 12.0

static const char *const sensing_words[] = {"hall", "potentiometer", NULL};

static const bg_twin_option options[] = {
    [OPTION_SENSING] = {"sensing", "hall (GCA3-5) or potentiometer (GCA8-12-20)",
                        .words = sensing_words, .high = SENSING_POTENTIOMETER},
    [OPTION_FULL_SCALE] = {"full-scale", "the measuring range in m; 12 with a potentiometer",
                           .initial = 5, .low = 0.1, .high = 100},
    {.name = NULL},
};

/* clang-format off */
#define POSITION {"position", "m", 0, 5, .centre = 1.5, .amplitude = 0.75, .hz = 0.1}
#define POSITION_2 {"position2", "m", 0, 5, .follows = "position"}
#define SLOPE {"slope", "rad", -M_PI, M_PI, .centre = 0.35, .amplitude = 0.25, .hz = 0.07}
#define SLOPE_2 {"slope2", "rad", -M_PI, M_PI, .follows = "slope"}
#define TEMPERATURE {"temperature", "°C", -40, 85, .centre = 25}
/* clang-format on */

/* In each list the positions come first, then the slopes, then the temperature. */
static const bg_twin_input plain_inputs[] = {POSITION, {.name = NULL}};
static const bg_twin_input inclinometer_inputs[] = {POSITION, SLOPE, TEMPERATURE, {.name = NULL}};
static const bg_twin_input redundant_inputs[] = {POSITION, POSITION_2, {.name = NULL}};
static const bg_twin_input all_inputs[] = {POSITION, POSITION_2,  SLOPE,
                                           SLOPE_2,  TEMPERATURE, {.name = NULL}};

/* In the order of the BG_GCA_FAULT_* bits. */
#define COMMON_FAULTS "wire-break", "length-sensor", "generic", "can-overrun"
static const char *const plain_faults[] = {COMMON_FAULTS, NULL};
static const char *const inclinometer_faults[] = {COMMON_FAULTS, "inclinometer", NULL};

static int64_t converted(double value) {
    const double limit = (double)BG_GCA_SENSE_LIMIT;
    return llround(value < limit ? (value > -limit ? value : -limit) : limit);
}

static int64_t sense(const bg_twin_unit *unit, unsigned element, unsigned channel_count) {
    unsigned channel = element % BG_GCA_CHANNELS;
    switch (element - channel) {
    case BG_GCA_SENSE_LENGTH:
        return converted(bg_twin_input_value(unit->twin, unit->part + channel) * NM_PER_M);
    case BG_GCA_SENSE_SPEED:
        return converted(bg_twin_input_rate(unit->twin, unit->part + channel) * NM_PER_M);
    case BG_GCA_SENSE_ANGLE: {
        double turns = bg_twin_input_value(unit->twin, channel_count + channel) / (2 * M_PI);
        return isfinite(turns) ? converted((turns - rint(turns)) * BG_SLOPE_TURN_UDEG) : 0;
    }
    case BG_GCA_SENSE_TEMPERATURE:
        return converted(bg_twin_input_value(unit->twin, 2 * channel_count));
    default:
        return bg_twin_faults(unit);
    }
}

static int64_t sense_single(const bg_twin_unit *unit, unsigned element) {
    return sense(unit, element, 1);
}

static int64_t sense_double(const bg_twin_unit *unit, unsigned element) {
    return sense(unit, element, 2);
}

static void fit(const bg_twin_unit *unit, void *data) {
    bool potentiometer = bg_twin_option_value(unit->twin, OPTION_SENSING) == SENSING_POTENTIOMETER;
    double full_scale_m = potentiometer && !bg_twin_option_given(unit->twin, OPTION_FULL_SCALE)
                              ? POTENTIOMETER_FULL_SCALE_M
                              : bg_twin_option_value(unit->twin, OPTION_FULL_SCALE);
    ((bg_gca_data *)data)->hardware =
        (bg_gca_hardware){.full_scale_nm = converted(full_scale_m * NM_PER_M),
                          .serial = unit->serial,
                          .address = {unit->bitrate, unit->node_id},
                          .potentiometer = potentiometer};
}

#define TWIN(variant, second_node, inputs_, faults_, sense_)                                       \
    {                                                                                              \
        .canopen = &bg_gca_firmwares[variant], .node_ids = {4, second_node}, .bitrate = 250000,    \
        .bitrates = bg_gca_bitrates, .inputs = (inputs_), .options = options, .faults = (faults_), \
        .fit = fit, .sense = (sense_)                                                              \
    }

const bg_twin_model bg_gca_twins[BG_GCA_VARIANTS] = {
    TWIN(BG_GCA_PLAIN, 0, plain_inputs, plain_faults, sense_single),
    TWIN(BG_GCA_INCLINOMETER, 0, inclinometer_inputs, inclinometer_faults, sense_single),
    TWIN(BG_GCA_REDUNDANT, 0, redundant_inputs, plain_faults, sense_double),
    TWIN(BG_GCA_REDUNDANT_INCLINOMETER, 0, all_inputs, inclinometer_faults, sense_double),
};

const bg_twin_model bg_gca_dual_twin =
    TWIN(BG_GCA_PLAIN, 5, redundant_inputs, plain_faults, sense_double);
