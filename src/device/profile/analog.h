/* The analogue input block of CiA 404: signal -> field value -> process value and status.
 *
 * A signal is in whatever unit the input has, such as mV/V. Channels count from 0 here, so channel
 * n is sub-index n + 1. */
#ifndef BG_DEVICE_PROFILE_ANALOG_H
#define BG_DEVICE_PROFILE_ANALOG_H

#include <stdbool.h>
#include <stdint.h>

enum {
    BG_ANALOG_PROFILE = 404,
    BG_ANALOG_MAX_CHANNELS = 8
};

enum {
    BG_ANALOG_MODE = 0x6112,
    BG_ANALOG_PERIOD = 0x6114, /* us */
    BG_ANALOG_TEDS = 0x611C,
    BG_ANALOG_AUTOZERO = 0x6125,
    BG_ANALOG_SCALE = 0x6126,
    BG_ANALOG_OFFSET = 0x6127,
    BG_ANALOG_VALUE = 0x6130,
    BG_ANALOG_UNIT = 0x6131,
    BG_ANALOG_SPAN_START = 0x6148,
    BG_ANALOG_SPAN_END = 0x6149,
    BG_ANALOG_STATUS = 0x6150,
    BG_ANALOG_CONTROL = 0x6160,
    BG_ANALOG_FIELD_16 = 0x7100,
    BG_ANALOG_FIELD_32 = 0x9100
};

/* 6112h. */
enum {
    BG_ANALOG_OFF = 0,
    BG_ANALOG_NORMAL = 1
};

/* 6150h. */
enum {
    BG_ANALOG_NOT_VALID = 0x01,
    BG_ANALOG_OVER = 0x02,
    BG_ANALOG_UNDER = 0x04,
    BG_ANALOG_OVERLOAD = BG_ANALOG_OVER | BG_ANALOG_UNDER
};

/* 6160h. */
enum {
    BG_ANALOG_DO_AUTOZERO = 0x02
};

/* What a kind of device has in its field values. */
typedef struct bg_analog_format {
    double full_scale_counts; /* the field value at a signal equal to the sensitivity */
    int32_t highest;          /* it saturates here, and at -highest - 1 */
} bg_analog_format;

typedef struct bg_analog_settings {
    uint32_t period_us;
    float sensitivity[BG_ANALOG_MAX_CHANNELS]; /* the signal at full scale; above 0 */
    float zero[BG_ANALOG_MAX_CHANNELS];        /* the signal that gives a field value of 0 */
    float scale[BG_ANALOG_MAX_CHANNELS];       /* the process value at full scale */
    float offset[BG_ANALOG_MAX_CHANNELS];
    float span_start[BG_ANALOG_MAX_CHANNELS], span_end[BG_ANALOG_MAX_CHANNELS];
    uint32_t unit[BG_ANALOG_MAX_CHANNELS];
    uint8_t mode[BG_ANALOG_MAX_CHANNELS];
} bg_analog_settings;

typedef struct bg_analog_values {
    int32_t field[BG_ANALOG_MAX_CHANNELS];
    float process[BG_ANALOG_MAX_CHANNELS];
    uint8_t status[BG_ANALOG_MAX_CHANNELS];
} bg_analog_values;

/* Holds `*value` within -limit to limit. Returns the overload bit that this took, if any. */
uint8_t bg_analog_saturate(double *value, double limit);

/* Rounds a signal, less its zero, to a field value. Returns the overload bit if it saturates. */
uint8_t bg_analog_digitise(const bg_analog_format *format, double signal, double sensitivity,
                           int32_t *field);

/* A field value on a scale that has `full_scale` at full scale. */
static inline double bg_analog_scale(const bg_analog_format *format, int32_t field,
                                     double full_scale) {
    return field * full_scale / format->full_scale_counts;
}

/* Adds the channel's offset to a scaled value and makes that its process value. Returns the
 * overload bit if a float cannot hold it. */
uint8_t bg_analog_publish(const bg_analog_settings *settings, unsigned channel, double scaled,
                          bg_analog_values *values);

/* The overload bit for a process value that is at or beyond an end of the channel's span. */
uint8_t bg_analog_check_span(const bg_analog_settings *settings, unsigned channel, float value);

/* Whether a conversion is due; if so, moves `*next_ns` on. Missed ones are skipped, so the
 * converter keeps its phase. */
bool bg_analog_due(const bg_analog_settings *settings, uint64_t now_ns, uint64_t *next_ns);

#endif
