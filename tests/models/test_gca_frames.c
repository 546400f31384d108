/* Every frame example in the GCA manual, byte for byte. */
#include "tests/support/can_rig.h"

#include "core/time.h"

static void exchange(can_rig *rig, const char *request, const char *answer) {
    can_rig_send(rig, "%s", request);
    assert_frame(rig, answer);
}

static can_rig *boot(const char *twin) {
    can_rig *rig = can_rig_start(twin);
    assert_frame(rig, "704#00");
    return rig;
}

static void save(can_rig *rig) {
    exchange(rig, "604#23 10 10 01 73 61 76 65", "584#60 10 10 01 00 00 00 00");
}

static void tell(can_rig *rig, const char *frame) {
    can_rig_send(rig, "%s", frame);
    can_rig_run(rig, 5 * BG_MS);
    can_rig_forget(rig);
}

TEST(nmt_commands_and_heartbeats_5_and_9) {
    can_rig *rig = boot("gca-dual");
    assert_frame(rig, "705#00");
    exchange(rig, "604#2B 17 10 00 64 00 00 00", "584#60 17 10 00 00 00 00 00");
    assert_frame(rig, "704#7F");
    tell(rig, "000#01 04");
    assert_frame(rig, "704#05");
    tell(rig, "000#80 00");
    assert_frame(rig, "704#7F");
    tell(rig, "000#02 04");
    assert_frame(rig, "704#04");
    exchange(rig, "000#81 05", "705#00");
    assert_frame(rig, "704#04");
    exchange(rig, "000#82 05", "705#00");
    can_rig_stop(rig);
}

TEST(save_and_load_6_2) {
    can_rig *rig = boot("gca");
    exchange(rig, "604#2F 03 21 00 32 00 00 00", "584#60 03 21 00 00 00 00 00");
    save(rig);
    exchange(rig, "000#81 04", "704#00");
    exchange(rig, "604#23 11 10 01 6C 6F 61 64", "584#60 11 10 01 00 00 00 00");
    exchange(rig, "604#40 03 21 00 00 00 00 00", "584#4F 03 21 00 32 00 00 00");
    exchange(rig, "000#81 04", "704#00");
    exchange(rig, "604#40 03 21 00 00 00 00 00", "584#4F 03 21 00 14 00 00 00");
    can_rig_stop(rig);
}

TEST(node_id_6_3_1) {
    can_rig *rig = boot("gca");
    exchange(rig, "604#2F 01 30 00 09 00 00 00", "584#60 01 30 00 00 00 00 00");
    exchange(rig, "000#81 04", "704#00"); /* not saved */
    exchange(rig, "604#2F 01 30 00 09 00 00 00", "584#60 01 30 00 00 00 00 00");
    exchange(rig, "604#2F 01 30 00 00 00 00 00", "584#80 01 30 00 32 00 09 06");
    exchange(rig, "604#2F 01 30 00 80 00 00 00", "584#80 01 30 00 31 00 09 06");
    save(rig);
    exchange(rig, "000#81 04", "709#00");
    exchange(rig, "609#40 00 12 01 00 00 00 00", "589#43 00 12 01 09 06 00 00");
    exchange(rig, "609#40 14 10 00 00 00 00 00", "589#43 14 10 00 89 00 00 00");
    exchange(rig, "000#01 09", "189#?? ?? ?? ?? 00 00 00 00");
    can_rig_stop(rig);
}

TEST(bit_rate_6_3_2) {
    const uint32_t rates[] = {1000000, 800000, 500000, 250000, 125000, 100000, 50000, 20000, 10000};
    can_rig *rig = boot("gca");
    for (unsigned index = 0; index < 9; index++) {
        can_rig_send(rig, "604#2F 00 30 00 %02X 00 00 00", index);
        assert_frame(rig, "584#60 00 30 00 00 00 00 00");
        save(rig);
        can_rig_command(rig, "power 4 cycle");
        can_rig_run(rig, 100 * BG_MS);
        assert_int_equal(can_rig_read(rig, 4, 0x3000, 0, NULL), CAN_RIG_NO_ANSWER);
        can_rig_set_bitrate(rig, rates[index]);
        assert_int_equal(can_rig_uint(rig, 4, 0x3000, 0), index);
    }
    exchange(rig, "604#2F 00 30 00 09 00 00 00", "584#80 00 30 00 31 00 09 06");
    can_rig_stop(rig);
}

static void assert_length(can_rig *rig, const char *answer) {
    exchange(rig, "604#40 20 60 01 00 00 00 00", answer);
}

TEST(direction_resolution_and_preset_6_3_3_to_6_3_5) {
    can_rig *rig = boot("gca,position=1");
    assert_length(rig, "584#43 20 60 01 10 27 00 00");
    exchange(rig, "604#2B 00 60 00 01 00 00 00", "584#60 00 60 00 00 00 00 00");
    assert_length(rig, "584#43 20 60 01 F0 D8 FF FF");
    exchange(rig, "604#2B 00 60 00 05 00 00 00", "584#60 00 60 00 00 00 00 00");
    assert_length(rig, "584#43 20 60 01 18 FC FF FF");
    exchange(rig, "604#2F 02 21 01 00 00 00 00", "584#60 02 21 01 00 00 00 00");
    exchange(rig, "604#40 00 60 00 00 00 00 00", "584#4B 00 60 00 04 00 00 00");
    exchange(rig, "604#23 05 60 01 80 96 98 00", "584#60 05 60 01 00 00 00 00");
    assert_length(rig, "584#43 20 60 01 64 00 00 00");
    exchange(rig, "604#23 05 60 01 40 42 0F 00", "584#60 05 60 01 00 00 00 00");
    assert_length(rig, "584#43 20 60 01 E8 03 00 00");

    exchange(rig, "604#23 10 60 01 2C 01 00 00", "584#60 10 60 01 00 00 00 00");
    assert_length(rig, "584#43 20 60 01 2C 01 00 00");
    exchange(rig, "604#23 10 60 01 00 00 00 00", "584#60 10 60 01 00 00 00 00");
    assert_length(rig, "584#43 20 60 01 00 00 00 00");
    exchange(rig, "604#2B 00 60 00 00 00 00 00", "584#60 00 60 00 00 00 00 00");
    exchange(rig, "604#23 10 60 01 B8 0B 00 00", "584#60 10 60 01 00 00 00 00");
    assert_length(rig, "584#43 20 60 01 B8 0B 00 00");
    can_rig_stop(rig);
}

TEST(angle_zero_6_3_8) {
    can_rig *rig = boot("gca-incl,slope=1.5707963");
    exchange(rig, "604#40 10 68 00 00 00 00 00", "584#4B 10 68 00 84 03 00 00");
    exchange(rig, "604#2B 12 68 00 00 00 00 00", "584#60 12 68 00 00 00 00 00");
    exchange(rig, "604#40 10 68 00 00 00 00 00", "584#4B 10 68 00 00 00 00 00");
    exchange(rig, "604#40 13 68 00 00 00 00 00", "584#4B 13 68 00 7C FC 00 00");
    can_rig_stop(rig);
}

TEST(default_pdos_7_3) {
    can_rig *rig = boot("gca-incl,position=1,slope=1.5707963");
    assert_silence(rig, CAN_RIG_ANY, BG_SECOND);
    exchange(rig, "000#01 00", "184#10 27 00 00 00 00 00 00");
    assert_frame(rig, "284#84 03 00 00 00 00 00 00");
    can_rig_run(rig, 50 * BG_MS);
    assert_int_equal(can_rig_count(rig, 0x184, BG_SECOND), 10);
    assert_int_equal(can_rig_count(rig, 0x284, BG_SECOND), 10);
    can_rig_stop(rig);

    rig = boot("gca,position=1");
    exchange(rig, "000#01 00", "184#10 27 00 00 00 00 00 00");
    assert_silence(rig, 0x284, BG_SECOND);
    can_rig_stop(rig);
}

TEST(mapping_procedure_7_4_1) {
    can_rig *rig = boot("gca-incl,position=1,slope=1.5707963");
    exchange(rig, "604#23 00 18 01 00 00 00 80", "584#60 00 18 01 00 00 00 00");
    exchange(rig, "604#2F 00 1A 00 00 00 00 00", "584#60 00 1A 00 00 00 00 00");
    exchange(rig, "604#23 00 1A 01 10 00 10 68", "584#60 00 1A 01 00 00 00 00");
    exchange(rig, "604#23 00 1A 02 08 00 99 21", "584#60 00 1A 02 00 00 00 00");
    exchange(rig, "604#23 00 1A 03 20 00 04 60", "584#60 00 1A 03 00 00 00 00");
    exchange(rig, "604#2F 00 1A 00 03 00 00 00", "584#60 00 1A 00 00 00 00 00");
    exchange(rig, "604#23 00 18 01 84 01 00 40", "584#60 00 18 01 00 00 00 00");
    exchange(rig, "000#01 04", "184#84 03 00 10 27 00 00");
    can_rig_stop(rig);
}

TEST(emergencies_8_5) {
    const char *const cases[][2] = {
        {"generic", "084#00 10 01 00 00 00 00 00"},
        {"can-overrun", "084#10 81 11 00 00 00 00 00"},
        {"wire-break", "084#00 FF 81 01 00 00 00 00"},
        {"length-sensor", "084#00 FF 81 02 00 00 00 00"},
        {"inclinometer", "084#00 FF 81 03 00 00 00 00"},
    };
    can_rig *rig = boot("gca-incl");
    for (size_t i = 0; i < 5; i++) {
        can_rig_command(rig, "fault 4 %s on", cases[i][0]);
        assert_frame(rig, cases[i][1]);
        can_rig_command(rig, "fault 4 %s off", cases[i][0]);
        assert_frame(rig, "084#00 00 00 00 00 00 00 00");
    }
    assert_silence(rig, 0x084, BG_SECOND);
    can_rig_stop(rig);
}

TEST(emergency_cob_id_keeps_its_distance_8_2) {
    can_rig *rig = boot("gca");
    exchange(rig, "604#23 14 10 00 87 00 00 00", "584#60 14 10 00 00 00 00 00");
    can_rig_command(rig, "fault 4 wire-break on");
    assert_frame(rig, "087#00 FF 81 01 00 00 00 00");
    exchange(rig, "604#2F 01 30 00 09 00 00 00", "584#60 01 30 00 00 00 00 00");
    save(rig);
    exchange(rig, "000#81 04", "709#00");
    assert_frame(rig, "08C#00 FF 81 01 00 00 00 00");
    can_rig_stop(rig);
}

TEST(lss_10_2) {
    can_rig *rig = boot("gca,serial=0x12345678");
    tell(rig, "7E5#04 01 00 00 00 00 00 00");
    can_rig_send(rig, "7E5#5A 00 00 00 00 00 00 00");
    assert_silence(rig, 0x7E4, BG_SECOND); /* only in Stopped */

    tell(rig, "000#02 04");
    tell(rig, "7E5#40 5F 00 00 00 00 00 00");
    tell(rig, "7E5#41 21 05 00 00 00 00 00");
    tell(rig, "7E5#42 00 00 00 00 00 00 00");
    exchange(rig, "7E5#43 78 56 34 12 00 00 00", "7E4#44 01 00 00 00 00 00 00");
    exchange(rig, "7E5#5A 00 00 00 00 00 00 00", "7E4#5A 5F 00 00 00 00 00 00");
    exchange(rig, "7E5#5B 00 00 00 00 00 00 00", "7E4#5B 21 05 00 00 00 00 00");
    exchange(rig, "7E5#5C 00 00 00 00 00 00 00", "7E4#5C 00 00 00 00 00 00 00");
    exchange(rig, "7E5#5D 00 00 00 00 00 00 00", "7E4#5D 78 56 34 12 00 00 00");
    exchange(rig, "7E5#5E 00 00 00 00 00 00 00", "7E4#5E 04 00 00 00 00 00 00");
    exchange(rig, "7E5#11 80 00 00 00 00 00 00", "7E4#11 01 00 00 00 00 00 00");
    exchange(rig, "7E5#11 0B 00 00 00 00 00 00", "7E4#11 00 00 00 00 00 00 00");
    exchange(rig, "7E5#13 00 09 00 00 00 00 00", "7E4#13 01 00 00 00 00 00 00");
    exchange(rig, "7E5#13 00 02 00 00 00 00 00", "7E4#13 00 00 00 00 00 00 00");
    exchange(rig, "7E5#17 00 00 00 00 00 00 00", "7E4#17 00 00 00 00 00 00 00");
    tell(rig, "7E5#15 0A 00 00 00 00 00 00");
    can_rig_set_bitrate(rig, 500000);
    can_rig_run(rig, 50 * BG_MS);
    exchange(rig, "7E5#5D 00 00 00 00 00 00 00", "7E4#5D 78 56 34 12 00 00 00");
    tell(rig, "7E5#04 00 00 00 00 00 00 00");

    can_rig_command(rig, "power 4 cycle");
    assert_frame(rig, "70B#00");
    assert_int_equal(can_rig_uint(rig, 11, 0x3001, 0), 11);
    assert_int_equal(can_rig_uint(rig, 11, 0x3000, 0), 2);
    can_rig_stop(rig);
}

TEST(lss_range_request_10_2) {
    can_rig *rig = boot("gca,serial=0x50");
    tell(rig, "000#02 04");
    for (unsigned highest = 0x4F; highest <= 0x50; highest++) {
        tell(rig, "7E5#46 5F 00 00 00 00 00 00");
        tell(rig, "7E5#47 21 05 00 00 00 00 00");
        tell(rig, "7E5#48 00 00 00 00 00 00 00");
        tell(rig, "7E5#49 01 00 00 00 00 00 00");
        tell(rig, "7E5#4A 10 00 00 00 00 00 00");
        can_rig_send(rig, "7E5#4B %02X 00 00 00 00 00 00", highest);
        if (highest < 0x50)
            assert_silence(rig, 0x7E4, BG_SECOND);
    }
    assert_frame(rig, "7E4#4F 00 00 00 00 00 00 00");
    can_rig_stop(rig);
}

TEST(firmware_version_comes_in_a_segment_11_1) {
    can_rig *rig = boot("gca");
    exchange(rig, "604#40 0A 10 00 00 00 00 00", "584#41 0A 10 00 05 00 00 00");
    exchange(rig, "604#60 00 00 00 00 00 00 00", "584#05 30 34 56 30 37 00 00");
    can_rig_stop(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nmt_commands_and_heartbeats_5_and_9),
        cmocka_unit_test(save_and_load_6_2),
        cmocka_unit_test(node_id_6_3_1),
        cmocka_unit_test(bit_rate_6_3_2),
        cmocka_unit_test(direction_resolution_and_preset_6_3_3_to_6_3_5),
        cmocka_unit_test(angle_zero_6_3_8),
        cmocka_unit_test(default_pdos_7_3),
        cmocka_unit_test(mapping_procedure_7_4_1),
        cmocka_unit_test(emergencies_8_5),
        cmocka_unit_test(emergency_cob_id_keeps_its_distance_8_2),
        cmocka_unit_test(lss_10_2),
        cmocka_unit_test(lss_range_request_10_2),
        cmocka_unit_test(firmware_version_comes_in_a_segment_11_1),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
