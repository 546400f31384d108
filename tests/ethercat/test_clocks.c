/* Distributed clocks, with crystals that drift. */
#include "tests/support/test.h"

#include <string.h>

#include "host/ethercat/topology.h"
#include "tests/ethercat/puppet.h"

TEST(delays_follow_the_branches) {
    /* A coupler with two terminals on port 3 and a drive on port 1; the first terminal has no
     * clock. The hops take 100, 50 and 300 ns. Each clock has its own origin, and one wraps. */
    bg_ecat_junction devices[] = {
        {.dl_status = 0x9AB0, .timed = true, .port_ns = {0xFFFFFF00, 644, 77, 44}},
        {.dl_status = 0x5A30},
        {.dl_status = 0x5610, .timed = true, .port_ns = {5000, 1, 2, 3}},
        {.dl_status = 0x5610, .timed = true, .port_ns = {70, 0, 0, 0}},
    };
    const unsigned parents[] = {0, 1, 2, 1}, ports[] = {0, 3, 1, 1};
    bg_ecat_trace_topology(devices, BG_LENGTH(devices));
    for (size_t i = 0; i < BG_LENGTH(devices); i++) {
        assert_int_equal(devices[i].parent, parents[i]);
        assert_int_equal(devices[i].port, ports[i]);
    }
    assert_int_equal(devices[0].delay_ns, 0);
    assert_int_equal(devices[2].delay_ns, 150);
    assert_int_equal(devices[3].delay_ns, 600);
}

static puppet devices[4];

/* Odd serial numbers want the clock. */
static bool matches(const bg_identity *identity, bg_plan *plan) {
    (void)plan;
    return identity->serial % 2;
}

static void describe(bg_plan *plan) {
    bg_plan_traits(plan)->wants_clock = true;
}

static const bg_model models[] = {{.name = "clocked",
                                   .medium = BG_MEDIUM_ETHERCAT,
                                   .matches = matches,
                                   .driver = &(const bg_driver){.describe = describe}},
                                  {.name = NULL}};
static const bg_model *const catalogue[] = {models, NULL};

static bench *line(uint64_t period_ns, double drift_ppm) {
    const bg_esc_chip chips[] = {{.drift_ppm = drift_ppm},
                                 {.clock = BG_CLOCK_RECEIVE_TIMES},
                                 {.drift_ppm = -40},
                                 {.drift_ppm = 25}};
    const uint32_t serials[] = {2, 4, 1, 3};
    bench *rig = bench_open(NULL);
    rig->network.catalogue = catalogue;
    rig->settings.period_ns = period_ns;
    for (size_t i = 0; i < BG_LENGTH(devices); i++) {
        puppet_make(&devices[i], serials[i], 1, false);
        devices[i].chip = chips[i];
        puppet_plug(&devices[i], rig, i);
        bench_run(rig, 123456789); /* so that no two clocks agree */
    }
    return rig;
}

static double time_of(bench *rig, unsigned node) {
    return (double)bench_register(rig, node, BG_ESC_DC_SYSTEM_TIME, 8);
}

/* Checks how long before the next cycle's frame the devices get SYNC0. */
static void assert_locked(bench *rig, double lead_ns, double tolerance_ns) {
    uint64_t cycles = bench_counter(rig, "cycles"), period_ns = rig->settings.period_ns;
    while (bench_counter(rig, "cycles") == cycles)
        bench_run(rig, (uint64_t)(tolerance_ns / 4));
    for (unsigned node = 3; node <= 4; node++) {
        assert_int_equal(bench_register(rig, node, BG_ESC_DC_ACTIVATION, 1), 3);
        assert_int_equal(bench_register(rig, node, BG_ESC_DC_SYNC0_PERIOD, 4), period_ns);
        double next_ns = (double)bench_register(rig, node, BG_ESC_DC_START_TIME, 8);
        assert_near((double)period_ns - (next_ns - time_of(rig, node)), lead_ns, tolerance_ns);
        assert_near(time_of(rig, node) - time_of(rig, 1), (node - 1) * BG_SEGMENT_HOP_NS, 100);
    }
}

TEST(the_cycle_follows_the_reference_clock) {
    for (int drift_ppm = -100; drift_ppm <= 100; drift_ppm += 200) {
        bench *rig = line(BG_MS, drift_ppm);
        bench_start(rig);
        assert_near((double)bench_register(rig, 3, BG_ESC_DC_DELAY, 4), 2 * BG_SEGMENT_HOP_NS, 2);
        assert_int_equal(bench_register(rig, 1, BG_ESC_DC_ACTIVATION, 1), 0);
        bench_run(rig, 3 * BG_SECOND); /* unlocked, it would be 300 us off */
        assert_locked(rig, 500e3, 10e3);
        assert_string_equal(rig->log, "");
        bench_stop(rig);
        assert_int_equal(bench_register(rig, 3, BG_ESC_DC_ACTIVATION, 1), 0);
        bench_close(rig);
    }
}

TEST(a_slow_cycle_stays_locked_too) {
    bench *rig = line(500 * BG_MS, 100);
    bench_start(rig);
    bench_run(rig, 20 * BG_SECOND);
    assert_locked(rig, 4e6, 200e3);
    bench_close(rig);
}

static void restart(bench *rig, unsigned node) {
    bg_segment_power(rig->segment, devices[node - 1].esc, false);
    bg_segment_power(rig->segment, devices[node - 1].esc, true);
}

TEST(any_clock_may_restart_without_disturbing_the_others) {
    for (unsigned node = 1; node <= 4; node++) {
        bench *rig = line(BG_MS, 80);
        bench_start(rig);
        bench_run(rig, 300 * BG_MS);
        bench_clear(rig);
        restart(rig, node);
        bench_run(rig, BG_SECOND);
        assert_locked(rig, 500e3, 10e3);
        for (unsigned other = 1; other <= 4; other++) {
            assert_int_equal(rig->tallies[other].counts[BG_STATUS_STALE], other == node);
            assert_in_range(rig->tallies[other].counts[BG_STATUS_OK], other == node ? 950 : 999,
                            1002);
        }
        bench_close(rig);
    }
}

TEST(no_clock_is_set_by_one_that_has_restarted_unnoticed) {
    for (uint64_t gap_ns = 0; gap_ns < 30 * BG_MS; gap_ns += 500 * BG_US) {
        bench *rig = line(10 * BG_MS, 0);
        rig->latency_ns = 200 * BG_US;
        bench_start(rig);
        bench_run(rig, 300 * BG_MS);
        restart(rig, 3);
        bench_run(rig, gap_ns);
        restart(rig, 1);
        bench_run(rig, 500 * BG_MS);
        assert_locked(rig, 4e6, 1e6);
        bench_close(rig);
    }
}

TEST(a_start_time_that_comes_late_is_set_again) {
    bench *rig = line(BG_MS, 0);
    rig->latency_ns = 15 * BG_MS;
    bench_start(rig);
    bench_run(rig, BG_SECOND);
    assert_locked(rig, 500e3, 10e3);
    bench_close(rig);
}

TEST(a_device_without_a_clock_is_read_all_the_same) {
    bench *rig = bench_open(NULL);
    rig->network.catalogue = catalogue;
    puppet_make(&devices[0], 1, 1, false);
    devices[0].chip.clock = BG_CLOCK_NONE;
    puppet_plug(&devices[0], rig, 0);
    bench_start(rig);
    bench_run(rig, 50 * BG_MS);
    assert_contains(rig->log, "without the distributed clock");
    assert_near(rig->tallies[1].last_value, 1, 0);
    bench_close(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(delays_follow_the_branches),
        cmocka_unit_test(the_cycle_follows_the_reference_clock),
        cmocka_unit_test(a_slow_cycle_stays_locked_too),
        cmocka_unit_test(any_clock_may_restart_without_disturbing_the_others),
        cmocka_unit_test(no_clock_is_set_by_one_that_has_restarted_unnoticed),
        cmocka_unit_test(a_start_time_that_comes_late_is_set_again),
        cmocka_unit_test(a_device_without_a_clock_is_read_all_the_same),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
