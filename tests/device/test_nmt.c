/* NMT, heartbeat and EMCY as in CiA 301, 7.2.7 and 7.2.8, and "save" and "load". */
#include "tests/device/board.h"

#include "core/bytes.h"
#include "core/objects.h"

#define FIRST_PDO "185#0000000000000000"

TEST(the_heartbeat_shows_each_state) {
    assert_written(0x1017, 0, 2, 100);
    board_run_ms(99);
    assert_sent("");
    board_run_ms(1);
    assert_sent("705#7F");
    assert_answer("000#0100", FIRST_PDO);
    board_run_ms(100);
    assert_sent("705#05");
    board_send("000#0205");
    assert_answer("605#40 0010 00 00000000", "");
    board_run_ms(100);
    assert_sent("705#04");
    board_send("000#8005");
    assert_written(0x1017, 0, 2, 0);
    assert_int_equal(board.due_ns, BG_NEVER);
}

TEST(other_nmt_frames_change_nothing) {
    assert_answer("000#0106", "");
    assert_answer("000#01", "");
    assert_answer("000#010500", "");
    assert_answer("000#0305", "");
    assert_int_equal(board.node.state, 0x7F);
}

TEST(a_reset_of_communication_leaves_the_application_alone) {
    assert_written(0x1017, 0, 2, 100);
    assert_written(0x2000, 0, 2, 9);
    assert_written(0x3001, 0, 1, 6);
    assert_answer("000#8205", "705#00");
    assert_int_equal(board_read(0x1017, 0), 0);
    assert_int_equal(board_read(0x2000, 0), 9);
    assert_answer("000#8100", "705#00");
    assert_int_equal(board_read(0x2000, 0), 0);
}

TEST(a_node_may_start_by_itself) {
    assert_written(0x1F80, 0, 4, 8);
    assert_answer("605#23 1010 01 73617665", "585#60 1010 01 00000000");
    board_power_on();
    assert_sent("705#00," FIRST_PDO);
    assert_answer("000#8205", "705#00," FIRST_PDO);
}

TEST(a_firmware_that_names_no_store_refuses_to_save_and_loads_nothing) {
    assert_written(0x1017, 0, 2, 100);
    assert_written(0x1010, 1, 4, BG_SIGNATURE_SAVE);
    board.firmware.common.store = NULL;
    assert_answer("000#8105", "705#00");
    assert_int_equal(board_read(0x1017, 0), 0);
    assert_int_equal(board_write(0x1010, 1, 4, BG_SIGNATURE_SAVE), 0x08000020);
    assert_int_equal(board_write(0x1011, 1, 4, BG_SIGNATURE_LOAD), 0x08000020);
    assert_int_equal(board_write(0x2006, 0, 1, 2), 0x08000020);
    assert_int_equal(bg_store_save(&board.node.device, (bg_selection){0, 0xFFFF, 0}), 0x08000020);
    assert_int_equal(bg_store_checksum(&board.node.device), 0);
}

TEST(exactly_the_identifiers_of_7_3_5_are_restricted) {
    static const uint16_t restricted[][2] = {{0x000, 0x07F}, {0x101, 0x180}, {0x581, 0x5FF},
                                             {0x601, 0x67F}, {0x6E0, 0x6FF}, {0x701, 0x7FF}};
    for (uint32_t id = 0; id <= 0x7FF; id++) {
        uint32_t expected = 0;
        for (size_t i = 0; i < BG_LENGTH(restricted); i++)
            if (id >= restricted[i][0] && id <= restricted[i][1])
                expected = 0x06090030;
        assert_int_equal(board_write(0x1014, 0, 4, id), expected);
        assert_written(0x1014, 0, 4, id | 0x80000000);
    }
}

TEST(save_and_load_need_their_signatures) {
    assert_int_equal(board_write(0x1010, 1, 4, BG_SIGNATURE_LOAD), 0x08000020);
    assert_int_equal(board_write(0x1011, 1, 4, BG_SIGNATURE_SAVE), 0x08000020);
    board.flash.power_is_off = true;
    assert_int_equal(board_write(0x1010, 1, 4, BG_SIGNATURE_SAVE), 0x06060000);
    assert_int_equal(board_read(0x1010, 1), 1);
}

TEST(each_class_is_saved_and_restored_by_itself) {
    assert_written(0x1017, 0, 2, 100);
    assert_written(0x2000, 0, 2, 9);
    assert_written(0x1010, 2, 4, BG_SIGNATURE_SAVE);
    assert_answer("000#8105", "705#00");
    assert_int_equal(board.values.heartbeat, 100);
    assert_int_equal(board.values.offset, 0);

    assert_written(0x1017, 0, 2, 200);
    assert_written(0x2000, 0, 2, 9);
    assert_written(0x1010, 3, 4, BG_SIGNATURE_SAVE);
    assert_answer("000#8105", "705#00");
    assert_answer("605#23 1110 02 6C6F6164", "585#60 1110 02 00000000");
    assert_int_equal(board.values.heartbeat, 100);
    assert_answer("000#8105", "705#00");
    assert_int_equal(board.values.heartbeat, 0);
    assert_int_equal(board.values.offset, 9);
}

TEST(some_values_are_stored_at_once_and_some_only_by_the_firmware) {
    board.values.secret = 3;
    assert_int_equal(bg_store_save(&board.node.device, (bg_selection){0, 0xFFFF, BG_STORE_OWN}), 0);
    assert_written(0x1011, 1, 4, BG_SIGNATURE_LOAD);
    assert_written(0x2000, 0, 2, 9);
    assert_written(0x2006, 0, 1, 4);
    board_power_on();
    assert_int_equal(board.values.gain, 4);
    assert_int_equal(board.values.offset, 0);
    assert_int_equal(board.values.secret, 3);
}

TEST(stored_cob_ids_follow_the_node_id) {
    assert_written(0x1014, 0, 4, 0x88);
    assert_written(0x1800, 1, 4, 0xC0000185);
    assert_written(0x1801, 1, 4, 0x80000000);
    assert_written(0x1801, 1, 4, 0x333);
    assert_written(0x3001, 0, 1, 9);
    assert_written(0x3000, 0, 4, 500000);
    assert_written(0x1010, 1, 4, BG_SIGNATURE_SAVE);
    assert_int_equal(board.bitrate, 250000);
    assert_answer("000#8105", "709#00");
    assert_int_equal(board.bitrate, 500000);
    assert_int_equal(board_read(0x1014, 0), 0x8C);
    assert_int_equal(board_read(0x1800, 1), 0xC0000189);
    assert_int_equal(board_read(0x1801, 1), 0x333);
}

TEST(a_damaged_store_is_reported_after_the_boot_up) {
    assert_written(0x2006, 0, 1, 4);
    board.flash.banks[0][22] ^= 1;
    board_power_on();
    assert_sent("705#00, 085#0063 01 0000000000");
    assert_int_equal(board.values.gain, 1);
}

TEST(an_emergency_sets_the_register_and_the_history) {
    bg_canopen_emergency(&board.node, 0xFF00, 0x81, (const uint8_t[]){1, 2, 3, 4, 5});
    assert_sent("085#00FF 81 0102030405");
    assert_int_equal(board_read(0x1001, 0), 0x81);
    bg_canopen_emergency(&board.node, 0, 0, NULL);
    assert_sent("085#0000 00 0000000000");
    assert_int_equal(board_read(0x1003, 0), 1);
    assert_answer("605#40 0310 02 00000000", "585#80 0310 02 24000008");

    for (uint16_t code = 0x1001; code <= 0x1003; code++)
        bg_canopen_emergency(&board.node, code, 1, NULL);
    assert_sent("085#0110010000000000, 085#0210010000000000, 085#0310010000000000");
    assert_int_equal(board_read(0x1003, 0), 3);
    assert_int_equal(board_read(0x1003, 1), 0x1003);
    assert_int_equal(board_read(0x1003, 3), 0x1001);
    assert_int_equal(board_write(0x1003, 0, 1, 1), 0x06090030);
    assert_written(0x1003, 0, 1, 0);
    assert_answer("605#40 0310 01 00000000", "585#80 0310 01 24000008");

    assert_answer("000#8205", "705#00");
    assert_int_equal(board_read(0x1001, 0), 1);
}

TEST(the_emergency_identifier_changes_at_once) {
    assert_int_equal(board_write(0x1014, 0, 4, 0x705), 0x06090030);
    assert_written(0x1014, 0, 4, 0x87);
    bg_canopen_emergency(&board.node, 0x1000, 1, NULL);
    assert_sent("087#0010 01 0000000000");
    assert_written(0x1014, 0, 4, 0x80000087);
    bg_canopen_emergency(&board.node, 0x1000, 1, NULL);
    assert_int_equal(board_read(0x1003, 0), 2);
}

TEST(the_newest_emergency_waits_until_it_may_be_sent) {
    assert_written(0x1015, 0, 2, 500);
    for (uint16_t code = 0x1001; code <= 0x1003; code++)
        bg_canopen_emergency(&board.node, code, 1, NULL);
    board_run_ms(49);
    assert_sent("085#0110 01 0000000000");
    board_run_ms(1);
    assert_sent("085#0310 01 0000000000");

    board_send("000#0205");
    bg_canopen_emergency(&board.node, 0, 0, NULL);
    board_run_ms(1000);
    assert_sent("");
    assert_answer("000#8005", "085#0000 00 0000000000");
}

TEST(a_communication_error_does_what_1029h_says) {
    const uint8_t states[] = {0x7F, 0x05, 0x04};
    assert_int_equal(board_write(0x1029, 1, 1, 3), 0x06090030);
    for (unsigned behaviour = 0; behaviour < 3; behaviour++) {
        assert_answer("000#8105", "705#00");
        assert_written(0x1029, 1, 1, behaviour);
        assert_answer("000#0105", FIRST_PDO);
        bg_canopen_communication_error(&board.node, 0x8110);
        assert_sent("085#1081 11 0000000000");
        assert_int_equal(board.node.state, states[behaviour]);
    }
    bg_canopen_react(&board.node, BG_ON_ERROR_PRE_OPERATIONAL);
    assert_int_equal(board.node.state, 0x04);
}

TEST(communication_errors_and_device_errors_end_separately) {
    bg_canopen_communication_error(&board.node, 0);
    bg_canopen_communication_error(&board.node, 0x8110);
    bg_canopen_emergency(&board.node, 0xFF00, 0x81, NULL);
    bg_canopen_communication_error(&board.node, 0);
    assert_sent("085#1081110000000000, 085#00FF910000000000, 085#0000810000000000");
}

static uint64_t copy_offset(bg_device *device) {
    board.values.position[0] = board.values.offset;
    board.values.position[1]++;
    return device->now_ns + 10 * BG_MS;
}

TEST(firmware_runs_at_its_deadline_and_after_a_write) {
    board.firmware.common.process = copy_offset;
    board_power_on();
    board_run_ms(25);
    assert_int_equal(board.values.position[1], 3);
    bg_canopen_receive(&board.node, &(bg_can_frame){0x605, 8, {0x2B, 0x00, 0x20, 0, 7}},
                       board.now_ns);
    assert_answer("605#40 2060 01 00000000",
                  "705#00, 585#60 0020 00 00000000, 585#43 2060 01 07000000");
}

static bg_can_frame random_frame(uint64_t *seed) {
    static const uint16_t ids[] = {0x000, 0x080, 0x7E5, 0x7E5, 0x605, 0x605, 0x605, 0x605};
    const bg_dictionary *dictionary = board.firmware.common.dictionary;
    uint64_t dice = test_random(seed);
    bg_can_frame frame = {ids[dice % 8], 8, {0}};
    bg_put_u64(frame.data, test_random(seed) & (dice & 8 ? UINT64_MAX : 0xFF07FFFFFF));
    if (frame.id == 0x605) {
        bg_put_u16(frame.data + 1,
                   dictionary->objects[(dice >> 8) % dictionary->object_count].index);
    } else if (frame.id == 0x000) {
        frame = (bg_can_frame){0x000, 2, {(uint8_t)(dice >> 8 & 0x83)}};
    } else if (frame.id == 0x080) {
        frame.length = dice >> 8 & 1;
    }
    return frame;
}

TEST(random_frames_leave_a_node_that_works) {
    uint64_t seed = 301;
    for (unsigned i = 0; i < 100000; i++) {
        bg_can_frame frame = random_frame(&seed);
        bg_canopen_receive(&board.node, &frame, board.now_ns);
        board_run_ms(1);
        assert_true(board.due_ns > board.now_ns);
        board.sent[0] = '\0';
    }
    board_power_on();
    assert_sent("705#00");
    assert_int_equal(board_read(0x1000, 0), 0x00080196);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BOARD_TEST(the_heartbeat_shows_each_state),
        BOARD_TEST(other_nmt_frames_change_nothing),
        BOARD_TEST(a_reset_of_communication_leaves_the_application_alone),
        BOARD_TEST(a_node_may_start_by_itself),
        BOARD_TEST(a_firmware_that_names_no_store_refuses_to_save_and_loads_nothing),
        BOARD_TEST(exactly_the_identifiers_of_7_3_5_are_restricted),
        BOARD_TEST(save_and_load_need_their_signatures),
        BOARD_TEST(each_class_is_saved_and_restored_by_itself),
        BOARD_TEST(some_values_are_stored_at_once_and_some_only_by_the_firmware),
        BOARD_TEST(stored_cob_ids_follow_the_node_id),
        BOARD_TEST(a_damaged_store_is_reported_after_the_boot_up),
        BOARD_TEST(an_emergency_sets_the_register_and_the_history),
        BOARD_TEST(the_emergency_identifier_changes_at_once),
        BOARD_TEST(the_newest_emergency_waits_until_it_may_be_sent),
        BOARD_TEST(a_communication_error_does_what_1029h_says),
        BOARD_TEST(communication_errors_and_device_errors_end_separately),
        BOARD_TEST(firmware_runs_at_its_deadline_and_after_a_write),
        BOARD_TEST(random_frames_leave_a_node_that_works),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
