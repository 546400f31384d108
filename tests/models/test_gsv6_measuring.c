/* The GSV-6's measuring objects, against the manual's formulas and bit tables. */
#include "tests/models/gsv6_rig.h"

#include <math.h>

#define STEP_MV_V (1.05 * 2 / 32767)
#define VALUE(channel) GET_FLOAT(0x6130, channel)
#define FLAGS(channel) (GET(0x6150, channel) & ~0x40U)
#define LOADED "gsv6-ft,fx=100,fy=-50,fz=400,mx=2,my=-3,mz=1"

/* A command, and time for the next conversion. */
static void apply(const char *command) {
    can_rig_command(rig, "%s", command);
    can_rig_run(rig, 100 * BG_MS);
}

TEST(the_process_value_is_the_field_value_scaled_and_offset) {
    start("gsv6,ch1=1.5,ch2=-2");
    assert_int_equal(can_rig_int(rig, NODE, 0x7100, 1), 23405); /* 1.5 / 2.1 * 32767 */
    assert_int_equal(can_rig_int(rig, NODE, 0x7100, 2), -31207);
    SET_FLOAT(0x6126, 1, 500);
    SET_FLOAT(0x6127, 1, -25);
    SET(0x6131, 1, 4, 0x03210000);
    power_cycle();
    assert_int_equal(can_rig_int(rig, NODE, 0x7100, 1), 23405);
    assert_near(VALUE(1), 23405 * 1.05 * 500 / 32767 - 25, 1e-4);
    assert_near(VALUE(2), -2, STEP_MV_V);
    assert_int_equal(GET(0x6131, 1), 0x03210000);
    assert_int_equal(PUT(0x6131, 1, 4, 0x06210000), 0x06090030);
    assert_int_equal(PUT_FLOAT(0x6126, 1, NAN), 0x06090030);
}

TEST(values_change_once_a_sample_period) {
    start("gsv6,ch1=0");
    SET(0x6114, 7, 4, 500000);
    assert_int_equal(GET(0x6114, 2), 500000);
    can_rig_command(rig, "set 64 ch1 1");
    can_rig_run(rig, 490 * BG_MS);
    assert_near(VALUE(1), 0, 0);
    can_rig_run(rig, 20 * BG_MS);
    assert_near(VALUE(1), 1, STEP_MV_V);
    assert_int_equal(PUT(0x6114, 1, 4, 0), 0x06090032);
}

TEST(autozero_zeroes_one_channel_and_is_stored) {
    start("gsv6,ch1=0.5,ch2=0.7,ch3=1.9");
    assert_int_equal(PUT(0x6125, 1, 4, 1), 0x08000020);
    can_rig_send(rig, "640#23 25 61 01 7A 65 72 6F");
    assert_frame(rig, "5C0#60 25 61 01 00 00 00 00");
    assert_int_equal(GET(0x7100, 1), 0);
    assert_near(VALUE(1), 0, 0);
    SET(0x6125, 7, 4, BG_SIGNATURE_ZERO);
    SET(0x6160, 3, 1, 0x02);
    power_cycle();
    apply("set 64 ch3 3.4");
    assert_near(VALUE(1), 0, 0);
    assert_near(VALUE(2), 0.7, STEP_MV_V);
    assert_near(VALUE(3), 1.5, STEP_MV_V);
    SET(0x1011, 3, 4, BG_SIGNATURE_LOAD);
    power_cycle();
    assert_near(VALUE(1), 0.5, STEP_MV_V);
}

TEST(without_save_tare_a_zero_lasts_until_the_next_start) {
    start("gsv6,ch1=0.5,save-zero=off");
    assert_int_equal(GET(0x1002, 0), 0x206);
    SET(0x6125, 1, 4, BG_SIGNATURE_ZERO);
    assert_near(VALUE(1), 0, 0);
    power_cycle();
    assert_near(VALUE(1), 0.5, STEP_MV_V);
}

static void check_modes(const char *expected, unsigned status_register) {
    for (uint8_t channel = 1; channel <= 6; channel++)
        assert_int_equal(GET(0x6112, channel), expected[channel - 1]);
    assert_int_equal(GET(0x1002, 0), status_register);
}

TEST(the_operating_mode_sets_the_channel_count) {
    start("gsv6");
    check_modes("\1\1\1\1\1\1", 0x20E);
    SET(0x6112, 3, 1, 0);
    SET(0x6112, 5, 1, 0);
    check_modes("\1\1\0\0\0\0", 0x20A);
    SET(0x6112, 4, 1, 0x0A);
    power_cycle();
    check_modes("\12\12\12\12\0\0", 0x28C);
    SET(0x6112, 1, 1, 1);
    check_modes("\1\1\1\1\0\0", 0x20C);
    assert_int_equal(PUT(0x6112, 1, 1, 2), 0x06090030);
    assert_int_equal(GET(0x1A02, 0), 2);
}

TEST(peak_mode_holds_the_maximum_until_a_zero) {
    start("gsv6,ch1=-1,ch2=0");
    SET(0x6112, 1, 1, 0x0A);
    assert_near(VALUE(1), -1, STEP_MV_V);
    apply("set 64 ch1 1.2");
    apply("set 64 ch1 0.3");
    apply("fault 64 bridge on");
    apply("fault 64 bridge off");
    assert_near(VALUE(1), 1.2, STEP_MV_V);
    assert_int_equal(can_rig_int(rig, NODE, 0x7100, 1), 4681);
    SET(0x6125, 1, 4, BG_SIGNATURE_ZERO);
    assert_near(VALUE(1), 0, 0);

    apply("set 64 ch2 3");
    apply("set 64 ch2 0");
    assert_int_equal(FLAGS(2), 0x02); /* the peak was cut off */
}

TEST(status_and_error_register_show_overloads_and_faults) {
    start("gsv6,ch1=2.11,ch2=-2.11,ch3=2.09,ch4=0,open=4");
    assert_int_equal(GET(0x6150, 1), 0x02);
    assert_int_equal(GET(0x6150, 2), 0x04);
    assert_int_equal(GET(0x6150, 3), 0);
    assert_int_equal(can_rig_int(rig, NODE, 0x7100, 2), -32768);
    assert_int_equal(GET(0x1001, 0), 0);
    apply("fault 64 bridge on");
    assert_int_equal(GET(0x6150, 3), 0);
    assert_int_equal(GET(0x6150, 4), 0x01);
    assert_int_equal(GET(0x1001, 0), 0x01);
    assert_int_equal(PUT(0x6125, 4, 4, BG_SIGNATURE_ZERO), 0x08000022);
    apply("fault 64 bridge off");
    apply("fault 64 excitation on");
    assert_int_equal(GET(0x6150, 3), 0x01);
    assert_int_equal(GET(0x1001, 0), 0x05);
    apply("fault 64 excitation off");
    assert_int_equal(GET(0x6150, 4), 0);
    assert_int_equal(GET(0x1001, 0), 0);
}

TEST(a_changed_setting_shows_until_the_control_byte_clears_it) {
    start("gsv6");
    SET_FLOAT(0x6126, 2, 2);
    SET(0x1017, 0, 2, 1000);
    assert_int_equal(GET(0x6150, 1), 0);
    SET_FLOAT(0x6126, 2, 3);
    assert_int_equal(GET(0x6150, 1), 0x40);
    SET(0x6160, 5, 1, 0x08);
    assert_int_equal(GET(0x6150, 1), 0);
}

TEST(a_teds_scales_channel_1_while_it_is_used) {
    start("gsv6,teds=2000,ch1=0.5");
    assert_near(VALUE(1), 500, 1000 * STEP_MV_V);
    assert_int_equal(GET(0x6131, 1), 0x00210000);
    assert_int_equal(GET(0x6150, 1), 0x20);
    assert_int_equal(GET(0x6150, 2), 0);
    assert_int_equal(PUT(0x611C, 1, 1, 1), 0x06090030);
    SET_FLOAT(0x6126, 2, 3);
    SET(0x611C, 1, 1, 0);
    power_cycle();
    assert_near(VALUE(1), 0.5, STEP_MV_V);
    assert_int_equal(GET(0x6131, 1), 0xFD262600);
    assert_int_equal(GET(0x6150, 1), 0);
    assert_int_equal(GET(0x1002, 0) & 0x200, 0);
    SET(0x611C, 1, 1, 2);
    assert_near(VALUE(1), 500, 1000 * STEP_MV_V);
}

TEST(an_empty_slot_has_no_data_and_cannot_be_chosen) {
    start("gsv6-ft,slots=2");
    assert_int_equal(GET(0x2020, 2), 2);
    assert_int_equal(GET(0x2023, 0), 0x11);
    assert_int_equal(can_rig_read(rig, NODE, 0x2023, 1, NULL), 0x08000024);
    assert_int_equal(PUT_FLOAT(0x2024, 8, 1), 0x08000024);
    assert_int_equal(PUT(0x2020, 1, 1, 3), 0x06090031);
    assert_int_equal(PUT_FLOAT(0x2021, 2, 1), 0x06010002);
    assert_int_not_equal(GET(0x2021, 1), GET(0x2022, 1));
}

TEST(with_no_slot_an_unloaded_sensor_gives_its_zero_signals) {
    start("gsv6-ft,fx=0,fy=0,fz=0,mx=0,my=0,mz=0");
    assert_int_equal(GET(0x1002, 0), 0x60E);
    assert_near(VALUE(3), 0, 0);
    SET(0x2020, 1, 1, 0);
    power_cycle();
    assert_int_equal(GET(0x1002, 0), 0x20E);
    for (uint8_t channel = 1; channel <= 6; channel++) {
        assert_true(fabsf(VALUE(channel)) > 0.005);
        assert_near(VALUE(channel), GET_FLOAT(0x2021, (uint8_t)(10 + channel)), STEP_MV_V);
    }
}

TEST(six_axes_take_the_offsets_but_not_the_scale) {
    start(LOADED);
    SET_FLOAT(0x6126, 1, 77);
    SET_FLOAT(0x6127, 2, 5);
    SET_FLOAT(0x2021, 10, 0.1F); /* r x F = (5, 10, 0) */
    power_cycle();
    assert_near(VALUE(1), 100, 0.03);
    assert_near(VALUE(2), -45, 0.03);
    assert_near(VALUE(4), -3, 0.005);
    assert_near(VALUE(5), -13, 0.005);
    assert_near(VALUE(6), 1, 0.005);
}

TEST(a_zero_on_any_channel_zeroes_all_six_axes) {
    start(LOADED);
    float unloaded = GET_FLOAT(0x2021, 13);
    SET(0x6125, 5, 4, BG_SIGNATURE_ZERO);
    power_cycle();
    for (uint8_t channel = 1; channel <= 6; channel++) {
        assert_near(VALUE(channel), 0, 0);
        assert_int_equal(GET(0x7100, channel), 0);
    }
    assert_true(GET_FLOAT(0x2021, 13) > unloaded + 0.1);
    apply("set 64 fz 300");
    assert_near(VALUE(3), -100, 0.05);
}

TEST(a_rating_overloads_its_axis_and_a_saturated_bridge_all) {
    start("gsv6-ft,fx=0,fy=-520,fz=0,mx=0,my=0,mz=0,open=2");
    assert_near(GET_FLOAT(0x2021, 3), 500, 0);
    assert_int_equal(FLAGS(1), 0);
    assert_int_equal(FLAGS(2), 0x04);
    apply("set 64 fy 1e9");
    for (uint8_t channel = 1; channel <= 6; channel++)
        assert_true(FLAGS(channel) == 0x02 || FLAGS(channel) == 0x04);
    apply("fault 64 bridge on");
    assert_int_equal(FLAGS(6), 0x01);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        CASE(the_process_value_is_the_field_value_scaled_and_offset),
        CASE(values_change_once_a_sample_period),
        CASE(autozero_zeroes_one_channel_and_is_stored),
        CASE(without_save_tare_a_zero_lasts_until_the_next_start),
        CASE(the_operating_mode_sets_the_channel_count),
        CASE(peak_mode_holds_the_maximum_until_a_zero),
        CASE(status_and_error_register_show_overloads_and_faults),
        CASE(a_changed_setting_shows_until_the_control_byte_clears_it),
        CASE(a_teds_scales_channel_1_while_it_is_used),
        CASE(an_empty_slot_has_no_data_and_cannot_be_chosen),
        CASE(with_no_slot_an_unloaded_sensor_gives_its_zero_signals),
        CASE(six_axes_take_the_offsets_but_not_the_scale),
        CASE(a_zero_on_any_channel_zeroes_all_six_axes),
        CASE(a_rating_overloads_its_axis_and_a_saturated_bridge_all)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
