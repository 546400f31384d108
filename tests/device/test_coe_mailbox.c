/* The CoE stack's mailbox services, as bytes on the wire. */
#include "tests/support/test.h"

#include <stdlib.h>
#include <string.h>

#include "tests/support/coe_probe.h"
#include "tests/support/ecat_rig.h"

static ecat_rig rig;
static uint8_t reply[BG_COE_MAILBOX_SIZE];

static int open_rig(void **state) {
    (void)state;
    ecat_rig_open(&rig, "probe", &probe_settings);
    return ecat_rig_enter(&rig, 1, BG_AL_PREOP);
}

static int close_rig(void **state) {
    (void)state;
    ecat_rig_close(&rig);
    return 0;
}

/* Hex bytes, and text between quotes. */
static size_t parse(const char *text, uint8_t *bytes) {
    size_t size = 0;
    while (*(text += strspn(text, " "))) {
        if (*text == '\'') {
            while (*++text != '\'')
                bytes[size++] = (uint8_t)*text;
            text++;
        } else {
            char *end;
            bytes[size++] = (uint8_t)strtoul(text, &end, 16);
            text = end;
        }
    }
    return size;
}

static void post(const char *message) {
    uint8_t mailbox[BG_COE_MAILBOX_SIZE] = {0};
    parse(message, mailbox);
    assert_true(ecat_rig_post(&rig, 1, mailbox));
}

/* From the CoE header on. */
static void post_coe(const char *body) {
    uint8_t mailbox[BG_COE_MAILBOX_SIZE] = {[5] = 3};
    mailbox[0] = (uint8_t)parse(body, mailbox + 6);
    assert_true(ecat_rig_post(&rig, 1, mailbox));
}

static void expect(unsigned type, const char *body) {
    uint8_t bytes[BG_COE_MAILBOX_SIZE];
    size_t size = parse(body, bytes);
    assert_true(ecat_rig_fetch(&rig, 1, reply));
    assert_memory_equal(reply + 6, bytes, size);
    assert_int_equal(bg_get_u16(reply), size);
    assert_int_equal(reply[5] & 0x0F, type);
}

static void converse(const char *request, const char *answer) {
    post_coe(request);
    expect(3, answer);
}

static bg_abort write_complete(uint16_t index, unsigned first, const char *text) {
    uint8_t bytes[64];
    return ecat_rig_download(&rig, 1, index, first | ECAT_COMPLETE, bytes, parse(text, bytes));
}

TEST(expedited_and_normal_transfers) {
    converse("00 20 40 18 10 01 0 0 0 0", "00 30 43 18 10 01 01 00 00 E0");
    converse("00 20 40 18 10 00", "00 30 4F 18 10 00 04 0 0 0");
    converse("00 20 40 08 10 00 0 0 0 0", "00 30 41 08 10 00 05 0 0 0 'Probe'");
    converse("00 20 40 00 20 00 0 0 0 0", "00 30 41 00 20 00 00 0 0 0");
    converse("00 20 2B 01 20 05 FD FF 0 0", "00 30 60 01 20 05 0 0 0 0");
    converse("00 20 40 01 20 05 0 0 0 0", "00 30 4B 01 20 05 FD FF 0 0");
    converse("00 20 22 01 20 01 09 AA AA AA", "00 30 60 01 20 01 0 0 0 0");
    converse("00 20 21 01 20 05 02 0 0 0 04 00", "00 30 60 01 20 05 0 0 0 0");
    assert_int_equal(ecat_rig_get(&rig, 1, PROBE_MIXED, 1), 9);
    assert_int_equal(ecat_rig_get(&rig, 1, PROBE_MIXED, 5), 4);
}

TEST(aborts_go_as_requests_and_name_the_object) {
    converse("00 20 40 34 12 00 0 0 0 0", "00 20 80 34 12 00 00 00 02 06");
    converse("00 20 40 00 FF 00 0 0 0 0", "00 20 80 00 FF 00 00 00 02 06");
    converse("00 20 40 01 20 04 0 0 0 0", "00 20 80 01 20 04 11 00 09 06");
    converse("00 20 40 02 20 00 0 0 0 0", "00 20 80 02 20 00 01 00 01 06");
    converse("00 20 23 00 10 00 0 0 0 0", "00 20 80 00 10 00 02 00 01 06");
    converse("00 20 2B 01 20 05 6 0 0 0", "00 20 80 01 20 05 31 00 09 06");
    converse("00 20 21 00 20 00 FF FF FF FF", "00 20 80 00 20 00 12 00 07 06");
    converse("00 20 A0 00 10 00 0 0 0 0", "00 20 80 00 10 00 01 00 04 05");
    converse("00 20 60 0 0 0 0 0 0 0", "00 20 80 00 10 00 01 00 04 05");
}

TEST(segments_carry_every_length) {
    uint8_t text[301];
    uint8_t back[301];
    for (size_t size = 0; size <= 300; size++) {
        for (size_t i = 0; i <= size; i++)
            text[i] = (uint8_t)('a' + (i + size) % 26);
        size_t length;
        assert_int_equal(ecat_rig_download(&rig, 1, PROBE_TEXT, 0, text, size), 0);
        assert_int_equal(ecat_rig_upload(&rig, 1, PROBE_TEXT, 0, back, sizeof back, &length), 0);
        assert_int_equal(length, size);
        assert_memory_equal(back, text, size);
    }
    assert_int_equal(ecat_rig_download(&rig, 1, PROBE_TEXT, 0, text, 301), 0x06070012);
}

TEST(segments_toggle_and_a_broken_download_changes_nothing) {
    converse("00 20 21 00 20 00 0A 0 0 0 'a'", "00 30 60 00 20 00 0 0 0 0");
    converse("00 20 00 'bcdefgh'", "00 30 20 0 0 0 0 0 0 0");
    converse("00 20 1B 'ij' 0 0 0 0 0", "00 30 30 0 0 0 0 0 0 0");
    converse("00 20 21 00 20 00 0A 0 0 0 'x'", "00 30 60 00 20 00 0 0 0 0");
    converse("00 20 10 'xxxxxxx'", "00 20 80 00 20 00 00 00 03 05");
    converse("00 20 21 00 20 00 0A 0 0 0 'x'", "00 30 60 00 20 00 0 0 0 0");
    converse("00 20 01 'xxxxxxx'", "00 20 80 00 20 00 13 00 07 06");
    converse("00 20 21 00 20 00 08 0 0 0 'x'", "00 30 60 00 20 00 0 0 0 0");
    post_coe("00 20 80 00 20 00 00 00 00 08");
    converse("00 20 01 'xxxxxxx'", "00 20 80 00 20 00 01 00 04 05");
    converse("00 20 40 00 20 00 0 0 0 0", "00 30 41 00 20 00 0A 0 0 0 'abcdefghij'");
}

TEST(complete_access_packs_bits_and_passes_over_gaps) {
    converse("00 20 50 00 1C 00 0 0 0 0", "00 30 51 00 1C 00 06 0 0 0 04 00 01 02 03 04");
    converse("00 20 50 13 1C 00 0 0 0 0", "00 30 53 13 1C 00 01 00 00 1A");
    converse("00 20 50 12 1C 00 0 0 0 0", "00 30 5B 12 1C 00 0 0 0 0");
    assert_int_equal(write_complete(PROBE_MIXED, 0, "06 00 08 02 03 00 0 0 0 0"), 0);
    assert_int_equal(write_complete(PROBE_MIXED, 1, "09 01 06 00 0 0 0 0"), 0x06090031);
    assert_int_equal(write_complete(PROBE_MIXED, 1, "09 01 01 00"), 0x06070013);
    assert_int_equal(write_complete(PROBE_MIXED, 1, "09 01 01 00 0 0 0 0 0"), 0x06070012);
    assert_int_equal(write_complete(PROBE_MIXED, 2, "01"), 0x06010000);
    assert_int_equal(write_complete(0x1C00, 1, "1 2 3 4"), 0x06010002);
    converse("00 20 50 01 20 01 0 0 0 0", "00 30 51 01 20 01 08 0 0 0 08 02 03 00 D4 C3 B2 A1");
    assert_int_equal(ecat_rig_get(&rig, 1, PROBE_MIXED, 3), 1);
}

TEST(a_complete_mapping_is_taken_whole_or_not_at_all) {
    assert_int_equal(write_complete(0x1A00, 0, "02 00 10 03 00 60 20 00 00 10"), 0x06040041);
    converse("00 20 50 00 1A 00 0 0 0 0",
             "00 30 51 00 1A 00 0A 0 0 0 02 00 20 01 00 60 20 02 00 60");
    assert_int_equal(write_complete(0x1A00, 0, "01 00 10 03 00 60 0 0 0 0"), 0);
    converse("00 20 50 00 1A 00 0 0 0 0", "00 30 51 00 1A 00 06 0 0 0 01 00 10 03 00 60");
    assert_int_equal(write_complete(0x1C13, 1, "10 1A 00 1A"), 0);
    assert_int_equal(ecat_rig_get(&rig, 1, 0x1C13, 0), 2);
}

TEST(mailbox_errors) {
    post("0A 00 0 0 0 04");
    expect(0, "01 00 02 00");
    post("0A 00 0 0 1 03");
    expect(0, "01 00 03 00");
    post("0A 00 0 0 0 03 00 40");
    expect(0, "01 00 04 00");
    post("05 00 0 0 0 03 00 20 40");
    expect(0, "01 00 06 00");
    post("7B 00 0 0 0 03 00 20 40");
    expect(0, "01 00 08 00");
}

TEST(a_repeated_counter_is_dropped_and_replies_count_to_seven) {
    for (unsigned i = 0; i < 9; i++) {
        converse("00 20 40 01 10 00", "00 30 4F 01 10 00 0 0 0 0");
        assert_int_equal(reply[5] >> 4, i % 7 + 1);
    }
    post("0A 00 0 0 0 53 00 20 40 01 10 00");
    assert_true(ecat_rig_fetch(&rig, 1, reply));
    post("0A 00 0 0 0 53 00 20 40 01 10 00");
    assert_false(ecat_rig_fetch(&rig, 1, reply));
}

TEST(a_repeat_request_goes_before_newer_messages) {
    converse("00 20 2B 02 20 00 30 55 0 0", "00 30 60 02 20 00 0 0 0 0");
    ecat_rig_poke(&rig, 1, 0x080D, 2, 0x0300);
    assert_int_equal(ecat_rig_peek(&rig, 1, 0x080F, 1), 2);
    expect(3, "00 30 60 02 20 00 0 0 0 0");
    expect(3, "00 10 30 55 81 1 2 3 4 5");
    ecat_rig_poke(&rig, 1, 0x080D, 2, 0x0100);
    assert_int_equal(ecat_rig_peek(&rig, 1, 0x080F, 1), 0);
    expect(3, "00 10 30 55 81 1 2 3 4 5");
    assert_false(ecat_rig_fetch(&rig, 1, reply));
    assert_int_equal(ecat_rig_get(&rig, 1, 0x1001, 0), 0x81);
}

TEST(a_request_waits_while_a_reply_is_unread) {
    post_coe("00 20 40 18 10 02");
    post_coe("00 20 40 18 10 03");
    assert_false(ecat_rig_post(&rig, 1, reply));
    expect(3, "00 30 43 18 10 02 2 0 0 0");
    expect(3, "00 30 43 18 10 03 3 0 0 0");
}

TEST(the_list_of_objects_comes_in_fragments) {
    converse("00 80 01 0 0 0 00 00", "00 80 02 0 0 0 00 00 53 00 00 00 01 00 01 00 00 00");
    converse("00 80 01 0 0 0 03 00", "00 80 02 0 0 0 03 00 00 60");
    post_coe("00 80 01 0 0 0 01 00");
    assert_true(ecat_rig_fetch(&rig, 1, reply));
    assert_int_equal(bg_get_u16(reply), 122);
    assert_int_equal(bg_get_u64(reply + 8), 0x1000000100010082);
    assert_int_equal(bg_get_u16(reply + 126), PROBE_FILLER + 38);
    assert_true(ecat_rig_fetch(&rig, 1, reply));
    assert_int_equal(bg_get_u16(reply), 6 + 2 * 26);
    assert_int_equal(bg_get_u32(reply + 8), 2);
    assert_int_equal(bg_get_u16(reply + 12), PROBE_FILLER + 39);
    assert_int_equal(bg_get_u16(reply + 12 + 50), PROBE_INPUTS);
    assert_false(ecat_rig_fetch(&rig, 1, reply));
}

TEST(objects_and_entries_describe_themselves) {
    converse("00 80 03 0 0 0 18 10", "00 80 04 0 0 0 18 10 23 00 04 09 'Identity'");
    converse("00 80 03 0 0 0 13 1C", "00 80 04 0 0 0 13 1C 06 00 02 08 'Assignment'");
    converse("00 80 05 0 0 0 13 1C 02 07", "00 80 06 0 0 0 13 1C 02 07 06 00 10 00 0F 00 'PDO 2'");
    converse("00 80 05 0 0 0 00 60 04 01", "00 80 06 0 0 0 00 60 04 01 01 00 01 00 87 00 'Flag'");
    converse("00 80 05 0 0 0 01 20 05 78",
             "00 80 06 0 0 0 01 20 05 70 03 00 10 00 3F 00 FE FF FB FF 05 00 'Small'");
    converse("00 80 05 0 0 0 01 20 04 07", "00 80 06 0 0 0 01 20 04 07 0 0 0 0 0 0");
    converse("00 80 05 0 0 0 01 20 07 07", "00 80 07 0 0 0 11 00 09 06");
    converse("00 80 03 0 0 0 00 FF", "00 80 07 0 0 0 00 00 02 06");
}

TEST(the_timestamp_runs_and_the_checksum_follows_the_store) {
    ecat_rig_wait(&rig, 5000);
    assert_int_equal(ecat_rig_get(&rig, 1, 0x10F8, 0), 5000);
    assert_int_equal(ecat_rig_set(&rig, 1, 0x10F8, 0, 8, 1ULL << 40), 0);
    ecat_rig_wait(&rig, 7);
    assert_int_equal(ecat_rig_get(&rig, 1, 0x10F8, 0), (1ULL << 40) + 7);

    assert_int_equal(ecat_rig_get(&rig, 1, 0x10F0, 1), 0);
    assert_int_equal(ecat_rig_set(&rig, 1, 0x1A00, 0, 1, 1), 0);
    assert_int_equal(ecat_rig_set(&rig, 1, 0x1010, 1, 4, 0x65766173), 0);
    assert_int_not_equal(ecat_rig_get(&rig, 1, 0x10F0, 1), 0);
    ecat_rig_command(&rig, "power 1 cycle");
    assert_int_equal(ecat_rig_enter(&rig, 1, BG_AL_PREOP), 0);
    assert_int_equal(ecat_rig_get(&rig, 1, 0x1A00, 0), 1);
}

TEST(random_messages_leave_the_server_working) {
    static const uint16_t indexes[] = {0x1008, 0x1A00, 0x1C13, 0x1C33, PROBE_TEXT, PROBE_MIXED};
    uint64_t seed = 1;
    for (unsigned round = 0; round < 20000; round++) {
        uint8_t mailbox[BG_COE_MAILBOX_SIZE];
        for (size_t i = 0; i < sizeof mailbox; i++)
            mailbox[i] = (uint8_t)(test_random(&seed) % (round % 2 ? 256 : 4));
        uint64_t dice = test_random(&seed);
        bg_put_u64(mailbox, dice % 130 | 0x03ULL << 40 | (dice & 0x700 ? 2ULL : 8ULL) << 60);
        mailbox[8] = (uint8_t)(dice >> 16 & (dice & 0x700 ? 0x7F : 7));
        bg_put_u16(mailbox + (dice & 0x700 ? 9 : 12), indexes[(dice >> 24) % BG_LENGTH(indexes)]);
        if (dice >> 32 & 1)
            bg_put_u32(mailbox + 12, (uint32_t)(dice >> 33) % (dice >> 63 ? 600 : 20));
        assert_true(ecat_rig_post(&rig, 1, mailbox));
        while (ecat_rig_fetch(&rig, 1, reply))
            assert_in_range(bg_get_u16(reply), 4, 122);
    }
    assert_int_equal(ecat_rig_get(&rig, 1, 0x1000, 0), 5001);
}

int main(void) {
#define CASE(test) cmocka_unit_test_setup_teardown(test, open_rig, close_rig)
    const struct CMUnitTest tests[] = {
        CASE(expedited_and_normal_transfers),
        CASE(aborts_go_as_requests_and_name_the_object),
        CASE(segments_carry_every_length),
        CASE(segments_toggle_and_a_broken_download_changes_nothing),
        CASE(complete_access_packs_bits_and_passes_over_gaps),
        CASE(a_complete_mapping_is_taken_whole_or_not_at_all),
        CASE(mailbox_errors),
        CASE(a_repeated_counter_is_dropped_and_replies_count_to_seven),
        CASE(a_repeat_request_goes_before_newer_messages),
        CASE(a_request_waits_while_a_reply_is_unread),
        CASE(the_list_of_objects_comes_in_fragments),
        CASE(objects_and_entries_describe_themselves),
        CASE(the_timestamp_runs_and_the_checksum_follows_the_store),
        CASE(random_messages_leave_the_server_working),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
