/* What the GCA's objects do. The expected numbers follow from the manual's formulas. */
#include "tests/support/can_rig.h"

#include <math.h>

#include "core/time.h"

#define GET(index, subindex) can_rig_int(rig, 4, index, subindex)
#define GET_UNSIGNED(index, subindex) can_rig_uint(rig, 4, index, subindex)
#define TRY(index, subindex, size, value) can_rig_write(rig, 4, index, subindex, size, value)
#define SET(index, subindex, size, value) assert_int_equal(TRY(index, subindex, size, value), 0)

static void move(can_rig *rig, const char *input, double value) {
    can_rig_command(rig, "set 4 %s %.12f", input, value);
    can_rig_run(rig, 3 * BG_SECOND);
}

static void tilt(can_rig *rig, double degrees) {
    move(rig, "slope", degrees * M_PI / 180);
}

static void fault(can_rig *rig, const char *name_and_state) {
    can_rig_command(rig, "fault 4 %s", name_and_state);
    can_rig_run(rig, 20 * BG_MS);
}

static void restart(can_rig *rig) {
    can_rig_nmt(rig, BG_NMT_RESET_NODE, 4);
    can_rig_run(rig, 20 * BG_MS);
}

TEST(every_view_of_the_length_agrees) {
    can_rig *rig = can_rig_start("gca-red,position=1.25,position2=1.2504,full-scale=4.7");
    SET(0x6000, 0, 2, 4);
    assert_int_equal(GET(0x2000, 1), 12500);
    assert_int_equal(GET(0x2000, 2), 12504);
    assert_int_equal(GET(0x6004, 0), 1250);
    SET(0x6005, 1, 4, 200000);
    for (uint8_t channel = 1; channel <= 2; channel++) {
        int expected = channel == 1 ? 6250 : 6252;
        assert_int_equal(GET(0x6020, channel), expected);
        assert_int_equal(GET(0x2110, channel), expected);
        assert_int_equal(GET(0x2111, channel), expected);
        assert_int_equal(GET(0x2110, channel + 2), 23500 - expected);
    }
    can_rig_stop(rig);
}

TEST(sixteen_bit_values_saturate) {
    can_rig *rig = can_rig_start("gca-incl,sensing=potentiometer,position=7,slope=-1");
    assert_int_equal(GET_UNSIGNED(0x2111, 1), 65535);
    SET(0x6010, 1, 4, -1);
    assert_int_equal(GET_UNSIGNED(0x2111, 1), 0);
    SET(0x6800, 0, 2, 1);
    assert_int_equal(GET(0x6910, 0), -57296);
    assert_int_equal(GET(0x6810, 0), -32768);
    can_rig_stop(rig);
}

TEST(the_sensing_type_sets_name_filter_and_inversion) {
    can_rig *rig = can_rig_start("gca,position=1");
    assert_string_equal(can_rig_text(rig, 4, 0x1008, 0), "GCA3-5");
    SET(0x2102, 1, 1, 1);
    assert_int_equal(GET(0x6004, 0), -10000);
    SET(0x2119, 0, 1, 0);
    assert_int_equal(GET(0x6004, 0), 40000);
    can_rig_stop(rig);

    rig = can_rig_start("gca,position=1,sensing=potentiometer");
    assert_string_equal(can_rig_text(rig, 4, 0x1008, 0), "GCA8-12-20");
    assert_int_equal(GET(0x2103, 0), 0x50);
    assert_int_equal(GET(0x2119, 0), 0);
    SET(0x6000, 0, 2, 1);
    assert_int_equal(GET(0x6004, 0), 110000);
    can_rig_stop(rig);
}

TEST(each_channel_has_its_direction_and_6000h_turns_both) {
    can_rig *rig = can_rig_start("gca-red,position=1");
    SET(0x2102, 2, 1, 1);
    SET(0x6000, 0, 2, 4);
    assert_int_equal(GET(0x6020, 1), 1000);
    assert_int_equal(GET(0x6020, 2), -1000);
    SET(0x6000, 0, 2, 5);
    assert_int_equal(GET(0x2102, 1), 1);
    SET(0x6000, 0, 2, 4);
    assert_int_equal(GET(0x6020, 2), 1000);
    can_rig_stop(rig);
}

TEST(every_preset_object_presets_its_channel) {
    const struct {
        uint16_t index;
        uint8_t subindex, channel;
        int32_t value;
    } presets[] = {{0x6003, 0, 1, 11}, {0x6010, 1, 1, -12}, {0x6010, 2, 2, 13},
                   {0x2101, 1, 1, 0},  {0x2101, 2, 2, 0},   {0x2101, 3, 1, 14},
                   {0x2101, 4, 2, 15}, {0x2102, 3, 1, 16},  {0x2102, 4, 2, 17}};
    can_rig *rig = can_rig_start("gca-red,position=1");
    int32_t expected[3] = {0, 10000, 10000};
    for (size_t i = 0; i < sizeof presets / sizeof presets[0]; i++) {
        SET(presets[i].index, presets[i].subindex, 4, presets[i].value);
        expected[presets[i].channel] = presets[i].value;
        assert_int_equal(GET(0x6010, presets[i].channel), presets[i].value);
        assert_int_equal(GET(0x6020, 1), expected[1]);
        assert_int_equal(GET(0x6020, 2), expected[2]);
    }
    move(rig, "position", 1.5);
    assert_int_equal(GET(0x6020, 1), 5016);
    assert_int_equal(GET(0x2000, 1), 15000);
    can_rig_stop(rig);
}

TEST(saved_presets_mark_the_same_place_after_a_restart) {
    can_rig *rig = can_rig_start("gca-red-incl,position=1,slope=0.17453293");
    SET(0x6010, 1, 4, 3000);
    SET(0x6010, 2, 4, -500);
    SET(0x6814, 0, 2, 7);
    SET(0x7112, 0, 4, 450);
    can_rig_save(rig, 4);
    SET(0x6010, 1, 4, 1);
    move(rig, "position", 2);
    tilt(rig, 20);
    for (int round = 0; round < 2; round++) {
        if (round)
            can_rig_command(rig, "power 4 cycle");
        else
            restart(rig);
        assert_int_equal(GET(0x6020, 1), 13000);
        assert_int_equal(GET(0x6020, 2), 9500);
        assert_int_equal(GET(0x6003, 0), 3000);
        assert_int_equal(GET(0x2102, 4), -500);
        assert_int_equal(GET(0x6910, 0), 207);
        assert_int_equal(GET(0x7010, 0), 550);
        assert_int_equal(GET(0x7012, 0), 450);
        assert_int_equal(GET(0x7013, 0), 350);
    }
    SET(0x1011, 1, 4, 0x64616F6C);
    restart(rig);
    assert_int_equal(GET(0x6020, 1), 20000);
    assert_int_equal(GET(0x7110, 0), 200);
    can_rig_stop(rig);
}

TEST(save_all_keeps_the_mapping_the_angle_filter_and_the_customer_string) {
    can_rig *rig = can_rig_start("gca-incl");
    SET(0x2603, 0, 2, 100);
    SET(0x2196, 0, 4, 0x41424344);
    SET(0x6002, 0, 4, 77);
    SET(0x1800, 1, 4, 0x80000000);
    SET(0x1A00, 0, 1, 0);
    SET(0x1A00, 1, 4, 0x21960020);
    SET(0x1A00, 0, 1, 1);
    SET(0x1800, 1, 4, 0x40000184);
    can_rig_save(rig, 4);
    can_rig_command(rig, "power 4 cycle");
    assert_int_equal(GET(0x2603, 0), 100);
    assert_int_equal(GET(0x6002, 0), 77);
    can_rig_send(rig, "000#01 04");
    assert_frame(rig, "184#44 43 42 41");

    SET(0x1011, 1, 4, 0x64616F6C);
    restart(rig);
    assert_int_equal(GET(0x2603, 0), 0x1E);
    assert_int_equal(GET(0x2196, 0), 0);
    assert_int_equal(GET(0x1A00, 0), 2);
    assert_int_equal(GET(0x1A00, 1), 0x60200120);
    can_rig_stop(rig);
}

TEST(saving_interrupts_the_measurement) {
    can_rig *rig = can_rig_start("gca,position=1");
    SET(0x2103, 0, 1, 100);
    SET(0x1800, 2, 1, 1);
    can_rig_nmt(rig, BG_NMT_START, 4);
    can_rig_send(rig, "604#23 10 10 01 73 61 76 65");
    can_rig_run(rig, BG_MS);
    can_rig_command(rig, "set 4 position 2");
    can_rig_run(rig, 25 * BG_MS);
    can_rig_send(rig, "080#");
    assert_frame(rig, "184#10 27 00 00 00 00 00 00");
    assert_in_range(assert_frame(rig, "584#60 10 10 01 00 00 00 00").time_ns, 30 * BG_MS,
                    600 * BG_MS);
    assert_int_equal(GET(0x6004, 0), 20000);
    can_rig_stop(rig);
}

TEST(speed_follows_its_step_and_the_direction) {
    can_rig *rig = can_rig_start("gca-red,position=ramp:0.25,position2=ramp:0.125");
    assert_int_equal(GET(0x6030, 1), 250);
    assert_int_equal(GET(0x2116, 2), 125);
    SET(0x6005, 2, 4, 1000);
    SET(0x2102, 1, 1, 1);
    assert_int_equal(GET(0x6030, 1), -250000);
    assert_int_equal(GET(0x2116, 1), -32768);
    assert_int_equal(GET(0x6030, 2), 125000);
    can_rig_stop(rig);
}

/* Runs to the middle of a measuring cycle, makes a step, and lets `cycles` see it. */
static void step_for(can_rig *rig, const char *setting, unsigned cycles) {
    can_rig_run(rig, 15 * BG_MS - can_rig_now_ns(rig) % (10 * BG_MS));
    can_rig_command(rig, "set 4 %s", setting);
    can_rig_run(rig, cycles * (10 * BG_MS));
}

TEST(length_and_speed_filters_take_their_percentage_each_cycle) {
    const int strengths[] = {1, 20, 80, 100, 0};
    for (size_t i = 0; i < 5; i++) {
        can_rig *rig = can_rig_start("gca,position=1");
        double reached = strengths[i] ? 1 - pow(1 - strengths[i] / 100.0, 3) : 1;
        SET(0x2103, 0, 1, strengths[i]);
        SET(0x2105, 0, 1, strengths[i]);
        SET(0x6000, 0, 2, 4);
        SET(0x6005, 1, 4, 1);
        step_for(rig, "position 2", 3);
        assert_near((double)GET(0x6004, 0), 1e9 + 1e9 * reached, 1e5);
        assert_int_equal(GET(0x2000, 1), 20000);
        can_rig_run(rig, 20 * BG_SECOND);
        assert_int_equal(GET(0x6004, 0), 2000000000);
        step_for(rig, "position ramp:1", 3);
        assert_near((double)GET(0x6030, 1), 1000 * reached, 1);
        can_rig_stop(rig);
    }
}

TEST(the_angle_filter_has_the_time_constant_of_its_cutoff) {
    const int cutoffs[] = {1, 30, 300, 0};
    for (size_t i = 0; i < 4; i++) {
        can_rig *rig = can_rig_start("gca-incl,slope=0");
        double reached = cutoffs[i] ? 1 - exp(-2 * M_PI * cutoffs[i] / 10 * 0.05) : 1;
        SET(0x6800, 0, 2, 1);
        SET(0x2603, 0, 2, cutoffs[i]);
        step_for(rig, "slope 1", 5);
        assert_near((double)GET(0x6910, 0), 57296 * reached, 60);
        can_rig_run(rig, 30 * BG_SECOND);
        assert_int_equal(GET(0x6910, 0), 57296);
        can_rig_stop(rig);
    }
}

TEST(the_angle_takes_the_short_way_across_half_a_turn) {
    can_rig *rig = can_rig_start("gca-incl,slope=3.1");
    step_for(rig, "slope 3.2", 1);
    for (int i = 0; i < 100; i++, can_rig_run(rig, 10 * BG_MS))
        assert_true(fabs((double)GET(0x6910, 0)) > 1760);
    assert_int_equal(GET(0x6910, 0), -1767);
    can_rig_stop(rig);
}

TEST(slope_is_angle_plus_both_offsets_in_either_width) {
    for (uint16_t narrow = 0x6810; narrow <= 0x7010; narrow += 0x800) {
        uint16_t wide = narrow + 0x100, other = narrow == 0x6810 ? 0x7110 : 0x6910;
        can_rig *rig = can_rig_start("gca-red-incl");
        tilt(rig, 30);
        SET(narrow + 4, 0, 2, -50);
        assert_int_equal(GET(wide + 4, 0), -50);
        assert_int_equal(GET(wide, 0), 250);
        SET(wide + 2, 0, 4, 100);
        assert_int_equal(GET(narrow + 2, 0), 100);
        assert_int_equal(GET(narrow + 3, 0), 100 - 300 + 50);
        assert_int_equal(GET(narrow, 0), 100);
        assert_int_equal(GET(other, 0), 300);
        assert_int_equal(GET(0x2120, narrow == 0x6810 ? 1 : 2), 3500);

        SET(0x6800, 0, 2, 10);
        assert_int_equal(GET(wide, 0), 1000);
        assert_int_equal(GET(wide + 3, 0), -1500);
        SET(narrow + 1, 0, 1, 0);
        assert_int_equal(GET(wide + 1, 0), 0);
        assert_int_equal(GET(wide, 0), 3000);
        SET(wide + 1, 0, 1, 1);
        assert_int_equal(GET(narrow, 0), -3000);
        SET(wide + 1, 0, 1, 3);
        SET(narrow + 2, 0, 2, 0);
        tilt(rig, 31);
        assert_int_equal(GET(wide, 0), -100);
        can_rig_stop(rig);
    }
}

TEST(values_outside_the_manual_are_refused_and_change_nothing) {
    const struct {
        uint16_t index;
        uint8_t subindex, size;
        int32_t value;
        uint32_t abort_code;
    } cases[] = {
        {0x1017, 0, 2, 9, 0x06090032},     {0x1800, 5, 2, 49, 0x06090032},
        {0x1801, 5, 2, 1, 0x06090032},     {0x1800, 2, 1, 0, 0x06090032},
        {0x1800, 2, 1, 241, 0x06090030},   {0x1029, 2, 1, 3, 0x06090031},
        {0x2101, 1, 4, 1, 0x06090031},     {0x2102, 1, 1, 2, 0x06090031},
        {0x2103, 0, 1, 101, 0x06090031},   {0x2194, 1, 1, 2, 0x06090031},
        {0x2603, 0, 2, 301, 0x06090031},   {0x6000, 0, 2, 2, 0x06090030},
        {0x6005, 1, 4, 0, 0x06090032},     {0x6800, 0, 2, 50, 0x06090030},
        {0x6811, 0, 1, 4, 0x06090031},     {0x6812, 0, 2, 3601, 0x06090031},
        {0x6914, 0, 4, -3601, 0x06090032}, {0x6813, 0, 2, 1, 0x06010002},
        {0x1010, 1, 4, 7, 0x08000020},
    };
    can_rig *rig = can_rig_start("gca-incl");
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        int64_t before = GET(cases[i].index, cases[i].subindex);
        assert_int_equal(TRY(cases[i].index, cases[i].subindex, cases[i].size, cases[i].value),
                         cases[i].abort_code);
        assert_int_equal(GET(cases[i].index, cases[i].subindex), before);
    }
    SET(0x1017, 0, 2, 10);
    SET(0x1017, 0, 2, 0);
    SET(0x1800, 5, 2, 50);
    SET(0x1800, 5, 2, 0);
    can_rig_stop(rig);
}

TEST(a_fault_freezes_its_own_values_and_sets_its_alarm) {
    can_rig *rig = can_rig_start("gca-incl,position=1,slope=0,temperature=-12");
    assert_int_equal(GET(0x6E11, 0), -12);
    fault(rig, "wire-break on");
    move(rig, "position", 2);
    tilt(rig, 10);
    assert_int_equal(GET(0x6004, 0), 10000);
    assert_int_equal(GET(0x6910, 0), 100);
    assert_int_equal(GET(0x6503, 0), 0x1001);
    assert_int_equal(TRY(0x6003, 0, 4, 0), 0x06060000);

    fault(rig, "length-sensor on");
    fault(rig, "inclinometer on");
    fault(rig, "wire-break off");
    tilt(rig, 20);
    assert_int_equal(GET(0x6503, 0), 0x6001);
    assert_int_equal(GET(0x2117, 0), 0x6001);
    assert_int_equal(GET(0x6910, 0), 100);
    assert_int_equal(TRY(0x6812, 0, 2, 0), 0x06060000);

    fault(rig, "length-sensor off");
    assert_int_equal(GET(0x6004, 0), 20000);
    assert_int_equal(GET(0x6503, 0), 0x4000);
    assert_int_equal(GET_UNSIGNED(0x1001, 0), 0x81);
    fault(rig, "inclinometer off");
    assert_int_equal(GET(0x6910, 0), 200);
    assert_int_equal(GET(0x1001, 0), 0);
    assert_int_equal(GET(0x1003, 0), 3);
    assert_int_equal(GET(0x1003, 1) & 0xFFFF, 0xFF00);
    assert_int_equal(GET(0x1003, 4), 0);
    can_rig_stop(rig);
}

TEST(over_stroke_is_reported_as_a_wire_break) {
    can_rig *rig = can_rig_start("gca,position=3,full-scale=3");
    assert_int_equal(GET(0x6503, 0), 0);
    can_rig_command(rig, "set 4 position 1e9");
    assert_frame(rig, "084#00 FF 81 01 00 00 00 00");
    assert_int_equal(GET(0x6503, 0), 0x1001);
    assert_int_equal(GET(0x6004, 0), 30000);
    can_rig_stop(rig);
}

TEST(object_1029h_decides_the_state_after_each_kind_of_error) {
    const char *const faults[] = {"can-overrun on", "length-sensor on", "inclinometer on"};
    const char *const heartbeats[] = {"704#7F", "704#05", "704#04"};
    for (uint8_t kind = 0; kind < 3; kind++) {
        for (int behaviour = 0; behaviour < 3; behaviour++) {
            can_rig *rig = can_rig_start("gca-incl");
            SET(0x1017, 0, 2, 100);
            SET(0x1029, kind + 1, 1, behaviour);
            can_rig_nmt(rig, BG_NMT_START, 4);
            fault(rig, faults[kind]);
            assert_true(can_rig_take(rig, 0x084, 0, NULL));
            can_rig_forget(rig);
            assert_frame(rig, heartbeats[behaviour]);
            can_rig_stop(rig);
        }
    }
}

TEST(it_starts_itself_if_1f80h_says_so) {
    can_rig *rig = can_rig_start("gca,position=1");
    SET(0x1F80, 0, 4, 8);
    can_rig_save(rig, 4);
    can_rig_command(rig, "power 4 cycle");
    assert_frame(rig, "184#10 27 00 00 00 00 00 00");
    can_rig_stop(rig);
}

TEST(the_two_nodes_of_a_dual_sensor_share_only_their_identity) {
    can_rig *rig = can_rig_start("gca-dual@20,serial=99,position=1,position2=1.5");
    assert_int_equal(can_rig_write(rig, 20, 0x6000, 0, 2, 4), 0);
    can_rig_command(rig, "fault 21 wire-break on");
    can_rig_run(rig, 20 * BG_MS);
    for (uint8_t node = 20; node <= 21; node++) {
        assert_int_equal(can_rig_uint(rig, node, 0x3001, 0), node);
        assert_int_equal(can_rig_uint(rig, node, 0x1018, 2), 0x521);
        assert_int_equal(can_rig_uint(rig, node, 0x1018, 4), 99);
        assert_int_equal(can_rig_int(rig, node, 0x6004, 0), node == 20 ? 1000 : 15000);
        assert_int_equal(can_rig_int(rig, node, 0x6503, 0), node == 20 ? 0 : 0x1001);
    }
    can_rig_stop(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_view_of_the_length_agrees),
        cmocka_unit_test(sixteen_bit_values_saturate),
        cmocka_unit_test(the_sensing_type_sets_name_filter_and_inversion),
        cmocka_unit_test(each_channel_has_its_direction_and_6000h_turns_both),
        cmocka_unit_test(every_preset_object_presets_its_channel),
        cmocka_unit_test(saved_presets_mark_the_same_place_after_a_restart),
        cmocka_unit_test(save_all_keeps_the_mapping_the_angle_filter_and_the_customer_string),
        cmocka_unit_test(saving_interrupts_the_measurement),
        cmocka_unit_test(speed_follows_its_step_and_the_direction),
        cmocka_unit_test(length_and_speed_filters_take_their_percentage_each_cycle),
        cmocka_unit_test(the_angle_filter_has_the_time_constant_of_its_cutoff),
        cmocka_unit_test(the_angle_takes_the_short_way_across_half_a_turn),
        cmocka_unit_test(slope_is_angle_plus_both_offsets_in_either_width),
        cmocka_unit_test(values_outside_the_manual_are_refused_and_change_nothing),
        cmocka_unit_test(a_fault_freezes_its_own_values_and_sets_its_alarm),
        cmocka_unit_test(over_stroke_is_reported_as_a_wire_break),
        cmocka_unit_test(object_1029h_decides_the_state_after_each_kind_of_error),
        cmocka_unit_test(it_starts_itself_if_1f80h_says_so),
        cmocka_unit_test(the_two_nodes_of_a_dual_sensor_share_only_their_identity),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
