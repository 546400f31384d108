/* The EtherCAT twins through the master, mostly by the public API. */
#include "tests/support/test.h"

#include <stdio.h>
#include <string.h>

#include "tests/ethercat/bench.h"
#include "tests/support/sensor_reader.h"

#define TWINS "k6d55,fx=12,fy=0,fz=-30,mx=0,my=0,mz=0.5+cev58,position=1.25"
#define STEP_RAD (6.283185307179586 / 4096)

static void assert_ok(bg_sample sample, double value, double tolerance) {
    assert_int_equal(sample.status, BG_STATUS_OK);
    assert_near(sample.value, value, tolerance);
}

TEST(both_are_found_and_read) {
    bg_bus *bus = reader_open(TWINS);
    size_t count;
    assert_int_equal(bg_scan(bus, &count, NULL), BG_OK);
    assert_int_equal(count, 2);
    assert_string_equal(bg_node_device(bg_node_at(bus, 0)), "k6d55");
    assert_string_equal(bg_node_device(bg_node_at(bus, 1)), "cev58");
    assert_int_equal(bg_node_vendor(bg_node_at(bus, 1)), 0x509);
    assert_string_equal(bg_node_state(bg_node_at(bus, 1)), "pre-operational");
    assert_ok(reader_sample(bus, 1, "fz", 0), -30, 0.05);
    assert_ok(reader_sample(bus, 2, "position", 0), 1.25, STEP_RAD);
    assert_int_equal(bg_scan(bus, &count, NULL), BG_OK);
    assert_string_equal(bg_node_state(bg_node_at(bus, 1)), "operational");
    bg_close(bus);
}

TEST(a_slow_cycle_starts_with_all_sensors) {
    bench *rig = bench_open(TWINS);
    bench_start(rig);
    bench_run(rig, 250 * BG_MS);
    assert_near((double)rig->tallies[1].longest_gap_ns, 100e6, 0.1e6); /* the K6D55ri's default */
    assert_int_equal(rig->tallies[1].counts[BG_STATUS_OK], 3);
    assert_int_equal(rig->tallies[2].counts[BG_STATUS_OK], 3);
    bench_close(rig);
}

TEST(a_slow_sensor_is_not_repeated_at_a_fast_ones_pace) {
    bg_bus *bus = reader_open("gsv61+gsv61");
    reader_set(bus, 2, 0x6114, 1, 4, 10000);
    int64_t first_ns[3], second_ns[3];
    for (unsigned node = 1; node <= 2; node++) {
        first_ns[node] = reader_sample(bus, node, "ch1", 1).time_ns;
        second_ns[node] = reader_sample(bus, node, "ch1", 1).time_ns;
    }
    assert_int_equal(second_ns[1] - first_ns[1], 100000000);
    assert_int_equal(second_ns[2] - first_ns[2], 10000000);
    bg_close(bus);
}

TEST(a_rate_gives_every_sample) {
    bg_bus *bus =
        bg_open("sim:" TWINS, (const char *[]){"fast", "rate=1000", "duration=1", NULL}, NULL);
    assert_non_null(bus);
    unsigned counts[3] = {0};
    for (bg_sample sample; bg_read(bus, &sample, -1, NULL) == BG_OK;) {
        const char *name = bg_channel_name(sample.channel);
        assert_int_equal(sample.status, BG_STATUS_OK);
        counts[bg_channel_node(sample.channel)] += !strcmp(name, "fx") || !strcmp(name, "position");
    }
    assert_in_range(counts[1], 998, 1015); /* it does not wait for the encoder's clock */
    assert_in_range(counts[2], 997, 1000);
    assert_in_range(bg_counter(bus, "cycles"), 1000, 1020);
    assert_int_equal(bg_counter(bus, "lost-frames"), 0);
    bg_close(bus);
}

TEST(the_first_sample_after_a_power_cut_is_right) {
    bg_bus *bus = reader_open(TWINS);
    assert_int_equal(bg_start(bus, NULL), BG_OK);
    reader_sample(bus, 2, "position", 0);
    reader_command(bus, "power 2 off");
    assert_int_equal(reader_sample(bus, 2, "position", 0).status, BG_STATUS_STALE);
    assert_ok(reader_sample(bus, 1, "fx", 2000), 12, 0.05);
    reader_command(bus, "set 2 position 2");
    reader_command(bus, "power 2 on");
    int64_t on_ns = bg_time_ns(bus);
    bg_sample sample = reader_sample(bus, 2, "position", 0);
    assert_ok(sample, 2, STEP_RAD);
    assert_true(sample.time_ns - on_ns < 1000000000);
    bg_close(bus);
}

static void check_truth(bench *rig, const bg_queued *sample) {
    (void)rig;
    const char *name = sample->channel->name;
    if (sample->status == BG_STATUS_OK && strcmp(name, "position") == 0)
        assert_near(sample->value, 1.25, STEP_RAD);
    if (sample->status == BG_STATUS_OK && strcmp(name, "fz") == 0)
        assert_near(sample->value, -30, 0.05);
}

TEST(a_mailbox_service_makes_the_encoders_samples_invalid) {
    for (uint64_t period_ns = 100 * BG_US; period_ns <= 100 * BG_MS; period_ns *= 10) {
        bench *rig = bench_open("cev58,position=1.25");
        rig->settings.period_ns = period_ns;
        rig->on_sample = check_truth;
        bench_start(rig);
        for (uint64_t i = 0; i < 40; i++) {
            bench_run(rig, 3 * period_ns + i * period_ns / 40);
            uint8_t bytes[4];
            bg_transfer transfer = {.index = 0x1000, .bytes = bytes, .capacity = sizeof bytes};
            assert_int_equal(bench_transfer(rig, 1, &transfer), BG_ABORT_NONE);
        }
        assert_true(rig->tallies[1].counts[BG_STATUS_INVALID] >=
                    (period_ns <= 10 * BG_MS ? 39 : 1));
        assert_true(rig->tallies[1].counts[BG_STATUS_OK] >= 39);
        bench_close(rig);
    }
}

static bench_frame last_request;

static void keep_request(bench *rig, const bg_frame *frame) {
    (void)rig;
    if (!last_request.size && memmem(frame->data, frame->length, "\x20\x40\x00\x10", 4)) {
        last_request.size = frame->length;
        memcpy(last_request.bytes, frame->data, frame->length);
    }
}

TEST(a_request_that_turns_up_late_gives_no_wrong_value) {
    bench *rig = bench_open("cev58,position=1.25");
    rig->settings.period_ns = 100 * BG_US;
    rig->on_sample = check_truth;
    rig->on_frame = keep_request;
    bench_start(rig);
    bench_run(rig, 20 * BG_MS);
    assert_true(last_request.size > 0);
    bench_clear(rig);
    rig->delayed[rig->delayed_count++] = last_request;
    bench_run(rig, 200 * BG_MS);
    assert_true(rig->tallies[1].counts[BG_STATUS_INVALID] > 0);
    assert_true(rig->network.now_ns - rig->tallies[1].last_ok_ns < BG_MS);
    bench_close(rig);
}

TEST(no_sample_is_ok_once_an_emergency_waits) {
    bench *rig = bench_open("cev58,position=1.25");
    rig->settings.period_ns = BG_MS;
    bench_start(rig);
    bench_run(rig, 20 * BG_MS + 700 * BG_US);
    bench_clear(rig);
    bench_command(rig, "fault 1 position on");
    bench_run(rig, 100 * BG_MS);
    assert_int_equal(rig->tallies[1].counts[BG_STATUS_OK], 0);
    assert_true(rig->tallies[1].counts[BG_STATUS_INVALID] >= 90);
    bench_close(rig);
}

TEST(faults_give_no_wrong_value_and_leave_no_trace) {
    for (uint64_t seed = 1; seed <= 15; seed++) {
        bench *rig = bench_open(TWINS);
        rig->settings.period_ns = 2 * BG_MS;
        rig->on_sample = check_truth;
        rig->faults =
            (bench_faults){.lose = 20, .duplicate = 20, .delay = 20, .cut = 20, .seed = seed};
        bench_start(rig);
        for (int cut = 0; cut < 3; cut++) {
            bench_run(rig, test_random(&rig->faults.seed) % (400 * BG_MS));
            bench_command(rig,
                          test_random(&rig->faults.seed) % 2 ? "power 1 cycle" : "power 2 cycle");
        }
        rig->faults = (bench_faults){0};
        bench_run(rig, BG_SECOND);
        for (unsigned node = 1; node <= 2; node++)
            if (rig->network.now_ns - rig->tallies[node].last_ok_ns > 60 * BG_MS)
                fail_msg("seed %d: node %u has not recovered:\n%s", (int)seed, node, rig->log);
        bench_close(rig);
    }
}

/* SOEM takes 13 602 frames for a hundred simpler devices. */
TEST(a_hundred_sensors_start_in_few_frames) {
    static const char *const models[] = {"k6d55", "cev58"};
    for (size_t model = 0; model < BG_LENGTH(models); model++) {
        char twins[1024];
        size_t length = 0;
        for (int i = 0; i < 100; i++)
            length += (size_t)snprintf(twins + length, sizeof twins - length, "+%s", models[model]);
        bench *rig = bench_open(twins + 1);
        bench_start(rig);
        assert_in_range(rig->frames, 100, 1360);
        for (unsigned node = 1; node <= 100; node++)
            assert_int_equal(bench_state(rig, node), BG_AL_OP);
        bench_close(rig);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(both_are_found_and_read),
        cmocka_unit_test(a_slow_cycle_starts_with_all_sensors),
        cmocka_unit_test(a_slow_sensor_is_not_repeated_at_a_fast_ones_pace),
        cmocka_unit_test(a_rate_gives_every_sample),
        cmocka_unit_test(the_first_sample_after_a_power_cut_is_right),
        cmocka_unit_test(a_mailbox_service_makes_the_encoders_samples_invalid),
        cmocka_unit_test(a_request_that_turns_up_late_gives_no_wrong_value),
        cmocka_unit_test(no_sample_is_ok_once_an_emergency_waits),
        cmocka_unit_test(faults_give_no_wrong_value_and_leave_no_trace),
        cmocka_unit_test(a_hundred_sensors_start_in_few_frames),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
