/* The virtual CAN bus. Frame lengths are those of ISO 11898-1 without stuff bits: 47 bits and the
 * data, or 67 with a 29-bit identifier. A bit at 250 kbit/s takes 4 µs. */
#include "tests/sim/probe.h"

#include <stdio.h>

#include "core/bytes.h"

#define BIT_NS (4 * BG_US)

static bg_result send_frame(bg_link *link, uint32_t id, uint8_t flags, uint16_t length,
                            uint64_t now_ns) {
    static const uint8_t zeros[16];
    bg_frame frame = {.id = id, .flags = flags, .length = length, .data = zeros};
    return link->ops->send(link, &frame, now_ns, NULL);
}

TEST(frames_take_their_time_and_the_lowest_identifier_wins) {
    can_rig *rig = probe_start("probe@9+probe@3+probe@5");
    can_rig_send(rig, "704#01 02");
    assert_int_equal(assert_frame(rig, "703#00").time_ns, 55 * BIT_NS);
    assert_int_equal(assert_frame(rig, "705#00").time_ns, (55 + 63 + 55) * BIT_NS);
    assert_int_equal(assert_frame(rig, "709#00").time_ns, (55 + 63 + 55 + 55) * BIT_NS);
    assert_false(can_rig_take(rig, CAN_RIG_ANY, BG_SECOND, NULL));
    can_rig_stop(rig);
}

TEST(a_frame_on_its_way_is_not_overtaken) {
    can_rig *rig = probe_start("probe@9+probe@10");
    can_rig_run(rig, BIT_NS);
    can_rig_send(rig, "001#");
    assert_int_equal(assert_frame(rig, "709#00").time_ns, 55 * BIT_NS);
    assert_int_equal(assert_frame(rig, "70A#00").time_ns, (55 + 47 + 55) * BIT_NS);
    can_rig_stop(rig);
}

TEST(arbitration_goes_by_the_bits_on_the_wire) {
    static const struct {
        uint32_t id;
        uint8_t flags;
        unsigned bits;
    } order[] = {{0x0FFU << 18 | 0x3FFFF, BG_FRAME_EXTENDED, 75},
                 {0x100, 0, 55},
                 {0x100, BG_FRAME_REMOTE, 47},
                 {0x100U << 18, BG_FRAME_EXTENDED, 75},
                 {0x100U << 18, BG_FRAME_EXTENDED | BG_FRAME_REMOTE, 67},
                 {0x101, 0, 55}};
    can_rig *rig = probe_start("probe@255");
    bg_link *links[BG_LENGTH(order)], *listener = bg_sim_attach(can_rig_sim(rig), NULL);
    for (size_t i = BG_LENGTH(order); i-- > 0;) {
        links[i] = bg_sim_attach(can_rig_sim(rig), NULL);
        assert_int_equal(send_frame(links[i], order[i].id, order[i].flags, 1, 0), BG_OK);
    }
    uint64_t time_ns = 0;
    for (size_t i = 0; i < BG_LENGTH(order); i++) {
        bg_frame frame;
        time_ns += order[i].bits * BIT_NS;
        assert_int_equal(listener->ops->deadline(listener), time_ns);
        assert_int_equal(listener->ops->receive(listener, &frame, time_ns - 1, NULL), BG_TIMEOUT);
        assert_int_equal(listener->ops->receive(listener, &frame, time_ns, NULL), BG_OK);
        assert_int_equal(frame.id, order[i].id);
        assert_int_equal(frame.flags, order[i].flags);
        bg_link_close(links[i]);
    }
    assert_int_equal(listener->ops->deadline(listener), BG_NEVER);
    bg_link_close(listener);
    can_rig_stop(rig);
}

TEST(twins_ignore_extended_and_remote_frames) {
    can_rig *rig = probe_start("probe");
    bg_link *link = bg_sim_attach(can_rig_sim(rig), NULL);
    assert_int_equal(send_frame(link, 0x60A, BG_FRAME_EXTENDED, 8, 0), BG_OK);
    assert_int_equal(send_frame(link, 0x60A, BG_FRAME_REMOTE, 8, 0), BG_OK);
    assert_silence(rig, 0x58A, BG_SECOND);
    assert_int_equal(send_frame(link, 0x60A, 0, 8, 0), BG_OK);
    assert_frame(rig, "58A#80 ?? ?? ?? ?? ?? ?? ??");
    assert_int_equal(send_frame(link, 0x800, 0, 8, 0), BG_ERROR_USAGE);
    assert_int_equal(send_frame(link, 0x60A, 0, 9, 0), BG_ERROR_USAGE);
    assert_int_equal(send_frame(link, 0x60A, BG_FRAME_FD, 8, 0), BG_ERROR_USAGE);
    bg_link_close(link);
    can_rig_stop(rig);
}

TEST(a_twin_at_another_rate_neither_hears_nor_is_heard) {
    can_rig *rig = probe_start("probe+fast+probe@11,bitrate=125k+easy");
    assert_int_equal(can_rig_count(rig, CAN_RIG_ANY, BG_SECOND), 2);
    assert_int_equal(can_rig_write(rig, 40, PROBE_NOTE, 0, 4, 7), 0);
    assert_int_equal(can_rig_write(rig, 30, PROBE_NOTE, 0, 4, 7), CAN_RIG_NO_ANSWER);
    can_rig_set_bitrate(rig, 1000000);
    assert_int_equal(can_rig_uint(rig, 30, PROBE_NOTE, 0), 0);
    assert_int_equal(can_rig_read(rig, 10, PROBE_NOTE, 0, NULL), CAN_RIG_NO_ANSWER);
    can_rig_set_bitrate(rig, 125000);
    assert_int_equal(can_rig_read(rig, 11, PROBE_NOTE, 0, NULL), 0);
    can_rig_stop(rig);
}

TEST(the_bus_takes_the_rate_that_the_twins_share) {
    static const struct {
        const char *twins;
        uint32_t given, expected;
    } cases[] = {
        {"fast", 0, 1000000}, {"fast+easy", 0, 1000000},       {"fast+probe+fast", 0, 250000},
        {"easy", 0, 250000},  {"easy,bitrate=1M", 0, 1000000}, {"fast", 125000, 125000}};
    for (size_t i = 0; i < BG_LENGTH(cases); i++) {
        can_rig *rig = probe_start_with(cases[i].twins, cases[i].given, NULL);
        bg_link *link = bg_sim_attach(can_rig_sim(rig), NULL);
        assert_int_equal(link->bitrate, cases[i].expected);
        bg_link_close(link);
        can_rig_stop(rig);
    }
}

TEST(twins_whose_rate_is_assumed_take_that_of_a_master) {
    can_rig *rig = probe_start("easy");
    assert_false(bg_sim_adopt_bitrate(can_rig_sim(rig), 500000)); /* the model lacks it */
    assert_true(bg_sim_adopt_bitrate(can_rig_sim(rig), 1000000));
    assert_int_equal(can_rig_read(rig, 40, PROBE_NOTE, 0, NULL), CAN_RIG_NO_ANSWER);
    can_rig_set_bitrate(rig, 1000000);
    can_rig_nmt(rig, BG_NMT_RESET_NODE, 0);
    assert_int_equal(can_rig_uint(rig, 40, PROBE_POWER_ONS, 0), 1);
    can_rig_command(rig, "power 40 cycle");
    assert_int_equal(can_rig_uint(rig, 40, PROBE_POWER_ONS, 0), 2);
    can_rig_stop(rig);

    rig = probe_start("easy+probe");
    assert_false(bg_sim_adopt_bitrate(can_rig_sim(rig), 1000000));
    can_rig_stop(rig);
    rig = probe_start_with("easy", 250000, NULL);
    assert_false(bg_sim_adopt_bitrate(can_rig_sim(rig), 1000000));
    can_rig_stop(rig);
}

TEST(twins_that_share_an_id_both_answer) {
    can_rig *rig = probe_start("probe,length=0.001+probe,length=0.002");
    can_rig_send(rig, "60A#40 02 20 00 00 00 00 00");
    assert_frame(rig, "58A#43 02 20 00 01 00 00 00");
    assert_frame(rig, "58A#43 02 20 00 02 00 00 00");
    can_rig_command(rig, "power 10 off");
    assert_int_equal(can_rig_read(rig, 10, PROBE_NOTE, 0, NULL), CAN_RIG_NO_ANSWER);
    can_rig_stop(rig);
}

TEST(a_twin_hears_another_twins_frame_if_that_is_its_sync) {
    can_rig *rig = probe_start("probe@1+probe@2,length=1");
    assert_int_equal(can_rig_write(rig, 2, 0x1005, 0, 4, 0x281), 0);
    assert_int_equal(can_rig_write(rig, 1, 0x1801, 5, 2, 100), 0);
    can_rig_nmt(rig, BG_NMT_START, 0);
    assert_frame(rig, "182#E8 03 00 00");
    can_rig_stop(rig);
}

TEST(a_full_bus_answers_a_sync_in_order) {
    static char twins[127 * 24];
    size_t length = 0;
    for (unsigned id = 127; id >= 1; id--)
        length +=
            (size_t)sprintf(twins + length, "%sprobe@%u,length=%u", length ? "+" : "", id, id);
    can_rig *rig = probe_start(twins);
    assert_int_equal(can_rig_count(rig, CAN_RIG_ANY, BG_SECOND), 127);
    can_rig_nmt(rig, BG_NMT_START, 0);
    can_rig_run(rig, BG_SECOND);
    can_rig_forget(rig);
    uint64_t start_ns = can_rig_now_ns(rig);
    can_rig_send(rig, "080#");
    for (unsigned id = 1; id <= 127; id++) {
        can_rig_frame frame;
        assert_true(can_rig_take(rig, CAN_RIG_ANY, BG_SECOND, &frame));
        assert_int_equal(frame.id, 0x180 + id);
        assert_int_equal(bg_get_u32(frame.data), 1000 * id);
        assert_int_equal(frame.time_ns - start_ns, (47 + 79 * id) * BIT_NS);
    }

    /* Each keeps its own time among 126 others. */
    for (uint8_t id = 1; id <= 127; id++)
        assert_int_equal(can_rig_write(rig, id, 0x1017, 0, 2, 100 + id), 0);
    can_rig_count(rig, CAN_RIG_ANY, 5 * BG_SECOND);
    for (unsigned id = 1; id <= 127; id++) {
        unsigned beats = 0;
        while (can_rig_take(rig, 0x700 + id, 0, NULL))
            beats++;
        assert_near(beats, 5000.0 / (100 + id), 1.1);
    }
    can_rig_stop(rig);
}

TEST(queues_are_bounded_and_a_late_caller_catches_up) {
    can_rig *rig = probe_start("probe");
    assert_int_equal(can_rig_write(rig, 10, 0x1017, 0, 2, 1), 0);
    bg_link *late = bg_sim_attach(can_rig_sim(rig), NULL);
    bg_link *deaf = bg_sim_attach(can_rig_sim(rig), NULL);
    uint64_t now_ns = can_rig_now_ns(rig) + 10 * BG_SECOND;
    bg_frame frame;
    unsigned count = 0;
    while (late->ops->receive(late, &frame, now_ns, NULL) == BG_OK)
        count++;
    assert_in_range(count, 9999, 10001);
    assert_int_equal(late->dropped, 0);
    assert_int_equal(deaf->dropped, count - 4096);

    for (count = 0; count < 1000 && send_frame(late, 0x123, 0, 0, now_ns) == BG_OK;)
        count++;
    assert_int_equal(count, 256);
    assert_int_equal(send_frame(late, 0x123, 0, 0, now_ns + BG_MS), BG_OK);
    bg_link_close(late);
    bg_link_close(deaf);
    can_rig_stop(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(frames_take_their_time_and_the_lowest_identifier_wins),
        cmocka_unit_test(a_frame_on_its_way_is_not_overtaken),
        cmocka_unit_test(arbitration_goes_by_the_bits_on_the_wire),
        cmocka_unit_test(twins_ignore_extended_and_remote_frames),
        cmocka_unit_test(a_twin_at_another_rate_neither_hears_nor_is_heard),
        cmocka_unit_test(the_bus_takes_the_rate_that_the_twins_share),
        cmocka_unit_test(twins_whose_rate_is_assumed_take_that_of_a_master),
        cmocka_unit_test(twins_that_share_an_id_both_answer),
        cmocka_unit_test(a_twin_hears_another_twins_frame_if_that_is_its_sync),
        cmocka_unit_test(a_full_bus_answers_a_sync_in_order),
        cmocka_unit_test(queues_are_bounded_and_a_late_caller_catches_up),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
