/* Transmit PDOs as in CiA 301, 7.2.2, 7.5.2.37 and 7.5.2.38. */
#include "tests/device/board.h"

#include "device/mapping.h"

#define PDO "185#0100000002000000"

static void start(const char *sent) {
    board.values.position[0] = 1;
    board.values.position[1] = 2;
    assert_answer("000#0105", sent);
}

static void set_while_off(uint8_t subindex, unsigned size, uint32_t value) {
    assert_written(0x1800, 1, 4, 0x80000185);
    assert_written(0x1800, subindex, size, value);
    assert_written(0x1800, 1, 4, 0x185);
}

/* TPDO2 is on, and sends nothing as long as its mapping is empty. */
static void map_second(const uint32_t *entries, uint8_t count) {
    assert_written(0x1801, 1, 4, 0x80000000);
    assert_written(0x1A01, 0, 1, 0);
    for (uint8_t i = 0; i < count; i++)
        assert_written(0x1A01, (uint8_t)(i + 1), 4, entries[i]);
    assert_written(0x1A01, 0, 1, count);
    assert_written(0x1801, 1, 4, 0x40000285);
}

TEST(the_event_timer_runs_only_while_operational) {
    assert_written(0x1800, 5, 2, 100);
    board_run_ms(530);
    start(PDO);
    board_run_ms(99);
    assert_answer("000#0105", "");
    board_run_ms(101);
    assert_sent(PDO "," PDO);
    board_send("000#8005");
    assert_int_equal(board.due_ns, BG_NEVER);
}

TEST(late_calls_do_not_shift_the_timers) {
    uint64_t start_ns = board.now_ns;
    assert_written(0x1800, 5, 2, 10);
    assert_written(0x1017, 0, 2, 10);
    start(PDO);
    for (unsigned i = 1; i <= 100; i++) {
        assert_int_equal(board.due_ns, start_ns + 10 * BG_MS * i);
        board.due_ns = bg_canopen_process(&board.node, board.due_ns + 3 * BG_MS);
        assert_sent(PDO ",705#05");
    }
    uint64_t late_ns = board.due_ns + 555 * BG_MS;
    assert_int_equal(bg_canopen_process(&board.node, late_ns), late_ns + 10 * BG_MS);
    assert_sent(PDO ",705#05");
}

TEST(only_a_change_of_the_timer_restarts_it) {
    assert_written(0x1800, 5, 2, 100);
    start(PDO);
    board_run_ms(60);
    assert_written(0x1015, 0, 2, 1);
    board_run_ms(60);
    assert_sent(PDO);
    assert_written(0x1800, 5, 2, 30);
    assert_int_equal(board.due_ns, board.now_ns + 30 * BG_MS);
    assert_written(0x1800, 5, 2, 0);
    assert_int_equal(board.due_ns, BG_NEVER);
}

TEST(the_inhibit_time_holds_back_events_and_the_timer) {
    assert_int_equal(board_write(0x1800, 3, 2, 500), 0x06090030);
    assert_written(0x1800, 3, 2, 0);
    set_while_off(3, 2, 500);
    start(PDO);
    bg_canopen_trigger_pdo(&board.node, 0);
    bg_canopen_trigger_pdo(&board.node, 0);
    board_run_ms(49);
    assert_sent("");
    board_run_ms(200);
    assert_sent(PDO);
    assert_written(0x1800, 5, 2, 10);
    board_run_ms(110);
    assert_sent(PDO "," PDO "," PDO);
}

TEST(a_cyclic_pdo_goes_with_every_nth_sync) {
    const uint8_t types[] = {1, 2, 3, 240};
    assert_written(0x1800, 5, 2, 10);
    assert_written(0x1800, 2, 1, 7);
    assert_answer("080#", "");
    start("");
    for (unsigned i = 0; i < sizeof types; i++) {
        assert_written(0x1800, 2, 1, types[i]);
        for (unsigned sync = 1; sync <= 2U * types[i]; sync++)
            assert_answer("080#", sync % types[i] ? "" : PDO);
    }
    assert_int_equal(board.due_ns, BG_NEVER);
}

TEST(an_acyclic_pdo_needs_an_event_and_then_a_sync) {
    assert_written(0x1800, 2, 1, 0);
    start("");
    assert_answer("080#", PDO);
    assert_answer("080#", "");
    bg_canopen_trigger_pdo(&board.node, 0);
    board_run_ms(10);
    assert_sent("");
    assert_answer("080#", PDO);
    board.values.position[1] = -1;
    assert_answer("080#", "185#01000000FFFFFFFF");
    assert_answer("080#", "");
}

TEST(the_sync_start_value_picks_the_first_sync) {
    assert_written(0x1800, 2, 1, 2);
    assert_int_equal(board_write(0x1800, 6, 1, 3), 0x06090030);
    set_while_off(6, 1, 3);
    start("");
    assert_answer("080#01", "");
    assert_answer("080#02", "");
    assert_answer("080#03", PDO);
    assert_answer("080#04", "");
    assert_answer("080#01", PDO);
    assert_answer("080#02", "");
    assert_answer("080#0300", "");
}

TEST(sync_has_the_identifier_in_1005h) {
    assert_int_equal(board_write(0x1005, 0, 4, 0x40000080), 0x06090030);
    assert_int_equal(board_write(0x1005, 0, 4, 0x80000000), 0x06090030);
    assert_written(0x1005, 0, 4, 0x100);
    assert_written(0x1800, 2, 1, 1);
    start("");
    assert_answer("080#", "");
    assert_answer("100#", PDO);
}

TEST(reserved_and_remote_types_are_refused) {
    for (uint32_t type = 241; type <= 253; type++)
        assert_int_equal(board_write(0x1800, 2, 1, type), 0x06090030);
    assert_written(0x1800, 2, 1, 255);
}

TEST(a_cob_id_changes_only_while_the_pdo_is_off) {
    const uint32_t refused[] = {0x000, 0x07F, 0x101, 0x180, 0x581, 0x5FF, 0x601,
                                0x67F, 0x6E0, 0x6FF, 0x701, 0x7FF, 0x985, 0x20000185};
    assert_int_equal(board_write(0x1800, 1, 4, 0x186), 0x06090030);
    assert_written(0x1800, 1, 4, 0x40000185);
    assert_written(0x1800, 1, 4, 0x80000000);
    start("");
    for (size_t i = 0; i < BG_LENGTH(refused); i++)
        assert_int_equal(board_write(0x1800, 1, 4, refused[i]), 0x06090030);
    assert_written(0x1800, 1, 4, 0x6DF);
    assert_sent("6DF#0100000002000000");
}

TEST(mapping_follows_the_procedure) {
    assert_int_equal(board_write(0x1A00, 0, 1, 0), 0x06010000);
    assert_written(0x1800, 1, 4, 0x80000185);
    assert_int_equal(board_write(0x1A00, 1, 4, 0x20000010), 0x06010000);
    assert_written(0x1A00, 0, 1, 0);
    assert_int_equal(board_write(0x1A00, 1, 4, 0x12340010), 0x06020000);
    assert_int_equal(board_write(0x1A00, 1, 4, 0x60200320), 0x06020000);
    assert_int_equal(board_write(0x1A00, 1, 4, 0x00000008), 0x06020000);
    assert_int_equal(board_write(0x1A00, 1, 4, 0x10000020), 0x06040041);
    assert_int_equal(board_write(0x1A00, 1, 4, 0x20000020), 0x06040041);
    assert_int_equal(board_write(0x1A00, 1, 4, 0x60200110), 0x06040041);
    assert_written(0x1A00, 3, 4, 0x20040001);
    assert_int_equal(board_write(0x1A00, 0, 1, 3), 0x06040042);
    assert_int_equal(board_write(0x1A00, 0, 1, 9), 0x06090031);
    assert_int_equal(board_read(0x1A00, 0), 0);
    assert_written(0x1800, 1, 4, 0x185);
    start("");
}

TEST(bits_and_gaps_are_packed_from_the_lowest_bit) {
    board.values.flag = 1;
    board.values.wide = -2;
    board.values.offset = 0x55;
    map_second((const uint32_t[]){0x20040001, 0x00010001, 0x20050018, 0x00050008, 0x20000010}, 5);
    /* 1 + (FFFFFEh << 2) + (55h << 34), in 50 bits */
    start(PDO ",285#F9FFFF03540100");
    assert_int_equal(board.latches, 1);
    board.values.counter = 0x8877665544332211;
    map_second((const uint32_t[]){0x20030040}, 1);
    assert_sent("285#1122334455667788");
}

TEST(entries_change_in_place_where_cob_id_and_count_are_constants) {
    board.values.offset = 7;
    assert_written(0x1A03, 2, 4, 0x20000010);
    assert_int_equal(board_write(0x1A03, 1, 4, 0x20030040), 0x06040042);
    start(PDO ",485#0700");
}

static void pad_with_status(bg_canopen *node, unsigned number, bg_can_frame *frame) {
    (void)node;
    frame->length = board.values.flag ? 0 : 8;
    frame->data[7] = (uint8_t)(0xE0 + number);
}

TEST(firmware_may_remap_finish_or_cancel_a_pdo) {
    board.firmware.finish_pdo = pad_with_status;
    start("185#01000000020000E0");
    board.values.tpdo[1].count = 1;
    bg_canopen_refresh(&board.node);
    board_run_ms(0);
    assert_sent("285#01000000000000E1");
    board.values.flag = 1;
    bg_canopen_trigger_pdo(&board.node, 0);
    board_run_ms(0);
    assert_sent("");
}

static void find_fault(bg_device *device) {
    bg_canopen_emergency((bg_canopen *)device, 0x5000, 1, NULL);
    bg_canopen_react((bg_canopen *)device, BG_ON_ERROR_STOP);
}

TEST(a_fault_found_while_sampling_stops_the_pdo) {
    board.firmware.common.latch = find_fault;
    start("085#0050 01 0000000000");
    board_run_ms(1000);
    assert_sent("");
}

TEST(a_process_image_may_be_longer_than_a_frame) {
    const uint32_t mappings[] = {0x60200120, 0x20040001, 0x00000003,
                                 0x60200220, 0x00000050, 0x20040001};
    const uint8_t expected[] = {0x44, 0x33, 0x22, 0x11, 0xF1, 0xFF, 0xFF, 0xFF, 0x0F, 0,
                                0,    0,    0,    0,    0,    0,    0,    0,    0x10};
    bg_device ethercat = {.firmware = &board.firmware.common, .data = &board.values};
    bg_mapped entries[BG_LENGTH(mappings)];
    uint8_t image[sizeof expected] = {[4] = 0xAA, [8] = 0xAA, [12] = 0xAA, [18] = 0xAA};
    board.values.position[0] = 0x11223344;
    board.values.position[1] = -1;
    board.values.flag = 1;
    for (size_t i = 0; i < BG_LENGTH(mappings); i++)
        assert_int_equal(bg_mapping_resolve(&ethercat, mappings[i], &entries[i]), 0);
    assert_int_equal(bg_mapping_pack(&ethercat, entries, BG_LENGTH(entries), image), sizeof image);
    assert_memory_equal(image, expected, sizeof image);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BOARD_TEST(the_event_timer_runs_only_while_operational),
        BOARD_TEST(late_calls_do_not_shift_the_timers),
        BOARD_TEST(only_a_change_of_the_timer_restarts_it),
        BOARD_TEST(the_inhibit_time_holds_back_events_and_the_timer),
        BOARD_TEST(a_cyclic_pdo_goes_with_every_nth_sync),
        BOARD_TEST(an_acyclic_pdo_needs_an_event_and_then_a_sync),
        BOARD_TEST(the_sync_start_value_picks_the_first_sync),
        BOARD_TEST(sync_has_the_identifier_in_1005h),
        BOARD_TEST(reserved_and_remote_types_are_refused),
        BOARD_TEST(a_cob_id_changes_only_while_the_pdo_is_off),
        BOARD_TEST(mapping_follows_the_procedure),
        BOARD_TEST(bits_and_gaps_are_packed_from_the_lowest_bit),
        BOARD_TEST(entries_change_in_place_where_cob_id_and_count_are_constants),
        BOARD_TEST(firmware_may_remap_finish_or_cancel_a_pdo),
        BOARD_TEST(a_fault_found_while_sampling_stops_the_pdo),
        BOARD_TEST(a_process_image_may_be_longer_than_a_frame),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
