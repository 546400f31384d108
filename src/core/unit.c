#include "core/unit.h"

#include <stddef.h>

#include "core/bytes.h"

#define PI 3.14159265358979323846

enum {
    NONE = 0x00,
    NEWTON = 0x21,
    PASCAL = 0x22,
    SQUARE_METRE = 0x58,
    FAHRENHEIT = 0xAC,
    LARGEST_PREFIX = 18
};

typedef struct symbol {
    uint8_t code;
    const char *si;
    double multiplier, divisor;
} symbol;

/* clang-format off */
static const symbol symbols[] = {
    {NONE, "", 1, 1},
    {0x01, "m", 1, 1},    {0x02, "kg", 1, 1},   {0x03, "s", 1, 1},    {0x04, "A", 1, 1},
    {0x05, "K", 1, 1},    {0x06, "mol", 1, 1},  {0x07, "cd", 1, 1},   {0x10, "rad", 1, 1},
    {0x11, "sr", 1, 1},   {0x20, "Hz", 1, 1},   {NEWTON, "N", 1, 1},  {PASCAL, "Pa", 1, 1},
    {0x23, "J", 1, 1},    {0x24, "W", 1, 1},    {0x25, "C", 1, 1},    {0x26, "V", 1, 1},
    {0x27, "F", 1, 1},    {0x28, "Ω", 1, 1},    {0x29, "S", 1, 1},    {0x2A, "Wb", 1, 1},
    {0x2B, "T", 1, 1},    {0x2C, "H", 1, 1},    {0x2D, "°C", 1, 1},   {0x2E, "lm", 1, 1},
    {0x2F, "lx", 1, 1},   {0x30, "Bq", 1, 1},   {0x31, "Gy", 1, 1},   {0x32, "Sv", 1, 1},
    {0x40, "rad", PI, 200},           /* gon */
    {0x41, "rad", PI, 180},           /* degree */
    {0x42, "rad", PI, 10800},         /* minute of arc */
    {0x43, "rad", PI, 648000},        /* second of arc */
    {0x44, "m³", 1, 1000},            /* litre */
    {0x45, "m²", 100, 1},             /* are */
    {0x46, "m²", 10000, 1},           /* hectare */
    {0x47, "s", 60, 1},               /* minute */
    {0x48, "s", 3600, 1},             /* hour */
    {0x49, "s", 86400, 1},            /* day */
    {0x4B, "kg", 1, 1000},            /* gram */
    {0x4C, "kg", 1000, 1},            /* tonne */
    {0x4E, "Pa", 100000, 1},          /* bar */
    {0x4F, "Pa·s", 1, 10},            /* poise */
    {0x50, "m²/s", 1, 10000},         /* stokes */
    {0x55, "m/s²", 1, 1}, {0x56, "Nm", 1, 1},   {0x57, "s²", 1, 1},   {SQUARE_METRE, "m²", 1, 1},
    {0x59, "m³", 1, 1},
    /* From the range that CiA 303-2 leaves to profiles, as measuring devices use it. */
    {0xAB, "Pa", 4.4482216152605, 0.00064516}, /* psi */
    {FAHRENHEIT, "°C", 5, 9}
};
/* clang-format on */

static const symbol *find_symbol(uint8_t code) {
    for (size_t i = 0; i < BG_LENGTH(symbols); i++)
        if (symbols[i].code == code)
            return &symbols[i];
    return NULL;
}

static void append(bg_unit *unit, const char *text) {
    size_t length = 0;
    while (unit->text[length])
        length++;
    while (*text && length + 1 < sizeof unit->text)
        unit->text[length++] = *text++;
}

/* A compound term gets brackets, so that m/s² per s does not read as m/s²/s. */
static void append_term(bg_unit *unit, const char *term) {
    bool compound = false;
    for (const char *c = term; *c; c++)
        compound |= *c == '/' || (c[0] == "·"[0] && c[1] == "·"[1]);
    append(unit, compound ? "(" : "");
    append(unit, *term ? term : "1");
    append(unit, compound ? ")" : "");
}

/* The letter that keeps a ratio of this unit as the device has it, or NULL if there is none. */
static const char *ratio_prefix(const symbol *of, int exponent) {
    bool takes_prefix = of->code != NONE && of->si[1] == '\0' && of->multiplier == of->divisor;
    if (!takes_prefix)
        return NULL;
    return exponent == -3 ? "m" : exponent == -6 ? "µ" : exponent == -9 ? "n" : NULL;
}

bool bg_unit_decode(uint32_t code, bg_unit *unit) {
    int exponent = (int)bg_sign_extend(code >> 24, 8);
    const symbol *above = find_symbol((uint8_t)(code >> 16));
    const symbol *below = find_symbol((uint8_t)(code >> 8));
    /* The lowest byte is the profile's, and would change the meaning in a way we cannot know. */
    if (!above || !below || (uint8_t)code != 0 || exponent > LARGEST_PREFIX ||
        exponent < -LARGEST_PREFIX)
        return false;

    *unit = (bg_unit){.multiplier = above->multiplier * below->divisor,
                      .divisor = above->divisor * below->multiplier};
    const char *prefix = above == below ? ratio_prefix(above, exponent) : NULL;
    if (prefix) {
        append(unit, prefix);
        exponent = 0;
    }
    for (; exponent > 0; exponent--)
        unit->multiplier *= 10;
    for (; exponent < 0; exponent++)
        unit->divisor *= 10;

    if (below->code == NONE) {
        append(unit, above->si);
        unit->offset = above->code == FAHRENHEIT ? -32.0 * 5 / 9 : 0;
    } else if (above->code == NEWTON && below->code == SQUARE_METRE) {
        append(unit, "Pa");
    } else {
        append_term(unit, above->si);
        append(unit, "/");
        append_term(unit, below->si);
    }
    return true;
}
