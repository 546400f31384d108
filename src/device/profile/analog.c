#include "device/profile/analog.h"

#include <float.h>

#include "core/time.h"

uint8_t bg_analog_saturate(double *value, double limit) {
    if (*value >= -limit && *value <= limit)
        return 0;
    bool under = *value < 0; /* so what is no number counts as too high */
    *value = under ? -limit : limit;
    return under ? BG_ANALOG_UNDER : BG_ANALOG_OVER;
}

uint8_t bg_analog_digitise(const bg_analog_format *format, double signal, double sensitivity,
                           int32_t *field) {
    double counts = signal * format->full_scale_counts / sensitivity;
    if (counts > -1.5 - format->highest && counts < format->highest + 0.5) {
        *field = (int32_t)(counts < 0 ? counts - 0.5 : counts + 0.5);
        return 0;
    }
    *field = counts < 0 ? -format->highest - 1 : format->highest;
    return counts < 0 ? BG_ANALOG_UNDER : BG_ANALOG_OVER;
}

uint8_t bg_analog_publish(const bg_analog_settings *settings, unsigned channel, double scaled,
                          bg_analog_values *values) {
    double value = scaled + settings->offset[channel];
    uint8_t overload = bg_analog_saturate(&value, FLT_MAX);
    values->process[channel] = (float)value;
    return overload;
}

uint8_t bg_analog_check_span(const bg_analog_settings *settings, unsigned channel, float value) {
    if (value >= settings->span_end[channel])
        return BG_ANALOG_OVER;
    return value <= settings->span_start[channel] ? BG_ANALOG_UNDER : 0;
}

bool bg_analog_due(const bg_analog_settings *settings, uint64_t now_ns, uint64_t *next_ns) {
    if (now_ns < *next_ns)
        return false;
    uint64_t period_ns = bg_later(settings->period_us, 1) * BG_US;
    *next_ns += period_ns;
    if (*next_ns <= now_ns)
        *next_ns += ((now_ns - *next_ns) / period_ns + 1) * period_ns;
    return true;
}
