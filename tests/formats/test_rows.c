#include "tests/support/test.h"

#include <math.h>
#include <string.h>

#include "formats/rows.h"
#include "tests/support/capture.h"

static const bg_column columns[] = {
    {.name = "node", .right = true},  {.name = "name"}, {.name = "vendor"},
    {.name = "gain", .hidden = true}, {.name = "note"}, {0},
};

static const char *written(bg_format format, unsigned row_count) {
    bg_output *output = capture_open();
    bg_rows *table = bg_rows_create(output, format, "nodes", columns);
    for (unsigned row = 0; row < row_count; row++) {
        bg_rows_uint(table, row ? 127 : 4);
        bg_rows_text(table, row ? "=a,\033" : "20 °C");
        bg_rows_hex(table, 0x5F, 8);
        bg_rows_double(table, row ? (double)NAN : -0.25);
        bg_rows_text(table, row ? "x" : NULL);
    }
    bg_rows_close(table);
    return capture_close(output);
}

TEST(a_table_is_aligned_by_characters) {
    assert_string_equal(written(BG_FORMAT_TABLE, 2), "NODE  NAME     VENDOR      NOTE\n"
                                                     "   4  20 °C    0x0000005F\n"
                                                     " 127  =a,\\x1b  0x0000005F  x\n");
}

TEST(csv_has_plain_numbers_and_harmless_text) {
    assert_string_equal(written(BG_FORMAT_CSV, 2), "node,name,vendor,gain,note\n"
                                                   "4,20 °C,95,-0.25,\n"
                                                   "127,\"'=a,\\x1b\",95,,x\n");
}

#define FIRST "{\"node\":4,\"name\":\"20 °C\",\"vendor\":95,\"gain\":-0.25,\"note\":null}"
#define SECOND "{\"node\":127,\"name\":\"=a,\\u001b\",\"vendor\":95,\"gain\":null,\"note\":\"x\"}"

TEST(json_comes_as_lines_or_as_a_document) {
    assert_string_equal(written(BG_FORMAT_JSONL, 2), FIRST "\n" SECOND "\n");
    assert_string_equal(written(BG_FORMAT_JSON, 2),
                        "{\"nodes\":[\n  " FIRST ",\n  " SECOND "\n]}\n");
}

TEST(no_rows_are_still_well_formed) {
    assert_string_equal(written(BG_FORMAT_TABLE, 0), "NODE  NAME  VENDOR  NOTE\n");
    assert_string_equal(written(BG_FORMAT_CSV, 0), "node,name,vendor,gain,note\n");
    assert_string_equal(written(BG_FORMAT_JSONL, 0), "");
    assert_string_equal(written(BG_FORMAT_JSON, 0), "{\"nodes\":[]}\n");
}

TEST(a_table_longer_than_what_is_held_back_is_whole) {
    size_t count = 0;
    for (const char *at = written(BG_FORMAT_TABLE, 9000); (at = strchr(at, '\n')); at++)
        count++;
    assert_int_equal(count, 9001);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_table_is_aligned_by_characters),
        cmocka_unit_test(csv_has_plain_numbers_and_harmless_text),
        cmocka_unit_test(json_comes_as_lines_or_as_a_document),
        cmocka_unit_test(no_rows_are_still_well_formed),
        cmocka_unit_test(a_table_longer_than_what_is_held_back_is_whole),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
