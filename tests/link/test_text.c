/* The text of slcan and socketcand. */
#include "tests/support/test.h"

#include <stdlib.h>
#include <string.h>

#include "core/bytes.h"
#include "core/slcan.h"
#include "link/socketcand_text.h"

typedef struct example {
    const char *text;
    uint32_t id;
    uint8_t flags;
    uint16_t length;
    const char *data;
} example;

static void assert_is(const bg_frame *frame, const example *expected) {
    assert_int_equal(frame->id, expected->id);
    assert_int_equal(frame->flags, expected->flags);
    assert_int_equal(frame->length, expected->length);
    if (expected->data)
        assert_memory_equal(frame->data, expected->data, expected->length);
}

static bg_frame frame;
static uint8_t data[BG_SLCAN_DATA];

static bool slcan(const char *line) {
    return bg_slcan_decode(line, strlen(line), &frame, data);
}

static bg_socketcand_kind socketcand(const char *text) {
    return bg_socketcand_parse(text, strcspn(text, ">"), &frame, data);
}

TEST(slcan_frames_go_both_ways) {
    static const example examples[] = {
        {"t10021133\r", 0x100, 0, 2, "\x11\x33"},
        {"t0200\r", 0x020, 0, 0, NULL},
        {"T1FFFFFFF80123456789ABCDEF\r", 0x1FFFFFFF, BG_FRAME_EXTENDED, 8,
         "\x01\x23\x45\x67\x89\xAB\xCD\xEF"},
        {"r7FF8\r", 0x7FF, BG_FRAME_REMOTE, 8, NULL},
        {"R000001002\r", 0x100, BG_FRAME_REMOTE | BG_FRAME_EXTENDED, 2, NULL},
    };
    for (const example *each = examples; each < examples + BG_LENGTH(examples); each++) {
        assert_true(bg_slcan_decode(each->text, strlen(each->text) - 1, &frame, data));
        assert_is(&frame, each);
        char line[BG_SLCAN_FRAME_TEXT];
        assert_int_equal(bg_slcan_encode(&frame, BG_SLCAN_NO_TIME, line), strlen(each->text));
        assert_memory_equal(line, each->text, strlen(each->text));
        size_t length = bg_slcan_encode(&frame, 59999, line);
        assert_memory_equal(line + length - 5, "EA5F\r", 5);
        assert_true(bg_slcan_decode(line, length - 1, &frame, data));
        assert_is(&frame, each);
    }
}

TEST(slcan_reads_what_other_adapters_write) {
    assert_true(slcan("t7e51ab"));
    assert_is(&frame, &(example){NULL, 0x7E5, 0, 1, "\xAB"});
    assert_true(slcan("x000001230"));
    assert_is(&frame, &(example){NULL, 0x123, BG_FRAME_EXTENDED, 0, NULL});
    assert_true(slcan("b1239303132333435363738396162"));
    assert_is(&frame, &(example){NULL, 0x123, BG_FRAME_FD, 12, "0123456789ab"});
}

TEST(slcan_refuses_broken_lines) {
    static const char *const lines[] = {"",
                                        "t",
                                        "t123",
                                        "t1231",
                                        "t12311",
                                        "t1231112",
                                        "t8000",
                                        "T200000000",
                                        "t12G0",
                                        "t1231 1",
                                        "t123100ZZZZ",
                                        "z",
                                        "r12311",
                                        "t1239000000000000000000",
                                        "t1231\xC1\xB1"};
    for (size_t i = 0; i < BG_LENGTH(lines); i++)
        assert_false(slcan(lines[i]));
}

TEST(slcan_bit_rates) {
    assert_int_equal(bg_slcan_decode_bitrate("S0", 2), 10000);
    assert_int_equal(bg_slcan_decode_bitrate("S5", 2), 250000);
    assert_int_equal(bg_slcan_decode_bitrate("S8", 2), 1000000);
    assert_int_equal(bg_slcan_decode_bitrate("s031C", 5), 125000);
    assert_int_equal(bg_slcan_decode_bitrate("s0014", 5), 1000000);
    assert_int_equal(bg_slcan_decode_bitrate("SA", 2), 0);
    assert_int_equal(bg_slcan_bitrate_digit(500000), '6');
    assert_int_equal(bg_slcan_bitrate_digit(500001), 0);
}

TEST(socketcand_frames) {
    static const example examples[] = {
        {"< send 604 3 40 0 a >", 0x604, 0, 3, "\x40\x00\x0A"},
        {"< send 80 0  >", 0x080, 0, 0, NULL},
        {"\n< send 00000080 1 FF >", 0x080, BG_FRAME_EXTENDED, 1, "\xFF"},
        {"< send 1234 0 >", 0x1234, BG_FRAME_EXTENDED, 0, NULL},
        {"< frame 080 23.424242  >", 0x080, 0, 0, NULL},
        {"< frame 123 23.424242 11 22 >", 0x123, 0, 2, "\x11\x22"},
        {"< error 040 23.424242 >", 0x040, BG_FRAME_ERROR, 8, "\0\0\0\0\0\0\0"},
        {"< frame 1FFFFFFF 23.424242 1122 >", 0x1FFFFFFF, BG_FRAME_EXTENDED, 2, "\x11\x22"},
    };
    for (const example *each = examples; each < examples + BG_LENGTH(examples); each++) {
        assert_int_equal(socketcand(each->text),
                         strstr(each->text, "send") ? BG_SOCKETCAND_SEND : BG_SOCKETCAND_FRAME);
        assert_is(&frame, each);
    }
    assert_int_equal(frame.time_ns, UINT64_C(23424242000));
    char text[BG_SOCKETCAND_TEXT];
    bg_socketcand_write_send(&frame, text);
    assert_string_equal(text, "< send 1FFFFFFF 2 11 22 >");
    frame = (bg_frame){.id = 0x80};
    bg_socketcand_write_frame(&frame, UINT64_C(5000007999), text);
    assert_string_equal(text, " < frame 080 5.000007  >");
}

TEST(socketcand_refuses_broken_messages) {
    static const char *const texts[] = {
        "< send >",           "< send 1 2 3 >",        "< send 1 1 2 3 >",
        "< send 1 1 100 >",   "< send 20000000 0 >",   "< send 1 9 0 0 0 0 0 0 0 0 0 >",
        "< frame 123 1122 >", "< frame 123 1.0 112 >", "< frame 123 1.0 112233445566778899 >"};
    for (size_t i = 0; i < BG_LENGTH(texts); i++)
        assert_int_equal(socketcand(texts[i]), BG_SOCKETCAND_MALFORMED);
    assert_int_equal(socketcand("< error could not open bus >"), BG_SOCKETCAND_ERROR);
    assert_int_equal(socketcand("< okay >"), BG_SOCKETCAND_UNKNOWN);
    assert_int_equal(socketcand("ok >"), BG_SOCKETCAND_UNKNOWN);
}

TEST(damaged_text_gives_a_sound_frame_or_none) {
    static const char *const seeds[] = {"T1FFFFFFF80123456789ABCDEF", "t10021133EA5F",
                                        "< send 604 8 1 2 3 4 5 6 7 8 ",
                                        "< frame 123 23.424242 1122334455667788 "};
    uint64_t seed = 3;
    unsigned frames = 0;
    for (int round = 0; round < 50000; round++) {
        const char *whole = seeds[test_random(&seed) % BG_LENGTH(seeds)];
        size_t length =
            test_random(&seed) % 2 ? strlen(whole) : 1 + test_random(&seed) % strlen(whole);
        char *text = malloc(length); /* exact, so that the sanitizer sees any overrun */
        bg_copy(text, whole, length);
        text[test_random(&seed) % length] = (char)test_random(&seed);
        bg_socketcand_kind kind = bg_socketcand_parse(text, length, &frame, data);
        if (kind == BG_SOCKETCAND_SEND || kind == BG_SOCKETCAND_FRAME ||
            bg_slcan_decode(text, length, &frame, data)) {
            frame.flags &= (uint8_t)~BG_FRAME_FD;
            assert_true(bg_frame_is_classic_can(&frame));
            frames++;
        }
        free(text);
    }
    assert_true(frames > 1000);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(slcan_frames_go_both_ways),
        cmocka_unit_test(slcan_reads_what_other_adapters_write),
        cmocka_unit_test(slcan_refuses_broken_lines),
        cmocka_unit_test(slcan_bit_rates),
        cmocka_unit_test(socketcand_frames),
        cmocka_unit_test(socketcand_refuses_broken_messages),
        cmocka_unit_test(damaged_text_gives_a_sound_frame_or_none),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
