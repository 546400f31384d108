#include "models/gsv/twin.h"

#include <math.h>
#include <string.h>

enum {
    FAULT_BRIDGE = 1U << 0,
    FAULT_EXCITATION = 1U << 1
};

enum {
    OPTION_SLOTS,
    OPTION_SENSOR,
    OPTION_MATRIX_PLUS
};

#define RAIL_MV_V 10.0 /* far beyond the converter; an open bridge drifts here */

const char *const bg_gsv_faults[] = {"bridge", "excitation", NULL};
const char *const bg_gsv_switch_words[] = {"off", "on", NULL};
const char *const bg_gsv_open_words[] = {"all", "1", "2", "3", "4", "5", "6", NULL};

/* clang-format off */
const bg_twin_input bg_gsv_bridge_inputs[] = {
    {"ch1", "mV/V", -2, 2, 0.5, 0.40, 0.20, NULL},
    {"ch2", "mV/V", -2, 2, -0.3, 0.35, 0.13, NULL},
    {"ch3", "mV/V", -2, 2, 1.0, 0.30, 0.07, NULL},
    {"ch4", "mV/V", -2, 2, 0.1, 0.25, 0.17, NULL},
    {"ch5", "mV/V", -2, 2, -0.8, 0.20, 0.11, NULL},
    {"ch6", "mV/V", -2, 2, 0.2, 0.15, 0.23, NULL},
    {.name = NULL}
};

const bg_twin_input bg_gsv_load_inputs[] = {
    {"fx", "N", -500, 500, 10, 40, 0.20, NULL},
    {"fy", "N", -500, 500, -5, 25, 0.13, NULL},
    {"fz", "N", -1000, 1000, -120, 80, 0.07, NULL},
    {"mx", "Nm", -20, 20, 0.4, 1.5, 0.17, NULL},
    {"my", "Nm", -20, 20, -0.6, 2.0, 0.11, NULL},
    {"mz", "Nm", -20, 20, 0.1, 0.8, 0.23, NULL},
    {.name = NULL}
};

/* Invented: no real sensor has this calibration. A rated load gives about 1.4 mV/V. */
static const bg_gsv_slot first_sensor = {
    .sensor = {
        .rated = {500, 500, 1000, 20, 20, 20},
        .output_scale = 1,
        .input_scale = 1,
        .a = {{352.4F,  -41.7F,  18.3F,  -27.9F,  63.5F,  -12.6F},
              { 38.2F,  347.9F, -22.4F,  -58.1F, -19.7F,   31.3F},
              {-54.6F,   71.3F, 706.8F,   44.2F, -83.9F,   25.7F},
              { 0.62F,  -2.31F,  0.94F,  14.27F,  1.18F,  -0.73F},
              { 2.47F,   0.55F, -1.12F,  -0.86F, 13.91F,   1.39F},
              {-0.91F,   1.26F,  0.48F,   1.67F, -0.59F,  14.53F}},
        .b = {{ 1.9F,   -0.7F,   0.4F,    1.1F,  -0.5F,    0.3F},
              {-0.6F,    2.1F,  -0.9F,    0.5F,   1.2F,   -0.4F},
              { 1.3F,    0.8F,  -4.2F,   -1.7F,   0.9F,    2.2F},
              { 0.03F,  -0.05F,  0.02F,   0.08F, -0.01F,   0.04F},
              {-0.04F,   0.02F,  0.06F,  -0.03F,  0.07F,   0.01F},
              { 0.05F,   0.01F, -0.02F,   0.04F, -0.06F,   0.09F}},
        .first = {1, 2, 3, 1, 2, 4},
        .second = {1, 2, 3, 3, 5, 6}},
    .zero = {0.0213F, -0.0347F, 0.0128F, 0.0452F, -0.0096F, -0.0271F},
    .serial = 24100001,
    .day = 14, .month = 5, .year = 2024
};
/* clang-format on */

/* Sensors of one type differ by a few per cent. `number` counts from 0. */
static bg_gsv_slot make_sensor(unsigned number, bool matrix_plus) {
    bg_gsv_slot slot = first_sensor;
    slot.serial += number;
    slot.type = matrix_plus ? BG_GSV_TYPE_MATRIX_PLUS : BG_GSV_TYPE_STANDARD;
    for (unsigned c = 0; c < BG_GSV_CHANNELS; c++) {
        float spread = (float)number * (c % 2 ? -0.02F : 0.03F);
        slot.zero[c] += spread / 4;
        for (unsigned axis = 0; axis < BG_AXES; axis++)
            slot.sensor.a[axis][c] *= 1 + spread;
    }
    if (!matrix_plus) {
        memset(slot.sensor.b, 0, sizeof slot.sensor.b);
        memset(slot.sensor.first, 0, sizeof slot.sensor.first);
        memset(slot.sensor.second, 0, sizeof slot.sensor.second);
    }
    return slot;
}

/* Gauss-Jordan. The diagonal dominates each row, so no pivot is small. */
static void invert(const bg_six_axis *sensor, double inverse[BG_AXES][BG_AXES]) {
    double a[BG_AXES][BG_AXES];
    for (unsigned row = 0; row < BG_AXES; row++) {
        for (unsigned column = 0; column < BG_AXES; column++) {
            a[row][column] = sensor->a[row][column];
            inverse[row][column] = row == column;
        }
    }
    for (unsigned pivot = 0; pivot < BG_AXES; pivot++) {
        for (unsigned row = 0; row < BG_AXES; row++) {
            double factor = row == pivot ? 0 : a[row][pivot] / a[pivot][pivot];
            for (unsigned column = 0; column < BG_AXES; column++) {
                a[row][column] -= factor * a[pivot][column];
                inverse[row][column] -= factor * inverse[pivot][column];
            }
        }
    }
    for (unsigned row = 0; row < BG_AXES; row++)
        for (unsigned column = 0; column < BG_AXES; column++)
            inverse[row][column] /= a[row][row];
}

void bg_gsv_fit_bridges(const bg_twin_unit *unit, void *data) {
    bg_gsv_world *world = unit->world;
    world->power_ons++;
    ((bg_gsv *)data)->factory.serial = unit->serial;
}

void bg_gsv_fit_sensor(const bg_twin_unit *unit, void *data, unsigned sensor_options) {
    bg_gsv_fit_bridges(unit, data);
    bool matrix_plus = bg_twin_option_value(unit->twin, sensor_options + OPTION_MATRIX_PLUS) != 0;
    unsigned plugged = (unsigned)bg_twin_option_value(unit->twin, sensor_options + OPTION_SENSOR);

    bg_gsv *gsv = data;
    gsv->factory.slot_count =
        (uint8_t)bg_twin_option_value(unit->twin, sensor_options + OPTION_SLOTS);
    for (unsigned slot = 0; slot < gsv->factory.slot_count; slot++)
        gsv->slots[slot] = gsv->factory.slots[slot] = make_sensor(slot, matrix_plus);

    bg_gsv_world *world = unit->world;
    world->force_torque = true;
    world->sensor = make_sensor(plugged - 1, matrix_plus);
    invert(&world->sensor.sensor, world->compliance);
}

static double within_rails(double signal) {
    return fmax(-RAIL_MV_V, fmin(signal, RAIL_MV_V));
}

/* Finds the u for which load = A u + B u*. B is small, so u = inverse(A) (load - B u*) settles. */
static void strain(bg_gsv_world *world, const double load[BG_AXES]) {
    const bg_six_axis *sensor = &world->sensor.sensor;
    bool nonlinear = world->sensor.type == BG_GSV_TYPE_MATRIX_PLUS;
    double u[BG_AXES] = {0};
    for (unsigned round = 0; round < (nonlinear ? 8U : 1U); round++) {
        double linear[BG_AXES];
        memcpy(linear, load, sizeof linear);
        for (unsigned term = 0; nonlinear && term < BG_AXES; term++) {
            double product = u[sensor->first[term] - 1] * u[sensor->second[term] - 1];
            for (unsigned axis = 0; axis < BG_AXES; axis++)
                linear[axis] -= sensor->b[axis][term] * product;
        }
        for (unsigned c = 0; c < BG_GSV_CHANNELS; c++) {
            double sum = 0;
            for (unsigned axis = 0; axis < BG_AXES; axis++)
                sum += world->compliance[c][axis] * linear[axis];
            u[c] = within_rails(sum);
        }
    }
    for (unsigned c = 0; c < BG_GSV_CHANNELS; c++)
        world->signal[c] = u[c] + world->sensor.zero[c];
}

/* Returns the fault lines. */
static unsigned convert(const bg_twin_unit *unit) {
    bg_gsv_world *world = unit->world;
    double inputs[BG_GSV_CHANNELS];
    for (unsigned c = 0; c < BG_GSV_CHANNELS; c++) {
        inputs[c] = bg_twin_input_value(unit->twin, c);
        world->signal[c] = within_rails(inputs[c]);
    }
    if (world->force_torque)
        strain(world, inputs);

    uint32_t faults = bg_twin_faults(unit);
    unsigned lines = faults & FAULT_EXCITATION ? BG_GSV_LINE_EXCITATION : 0;
    if (faults & FAULT_BRIDGE) {
        unsigned open = (unsigned)bg_twin_option_value(unit->twin, BG_GSV_OPTION_OPEN);
        lines |= open ? 1U << (open - 1) : BG_GSV_LINES_BRIDGES;
    }
    for (unsigned c = 0; lines && c < BG_GSV_CHANNELS; c++) {
        if (lines & 1U << c)
            world->signal[c] = RAIL_MV_V;
        else if (lines & BG_GSV_LINE_EXCITATION)
            world->signal[c] = 0;
    }
    return lines;
}

int64_t bg_gsv_sense(const bg_twin_unit *unit, unsigned element) {
    if (element == BG_GSV_SENSE_CONVERT)
        return convert(unit);
    const bg_gsv_world *world = unit->world;
    return llround(world->signal[element - BG_GSV_SENSE_RESULT] * BG_GSV_PV_PER_MV);
}
