/* The words of a line in a text log, and the numbers in them. */
#ifndef BG_FORMATS_LOG_WORDS_H
#define BG_FORMATS_LOG_WORDS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A line, what is left of it, or one word. It does not end with a zero. */
typedef struct bg_span {
    const char *text;
    size_t size;
} bg_span;

/* A hex digit's value with BG_HEX_DIGIT added, or 0 for any other character. */
enum {
    BG_HEX_DIGIT = 0x10
};
extern const uint8_t bg_hex_digits[256];

/* Takes the next word off `rest`. It is empty at the end of the line. */
bg_span bg_span_word(bg_span *rest);

/* Takes what lies before `mark` off `rest`, and the mark. Without a mark, `rest` stays whole. */
bool bg_span_split(bg_span *rest, char mark, bg_span *before);

/* These ignore letter case. The last two take off what they find. */
bool bg_span_is(bg_span word, const char *text);
bool bg_span_has(bg_span span, const char *text);
bool bg_span_take(bg_span *span, const char *start);
bool bg_span_take_end(bg_span *span, const char *end);

/* Each takes the whole word or fails. */
bool bg_span_number(bg_span word, unsigned base, uint32_t *value);

/* A number with an optional decimal point or comma, in units of `unit_ns`. */
bool bg_span_time(bg_span word, uint64_t unit_ns, uint64_t *time_ns);

/* Takes `count` words off `rest`, each a byte: two hex digits, or a decimal number. */
bool bg_span_bytes(bg_span *rest, unsigned base, size_t count, uint8_t *bytes);

#endif
