#include "device/profile/six_axis.h"

#include "device/profile/analog.h"

static double or_one(float scale) {
    return scale == 0 ? 1 : scale;
}

static double dot(const float row[BG_AXES], const double vector[BG_AXES]) {
    double sum = 0;
    for (unsigned i = 0; i < BG_AXES; i++)
        sum += row[i] * vector[i];
    return sum;
}

static double factor(const double u[BG_AXES], unsigned number) {
    return number >= 1 && number <= BG_AXES ? u[number - 1] : 0;
}

void bg_six_axis_solve(const bg_six_axis *sensor, bg_six_axis_shape shape,
                       const double signals[BG_AXES], double load[BG_AXES],
                       uint8_t overload[BG_AXES]) {
    double u[BG_AXES], products[BG_AXES];
    for (unsigned i = 0; i < BG_AXES; i++)
        u[i] = i < shape.columns ? signals[i] / or_one(sensor->input_scale) : 0;
    for (unsigned i = 0; i < BG_AXES; i++)
        products[i] = factor(u, sensor->first[i]) * factor(u, sensor->second[i]);

    for (unsigned axis = 0; axis < BG_AXES; axis++) {
        double sum = dot(sensor->a[axis], u);
        if (shape.second_order)
            sum += dot(sensor->b[axis], products);
        sum = axis < shape.rows ? sum * or_one(sensor->output_scale) : 0;
        load[axis] = sum;
        float rated = sensor->rated[axis];
        overload[axis] = rated > 0 ? bg_analog_saturate(&sum, rated) : 0;
    }

    /* M' = M - r x F */
    const float *r = sensor->origin_m;
    for (unsigned axis = BG_FORCE_AXES; axis < shape.rows && axis < BG_AXES; axis++) {
        unsigned next = (axis + 1) % BG_FORCE_AXES, last = (axis + 2) % BG_FORCE_AXES;
        load[axis] -= r[next] * load[last] - r[last] * load[next];
    }
}
