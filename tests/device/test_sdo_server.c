/* Frames as in CiA 301, 7.2.4.3; abort codes from its table 22. */
#include "tests/device/board.h"

#include <string.h>

TEST(an_expedited_upload_gives_its_size) {
    board.values.offset = -2;
    board.values.wide = -2;
    assert_answer("605#40 0010 00 00000000", "585#43 0010 00 96010800");
    assert_answer("605#40 0520 00 00000000", "585#47 0520 00 FEFFFF00");
    assert_answer("605#40 0020 00 00000000", "585#4B 0020 00 FEFF0000");
    assert_answer("605#40 1810 00 00000000", "585#4F 1810 00 04000000");
    assert_answer("605#40 1810 04 00000000", "585#43 1810 04 EFCDAB89");
    assert_answer("605#40 0318 01 00000000", "585#43 0318 01 85040000");
}

TEST(only_whole_requests_for_this_node_are_answered) {
    assert_answer("606#40 0010 00 00000000", "");
    assert_answer("605#40 0010 00", "");
    assert_answer("605#80 0010 00 00000405", "");
}

TEST(access_is_checked) {
    assert_answer("605#40 3412 00 00000000", "585#80 3412 00 00000206");
    assert_answer("605#40 1810 05 00000000", "585#80 1810 05 11000906");
    assert_answer("605#40 0018 04 00000000", "585#80 0018 04 11000906");
    assert_answer("605#40 0820 00 00000000", "585#80 0820 00 01000106");
    assert_int_equal(board_write(0x1000, 0, 4, 1), 0x06010002);
    assert_written(0x2007, 0, 1, 1);
    assert_answer("000#0105", "185#0000000000000000");
    assert_int_equal(board_write(0x2007, 0, 1, 2), 0x08000022);
    assert_int_equal(board.values.mode, 1);
}

TEST(an_internal_object_does_not_show) {
    assert_answer("605#40 00FF 00 00000000", "585#80 00FF 00 00000206");
    assert_answer("605#40 00FF 01 00000000", "585#80 00FF 01 00000206");
    assert_int_equal(board_write(0xFF00, 0, 1, 1), 0x06020000);
}

TEST(lengths_and_limits_are_checked) {
    assert_int_equal(board_write(0x2000, 0, 4, 1), 0x06070012);
    assert_int_equal(board_write(0x2000, 0, 1, 1), 0x06070013);
    assert_written(0x2000, 0, 2, 100);
    assert_written(0x2000, 0, 2, 0xFF9C);
    assert_int_equal(board_write(0x2000, 0, 2, 101), 0x06090031);
    assert_int_equal(board_write(0x2000, 0, 2, 0xFF9B), 0x06090032);
    assert_int_equal(board.values.offset, -100);
    assert_int_equal(board_write(0x2006, 0, 1, 0), 0x06090032);
    assert_int_equal(board_write(0x2006, 0, 1, 0xFF), 0x06090031);
    assert_int_equal(board_write(0x2004, 0, 1, 2), 0x06090031);
    assert_written(0x2005, 0, 3, 0x800000);
    assert_int_equal(board.values.wide, -8388608);
}

TEST(a_float_must_be_finite_and_within_its_limits) {
    assert_written(0x2001, 0, 4, 0x80000000); /* -0 */
    assert_written(0x2001, 0, 4, 0);
    assert_written(0x2001, 0, 4, 0xC0200000); /* -2.5 */
    assert_int_equal(board_write(0x2001, 0, 4, 0xC0200001), 0x06090032);
    assert_int_equal(board_write(0x2001, 0, 4, 0x00000001), 0x06090031);
    assert_int_equal(board_write(0x2001, 0, 4, 0x7FC00000), 0x06090030);
    assert_int_equal(board_write(0x2001, 0, 4, 0xFF800000), 0x06090030);
    assert_near(board.values.factor, -2.5, 0);

    const uint8_t infinity[8] = {0, 0, 0, 0, 0, 0, 0xF0, 0x7F};
    const uint8_t one[8] = {0, 0, 0, 0, 0, 0, 0xF0, 0x3F};
    assert_int_equal(bg_device_write(&board.node.device, 0x200A, 0, one, 8), 0);
    assert_int_equal(bg_device_write(&board.node.device, 0x200A, 0, infinity, 8), 0x06090030);
    assert_near(board.values.precise, 1, 0);
}

TEST(a_download_with_no_size_takes_what_the_entry_needs) {
    assert_answer("605#22 0020 00 0700AAAA", "585#60 0020 00 00000000");
    assert_int_equal(board.values.offset, 7);
    assert_answer("605#22 0220 00 61626364", "585#60 0220 00 00000000");
    assert_string_equal(board.values.label, "abcd");
    assert_answer("605#22 0320 00 01020304", "585#80 0320 00 13000706");
}

TEST(a_segmented_upload_alternates_its_toggle) {
    assert_answer("605#40 0810 00 00000000", "585#41 0810 00 0A000000");
    assert_answer("605#60 00000000000000", "585#00 5465737420626F");
    assert_answer("605#70 00000000000000", "585#19 61726400000000");
    assert_answer("605#60 00000000000000", "585#80 0000 00 01000405");
}

TEST(an_empty_string_is_one_empty_segment) {
    assert_answer("605#40 0220 00 00000000", "585#41 0220 00 00000000");
    assert_answer("605#60 00000000000000", "585#0F 00000000000000");
}

TEST(a_number_does_not_tear_between_segments) {
    board.values.counter = 0x00FFFFFFFFFFFFFF;
    assert_answer("605#40 0320 00 00000000", "585#41 0320 00 08000000");
    assert_answer("605#60 00000000000000", "585#00 FFFFFFFFFFFFFF");
    board.values.counter++;
    assert_answer("605#70 00000000000000", "585#1D 00000000000000");
}

TEST(an_upload_may_be_longer_than_the_buffer) {
    memset(board.values.text, 'a', sizeof board.values.text);
    board.values.text[79] = 'z';
    assert_answer("605#40 0920 00 00000000", "585#41 0920 00 50000000");
    for (unsigned i = 0; i < 11; i++)
        assert_answer(i % 2 ? "605#7000000000000000" : "605#6000000000000000",
                      i % 2 ? "585#1061616161616161" : "585#0061616161616161");
    assert_answer("605#70 00000000000000", "585#19 61617A00000000");
}

TEST(a_segmented_download_takes_effect_with_its_last_segment) {
    memset(board.values.label, 'x', 19);
    assert_answer("605#21 0220 00 09000000", "585#60 0220 00 00000000");
    assert_answer("605#00 31323334353637", "585#20 00000000000000");
    assert_int_equal(board.values.label[0], 'x');
    assert_answer("605#1B 38390000000000", "585#30 00000000000000");
    assert_string_equal(board.values.label, "123456789");

    assert_answer("605#20 0320 00 00000000", "585#60 0320 00 00000000");
    assert_answer("605#00 01020304050607", "585#20 00000000000000");
    assert_answer("605#1D 08000000000000", "585#30 00000000000000");
    assert_int_equal(board.values.counter, 0x0807060504030201);
}

TEST(a_segmented_download_of_the_wrong_length_is_refused) {
    assert_answer("605#21 0220 00 15000000", "585#80 0220 00 12000706");
    assert_answer("605#21 0920 00 41000000", "585#80 0920 00 05000405");
    assert_answer("605#21 0810 00 05000000", "585#80 0810 00 02000106");
    assert_answer("605#21 0220 00 06000000", "585#60 0220 00 00000000");
    assert_answer("605#01 31323334353637", "585#80 0220 00 12000706");
    assert_answer("605#21 0220 00 08000000", "585#60 0220 00 00000000");
    assert_answer("605#01 31323334353637", "585#80 0220 00 13000706");
    assert_answer("605#20 0020 00 00000000", "585#60 0020 00 00000000");
    assert_answer("605#00 31323334353637", "585#80 0020 00 12000706");

    assert_answer("605#20 0920 00 00000000", "585#60 0920 00 00000000");
    for (unsigned i = 0; i < 9; i++)
        assert_answer(i % 2 ? "605#1061616161616161" : "605#0061616161616161",
                      i % 2 ? "585#3000000000000000" : "585#2000000000000000");
    assert_answer("605#10 61616161616161", "585#80 0920 00 05000405");
    assert_string_equal(board.values.label, "");
    assert_string_equal(board.values.text, "");
}

TEST(a_wrong_toggle_or_command_ends_the_transfer) {
    assert_answer("605#40 0810 00 00000000", "585#41 0810 00 0A000000");
    assert_answer("605#70 00000000000000", "585#80 0810 00 00000305");
    assert_answer("605#21 0220 00 10000000", "585#60 0220 00 00000000");
    assert_answer("605#00 31323334353637", "585#20 00000000000000");
    assert_answer("605#00 31323334353637", "585#80 0220 00 00000305");
    assert_answer("605#40 0810 00 00000000", "585#41 0810 00 0A000000");
    assert_answer("605#00 31323334353637", "585#80 0810 00 01000405");
    board_run_ms(5000);
    assert_sent("");
}

TEST(block_transfers_and_unknown_commands_are_refused) {
    assert_answer("605#A4 0810 00 7F000000", "585#80 0810 00 01000405");
    assert_answer("605#C6 0220 00 09000000", "585#80 0220 00 01000405");
    assert_answer("605#E0 0010 00 00000000", "585#80 0010 00 01000405");
}

TEST(a_new_request_replaces_an_abandoned_transfer) {
    assert_answer("605#40 0810 00 00000000", "585#41 0810 00 0A000000");
    assert_answer("605#A4 0220 00 7F000000", "585#80 0220 00 01000405");
    assert_answer("605#40 0810 00 00000000", "585#41 0810 00 0A000000");
    assert_answer("605#40 0010 00 00000000", "585#43 0010 00 96010800");
    board_run_ms(5000);
    assert_sent("");
}

TEST(a_silent_client_times_out_a_second_after_its_last_frame) {
    assert_answer("605#40 0810 00 00000000", "585#41 0810 00 0A000000");
    board_run_ms(900);
    assert_answer("605#60 00000000000000", "585#00 5465737420626F");
    board_run_ms(999);
    assert_sent("");
    board_run_ms(1);
    assert_sent("585#80 0810 00 00000405");
    assert_int_equal(board.due_ns, BG_NEVER);
}

TEST(an_abort_a_stop_or_a_reset_drops_the_transfer) {
    const char *const endings[] = {"605#8008100000000405", "000#0205", "000#8205", "000#8105"};
    for (unsigned i = 0; i < 4; i++) {
        assert_answer("605#40 0810 00 00000000", "585#41 0810 00 0A000000");
        assert_answer(endings[i], i < 2 ? "" : "705#00");
        board_send("000#8005");
        assert_answer("605#60 00000000000000", "585#80 0000 00 01000405");
    }
}

TEST(the_answer_waits_while_the_device_is_busy) {
    assert_answer("605#2F 0820 00 01000000", "");
    board_run_ms(299);
    assert_sent("");
    board_run_ms(1);
    assert_sent("585#60 0820 00 00000000");
    assert_answer("605#2F 0820 00 00000000", "");
    board_run_ms(300);
    assert_sent("585#80 0820 00 00000606");
    assert_answer("605#2F 0820 00 01000000", "");
    board_send("000#0205");
    board_run_ms(5000);
    assert_sent("");
}

static bg_abort refuse_second_channel(bg_device *device, const bg_ref *ref) {
    ((board_values *)device->data)->position[0] = 42;
    return ref->subindex == 2 ? BG_ABORT_HARDWARE : BG_ABORT_NONE;
}

TEST(firmware_may_refresh_or_refuse_a_read) {
    board.firmware.common.before_read = refuse_second_channel;
    assert_int_equal(board_read(0x6020, 1), 42);
    assert_answer("605#40 2060 02 00000000", "585#80 2060 02 00000606");
}

TEST(firmware_can_read_part_of_a_value) {
    uint8_t part[4] = "....";
    size_t size;
    assert_int_equal(bg_device_read(&board.node.device, 0x1008, 0, 5, part, 3, &size), 0);
    assert_int_equal(size, 10);
    assert_memory_equal(part, "boa.", 4);
    assert_int_equal(bg_device_read(&board.node.device, 0x1008, 0, 11, part, 4, &size), 0);
    assert_memory_equal(part, "boa.", 4);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BOARD_TEST(an_expedited_upload_gives_its_size),
        BOARD_TEST(only_whole_requests_for_this_node_are_answered),
        BOARD_TEST(access_is_checked),
        BOARD_TEST(an_internal_object_does_not_show),
        BOARD_TEST(lengths_and_limits_are_checked),
        BOARD_TEST(a_float_must_be_finite_and_within_its_limits),
        BOARD_TEST(a_download_with_no_size_takes_what_the_entry_needs),
        BOARD_TEST(a_segmented_upload_alternates_its_toggle),
        BOARD_TEST(an_empty_string_is_one_empty_segment),
        BOARD_TEST(a_number_does_not_tear_between_segments),
        BOARD_TEST(an_upload_may_be_longer_than_the_buffer),
        BOARD_TEST(a_segmented_download_takes_effect_with_its_last_segment),
        BOARD_TEST(a_segmented_download_of_the_wrong_length_is_refused),
        BOARD_TEST(a_wrong_toggle_or_command_ends_the_transfer),
        BOARD_TEST(block_transfers_and_unknown_commands_are_refused),
        BOARD_TEST(a_new_request_replaces_an_abandoned_transfer),
        BOARD_TEST(a_silent_client_times_out_a_second_after_its_last_frame),
        BOARD_TEST(an_abort_a_stop_or_a_reset_drops_the_transfer),
        BOARD_TEST(the_answer_waits_while_the_device_is_busy),
        BOARD_TEST(firmware_may_refresh_or_refuse_a_read),
        BOARD_TEST(firmware_can_read_part_of_a_value),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
