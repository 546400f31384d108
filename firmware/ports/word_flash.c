#include "word_flash.h"

enum {
    AT_MARK = 0,
    ERASED = 0xFF
};

/* The mark has the page's first word, and the rest of the bank follows that. */
static uint32_t in_page(uint32_t offset) {
    return offset == AT_MARK ? 0 : offset + BOARD_WORD_SIZE;
}

static bool flush(word_flash *flash, unsigned bank) {
    bool gathering = flash->gathering;
    flash->gathering = false;
    return !gathering || board_flash_program(bank, flash->offset, flash->word);
}

bool word_flash_read(void *context, unsigned bank, uint32_t offset, uint8_t *bytes, size_t size) {
    (void)context;
    while (size--)
        *bytes++ = board_flash_read(bank, in_page(offset++));
    return true;
}

bool word_flash_program(void *context, unsigned bank, uint32_t offset, const uint8_t *bytes,
                        size_t size) {
    word_flash *flash = context;
    for (; size--; offset++) {
        uint32_t place = in_page(offset) % BOARD_WORD_SIZE, start = in_page(offset) - place;
        if (start != flash->offset && !flush(flash, bank))
            return false;
        if (!flash->gathering) {
            *flash = (word_flash){.offset = start, .gathering = true};
            for (size_t i = 0; i < BOARD_WORD_SIZE; i++)
                flash->word[i] = ERASED;
        }
        flash->word[place] = *bytes++;
        if (offset == AT_MARK && !flush(flash, bank))
            return false;
    }
    return true;
}

bool word_flash_erase(void *context, unsigned bank) {
    word_flash *flash = context;
    /* What a failed save has left. */
    flash->gathering = false;
    return board_flash_erase(bank);
}
