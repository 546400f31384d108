/* The master's way from an unknown segment to samples, with devices that misbehave on cue. */
#include "tests/support/test.h"

#include <stdlib.h>
#include <string.h>

#include "tests/ethercat/puppet.h"

static puppet devices[100];

static bench *line_of(size_t count) {
    bench *rig = bench_open(NULL);
    for (size_t i = 0; i < count; i++)
        puppet_plug(&devices[i], rig, i);
    return rig;
}

static void know_mapping(puppet *device, unsigned fields) {
    puppet_know(device, 0x1C13, 0, 1, 1);
    puppet_know(device, 0x1C13, 1, 2, 0x1A00);
    puppet_know(device, 0x1A00, 0, 1, fields);
    for (unsigned i = 1; i <= fields; i++)
        puppet_know(device, 0x1A00, (uint8_t)i, 4, 0x60000020U | i << 8);
}

TEST(nothing_is_sent_before_a_search_which_ends_in_preop) {
    puppet_make(&devices[0], 77, 1, false);
    puppet_make(&devices[1], 0, 1, true);
    puppet_know(&devices[1], 0x1018, 4, 4, 4711);
    devices[0].chip = (bg_esc_chip){.sii_reads_4_bytes = true, .sii_busy_ns = 700000};
    bench *rig = line_of(2);
    bench_run(rig, BG_SECOND);
    assert_int_equal(rig->frames, 0);

    bench_search(rig);
    bench_run(rig, BG_SECOND);
    const bg_member *first = bench_member(rig, 1);
    assert_int_equal(first->identity.vendor, 0x1234);
    assert_int_equal(first->identity.product, 0x5678);
    assert_int_equal(first->identity.serial, 77);
    assert_string_equal(first->name, "Puppet 5µm");
    assert_string_equal(first->state, "pre-operational");
    assert_int_equal(bench_member(rig, 2)->identity.serial, 4711);
    assert_int_equal(devices[0].highest_state, BG_AL_PREOP);
    assert_int_equal(devices[1].highest_state, BG_AL_PREOP);
    assert_string_equal(rig->log, "");
    bench_close(rig);
}

static void assert_wired(const bench *rig, unsigned node, unsigned upstream, unsigned port) {
    bg_wiring wiring = bench_member(rig, node)->wiring;
    assert_true(wiring.known);
    assert_int_equal(wiring.upstream, upstream);
    assert_int_equal(wiring.port, port);
}

static void show_links(size_t number, uint16_t dl_status) {
    bg_put_u16(devices[number].esc->memory + BG_ESC_DL_STATUS, dl_status);
}

TEST(each_search_finds_the_wiring) {
    for (uint32_t i = 0; i < 4; i++)
        puppet_make(&devices[i], i, 1, false);
    bench *rig = line_of(4);
    bench_search(rig);
    for (unsigned node = 1; node <= 4; node++)
        assert_wired(rig, node, node - 1, node > 1);

    /* A coupler with two terminals on port 3, and a device on port 1. */
    show_links(0, 0x9AB1);
    show_links(2, 0x5611);
    bench_search(rig);
    assert_wired(rig, 2, 1, 3);
    assert_wired(rig, 3, 2, 1);
    assert_wired(rig, 4, 1, 1);

    show_links(0, 0x5A31);
    bench_search(rig);
    assert_wired(rig, 3, 2, 1);
    assert_false(bench_member(rig, 4)->wiring.known);
    bench_close(rig);
}

TEST(an_empty_segment_is_reported) {
    bench *rig = line_of(0);
    bench_search(rig);
    assert_contains(rig->log, "no frame comes back");
    assert_true(rig->network.now_ns < 3 * BG_SECOND);
    bench_close(rig);
}

TEST(a_cycle_is_one_frame_and_stop_leaves_init) {
    puppet_make(&devices[0], 5, 2, false);
    bench *rig = line_of(1);
    rig->settings.period_ns = BG_MS;
    bench_start(rig);
    bench_run(rig, 10 * BG_MS);
    assert_int_equal(bench_state(rig, 1), BG_AL_OP);
    bench_clear(rig);
    uint64_t frames = rig->frames, cycles = bench_counter(rig, "cycles");
    bench_run(rig, BG_SECOND);
    assert_int_equal(rig->tallies[1].counts[BG_STATUS_OK], 1000);
    assert_int_equal(bench_counter(rig, "cycles") - cycles, 1000);
    assert_in_range(rig->frames - frames, 1000, 1003); /* and two surveys a second */
    assert_near(rig->tallies[1].last_value, 5, 0);
    assert_string_equal(rig->tallies[1].channel->name, "Value");
    assert_int_equal(bench_counter(rig, "lost-frames") + bench_counter(rig, "missed-cycles"), 0);

    bench_stop(rig);
    assert_int_equal(bench_state(rig, 1), BG_AL_INIT);
    frames = rig->frames;
    bench_run(rig, BG_SECOND);
    assert_int_equal(rig->frames, frames);
    bench_close(rig);
}

TEST(a_late_host_shows_in_the_counters) {
    puppet_make(&devices[0], 5, 1, false);
    bench *rig = line_of(1);
    bench_start(rig);
    bench_run(rig, 55 * BG_MS);
    rig->network.now_ns += 40 * BG_MS;
    bench_run(rig, 50 * BG_MS);
    assert_int_equal(bench_counter(rig, "missed-cycles"), 3);
    assert_in_range(bench_counter(rig, "jitter-max-ns"), 30 * BG_MS, 40 * BG_MS);
    assert_int_equal(bench_counter(rig, "jitter-mean-ns"),
                     bench_counter(rig, "jitter-max-ns") / bench_counter(rig, "cycles"));
    bench_close(rig);
}

TEST(replies_may_take_longer_than_the_cycle) {
    puppet_make(&devices[0], 5, 1, false);
    bench *rig = line_of(1);
    rig->settings.period_ns = 100 * BG_US;
    rig->latency_ns = 350 * BG_US;
    bench_start(rig);
    bench_run(rig, 10 * BG_MS);
    bench_clear(rig);
    bench_run(rig, 100 * BG_MS);
    assert_int_equal(rig->tallies[1].counts[BG_STATUS_OK], 1000);
    assert_int_equal(rig->tallies[1].longest_gap_ns, 100 * BG_US);
    bench_close(rig);
}

TEST(a_slow_cycle_does_not_give_the_last_cycles_value) {
    puppet_make(&devices[0], 1, 1, false);
    bench *rig = line_of(1);
    rig->settings.period_ns = BG_SECOND;
    bench_start(rig);
    bench_run(rig, 500 * BG_MS);
    assert_near(rig->tallies[1].last_value, 1, 0);
    devices[0].inputs[0] = 2;
    bench_run(rig, BG_SECOND);
    assert_near(rig->tallies[1].last_value, 2, 0);
    assert_int_equal(rig->tallies[1].counts[BG_STATUS_OK], 2);
    bench_close(rig);
}

TEST(a_hundred_devices_fill_several_frames) {
    for (uint32_t i = 0; i < 100; i++)
        puppet_make(&devices[i], 1000 + i, 1 + i % 16, false);
    bench *rig = line_of(100);
    rig->settings.period_ns = BG_MS;
    bench_start(rig);
    bench_run(rig, 10 * BG_MS);
    bench_clear(rig);
    uint64_t frames = rig->frames;
    bench_run(rig, 20 * BG_MS);
    assert_int_equal(rig->frames - frames, 3 * 20); /* 3304 bytes */
    for (unsigned node = 1; node <= 100; node++) {
        assert_int_equal(rig->tallies[node].counts[BG_STATUS_OK], 20);
        assert_near(rig->tallies[node].last_value, 999 + node, 0);
    }
    bench_close(rig);
}

TEST(only_the_nodes_asked_for_are_started) {
    puppet_make(&devices[0], 1, 1, false);
    puppet_make(&devices[1], 2, 1, false);
    bench *rig = line_of(2);
    rig->settings.nodes = (unsigned[]){2};
    rig->settings.node_count = 1;
    bench_start(rig);
    bench_run(rig, 100 * BG_MS);
    assert_int_equal(devices[0].highest_state, BG_AL_PREOP);
    assert_near(rig->tallies[2].last_value, 2, 0);
    bench_close(rig);
}

TEST(the_mapping_comes_from_coe_and_else_from_the_sii) {
    puppet_make(&devices[0], 1, 3, true);
    know_mapping(&devices[0], 2);
    puppet_make(&devices[1], 2, 3, true);
    puppet_make(&devices[2], 3, 3, true);
    devices[2].deaf = true;
    bench *rig = line_of(3);
    bench_start(rig);
    bench_run(rig, 100 * BG_MS);
    for (unsigned node = 1; node <= 3; node++) {
        assert_int_equal(bench_register(rig, node, 0x081A, 2), node == 1 ? 8 : 12);
        assert_near(rig->tallies[node].last_value, node, 0);
        assert_string_equal(rig->tallies[node].channel->name, "Value");
        assert_int_equal(devices[node - 1].downloads, 0);
    }
    bench_close(rig);
}

TEST(a_slow_device_is_waited_for) {
    puppet_make(&devices[0], 1, 1, false);
    devices[0].transition_ns = 3 * BG_SECOND;
    bench *rig = line_of(1);
    bench_start(rig);
    assert_int_equal(bench_state(rig, 1), BG_AL_OP);
    assert_string_equal(rig->log, "");
    bench_close(rig);
}

TEST(a_refusal_gives_the_sizes_and_fails_the_start) {
    puppet_make(&devices[0], 1, 3, true);
    know_mapping(&devices[0], 2);
    devices[0].refused_state = BG_AL_SAFEOP;
    devices[0].refusal_code = 0x001E;
    bench *rig = line_of(1);
    bench_start(rig);
    const char *message = rig->network.failure.message;
    assert_int_equal(rig->network.failure.code, BG_ERROR_DEVICE);
    assert_contains(message, "node 1: the device refuses SAFEOP with code 001Eh (");
    assert_contains(message, "8 bytes (CoE 8, SII SyncManager 0, SII PDOs 12)");
    assert_contains(message, "1C13h");
    assert_int_equal(bench_state(rig, 1), BG_AL_PREOP);
    bench_close(rig);
}

TEST(a_refusal_is_told_once_and_holds_nobody_up) {
    const unsigned states[] = {BG_AL_PREOP, BG_AL_SAFEOP, BG_AL_OP};
    for (size_t i = 0; i < BG_LENGTH(states); i++) {
        puppet_make(&devices[0], 1, 1, false);
        puppet_make(&devices[1], 2, 1, false);
        devices[0].refused_state = states[i];
        devices[0].refusal_code = 0x0027;
        bench *rig = line_of(2);
        bench_start(rig);
        bench_run(rig, 3 * BG_SECOND);
        assert_int_equal(rig->network.failure.code, BG_OK);
        assert_contains(rig->log, "node 1: Puppet 5µm refuses");
        assert_contains(rig->log, bg_al_state_name(states[i]));
        assert_ptr_equal(strchr(rig->log, '\n'), strrchr(rig->log, '\n'));
        assert_int_equal(rig->tallies[1].counts[BG_STATUS_OK], 0);
        assert_int_equal(rig->tallies[2].longest_gap_ns, 10 * BG_MS);

        devices[0].refused_state = 0;
        bench_run(rig, 9 * BG_SECOND);
        assert_near(rig->tallies[1].last_value, 1, 0);
        bench_close(rig);
    }
}

TEST(a_device_that_never_changes_state_is_named) {
    puppet_make(&devices[0], 1, 1, false);
    devices[0].transition_ns = 3600 * BG_SECOND;
    bench *rig = line_of(1);
    bench_search(rig);
    assert_contains(rig->log, "node 1: Puppet 5µm does not reach PREOP");
    assert_string_equal(bench_member(rig, 1)->state, "init");
    bench_close(rig);
}

TEST(a_blank_eeprom_is_named_as_the_cause) {
    for (int fill = 0; fill <= 0xFF; fill += 0xFF) {
        puppet_make(&devices[0], 1, 1, false);
        memset(devices[0].sii + 2, fill, sizeof devices[0].sii - 2);
        devices[0].refused_state = BG_AL_PREOP;
        devices[0].refusal_code = 0x0016;
        bench *rig = line_of(1);
        bench_search(rig);
        assert_contains(rig->log, "its EEPROM is blank");
        assert_int_equal(bench_member(rig, 1)->identity.vendor, 0);
        assert_true(rig->frames < 40);
        bench_close(rig);
    }
}

TEST(an_eeprom_that_is_not_ready_is_read_again) {
    puppet_make(&devices[0], 9, 1, true);
    devices[0].chip.sii_busy_ns = 900 * BG_MS;
    devices[0].refused_state = BG_AL_PREOP;
    devices[0].refusal_code = 0x0016;
    bench *rig = line_of(1);
    bench_search(rig);
    assert_contains(rig->log, "its EEPROM cannot be read");
    devices[0].esc->chip.sii_busy_ns = 0;
    devices[0].refused_state = 0;
    bench_run(rig, BG_SECOND);
    assert_int_equal(bench_member(rig, 1)->identity.serial, 9);
    assert_false(bench_member(rig, 1)->no_sdo);
    bench_close(rig);
}

TEST(an_eeprom_that_is_taken_away_is_taken_back) {
    puppet_make(&devices[0], 9, 8, false);
    bench *rig = line_of(1);
    rig->network.master->ops->search(rig->network.master, 0);
    bench_run(rig, 600 * BG_US);
    assert_null(bg_network_find(&rig->network, 1));
    bg_esc_span owner = bg_esc_span_of(BG_ESC_SII_OWNER, 1);
    assert_true(bg_esc_write(devices[0].esc, &owner, (const uint8_t[]){BG_SII_OFFER_TO_PDI}));
    bench_start(rig);
    assert_int_equal(rig->samples.channel_count, 8);
    bench_close(rig);
}

TEST(the_largest_mailbox_works) {
    puppet_make(&devices[0], 0, 1, true);
    memcpy(devices[0].sii + 0x30, (const uint8_t[]){0, 0x10, 0xCE, 5, 0, 0x16, 0xCE, 5}, 8);
    bg_put_u16(devices[0].sii + 0x80, 0xFFFF);
    puppet_know(&devices[0], 0x1018, 4, 4, 4711);
    bench *rig = line_of(1);
    bench_search(rig);
    assert_int_equal(bench_register(rig, 1, 0x080A, 2), 1486);
    assert_int_equal(bench_member(rig, 1)->identity.serial, 4711);
    bench_close(rig);
}

TEST(inputs_that_cannot_be_mapped_are_explained) {
    puppet_make(&devices[0], 1, 1, true);
    devices[0].chip.sm_count = 2;
    bench *rig = line_of(1);
    bench_start(rig);
    assert_contains(rig->network.failure.message, "a SyncManager that is not there");
    bench_close(rig);
}

TEST(damaged_eeproms_are_safe) {
    for (uint64_t seed = 1; seed <= 150; seed++) {
        uint64_t random = seed;
        puppet_make(&devices[0], 1, 4, seed % 2);
        puppet_make(&devices[1], 2, 1, false);
        devices[0].deaf = true; /* its mailbox may be anywhere */
        for (int i = 0; i < 6; i++)
            devices[0].sii[0x30 + test_random(&random) % 0xE0] = (uint8_t)test_random(&random);
        bench *rig = line_of(2);
        rig->settings.timeout_ns = 2 * BG_MS;
        bench_start(rig);
        bench_run(rig, 50 * BG_MS);
        assert_near(rig->tallies[2].last_value, 2, 0);
        bench_close(rig);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nothing_is_sent_before_a_search_which_ends_in_preop),
        cmocka_unit_test(each_search_finds_the_wiring),
        cmocka_unit_test(an_empty_segment_is_reported),
        cmocka_unit_test(a_cycle_is_one_frame_and_stop_leaves_init),
        cmocka_unit_test(a_late_host_shows_in_the_counters),
        cmocka_unit_test(replies_may_take_longer_than_the_cycle),
        cmocka_unit_test(a_slow_cycle_does_not_give_the_last_cycles_value),
        cmocka_unit_test(a_hundred_devices_fill_several_frames),
        cmocka_unit_test(only_the_nodes_asked_for_are_started),
        cmocka_unit_test(the_mapping_comes_from_coe_and_else_from_the_sii),
        cmocka_unit_test(a_slow_device_is_waited_for),
        cmocka_unit_test(a_refusal_gives_the_sizes_and_fails_the_start),
        cmocka_unit_test(a_refusal_is_told_once_and_holds_nobody_up),
        cmocka_unit_test(a_device_that_never_changes_state_is_named),
        cmocka_unit_test(a_blank_eeprom_is_named_as_the_cause),
        cmocka_unit_test(an_eeprom_that_is_not_ready_is_read_again),
        cmocka_unit_test(an_eeprom_that_is_taken_away_is_taken_back),
        cmocka_unit_test(the_largest_mailbox_works),
        cmocka_unit_test(inputs_that_cannot_be_mapped_are_explained),
        cmocka_unit_test(damaged_eeproms_are_safe),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
