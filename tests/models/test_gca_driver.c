/* A GCA's physical inputs and faults, as they come out of the public API. */
#include "tests/support/test.h"

#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "busgauge/busgauge.h"
#include "core/bytes.h"

#define DEGREE (M_PI / 180)
#define BIT(status) (1U << BG_STATUS_##status)

/* What one channel gave while we listened. */
typedef struct heard {
    char key[80]; /* "name", or "name@5" for a node other than 4 */
    const char *unit;
    double last;
    unsigned statuses;
} heard;

typedef struct bench {
    bg_bus *bus;
    heard channels[16];
    size_t channel_count;
} bench;

static void check(bg_result result, const bg_error *error) {
    if (result != BG_OK)
        fail_msg("%s", error->message);
}

static bench open_twin(const char *twin) {
    char source[200];
    bg_error error;
    snprintf(source, sizeof source, "sim:%s", twin);
    bench opened = {.bus = bg_open(source, (const char *[]){"fast", NULL}, &error)};
    check(opened.bus ? BG_OK : error.code, &error);
    return opened;
}

static void set_on(bench *rig, unsigned node, uint16_t index, uint8_t subindex, size_t size,
                   int64_t value) {
    uint8_t bytes[8];
    bg_error error;
    bg_put_u64(bytes, (uint64_t)value);
    check(bg_set(rig->bus, node, index, subindex, bytes, size, &error), &error);
}

static void set(bench *rig, uint16_t index, uint8_t subindex, size_t size, int64_t value) {
    set_on(rig, 4, index, subindex, size, value);
}

#define MAP(rig, pdo, ...) map(rig, pdo, (const uint32_t[]){__VA_ARGS__, 0})

static void map(bench *rig, uint16_t pdo, const uint32_t *entries) {
    uint8_t count = 0;
    set(rig, 0x1800 + pdo, 1, 4, 0x80000000);
    set(rig, 0x1A00 + pdo, 0, 1, 0);
    for (; entries[count]; count++)
        set(rig, 0x1A00 + pdo, count + 1, 4, entries[count]);
    set(rig, 0x1A00 + pdo, 0, 1, count);
    set(rig, 0x1800 + pdo, 1, 4, 0x184 + 0x100 * pdo);
}

static void command(bench *rig, const char *text) {
    bg_error error;
    check(bg_twin_command(rig->bus, text, &error), &error);
}

static void move(bench *rig, const char *input, double value) {
    char text[80];
    snprintf(text, sizeof text, "set 4 %s %.12f", input, value);
    command(rig, text);
}

static heard *find(bench *rig, const char *key) {
    for (size_t i = 0; i < rig->channel_count; i++)
        if (strcmp(rig->channels[i].key, key) == 0)
            return &rig->channels[i];
    return NULL;
}

static void note(bench *rig, const bg_sample *sample) {
    heard fresh = {.unit = bg_channel_unit(sample->channel)};
    unsigned node = bg_channel_node(sample->channel);
    int length = snprintf(fresh.key, sizeof fresh.key, "%s", bg_channel_name(sample->channel));
    if (node != 4)
        snprintf(fresh.key + length, sizeof fresh.key - (size_t)length, "@%u", node);
    heard *channel = find(rig, fresh.key);
    if (!channel) {
        assert_true(rig->channel_count < BG_LENGTH(rig->channels));
        channel = &rig->channels[rig->channel_count++];
        *channel = fresh;
    }
    channel->last = sample->value;
    channel->statuses |= 1U << sample->status;
}

/* Reads for `seconds`, and notes the samples that were taken after the first `skip_s`. */
static void listen_for(bench *rig, double skip_s, double seconds) {
    bg_error error;
    check(bg_start(rig->bus, &error), &error);
    int64_t start_ns = bg_time_ns(rig->bus);
    rig->channel_count = 0;
    while ((double)(bg_time_ns(rig->bus) - start_ns) < seconds * 1e9) {
        bg_sample sample;
        bg_result result = bg_read(rig->bus, &sample, 50, &error);
        if (result == BG_TIMEOUT)
            continue;
        check(result, &error);
        if ((double)(sample.time_ns - start_ns) >= skip_s * 1e9)
            note(rig, &sample);
    }
}

static void settle(bench *rig) {
    listen_for(rig, 2.5, 3);
}

static const heard *channel(bench *rig, const char *key) {
    const heard *found = find(rig, key);
    if (!found)
        fail_msg("no sample of %s", key);
    return found;
}

#define assert_statuses(rig, key, bits) assert_int_equal(channel(rig, key)->statuses, bits)
#define assert_reads(rig, key, value, unit_, tolerance)                                            \
    do {                                                                                           \
        assert_statuses(rig, key, BIT(OK));                                                        \
        assert_string_equal(channel(rig, key)->unit, unit_);                                       \
        assert_near(channel(rig, key)->last, value, tolerance);                                    \
    } while (0)

TEST(each_model_gives_its_default_channels_and_no_others) {
    const char *const models[] = {"gca", "gca-red", "gca-incl", "gca-red-incl"};
    for (size_t i = 0; i < BG_LENGTH(models); i++) {
        char twin[80];
        snprintf(twin, sizeof twin, "%s,position=1.25%s", models[i], i < 2 ? "" : ",slope=-0.5");
        bench rig = open_twin(twin);
        listen_for(&rig, 0, 1);
        assert_int_equal(rig.channel_count, i < 2 ? 1 : 2);
        assert_string_equal(bg_channel_device(bg_channel_at(rig.bus, 0)), models[i]);
        assert_reads(&rig, "position", 1.25, "m", 0);
        if (i >= 2)
            assert_reads(&rig, "slope", -0.5, "rad", 0.05 * DEGREE);
        bg_close(rig.bus);
    }
}

TEST(a_length_comes_back_across_scaling_direction_and_preset) {
    const uint32_t steps_nm[] = {1000, 100000, 333333, 10000000};
    uint64_t seed = 2;
    for (unsigned round = 0; round < 64; round++) {
        bool reversed = round & 1, scaled = round & 2, about_zero = round & 4, preset = round & 8;
        double step = scaled ? steps_nm[round >> 4] / 1e9 : 1e-4;
        double length = (double)(test_random(&seed) % 5000000) / 1e6;
        int preset_steps = (int)(test_random(&seed) % 2000) - 1000;
        bench rig = open_twin("gca,position=2");
        set(&rig, 0x6005, 1, 4, steps_nm[round >> 4]);
        set(&rig, 0x6000, 0, 2, reversed + 4 * scaled);
        set(&rig, 0x2119, 0, 1, about_zero);
        if (preset)
            set(&rig, 0x6010, 1, 4, preset_steps);
        move(&rig, "position", length);
        settle(&rig);
        double expected = preset      ? preset_steps * step + (reversed ? 2 - length : length - 2)
                          : !reversed ? length
                                      : (about_zero ? 0 : 5) - length;
        assert_reads(&rig, "position", expected, "m", step);
        bg_close(rig.bus);
    }
}

TEST(a_slope_comes_back_across_resolution_inversion_and_preset) {
    const int resolutions[] = {1, 10, 100, 1000};
    uint64_t seed = 3;
    for (unsigned round = 0; round < 16; round++) {
        bool inverted = round & 1, preset = round & 2;
        double step = resolutions[round >> 2] / 1000.0 * DEGREE;
        double slope = (double)(test_random(&seed) % 6000) / 1000 - 3;
        bench rig = open_twin("gca-red-incl,slope=0.25");
        set(&rig, 0x6800, 0, 2, resolutions[round >> 2]);
        set(&rig, 0x6811, 0, 1, 2 + inverted);
        if (preset)
            set(&rig, 0x6912, 0, 4, 40);
        move(&rig, "slope", slope);
        settle(&rig);
        double expected =
            (preset ? slope - 0.25 : slope) * (inverted ? -1 : 1) + preset * 40 * step;
        assert_reads(&rig, "slope", expected, "rad", step);
        move(&rig, "slope2", slope + 0.1);
        settle(&rig);
        assert_statuses(&rig, "slope", BIT(MISMATCH));
        assert_statuses(&rig, "position", BIT(OK));
        bg_close(rig.bus);
    }
}

TEST(every_mappable_value_is_a_channel_in_si_units) {
    const struct {
        uint32_t mapping;
        const char *name, *unit;
        double value;
    } cases[] = {
        {0x20000120, "position_raw", "m", 1.25},
        {0x20000220, "position2_raw", "m", 1.252},
        {0x21100120, "position", "m", 1.25},
        {0x21100220, "position2", "m", 1.252},
        {0x21100320, "position_inverse", "m", 3.75},
        {0x21100420, "position2_inverse", "m", 3.748},
        {0x21110110, "position", "m", 1.25},
        {0x21110210, "position2", "m", 1.252},
        {0x60040020, "position", "m", 1.25},
        {0x60200220, "position2", "m", 1.252},
        {0x68100010, "slope", "rad", -45 * DEGREE},
        {0x70100010, "slope2", "rad", -44.9 * DEGREE},
        {0x71100020, "slope2", "rad", -44.9 * DEGREE},
        {0x21200120, "slope_inverse", "rad", 405 * DEGREE},
        {0x21200220, "slope2_inverse", "rad", 404.9 * DEGREE},
        {0x6E110010, "temperature", "°C", -7},
        {0x75110010, "temperature2", "°C", -7},
    };
    for (size_t i = 0; i < BG_LENGTH(cases); i++) {
        bench rig = open_twin("gca-red-incl,position=1.25,position2=1.252,slope=-0.7854,"
                              "slope2=-0.7836,temperature=-7");
        set(&rig, 0x6000, 0, 2, 4);
        MAP(&rig, 0, 0x21990008, cases[i].mapping);
        MAP(&rig, 1, 0x65030010, 0x21170010, 0x21980010);
        listen_for(&rig, 0, 1);
        assert_int_equal(rig.channel_count, 1);
        assert_reads(&rig, cases[i].name, cases[i].value, cases[i].unit, 1e-9);
        bg_close(rig.bus);
    }
}

TEST(speed_comes_back_across_its_step) {
    for (int64_t step_nm_s = 1000; step_nm_s <= 10000000; step_nm_s *= 100) {
        bench rig = open_twin("gca-red,position=ramp:0.25");
        set(&rig, 0x6005, 2, 4, step_nm_s);
        set(&rig, 0x2102, 2, 1, 1);
        MAP(&rig, 0, 0x60300120, 0x60300220);
        MAP(&rig, 1, 0x21160110);
        listen_for(&rig, 0, 1);
        assert_reads(&rig, "speed", 0.25, "m/s", 1e-12);
        assert_reads(&rig, "speed2", -0.25, "m/s", 1e-12);
        assert_int_equal(rig.channel_count, 3);
        assert_int_equal(rig.channels[2].statuses, step_nm_s == 1000 ? BIT(OVERLOAD) : BIT(OK));
        bg_close(rig.bus);
    }
}

TEST(a_16_bit_value_is_ok_only_while_it_fits) {
    bench rig = open_twin("gca-incl,full-scale=20,position=6.5,slope=0.5");
    set(&rig, 0x6800, 0, 2, 1);
    MAP(&rig, 0, 0x21110110);
    MAP(&rig, 1, 0x68100010);
    settle(&rig);
    assert_reads(&rig, "position", 6.5, "m", 0);
    assert_reads(&rig, "slope", 0.5, "rad", 0.001 * DEGREE);
    for (int sign = -1; sign <= 1; sign += 2) {
        move(&rig, "position", 6.6 * sign);
        move(&rig, "slope", 0.6 * sign);
        settle(&rig);
        assert_statuses(&rig, "position", BIT(OVERLOAD));
        assert_statuses(&rig, "slope", BIT(OVERLOAD));
    }
    bg_close(rig.bus);
}

TEST(a_fault_marks_its_own_channels_until_it_ends) {
    const struct {
        const char *on, *off;
        unsigned position, slope;
    } faults[] = {
        {"fault 4 wire-break on", "fault 4 wire-break off", BIT(INVALID), BIT(OK)},
        {"fault 4 length-sensor on", "fault 4 length-sensor off", BIT(INVALID), BIT(OK)},
        {"set 4 position 5.5", "set 4 position 1", BIT(INVALID), BIT(OK)},
        {"fault 4 inclinometer on", "fault 4 inclinometer off", BIT(OK), BIT(INVALID)},
        {"fault 4 generic on", "fault 4 generic off", BIT(INVALID), BIT(INVALID)},
        {"fault 4 can-overrun on", "fault 4 can-overrun off", BIT(OK), BIT(OK)},
    };
    for (int with_emcy = 0; with_emcy <= 1; with_emcy++) {
        bench rig = open_twin("gca-incl,position=1,slope=0");
        set(&rig, 0x1029, 2, 1, 1);
        set(&rig, 0x1029, 3, 1, 1);
        if (!with_emcy)
            set(&rig, 0x1014, 0, 4, 0x80000084);
        settle(&rig);
        for (size_t i = 0; i < BG_LENGTH(faults); i++) {
            command(&rig, faults[i].on);
            listen_for(&rig, 0.011, 1); /* the sensor needs one cycle to notice */
            assert_statuses(&rig, "position", faults[i].position);
            assert_statuses(&rig, "slope", faults[i].slope);
            command(&rig, faults[i].off);
            listen_for(&rig, 0.5, 1);
            assert_reads(&rig, "position", 1, "m", 0);
            assert_reads(&rig, "slope", 0, "rad", 0);
        }
        bg_close(rig.bus);
    }
}

TEST(no_frozen_value_passes_as_ok_whatever_the_error_behaviour) {
    /* Not 10 and 11: a node that is stopped from the start cannot be asked anything. */
    for (int round = 0; round < 10; round++) {
        bool with_emcy = round & 1, from_the_start = round & 2;
        bench rig = open_twin("gca,position=1");
        set(&rig, 0x1029, 2, 1, round >> 2);
        if (!with_emcy)
            set(&rig, 0x1014, 0, 4, 0x80000084);
        if (!from_the_start)
            settle(&rig);
        command(&rig, "fault 4 wire-break on");
        move(&rig, "position", 2);
        listen_for(&rig, 0.011, 5);
        assert_false(channel(&rig, "position")->statuses & BIT(OK));
        command(&rig, "fault 4 wire-break off");
        listen_for(&rig, 4, 5);
        assert_reads(&rig, "position", 2, "m", 0);
        bg_close(rig.bus);
    }
}

TEST(two_sensing_elements_are_compared_however_they_are_mapped_and_set_up) {
    const uint32_t mappings[][2] = {
        {0x60200120, 0x21970020}, {0x60200120, 0x60200220}, {0x21110110, 0x21110210},
        {0x60040020, 0x20000120}, {0x60200120, 0x21100420}, {0x60200120, 0x60300120},
    };
    for (size_t round = 0; round < 3 * BG_LENGTH(mappings); round++) {
        bench rig = open_twin("gca-red");
        MAP(&rig, 0, mappings[round / 3][0], mappings[round / 3][1]);
        if (round % 3 == 1)
            set(&rig, 0x2102, 2, 1, 1);
        if (round % 3 == 2)
            set(&rig, 0x6010, 2, 4, 30000);
        /* With 2000h:1 alone in a PDO, no two values of the same moment are left to compare. */
        bool comparable = round % 3 == 0 || mappings[round / 3][1] != 0x20000120;
        listen_for(&rig, 0, 10);
        assert_statuses(&rig, "position", BIT(OK));
        move(&rig, "position", 1);
        move(&rig, "position2", 1.1);
        settle(&rig);
        assert_statuses(&rig, "position", comparable ? BIT(MISMATCH) : BIT(OK));
        move(&rig, "position2", 1.002);
        settle(&rig);
        assert_statuses(&rig, "position", BIT(OK));
        bg_close(rig.bus);
    }
}

TEST(fast_motion_is_no_mismatch) {
    const char *const twins[] = {"gca-red-incl,position=sine:2:1,slope=ramp:9",
                                 "gca-dual,position=sine:1:0.2"};
    for (size_t i = 0; i < BG_LENGTH(twins); i++) {
        bench rig = open_twin(twins[i]);
        listen_for(&rig, 0, 30);
        assert_statuses(&rig, "position", BIT(OK));
        assert_statuses(&rig, i ? "position@5" : "slope", BIT(OK));
        bg_close(rig.bus);
    }
}

TEST(mapped_slopes_are_compared_round_the_circle) {
    bench rig = open_twin("gca-red-incl,slope=3.14,slope2=3.144");
    MAP(&rig, 1, 0x69100020, 0x71100020);
    settle(&rig);
    assert_reads(&rig, "slope", 3.14, "rad", 0.1 * DEGREE);
    assert_reads(&rig, "slope2", 3.144 - 2 * M_PI, "rad", 0.1 * DEGREE);
    move(&rig, "slope2", 3.3);
    settle(&rig);
    assert_statuses(&rig, "slope", BIT(MISMATCH));
    assert_statuses(&rig, "slope2", BIT(MISMATCH));
    bg_close(rig.bus);
}

TEST(the_nodes_of_a_dual_sensor_check_each_other) {
    bench rig = open_twin("gca-dual,position=1+gca@9,position=3");
    set_on(&rig, 5, 0x6000, 0, 2, 4);
    settle(&rig);
    assert_reads(&rig, "position", 1, "m", 0);
    assert_reads(&rig, "position@5", 1, "m", 0);
    move(&rig, "position2", 1.1);
    settle(&rig);
    assert_statuses(&rig, "position", BIT(MISMATCH));
    assert_statuses(&rig, "position@5", BIT(MISMATCH));
    assert_reads(&rig, "position@9", 3, "m", 0);

    command(&rig, "fault 5 wire-break on");
    settle(&rig);
    assert_reads(&rig, "position", 1, "m", 0);
    bg_close(rig.bus);
}

TEST(a_reversed_node_of_a_dual_sensor_is_no_mismatch) {
    bench rig = open_twin("gca-dual,position=1");
    set_on(&rig, 5, 0x2102, 1, 1, 1);
    settle(&rig);
    assert_reads(&rig, "position", 1, "m", 0);
    assert_reads(&rig, "position@5", -1, "m", 0);
    bg_close(rig.bus);
}

TEST(an_angle_from_a_sensor_without_inclinometer_is_invalid) {
    bench rig = open_twin("gca");
    MAP(&rig, 0, 0x21200120);
    listen_for(&rig, 0, 1);
    assert_statuses(&rig, "slope_inverse", BIT(INVALID));
    bg_close(rig.bus);
}

TEST(a_setting_changed_while_reading_is_followed) {
    bench rig = open_twin("gca-red,position=1.25");
    settle(&rig);
    set(&rig, 0x6000, 0, 2, 5);
    settle(&rig);
    assert_reads(&rig, "position", -1.25, "m", 0);
    command(&rig, "power 4 cycle");
    settle(&rig);
    assert_reads(&rig, "position", 1.25, "m", 0);
    bg_close(rig.bus);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_model_gives_its_default_channels_and_no_others),
        cmocka_unit_test(a_length_comes_back_across_scaling_direction_and_preset),
        cmocka_unit_test(a_slope_comes_back_across_resolution_inversion_and_preset),
        cmocka_unit_test(every_mappable_value_is_a_channel_in_si_units),
        cmocka_unit_test(speed_comes_back_across_its_step),
        cmocka_unit_test(a_16_bit_value_is_ok_only_while_it_fits),
        cmocka_unit_test(a_fault_marks_its_own_channels_until_it_ends),
        cmocka_unit_test(no_frozen_value_passes_as_ok_whatever_the_error_behaviour),
        cmocka_unit_test(two_sensing_elements_are_compared_however_they_are_mapped_and_set_up),
        cmocka_unit_test(fast_motion_is_no_mismatch),
        cmocka_unit_test(mapped_slopes_are_compared_round_the_circle),
        cmocka_unit_test(the_nodes_of_a_dual_sensor_check_each_other),
        cmocka_unit_test(a_reversed_node_of_a_dual_sensor_is_no_mismatch),
        cmocka_unit_test(an_angle_from_a_sensor_without_inclinometer_is_invalid),
        cmocka_unit_test(a_setting_changed_while_reading_is_followed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
