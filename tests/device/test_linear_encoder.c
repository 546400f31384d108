#include "tests/support/test.h"

#include "device/profile/encoder.h"

TEST(a_length_goes_to_the_nearest_step) {
    bg_linear_scale scale = {.step_nm = 100000};
    assert_int_equal(bg_linear_position(&scale, 138500000), 1385);
    assert_int_equal(bg_linear_position(&scale, 138549999), 1385);
    assert_int_equal(bg_linear_position(&scale, 138550000), 1386);
    scale.reversed = true;
    assert_int_equal(bg_linear_position(&scale, 138550000), -1386);
    assert_int_equal(bg_linear_speed(-250000000, 1000000, true), 250);
}

TEST(a_preset_marks_a_place_whatever_the_step) {
    bg_linear_scale scale = {.step_nm = 1000000, .reversed = true};
    scale.offset_nm = bg_linear_preset_offset(&scale, 1234567890, 300);
    assert_int_equal(bg_linear_position(&scale, 1234567890), 300);
    assert_int_equal(bg_linear_position(&scale, 1244567890), 290);
    scale.step_nm = 100000;
    assert_int_equal(bg_linear_position(&scale, 1234567890), 3000);
}

TEST(extreme_settings_keep_their_sign) {
    bg_linear_scale scale = {.step_nm = UINT32_MAX};
    scale.offset_nm = bg_linear_preset_offset(&scale, INT64_MAX, INT32_MIN);
    assert_true(bg_linear_position(&scale, INT64_MIN) < 0);
    scale = (bg_linear_scale){.offset_nm = INT64_MAX, .step_nm = 0, .reversed = true};
    assert_int_equal(bg_saturate(bg_linear_position(&scale, INT64_MIN), 32), INT32_MAX);
    assert_int_equal(bg_saturate(-40000, 16), -32768);
    assert_int_equal(bg_saturate(32767, 16), 32767);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_length_goes_to_the_nearest_step),
        cmocka_unit_test(a_preset_marks_a_place_whatever_the_step),
        cmocka_unit_test(extreme_settings_keep_their_sign),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
