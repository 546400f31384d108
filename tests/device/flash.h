/* Two banks that behave like flash memory, with a power supply that can fail. */
#ifndef BG_TESTS_DEVICE_FLASH_H
#define BG_TESTS_DEVICE_FLASH_H

#include "busgauge/device/firmware.h"

enum {
    FLASH_BANK_SIZE = 768
};

typedef struct flash_memory {
    uint8_t banks[2][FLASH_BANK_SIZE];
    bool programmed[2][FLASH_BANK_SIZE]; /* a second time before an erasure fails the test */
    /* Counts down with each byte that is erased or programmed. The byte that takes it to 0 gets
     * only the bits in `torn_bits`, and every later call fails. 0 is a supply that holds. */
    unsigned bytes_until_cut;
    uint8_t torn_bits;
    bool erases_backwards;
    bool power_is_off;
    unsigned reads_until_failure; /* the same for reads; just that one fails */
    uint8_t stuck_bits;           /* cannot be programmed, and nothing says so */
} flash_memory;

/* Erases `flash` and returns a port that has only storage. */
bg_port flash_port(flash_memory *flash);

#endif
