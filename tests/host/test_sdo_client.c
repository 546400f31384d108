/* Frames as CiA 301 7.2.4.3 lays them out. */
#include "tests/support/test.h"

#include <stdlib.h>
#include <string.h>

#include "host/canopen/sdo_client.h"

static uint8_t value[300];
static bg_transfer transfer;
static bg_sdo_client client;

static size_t parse(const char *text, uint8_t *bytes) {
    size_t length = 0;
    for (char *rest = (char *)text; *rest;)
        bytes[length++] = (uint8_t)strtoul(rest, &rest, 16);
    return length;
}

static void expect(const char *text) {
    uint8_t bytes[8];
    assert_true(client.has_request);
    assert_memory_equal(client.request, bytes, parse(text, bytes));
    bg_sdo_client_sent(&client);
}

static bool answer(const char *text) {
    uint8_t bytes[8];
    return bg_sdo_client_receive(&client, bytes, parse(text, bytes));
}

static void upload(size_t capacity) {
    transfer = (bg_transfer){.index = 0x1008, .block = true, .bytes = value, .capacity = capacity};
    bg_sdo_client_begin(&client, &transfer);
    expect("40 08 10 00 00 00 00 00");
}

static void download(const char *bytes, size_t size) {
    memcpy(value, bytes, size);
    transfer = (bg_transfer){
        .index = 0x2000, .download = true, .block = true, .bytes = value, .size = size};
    bg_sdo_client_begin(&client, &transfer);
}

static void assert_ended(bg_abort outcome) {
    assert_true(client.done);
    assert_int_equal(client.outcome, outcome);
}

TEST(a_segmented_upload_ignores_repeated_and_stray_answers) {
    upload(sizeof value);
    assert_false(answer("43 00 10 00 01 02 03 04"));
    assert_true(answer("41 08 10 00 0A 00 00 00"));
    expect("60");
    assert_true(answer("00 47 43 41 38 2D 31 32"));
    expect("70");
    assert_false(answer("00 47 43 41 38 2D 31 32"));
    assert_true(answer("19 2D 32 30 00 00 00 00"));
    assert_ended(0);
    assert_int_equal(transfer.size, 10);
    assert_memory_equal(value, "GCA8-12-20", 10);
}

TEST(an_upload_that_is_too_long_or_shorter_than_announced_fails) {
    upload(8);
    answer("41 08 10 00 09 00 00 00");
    expect("80 08 10 00 05 00 04 05");
    assert_ended(0x05040005);

    upload(8);
    answer("41 08 10 00 08 00 00 00");
    expect("60");
    answer("01 41 41 41 41 41 41 41");
    assert_ended(0x06070010);
}

TEST(padding_is_dropped_but_a_value_is_never_cut) {
    upload(2);
    assert_false(answer("43 08 10 00 FE FF"));
    answer("43 08 10 00 FE FF FF FF");
    assert_ended(0);
    assert_int_equal(transfer.size, 2);

    upload(2);
    answer("43 08 10 00 00 00 01 00");
    assert_ended(0x05040005);
}

TEST(a_download_takes_the_shortest_way) {
    download("\x64\x00", 2);
    expect("2B 00 20 00 64 00 00 00");
    answer("60 00 20 00 00 00 00 00");
    assert_ended(0);

    download("123456789", 9);
    expect("21 00 20 00 09 00 00 00");
    answer("60 00 20 00 00 00 00 00");
    expect("00 31 32 33 34 35 36 37");
    answer("20 00 00 00 00 00 00 00");
    expect("1B 38 39 00 00 00 00 00");
    answer("30 00 00 00 00 00 00 00");
    assert_ended(0);
}

/* Zeros in front do not change this CRC, whose check value for "123456789" is 31C3h. */
static const char long_value[] = {[126] = '1', '2', '3', '4', '5', '6', '7', '8', '9'};

TEST(a_block_download_repeats_what_was_not_acknowledged) {
    download(long_value, sizeof long_value);
    expect("C6 00 20 00 87 00 00 00");
    answer("A4 00 20 00 13 00 00 00");
    for (int i = 1; i < 19; i++) {
        assert_int_equal(client.request[0], i);
        bg_sdo_client_sent(&client);
    }
    expect("13 31 32 33 34 35 36 37");
    assert_false(client.has_request);
    answer("A2 12 7F 00 00 00 00 00");
    expect("01 31 32 33 34 35 36 37");
    expect("82 38 39");
    answer("A2 02 7F 00 00 00 00 00");
    expect("D5 C3 31");
    answer("A1 00 00 00 00 00 00 00");
    assert_ended(0);
}

static void upload_block_up_to_its_end(void) {
    upload(sizeof value);
    answer("41 08 10 00 87 00 00 00");
    expect("80 08 10 00");
    expect("A4 08 10 00 7F 00");
    answer("C6 08 10 00 87 00 00 00");
    expect("A3");
    for (uint8_t i = 1; i < 19; i++)
        bg_sdo_client_receive(&client, (const uint8_t[8]){i}, 8);
    answer("94 38 39 00 00 00 00 00"); /* segment 19 was lost */
    expect("A2 12 7F");
    answer("01 31 32 33 34 35 36 37");
    answer("82 38 39 00 00 00 00 00");
    expect("A2 02 7F");
}

TEST(a_long_upload_goes_by_blocks_and_is_checked) {
    upload_block_up_to_its_end();
    answer("D5 C3 31 00 00 00 00 00");
    expect("A1");
    assert_ended(0);
    assert_int_equal(transfer.size, sizeof long_value);
    assert_memory_equal(value, long_value, sizeof long_value);

    upload_block_up_to_its_end();
    answer("D5 C3 32 00 00 00 00 00");
    assert_ended(0x05040004);
}

TEST(a_server_without_blocks_gets_segments) {
    download(long_value, sizeof long_value);
    expect("C6");
    answer("80 00 20 00 01 00 04 05");
    expect("21 00 20 00 87 00 00 00");

    download(long_value, sizeof long_value);
    expect("C6");
    bg_sdo_client_time_out(&client);
    expect("21");
}

TEST(a_timeout_aborts_only_a_transfer_that_has_begun) {
    upload(8);
    bg_sdo_client_time_out(&client);
    assert_false(client.has_request);
    assert_ended(0x05040000);

    upload(8);
    answer("41 08 10 00 08 00 00 00");
    expect("60");
    bg_sdo_client_time_out(&client);
    expect("80 08 10 00 00 00 04 05");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_segmented_upload_ignores_repeated_and_stray_answers),
        cmocka_unit_test(an_upload_that_is_too_long_or_shorter_than_announced_fails),
        cmocka_unit_test(padding_is_dropped_but_a_value_is_never_cut),
        cmocka_unit_test(a_download_takes_the_shortest_way),
        cmocka_unit_test(a_block_download_repeats_what_was_not_acknowledged),
        cmocka_unit_test(a_long_upload_goes_by_blocks_and_is_checked),
        cmocka_unit_test(a_server_without_blocks_gets_segments),
        cmocka_unit_test(a_timeout_aborts_only_a_transfer_that_has_begun),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
