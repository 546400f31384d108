#include "tests/support/test.h"

#include <string.h>

#include "core/bytes.h"
#include "host/object_text.h"

static bg_value value;
static char text[BG_VALUE_TEXT_SIZE];
static bg_error error;

static const char *shown(unsigned type, const char *bytes, size_t size) {
    memcpy(value.bytes, bytes, size);
    value.size = size;
    bg_value_settle(&value, type);
    bg_value_format(&value, false, text);
    return text;
}

/* The bytes on the wire, in hexadecimal. */
static const char *sent(const char *typed, unsigned type) {
    assert_int_equal(bg_value_parse(&value, typed, type, &error), BG_OK);
    value.type = BG_OCTETS;
    bg_value_format(&value, false, text);
    return text;
}

TEST(values_are_shown_by_their_type) {
    assert_string_equal(shown(BG_U16, "\xE4\x08", 2), "2276");
    assert_string_equal(shown(BG_I16, "\xFE\xFF", 2), "-2");
    assert_string_equal(shown(BG_I24, "\x00\x00\x80", 3), "-8388608");
    assert_string_equal(shown(BG_U64, "\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF", 8),
                        "18446744073709551615");
    assert_string_equal(shown(BG_F32, "\xCD\xCC\xCC\x3D", 4), "0.1");
    assert_string_equal(shown(BG_F64, "\0\0\0\0\0\0\x04\xC0", 8), "-2.5");
    assert_string_equal(shown(BG_STRING, "GCA\0\0", 5), "GCA");
    assert_string_equal(shown(BG_OCTETS, "AB\0", 3), "414200");
    shown(BG_I16, "\xFE\xFF", 2);
    bg_value_format(&value, true, text);
    assert_string_equal(text, "0xFFFE");
}

TEST(padding_is_cut_off_and_other_sizes_are_not_trusted) {
    assert_string_equal(shown(BG_I8, "\xFF\x55\x55\x55", 4), "-1");
    assert_string_equal(shown(BG_I32, "\xFE\xFF", 2), "-2");
    assert_string_equal(shown(BG_F32, "\x01\x02", 2), "513");
    assert_string_equal(shown(BG_U32, "", 0), "");
}

TEST(an_unknown_type_is_guessed_from_the_bytes) {
    assert_string_equal(shown(0, "save", 4), "1702257011");
    assert_string_equal(shown(0, "A\0\0\0\0\0\0\0", 8), "65");
    assert_string_equal(shown(0, "V1.02", 5), "V1.02");
    assert_string_equal(shown(0, "\1\2\3\4\5\6\7\10\11", 9), "010203040506070809");
}

TEST(text_becomes_little_endian_bytes) {
    assert_string_equal(sent("1000", BG_U16), "E803");
    assert_string_equal(sent("010", BG_U8), "0A");
    assert_string_equal(sent("-128", BG_I8), "80");
    assert_string_equal(sent("0xFFFF", BG_I16), "FFFF");
    assert_string_equal(sent("-0x10", BG_I24), "F0FFFF");
    assert_string_equal(sent("-9223372036854775808", BG_I64), "0000000000000080");
    assert_string_equal(sent("true", BG_BOOLEAN), "01");
    assert_string_equal(sent("2", BG_F32), "00000040");
    assert_string_equal(sent("3.4028235e+38", BG_F32), "FFFF7F7F");
    assert_string_equal(sent("-2.5", BG_F64), "00000000000004C0");
    assert_string_equal(sent("a:b", BG_STRING), "613A62");
    assert_string_equal(sent("01 a2FF", BG_DOMAIN), "01A2FF");
}

TEST(text_may_say_its_own_type) {
    assert_string_equal(sent("save", BG_U32), "73617665");
    assert_string_equal(sent("load", 0), "6C6F6164");
    assert_string_equal(sent("u16:5", 0), "0500");
    assert_string_equal(sent("I8:-1", BG_U32), "FF");
    assert_string_equal(sent("str:u8:1", 0), "75383A31");
    assert_true(bg_value_is_typed("zero"));
    assert_false(bg_value_is_typed("u17:5"));
}

TEST(wrong_values_are_refused_with_the_reason) {
    static const struct {
        const char *text;
        unsigned type;
        bg_result result;
        const char *reason;
    } cases[] = {
        {"256", BG_U8, BG_ERROR_DEVICE, "0 to 255"},
        {"-1", BG_U32, BG_ERROR_DEVICE, "0 to 4294967295"},
        {"128", BG_I8, BG_ERROR_DEVICE, "-128 to 127"},
        {"-129", BG_I8, BG_ERROR_DEVICE, "-128 to 127"},
        {"2", BG_BOOLEAN, BG_ERROR_DEVICE, "0 to 1"},
        {"18446744073709551616", BG_U64, BG_ERROR_DEVICE, "out of range"},
        {"1e39", BG_F32, BG_ERROR_DEVICE, "out of range"},
        {"u8:256", BG_U32, BG_ERROR_USAGE, "0 to 255"},
        {"1.5", BG_U16, BG_ERROR_USAGE, "whole number"},
        {"", BG_U16, BG_ERROR_USAGE, "whole number"},
        {"0x", BG_U16, BG_ERROR_USAGE, "whole number"},
        {"save", BG_U16, BG_ERROR_USAGE, "whole number"},
        {"nan", BG_F32, BG_ERROR_USAGE, "decimal number"},
        {"0x3F800000", BG_F32, BG_ERROR_USAGE, "decimal number"},
        {"ABC", BG_OCTETS, BG_ERROR_USAGE, "hexadecimal"},
    };
    for (size_t i = 0; i < BG_LENGTH(cases); i++) {
        assert_int_equal(bg_value_parse(&value, cases[i].text, cases[i].type, &error),
                         cases[i].result);
        assert_int_equal(error.code, cases[i].result);
        assert_contains(error.message, cases[i].reason);
    }
}

TEST(a_value_too_long_for_the_buffer_is_refused) {
    static char digits[2 * BG_MAX_VALUE_SIZE + 3];
    memset(digits, '1', sizeof digits - 1);
    assert_int_equal(bg_value_parse(&value, digits, BG_DOMAIN, NULL), BG_ERROR_USAGE);
    assert_int_equal(bg_value_parse(&value, digits, BG_STRING, NULL), BG_ERROR_USAGE);
    assert_int_equal(strlen(sent(digits + 2, BG_DOMAIN)), 2 * BG_MAX_VALUE_SIZE);
}

static const char *verdict(const char *typed, unsigned type, bg_limits limits) {
    bg_object_info object = {.type = (uint16_t)type, .limits = &limits};
    assert_int_equal(bg_value_parse(&value, typed, type, &error), BG_OK);
    return bg_value_check(&value, &object, &error) == BG_OK ? "ok" : error.message;
}

TEST(limits_are_inclusive_and_in_the_objects_type) {
    const bg_limits whole = {{.i = -10}, {.i = 10}}, real = {{.f = 0.1F}, {.f = 2}};
    assert_string_equal(verdict("-10", BG_I16, whole), "ok");
    assert_string_equal(verdict("0xFFFF", BG_I16, whole), "ok");
    assert_string_equal(verdict("-11", BG_I16, whole), "-11 is out of range, which is -10 to 10");
    assert_string_equal(verdict("0.1", BG_F32, real), "ok");
    assert_string_equal(verdict("2.01", BG_F32, real), "2.01 is out of range, which is 0.1 to 2");
    assert_contains(verdict("u8:1", BG_I16, whole), "INTEGER16");
    assert_contains(verdict("u32:1", BG_F32, real), "REAL32");
    assert_contains(verdict("abcde", BG_STRING, (bg_limits){.high.u = 4}), "4 is the most");
}

TEST(an_unknown_object_takes_whole_numbers_of_its_size) {
    unsigned type;
    shown(0, "\0\0", 2);
    assert_int_equal(bg_value_guess_type(&value, "65535", &type, &error), BG_OK);
    assert_int_equal(type, BG_U16);
    assert_int_equal(bg_value_guess_type(&value, "-1", &type, &error), BG_OK);
    assert_int_equal(type, BG_I16);
    assert_int_equal(bg_value_guess_type(&value, "2.5", &type, &error), BG_ERROR_USAGE);
    assert_contains(error.message, "f32:");
}

TEST(every_number_reads_back_from_its_text) {
    uint64_t seed = 3;
    for (int round = 0; round < 5000; round++) {
        static const char *const words[] = {"u8",  "i8",  "u24", "i32", "i40",
                                            "u56", "u64", "i64", "f32", "f64"};
        static const uint8_t sizes[] = {1, 1, 3, 4, 5, 7, 8, 8, 4, 8};
        size_t pick = (size_t)round % BG_LENGTH(words);
        uint8_t bytes[8];
        bg_put_u64(bytes, test_random(&seed));
        unsigned type = bg_type_from_word(words[pick]);
        if (strchr(shown(type, (const char *)bytes, sizes[pick]), 'n'))
            continue; /* nan or inf */
        assert_int_equal(bg_value_parse(&value, text, type, &error), BG_OK);
        assert_int_equal(value.size, sizes[pick]);
        assert_memory_equal(value.bytes, bytes, sizes[pick]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(values_are_shown_by_their_type),
        cmocka_unit_test(padding_is_cut_off_and_other_sizes_are_not_trusted),
        cmocka_unit_test(an_unknown_type_is_guessed_from_the_bytes),
        cmocka_unit_test(text_becomes_little_endian_bytes),
        cmocka_unit_test(text_may_say_its_own_type),
        cmocka_unit_test(wrong_values_are_refused_with_the_reason),
        cmocka_unit_test(a_value_too_long_for_the_buffer_is_refused),
        cmocka_unit_test(limits_are_inclusive_and_in_the_objects_type),
        cmocka_unit_test(an_unknown_object_takes_whole_numbers_of_its_size),
        cmocka_unit_test(every_number_reads_back_from_its_text),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
