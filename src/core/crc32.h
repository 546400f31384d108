#ifndef BG_CORE_CRC32_H
#define BG_CORE_CRC32_H

#include <stddef.h>
#include <stdint.h>

/* The CRC-32 of Ethernet and zlib. Start with 0, and pass the result back in to continue. */
uint32_t bg_crc32(uint32_t crc, const uint8_t *bytes, size_t size);

#endif
