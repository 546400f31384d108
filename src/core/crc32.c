#include "core/crc32.h"

#define POLYNOMIAL UINT32_C(0xEDB88320)
#define STEP(crc) ((crc) >> 1 ^ ((crc)&1U ? POLYNOMIAL : 0))
#define NIBBLE(n) STEP(STEP(STEP(STEP(UINT32_C(n)))))

uint32_t bg_crc32(uint32_t crc, const uint8_t *bytes, size_t size) {
    /* Four bits at a time: a table for whole bytes would take 1 kB of flash. */
    static const uint32_t table[16] = {NIBBLE(0),  NIBBLE(1),  NIBBLE(2),  NIBBLE(3),
                                       NIBBLE(4),  NIBBLE(5),  NIBBLE(6),  NIBBLE(7),
                                       NIBBLE(8),  NIBBLE(9),  NIBBLE(10), NIBBLE(11),
                                       NIBBLE(12), NIBBLE(13), NIBBLE(14), NIBBLE(15)};
    crc = ~crc;
    for (size_t i = 0; i < size; i++) {
        crc ^= bytes[i];
        crc = crc >> 4 ^ table[crc & 15];
        crc = crc >> 4 ^ table[crc & 15];
    }
    return ~crc;
}
