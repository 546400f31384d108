/* Little-endian numbers and bit fields at any alignment. */
#ifndef BG_CORE_BYTES_H
#define BG_CORE_BYTES_H

#include <stddef.h>
#include <stdint.h>

#define BG_LENGTH(array) (sizeof(array) / sizeof((array)[0]))

/* For a function that takes more flash wherever gcc -Os inlines it. */
#ifdef __OPTIMIZE_SIZE__
#define BG_APART __attribute__((noinline))
#else
#define BG_APART
#endif

/* Freestanding C has no <string.h>. */
static inline void bg_copy(void *to, const void *from, size_t size) {
    __builtin_memcpy(to, from, size);
}

static inline void bg_clear(void *to, size_t size) {
    __builtin_memset(to, 0, size);
}

/* Shifts would need no byte order, but compilers do not always make one load or store of them. */
#define BG_BIG_ENDIAN (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__)

static inline uint16_t bg_get_u16(const uint8_t *bytes) {
    return (uint16_t)(bytes[0] | bytes[1] << 8);
}

static inline uint32_t bg_get_u32(const uint8_t *bytes) {
    uint32_t value;
    bg_copy(&value, bytes, sizeof value);
    return BG_BIG_ENDIAN ? __builtin_bswap32(value) : value;
}

static inline uint64_t bg_get_u64(const uint8_t *bytes) {
    return bg_get_u32(bytes) | (uint64_t)bg_get_u32(bytes + 4) << 32;
}

static inline void bg_put_u16(uint8_t *bytes, uint16_t value) {
    if (BG_BIG_ENDIAN)
        value = __builtin_bswap16(value);
    bg_copy(bytes, &value, sizeof value);
}

static inline void bg_put_u32(uint8_t *bytes, uint32_t value) {
    if (BG_BIG_ENDIAN)
        value = __builtin_bswap32(value);
    bg_copy(bytes, &value, sizeof value);
}

static inline void bg_put_u64(uint8_t *bytes, uint64_t value) {
    if (BG_BIG_ENDIAN)
        value = __builtin_bswap64(value);
    bg_copy(bytes, &value, sizeof value);
}

/* `size` is 0 to 8. */
static inline uint64_t bg_get_uint(const uint8_t *bytes, size_t size) {
    uint64_t value = 0;
    while (size--)
        value = value << 8 | bytes[size];
    return value;
}

static inline void bg_put_uint(uint8_t *bytes, size_t size, uint64_t value) {
    for (size_t i = 0; i < size; i++, value >>= 8)
        bytes[i] = (uint8_t)value;
}

/* `bits` is 1 to 64, here and below. */
static inline uint64_t bg_mask(unsigned bits) {
    return UINT64_MAX >> ((64 - bits) & 63);
}

static inline int64_t bg_sign_extend(uint64_t value, unsigned bits) {
    uint64_t sign = (uint64_t)1 << ((bits - 1) & 63);
    return (int64_t)(((value & bg_mask(bits)) ^ sign) - sign);
}

/* Touches only the bytes that the field covers. */
static inline uint64_t bg_get_bits(const uint8_t *bytes, size_t bit_offset, unsigned bits) {
    unsigned shift = (unsigned)(bit_offset % 8);
    size_t size = (shift + bits + 7) / 8;
    bytes += bit_offset / 8;
    if (shift == 0 && bits == 32)
        return bg_get_u32(bytes);
    uint64_t value = bg_get_uint(bytes, size > 8 ? 8 : size) >> shift;
    if (size > 8)
        value |= (uint64_t)bytes[8] << ((64 - shift) & 63);
    return value & bg_mask(bits);
}

static inline float bg_float_from_bits(uint32_t bits) {
    float value;
    bg_copy(&value, &bits, sizeof value);
    return value;
}

static inline uint32_t bg_float_to_bits(float value) {
    uint32_t bits;
    bg_copy(&bits, &value, sizeof bits);
    return bits;
}

#endif
