/* The protocols of CiA 305. */
#include "tests/device/board.h"

#include <stdio.h>

#include "core/objects.h"

#define CONFIGURE "7E5#04 01 000000000000"
#define WAIT "7E5#04 00 000000000000"
#define INQUIRE_NODE_ID "7E5#5E 00000000000000"
#define IDENTIFIED "7E4#4F 00000000000000"

static void request(uint8_t command, uint32_t value, unsigned tail) {
    char text[32];
    snprintf(text, sizeof text, "7E5#%02X%08X%06X", command, __builtin_bswap32(value), tail);
    board_send(text);
}

static void series(uint8_t first_command, const uint32_t *values, uint8_t count) {
    for (uint8_t i = 0; i < count; i++)
        request((uint8_t)(first_command + i), values[i], 0);
}

static void unconfigure(void) {
    board_send(CONFIGURE);
    assert_answer("7E5#11 FF 000000000000", "7E4#11 00 000000000000");
    assert_answer("7E5#17 00000000000000", "7E4#17 00 000000000000");
    board_power_on();
    assert_sent("");
}

TEST(inquiries_need_the_configuration_state) {
    assert_answer(INQUIRE_NODE_ID, "");
    assert_answer(CONFIGURE, "");
    assert_answer("7E5#5A 00000000000000", "7E4#5A 11000000 000000");
    assert_answer("7E5#5B 00000000000000", "7E4#5B 22220000 000000");
    assert_answer("7E5#5C 00000000000000", "7E4#5C 03000100 000000");
    assert_answer("7E5#5D 00000000000000", "7E4#5D EFCDAB89 000000");
    assert_answer(INQUIRE_NODE_ID, "7E4#5E 05 000000000000");
    assert_answer("7E5#5E", "");
    assert_answer(WAIT, "");
    assert_answer("7E5#11 06 000000000000", "");
}

TEST(a_selective_switch_needs_the_whole_identity_in_order) {
    for (unsigned wrong = 0; wrong < 4; wrong++) {
        uint32_t identity[] = {0x11, 0x2222, 0x00010003, 0x89ABCDEF};
        identity[wrong]++;
        series(0x40, identity, 4);
    }
    request(0x43, 0x89ABCDEF, 0);
    assert_answer(INQUIRE_NODE_ID, "");
    series(0x40, (const uint32_t[]){0x11, 0x2222, 0x00010003, 0x89ABCDEF}, 4);
    assert_answer(INQUIRE_NODE_ID, "7E4#44 00000000000000, 7E4#5E 05 000000000000");
    board_send(WAIT);
    board.firmware.lss.answers_mode = true;
    series(0x40, (const uint32_t[]){0x11, 0x2222, 0x00010003, 0x89ABCDEF}, 4);
    assert_sent("7E4#44 01 000000000000");
}

TEST(a_node_id_applies_from_the_next_reset_until_the_power_fails) {
    board_send(CONFIGURE);
    assert_answer("7E5#11 00 000000000000", "7E4#11 01 000000000000");
    assert_answer("7E5#11 80 000000000000", "7E4#11 01 000000000000");
    assert_answer("7E5#11 7F 000000000000", "7E4#11 00 000000000000");
    assert_answer(INQUIRE_NODE_ID, "7E4#5E 05 000000000000");
    assert_answer(WAIT, "");
    assert_answer("000#8205", "77F#00");
    assert_int_equal(board_read(0x1800, 1), 0x1FF);
    assert_answer("000#817F", "77F#00");
    board_power_on();
    assert_sent("705#00");
}

TEST(a_stored_address_lasts_until_another_is_stored) {
    board_send(CONFIGURE);
    assert_answer("7E5#11 06 000000000000", "7E4#11 00 000000000000");
    assert_answer("7E5#13 00 04 0000000000", "7E4#13 00 000000000000");
    assert_answer("7E5#17 00000000000000", "7E4#17 00 000000000000");
    assert_answer("000#8105", "706#00");
    assert_int_equal(board.bitrate, 125000);
    assert_written(0x3001, 0, 1, 7);
    assert_written(0x1010, 1, 4, BG_SIGNATURE_SAVE);
    assert_answer("000#8106", "707#00");
}

TEST(a_store_that_is_missing_or_fails_says_so) {
    board_send(CONFIGURE);
    board.flash.power_is_off = true;
    assert_answer("7E5#17 00000000000000", "7E4#17 02 000000000000");
    board.firmware.lss.store = NULL;
    assert_answer("7E5#17 00000000000000", "7E4#17 01 000000000000");
}

TEST(the_bit_rate_changes_between_two_silences) {
    assert_written(0x1017, 0, 2, 30);
    board_send(CONFIGURE);
    assert_answer("7E5#13 00 01 0000000000", "7E4#13 01 000000000000");
    assert_answer("7E5#13 00 09 0000000000", "7E4#13 01 000000000000");
    assert_answer("7E5#13 80 02 0000000000", "7E4#13 01 000000000000");
    assert_answer("7E5#13 00 02 0000000000", "7E4#13 00 000000000000");
    board_send("7E5#15 6400 0000000000");
    bg_canopen_emergency(&board.node, 0x1000, 1, NULL);
    board_run_ms(99);
    assert_int_equal(board.bitrate, 250000);
    board_run_ms(1);
    assert_int_equal(board.bitrate, 500000);
    board_run_ms(99);
    assert_sent("");
    board_run_ms(11);
    assert_sent("085#0010010000000000, 705#7F");

    assert_answer("7E5#13 00 00 0000000000", "7E4#13 00 000000000000");
    board_send("7E5#15 0000 0000000000");
    assert_int_equal(board.node.bitrate, 1000000);
    assert_answer(INQUIRE_NODE_ID, "7E4#5E 05 000000000000");
}

TEST(a_range_includes_its_bounds) {
    const int outwards[] = {1, 1, 1, -1, 1, -1};
    for (unsigned wrong = 0; wrong <= 6; wrong++) {
        uint32_t range[] = {0x11, 0x2222, 0x00010003, 0x00010003, 0x89ABCDEF, 0x89ABCDEF};
        if (wrong < 6)
            range[wrong] += (uint32_t)outwards[wrong];
        series(0x46, range, 6);
        assert_sent(wrong < 6 ? "" : IDENTIFIED);
    }
    series(0x46, (const uint32_t[]){0x11, 0x2222, 0, UINT32_MAX, 0, UINT32_MAX}, 6);
    assert_sent(IDENTIFIED);
}

TEST(an_unconfigured_node_is_silent_until_it_gets_an_id) {
    assert_answer("7E5#4C 00000000000000", "");
    assert_written(0x1017, 0, 2, 10);
    assert_written(0x1010, 1, 4, BG_SIGNATURE_SAVE);
    unconfigure();
    board_send("000#0100");
    board_send("6FF#40 0010 00 00000000");
    board_run_ms(100);
    assert_answer("7E5#4C 00000000000000", "7E4#50 00000000000000");
    board_send(CONFIGURE);
    assert_answer(INQUIRE_NODE_ID, "7E4#5E FF 000000000000");
    assert_answer("7E5#11 20 000000000000", "7E4#11 00 000000000000");
    assert_answer(WAIT, "720#00");
    assert_int_equal(board_read(0x1800, 1), 0x1A0);
}

static bool probe(uint32_t value, unsigned bit, unsigned part, unsigned next_part) {
    request(0x51, value, bit << 16 | part << 8 | next_part);
    bool answered = board.sent[0];
    assert_sent(answered ? IDENTIFIED : "");
    return answered;
}

TEST(fastscan_finds_an_unconfigured_node) {
    const uint32_t identity[] = {0x11, 0x2222, 0x00010003, 0x89ABCDEF};
    assert_false(probe(0, 0x80, 0, 0));
    unconfigure();
    assert_true(probe(0, 0x80, 0, 0));
    assert_false(probe(0x2222, 0, 1, 2));
    assert_false(probe(0x11, 32, 0, 0));
    assert_false(probe(0x11, 0, 0, 4));
    for (unsigned part = 0; part < 4; part++) {
        uint32_t found = 0;
        for (unsigned bit = 32; bit--;)
            if (!probe(found, bit, part, part))
                found |= 1U << bit;
        assert_int_equal(found, identity[part]);
        assert_answer(INQUIRE_NODE_ID, "");
        assert_true(probe(found, 0, part, (part + 1) % 4));
    }
    assert_answer(INQUIRE_NODE_ID, "7E4#5E FF 000000000000");
}

TEST(lss_may_be_limited_to_the_stopped_state_or_left_out) {
    board.firmware.lss.only_when_stopped = true;
    board_send(CONFIGURE);
    assert_answer(INQUIRE_NODE_ID, "");
    board_send("000#0205");
    unconfigure();
    assert_answer("7E5#4C 00000000000000", "7E4#50 00000000000000");
    board.firmware.lss.serve = NULL;
    assert_answer("7E5#4C 00000000000000", "");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BOARD_TEST(inquiries_need_the_configuration_state),
        BOARD_TEST(a_selective_switch_needs_the_whole_identity_in_order),
        BOARD_TEST(a_node_id_applies_from_the_next_reset_until_the_power_fails),
        BOARD_TEST(a_stored_address_lasts_until_another_is_stored),
        BOARD_TEST(a_store_that_is_missing_or_fails_says_so),
        BOARD_TEST(the_bit_rate_changes_between_two_silences),
        BOARD_TEST(a_range_includes_its_bounds),
        BOARD_TEST(an_unconfigured_node_is_silent_until_it_gets_an_id),
        BOARD_TEST(fastscan_finds_an_unconfigured_node),
        BOARD_TEST(lss_may_be_limited_to_the_stopped_state_or_left_out),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
