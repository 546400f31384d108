/* The shaft of the CEV58 twins, back through the driver. */
#include "tests/support/sensor_reader.h"

#include <math.h>
#include <stdbool.h>

#include "core/bytes.h"

enum {
    SETTLE_MS = 50
};

#define TURN (2 * M_PI)

static void save(bg_bus *bus) {
    reader_set(bus, 1, 0x1010, 1, 4, 0x65766173);
}

static void assign(bg_bus *bus, uint16_t pdo) {
    reader_set(bus, 1, 0x1C13, 1, 2, pdo);
}

static double value(bg_bus *bus, const char *channel, const char *unit) {
    bg_sample sample = reader_sample(bus, 1, channel, SETTLE_MS);
    assert_string_equal(bg_status_name(sample.status), "ok");
    assert_string_equal(bg_channel_unit(sample.channel), unit);
    return sample.value;
}

static bg_status status(bg_bus *bus, const char *channel) {
    return reader_sample(bus, 1, channel, SETTLE_MS).status;
}

static void use_tr_gear(bg_bus *bus, uint32_t range, uint32_t numerator, uint32_t denominator) {
    reader_set(bus, 1, 0x2000, 0, 2, 1);
    reader_set(bus, 1, 0x2002, 0, 4, range);
    reader_set(bus, 1, 0x2003, 0, 4, numerator);
    reader_set(bus, 1, 0x2004, 0, 4, denominator);
}

TEST(each_version_is_known) {
    static const char *const models[] = {"cev58", "cev58-single", "cev58-inc"};
    for (size_t i = 0; i < BG_LENGTH(models); i++) {
        bg_bus *bus = reader_open("%s,position=10", models[i]);
        assert_near(value(bus, "position", "rad"), i == 1 ? 10 - TURN : 10, TURN / 4096);
        assert_string_equal(bg_channel_device(bg_channel_at(bus, 0)), models[i]);
        assert_string_equal(reader_channels(bus), "position");
        bg_close(bus);
    }
}

TEST(all_ten_pdos_in_both_modes) {
    for (unsigned round = 0; round < 20; round++) {
        unsigned layout = round % 5;
        bool tr_mode = round >= 10;
        bg_bus *bus = reader_open("cev58,position=1234.5");
        double step = TURN / 3600;
        if (tr_mode) {
            use_tr_gear(bus, 5521709, 4096, 1);
            step = TURN / 1348.073499;
        } else {
            reader_set(bus, 1, 0x6001, 0, 4, 3600);
            reader_set(bus, 1, 0x6002, 0, 4, 10000000);
        }
        save(bus);
        assign(bus, (uint16_t)((round % 10 < 5 ? 0x1A00 : 0x1A10) + layout));
        assert_near(value(bus, "position", "rad"), 1234.5, step);

        bool has_speed = layout == 2 || layout == 4;
        assert_string_equal(reader_channels(bus), has_speed ? "position speed" : "position");
        reader_command(bus, "set 1 position ramp:-300");
        if (has_speed)
            assert_near(value(bus, "speed", "rad/s"), -300, 1000 * step / 2);
        reader_command(bus, "fault 1 position on");
        assert_int_equal(status(bus, "position"), BG_STATUS_INVALID);
        bg_close(bus);
    }
}

TEST(direction_and_preset) {
    for (int tr_mode = 0; tr_mode < 2; tr_mode++) {
        bg_bus *bus = reader_open("cev58,position=100");
        if (tr_mode)
            use_tr_gear(bus, 409600, 200, 2);
        reader_set(bus, 1, tr_mode ? 0x2001 : 0x6000, 0, 2, 1);
        save(bus);
        assert_near(value(bus, "position", "rad"), (tr_mode ? 100 : 4096) * TURN - 100,
                    TURN / 4096);
        reader_set(bus, 1, 0x6003, 0, 4, 40960);
        reader_command(bus, "set 1 position 90");
        assert_near(value(bus, "position", "rad"), 10 * TURN + 10, TURN / 4096);
        bg_close(bus);
    }
}

TEST(every_speed_unit_gives_radians_a_second) {
    static const struct {
        uint16_t unit;
        double revolutions_per_second; /* of one count */
    } cases[] = {{8, 1000.0 / 256}, {15, 1000.0 / 32768}, {18, 1000.0 / 262144},
                 {100, 1 / 3.6},    {101, 1 / 36.0},      {102, 1 / 360.0},
                 {103, 1 / 3600.0}, {200, 1 / 60.0},      {201, 1}};
    for (size_t i = 0; i < BG_LENGTH(cases); i++) {
        bg_bus *bus = reader_open("cev58,position=ramp:50");
        use_tr_gear(bus, 10000000, 25000, 9);
        reader_set(bus, 1, 0x2005, 0, 2, cases[i].unit);
        save(bus);
        assign(bus, 0x1A12);
        double count = cases[i].revolutions_per_second * TURN;
        assert_near(value(bus, "speed", "rad/s"), 50, count / 2);
        for (int sign = -1; sign <= 1; sign += 2) {
            reader_command(bus, "set 1 position ramp:%f", sign * 33000 * count);
            assert_int_equal(status(bus, "speed"), BG_STATUS_OVERLOAD);
            assert_int_equal(status(bus, "position"), BG_STATUS_OK);
        }
        bg_close(bus);
    }
}

TEST(alarms_make_samples_invalid_and_warnings_do_not) {
    bg_bus *bus = reader_open("cev58,position=2");
    reader_command(bus, "fault 1 temperature on");
    assert_int_equal(status(bus, "position"), BG_STATUS_OK);
    reader_command(bus, "fault 1 eeprom on");
    assert_int_equal(status(bus, "position"), BG_STATUS_INVALID);
    reader_command(bus, "fault 1 eeprom off");
    assert_near(value(bus, "position", "rad"), 2, TURN / 4096);
    bg_close(bus);
}

TEST(no_sample_that_an_sdo_has_spoilt_is_ok) {
    bg_bus *bus = reader_open("cev58,position=2");
    value(bus, "position", "rad");
    unsigned good = 0, spoilt = 0;
    for (int round = 0; round < 20; round++) {
        uint8_t bytes[4];
        size_t size;
        assert_int_equal(bg_get(bus, 1, 0x6508, 0, bytes, sizeof bytes, &size, NULL), BG_OK);
        if (round == 10)
            save(bus);
        bg_sample sample;
        for (int64_t until_ns = bg_time_ns(bus) + 50000000;
             bg_read(bus, &sample, 1000, NULL) == BG_OK && sample.time_ns < until_ns;) {
            if (sample.status == BG_STATUS_OK)
                assert_near(sample.value, 2, TURN / 4096);
            *(sample.status == BG_STATUS_OK ? &good : &spoilt) += 1;
        }
    }
    assert_true(good > 20 && spoilt > 0);
    bg_close(bus);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_version_is_known),
        cmocka_unit_test(all_ten_pdos_in_both_modes),
        cmocka_unit_test(direction_and_preset),
        cmocka_unit_test(every_speed_unit_gives_radians_a_second),
        cmocka_unit_test(alarms_make_samples_invalid_and_warnings_do_not),
        cmocka_unit_test(no_sample_that_an_sdo_has_spoilt_is_ok),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
