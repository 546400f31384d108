/* The text formats, line by line. The screen lines are as candump 2020.11 prints them. */
#include "tests/support/test.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

#include "core/bytes.h"
#include "tests/logs/listing.h"

static char listing[4096], warnings[4096];

static void read_bytes(const char *bytes, size_t size) {
    listing[0] = warnings[0] = '\0';
    FILE *frames = fmemopen(listing, sizeof listing, "w");
    FILE *said = fmemopen(warnings, sizeof warnings, "w");
    bg_error error;
    bg_log *log = bg_log_open_memory((const uint8_t *)bytes, size, list_warning, said, &error);
    if (!log || list_frames(log, frames, &error) != BG_END)
        list_warning(said, error.message);
    bg_log_close(log);
    fclose(frames);
    fclose(said);
}

static void read_text(const char *text) {
    read_bytes(text, strlen(text));
}

/* clang-format off */
static const struct {
    const char *text, *frames;
} logs[] = {
    {"(1754539198.238103) can0 1FF#4A0D020001000200\n"
     "(1754539198.238104) can0 1ff#4a0d\n"
     "(1754539198.238105)  can0 080#\n"
     "(1754539198.238106) vcan10 00000123#01 T\n"
     "(1754539198.238107) vcan10 1FFFFFFF#0102 R\r\n"
     "(1754539198.999999) can0 123#R\n"
     "(1754539199,000000) can0 123#R4\n"
     "(1754539199.000001002) can0 321##1000102030405060708090A0B\n"
     "(1754539199.000002) can0 20000088#0000040800000000\n"
     "(1754539199.000003) can0 123#1122334455667788_C\n"
     "(1754539199.000004) can0 00123#80:00:00000000#11\n"
     "\n# a remark\n"
     "(7) can0 123#11.22\n",
     "1754539198238103000 can0 1FF - 8 4A0D020001000200\n"
     "1754539198238104000 can0 1FF - 2 4A0D\n"
     "1754539198238105000 can0 80 - 0 \n"
     "1754539198238106000 vcan10 123 X 1 01\n"
     "1754539198238107000 vcan10 1FFFFFFF X 2 0102\n"
     "1754539198999999000 can0 123 R 0 \n"
     "1754539199000000000 can0 123 R 4 \n"
     "1754539199000001002 can0 321 F 12 000102030405060708090A0B\n"
     "1754539199000002000 can0 88 E 8 0000040800000000\n"
     "1754539199000003000 can0 123 - 8 1122334455667788\n"
     "7000000000 can0 123 - 2 1122\n"},
    {" (000.000000)   vcan0  TX - -  1FF   [8]  4A 0D 02 00 01 00 02 27   'J......''\n"
     " (000.746532)   vcan0  TX - -  12345678   [1]  01                        '.'\n"
     " (001.139246)   vcan0  TX - -       123   [0]  remote request\n"
     " (001.382296)   vcan0  TX - -       080   [0]                            ''\n"
     " (001.556450)   vcan0  TX B -       321  [02]  00 01\n"
     " (001.635452)   vcan0  TX - -  20000088   [8]  00 00 04 08 00 00 00 00   ERRORFRAME\n"
     "\tprotocol-violation{{bit-stuffing-error}{crc-sequence}}\n"
     "\tbus-error\n"
     " (001.741231)  vcan10  TX - -       701   [1]  05                        '.'\n",
     "0 vcan0 1FF - 8 4A0D020001000227\n"
     "746532000 vcan0 12345678 X 1 01\n"
     "1139246000 vcan0 123 R 0 \n"
     "1382296000 vcan0 80 - 0 \n"
     "1556450000 vcan0 321 F 2 0001\n"
     "1635452000 vcan0 88 E 8 0000040800000000\n"
     "1741231000 vcan10 701 - 1 05\n"},
    {" (2025-08-07 03:59:58.238103)   vcan0  1FF   [3]  02`0D`4A   `..J`\n"
     " (2025-08-07 04:00:00.000001)   vcan0  1FF   [2]  01001010 00001101   'J.'\n"
     " (1754539200.000002) \x1B[1m\x1B[34m  vcan0  1FF   [1]  00000001\x1B[0m\n",
     "1754539198238103000 vcan0 1FF - 3 4A0D02\n"
     "1754539200000001000 vcan0 1FF - 2 4A0D\n"
     "1754539200000002000 vcan0 1FF - 1 01\n"},
    {"date Mit M\xE4r 29 15:06:13,191 2017\r\n"
     "base dec  timestamps relative\r\n"
     "Begin Triggerblock Mit M\xE4r 29 15:06:13,191 2017\r\n"
     "   0,000000 Start der Messung\r\n"
     "   1,500000 1  511             Rx   d 3 74 13 200\r\n"
     "   0,250000 1  Statistic: D 0 R 0 XD 0 XR 0 E 0 O 0 B 0,00%\r\n"
     "   0,000100 2  511             TxRq d 1 1\r\n"
     "   0,249900 2  305419896x      Tx   r 4\r\n"
     "   1,000000 1  Position        Rx   d 1 7  Length = 0 BitCount = 0 ID = 388\r\n"
     "   1,000000 1  ErrorFrame\r\n"
     "End TriggerBlock\r\n",
     "1500000000 1 1FF - 3 4A0DC8\n"
     "2000000000 2 12345678 XR 4 \n"
     "3000000000 1 184 - 1 07\n"
     "4000000000 1 80 E 8 0000000000000000\n"},
    {"   1.000000 CANFD   1 Rx  184  Name  0 0 2  2 11 c2  102203  133   200000 e0006659 0 0 0 0\n"
     "   2.000000 CANFD   1 Rx  184x       1 0 2  2 11 c2  102203  133   303000 e0006659 0 0 0 0\n"
     "   3.000000 CANFD   1 Rx  184        0 0 5  0        102203  133   200010 e0006659 0 0 0 0\n"
     "   4.000000 Li 2d Tx 2 00 f0 checksum = 70\n"
     "   5.000000 1  184  Rx   d f 01 02 03 04 05 06 07 08\n",
     "1000000000 1 184 - 2 11C2\n"
     "2000000000 1 184 XF 2 11C2\n"
     "3000000000 1 184 R 5 \n"
     "5000000000 1 184 - 8 0102030405060708\n"},
    {";##########\n"
     "     1)      1841  0184  2  11 22\n"
     "     2)      1842  FFFFFFFF  4  00 00 00 08 -- -- -- -- BUSHEAVY\n"
     "     3)      1843  0008  4  ERROR 00 19 08 08\n"
     "     4)      1844  00000184  3  RTR\n",
     "1841000000 1 184 - 2 1122\n"
     "1843000000 1 80 E 8 0000000000000000\n"
     "1844000000 1 184 XR 3 \n"},
    {";$FILEVERSION=1.2\n;$STARTTIME=25570,5\n"
     "     1)      1059,900 2  Rx        0300  2  00 04\n"
     "     2)      1060,000 2  Warng  FFFFFFFF  4  00 00 00 04  BUSLIGHT\n"
     "     3)      1061,000 1  Tx        0080  0\n",
     "129601059900000 2 300 - 2 0004\n"
     "129601061000000 1 80 - 0 \n"},
    {";$FILEVERSION=2.0\n;$STARTTIME=25569.25\n;$COLUMNS=N,O,T,I,d,l,D\n"
     "  1  1059.900 DT     0300 Rx 2  00 04\n"
     "  2  1283.231 FB 18EFC034 Tx 12 01 02 03 04 05 06 07 08 09 0A 0B 0C\n"
     "  3  1334.416 ER          Rx    04 00 02 00 00\n"
     "  4  1334.522 ST          Rx    00 00 00 08\n"
     "  5  1334.531 EC          Rx    02 02\n"
     "  6  1335.156 RR     0100 Rx 3\n",
     "21601059900000 1 300 - 2 0004\n"
     "21601283231000 1 18EFC034 XF 12 0102030405060708090A0B0C\n"
     "21601334416000 1 80 E 8 0000000000000000\n"
     "21601335156000 1 100 R 3 \n"},
    {";$FILEVERSION=2.1\n;$COLUMNS=O,T,B,I,d,L,D\n"
     "  1.000 FD 3 0300 Rx 9  01 02 03 04 05 06 07 08 09 0A 0B 0C\n"
     "  2.000 EV 3 a user's event\n",
     "1000000 3 300 F 12 0102030405060708090A0B0C\n"},
};
/* clang-format on */

TEST(each_format_gives_its_frames) {
    for (size_t i = 0; i < BG_LENGTH(logs); i++) {
        read_text(logs[i].text);
        assert_string_equal(warnings, "");
        assert_string_equal(listing, logs[i].frames);
    }
}

TEST(no_cut_gives_a_frame_that_the_whole_log_lacks) {
    for (size_t i = 0; i < BG_LENGTH(logs); i++) {
        for (size_t size = 0; logs[i].text[size]; size++) {
            read_bytes(logs[i].text, size);
            if (strncmp(listing, logs[i].frames, strlen(listing)) != 0)
                fail_msg("%.*s\ngives\n%s", (int)size, logs[i].text, listing);
        }
    }
}

/* Gives the log a byte at a time. */
static void read_through_pipe(const uint8_t *bytes, size_t size) {
    int ends[2];
    char path[32];
    assert_int_equal(pipe(ends), 0);
    snprintf(path, sizeof path, "/dev/fd/%d", ends[0]);
    FILE *frames = fmemopen(listing, sizeof listing, "w");
    bg_log *log = bg_log_open(path, NULL, NULL, NULL);
    assert_non_null(log);
    for (size_t i = 0; i < size; i++) {
        assert_int_equal(list_frames(log, frames, NULL), BG_TIMEOUT);
        assert_int_equal(write(ends[1], bytes + i, 1), 1);
    }
    close(ends[1]);
    assert_int_equal(list_frames(log, frames, NULL), BG_END);
    assert_int_equal(bg_log_next(log, &(bg_frame){0}, NULL), BG_END);
    bg_log_progress progress = bg_log_get_progress(log);
    assert_int_equal(progress.bytes_read, size);
    assert_int_equal(progress.damaged, 0);
    bg_log_close(log);
    close(ends[0]);
    fclose(frames);
}

TEST(a_slow_pipe_gives_the_same_frames) {
    for (size_t i = 0; i < BG_LENGTH(logs); i++) {
        read_through_pipe((const uint8_t *)logs[i].text, strlen(logs[i].text));
        assert_string_equal(listing, logs[i].frames);
    }
}

TEST(a_slow_pipe_may_carry_gzip_of_utf16) {
    uint8_t wide[2048] = {0xFF, 0xFE}, packed[2048];
    size_t size = 2;
    for (const char *at = logs[0].text; *at; at++, size += 2)
        wide[size] = (uint8_t)*at;
    z_stream stream = {
        .next_in = wide, .avail_in = (uInt)size, .next_out = packed, .avail_out = sizeof packed};
    assert_int_equal(deflateInit2(&stream, 6, Z_DEFLATED, 31, 8, Z_DEFAULT_STRATEGY), Z_OK);
    assert_int_equal(deflate(&stream, Z_FINISH), Z_STREAM_END);
    deflateEnd(&stream);
    read_through_pipe(packed, stream.total_out);
    assert_string_equal(listing, logs[0].frames);
}

/* A blank at the start of a line keeps it from the fast path. */
TEST(the_fast_path_agrees_with_the_full_parser) {
    static const char *const lines[] = {"(12.345678) can0 1FF#4A0D02\n",
                                        "(12.345678) can0 1ABCDEF0#0102030405060708 R\r\n"};
    static const char strays[] = "0789:/AFGaf`g#R. )\r\n\xB0";
    for (size_t i = 0; i < BG_LENGTH(lines); i++) {
        for (size_t at = 0; lines[i][at]; at++) {
            for (const char *stray = strays; *stray; stray++) {
                char text[128], slow[sizeof listing];
                snprintf(text, sizeof text, "(12.000000) can0 001#\n %s", lines[i]);
                text[23 + at] = *stray;
                read_text(text);
                memcpy(slow, listing, sizeof slow);
                text[22] = text[21], text[21] = ' ';
                read_text(text);
                assert_string_equal(listing, slow);
            }
        }
    }
}

TEST(damage_is_placed_and_measured) {
    static const char text[] = "(1.000000) can0 181#01\r\n"
                               "(1.000001) can0 181#012\r\n"
                               "(1.000002) can0 881#01\r\n"
                               "(1.000003) can0 181#01\0\0\0\0(1.000004) can0 181#02\r\n"
                               "(1.000005) can0 181#0304";
    read_bytes(text, sizeof text - 1);
    assert_string_equal(listing, "1000000000 can0 181 - 1 01\n1000004000 can0 181 - 1 02\n");
    assert_string_equal(warnings, "the log: line 2: not a valid frame; 24 bytes skipped\n"
                                  "the log: line 3: not a valid frame; 23 bytes skipped\n"
                                  "the log: line 4: a run of zero bytes; 26 bytes skipped\n"
                                  "the log: line 5: the log is cut off here; 24 bytes skipped\n"
                                  "the log: in all, 4 lines (97 bytes) could not be read\n");
}

TEST(a_length_that_disagrees_with_the_data_is_damage) {
    static const char *const texts[] = {
        "base hex\n 1.0 1 184 Rx d 3 01 02\n 1.0 1 184 Rx d 1 01 02\n",
        ";$FILEVERSION=1.1\n 1) 1.0 Rx 0184 3 01 02\n 2) 1.0 Rx 0184 1 01 02\n",
        " (1.0) can0 184 [3] 01 02\n (1.0) can0 184 [1] 01 02\n"};
    for (size_t i = 0; i < BG_LENGTH(texts); i++) {
        read_text(texts[i]);
        assert_string_equal(listing, "");
        assert_contains(warnings, "in all, 2 lines");
    }
}

TEST(gaps_between_frames_are_added_up) {
    read_text(" (000.000000)  can0  080   [0] \n (000.500000)  can0  080   [0] \n"
              " (000.250000)  can0  080   [0] \n");
    assert_string_equal(listing,
                        "0 can0 80 - 0 \n500000000 can0 80 - 0 \n750000000 can0 80 - 0 \n");
    assert_contains(warnings, "candump -t d");
    read_text("  can0  080   [0] \n");
    assert_string_equal(listing, "0 can0 80 - 0 \n");
    assert_contains(warnings, "no times");
}

TEST(what_is_no_log_is_named) {
    read_text("");
    assert_string_equal(warnings, "the log is empty\n");
    read_text("time,value\n1,2\n");
    assert_contains(warnings, "not a log in a known format");
    read_text("BZh91AY");
    assert_contains(warnings, "bzcat");
}

int main(void) {
    setenv("TZ", "UTC", 1);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_format_gives_its_frames),
        cmocka_unit_test(no_cut_gives_a_frame_that_the_whole_log_lacks),
        cmocka_unit_test(a_slow_pipe_gives_the_same_frames),
        cmocka_unit_test(a_slow_pipe_may_carry_gzip_of_utf16),
        cmocka_unit_test(the_fast_path_agrees_with_the_full_parser),
        cmocka_unit_test(damage_is_placed_and_measured),
        cmocka_unit_test(a_length_that_disagrees_with_the_data_is_damage),
        cmocka_unit_test(gaps_between_frames_are_added_up),
        cmocka_unit_test(what_is_no_log_is_named),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
