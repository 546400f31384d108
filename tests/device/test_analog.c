/* Profile 404 and the six-axis calculation, with figures small enough to check on paper. */
#include "tests/support/test.h"

#include <float.h>
#include <math.h>

#include "core/time.h"
#include "device/profile/analog.h"
#include "device/profile/six_axis.h"

static void check_field(double signal, int32_t expected, uint8_t status) {
    static const bg_analog_format format = {100, 127};
    int32_t field;
    assert_int_equal(bg_analog_digitise(&format, signal, 2, &field), status);
    assert_int_equal(field, expected);
}

TEST(field_values_round_and_saturate) {
    check_field(2, 100, 0);
    check_field(0.011, 1, 0);
    check_field(-0.009, 0, 0);
    check_field(2.549, 127, 0);
    check_field(2.551, 127, BG_ANALOG_OVER);
    check_field(-2.569, -128, 0);
    check_field(-2.571, -128, BG_ANALOG_UNDER);
    check_field(-INFINITY, -128, BG_ANALOG_UNDER);
    check_field(NAN, 127, BG_ANALOG_OVER);
}

TEST(a_process_value_that_no_float_holds_is_an_overload) {
    bg_analog_settings settings = {.offset = {-FLT_MAX}};
    bg_analog_values values;
    assert_int_equal(bg_analog_publish(&settings, 0, -FLT_MAX, &values), BG_ANALOG_UNDER);
    assert_true(values.process[0] == -FLT_MAX);
}

TEST(conversions_keep_their_phase_across_a_gap) {
    bg_analog_settings settings = {.period_us = 1000};
    uint64_t next_ns = 5 * BG_MS;
    assert_false(bg_analog_due(&settings, 5 * BG_MS - 1, &next_ns));
    assert_true(bg_analog_due(&settings, 5 * BG_MS, &next_ns));
    assert_int_equal(next_ns, 6 * BG_MS);
    assert_true(bg_analog_due(&settings, 9 * BG_MS, &next_ns));
    assert_int_equal(next_ns, 10 * BG_MS);
}

static const double signals[BG_AXES] = {1, 2, 3, 4, 5, 6};

static bg_six_axis ten_times(void) {
    bg_six_axis sensor = {.output_scale = 0};
    for (unsigned i = 0; i < BG_AXES; i++)
        sensor.a[i][i] = 10;
    return sensor;
}

static void check_load(const bg_six_axis *sensor, bg_six_axis_shape shape,
                       const double expected[BG_AXES]) {
    double load[BG_AXES];
    uint8_t overload[BG_AXES];
    bg_six_axis_solve(sensor, shape, signals, load, overload);
    for (unsigned axis = 0; axis < BG_AXES; axis++)
        assert_near(load[axis], expected[axis], 1e-12);
}

TEST(rows_are_axes_and_columns_are_signals) {
    bg_six_axis sensor = ten_times();
    sensor.a[0][5] = 1;
    check_load(&sensor, (bg_six_axis_shape){6, 6, false}, (double[]){16, 20, 30, 40, 50, 60});
    check_load(&sensor, (bg_six_axis_shape){3, 5, false}, (double[]){10, 20, 30, 0, 0, 0});
    sensor.input_scale = 2;
    sensor.output_scale = 3;
    check_load(&sensor, (bg_six_axis_shape){6, 6, false}, (double[]){24, 30, 45, 60, 75, 90});
}

TEST(the_second_order_takes_the_products_that_are_named) {
    bg_six_axis sensor = ten_times();
    sensor.b[1][0] = sensor.b[1][2] = 0.5F;
    sensor.first[0] = 3;
    sensor.second[0] = 6;
    sensor.first[2] = 4; /* with no second factor */
    check_load(&sensor, (bg_six_axis_shape){6, 6, true}, (double[]){10, 29, 30, 40, 50, 60});
    check_load(&sensor, (bg_six_axis_shape){6, 6, false}, (double[]){10, 20, 30, 40, 50, 60});
}

TEST(an_offset_moves_the_torques_but_not_the_ratings) {
    bg_six_axis sensor = ten_times();
    sensor.origin_m[0] = 1;
    sensor.origin_m[2] = 0.5F; /* r x F = (-10, -25, 20) */
    bg_six_axis_shape whole = {6, 6, false};
    check_load(&sensor, whole, (double[]){10, 20, 30, 50, 75, 40});

    sensor.rated[4] = sensor.rated[5] = 55;
    double load[BG_AXES];
    uint8_t overload[BG_AXES];
    bg_six_axis_solve(&sensor, whole, signals, load, overload);
    assert_memory_equal(overload, ((uint8_t[]){0, 0, 0, 0, 0, BG_ANALOG_OVER}), BG_AXES);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(field_values_round_and_saturate),
        cmocka_unit_test(a_process_value_that_no_float_holds_is_an_overload),
        cmocka_unit_test(conversions_keep_their_phase_across_a_gap),
        cmocka_unit_test(rows_are_axes_and_columns_are_signals),
        cmocka_unit_test(the_second_order_takes_the_products_that_are_named),
        cmocka_unit_test(an_offset_moves_the_torques_but_not_the_ratings)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
