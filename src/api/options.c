#include "api/options.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "api/file_model.h"
#include "core/bytes.h"
#include "core/time.h"
#include "support/error.h"
#include "support/number.h"

static bg_result parse_number(const char *name, const char *text, double low, double high,
                              const char *unit, double *value, bg_error *error) {
    if (bg_parse_double(text, value) && *value >= low && *value <= high)
        return BG_OK;
    return bg_fail(error, BG_ERROR_USAGE, "the %s must be a number from %.10g to %.10g%s, not '%s'",
                   name, low, high, unit, text);
}

static bg_result parse_time(const char *name, const char *text, double low, double high,
                            uint64_t unit_ns, uint64_t *time_ns, bg_error *error) {
    double value;
    bg_result result =
        parse_number(name, text, low, high, unit_ns == BG_MS ? " ms" : " s", &value, error);
    if (result == BG_OK)
        *time_ns = (uint64_t)llround(value * (double)unit_ns);
    return result;
}

static bg_result parse_node(const char *text, unsigned *node, bg_error *error) {
    uint64_t value;
    if (!bg_parse_uint(text, &value) || value < 1 || value > UINT16_MAX)
        return bg_fail(error, BG_ERROR_USAGE,
                       "'%s' is no node: give a CANopen ID or an EtherCAT position, from 1", text);
    *node = (unsigned)value;
    return BG_OK;
}

static bg_result take_node(bg_settings *settings, const char *text, bg_error *error) {
    unsigned *nodes = realloc(settings->nodes, (settings->node_count + 1) * sizeof *nodes);
    if (!nodes)
        return bg_fail_memory(error);
    settings->nodes = nodes;
    return parse_node(text, &nodes[settings->node_count++], error);
}

static bg_result take_device(bg_settings *settings, const char *text, bg_error *error) {
    const char *at = strrchr(text, '@');
    if (!at)
        return bg_fail(error, BG_ERROR_USAGE, "the device '%s' needs its node, as in gsh-half@127",
                       text);
    bg_assignment assignment;
    bg_result result = parse_node(at + 1, &assignment.node, error);
    if (result != BG_OK)
        return result;
    bg_assignment *devices =
        realloc(settings->devices, (settings->device_count + 1) * sizeof *devices);
    if (!devices)
        return bg_fail_memory(error);
    settings->devices = devices;
    char *name = strndup(text, (size_t)(at - text));
    if (!name)
        return bg_fail_memory(error);
    result = bg_model_open(name, &assignment.model, error);
    free(name);
    if (result == BG_OK)
        devices[settings->device_count++] = assignment;
    return result;
}

static bg_result take_rate(bg_settings *settings, const char *text, bg_error *error) {
    double hertz;
    bg_result result = parse_number("rate", text, 0.001, 100000, " Hz", &hertz, error);
    if (result == BG_OK)
        settings->period_ns = (uint64_t)llround((double)BG_SECOND / hertz);
    return result;
}

static bg_result take_duration(bg_settings *settings, const char *text, bg_error *error) {
    return parse_time("duration", text, 0.001, 1e9, BG_SECOND, &settings->duration_ns, error);
}

static bg_result take_timeout(bg_settings *settings, const char *text, bg_error *error) {
    return parse_time("timeout", text, 1, 60000, BG_MS, &settings->timeout_ns, error);
}

static bg_result take_status_poll(bg_settings *settings, const char *text, bg_error *error) {
    return parse_time("status poll", text, 0, 1000, BG_MS, &settings->status_poll_ns, error);
}

static bg_result take_tolerance(bg_settings *settings, const char *text, bg_error *error) {
    return parse_number("tolerance", text, 0, 1e9, "", &settings->tolerance, error);
}

static bg_result take_bitrate(bg_settings *settings, const char *text, bg_error *error) {
    double bitrate;
    bg_result result = parse_number("bit rate", text, 5000, 1000000, " bit/s", &bitrate, error);
    if (result == BG_OK)
        settings->bitrate = (uint32_t)bitrate;
    return result;
}

static bg_result take_state(bg_settings *settings, const char *text, bg_error *error) {
    free(settings->state_directory);
    settings->state_directory = strdup(text);
    return settings->state_directory ? BG_OK : bg_fail_memory(error);
}

static const struct {
    const char *name;
    bg_result (*take)(bg_settings *settings, const char *text, bg_error *error);
    size_t flag; /* where `take` is NULL */
} known[] = {
    {"node", take_node, 0},
    {"device", take_device, 0},
    {"rate", take_rate, 0},
    {"duration", take_duration, 0},
    {"timeout", take_timeout, 0},
    {"status-poll", take_status_poll, 0},
    {"tolerance", take_tolerance, 0},
    {"bitrate", take_bitrate, 0},
    {"state", take_state, 0},
    {"raw", NULL, offsetof(bg_settings, raw)},
    {"fast", NULL, offsetof(bg_settings, fast)},
    {"listen-only", NULL, offsetof(bg_settings, listen_only)},
    {"realtime", NULL, offsetof(bg_settings, realtime)},
};

static bg_result take(bg_settings *settings, const char *option, bg_error *error) {
    size_t length = strcspn(option, "=");
    bool has_value = option[length] == '=';
    for (size_t i = 0; i < BG_LENGTH(known); i++) {
        if (strlen(known[i].name) != length || strncmp(known[i].name, option, length) != 0)
            continue;
        if (has_value != (known[i].take != NULL))
            return bg_fail(error, BG_ERROR_USAGE, "the option '%s' %s", known[i].name,
                           has_value ? "takes no value" : "needs a value");
        if (has_value)
            return known[i].take(settings, option + length + 1, error);
        *(bool *)((char *)settings + known[i].flag) = true;
        return BG_OK;
    }
    return bg_fail(error, BG_ERROR_USAGE, "unknown option '%.*s'", (int)length, option);
}

bg_result bg_options_parse(bg_settings *settings, const char *const *options, bg_error *error) {
    *settings = (bg_settings){.timeout_ns = 500 * BG_MS,
                              .status_poll_ns = 50 * BG_MS,
                              /* The GSH-S manual shows a healthy sensor's channels 4 mm apart. */
                              .tolerance = 0.01};
    bg_result result = BG_OK;
    for (; options && *options && result == BG_OK; options++)
        result = take(settings, *options, error);
    return result;
}

void bg_options_release(bg_settings *settings) {
    free(settings->nodes);
    for (size_t i = 0; i < settings->device_count; i++)
        bg_model_close(settings->devices[i].model);
    free(settings->devices);
    free(settings->state_directory);
}
