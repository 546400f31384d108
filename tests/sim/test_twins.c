/* Specs, inputs, commands and storage: what is the same on either bus. */
#include "tests/sim/probe.h"

#include <ftw.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "core/bytes.h"
#include "sim/eeprom.h"

static double input(unsigned unit, unsigned which) {
    return bg_twin_input_value(probe_units[unit]->twin, which);
}

static double rate(unsigned unit, unsigned which) {
    return bg_twin_input_rate(probe_units[unit]->twin, which);
}

TEST(a_plus_in_a_number_does_not_start_a_twin) {
    can_rig *rig =
        probe_start("probe@4,gain=1e+3,length=+1.5,tilt=ramp:+.5e+0+PROBE@0x10,colour=green");
    assert_near(bg_twin_option_value(probe_units[0]->twin, PROBE_GAIN), 1000, 0);
    assert_true(bg_twin_option_given(probe_units[0]->twin, PROBE_GAIN));
    assert_false(bg_twin_option_given(probe_units[1]->twin, PROBE_GAIN));
    assert_near(bg_twin_option_value(probe_units[1]->twin, PROBE_GAIN), 1, 0);
    assert_near(bg_twin_option_value(probe_units[1]->twin, PROBE_COLOUR), 1, 0);
    assert_near(rate(0, PROBE_TILT), 0.5, 0);
    assert_int_equal(can_rig_int(rig, 4, PROBE_SENSED, 0), 1500);
    assert_frame(rig, "710#00");
    can_rig_stop(rig);
}

TEST(bad_specs_get_a_sentence_that_names_the_cause) {
    static const char *const cases[][2] = {
        {"", "lacks its model"},
        {"probe+", "lacks its model"},
        {"prob", "unknown model \"prob\"; the models are probe, pair"},
        {"probe,length=1+nope", "unknown model \"nope\""},
        {"probe@0", "from 1 to 127, or 255"},
        {"probe@128", "from 1 to 127, or 255"},
        {"probe@", "from 1 to 127"},
        {"pair@1", "second node would be 0"},
        {"probe,size=1",
         "no key \"size\"; it has length, tilt, echo, gain, colour, serial, bitrate"},
        {"probe,length", "is not KEY=VALUE"},
        {"probe,length=1,5", "decimals with a point"},
        {"probe,length=", "length takes a number in m"},
        {"probe,length=nan", "length takes a number in m"},
        {"probe,length=1mm", "length takes a number in m"},
        {"probe,length=1e300", "within"},
        {"probe,length=sine:1", "sine:AMPLITUDE:HZ"},
        {"probe,length=sine:1:-2", "sine:AMPLITUDE:HZ"},
        {"probe,length=sine:1:2:3:4", "sine:AMPLITUDE:HZ"},
        {"probe,length=ramp:", "ramp:PER_SECOND"},
        {"probe,gain=-11", "from -10 to 10000"},
        {"probe,colour=blue", "one of red, green"},
        {"probe,serial=4294967296", "from 0 to 4294967295"},
        {"probe,bitrate=500000", "one of 125000, 250000, 1000000"},
        {"probe+wired", "probe is CANopen and wired is EtherCAT"},
        {"wired@2", "its position in the list, here 1"},
    };
    for (size_t i = 0; i < BG_LENGTH(cases); i++) {
        bg_error error = probe_refusal(cases[i][0], NULL);
        assert_contains(error.message, cases[i][1]);
        assert_int_equal(error.code, BG_ERROR_USAGE);
    }
    static char crowd[1001 * 6];
    for (size_t i = 0; i < 1001; i++)
        snprintf(crowd + 6 * i, sizeof crowd - 6 * i, "probe+");
    assert_contains(probe_refusal(crowd, NULL).message, "up to 1000 twins, not 1001");
}

TEST(any_mixture_of_spec_pieces_is_taken_or_refused) {
    static const char *const pieces[] = {
        "probe", "pair", "+",     ",",    "@",     "=", "length", "1",
        "e",     ":",    "sine:", "csv:", "ramp:", "-", "255",    ",tilt="};
    uint64_t seed = 1;
    unsigned taken = 0;
    for (int round = 0; round < 5000; round++) {
        char text[128] = "probe";
        for (uint64_t count = test_random(&seed) % 8; count--;)
            snprintf(text + strlen(text), sizeof text - strlen(text), "%s",
                     pieces[test_random(&seed) % BG_LENGTH(pieces)]);
        bg_error error = {0};
        bg_sim *sim =
            bg_sim_create(text, &(bg_sim_settings){.catalogue = probe_catalogue}, 0, &error);
        assert_true(sim || (error.code != BG_OK && error.message[0]));
        taken += sim != NULL;
        bg_sim_destroy(sim);
    }
    assert_in_range(taken, 100, 4900);
}

TEST(serials_are_distinct_and_repeatable) {
    can_rig *rig = probe_start("probe+probe");
    uint32_t first = probe_units[0]->serial, second = probe_units[1]->serial;
    assert_true(first && second && first != second);
    can_rig_stop(rig);

    char twins[64];
    snprintf(twins, sizeof twins, "probe+pair+probe,serial=%u", second);
    rig = probe_start(twins);
    assert_int_equal(probe_units[0]->serial, first);
    assert_int_equal(probe_units[1]->serial, probe_units[2]->serial);
    assert_int_not_equal(probe_units[1]->serial, second);
    assert_int_equal(probe_units[3]->serial, second);
    can_rig_stop(rig);
}

TEST(inputs_move_as_they_are_told) {
    can_rig *rig = probe_start("probe@1+probe@2,length=sine:0.25:0.25,tilt=sine:0.5:0.25+"
                               "probe@3,length=sine:1:0.25:5,tilt=ramp:-0.5+"
                               "probe@4,length=ramp:-0.5,tilt=ramp:0.25:0.5");
    assert_near(rate(1, PROBE_TILT), M_PI / 4, 1e-12);
    can_rig_run(rig, BG_SECOND);
    assert_near(input(0, PROBE_LENGTH), 2.5, 1e-12);  /* the model's own motion */
    assert_near(input(1, PROBE_LENGTH), 2.25, 1e-12); /* about the centre: it cannot go below 0 */
    assert_near(input(1, PROBE_TILT), 0.5, 1e-12);
    assert_near(rate(1, PROBE_TILT), 0, 1e-12);
    assert_near(input(2, PROBE_LENGTH), 6, 1e-12);
    assert_near(input(2, PROBE_TILT), -0.5, 1e-12);
    assert_near(input(3, PROBE_LENGTH), 1.5, 1e-12);
    assert_near(input(3, PROBE_TILT), 0.75, 1e-12);

    can_rig_command(rig, "set 3 length ramp:2");
    can_rig_run(rig, BG_SECOND / 2);
    assert_near(input(2, PROBE_LENGTH), 7, 1e-12);
    can_rig_stop(rig);
}

TEST(an_input_follows_another_until_it_is_set) {
    can_rig *rig = probe_start("probe,length=1");
    can_rig_command(rig, "set 10 length 3");
    assert_near(input(0, PROBE_ECHO), 3, 0);
    assert_near(rate(0, PROBE_ECHO), 0, 0);
    can_rig_command(rig, "set 10 echo 4");
    can_rig_command(rig, "  SET\t10  length 5 \r\n");
    assert_near(input(0, PROBE_ECHO), 4, 0);
    assert_near(input(0, PROBE_LENGTH), 5, 0);
    can_rig_stop(rig);
}

TEST(bad_commands_change_nothing) {
    static const char *const cases[][2] = {
        {"", "the commands are set, fault, power, cable and noise"},
        {"jump 10", "unknown command \"jump\""},
        {"set", "set NODE KEY VALUE"},
        {"set 10 length", "set NODE KEY VALUE"},
        {"set ten length 2", "set NODE KEY VALUE"},
        {"set 11 length 2", "no twin is node 11; the nodes are 10"},
        {"set 4294967306 length 2", "no twin is node"},
        {"set 10 length 2 3", "not \"2 3\""},
        {"set 10 length csv:/no/such.csv", "cannot open /no/such.csv"},
        {"fault 10 cold on", "no fault \"cold\"; it has hot, wet"},
        {"fault 10 hot", "fault NODE NAME on|off"},
        {"power 10 down", "power NODE off|on|cycle"},
        {"power 10 off now", "power NODE off|on|cycle"},
    };
    can_rig *rig = probe_start("probe,length=1");
    for (size_t i = 0; i < BG_LENGTH(cases); i++) {
        bg_error error;
        assert_int_not_equal(bg_sim_command(can_rig_sim(rig), cases[i][0], 0, &error), BG_OK);
        assert_contains(error.message, cases[i][1]);
    }
    assert_int_equal(can_rig_int(rig, 10, PROBE_SENSED, 0), 1000);
    assert_int_equal(bg_twin_faults(probe_units[0]), 0);
    can_rig_stop(rig);
}

TEST(a_fault_is_for_one_node_and_power_for_the_whole_sensor) {
    can_rig *rig = probe_start("pair@8+probe");
    can_rig_command(rig, "fault 7 wet on");
    can_rig_command(rig, "fault 7 hot on");
    can_rig_command(rig, "fault 7 hot off");
    can_rig_command(rig, "power 7 off");
    assert_int_equal(can_rig_read(rig, 7, PROBE_NOTE, 0, NULL), CAN_RIG_NO_ANSWER);
    assert_int_equal(can_rig_read(rig, 8, PROBE_NOTE, 0, NULL), CAN_RIG_NO_ANSWER);
    assert_false(can_rig_take(rig, 0x707, 0, NULL)); /* the power went during its boot-up message */
    can_rig_command(rig, "power 8 on");
    can_rig_command(rig, "power 8 on");
    assert_frame(rig, "707#00");
    assert_frame(rig, "708#00");
    assert_int_equal(can_rig_uint(rig, 7, PROBE_POWER_ONS, 0), 2);
    assert_int_equal(can_rig_uint(rig, 10, PROBE_POWER_ONS, 0), 1);
    assert_int_equal(bg_twin_faults(probe_units[0]), 0);
    assert_int_equal(bg_twin_faults(probe_units[1]), 2);
    can_rig_stop(rig);
}

TEST(a_command_names_the_present_id) {
    can_rig *rig = probe_start("probe");
    assert_int_equal(can_rig_write(rig, 10, PROBE_NODE_ID, 0, 1, 33), 0);
    can_rig_save(rig, 10);
    assert_int_equal(can_rig_write(rig, 10, PROBE_NOTE, 0, 4, 99), 0);
    can_rig_command(rig, "power 10 cycle");
    assert_int_equal(bg_sim_command(can_rig_sim(rig), "power 10 off", 0, NULL), BG_ERROR_NOT_FOUND);
    can_rig_command(rig, "power 33 off");
    can_rig_command(rig, "power 33 on");
    assert_int_equal(can_rig_uint(rig, 33, PROBE_NOTE, 0), 0); /* it was not saved */

    assert_int_equal(can_rig_write(rig, 33, PROBE_NODE_ID, 0, 1, 255), 0);
    can_rig_save(rig, 33);
    can_rig_command(rig, "power 33 cycle");
    can_rig_command(rig, "fault 255 hot on");
    can_rig_command(rig, "fault 10 wet on");
    assert_int_equal(bg_twin_faults(probe_units[0]), 3);
    assert_silence(rig, CAN_RIG_ANY, BG_SECOND);
    can_rig_stop(rig);
}

TEST(the_eeprom_behaves_as_flash) {
    bg_eeprom *eeprom = bg_eeprom_open(NULL, "", NULL);
    uint8_t byte = 0;
    assert_true(bg_eeprom_program(eeprom, 1, BG_EEPROM_BANK_SIZE - 1, &(uint8_t){0x3C}, 1));
    assert_true(bg_eeprom_program(eeprom, 1, BG_EEPROM_BANK_SIZE - 1, &(uint8_t){0xF0}, 1));
    assert_true(bg_eeprom_erase(eeprom, 0));
    assert_true(bg_eeprom_read(eeprom, 1, BG_EEPROM_BANK_SIZE - 1, &byte, 1));
    assert_int_equal(byte, 0x30);
    assert_true(bg_eeprom_erase(eeprom, 1));
    assert_true(bg_eeprom_read(eeprom, 1, BG_EEPROM_BANK_SIZE - 1, &byte, 1));
    assert_int_equal(byte, 0xFF);
    assert_false(bg_eeprom_read(eeprom, 0, BG_EEPROM_BANK_SIZE, &byte, 1));
    assert_false(bg_eeprom_program(eeprom, 0, 1, &byte, SIZE_MAX));
    assert_false(bg_eeprom_erase(eeprom, 2));
    bg_eeprom_close(eeprom);
}

/* With files --------------------------------------------------------------------------------- */

static void write_file(const char *name, const char *text) {
    FILE *file = fopen(name, "w");
    assert_non_null(file);
    fputs(text, file);
    fclose(file);
}

TEST(a_file_name_may_hold_pluses_and_commas) {
    write_file("a+b,c.csv", "0,1\n2,2\n");
    can_rig *rig =
        probe_start("probe,length=csv:a+b,c.csv,tilt=0.5+pair,length=csv:a+b,c.csv+probe@2");
    can_rig_run(rig, BG_SECOND);
    assert_near(input(0, PROBE_LENGTH), 1.5, 1e-12);
    assert_near(input(0, PROBE_TILT), 0.5, 0);
    assert_near(rate(1, PROBE_LENGTH), 0.5, 1e-12);
    can_rig_command(rig, "set 2 length csv:a+b,c.csv");
    assert_near(input(3, PROBE_LENGTH), 1, 0); /* a curve starts when it is set */
    can_rig_stop(rig);
}

TEST(saved_values_outlast_a_killed_process) {
    static const char twins[] = "probe+pair+probe@255+probe@255";
    pid_t child = fork();
    if (child == 0) {
        can_rig *rig = probe_start_with(twins, 0, "deep/state");
        can_rig_write(rig, 19, PROBE_NOTE, 0, 4, 1234);
        can_rig_save(rig, 19);
        raise(SIGKILL);
    }
    int status;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(WIFSIGNALED(status));

    can_rig *rig = probe_start_with(twins, 0, "deep/state");
    assert_int_equal(can_rig_uint(rig, 19, PROBE_NOTE, 0), 1234);
    assert_int_equal(can_rig_uint(rig, 20, PROBE_NOTE, 0), 0);
    assert_int_equal(access("deep/state/probe@255-2.eeprom", F_OK), 0);
    assert_contains(probe_refusal("pair", "deep/state").message,
                    "deep/state/pair@20.eeprom is in use by another simulation");
    can_rig_stop(rig);

    rig = probe_start_with("pair,length=1", 0, "deep/state");
    assert_int_equal(can_rig_uint(rig, 19, PROBE_NOTE, 0), 1234);
    can_rig_stop(rig);
}

TEST(a_half_made_eeprom_is_completed_and_a_foreign_file_is_left_alone) {
    write_file("probe@1.eeprom", "\xFF\xFF");
    can_rig *rig = probe_start_with("probe@1", 0, ".");
    can_rig_save(rig, 1);
    can_rig_stop(rig);

    write_file("probe@2.eeprom", "notes");
    assert_contains(probe_refusal("probe@2", ".").message, "is not a twin's EEPROM");
    assert_contains(probe_refusal("probe@2", ".").message, "probe@2.eeprom");
    assert_contains(probe_refusal("probe", "probe@2.eeprom").message, "Not a directory");
}

static char folder[] = "/tmp/busgauge-twins-XXXXXX";

static int enter_folder(void **state) {
    (void)state;
    return mkdtemp(folder) ? chdir(folder) : -1;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk) {
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

static int remove_folder(void **state) {
    (void)state;
    return nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_plus_in_a_number_does_not_start_a_twin),
        cmocka_unit_test(bad_specs_get_a_sentence_that_names_the_cause),
        cmocka_unit_test(any_mixture_of_spec_pieces_is_taken_or_refused),
        cmocka_unit_test(serials_are_distinct_and_repeatable),
        cmocka_unit_test(inputs_move_as_they_are_told),
        cmocka_unit_test(an_input_follows_another_until_it_is_set),
        cmocka_unit_test(bad_commands_change_nothing),
        cmocka_unit_test(a_fault_is_for_one_node_and_power_for_the_whole_sensor),
        cmocka_unit_test(a_command_names_the_present_id),
        cmocka_unit_test(the_eeprom_behaves_as_flash),
        cmocka_unit_test(a_file_name_may_hold_pluses_and_commas),
        cmocka_unit_test(saved_values_outlast_a_killed_process),
        cmocka_unit_test(a_half_made_eeprom_is_completed_and_a_foreign_file_is_left_alone),
    };
    return cmocka_run_group_tests(tests, enter_folder, remove_folder);
}
