/* CiA 406, encoders: the profile's objects, and the arithmetic of a linear one. */
#ifndef BG_DEVICE_PROFILE_ENCODER_H
#define BG_DEVICE_PROFILE_ENCODER_H

#include <stdbool.h>
#include <stdint.h>

/* The low half of 1000h. */
enum {
    BG_PROFILE_ENCODER = 406
};

enum {
    BG_ENCODER_OPERATING_PARAMETERS = 0x6000,
    BG_ENCODER_STEPS_PER_REVOLUTION = 0x6001,
    BG_ENCODER_TOTAL_RANGE = 0x6002,
    BG_ENCODER_PRESET = 0x6003,
    BG_ENCODER_POSITION = 0x6004,
    BG_ENCODER_STEP_SETTINGS = 0x6005,
    BG_ENCODER_PRESETS = 0x6010,   /* a sub-index for each sensing element */
    BG_ENCODER_POSITIONS = 0x6020, /* likewise */
    BG_ENCODER_SPEEDS = 0x6030,    /* likewise */
    BG_ENCODER_OPERATING_STATUS = 0x6500,
    BG_ENCODER_SINGLE_TURN_RESOLUTION = 0x6501,
    BG_ENCODER_REVOLUTIONS = 0x6502,
    BG_ENCODER_ALARMS = 0x6503,
    BG_ENCODER_SUPPORTED_ALARMS = 0x6504,
    BG_ENCODER_WARNINGS = 0x6505,
    BG_ENCODER_SUPPORTED_WARNINGS = 0x6506,
    BG_ENCODER_VERSIONS = 0x6507,
    BG_ENCODER_OPERATING_TIME = 0x6508,
    BG_ENCODER_OFFSET = 0x6509,
    BG_ENCODER_MODULE_IDENTIFICATION = 0x650A,
    BG_ENCODER_SERIAL_NUMBER = 0x650B
};

/* Sub-indexes of 6005h. */
enum {
    BG_ENCODER_POSITION_STEP = 1,
    BG_ENCODER_SPEED_STEP = 2
};

/* Bits of 6000h and 6500h. */
enum {
    BG_ENCODER_REVERSED = 0x0001,
    BG_ENCODER_SCALING = 0x0004
};

/* Bits of 6503h. */
enum {
    BG_ENCODER_POSITION_ERROR = 0x0001
};

/* How a length becomes a position value. The offset is a length, so that a preset marks the same
 * place whatever step is chosen later. */
typedef struct bg_linear_scale {
    int64_t offset_nm; /* added after the direction is applied */
    uint32_t step_nm;  /* 0 counts as 1 */
    bool reversed;
} bg_linear_scale;

/* The position value, to the nearest step. It may need more than 32 bits; see bg_saturate(). */
int64_t bg_linear_position(const bg_linear_scale *scale, int64_t length_nm);

/* The offset that makes `length_nm` read as `preset` steps. The scale's own offset is not used. */
int64_t bg_linear_preset_offset(const bg_linear_scale *scale, int64_t length_nm, int32_t preset);

/* The speed value, to the nearest step. A step of 0 counts as 1. */
int64_t bg_linear_speed(int64_t nm_per_second, uint32_t step_nm_per_second, bool reversed);

/* The nearest value that a signed field of `bits` bits, 2 to 32, can hold. */
int32_t bg_saturate(int64_t value, unsigned bits);

#endif
