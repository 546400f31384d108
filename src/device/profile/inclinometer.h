/* CiA 410, inclinometers: the profile's objects, and one measuring axis.
 *
 * Put a bg_slope_axis into the device's data and point the dictionary at its members. Hand writes
 * to bg_slope_write() and each new angle to bg_slope_update(). */
#ifndef BG_DEVICE_PROFILE_INCLINOMETER_H
#define BG_DEVICE_PROFILE_INCLINOMETER_H

#include <stdbool.h>
#include <stdint.h>

#include "busgauge/device/abort.h"

/* The low half of 1000h. */
enum {
    BG_PROFILE_INCLINOMETER = 410
};

/* The objects of a first logical device. Each further one lies BG_LOGICAL_DEVICE_SPAN higher. */
enum {
    BG_SLOPE_RESOLUTION = 0x6000, /* 0.001° */
    BG_SLOPE_LONGITUDINAL_16 = 0x6010,
    BG_SLOPE_LATERAL_16 = 0x6020,
    BG_SLOPE_LONGITUDINAL_32 = 0x6110,
    BG_SLOPE_LATERAL_32 = 0x6120,
    BG_SLOPE_TEMPERATURE = 0x6511, /* °C */
    BG_LOGICAL_DEVICE_SPAN = 0x0800
};

/* An axis has five objects in each width: these are the last hexadecimal digit of their indexes. */
enum {
    BG_SLOPE_VALUE = 0,
    BG_SLOPE_OPERATING_PARAMETER = 1,
    BG_SLOPE_PRESET = 2,
    BG_SLOPE_OFFSET = 3,
    BG_SLOPE_DIFFERENTIAL_OFFSET = 4
};

static inline unsigned bg_slope_role(uint16_t index) {
    return index & 0x000FU;
}

/* Bits of the operating parameter. */
enum {
    BG_SLOPE_INVERTED = 0x01,
    BG_SLOPE_SCALING = 0x02 /* the offsets apply */
};

enum {
    BG_SLOPE_TURN_MDEG = 360000,
    BG_SLOPE_TURN_UDEG = 360000000
};

/* One number in steps of the resolution, as its two objects show it. */
typedef struct bg_slope_steps {
    int32_t wide;
    int16_t narrow; /* saturates */
} bg_slope_steps;

typedef struct bg_slope_axis {
    /* Settings: store these. They are angles, so they keep their meaning at another resolution. */
    int32_t preset_mdeg, offset_mdeg, differential_mdeg;
    uint8_t operating;
    /* Worked out from the settings and the angle. */
    bg_slope_steps value, preset, offset, differential;
} bg_slope_axis;

/* Whether the profile knows this resolution: 1, 10, 100 or 1000. */
bool bg_slope_resolution_valid(uint32_t resolution_mdeg);

/* Takes a measured angle, in millionths of a degree. A resolution of 0 counts as 1. */
void bg_slope_update(bg_slope_axis *axis, uint16_t resolution_mdeg, int32_t angle_udeg);

/* Works out every object anew: after the settings were loaded or the resolution has changed. */
void bg_slope_refresh(bg_slope_axis *axis, uint16_t resolution_mdeg, int32_t angle_udeg);

/* Serves a write to one of the axis's objects, of either width, while it measures `angle_udeg`.
 * A preset or differential offset of more than a turn is refused, and so are reserved bits. */
bg_abort bg_slope_write(bg_slope_axis *axis, uint16_t resolution_mdeg, int32_t angle_udeg,
                        uint16_t index, int32_t value);

/* The same direction as an angle above -180° and up to 180°. Takes up to a turn and a half. */
static inline int32_t bg_slope_fold(int32_t angle_udeg) {
    if (angle_udeg > BG_SLOPE_TURN_UDEG / 2)
        return angle_udeg - BG_SLOPE_TURN_UDEG;
    return angle_udeg <= -BG_SLOPE_TURN_UDEG / 2 ? angle_udeg + BG_SLOPE_TURN_UDEG : angle_udeg;
}

#endif
