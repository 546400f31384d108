/* The parameter store, against docs/storage.md. */
#include "tests/support/test.h"

#include <string.h>

#include "core/bytes.h"
#include "core/crc32.h"
#include "tests/device/flash.h"

typedef struct values {
    uint64_t counter;
    int32_t offsets[3];
    uint16_t period, gain;
    char label[24];
} values;

#define AT(member) BG_AT(values, member)
#define STORED (BG_RW | BG_STORE_APPLICATION)

/* clang-format off */
static const bg_object objects[] = {
    {BG_VARIABLE(0x1017, "Period", BG_U16, BG_RW | BG_STORE_COMMUNICATION, AT(period))},
    {BG_VARIABLE(0x2000, "Gain", BG_U16, STORED, AT(gain))},
    {BG_VARIABLE(0x2001, "Label", BG_STRING, STORED, AT(label), BG_CAPACITY(24))},
    {BG_ARRAY(0x2002, "Offsets", BG_COUNT(3), BG_ENTRIES(1, 3, "Offset", BG_I32, STORED, AT(offsets)))},
    {BG_VARIABLE(0x2003, "Counter", BG_U64, STORED, AT(counter))},
    {BG_VARIABLE(0x2004, "Gain again", BG_U16, BG_RW, AT(gain))},
};

static const bg_object later_objects[] = {
    {BG_VARIABLE(0x1FFF, "New", BG_U16, STORED, AT(period), .initial.u = 77)},
    {BG_VARIABLE(0x2000, "Gain of another type", BG_I16, STORED, AT(gain), .initial.i = 5)},
    {BG_VARIABLE(0x2001, "Shorter label", BG_STRING, STORED, AT(label), BG_CAPACITY(8), .initial.bytes = "new")},
    {BG_ARRAY(0x2002, "Offsets with limits", BG_COUNT(2),
              BG_ENTRIES(1, 2, "Offset", BG_I32, STORED, AT(offsets), BG_RANGE(i, -1, 0)))},
    {BG_VARIABLE(0x2003, "Counter", BG_U64, STORED, AT(counter))},
};
/* clang-format on */

static const bg_dictionary dictionary = {BG_OBJECTS(objects)};
static const bg_dictionary later_dictionary = {BG_OBJECTS(later_objects)};
static const bg_selection everything = {0, 0xFFFF, 0};
static const bg_selection application = {0, 0xFFFF, BG_STORE_APPLICATION};

static flash_memory flash;
static bg_port port;
static values data;
static bg_firmware firmware;
static bg_device device = {.firmware = &firmware, .port = &port, .data = &data};

static int setup(void **state) {
    (void)state;
    port = flash_port(&flash);
    firmware = (bg_firmware){.dictionary = &dictionary, .store = &bg_bank_store};
    return 0;
}

/* Every value differs between generations. Generation 0 is the defaults. */
static values generation(uint16_t n) {
    values result = {n * UINT64_C(0x0101010101010101), {-n, n, 2 * n}, n, (uint16_t)(3 * n), ""};
    memset(result.label, 'a' + n, n ? 20U + n % 5 : 0);
    return result;
}

static void save_generation(uint16_t n) {
    data = generation(n);
    assert_int_equal(bg_store_save(&device, everything), 0);
}

static bool restart(void) {
    flash.power_is_off = false;
    flash.bytes_until_cut = 0;
    memset(&data, 0xAA, sizeof data);
    return bg_store_load(&device, everything);
}

static bool holds(values expected) {
    return memcmp(&data, &expected, sizeof data) == 0;
}

TEST(crc32_gives_the_standard_check_value) {
    const uint8_t digits[] = "123456789";
    assert_int_equal(bg_crc32(bg_crc32(0, digits, 4), digits + 4, 5), 0xCBF43926);
}

TEST(a_bank_has_the_documented_bytes) {
    /* The two CRCs are zlib's. */
    const uint8_t expected[] = {0,    1,    0,    0,    1,    0, 0, 0, 8, 0,    0,    0,   0x26,
                                0xF4, 0x54, 0x1D, 0x17, 0x10, 0, 6, 2, 0, 0xE8, 0x03, 0xFF};
    assert_int_equal(bg_store_checksum(&device), 0);
    data.period = 1000;
    assert_int_equal(bg_store_save(&device, (bg_selection){0x1017, 0x1017, 0}), 0);
    assert_memory_equal(flash.banks[0], expected, sizeof expected);
    assert_int_equal(bg_store_checksum(&device), 0x5E656EE0);
}

/* Cuts the power at each byte of one operation in turn, until it gets through. */
static void cut_everywhere(bg_abort (*operation)(bg_device *, bg_selection), bg_selection selection,
                           values before, values after) {
    const flash_memory original = flash;
    bool committed = false;
    unsigned cut = 1;
    for (;; cut++) {
        flash = original;
        flash.bytes_until_cut = cut;
        data = generation(9);
        if (!operation(&device, selection))
            break;
        assert_true(flash.power_is_off);
        assert_true(restart());
        committed = committed || holds(after);
        assert_true(holds(committed ? after : before));
        save_generation(8);
        assert_true(restart() && holds(generation(8)));
    }
    assert_true(cut > FLASH_BANK_SIZE + 15);
    assert_true(restart() && holds(after));
    flash = original;
}

TEST(a_power_cut_at_any_byte_leaves_all_old_or_all_new_values) {
    const uint8_t torn_bits[] = {0x00, 0x0F, 0xFF};
    for (uint16_t saves = 0; saves < 4; saves++) {
        values merged = generation(9);
        values forgotten = generation(0);
        merged.period = forgotten.period = saves;
        for (unsigned way = 0; way < 2 * sizeof torn_bits; way++) {
            flash.torn_bits = torn_bits[way / 2];
            flash.erases_backwards = way % 2;
            cut_everywhere(bg_store_save, everything, generation(saves), generation(9));
            cut_everywhere(bg_store_save, application, generation(saves), merged);
            cut_everywhere(bg_store_forget, application, generation(saves), forgotten);
        }
        save_generation((uint16_t)(saves + 1));
    }
}

TEST(any_flipped_bit_falls_back_on_the_older_bank) {
    save_generation(1);
    save_generation(2);
    for (uint32_t bit = 8; bit < 8 * (16 + bg_get_u32(flash.banks[1] + 8)); bit++) {
        const flash_memory original = flash;
        flash.banks[1][bit / 8] ^= (uint8_t)(1U << bit % 8);
        assert_true(restart() && holds(generation(1)));
        flash.banks[0][bit / 8] ^= (uint8_t)(1U << bit % 8);
        if (bit < 8 * 32)
            assert_true(!restart() && holds(generation(0)));
        flash = original;
    }
}

static void reseal(uint8_t *bank) {
    uint32_t crc = bg_crc32(0, bank + 16, bg_get_u32(bank + 8));
    bg_put_u32(bank + 12, bg_crc32(crc, bank + 1, 11));
}

TEST(the_sequence_number_may_wrap) {
    save_generation(1);
    bg_put_u32(flash.banks[0] + 4, UINT32_MAX - 1);
    reseal(flash.banks[0]);
    assert_true(restart() && holds(generation(1)));
    for (uint16_t n = 2; n < 6; n++) {
        save_generation(n);
        assert_true(restart() && holds(generation(n)));
    }
}

TEST(an_unknown_format_is_not_guessed_at) {
    save_generation(1);
    flash.banks[0][1] = 2;
    reseal(flash.banks[0]);
    assert_true(!restart() && holds(generation(0)));
}

TEST(later_firmware_keeps_what_still_fits) {
    save_generation(1);
    firmware.dictionary = &later_dictionary;
    assert_true(restart());
    assert_int_equal(data.period, 77);
    assert_int_equal(data.gain, 5);
    assert_string_equal(data.label, "new");
    assert_int_equal(data.offsets[0], -1);
    assert_int_equal(data.offsets[1], 0);
    assert_int_equal(data.counter, 0x0101010101010101);
}

TEST(malformed_records_stay_within_the_bank_and_the_values) {
    uint64_t seed = 1010;
    save_generation(1);
    const flash_memory original = flash;
    for (unsigned i = 0; i < 5000; i++) {
        flash = original;
        flash.banks[0][16 + test_random(&seed) % bg_get_u32(flash.banks[0] + 8)] =
            (uint8_t)test_random(&seed);
        reseal(flash.banks[0]);
        assert_true(restart());
        assert_int_equal(bg_store_save(&device, (bg_selection){0x1017, 0x1017, 0}), 0);
    }
}

TEST(a_failed_read_loses_nothing) {
    save_generation(1);
    save_generation(2);
    const flash_memory original = flash;
    for (unsigned read = 1; read < 50; read++) {
        flash = original;
        flash.reads_until_failure = read;
        bool loaded = restart();
        assert_int_equal(loaded, flash.reads_until_failure != 0);
        assert_true(holds(generation(loaded ? 2 : 0)));

        data = generation(2);
        flash.reads_until_failure = read;
        bg_abort outcome = bg_store_save(&device, (bg_selection){0x2000, 0x2000, 0});
        assert_int_equal(outcome, flash.reads_until_failure ? 0 : 0x06060000);
        flash.reads_until_failure = 0;
        assert_true(restart() && holds(generation(2)));
    }
}

TEST(a_save_that_does_not_fit_or_does_not_stick_fails) {
    save_generation(1);
    data = generation(2);
    port.bank_size = 16 + bg_get_u32(flash.banks[0] + 8);
    assert_int_equal(bg_store_save(&device, everything), 0x06060000);
    port.bank_size++;
    flash.stuck_bits = 0x02;
    assert_int_equal(bg_store_save(&device, everything), 0x06060000);
    assert_true(restart() && holds(generation(1)));
    flash.stuck_bits = 0;
    save_generation(2);
}

TEST(a_device_with_no_memory_has_its_defaults) {
    port = (bg_port){0};
    assert_true(restart() && holds(generation(0)));
    assert_int_equal(bg_store_save(&device, everything), 0x06060000);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(crc32_gives_the_standard_check_value, setup),
        cmocka_unit_test_setup(a_bank_has_the_documented_bytes, setup),
        cmocka_unit_test_setup(a_power_cut_at_any_byte_leaves_all_old_or_all_new_values, setup),
        cmocka_unit_test_setup(any_flipped_bit_falls_back_on_the_older_bank, setup),
        cmocka_unit_test_setup(the_sequence_number_may_wrap, setup),
        cmocka_unit_test_setup(an_unknown_format_is_not_guessed_at, setup),
        cmocka_unit_test_setup(later_firmware_keeps_what_still_fits, setup),
        cmocka_unit_test_setup(malformed_records_stay_within_the_bank_and_the_values, setup),
        cmocka_unit_test_setup(a_failed_read_loses_nothing, setup),
        cmocka_unit_test_setup(a_save_that_does_not_fit_or_does_not_stick_fails, setup),
        cmocka_unit_test_setup(a_device_with_no_memory_has_its_defaults, setup),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
