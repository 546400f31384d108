/* How a host reads a Baumer GCA. Sections (§) are those of its CANopen manual. */
#include "models/gca/driver.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "busgauge/device/canopen.h"
#include "core/bytes.h"
#include "core/canopen.h"
#include "core/objects.h"
#include "core/type.h"
#include "models/gca/objects.h"
#include "models/gca/status.h"

typedef enum quantity {
    POSITION,
    RAW_POSITION,
    INVERSE_POSITION,
    SPEED,
    SLOPE,
    INVERSE_SLOPE,
    TEMPERATURE,
    QUANTITIES
} quantity;

static const struct {
    const char *stem, *suffix, *unit;
    uint8_t element;
    bool compared;
} quantities[QUANTITIES] = {
    [POSITION] = {"position", "", "m", CABLE, true},
    [RAW_POSITION] = {"position", "_raw", "m", CABLE, true},
    [INVERSE_POSITION] = {"position", "_inverse", "m", CABLE, true},
    [SPEED] = {"speed", "", "m/s", CABLE, false},
    [SLOPE] = {"slope", "", "rad", INCLINOMETER, true},
    [INVERSE_SLOPE] = {"slope", "_inverse", "rad", INCLINOMETER, true},
    [TEMPERATURE] = {"temperature", "", "°C", INCLINOMETER, false},
};

/* A process value. Channel 2 is at the next sub-index or, from sub-index 0, in the next logical
 * device. */
typedef struct source {
    uint16_t index;
    uint8_t subindex, bits, quantity, channel_count;
} source;

/* For each quantity the first row is the one that is polled, if it can be. */
static const source sources[] = {
    {BG_GCA_RAW_LENGTHS, 1, 32, RAW_POSITION, 2},
    {BG_ENCODER_POSITIONS, 1, 32, POSITION, 2},
    {BG_GCA_LENGTHS, 1, 32, POSITION, 2},
    {BG_ENCODER_POSITION, 0, 32, POSITION, 1},
    {BG_GCA_LENGTHS_16, 1, 16, POSITION, 2},
    {BG_GCA_LENGTHS, BG_GCA_SECOND_PAIR, 32, INVERSE_POSITION, 2},
    {BG_ENCODER_SPEEDS, 1, 32, SPEED, 2},
    {BG_GCA_SPEEDS_16, 1, 16, SPEED, 2},
    {BG_GCA_SLOPE_32, 0, 32, SLOPE, 2},
    {BG_GCA_SLOPE_16, 0, 16, SLOPE, 2},
    {BG_GCA_INVERSE_SLOPES, 1, 32, INVERSE_SLOPE, 2},
    {BG_GCA_TEMPERATURE, 0, 16, TEMPERATURE, 2},
};

/* How one channel of an element is set up. */
typedef struct scaling {
    uint32_t step; /* nm or 0.001°; 0 if it is unknown */
    int64_t shift; /* steps: a length's preset value, or the sum of a slope's offsets */
    bool reversed;
} scaling;

typedef struct mapped {
    bg_field *field;
    const source *source;
    unsigned channel;
    bool paired; /* the host compares it with the other channel's mapped value */
} mapped;

enum {
    MAX_MAPPED = 16 /* process values have 16 bits or more, and §7.4.1 knows of four PDOs */
};

typedef struct description {
    bg_plan *plan;
    mapped values[MAX_MAPPED];
    size_t value_count;
    scaling scalings[ELEMENTS][BG_GCA_CHANNELS];
    checks comparisons[ELEMENTS];
    unsigned channel_count;
    bool has_inclinometer, uses[ELEMENTS];
} description;

/* The mapping --------------------------------------------------------------------------------- */

static uint16_t index_of(const source *from, unsigned channel) {
    if (channel && from->index == BG_GCA_TEMPERATURE)
        return BG_GCA_TEMPERATURE_2;
    return (uint16_t)(from->index + (from->subindex ? 0 : channel * BG_LOGICAL_DEVICE_SPAN));
}

static uint8_t subindex_of(const source *from, unsigned channel) {
    return (uint8_t)(from->subindex ? from->subindex + channel : 0);
}

static element element_of(const description *node, const mapped *value) {
    element which = quantities[value->source->quantity].element;
    bool fitted =
        value->channel < node->channel_count && (which == CABLE || node->has_inclinometer);
    return fitted ? which : NOT_FITTED;
}

static void take_field(description *node, bg_field *field) {
    if (field->index == BG_GCA_DIAGNOSTIC_FLAGS ||
        (field->index >= BG_GCA_DUMMY_32 && field->index <= BG_GCA_DUMMY_8))
        field->taken = true;
    for (const source *from = sources; from < sources + BG_LENGTH(sources); from++) {
        for (unsigned channel = 0; channel < from->channel_count; channel++) {
            /* Part of an object is not its value, so that goes out raw. */
            if (field->index != index_of(from, channel) || field->bits != from->bits ||
                field->subindex != subindex_of(from, channel) || node->value_count == MAX_MAPPED)
                continue;
            mapped *value = &node->values[node->value_count++];
            *value = (mapped){field, from, channel, false};
            if (element_of(node, value) != NOT_FITTED)
                node->uses[element_of(node, value)] = true;
        }
    }
}

static const bg_field *field_of(const description *node, const source *from, unsigned channel) {
    for (size_t i = 0; i < node->value_count; i++) {
        if (node->values[i].source == from && node->values[i].channel == channel)
            return node->values[i].field;
    }
    return NULL;
}

/* Scaling ------------------------------------------------------------------------------------- */

static void ask_length_scaling(description *node) {
    /* 6005h:1 reads 1 mm from the factory, but counts only with the scaling bit (§6.3.3.1). */
    uint32_t operating = 0, step_nm = 0;
    bool known = bg_plan_ask(node->plan, BG_ENCODER_OPERATING_PARAMETERS, 0, &operating);
    bg_plan_ask(node->plan, BG_ENCODER_STEP_SETTINGS, BG_ENCODER_POSITION_STEP, &step_nm);
    if (!(operating & BG_ENCODER_SCALING))
        step_nm = known ? BG_GCA_UNSCALED_STEP_NM : 0;

    for (unsigned channel = 0; channel < node->channel_count; channel++) {
        uint8_t subindex = (uint8_t)(channel + 1);
        scaling *length = &node->scalings[CABLE][channel];
        length->step = step_nm;
        length->reversed =
            bg_plan_value(node->plan, BG_GCA_DIRECTIONS, subindex, operating & BG_ENCODER_REVERSED);
        if (node->channel_count > 1)
            length->shift = (int32_t)bg_plan_value(node->plan, BG_ENCODER_PRESETS, subindex, 0);
    }
}

static void ask_slope_scaling(description *node) {
    bg_plan *plan = node->plan;
    uint32_t step_mdeg = 0;
    for (unsigned channel = 0; channel < node->channel_count; channel++) {
        unsigned span = channel * BG_LOGICAL_DEVICE_SPAN;
        /* §6.3.6 gives channel 2 a resolution of its own in 7000h; §11.3 does not. */
        bg_plan_ask(plan, (uint16_t)(BG_GCA_SLOPE_RESOLUTION + span), 0, &step_mdeg);
        uint16_t first = (uint16_t)(BG_GCA_SLOPE_32 + span);
        uint32_t operating =
            bg_plan_value(plan, first + BG_SLOPE_OPERATING_PARAMETER, 0, BG_SLOPE_SCALING);
        int64_t shift = (int32_t)bg_plan_value(plan, first + BG_SLOPE_OFFSET, 0, 0);
        shift += (int32_t)bg_plan_value(plan, first + BG_SLOPE_DIFFERENTIAL_OFFSET, 0, 0);
        node->scalings[INCLINOMETER][channel] = (scaling){
            step_mdeg, operating & BG_SLOPE_SCALING ? shift : 0, operating & BG_SLOPE_INVERTED};
    }
}

/* A value's step in nm, nm/s, 0.001° or °C; 0 if it is unknown. */
static uint32_t step_of(const description *node, const mapped *value) {
    element which = element_of(node, value);
    if (which == NOT_FITTED)
        return 0;
    switch (value->source->quantity) {
    case RAW_POSITION:
        return BG_GCA_UNSCALED_STEP_NM;
    case SPEED:
        return bg_plan_value(node->plan, BG_ENCODER_STEP_SETTINGS, BG_ENCODER_SPEED_STEP, 0);
    case TEMPERATURE:
        return 1;
    default:
        return node->scalings[which][value->channel].step;
    }
}

/* Status -------------------------------------------------------------------------------------- */

/* A faulty sensor holds its last value (§8.6). Waiting for the EMCY is safe only if the sensor also
 * leaves Operational, for then a lost EMCY ends in stale data and not in a frozen value. */
static void watch_errors(const description *node) {
    static const uint8_t behaviours[ELEMENTS] = {BG_GCA_ON_LENGTH_ERROR, BG_GCA_ON_SLOPE_ERROR};
    uint32_t cob_id = bg_plan_value(node->plan, BG_OBJECT_EMCY_COB_ID, 0, BG_COB_INVALID);
    bg_watch_mode mode = cob_id & BG_COB_INVALID ? BG_WATCH_POLLED : BG_WATCH_ANNOUNCED;
    bool falls_silent = true;
    for (unsigned which = 0; which < ELEMENTS; which++) {
        if (!node->uses[which])
            continue;
        uint32_t behaviour = bg_plan_value(node->plan, BG_OBJECT_ERROR_BEHAVIOUR, behaviours[which],
                                           BG_ON_ERROR_NO_CHANGE);
        falls_silent &= behaviour == BG_ON_ERROR_PRE_OPERATIONAL || behaviour == BG_ON_ERROR_STOP;
    }
    bg_plan_watch(node->plan, BG_ENCODER_ALARMS, 0, falls_silent ? mode : BG_WATCH_POLLED);
    bg_plan_watch(node->plan, BG_OBJECT_ERROR_REGISTER, 0, mode);
}

/* Returns the watch's number. */
static uint8_t poll_source(const description *node, const source *from, unsigned channel) {
    uint32_t bit = bg_plan_watch(node->plan, index_of(from, channel), subindex_of(from, channel),
                                 BG_WATCH_POLLED);
    return (uint8_t)(bit ? __builtin_ctz(bit) : 0);
}

/* Whether the two channels of a quantity show the same number when both are right. */
static bool channels_alike(const description *node, quantity what) {
    const scaling *both = node->scalings[quantities[what].element];
    return what == RAW_POSITION ||
           (both[0].step == both[1].step && both[0].step != 0 &&
            both[0].reversed == both[1].reversed && both[0].shift == both[1].shift);
}

static void pair_up(description *node) {
    for (mapped *first = node->values; first < node->values + node->value_count; first++) {
        quantity what = first->source->quantity;
        for (mapped *second = node->values; second < node->values + node->value_count; second++) {
            if (first->channel == 0 && second->channel == 1 && second->source->quantity == what &&
                quantities[what].compared && element_of(node, second) != NOT_FITTED &&
                channels_alike(node, what))
                first->paired = second->paired = true;
        }
    }
}

/* Whether a source's channels can be held against each other: both come in one PDO, or both by
 * SDO. Otherwise they would be of different moments. */
static bool can_compare(const description *node, const source *from, element which, bool by_pdo) {
    const scaling *both = node->scalings[which];
    const bg_field *first = field_of(node, from, 0), *second = field_of(node, from, 1);
    if (quantities[from->quantity].element != which || !quantities[from->quantity].compared ||
        from->bits != 32 || from->channel_count != 2)
        return false;
    if (by_pdo ? !first || !second || first->packet != second->packet : first || second)
        return false;
    return which == CABLE ? channels_alike(node, from->quantity)
                          : bg_slope_resolution_valid(both[0].step) && both[0].step == both[1].step;
}

static checks watch_both_channels(const description *node, const source *from, element which) {
    const scaling *both = node->scalings[which];
    checks result = {.compare_watch = poll_source(node, from, 0)};
    poll_source(node, from, 1);
    poll_source(node, from, 0);
    if (which == CABLE) {
        result.parameter = from->quantity == RAW_POSITION ? BG_GCA_UNSCALED_STEP_NM : both[0].step;
        return result;
    }
    result.opposite = both[0].reversed != both[1].reversed;
    int64_t lead = both[1].shift + (result.opposite ? both[0].shift : -both[0].shift);
    int64_t turn = BG_SLOPE_TURN_MDEG / both[0].step;
    lead = (from->quantity == INVERSE_SLOPE ? -lead : lead) % turn + turn;
    result.parameter = (uint32_t)lead;
    return result;
}

/* Sets up the comparison for values whose partner is not mapped, or is set up differently. */
static void plan_comparison(description *node, element which) {
    bool any_paired = false, any_single = false;
    for (const mapped *value = node->values; value < node->values + node->value_count; value++) {
        if (element_of(node, value) == which) {
            any_paired |= value->paired;
            any_single |= !value->paired && quantities[value->source->quantity].compared;
        }
    }
    if (any_paired && !any_single)
        return;
    for (int by_pdo = 1; by_pdo >= 0; by_pdo--) {
        for (const source *from = sources; from < sources + BG_LENGTH(sources); from++) {
            if (can_compare(node, from, which, by_pdo)) {
                node->comparisons[which] = watch_both_channels(node, from, which);
                return;
            }
        }
    }
    bg_plan_note(node->plan,
                 "its two %s are not compared; map both into one PDO and set them up alike",
                 which == CABLE ? "lengths" : "slopes");
}

/* Whether 16 bits hold whatever the value can be. A length may always turn negative. */
static bool always_fits(const description *node, const mapped *value, uint32_t step) {
    const uint64_t fastest_cable_nm_s = UINT64_C(30000000000);
    switch (value->source->quantity) {
    case POSITION:
        return false;
    case SPEED:
        return fastest_cable_nm_s / step <= INT16_MAX;
    case SLOPE: {
        int64_t shift = node->scalings[INCLINOMETER][value->channel].shift;
        return BG_SLOPE_TURN_MDEG / step + (shift < 0 ? -shift : shift) <= INT16_MAX;
    }
    default:
        return true;
    }
}

/* The manual does not say whether a 16-bit value wraps or saturates, so only the 32-bit one can
 * vouch for it. */
static uint8_t watch_wide_form(const description *node, const mapped *value) {
    const source *wide = sources;
    while (wide->quantity != value->source->quantity)
        wide++;
    return poll_source(node, wide, value->channel);
}

/* Channels ------------------------------------------------------------------------------------ */

/* The two nodes of a 2-channel sensor are compared only if they count in the same direction. */
static uint8_t group_of(const description *node, const mapped *value) {
    quantity what = value->source->quantity;
    if (!quantities[what].compared || (node->channel_count > 1 && !value->paired))
        return 0;
    /* One value of each channel is enough, and a 32-bit one is better. */
    for (const mapped *other = node->values; other < node->values + node->value_count; other++) {
        if (other->source->quantity == what && other->channel == value->channel &&
            (other->source->bits == value->source->bits
                 ? other < value
                 : other->source->bits > value->source->bits))
            return 0;
    }
    bool reversed = what != RAW_POSITION && node->scalings[quantities[what].element][0].reversed;
    return (uint8_t)(1 + what + (reversed ? QUANTITIES : 0));
}

static void add_measure(const description *node, const mapped *value) {
    quantity what = value->source->quantity;
    element which = element_of(node, value);
    uint32_t step = step_of(node, value);
    bool narrow = value->source->bits == 16, is_unsigned = narrow && what == POSITION;

    checks tag = {0};
    if (step && !value->paired && what != TEMPERATURE)
        tag = node->comparisons[which];
    tag.element = (uint8_t)which;
    if (step && narrow && !always_fits(node, value, step))
        tag.wide_watch = watch_wide_form(node, value);

    char name[BG_NAME_SIZE];
    snprintf(name, sizeof name, "%s%s%s", quantities[what].stem, value->channel ? "2" : "",
             quantities[what].suffix);
    bg_measure *measure =
        bg_plan_measure(node->plan, value->field, name, step ? quantities[what].unit : NULL,
                        is_unsigned ? BG_KIND_UNSIGNED : BG_KIND_SIGNED);
    memcpy(&measure->tag, &tag, sizeof tag);
    measure->watches = 1U << WATCH_ALARMS | 1U << WATCH_ERROR_REGISTER |
                       (tag.compare_watch ? 7U << tag.compare_watch : 0) |
                       (tag.wide_watch ? 1U << tag.wide_watch : 0);
    if (!step || what == TEMPERATURE)
        return;
    measure->group = group_of(node, value);
    measure->multiplier = which == CABLE ? step : step * M_PI;
    measure->divisor = which == CABLE ? 1e9 : BG_SLOPE_TURN_MDEG / 2.0;
    measure->period = which == CABLE ? 0 : 2 * M_PI;
    if (narrow) { /* At the end of its type it may be saturated. */
        measure->raw_low = is_unsigned ? 0 : INT16_MIN + 1;
        measure->raw_high = is_unsigned ? UINT16_MAX - 1 : INT16_MAX - 1;
    }
}

/* The model and not the product code, which a log may lack. */
static bool model_has(const bg_plan *plan, uint16_t index, uint8_t subindex) {
    bg_ref ref;
    return !bg_dictionary_find(bg_plan_model(plan)->dictionary, index, subindex, &ref);
}

static void describe(bg_plan *plan) {
    description node = {
        .plan = plan,
        .channel_count = model_has(plan, BG_ENCODER_POSITIONS, 2) ? 2 : 1,
        .has_inclinometer = model_has(plan, BG_GCA_SLOPE_32, 0),
    };
    for (size_t i = 0; bg_plan_field(plan, i); i++)
        take_field(&node, bg_plan_field(plan, i));
    if (node.uses[CABLE])
        ask_length_scaling(&node);
    if (node.uses[INCLINOMETER])
        ask_slope_scaling(&node);

    watch_errors(&node);
    pair_up(&node);
    for (element which = CABLE; which < ELEMENTS; which++) {
        if (node.uses[which] && node.channel_count > 1)
            plan_comparison(&node, which);
    }
    for (size_t i = 0; i < node.value_count; i++)
        add_measure(&node, &node.values[i]);
}

const bg_driver bg_gca_driver = {.describe = describe,
                                 .assess = bg_gca_assess,
                                 .emergency = bg_gca_emergency,
                                 .checks = &bg_gca_checks};
