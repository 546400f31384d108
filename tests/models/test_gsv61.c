/* The GSV-61's objects, against the manual's formulas and tables. */
#include "tests/support/test.h"

#include "core/bytes.h"
#include "core/objects.h"
#include "tests/support/ecat_rig.h"

#define STEP_MV_V (2.0 / 7989150)

static ecat_rig rig;

#define GET(index, subindex) ecat_rig_get(&rig, 1, index, subindex)
#define GET_FLOAT(index, subindex) ecat_rig_get_float(&rig, 1, index, subindex)
#define PUT(index, subindex, size, value) ecat_rig_set(&rig, 1, index, subindex, size, value)
#define PUT_FLOAT(index, subindex, value) ecat_rig_set_float(&rig, 1, index, subindex, value)
#define SET(...) assert_int_equal(PUT(__VA_ARGS__), 0)
#define SET_FLOAT(...) assert_int_equal(PUT_FLOAT(__VA_ARGS__), 0)
#define VALUE(channel) GET_FLOAT(0x6130, channel)
#define FIELD(channel) ((int32_t)GET(0x9100, channel))
#define FLAGS(channel) (GET(0x6150, channel) & ~0x40U)

static void enter(bg_al_state state) {
    assert_int_equal(ecat_rig_enter(&rig, 1, state), 0);
}

static void start(const char *twins) {
    ecat_rig_open(&rig, twins, NULL);
    enter(BG_AL_PREOP);
}

static int stop(void **state __attribute__((unused))) {
    ecat_rig_close(&rig);
    return 0;
}

/* A command, and time for the next conversion. */
static void apply(const char *command) {
    ecat_rig_command(&rig, command);
    ecat_rig_wait(&rig, 100 * BG_MS);
}

static void power_cycle(void) {
    apply("power 1 cycle");
    enter(BG_AL_PREOP);
}

TEST(the_default_inputs_are_six_values_and_six_status_bytes) {
    start("gsv61,ch1=0,ch2=0,ch3=0,ch4=0,ch5=2.2,ch6=-9");
    SET_FLOAT(0x6127, 2, 1);
    SET(0x6160, 1, 1, 0x08);
    enter(BG_AL_OP);
    uint8_t inputs[64];
    assert_int_equal(ecat_rig_inputs(&rig, 1, inputs, sizeof inputs), 30);
    assert_memory_equal(inputs, "\0\0\0\0\0\0\x80\x3F", 8);
    assert_memory_equal(inputs + 24, "\0\0\0\0\3\5", 6);
}

TEST(all_18_entries_make_54_bytes) {
    start("gsv61,ch1=2,ch2=-2,ch6=1");
    assert_int_equal(PUT(0x1A00, 13, 4, 0x91000120), 0x06010003);
    SET(0x1A00, 0, 1, 0);
    assert_int_equal(PUT(0x1A00, 13, 4, 0x61260120), 0x06040041);
    for (uint8_t channel = 1; channel <= 6; channel++)
        SET(0x1A00, (uint8_t)(12 + channel), 4, 0x91000020 + 0x100U * channel);
    assert_int_equal(PUT(0x1A00, 0, 1, 19), 0x06090031);
    SET(0x1A00, 0, 1, 18);
    enter(BG_AL_SAFEOP);
    uint8_t inputs[64];
    assert_int_equal(ecat_rig_inputs(&rig, 1, inputs, sizeof inputs), 54);
    assert_int_equal(bg_get_u32(inputs + 30), 0x0079E79E);
    assert_int_equal(bg_get_u32(inputs + 34), 0xFF861862);
    assert_int_equal(bg_get_u32(inputs + 50), 0x0079E79E / 2);
}

TEST(settings_change_only_in_preop_but_a_zero_works_in_op) {
    start("k6d55,fz=300");
    enter(BG_AL_OP);
    static const uint16_t floats[] = {0x2021, 0x2035, 0x6126, 0x6127, 0x6148, 0x6149};
    for (size_t i = 0; i < BG_LENGTH(floats); i++)
        assert_int_equal(PUT_FLOAT(floats[i], 2, 1), 0x08000022);
    assert_int_equal(PUT(0x1A00, 0, 1, 0), 0x08000022);
    assert_int_equal(PUT(0x1C33, 1, 2, 0), 0x08000022);
    assert_int_equal(PUT(0x2020, 1, 1, 0), 0x08000022);
    assert_int_equal(PUT(0x202B, 2, 1, 9), 0x08000022);
    assert_int_equal(PUT(0x2036, 1, 4, 200), 0x08000022);
    assert_int_equal(PUT(0x6114, 1, 4, 1000), 0x08000022);
    assert_int_equal(PUT(0x6131, 1, 4, 0), 0x08000022);
    SET(0x6160, 1, 1, 0x02);
    assert_near(VALUE(3), 0, 1);
}

/* The manual's table of error codes has 06070012h and 06070013h as "reserved". */
TEST(a_wrong_length_has_one_abort_code) {
    start("gsv61");
    assert_int_equal(PUT(0x6126, 1, 2, 1), 0x06070010);
    assert_int_equal(PUT(0x6112, 1, 4, 1), 0x06070010);
    assert_int_equal(PUT(0x6114, 1, 8, 1000), 0x06070010);
}

TEST(sensitivity_sets_the_field_value_and_scale_the_process_value) {
    start("gsv61,ch1=0.4");
    SET_FLOAT(0x2035, 1, 0.5F);
    SET_FLOAT(0x6126, 1, 100);
    SET_FLOAT(0x6127, 1, 7);
    power_cycle();
    assert_near(FIELD(1) / 7989150.0 * 0.5, 0.4, STEP_MV_V);
    assert_near(VALUE(1), FIELD(1) * 1.05 / 8388608 * 100 + 7, 1e-5);
    SET(0x6125, 1, 4, 0x6F72657A);
    assert_int_equal(FIELD(1), 0);
    assert_near(VALUE(1), 7, 0);
}

TEST(the_range_limits_the_signal_and_the_sensitivity) {
    start("gsv61,ch1=0.9");
    assert_int_equal(PUT(0x2036, 1, 4, 300), 0x06090030);
    assert_int_equal(PUT_FLOAT(0x2035, 1, 0), 0x06090032);
    SET(0x2036, 1, 4, 100);
    power_cycle();
    assert_near(GET_FLOAT(0x2035, 1), 1, 0);
    assert_near(GET_FLOAT(0x2035, 2), 2, 0);
    assert_int_equal(PUT_FLOAT(0x2035, 1, 1.5F), 0x06090031);
    SET(0x6125, 1, 4, BG_SIGNATURE_ZERO);
    apply("set 1 ch1 1.2"); /* within the sensitivity of the zero, but beyond the converter */
    assert_int_equal(FLAGS(1), 0x03);
    assert_int_equal(PUT(0x6125, 1, 4, BG_SIGNATURE_ZERO), 0x08000022);
}

TEST(the_span_includes_neither_end) {
    start("gsv61,ch1=0,ch2=0,ch3=0");
    SET_FLOAT(0x6148, 1, 0);
    SET_FLOAT(0x6149, 2, 0);
    SET_FLOAT(0x6148, 3, -0.001F);
    assert_int_equal(GET(0x6150, 1), 0x45);
    assert_int_equal(GET(0x6150, 2), 0x43);
    assert_int_equal(GET(0x6150, 3), 0x40);
}

TEST(each_channel_switches_off_alone) {
    start("gsv61,ch2=1,ch3=1");
    SET(0x6112, 2, 1, 0);
    assert_int_equal(PUT(0x6112, 1, 1, 0x0A), 0x06090031);
    assert_near(VALUE(2), 0, 0);
    assert_near(VALUE(3), 1, STEP_MV_V);
}

TEST(the_latch_times_show_each_conversion) {
    start("gsv61");
    assert_int_equal(PUT(0x6114, 1, 4, 832), 0x06090032);
    assert_int_equal(PUT(0x6114, 1, 4, 1000001), 0x06090031);
    SET(0x6114, 3, 4, 833);
    assert_int_equal(GET(0x6114, 1), 833);
    ecat_rig_wait(&rig, 500 * BG_US);
    uint64_t first_ns = ecat_rig_peek(&rig, 1, 0x09C0, 8);
    assert_near((double)(ecat_rig_peek(&rig, 1, 0x09C8, 8) - first_ns), 120000 - 1400, 20);
    ecat_rig_wait(&rig, 833 * BG_US * 12);
    assert_near((double)(ecat_rig_peek(&rig, 1, 0x09C0, 8) - first_ns), 833000.0 * 12, 2000);
}

static void change_each_group(void) {
    SET(0x1A00, 0, 1, 6);
    SET_FLOAT(0x6149, 1, 5);
    SET_FLOAT(0x6126, 1, 9);
}

static void check_groups(bool mapping, bool span, bool scale) {
    assert_int_equal(GET(0x1A00, 0), mapping ? 6 : 12);
    assert_near(GET_FLOAT(0x6149, 1), span ? 5 : 1048576, 0);
    assert_near(GET_FLOAT(0x6126, 1), scale ? 9 : 2, 0);
}

TEST(mapping_and_span_are_stored_only_on_command) {
    start("gsv61");
    uint64_t checksum = 0;
    for (uint8_t group = 0; group <= 3; group++) {
        SET(0x1011, 1, 4, BG_SIGNATURE_LOAD);
        change_each_group();
        if (group) {
            SET(0x1010, group, 4, BG_SIGNATURE_SAVE);
            assert_int_not_equal(GET(0x10F0, 1), checksum);
            checksum = GET(0x10F0, 1);
        }
        power_cycle();
        check_groups(group == 1 || group == 2, group == 1 || group == 3, true);
    }
    assert_int_equal(GET(0x10F0, 1), checksum);
    SET(0x1011, 1, 4, BG_SIGNATURE_LOAD);
    assert_int_not_equal(GET(0x10F0, 1), checksum);
}

TEST(a_restore_acts_at_once_and_lasts) {
    start("gsv61");
    for (uint8_t group = 1; group <= 3; group++) {
        change_each_group();
        SET(0x1010, 1, 4, BG_SIGNATURE_SAVE);
        SET(0x1011, group, 4, BG_SIGNATURE_LOAD);
        check_groups(group == 3, group == 2, group == 2);
        power_cycle();
        check_groups(group == 3, group == 2, group == 2);
    }
    SET(0x1A00, 0, 1, 3);
    SET_FLOAT(0x6149, 1, 5);
    SET_FLOAT(0x6126, 1, 9);
    SET(0x1011, 4, 4, BG_SIGNATURE_LOAD);
    check_groups(true, false, false);
    power_cycle();
    check_groups(true, false, false);
}

/* The manual marks each entry that is only for PREOP, and those of 1011h are not marked. */
TEST(a_restore_works_in_op_unless_it_would_change_the_mapping) {
    for (uint8_t group = 1; group <= 4; group++) {
        if (group > 1)
            ecat_rig_close(&rig);
        start("gsv61,ch1=1");
        SET_FLOAT(0x6126, 1, 9);
        SET(0x6160, 1, 1, 0x08);
        enter(BG_AL_OP);
        SET(0x1011, group, 4, BG_SIGNATURE_LOAD);
        ecat_rig_wait(&rig, 100 * BG_MS);
        assert_near(VALUE(1), group == 2 ? 4.5 : 1, 1e-5);
        assert_int_equal(GET(0x6150, 1), 0x40);

        enter(BG_AL_PREOP);
        change_each_group();
        enter(BG_AL_OP);
        assert_int_equal(PUT(0x1011, group, 4, BG_SIGNATURE_LOAD), group == 3 ? 0 : 0x08000022);
        check_groups(true, group != 3, group != 3);
    }
}

TEST(choosing_a_slot_stores_that_slot_alone) {
    start("gsv61,ch1=0.5,ch2=0.25");
    assert_int_equal(PUT(0x2020, 1, 1, 2), 0x06090031);
    for (uint8_t slot = 0; slot < 4; slot++) {
        SET_FLOAT((uint16_t)(0x2021 + slot), 21, 100.0F * (float)(slot + 1));
        SET((uint16_t)(0x202B + slot), 58, 2, 2020U + slot);
    }
    SET(0x2020, 1, 1, 1);
    SET(0x2020, 1, 1, 2);
    assert_near(GET_FLOAT(0x2023, 21), 300, 0);
    power_cycle();
    assert_int_equal(GET(0x2020, 2), 2);
    assert_near(VALUE(1), 50, 1e-4);
    assert_int_equal(GET(0x202C, 58), 2021);
    assert_near(GET_FLOAT(0x2023, 21), 0, 0);
    SET(0x1011, 1, 4, BG_SIGNATURE_LOAD);
    assert_near(VALUE(1), 0.5, STEP_MV_V);
    SET(0x2020, 1, 1, 1);
    assert_near(VALUE(1), 25, 1e-4);
    assert_int_equal(PUT(0x2020, 1, 1, 5), 0x06090031);
}

TEST(a_zero_stores_the_zero_signals_but_no_edit) {
    start("k6d55,fx=100,fy=0,fz=0,mx=0,my=0,mz=0");
    SET_FLOAT(0x2021, 8, 0.5F);
    SET(0x6125, 2, 4, BG_SIGNATURE_ZERO);
    assert_near(GET_FLOAT(0x2021, 8), 0.5, 0);
    power_cycle();
    assert_near(GET_FLOAT(0x2021, 8), 0, 0);
    assert_near(VALUE(1), 0, 0);
}

TEST(a_calibration_that_makes_no_sense_is_refused) {
    start("k6d55");
    assert_int_equal(PUT(0x2021, 17, 4, 3), 0x06090030);
    assert_int_equal(PUT(0x2021, 17, 4, 0x37002), 0x06090030);
    assert_int_equal(PUT(0x2021, 17, 4, 0x03002), 0x06090030);
    assert_int_equal(PUT(0x202B, 7, 1, 47), 0x06090030);
    assert_int_equal(PUT(0x202B, 8, 1, 7), 0x06090031);
    assert_int_equal(PUT(0x202B, 57, 1, 13), 0x06090031);
}

TEST(a_fault_sets_not_valid_and_leaves_1001h_alone) {
    start("k6d55,open=3");
    enter(BG_AL_OP);
    apply("fault 1 bridge on");
    assert_int_equal(GET(0x6150, 1), 0x01);
    assert_int_equal(GET(0x1001, 0), 0);
    assert_int_equal(ecat_rig_peek(&rig, 1, 0x0130, 2), 0x08);
}

static unsigned count_of_an_input_read(void) {
    uint8_t inputs[30];
    uint32_t address = (uint32_t)ecat_rig_peek(&rig, 1, 0x0818, 2) << 16;
    return ecat_rig_datagram(&rig, 1 /* APRD */, address, inputs, sizeof inputs);
}

TEST(the_local_error_reaction_withholds_the_inputs_or_leaves_op) {
    start("gsv61");
    enter(BG_AL_OP);
    SET(0x10F1, 1, 4, 2);
    apply("fault 1 excitation on");
    assert_int_equal(count_of_an_input_read(), 0);
    apply("fault 1 excitation off");
    assert_int_equal(count_of_an_input_read(), 1);
    SET(0x10F1, 1, 4, 3);
    apply("fault 1 excitation on");
    assert_int_equal(ecat_rig_peek(&rig, 1, 0x0130, 2), 0x14);
    assert_int_equal(PUT(0x10F1, 1, 4, 4), 0x06090031);
}

TEST(missed_cycles_beyond_the_limit_end_op) {
    start("gsv61");
    SET(0x1C33, 8, 2, 1);
    SET(0x1C33, 10, 4, 10 * BG_MS);
    enter(BG_AL_OP);
    uint8_t inputs[30];
    for (unsigned cycle = 0; cycle < 10; cycle++) {
        ecat_rig_wait(&rig, 10 * BG_MS);
        ecat_rig_inputs(&rig, 1, inputs, sizeof inputs);
    }
    assert_near((double)GET(0x1C33, 2), 1e7, 1e4);
    assert_int_equal(GET(0x1C33, 11), 0);
    ecat_rig_wait(&rig, 100 * BG_MS);
    assert_int_equal(ecat_rig_peek(&rig, 1, 0x0130, 2), 0x14);
    assert_int_equal(ecat_rig_peek(&rig, 1, 0x0134, 2), 0x001A);
    assert_true(GET(0x1C33, 11) > 4);
}

TEST(any_other_sync_type_is_free_run) {
    start("gsv61,ch1=0");
    SET(0x1C33, 1, 2, 2);
    assert_int_equal(GET(0x1C33, 1), 0);
    enter(BG_AL_OP);
    apply("set 1 ch1 1");
    uint8_t inputs[30];
    ecat_rig_inputs(&rig, 1, inputs, sizeof inputs);
    assert_near(bg_float_from_bits(bg_get_u32(inputs)), 1, STEP_MV_V);
}

TEST(the_timestamp_runs_on_from_what_is_written) {
    start("gsv61");
    SET(0x10F8, 0, 8, 5000 * BG_SECOND);
    ecat_rig_wait(&rig, 2 * BG_SECOND);
    assert_near((double)GET(0x10F8, 0), 5002e9, 1e7);
}

int main(void) {
#define CASE(name) cmocka_unit_test_teardown(name, stop)
    const struct CMUnitTest tests[] = {
        CASE(the_default_inputs_are_six_values_and_six_status_bytes),
        CASE(all_18_entries_make_54_bytes),
        CASE(settings_change_only_in_preop_but_a_zero_works_in_op),
        CASE(a_wrong_length_has_one_abort_code),
        CASE(sensitivity_sets_the_field_value_and_scale_the_process_value),
        CASE(the_range_limits_the_signal_and_the_sensitivity),
        CASE(the_span_includes_neither_end),
        CASE(each_channel_switches_off_alone),
        CASE(the_latch_times_show_each_conversion),
        CASE(mapping_and_span_are_stored_only_on_command),
        CASE(a_restore_acts_at_once_and_lasts),
        CASE(a_restore_works_in_op_unless_it_would_change_the_mapping),
        CASE(choosing_a_slot_stores_that_slot_alone),
        CASE(a_zero_stores_the_zero_signals_but_no_edit),
        CASE(a_calibration_that_makes_no_sense_is_refused),
        CASE(a_fault_sets_not_valid_and_leaves_1001h_alone),
        CASE(the_local_error_reaction_withholds_the_inputs_or_leaves_op),
        CASE(missed_cycles_beyond_the_limit_end_op),
        CASE(any_other_sync_type_is_free_run),
        CASE(the_timestamp_runs_on_from_what_is_written)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
