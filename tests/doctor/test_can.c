/* Provokes each finding on a CAN bus of twins. */
#include "tests/support/test.h"

#include <stdio.h>
#include <string.h>

#include "api/models.h"
#include "core/objects.h"
#include "tests/doctor/clinic.h"

static void command(bg_bus *bus, uint8_t code, uint8_t node) {
    const uint8_t data[] = {code, node};
    assert_true(bg_pump_send(bus, &(bg_frame){.data = data, .length = sizeof data}));
    clinic_run(10 * BG_MS);
}

static void move_pdo(unsigned node, uint32_t cob_id) {
    clinic_set(node, 0x1800, 1, 4, 0x80000000);
    clinic_set(node, 0x1800, 1, 4, cob_id);
}

TEST(every_model_is_healthy_from_the_factory_started_or_not) {
    for (const bg_model *model = NULL; (model = bg_catalogue_next(bg_models, model));) {
        char source[64];
        snprintf(source, sizeof source, "sim:%s", model->name);
        bg_bus *bus = clinic_open(source, NULL);
        const char *report = clinic_examine(0);
        if (model->medium != BG_MEDIUM_CAN) {
            assert_string_equal(report, "");
            continue;
        }
        assert_contains(report,
                        "pre-operational: it is pre-operational, so it sends no values yet");
        command(bus, 0x01, 0);
        assert_null(strstr(clinic_examine(0), "pre-operational"));
    }
}

TEST(a_bus_of_all_can_models_is_healthy) {
    clinic_open("sim:gca@1+gca-incl@2+gca-red@3+gca-red-incl@4+gca-dual@5+gsh@10+gsh-half@11+"
                "gsh-dual@13+gsv6@20+gsv6-ft@21",
                NULL);
    assert_contains(clinic_examine(0), "note 21 pre-operational");
}

TEST(duplicate_ids_are_found_whatever_the_devices) {
    clinic_open("sim:gca,serial=7+gca,serial=9+gsh", NULL);
    const char *report = clinic_examine(1);
    assert_contains(report, "fault 4 duplicate-id: 2 devices answer to this node ID, with the "
                            "serial numbers 7 and 9");
    assert_contains(report, " 4 --serial 9 --id NEW`");

    clinic_open("sim:gsv6,serial=5+gsv6,serial=5+gsv6,serial=5", NULL);
    assert_contains(clinic_examine(1),
                    "fault 64 duplicate-id: 3 devices answer to this node ID, so");

    clinic_open("sim:gsv6+gsv6", NULL);
    assert_contains(clinic_examine(1), "over its serial port");

    clinic_open("sim:gca@9+gsh@9", NULL);
    assert_contains(clinic_examine(1), "of the vendors 5Fh and 93h");
}

TEST(a_clash_blames_the_pdo_that_was_moved_and_its_remedy_works) {
    clinic_open("sim:gca@4+gca@5", NULL);
    move_pdo(4, 0x185);
    const char *report = clinic_examine(1);
    assert_contains(report, "fault 4 cob-id-clash: the COB-ID 185h is used by TPDO1 of node 4 and "
                            "TPDO1 of node 5");
    assert_contains(report, "4 1800:1 0x80000185`");
    assert_contains(report, "4 1800:1 0x184`");
    clinic_set(4, 0x1800, 1, 4, 0x80000185);
    clinic_set(4, 0x1800, 1, 4, 0x184);
    clinic_examine(0);
}

TEST(a_pdo_may_clash_with_an_emergency) {
    clinic_open("sim:gca@4+gca@5", NULL);
    move_pdo(5, 0x84);
    assert_contains(clinic_examine(1), "084h is used by the EMCY of node 4 and TPDO1 of node 5");
}

/* Three PDOs of 111 bits each millisecond are 333 kbit/s. */
TEST(the_load_is_foreseen_and_then_measured) {
    bg_bus *bus = clinic_open("sim:gsv6@1+gsv6@2+gsv6@3", "bitrate=1000000");
    for (unsigned node = 1; node <= 3; node++) {
        clinic_set(node, 0x6114, 1, 4, 1000);
        clinic_set(node, 0x1800, 5, 2, 1);
        if (node == 2)
            assert_contains(clinic_examine(0), "0.0 % of 1000 kbit/s now, and 66.6 % with all");
    }
    command(bus, 0x01, 1);
    const char *report = clinic_examine(1);
    assert_contains(report, "fault 0 bus-load: the bus load is 33.3 % of 1000 kbit/s now, and "
                            "99.9 % with all nodes started");
    assert_contains(report, " 1 1800:5 MS`");
}

TEST(a_stopped_node_shows_by_its_heartbeat) {
    bg_bus *bus = clinic_open("sim:gca", NULL);
    clinic_set(4, 0x1017, 0, 2, 100);
    command(bus, 0x02, 4);
    bg_member_lose(bg_network_find(&bus->network, 4));
    assert_contains(clinic_examine(1), "fault 4 stopped");
}

TEST(a_node_that_is_named_must_be_there) {
    clinic_open("sim:gca", "node=9");
    assert_contains(clinic_examine(1), "fault 9 silent: it does not answer");
    clinic_open("sim:gca", "device=gsh@127");
    assert_contains(clinic_examine(1), "fault 127 silent");
}

TEST(a_node_that_dies_after_the_search_is_silent) {
    size_t count;
    assert_int_equal(bg_scan(clinic_open("sim:gca+gsh", NULL), &count, NULL), BG_OK);
    clinic_command("power 4 off");
    assert_contains(clinic_examine(1),
                    "fault 4 silent: it stopped answering when asked for 1800:1");
}

TEST(a_sensor_that_would_send_nothing_is_a_fault) {
    clinic_open("sim:gsh+gca", NULL);
    clinic_set(127, 0x1800, 5, 2, 0);
    clinic_set(4, 0x1800, 1, 4, 0x80000184);
    const char *report = clinic_examine(2);
    assert_contains(report, "127 silent: it sends no values even when started, as no PDO has a");
    assert_contains(report, "4 silent: it sends no values even when started, as every PDO is");
}

TEST(a_pdo_that_waits_for_sync_is_noted) {
    bg_bus *bus = clinic_open("sim:gca", NULL);
    clinic_set(4, 0x1017, 0, 2, 100);
    clinic_set(4, 0x1800, 2, 1, 1);
    command(bus, 0x01, 4);
    assert_contains(clinic_examine(0), "note 4 no-sync: TPDO1 waits for SYNC");
}

TEST(an_unconfigured_device_is_named) {
    clinic_open("sim:gsh@255,serial=42", NULL);
    assert_contains(clinic_examine(1), "fault 255 unconfigured: a device has no node ID: vendor "
                                       "93h, product 67h, serial number 42");
}

TEST(a_bus_at_another_bit_rate_is_empty) {
    clinic_open("sim:gca", "bitrate=500000");
    assert_contains(clinic_examine(1), "fault 0 empty-bus: no CANopen node answers, and no frame");
}

TEST(each_fault_of_each_twin_is_put_in_words) {
    static const struct {
        const char *source, *command, *words;
        size_t faults;
    } cases[] = {
        {"sim:gca", "fault 4 wire-break on", "4 alarm: wire break or over-stroke", 1},
        {"sim:gca", "fault 4 length-sensor on", "length sensor break", 1},
        {"sim:gca-incl", "fault 4 inclinometer on", "inclinometer break", 1},
        {"sim:gca", "fault 4 generic on", "generic error (1001h)", 1},
        {"sim:gca", "fault 4 can-overrun on", "communication error", 1},
        {"sim:gsh", "fault 127 generic on", "temperature is out of limits (4001h)", 1},
        {"sim:gsh", "fault 127 under-stroke on", "below its limit", 1},
        {"sim:gsh", "fault 127 over-stroke on", "above its limit", 1},
        {"sim:gsv6,open=3", "fault 64 bridge on", "channel 3: sensor error", 1},
        {"sim:gsv6", "fault 64 excitation on", "excitation has failed", 2},
        {"sim:gsv6", "set 64 ch2 -3", "channel 2: negative overload", 1},
        {"sim:gsv61", "fault 1 bridge on", "channels 1, 2, 3, 4, 5, 6: sensor error", 1},
        {"sim:gsv61", "set 1 ch4 100", "channel 4: positive overload", 1},
        {"sim:cev58", "fault 1 position on", "position error", 1},
        {"sim:cev58", "fault 1 eeprom on", "EEPROM error", 1},
        {"sim:cev58", "fault 1 temperature on", "note 1 warning: its temperature", 0},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        clinic_open(cases[i].source, NULL);
        clinic_command(cases[i].command);
        clinic_run(2 * BG_SECOND);
        assert_contains(clinic_examine(cases[i].faults), cases[i].words);
    }
}

TEST(the_error_history_is_a_note_until_it_is_cleared) {
    clinic_open("sim:gca", NULL);
    const char *const commands[] = {"fault 4 wire-break on", "fault 4 wire-break off",
                                    "fault 4 wire-break on", "fault 4 wire-break off",
                                    "fault 4 generic on",    "fault 4 generic off"};
    for (size_t i = 0; i < sizeof commands / sizeof *commands; i++)
        clinic_command(commands[i]);
    assert_contains(clinic_examine(0),
                    "note 4 error-history: it remembers 3 errors, the newest first: generic error "
                    "(1000h); a break of the wire, length sensor or inclinometer (FF00h, 2 times)");
    clinic_command("power 4 cycle");
    assert_null(strstr(clinic_examine(0), "history"));
}

TEST(a_pdo_faster_than_the_converter_is_a_fault_that_its_remedy_ends) {
    clinic_open("sim:gsv6", NULL);
    clinic_set(64, 0x6114, 1, 4, 100000);
    clinic_set(64, 0x1800, 5, 2, 10);
    const char *report = clinic_examine(1);
    assert_contains(report, "fault 64 pdo-rate: TPDO1 comes every 10 ms");
    assert_contains(report, "only every 100 ms");
    assert_contains(report, "`busgauge set sim:gsv6 64 6114:1 10000`");
    clinic_set(64, 0x6114, 1, 4, 10000);
    clinic_examine(0);
}

TEST(an_id_that_waits_for_a_reset_is_a_fault_if_it_is_taken) {
    clinic_open("sim:gca+gsh", NULL);
    clinic_set(4, 0x3001, 0, 1, 127);
    clinic_set(127, 0x2101, 0, 1, 30);
    const char *report = clinic_examine(1);
    assert_contains(report, "fault 4 pending-id: 3001h holds the node ID 127");
    assert_contains(report, "note 127 pending-id: 2101h holds the node ID 30");
}

TEST(redundant_elements_must_agree_even_in_motion) {
    clinic_open("sim:gca-red,position=1,position2=1.05+gsh-half,position=2,position2=1.9", NULL);
    const char *report = clinic_examine(2);
    assert_contains(report,
                    "4 redundancy: the raw lengths of its two sensing elements differ by 50.0");
    assert_contains(report, "127 redundancy: its two sensing elements differ by 100.0 mm");
    clinic_open("sim:gsh-half,position=sine:1:5:2", "tolerance=0.001");
    clinic_examine(0);
}

TEST(a_six_axis_sensor_needs_its_calibration_and_all_channels) {
    clinic_open("sim:gsv6-ft@1+gsv6-ft@2", NULL);
    clinic_set(1, 0x2020, 1, 1, 0);
    clinic_set(2, 0x6112, 6, 1, 0);
    const char *report = clinic_examine(2); /* the device marks its axes too */
    assert_contains(report, "note 1 calibration: it holds a six-axis calibration but uses none");
    assert_contains(report, "fault 2 calibration: the six-axis calculation needs channel 6");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_model_is_healthy_from_the_factory_started_or_not),
        cmocka_unit_test(a_bus_of_all_can_models_is_healthy),
        cmocka_unit_test(duplicate_ids_are_found_whatever_the_devices),
        cmocka_unit_test(a_clash_blames_the_pdo_that_was_moved_and_its_remedy_works),
        cmocka_unit_test(a_pdo_may_clash_with_an_emergency),
        cmocka_unit_test(the_load_is_foreseen_and_then_measured),
        cmocka_unit_test(a_stopped_node_shows_by_its_heartbeat),
        cmocka_unit_test(a_node_that_is_named_must_be_there),
        cmocka_unit_test(a_node_that_dies_after_the_search_is_silent),
        cmocka_unit_test(a_sensor_that_would_send_nothing_is_a_fault),
        cmocka_unit_test(a_pdo_that_waits_for_sync_is_noted),
        cmocka_unit_test(an_unconfigured_device_is_named),
        cmocka_unit_test(a_bus_at_another_bit_rate_is_empty),
        cmocka_unit_test(each_fault_of_each_twin_is_put_in_words),
        cmocka_unit_test(the_error_history_is_a_note_until_it_is_cleared),
        cmocka_unit_test(a_pdo_faster_than_the_converter_is_a_fault_that_its_remedy_ends),
        cmocka_unit_test(an_id_that_waits_for_a_reset_is_a_fault_if_it_is_taken),
        cmocka_unit_test(redundant_elements_must_agree_even_in_motion),
        cmocka_unit_test(a_six_axis_sensor_needs_its_calibration_and_all_channels),
    };
    return cmocka_run_group_tests(tests, NULL, clinic_close);
}
