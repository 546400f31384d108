#include "host/object_text.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "core/bytes.h"
#include "core/type.h"
#include "formats/decimal.h"
#include "support/number.h"

/* clang-format off */
static const char *const type_words[BG_U64 + 1] = {
    [BG_BOOLEAN] = "bool", [BG_F32] = "f32", [BG_F64] = "f64",
    [BG_STRING] = "str", [BG_OCTETS] = "hex",
    [BG_U8] = "u8", [BG_U16] = "u16", [BG_U24] = "u24", [BG_U32] = "u32",
    [BG_U40] = "u40", [BG_U48] = "u48", [BG_U56] = "u56", [BG_U64] = "u64",
    [BG_I8] = "i8", [BG_I16] = "i16", [BG_I24] = "i24", [BG_I32] = "i32",
    [BG_I40] = "i40", [BG_I48] = "i48", [BG_I56] = "i56", [BG_I64] = "i64",
};
/* clang-format on */

/* By size. */
static const uint8_t unsigned_types[] = {BG_OCTETS, BG_U8,  BG_U16, BG_U24, BG_U32,
                                         BG_U40,    BG_U48, BG_U56, BG_U64};
static const uint8_t signed_types[] = {BG_OCTETS, BG_I8,  BG_I16, BG_I24, BG_I32,
                                       BG_I40,    BG_I48, BG_I56, BG_I64};

enum {
    EXPEDITED_SIZE = 4
};

const char *bg_type_word(unsigned type) {
    return type < BG_LENGTH(type_words) && type_words[type] ? type_words[type] : "";
}

static unsigned find_type(const char *word, size_t length) {
    for (unsigned type = 0; type < BG_LENGTH(type_words); type++)
        if (type_words[type] && strlen(type_words[type]) == length &&
            strncasecmp(type_words[type], word, length) == 0)
            return type;
    return 0;
}

unsigned bg_type_from_word(const char *word) {
    return find_type(word, strlen(word));
}

/* Reading ------------------------------------------------------------------------------------ */

static bool looks_like_text(const bg_value *value) {
    size_t length = 0;
    while (length < value->size && value->bytes[length] >= ' ' && value->bytes[length] <= '~')
        length++;
    for (size_t i = length; i < value->size; i++)
        if (value->bytes[i] != 0)
            return false;
    /* A small number with zeros above it is more likely than a short text. */
    return value->size > sizeof(uint64_t) ? length > 0 : length > EXPEDITED_SIZE;
}

void bg_value_settle(bg_value *value, unsigned type) {
    const bg_type_facts *facts = bg_type_of(type);
    if (facts->wire_size && value->size > facts->wire_size && value->size == EXPEDITED_SIZE)
        value->size = facts->wire_size;
    bool holds_bytes = type == BG_STRING || type == BG_OCTETS || type == BG_UNICODE;
    if (holds_bytes || (facts->wire_size && value->size == facts->wire_size))
        value->type = type;
    else if (looks_like_text(value))
        value->type = BG_STRING;
    else if (type == BG_DOMAIN || value->size >= BG_LENGTH(unsigned_types))
        value->type = BG_OCTETS;
    else
        value->type = (facts->kind == BG_KIND_SIGNED ? signed_types : unsigned_types)[value->size];
}

static char *put_number(char *text, unsigned type, uint64_t bits) {
    const bg_type_facts *facts = bg_type_of(type);
    if (facts->kind == BG_KIND_SIGNED)
        return bg_decimal_int(text, bg_sign_extend(bits, facts->bits));
    if (type == BG_F32)
        return bg_decimal_float(text, bg_float_from_bits((uint32_t)bits));
    if (type != BG_F64)
        return bg_decimal_uint(text, bits);
    double real;
    memcpy(&real, &bits, sizeof real);
    return bg_decimal_double(text, real);
}

void bg_value_format(const bg_value *value, bool hexadecimal, char text[BG_VALUE_TEXT_SIZE]) {
    unsigned kind = bg_type_of(value->type)->kind;
    if (value->type == BG_STRING) {
        *(char *)mempcpy(text, value->bytes, value->size) = '\0';
    } else if (kind == BG_KIND_BYTES) {
        text[0] = '\0';
        for (size_t i = 0; i < value->size; i++)
            snprintf(text + 2 * i, 3, "%02X", value->bytes[i]);
    } else if (hexadecimal && kind != BG_KIND_FLOAT) {
        snprintf(text, BG_VALUE_TEXT_SIZE, "0x%0*" PRIX64, 2 * (int)value->size,
                 bg_get_uint(value->bytes, value->size));
    } else {
        *put_number(text, value->type, bg_get_uint(value->bytes, value->size)) = '\0';
    }
}

/* Writing ------------------------------------------------------------------------------------ */

/* These go on the wire as their letters. */
static bool is_signature(const char *text) {
    return strcmp(text, "save") == 0 || strcmp(text, "load") == 0 || strcmp(text, "zero") == 0;
}

static unsigned stated_type(const char *text) {
    const char *colon = strchr(text, ':');
    return colon ? find_type(text, (size_t)(colon - text)) : 0;
}

bool bg_value_is_typed(const char *text) {
    return stated_type(text) || is_signature(text);
}

static bool is_hexadecimal(const char *text) {
    return strncasecmp(text, "0x", 2) == 0;
}

static bg_result refuse_range(const char *text, unsigned type, uint64_t low, uint64_t high,
                              bg_error *error) {
    char from[BG_DECIMAL_SIZE + 1], to[BG_DECIMAL_SIZE + 1];
    *put_number(from, type, low) = '\0';
    *put_number(to, type, high) = '\0';
    return bg_fail(error, BG_ERROR_DEVICE, "%.100s is out of range, which is %s to %s", text, from,
                   to);
}

static bg_result parse_integer(const char *text, unsigned type, uint64_t *bits, bg_error *error) {
    const bg_type_facts *facts = bg_type_of(type);
    if (type == BG_BOOLEAN && (strcmp(text, "true") == 0 || strcmp(text, "false") == 0))
        text = text[0] == 't' ? "1" : "0";
    bool negative = text[0] == '-';
    const char *number = text + (negative || text[0] == '+');
    const char *digits = number + (is_hexadecimal(number) ? 2 : 0);
    if (!digits[0] ||
        digits[strspn(digits, digits == number ? "0123456789" : "0123456789abcdefABCDEF")])
        return bg_fail(error, BG_ERROR_USAGE,
                       "'%.100s' is not a whole number, such as 100 or 0x64, as %s needs", text,
                       bg_type_name(type));

    bool is_signed = facts->kind == BG_KIND_SIGNED;
    uint64_t high = bg_mask(facts->bits) >> is_signed;
    uint64_t low = is_signed ? high + 1 : 0; /* the magnitude, and in two's complement the bits */
    /* Hexadecimal with no sign gives the bits, so 0xFFFF is -1 in 16 of them. */
    uint64_t limit = negative ? low : is_hexadecimal(text) ? bg_mask(facts->bits) : high;
    if (!bg_parse_uint(number, bits) || *bits > limit)
        return refuse_range(text, type, low, high, error);
    *bits = negative ? 0 - *bits : *bits;
    return BG_OK;
}

static bg_result parse_real(const char *text, unsigned type, uint64_t *bits, bg_error *error) {
    double real;
    /* Hexadecimal could mean the number or its bits. */
    if (strpbrk(text, "xX") || !bg_parse_double(text, &real))
        return bg_fail(error, BG_ERROR_USAGE,
                       "'%.100s' is not a decimal number, such as 2.5 or -1e-3, as %s needs", text,
                       bg_type_name(type));
    if (type == BG_F64) {
        memcpy(bits, &real, sizeof real);
        return BG_OK;
    }
    /* From here on it would round to infinity. */
    if (fabs(real) >= 0x1.ffffffp127)
        return bg_fail(error, BG_ERROR_DEVICE, "%.100s is out of range for REAL32", text);
    *bits = bg_float_to_bits((float)real);
    return BG_OK;
}

static bg_result refuse_length(bg_error *error) {
    return bg_fail(error, BG_ERROR_USAGE, "the value is over %d bytes long", BG_MAX_VALUE_SIZE);
}

static unsigned digit_value(char digit) {
    return (unsigned)(digit <= '9' ? digit - '0' : tolower((unsigned char)digit) - 'a' + 10);
}

static bg_result parse_bytes(bg_value *value, const char *text, bg_error *error) {
    value->size = 0;
    for (const char *at = text; *(at += strspn(at, " ")); at += 2) {
        if (!isxdigit((unsigned char)at[0]) || !isxdigit((unsigned char)at[1]))
            return bg_fail(
                error, BG_ERROR_USAGE,
                "'%.100s' is not bytes in hexadecimal, such as 01A2FF; for text, put str: in front",
                text);
        if (value->size == BG_MAX_VALUE_SIZE)
            return refuse_length(error);
        value->bytes[value->size++] = (uint8_t)(digit_value(at[0]) << 4 | digit_value(at[1]));
    }
    return BG_OK;
}

static bg_result parse_as(bg_value *value, const char *text, unsigned type, bg_error *error) {
    const bg_type_facts *facts = bg_type_of(type);
    value->type = type;
    if (type == BG_STRING || (type == BG_U32 && is_signature(text))) {
        value->size = strlen(text);
        if (value->size > BG_MAX_VALUE_SIZE)
            return refuse_length(error);
        memcpy(value->bytes, text, value->size);
        return BG_OK;
    }
    if (facts->kind == BG_KIND_BYTES)
        return parse_bytes(value, text, error);
    uint64_t bits = 0;
    bg_result result = facts->kind == BG_KIND_FLOAT ? parse_real(text, type, &bits, error)
                                                    : parse_integer(text, type, &bits, error);
    value->size = facts->wire_size;
    bg_put_uint(value->bytes, value->size, bits);
    return result;
}

bg_result bg_value_parse(bg_value *value, const char *text, unsigned type, bg_error *error) {
    unsigned stated = stated_type(text);
    if (!stated)
        return parse_as(value, text, !type && is_signature(text) ? BG_U32 : type, error);
    if (parse_as(value, strchr(text, ':') + 1, stated, error) == BG_OK)
        return BG_OK;
    if (error)
        error->code = BG_ERROR_USAGE;
    return BG_ERROR_USAGE;
}

bg_result bg_value_guess_type(const bg_value *present, const char *text, unsigned *type,
                              bg_error *error) {
    *type = present->type;
    if (bg_type_of(present->type)->kind == BG_KIND_BYTES)
        return BG_OK;
    int64_t whole;
    uint64_t large;
    if (!bg_parse_int(text, &whole) && !bg_parse_uint(text, &large))
        return bg_fail(error, BG_ERROR_USAGE,
                       "its type is not known and '%.100s' is not a whole number, so put the type "
                       "in front, as in f32:2.5 or str:text",
                       text);
    if (text[0] == '-')
        *type = signed_types[present->size];
    return BG_OK;
}

bg_result bg_value_check(const bg_value *value, const bg_object_info *object, bg_error *error) {
    const bg_type_facts *facts = bg_type_of(object->type);
    const bg_limits *limits = object->limits;
    if (facts->kind == BG_KIND_BYTES) {
        if (limits && value->size > limits->high.u)
            return bg_fail(error, BG_ERROR_DEVICE,
                           "the value has %zu bytes, and %" PRIu32 " is the most", value->size,
                           limits->high.u);
        return BG_OK;
    }
    bool either_is_real =
        facts->kind == BG_KIND_FLOAT || bg_type_of(value->type)->kind == BG_KIND_FLOAT;
    bool raw = bg_type_of(value->type)->kind == BG_KIND_BYTES;
    if (value->size != facts->wire_size || (either_is_real && !raw && value->type != object->type))
        return bg_fail(error, BG_ERROR_DEVICE, "its type is %s (%u bytes), not %s (%zu)",
                       bg_type_name(object->type), facts->wire_size, bg_type_name(value->type),
                       value->size);
    if (!limits || facts->bits > 32)
        return BG_OK;

    uint64_t bits = bg_get_uint(value->bytes, value->size);
    int64_t whole = bg_sign_extend(bits, facts->bits);
    float real = bg_float_from_bits((uint32_t)bits);
    bool within = facts->kind == BG_KIND_FLOAT ? real >= limits->low.f && real <= limits->high.f
                  : facts->kind == BG_KIND_SIGNED
                      ? whole >= limits->low.i && whole <= limits->high.i
                      : bits >= limits->low.u && bits <= limits->high.u;
    if (within)
        return BG_OK;
    char text[BG_DECIMAL_SIZE + 1];
    *put_number(text, object->type, bits) = '\0';
    return refuse_range(text, object->type, limits->low.u, limits->high.u, error);
}
