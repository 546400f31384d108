/* Devices that are silent by design, and news that only a real controller gives. */
#include "tests/host/script.h"

#include <linux/can/error.h>

#include "host/master.h"

#define assert_samples(bus, text) assert_string_equal(script_samples(bus), text)

/* Node 3 sends a PDO only when its value changes. */
static script *event_driven(uint16_t heartbeat_ms) {
    script *bus = script_start(NULL);
    script_object(bus, 3, 0x1000, 0, 0);
    script_answer(bus, 3, 0x1017, 0, heartbeat_ms, 0x4B);
    script_pdo(bus, 3, 0, 254, 0, (const uint32_t[]){0x20000108, 0});
    script_read(bus);
    script_send(bus, "183#2A");
    assert_samples(bus, "2000:1=42 ok;");
    for (int beat = 0; beat < 20; beat++) {
        script_run(bus, 100 * BG_MS);
        if (heartbeat_ms)
            script_send(bus, "703#05");
    }
    assert_samples(bus, "");
    return bus;
}

TEST(an_event_driven_node_is_stale_when_its_heartbeat_stops) {
    script *bus = event_driven(100);
    script_run(bus, 240 * BG_MS);
    assert_samples(bus, "");
    script_run(bus, 20 * BG_MS);
    assert_samples(bus, "2000:1=nan stale;");
    script_run(bus, BG_SECOND);
    assert_samples(bus, "");
    script_stop(bus);
}

TEST(it_is_stale_and_started_again_when_its_heartbeat_says_that_it_left) {
    script *bus = event_driven(100);
    script_send(bus, "703#7F");
    script_run(bus, 100 * BG_MS);
    assert_samples(bus, "2000:1=nan stale;");
    assert_int_equal(script_count(bus, "000#01 03"), 2);
    script_send(bus, "183#2B");
    script_run(bus, 50 * BG_MS);
    assert_samples(bus, "2000:1=43 ok;");
    script_stop(bus);
}

TEST(without_a_heartbeat_it_is_stale_when_it_stops_answering) {
    script *bus = event_driven(0);
    script_mute(bus, true);
    script_run(bus, BG_SECOND);
    assert_samples(bus, "2000:1=nan stale;");
    script_stop(bus);
}

TEST(a_node_that_has_gone_is_never_started_blindly) {
    script *bus = event_driven(100);
    script_mute(bus, true);
    script_run(bus, 5 * BG_SECOND);
    assert_int_equal(script_count(bus, "000#01"), 1);
    assert_true(script_count(bus, "000#80 03") > 0);
    script_stop(bus);
}

TEST(a_mapping_that_changed_during_bus_off_spoils_no_value) {
    script *bus = event_driven(0);
    bg_frame error = {.id = CAN_ERR_BUSOFF, .flags = BG_FRAME_ERROR};
    bg_network_receive(script_network(bus), &error);
    assert_contains(script_events(bus), "type can restart");
    script_object(bus, 3, 0x1A00, 1, 0x20000208);
    error.id = CAN_ERR_RESTARTED;
    bg_network_receive(script_network(bus), &error);
    script_send(bus, "183#07");
    script_run(bus, 50 * BG_MS);
    script_send(bus, "183#08");
    assert_samples(bus, "2000:1=7 invalid;2000:1=nan stale;2000:2=8 ok;");
    script_stop(bus);
}

TEST(the_answer_alone_shows_another_masters_write) {
    script *bus = event_driven(0);
    script_object(bus, 3, 0x1A00, 1, 0x20000208);
    script_send(bus, "583#60 00 1A 01 00 00 00 00");
    script_send(bus, "183#07");
    script_run(bus, 50 * BG_MS);
    assert_samples(bus, "2000:1=7 invalid;2000:1=nan stale;");
    script_stop(bus);
}

TEST(a_write_that_is_undone_at_once_spoils_no_value) {
    script *bus = event_driven(0);
    script_send(bus, "603#23 00 1A 01 08 02 00 20");
    script_send(bus, "183#07");
    script_send(bus, "603#23 00 1A 01 08 01 00 20");
    script_run(bus, 200 * BG_MS);
    assert_samples(bus, "2000:1=7 invalid;");
    script_stop(bus);
}

TEST(a_float_that_is_no_number_is_invalid) {
    script *bus = script_start(NULL);
    script_object(bus, 3, 0x1000, 0, 404);
    script_pdo(bus, 3, 0, 254, 100, (const uint32_t[]){0x61300120, 0});
    script_read(bus);
    script_send(bus, "183#00 00 C0 7F");
    script_send(bus, "183#00 00 80 7F");
    script_send(bus, "183#00 00 80 3F");
    script_run(bus, 90 * BG_MS);
    assert_samples(bus, "ch1=nan invalid;ch1=inf invalid;ch1=1 ok;");
    script_stop(bus);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_event_driven_node_is_stale_when_its_heartbeat_stops),
        cmocka_unit_test(it_is_stale_and_started_again_when_its_heartbeat_says_that_it_left),
        cmocka_unit_test(without_a_heartbeat_it_is_stale_when_it_stops_answering),
        cmocka_unit_test(a_node_that_has_gone_is_never_started_blindly),
        cmocka_unit_test(a_mapping_that_changed_during_bus_off_spoils_no_value),
        cmocka_unit_test(the_answer_alone_shows_another_masters_write),
        cmocka_unit_test(a_write_that_is_undone_at_once_spoils_no_value),
        cmocka_unit_test(a_float_that_is_no_number_is_invalid),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
