/* The storage port, on flash that programs only whole words, each of them once.
 *
 * The store writes its records in rising order, then bytes 1 to 15, and last the commit mark in
 * byte 0. So it is enough to gather one word at a time, and to give the mark a word of its own. */
#ifndef FIRMWARE_PORTS_WORD_FLASH_H
#define FIRMWARE_PORTS_WORD_FLASH_H

#include "board.h"

enum {
    WORD_FLASH_BANK_SIZE = BOARD_PAGE_SIZE - BOARD_WORD_SIZE
};

/* The port's context. It starts as all zero. */
typedef struct word_flash {
    uint32_t offset; /* of `word` in its page */
    bool gathering;
    uint8_t word[BOARD_WORD_SIZE];
} word_flash;

bool word_flash_read(void *context, unsigned bank, uint32_t offset, uint8_t *bytes, size_t size);
bool word_flash_program(void *context, unsigned bank, uint32_t offset, const uint8_t *bytes,
                        size_t size);
bool word_flash_erase(void *context, unsigned bank);

/* Members of a bg_port. */
#define WORD_FLASH_PORT(state)                                                                     \
    .context = (state), .bank_size = WORD_FLASH_BANK_SIZE, .storage_read = word_flash_read,        \
    .storage_program = word_flash_program, .storage_erase = word_flash_erase

#endif
