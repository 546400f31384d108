/* With no arguments, the quick campaign. Otherwise, for `make soak` and to repeat a failure:
 *
 *     faults_campaign seeds FIRST COUNT | day SEED | show SEED [SECONDS] */
#include "tests/support/test.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/faults/campaign.h"

enum {
    QUICK_SEEDS = 60
};

#define DAY_S 86400.0

static unsigned run_seeds(campaign *run, uint64_t first, uint64_t count) {
    unsigned failures = 0;
    for (run->seed = first; run->seed < first + count; run->seed++) {
        if (campaign_run(run))
            continue;
        failures++;
        printf("%s; repeat it with: faults_campaign show %" PRIu64 " %g\n", run->failure, run->seed,
               run->duration_s);
    }
    printf("%" PRIu64 " seeds, %u failed: %.0f s simulated, %" PRIu64 " events; %" PRIu64
           " samples ok (%" PRIu64 " wrong after an unseen write), %" PRIu64 " flagged, %" PRIu64
           " stale\n",
           count, failures, run->simulated_s, run->events, run->ok, run->excused, run->flagged,
           run->stale);
    return failures;
}

TEST(no_wrong_value_is_ok_and_every_bus_recovers) {
    campaign run = {.storms = 1};
    assert_int_equal(run_seeds(&run, 0, QUICK_SEEDS), 0);
    assert_true(run.ok > 10000 && run.flagged > 100 && run.stale > 100);
}

TEST(a_seed_repeats_its_run) {
    for (uint64_t seed = 1; seed <= 2; seed++) {
        campaign first = {.seed = seed, .storms = 1}, second = first;
        campaign_run(&first);
        campaign_run(&second);
        assert_int_equal(first.ok, second.ok);
        assert_near(first.checksum, second.checksum, 0);
    }
}

TEST(a_host_that_is_broken_on_purpose_fails) {
    static const struct {
        sabotage how;
        const char *words;
    } cases[] = {{SABOTAGE_SCALE, "is not the input's value"},
                 {SABOTAGE_FREEZE, "is not the input's value"},
                 {SABOTAGE_STATUS, "comes from a faulty sensor"},
                 {SABOTAGE_NO_STALE, "no stale row"},
                 {SABOTAGE_NO_AUDIT, "is not the input's value"}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        campaign run = {.storms = 1, .broken = cases[i].how};
        while ((campaign_run(&run) || !strstr(run.failure, cases[i].words)) &&
               run.seed < QUICK_SEEDS)
            run.seed++;
        assert_contains(run.failure, cases[i].words);
    }
}

int main(int count, char **words) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_wrong_value_is_ok_and_every_bus_recovers),
        cmocka_unit_test(a_seed_repeats_its_run),
        cmocka_unit_test(a_host_that_is_broken_on_purpose_fails),
    };
    if (count < 3)
        return cmocka_run_group_tests(tests, NULL, NULL);
    uint64_t last = count > 3 ? strtoull(words[3], NULL, 10) : 0;
    campaign run = {.storms = 1, .verbose = strcmp(words[1], "show") == 0};
    run.duration_s = run.verbose ? (double)last : strcmp(words[1], "day") == 0 ? DAY_S : 0;
    return run_seeds(&run, strtoull(words[2], NULL, 10), strcmp(words[1], "seeds") ? 1 : last) > 0;
}
