/* The csv: stimulus, and the text decoding beneath it. */
#include "tests/support/test.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/bytes.h"
#include "sim/curve.h"
#include "support/text_file.h"

static const bg_twin_input position = {.name = "position", .unit = "m"};

typedef struct file {
    const char *bytes;
    size_t size;
} file;

#define FILE_OF(literal)                                                                           \
    { literal, sizeof(literal) - 1 }

static bg_curve *load(file from, bg_error *error) {
    char *text;
    bg_curve *curve = NULL;
    if (bg_text_decode((const uint8_t *)from.bytes, from.size, &text, error) == BG_OK)
        bg_curve_parse(&curve, text, &position, error);
    free(text);
    return curve;
}

TEST(lines_join_the_rows_and_the_last_value_stays) {
    bg_curve *curve = load((file)FILE_OF("10,1\n12,2\n12,5\n13,4\n"), NULL);
    static const double expected[][3] = {
        {0, 1, 0.5}, {1, 1.5, 0.5}, {2, 5, -1}, {3, 4, 0}, {99, 4, 0}};
    for (size_t i = 0; i < BG_LENGTH(expected); i++) {
        assert_near(bg_curve_at(curve, expected[i][0]).value, expected[i][1], 1e-12);
        assert_near(bg_curve_at(curve, expected[i][0]).rate, expected[i][2], 1e-12);
    }
    free(curve);
}

TEST(every_way_of_saving_gives_the_same_curve) {
    static const file files[] = {
        FILE_OF("0,1.5\n2,-0.5"),
        FILE_OF("\xEF\xBB\xBF"
                "0,1.5\r\n2,-0.5\r\n\x1A"),
        FILE_OF("time,position\r0,1.5\r2,-0.5\r"),
        FILE_OF("Zeit;L\xE4nge\n0;1,5\n2;-0,5\n;\n"),
        FILE_OF("sep=;\n0,0;1,5\n2,0;\xE2\x88\x92"
                "0,5\n"),
        FILE_OF("Run 7, rig B\n\n# a note; really\n\"time\",\"position\"\n\"0\", "
                "\"1,5\"\n2,\"-0,5\"\n"),
        FILE_OF("t\tposition\n0\t1,5\n2\t-5E-1\n"),
        FILE_OF("  0   1.5\n  2  -0.5\n"),
        FILE_OF("position2,Position [mm],slope,time (ms)\n9,1500,9,0\n9,,9,1000\n9,-500,9,2000\n"),
        FILE_OF("time;slope;position\n[ms];deg;mm\n0;9;1500\n2000;9;-500\n"),
        FILE_OF("time,slope,position\n-,-,-\n0,9,1.5\n2,9,-0.5\n"),
        FILE_OF("#time position\n0 1.5\n2 -0.5\n"),
        FILE_OF(",time_s,position_mm\n0,0,1500\n1,2,-500\n"),
        FILE_OF(
            "time,bus,node,device,channel,value,unit,status\n"
            "1700000000,can0,4,gca,position,1.5,m,ok\n1700000000,can0,4,gca,speed,7,m/s,ok\n"
            "1700000001,can0,4,gca,position,,m,stale\n1700000002,can0,4,gca,position,-0.5,m,ok\n"),
        FILE_OF("\xFF\xFE"
                "0\0,\0001\0.\0005\0\n\0002\0,\0-\0.\0005\0"),
        FILE_OF("\0000\0,\0001\0.\0005\0\n\0002\0,\0-\0.\0005"),
    };
    for (size_t i = 0; i < BG_LENGTH(files); i++) {
        bg_error error;
        bg_curve *curve = load(files[i], &error);
        if (!curve)
            fail_msg("file %zu: %s", i, error.message);
        assert_near(bg_curve_at(curve, 0).value, 1.5, 1e-12);
        assert_near(bg_curve_at(curve, 1.5).value, 0, 1e-12);
        free(curve);
    }
}

TEST(what_could_be_misread_is_refused) {
    static const struct {
        file text;
        const char *message;
    } cases[] = {
        {FILE_OF(""), "no rows"},
        {FILE_OF("time,position\n"), "no rows"},
        {FILE_OF("1.5\n2.5\n"), "no rows"},
        {FILE_OF("0,0,1,5\n"), "line 1 has 4 columns"},
        {FILE_OF("time,position\n0,1,5\n"), "decimal commas need ;"},
        {FILE_OF("time,a,b\n0,1,2\n"), "no column is headed \"position\""},
        {FILE_OF("time,slope\n0,1\n1,x\n"), "line 3: \"x\" is not a plain number"},
        {FILE_OF("time,position [in]\n0,1\n"), "give the column \"position [in]\" in m"},
        {FILE_OF("0,1\n2,1\n1,1\n"), "line 3: the time 1 goes backwards"},
        {FILE_OF("time,position\ns,in\n0,1\n"), "line 2: give the column"},
        {FILE_OF("time,position\n#N/A,1\n1,1\n"), "line 2: \"#N/A\""},
        {FILE_OF("0,1\n#REF!,1\n"), "line 2: \"#REF!\""},
        {FILE_OF("0,1\n,1\n"), "line 2: column 1 is empty"},
        {FILE_OF("time,node,channel,value\n0,4,position,1\n0,5,position,2\n"), "nodes 4 and 5"},
        {FILE_OF("0,1\n1,nan\n"), "line 2"},
        {FILE_OF("0,1e30\n"), "too large"},
        {FILE_OF("0;1,5\n1;1.500\n"), "another decimal mark"},
        {FILE_OF("0;1.234,5\n"), "not a plain number"},
        {FILE_OF("0,\"1,234\"\n"), "decimals or thousands"},
        {FILE_OF("0,1\n1,\"2\n"), "line 2: a quote is not closed"},
        {FILE_OF("12:00:00,1\n"), "not a plain number"},
        {FILE_OF("PK\3\4\0\0data"), "not text"},
        {FILE_OF("\xFF\xFE"
                 "0\0,"),
         "cut off"},
    };
    for (size_t i = 0; i < BG_LENGTH(cases); i++) {
        bg_error error;
        if (load(cases[i].text, &error))
            fail_msg("case %zu was taken", i);
        assert_contains(error.message, cases[i].message);
        assert_int_equal(error.code, BG_ERROR_FORMAT);
    }
}

TEST(text_becomes_utf8) {
    static const file files[] = {
        FILE_OF("\xC2\xB5\xE2\x82\xAC\r\n"),
        FILE_OF("\xB5\x80\r"),
        FILE_OF("\xFF\xFE\xB5\0\xAC\x20\n\0"),
        FILE_OF("\xFE\xFF\0\xB5\x20\xAC\0\n"),
        FILE_OF("\xFF\xFE\0\0\xB5\0\0\0\xAC\x20\0\0\n\0\0\0"),
    };
    for (size_t i = 0; i < BG_LENGTH(files); i++) {
        char *text;
        assert_int_equal(
            bg_text_decode((const uint8_t *)files[i].bytes, files[i].size, &text, NULL), BG_OK);
        assert_string_equal(text, "µ€\n");
        free(text);
    }
}

TEST(an_endless_file_meets_its_limit) {
    char *text;
    bg_error error;
    assert_int_equal(bg_text_file_read("/dev/zero", 1, &text, &error), BG_ERROR_FORMAT);
    assert_string_equal(error.message, "/dev/zero is larger than 1 MiB");
    assert_int_equal(bg_text_file_read("/", 1, &text, &error), BG_ERROR_SYSTEM);
}

TEST(any_bytes_give_a_finite_curve_or_a_sentence) {
    static const char alphabet[] = "0011223,,,;.\n\n\n\r\t \"#-et[\xFF\xC2\xA0";
    uint64_t seed = 7;
    unsigned taken = 0;
    for (int round = 0; round < 20000; round++) {
        char bytes[24];
        size_t size = test_random(&seed) % sizeof bytes;
        for (size_t i = 0; i < size; i++)
            bytes[i] = alphabet[test_random(&seed) % sizeof alphabet];
        bg_error error = {0};
        bg_curve *curve = load((file){bytes, size}, &error);
        assert_true(curve ? isfinite(bg_curve_at(curve, 0.5).value) : error.message[0]);
        taken += curve != NULL;
        free(curve);
    }
    assert_true(taken > 100);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(lines_join_the_rows_and_the_last_value_stays),
        cmocka_unit_test(every_way_of_saving_gives_the_same_curve),
        cmocka_unit_test(what_could_be_misread_is_refused),
        cmocka_unit_test(text_becomes_utf8),
        cmocka_unit_test(an_endless_file_meets_its_limit),
        cmocka_unit_test(any_bytes_give_a_finite_curve_or_a_sentence),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
