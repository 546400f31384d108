/* What the GCA manual fixes on the bus; the firmware and the driver both go by it. */
#ifndef BG_MODELS_GCA_OBJECTS_H
#define BG_MODELS_GCA_OBJECTS_H

#include "device/profile/encoder.h"
#include "device/profile/inclinometer.h"

/* §3.1 and §11.1. */
enum {
    BG_GCA_DEVICE_TYPE = 0x07080196,
    BG_GCA_VENDOR = 0x5F,
    BG_GCA_PRODUCT_REDUNDANT = 0x0520,
    BG_GCA_PRODUCT_PLAIN = 0x0521,
    BG_GCA_PRODUCT_REDUNDANT_INCLINOMETER = 0x0522,
    BG_GCA_PRODUCT_INCLINOMETER = 0x0523
};

/* §11.2. In an array, sub-index 1 is channel 1 and sub-index 2 is channel 2. */
enum {
    BG_GCA_RAW_LENGTHS = 0x2000,
    BG_GCA_PRESETS = 0x2101,
    BG_GCA_DIRECTIONS = 0x2102,
    BG_GCA_LENGTH_FILTER = 0x2103,
    BG_GCA_LENGTHS = 0x2110,
    BG_GCA_LENGTHS_16 = 0x2111,
    BG_GCA_SPEEDS_16 = 0x2116,
    BG_GCA_DIAGNOSTIC_FLAGS = 0x2117,
    BG_GCA_INVERSION_BEHAVIOUR = 0x2119,
    BG_GCA_INVERSE_SLOPES = 0x2120,
    BG_GCA_DUMMY_32 = 0x2197,
    BG_GCA_DUMMY_8 = 0x2199,
    BG_GCA_BIT_RATE = 0x3000,
    BG_GCA_NODE_ID = 0x3001,

    /* In 2101h, 2102h and 2110h a second pair of channels starts here. */
    BG_GCA_SECOND_PAIR = 3
};

/* §11.3. The inclinometers are the second and third logical devices: add BG_LOGICAL_DEVICE_SPAN
 * for channel 2. */
enum {
    BG_GCA_SLOPE_RESOLUTION = BG_SLOPE_RESOLUTION + BG_LOGICAL_DEVICE_SPAN,
    BG_GCA_SLOPE_16 = BG_SLOPE_LONGITUDINAL_16 + BG_LOGICAL_DEVICE_SPAN,
    BG_GCA_SLOPE_32 = BG_SLOPE_LONGITUDINAL_32 + BG_LOGICAL_DEVICE_SPAN,
    /* Unlike the others, these are not a logical device apart. */
    BG_GCA_TEMPERATURE = 0x6E11,
    BG_GCA_TEMPERATURE_2 = 0x7511
};

enum {
    BG_GCA_CHANNELS = 2,
    BG_GCA_UNSCALED_STEP_NM = 100000 /* §6.3.3.1, and always in 2000h */
};

/* Sub-indexes of 1029h (§8.7). */
enum {
    BG_GCA_ON_COMMUNICATION_ERROR = 1,
    BG_GCA_ON_LENGTH_ERROR = 2,
    BG_GCA_ON_SLOPE_ERROR = 3
};

/* Bits of 6503h beside BG_ENCODER_POSITION_ERROR (§8.6). */
enum {
    BG_GCA_ALARM_WIRE = 0x1000,
    BG_GCA_ALARM_LENGTH_SENSOR = 0x2000,
    BG_GCA_ALARM_INCLINOMETER = 0x4000,
    BG_GCA_LENGTH_ALARMS =
        BG_ENCODER_POSITION_ERROR | BG_GCA_ALARM_WIRE | BG_GCA_ALARM_LENGTH_SENSOR
};

/* Bits of 1001h (§8.4). */
enum {
    BG_GCA_REGISTER_GENERIC = 0x01,
    BG_GCA_REGISTER_MANUFACTURER = 0x80
};

/* Error codes (§8.5). With BG_GCA_EMCY_SENSOR the first byte of detail is a BG_GCA_BROKEN_*. */
enum {
    BG_GCA_EMCY_RESET = 0x0000,
    BG_GCA_EMCY_GENERIC = 0x1000,
    BG_GCA_EMCY_CAN_OVERRUN = 0x8110,
    BG_GCA_EMCY_SENSOR = 0xFF00
};

enum {
    BG_GCA_BROKEN_WIRE = 1,
    BG_GCA_BROKEN_LENGTH_SENSOR = 2,
    BG_GCA_BROKEN_INCLINOMETER = 3
};

#endif
