/* Learning from other people's traffic. The frames are the manuals'. */
#include "tests/host/script.h"

#include <string.h>

#define OPTIONS(...) ((const char *const[]){"listen-only", __VA_ARGS__, NULL})
#define assert_samples(bus, text) assert_string_equal(script_samples(bus), text)

/* Sends frames that are parted by commas, a millisecond apart. */
static void play(script *bus, const char *frames) {
    char text[1024];
    char *rest;
    memcpy(text, frames, strlen(frames) + 1);
    for (char *frame = strtok_r(text, ",", &rest); frame; frame = strtok_r(NULL, ",", &rest)) {
        script_send(bus, frame);
        script_run(bus, BG_MS);
    }
}

static const char half_millimetre[] = "67F#23 05 60 01 20 A1 07 00,5FF#60 05 60 01 00 00 00 00";
static const char two_thousand_steps[] = "1FF#D0 07 00 00 00 00 00 00";

TEST(defaults_stand_in_and_the_user_is_told) {
    script *bus = script_start(OPTIONS("device=gsh@127"));
    play(bus, two_thousand_steps);
    assert_samples(bus, "position=2 ok;");
    assert_contains(script_events(bus),
                    "node 127: assumed to be as in gsh by default: the PDO set-up");
    assert_contains(script_events(bus), "6005:1 = 1000000");
    assert_int_equal(script_count(bus, "67F#") + script_count(bus, "000#"), 0);
    script_stop(bus);
}

TEST(a_new_scale_applies_from_its_frame_and_lasts_only_if_saved) {
    for (int saved = 0; saved < 2; saved++) {
        script *bus = script_start(OPTIONS("device=gsh@127"));
        play(bus, two_thousand_steps);
        play(bus, half_millimetre);
        play(bus, two_thousand_steps);
        if (saved)
            play(bus, "67F#23 10 10 01 73 61 76 65,5FF#60 10 10 01 00 00 00 00");
        play(bus, "000#82 7F,77F#00");
        play(bus, two_thousand_steps);
        assert_samples(bus, "position=2 ok;position=1 ok;position=nan stale;position=1 ok;");
        play(bus, "000#81 7F,77F#00");
        play(bus, two_thousand_steps);
        assert_samples(bus, saved ? "position=nan stale;position=1 ok;"
                                  : "position=nan stale;position=2 ok;");
        script_stop(bus);
    }
}

TEST(a_write_counts_only_once_it_is_accepted) {
    script *bus = script_start(OPTIONS("device=gsh@127"));
    play(bus, two_thousand_steps);
    play(bus, "67F#23 05 60 01 20 A1 07 00");
    play(bus, two_thousand_steps);
    play(bus, "5FF#80 05 60 01 30 00 09 06");
    play(bus, two_thousand_steps);
    assert_samples(bus, "position=2 ok;position=2 invalid;position=2 ok;");

    play(bus, "67F#23 05 60 01 20 A1 07 00"); /* and no answer */
    script_run(bus, 4 * BG_SECOND);
    script_samples(bus);
    play(bus, two_thousand_steps);
    assert_samples(bus, "position=2000 ok;");
    script_stop(bus);
}

TEST(the_model_comes_from_an_overheard_identity) {
    script *bus = script_start(OPTIONS(NULL));
    play(bus, "604#40 00 10 00 00 00 00 00,584#43 00 10 00 96 01 08 07,"
              "604#40 18 10 01 00 00 00 00,584#43 18 10 01 5F 00 00 00,"
              "604#40 18 10 02 00 00 00 00,584#43 18 10 02 21 05 00 00,"
              "184#10 27 00 00 00 00 00 00,084#00 FF 81 01 00 00 00 00,"
              "184#10 27 00 00 00 00 00 00,084#00 00 00 00 00 00 00 00,"
              "184#10 27 00 00 00 00 00 00");
    assert_samples(bus, "position=1 ok;position=1 invalid;position=1 ok;");
    script_stop(bus);
}

TEST(a_stranger_is_decoded_once_its_mapping_is_written) {
    script *bus = script_start(OPTIONS(NULL));
    play(bus, "185#01 02");
    assert_contains(script_events(bus), "node 5: frames 185h are left out");
    play(bus, "605#23 00 1A 01 10 01 00 20,585#60 00 1A 01 00 00 00 00,"
              "605#2F 00 1A 00 01 00 00 00,585#60 00 1A 00 00 00 00 00,"
              "605#23 00 18 01 21 03 00 00,585#60 00 18 01 00 00 00 00,"
              "185#01 02,321#01 02");
    assert_samples(bus, "2000:1=513 ok;");
    script_stop(bus);
}

TEST(silence_is_judged_by_the_period_that_the_traffic_shows) {
    script *bus = script_start(OPTIONS("device=gsh@127"));
    for (int i = 0; i < 3; i++) {
        play(bus, two_thousand_steps);
        script_run(bus, BG_SECOND); /* ten times the default */
    }
    assert_samples(bus, "position=2 ok;position=2 ok;position=2 ok;");
    script_run(bus, 2 * BG_SECOND);
    assert_samples(bus, "position=nan stale;");
    script_stop(bus);
}

TEST(another_masters_polls_give_the_status_of_the_samples_before_them) {
    script *bus = script_start(OPTIONS("device=gsv6@64"));
    const char *pdo = "1C0#00 00 80 3F 00 00 00 40";
    const char *good = "640#40 50 61 01 00 00 00 00,5C0#4F 50 61 01 00 00 00 00";
    for (int i = 0; i < 2; i++) {
        play(bus, pdo);
        play(bus, good);
    }
    script_samples(bus);
    play(bus, pdo);
    assert_samples(bus, "");
    play(bus, "640#40 50 61 01 00 00 00 00,5C0#4F 50 61 01 01 00 00 00");
    assert_samples(bus, "ch1=1 invalid;ch2=2 ok;");
    script_stop(bus);
}

TEST(block_segments_are_not_taken_for_commands) {
    script *bus = script_start(OPTIONS("device=gsh@127"));
    play(bus, "67F#C6 00 20 00 0E 00 00 00,5FF#A4 00 20 00 7F 00 00 00,"
              "67F#23 05 60 01 20 A1 07 00,5FF#A2 00 7F 00 00 00 00 00,"
              "67F#01 00 00 00 00 00 00 00,67F#82 00 00 00 00 00 00 00,"
              "5FF#A2 02 7F 00 00 00 00 00,67F#C1 00 00 00 00 00 00 00,"
              "5FF#A1 00 00 00 00 00 00 00");
    play(bus, two_thousand_steps);
    play(bus, half_millimetre);
    play(bus, two_thousand_steps);
    assert_samples(bus, "position=2 ok;position=1 ok;");
    script_stop(bus);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(defaults_stand_in_and_the_user_is_told),
        cmocka_unit_test(a_new_scale_applies_from_its_frame_and_lasts_only_if_saved),
        cmocka_unit_test(a_write_counts_only_once_it_is_accepted),
        cmocka_unit_test(the_model_comes_from_an_overheard_identity),
        cmocka_unit_test(a_stranger_is_decoded_once_its_mapping_is_written),
        cmocka_unit_test(silence_is_judged_by_the_period_that_the_traffic_shows),
        cmocka_unit_test(another_masters_polls_give_the_status_of_the_samples_before_them),
        cmocka_unit_test(block_segments_are_not_taken_for_commands),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
