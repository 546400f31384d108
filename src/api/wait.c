/* Letting a bus run for a time. */
#include "api/bus.h"

static bool never(bg_bus *bus, void *unused) {
    (void)bus;
    (void)unused;
    return false;
}

bg_result bg_wait_until(bg_bus *bus, int64_t time_ns, bg_error *error) {
    if (bus->replay)
        return bg_fail(error, BG_ERROR_USAGE, "%s is a log, whose time moves only by reading",
                       bus->name);
    bg_bus_enter(bus);
    uint64_t until_ns =
        time_ns > bus->epoch_offset_ns ? (uint64_t)time_ns - (uint64_t)bus->epoch_offset_ns : 0;
    bg_result result = bg_bus_wait(bus, never, NULL, until_ns, error);
    bg_bus_leave(bus);
    return result == BG_TIMEOUT ? BG_OK : result;
}
