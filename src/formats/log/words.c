#include "formats/log/words.h"

#include <string.h>

/* clang-format off */
const uint8_t bg_hex_digits[256] = {
    ['0'] = 0x10, 0x11, 0x12, 0x13, 0x14, 0x15, 0x16, 0x17, 0x18, 0x19,
    ['A'] = 0x1A, 0x1B, 0x1C, 0x1D, 0x1E, 0x1F,
    ['a'] = 0x1A, 0x1B, 0x1C, 0x1D, 0x1E, 0x1F};
/* clang-format on */

static void drop(bg_span *span, size_t size) {
    span->text += size;
    span->size -= size;
}

/* The size of the blank at the start, or 0. Text that was pasted, or joined from several files, has
 * no-break spaces and byte-order marks in it. */
static size_t blank_size(bg_span span) {
    uint8_t first = (uint8_t)span.text[0];
    if (first < 0x80)
        return first == ' ' || first == '\t' || first == '\x1A';
    if (span.size >= 2 && memcmp(span.text, "\xC2\xA0", 2) == 0)
        return 2;
    if (span.size >= 3 && memcmp(span.text, "\xEF\xBB\xBF", 3) == 0)
        return 3;
    return first == 0xA0;
}

bg_span bg_span_word(bg_span *rest) {
    bg_span left = *rest;
    while (left.size > 0 && blank_size(left) > 0)
        drop(&left, blank_size(left));
    const char *start = left.text;
    while (left.size > 0 && blank_size(left) == 0)
        drop(&left, 1);
    *rest = left;
    return (bg_span){start, (size_t)(left.text - start)};
}

bool bg_span_split(bg_span *rest, char mark, bg_span *before) {
    const char *found = memchr(rest->text, mark, rest->size);
    if (!found)
        return false;
    *before = (bg_span){rest->text, (size_t)(found - rest->text)};
    drop(rest, before->size + 1);
    return true;
}

static int lower(char letter) {
    return letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : letter;
}

bool bg_span_take(bg_span *span, const char *start) {
    size_t size = 0;
    for (; start[size]; size++)
        if (size == span->size || lower(span->text[size]) != lower(start[size]))
            return false;
    drop(span, size);
    return true;
}

bool bg_span_is(bg_span word, const char *text) {
    return bg_span_take(&word, text) && word.size == 0;
}

bool bg_span_has(bg_span span, const char *text) {
    for (; span.size > 0; drop(&span, 1))
        if (bg_span_take(&span, text))
            return true;
    return false;
}

bool bg_span_take_end(bg_span *span, const char *end) {
    size_t size = strlen(end);
    if (size > span->size || !bg_span_is((bg_span){span->text + span->size - size, size}, end))
        return false;
    span->size -= size;
    return true;
}

/* Gives more than any base for what is not a digit. */
static unsigned digit_value(char digit) {
    return (unsigned)bg_hex_digits[(uint8_t)digit] - BG_HEX_DIGIT;
}

bool bg_span_number(bg_span word, unsigned base, uint32_t *value) {
    uint64_t sum = 0;
    for (size_t i = 0; i < word.size; i++) {
        unsigned digit = digit_value(word.text[i]);
        sum = sum * base + digit;
        if (digit >= base || sum > UINT32_MAX)
            return false;
    }
    *value = (uint32_t)sum;
    return word.size > 0;
}

bool bg_span_time(bg_span word, uint64_t unit_ns, uint64_t *time_ns) {
    uint64_t most = INT64_MAX / unit_ns - 1, sum = 0;
    size_t at = 0;
    for (; at < word.size && digit_value(word.text[at]) < 10; at++) {
        sum = sum * 10 + digit_value(word.text[at]);
        if (sum > most)
            return false;
    }
    if (at == 0 || (at < word.size && word.text[at] != '.' && word.text[at] != ','))
        return false;
    sum *= unit_ns;
    while (++at < word.size) {
        if (digit_value(word.text[at]) >= 10)
            return false;
        unit_ns /= 10;
        sum += unit_ns * digit_value(word.text[at]);
    }
    *time_ns = sum;
    return true;
}

bool bg_span_bytes(bg_span *rest, unsigned base, size_t count, uint8_t *bytes) {
    for (size_t i = 0; i < count; i++) {
        bg_span word = bg_span_word(rest);
        uint32_t value = 0;
        if ((base == 16 && word.size != 2) || !bg_span_number(word, base, &value) || value > 0xFF)
            return false;
        bytes[i] = (uint8_t)value;
    }
    return true;
}
