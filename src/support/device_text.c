#include "support/device_text.h"

#include <string.h>

/* The length of the well-formed UTF-8 character at `bytes`, or 0. */
static size_t character_length(const uint8_t *bytes, size_t size) {
    uint8_t first = bytes[0];
    if (first < 0x80)
        return 1;
    size_t length = first < 0xE0 ? 2 : first < 0xF0 ? 3 : 4;
    if (first < 0xC2 || first > 0xF4 || length > size)
        return 0;
    uint32_t code = first & (0x7FU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3FU);
    }
    static const uint32_t lowest[] = {0, 0, 0x80, 0x800, 0x10000};
    return code >= lowest[length] && code <= 0x10FFFF && code >> 11 != 0xD800 >> 11 ? length : 0;
}

void bg_device_text(char *text, size_t capacity, const uint8_t *bytes, size_t size) {
    size = size ? strnlen((const char *)bytes, size) : 0;
    while (size > 0 && bytes[size - 1] == ' ')
        size--;
    size_t used = 0;
    for (size_t at = 0; at < size;) {
        size_t length = character_length(bytes + at, size - at);
        if (used + (length ? length : 2) >= capacity)
            break;
        if (length) {
            memcpy(text + used, bytes + at, length);
            used += length;
            at += length;
        } else {
            text[used++] = (char)(0xC0 | bytes[at] >> 6);
            text[used++] = (char)(0x80 | (bytes[at++] & 0x3F));
        }
    }
    text[used] = '\0';
}
