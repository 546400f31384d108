/* Provokes each finding on a segment of twins and scripted devices. */
#include "tests/support/test.h"

#include <string.h>

#include "core/objects.h"
#include "core/sii.h"
#include "tests/doctor/clinic.h"
#include "tests/ethercat/puppet.h"

static puppet device;

static void make(unsigned fields, bool coe) {
    clinic_close(NULL);
    puppet_make(&device, 1, fields, coe);
}

/* Puts the puppet behind a healthy twin, as node 2. */
static bg_bus *plug(void) {
    static bench rig;
    bg_bus *bus = clinic_open("sim:gsv61", NULL);
    rig.segment = bg_segment_of(bus->link);
    puppet_plug(&device, &rig, 1);
    return bus;
}

TEST(a_healthy_segment_has_no_finding_and_is_neither_written_nor_started) {
    clinic_open("sim:gsv61+k6d55+cev58+cev58-single+cev58-inc", NULL);
    assert_string_equal(clinic_examine(0), "");
    make(2, true);
    plug();
    assert_string_equal(clinic_examine(0), "");
    assert_true(device.requests > 5);
    assert_int_equal(device.downloads, 0);
    assert_int_equal(device.highest_state, BG_AL_PREOP);
}

TEST(real_devices_eeproms_are_sound) {
    const char *const names[] = {"sii/ek1100.bin", "sii/el2262.bin", "sii/el2828.bin",
                                 "sii/akd.bin", "sii/el2004-eeprom-dump.bin"};
    for (size_t i = 0; i < BG_LENGTH(names); i++) {
        clinic_close(NULL);
        puppet_load(&device, names[i]);
        plug();
        assert_string_equal(clinic_examine(0), "");
    }
}

TEST(an_empty_line_and_a_missing_device_are_faults) {
    clinic_open("sim:cev58", NULL);
    clinic_command("power 1 off");
    assert_contains(clinic_examine(1), "fault 0 empty-bus: no frame comes back");
    clinic_open("sim:cev58", "node=2");
    assert_contains(clinic_examine(1), "fault 2 silent: it is not there: the segment ends after");
}

TEST(a_break_is_placed_by_the_port_that_lost_its_link) {
    clinic_open("sim:cev58+gsv61+k6d55", NULL);
    clinic_examine(0);
    clinic_command("power 3 off");
    assert_contains(clinic_examine(1), "fault 2 lost-link: port 1 (OUT) has lost its link, so");
    clinic_command("power 3 on");
    assert_contains(clinic_examine(0), "note 2 lost-link: port 1 (OUT) has lost its link 1 time ");
}

/* The addresses are those of the ESC's data sheet. */
TEST(error_counters_are_told_by_port_and_left_as_they_are) {
    make(1, false);
    plug();
    memcpy(device.esc->memory + 0x300, (const uint8_t[]){255, 40, 2, 0}, 4);
    device.esc->memory[0x309] = 7;
    device.esc->memory[0x30C] = 3;
    device.esc->memory[0x30D] = 4;
    const char *report = clinic_examine(1);
    assert_contains(report, "fault 2 port-errors: port 0 (IN) has counted 255 or more invalid "
                            "frames and 40 receive errors");
    assert_contains(report, "note 2 port-errors: port 1 (OUT) has counted 2 invalid frames");
    assert_contains(report, "port 1 (OUT) has passed on 7 frames that were damaged elsewhere");
    assert_contains(report, "3 frames that are not sound EtherCAT");
    assert_contains(report, "4 errors between its controller and its firmware");
    assert_int_equal(device.esc->memory[0x301], 40);
}

static const bg_link_ops *sound_link;

static bg_result send_and_damage(bg_link *link, const bg_frame *frame, uint64_t now_ns,
                                 bg_error *error) {
    device.esc->memory[0x300] = device.requests > 0;
    return sound_link->send(link, frame, now_ns, error);
}

TEST(one_new_error_is_a_fault) {
    static bg_link_ops noisy_link;
    make(1, true);
    bg_bus *bus = plug();
    sound_link = bus->link->ops;
    noisy_link = *sound_link;
    noisy_link.send = send_and_damage;
    bus->link->ops = &noisy_link;
    assert_contains(clinic_examine(1), "1 invalid frames and 0 receive errors, and the count is");
}

static uint64_t stranger_ns;

static bg_result receive_with_stranger(bg_link *link, bg_frame *frame, uint64_t now_ns,
                                       bg_error *error) {
    static const uint8_t bytes[BG_ECAT_MIN_FRAME] = {[12] = 0x88, 0xA4};
    if (now_ns < stranger_ns)
        return sound_link->receive(link, frame, now_ns, error);
    stranger_ns = BG_NEVER;
    *frame = (bg_frame){now_ns, bytes, 0, sizeof bytes, BG_FRAME_ETHERNET, 0};
    return BG_OK;
}

static void assert_left_alone(bg_al_state state, uint64_t silence_ns) {
    static bg_link_ops shared_link;
    make(1, true);
    bg_bus *bus = plug();
    device.esc->memory[0x300] = 99;
    sound_link = bus->link->ops;
    shared_link = *sound_link;
    shared_link.receive = receive_with_stranger;
    bus->link->ops = &shared_link;
    device.esc->memory[BG_ESC_AL_STATUS] = (uint8_t)state;
    stranger_ns = bus->network.now_ns + silence_ns;
    assert_contains(clinic_examine(1), "note 0 other-master");
    clinic_run(BG_SECOND);
    assert_int_equal(bg_get_u16(device.esc->memory + BG_ESC_STATION), 0);
    assert_int_equal(device.highest_state, 0);
}

TEST(another_masters_segment_is_not_taken_over) {
    assert_left_alone(BG_AL_INIT, 0);
    assert_left_alone(BG_AL_OP, 1500 * BG_MS);
}

TEST(a_port_that_was_closed_hides_what_is_behind_it) {
    bg_bus *bus = clinic_open("sim:gsv61+cev58", NULL);
    uint8_t frame[BG_ECAT_MAX_FRAME];
    bg_ecat_writer writer;
    bg_ecat_begin_frame(&writer, frame, (const uint8_t[6]){0});
    *bg_ecat_add_datagram(&writer, BG_ECAT_APWR, 0, bg_ecat_position(0, 0x101), 1) = 0x0C;
    bg_segment_pass(bg_segment_of(bus->link), frame, bg_ecat_end_frame(&writer));
    assert_contains(clinic_examine(1),
                    "fault 1 closed-port: port 1 (OUT) has a link but is closed");
}

TEST(an_al_error_is_seen_before_it_is_acknowledged) {
    make(1, true);
    plug();
    puppet_fall(&device, BG_AL_SAFEOP, 0x001A);
    assert_contains(clinic_examine(1), "fault 2 al-error: it was found in SAFEOP with the error "
                                       "001Ah");
}

TEST(a_refusal_of_preop_has_its_code_in_words) {
    make(1, true);
    device.refused_state = BG_AL_PREOP;
    device.refusal_code = 0x0016;
    plug();
    const char *report = clinic_examine(1);
    assert_contains(report, "fault 2 al-error: it refuses PREOP with the error 0016h");
    assert_contains(report, "mailbox");
}

TEST(a_blank_eeprom_and_a_wrong_checksum_are_faults) {
    make(1, false);
    memset(device.sii + 0x10, 0xFF, sizeof device.sii - 0x10);
    plug();
    assert_contains(clinic_examine(1), "fault 2 sii: its EEPROM is blank");
    make(1, false);
    device.sii[0x0E] ^= 1;
    plug();
    assert_contains(clinic_examine(1), "the checksum is wrong");
}

TEST(sii_and_coe_are_set_side_by_side) {
    make(2, true);
    puppet_know(&device, 0x1018, 2, 4, 0x9999);
    puppet_know(&device, 0x1018, 3, 4, 5);
    puppet_know(&device, 0x1C00, 3, 1, 4);
    puppet_know(&device, 0x1C13, 0, 1, 1);
    puppet_know(&device, 0x1C13, 1, 2, 0x1A00);
    puppet_know(&device, 0x1A00, 0, 1, 1);
    puppet_know(&device, 0x1A00, 1, 4, 0x60000110);
    plug();
    const char *report = clinic_examine(3);
    assert_contains(report, "fault 2 sii-mismatch: its product code is 00005678h in the SII, but "
                            "00009999h by CoE");
    assert_contains(report, "note 2 sii-mismatch: its revision");
    assert_contains(report, "SyncManager 2 is for outputs in the SII, but for inputs by CoE");
    assert_contains(report,
                    "fault 2 sii-mismatch: its inputs take 2 bytes by CoE, but its SII has 8");
}

TEST(a_mailbox_that_never_answers_is_a_fault) {
    make(1, true);
    device.deaf = true;
    plug();
    assert_contains(clinic_examine(1), "its SII promises CoE, but its mailbox never answers");
}

TEST(another_pdo_of_the_encoder_is_a_note) {
    clinic_open("sim:cev58", NULL);
    clinic_set(1, 0x1C13, 1, 2, 0x1A01);
    assert_contains(clinic_examine(0), "note 1 sii-mismatch: its inputs take 6 bytes by CoE");
}

/* Sections 9.2.2 and 9.5.2 of TR's manual: 1, 2, 4 ... 4096 revolutions are safe. */
TEST(a_gear_that_can_lose_its_zero_point_is_a_fault) {
    static const struct {
        uint32_t numerator, denominator;
        const char *words;
    } gears[] = {{4096, 1, NULL},
                 {1, 1, NULL},
                 {768, 3, NULL},
                 {1, 4, NULL},
                 {3600, 1, "of 3600 "},
                 {8192, 1, "of 8192 "},
                 {25000, 9, "of 2777.777778 revolutions (2003h / 2004h)"}};
    for (size_t i = 0; i < BG_LENGTH(gears); i++) {
        clinic_open("sim:cev58", NULL);
        clinic_set(1, 0x2000, 0, 2, 1);
        clinic_set(1, 0x2003, 0, 4, gears[i].numerator);
        clinic_set(1, 0x2004, 0, 4, gears[i].denominator);
        const char *report = clinic_examine(gears[i].words != NULL);
        if (gears[i].words)
            assert_contains(report, gears[i].words);
    }
    clinic_open("sim:cev58+cev58-single", NULL);
    clinic_set(1, 0x6002, 0, 4, 4096 * 1000);
    clinic_set(2, 0x6002, 0, 4, 4096 * 2);
    const char *report = clinic_examine(2);
    assert_contains(report, "fault 1 gear: its gear of 1000 revolutions (6002h / 6001h)");
    assert_contains(report, "fault 2 gear: its range is 2 revolutions");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_healthy_segment_has_no_finding_and_is_neither_written_nor_started),
        cmocka_unit_test(real_devices_eeproms_are_sound),
        cmocka_unit_test(an_empty_line_and_a_missing_device_are_faults),
        cmocka_unit_test(a_break_is_placed_by_the_port_that_lost_its_link),
        cmocka_unit_test(error_counters_are_told_by_port_and_left_as_they_are),
        cmocka_unit_test(one_new_error_is_a_fault),
        cmocka_unit_test(another_masters_segment_is_not_taken_over),
        cmocka_unit_test(a_port_that_was_closed_hides_what_is_behind_it),
        cmocka_unit_test(an_al_error_is_seen_before_it_is_acknowledged),
        cmocka_unit_test(a_refusal_of_preop_has_its_code_in_words),
        cmocka_unit_test(a_blank_eeprom_and_a_wrong_checksum_are_faults),
        cmocka_unit_test(sii_and_coe_are_set_side_by_side),
        cmocka_unit_test(a_mailbox_that_never_answers_is_a_fault),
        cmocka_unit_test(another_pdo_of_the_encoder_is_a_note),
        cmocka_unit_test(a_gear_that_can_lose_its_zero_point_is_a_fault),
    };
    return cmocka_run_group_tests(tests, NULL, clinic_close);
}
