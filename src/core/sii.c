#include "core/sii.h"

uint8_t bg_sii_checksum(const uint8_t *image) {
    enum {
        POLYNOMIAL = 0x07
    };
    uint8_t crc = 0xFF;
    for (size_t i = 0; i < BG_SII_BYTE(BG_SII_WORD_CHECKSUM); i++) {
        crc ^= image[i];
        for (unsigned bit = 0; bit < 8; bit++)
            crc = (uint8_t)(crc << 1 ^ (crc & 0x80 ? POLYNOMIAL : 0));
    }
    return crc;
}
