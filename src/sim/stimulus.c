#include "sim/stimulus.h"

#include <math.h>
#include <string.h>

#include "core/time.h"
#include "support/error.h"
#include "support/number.h"

/* Reads NUMBER:NUMBER… after `prefix`. Returns how many, or 0 if the text is anything else. */
static size_t scan_numbers(const char *text, const char *prefix, double *numbers, size_t capacity) {
    if (strncmp(text, prefix, strlen(prefix)) != 0)
        return 0;
    text += strlen(prefix);
    for (size_t count = 0; count < capacity; text++) {
        text = bg_scan_double(text, &numbers[count++]);
        if (!text || *text != ':')
            return text && !*text ? count : 0;
    }
    return 0;
}

static double sine_centre(const bg_twin_input *input, double amplitude) {
    bool fits = -fabs(amplitude) >= input->low && fabs(amplitude) <= input->high;
    return fits ? 0 : input->centre;
}

static double ramp_start(const bg_twin_input *input, double slope) {
    bool has_room =
        slope < 0 ? input->low < 0 && input->high >= 0 : input->low <= 0 && input->high > 0;
    return has_room ? 0 : input->centre;
}

bg_result bg_stimulus_parse(bg_stimulus *stimulus, const char *text, const bg_twin_input *input,
                            const double *present, bg_error *error) {
    static const char csv[] = "csv:";
    *stimulus = (bg_stimulus){0};
    if (strncmp(text, csv, strlen(csv)) == 0 && text[strlen(csv)])
        return bg_curve_read(&stimulus->curve, text + strlen(csv), input, error);

    double sine[3] = {0}, ramp[2] = {0};
    size_t sine_count = scan_numbers(text, "sine:", sine, 3);
    size_t ramp_count = scan_numbers(text, "ramp:", ramp, 2);
    if (sine_count >= 2 && sine[1] >= 0) {
        stimulus->amplitude = sine[0];
        stimulus->hz = sine[1];
        stimulus->level = sine_count == 3 ? sine[2] : sine_centre(input, sine[0]);
    } else if (ramp_count) {
        stimulus->slope = ramp[0];
        stimulus->level = ramp_count == 2 ? ramp[1]
                          : present       ? *present
                                          : ramp_start(input, ramp[0]);
    } else if (!bg_parse_double(text, &stimulus->level)) {
        return bg_fail(error, BG_ERROR_USAGE,
                       "%s takes a number in %s, sine:AMPLITUDE:HZ, ramp:PER_SECOND or csv:FILE, "
                       "not \"%s\"",
                       input->name, input->unit, text);
    }
    if (fmax(fmax(fabs(stimulus->level), fabs(stimulus->slope)),
             fmax(fabs(stimulus->amplitude), stimulus->hz)) > BG_INPUT_LIMIT)
        return bg_fail(error, BG_ERROR_USAGE, "%s takes numbers within ±%g, not \"%s\"",
                       input->name, BG_INPUT_LIMIT, text);
    return BG_OK;
}

static double seconds(const bg_stimulus *stimulus, uint64_t now_ns) {
    return (double)(int64_t)(now_ns - stimulus->origin_ns) / (double)BG_SECOND;
}

static double bounded(double value) {
    return value > BG_INPUT_LIMIT    ? BG_INPUT_LIMIT
           : value < -BG_INPUT_LIMIT ? -BG_INPUT_LIMIT
                                     : value;
}

double bg_stimulus_value(const bg_stimulus *stimulus, uint64_t now_ns) {
    double time_s = seconds(stimulus, now_ns);
    if (stimulus->curve)
        return bg_curve_at(stimulus->curve, time_s).value;
    if (stimulus->amplitude != 0)
        return stimulus->level + stimulus->amplitude * sin(2 * M_PI * stimulus->hz * time_s);
    return bounded(stimulus->level + stimulus->slope * time_s);
}

double bg_stimulus_rate(const bg_stimulus *stimulus, uint64_t now_ns) {
    double time_s = seconds(stimulus, now_ns);
    if (stimulus->curve)
        return bounded(bg_curve_at(stimulus->curve, time_s).rate);
    double omega = 2 * M_PI * stimulus->hz;
    if (stimulus->amplitude != 0)
        return bounded(stimulus->amplitude * omega * cos(omega * time_s));
    return stimulus->slope;
}
