/* The GSV-6's communication objects. Frames and figures are the manual's. */
#include "tests/models/gsv6_rig.h"

static void reset(uint8_t command) {
    can_rig_nmt(rig, command, NODE);
    assert_frame(rig, "740#00");
}

/* The manual's five steps, but for the last. */
static void begin_remapping(unsigned n, const uint32_t *entries, uint8_t count) {
    uint16_t parameter = (uint16_t)(0x1800 + n), mapping = (uint16_t)(0x1A00 + n);
    SET(parameter, 1, 4, (int64_t)(GET(parameter, 1) | 0x80000000));
    SET(mapping, 0, 1, 0);
    for (uint8_t i = 0; i < count; i++)
        SET(mapping, (uint8_t)(i + 1), 4, entries[i]);
    if (count)
        SET(mapping, 0, 1, count);
}

static void remap(unsigned n, const uint32_t *entries, uint8_t count) {
    begin_remapping(n, entries, count);
    SET((uint16_t)(0x1800 + n), 1, 4, 0x400001C0 + 0x100 * n);
}

TEST(the_commissioning_example_runs_byte_for_byte) {
    start("gsv6");
    can_rig_send(rig, "640#40 00 10 00 00 00 00 00");
    assert_frame(rig, "5C0#43 00 10 00 94 01 02 80");
    can_rig_send(rig, "640#40 00 18 05 00 00 00 00");
    assert_frame(rig, "5C0#4B 00 18 05 E8 03 00 00");
    can_rig_send(rig, "640#2B 00 18 05 64 00 00 00");
    assert_frame(rig, "5C0#60 00 18 05 00 00 00 00");
    assert_silence(rig, CAN_RIG_ANY, 3 * BG_SECOND);
    can_rig_send(rig, "000#01 40");
    assert_in_range(can_rig_count(rig, 0x1C0, 9950 * BG_MS), 99, 100);
}

TEST(pdos_carry_two_floats_each_lowest_byte_first) {
    start("gsv6,ch1=0,ch2=0,ch3=0,ch4=0,ch5=0,ch6=0");
    for (uint8_t channel = 1; channel <= 6; channel++)
        assert_int_equal(can_rig_write_float(rig, NODE, 0x6127, channel, channel), 0);
    can_rig_send(rig, "000#01 00");
    uint64_t first_ns = assert_frame(rig, "1C0#00 00 80 3F 00 00 00 40").time_ns;
    uint64_t second_ns = assert_frame(rig, "2C0#00 00 40 40 00 00 80 40").time_ns;
    uint64_t third_ns = assert_frame(rig, "3C0#00 00 A0 40 00 00 C0 40").time_ns;
    assert_true(first_ns < second_ns && second_ns < third_ns);
    assert_int_equal(assert_frame(rig, "1C0#00 00 80 3F 00 00 00 40").time_ns - first_ns,
                     BG_SECOND);
}

TEST(the_heartbeat_shows_each_nmt_command) {
    start("gsv6");
    SET(0x1017, 0, 2, 100);
    assert_frame(rig, "740#7F");
    can_rig_send(rig, "000#01 40");
    assert_frame(rig, "740#05");
    can_rig_send(rig, "000#02 40");
    assert_frame(rig, "740#04");
    can_rig_send(rig, "000#80 40");
    assert_frame(rig, "740#7F");
    can_rig_send(rig, "000#81 40");
    assert_frame(rig, "740#00");
    can_rig_send(rig, "000#82 40");
    assert_frame(rig, "740#00");
    can_rig_send(rig, "000#02 00");
    assert_frame(rig, "740#04");
    assert_int_equal(can_rig_read(rig, NODE, 0x1000, 0, NULL), CAN_RIG_NO_ANSWER);
}

TEST(wrong_requests_get_the_listed_aborts) {
    start("gsv6");
    can_rig_send(rig, "640#40 00 10 01 00 00 00 00");
    assert_frame(rig, "5C0#80 00 10 01 11 00 09 06");
    can_rig_send(rig, "640#E0 00 10 00 00 00 00 00");
    assert_frame(rig, "5C0#80 00 10 00 01 00 04 05");
    assert_int_equal(can_rig_read(rig, NODE, 0x6125, 1, NULL), 0x06010001);
    assert_int_equal(can_rig_read(rig, NODE, 0x1800, 3, NULL), 0x06090011);
    assert_int_equal(PUT(0x1800, 2, 1, 1), 0x06010002);
    assert_int_equal(PUT(0x1017, 0, 1, 1), 0x06070013);
    assert_int_equal(PUT(0x1800, 1, 4, 0xC00001C1), 0x06090030);
    assert_int_equal(PUT(0x1800, 1, 4, 0x800001C0), 0x06090030);
    assert_int_equal(PUT(0x1011, 1, 4, BG_SIGNATURE_SAVE), 0x08000020);
}

TEST(it_has_no_sync_emcy_lss_name_or_save) {
    start("gsv6");
    static const uint16_t absent[] = {0x1003, 0x1005, 0x1008, 0x1010,
                                      0x1014, 0x1803, 0xFF00, 0xFF01};
    for (size_t i = 0; i < sizeof absent / sizeof *absent; i++)
        assert_int_equal(can_rig_read(rig, NODE, absent[i], 0, NULL), 0x06020000);
    can_rig_command(rig, "fault 64 excitation on");
    can_rig_send(rig, "7E5#04 01 00 00 00 00 00 00");
    can_rig_send(rig, "7E5#5E 00 00 00 00 00 00 00");
    assert_silence(rig, CAN_RIG_ANY, BG_SECOND);
}

/* The manual's table for 1011h:2 begins with the node ID, 40h. */
TEST(restoring_communication_restores_the_node_id) {
    const char *const resets[] = {"000#81 05", "000#82 05"};
    for (unsigned i = 0; i < 8; i++) {
        uint8_t subindex = (uint8_t)(1 + i / 2), node = subindex <= 2 ? 0x40 : 5;
        if (i)
            can_rig_stop(rig);
        rig = can_rig_start("gsv6@5,serial=12345678");
        assert_int_equal(can_rig_write(rig, 5, 0x1011, subindex, 4, BG_SIGNATURE_LOAD), 0);
        assert_int_equal(can_rig_uint(rig, 5, 0x1802, 1), 0x40000385);
        can_rig_forget(rig);
        can_rig_send(rig, "%s", resets[i % 2]);
        assert_frame(rig, node == 5 ? "705#00" : "740#00");
        assert_int_equal(can_rig_uint(rig, node, 0x1802, 1), 0x40000380 + node);
        can_rig_command(rig, "power %u cycle", node);
        assert_int_equal(can_rig_uint(rig, node, 0x1018, 4), 12345678);
    }
}

TEST(a_twin_at_another_bit_rate_is_not_heard) {
    rig = can_rig_start_with("gsv6,bitrate=500000+gsv6@2", (bg_sim_settings){.bitrate = 250000});
    assert_int_equal(can_rig_read(rig, NODE, 0x1000, 0, NULL), CAN_RIG_NO_ANSWER);
    assert_int_equal(can_rig_uint(rig, 2, 0x1000, 0), 0x80020194);
}

TEST(the_pdos_share_one_timer_and_it_is_stored_at_once) {
    start("gsv6");
    can_rig_nmt(rig, BG_NMT_START, NODE);
    SET(0x1802, 5, 2, 50);
    SET(0x1017, 0, 2, 30000);
    assert_in_range(can_rig_count(rig, 0x1C0, BG_SECOND), 19, 21);
    assert_in_range(can_rig_count(rig, 0x2C0, BG_SECOND), 19, 21);
    power_cycle();
    assert_int_equal(GET(0x1800, 5), 50);
    assert_int_equal(GET(0x1801, 5), 50);
    assert_int_equal(GET(0x1017, 0), 30000);
    SET(0x1800, 5, 2, 0);
    can_rig_send(rig, "000#01 40");
    assert_silence(rig, 0x3C0, 3 * BG_SECOND);
}

/* A PDO is 111 bits and a heartbeat 55; 80 % of 125 kbit/s is 100 bits a millisecond. */
TEST(a_load_over_80_per_cent_is_refused) {
    rig = can_rig_start_with("gsv6", (bg_sim_settings){.bitrate = 125000});
    assert_int_equal(PUT(0x1800, 5, 2, 3), 0x06090032);
    assert_int_equal(GET(0x1800, 5), 1000);
    SET(0x1800, 5, 2, 4);
    assert_int_equal(PUT(0x1017, 0, 2, 3), 0x06090032);
    SET(0x1017, 0, 2, 4);
    remap(2, NULL, 0);
    SET(0x1800, 5, 2, 3);
    begin_remapping(2, (uint32_t[]){0x61300520}, 1);
    assert_int_equal(PUT(0x1802, 1, 4, 0x400003C0), 0x06040043);
}

TEST(a_mapping_is_stored_by_the_last_step) {
    start("gsv6,ch3=0,ch4=3");
    remap(0, (uint32_t[]){0x61300320, 0x61500308, 0x61500408}, 3);
    remap(1, NULL, 0);
    begin_remapping(2, (uint32_t[]){0x61500108}, 1);
    power_cycle();
    assert_int_equal(GET(0x1A02, 1), 0x61300520);
    can_rig_send(rig, "000#01 40");
    assert_int_equal(can_rig_count(rig, 0x2C0, 2 * BG_SECOND), 0);
    assert_frame(rig, "1C0#00 00 00 00 00 02");
    assert_frame(rig, "3C0#?? ?? ?? ?? ?? ?? ?? ??");
}

TEST(only_values_and_statuses_that_fit_can_be_mapped) {
    start("gsv6");
    begin_remapping(0, NULL, 0);
    assert_int_equal(PUT(0x1A00, 1, 4, 0x71000110), 0x06040041);
    assert_int_equal(PUT(0x1A00, 1, 4, 0x61300720), 0x06040041);
    SET(0x1A00, 3, 4, 0x61500108);
    assert_int_equal(PUT(0x1A00, 0, 1, 3), 0x06040042);
    assert_int_equal(PUT(0x1A00, 8, 4, 0x61500108), 0x06090011);
}

static void change_both_groups(void) {
    SET(0x1800, 5, 2, 200);
    SET(0x6114, 1, 4, 20000);
}

static void check_groups(unsigned event_timer_ms, unsigned period_us) {
    assert_int_equal(GET(0x1801, 5), event_timer_ms);
    assert_int_equal(GET(0x6114, 1), period_us);
}

TEST(a_restore_waits_for_the_reset_of_its_group) {
    start("gsv6");
    change_both_groups();
    SET(0x1011, 1, 4, BG_SIGNATURE_LOAD);
    check_groups(200, 20000);
    reset(BG_NMT_RESET_COMMUNICATION);
    check_groups(1000, 20000);
    reset(BG_NMT_RESET_NODE);
    check_groups(1000, 100000);

    change_both_groups();
    SET(0x1011, 2, 4, BG_SIGNATURE_LOAD);
    reset(BG_NMT_RESET_NODE);
    check_groups(1000, 20000);

    change_both_groups();
    SET(0x1011, 3, 4, BG_SIGNATURE_LOAD);
    power_cycle();
    check_groups(200, 100000);

    begin_remapping(0, (uint32_t[]){0x61500108}, 1);
    SET(0x1011, 4, 4, BG_SIGNATURE_LOAD);
    reset(BG_NMT_RESET_COMMUNICATION);
    assert_int_equal(GET(0x1A00, 1), 0x61300120);
    check_groups(200, 100000);
}

TEST(two_signatures_in_order_end_canopen_at_the_next_restart) {
    start("gsv6,protocol=canopen");
    assert_int_equal(PUT(0x2038, 2, 4, 0x72704E41), 0x08000022);
    assert_int_equal(PUT(0x2038, 1, 4, 0x72704E41), 0x08000020);
    SET(0x2038, 1, 4, 0x432D454D);
    power_cycle();
    assert_int_equal(PUT(0x2038, 2, 4, 0x72704E41), 0x08000022);

    can_rig_send(rig, "640#23 38 20 01 4D 45 2D 43"); /* ME-C */
    assert_frame(rig, "5C0#60 38 20 01 00 00 00 00");
    can_rig_send(rig, "640#23 38 20 02 41 4E 70 72"); /* ANpr */
    assert_frame(rig, "5C0#60 38 20 02 00 00 00 00");
    SET(0x1011, 1, 4, BG_SIGNATURE_LOAD);
    reset(BG_NMT_RESET_COMMUNICATION);
    can_rig_send(rig, "000#81 40");
    assert_silence(rig, CAN_RIG_ANY, BG_SECOND);
    can_rig_command(rig, "power 64 cycle");
    can_rig_send(rig, "000#01 00");
    can_rig_send(rig, "640#40 00 10 00 00 00 00 00");
    assert_silence(rig, CAN_RIG_ANY, 3 * BG_SECOND);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        CASE(the_commissioning_example_runs_byte_for_byte),
        CASE(pdos_carry_two_floats_each_lowest_byte_first),
        CASE(the_heartbeat_shows_each_nmt_command),
        CASE(wrong_requests_get_the_listed_aborts),
        CASE(it_has_no_sync_emcy_lss_name_or_save),
        CASE(restoring_communication_restores_the_node_id),
        CASE(a_twin_at_another_bit_rate_is_not_heard),
        CASE(the_pdos_share_one_timer_and_it_is_stored_at_once),
        CASE(a_load_over_80_per_cent_is_refused),
        CASE(a_mapping_is_stored_by_the_last_step),
        CASE(only_values_and_statuses_that_fit_can_be_mapped),
        CASE(a_restore_waits_for_the_reset_of_its_group),
        CASE(two_signatures_in_order_end_canopen_at_the_next_restart)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
