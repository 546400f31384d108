/* One GSV-6 at its factory node ID, on a rig that each test starts and the teardown stops. */
#ifndef BG_TESTS_GSV6_RIG_H
#define BG_TESTS_GSV6_RIG_H

#include "tests/support/can_rig.h"

#include "core/objects.h"

enum {
    NODE = 0x40
};

static can_rig *rig;

#define GET(index, subindex) can_rig_uint(rig, NODE, index, subindex)
#define GET_FLOAT(index, subindex) can_rig_float(rig, NODE, index, subindex)
#define PUT(index, subindex, size, value) can_rig_write(rig, NODE, index, subindex, size, value)
#define PUT_FLOAT(index, subindex, value) can_rig_write_float(rig, NODE, index, subindex, value)
#define SET(...) assert_int_equal(PUT(__VA_ARGS__), 0)
#define SET_FLOAT(...) assert_int_equal(PUT_FLOAT(__VA_ARGS__), 0)
#define CASE(name) cmocka_unit_test_teardown(name, stop)

static inline void start(const char *twins) {
    rig = can_rig_start(twins);
    assert_frame(rig, "740#00");
}

static inline int stop(void **state __attribute__((unused))) {
    can_rig_stop(rig);
    return 0;
}

static inline void power_cycle(void) {
    can_rig_forget(rig);
    can_rig_command(rig, "power 64 cycle");
    assert_frame(rig, "740#00");
}

#endif
