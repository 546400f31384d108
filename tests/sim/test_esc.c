/* The software ESC from the wire's side. Addresses and values are bare numbers here, so that they
 * also check the names in core/ethercat.h. */
#include "tests/support/test.h"

#include <string.h>

#include "core/sii.h"
#include "tests/support/ecat_rig.h"
#include "tests/support/ecat_script.h"

static ecat_rig rig;
static bg_segment *segment;
static bg_esc *escs[BG_SEGMENT_MAX_DEVICES];

/* Devices in emulation mode, with alias 77h. Their crystals are 40 ppm apart. */
static void open_line_of(size_t count, bg_esc_chip chip) {
    uint8_t sii[128] = {0x00, 0x01, [8] = 0x77, [16] = 1, 2, 3, 4, 5, 6, 7, 8};
    sii[14] = bg_sii_checksum(sii);
    segment = bg_segment_create(0, NULL);
    rig = (ecat_rig){.link = bg_segment_attach(segment, NULL)};
    for (size_t i = 0; i < count; i++) {
        bg_segment_device device = {.chip = chip, .sii = sii, .sii_size = sizeof sii};
        device.chip.drift_ppm = 40.0 * (double)(i % 3);
        escs[i] = bg_segment_insert(segment, i, &device, NULL);
        bg_segment_power(segment, escs[i], true);
    }
}

static void open_line(size_t count) {
    open_line_of(count, (bg_esc_chip){0});
}

static int close_line(void **state) {
    (void)state;
    ecat_rig_close(&rig);
    bg_segment_destroy(segment);
    return 0;
}

static uint64_t got; /* the data of the last reply to ask() */

static unsigned ask(unsigned command, uint32_t address, size_t size, uint64_t value) {
    uint8_t bytes[8];
    bg_put_u64(bytes, value);
    unsigned count = ecat_rig_datagram(&rig, (bg_ecat_command)command, address, bytes, size);
    got = bg_get_uint(bytes, size);
    return count;
}

#define AT(position, offset) bg_ecat_position((position)-1, offset)
#define ALL(offset) bg_ecat_station(0, offset)
#define PEEK(...) ecat_rig_peek(&rig, __VA_ARGS__)
#define POKE(...) ecat_rig_poke(&rig, __VA_ARGS__)

static void map(unsigned position, unsigned number, uint32_t logical, unsigned length,
                unsigned start_bit, unsigned end_bit, unsigned physical_bits, unsigned type) {
    POKE(position, (uint16_t)(0x600 + 16 * number), 8,
         logical | (uint64_t)(length | start_bit << 16 | end_bit << 24) << 32);
    POKE(position, (uint16_t)(0x608 + 16 * number), 5,
         physical_bits / 8 | physical_bits % 8 << 16 | type << 24 | UINT64_C(1) << 32);
}

TEST(each_command_counts_and_moves_data) {
    open_line(3);
    for (unsigned i = 1; i <= 3; i++) {
        POKE(i, 0x0010, 2, 0x1000 + i);
        POKE(i, 0x1000, 1, 1U << i);
    }
    assert_int_equal(ask(0, ALL(0x1000), 1, 0x55), 0);
    assert_int_equal(got, 0x55);
    assert_int_equal(ask(7, ALL(0x1000), 1, 0x80), 3);
    assert_int_equal(got, 0x8E);
    assert_int_equal(ask(1, AT(4, 0x1000), 1, 0), 0);
    assert_int_equal(ask(3, AT(2, 0x1000), 1, 0x10), 3);
    assert_int_equal(got, 4);
    assert_int_equal(ask(6, bg_ecat_station(0x1002, 0x1000), 1, 0x20), 3);
    assert_int_equal(got, 0x10);
    assert_int_equal(ask(5, bg_ecat_station(0x1003, 0x1000), 1, 0x40), 1);
    assert_int_equal(ask(4, bg_ecat_station(0x1004, 0x1000), 1, 0), 0);
    assert_int_equal(ask(9, ALL(0x1000), 1, 1), 9);
    assert_int_equal(got, 0x63);
    assert_int_equal(PEEK(2, 0x1000, 1), 0x03); /* what arrived, with the first one's bits in it */
    assert_int_equal(ask(13, AT(2, 0x1000), 1, 9), 3);
    assert_int_equal(PEEK(1, 0x1000, 1), 9);
    assert_int_equal(PEEK(3, 0x1000, 1), 3);
    assert_int_equal(ask(14, bg_ecat_station(0x1001, 0x1000), 1, 0), 3);
    assert_int_equal(PEEK(3, 0x1000, 1), 9);
    assert_int_equal(ask(8, ALL(0x1000), 1, 0), 3);
    assert_int_equal(ask(15, ALL(0x1000), 1, 0), 0);
}

TEST(absent_and_read_only_registers_do_not_count) {
    open_line_of(1, (bg_esc_chip){.fmmu_count = 3, .sm_count = 4, .clock = BG_CLOCK_RECEIVE_TIMES});
    uint8_t zeros[256] = {0};
    assert_int_equal(PEEK(1, 0x0004, 2), 0x0403);
    assert_int_equal(ask(2, AT(1, 0x0000), 2, 0), 0);
    assert_int_equal(ask(1, AT(1, 0x0630), 2, 0), 0);
    assert_int_equal(ask(1, AT(1, 0x0820), 2, 0), 0);
    assert_int_equal(ask(2, AT(1, 0x0900), 4, 0), 1);
    assert_int_equal(ask(1, AT(1, 0x0910), 8, 0), 0);
    assert_int_equal(ask(1, AT(1, 0xFFFC), 8, 0), 0);
    assert_int_equal(ecat_rig_datagram(&rig, BG_ECAT_BWR, ALL(0x0600), zeros, sizeof zeros), 1);
    POKE(1, 0x0120, 2, 0x12);
    assert_int_equal(PEEK(1, 0x0130, 6), 0x12);
}

TEST(an_alias_counts_once_enabled) {
    open_line(2);
    assert_int_equal(ask(4, bg_ecat_station(0, 0x0012), 2, 0), 2);
    assert_int_equal(got, 0x77);
    assert_int_equal(ask(4, bg_ecat_station(0x77, 0), 1, 0), 0);
    POKE(2, 0x0103, 1, 1);
    assert_int_equal(ask(4, bg_ecat_station(0x77, 0), 1, 0), 1);
}

TEST(a_reply_is_the_frame_edited_and_padded) {
    open_line(2);
    /* clang-format off */
    uint8_t sent[] = {255, 255, 255, 255, 255, 255, 1, 1, 1, 1, 1, 1, 0x88, 0xA4, 0x1B, 0x10,
                      7, 0x21, 0, 0, 0x30, 1, 2, 0x80, 0, 0, 0, 0, 0, 0,
                      1, 0x22, 255, 255, 7, 0, 1, 0, 0, 0, 0, 0, 0};
    const uint8_t expected[60] = {255, 255, 255, 255, 255, 255, 3, 1, 1, 1, 1, 1, 0x88, 0xA4, 0x1B, 0x10,
                      7, 0x21, 2, 0, 0x30, 1, 2, 0x80, 0, 0, 1, 0, 2, 0,
                      1, 0x22, 1, 0, 7, 0, 1, 0, 0, 0, 0x0F, 1, 0};
    /* clang-format on */
    bg_frame frame = {.data = sent, .length = sizeof sent};
    assert_int_equal(rig.link->ops->send(rig.link, &frame, 0, NULL), BG_OK);
    assert_int_equal(rig.link->ops->receive(rig.link, &frame, 0, NULL), BG_OK);
    assert_int_equal(frame.length, sizeof expected);
    assert_memory_equal(frame.data, expected, sizeof expected);

    assert_false(bg_segment_pass(segment, sent, sizeof sent - 1));
    assert_int_equal(PEEK(1, 0x030C, 1), 1);
    sent[13] = 0;
    assert_false(bg_segment_pass(segment, sent, sizeof sent));
}

TEST(the_line_ends_before_a_device_that_is_off) {
    open_line(4);
    assert_int_equal(PEEK(2, 0x0110, 2), 0x5A31);
    assert_int_equal(PEEK(4, 0x0110, 2), 0x5611);
    POKE(4, 0x0010, 2, 0x1004);
    POKE(3, 0x0010, 2, 0x1003);
    bg_segment_power(segment, escs[2], false);
    assert_int_equal(ask(7, ALL(0), 1, 0), 2);
    assert_int_equal(ask(4, bg_ecat_station(0x1004, 0), 1, 0), 0);
    assert_int_equal(PEEK(2, 0x0110, 2), 0x5611);
    bg_segment_power(segment, escs[2], true);
    assert_int_equal(PEEK(2, 0x0310, 2), 0x0100);
    assert_int_equal(PEEK(3, 0x0010, 2), 0);
    assert_int_equal(ask(4, bg_ecat_station(0x1004, 0x0310), 2, 0), 1);
    assert_int_equal(got, 0x0001);

    POKE(1, 0x0101, 1, 0x0C);
    assert_int_equal(ask(7, ALL(0x0110), 2, 0), 1);
    assert_int_equal(got, 0x5E31);
}

TEST(the_eeprom_is_read_written_and_reloaded) {
    open_line_of(1, (bg_esc_chip){.sii_busy_ns = 1000});
    POKE(1, 0x0502, 6, 0x00080100);
    assert_int_equal(PEEK(1, 0x0502, 2), 0x8140);
    ecat_rig_wait(&rig, 1000);
    assert_int_equal(PEEK(1, 0x0502, 2), 0x0040);
    assert_int_equal(PEEK(1, 0x0508, 8), 0x0807060504030201);

    POKE(1, 0x0502, 8, 0x1234000000040200);
    ecat_rig_wait(&rig, 1000);
    assert_int_equal(PEEK(1, 0x0502, 2), 0x4040);
    POKE(1, 0x0502, 8, 0x1234000000040201);
    ecat_rig_wait(&rig, 1000);
    assert_int_equal(PEEK(1, 0x0502, 2), 0x0040);
    assert_int_equal(bg_get_u16(escs[0]->sii + 8), 0x1234);
    POKE(1, 0x0502, 2, 0x0400); /* the checksum is now wrong */
    ecat_rig_wait(&rig, 1000);
    assert_int_equal(PEEK(1, 0x0502, 2), 0x1840);
    assert_int_equal(PEEK(1, 0x0012, 2), 0x77);

    POKE(1, 0x0500, 1, 1);
    assert_int_equal(ask(2, AT(1, 0x0502), 2, 0x0100), 0);
}

TEST(a_mailbox_fills_and_empties_at_its_last_byte) {
    open_line(1);
    ecat_rig_set_sm(&rig, 1, 0, 0x1000, 4, 0x26);
    assert_int_equal(ask(2, AT(1, 0x1003), 1, 9), 0);
    POKE(1, 0x1000, 2, 0x0201);
    assert_int_equal(PEEK(1, 0x0805, 1), 0);
    POKE(1, 0x1003, 1, 4);
    assert_int_equal(PEEK(1, 0x0805, 1), 0x09);
    assert_int_equal(ask(2, AT(1, 0x1000), 4, 0), 0);
    assert_int_equal(ask(1, AT(1, 0x1000), 4, 0), 0);
    uint8_t bytes[4];
    bg_esc_pdi_read(escs[0], 0x1000, bytes, 4);
    assert_int_equal(bg_get_u32(bytes), 0x04000201);
    assert_int_equal(PEEK(1, 0x0805, 1), 0);

    ecat_rig_set_sm(&rig, 1, 1, 0x1004, 4, 0x22);
    assert_int_equal(ask(1, AT(1, 0x1004), 4, 0), 0);
    bg_esc_pdi_write(escs[0], 0x1004, bytes, 4);
    POKE(1, 0x0808, 8, 0xFF01FF0000080000); /* all but activation is locked or read-only */
    assert_int_equal(PEEK(1, 0x0808, 8), 0x0001082200041004);
    assert_int_equal(PEEK(1, 0x1004, 4), 0x04000201);
    assert_int_equal(PEEK(1, 0x080D, 1), 0x02);
}

TEST(three_buffers_never_tear) {
    open_line(1);
    ecat_rig_set_sm(&rig, 1, 3, 0x1100, 2, 0x20);
    bg_esc_pdi_write(escs[0], 0x1100, (const uint8_t[]){1, 1}, 2);
    assert_int_equal(PEEK(1, 0x1100, 1), 1);
    for (uint8_t value = 2; value < 7; value++)
        bg_esc_pdi_write(escs[0], 0x1100, (const uint8_t[]){value, value}, 2);
    bg_esc_pdi_write(escs[0], 0x1100, (const uint8_t[]){7}, 1);
    assert_int_equal(PEEK(1, 0x1101, 1), 1);
    assert_int_equal(PEEK(1, 0x1100, 2), 0x0606);
    assert_int_equal(PEEK(1, 0x1100, 2), 0x0606);
    assert_int_equal(ask(2, AT(1, 0x1100), 2, 0), 0);
}

TEST(fmmus_map_bits_and_share_bytes) {
    open_line(2);
    POKE(1, 0x1000, 2, 0x0FA5);
    POKE(2, 0x1000, 2, 0xBBAA);
    map(1, 0, 0x10000, 2, 6, 1, 0x1000 * 8 + 2, 1); /* four bits, 1001b */
    map(1, 1, 0x10000, 1, 2, 3, 0x1001 * 8 + 1, 2);
    map(2, 0, 0x10002, 2, 0, 7, 0x1000 * 8, 1);
    map(2, 1, 0x10002, 2, 0, 7, 0x1100 * 8, 2);
    map(2, 2, 0x10004, 1, 0, 7, 0x0130 * 8, 1);
    assert_int_equal(ask(12, 0x10000, 5, 0x002211FDB7), 6);
    assert_int_equal(got, 0x01BBAAFE77);
    assert_int_equal(PEEK(1, 0x1001, 1), 0x0B);
    assert_int_equal(PEEK(2, 0x1100, 2), 0x2211);
    assert_int_equal(ask(10, 0x10001, 2, 0), 2);
    assert_int_equal(got, 0xAA02);
    assert_int_equal(ask(11, 0x10003, 2, 0x33), 1);
    assert_int_equal(PEEK(2, 0x1100, 2), 0x3311);
    assert_int_equal(ask(12, 0x10005, 8, 0), 0);
}

TEST(the_watchdog_expires_100_ms_after_the_last_outputs) {
    open_line(1);
    ecat_rig_set_sm(&rig, 1, 2, 0x1100, 2, 0x64);
    POKE(1, 0x1100, 2, 1);
    ecat_rig_wait(&rig, 100 * BG_MS - 1);
    assert_int_equal(PEEK(1, 0x0440, 3), 0x000001);
    ecat_rig_wait(&rig, 1);
    assert_int_equal(PEEK(1, 0x0440, 3), 0x010000);
    POKE(1, 0x0420, 2, 0);
    POKE(1, 0x1100, 2, 1);
    ecat_rig_wait(&rig, 100 * BG_SECOND);
    assert_int_equal(PEEK(1, 0x0440, 3), 0x010001);
}

static int64_t lead_ns(unsigned position) {
    uint8_t own[8];
    uint8_t reference[8];
    bg_esc_advance(escs[0], rig.now_ns);
    bg_esc_advance(escs[position - 1], rig.now_ns);
    bg_esc_pdi_read(escs[0], 0x0910, reference, 8);
    bg_esc_pdi_read(escs[position - 1], 0x0910, own, 8);
    return (int64_t)(bg_get_u64(own) - bg_get_u64(reference));
}

TEST(clocks_drift_until_they_are_steered) {
    open_line(3);
    ecat_rig_wait(&rig, BG_SECOND);
    assert_near((double)lead_ns(3), 80000, 1);

    /* As a master does it: delays from the port times, offsets from the latched local times. */
    assert_int_equal(ask(8, ALL(0x0900), 4, 0), 3);
    uint64_t first_loop_ns = PEEK(1, 0x0904, 4) - PEEK(1, 0x0900, 4);
    assert_int_equal(first_loop_ns, 4 * BG_SEGMENT_HOP_NS);
    assert_int_equal(PEEK(3, 0x0904, 4), 0);
    for (unsigned i = 1; i <= 3; i++) {
        uint64_t loop_ns = i < 3 ? PEEK(i, 0x0904, 4) - PEEK(i, 0x0900, 4) : 0;
        POKE(i, 0x0928, 4, (first_loop_ns - loop_ns) / 2);
        POKE(i, 0x0920, 8, 1000 * BG_SECOND - PEEK(i, 0x0918, 8));
    }
    assert_int_equal(ask(13, AT(1, 0x0910), 8, 0), 3);
    assert_int_equal(got, 1000 * BG_SECOND);
    assert_int_equal(PEEK(3, 0x092C, 4), 0x80000000 + 2 * BG_SEGMENT_HOP_NS);
    for (unsigned cycle = 0; cycle < 200; cycle++) {
        ecat_rig_wait(&rig, BG_MS);
        ask(13, AT(1, 0x0910), cycle % 2 ? 4 : 8, 0);
    }
    assert_in_range(PEEK(3, 0x092C, 4) & 0x7FFFFFFF, 0, 3);
    ecat_rig_wait(&rig, 100 * BG_MS); /* unsteered, it would gain 8000 ns */
    assert_near((double)lead_ns(2), 0, 100);
    assert_near((double)lead_ns(3), 0, 100);
}

static unsigned take_pulses(void) {
    uint8_t status[2];
    bg_esc_advance(escs[0], rig.now_ns);
    bg_esc_pdi_read(escs[0], 0x098E, status, 2);
    return status[0] | (unsigned)status[1] << 1;
}

TEST(sync_pulses_come_on_time) {
    open_line(1);
    POKE(1, 0x0990, 8, 10 * BG_MS);
    POKE(1, 0x09A0, 8, BG_MS | 1300 * BG_US << 32);
    POKE(1, 0x0980, 2, 0x0700);
    ecat_rig_wait(&rig, 9910 * BG_US);
    char seen[41] = "";
    for (size_t i = 0; i < 40; i++) {
        ecat_rig_wait(&rig, 100 * BG_US);
        seen[i] = ".01"[take_pulses()];
    }
    assert_string_equal(seen, "0.........0..1......0.........0..1......");
    ecat_rig_wait(&rig, 1000 * BG_SECOND);
    assert_int_equal(PEEK(1, 0x0990, 8), 1000 * BG_SECOND + 14 * BG_MS);

    POKE(1, 0x0981, 1, 0);
    take_pulses();
    POKE(1, 0x0990, 8, 10 * BG_MS);
    POKE(1, 0x0981, 1, 3);
    ecat_rig_wait(&rig, BG_SECOND);
    assert_int_equal(take_pulses(), 0);
}

TEST(a_single_event_latch_holds_until_it_is_read) {
    open_line(1);
    POKE(1, 0x09A8, 1, 1);
    for (unsigned i = 0; i < 2; i++) {
        bg_esc_pulse_latch(escs[0], 0, 100, 50);
        ecat_rig_wait(&rig, 1000);
        assert_int_equal(PEEK(1, 0x09AE, 1), 1);
    }
    assert_int_equal(PEEK(1, 0x09B8, 8), 1150);
    assert_int_equal(PEEK(1, 0x09B0, 8), 100);
    assert_int_equal(PEEK(1, 0x09AE, 1), 0);
}

TEST(a_thousand_devices_answer_each_for_itself) {
    open_line(1000);
    bg_error error;
    assert_null(bg_segment_insert(segment, 0, &(bg_segment_device){0}, &error));
    assert_contains(error.message, "at most 1000");
    assert_int_equal(ask(7, ALL(0), 1, 0), 1000);
    for (unsigned i = 1; i <= 1000; i++) {
        POKE(i, 0x0010, 2, 2000 - i);
        POKE(i, 0x1000, 2, i);
        map(i, 0, i * 7 % 1000 * 2, 2, 0, 7, 0x1000 * 8, 1);
    }
    for (unsigned i = 1; i <= 1000; i++) {
        assert_int_equal(ask(4, bg_ecat_station(2000 - i, 0x1000), 2, 0), 1);
        assert_int_equal(got, i);
        assert_int_equal(ask(10, i * 7 % 1000 * 2, 2, 0), 1);
        assert_int_equal(got, i);
    }
}

static bool echo(ecat_script *script, const uint8_t *request, uint8_t *reply, size_t capacity) {
    (void)script;
    if (request)
        memcpy(reply, request, capacity);
    return request != NULL;
}

TEST(a_scripted_device_joins_the_line) {
    open_line(1);
    uint8_t sii[128] = {0x05, [0x31] = 0x10, 0x80, 0, 0x80, 0x10, 0x80};
    static ecat_script script = {.answer = echo, .state_change_ns = 30 * BG_MS};
    sii[14] = bg_sii_checksum(sii);
    ecat_script_insert(&script, bg_segment_of(rig.link), 0, sii, sizeof sii);
    assert_int_equal(bg_segment_position(escs[0]), 2);
    assert_int_equal(ecat_rig_enter(&rig, 1, BG_AL_PREOP), 0);
    assert_int_equal(rig.now_ns, 30 * BG_MS);
    uint8_t sent[BG_COE_MAILBOX_SIZE] = {1, 2, 3};
    uint8_t received[BG_COE_MAILBOX_SIZE];
    assert_true(ecat_rig_post(&rig, 1, sent));
    for (unsigned repeat = 0; repeat < 2; repeat++) {
        assert_true(ecat_rig_fetch(&rig, 1, received));
        assert_memory_equal(sent, received, sizeof sent);
        assert_false(ecat_rig_fetch(&rig, 1, received));
        POKE(1, 0x080E, 1, 3);
    }
}

int main(void) {
#define CASE(test) cmocka_unit_test_teardown(test, close_line)
    const struct CMUnitTest tests[] = {
        CASE(each_command_counts_and_moves_data),
        CASE(absent_and_read_only_registers_do_not_count),
        CASE(an_alias_counts_once_enabled),
        CASE(a_reply_is_the_frame_edited_and_padded),
        CASE(the_line_ends_before_a_device_that_is_off),
        CASE(the_eeprom_is_read_written_and_reloaded),
        CASE(a_mailbox_fills_and_empties_at_its_last_byte),
        CASE(three_buffers_never_tear),
        CASE(fmmus_map_bits_and_share_bytes),
        CASE(the_watchdog_expires_100_ms_after_the_last_outputs),
        CASE(clocks_drift_until_they_are_steered),
        CASE(sync_pulses_come_on_time),
        CASE(a_single_event_latch_holds_until_it_is_read),
        CASE(a_thousand_devices_answer_each_for_itself),
        CASE(a_scripted_device_joins_the_line),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
