/* Numbers as text, quickly and whatever the locale. Each function writes at most BG_DECIMAL_SIZE
 * characters, with no terminator, and returns the number's end. It may scribble beyond that. */
#ifndef BG_FORMATS_DECIMAL_H
#define BG_FORMATS_DECIMAL_H

#include <stdint.h>

enum {
    BG_DECIMAL_SIZE = 31
};

char *bg_decimal_uint(char *text, uint64_t value);
char *bg_decimal_int(char *text, int64_t value);

/* The fewest digits that read back as the same value, laid out as in JavaScript: 2.276, 1200,
 * 1.5e-7. Both zeros are "0"; what is no number is "nan", "inf" or "-inf". */
char *bg_decimal_double(char *text, double value);
char *bg_decimal_float(char *text, float value);

/* Seconds with six decimals, or with nine where six would lose something. */
char *bg_decimal_time(char *text, int64_t time_ns);

/* Just those decimals. */
char *bg_decimal_fraction(char *text, uint32_t fraction_ns);

#endif
