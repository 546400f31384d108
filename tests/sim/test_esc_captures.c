/* Sends the software ESC what masters sent to real terminals, and compares the replies. The
 * captures and the EEPROM images are in the corpus. */
#include "tests/support/test.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/sii.h"
#include "tests/support/ecat_script.h"

static uint8_t *load(const char *folder, const char *name, size_t *size) {
    const char *corpus = getenv("BUSGAUGE_CORPUS");
    char path[1024];
    if (!corpus)
        skip();
    snprintf(path, sizeof path, "%s/%s/%s", corpus, folder, name);
    FILE *file = fopen(path, "rb");
    assert_non_null(file);
    static uint8_t bytes[16 << 20];
    *size = fread(bytes, 1, sizeof bytes, file);
    fclose(file);
    assert_in_range(*size, 1, sizeof bytes - 1);
    return bytes;
}

typedef struct tally {
    unsigned coupler; /* its station address */
    size_t datagrams, eeprom_reads;
} tally;

static void compare(const uint8_t *ours, const uint8_t *real, size_t size, tally *so_far) {
    bg_ecat_reader our_reader;
    bg_ecat_reader real_reader;
    assert_true(bg_ecat_read_frame(&our_reader, ours, size));
    assert_true(bg_ecat_read_frame(&real_reader, real, size));
    assert_memory_equal(ours, real, BG_ECAT_DATAGRAMS_AT);
    for (bg_datagram our, their; bg_ecat_read_datagram(&real_reader, &their); so_far->datagrams++) {
        assert_true(bg_ecat_read_datagram(&our_reader, &our));
        assert_int_equal(our.address, their.address);
        assert_int_equal(our.working_counter, their.working_counter);
        if (their.command != BG_ECAT_FPRD)
            continue;
        bool is_eeprom = their.address == bg_ecat_station(so_far->coupler, BG_ESC_SII_DATA);
        so_far->eeprom_reads += is_eeprom;
        if (is_eeprom || their.address >> 16 == BG_ESC_AL_STATUS)
            assert_memory_equal(our.data, their.data, their.size);
    }
}

/* An EK1100 and up to two terminals. The EL2828's image stands in for the others', so only the
 * coupler's EEPROM is compared. */
static bg_segment *build_line(size_t count) {
    static ecat_script devices[3];
    const bg_esc_chip chips[] = {{0},
                                 {.fmmu_count = 3, .sm_count = 4, .clock = BG_CLOCK_RECEIVE_TIMES},
                                 {.fmmu_count = 3, .sm_count = 4}};
    bg_segment *segment = NULL;
    for (size_t i = 0; i < count; i++) {
        size_t size;
        const uint8_t *sii = load("sii", i ? "el2828.bin" : "ek1100.bin", &size);
        segment = segment ? segment : bg_segment_create(0, NULL);
        devices[i] = (ecat_script){.chip = chips[i]};
        ecat_script_insert(&devices[i], segment, i, sii, size);
    }
    return segment;
}

static void replay(const char *capture, size_t count, unsigned coupler, size_t datagrams) {
    enum {
        PACKET_BLOCK = 6,
        PACKET_SIZE_AT = 20,
        PACKET_AT = 28
    };
    static uint8_t ours[256][BG_ECAT_MAX_FRAME]; /* by the first datagram's index */
    bg_segment *segment = build_line(count);
    size_t size;
    const uint8_t *block = load("ethercat-captures", capture, &size);
    tally so_far = {.coupler = coupler};
    for (const uint8_t *end = block + size; block < end; block += bg_get_u32(block + 4)) {
        if (bg_get_u32(block) != PACKET_BLOCK)
            continue;
        bg_ecat_reader reader;
        const uint8_t *frame = block + PACKET_AT;
        size = bg_get_u32(block + PACKET_SIZE_AT);
        if (!bg_ecat_read_frame(&reader, frame, size))
            continue;
        uint8_t *reply = ours[reader.next[BG_DATAGRAM_INDEX]];
        if (frame[BG_ECAT_SOURCE_AT] & BG_ECAT_RETURNED) {
            compare(reply, frame, size, &so_far);
        } else {
            memcpy(reply, frame, size);
            bg_segment_run(segment, bg_segment_now(segment) + 100 * BG_US);
            assert_true(bg_segment_pass(segment, reply, size));
        }
    }
    bg_segment_destroy(segment);
    assert_int_equal(so_far.datagrams, datagrams);
    assert_true(so_far.eeprom_reads > 0);
}

TEST(soem_scans) {
    replay("soem-sdinfo-ek1100-only.pcapng", 1, 0x1001, 94);
    replay("soem-sdinfo-ek1100-el1004.pcapng", 2, 0x1001, 290);
}

TEST(ethercrab_goes_to_op) {
    replay("replay-ek1100-el2828-el2889.pcapng", 3, 0x1000, 2062);
}

TEST(ethercrab_sets_up_clocks) {
    replay("replay-dc.pcapng", 3, 0x1000, 2838);
}

TEST(real_images_have_our_checksum) {
    static const char *const names[] = {"akd.bin", "ek1100.bin", "el2262.bin", "el2828.bin"};
    for (size_t i = 0; i < BG_LENGTH(names); i++) {
        size_t size;
        const uint8_t *sii = load("sii", names[i], &size);
        assert_int_equal(bg_sii_checksum(sii), sii[14]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(soem_scans),
        cmocka_unit_test(ethercrab_goes_to_op),
        cmocka_unit_test(ethercrab_sets_up_clocks),
        cmocka_unit_test(real_images_have_our_checksum),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
