/* The public functions that commission a sensor. */
#include "api/commission.h"

#include <math.h>

#include "api/bus.h"
#include "host/commission/datum.h"

/* A NULL `value` zeroes. The journal goes out as events. */
static bg_result set_datum(bg_bus *bus, unsigned node, const char *channel,
                           const bg_quantity *value, bg_error *error) {
    bg_session *session = bg_session_open(bus, false, error);
    if (!session)
        return BG_ERROR_SYSTEM;
    bg_result result = bg_session_select(session, node, error);
    if (result == BG_OK)
        result = value ? bg_session_preset(session, channel, value, 0, error)
                       : bg_session_zero(session, channel, 0, error);
    for (size_t i = 0; i < session->journal.count && bus->handler; i++) {
        const bg_deed *deed = &session->journal.deeds[i];
        bus->handler(bus->handler_context, bg_time_ns(bus), BG_INFO, deed->node, deed->text);
    }
    bg_session_close(session);
    return result;
}

bg_result bg_zero(bg_bus *bus, unsigned node, const char *channel, bg_error *error) {
    return set_datum(bus, node, channel, NULL, error);
}

bg_result bg_preset(bg_bus *bus, unsigned node, const char *channel, double value,
                    bg_error *error) {
    if (!channel || !isfinite(value))
        return bg_fail(error, BG_ERROR_USAGE, "a preset needs a channel and a finite value");
    return set_datum(bus, node, channel, &(bg_quantity){.value = value, .size = 1}, error);
}
