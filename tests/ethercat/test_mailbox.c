/* Transfers, listings and emergencies through a device's mailbox. */
#include "tests/support/test.h"

#include <stdlib.h>
#include <string.h>

#include "tests/ethercat/puppet.h"
#include "tests/support/coe_probe.h"

static bench *found(const char *twins) {
    bench *rig = bench_open(twins);
    bench_search(rig);
    return rig;
}

static bg_abort put(bench *rig, uint16_t index, void *bytes, size_t size) {
    bg_transfer transfer = {.index = index, .download = true, .bytes = bytes, .size = size};
    return bench_transfer(rig, 1, &transfer);
}

static void assert_round_trip(bench *rig, size_t size, uint64_t *seed) {
    uint8_t text[300], back[300];
    for (size_t i = 0; i < size; i++)
        text[i] = (uint8_t)('a' + test_random(seed) % 26);
    assert_int_equal(put(rig, PROBE_TEXT, text, size), BG_ABORT_NONE);
    bg_transfer transfer = {.index = PROBE_TEXT, .bytes = back, .capacity = sizeof back};
    assert_int_equal(bench_transfer(rig, 1, &transfer), BG_ABORT_NONE);
    assert_int_equal(transfer.size, size);
    assert_memory_equal(back, text, size);
}

TEST(values_of_every_size_go_there_and_back) {
    bench *rig = found("probe");
    uint64_t seed = 1;
    for (size_t size = 1; size <= 300; size++)
        assert_round_trip(rig, size, &seed);
    bench_close(rig);
}

TEST(a_value_too_long_for_the_caller_is_aborted) {
    bench *rig = found("probe");
    uint64_t seed = 1;
    assert_round_trip(rig, 300, &seed);
    uint8_t bytes[200];
    bg_transfer transfer = {.index = PROBE_TEXT, .bytes = bytes, .capacity = sizeof bytes};
    assert_int_equal(bench_transfer(rig, 1, &transfer), BG_ABORT_MEMORY);
    assert_int_equal(put(rig, 0x1000, bytes, 4), BG_ABORT_READ_ONLY);
    assert_round_trip(rig, 250, &seed);
    bench_close(rig);
}

TEST(complete_access_goes_both_ways) {
    bench *rig = found("probe");
    uint8_t assignment[] = {2, 0, 0x10, 0x1A, 0x00, 0x1A}, back[16];
    bg_transfer transfer = {.index = 0x1C13,
                            .download = true,
                            .complete_access = true,
                            .bytes = assignment,
                            .size = sizeof assignment};
    assert_int_equal(bench_transfer(rig, 1, &transfer), BG_ABORT_NONE);
    transfer = (bg_transfer){
        .index = 0x1C13, .complete_access = true, .bytes = back, .capacity = sizeof back};
    assert_int_equal(bench_transfer(rig, 1, &transfer), BG_ABORT_NONE);
    assert_int_equal(transfer.size, sizeof assignment);
    assert_memory_equal(back, assignment, sizeof assignment);
    bench_close(rig);
}

TEST(a_late_answer_is_not_taken_for_the_next) {
    bench *rig = found("probe");
    uint8_t bytes[4] = {0};
    assert_int_equal(put(rig, PROBE_SLOW, bytes, 1), BG_ABORT_TIMEOUT);
    bg_transfer transfer = {
        .index = 0x1000, .bytes = bytes, .capacity = sizeof bytes, .timeout_ns = BG_SECOND};
    assert_int_equal(bench_transfer(rig, 1, &transfer), BG_ABORT_NONE);
    assert_int_equal(bg_get_u32(bytes), 5001);
    bench_close(rig);
}

TEST(a_cancelled_transfer_is_left_alone) {
    bench *rig = found("probe");
    uint64_t seed = 1;
    for (uint64_t after_ns = 0; after_ns < 300 * BG_US; after_ns += 10 * BG_US) {
        assert_round_trip(rig, 300, &seed);
        bg_transfer *transfer = malloc(sizeof *transfer + 300);
        assert_non_null(transfer);
        *transfer =
            (bg_transfer){.index = PROBE_TEXT, .bytes = (uint8_t *)(transfer + 1), .capacity = 300};
        bg_member_submit(bench_member(rig, 1), transfer);
        bench_run(rig, after_ns);
        bg_member_cancel(bench_member(rig, 1), transfer);
        free(transfer);
    }
    bench_close(rig);
}

static const bg_listed_entry *find(const bg_listing *listing, uint16_t index, uint8_t subindex) {
    for (size_t i = 0; i < listing->count; i++)
        if (listing->entries[i].index == index && listing->entries[i].subindex == subindex)
            return &listing->entries[i];
    return NULL;
}

static void assert_listing(bench *rig) {
    bg_listing listing = bench_list(rig, 1);
    assert_int_equal(listing.outcome, BG_ABORT_NONE);
    const bg_dictionary *dictionary = probe_settings.catalogue[0]->dictionary;
    size_t count = 0;
    for (bg_ref ref = {0}; bg_dictionary_next(dictionary, &ref);)
        count += (ref.entry->flags & BG_RW) != 0;
    assert_int_equal(listing.count, count);
    const bg_listed_entry *small = find(&listing, PROBE_MIXED, 5);
    assert_string_equal(small->object_name, "Mixed");
    assert_string_equal(small->name, "Small");
    assert_true(small->type == BG_I16 && small->bits == 16 && small->flags == BG_RW);
    assert_int_equal(small->code, BG_CODE_RECORD);
    assert_null(find(&listing, PROBE_MIXED, 4));
    assert_int_equal(find(&listing, 0x1C13, 1)->flags, BG_RW | BG_PREOP_ONLY);
    assert_int_equal(find(&listing, PROBE_INPUTS, 1)->flags, BG_RO | BG_MAPPABLE);
    free(listing.entries);
}

TEST(the_dictionary_is_listed) {
    bench *rig = found("probe");
    assert_listing(rig);
    bench_close(rig);
}

TEST(a_device_without_the_service_says_so) {
    static puppet devices[2];
    bench *rig = bench_open(NULL);
    for (size_t i = 0; i < 2; i++) {
        puppet_make(&devices[i], 1, 1, i);
        puppet_plug(&devices[i], rig, i);
    }
    bench_search(rig);
    assert_int_equal(bench_list(rig, 1).outcome, BG_ABORT_NO_DICTIONARY);
    assert_int_equal(bench_list(rig, 2).outcome, BG_ABORT_COMMAND);
    bench_close(rig);
}

TEST(an_unknown_devices_fields_get_its_own_names) {
    bench *rig = bench_open("probe");
    bench_start(rig);
    assert_int_equal(rig->samples.channel_count, 2);
    assert_string_equal(rig->samples.channels[0]->name, "Latches");
    assert_string_equal(rig->samples.channels[1]->name, "Time");
    bench_close(rig);
}

static size_t occurrences(const char *text, const char *part) {
    size_t count = 0;
    for (; (text = strstr(text, part)) != NULL; text++)
        count++;
    return count;
}

TEST(emergencies_are_heard_with_and_without_a_cycle) {
    bench *rig = found("probe");
    assert_int_equal(put(rig, PROBE_EMERGENCY, (uint8_t[]){0x10, 0x42}, 2), BG_ABORT_NONE);
    bench_run(rig, 150 * BG_MS);
    assert_int_equal(occurrences(rig->log, "4210"), 1);
    bench_start(rig);
    assert_int_equal(put(rig, PROBE_EMERGENCY, (uint8_t[]){0x20, 0x31}, 2), BG_ABORT_NONE);
    bench_run(rig, 11 * BG_MS);
    assert_int_equal(occurrences(rig->log, "3120"), 1);
    bench_close(rig);
}

TEST(transfers_do_not_stall_the_cycle) {
    bench *rig = bench_open("probe+probe");
    rig->settings.period_ns = 100 * BG_US;
    bench_start(rig);
    bench_run(rig, BG_MS);
    bench_clear(rig);
    assert_listing(rig);
    for (unsigned node = 1; node <= 2; node++) {
        assert_true(rig->tallies[node].counts[BG_STATUS_OK] > 100);
        assert_int_equal(rig->tallies[node].longest_gap_ns, 100 * BG_US);
    }
    bench_close(rig);
}

TEST(every_message_arrives_once_over_a_bad_wire) {
    for (uint64_t seed = 1; seed <= 20; seed++) {
        bench *rig = found("probe");
        rig->faults = seed % 2 ? (bench_faults){.lose = 80, .cut = 20, .seed = seed}
                               : (bench_faults){.duplicate = 300, .seed = seed};
        uint64_t random = seed;
        for (int i = 0; i < 10; i++)
            assert_round_trip(rig, 1 + test_random(&random) % 300, &random);
        assert_int_equal(put(rig, PROBE_EMERGENCY, (uint8_t[]){0x10, 0x42}, 2), BG_ABORT_NONE);
        assert_listing(rig);
        assert_int_equal(occurrences(rig->log, "4210"), 1);
        assert_true(bench_counter(rig, "lost-frames") >= seed % 2 * 20);
        bench_close(rig);
    }
}

/* A request that turns up long after it was given up can spoil a transfer, but never its value. */
TEST(delayed_frames_give_no_wrong_value) {
    unsigned failures = 0;
    for (uint64_t seed = 1; seed <= 20; seed++) {
        bench *rig = found("probe");
        rig->faults = (bench_faults){.delay = 50, .seed = seed};
        for (uint8_t value = 0; value < 50; value++) {
            uint8_t back[4] = {0};
            bg_transfer write = {
                .index = PROBE_MIXED, .subindex = 1, .download = true, .bytes = &value, .size = 1};
            bg_transfer read = {.index = PROBE_MIXED, .subindex = 6, .bytes = back, .capacity = 4};
            failures += bench_transfer(rig, 1, &write) != BG_ABORT_NONE;
            if (bench_transfer(rig, 1, &read) == BG_ABORT_NONE)
                assert_int_equal(bg_get_u32(back), 0xA1B2C3D4);
            else
                failures++;
        }
        bench_close(rig);
    }
    assert_in_range(failures, 0, 40); /* of 2000 */
}

/* A copy of each read of the mailbox gets there first, so the master's own finds it empty. */
static void steal_mail(bench *rig, const bg_frame *frame) {
    uint8_t copy[BG_ECAT_MAX_FRAME];
    bg_ecat_reader reader;
    assert_true(bg_ecat_read_frame(&reader, frame->data, frame->length));
    for (bg_datagram datagram; bg_ecat_read_datagram(&reader, &datagram);)
        if (datagram.command == BG_ECAT_FPRD && datagram.address >> 16 >= BG_ESC_RAM)
            bg_segment_pass(rig->segment, memcpy(copy, frame->data, frame->length), frame->length);
}

TEST(a_mailbox_that_cannot_be_read_does_not_fill_the_wire) {
    bench *rig = found("probe");
    uint8_t bytes[4];
    bg_transfer transfer = {.index = 0x1000, .bytes = bytes, .capacity = sizeof bytes};
    uint64_t frames = rig->frames;
    rig->on_frame = steal_mail;
    assert_int_equal(bench_transfer(rig, 1, &transfer), BG_ABORT_TIMEOUT);
    /* Three frames every 5 ms, for the 500 ms of the transfer. */
    assert_in_range(rig->frames - frames, 200, 400);
    rig->on_frame = NULL;
    assert_int_equal(bench_transfer(rig, 1, &transfer), BG_ABORT_NONE);
    assert_int_equal(bg_get_u32(bytes), 5001);
    bench_close(rig);
}

TEST(a_new_mapping_is_taken_up_while_reading) {
    bench *rig = bench_open("probe+probe");
    bench_start(rig);
    bench_run(rig, 50 * BG_MS);
    bg_member_learn(bench_member(rig, 1), 0x1A00, 0, (const uint8_t[]){1}, 1);
    bench_run(rig, 50 * BG_MS);
    assert_contains(rig->log, "refuses SAFEOP with code 001Eh");
    bg_transfer count = {.index = 0x1A00, .download = true, .bytes = (uint8_t[]){1}, .size = 1};
    assert_int_equal(bench_transfer(rig, 1, &count), BG_ABORT_NONE);
    bench_run(rig, BG_SECOND);
    assert_int_equal(bench_state(rig, 1), BG_AL_OP);
    assert_int_equal(bench_register(rig, 1, 0x081A, 2), 4);
    assert_int_equal(rig->tallies[2].longest_gap_ns, 10 * BG_MS);
    bench_close(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(values_of_every_size_go_there_and_back),
        cmocka_unit_test(a_value_too_long_for_the_caller_is_aborted),
        cmocka_unit_test(complete_access_goes_both_ways),
        cmocka_unit_test(a_late_answer_is_not_taken_for_the_next),
        cmocka_unit_test(a_cancelled_transfer_is_left_alone),
        cmocka_unit_test(the_dictionary_is_listed),
        cmocka_unit_test(a_device_without_the_service_says_so),
        cmocka_unit_test(an_unknown_devices_fields_get_its_own_names),
        cmocka_unit_test(emergencies_are_heard_with_and_without_a_cycle),
        cmocka_unit_test(transfers_do_not_stall_the_cycle),
        cmocka_unit_test(every_message_arrives_once_over_a_bad_wire),
        cmocka_unit_test(delayed_frames_give_no_wrong_value),
        cmocka_unit_test(a_mailbox_that_cannot_be_read_does_not_fill_the_wire),
        cmocka_unit_test(a_new_mapping_is_taken_up_while_reading),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
