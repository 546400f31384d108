/* Physical inputs of the GSH-S twins, back through the driver. */
#include "tests/support/sensor_reader.h"

#include <math.h>

#include "core/bytes.h"

enum {
    NODE = 127,
    SETTLE_MS = 250
};

static bg_sample latest(bg_bus *bus, const char *channel) {
    return reader_sample(bus, NODE, channel, SETTLE_MS);
}

#define assert_metres(sample_, metres, tolerance)                                                  \
    do {                                                                                           \
        bg_sample got = (sample_);                                                                 \
        assert_string_equal(bg_status_name(got.status), "ok");                                     \
        assert_string_equal(bg_channel_unit(got.channel), "m");                                    \
        assert_near(got.value, metres, tolerance);                                                 \
    } while (0)

static void map(bg_bus *bus, unsigned form_a, unsigned form_b) {
    reader_set(bus, NODE, 0x1A00, 1, 4, 0x60200000 | form_a << 8 | (form_a < 5 ? 32 : 16));
    reader_set(bus, NODE, 0x1A00, 2, 4, 0x60200000 | form_b << 8 | (form_b < 5 ? 32 : 16));
}

TEST(each_version_has_its_name_and_channels) {
    static const char *const cases[][3] = {{"gsh", "gsh", "position"},
                                           {"gsh-half", "gsh-half", "position position2"},
                                           {"gsh-dual", "gsh", "position position"}};
    for (size_t i = 0; i < BG_LENGTH(cases); i++) {
        bg_bus *bus = reader_open("%s,position=2.276", cases[i][0]);
        bg_sample sample = latest(bus, "position");
        assert_metres(sample, 2.276, 0);
        assert_string_equal(bg_channel_device(sample.channel), cases[i][1]);
        assert_string_equal(reader_channels(bus), cases[i][2]);
        bg_close(bus);
    }
}

TEST(the_input_comes_back_across_steps_and_presets) {
    const uint32_t steps_nm[] = {10000, 100000, 254000, 1000000, 10000000};
    const int32_t presets[] = {0, -700, 40000};
    for (size_t s = 0; s < BG_LENGTH(steps_nm); s++) {
        double step = steps_nm[s] * 1e-9;
        bg_bus *bus = reader_open("gsh,position=7.65432");
        reader_set(bus, NODE, 0x6005, 1, 4, steps_nm[s]);
        assert_metres(latest(bus, "position"), 7.65432, step);
        for (size_t p = 0; p < BG_LENGTH(presets); p++) {
            reader_command(bus, "set 127 position 5");
            reader_set(bus, NODE, p % 2 ? 0x6003 : 0x6010, p % 2 ? 0 : 1, 4, presets[p]);
            reader_command(bus, "set 127 position 0.12345");
            assert_metres(latest(bus, "position"), presets[p] * step + 0.12345 - 5, step);
        }
        bg_close(bus);
    }
}

TEST(every_mappable_form_gives_both_positions) {
    for (unsigned a = 1; a <= 11; a += 2) {
        for (unsigned b = 2; b <= 12; b += 2) {
            bg_bus *bus = reader_open("gsh-half,position=2.276,position2=2.272");
            map(bus, a, b);
            assert_metres(latest(bus, "position"), 2.276, 0);
            assert_metres(latest(bus, "position2"), 2.272, 0);
            reader_set(bus, NODE, 0x6010, 1, 4, -5);
            reader_set(bus, NODE, 0x6010, 2, 4, -6);
            assert_metres(latest(bus, "position"), -0.005, 0);
            assert_metres(latest(bus, "position2"), -0.006, 0);
            reader_command(bus, "fault 127 generic on");
            assert_int_equal(latest(bus, "position2").status, BG_STATUS_INVALID);
            bg_close(bus);
        }
    }
}

TEST(a_narrow_field_never_gives_a_wrong_value_as_ok) {
    const uint32_t steps_nm[] = {1, 20000, 100000, 150000, 200000, 254000, 1000000};
    uint64_t seed = 6020;
    unsigned trusted = 0, distrusted = 0;
    for (int round = 0; round < 70; round++) {
        uint32_t step_nm = steps_nm[round % 7];
        int32_t preset = round % 2 ? (int32_t)(test_random(&seed) % 140000) - 70000 : 0;
        double place = (double)(test_random(&seed) % 8000) / 1000;
        bg_bus *bus = reader_open("gsh-half,position=%g", place);
        unsigned a = (unsigned)(test_random(&seed) % 6), b = (unsigned)(test_random(&seed) % 6);
        map(bus, 2 * a + 1, 2 * b + 2);
        reader_set(bus, NODE, 0x6005, 1, 4, step_nm);
        reader_set(bus, NODE, 0x6010, 1, 4, preset);
        reader_set(bus, NODE, 0x6010, 2, 4, preset);
        for (int i = 0; i < 16; i++) {
            double position = (double)(test_random(&seed) % 8000) / 1000;
            reader_command(bus, "set 127 position %g", position);
            bg_sample sample = latest(bus, i % 2 ? "position" : "position2");
            if (sample.status == BG_STATUS_OK)
                assert_near(sample.value, position - place + preset * 1e-9 * step_nm,
                            1e-9 * step_nm);
            else
                assert_int_equal(sample.status, BG_STATUS_OVERLOAD);
            *(sample.status == BG_STATUS_OK ? &trusted : &distrusted) += 1;
        }
        bg_close(bus);
    }
    assert_true(trusted > 300 && distrusted > 100);
}

TEST(a_short_range_fits_16_bits_at_a_tenth_of_a_millimetre) {
    bg_bus *bus = reader_open("gsh-half,range=1.8,position=1.7999");
    reader_set(bus, NODE, 0x6005, 1, 4, 100000);
    assert_metres(latest(bus, "position2"), 1.7999, 1e-9);
    bg_close(bus);
}

TEST(a_step_of_zero_leaves_the_value_raw) {
    bg_bus *bus = reader_open("gsh,position=0.001");
    reader_set(bus, NODE, 0x6005, 1, 4, 0);
    bg_sample sample = latest(bus, "position");
    assert_string_equal(bg_channel_unit(sample.channel), "");
    assert_near(sample.value, 1e6, 0);
    bg_close(bus);
}

TEST(faults_become_statuses_and_end_with_them) {
    static const char *const cases[][2] = {
        {"generic", "invalid"}, {"under-stroke", "overload"}, {"over-stroke", "overload"}};
    static const char *const models[] = {"gsh", "gsh-half", "gsh-dual"};
    for (size_t m = 0; m < BG_LENGTH(models); m++) {
        bg_bus *bus = reader_open("%s,position=1", models[m]);
        for (size_t i = 0; i < BG_LENGTH(cases); i++) {
            assert_metres(latest(bus, "position"), 1, 0);
            reader_command(bus, "fault 127 %s on", cases[i][0]);
            bg_sample first = reader_sample(bus, NODE, "position", 2);
            assert_string_equal(bg_status_name(first.status), cases[i][1]);
            reader_command(bus, "fault 127 %s off", cases[i][0]);
        }
        reader_command(bus, "set 127 position 8.5");
        assert_int_equal(latest(bus, "position").status, BG_STATUS_OVERLOAD);
        bg_close(bus);
    }
}

TEST(elements_that_disagree_are_a_mismatch) {
    static const char *const models[] = {"gsh-half", "gsh-dual"};
    for (size_t m = 0; m < BG_LENGTH(models); m++) {
        bg_bus *bus = reader_open("%s,position=2.276,position2=2.272+gsh@5,position=1", models[m]);
        assert_metres(latest(bus, "position"), 2.276, 0);
        reader_command(bus, "set 127 position2 2");
        assert_int_equal(latest(bus, "position").status, BG_STATUS_MISMATCH);
        bg_sample second = m ? reader_sample(bus, 126, "position", 0) : latest(bus, "position2");
        assert_int_equal(second.status, BG_STATUS_MISMATCH);
        assert_near(second.value, 2, 0);
        assert_metres(reader_sample(bus, 5, "position", 0), 1, 0);
        bg_close(bus);
    }
}

TEST(the_second_pdo_counts_once_it_has_a_timer) {
    bg_bus *bus = reader_open("gsh,position=1.5");
    reader_set(bus, NODE, 0x1800, 5, 2, 0);
    reader_set(bus, NODE, 0x1801, 5, 2, 20);
    assert_metres(latest(bus, "position"), 1.5, 0);
    assert_string_equal(reader_channels(bus), "position");
    bg_close(bus);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_version_has_its_name_and_channels),
        cmocka_unit_test(the_input_comes_back_across_steps_and_presets),
        cmocka_unit_test(every_mappable_form_gives_both_positions),
        cmocka_unit_test(a_narrow_field_never_gives_a_wrong_value_as_ok),
        cmocka_unit_test(a_short_range_fits_16_bits_at_a_tenth_of_a_millimetre),
        cmocka_unit_test(a_step_of_zero_leaves_the_value_raw),
        cmocka_unit_test(faults_become_statuses_and_end_with_them),
        cmocka_unit_test(elements_that_disagree_are_a_mismatch),
        cmocka_unit_test(the_second_pdo_counts_once_it_has_a_timer),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
