/* Each way to lose and regain a sensor, through the library and in virtual time. */
#include "tests/support/test.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "tests/faults/meddler.h"

#include "core/bytes.h"
#include "sim/state.h"

#define OPTIONS(...) ((const char *const[]){"fast", __VA_ARGS__, NULL})

/* One node's samples, since the last call of run(). Times are from that call. */
typedef struct tally {
    unsigned counts[BG_STATUS_STALE + 1];
    double first_ok_s, stale_s, low, high, last;
    double longest_wait_s; /* from a sample's time until it could be read */
    const char *device;
} tally;

static bg_bus *bus;
static tally nodes[128];
static char told[8192];

static void note(void *context, int64_t time_ns, bg_severity severity, unsigned node,
                 const char *message) {
    (void)context, (void)time_ns, (void)severity, (void)node;
    snprintf(told + strlen(told), sizeof told - strlen(told), "%s\n", message);
}

static void open_bus(const char *source, const char *const *options) {
    bg_close(bus);
    bus = bg_open(source, options, NULL);
    assert_non_null(bus);
    told[0] = '\0';
    bg_on_event(bus, note, NULL);
}

static void command(const char *line) {
    assert_int_equal(bg_twin_command(bus, line, NULL), BG_OK);
}

static void set(unsigned node, const char *object, const char *value) {
    bg_error error;
    if (bg_set_text(bus, node, object, value, &error) != BG_OK)
        fail_msg("%s", error.message);
}

static void run(double duration_s) {
    assert_int_equal(bg_start(bus, NULL), BG_OK);
    for (size_t i = 0; i < BG_LENGTH(nodes); i++)
        nodes[i] = (tally){.first_ok_s = INFINITY, .low = INFINITY, .high = -INFINITY};
    int64_t start_ns = bg_time_ns(bus), end_ns = start_ns + (int64_t)(duration_s * 1e9);
    while (bg_time_ns(bus) < end_ns) {
        bg_sample sample;
        if (bg_read(bus, &sample, 1, NULL) != BG_OK)
            continue;
        tally *node = &nodes[bg_channel_node(sample.channel)];
        double time_s = (double)(sample.time_ns - start_ns) / 1e9;
        node->counts[sample.status]++;
        node->longest_wait_s =
            fmax(node->longest_wait_s, (double)(bg_time_ns(bus) - sample.time_ns) / 1e9);
        node->stale_s = sample.status == BG_STATUS_STALE ? time_s : node->stale_s;
        if (sample.status != BG_STATUS_OK)
            continue;
        node->first_ok_s = fmin(node->first_ok_s, time_s);
        node->low = fmin(node->low, sample.value);
        node->high = fmax(node->high, sample.value);
        node->last = sample.value;
        node->device = bg_channel_device(sample.channel);
    }
}

static void assert_ok_at(unsigned node, double value, double step) {
    assert_true(nodes[node].counts[BG_STATUS_OK] > 0);
    assert_near(nodes[node].low, value, step);
    assert_near(nodes[node].high, value, step);
}

static void tell_node(unsigned node, uint8_t code, hearing how) {
    meddler_send(bus, 0, (const uint8_t[]){code, (uint8_t)node}, 2, how);
}

TEST(a_lost_sensor_is_stale_once_in_time_and_back_within_a_second) {
    static const struct {
        const char *source, *off, *on;
        unsigned lost, channels, other;
    } cases[] = {
        {"sim:gca+gsh", "power 4 off", "power 4 on", 4, 1, 127},
        {"sim:gca-incl+gsh", "cable 4 off", "cable 4 on", 4, 2, 127},
        {"sim:gsv6-ft+gsh", "power 64 off", "power 64 on", 64, 6, 127},
        {"sim:cev58+k6d55", "power 2 off", "power 2 on", 2, 6, 1},
        {"sim:cev58+cev58+k6d55", "cable 2 off", "cable 2 on", 3, 6, 1},
    };
    for (size_t i = 0; i < BG_LENGTH(cases); i++) {
        open_bus(cases[i].source, OPTIONS("rate=10"));
        run(1);
        command(cases[i].off);
        run(3);
        assert_int_equal(nodes[cases[i].lost].counts[BG_STATUS_STALE], cases[i].channels);
        assert_true(nodes[cases[i].lost].stale_s <= 0.3);
        assert_in_range(nodes[cases[i].other].counts[BG_STATUS_OK], 29, 31);
        command(cases[i].on);
        run(2);
        assert_true(nodes[cases[i].lost].first_ok_s < 1);
        assert_int_equal(nodes[cases[i].lost].counts[BG_STATUS_STALE], 0);
        assert_in_range(nodes[cases[i].other].counts[BG_STATUS_OK], 19, 21);
    }
}

TEST(a_fast_sensor_is_stale_after_the_floor) {
    open_bus("sim:gsh", OPTIONS("rate=250"));
    run(0.2);
    command("cable 127 off");
    run(1);
    assert_near(nodes[127].stale_s, 0.1, 0.005);
}

TEST(a_sensor_that_comes_late_is_found_with_or_without_a_boot_up) {
    open_bus("sim:gsh+gca@9,position=1+gca@126,position=2", OPTIONS("rate=10"));
    command("power 9 off");
    command("cable 126 off");
    run(0.5);
    command("power 9 on");
    command("cable 126 on");
    run(7);
    assert_true(nodes[9].first_ok_s < 1);
    assert_ok_at(9, 1, 0);
    assert_ok_at(126, 2, 0);
}

TEST(a_swap_that_nobody_hears_brings_the_new_model) {
    open_bus("sim:gca@4,position=1+gsh@4,position=2", OPTIONS("rate=10"));
    bg_sim_bus *wires = bus->sim->bus;
    wires->ops->cable(wires, &bus->sim->nodes[1], false);
    run(1);
    assert_ok_at(4, 1, 0);
    wires->ops->cable(wires, &bus->sim->nodes[0], false);
    wires->ops->cable(wires, &bus->sim->nodes[1], true);
    run(1);
    assert_ok_at(4, 2, 0);
    assert_string_equal(nodes[4].device, "gsh");
}

TEST(a_node_that_is_stopped_at_the_start_is_read_only_if_it_is_named) {
    open_bus("sim:gca,position=1+gsh", OPTIONS("node=4"));
    tell_node(4, 2, UNHEARD);
    run(1);
    assert_ok_at(4, 1, 0);

    open_bus("sim:gca,position=1+gsh", OPTIONS("rate=10"));
    set(4, "1017", "100");
    tell_node(4, 2, UNHEARD);
    run(2);
    assert_int_equal(nodes[4].counts[BG_STATUS_OK], 0);
    assert_contains(told, "node 4: it is stopped, so it is not read");
}

TEST(a_node_that_stops_by_itself_is_won_back) {
    open_bus("sim:gca,position=1", OPTIONS("rate=10"));
    run(1);
    tell_node(4, 2, UNHEARD);
    run(1.3);
    assert_int_equal(nodes[4].counts[BG_STATUS_STALE], 1);
    assert_ok_at(4, 1, 0);
}

TEST(a_write_among_frames_that_the_link_lost_spoils_no_value) {
    open_bus("sim:gsh,position=1", OPTIONS("rate=100"));
    run(1);
    meddler_write(bus, 127, 0x600501, 4, 500000, HEARD_AS_LOSS);
    run(1);
    assert_ok_at(127, 1, 0);
    assert_true(nodes[127].counts[BG_STATUS_OK] > 90);
}

TEST(a_write_that_leaves_no_trace_is_found_and_reported) {
    open_bus("sim:gsh,position=1", OPTIONS("rate=10"));
    run(1);
    meddler_write(bus, 127, 0x600501, 4, 500000, UNHEARD);
    run(4);
    assert_near(nodes[127].high, 2, 0); /* the limit that docs/guarantees.md states */
    assert_near(nodes[127].last, 1, 0);
    assert_contains(told, "node 127: 6005:1 has been changed unseen");
}

TEST(an_amplifier_tells_of_its_first_change_itself) {
    open_bus("sim:gsv6,ch1=1,ch2=1,ch3=1,ch4=1,ch5=1,ch6=1", OPTIONS("node=64"));
    run(1.9);
    meddler_write(bus, 64, 0x611206, 1, 0, UNHEARD); /* channel 6 is off, and reads 0 */
    run(2.5);
    assert_ok_at(64, 1, 1e-3);
    assert_int_equal(nodes[64].counts[BG_STATUS_STALE], 1);
}

TEST(an_encoder_whose_scale_is_not_saved_is_invalid_until_it_is) {
    for (int by_us = 0; by_us < 2; by_us++) {
        open_bus(by_us ? "sim:cev58,position=1" : "sim:cev58,position=20", OPTIONS("rate=50"));
        set(1, "6001", "3600");
        bg_member *member = bg_network_find(&bus->network, 1);
        bg_facts_find(&member->facts, 0x6001, 0)->unsaved = by_us;
        run(3);
        assert_int_equal(nodes[1].counts[BG_STATUS_OK], 0);
        assert_true(nodes[1].counts[BG_STATUS_INVALID] > 100);
        assert_contains(told, "written but not saved");
        set(1, "1010:1", "save");
        run(3);
        assert_ok_at(1, by_us ? 1 : 20, 2 * M_PI / 3600 + 2 * M_PI / 8192);
    }
}

TEST(two_nodes_that_cannot_be_compared_are_reported) {
    open_bus("sim:gca-dual", OPTIONS("rate=10"));
    run(0.5);
    assert_null(strstr(told, "not compared"));
    set(5, "6000", "1");
    run(0.5);
    assert_contains(told, "node 5: position is not compared with node 4");
}

TEST(a_sensor_that_is_unplugged_does_not_keep_the_others_waiting) {
    /* The amplifier's last samples wait for a status, and it is not overdue for 2.5 s. */
    open_bus("sim:gsv6+gca", OPTIONS("timeout=500"));
    run(0.1);
    while (bus->samples.head == bus->samples.tail || bg_samples_peek(&bus->samples)) {
        bg_sample sample;
        bg_read(bus, &sample, 1, NULL);
    }
    command("cable 64 off");
    run(3);
    assert_true(nodes[64].counts[BG_STATUS_INVALID] > 0);
    assert_true(nodes[4].longest_wait_s > 0 && nodes[4].longest_wait_s <= 0.2);
}

TEST(a_crowded_bus_carries_no_questions_that_can_wait) {
    char source[400] = "sim:gsh@1";
    for (unsigned node = 2; node <= 22; node++)
        snprintf(source + strlen(source), sizeof source - strlen(source), "+gsh@%u", node);
    open_bus(source, OPTIONS("rate=100")); /* 2200 frames of 111 bits: 98 % */
    run(3);
    uint64_t frames = bg_counter(bus, "frames");
    run(1);
    assert_in_range(bg_counter(bus, "frames") - frames, 2199, 2201);
    for (unsigned node = 1; node <= 22; node++)
        assert_in_range(nodes[node].counts[BG_STATUS_OK], 99, 101);
}

TEST(a_crowded_bus_can_be_joined) {
    char source[2000] = "sim:gsh@1,bitrate=1M";
    for (unsigned node = 2; node <= 60; node++)
        snprintf(source + strlen(source), 30, "+gsh@%u,bitrate=1M", node);
    open_bus(source, OPTIONS("timeout=500"));
    for (unsigned node = 1; node <= 60; node++)
        set(node, "1800:5", "7"); /* 95 % */
    for (unsigned node = 1; node <= 60; node++)
        bg_member_lose(bg_network_find(&bus->network, node));
    tell_node(0, 1, HEARD);
    assert_int_equal(bg_start(bus, NULL), BG_OK);
    bus->samples.head = bus->samples.tail;
    run(0.1);
    for (unsigned node = 1; node <= 60; node++)
        assert_true(nodes[node].counts[BG_STATUS_OK] >= 13);
    assert_null(strstr(told, "stopped answering"));
}

TEST(even_the_first_samples_of_two_nodes_are_compared) {
    open_bus("sim:gca-dual,position=1,position2=1.5+gsh-dual,position=1,position2=1.5",
             OPTIONS("timeout=500"));
    run(0.5);
    for (const unsigned *node = (const unsigned[]){4, 5, 126, 127, 0}; *node; node++) {
        assert_int_equal(nodes[*node].counts[BG_STATUS_OK], 0);
        assert_true(nodes[*node].counts[BG_STATUS_MISMATCH] > 0);
    }
}

TEST(an_emergency_before_the_model_is_known_is_put_in_its_words) {
    open_bus("sim:gca,position=9", OPTIONS("timeout=500"));
    run(0.5);
    assert_contains(told, "emergency FF00h: wire break or over-stroke");
}

static bool is_full(bg_bus *running, void *unused) {
    (void)unused;
    return running->samples.dropped >= 600;
}

TEST(a_reader_that_falls_behind_loses_counted_samples_and_no_cycle) {
    open_bus("sim:k6d55", OPTIONS("rate=1000"));
    run(0.1);
    bus->samples.capacity = 1024; /* so that it fills quickly */
    bus->samples.head = bus->samples.tail;
    uint64_t cycles = bg_counter(bus, "cycles"), tail = bus->samples.tail;
    assert_int_equal(bg_bus_wait(bus, is_full, NULL, BG_NEVER, NULL), BG_OK);
    assert_int_equal(bus->samples.tail - tail, 992);
    assert_int_equal(6 * (bg_counter(bus, "cycles") - cycles),
                     992 + bg_counter(bus, "dropped-samples"));
    assert_int_equal(bg_counter(bus, "missed-cycles"), 0);
}

static bool never(bg_bus *running, void *unused) {
    (void)running, (void)unused;
    return false;
}

static void run_unread(const char *line) {
    command(line);
    assert_int_equal(bg_bus_wait(bus, never, NULL, bus->network.now_ns + BG_SECOND, NULL),
                     BG_TIMEOUT);
}

TEST(a_full_queue_still_takes_one_stale_row_a_channel) {
    open_bus("sim:k6d55", OPTIONS("rate=1000"));
    run(0.1);
    bus->samples.capacity = 1024;
    bus->samples.head = bus->samples.tail;
    assert_int_equal(bg_bus_wait(bus, is_full, NULL, BG_NEVER, NULL), BG_OK);
    for (int round = 0; round < 10; round++) {
        run_unread("power 1 on");
        run_unread("power 1 off");
    }
    run(0.1);
    assert_int_equal(nodes[1].counts[BG_STATUS_STALE], 6);
}

TEST(bad_noise_is_refused) {
    static const char *const cases[][2] = {{"noise", "needs a level"},
                                           {"noise lose=2", "lose takes a number from 0 to 1"},
                                           {"noise loose=0.1", "has no key \"loose\""},
                                           {"noise seed=x", "seed takes a whole number"},
                                           {"cable 4 out", "cable NODE off|on"}};
    open_bus("sim:gca", OPTIONS("rate=10"));
    for (size_t i = 0; i < BG_LENGTH(cases); i++) {
        bg_error error;
        assert_int_equal(bg_twin_command(bus, cases[i][0], &error), BG_ERROR_USAGE);
        assert_contains(error.message, cases[i][1]);
    }
    assert_null(bg_open("sim:gca+noise,lose=x", NULL, NULL));
}

TEST(noise_does_what_its_levels_say) {
    open_bus("sim:gsh", OPTIONS("rate=250", "status-poll=0"));
    run(0.1);
    command("noise lose=0.2");
    run(4);
    assert_in_range(nodes[127].counts[BG_STATUS_OK], 750, 850);
    command("noise duplicate=0.2");
    run(4);
    assert_in_range(nodes[127].counts[BG_STATUS_OK], 1150, 1250);
    command("noise cut=0.2");
    run(4);
    assert_in_range(bg_counter(bus, "short-packets"), 150, 250);
    command("noise reboot=2");
    run(4);
    assert_in_range(nodes[127].counts[BG_STATUS_STALE], 3, 16);
}

static int close_bus(void **state) {
    (void)state;
    bg_close(bus);
    return 0;
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_lost_sensor_is_stale_once_in_time_and_back_within_a_second),
        cmocka_unit_test(a_fast_sensor_is_stale_after_the_floor),
        cmocka_unit_test(a_sensor_that_comes_late_is_found_with_or_without_a_boot_up),
        cmocka_unit_test(a_swap_that_nobody_hears_brings_the_new_model),
        cmocka_unit_test(a_node_that_is_stopped_at_the_start_is_read_only_if_it_is_named),
        cmocka_unit_test(a_node_that_stops_by_itself_is_won_back),
        cmocka_unit_test(a_write_among_frames_that_the_link_lost_spoils_no_value),
        cmocka_unit_test(a_write_that_leaves_no_trace_is_found_and_reported),
        cmocka_unit_test(an_amplifier_tells_of_its_first_change_itself),
        cmocka_unit_test(an_encoder_whose_scale_is_not_saved_is_invalid_until_it_is),
        cmocka_unit_test(two_nodes_that_cannot_be_compared_are_reported),
        cmocka_unit_test(a_sensor_that_is_unplugged_does_not_keep_the_others_waiting),
        cmocka_unit_test(a_crowded_bus_carries_no_questions_that_can_wait),
        cmocka_unit_test(a_reader_that_falls_behind_loses_counted_samples_and_no_cycle),
        cmocka_unit_test(a_crowded_bus_can_be_joined),
        cmocka_unit_test(even_the_first_samples_of_two_nodes_are_compared),
        cmocka_unit_test(an_emergency_before_the_model_is_known_is_put_in_its_words),
        cmocka_unit_test(a_full_queue_still_takes_one_stale_row_a_channel),
        cmocka_unit_test(bad_noise_is_refused),
        cmocka_unit_test(noise_does_what_its_levels_say),
    };
    return cmocka_run_group_tests(tests, NULL, close_bus);
}
