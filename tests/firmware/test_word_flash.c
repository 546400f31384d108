/* The store on flash that programs each word once, through the images' storage port. */
#include "tests/support/test.h"

#include <string.h>

#include "firmware/ports/word_flash.c" /* NOLINT(bugprone-suspicious-include): no library has it */

static struct {
    uint8_t pages[2][BOARD_PAGE_SIZE];
    bool programmed[2][BOARD_PAGE_SIZE / BOARD_WORD_SIZE];
    int steps_until_cut; /* erasures and words; negative is never */
} chip;

static bool has_power(void) {
    return chip.steps_until_cut < 0 || (chip.steps_until_cut > 0 && chip.steps_until_cut--);
}

bool board_flash_erase(unsigned page) {
    if (!has_power())
        return false;
    memset(chip.pages[page], 0xFF, sizeof chip.pages[page]);
    memset(chip.programmed[page], 0, sizeof chip.programmed[page]);
    return true;
}

bool board_flash_program(unsigned page, uint32_t offset, const uint8_t word[BOARD_WORD_SIZE]) {
    assert_int_equal(offset % BOARD_WORD_SIZE, 0);
    assert_false(chip.programmed[page][offset / BOARD_WORD_SIZE]);
    if (!has_power())
        return false;
    chip.programmed[page][offset / BOARD_WORD_SIZE] = true;
    memcpy(chip.pages[page] + offset, word, BOARD_WORD_SIZE);
    return true;
}

uint8_t board_flash_read(unsigned page, uint32_t offset) {
    return chip.pages[page][offset];
}

typedef struct values {
    char label[20];
    uint8_t gain;
} values;

#define STORED (BG_RW | BG_STORE_APPLICATION)

static const bg_object objects[] = {
    {BG_VARIABLE(0x2000, "Label", BG_STRING, STORED, BG_AT(values, label), BG_CAPACITY(20))},
    {BG_VARIABLE(0x2001, "Gain", BG_U8, STORED, BG_AT(values, gain))},
};
static const bg_dictionary dictionary = {BG_OBJECTS(objects), .data_size = sizeof(values)};
static const bg_firmware firmware = {.dictionary = &dictionary, .store = &bg_bank_store};
static const bg_selection everything = {0, UINT16_MAX, 0};

static word_flash gathered;
static const bg_port port = {WORD_FLASH_PORT(&gathered)};
static values data;
static bg_device device = {.firmware = &firmware, .port = &port, .data = &data};

/* The label's length moves the end of the records through every byte of a word. */
static values generation(uint8_t n) {
    values result = {.gain = n};
    memset(result.label, 'a' + n, n);
    return result;
}

static void assert_loads(values expected) {
    memset(&data, 0xAA, sizeof data);
    assert_true(bg_store_load(&device, everything));
    assert_memory_equal(&data, &expected, sizeof data);
}

TEST(a_save_that_is_cut_at_any_word_leaves_the_old_values) {
    memset(chip.pages, 0xFF, sizeof chip.pages);
    for (uint8_t n = 1; n <= 17; n++) {
        int steps = 0;
        for (;; steps++) {
            data = generation(n);
            chip.steps_until_cut = steps;
            if (bg_store_save(&device, everything) == BG_ABORT_NONE)
                break;
            assert_in_range(steps, 0, 20);
            assert_loads(generation(n - 1));
        }
        /* The erasure, the records' words, two for the header and one for the mark. */
        assert_int_equal(steps, 1 + (6 + n + 6 + 1 + 7) / 8 + 2 + 1);
        assert_loads(generation(n));
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_save_that_is_cut_at_any_word_leaves_the_old_values),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
