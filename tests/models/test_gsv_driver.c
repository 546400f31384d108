/* Inputs of the ME twins, back through the public API. */
#include "tests/support/sensor_reader.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "core/bytes.h"
#include "core/objects.h"

#define BRIDGES "ch1=0.25,ch2=-1.5,ch3=2,ch4=0,ch5=1.0001,ch6=-0.003"
#define LOAD "fx=100,fy=-250,fz=800,mx=2.5,my=-12,mz=0.75"

static const double bridge_inputs[] = {0.25, -1.5, 2, 0, 1.0001, -0.003};
static const double load_inputs[] = {100, -250, 800, 2.5, -12, 0.75};
static const char *const axes[] = {"fx", "fy", "fz", "mx", "my", "mz"};

typedef struct family {
    const char *plain, *force_torque;
    unsigned node;
    double step_mv_v;
} family;

static family gsv6 = {"gsv6", "gsv6-ft", 0x40, 2.1 / 32767};
static family gsv61 = {"gsv61", "k6d55", 1, 2.1 / 8388608};

static const family *device;
static bg_bus *bus;
static bg_error error;
static char events[2048];
static bg_sample latest[16]; /* of each channel */
static size_t channel_count;

#define assert_ok(call)                                                                            \
    do {                                                                                           \
        if ((call) != BG_OK)                                                                       \
            fail_msg("%s", error.message);                                                         \
    } while (0)

static void remember(void *context, int64_t time_ns, bg_severity severity, unsigned node,
                     const char *message) {
    (void)context, (void)time_ns, (void)severity, (void)node;
    size_t length = strlen(events);
    snprintf(events + length, sizeof events - length, "%s\n", message);
}

static void open_with(const char *model, const char *keys, const char *option) {
    char source[200];
    snprintf(source, sizeof source, "sim:%s,%s", model, keys);
    bg_close(bus);
    bus = bg_open(source, (const char *[]){"fast", option, NULL}, &error);
    if (!bus)
        fail_msg("%s", error.message);
    events[0] = '\0';
    bg_on_event(bus, remember, NULL);
}

static void open_twin(const char *model, const char *keys) {
    open_with(model, keys, NULL);
}

static int set_up(void **state) {
    device = *state;
    return 0;
}

static int tear_down(void **state __attribute__((unused))) {
    bg_close(bus);
    bus = NULL;
    return 0;
}

static void set(uint16_t index, unsigned subindex, size_t size, uint32_t value) {
    reader_set(bus, device->node, index, (uint8_t)subindex, size, value);
}

static void set_float(uint16_t index, unsigned subindex, float value) {
    set(index, subindex, 4, bg_float_to_bits(value));
}

static uint32_t get(uint16_t index, uint8_t subindex) {
    uint8_t bytes[4] = {0};
    size_t size;
    assert_ok(bg_get(bus, device->node, index, subindex, bytes, sizeof bytes, &size, &error));
    return bg_get_u32(bytes);
}

static void command(const char *verb, const char *rest) {
    reader_command(bus, "%s %u %s", verb, device->node, rest);
}

/* Lets a change settle, then keeps what each channel gives over two more seconds. */
static void read_on(void) {
    assert_ok(bg_start(bus, &error));
    int64_t settled_ns = bg_time_ns(bus) + 1200000000;
    bg_sample sample;
    channel_count = 0;
    do {
        assert_ok(bg_read(bus, &sample, 5000, &error));
        size_t i = 0;
        while (i < channel_count && latest[i].channel != sample.channel)
            i++;
        assert_true(i < BG_LENGTH(latest));
        latest[i] = sample;
        channel_count += i == channel_count && sample.time_ns >= settled_ns;
    } while (sample.time_ns < settled_ns + 2000000000);
}

static const bg_sample *find(const char *name) {
    for (size_t i = 0; i < channel_count; i++)
        if (strcmp(bg_channel_name(latest[i].channel), name) == 0)
            return &latest[i];
    fail_msg("no sample of %s", name);
    return latest;
}

static void check(const char *name, double value, double tolerance, const char *unit) {
    const bg_sample *sample = find(name);
    assert_string_equal(bg_status_name(sample->status), "ok");
    assert_string_equal(bg_channel_unit(sample->channel), unit);
    assert_near(sample->value, value, tolerance);
}

/* The first letter of each channel's status. */
static void check_statuses(const char *expected) {
    read_on();
    char letters[BG_LENGTH(latest) + 1] = "";
    for (size_t i = 0; i < channel_count; i++) {
        static const char letter[] = {'.', 'i', 'o', 'm', 's'};
        letters[bg_channel_number(latest[i].channel) % BG_LENGTH(latest)] =
            letter[latest[i].status];
    }
    assert_string_equal(letters, expected);
}

/* A step of the converter is worth 350 N, 700 N or 14 Nm per mV/V, and a float has 24 bits. */
static void check_load(const double *load) {
    static const double per_mv_v[] = {350, 350, 700, 14, 14, 14};
    for (unsigned axis = 0; axis < 6; axis++)
        check(axes[axis], load[axis], per_mv_v[axis] * device->step_mv_v + fabs(load[axis]) * 6e-8,
              axis < 3 ? "N" : "Nm");
}

TEST(bridge_signals_come_back) {
    open_twin(device->plain, BRIDGES);
    read_on();
    assert_int_equal(channel_count, 6);
    for (unsigned c = 0; c < 6; c++)
        check((char[]){'c', 'h', (char)('1' + c), 0}, bridge_inputs[c], device->step_mv_v, "mV/V");
    assert_string_equal(bg_channel_device(latest[0].channel), device->plain);
}

TEST(scale_offset_zero_and_unit_give_si_values) {
    open_twin(device->plain, BRIDGES);
    set_float(0x6126, 1, 10); /* 5 kN per mV/V */
    set_float(0x6127, 1, -1);
    set(0x6131, 1, 4, 0x03210000);
    set_float(0x6126, 2, -40); /* -20 mm per mV/V */
    set(0x6131, 2, 4, 0xFD010000);
    set_float(0x6126, 3, 90);
    set(0x6131, 3, 4, 0x00410000);
    set(0x6131, 4, 4, 0x00AC0000);
    set(0x6125, 5, 4, BG_SIGNATURE_ZERO);
    command("set", "ch5 0.5001");
    set(0x6131, 6, 4, 0x00FF0000);
    read_on();
    double step = device->step_mv_v;
    check("ch1", 250, 5000 * step, "N");
    check("ch2", 0.03, 0.02 * step, "m");
    check("ch3", M_PI / 2, M_PI / 4 * step, "rad");
    check("ch4", -160.0 / 9, step, "°C");
    check("ch5", -0.5, step, "mV/V");
    check("ch6", -0.003, step, "");
    assert_contains(events, "channel 6 has the unknown unit 00FF0000h");
}

TEST(any_load_comes_back_within_a_step) {
    static const double limits[] = {350, 350, 700, 14, 14, 14};
    uint64_t seed = 404;
    for (unsigned round = 0; round < 8; round++) {
        if (round % 4 == 0)
            open_twin(device->force_torque, round ? "matrix-plus=on" : "matrix-plus=off");
        double load[6];
        for (unsigned axis = 0; axis < 6; axis++) {
            char rest[40];
            load[axis] = ((double)(test_random(&seed) % 2001) / 1000 - 1) * limits[axis];
            snprintf(rest, sizeof rest, "%s %.6f", axes[axis], load[axis]);
            command("set", rest);
        }
        read_on();
        check_load(load);
    }
    assert_string_equal(bg_channel_device(latest[0].channel), device->force_torque);
}

TEST(the_slot_decides_what_the_channels_are) {
    open_twin(device->force_torque, LOAD ",slots=3,sensor=3");
    read_on();
    assert_true(fabs(find("fz")->value - 800) > 10); /* another sensor's calibration */

    open_twin(device->force_torque, LOAD ",slots=3,sensor=3");
    set(0x2020, 1, 1, 3);
    set(0x6131, 1, 4, 0x03210000); /* neither of these counts */
    set_float(0x6126, 1, 5);
    read_on();
    check_load(load_inputs);

    open_twin(device->force_torque, LOAD);
    set(0x2020, 1, 1, 0);
    read_on();
    check("ch3", 1.1, 0.2, "mV/V");
}

TEST(a_zero_tares_the_load) {
    open_twin(device->force_torque, LOAD);
    set(0x6125, 1, 4, BG_SIGNATURE_ZERO);
    command("set", "fz 500");
    read_on();
    check_load((double[]){0, 0, -300, 0, 0, 0});
}

TEST(faults_and_overloads_mark_the_channels_that_they_touch) {
    open_twin(device->plain, BRIDGES ",open=2");
    check_statuses("......");
    command("set", "ch5 -2.2");
    command("fault", "bridge on");
    check_statuses(".i..o.");
    command("fault", "bridge off");
    command("fault", "excitation on");
    check_statuses("iiiiii");
    command("fault", "excitation off");
    command("set", "ch5 0");
    check_statuses("......");
}

TEST(one_bad_bridge_or_axis_marks_all_six) {
    open_twin(device->force_torque, LOAD ",open=4");
    command("fault", "bridge on");
    check_statuses("iiiiii");
    command("fault", "bridge off");
    check_statuses("......");
    command("set", "mz 21");
    check_statuses("oooooo");
}

TEST(no_value_from_a_fault_is_ever_ok) {
    open_with(device->plain, BRIDGES, "rate=20");
    unsigned good = 0, bad = 0;
    for (unsigned round = 0; round < 12; round++) {
        for (unsigned i = 0; i < 25 + round; i++) {
            bg_sample sample;
            assert_ok(bg_read(bus, &sample, 5000, &error));
            if (sample.status == BG_STATUS_OK)
                assert_near(sample.value, bridge_inputs[bg_channel_name(sample.channel)[2] - '1'],
                            device->step_mv_v);
            ++*(sample.status == BG_STATUS_OK ? &good : &bad);
        }
        command("fault", round % 2 ? "bridge off" : "bridge on");
    }
    assert_true(good > 50 && bad > 50);
}

TEST(channels_that_are_off_are_left_out) {
    open_twin(device->plain, BRIDGES);
    set(0x6112, 6, 1, 0);
    check_statuses(".....");
    open_twin(device->force_torque, LOAD);
    set(0x6112, 6, 1, 0);
    check_statuses("iiiii");
    assert_contains(events, "6112h");
}

TEST(the_rate_sets_the_converter_too) {
    open_with(device->plain, "ch1=ramp:0.1", "rate=100");
    read_on();
    double previous = -1;
    for (unsigned i = 0; i < 120; i++) {
        bg_sample sample;
        assert_ok(bg_read(bus, &sample, 5000, &error));
        if (sample.channel != find("ch1")->channel)
            continue;
        if (previous >= 0)
            assert_near(sample.value - previous, 0.001, device->step_mv_v + 1e-6);
        previous = sample.value;
    }
    assert_true(previous > 0);
    assert_int_equal(get(0x6114, 1), 10000);
}

TEST(reading_changes_no_setting) {
    open_twin(device->plain, BRIDGES);
    read_on();
    assert_int_equal(get(0x6150, 1), 0);
}

TEST(a_change_while_reading_never_puts_a_value_under_the_wrong_name) {
    open_with("gsv6-ft", LOAD, "rate=50");
    read_on();
    set(0x2020, 1, 1, 0);
    unsigned bridges = 0;
    for (unsigned i = 0; i < 120; i++) {
        bg_sample sample;
        assert_ok(bg_read(bus, &sample, 5000, &error));
        const char *name = bg_channel_name(sample.channel);
        if (sample.status == BG_STATUS_OK && strcmp(name, "fz") == 0)
            assert_near(sample.value, 800, 0.1);
        if (sample.status == BG_STATUS_OK && strcmp(name, "ch3") == 0) {
            assert_near(sample.value, 1.1, 0.2);
            bridges++;
        }
    }
    assert_true(bridges > 5);
}

TEST(a_peak_has_a_name_of_its_own) {
    open_twin("gsv6", "ch1=sine:1:2.5");
    set(0x6114, 1, 4, 1000);
    set(0x6112, 1, 1, 0x0A);
    read_on();
    check("ch1_max", 1, 1e-3, "mV/V");
    for (size_t i = 0; i < channel_count; i++)
        assert_contains(bg_channel_name(latest[i].channel), "_max");
}

TEST(a_mapped_status_is_no_channel) {
    open_twin("gsv6", "ch1=3");
    for (uint16_t n = 0; n < 3; n++) {
        set((uint16_t)(0x1800 + n), 1, 4, 0xC00001C0 + 0x100U * n);
        set((uint16_t)(0x1A00 + n), 0, 1, 0);
    }
    set(0x1A00, 2, 4, 0x61500108);
    set(0x1A00, 0, 1, 2);
    set(0x1800, 1, 4, 0x400001C0);
    check_statuses("o");
}

TEST(field_values_are_bridge_signals_whatever_the_scaling) {
    open_twin("gsv61", BRIDGES);
    set_float(0x2035, 1, 0.5F);
    set(0x1A00, 0, 1, 0);
    set(0x1A00, 2, 4, 0x91000120);
    set(0x1A00, 3, 4, 0x91000220);
    set(0x1A00, 0, 1, 3);
    check_statuses("...");
    check("ch1", 1, 4 * gsv61.step_mv_v, "mV/V");
    check("ch1_bridge", 0.25, gsv61.step_mv_v, "mV/V");
    check("ch2", -1.5, gsv61.step_mv_v, "mV/V");
    assert_contains(events, "ch1 claims mV/V but is scaled by 4");
    command("fault", "bridge on"); /* no status is mapped */
    check_statuses("iii");
}

TEST(a_three_axis_calibration_in_kilonewtons_gives_three_forces) {
    open_twin("gsv61", BRIDGES);
    set(0x2021, 17, 4, 0x00033002);
    for (unsigned axis = 0; axis < 3; axis++) {
        set_float(0x2021, 20 + 7 * axis, 2);
        set(0x202B, 2 + axis, 1, 9);
    }
    set(0x6112, 4, 1, 0);
    set(0x2020, 1, 1, 1);
    check_statuses("...");
    check("fy", -3000, 2000 * gsv61.step_mv_v, "N");
}

int main(void) {
#define ON(family, name)                                                                           \
    { #family ": " #name, name, set_up, tear_down, &(family) }
#define ON_BOTH(name) ON(gsv6, name), ON(gsv61, name)
    const struct CMUnitTest tests[] = {
        ON_BOTH(bridge_signals_come_back),
        ON_BOTH(scale_offset_zero_and_unit_give_si_values),
        ON_BOTH(any_load_comes_back_within_a_step),
        ON_BOTH(the_slot_decides_what_the_channels_are),
        ON_BOTH(a_zero_tares_the_load),
        ON_BOTH(faults_and_overloads_mark_the_channels_that_they_touch),
        ON_BOTH(one_bad_bridge_or_axis_marks_all_six),
        ON_BOTH(no_value_from_a_fault_is_ever_ok),
        ON_BOTH(channels_that_are_off_are_left_out),
        ON_BOTH(the_rate_sets_the_converter_too),
        ON_BOTH(reading_changes_no_setting),
        ON(gsv6, a_change_while_reading_never_puts_a_value_under_the_wrong_name),
        ON(gsv6, a_peak_has_a_name_of_its_own),
        ON(gsv6, a_mapped_status_is_no_channel),
        ON(gsv61, field_values_are_bridge_signals_whatever_the_scaling),
        ON(gsv61, a_three_axis_calibration_in_kilonewtons_gives_three_forces)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
