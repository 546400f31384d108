/* The CoE stack's state machine, process data and synchronisation. */
#include "tests/support/test.h"

#include "tests/support/coe_probe.h"
#include "tests/support/ecat_rig.h"

enum {
    PLAIN = 1,
    CLOCKED = 2
};

static ecat_rig rig;
static uint8_t inputs[BG_COE_MAX_INPUTS];

static int open_rig(void **state) {
    (void)state;
    ecat_rig_open(&rig, "probe+probe-dc", &probe_settings);
    return 0;
}

static int close_rig(void **state) {
    (void)state;
    ecat_rig_close(&rig);
    return 0;
}

#define ENTER(position, state) assert_int_equal(ecat_rig_enter(&rig, position, state), 0)
#define SET(...) ecat_rig_set(&rig, __VA_ARGS__)
#define GET(...) ecat_rig_get(&rig, __VA_ARGS__)
#define assert_status(position, status, code)                                                      \
    assert_int_equal(ecat_rig_peek(&rig, position, 0x0130, 6), (uint64_t)(code) << 32 | (status))

/* Returns how often the device had latched when it packed these inputs. */
static uint32_t cycle(unsigned position) {
    ecat_rig_inputs(&rig, position, inputs, sizeof inputs);
    return bg_get_u32(inputs);
}

TEST(every_request_in_every_state) {
    /* By state and request: the AL status, then the code. */
    static const uint16_t outcomes[4][10][2] = {
        /* clang-format off */
        {{0x11, 0x12}, {1, 0}, {2, 0}, {0x11, 0x13}, {0x11, 0x11}, {0x11, 0x12}, {0x11, 0x12}, {0x11, 0x12}, {0x11, 0x11}, {0x11, 0x12}},
        {{0x12, 0x12}, {1, 0}, {2, 0}, {0x12, 0x11}, {4, 0},       {0x12, 0x12}, {0x12, 0x12}, {0x12, 0x12}, {0x12, 0x11}, {0x12, 0x12}},
        {{0x14, 0x12}, {1, 0}, {2, 0}, {0x14, 0x11}, {4, 0},       {0x14, 0x12}, {0x14, 0x12}, {0x14, 0x12}, {8, 0},       {0x14, 0x12}},
        {{0x14, 0x12}, {1, 0}, {2, 0}, {0x14, 0x11}, {4, 0},       {0x14, 0x12}, {0x14, 0x12}, {0x14, 0x12}, {8, 0},       {0x14, 0x12}},
        /* clang-format on */
    };
    for (unsigned from = 0; from < 4; from++) {
        for (unsigned request = 0; request < 10; request++) {
            ENTER(PLAIN, BG_AL_OP);
            ENTER(PLAIN, (bg_al_state)(1 << from));
            ecat_rig_poke(&rig, PLAIN, 0x0120, 1, request);
            assert_status(PLAIN, outcomes[from][request][0], outcomes[from][request][1]);
        }
    }
}

TEST(an_error_blocks_the_way_up_until_it_is_acknowledged) {
    assert_int_equal(ecat_rig_request(&rig, PLAIN, BG_AL_PREOP), 0x16);
    ecat_rig_set_sm(&rig, PLAIN, 0, 0x1000, 128, 0x26);
    ecat_rig_set_sm(&rig, PLAIN, 1, 0x1080, 64, 0x22);
    assert_int_equal(ecat_rig_request(&rig, PLAIN, BG_AL_PREOP), 0x16);
    ecat_rig_set_sm(&rig, PLAIN, 1, 0x1080, 128, 0x22);
    ecat_rig_poke(&rig, PLAIN, 0x0120, 2, 0x02);
    assert_status(PLAIN, 0x11, 0x16);
    ecat_rig_poke(&rig, PLAIN, 0x0120, 2, 0x12);
    assert_status(PLAIN, 0x02, 0);
}

TEST(wrong_sync_managers_are_named) {
    ENTER(CLOCKED, BG_AL_PREOP);
    ecat_rig_set_sm(&rig, CLOCKED, 3, 0x1180, 7, 0x20);
    assert_int_equal(ecat_rig_request(&rig, CLOCKED, BG_AL_SAFEOP), 0x1E);
    ecat_emergency emergency;
    assert_true(ecat_rig_emergency(&rig, CLOCKED, &emergency));
    assert_int_equal(emergency.code, 0xA000);
    assert_int_equal(emergency.detail[0], 0x1E);
    ecat_rig_set_sm(&rig, CLOCKED, 2, 0x1100, 2, 0x64);
    assert_int_equal(ecat_rig_enter(&rig, CLOCKED, BG_AL_SAFEOP), 0x1D);
    assert_true(ecat_rig_emergency(&rig, CLOCKED, &emergency));
    ecat_rig_set_sm(&rig, CLOCKED, 2, 0x1100, 0, 0x64);
    ENTER(CLOCKED, BG_AL_OP);
    assert_true(ecat_rig_emergency(&rig, CLOCKED, &emergency));
    assert_int_equal(emergency.code, 0);
    assert_false(ecat_rig_emergency(&rig, CLOCKED, &emergency));

    ecat_rig_poke(&rig, CLOCKED, 0x081E, 1, 0);
    assert_status(CLOCKED, 0x12, 0x1E);
    ecat_rig_poke(&rig, CLOCKED, 0x0806, 1, 0);
    assert_status(CLOCKED, 0x11, 0x16);
}

TEST(transition_emergencies_keep_the_firmwares_errors_and_the_newest_eight_wait) {
    ENTER(CLOCKED, BG_AL_PREOP);
    assert_int_equal(SET(CLOCKED, PROBE_EMERGENCY, 0, 2, 0x5000), 0);
    for (unsigned i = 0; i < 12; i++)
        assert_int_equal(ecat_rig_request(&rig, CLOCKED, BG_AL_SAFEOP), 0x1E);
    ecat_rig_set_sm(&rig, CLOCKED, 3, 0x1180, 8, 0x20);
    assert_int_equal(ecat_rig_request(&rig, CLOCKED, BG_AL_SAFEOP), 0);
    ecat_emergency emergency;
    for (unsigned i = 0; i < 9; i++) { /* the first was in the mailbox already */
        assert_true(ecat_rig_emergency(&rig, CLOCKED, &emergency));
        assert_int_equal(emergency.code, i == 0 ? 0x5000 : (i < 8) * 0xA000);
        assert_int_equal(emergency.error_register, i % 8 ? 0x91 : 0x81);
    }
    assert_false(ecat_rig_emergency(&rig, CLOCKED, &emergency));
}

TEST(free_running_inputs_also_follow_the_firmware) {
    for (unsigned type = BG_SYNC_FREE_RUN; type <= BG_SYNC_SM; type++) {
        ENTER(PLAIN, BG_AL_PREOP);
        assert_int_equal(SET(PLAIN, 0x1C33, 1, 2, type), 0);
        ENTER(PLAIN, BG_AL_OP);
        uint32_t before = cycle(PLAIN);
        assert_int_equal(SET(PLAIN, PROBE_MIXED, 1, 1, 1), 0); /* a write runs the firmware */
        assert_int_equal(cycle(PLAIN) - before, type == BG_SYNC_FREE_RUN ? 2 : 1);
    }
}

TEST(the_sii_follows_the_dictionary) {
    /* clang-format off */
    static const uint8_t categories[] = {
        10, 0, 28, 0, 7, 5, 'P', 'r', 'o', 'b', 'e', 5, 'T', 'e', 's', 't', 's', 6, 'I', 'n', 'p', 'u', 't', 's',
        7, 'L', 'a', 't', 'c', 'h', 'e', 's', 4, 'T', 'i', 'm', 'e',
        17, 'B', 'i', 'g', '-', 'e', 'n', 'd', 'i', 'a', 'n', ' ', 'i', 'n', 'p', 'u', 't', 's', 4, 'W', 'o', 'r', 'd',
        30, 0, 16, 0, 2, 0, 1, 1, 0, 0x2F, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0x11, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
        40, 0, 2, 0, 1, 2, 3, 0xFF,
        41, 0, 16, 0, 0x00, 0x10, 128, 0, 0x26, 0, 1, 1,  0x80, 0x10, 128, 0, 0x22, 0, 1, 2,
                      0x00, 0x11, 0, 0, 0x64, 0, 0, 3,    0x80, 0x11, 8, 0, 0x20, 0, 1, 4,
        50, 0, 24, 0, 0x00, 0x1A, 2, 3, 0, 3, 0, 0,       0, 0x60, 1, 4, 7, 32, 0, 0,  0, 0x60, 2, 5, 7, 32, 0, 0,
                      0x10, 0x1A, 2, 0xFF, 0, 6, 0x10, 0, 0, 0x60, 1, 4, 7, 32, 0, 0,  0, 0x60, 3, 7, 6, 16, 0, 0,
        0xFF, 0xFF};
    /* clang-format on */
    assert_int_equal(ecat_rig_peek(&rig, PLAIN, 0x0502, 2), 0x0040); /* the checksum is right */
    assert_int_equal(ecat_rig_sii(&rig, PLAIN, 0x08), 0xE0000001);
    assert_int_equal(ecat_rig_sii(&rig, PLAIN, 0x1C), 4);
    assert_int_equal(ecat_rig_sii(&rig, PLAIN, 0x3E), 0x0001000F);
    for (unsigned at = 0; at < sizeof categories; at += 2)
        assert_int_equal(ecat_rig_sii(&rig, PLAIN, 0x40 + at / 2) & 0xFFFF,
                         bg_get_u16(categories + at));
}

TEST(inputs_exist_from_safeop_and_are_renewed_by_each_read) {
    ENTER(PLAIN, BG_AL_SAFEOP);
    assert_int_equal(cycle(PLAIN), 1);
    ecat_rig_wait(&rig, BG_SECOND);
    assert_int_equal(cycle(PLAIN), 2);
    ENTER(PLAIN, BG_AL_PREOP);
    assert_int_equal(ecat_rig_datagram(&rig, BG_ECAT_APRD, 0x11800000, inputs, 8), 0);
    ENTER(PLAIN, BG_AL_INIT);
    assert_false(ecat_rig_post(&rig, PLAIN, inputs));
}

TEST(mapping_and_assignment_follow_the_rules) {
    ENTER(PLAIN, BG_AL_PREOP);
    assert_int_equal(SET(PLAIN, 0x1A00, 1, 4, 0x60000401), 0x06010003);
    assert_int_equal(SET(PLAIN, 0x1A00, 0, 1, 0), 0);
    assert_int_equal(SET(PLAIN, 0x1A00, 1, 4, 0x10000020), 0x06040041);
    assert_int_equal(SET(PLAIN, 0x1A00, 1, 4, 0x00000003), 0);
    assert_int_equal(SET(PLAIN, 0x1A00, 2, 4, 0x60000401), 0);
    assert_int_equal(SET(PLAIN, 0x1A00, 0, 1, 3), 0x06040041);
    assert_int_equal(SET(PLAIN, 0x1A00, 3, 4, 0x60000310), 0);
    assert_int_equal(SET(PLAIN, 0x1A00, 0, 1, 5), 0x06090031);
    assert_int_equal(SET(PLAIN, 0x1A00, 0, 1, 3), 0);
    assert_int_equal(SET(PLAIN, 0x1C13, 1, 2, 0x1A01), 0x06090030);
    assert_int_equal(SET(PLAIN, 0x1C13, 1, 2, 0x1A10), 0);
    assert_int_equal(SET(PLAIN, 0x1C13, 0, 1, 2), 0);
    ENTER(PLAIN, BG_AL_OP);
    const uint8_t expected[] = {0, 0, 0, 1, 0x12, 0x34, 0x48, 0x23, 0x01};
    assert_int_equal(ecat_rig_inputs(&rig, PLAIN, inputs, sizeof inputs), sizeof expected);
    assert_memory_equal(inputs, expected, sizeof expected);
    assert_int_equal(SET(PLAIN, 0x1A00, 0, 1, 0), 0x08000022);
    assert_int_equal(SET(PLAIN, 0x1C13, 0, 1, 0), 0x08000022);
}

TEST(a_busy_device_holds_its_answer_and_its_inputs) {
    uint8_t mailbox[BG_COE_MAILBOX_SIZE] = {10, [5] = 3, 0, 0x20, 0x2F, 0x03, 0x20};
    ENTER(PLAIN, BG_AL_OP);
    assert_true(ecat_rig_post(&rig, PLAIN, mailbox));
    ecat_rig_wait(&rig, BG_SECOND - 1);
    assert_false(ecat_rig_fetch(&rig, PLAIN, mailbox));
    assert_int_equal(cycle(PLAIN), 1);
    assert_int_equal(cycle(PLAIN), 1);
    ecat_rig_wait(&rig, 1);
    assert_true(ecat_rig_fetch(&rig, PLAIN, mailbox));
    assert_int_equal(cycle(PLAIN), 2);
}

TEST(firmware_can_spoil_its_inputs_during_a_service) {
    uint8_t mailbox[BG_COE_MAILBOX_SIZE] = {10, [5] = 3, 0, 0x20, 0x40, 0x00, 0x10};
    ENTER(CLOCKED, BG_AL_OP);
    assert_true(ecat_rig_post(&rig, CLOCKED, mailbox));
    assert_int_equal(cycle(CLOCKED), 0xEE);
    ecat_rig_wait(&rig, 2 * BG_MS);
    assert_int_equal(cycle(CLOCKED), 4);
}

TEST(the_cycle_is_measured_and_supervised) {
    ENTER(PLAIN, BG_AL_PREOP);
    assert_int_equal(SET(PLAIN, 0x1C33, 1, 2, 2), 0x06090030);
    assert_int_equal(SET(PLAIN, 0x1C33, 8, 2, 1), 0);
    assert_int_equal(SET(PLAIN, 0x1C33, 10, 4, 1000000), 0);
    assert_int_equal(SET(PLAIN, 0x10F1, 2, 2, 4), 0);
    ENTER(PLAIN, BG_AL_OP);
    const unsigned gaps_us[] = {0, 99, 1000, 3000};
    for (size_t i = 0; i < BG_LENGTH(gaps_us); i++) {
        ecat_rig_wait(&rig, gaps_us[i] * BG_US);
        cycle(PLAIN);
    }
    assert_int_equal(GET(PLAIN, 0x1C33, 2), 3000000);
    assert_int_equal(GET(PLAIN, 0x1C33, 11), 2);
    assert_int_equal(GET(PLAIN, 0x1C33, 12), 1);
    assert_int_equal(GET(PLAIN, 0x1C33, 32), 1);
    ecat_rig_wait(&rig,
                  4400 * BG_US); /* one miss is still owed, so the fourth from here is too many */
    assert_status(PLAIN, 0x08, 0);
    ecat_rig_wait(&rig, 200 * BG_US);
    assert_status(PLAIN, 0x14, 0x1A);
    ENTER(PLAIN, BG_AL_OP);
    assert_int_equal(GET(PLAIN, 0x1C33, 32), 0);
    assert_int_equal(SET(PLAIN, 0x1C33, 8, 2, 2), 0);
    assert_int_equal(GET(PLAIN, 0x1C33, 11), 0);
}

TEST(with_distributed_clocks_inputs_are_latched_at_sync0) {
    ENTER(CLOCKED, BG_AL_PREOP);
    ecat_rig_start_sync0(&rig, CLOCKED, 99999);
    assert_int_equal(ecat_rig_enter(&rig, CLOCKED, BG_AL_SAFEOP), 0x36);
    ecat_rig_start_sync0(&rig, CLOCKED, 1000000);
    uint32_t first_ns = (uint32_t)ecat_rig_peek(&rig, CLOCKED, 0x0990, 8);
    ENTER(CLOCKED, BG_AL_OP);
    for (uint32_t i = 0; i < 1000; i++) {
        uint32_t latches = cycle(CLOCKED);
        assert_in_range(bg_get_u32(inputs + 4) - first_ns - i * 1000000, 0, 3);
        assert_int_equal(cycle(CLOCKED), latches);
        ecat_rig_wait(&rig, BG_MS);
    }
    assert_int_equal(GET(CLOCKED, 0x1C33, 11), 0);
    assert_int_equal(GET(CLOCKED, 0x1C33, 11), 2); /* the rig read no inputs while it asked */
    assert_int_equal(GET(CLOCKED, 0x1C33, 1), 2);
    assert_int_equal(GET(CLOCKED, 0x1C33, 2), 1000000);

    ecat_rig_poke(&rig, CLOCKED, 0x0981, 1, 0);
    ecat_rig_wait(&rig, 4 * BG_MS);
    assert_status(CLOCKED, 0x14, 0x2C);
    assert_int_equal(ecat_rig_request(&rig, CLOCKED, BG_AL_OP), 0x2D);
    ENTER(CLOCKED, BG_AL_PREOP);
    assert_int_equal(GET(CLOCKED, 0x1C33, 1), 1);
    assert_int_equal(SET(CLOCKED, 0x1C33, 1, 2, 2), 0);
    assert_int_equal(ecat_rig_enter(&rig, CLOCKED, BG_AL_SAFEOP), 0x30);
}

TEST(inputs_follow_sync1_if_it_is_on) {
    ENTER(CLOCKED, BG_AL_PREOP);
    ecat_rig_poke(&rig, CLOCKED, 0x0990, 8, 5000000);
    ecat_rig_poke(&rig, CLOCKED, 0x09A0, 8, 1000000 | 250000ULL << 32);
    ecat_rig_poke(&rig, CLOCKED, 0x0981, 1, 7);
    ENTER(CLOCKED, BG_AL_OP);
    cycle(CLOCKED);
    assert_in_range(bg_get_u32(inputs + 4), 5250000, 5250003);
    assert_int_equal(GET(CLOCKED, 0x1C33, 1), 3);
}

TEST(latch_edges_get_system_times) {
    ENTER(PLAIN, BG_AL_PREOP);
    ecat_rig_poke(&rig, PLAIN, 0x0920, 8, 1000000);
    assert_int_equal(SET(PLAIN, PROBE_LATCH, 0, 1, 1), 0);
    ecat_rig_wait(&rig, BG_MS);
    assert_int_equal(ecat_rig_peek(&rig, PLAIN, 0x09C0, 8), 1001400);
    assert_in_range(ecat_rig_peek(&rig, PLAIN, 0x09C8, 8), 1121400, 1121403);
}

TEST(the_run_led_shows_the_state) {
    static const char *const patterns[] = {"............", "#.#.#.#.#.#.", "#.....#.....",
                                           "############"};
    static bg_coe node;
    for (unsigned i = 0; i < 4; i++) {
        node.state = (uint8_t)(1 << i);
        for (uint64_t ms = 0; ms < 2400; ms += 50)
            assert_int_equal(bg_coe_run_led(&node, ms * BG_MS), patterns[i][ms / 200] == '#');
    }
}

TEST(random_datagrams_do_no_harm_that_a_power_cycle_does_not_mend) {
    static const uint16_t near[] = {0x0010, 0x0118, 0x0400, 0x0420, 0x0600, 0x0610, 0x0800, 0x0810,
                                    0x0900, 0x0920, 0x0980, 0x0990, 0x09A0, 0x1000, 0x1180, 0x2FF0};
    uint64_t seed = 2;
    for (unsigned round = 0; round < 30000; round++) {
        if (round % 100 == 0) {
            ecat_rig_command(&rig, "power 2 cycle");
            ecat_rig_start_sync0(&rig, CLOCKED, 500000);
            ENTER(CLOCKED, BG_AL_OP);
            assert_int_equal(GET(CLOCKED, 0x1000, 0), 5001);
        }
        uint8_t data[200];
        uint64_t dice = test_random(&seed);
        size_t size = (dice >> 8) % (dice & 1 ? 17 : sizeof data);
        for (size_t i = 0; i < size; i++)
            data[i] = (uint8_t)(test_random(&seed) >> 8 & (dice & 2 ? 0xFF : 0x11));
        unsigned command = (dice >> 20) % 16;
        uint32_t address = (near[(dice >> 24) % BG_LENGTH(near)] + (uint32_t)(dice >> 32 & 15))
                               << 16 |
                           (command < 4 ? 0xFFFF : 0);
        ecat_rig_datagram(&rig, (bg_ecat_command)command,
                          command >= 10 && command <= 12 ? (dice >> 40) % 64 : address, data, size);
        ecat_rig_wait(&rig, (dice >> 48) % 100 * BG_US);
    }
}

int main(void) {
#define CASE(test) cmocka_unit_test_setup_teardown(test, open_rig, close_rig)
    const struct CMUnitTest tests[] = {
        CASE(every_request_in_every_state),
        CASE(an_error_blocks_the_way_up_until_it_is_acknowledged),
        CASE(wrong_sync_managers_are_named),
        CASE(transition_emergencies_keep_the_firmwares_errors_and_the_newest_eight_wait),
        CASE(free_running_inputs_also_follow_the_firmware),
        CASE(the_sii_follows_the_dictionary),
        CASE(inputs_exist_from_safeop_and_are_renewed_by_each_read),
        CASE(mapping_and_assignment_follow_the_rules),
        CASE(a_busy_device_holds_its_answer_and_its_inputs),
        CASE(firmware_can_spoil_its_inputs_during_a_service),
        CASE(the_cycle_is_measured_and_supervised),
        CASE(with_distributed_clocks_inputs_are_latched_at_sync0),
        CASE(inputs_follow_sync1_if_it_is_on),
        CASE(latch_edges_get_system_times),
        CASE(the_run_led_shows_the_state),
        CASE(random_datagrams_do_no_harm_that_a_power_cycle_does_not_mend),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
