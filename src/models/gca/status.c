#include "models/gca/status.h"

#include <math.h>
#include <string.h>

#include "core/type.h"
#include "models/gca/objects.h"

/* Channel 2 was read between two readings of channel 1, so it must lie between them. */
static bool channels_agree(const bg_measure *measure, const checks *tag, const uint64_t *readings,
                           double tolerance) {
    double before = (int32_t)readings[0], second = (int32_t)readings[1];
    double travel = (int32_t)readings[2] - before;
    double step = tag->parameter / 1e9;
    if (tag->element == INCLINOMETER) {
        step = measure->multiplier / measure->divisor;
        second = (second - (int32_t)tag->parameter) * (tag->opposite ? -1 : 1);
        second = before + remainder(second - before, measure->period / step);
        travel = remainder(travel, measure->period / step);
    }
    double outside = fmax(second - before - fmax(travel, 0), fmin(travel, 0) - (second - before));
    /* Each length is rounded to a step; so are a slope's offsets. */
    double rounding = tag->element == INCLINOMETER ? 2 : 1;
    return (outside - rounding) * step <= tolerance;
}

bg_status bg_gca_assess(const bg_measure *measure, const uint64_t *watches, double tolerance) {
    checks tag;
    memcpy(&tag, &measure->tag, sizeof tag);
    uint64_t alarms = tag.element == CABLE ? BG_GCA_LENGTH_ALARMS : BG_GCA_ALARM_INCLINOMETER;
    /* The generic bit goes with every error; alone, it does not say which value is hit. */
    if (tag.element == NOT_FITTED || watches[WATCH_ALARMS] & alarms ||
        watches[WATCH_ERROR_REGISTER] == BG_GCA_REGISTER_GENERIC)
        return BG_STATUS_INVALID;
    if (tag.wide_watch) {
        int32_t wide = (int32_t)watches[tag.wide_watch];
        if (measure->kind == BG_KIND_UNSIGNED ? wide != (uint16_t)wide : wide != (int16_t)wide)
            return BG_STATUS_OVERLOAD;
    }
    if (tag.compare_watch && !channels_agree(measure, &tag, watches + tag.compare_watch, tolerance))
        return BG_STATUS_MISMATCH;
    return BG_STATUS_OK;
}

/* §8.5 */
const char *bg_gca_emergency(const bg_emergency *message, uint64_t *watches) {
    watches[WATCH_ERROR_REGISTER] = message->error_register;
    if (message->code == BG_GCA_EMCY_RESET && message->error_register == 0)
        watches[WATCH_ALARMS] = 0;
    if (message->code != BG_GCA_EMCY_SENSOR)
        return NULL;
    switch (message->detail[0]) {
    case BG_GCA_BROKEN_WIRE:
        watches[WATCH_ALARMS] |= BG_GCA_ALARM_WIRE;
        return "wire break or over-stroke";
    case BG_GCA_BROKEN_LENGTH_SENSOR:
        watches[WATCH_ALARMS] |= BG_GCA_ALARM_LENGTH_SENSOR;
        return "length sensor break";
    case BG_GCA_BROKEN_INCLINOMETER:
        watches[WATCH_ALARMS] |= BG_GCA_ALARM_INCLINOMETER;
        return "inclinometer break";
    default:
        watches[WATCH_ALARMS] |= BG_GCA_LENGTH_ALARMS | BG_GCA_ALARM_INCLINOMETER;
        return NULL;
    }
}
