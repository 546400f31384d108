#include "tests/support/test.h"

#include <stdlib.h>
#include <string.h>

#include "formats/escape.h"

#define REPLACEMENT "\xEF\xBF\xBD"

static const char *escaped(const char *text, bg_destination destination) {
    static char buffer[BG_ESCAPED_SIZE(64)];
    bg_escape(buffer, text, destination);
    return buffer;
}

TEST(csv_is_quoted_as_in_rfc_4180) {
    assert_string_equal(escaped("mV/V", BG_TO_CSV), "mV/V");
    assert_string_equal(escaped("a,b", BG_TO_CSV), "\"a,b\"");
    assert_string_equal(escaped("5\" wire", BG_TO_CSV), "\"5\"\" wire\"");
    assert_string_equal(escaped("a\r\nb", BG_TO_CSV), "a\\x0d\\x0ab");
}

TEST(a_spreadsheet_finds_no_formula) {
    assert_string_equal(escaped("=1+1", BG_TO_CSV), "'=1+1");
    assert_string_equal(escaped(" @SUM(A1,A2)", BG_TO_CSV), "\"' @SUM(A1,A2)\"");
    assert_string_equal(escaped("-2+3", BG_TO_CSV), "'-2+3");
    assert_string_equal(escaped("+A1", BG_TO_CSV), "'+A1");
    assert_string_equal(escaped("\t=1", BG_TO_CSV), "\\x09=1");
    assert_string_equal(escaped("-", BG_TO_CSV), "-");
}

TEST(json_is_escaped_as_in_rfc_8259) {
    assert_string_equal(escaped("", BG_TO_JSON), "\"\"");
    assert_string_equal(escaped("=\"\\\n°", BG_TO_JSON), "\"=\\\"\\\\\\u000a°\"");
}

TEST(a_terminal_gets_no_commands) {
    assert_string_equal(escaped("\033[2J\a\x7F", BG_TO_TERMINAL), "\\x1b[2J\\x07\\x7f");
    assert_string_equal(escaped("\xC2\x9B"
                                "2J",
                                BG_TO_TERMINAL),
                        "\\u009b2J");
    const char override[] = {'\xE2', '\x80', '\xAE', 'a', 0};
    assert_string_equal(escaped(override, BG_TO_TERMINAL), "\\u202ea");
    assert_string_equal(escaped("µm € 𝛑", BG_TO_TERMINAL), "µm € 𝛑");
    assert_int_equal(bg_text_width("µm € 𝛑"), 6);
}

TEST(what_is_not_utf8_is_replaced) {
    assert_string_equal(escaped("\xB0"
                                "C",
                                BG_TO_TERMINAL),
                        REPLACEMENT "C");
    assert_string_equal(escaped("\xC0\x80", BG_TO_TERMINAL), REPLACEMENT REPLACEMENT);
    assert_string_equal(escaped("\xED\xA0\x80", BG_TO_CSV), REPLACEMENT REPLACEMENT REPLACEMENT);
    assert_string_equal(escaped("a\xE2\x82", BG_TO_JSON), "\"a" REPLACEMENT REPLACEMENT "\"");
}

TEST(any_bytes_fit_the_promised_size_and_come_out_harmless) {
    uint64_t seed = 2;
    for (unsigned round = 0; round < 20000; round++) {
        char text[7] = {0};
        for (size_t i = 0; i < round % sizeof text; i++)
            text[i] = (char)(test_random(&seed) >> 20);
        char *once = bg_escape_copy(text, (bg_destination)(round % 3));
        assert_true(strlen(once) < BG_ESCAPED_SIZE(strlen(text)));
        assert_string_equal(escaped(once, BG_TO_TERMINAL), once);
        free(once);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(csv_is_quoted_as_in_rfc_4180),
        cmocka_unit_test(a_spreadsheet_finds_no_formula),
        cmocka_unit_test(json_is_escaped_as_in_rfc_8259),
        cmocka_unit_test(a_terminal_gets_no_commands),
        cmocka_unit_test(what_is_not_utf8_is_replaced),
        cmocka_unit_test(any_bytes_fit_the_promised_size_and_come_out_harmless),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
