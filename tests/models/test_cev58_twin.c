/* The CEV58 twins against the manual. */
#include "tests/support/test.h"

#include <math.h>
#include <stdio.h>

#include "core/bytes.h"
#include "tests/support/ecat_rig.h"

enum {
    SAVE = 0x65766173,
    LOAD = 0x64616F6C
};

static ecat_rig rig;

static void open_twin(const char *twin) {
    ecat_rig_open(&rig, twin, NULL);
    assert_int_equal(ecat_rig_enter(&rig, 1, BG_AL_PREOP), 0);
}

static int close_twin(void **state) {
    (void)state;
    ecat_rig_close(&rig);
    return 0;
}

static uint64_t get(uint16_t index, uint8_t subindex) {
    return ecat_rig_get(&rig, 1, index, subindex);
}

static bg_abort try16(uint16_t index, uint16_t value) {
    return ecat_rig_set(&rig, 1, index, 0, 2, value);
}

static bg_abort try32(uint16_t index, uint32_t value) {
    return ecat_rig_set(&rig, 1, index, 0, 4, value);
}

#define set16(index, value) assert_int_equal(try16(index, value), 0)
#define set32(index, value) assert_int_equal(try32(index, value), 0)

static void save(void) {
    assert_int_equal(ecat_rig_set(&rig, 1, 0x1010, 1, 4, SAVE), 0);
}

static void use_tr_gear(uint32_t range, uint32_t numerator, uint32_t denominator) {
    set16(0x2000, 1);
    set32(0x2002, range);
    set32(0x2003, numerator);
    set32(0x2004, denominator);
    save();
}

static void move(const char *prefix, double revolutions) {
    char command[80];
    snprintf(command, sizeof command, "set 1 position %s%.17g", prefix, revolutions * 2 * M_PI);
    ecat_rig_command(&rig, command);
}

static void turn_to(double revolutions) {
    move("", revolutions);
}

static int64_t speed_at(double revolutions_per_second) {
    move("ramp:", revolutions_per_second);
    return bg_sign_extend(get(0x6030, 0), 16);
}

static void power_cycle_at(double revolutions) {
    ecat_rig_wait(&rig, 50 * BG_MS);
    ecat_rig_command(&rig, "power 1 off");
    turn_to(revolutions);
    ecat_rig_command(&rig, "power 1 on");
    assert_int_equal(ecat_rig_enter(&rig, 1, BG_AL_PREOP), 0);
}

static void assert_emergency(uint16_t code, uint8_t error_register) {
    ecat_emergency emergency;
    ecat_rig_wait(&rig, 50 * BG_MS);
    assert_true(ecat_rig_emergency(&rig, 1, &emergency));
    assert_int_equal(emergency.code, code);
    assert_int_equal(emergency.error_register, error_register);
}

/* Worked examples ----------------------------------------------------------------------------- */

TEST(a_linear_axis_reads_hundredths_of_a_millimetre) { /* section 9.2.2.2 */
    open_twin("cev58,position=5");
    set32(0x6003, 0);
    turn_to(5 / (2 * M_PI) + 607682.0 / 4096);
    assert_int_equal(get(0x6004, 0), 607682);

    use_tr_gear(5521709, 4096, 1);
    turn_to(0);
    set32(0x6003, 0);
    turn_to(607682.0 / 4096);
    assert_in_range(get(0x6004, 0), 199999, 200000); /* 2000 mm */
}

TEST(the_total_range_is_kept_or_corrected) { /* section 9.5.2.2 */
    open_twin("cev58,position=0");
    set32(0x6001, 2048);
    save();
    assert_int_equal(get(0x6002, 0), 16777216);
    turn_to(8191.5);
    assert_int_equal(get(0x6004, 0), 16777216 - 1024);

    set32(0x6001, 3600);
    set32(0x6002, 10000000);
    save();
    assert_int_equal(get(0x6002, 0), 10000000);
    turn_to(25000);
    assert_int_equal(get(0x6004, 0), 0);
    turn_to(2778);
    assert_int_equal(get(0x6004, 0), 800);

    /* 10000019 / 3600 needs a numerator over 256000; 10000008 / 3600 is 138889 / 50. */
    set32(0x6002, 10000019);
    save();
    assert_int_equal(get(0x6002, 0), 10000008);
}

TEST(each_speed_unit) { /* sections 9.2.3 and 9.8 */
    static const struct {
        uint16_t unit;
        int16_t at_100_rpm;
    } cases[] = {{15, 55},  {8, 0},     {12, 7},     {18, 437},  {100, 6},
                 {101, 60}, {102, 600}, {103, 6000}, {200, 100}, {201, 2}};
    open_twin("cev58");
    use_tr_gear(10000000, 25000, 9);
    for (size_t i = 0; i < BG_LENGTH(cases); i++) {
        set16(0x2005, cases[i].unit);
        save();
        assert_int_equal(speed_at(100.0 / 60), cases[i].at_100_rpm);
        assert_int_equal(speed_at(-100.0 / 60), -cases[i].at_100_rpm);
    }
    set16(0x2005, 103);
    set16(0x2001, 1);
    save();
    assert_int_equal(speed_at(9), -32400);
    assert_int_equal(speed_at(10), -32768);
    assert_int_equal(speed_at(-10), 32767);
}

/* Process data -------------------------------------------------------------------------------- */

TEST(all_ten_pdos) { /* section 8.8 */
    static const struct {
        uint16_t index;
        uint8_t size, bytes[12];
    } cases[] = {
        {0x1A00, 10, {0x56, 0x34, 0x12, 0, 0x01, 0}},
        {0x1A01, 6, {0x56, 0x34, 0x12, 0, 0x01, 0}},
        {0x1A02, 8, {0x56, 0x34, 0x12, 0, 0xFE, 0xFF, 0x01, 0}},
        {0x1A03, 10, {0x56, 0x04, 0, 0, 0x23, 0x01, 0, 0, 0x01, 0}},
        {0x1A04, 12, {0x56, 0x04, 0, 0, 0x23, 0x01, 0, 0, 0xFE, 0xFF, 0x01, 0}},
        {0x1A10, 10, {0, 0x12, 0x34, 0x56, 0, 0x01}},
        {0x1A11, 6, {0, 0x12, 0x34, 0x56, 0, 0x01}},
        {0x1A12, 8, {0, 0x12, 0x34, 0x56, 0xFF, 0xFE, 0, 0x01}},
        {0x1A13, 10, {0, 0, 0x01, 0x23, 0, 0, 0x04, 0x56, 0, 0x01}},
        {0x1A14, 12, {0, 0, 0x01, 0x23, 0, 0, 0x04, 0x56, 0xFF, 0xFE, 0, 0x01}},
    };
    /* A scanning fault freezes position and speed, and shows where the alarms are. */
    open_twin("cev58,position=0");
    turn_to((0x123456 + 0.9) / 4096);
    assert_int_equal(speed_at(-0.4), -2);
    assert_int_equal(get(0x6004, 0), 0x123456);
    ecat_rig_command(&rig, "fault 1 position on");

    for (size_t i = 0; i < BG_LENGTH(cases); i++) {
        uint8_t inputs[16];
        assert_int_equal(ecat_rig_set(&rig, 1, 0x1C13, 1, 2, cases[i].index), 0);
        assert_int_equal(ecat_rig_enter(&rig, 1, BG_AL_OP), 0);
        ecat_rig_wait(&rig, BG_MS);
        ecat_rig_inputs(&rig, 1, inputs, sizeof inputs);
        uint32_t latched_ns = (uint32_t)ecat_rig_peek(&rig, 1, 0x0910, 4);
        ecat_rig_wait(&rig, BG_MS);
        assert_int_equal(ecat_rig_inputs(&rig, 1, inputs, sizeof inputs), cases[i].size);

        bool stamped = cases[i].index % 16 == 0;
        assert_memory_equal(inputs, cases[i].bytes, stamped ? 6 : cases[i].size);
        if (stamped) {
            uint32_t stamp_ns = bg_get_u32(inputs + 6);
            stamp_ns = cases[i].index == 0x1A10 ? __builtin_bswap32(stamp_ns) : stamp_ns;
            assert_near((int32_t)(stamp_ns - latched_ns), 0, 10000);
        }
        assert_int_equal(ecat_rig_set(&rig, 1, 0x1C13, 1, 2, 0x1A00), 0x08000022);
        assert_int_equal(ecat_rig_enter(&rig, 1, BG_AL_PREOP), 0);
    }
    assert_int_not_equal(ecat_rig_set(&rig, 1, 0x1C13, 1, 2, 0x1A05), 0);
}

TEST(with_the_clock_samples_follow_sync0_and_not_the_reads) { /* section 7 */
    open_twin("cev58");
    assert_int_equal(get(0x1C33, 1), 0x22);
    move("ramp:", 100);
    ecat_rig_start_sync0(&rig, 1, 1000000);
    assert_int_equal(ecat_rig_enter(&rig, 1, BG_AL_SAFEOP), 0);
    uint8_t first[10], later[10];
    ecat_rig_wait(&rig, 2300 * BG_US);
    ecat_rig_inputs(&rig, 1, first, sizeof first);
    for (uint64_t wait_us = 700; wait_us < 3000; wait_us += 450) {
        ecat_rig_wait(&rig, wait_us * BG_US);
        ecat_rig_inputs(&rig, 1, later, sizeof later);
        double elapsed_ns = bg_get_u32(later + 6) - bg_get_u32(first + 6);
        assert_near(remainder(elapsed_ns, 1e6), 0, 100);
        assert_near(bg_get_u32(later) - bg_get_u32(first), elapsed_ns * 1e-9 * 100 * 4096, 2);
    }
    assert_true(bg_get_u32(later) > bg_get_u32(first));
    assert_int_equal(get(0x1C33, 1), 2);
    assert_int_equal(get(0x1C33, 11), 1000000);
}

TEST(a_mailbox_service_spoils_the_inputs) { /* section 5.2 */
    open_twin("cev58,position=3.141592653589793");
    assert_int_equal(ecat_rig_enter(&rig, 1, BG_AL_OP), 0);
    uint8_t inputs[10], mailbox[128] = {10, 0, 0, 0, 0, 3, 0, 0x20, 0x40, 0x00, 0x10, 0};
    assert_true(ecat_rig_post(&rig, 1, mailbox));
    ecat_rig_wait(&rig, 100 * BG_US);
    ecat_rig_inputs(&rig, 1, inputs, sizeof inputs);
    assert_int_not_equal(bg_get_u32(inputs), 2048);
    ecat_rig_wait(&rig, BG_MS);
    assert_true(ecat_rig_fetch(&rig, 1, mailbox));
    assert_memory_equal(mailbox + 8, "\x43\x00\x10\x00\x96\x01\x02\x00", 8);
    ecat_rig_inputs(&rig, 1, inputs, sizeof inputs);
    assert_int_equal(bg_get_u32(inputs), 2048);
}

/* Parameters ---------------------------------------------------------------------------------- */

TEST(parameters_count_from_the_save_on) { /* section 8.5 */
    open_twin("cev58");
    turn_to(1.25);
    set32(0x6001, 1000);
    set32(0x6002, 4000);
    set16(0x6000, 1);
    assert_int_equal(get(0x6004, 0), 5120);
    assert_int_equal(get(0x6500, 0), 4);

    uint64_t before_ns = rig.now_ns;
    assert_int_equal(ecat_rig_set(&rig, 1, 0x1010, 1, 4, LOAD), 0x08000020);
    assert_true(rig.now_ns - before_ns < 100 * BG_MS);
    save();
    assert_near((double)(rig.now_ns - before_ns), 1e9, 1e8);
    assert_int_equal(get(0x6004, 0), 2750);
    assert_int_equal(get(0x6500, 0), 5);

    set32(0x6001, 2000);
    set32(0x6003, 7); /* stores itself, and nothing else */
    power_cycle_at(1.0);
    assert_int_equal(get(0x6001, 0), 1000);
    assert_int_equal(get(0x6004, 0), 257);

    assert_int_equal(ecat_rig_set(&rig, 1, 0x1011, 1, 4, SAVE), 0x08000020);
    assert_int_equal(ecat_rig_set(&rig, 1, 0x1011, 1, 4, LOAD), 0);
    assert_int_equal(get(0x6004, 0), 4096);
    power_cycle_at(2.0);
    assert_int_equal(get(0x6004, 0), 8192);
}

TEST(only_the_modes_own_parameters_can_be_written) { /* section 9.1 */
    open_twin("cev58");
    assert_int_equal(try16(0x2001, 1), 0x08000022);
    assert_int_equal(try32(0x2003, 1), 0x08000022);
    assert_int_equal(try16(0x2005, 15), 0x08000022);
    assert_int_equal(try32(0x6001, 8193), 0x06090031);
    assert_int_equal(try32(0x6002, 15), 0x06090032);
    set16(0x2000, 1);
    assert_int_equal(try32(0x6001, 1000), 0x08000022);
    assert_int_equal(try16(0x6000, 1), 0x08000022);
    assert_int_equal(try32(0x2002, 0x80000000), 0x06090031);
    assert_int_equal(try32(0x2003, 256001), 0x06090031);
    assert_int_equal(try32(0x2004, 16385), 0x06090031);
    assert_int_equal(try32(0x2004, 0), 0x06090032);
    const uint16_t no_units[] = {19, 99, 104, 199};
    for (size_t i = 0; i < BG_LENGTH(no_units); i++)
        assert_int_equal(try16(0x2005, no_units[i]), 0x06090030);
    assert_int_equal(try32(0x2401, 100), 0x06020000);
}

TEST(a_preset_lies_within_the_range_and_ends_with_its_gear) { /* section 9.6 */
    open_twin("cev58,position=0");
    assert_int_equal(try32(0x6003, 16777216), 0x06090031);
    set32(0x6003, 16777215);
    assert_int_equal(get(0x3101, 1), 4095);
    assert_int_equal(get(0x3101, 2), 4095);
    turn_to(0.5);
    save();
    assert_int_equal(get(0x6004, 0), 2047);
    set32(0x6002, 8192);
    save();
    assert_int_equal(get(0x6004, 0), 2048);
}

TEST(the_single_turn_version_repeats_each_revolution) {
    open_twin("cev58-single");
    assert_int_equal(get(0x1000, 0), 0x00010196);
    assert_int_equal(get(0x6502, 0), 1);
    turn_to(7.25);
    assert_int_equal(get(0x6004, 0), 1024);
    assert_int_equal(get(0x3101, 2), 0);
    power_cycle_at(-0.25);
    assert_int_equal(get(0x6004, 0), 3072);
}

TEST(an_endless_axis_never_drifts) {
    /* A table of 36000 steps behind a 137 : 12 gear: 137 revolutions are 12 of the table's. */
    open_twin("cev58,position=0");
    use_tr_gear(36000, 137, 12);
    for (int laps = 1; laps < 1000000; laps *= -7) {
        turn_to(137 * laps);
        assert_int_equal(get(0x6004, 0), 0);
        turn_to(137 * laps + 1);
        assert_int_equal(get(0x6004, 0), 3153); /* 36000 * 12 / 137 is 3153.28 */
        power_cycle_at(137 * laps - 1);
        assert_int_equal(get(0x6004, 0), 32846);
    }
}

TEST(turning_far_unpowered_loses_the_zero_of_an_odd_gear_only) { /* section 9.2.2 */
    open_twin("cev58,position=0");
    use_tr_gear(30000, 3000, 1);
    turn_to(4000);
    ecat_rig_wait(&rig, 50 * BG_MS);
    turn_to(4060); /* not far enough to be stored */
    power_cycle_at(4060 + 512);
    assert_int_equal(get(0x6004, 0), 15720);
    power_cycle_at(4572 + 700);
    assert_int_not_equal(get(0x6004, 0), 22720);

    use_tr_gear(20480, 2048, 1);
    set32(0x6003, 0);
    power_cycle_at(5272 + 3000);
    assert_int_equal(get(0x6004, 0), 9520);
}

/* Diagnostics --------------------------------------------------------------------------------- */

TEST(alarms_come_and_go_with_emergencies) { /* sections 9.9.4 and 11.4 */
    open_twin("cev58,position=0");
    ecat_rig_command(&rig, "fault 1 position on");
    assert_emergency(0x5000, 0x21);
    assert_int_equal(get(0x6503, 0), 0x0001);
    assert_int_equal(try32(0x6003, 1), 0x06060000);
    ecat_rig_command(&rig, "fault 1 position off");
    assert_emergency(0, 0);

    ecat_rig_command(&rig, "fault 1 eeprom on");
    assert_emergency(0x6300, 0x21);
    assert_int_equal(get(0x6503, 0), 0x1000);
    set16(0x6000, 1);
    assert_int_equal(ecat_rig_set(&rig, 1, 0x1010, 1, 4, SAVE), 0x06060000);
    assert_int_equal(ecat_rig_set(&rig, 1, 0x1011, 1, 4, LOAD), 0x06060000);
    assert_int_equal(try32(0x6003, 1), 0x06060000);
    assert_int_equal(get(0x6004, 0), 0);
    assert_int_equal(get(0x6500, 0), 4);
    ecat_rig_command(&rig, "fault 1 eeprom off");
    assert_emergency(0, 0);
    assert_int_equal(get(0x6503, 0), 0);
}

TEST(a_refused_transition_is_an_emergency) {
    open_twin("cev58");
    assert_int_not_equal(ecat_rig_request(&rig, 1, BG_AL_SAFEOP), 0);
    ecat_emergency emergency;
    ecat_rig_wait(&rig, BG_MS);
    assert_true(ecat_rig_emergency(&rig, 1, &emergency));
    assert_int_equal(emergency.code, 0xA000);
}

TEST(warnings_clear_by_themselves) { /* section 9.9.6 */
    open_twin("cev58");
    speed_at(-12501.0 / 60);
    assert_int_equal(get(0x6505, 0), 0x0001);
    ecat_rig_command(&rig, "fault 1 temperature on");
    speed_at(12499.0 / 60);
    assert_int_equal(get(0x6505, 0), 0x1000);
    assert_int_equal(get(0x6503, 0), 0);
    ecat_rig_command(&rig, "fault 1 temperature off");
    assert_int_equal(get(0x6505, 0), 0);
}

TEST(the_operating_time_outlasts_power_and_restore) { /* section 9.9.9 */
    open_twin("cev58");
    ecat_rig_wait(&rig, 359 * BG_SECOND);
    assert_int_equal(get(0x6508, 0), 0);
    ecat_rig_wait(&rig, 362 * BG_SECOND);
    power_cycle_at(0);
    assert_int_equal(ecat_rig_set(&rig, 1, 0x1011, 1, 4, LOAD), 0);
    assert_int_equal(get(0x6508, 0), 2);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(a_linear_axis_reads_hundredths_of_a_millimetre, close_twin),
        cmocka_unit_test_teardown(the_total_range_is_kept_or_corrected, close_twin),
        cmocka_unit_test_teardown(each_speed_unit, close_twin),
        cmocka_unit_test_teardown(all_ten_pdos, close_twin),
        cmocka_unit_test_teardown(with_the_clock_samples_follow_sync0_and_not_the_reads,
                                  close_twin),
        cmocka_unit_test_teardown(a_mailbox_service_spoils_the_inputs, close_twin),
        cmocka_unit_test_teardown(parameters_count_from_the_save_on, close_twin),
        cmocka_unit_test_teardown(only_the_modes_own_parameters_can_be_written, close_twin),
        cmocka_unit_test_teardown(a_preset_lies_within_the_range_and_ends_with_its_gear,
                                  close_twin),
        cmocka_unit_test_teardown(the_single_turn_version_repeats_each_revolution, close_twin),
        cmocka_unit_test_teardown(an_endless_axis_never_drifts, close_twin),
        cmocka_unit_test_teardown(turning_far_unpowered_loses_the_zero_of_an_odd_gear_only,
                                  close_twin),
        cmocka_unit_test_teardown(alarms_come_and_go_with_emergencies, close_twin),
        cmocka_unit_test_teardown(a_refused_transition_is_an_emergency, close_twin),
        cmocka_unit_test_teardown(warnings_clear_by_themselves, close_twin),
        cmocka_unit_test_teardown(the_operating_time_outlasts_power_and_restore, close_twin),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
