#include "tests/support/test.h"

#include "device/profile/inclinometer.h"

TEST(a_preset_is_what_the_present_angle_reads_whatever_the_settings) {
    const uint16_t resolutions[] = {1, 10, 100, 1000};
    uint64_t seed = 1;
    for (int round = 0; round < 4000; round++) {
        bg_slope_axis axis = {.operating = round & 4 ? 3 : 2};
        uint16_t resolution = resolutions[round % 4];
        int32_t angle_udeg = (int32_t)(test_random(&seed) % 360000000) - 180000000;
        int32_t preset = (int32_t)(test_random(&seed) % 721) - 360;
        assert_int_equal(bg_slope_write(&axis, resolution, angle_udeg, 0x6024, round % 100), 0);
        assert_int_equal(bg_slope_write(&axis, resolution, angle_udeg, 0x6122, preset), 0);
        assert_int_equal(axis.value.wide, preset);
        assert_int_equal(axis.value.narrow, preset);
    }
}

TEST(a_preset_holds_for_an_angle_halfway_between_two_steps) {
    for (int32_t preset = -1; preset <= 1; preset++) {
        for (int32_t angle_udeg = -1500; angle_udeg <= 1500; angle_udeg += 1000) {
            bg_slope_axis axis = {.operating = BG_SLOPE_SCALING};
            assert_int_equal(bg_slope_write(&axis, 1, angle_udeg, 0x6012, preset), 0);
            assert_int_equal(axis.value.wide, preset);
        }
    }
}

TEST(values_offsets_and_reserved_bits_cannot_be_written) {
    bg_slope_axis axis = {0};
    assert_int_equal(bg_slope_write(&axis, 100, 0, 0x6010, 1), 0x06010002);
    assert_int_equal(bg_slope_write(&axis, 100, 0, 0x6113, 1), 0x06010002);
    assert_int_equal(bg_slope_write(&axis, 100, 0, 0x6011, 4), 0x06090030);
    assert_int_equal(bg_slope_write(&axis, 1000, 0, 0x6112, INT32_MIN), 0x06090032);
}

TEST(half_a_turn_is_positive) {
    assert_int_equal(bg_slope_fold(-180000000), 180000000);
    assert_int_equal(bg_slope_fold(180000001), -179999999);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_preset_is_what_the_present_angle_reads_whatever_the_settings),
        cmocka_unit_test(a_preset_holds_for_an_angle_halfway_between_two_steps),
        cmocka_unit_test(values_offsets_and_reserved_bits_cannot_be_written),
        cmocka_unit_test(half_a_turn_is_positive),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
