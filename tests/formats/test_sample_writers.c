#include "tests/support/test.h"

#include <math.h>
#include <string.h>

#include "core/bytes.h"
#include "formats/sample_writer.h"
#include "tests/support/capture.h"

#define MS INT64_C(1000000)

static const bg_series series[] = {
    {"can0", 4, "gca", "position", "m"},
    {"can0", 9, "=x", "a,\"b\"", ""},
};

static const bg_point points[] = {
    {1000 * MS, 2.276, 0, BG_STATUS_OK},
    {1001 * MS, -7, 1, BG_STATUS_OVERLOAD},
    {1100 * MS, 0.5, 0, BG_STATUS_OK},
    {1200 * MS, NAN, 1, BG_STATUS_STALE},
};

static const char *finish(bg_sample_writer *writer) {
    bg_output *output = writer->output;
    writer->ops->close(writer);
    return capture_close(output);
}

static const char *written(bg_sample_writer *writer, const bg_point *some, size_t count) {
    for (size_t i = 0; i < BG_LENGTH(series); i++)
        assert_int_equal(writer->ops->add_series(writer, &series[i], NULL), BG_OK);
    writer->ops->write(writer, some, count);
    return finish(writer);
}

TEST(long_csv) {
    assert_string_equal(written(bg_long_writer_create(capture_open(), BG_FORMAT_CSV), points, 4),
                        "time,bus,node,device,channel,value,unit,status\n"
                        "1.000000,can0,4,gca,position,2.276,m,ok\n"
                        "1.001000,can0,9,'=x,\"a,\"\"b\"\"\",-7,,overload\n"
                        "1.100000,can0,4,gca,position,0.5,m,ok\n"
                        "1.200000,can0,9,'=x,\"a,\"\"b\"\"\",,,stale\n");
}

TEST(long_json_lines) {
    assert_string_equal(
        written(bg_long_writer_create(capture_open(), BG_FORMAT_JSONL), points + 2, 2),
        "{\"time\":1.100000,\"bus\":\"can0\",\"node\":4,\"device\":\"gca\",\"channel\":"
        "\"position\","
        "\"value\":0.5,\"unit\":\"m\",\"status\":\"ok\"}\n"
        "{\"time\":1.200000,\"bus\":\"can0\",\"node\":9,\"device\":\"=x\",\"channel\":\"a,"
        "\\\"b\\\"\","
        "\"value\":null,\"unit\":\"\",\"status\":\"stale\"}\n");
}

TEST(json_has_no_infinity) {
    const bg_point point = {0, INFINITY, 0, BG_STATUS_INVALID};
    assert_contains(written(bg_long_writer_create(capture_open(), BG_FORMAT_JSONL), &point, 1),
                    "\"value\":null,\"unit\":\"m\",\"status\":\"invalid\"}");
}

TEST(wide_csv_joins_only_samples_that_are_close_in_time) {
    assert_string_equal(
        written(bg_wide_writer_create(capture_open(), BG_FORMAT_CSV, false), points, 4),
        "time,4.position [m],\"9.a,\"\"b\"\"\",status\n"
        "1.000000,2.276,-7,9.a__b_=overload\n"
        "1.100000,0.5,,ok\n"
        "1.200000,,,9.a__b_=stale\n");
}

TEST(wide_rows_lose_no_sample_of_a_fast_channel) {
    const bg_point fast[] = {
        {0, 1, 0, BG_STATUS_OK}, {MS, 2, 0, BG_STATUS_INVALID}, {MS, 3, 1, BG_STATUS_MISMATCH}};
    assert_string_equal(
        written(bg_wide_writer_create(capture_open(), BG_FORMAT_JSONL, true), fast, 3),
        "{\"time\":0.000000,\"can0/4.position [m]\":1,\"status\":\"ok\"}\n"
        "{\"time\":0.001000,\"can0/4.position [m]\":2,\"can0/9.a,\\\"b\\\"\":3,"
        "\"status\":\"can0/4.position=invalid can0/9.a__b_=mismatch\"}\n");
}

TEST(wide_csv_says_when_a_channel_comes_too_late) {
    bg_sample_writer *writer = bg_wide_writer_create(capture_open(), BG_FORMAT_CSV, false);
    bg_error error;
    assert_int_equal(writer->ops->add_series(writer, &series[0], &error), BG_OK);
    writer->ops->write(writer, points, 1);
    assert_int_equal(writer->ops->add_series(writer, &series[1], &error), BG_END);
    assert_contains(error.message, "node 9");
    writer->ops->write(writer, points + 1, 3);
    assert_string_equal(finish(writer),
                        "time,4.position [m],status\n1.000000,2.276,ok\n1.100000,0.5,ok\n");
}

TEST(the_longest_names_fit_and_longer_ones_are_refused) {
    char name[BG_MAX_LABEL + 2] = {0};
    memset(name, '\001', BG_MAX_LABEL + 1);
    bg_sample_writer *writers[] = {bg_long_writer_create(capture_open(), BG_FORMAT_JSONL),
                                   bg_wide_writer_create(capture_open(), BG_FORMAT_JSONL, true)};
    for (size_t i = 0; i < BG_LENGTH(writers); i++) {
        bg_sample_writer *writer = writers[i];
        bg_series longest = {name + 1, UINT32_MAX, name + 1, name + 1, name + 1};
        assert_int_equal(writer->ops->add_series(writer, &longest, NULL), BG_OK);
        longest.unit = name;
        assert_int_equal(writer->ops->add_series(writer, &longest, NULL), BG_ERROR_FORMAT);
        for (int row = 0; row < 50; row++)
            writer->ops->write(writer, points, 1);
        assert_true(strlen(finish(writer)) > (size_t)50 * 3 * 6 * BG_MAX_LABEL);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(long_csv),
        cmocka_unit_test(long_json_lines),
        cmocka_unit_test(json_has_no_infinity),
        cmocka_unit_test(wide_csv_joins_only_samples_that_are_close_in_time),
        cmocka_unit_test(wide_rows_lose_no_sample_of_a_fast_channel),
        cmocka_unit_test(wide_csv_says_when_a_channel_comes_too_late),
        cmocka_unit_test(the_longest_names_fit_and_longer_ones_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
