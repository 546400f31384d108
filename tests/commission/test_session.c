/* The session, the shared procedures, and the public calls while a bus is being read. */
#include "tests/support/test.h"

#include <math.h>
#include <string.h>

#include "api/commission.h"
#include "core/objects.h"
#include "host/commission/address.h"
#include "host/commission/datum.h"
#include "host/commission/slots.h"

static bg_error error;

static bg_bus *open_twins(const char *source) {
    bg_bus *bus = bg_open(source, (const char *[]){"fast", NULL}, &error);
    assert_non_null(bus);
    return bus;
}

static bg_session *open_node(const char *source, unsigned node) {
    bg_session *session = bg_session_open(open_twins(source), false, &error);
    assert_int_equal(bg_session_select(session, node, &error), BG_OK);
    return session;
}

static void close_all(bg_session *session) {
    bg_bus *bus = bg_session_bus(session);
    bg_session_close(session);
    bg_close(bus);
}

static double get(bg_session *session, bg_place place) {
    double value = NAN;
    assert_int_equal(bg_session_get_number(session, place, &value, &error), BG_OK);
    return value;
}

static const char *last_line(const bg_session *session) {
    return session->journal.deeds[session->journal.count - 1].text;
}

/* The channel's sample three seconds on. */
static bg_sample read_later(bg_bus *bus, const char *channel) {
    int64_t until_ns = bg_time_ns(bus) + 3 * (int64_t)BG_SECOND;
    bg_sample sample;
    do
        assert_int_equal(bg_read(bus, &sample, 5000, &error), BG_OK);
    while (sample.time_ns < until_ns || strcmp(bg_channel_name(sample.channel), channel) != 0);
    assert_int_equal(sample.status, BG_STATUS_OK);
    return sample;
}

/* Lets so many more writes through, and loses the answer to the one after. */
static const bg_session_ops *true_ops;
static int writes_left;

static bg_result lose_an_answer(bg_session *session, bg_transfer *transfer, bg_error *cause) {
    if (!transfer->download || writes_left-- != 0)
        return true_ops->transfer(session, transfer, cause);
    transfer->outcome = BG_ABORT_TIMEOUT;
    return bg_fail(cause, BG_ERROR_DEVICE, "no answer");
}

static void fail_after(bg_session *session, int writes) {
    static bg_session_ops ops;
    true_ops = session->ops;
    ops = *true_ops;
    ops.transfer = lose_an_answer;
    session->ops = &ops;
    writes_left = writes;
}

TEST(zero_and_preset_work_while_the_bus_is_read) {
    static const struct {
        const char *source, *channel;
        unsigned node;
        double before, tolerance;
    } cases[] = {{"sim:gca-dual,position=1.25", "position", 4, 1.25, 1e-9},
                 {"sim:gsh-half,position=1.25", "position2", 127, 1.25, 1e-9},
                 {"sim:gsv6,ch3=1.25", "ch3", 64, 1.25, 2e-4},
                 {"sim:cev58,position=1.25", "position", 1, 1.25, 2e-3}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        bg_bus *bus = open_twins(cases[i].source);
        const char *channel = cases[i].channel;
        assert_near(read_later(bus, channel).value, cases[i].before, cases[i].tolerance);
        assert_int_equal(bg_preset(bus, cases[i].node, channel, 0.5, NULL), BG_OK);
        assert_near(read_later(bus, channel).value, 0.5, cases[i].tolerance);
        assert_int_equal(bg_zero(bus, cases[i].node, NULL, NULL), BG_OK);
        assert_near(read_later(bus, channel).value, 0, cases[i].tolerance);
        assert_int_equal(bg_preset(bus, cases[i].node, channel, NAN, NULL), BG_ERROR_USAGE);
        assert_int_equal(bg_zero(bus, cases[i].node, "speed", NULL), BG_ERROR_NOT_FOUND);
        bg_close(bus);
    }
}

TEST(a_running_k6d55_is_tared_but_takes_an_offset_only_in_preop) {
    bg_bus *bus = open_twins("sim:k6d55,fx=0,fy=0,fz=-120,mx=0,my=0,mz=0");
    assert_near(read_later(bus, "fz").value, -120, 0.01);
    assert_int_equal(bg_zero(bus, 1, NULL, &error), BG_OK);
    assert_int_equal(bg_twin_command(bus, "set 1 fz -100", &error), BG_OK);
    assert_near(read_later(bus, "fz").value, 20, 0.01);
    assert_int_equal(bg_preset(bus, 1, "fz", 5, &error), BG_ERROR_DEVICE);
    assert_contains(error.message, "only in PREOP");
    bg_close(bus);
}

TEST(a_setting_is_compared_first_and_read_back) {
    bg_session *session = open_node("sim:gsv61", 1);
    const bg_place sync_type = {0x1C33, 1, BG_U16};
    assert_int_equal(bg_session_set_number(session, sync_type, 1, BG_WRITE_SETTING, &error), BG_OK);
    assert_int_equal(session->journal.count, 0);
    /* The manual: any other type is taken, and reads 0. */
    assert_int_equal(bg_session_set_number(session, sync_type, 2, BG_WRITE_SETTING, &error),
                     BG_ERROR_DEVICE);
    assert_contains(error.message, "took the value 2, but reads 0");
    assert_string_equal(last_line(session),
                        "node 1: wrote 1C33:1 (Synchronization type) = 2, in place of 1");
    close_all(session);
}

TEST(a_restore_keeps_the_address_and_nothing_else) {
    static const struct {
        const char *source;
        unsigned node;
    } cases[] = {{"sim:gca", 4}, {"sim:gsh", 127}, {"sim:gsh-dual", 126}};
    const bg_place heartbeat = {BG_OBJECT_HEARTBEAT, 0, BG_U16};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        bg_session *session = open_node(cases[i].source, cases[i].node);
        const bg_address_change change = {.node = cases[i].node, .new_id = 9};
        assert_int_equal(bg_session_set_number(session, heartbeat, 500, 0, &error), BG_OK);
        assert_int_equal(bg_session_readdress(session, &change, &error), BG_OK);
        assert_near(get(session, heartbeat), 500, 0);
        assert_int_equal(bg_session_restore(session, &error), BG_OK);
        assert_int_equal(bg_twin_command(bg_session_bus(session), "power 9 cycle", &error), BG_OK);
        assert_int_equal(bg_session_pause(session, BG_SECOND, &error), BG_OK);
        assert_int_equal(session->node, 9);
        assert_near(get(session, heartbeat), 0, 0);
        close_all(session);
    }
}

TEST(an_id_that_cannot_be_saved_is_taken_back) {
    bg_session *session = open_node("sim:gca", 4);
    fail_after(session, 1);
    assert_int_equal(
        bg_session_readdress(session, &(bg_address_change){.node = 4, .new_id = 9}, &error),
        BG_ERROR_DEVICE);
    assert_int_equal(session->journal.deeds[1].outcome, BG_DEED_UNANSWERED);
    assert_near(get(session, (bg_place){0x3001, 0, BG_U8}), 4, 0);
    close_all(session);
}

TEST(half_a_zero_is_told_and_not_saved) {
    bg_session *session = open_node("sim:gca-red,position=1", 4);
    fail_after(session, 1);
    assert_int_equal(bg_session_zero(session, NULL, 0, &error), BG_ERROR_DEVICE);
    assert_int_equal(session->journal.count, 3);
    assert_contains(session->journal.deeds[0].text, "wrote 6010:1");
    assert_contains(session->journal.deeds[1].text, "may have written 6010:2");
    assert_contains(last_line(session), "incomplete");
    close_all(session);
}

TEST(half_a_calibration_ends_with_the_power) {
    bg_session *session = open_node("sim:k6d55,fx=0,fy=0,fz=-120,mx=0,my=0,mz=0", 1);
    bg_bus *bus = bg_session_bus(session);
    const bg_calibration blank = bg_calibration_blank();
    fail_after(session, 30);
    assert_int_equal(bg_session_procedures(session)->slots->write(session, 1, &blank, &error),
                     BG_ERROR_DEVICE);
    assert_contains(last_line(session), "half written and not stored");
    assert_int_equal(bg_twin_command(bus, "power 1 cycle", &error), BG_OK);
    assert_int_equal(bg_session_pause(session, 3 * BG_SECOND, &error), BG_OK);
    assert_near(read_later(bus, "fz").value, -120, 0.01);
    close_all(session);
}

TEST(an_encoder_that_cannot_store_keeps_its_position) {
    bg_session *session = open_node("sim:cev58,position=3.1416", 1);
    assert_int_equal(bg_twin_command(bg_session_bus(session), "fault 1 eeprom on", &error), BG_OK);
    assert_int_equal(bg_session_zero(session, NULL, 0, &error), BG_ERROR_DEVICE);
    assert_int_equal(error.abort_code, BG_ABORT_HARDWARE);
    assert_int_equal(bg_session_changes(session, 0), 0);
    assert_near(get(session, (bg_place){0x6004, 0, BG_U32}), 2048, 0);
    close_all(session);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(zero_and_preset_work_while_the_bus_is_read),
        cmocka_unit_test(a_running_k6d55_is_tared_but_takes_an_offset_only_in_preop),
        cmocka_unit_test(a_setting_is_compared_first_and_read_back),
        cmocka_unit_test(a_restore_keeps_the_address_and_nothing_else),
        cmocka_unit_test(an_id_that_cannot_be_saved_is_taken_back),
        cmocka_unit_test(half_a_zero_is_told_and_not_saved),
        cmocka_unit_test(half_a_calibration_ends_with_the_power),
        cmocka_unit_test(an_encoder_that_cannot_store_keeps_its_position),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
