/* The master against real devices' EEPROM images and mailbox answers, from the corpus. */
#include "tests/support/test.h"

#include <stdlib.h>
#include <string.h>

#include "formats/sii_read.h"
#include "tests/ethercat/puppet.h"

static puppet devices[9];

TEST(the_reader_finds_each_category) {
    size_t size;
    uint8_t *image = bench_corpus_file("sii/akd.bin", &size);
    bg_sii sii;
    char text[64];
    bg_sii_read(&sii, image, size);
    assert_true(sii.checksum_ok && sii.complete && !sii.blank);
    assert_int_equal(sii.product, 0x00414B44);
    assert_int_equal(sii.mailbox_in.start, 0x1C00);
    assert_int_equal(sii.mailbox_in.size, 1024);
    assert_int_equal(sii.protocols, 0x0E);
    assert_string_equal(bg_sii_string(&sii, sii.name, text, sizeof text),
                        "AKD EtherCAT Drive (CoE)");
    assert_string_equal(bg_sii_string(&sii, 34, text, sizeof text), "");
    assert_memory_equal(sii.fmmus, "\1\2\3\xFF", sii.fmmu_count);
    assert_int_equal(sii.sm_count, 4);
    assert_int_equal(sii.sms[3].area.start, 0x1140);
    bg_sii_dc_mode mode;
    assert_true(bg_sii_dc_mode_at(&sii, 0, &mode));
    assert_int_equal(mode.activation, 0x0300);
    assert_string_equal(bg_sii_string(&sii, mode.name, text, sizeof text), "DcSync");
    assert_false(bg_sii_dc_mode_at(&sii, 2, &mode));

    bg_sii_pdo pdo = {0};
    assert_true(bg_sii_next_pdo(&sii, &pdo));
    bg_sii_entry entry = bg_sii_pdo_entry(&pdo, 0);
    assert_true(pdo.is_input && pdo.index == 0x1A00 && entry.index == 0x6041 && entry.bits == 16);
    assert_string_equal(bg_sii_string(&sii, entry.name, text, sizeof text), "Statusword");
    free(image);
}

/* Returns the number of mapped entries. */
static size_t read_all_of(const uint8_t *bytes, size_t size) {
    uint8_t *image = malloc(size ? size : 1);
    assert_non_null(image);
    memcpy(image, bytes, size);
    bg_sii sii;
    bg_sii_read(&sii, image, size);
    char text[8];
    size_t entries = 0;
    for (bg_sii_pdo pdo = {0}; bg_sii_next_pdo(&sii, &pdo);)
        for (size_t i = 0; i < pdo.entry_count; i++, entries++)
            bg_sii_string(&sii, bg_sii_pdo_entry(&pdo, i).name, text, sizeof text);
    bg_sii_dc_mode mode;
    for (size_t i = 0; bg_sii_dc_mode_at(&sii, i, &mode); i++)
        bg_sii_string(&sii, mode.name, text, sizeof text);
    free(image);
    return entries;
}

TEST(an_image_may_be_cut_or_damaged_anywhere) {
    size_t size, before = 0;
    uint8_t *image = bench_corpus_file("sii/el2828.bin", &size);
    for (size_t cut = 0; cut <= size; cut++) {
        size_t entries = read_all_of(image, cut);
        assert_in_range(entries, before, before + 1);
        before = entries;
    }
    assert_int_equal(before, 8);
    uint64_t seed = 1;
    for (int round = 0; round < 5000; round++) {
        uint8_t damaged[600];
        memcpy(damaged, image, sizeof damaged);
        for (int i = 0; i < 8; i++)
            damaged[test_random(&seed) % sizeof damaged] = (uint8_t)test_random(&seed);
        assert_true(read_all_of(damaged, sizeof damaged) <= sizeof damaged / 8);
    }
    free(image);
}

TEST(a_line_of_real_images_is_no_obstacle) {
    static const struct {
        const char *file, *name;
        uint32_t vendor, product;
    } expected[] = {
        {"sii/ek1100.bin", "EK1100 EtherCAT-Koppler (2A E-Bus)", 2, 0x044C2C52},
        {"sii/Term_5_EL2004.bin", "EL2004 4K. Dig. Ausgang 24V, 0.5A", 2, 0x07D43052},
        {"sii/el2262.bin", "EL2262 2K. Dig. Ausgang 24V, 1µs, DC Oversample", 2, 0x08D63052},
        {"sii/el2828.bin", "EL2828 8K. Dig. Ausgang 24V, 2A", 2, 0x0B0C3052},
        {"sii/akd.bin", "", 0x6A, 0x00414B44},
        {"sii/akd_null_strings.bin", "", 0x6A, 0x00414B44},
        {"sii/issue-286-empty-eeprom-example.bin", "", 1, 0},
    };
    const unsigned count = BG_LENGTH(expected);
    for (size_t i = 0; i < count; i++) {
        puppet_load(&devices[i], expected[i].file);
        devices[i].chip.sii_reads_4_bytes = i % 2;
    }
    puppet_make(&devices[count], 42, 1, false);
    bench *rig = bench_open(NULL);
    for (size_t i = 0; i <= count; i++)
        puppet_plug(&devices[i], rig, i);
    bench_start(rig);
    bench_run(rig, BG_SECOND);
    for (unsigned i = 0; i < count; i++) {
        const bg_member *member = bench_member(rig, i + 1);
        assert_int_equal(member->identity.vendor, expected[i].vendor);
        assert_int_equal(member->identity.product, expected[i].product);
        assert_string_equal(member->name, expected[i].name);
        /* The EL2262 and the drive have inputs beside their outputs. */
        assert_int_equal(bench_state(rig, i + 1), i == 2 || i == 4 ? BG_AL_SAFEOP : BG_AL_PREOP);
    }
    assert_string_equal(rig->tallies[3].channel->name, "StartTimeNextOutput");
    assert_contains(rig->log, "node 6: its EEPROM lists no SyncManagers");
    assert_near(rig->tallies[count + 1].last_value, 42, 0);
    assert_int_equal(rig->tallies[count + 1].longest_gap_ns, 10 * BG_MS);
    bench_close(rig);
}

static void refuse_logical_writes(bench *rig, const bg_frame *frame) {
    (void)rig;
    bg_ecat_reader reader;
    assert_true(bg_ecat_read_frame(&reader, frame->data, frame->length));
    for (bg_datagram datagram; bg_ecat_read_datagram(&reader, &datagram);)
        assert_true(datagram.command != BG_ECAT_LWR && datagram.command != BG_ECAT_LRW);
}

TEST(a_drive_is_mapped_from_its_own_answers_and_kept_in_safeop) {
    puppet *drive = &devices[0];
    puppet_load(drive, "sii/akd.bin");
    assert_true(puppet_learn(drive, "ethercat-captures/soem-sdinfo-akd.pcapng", 0x1001) > 30);
    bg_put_u16(drive->inputs, 0x0237);
    bench *rig = bench_open(NULL);
    rig->on_frame = refuse_logical_writes;
    puppet_plug(drive, rig, 0);
    bench_start(rig);
    bench_run(rig, 100 * BG_MS);
    /* SOEM, in the same capture, sets both SyncManagers to 17 bytes. */
    assert_int_equal(bench_register(rig, 1, 0x0810, 4), 0x00111100);
    assert_int_equal(bench_register(rig, 1, 0x0818, 4), 0x00111140);
    assert_int_equal(drive->highest_state, BG_AL_SAFEOP);
    assert_int_equal(drive->downloads, 0);
    assert_int_equal(rig->samples.channel_count, 7);
    assert_near(rig->tallies[1].last_value, 0x0237, 0);
    bench_close(rig);
}

/* The puppet answers only a request that is, byte for byte, the one in the capture. */
static bench *replay(const char *capture, uint16_t station) {
    puppet_make(&devices[0], 1, 1, true);
    assert_true(puppet_learn(&devices[0], capture, station) > 0);
    bench *rig = bench_open(NULL);
    puppet_plug(&devices[0], rig, 0);
    bench_search(rig);
    return rig;
}

static void assert_upload(bench *rig, uint16_t index, bool whole, const char *bytes, size_t size) {
    uint8_t value[64];
    bg_transfer transfer = {
        .index = index, .complete_access = whole, .bytes = value, .capacity = sizeof value};
    assert_int_equal(bench_transfer(rig, 1, &transfer), BG_ABORT_NONE);
    assert_int_equal(transfer.size, size);
    assert_memory_equal(value, bytes, size);
}

TEST(a_couplers_name_comes_in_a_normal_upload) {
    bench *rig = replay("ethercat-captures/replay-ek1914-segmented-upload.pcapng", 0x1000);
    assert_string_equal(bench_member(rig, 1)->name, "EK1914");
    bench_close(rig);
}

TEST(a_terminal_takes_our_downloads) {
    bench *rig = replay("ethercat-captures/replay-ek1914-el3004-mailbox.pcapng", 0x1001);
    assert_upload(rig, 0x100A, false, "08", 2);
    bg_transfer word = {.index = 0xF008, .download = true, .bytes = (uint8_t[4]){1}, .size = 4};
    assert_int_equal(bench_transfer(rig, 1, &word), BG_ABORT_NONE);
    bench_close(rig);

    rig = replay("ethercat-captures/replay-ek1914-el3004-configure.pcapng", 0x1001);
    bg_transfer pdo = {
        .index = 0x1C13, .subindex = 2, .download = true, .bytes = (uint8_t[]){2, 0x1A}, .size = 2};
    assert_int_equal(bench_transfer(rig, 1, &pdo), BG_ABORT_NONE);
    pdo.bytes[0] = 3;
    assert_int_equal(bench_transfer(rig, 1, &pdo), BG_ABORT_NO_OBJECT);
    bench_close(rig);
}

TEST(a_lan9252_answers_complete_access) {
    bench *rig = replay("ethercat-captures/soem-single-lan9252.pcapng", 0x1001);
    assert_upload(rig, 0x1C00, true, "\4\0\1\2\3\4", 6);
    assert_upload(rig, 0x1C12, true, "\1\0\1\x16", 4);
    assert_upload(rig, 0x1C13, true, "\2\0\0\x1A\2\x1A", 6);
    bench_close(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_reader_finds_each_category),
        cmocka_unit_test(an_image_may_be_cut_or_damaged_anywhere),
        cmocka_unit_test(a_line_of_real_images_is_no_obstacle),
        cmocka_unit_test(a_drive_is_mapped_from_its_own_answers_and_kept_in_safeop),
        cmocka_unit_test(a_couplers_name_comes_in_a_normal_upload),
        cmocka_unit_test(a_terminal_takes_our_downloads),
        cmocka_unit_test(a_lan9252_answers_complete_access),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
