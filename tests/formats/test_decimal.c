#include "tests/support/test.h"

#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/bytes.h"
#include "formats/decimal.h"

static char text[BG_DECIMAL_SIZE + 1];

#define TEXT(kind, value) (*bg_decimal_##kind(text, value) = '\0', text)

/* The expected texts are what JavaScript prints. */
TEST(doubles_are_laid_out_as_in_javascript) {
    static const struct {
        double value;
        const char *text;
    } cases[] = {
        {0, "0"},
        {-0.0, "0"},
        {1, "1"},
        {-2.276, "-2.276"},
        {1200, "1200"},
        {9.5, "9.5"},
        {10.5, "10.5"},
        {1.0000000000000002, "1.0000000000000002"},
        {0.1, "0.1"},
        {0.1 + 0.2, "0.30000000000000004"},
        {0.1F, "0.10000000149011612"},
        {1e-6, "0.000001"},
        {1.5e-7, "1.5e-7"},
        {1e20, "100000000000000000000"},
        {1e21, "1e+21"},
        {1e23, "1e+23"},
        {0x1p53, "9007199254740992"},
        {0x1p-44, "5.684341886080802e-14"},
        {DBL_MAX, "1.7976931348623157e+308"},
        {-DBL_MIN, "-2.2250738585072014e-308"},
        {5e-324, "5e-324"},
        {-1.2345678901234567e-6, "-0.0000012345678901234567"},
        {NAN, "nan"},
        {-INFINITY, "-inf"},
    };
    for (size_t i = 0; i < BG_LENGTH(cases); i++)
        assert_string_equal(TEXT(double, cases[i].value), cases[i].text);
}

TEST(a_float_has_only_its_own_digits) {
    assert_string_equal(TEXT(float, 0.1F), "0.1");
    assert_string_equal(TEXT(float, -3.5F), "-3.5");
    assert_string_equal(TEXT(float, 16777216.0F), "16777216");
    assert_string_equal(TEXT(float, FLT_MAX), "3.4028235e+38");
    assert_string_equal(TEXT(float, 1e-45F), "1e-45");
}

static int significant_digits(const char *number) {
    int count = 0, zeros = 0;
    for (number += strspn(number, "-0."); *number && *number != 'e'; number++) {
        count += *number != '.';
        zeros = *number == '0' ? zeros + 1 : *number == '.' ? zeros : 0;
    }
    return count - zeros;
}

static bool reads_as(const char *number, double value, bool single) {
    return single ? strtof(number, NULL) == (float)value : strtod(number, NULL) == value;
}

/* The C library judges: it reads back, one digit less does not, and no nearer text is as short. */
static void check_shortest(double value, bool single) {
    if (!isfinite(value) || value == 0)
        return;
    const char *ours = single ? TEXT(float, (float)value) : TEXT(double, value);
    if (!reads_as(ours, value, single))
        fail_msg("%s does not read back as %a", ours, value);
    char theirs[40];
    int count = significant_digits(ours);
    snprintf(theirs, sizeof theirs, "%.*e", count - 2, value);
    if (count > 1 && reads_as(theirs, value, single))
        fail_msg("%s is longer than %s", ours, theirs);
    snprintf(theirs, sizeof theirs, "%.*e", count - 1, value);
    if (reads_as(theirs, value, single) && strtold(theirs, NULL) != strtold(ours, NULL))
        fail_msg("%s is farther from %a than %s", ours, value, theirs);
}

TEST(powers_of_two_and_their_neighbours_are_shortest) {
    for (int exponent = -1074; exponent <= 1023; exponent++) {
        double power = ldexp(1, exponent);
        check_shortest(power, false);
        check_shortest(nextafter(power, 0), false);
        check_shortest(nextafter(power, INFINITY), false);
        if (exponent >= -149 && exponent <= 127)
            check_shortest(power, true);
    }
}

TEST(random_numbers_are_shortest) {
    uint64_t seed = 1;
    for (int i = 0; i < 30000; i++) {
        uint64_t bits = test_random(&seed);
        int exponent = (int)(test_random(&seed) % 110) - 103;
        check_shortest(ldexp((double)(bits >> 11), exponent), false);
        check_shortest((double)(int32_t)bits / 1e4, false);
        check_shortest(ldexpf((float)(bits >> 40), exponent / 2), false);
        check_shortest(ldexpf((float)(bits >> 40), exponent), true);
    }
}

TEST(integers_agree_with_printf) {
    char expected[32];
    for (uint64_t power = 1, i = 0; i < 20; i++, power *= 10) {
        for (uint64_t value = power - 1; value <= power; value++) {
            snprintf(expected, sizeof expected, "%" PRIu64, value);
            assert_string_equal(TEXT(uint, value), expected);
        }
    }
    assert_string_equal(TEXT(uint, UINT64_MAX), "18446744073709551615");
    assert_string_equal(TEXT(int, INT64_MIN), "-9223372036854775808");
}

TEST(a_time_loses_nothing) {
    assert_string_equal(TEXT(time, 0), "0.000000");
    assert_string_equal(TEXT(time, 1700000000012345000), "1700000000.012345");
    assert_string_equal(TEXT(time, 1700000000000000001), "1700000000.000000001");
    assert_string_equal(TEXT(time, -500000000), "-0.500000");
    assert_string_equal(TEXT(time, INT64_MIN), "-9223372036.854775808");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(doubles_are_laid_out_as_in_javascript),
        cmocka_unit_test(a_float_has_only_its_own_digits),
        cmocka_unit_test(powers_of_two_and_their_neighbours_are_shortest),
        cmocka_unit_test(random_numbers_are_shortest),
        cmocka_unit_test(integers_agree_with_printf),
        cmocka_unit_test(a_time_loses_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
