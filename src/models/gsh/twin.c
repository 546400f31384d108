/* The GSH-S's cable and its faults. */
#include "sim/twin.h"

#include <math.h>

#include "models/gsh/firmware.h"

enum {
    OPTION_RANGE
};

/* In the order of the elements. The movement suits the shortest range. */
/* clang-format off */
#define POSITION {"position", "m", .high = 8, .centre = 0.9, .amplitude = 0.6, .hz = 0.2}

static const bg_twin_input one_element[] = {POSITION, {.name = NULL}};
static const bg_twin_input two_elements[] = {
    POSITION,
    {"position2", "m", .high = 8, .follows = "position"},
    {.name = NULL},
};

static const bg_twin_option options[] = {
    {"range", "the measuring range in metres", .initial = 8, .low = 1.5, .high = 100},
    {.name = NULL},
};
/* clang-format on */

/* In the order of the bits of 4001h. */
static const char *const faults[] = {"generic", "under-stroke", "over-stroke", NULL};

static void fit(const bg_twin_unit *unit, void *values) {
    bg_gsh_data *data = values;
    double range_nm = bg_twin_option_value(unit->twin, OPTION_RANGE) * 1e9;
    data->factory.serial = unit->serial;
    data->factory.range_10mm = (uint32_t)lround(range_nm / GSH_RANGE_UNIT_NM);
    data->factory.node_id = unit->node_id;
    data->factory.bit_timing = bg_gsh_bit_timing(unit->bitrate);
}

/* The second node of the redundant version has the second element as its only one. */
static int64_t sense(const bg_twin_unit *unit, unsigned element) {
    if (element == GSH_SENSE_FAULTS)
        return bg_twin_faults(unit);
    const double farthest_m = 1e6;
    double length_m = bg_twin_input_value(unit->twin, element + unit->part);
    return llround(fmax(-farthest_m, fmin(length_m, farthest_m)) * 1e9);
}

#define COMMON                                                                                     \
    .bitrate = 250000, .bitrates = bg_gsh_bitrates, .options = options, .faults = faults,          \
    .fit = fit, .sense = sense

const bg_twin_model bg_gsh_twin = {
    .canopen = &bg_gsh_firmware, .node_ids = {0x7F}, .inputs = one_element, COMMON};
const bg_twin_model bg_gsh_half_twin = {
    .canopen = &bg_gsh_half_firmware, .node_ids = {0x7F}, .inputs = two_elements, COMMON};
const bg_twin_model bg_gsh_dual_twin = {
    .canopen = &bg_gsh_firmware, .node_ids = {0x7F, 0x7E}, .inputs = two_elements, COMMON};
