/* The words for frames that no twin and no real log has. The bytes are from CiA 301, CiA 305 and
 * ETG.1000, not from our own encoders. */
#include "tests/support/test.h"

#include <stdlib.h>
#include <string.h>

#include "api/bus.h"
#include "api/models.h"
#include "core/ethercat.h"
#include "host/trace/tracer.h"

static bg_settings settings;
static bg_tracer *tracer;

static int tear_down(void **state) {
    (void)state;
    bg_tracer_destroy(tracer);
    tracer = NULL;
    return 0;
}

static void begin(bg_medium medium) {
    tear_down(NULL);
    tracer = bg_tracer_create(medium, "test", &settings, bg_models);
    assert_int_equal(bg_source_create_master(bg_tracer_network(tracer), NULL), BG_OK);
}

static uint16_t unhex(const char *text, uint8_t *bytes) {
    uint16_t size = 0;
    for (char *end; *text; text = end)
        bytes[size++] = (uint8_t)strtoul(text, &end, 16);
    return size;
}

static const bg_trace_line *can_line(uint32_t id, uint8_t flags, const char *hex) {
    uint8_t bytes[64];
    bg_frame frame = {.data = bytes, .id = id, .length = unhex(hex, bytes), .flags = flags};
    return bg_tracer_take(tracer, &frame);
}

static const char *can(uint32_t id, const char *hex) {
    return can_line(id, 0, hex)->text;
}

TEST(each_kind_of_can_frame) {
    static const struct {
        uint32_t id;
        uint8_t flags;
        const char *data, *service, *text;
    } cases[] = {
        {0x000, 0, "02 05", "nmt", "NMT stop: node 5"},
        {0x000, 0, "82 00", "nmt", "NMT reset communication: all nodes"},
        {0x000, 0, "01", "nmt", "NMT command of 1 bytes, where 2 are due"},
        {0x080, 0, "", "sync", "SYNC"},
        {0x080, 0, "07", "sync", "SYNC, counter 7"},
        /* 3 723 004 ms, and 366 days, as 1984 was a leap year. */
        {0x100, 0, "FC CE 38 00 6E 01", "time", "TIME 1985-01-01 01:02:03.004"},
        {0x705, 0, "04", "heartbeat", "heartbeat: stopped"},
        {0x705, 0, "FF", "heartbeat", "guard answer: pre-operational"},
        {0x085, 0, "10 42 09 01 02 03 04 05", "emcy",
         "emergency 4210h: temperature out of range; error register 09h, detail 01 02 03 04 05"},
        {0x305, 0, "01 02", "pdo", "RPDO2 of 2 bytes"},
        {0x7E5, 0, "04 01 0 0 0 0 0 0", "lss", "LSS switch all to configuration"},
        {0x7E5, 0, "11 2A 0 0 0 0 0 0", "lss", "LSS configure node ID 42"},
        {0x7E4, 0, "11 01 0 0 0 0 0 0", "lss",
         "LSS answer: configure node ID: refused, with error 1"},
        {0x7E5, 0, "13 00 02 0 0 0 0 0", "lss", "LSS configure bit rate 500 kbit/s"},
        {0x7E5, 0, "40 5F 0 0 0 0 0 0", "lss", "LSS select vendor 95 (0x5F)"},
        {0x7E5, 0, "5E 0 0 0 0 0 0 0", "lss", "LSS inquire node ID"},
        {0x7E4, 0, "5E 04 0 0 0 0 0 0", "lss", "LSS answer: inquire node ID: 4"},
        {0x7E5, 0, "51 0 0 0 80 1F 03 03", "lss",
         "LSS fastscan: is the serial number 0x80000000, down to bit 31?"},
        {0x605, 0, "23 10 10 01 73 61 76 65", "sdo",
         "write 1010:1 (Store parameters.All parameters) = \"save\""},
        {0x285, BG_FRAME_REMOTE, "0 0", "remote", "remote request for TPDO2"},
        {0x185, BG_FRAME_EXTENDED, "01", "extended", "extended frame of 1 bytes"},
        {0x185, BG_FRAME_FD, "0 0 0 0 0 0 0 0 0 0 0 0", "fd", "CAN FD frame of 12 bytes"},
        {0x100, BG_FRAME_ERROR, "", "error",
         "error frame: the CAN controller has restarted after bus-off"},
    };
    begin(BG_MEDIUM_CAN);
    for (size_t i = 0; i < BG_LENGTH(cases); i++) {
        const bg_trace_line *line = can_line(cases[i].id, cases[i].flags, cases[i].data);
        assert_string_equal(line->text, cases[i].text);
        assert_string_equal(bg_service_name(line->service), cases[i].service);
    }
    assert_int_equal(bg_tracer_counts(tracer)->frames, BG_LENGTH(cases));
    assert_int_equal(bg_tracer_counts(tracer)->by_node[5][BG_SERVICE_HEARTBEAT], 2);
}

TEST(a_block_upload_is_reassembled) {
    begin(BG_MEDIUM_CAN);
    assert_string_equal(can(0x605, "A4 08 10 00 7F 0 0 0"), "read 1008:0 (Device name) in blocks");
    can(0x585, "C6 08 10 00 09 0 0 0");
    can(0x605, "A3 0 0 0 0 0 0 0");
    assert_contains(can(0x585, "01 41 42 43 44 45 46 47"), "7 bytes so far");
    can(0x585, "82 48 49 0 0 0 0 0");
    can(0x605, "A2 02 7F 0 0 0 0 0");
    can(0x585, "D5 0 0 0 0 0 0 0");
    assert_string_equal(can(0x605, "A1 0 0 0 0 0 0 0"), "1008:0 (Device name) = \"ABCDEFGHI\"");
}

TEST(an_identity_brings_the_models_names_and_emergencies) {
    begin(BG_MEDIUM_CAN);
    assert_string_equal(can(0x604, "40 04 60 00 0 0 0 0"), "read 6004:0");
    can(0x584, "43 18 10 01 5F 0 0 0");
    can(0x584, "43 18 10 02 21 05 0 0");
    assert_contains(can(0x604, "40 04 60 00 0 0 0 0"), "read 6004:0 (Position");
    assert_contains(can(0x084, "00 FF 81 01 0 0 0 0"), "wire break");
}

TEST(a_pdo_that_was_moved_keeps_its_node) {
    begin(BG_MEDIUM_CAN);
    can(0x609, "23 02 18 01 85 01 0 0");
    can(0x589, "60 02 18 01 0 0 0 0");
    const bg_trace_line *line = can_line(0x185, 0, "01");
    assert_int_equal(line->node, 9);
    assert_string_equal(line->text, "TPDO3 of 1 bytes");
}

static const char *datagram(bg_ecat_command command, unsigned station, unsigned offset,
                            const char *hex, int working_counter) {
    uint8_t bytes[BG_ECAT_MAX_FRAME], data[64];
    bg_ecat_writer writer;
    size_t size = unhex(hex, data);
    bg_ecat_begin_frame(&writer, bytes, (const uint8_t[6]){working_counter < 0 ? 0 : 2});
    uint8_t *place =
        bg_ecat_add_datagram(&writer, command, 0, bg_ecat_station(station, offset), size);
    memcpy(place, data, size);
    place[size] = (uint8_t)(working_counter < 0 ? 0 : working_counter);
    bg_frame frame = {
        .data = bytes, .length = bg_ecat_end_frame(&writer), .flags = BG_FRAME_ETHERNET};
    return bg_tracer_take(tracer, &frame)->text;
}

TEST(states_errors_and_mail_on_ethercat) {
    begin(BG_MEDIUM_ETHERCAT);
    assert_contains(
        datagram(BG_ECAT_FPRD, 0x2000, 0x130, "14 0 0 0 1B 0", 1),
        "reply: FPRD station 2000h 0130h: AL status = SAFEOP with an error, code 001Bh");
    datagram(BG_ECAT_APWR, 0xFFFE, 0x10, "00 20", -1);
    assert_string_equal(datagram(BG_ECAT_FPWR, 0x2000, 0x120, "02 0", -1),
                        "request: FPWR node 3 0120h: AL control = PREOP");
    assert_contains(datagram(BG_ECAT_BRD, 3, 0x130, "0A 0", 3), "AL status = PREOP+OP [WKC 3]");
    assert_contains(datagram(BG_ECAT_FPWR, 0x2000, 0x808, "80 10 10 0 22 0 1 0", 1),
                    "SyncManager 1 = answers, 16 bytes at 1080h");
    assert_contains(datagram(BG_ECAT_FPWR, 0x2000, 0x610, "0 0 1 0 6 0 0 7 0 11 0 1 1 0 0 0", 1),
                    "FMMU 1 = inputs, 6 bytes at logical 00010000h and physical 1100h");
    const struct {
        const char *message, *text;
    } mail[] = {
        {"0A 0 0 0 0 13 0 10 00 50 21 01 0 0 0 0", "CoE emergency 5000h: hardware fault"},
        {"0A 0 0 0 0 23 0 20 80 00 20 01 11 00 09 06", "CoE refused: 2000:1: "},
        {"0A 0 0 0 0 63 0 80 07 0 0 0 00 00 02 06", "SDO information: the object does not exist"},
        {"04 0 0 0 0 30 01 0 02 0 0 0 0 0 0 0", "mailbox error 2: the protocol is not supported"},
        {"06 0 0 0 0 44 0 0 0 0 0 0 0 0 0 0", "FoE message of 6 bytes"},
        {"FF 0 0 0 0 53 0 0 0 0 0 0 0 0 0 0", "longer than its datagram"},
    };
    for (size_t i = 0; i < BG_LENGTH(mail); i++)
        assert_contains(datagram(BG_ECAT_FPRD, 0x2000, 0x1080, mail[i].message, 1), mail[i].text);
    assert_contains(datagram(BG_ECAT_FPRD, 0x2000, 0x1080, mail[0].message, 0), "mailbox is empty");
}

TEST(sdo_information_gives_names) {
    begin(BG_MEDIUM_ETHERCAT);
    assert_contains(datagram(BG_ECAT_FPWR, 1, 0x1000, "0A 0 0 0 0 13 0 80 05 0 0 0 00 60 11 0", 1),
                    "CoE SDO information: describe 6000:11");
    assert_contains(
        datagram(BG_ECAT_FPRD, 1, 0x1080, "0E 0 0 0 0 13 0 80 04 0 0 0 00 60 0 0 11 09 41 49", 1),
        "6000 is \"AI\"");
    assert_contains(datagram(BG_ECAT_FPRD, 1, 0x1080,
                             "11 0 0 0 0 23 0 80 06 0 0 0 00 60 11 0 03 0 10 0 87 0 56", 1),
                    "6000:11 is \"V\", i16 of 16 bits");
}

/* Each frame lies in memory of its own size, so that a sanitizer sees any read beyond it. */
static void take_exactly(bg_frame frame) {
    uint8_t *copy = malloc(frame.length);
    frame.data = memcpy(copy, frame.data, frame.length);
    const bg_trace_line *line = bg_tracer_take(tracer, &frame);
    assert_true(line->length > 0);
    assert_int_equal(strlen(line->text), line->length);
    free(copy);
}

TEST(any_bytes_give_a_line) {
    static const uint16_t ids[] = {0, 0x80, 0x84, 0x100, 0x184, 0x584, 0x604, 0x704, 0x7E4, 0x7E5};
    static const uint16_t offsets[] = {0x10, 0x120, 0x130, 0x502, 0x600, 0x800, 0x805, 0x1000};
    uint64_t seed = 1;
    uint8_t bytes[BG_ECAT_MAX_FRAME];
    begin(BG_MEDIUM_CAN);
    for (int round = 0; round < 30000; round++) {
        uint64_t choice = test_random(&seed);
        bg_put_u64(bytes, test_random(&seed) & (choice & 1 ? UINT64_MAX : 0xFFFFFFFF031A01FF));
        take_exactly((bg_frame){.data = bytes,
                                .id = ids[(choice >> 8) % BG_LENGTH(ids)],
                                .length = choice & 6 ? 8 : (uint16_t)((choice >> 24) % 8)});
    }
    begin(BG_MEDIUM_ETHERCAT);
    for (int round = 0; round < 30000; round++) {
        uint64_t choice = test_random(&seed);
        size_t size = (choice >> 32) % 40;
        bg_ecat_writer writer;
        bg_ecat_begin_frame(&writer, bytes, (const uint8_t[6]){2});
        uint8_t *data = bg_ecat_add_datagram(
            &writer, choice & 1 ? BG_ECAT_FPRD + (choice >> 1 & 1) : (choice >> 8) % 17, 0,
            bg_ecat_station(1, offsets[choice & 4 ? 7 : (choice >> 16) % 8]), size);
        for (size_t i = 0; i <= size; i++)
            data[i] = (uint8_t)test_random(&seed);
        if (size > 8 && choice & 8) {
            bg_put_u16(data, (uint16_t)(size - 6));
            data[5] = 3;
            data[7] = (uint8_t[]){0x10, 0x20, 0x30, 0x80}[choice >> 4 & 3];
        }
        uint16_t used = writer.size;
        bg_ecat_end_frame(&writer);
        take_exactly(
            (bg_frame){.data = bytes,
                       .length = (uint16_t)(choice >> 60 ? used : 1 + (choice >> 40) % used),
                       .flags = BG_FRAME_ETHERNET});
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_kind_of_can_frame),
        cmocka_unit_test(a_block_upload_is_reassembled),
        cmocka_unit_test(an_identity_brings_the_models_names_and_emergencies),
        cmocka_unit_test(a_pdo_that_was_moved_keeps_its_node),
        cmocka_unit_test(states_errors_and_mail_on_ethercat),
        cmocka_unit_test(sdo_information_gives_names),
        cmocka_unit_test(any_bytes_give_a_line),
    };
    return cmocka_run_group_tests(tests, NULL, tear_down);
}
