/* The GSH-S twins against the manual. Frames in quotes are as it prints them. */
#include "tests/support/can_rig.h"

#include "core/bytes.h"

enum {
    NODE = 0x7F,
    TPDO1 = 0x1FF,
    TPDO2 = 0x2FF,
    EMCY = 0x0FF,
    SAVE = 0x65766173,
    LOAD = 0x64616F6C
};

static void exchange(can_rig *rig, const char *request, const char *answer) {
    can_rig_send(rig, "%s", request);
    assert_frame(rig, answer);
}

static void power_cycle(can_rig *rig, unsigned node) {
    can_rig_command(rig, "power %u cycle", node);
    can_rig_forget(rig);
}

static void save_and_cycle(can_rig *rig) {
    exchange(rig, "67F#23 10 10 01 73 61 76 65", "5FF#60 10 10 01 00 00 00 00");
    power_cycle(rig, NODE);
}

static can_rig *boot(const char *twins) {
    can_rig *rig = can_rig_start(twins);
    assert_frame(rig, "77F#00");
    return rig;
}

static can_rig *run(const char *twins) {
    can_rig *rig = boot(twins);
    can_rig_nmt(rig, BG_NMT_START, 0);
    return rig;
}

static void assert_next(can_rig *rig, const char *frame) {
    can_rig_run(rig, BG_MS);
    can_rig_forget(rig);
    assert_frame(rig, frame);
}

static void set(can_rig *rig, uint16_t index, uint8_t subindex, size_t size, int64_t value) {
    assert_int_equal(can_rig_write(rig, NODE, index, subindex, size, value), 0);
}

/* Section 12 ---------------------------------------------------------------------------------- */

TEST(single_version_pdos) {
    can_rig *rig = run("gsh,range=1.8,position=0");
    assert_int_equal(can_rig_uint(rig, NODE, 0x6002, 0), 180);
    assert_frame(rig, "1FF#00 00 00 00 00 00 00 00");
    assert_false(can_rig_take(rig, TPDO2, BG_SECOND, NULL));
    can_rig_command(rig, "set 127 position 0.328");
    assert_next(rig, "1FF#48 01 00 00 00 00 00 00");
    assert_int_equal(can_rig_count(rig, TPDO1, BG_SECOND + 50 * BG_MS), 10);
    can_rig_stop(rig);
}

TEST(half_redundant_version_pdos) {
    can_rig *rig = run("gsh-half,position=0");
    assert_frame(rig, "1FF#00 00 FF FF 00 00 00 00");
    can_rig_command(rig, "set 127 position 2.276");
    can_rig_command(rig, "set 127 position2 2.272");
    assert_next(rig, "1FF#E4 08 1F F7 00 00 00 00");
    can_rig_stop(rig);
}

TEST(redundant_version_pdos) {
    can_rig *rig = run("gsh-dual,range=4.8,position=4.003,serial=77");
    assert_frame(rig, "77E#00");
    assert_frame(rig, "1FF#A3 0F 00 00 00 00 00 00");
    assert_frame(rig, "1FE#A3 0F 00 00 00 00 00 00");
    assert_int_equal(can_rig_uint(rig, 0x7E, 0x6002, 0), 480);
    assert_int_equal(can_rig_uint(rig, 0x7E, 0x1018, 4), 77);
    assert_int_equal(can_rig_uint(rig, 0x7E, 0x2101, 0), 0x7E);

    can_rig_command(rig, "set 127 position2 1");
    assert_next(rig, "1FE#E8 03 00 00 00 00 00 00");
    assert_next(rig, "1FF#A3 0F 00 00 00 00 00 00");
    can_rig_stop(rig);
}

/* Section 14 ---------------------------------------------------------------------------------- */

TEST(example_1_changes_the_bit_rate) {
    can_rig *rig = boot("gsh");
    exchange(rig, "67F#2F F2 20 00 02 00 00 00", "5FF#60 F2 20 00 00 00 00 00");
    exchange(rig, "67F#2F F3 20 00 02 00 00 00", "5FF#60 F3 20 00 00 00 00 00");
    save_and_cycle(rig);
    assert_int_equal(can_rig_read(rig, NODE, 0x1000, 0, NULL), CAN_RIG_NO_ANSWER);
    can_rig_set_bitrate(rig, 500000);
    const uint16_t copies[] = {0x20F2, 0x20F3, 0x2100, 0x3000};
    for (size_t i = 0; i < BG_LENGTH(copies); i++)
        assert_int_equal(can_rig_uint(rig, NODE, copies[i], 0), 2);
    can_rig_stop(rig);
}

TEST(example_2_changes_the_node_id) {
    can_rig *rig = boot("gsh,position=0.328");
    exchange(rig, "67F#2F 01 30 00 06 00 00 00", "5FF#60 01 30 00 00 00 00 00");
    save_and_cycle(rig);
    assert_frame(rig, "706#00");
    assert_int_equal(can_rig_uint(rig, 6, 0x20F1, 0), 6);
    assert_int_equal(can_rig_uint(rig, 6, 0x1014, 0), 0x86);
    assert_int_equal(can_rig_uint(rig, 6, 0x1200, 1), 0x606);
    assert_int_equal(can_rig_uint(rig, 6, 0x1801, 1), 0x286);
    can_rig_nmt(rig, BG_NMT_START, 6);
    assert_frame(rig, "186#48 01 00 00 00 00 00 00");
    can_rig_stop(rig);
}

TEST(example_3_changes_the_pdo_rate) {
    can_rig *rig = boot("gsh");
    exchange(rig, "67F#2B 00 18 05 E8 03 00 00", "5FF#60 00 18 05 00 00 00 00");
    save_and_cycle(rig);
    assert_frame(rig, "77F#00");
    can_rig_nmt(rig, BG_NMT_START, NODE);
    can_rig_frame first, second;
    assert_true(can_rig_take(rig, TPDO1, 10 * BG_MS, &first));
    assert_true(can_rig_take(rig, TPDO1, 2 * BG_SECOND, &second));
    assert_near((double)(second.time_ns - first.time_ns), 1e9, 1e6);
    can_rig_stop(rig);
}

TEST(example_4_ends_the_automatic_start) {
    can_rig *rig = boot("gsh");
    set(rig, 0x5000, 0, 1, 1);
    save_and_cycle(rig);
    assert_true(can_rig_take(rig, TPDO1, BG_SECOND, NULL));
    exchange(rig, "67F#2F 00 50 00 00 00 00 00", "5FF#60 00 50 00 00 00 00 00");
    save_and_cycle(rig);
    assert_silence(rig, TPDO1, BG_SECOND);
    can_rig_stop(rig);
}

TEST(example_5_changes_the_step) {
    can_rig *rig = boot("gsh,position=0.1385");
    exchange(rig, "67F#23 05 60 01 A0 86 01 00", "5FF#60 05 60 01 00 00 00 00");
    save_and_cycle(rig);
    assert_frame(rig, "77F#00");
    can_rig_nmt(rig, BG_NMT_START, NODE);
    assert_frame(rig, "1FF#69 05 00 00 00 00 00 00");
    set(rig, 0x6005, 1, 4, 254000); /* hundredths of an inch */
    assert_int_equal(can_rig_int(rig, NODE, 0x6004, 0), 545);
    set(rig, 0x6005, 1, 4, 0); /* "any value is allowed" */
    assert_int_equal(can_rig_int(rig, NODE, 0x6004, 0), 138500000);
    can_rig_stop(rig);
}

TEST(example_6_sets_the_zero) {
    can_rig *rig = run("gsh-half,position=2.276");
    exchange(rig, "67F#23 10 60 01 00 00 00 00", "5FF#60 10 60 01 00 00 00 00");
    assert_next(rig, "1FF#00 00 1B F7 00 00 00 00");
    exchange(rig, "67F#23 10 60 02 00 00 00 00", "5FF#60 10 60 02 00 00 00 00");
    save_and_cycle(rig);
    assert_frame(rig, "77F#00");
    can_rig_nmt(rig, BG_NMT_START, NODE);
    assert_frame(rig, "1FF#00 00 FF FF 00 00 00 00");
    can_rig_command(rig, "set 127 position 2.274");
    assert_next(rig, "1FF#FE FF 01 00 00 00 00 00");
    can_rig_stop(rig);
}

TEST(example_7_restores_the_factory_values) {
    can_rig *rig = can_rig_start("gsh@9,position=1,serial=5");
    assert_frame(rig, "709#00");
    assert_int_equal(can_rig_write(rig, 9, 0x2101, 0, 1, NODE), 0);
    assert_int_equal(can_rig_write(rig, 9, 0x6003, 0, 4, 5), 0);
    assert_int_equal(can_rig_write(rig, 9, 0x1017, 0, 2, 500), 0);
    can_rig_save(rig, 9);
    power_cycle(rig, 9);
    assert_frame(rig, "77F#00");
    exchange(rig, "67F#23 11 10 01 6C 6F 61 64", "5FF#60 11 10 01 00 00 00 00");
    assert_int_equal(can_rig_int(rig, NODE, 0x6004, 0), 5);
    power_cycle(rig, NODE);
    assert_frame(rig, "709#00");
    assert_int_equal(can_rig_int(rig, 9, 0x6004, 0), 1000);
    assert_int_equal(can_rig_uint(rig, 9, 0x1017, 0), 0);
    assert_int_equal(can_rig_uint(rig, 9, 0x1018, 4), 5);
    can_rig_stop(rig);
}

/* Section 13 ---------------------------------------------------------------------------------- */

TEST(values_outside_the_manual_are_refused) {
    static const struct {
        uint16_t index;
        uint8_t subindex, size;
        uint32_t value, abort;
    } cases[] = {
        {0x1017, 0, 2, 19, 0x06090032},         {0x1017, 0, 2, 20, 0},
        {0x1800, 5, 2, 3, 0x06090032},          {0x1800, 5, 2, 4, 0},
        {0x1800, 2, 1, 0, 0x06090030},          {0x1801, 2, 1, 241, 0x06090030},
        {0x1800, 2, 1, 255, 0x06090030},        {0x1800, 1, 4, 0x800001FF, 0x06010002},
        {0x1A00, 0, 1, 0, 0x06010002},          {0x1A00, 1, 4, 0, 0x06040041},
        {0x1A00, 1, 4, 0x60200220, 0x06040041}, {0x1A00, 2, 4, 0x60200510, 0x06040041},
        {0x1A01, 1, 4, 0x60200520, 0x06040041}, {0x1A01, 2, 4, 0x40010008, 0x06040041},
        {0x20F2, 0, 1, 8, 0x06090031},          {0x3000, 0, 1, 8, 0x06090031},
        {0x20F0, 0, 1, 0, 0x06090032},          {0x3001, 0, 1, 128, 0x06090031},
        {0x4000, 0, 1, 3, 0x06090031},          {0x5000, 0, 1, 2, 0x06090031},
        {0x6000, 0, 2, 1, 0x06010002},          {0x1010, 3, 4, LOAD, 0x08000020},
        {0x599A, 3, 4, LOAD, 0x08000020},
    };
    can_rig *rig = boot("gsh");
    for (size_t i = 0; i < BG_LENGTH(cases); i++)
        assert_int_equal(can_rig_write(rig, NODE, cases[i].index, cases[i].subindex, cases[i].size,
                                       cases[i].value),
                         cases[i].abort);
    can_rig_stop(rig);
}

TEST(a_pair_counts_only_when_equal) {
    can_rig *rig = boot("gsh");
    set(rig, 0x20F0, 0, 1, 5);
    set(rig, 0x20F2, 0, 1, 2);
    set(rig, 0x20F3, 0, 1, 4);
    assert_int_equal(can_rig_uint(rig, NODE, 0x20F0, 0), 5);
    save_and_cycle(rig);
    assert_frame(rig, "77F#00");
    assert_int_equal(can_rig_uint(rig, NODE, 0x20F0, 0), NODE);

    set(rig, 0x20F0, 0, 1, 5);
    set(rig, 0x20F1, 0, 1, 5);
    can_rig_nmt(rig, BG_NMT_RESET_NODE, NODE); /* not saved */
    assert_frame(rig, "77F#00");
    set(rig, 0x20F0, 0, 1, 5);
    set(rig, 0x20F1, 0, 1, 5);
    can_rig_save(rig, NODE);
    can_rig_nmt(rig, BG_NMT_RESET_NODE, NODE);
    assert_frame(rig, "705#00");
    can_rig_stop(rig);
}

TEST(each_store_and_restore_entry_acts_on_all_parameters) {
    for (uint8_t subindex = 1; subindex <= 4; subindex++) {
        can_rig *rig = boot("gsh");
        set(rig, 0x1801, 5, 2, 40);
        set(rig, 0x4000, 0, 1, 2);
        set(rig, 0x1800, 2, 1, 1); /* not marked PARA */
        set(rig, 0x1010, subindex, 4, SAVE);
        power_cycle(rig, NODE);
        assert_frame(rig, "77F#00");
        assert_int_equal(can_rig_uint(rig, NODE, 0x1801, 5), 40);
        assert_int_equal(can_rig_uint(rig, NODE, 0x4000, 0), 2);
        assert_int_equal(can_rig_uint(rig, NODE, 0x1800, 2), 254);

        set(rig, 0x1011, subindex, 4, LOAD);
        power_cycle(rig, NODE);
        assert_frame(rig, "77F#00");
        assert_int_equal(can_rig_uint(rig, NODE, 0x1801, 5), 0);
        assert_int_equal(can_rig_uint(rig, NODE, 0x4000, 0), 1);
        can_rig_stop(rig);
    }
}

TEST(a_preset_lasts_only_if_saved) {
    can_rig *rig = boot("gsh,position=1.2");
    set(rig, 0x6003, 0, 4, -300);
    assert_int_equal(can_rig_int(rig, NODE, 0x6010, 1), -300);
    assert_int_equal(can_rig_int(rig, NODE, 0x6020, 1), -300);
    can_rig_nmt(rig, BG_NMT_RESET_NODE, NODE);
    assert_int_equal(can_rig_int(rig, NODE, 0x6020, 1), 1200);

    set(rig, 0x6010, 1, 4, 50);
    can_rig_save(rig, NODE);
    can_rig_command(rig, "set 127 position 1.5");
    can_rig_nmt(rig, BG_NMT_RESET_NODE, NODE);
    assert_int_equal(can_rig_int(rig, NODE, 0x6003, 0), 50);
    assert_int_equal(can_rig_int(rig, NODE, 0x6004, 0), 350);
    can_rig_stop(rig);
}

TEST(each_form_of_the_position) {
    can_rig *rig = boot("gsh-half,position=2.276,position2=7");
    set(rig, 0x6005, 1, 4, 100000);
    const uint32_t expected[] = {12,     22760,  70000,  22760,  70000,  0x58E8, 0x1170,
                                 0xA717, 0xEE8F, 0x58E8, 0x1170, 0xA717, 0xEE8F};
    for (size_t subindex = 0; subindex < BG_LENGTH(expected); subindex++)
        assert_int_equal(can_rig_uint(rig, NODE, 0x6020, (uint8_t)subindex), expected[subindex]);
    can_rig_stop(rig);
}

TEST(mapping_and_inhibit_time_change_while_running) {
    can_rig *rig = run("gsh-half,position=2.276,position2=2.272");
    set(rig, 0x1A00, 1, 4, 0x60200B10);
    set(rig, 0x1A00, 2, 4, 0x60200420);
    assert_next(rig, "1FF#1B F7 E0 08 00 00 00 00");
    set(rig, 0x1A00, 2, 4, 0);
    assert_next(rig, "1FF#1B F7 00 00 00 00 00 00");

    set(rig, 0x1801, 5, 2, 10);
    assert_frame(rig, "2FF#E4 08 00 00 00 00 00 00");
    set(rig, 0x1801, 3, 2, 500);
    assert_in_range(can_rig_count(rig, TPDO2, BG_SECOND), 19, 21);
    can_rig_stop(rig);
}

TEST(a_synchronous_pdo_follows_the_configured_sync) {
    can_rig *rig = run("gsh");
    set(rig, 0x1800, 2, 1, 3);
    set(rig, 0x1005, 0, 4, 0x81);
    can_rig_run(rig, BG_MS);
    can_rig_forget(rig);
    unsigned count = 0;
    for (int i = 0; i < 12; i++) {
        can_rig_send(rig, "080#");
        can_rig_send(rig, "081#");
        count += can_rig_take(rig, TPDO1, 200 * BG_MS, NULL);
    }
    assert_int_equal(count, 4);
    can_rig_stop(rig);
}

TEST(the_serial_number_is_saved_apart) {
    can_rig *rig = boot("gsh,serial=0x10002");
    assert_int_equal(can_rig_uint(rig, NODE, 0x599A, 1), 2);
    assert_int_equal(can_rig_uint(rig, NODE, 0x599A, 2), 1);
    set(rig, 0x599A, 1, 2, 0x5678);
    set(rig, 0x599A, 2, 2, 0x1234);
    assert_int_equal(can_rig_uint(rig, NODE, 0x1018, 4), 0x10002);
    set(rig, 0x599A, 3, 4, SAVE);
    set(rig, 0x1011, 1, 4, LOAD);
    power_cycle(rig, NODE);
    assert_frame(rig, "77F#00");
    assert_int_equal(can_rig_uint(rig, NODE, 0x1018, 4), 0x12345678);
    assert_int_equal(can_rig_uint(rig, NODE, 0x599A, 2), 0x1234);
    can_rig_stop(rig);
}

/* Section 10 ---------------------------------------------------------------------------------- */

TEST(errors_show_in_emergency_pdo_and_object) {
    can_rig *rig = run("gsh,position=0.328");
    can_rig_command(rig, "fault 127 generic on");
    assert_frame(rig, "0FF#00 10 00 00 01 00 00 00");
    assert_next(rig, "1FF#48 01 00 00 00 00 00 01");
    can_rig_command(rig, "fault 127 over-stroke on");
    assert_frame(rig, "0FF#00 10 00 00 05 00 00 00");
    assert_int_equal(can_rig_uint(rig, NODE, 0x4001, 0), 5);
    assert_int_equal(can_rig_uint(rig, NODE, 0x1001, 0), 0);
    can_rig_command(rig, "fault 127 generic off");
    can_rig_command(rig, "fault 127 over-stroke off");
    assert_frame(rig, "0FF#00 00 00 00 00 00 00 00");
    assert_silence(rig, EMCY, BG_SECOND);

    can_rig_command(rig, "set 127 position -0.1");
    assert_frame(rig, "0FF#00 10 00 00 02 00 00 00");
    can_rig_command(rig, "set 127 position 8.1");
    assert_frame(rig, "0FF#00 10 00 00 04 00 00 00");
    can_rig_stop(rig);
}

TEST(an_error_changes_the_state_as_4000h_says) {
    const char *const heartbeats[] = {"77F#7F", "77F#05", "77F#04"};
    for (unsigned behaviour = 0; behaviour < 3; behaviour++) {
        can_rig *rig = run("gsh");
        set(rig, 0x4000, 0, 1, behaviour);
        set(rig, 0x1017, 0, 2, 100);
        can_rig_command(rig, "fault 127 under-stroke on");
        assert_frame(rig, "0FF#00 10 00 00 02 00 00 00");
        assert_next(rig, heartbeats[behaviour]);
        can_rig_stop(rig);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(single_version_pdos),
        cmocka_unit_test(half_redundant_version_pdos),
        cmocka_unit_test(redundant_version_pdos),
        cmocka_unit_test(example_1_changes_the_bit_rate),
        cmocka_unit_test(example_2_changes_the_node_id),
        cmocka_unit_test(example_3_changes_the_pdo_rate),
        cmocka_unit_test(example_4_ends_the_automatic_start),
        cmocka_unit_test(example_5_changes_the_step),
        cmocka_unit_test(example_6_sets_the_zero),
        cmocka_unit_test(example_7_restores_the_factory_values),
        cmocka_unit_test(values_outside_the_manual_are_refused),
        cmocka_unit_test(a_pair_counts_only_when_equal),
        cmocka_unit_test(each_store_and_restore_entry_acts_on_all_parameters),
        cmocka_unit_test(a_preset_lasts_only_if_saved),
        cmocka_unit_test(each_form_of_the_position),
        cmocka_unit_test(mapping_and_inhibit_time_change_while_running),
        cmocka_unit_test(a_synchronous_pdo_follows_the_configured_sync),
        cmocka_unit_test(the_serial_number_is_saved_apart),
        cmocka_unit_test(errors_show_in_emergency_pdo_and_object),
        cmocka_unit_test(an_error_changes_the_state_as_4000h_says),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
