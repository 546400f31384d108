/* The layer setting services (CiA 305). */
#include "host/commission/lss.h"
#include "host/trace/internal.h"

enum {
    SWITCH_GLOBAL = 0x04,
    CONFIGURE_BIT_TIMING = 0x13,
    FASTSCAN = 0x51,
    FASTSCAN_RESTART = 0x80
};

typedef enum answer {
    NO_VALUE,
    OUTCOME,
    VALUE
} answer;

/* clang-format off */
static const struct {
    uint8_t command;
    uint8_t size; /* of the value in a request or, for an inquiry, in the answer */
    answer answer;
    const char *text;
} services[] = {
    {0x11, 1, OUTCOME,  "configure node ID"},
    {0x13, 0, OUTCOME,  "configure bit rate"},
    {0x15, 2, NO_VALUE, "activate bit rate, with a delay in ms of"},
    {0x17, 0, OUTCOME,  "store configuration"},
    {0x40, 4, NO_VALUE, "select vendor"},
    {0x41, 4, NO_VALUE, "select product code"},
    {0x42, 4, NO_VALUE, "select revision"},
    {0x43, 4, NO_VALUE, "select serial number"},
    {0x44, 0, NO_VALUE, "selected"},
    {0x46, 4, NO_VALUE, "identify by vendor"},
    {0x47, 4, NO_VALUE, "identify by product code"},
    {0x48, 4, NO_VALUE, "identify by lowest revision"},
    {0x49, 4, NO_VALUE, "identify by highest revision"},
    {0x4A, 4, NO_VALUE, "identify by lowest serial number"},
    {0x4B, 4, NO_VALUE, "identify by highest serial number"},
    {0x4C, 0, NO_VALUE, "identify devices that have no node ID"},
    {0x4F, 0, NO_VALUE, "a device matches"},
    {0x50, 0, NO_VALUE, "a device has no node ID"},
    {0x5A, 4, VALUE,    "inquire vendor"},
    {0x5B, 4, VALUE,    "inquire product code"},
    {0x5C, 4, VALUE,    "inquire revision"},
    {0x5D, 4, VALUE,    "inquire serial number"},
    {0x5E, 1, VALUE,    "inquire node ID"},
};
/* clang-format on */

static void say_fastscan(bg_tracer *tracer, const uint8_t *data) {
    static const char *const parts[] = {"vendor", "product code", "revision", "serial number"};
    if (data[5] == FASTSCAN_RESTART)
        bg_trace_say(tracer, "fastscan: is any device without a node ID?");
    else
        bg_trace_say(tracer, "fastscan: is the %s 0x%08X, down to bit %u?",
                     data[6] < BG_LENGTH(parts) ? parts[data[6]] : "unknown part",
                     (unsigned)bg_get_u32(data + 1), data[5]);
}

static void say_service(bg_tracer *tracer, size_t service, const uint8_t *data, bool is_answer) {
    bg_trace_say(tracer, "%s", services[service].text);
    unsigned value = (unsigned)bg_get_uint(data + 1, services[service].size);
    if (is_answer && services[service].answer == OUTCOME)
        bg_trace_say(tracer, data[1] ? ": refused, with error %u" : ": done", data[1]);
    else if (services[service].size && is_answer == (services[service].answer == VALUE))
        bg_trace_say(tracer, services[service].size == 4 ? "%s %u (0x%X)" : "%s %u",
                     is_answer ? ":" : "", value, value);
    else if (data[0] == CONFIGURE_BIT_TIMING && data[1] == 0 && data[2] < BG_BIT_TIMINGS)
        bg_trace_say(tracer, " %u kbit/s", (unsigned)(bg_bit_timing_rates[data[2]] / 1000));
    else if (data[0] == CONFIGURE_BIT_TIMING)
        bg_trace_say(tracer, " %u of table %u", data[2], data[1]);
}

void bg_trace_say_lss(bg_tracer *tracer, const uint8_t data[8], bool is_answer) {
    size_t service = 0;
    while (service < BG_LENGTH(services) && services[service].command != data[0])
        service++;
    bg_trace_say(tracer, is_answer ? "LSS answer: " : "LSS ");
    if (service < BG_LENGTH(services))
        say_service(tracer, service, data, is_answer);
    else if (data[0] == SWITCH_GLOBAL)
        bg_trace_say(tracer, "switch all to %s", data[1] ? "configuration" : "waiting");
    else if (data[0] == FASTSCAN)
        say_fastscan(tracer, data);
    else
        bg_trace_say(tracer, "unknown command %02Xh", data[0]);
}
