/* Sensors of no known model, by their profiles. */
#include "tests/host/script.h"

#include <stdio.h>
#include <string.h>

#define MAPPING(...) ((const uint32_t[]){__VA_ARGS__, 0})

static script *sensor(uint32_t device_type, const uint32_t *mapping) {
    script *bus = script_start(NULL);
    script_object(bus, 3, 0x1000, 0, device_type);
    script_object(bus, 3, 0x1001, 0, 0);
    script_pdo(bus, 3, 0, 254, 100, mapping);
    return bus;
}

/* Sends a PDO, and expects "name value unit status;" for each sample, the value to six digits. */
static void check(script *bus, const char *frame, const char *expected) {
    script_send(bus, frame);
    script_run(bus, 60 * BG_MS);
    char text[256] = "";
    bg_samples *samples = script_network(bus)->samples;
    for (const bg_queued *sample; (sample = bg_samples_peek(samples)) != NULL; samples->head++)
        snprintf(text + strlen(text), sizeof text - strlen(text), "%s %g %s %s;",
                 sample->channel->name, sample->value, sample->channel->unit,
                 bg_status_name((bg_status)sample->status));
    assert_string_equal(text, expected);
}

TEST(analog_values_come_in_si_units_with_their_status) {
    script *bus = sensor(0x00020194, MAPPING(0x61300120, 0x71300210, 0x61500208));
    script_object(bus, 3, 0x6131, 1, 0x03210000); /* kN */
    script_object(bus, 3, 0x6131, 2, 0x004E0000); /* bar */
    script_object(bus, 3, 0x6132, 2, 2);
    script_object(bus, 3, 0x6150, 0, 2);
    script_object(bus, 3, 0x6150, 1, 0);
    script_read(bus);
    check(bus, "183#00 00 C0 3F 6A FF 00", "ch1 1500 N ok;ch2 -150000 Pa ok;");
    script_object(bus, 3, 0x6150, 1, 1);
    check(bus, "183#00 00 C0 3F 6A FF 05", "ch1 1500 N invalid;ch2 -150000 Pa overload;");
    script_stop(bus);
}

TEST(wide_integers_and_nan) {
    script *bus = sensor(0x00020194, MAPPING(0x81300118, 0x61300220));
    script_object(bus, 3, 0x6131, 1, 0xFD010000); /* mm */
    script_object(bus, 3, 0x6132, 1, 1);
    script_read(bus);
    check(bus, "183#F6 FF FF 00 00 C0 7F", "ch1 -0.001 m ok;ch2 nan  invalid;");
    script_stop(bus);
}

TEST(an_integer_with_a_unit_but_no_digits_is_raw) {
    script *bus = sensor(0x00020194, MAPPING(0x71300110, 0x71000110, 0x21000010));
    script_object(bus, 3, 0x6131, 1, 0x00410300); /* degrees a second */
    script_read(bus);
    check(bus, "183#FE FF FE FF FE FF", "ch1 -2  ok;7100:1 -2  ok;2100:0 65534  ok;");
    assert_contains(script_events(bus), "6132h");
    script_stop(bus);
}

TEST(a_channel_that_is_off_is_invalid) {
    script *bus = sensor(0x00020194, MAPPING(0x61300120));
    script_object(bus, 3, 0x6112, 1, 0);
    script_read(bus);
    check(bus, "183#00 00 00 00", "ch1 0  invalid;");
    script_stop(bus);
}

TEST(a_rotary_encoder_scales_only_when_told_to) {
    for (uint32_t flags = 0; flags <= 4; flags += 4) {
        script *bus = sensor(0x00020196, MAPPING(0x60040020, 0x60300110));
        script_object(bus, 3, 0x6000, 0, flags);
        script_object(bus, 3, 0x6001, 0, 1024);
        script_object(bus, 3, 0x6501, 0, 4096);
        script_read(bus);
        check(bus, "183#00 04 00 00 00 FE",
              flags ? "position 6.28319 rad ok;speed -3.14159 rad/s ok;"
                    : "position 1.5708 rad ok;speed -0.785398 rad/s ok;");
        script_stop(bus);
    }
}

TEST(a_linear_encoder_has_steps_speed_and_alarms) {
    script *bus = sensor(0x000A0196, MAPPING(0x60200220, 0x60300210));
    script_object(bus, 3, 0x6005, 1, 5000);
    script_object(bus, 3, 0x6005, 2, 100);
    script_object(bus, 3, 0x6503, 0, 0);
    script_read(bus);
    check(bus, "183#38 FF FF FF FA 00", "position2 -0.001 m ok;speed2 0.25 m/s ok;");
    check(bus, "183#00 00 00 00 FF 7F", "position2 0 m ok;speed2 32.767 m/s overload;");
    script_object(bus, 3, 0x6503, 0, 1);
    check(bus, "183#00 00 00 00 00 00", "position2 0 m invalid;speed2 0 m/s invalid;");
    script_stop(bus);
}

TEST(an_encoder_that_gives_no_step_is_raw) {
    script *bus = sensor(0x00020196, MAPPING(0x60040020));
    script_object(bus, 3, 0x6000, 0, 0);
    script_object(bus, 3, 0x6001, 0, 1024);
    script_read(bus);
    check(bus, "183#00 04 00 00", "position 1024  ok;");
    script_stop(bus);
}

TEST(an_inclinometer_has_two_axes_and_follows_its_error_register) {
    script *bus = sensor(0x0004019A, MAPPING(0x60100010, 0x61200020));
    script_object(bus, 3, 0x6000, 0, 10);
    script_read(bus);
    const char *frame = "183#28 23 6C EE FF FF"; /* 90 and -45 degrees */
    const char *good = "slope 1.5708 rad ok;slope_lateral -0.785398 rad ok;";
    check(bus, frame, good);

    script_object(bus, 3, 0x1001, 0, 0x11);
    script_send(bus, "083#10 81 11 00 00 00 00 00");
    check(bus, frame, good);

    script_object(bus, 3, 0x1001, 0, 0x21);
    script_send(bus, "083#10 50 21 00 00 00 00 00");
    check(bus, frame, "slope 1.5708 rad invalid;slope_lateral -0.785398 rad invalid;");
    script_stop(bus);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(analog_values_come_in_si_units_with_their_status),
        cmocka_unit_test(wide_integers_and_nan),
        cmocka_unit_test(an_integer_with_a_unit_but_no_digits_is_raw),
        cmocka_unit_test(a_channel_that_is_off_is_invalid),
        cmocka_unit_test(a_rotary_encoder_scales_only_when_told_to),
        cmocka_unit_test(a_linear_encoder_has_steps_speed_and_alarms),
        cmocka_unit_test(an_encoder_that_gives_no_step_is_raw),
        cmocka_unit_test(an_inclinometer_has_two_axes_and_follows_its_error_register),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
