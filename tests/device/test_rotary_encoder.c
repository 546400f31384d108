#include "tests/support/test.h"

#include "device/profile/encoder_rotary.h"

/* Wide enough to calculate straight from the definitions. */
__extension__ typedef __int128 wide;

static wide floor_divide(wide dividend, wide divisor) {
    return dividend / divisor - (dividend % divisor < 0);
}

/* From 1 to `limit`; small values and the limit itself come often. */
static uint32_t pick(uint64_t *seed, uint32_t limit) {
    uint64_t value = test_random(seed);
    return value % 8 == 0 ? limit : (uint32_t)((value >> (8 + value % 56)) % limit) + 1;
}

static bg_gear any_gear(uint64_t *seed) {
    bg_gear gear = {.range = pick(seed, BG_GEAR_MAX_RANGE)};
    gear.numerator = pick(seed, BG_GEAR_MAX_NUMERATOR);
    gear.denominator = pick(seed, BG_GEAR_MAX_DENOMINATOR);
    gear.reversed = test_random(seed) & 1;
    return gear;
}

TEST(the_position_is_exact_after_any_number_of_steps) {
    uint64_t seed = 406;
    for (int round = 0; round < 50000; round++) {
        bg_gear gear = any_gear(&seed);
        uint32_t resolution = pick(&seed, BG_GEAR_MAX_RESOLUTION);
        int64_t count = (int64_t)test_random(&seed) / ((int64_t)1 << round % 63);
        wide steps =
            floor_divide((gear.reversed ? -(wide)count : count) * gear.range * gear.denominator,
                         (wide)gear.numerator * resolution);
        wide expected = steps - floor_divide(steps, gear.range) * gear.range;
        assert_int_equal(bg_gear_position(&gear, count, resolution), (uint64_t)expected);
    }
}

TEST(the_speed_is_the_nearest_step) {
    uint64_t seed = 6030;
    const uint32_t periods_ms[] = {1, 10, 100, 1000};
    for (int round = 0; round < 20000; round++) {
        bg_gear gear = any_gear(&seed);
        uint32_t period_ms = periods_ms[round % 4];
        int64_t rate = (int64_t)(test_random(&seed) % 130000000001) >> round % 31;
        wide divisor = (wide)gear.numerator * 1000000000;
        wide steps =
            ((wide)rate * gear.range * gear.denominator * period_ms + divisor / 2) / divisor;
        int64_t expected = (int64_t)(gear.reversed ? -steps : steps);
        assert_int_equal(bg_gear_speed(&gear, rate, period_ms), expected);
        assert_int_equal(bg_gear_speed(&gear, -rate, period_ms), -expected);
    }
    bg_gear finest = {BG_GEAR_MAX_RANGE, 1, BG_GEAR_MAX_DENOMINATOR, false};
    assert_true(bg_gear_speed(&finest, INT64_MIN, 1000) < INT32_MIN);
}

static bool is_possible(uint32_t steps_per_revolution, uint32_t range) {
    uint32_t a = range, b = steps_per_revolution;
    while (a && b)
        a > b ? (a %= b) : (b %= a);
    return range / (a + b) <= 256000 && steps_per_revolution / (a + b) <= 16384;
}

TEST(an_impossible_range_becomes_the_next_smaller_one) {
    bg_gear gear = bg_gear_from_steps(3600, 10000000);
    assert_true(gear.range == 10000000 && gear.numerator == 25000 && gear.denominator == 9);
    gear = bg_gear_from_steps(2048, 16777216);
    assert_true(gear.range == 16777216 && gear.numerator == 8192 && gear.denominator == 1);
    assert_int_equal(bg_gear_from_steps(1, INT32_MAX).range, 256000);
    assert_int_equal(bg_gear_from_steps(32768, 1).range, 0);

    uint64_t seed = 6002;
    for (int round = 0; round < 200; round++) {
        uint32_t steps = pick(&seed, 32768);
        uint64_t most = steps > 8000 ? INT32_MAX : steps * 256000;
        uint32_t range = (uint32_t)(test_random(&seed) % (most - 16)) + 16, expected = range;
        while (expected && !is_possible(steps, expected))
            expected--;
        gear = bg_gear_from_steps(steps, range);
        assert_int_equal(gear.range, expected);
        assert_int_equal((uint64_t)gear.range * gear.denominator, (uint64_t)steps * gear.numerator);
    }
}

TEST(a_position_splits_into_revolutions_and_steps) {
    uint32_t revolutions, steps;
    bg_gear_split(&(bg_gear){10000000, 25000, 9, false}, 9999999, &revolutions, &steps);
    assert_true(revolutions == 2777 && steps == 2799);
    /* 1348.0735 steps a revolution: 148 of them are 199514.9 steps. */
    bg_gear_split(&(bg_gear){5521709, 4096, 1, false}, 200000, &revolutions, &steps);
    assert_true(revolutions == 148 && steps == 485);
}

TEST(walking_from_edge_to_edge_changes_one_track_at_a_time) {
    for (unsigned setting = 0; setting < 16; setting++) {
        bg_quadrature output = {1000, 0x12345678, setting & 3, setting & 4};
        bool rising = setting & 8;
        uint32_t angle = output.index_angle;
        unsigned levels = bg_quadrature_levels(&output, angle);
        assert_int_equal(levels, BG_TRACK_INDEX | output.index_levels);
        for (unsigned edge = 1; edge <= 4000; edge++) {
            uint32_t distance = bg_quadrature_edge_distance(&output, angle, rising);
            angle += rising ? distance : 0 - distance;
            assert_int_equal(bg_quadrature_levels(&output, rising ? angle - 1 : angle + 1), levels);
            /* From equal levels the leading track moves first. */
            bool equal = !(levels & BG_TRACK_A) == !(levels & BG_TRACK_B);
            unsigned moved = equal == (rising != output.b_leads) ? BG_TRACK_A : BG_TRACK_B;
            levels = ((levels & 3) ^ moved) | (edge == 4000 ? BG_TRACK_INDEX : 0);
            assert_int_equal(bg_quadrature_levels(&output, angle), levels);
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_position_is_exact_after_any_number_of_steps),
        cmocka_unit_test(the_speed_is_the_nearest_step),
        cmocka_unit_test(an_impossible_range_becomes_the_next_smaller_one),
        cmocka_unit_test(a_position_splits_into_revolutions_and_steps),
        cmocka_unit_test(walking_from_edge_to_edge_changes_one_track_at_a_time),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
