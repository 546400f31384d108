/* Devices and frames that come and go. Each device's first input is its serial number. */
#include "tests/support/test.h"

#include <string.h>

#include "tests/ethercat/puppet.h"

static puppet devices[5];

/* A value that is ok is the serial number under which the node is known. */
static void check_sample(bench *rig, const bg_queued *sample) {
    uint64_t *last_ns = rig->context;
    assert_true(sample->time_ns >= *last_ns);
    *last_ns = sample->time_ns;
    if (sample->status == BG_STATUS_OK && strcmp(sample->channel->name, "Value") == 0 &&
        bench_member(rig, sample->channel->node)->phase == BG_PHASE_READY)
        assert_near(sample->value, bench_member(rig, sample->channel->node)->identity.serial, 0);
}

static bench *line_of(uint32_t count) {
    static uint64_t last_ns;
    bench *rig = bench_open(NULL);
    last_ns = 0;
    rig->context = &last_ns;
    rig->on_sample = check_sample;
    rig->settings.period_ns = BG_MS;
    for (uint32_t i = 0; i < count; i++) {
        puppet_make(&devices[i], 101 + i, 2, i % 2);
        puppet_plug(&devices[i], rig, i);
    }
    return rig;
}

static bench *running_line_of(uint32_t count) {
    bench *rig = line_of(count);
    bench_start(rig);
    bench_run(rig, 10 * BG_MS);
    bench_clear(rig);
    bench_run(rig, 10 * BG_MS + 300 * BG_US);
    return rig;
}

static void assert_undisturbed(const bench *rig, unsigned node) {
    const bench_tally *tally = &rig->tallies[node];
    assert_int_equal(tally->counts[BG_STATUS_STALE] + tally->counts[BG_STATUS_INVALID], 0);
    assert_in_range(tally->longest_gap_ns, BG_MS, 3 * BG_MS / 2);
    assert_true(rig->network.now_ns - tally->last_ok_ns <= 2 * BG_MS);
}

static void assert_resumed(const bench *rig, unsigned node, uint32_t serial) {
    const bench_tally *tally = &rig->tallies[node];
    assert_int_equal(tally->counts[BG_STATUS_STALE], 1);
    assert_true(rig->network.now_ns - tally->last_ok_ns <= 2 * BG_MS);
    assert_near(tally->last_value, serial, 0);
}

TEST(a_working_counter_drop_is_pinned_on_its_device) {
    bench *rig = running_line_of(3);
    /* It stays in OP, so nothing but the working counter tells. */
    bg_esc_pdi_write(devices[1].esc, bg_sm_register(3, BG_SM_PDI_CONTROL), (uint8_t[]){1}, 1);
    uint64_t before = rig->tallies[2].counts[BG_STATUS_OK];
    bench_run(rig, BG_MS);
    assert_int_equal(rig->tallies[2].counts[BG_STATUS_OK], before);
    assert_int_equal(rig->tallies[2].counts[BG_STATUS_STALE], 1);
    assert_contains(rig->log, "node 2: its inputs are missing");
    bench_run(rig, 100 * BG_MS);
    assert_undisturbed(rig, 1);
    assert_resumed(rig, 2, 102);
    assert_undisturbed(rig, 3);
    bench_close(rig);
}

TEST(a_device_that_leaves_op_gives_nothing_more) {
    bench *rig = running_line_of(3);
    puppet_fall(&devices[0], BG_AL_SAFEOP, 0x001A);
    uint64_t before = rig->tallies[1].counts[BG_STATUS_OK];
    bench_run(rig, BG_MS);
    assert_int_equal(rig->tallies[1].counts[BG_STATUS_OK], before);
    assert_contains(rig->log, "node 1: it went from OP to SAFEOP with code 001Ah");
    bench_run(rig, 100 * BG_MS);
    assert_resumed(rig, 1, 101);
    assert_undisturbed(rig, 2);
    assert_undisturbed(rig, 3);
    bench_close(rig);
}

TEST(a_reboot_between_two_frames_is_noticed) {
    bench *rig = running_line_of(3);
    bg_segment_power(rig->segment, devices[1].esc, false);
    bg_segment_power(rig->segment, devices[1].esc, true);
    bench_run(rig, 100 * BG_MS);
    assert_contains(rig->log, "node 2: it has restarted");
    assert_undisturbed(rig, 1);
    assert_resumed(rig, 2, 102);
    assert_undisturbed(rig, 3);
    bench_close(rig);
}

TEST(a_mailbox_that_is_turned_off_is_set_up_again) {
    bench *rig = running_line_of(2);
    bg_esc_span activate = bg_esc_span_of(bg_sm_register(1, BG_SM_ACTIVATE), 1);
    assert_true(bg_esc_write(devices[1].esc, &activate, (const uint8_t[]){0}));
    bg_member_submit(bench_member(rig, 2), &(bg_transfer){.index = 0x1000});
    bench_run(rig, 100 * BG_MS);
    assert_contains(rig->log, "node 2: its mailbox was turned off");
    assert_undisturbed(rig, 1);
    assert_resumed(rig, 2, 102);
    bench_close(rig);
}

TEST(a_break_in_the_line_heals) {
    for (unsigned first_lost = 1; first_lost <= 4; first_lost++) {
        bench *rig = running_line_of(4);
        bg_segment_power(rig->segment, devices[first_lost - 1].esc, false);
        bench_run(rig, 1500 * BG_MS);
        assert_contains(rig->log,
                        first_lost == 1 ? "no frame comes back" : "check the cable after");
        for (unsigned node = first_lost; node <= 4; node++)
            assert_int_equal(bench_member(rig, node)->phase, BG_PHASE_ABSENT);
        bg_segment_power(rig->segment, devices[first_lost - 1].esc, true);
        bench_run(rig, 400 * BG_MS);
        for (unsigned node = 1; node <= 4; node++) {
            if (node < first_lost)
                assert_undisturbed(rig, node);
            else
                assert_resumed(rig, node, 100 + node);
        }
        bench_close(rig);
    }
}

TEST(a_device_plugged_in_late_is_read) {
    bench *rig = running_line_of(2);
    puppet_make(&devices[2], 900, 5, true);
    puppet_plug(&devices[2], rig, 2);
    bench_run(rig, 100 * BG_MS);
    assert_undisturbed(rig, 1);
    assert_undisturbed(rig, 2);
    assert_near(rig->tallies[3].last_value, 900, 0);
    bench_close(rig);
}

TEST(a_device_put_in_mid_line_renumbers_those_behind) {
    bench *rig = running_line_of(3);
    puppet_make(&devices[3], 900, 5, false);
    puppet_plug(&devices[3], rig, 1);
    bench_run(rig, 200 * BG_MS);
    assert_undisturbed(rig, 1);
    assert_resumed(rig, 2, 900);
    assert_resumed(rig, 3, 102);
    assert_near(rig->tallies[4].last_value, 103, 0);
    bench_close(rig);
}

TEST(a_swapped_device_is_identified_afresh) {
    bench *rig = running_line_of(3);
    bg_esc *esc = devices[1].esc;
    bg_segment_power(rig->segment, esc, false);
    puppet_make(&devices[1], 900, 7, false);
    memcpy(esc->sii, devices[1].sii, esc->sii_size);
    bg_segment_power(rig->segment, esc, true);
    bench_run(rig, 100 * BG_MS);
    assert_undisturbed(rig, 1);
    assert_resumed(rig, 2, 900);
    assert_int_equal(bench_member(rig, 2)->packets[0].bits, 7 * 32);
    assert_undisturbed(rig, 3);
    bench_close(rig);
}

static void refuse_old_value(bench *rig, const bg_queued *sample) {
    (void)rig;
    if (sample->status == BG_STATUS_OK && strcmp(sample->channel->name, "Value") == 0)
        assert_near(sample->value, 7, 0);
}

TEST(what_a_device_latched_before_a_silence_is_dropped) {
    bench *rig = running_line_of(1);
    rig->faults.lose = 1000;
    devices[0].inputs[0] = 7;
    rig->on_sample = refuse_old_value;
    bench_run(rig, 500 * BG_MS);
    rig->faults.lose = 0;
    bench_run(rig, 200 * BG_MS);
    assert_resumed(rig, 1, 7);
    assert_in_range(bench_counter(rig, "lost-frames"), 500, 515);
    bench_close(rig);
}

static void assert_all_flow(bench *rig, unsigned count, uint64_t seed) {
    static char log[sizeof rig->log];
    memcpy(log, rig->log, sizeof log);
    bench_clear(rig);
    bench_run(rig, 20 * BG_MS);
    for (unsigned node = 1; node <= count; node++)
        if (rig->tallies[node].counts[BG_STATUS_OK] != 20 ||
            rig->tallies[node].last_value != 100 + node)
            fail_msg("seed %d: node %u has not recovered:\n%s", (int)seed, node, log);
}

TEST(bad_frames_and_power_cuts_give_no_wrong_value) {
    for (uint64_t seed = 1; seed <= 25; seed++) {
        bench *rig = line_of(4);
        rig->faults =
            (bench_faults){.lose = 40, .duplicate = 40, .delay = 40, .cut = 40, .seed = seed};
        bench_start(rig);
        for (int cut = 0; cut < 3; cut++) {
            bg_esc *esc = devices[test_random(&rig->faults.seed) % 4].esc;
            bench_run(rig, test_random(&rig->faults.seed) % (150 * BG_MS));
            bg_segment_power(rig->segment, esc, false);
            bench_run(rig, test_random(&rig->faults.seed) % (20 * BG_MS));
            bg_segment_power(rig->segment, esc, true);
        }
        rig->faults = (bench_faults){0};
        bench_run(rig, BG_SECOND);
        assert_all_flow(rig, 4, seed);
        bench_close(rig);
    }
}

TEST(garbled_replies_are_safe) {
    for (uint64_t seed = 1; seed <= 25; seed++) {
        bench *rig = line_of(3);
        rig->on_sample = NULL;
        rig->faults = (bench_faults){.garble = 300, .cut = 20, .seed = seed};
        rig->network.master->ops->search(rig->network.master, 0);
        bg_network_start_reading(&rig->network);
        bench_run(rig, 200 * BG_MS);
        rig->faults = (bench_faults){0};
        /* What was misread from an EEPROM is believed until the device restarts. */
        for (size_t i = 0; i < 3; i++) {
            bg_segment_power(rig->segment, devices[i].esc, false);
            bg_segment_power(rig->segment, devices[i].esc, true);
        }
        bench_run(rig, BG_SECOND);
        assert_all_flow(rig, 3, seed);
        bench_close(rig);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_working_counter_drop_is_pinned_on_its_device),
        cmocka_unit_test(a_device_that_leaves_op_gives_nothing_more),
        cmocka_unit_test(a_reboot_between_two_frames_is_noticed),
        cmocka_unit_test(a_mailbox_that_is_turned_off_is_set_up_again),
        cmocka_unit_test(a_break_in_the_line_heals),
        cmocka_unit_test(a_device_plugged_in_late_is_read),
        cmocka_unit_test(a_device_put_in_mid_line_renumbers_those_behind),
        cmocka_unit_test(a_swapped_device_is_identified_afresh),
        cmocka_unit_test(what_a_device_latched_before_a_silence_is_dropped),
        cmocka_unit_test(bad_frames_and_power_cuts_give_no_wrong_value),
        cmocka_unit_test(garbled_replies_are_safe),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
