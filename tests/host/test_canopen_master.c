/* What real CANopen devices do, and what other masters do beside us. */
#include "tests/host/script.h"

#include <stdio.h>

#include "host/master.h"

#define OPTIONS(...) ((const char *const[]){__VA_ARGS__, NULL})
#define MAPPING(...) ((const uint32_t[]){__VA_ARGS__, 0})
#define assert_samples(bus, text) assert_string_equal(script_samples(bus), text)

/* Node 3, of no known kind and with no 1018h:2-4, sends one byte every 100 ms. */
static script *stranger(const char *const *options) {
    script *bus = script_start(options);
    script_object(bus, 3, 0x1000, 0, 0);
    script_object(bus, 3, 0x1018, 1, 0x1234);
    script_pdo(bus, 3, 0, 254, 100, MAPPING(0x20000108));
    return bus;
}

/* A Baumer GCA at node 4 in steps of 1 mm, which stays operational after an error. */
static script *baumer(void) {
    script *bus = script_start(NULL);
    script_object(bus, 4, 0x1000, 0, 0x07080196);
    script_object(bus, 4, 0x1018, 1, 0x5F);
    script_object(bus, 4, 0x1018, 2, 0x521);
    script_object(bus, 4, 0x1014, 0, 0x84);
    script_object(bus, 4, 0x1029, 2, 1);
    script_object(bus, 4, 0x6000, 0, 4);
    script_object(bus, 4, 0x6005, 1, 1000000);
    script_object(bus, 4, 0x6503, 0, 0);
    script_pdo(bus, 4, 0, 254, 100, MAPPING(0x60200120));
    return bus;
}

TEST(a_stranger_comes_out_raw_and_only_it_is_started) {
    script *bus = stranger(NULL);
    script_read(bus);
    script_send(bus, "183#2A");
    assert_samples(bus, "2000:1=42 ok;");
    assert_int_equal(script_count(bus, "000#01 03"), 1);
    assert_int_equal(script_count(bus, "000#"), 1);
    assert_int_equal(script_count(bus, "603#40"), script_count(bus, "603#"));
    assert_int_equal(bg_network_find(script_network(bus), 3)->identity.vendor, 0x1234);
    script_stop(bus);
}

TEST(a_scan_of_all_ids_asks_each_once_and_takes_under_a_second) {
    script *bus = stranger(NULL);
    bg_master *master = script_network(bus)->master;
    master->ops->search(master, 0);
    script_run(bus, 700 * BG_MS);
    assert_false(master->searching);
    assert_int_equal(script_count(bus, "601#"), 1);
    assert_int_equal(script_count(bus, "67F#40 00 10 00"), 1);
    script_stop(bus);
}

TEST(answers_with_no_size_or_with_padding_are_cut_to_their_objects) {
    script *bus = baumer();
    script_answer(bus, 4, 0x1000, 0, 0x07080196, 0x42);
    script_answer(bus, 4, 0x1A00, 0, 0xAAAAAA01, 0x42);
    script_answer(bus, 4, 0x1800, 2, 0xAAAAAAFE, 0x43);
    script_answer(bus, 4, 0x1800, 5, 0xAAAA0064, 0x43);
    script_answer(bus, 4, 0x6503, 0, 0xAAAA0000, 0x42);
    script_read(bus);
    script_send(bus, "184#D0 07 00 00");
    script_run(bus, 10 * BG_MS);
    assert_samples(bus, "position=2 ok;");
    script_run(bus, 250 * BG_MS);
    assert_samples(bus, "position=nan stale;");
    script_stop(bus);
}

TEST(odd_widths_bits_and_dummies_are_placed_right) {
    script *bus = stranger(NULL);
    script_pdo(bus, 3, 0, 254, 100, MAPPING(0x20000101, 0x00010002, 0x20000205, 0x20010038));
    script_pdo(bus, 3, 1, 254, 100, MAPPING(0x20020018, 0x20030028));
    script_pdo(bus, 3, 2, 254, 100, MAPPING(0x00060010, 0x20040030));
    script_read(bus);
    script_send(bus, "183#AF 01 00 00 00 00 00 01");
    script_send(bus, "283#01 00 80 02 00 00 00 01");
    script_send(bus, "383#FF FF 03 00 00 00 00 01");
    assert_samples(bus, "2000:1=1 ok;2000:2=21 ok;2001:0=281474976710657 ok;"
                        "2002:0=8388609 ok;2003:0=4294967298 ok;2004:0=1099511627779 ok;");
    script_stop(bus);
}

TEST(the_first_pdo_may_be_missing_and_an_identifier_extended) {
    script *bus = script_start(NULL);
    script_object(bus, 3, 0x1000, 0, 0);
    script_pdo(bus, 3, 1, 255, 100, MAPPING(0x20000108));
    script_pdo(bus, 3, 3, 255, 100, MAPPING(0x20000208));
    script_object(bus, 3, 0x1803, 1, 0x20000283);
    script_read(bus);
    script_send(bus, "283#01");
    script_send(bus, "00000283#02");
    assert_samples(bus, "2000:1=1 ok;2000:2=2 ok;");
    script_stop(bus);
}

TEST(a_stranger_with_outputs_is_started_only_when_named) {
    for (unsigned named = 0; named < 2; named++) {
        script *bus = stranger(named ? OPTIONS("node=3") : NULL);
        script_object(bus, 3, 0x1400, 1, 0x203);
        script_read(bus);
        assert_int_equal(script_count(bus, "000#01 03"), named);
        script_stop(bus);
    }
}

TEST(sync_is_produced_only_where_needed_and_while_nobody_else_does) {
    script *bus = stranger(NULL);
    script_read(bus);
    script_run(bus, 200 * BG_MS);
    assert_int_equal(script_count(bus, "080#"), 0);
    script_stop(bus);

    bus = stranger(OPTIONS("rate=50"));
    script_pdo(bus, 3, 0, 1, 0, MAPPING(0x20000108));
    script_object(bus, 3, 0x1005, 0, 0x7A);
    script_read(bus);
    for (int foreign = 0; foreign < 2; foreign++) {
        unsigned before = script_count(bus, "07A#");
        for (int i = 0; i < 50; i++) {
            if (foreign)
                script_send(bus, "07A#");
            script_send(bus, "183#00");
            script_run(bus, 20 * BG_MS);
        }
        assert_int_equal(script_count(bus, "07A#") - before, foreign ? 0 : 50);
    }
    script_stop(bus);
}

TEST(a_rate_is_written_only_if_it_differs) {
    script *bus = stranger(OPTIONS("rate=10"));
    script_read(bus);
    assert_int_equal(script_count(bus, "603#2B"), 0);
    script_stop(bus);

    bus = stranger(OPTIONS("rate=50"));
    script_read(bus);
    assert_int_equal(script_count(bus, "603#2B"), 1);
    assert_int_equal(script_count(bus, "603#2B 00 18 05 14 00"), 1);
    script_stop(bus);
}

TEST(a_sample_waits_for_a_status_that_is_newer_than_itself) {
    script *bus = baumer();
    script_read(bus);
    script_object(bus, 4, 0x6503, 0, 0x1001); /* and its emergency is lost */
    script_send(bus, "184#D0 07 00 00");
    assert_samples(bus, "");
    script_run(bus, 10 * BG_MS);
    assert_samples(bus, "position=2 invalid;");
    script_stop(bus);
}

TEST(a_sample_whose_status_cannot_be_had_is_invalid) {
    script *bus = baumer();
    script_read(bus);
    script_mute(bus, true);
    script_send(bus, "184#D0 07 00 00");
    script_run(bus, 260 * BG_MS);
    assert_samples(bus, "position=2 invalid;position=nan stale;");
    script_stop(bus);
}

TEST(a_scale_changed_by_another_master_is_taken_up) {
    script *bus = baumer();
    script_read(bus);
    script_send(bus, "604#23 05 60 01 20 A1 07 00");
    script_object(bus, 4, 0x6005, 1, 500000);
    script_send(bus, "184#A0 0F 00 00"); /* it wins arbitration against the answer */
    script_send(bus, "584#60 05 60 01 00 00 00 00");
    script_run(bus, 100 * BG_MS);
    script_send(bus, "184#A0 0F 00 00");
    script_run(bus, 60 * BG_MS);
    assert_samples(bus, "position=4 invalid;position=2 ok;");
    script_stop(bus);
}

TEST(a_short_pdo_has_no_value) {
    script *bus = baumer();
    script_read(bus);
    script_send(bus, "184#D0 07");
    assert_samples(bus, "position=nan invalid;");
    assert_contains(script_events(bus), "node 4: a PDO has 2 bytes where 4 were expected");
    script_stop(bus);
}

TEST(a_shared_identifier_or_node_id_makes_values_invalid) {
    script *bus = stranger(NULL);
    script_object(bus, 9, 0x1000, 0, 0);
    script_pdo(bus, 9, 0, 254, 100, MAPPING(0x20000208));
    script_object(bus, 9, 0x1800, 1, 0x183);
    script_read(bus);
    script_send(bus, "183#07");
    assert_samples(bus, "2000:1=7 invalid;2000:2=7 invalid;");
    script_stop(bus);

    bus = stranger(NULL);
    script_read(bus);
    script_send(bus, "583#43 18 10 01 99 00 00 00");
    script_send(bus, "183#07");
    assert_samples(bus, "2000:1=7 invalid;");
    assert_contains(script_events(bus), "node 3: two devices answer to this ID");
    script_stop(bus);
}

TEST(a_node_that_another_master_stops_is_left_alone) {
    script *bus = stranger(NULL);
    script_read(bus);
    script_send(bus, "000#80 00");
    script_run(bus, 3 * BG_SECOND);
    assert_samples(bus, "2000:1=nan stale;");
    assert_int_equal(script_count(bus, "000#"), 1);
    script_send(bus, "000#01 03");
    script_send(bus, "183#05");
    script_run(bus, 50 * BG_MS); /* its settings are read again first */
    assert_samples(bus, "2000:1=5 ok;");
    script_stop(bus);
}

TEST(random_frames_do_no_harm) {
    uint64_t seed = 7;
    script *bus = baumer();
    script_read(bus);
    const unsigned ids[] = {0x000, 0x080, 0x084, 0x184, 0x584, 0x604, 0x704, 0x7E4, 0x705};
    for (int round = 0; round < 1500; round++) {
        char text[32];
        uint64_t bits = test_random(&seed);
        int length = snprintf(text, sizeof text, "%03X#", ids[bits % 9]);
        for (uint64_t left = (bits >> 8) % 9; left > 0; left--)
            length += snprintf(text + length, sizeof text - (size_t)length, " %02X",
                               (unsigned)(test_random(&seed) >> 20 & 0xFF));
        script_send(bus, text);
        script_run(bus, (bits >> 16) % BG_MS);
    }
    script_send(bus, "704#00");
    script_run(bus, 200 * BG_MS);
    script_samples(bus);
    script_send(bus, "184#D0 07 00 00");
    script_run(bus, 60 * BG_MS);
    assert_samples(bus, "position=2 ok;");
    script_stop(bus);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_stranger_comes_out_raw_and_only_it_is_started),
        cmocka_unit_test(a_scan_of_all_ids_asks_each_once_and_takes_under_a_second),
        cmocka_unit_test(answers_with_no_size_or_with_padding_are_cut_to_their_objects),
        cmocka_unit_test(odd_widths_bits_and_dummies_are_placed_right),
        cmocka_unit_test(the_first_pdo_may_be_missing_and_an_identifier_extended),
        cmocka_unit_test(a_stranger_with_outputs_is_started_only_when_named),
        cmocka_unit_test(sync_is_produced_only_where_needed_and_while_nobody_else_does),
        cmocka_unit_test(a_rate_is_written_only_if_it_differs),
        cmocka_unit_test(a_sample_waits_for_a_status_that_is_newer_than_itself),
        cmocka_unit_test(a_sample_whose_status_cannot_be_had_is_invalid),
        cmocka_unit_test(a_scale_changed_by_another_master_is_taken_up),
        cmocka_unit_test(a_short_pdo_has_no_value),
        cmocka_unit_test(a_shared_identifier_or_node_id_makes_values_invalid),
        cmocka_unit_test(a_node_that_another_master_stops_is_left_alone),
        cmocka_unit_test(random_frames_do_no_harm),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
