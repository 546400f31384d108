/* The public API, through its header alone. */
#include "tests/support/test.h"

#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>

#include <busgauge/busgauge.h>

#define OPTIONS(...) ((const char *const[]){__VA_ARGS__, NULL})
#define MS INT64_C(1000000)

static bg_error error;

static bg_bus *open_bus(const char *source, const char *const *options) {
    bg_bus *bus = bg_open(source, options, &error);
    if (!bus)
        fail_msg("%s", error.message);
    return bus;
}

static bg_sample next(bg_bus *bus) {
    bg_sample sample;
    if (bg_read(bus, &sample, 20000, &error) != BG_OK)
        fail_msg("%s", error.message);
    return sample;
}

static void command(bg_bus *bus, const char *text) {
    assert_int_equal(bg_twin_command(bus, text, &error), BG_OK);
}

static bg_sample next_with(bg_bus *bus, bg_status status) {
    bg_sample sample = next(bus);
    for (int i = 0; i < 200 && sample.status != status; i++)
        sample = next(bus);
    assert_int_equal(sample.status, status);
    return sample;
}

TEST(bad_input_is_named) {
    const struct {
        const char *source, *option, *words;
    } cases[] = {
        {"sim:gcb", NULL, "gcb"},
        {"tcp:host", NULL, "tcp:host"},
        {"sim:gca", "rate=0", "the rate must be a number from 0.001"},
        {"sim:gca", "rate", "needs a value"},
        {"sim:gca", "raw=1", "takes no value"},
        {"sim:gca", "colour=red", "unknown option 'colour'"},
        {"sim:gca", "node=128", "IDs are 1 to 127"},
        {"sim:gca", "device=gcb@4", "unknown model 'gcb'"},
        {"can:can0", "fast", "only to a sim: source"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        assert_null(bg_open(cases[i].source, OPTIONS(cases[i].option), &error));
        assert_contains(error.message, cases[i].words);
        assert_null(bg_open(cases[i].source, OPTIONS(cases[i].option), NULL));
    }
}

TEST(a_scan_finds_configured_and_unconfigured_devices) {
    bg_bus *bus = open_bus("sim:gca-incl,serial=77+gsh@255,serial=0x80000001+gsh@255,serial=6",
                           OPTIONS("fast"));
    size_t count;
    assert_int_equal(bg_scan(bus, &count, &error), BG_OK);
    assert_int_equal(count, 3);
    const bg_node *node = bg_node_at(bus, 0);
    assert_int_equal(bg_node_id(node), 4);
    assert_string_equal(bg_node_device(node), "gca-incl");
    assert_string_equal(bg_node_state(node), "pre-operational");
    assert_contains(bg_node_name(node), "GCA");
    assert_int_equal(bg_node_product(node), 0x523);
    assert_int_equal(bg_node_serial(node), 77);
    assert_int_equal(bg_node_serial(bg_node_at(bus, 1)), 6);
    assert_int_equal(bg_node_serial(bg_node_at(bus, 2)), 0x80000001);
    assert_int_equal(bg_node_vendor(bg_node_at(bus, 2)), 0x93);
    assert_string_equal(bg_node_state(bg_node_at(bus, 2)), "unconfigured");
    assert_null(bg_node_at(bus, 3));
    bg_close(bus);
}

TEST(a_full_bus_is_scanned_within_a_second) {
    char source[2048] = "sim:gca@1";
    for (int id = 2; id <= 127; id++)
        snprintf(source + strlen(source), 16, "+gsh@%d", id);
    bg_bus *bus = open_bus(source, OPTIONS("fast"));
    int64_t before_ns = bg_time_ns(bus);
    size_t count;
    assert_int_equal(bg_scan(bus, &count, &error), BG_OK);
    assert_int_equal(count, 127);
    assert_in_range((bg_time_ns(bus) - before_ns) / MS, 1, 999); /* virtual, at 250 kbit/s */
    bg_close(bus);
}

TEST(an_absent_node_and_a_refusal_are_explained) {
    bg_bus *bus = open_bus("sim:gca", OPTIONS("fast", "node=9"));
    uint32_t value = 0;
    size_t size;
    assert_int_equal(bg_start(bus, &error), BG_ERROR_NOT_FOUND);
    assert_contains(error.message, "node 9 does not answer");
    assert_int_equal(bg_get(bus, 4, 0x1000, 0, &value, 4, &size, &error), BG_OK);
    assert_memory_equal(&value, "\x96\x01\x08\x07", 4);
    assert_int_equal(bg_set(bus, 4, 0x1000, 0, &value, 4, &error), BG_ERROR_DEVICE);
    assert_int_equal(error.abort_code, 0x06010002);
    assert_contains(error.message, "node 4: cannot write 1000:0: the object is read-only");
    bg_close(bus);

    bus = open_bus("sim:gca", OPTIONS("fast", "bitrate=500000"));
    assert_int_equal(bg_start(bus, &error), BG_ERROR_NOT_FOUND);
    assert_contains(error.message, "bit rate");
    bg_close(bus);
}

TEST(a_duration_gives_its_samples_in_order_and_then_ends) {
    bg_bus *bus = open_bus("sim:gca-red+gsh-dual", OPTIONS("fast", "duration=9.95"));
    bg_sample sample;
    int64_t last_ns = 0;
    unsigned counts[3] = {0};
    while (bg_read(bus, &sample, -1, &error) == BG_OK) {
        assert_true(sample.time_ns >= last_ns);
        assert_int_equal(sample.status, BG_STATUS_OK);
        assert_in_range(bg_channel_number(sample.channel), 0, 2);
        counts[bg_channel_number(sample.channel)]++;
        last_ns = sample.time_ns;
    }
    assert_int_equal(error.code, BG_END);
    for (size_t i = 0; i < 3; i++)
        assert_int_equal(counts[i], 100);
    bg_close(bus);
}

TEST(a_timeout_passes_in_virtual_time) {
    bg_bus *bus = open_bus("sim:gsh", OPTIONS("fast"));
    bg_sample sample = next(bus);
    int64_t before_ns = bg_time_ns(bus);
    assert_int_equal(bg_read(bus, &sample, 30, &error), BG_TIMEOUT);
    assert_int_equal(bg_time_ns(bus) - before_ns, 30 * MS);
    bg_close(bus);
}

TEST(reading_may_begin_straight_after_a_write) {
    bg_bus *bus = open_bus("sim:gsh,position=1", OPTIONS("fast", "node=127"));
    size_t count;
    assert_int_equal(bg_scan(bus, &count, &error), BG_OK);
    assert_int_equal(bg_set(bus, 127, 0x6005, 1, "\xA0\x86\x01\x00", 4, &error), BG_OK);
    assert_near(next(bus).value, 1, 0);
    bg_close(bus);
}

TEST(raw_values_have_no_unit) {
    bg_bus *bus = open_bus("sim:gca,position=1", OPTIONS("fast", "raw"));
    bg_sample sample = next(bus);
    assert_near(sample.value, 10000, 0);
    assert_string_equal(bg_channel_unit(sample.channel), "");
    bg_close(bus);
}

TEST(a_sensor_that_loses_power_is_stale_once_and_comes_back) {
    bg_bus *bus = open_bus("sim:gca,position=1", OPTIONS("fast"));
    bg_sample last = next(bus);
    command(bus, "power 4 off");
    bg_sample sample = next(bus);
    assert_int_equal(sample.status, BG_STATUS_STALE);
    assert_true(isnan(sample.value));
    assert_in_range(sample.time_ns - last.time_ns, 200 * MS, 300 * MS);
    assert_int_equal(bg_read(bus, &sample, 5000, &error), BG_TIMEOUT);

    command(bus, "power 4 on");
    assert_int_equal(bg_read(bus, &sample, 1000, &error), BG_OK);
    assert_int_equal(sample.status, BG_STATUS_OK);
    assert_ptr_equal(sample.channel, last.channel);
    bg_close(bus);
}

TEST(two_nodes_of_one_sensor_are_compared) {
    bg_bus *bus = open_bus("sim:gsh-dual,position=1", OPTIONS("fast"));
    next(bus);
    next(bus);
    command(bus, "set 127 position2 1.5");
    for (int i = 0; i < 10; i++) {
        bg_sample sample = next(bus);
        if (i >= 2 || sample.value > 1)
            assert_int_equal(sample.status, BG_STATUS_MISMATCH);
    }
    command(bus, "set 127 position2 1.004");
    next_with(bus, BG_STATUS_OK);
    bg_close(bus);
}

TEST(a_setting_written_while_reading_never_spoils_an_ok_value) {
    bg_bus *bus = open_bus("sim:gsh,position=1.25", OPTIONS("fast", "rate=250"));
    next(bus);
    assert_int_equal(bg_set(bus, 127, 0x6005, 1, "\xA0\x86\x01\x00", 4, &error), BG_OK);
    unsigned good = 0;
    for (int i = 0; i < 50; i++) {
        bg_sample sample = next(bus);
        if (sample.status == BG_STATUS_OK)
            assert_near(sample.value, 1.25, 1e-9);
        good += sample.status == BG_STATUS_OK;
    }
    assert_true(good > 30);
    bg_close(bus);
}

static void remember(void *context, int64_t time_ns, bg_severity severity, unsigned node,
                     const char *message) {
    if (time_ns > 0 && severity == BG_WARNING && node == 4)
        strncat(context, message, 400);
}

TEST(events_reach_the_handler) {
    char told[4096] = "";
    bg_bus *bus = open_bus("sim:gca", OPTIONS("fast", "rate=100"));
    bg_on_event(bus, remember, told);
    next(bus);
    assert_contains(told, "node 4: it keeps its own rate");
    command(bus, "fault 4 wire-break on");
    next_with(bus, BG_STATUS_INVALID);
    assert_contains(told, "emergency FF00h");
    bg_close(bus);
}

TEST(in_real_time_the_descriptor_signals_and_a_read_can_be_interrupted) {
    bg_bus *bus = open_bus("sim:gsh,position=1", OPTIONS("node=127"));
    assert_int_equal(bg_start(bus, &error), BG_OK);
    for (int round = 0; round < 3; round++) {
        struct pollfd descriptor = {bg_fd(bus), POLLIN, 0};
        assert_int_equal(poll(&descriptor, 1, 20000), 1);
        bg_sample sample;
        assert_int_equal(bg_read(bus, &sample, 0, &error), BG_OK);
        do
            assert_near(sample.value, 1, 0);
        while (bg_read(bus, &sample, 0, &error) == BG_OK);
    }
    bg_interrupt(bus);
    bg_sample sample;
    assert_int_equal(bg_read(bus, &sample, -1, &error), BG_INTERRUPTED);
    assert_true(bg_counter(bus, "frames") > 3);
    bg_close(bus);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bad_input_is_named),
        cmocka_unit_test(a_scan_finds_configured_and_unconfigured_devices),
        cmocka_unit_test(a_full_bus_is_scanned_within_a_second),
        cmocka_unit_test(an_absent_node_and_a_refusal_are_explained),
        cmocka_unit_test(a_duration_gives_its_samples_in_order_and_then_ends),
        cmocka_unit_test(a_timeout_passes_in_virtual_time),
        cmocka_unit_test(reading_may_begin_straight_after_a_write),
        cmocka_unit_test(raw_values_have_no_unit),
        cmocka_unit_test(a_sensor_that_loses_power_is_stale_once_and_comes_back),
        cmocka_unit_test(two_nodes_of_one_sensor_are_compared),
        cmocka_unit_test(a_setting_written_while_reading_never_spoils_an_ok_value),
        cmocka_unit_test(events_reach_the_handler),
        cmocka_unit_test(in_real_time_the_descriptor_signals_and_a_read_can_be_interrupted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
