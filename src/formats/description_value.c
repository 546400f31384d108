#include "formats/description_value.h"

#include <ctype.h>
#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/type.h"
#include "formats/decimal.h"
#include "support/number.h"

enum {
    NUMBER_SIZE = 400, /* the largest double has 309 digits */
    TIME_DAYS_SHIFT = 32
};

/* A sum of terms, such as $NODEID+0x180. */
typedef struct integer {
    uint64_t magnitude;
    bool negative, hex, octal, plus_node;
} integer;

static bg_literal refuse(bg_description *description, bg_spelling spelling, const char *why,
                         const char *what) {
    bg_description_warn(description, spelling.line, "%s \"%.60s\" %s%s; it is left out",
                        spelling.key, spelling.text, why, what);
    return (bg_literal){0};
}

static uint64_t type_mask(unsigned type) {
    unsigned bits = bg_type_of(type)->bits;
    return bits >= 64 ? UINT64_MAX : (UINT64_C(1) << bits) - 1;
}

uint64_t bg_literal_extend(unsigned type, uint64_t bits) {
    uint64_t mask = type == BG_BOOLEAN ? UINT8_MAX : type_mask(type);
    bool negative = bg_type_of(type)->kind == BG_KIND_SIGNED && (bits & mask) > mask / 2;
    return negative ? bits | ~mask : bits & mask;
}

double bg_literal_double(unsigned type, uint64_t bits) {
    if (type == BG_F32)
        return (bg_scalar){.u = (uint32_t)bits}.f;
    if (type != BG_F64)
        return bg_type_of(type)->kind == BG_KIND_SIGNED ? (double)(int64_t)bits : (double)bits;
    double number;
    memcpy(&number, &bits, sizeof number);
    return number;
}

/* In lower case, without blanks, quotes and a trailing comment. False if it is too long, or if
 * dropping a blank would join two numbers. */
static bool squeeze(char squeezed[NUMBER_SIZE], const char *text) {
    size_t length = 0;
    bool gap = false;
    for (; *text && *text != ';' && strncmp(text, "//", 2) != 0; text++) {
        unsigned char c = (unsigned char)*text;
        if (c == '#' && length && isalnum((unsigned char)squeezed[length - 1]))
            break; /* a comment, and not the start of #x180 */
        if (isspace(c) || c == '"') {
            gap = length && isalnum((unsigned char)squeezed[length - 1]);
            continue;
        }
        if (length == NUMBER_SIZE - 1 || (gap && isalnum(c)))
            return false;
        squeezed[length++] = (char)tolower(c);
        gap = false;
    }
    squeezed[length] = '\0';
    return true;
}

static unsigned digit_value(char c) {
    return isdigit((unsigned char)c)    ? (unsigned)(c - '0')
           : isxdigit((unsigned char)c) ? (unsigned)(tolower((unsigned char)c) - 'a' + 10)
                                        : UINT8_MAX;
}

/* CiA 306 has C's three notations; manuals add 180h, and ESI #x180. */
static bool read_term(const char *text, size_t length, bool has_octal, integer *sum) {
    unsigned base = 10;
    if (length > 2 && (text[0] == '0' || text[0] == '#') && text[1] == 'x') {
        base = 16;
        text += 2;
        length -= 2;
    } else if (length > 1 && text[length - 1] == 'h') {
        base = 16;
        length--;
    } else if (has_octal && text[0] == '0' && strspn(text, "01234567") == length) {
        base = 8;
    }
    uint64_t value = 0;
    for (size_t i = 0; i < length; i++) {
        unsigned digit = digit_value(text[i]);
        if (digit >= base || value > (UINT64_MAX - digit) / base)
            return false;
        value = value * base + digit;
    }
    sum->hex |= base == 16;
    sum->octal |= base == 8 && value >= 8;
    sum->magnitude += value;
    return length && sum->magnitude >= value;
}

static bool read_integer(const char *text, bool has_octal, integer *sum) {
    *sum = (integer){.negative = *text == '-', .magnitude = strcmp(text, "true") == 0};
    if (sum->magnitude || strcmp(text, "false") == 0)
        return true;
    text += *text == '-' || *text == '+';
    for (;;) {
        size_t length = strcspn(text, "+"), dollar = *text == '$';
        if (length == dollar + strlen("nodeid") &&
            !strncmp(text + dollar, "nodeid", length - dollar)) {
            if (sum->plus_node)
                return false;
            sum->plus_node = true;
        } else if (!read_term(text, length, has_octal, sum)) {
            return false;
        }
        if (!text[length])
            return true;
        if (sum->negative)
            return false;
        text += length + 1;
    }
}

static bg_literal parse_integer(bg_description *description, unsigned type, bg_spelling spelling,
                                const char *text, bool wraps) {
    integer sum;
    double real;
    if (!read_integer(text, bg_description_medium(description) == BG_MEDIUM_CAN, &sum)) {
        /* Some tools write 100.0 or 1e3. */
        if (!bg_parse_double(text, &real) || real != floor(real) || fabs(real) > 0x1p53)
            return refuse(description, spelling, "is no ", bg_type_name(type));
        sum = (integer){.magnitude = (uint64_t)fabs(real), .negative = real < 0};
    }
    uint64_t mask = type_mask(type), bits = sum.negative ? 0 - sum.magnitude : sum.magnitude;
    bool is_signed = bg_type_of(type)->kind == BG_KIND_SIGNED;
    bool widened =
        is_signed && sum.hex && !sum.negative &&
        (bits == bg_literal_extend(type, bits) || bits == (uint32_t)bg_literal_extend(type, bits));
    if (!widened && sum.magnitude > (sum.negative ? mask / 2 + 1 : mask))
        return refuse(description, spelling, "does not fit ", bg_type_name(type));
    bg_literal literal = {.given = true, .plus_node = sum.plus_node};
    literal.bits = bg_literal_extend(type, bits & mask);
    bool wrapped =
        is_signed ? !sum.hex && !sum.negative && sum.magnitude > mask / 2 : sum.negative && bits;
    if (wrapped && !wraps)
        return refuse(description, spelling, "does not fit ", bg_type_name(type));
    char shown[BG_LITERAL_TEXT_SIZE];
    if (sum.octal || wrapped)
        bg_description_warn(description, spelling.line, "%s \"%.60s\" is %s; it is read as %s",
                            spelling.key, spelling.text,
                            sum.octal ? "octal" : "outside the range of its type",
                            bg_literal_decimal(shown, type, literal.bits));
    return literal;
}

static bg_literal parse_real(bg_description *description, unsigned type, bg_spelling spelling,
                             char *text) {
    integer sum;
    double number;
    char *comma = strchr(text, ',');
    if (comma)
        *comma = '.';
    if (read_integer(text, false, &sum) && sum.hex) {
        /* Hexadecimal is the bit pattern, but nobody means a subnormal number by 0x64. */
        uint64_t least_normal = UINT64_C(1) << ((type == BG_F32 ? FLT_MANT_DIG : DBL_MANT_DIG) - 1);
        if (sum.magnitude > type_mask(type) || sum.plus_node)
            return refuse(description, spelling, "does not fit ", bg_type_name(type));
        if (!sum.negative && (!sum.magnitude || sum.magnitude >= least_normal))
            return (bg_literal){.given = true, .bits = sum.magnitude};
        number = sum.negative ? -(double)sum.magnitude : (double)sum.magnitude;
    } else if (!bg_parse_double(text, &number)) {
        return refuse(description, spelling, "is no ", bg_type_name(type));
    }
    /* FLT_MAX rounded up to a few digits is still meant as FLT_MAX. */
    if (type == BG_F32 && fabs(number) > FLT_MAX * 1.001)
        return refuse(description, spelling, "does not fit ", bg_type_name(type));
    bg_literal literal = {.given = true};
    if (type == BG_F32)
        literal.bits = (bg_scalar){.f = (float)fmax(-FLT_MAX, fmin(number, FLT_MAX))}.u;
    else
        memcpy(&literal.bits, &number, sizeof number);
    char shown[BG_LITERAL_TEXT_SIZE];
    if (comma || sum.hex)
        bg_description_warn(description, spelling.line, "%s \"%.60s\" is read as %s", spelling.key,
                            spelling.text, bg_literal_decimal(shown, type, literal.bits));
    return literal;
}

/* "DAYS MILLISECONDS". */
static bool parse_time(const char *text, bg_literal *literal) {
    char *end;
    unsigned long days = strtoul(text, &end, 10);
    uint64_t ms;
    if (*end != ' ' || days > UINT16_MAX || !bg_parse_uint(end + 1, &ms) || ms > UINT32_MAX)
        return false;
    *literal = (bg_literal){.given = true, .bits = (uint64_t)days << TIME_DAYS_SHIFT | ms};
    return true;
}

/* UTF-16LE from valid UTF-8; `bytes` has room for twice its length. */
static size_t widen(const char *text, size_t length, uint8_t *bytes) {
    size_t size = 0;
    for (size_t i = 0; i < length;) {
        uint32_t c = (uint8_t)text[i++];
        unsigned more = c >= 0xF0 ? 3 : c >= 0xE0 ? 2 : c >= 0xC0;
        for (c &= more ? 0x3FU >> more : 0x7F; more && i < length; more--)
            c = c << 6 | ((uint8_t)text[i++] & 0x3F);
        uint32_t units = c > 0xFFFF ? (0xD7C0 + (c >> 10)) | (0xDC00 + (c & 0x3FF)) << 16 : c;
        for (unsigned n = 0; n < (c > 0xFFFF ? 4U : 2U); n++)
            bytes[size++] = (uint8_t)(units >> 8 * n);
    }
    return size;
}

static bg_literal parse_text(bg_description *description, unsigned type, const char *text) {
    size_t length = strlen(text);
    if (length >= 2 && text[0] == '"' && text[length - 1] == '"') {
        text++;
        length -= 2;
    }
    if (type == BG_STRING)
        return bg_description_literal(description, type, (const uint8_t *)text, length);
    uint8_t *bytes = bg_description_take(description, 2 * length + 1);
    return (bg_literal){.given = bytes != NULL,
                        .bytes = bytes,
                        .size = bytes ? (uint32_t)widen(text, length, bytes) : 0};
}

bg_literal bg_literal_parse_bytes(bg_description *description, unsigned type,
                                  bg_spelling spelling) {
    const char *text = spelling.text;
    uint8_t *bytes = text && *text ? bg_description_take(description, strlen(text) / 2 + 2) : NULL;
    if (!bytes)
        return (bg_literal){0};
    if ((text[0] == '0' || text[0] == '#') && tolower((unsigned char)text[1]) == 'x')
        text += 2;
    size_t digits = 0;
    for (; *text && *text != ';'; text++) {
        if (isspace((unsigned char)*text))
            continue;
        if (!isxdigit((unsigned char)*text))
            return refuse(description, spelling, "is not bytes in hexadecimal", "");
        bytes[digits / 2] = (uint8_t)((unsigned)bytes[digits / 2] << 4 | digit_value(*text));
        digits++;
    }
    if (digits % 2 && digits > 1)
        return refuse(description, spelling, "has an odd number of digits", "");
    size_t size = (digits + 1) / 2, wire_size = bg_type_of(type)->wire_size;
    if (!wire_size)
        return (bg_literal){.given = true, .bytes = bytes, .size = (uint32_t)size};
    bg_literal literal = bg_description_literal(description, type, bytes, size);
    for (size_t i = wire_size; i < size; i++) {
        if (bytes[i] && (bytes[i] != UINT8_MAX || bg_literal_double(type, literal.bits) >= 0))
            return refuse(description, spelling, "does not fit ", bg_type_name(type));
    }
    return literal;
}

static bg_literal parse(bg_description *description, unsigned type, bg_spelling spelling,
                        bool wraps) {
    bg_literal literal = {0};
    if (!spelling.text || !*spelling.text)
        return literal;
    if (type == BG_STRING || type == BG_UNICODE)
        return parse_text(description, type, spelling.text);
    unsigned kind = bg_type_of(type)->kind;
    if (kind == BG_KIND_BYTES)
        return bg_literal_parse_bytes(description, type, spelling);
    if ((type == BG_TIME_OF_DAY || type == BG_TIME_DIFFERENCE) &&
        parse_time(spelling.text, &literal))
        return literal;
    char text[NUMBER_SIZE] = "";
    if (!squeeze(text, spelling.text))
        return refuse(description, spelling, "is no ", bg_type_name(type));
    if (!*text)
        return literal;
    return kind == BG_KIND_FLOAT ? parse_real(description, type, spelling, text)
                                 : parse_integer(description, type, spelling, text, wraps);
}

bg_literal bg_literal_parse(bg_description *description, unsigned type, bg_spelling spelling) {
    return parse(description, type, spelling, true);
}

bg_literal bg_literal_parse_limit(bg_description *description, unsigned type,
                                  bg_spelling spelling) {
    return parse(description, type, spelling, false);
}

uint32_t bg_literal_parse_count(bg_description *description, bg_spelling spelling, uint32_t most,
                                uint32_t otherwise) {
    bg_literal literal = bg_literal_parse(description, BG_U32, spelling);
    if (literal.bits > most || literal.plus_node)
        literal = refuse(description, spelling, "is out of range", "");
    return literal.given ? (uint32_t)literal.bits : otherwise;
}

void bg_literal_check_limits(bg_description *description, bg_entry_description *entry) {
    if (!entry->low.given || !entry->high.given ||
        bg_literal_double(entry->type, entry->low.bits) <=
            bg_literal_double(entry->type, entry->high.bits))
        return;
    char low[BG_LITERAL_TEXT_SIZE], high[BG_LITERAL_TEXT_SIZE];
    bg_description_warn(description, entry->line,
                        "the low limit %s is above the high limit %s; both are left out",
                        bg_literal_decimal(low, entry->type, entry->low.bits),
                        bg_literal_decimal(high, entry->type, entry->high.bits));
    entry->low = entry->high = (bg_literal){0};
}

const char *bg_literal_decimal(char text[BG_LITERAL_TEXT_SIZE], unsigned type, uint64_t bits) {
    char *end = type == BG_F32   ? bg_decimal_float(text, (bg_scalar){.u = (uint32_t)bits}.f)
                : type == BG_F64 ? bg_decimal_double(text, bg_literal_double(type, bits))
                : bg_type_of(type)->kind == BG_KIND_SIGNED ? bg_decimal_int(text, (int64_t)bits)
                                                           : bg_decimal_uint(text, bits);
    *end = '\0';
    return text;
}

const char *bg_literal_text(char text[BG_LITERAL_TEXT_SIZE], unsigned type,
                            const bg_literal *literal, bool hex) {
    const bg_type_facts *facts = bg_type_of(type);
    if (literal->plus_node)
        snprintf(text, BG_LITERAL_TEXT_SIZE, "$NODEID+0x%" PRIX64, literal->bits);
    else if ((hex && facts->kind == BG_KIND_UNSIGNED) ||
             !isfinite(bg_literal_double(type, literal->bits)))
        snprintf(text, BG_LITERAL_TEXT_SIZE, "0x%0*" PRIX64, 2 * (facts->wire_size & 0xF),
                 literal->bits);
    else
        bg_literal_decimal(text, type, literal->bits);
    return text;
}

const char *bg_described_access(const bg_entry_description *entry) {
    unsigned access = entry->flags & BG_RW;
    return entry->constant ? "const" : access == BG_RW ? "rw" : access == BG_WO ? "wo" : "ro";
}
