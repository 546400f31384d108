/* A noisy value's sign, length and last digit cannot be predicted, so they are settled by
 * arithmetic and not by branches. */
#include "formats/decimal.h"

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/bytes.h"
#include "support/hints.h"

/* digits * 10^exponent */
typedef struct decimal {
    uint64_t digits;
    int exponent;
} decimal;

/* clang-format off */
static const uint64_t powers_of_five[] = {
    1, 5, 25, 125, 625, 3125, 15625, 78125, 390625, 1953125, 9765625, 48828125, 244140625,
    1220703125, 6103515625, 30517578125, 152587890625, 762939453125, 3814697265625,
    19073486328125, 95367431640625, 476837158203125, 2384185791015625, 11920928955078125,
    59604644775390625, 298023223876953125, 1490116119384765625, 7450580596923828125,
};
/* clang-format on */

#define EIGHT_DIGITS UINT64_C(100000000)
#define ZEROS UINT64_C(0x3030303030303030)

/* The eight digits of a value under 10^8, a byte each, the first in the lowest. Each step halves
 * all the groups at once, and divides by multiplying. */
static inline uint64_t spread(uint64_t value) {
    uint64_t high = value * 109951163 >> 40;
    uint64_t groups = high | (value - high * 10000) << 32;
    high = groups * 10486 >> 20 & UINT64_C(0x0000007F0000007F);
    groups = high | (groups - high * 100) << 16;
    high = groups * 103 >> 10 & UINT64_C(0x000F000F000F000F);
    return high | (groups - high * 10) << 8;
}

/* The last `count` of those digits, 1 to 8. It writes eight bytes all the same. */
static inline char *put_group(char *text, uint64_t value, int count) {
    uint64_t digits = (spread(value) | ZEROS) >> ((64 - 8 * count) & 63);
    bg_put_u64((uint8_t *)text, digits);
    return text + count;
}

static int count_digits(uint64_t value) {
    /* 1233 / 4096 is just under log10(2), so this is the count or one less. */
    int count = (64 - __builtin_clzll(value | 1)) * 1233 >> 12;
    return count + ((value | 1) >= powers_of_five[count] << count);
}

/* Exactly `count` digits, with zeros in front. */
static BG_ALWAYS_INLINE char *put_digits(char *text, uint64_t value, int count) {
    if (count <= 8)
        return put_group(text, value, count);
    uint64_t high = value / EIGHT_DIGITS;
    if (count > 17) {
        text = put_group(put_group(text, high / EIGHT_DIGITS, count - 16), high % EIGHT_DIGITS, 8);
    } else {
        int seventeenth = count == 17;
        *text = (char)('0' + high / EIGHT_DIGITS);
        text = put_group(text + seventeenth, high % EIGHT_DIGITS, count - 8 - seventeenth);
    }
    return put_group(text, value - high * EIGHT_DIGITS, 8);
}

char *bg_decimal_uint(char *text, uint64_t value) {
    return put_digits(text, value, count_digits(value));
}

static uint64_t put_sign(char **text, int64_t value) {
    if (value >= 0)
        return (uint64_t)value;
    *(*text)++ = '-';
    return 0 - (uint64_t)value;
}

char *bg_decimal_int(char *text, int64_t value) {
    uint64_t magnitude = put_sign(&text, value);
    return bg_decimal_uint(text, magnitude);
}

char *bg_decimal_time(char *text, int64_t time_ns) {
    uint64_t magnitude = put_sign(&text, time_ns);
    uint64_t fraction_ns = magnitude % 1000000000;
    text = bg_decimal_uint(text, magnitude / 1000000000);
    *text++ = '.';
    return bg_decimal_fraction(text, (uint32_t)fraction_ns);
}

char *bg_decimal_fraction(char *text, uint32_t fraction_ns) {
    return fraction_ns % 1000 ? put_digits(text, fraction_ns, 9)
                              : put_group(text, fraction_ns / 1000, 6);
}

/* a * b / 2^64, made odd if it is not whole: it then compares with any even number as the exact
 * quotient would. */
static inline uint64_t scale(uint64_t a, uint64_t b) {
#ifdef __SIZEOF_INT128__
    uint64_t high = (uint64_t)(__extension__(unsigned __int128) a * b >> 64);
#else
    uint64_t a_low = (uint32_t)a, b_low = (uint32_t)b;
    uint64_t cross = (a >> 32) * b_low + (a_low * b_low >> 32);
    uint64_t other_cross = a_low * (b >> 32) + (uint32_t)cross;
    uint64_t high = (a >> 32) * (b >> 32) + (cross >> 32) + (other_cross >> 32);
#endif
    return high | (a * b != 0);
}

/* The shortest decimal that rounds to significand / 2^halvings, by Giulietti's Schubfach method:
 * in a unit of 10^-places that is just finer than the float's own, the span that rounds to the
 * value holds at least one whole number and at most one multiple of ten. Fails where 5^places
 * needs over 64 bits, which spares us the method's table of 617 powers. */
static BG_ALWAYS_INLINE bool find_exactly(uint64_t significand, int halvings, bool power_of_two,
                                          decimal *result) {
    if (halvings < 1 || halvings > 100)
        return false;
    /* log10(2) and log10(4/3), times 2^22. The span below a power of two is half as wide. */
    int places = (halvings * 1262611 + (power_of_two ? 524031 : 0) + (1 << 22) - 1) >> 22;
    if (places >= (int)BG_LENGTH(powers_of_five))
        return false;
    /* 10^places / 2^halvings is from 1 to 14, and equals factor * 2^lift / 2^64: lift is 1 to 4. */
    int spare = __builtin_clzll(powers_of_five[places]);
    uint64_t factor = powers_of_five[places] << spare;
    int lift = 64 - spare - (halvings - places);
    uint64_t odd = significand & 1; /* ties round to even, so an odd value's span is open */

    /* These count quarters of the unit. */
    uint64_t low = scale((4 * significand - 2 + power_of_two) << lift, factor) + odd;
    uint64_t middle = scale(4 * significand << lift, factor);
    uint64_t high = scale((4 * significand + 2) << lift, factor) - odd;

    uint64_t tens = middle / 40, units = middle / 4;
    bool ten_below = low <= 40 * tens, ten_above = 40 * (tens + 1) <= high;
    bool none_below = low > 4 * units, unit_above = 4 * (units + 1) <= high;
    bool nearer_above = middle + units % 2 > 4 * units + 2;
    uint64_t choices[] = {units + (none_below | (unit_above & nearer_above)), tens + !ten_below};
    int shorter = ten_below | ten_above;
    *result = (decimal){choices[shorter], shorter - places};
    return true;
}

static bool reads_back(decimal number, double value, bool single) {
    char text[48]; /* with no decimal point, so the locale has no say */
    snprintf(text, sizeof text, "%llue%d", (unsigned long long)number.digits, number.exponent);
    return single ? strtof(text, NULL) == (float)value : strtod(text, NULL) == value;
}

/* For the very large and the very small, which no sensor gives often. */
static decimal find_by_trial(double value, bool single) {
    decimal number = {0};
    for (int count = 1; count <= DBL_DECIMAL_DIG; count++) {
        char text[48];
        snprintf(text, sizeof text, "%.*e", count - 1, value);
        const char *at = text;
        for (number.digits = 0; *at != 'e'; at++)
            if (*at >= '0' && *at <= '9')
                number.digits = number.digits * 10 + (uint64_t)(*at - '0');
        number.exponent = (int)strtol(at + 1, NULL, 10) - (count - 1);
        if (reads_back(number, value, single))
            break;
        number.digits++; /* above a power of two, the farther neighbour may do */
        if (reads_back(number, value, single))
            break;
    }
    return number;
}

static inline void drop_zeros(decimal *number, uint64_t power, int zeros) {
    if (number->digits % power == 0) {
        number->digits /= power;
        number->exponent += zeros;
    }
}

static char *put_zeros(char *text, int count) {
    while (count-- > 0)
        *text++ = '0';
    return text;
}

/* `whole` of the `count` digits stand before the point. */
static char *put_with_point(char *text, uint64_t digits, int count, int whole) {
    char *end = put_digits(text + 1, digits, count);
    for (int i = 0; i < whole; i++)
        text[i] = text[i + 1];
    text[whole] = '.';
    return end - (whole == count);
}

static BG_ALWAYS_INLINE char *lay_out(char *text, decimal number) {
    if (number.digits % 10 == 0) {
        drop_zeros(&number, EIGHT_DIGITS * EIGHT_DIGITS, 16);
        drop_zeros(&number, EIGHT_DIGITS, 8);
        drop_zeros(&number, 10000, 4);
        drop_zeros(&number, 100, 2);
        drop_zeros(&number, 10, 1);
    }
    int count = count_digits(number.digits);
    int whole = count + number.exponent;
    if (whole > 21 || whole < -5) {
        text = put_with_point(text, number.digits, count, 1);
        *text++ = 'e';
        if (whole > 0)
            *text++ = '+';
        return bg_decimal_int(text, whole - 1);
    }
    if (number.exponent >= 0)
        return put_zeros(put_digits(text, number.digits, count), number.exponent);
    if (whole > 1)
        return put_with_point(text, number.digits, count, whole);
    /* The digit before the point, which may be a zero, lands in the point's place. */
    bg_copy(text, "00000000", 8);
    char *end = put_digits(text + 2 - whole, number.digits, count);
    text[0] = text[1];
    text[1] = '.';
    return end;
}

/* `bits` are those of the value's magnitude, as a float if `single`. */
static BG_ALWAYS_INLINE char *put_number(char *text, double value, uint64_t bits, bool single) {
    *text = '-';
    text += value < 0;
    if (!isfinite(value))
        return mempcpy(text, isnan(value) ? "nan" : "inf", 3);
    if (value == 0)
        return put_zeros(text, 1);
    int fraction_bits = (single ? FLT_MANT_DIG : DBL_MANT_DIG) - 1;
    int bias = (single ? FLT_MAX_EXP : DBL_MAX_EXP) - 1;
    uint64_t one = UINT64_C(1) << fraction_bits;
    uint64_t fraction = bits & (one - 1);
    int halvings = bias + fraction_bits - (int)(bits >> fraction_bits);
    decimal number;
    if (!find_exactly(one | fraction, halvings, fraction == 0, &number))
        number = find_by_trial(fabs(value), single);
    return lay_out(text, number);
}

char *bg_decimal_double(char *text, double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return put_number(text, value, bits & INT64_MAX, false);
}

char *bg_decimal_float(char *text, float value) {
    return put_number(text, value, bg_float_to_bits(value) & INT32_MAX, true);
}
