/* A force-torque sensor's calculation: bridge signals u to the load (Fx, Fy, Fz, Mx, My, Mz).
 *
 *     load = A u + B u*,   u*[i] = u[first[i]] u[second[i]]
 *
 * B is the second order, which ME calls Matrix Plus. */
#ifndef BG_DEVICE_PROFILE_SIX_AXIS_H
#define BG_DEVICE_PROFILE_SIX_AXIS_H

#include <stdbool.h>
#include <stdint.h>

enum {
    BG_AXES = 6,
    BG_FORCE_AXES = 3
};

typedef struct bg_six_axis {
    float rated[BG_AXES];          /* beyond this an axis is overloaded; 0 is no limit */
    float origin_m[BG_FORCE_AXES]; /* torques are given about this point */
    float output_scale;            /* multiplies the load; 0 counts as 1 */
    float input_scale;             /* divides the signals; 0 counts as 1 */
    float a[BG_AXES][BG_AXES], b[BG_AXES][BG_AXES];
    uint8_t first[BG_AXES], second[BG_AXES]; /* signals, from 1; any other leaves the term out */
} bg_six_axis;

/* How much of the calibration counts: the top left of A, for a sensor with fewer axes. */
typedef struct bg_six_axis_shape {
    uint8_t rows, columns; /* 1 to BG_AXES */
    bool second_order;
} bg_six_axis_shape;

/* `signals` have their zero taken off. Axes beyond the shape's rows are 0. `overload` gets each
 * axis's bit of 6150h, judged at the sensor's own origin, where its ratings hold. */
void bg_six_axis_solve(const bg_six_axis *sensor, bg_six_axis_shape shape,
                       const double signals[BG_AXES], double load[BG_AXES],
                       uint8_t overload[BG_AXES]);

#endif
