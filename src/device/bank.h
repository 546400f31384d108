/* Two banks of non-volatile memory as one run of bytes that is replaced whole or not at all.
 * docs/storage.md has the format. */
#ifndef BG_DEVICE_BANK_H
#define BG_DEVICE_BANK_H

#include "busgauge/device/firmware.h"

typedef struct bg_bank {
    const bg_port *port;
    uint32_t sequence;
    uint32_t size, crc; /* of the contents */
    uint8_t number;
    bool damaged; /* something was committed, and none of it is intact */
    bool foreign; /* one of the banks is intact, but in another version of the format */
    bool failed;  /* the hardware refused a call, or the bank is full; later calls do nothing */
} bg_bank;

/* Opens the newest intact bank. If there is none, the contents are empty. */
void bg_bank_open(bg_bank *bank, const bg_port *port);

/* Reads from the contents. */
bool bg_bank_read(bg_bank *bank, uint32_t offset, uint8_t *bytes, size_t size);

/* Erases the bank that `current` is not in, to take the next contents. */
void bg_bank_begin(bg_bank *next, const bg_bank *current);

void bg_bank_append(bg_bank *next, const uint8_t *bytes, size_t size);

/* Makes `next` the newest bank, if all of it reads back as it was written. */
bool bg_bank_commit(bg_bank *next);

#endif
