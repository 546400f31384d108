/* The SDO and SDO information clients, on messages written out from ETG.1000.6. */
#include "tests/support/test.h"

#include <stdlib.h>
#include <string.h>

#include "host/ethercat/information.h"

static uint8_t room[20], value[32];
static bg_coe_request request = {.bytes = room, .capacity = sizeof room};
static bg_transfer transfer;
static bg_coe_sdo sdo;
static bg_coe_information information;

/* These take a message from its CoE header on, as a string. */
#define SDO(text) give(true, text, sizeof(text) - 1)
#define INFORMATION(text) give(false, text, sizeof(text) - 1)
#define assert_request(text)                                                                       \
    do {                                                                                           \
        assert_int_equal(request.size, BG_MAILBOX_HEADER + sizeof(text) - 1);                      \
        assert_memory_equal(room + BG_MAILBOX_HEADER, text, sizeof(text) - 1);                     \
    } while (0)

static bg_coe_verdict give(bool to_sdo, const void *body, size_t size) {
    uint8_t *message = calloc(1, BG_MAILBOX_HEADER + size);
    assert_non_null(message);
    memcpy(message + BG_MAILBOX_HEADER, body, size);
    size += BG_MAILBOX_HEADER;
    bg_coe_verdict verdict =
        to_sdo ? bg_coe_sdo_receive(&sdo, message, size, &request)
               : bg_coe_information_receive(&information, message, size, &request);
    free(message);
    return verdict;
}

static void upload(size_t capacity) {
    transfer = (bg_transfer){.index = 0x2001, .subindex = 3, .bytes = value, .capacity = capacity};
    bg_coe_sdo_start(&sdo, &transfer, &request);
}

static void download(const char *text) {
    transfer = (bg_transfer){
        .index = 0x2001, .subindex = 3, .download = true, .bytes = value, .size = strlen(text)};
    memcpy(value, text, transfer.size);
    bg_coe_sdo_start(&sdo, &transfer, &request);
}

TEST(a_segmented_upload) {
    upload(sizeof value);
    assert_request("\0\x20\x40\x01\x20\x03\0\0\0\0");
    assert_int_equal(SDO("\0\x30\x41\x01\x20\x03\x0F\0\0\0ghij"), BG_COE_SEND);
    assert_request("\0\x20\x60\0\0\0\0\0\0\0");
    assert_int_equal(SDO("\0\x30\x00klmnopqrs"), BG_COE_SEND);
    assert_request("\0\x20\x70\0\0\0\0\0\0\0");
    assert_int_equal(SDO("\0\x30\x00klmnopqrs"), BG_COE_IGNORED);
    assert_int_equal(SDO("\0\x30\x1Btu....."), BG_COE_FINISHED);
    assert_int_equal(sdo.outcome, BG_ABORT_NONE);
    assert_int_equal(transfer.size, 15);
    assert_memory_equal(value, "ghijklmnopqrstu", 15);
}

TEST(a_segmented_download) {
    download("ghijklmnopqrstuvw");
    assert_request("\0\x20\x21\x01\x20\x03\x11\0\0\0ghij");
    assert_int_equal(SDO("\0\x30\x60\x01\x20\x03\0\0\0\0"), BG_COE_SEND);
    assert_request("\0\x20\x00klmnopqrstu");
    assert_int_equal(SDO("\0\x30\x20\0\0\0\0\0\0\0"), BG_COE_SEND);
    assert_request("\0\x20\x1Bvw\0\0\0\0\0");
    assert_int_equal(SDO("\0\x30\x30\0\0\0\0\0\0\0"), BG_COE_FINISHED);
    assert_int_equal(sdo.outcome, BG_ABORT_NONE);
}

TEST(the_habits_of_real_devices_are_borne) {
    download("xy");
    assert_int_equal(SDO("\0\x30\x60\x01\x20\x03"), BG_COE_FINISHED); /* as the TR manual has it */
    assert_int_equal(sdo.outcome, BG_ABORT_NONE);
    upload(2);
    assert_int_equal(SDO("\0\x30\x42\x01\x20\x03xy.."), BG_COE_FINISHED);
    assert_true(transfer.unsized && transfer.size == 2 && sdo.outcome == BG_ABORT_NONE);
    upload(4);
    assert_int_equal(SDO("\0\x30\x80\0\0\0\0\0\x02\x06"), BG_COE_FINISHED);
    assert_int_equal(sdo.outcome, BG_ABORT_NO_OBJECT);
    upload(4);
    assert_int_equal(SDO("\0\x20\x80\x01\x20\x03\0\0\0\0"), BG_COE_FINISHED);
    assert_int_equal(sdo.outcome, BG_ABORT_GENERAL);
}

TEST(wrong_answers_are_no_values) {
    upload(4);
    assert_int_equal(SDO("\0\x30\x43\x01\x20\x04wxyz"), BG_COE_IGNORED);
    assert_int_equal(SDO("\0\x30\x60\x01\x20\x03\0\0\0\0"), BG_COE_IGNORED);
    assert_int_equal(SDO("\0\x30\x43\x01\x20\x03wx"), BG_COE_FINISHED);
    assert_int_equal(sdo.outcome, BG_ABORT_COMMAND);
    upload(sizeof value);
    assert_int_equal(SDO("\0\x30\x41\x01\x20\x03\xFF\xFF\xFF\xFF"), BG_COE_GIVE_UP);
    assert_request("\0\x20\x80\x01\x20\x03\x05\0\x04\x05");
    upload(sizeof value);
    assert_int_equal(SDO("\0\x30\x41\x01\x20\x03\x10\0\0\0"), BG_COE_SEND);
    assert_int_equal(SDO("\0\x30\x01klmnopq"), BG_COE_FINISHED);
    assert_int_equal(sdo.outcome, BG_ABORT_TOO_SHORT);
    upload(sizeof value);
    assert_int_equal(SDO("\0\x30\x41\x01\x20\x03\x10\0\0\0"), BG_COE_SEND);
    assert_int_equal(SDO("\0\x30\x0E......."), BG_COE_GIVE_UP); /* it would go on for ever */
}

TEST(a_listing_in_fragments) {
    bg_listing listing = {0};
    bg_coe_information_start(&information, &listing, &request);
    assert_request("\0\x80\x01\0\0\0\x01\0");
    assert_int_equal(INFORMATION("\0\x80\x82\0\x01\0\x01\0\x00\x10"), BG_COE_WAIT);
    assert_int_equal(INFORMATION("\0\x80\x82\0\x01\0\x01\0\x00\x10"), BG_COE_IGNORED);
    assert_int_equal(INFORMATION("\0\x80\x02\0\0\0\x00\x60"), BG_COE_SEND);
    assert_request("\0\x80\x03\0\0\0\x00\x10");
    assert_int_equal(INFORMATION("\0\x80\x07\0\0\0\0\0\x02\x06"), BG_COE_SEND);
    assert_request("\0\x80\x03\0\0\0\x00\x60");
    assert_int_equal(INFORMATION("\0\x80\x84\0\x01\0\x00\x60\x03\0\0\x07Wi"), BG_COE_WAIT);
    assert_int_equal(INFORMATION("\0\x80\x04\0\0\0nkel \xB0"), BG_COE_SEND);
    assert_request("\0\x80\x05\0\0\0\x00\x60\0\x07");
    /* With a default value that nobody asked for. */
    assert_int_equal(INFORMATION("\0\x80\x06\0\0\0\x00\x60\0\x17\x03\0\x10\0\x87\0..Neigung"),
                     BG_COE_FINISHED);
    assert_int_equal(listing.count, 1);
    assert_string_equal(listing.entries[0].object_name, "Winkel °");
    assert_string_equal(listing.entries[0].name, "Neigung");
    assert_int_equal(listing.entries[0].type, BG_I16);
    assert_int_equal(listing.entries[0].flags, BG_RO | BG_MAPPABLE);
    bg_coe_information_release(&information);
    free(listing.entries);
}

TEST(a_missing_fragment_has_the_question_put_again) {
    bg_listing listing = {0};
    bg_coe_information_start(&information, &listing, &request);
    for (int attempt = 1; attempt <= 4; attempt++) {
        assert_request("\0\x80\x01\0\0\0\x01\0");
        assert_int_equal(INFORMATION("\0\x80\x82\0\x02\0\x01\0\x00\x10"), BG_COE_WAIT);
        assert_int_equal(INFORMATION("\0\x80\x02\0\0\0\x00\x60"),
                         attempt < 4 ? BG_COE_SEND : BG_COE_FINISHED);
    }
    assert_int_equal(information.outcome, BG_ABORT_SEQUENCE);
    bg_coe_information_release(&information);
}

/* Mostly an answer to the request at hand, so that the deeper paths are reached. */
static size_t invent(uint8_t *body, bool to_sdo, uint64_t *seed) {
    size_t size = 2 + test_random(seed) % 30;
    for (size_t i = 0; i < 32; i++)
        body[i] = (uint8_t)(test_random(seed) % 3 ? test_random(seed) % 8 : test_random(seed));
    body[1] = to_sdo ? 0x30 : 0x80;
    if (to_sdo) {
        body[2] = (uint8_t)(test_random(seed) & 0x7F);
        memcpy(body + 3, (const uint8_t[]){0x01, 0x20, 0x03}, 3);
        memset(body + 7, 0, 3);
    } else if (test_random(seed) % 8) {
        memcpy(body + 2, (uint8_t[]){(uint8_t)(room[BG_INFO_OPCODE_AT] + 1), 0, 0, 0}, 4);
        memcpy(body + 6, room + BG_INFO_DATA_AT, 3);
    }
    return size;
}

TEST(any_answer_is_safe) {
    uint64_t seed = 1;
    size_t values = 0, entries = 0;
    for (int round = 0; round < 6000; round++) {
        bool to_sdo = round % 3;
        bg_listing listing = {0};
        if (round % 3 == 1)
            upload(test_random(&seed) % (sizeof value + 1));
        else if (to_sdo)
            download(&"ghijklmnopqrstuvwxyz"[test_random(&seed) % 21]);
        else
            bg_coe_information_start(&information, &listing, &request);
        bg_coe_verdict verdict = BG_COE_IGNORED;
        for (int i = 0; i < 60 && verdict < BG_COE_FINISHED; i++) {
            uint8_t body[32];
            verdict = give(to_sdo, body, invent(body, to_sdo, &seed));
            assert_true(request.size <= request.capacity);
        }
        assert_true(transfer.download || transfer.size <= transfer.capacity);
        values += to_sdo && verdict == BG_COE_FINISHED && !sdo.outcome;
        entries += listing.count;
        bg_coe_information_release(&information);
        free(listing.entries);
    }
    assert_true(values > 500 && entries > 500);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_segmented_upload),
        cmocka_unit_test(a_segmented_download),
        cmocka_unit_test(the_habits_of_real_devices_are_borne),
        cmocka_unit_test(wrong_answers_are_no_values),
        cmocka_unit_test(a_listing_in_fragments),
        cmocka_unit_test(a_missing_fragment_has_the_question_put_again),
        cmocka_unit_test(any_answer_is_safe),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
