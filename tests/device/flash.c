#include "tests/support/test.h"

#include <string.h>

#include "tests/device/flash.h"

static void check_range(unsigned bank, uint32_t offset, size_t size) {
    assert_in_range(bank, 0, 1);
    assert_in_range(offset + size, 1, FLASH_BANK_SIZE);
}

/* The bits of the next byte that take their new value. */
static uint8_t reached_bits(flash_memory *flash) {
    if (flash->bytes_until_cut == 0 || --flash->bytes_until_cut != 0)
        return 0xFF;
    flash->power_is_off = true;
    return flash->torn_bits;
}

static bool read_bytes(void *context, unsigned bank, uint32_t offset, uint8_t *bytes, size_t size) {
    flash_memory *flash = context;
    check_range(bank, offset, size);
    if (flash->power_is_off || (flash->reads_until_failure && --flash->reads_until_failure == 0))
        return false;
    memcpy(bytes, flash->banks[bank] + offset, size);
    return true;
}

static bool program(void *context, unsigned bank, uint32_t offset, const uint8_t *bytes,
                    size_t size) {
    flash_memory *flash = context;
    check_range(bank, offset, size);
    for (size_t i = 0; i < size && !flash->power_is_off; i++) {
        assert_false(flash->programmed[bank][offset + i]);
        flash->programmed[bank][offset + i] = true;
        flash->banks[bank][offset + i] &=
            (uint8_t)(bytes[i] | flash->stuck_bits | ~reached_bits(flash));
    }
    return !flash->power_is_off;
}

static bool erase(void *context, unsigned bank) {
    flash_memory *flash = context;
    check_range(bank, 0, FLASH_BANK_SIZE);
    for (size_t i = 0; i < FLASH_BANK_SIZE && !flash->power_is_off; i++) {
        size_t offset = flash->erases_backwards ? FLASH_BANK_SIZE - 1 - i : i;
        flash->banks[bank][offset] |= reached_bits(flash);
        flash->programmed[bank][offset] = flash->power_is_off;
    }
    return !flash->power_is_off;
}

bg_port flash_port(flash_memory *flash) {
    memset(flash, 0, sizeof *flash);
    memset(flash->banks, 0xFF, sizeof flash->banks);
    return (bg_port){.context = flash,
                     .bank_size = FLASH_BANK_SIZE,
                     .storage_read = read_bytes,
                     .storage_program = program,
                     .storage_erase = erase};
}
