/* It is part of the program, and of no library. */
#include "serve/history.c" /* NOLINT(bugprone-suspicious-include): see above */

#include "tests/support/test.h"

#define MS INT64_C(1000000)

static void add(serve_history *history, int64_t time_ns, double value, bg_status status) {
    serve_history_add(history, &(bg_point){time_ns, value, 0, status}, 1);
}

static serve_history create(void) {
    serve_history history;
    assert_true(serve_history_init(&history) && serve_history_reserve(&history, 2));
    return history;
}

TEST(peaks_and_statuses_outlast_thinning) {
    enum {
        COUNT = 4000000,
        BUCKETS = 400
    };
    serve_history history = create();
    for (int64_t i = 0; i < COUNT; i++) {
        bool invalid = i == 255000;
        add(&history, i * MS,
            i == 15000     ? 9
            : i == 1505000 ? -7
            : invalid      ? 1e9
                           : 1,
            invalid ? BG_STATUS_INVALID : BG_STATUS_OK);
    }
    assert_true(history.thinned.last_ns > 1505000 * MS);
    assert_int_equal(history.span_shift, 22); /* 1.9 million ms fit 2^19 spans of 4.2 ms */
    serve_summary row[BUCKETS] = {0};
    serve_history_summarise(&history, (serve_range){0, COUNT * MS}, BUCKETS,
                            (serve_summary *[]){row, NULL});
    for (size_t i = 0; i < BUCKETS; i++) {
        assert_true(row[i].high == (i == 1 ? 9 : 1));
        assert_true(row[i].low == (i == 150 ? -7 : 1));
        assert_int_equal(row[i].statuses, i == 25 ? 3 : 1);
    }
    serve_history_release(&history);
}

TEST(times_may_go_back_and_be_extreme) {
    serve_history history = create();
    add(&history, INT64_MAX, 3, BG_STATUS_OK);
    add(&history, INT64_MIN, 1, BG_STATUS_OVERLOAD);
    add(&history, 0, NAN, BG_STATUS_STALE);
    serve_summary row[3] = {0};
    serve_history_summarise(&history, history.all, 3, (serve_summary *[]){row, NULL});
    assert_true(row[0].low == 1 && isnan(row[1].low) && row[2].high == 3);
    assert_int_equal(row[0].statuses, 1 << BG_STATUS_OVERLOAD);
    assert_int_equal(row[1].statuses, 1 << BG_STATUS_STALE);
    serve_history_release(&history);
}

TEST(seeking_finds_a_stray_time_in_a_late_block) {
    serve_history history = create();
    for (int64_t i = 0; i < 5000; i++)
        add(&history, i == 4321 ? 7 : 100 + i, 0, BG_STATUS_OK);
    assert_int_equal(serve_history_seek(&history, (serve_range){7, 7}, 0, 5000), 4321);
    assert_int_equal(serve_history_seek(&history, (serve_range){7, 7}, 4322, 5000), 5000);
    serve_history_release(&history);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(peaks_and_statuses_outlast_thinning),
        cmocka_unit_test(times_may_go_back_and_be_extreme),
        cmocka_unit_test(seeking_finds_a_stray_time_in_a_late_block),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
