#include "host/commission/quantity.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "core/bytes.h"
#include "support/error.h"
#include "support/number.h"

#define DEGREE (M_PI / 180)
#define TURN (2 * M_PI)

/* clang-format off */
/* Letter case counts, as in mN and MN. Messages offer the `usual` ones. */
static const struct {
    const char *word, *unit;
    double size;
    bool usual;
} words[] = {
    {"m", "m", 1, true}, {"cm", "m", 1e-2, true}, {"mm", "m", 1e-3, true}, {"um", "m", 1e-6, true},
    {"µm", "m", 1e-6, false}, {"μm", "m", 1e-6, false}, {"nm", "m", 1e-9, false},
    {"km", "m", 1e3, false}, {"in", "m", 0.0254, true}, {"ft", "m", 0.3048, false},
    {"rad", "rad", 1, true}, {"mrad", "rad", 1e-3, false}, {"deg", "rad", DEGREE, true},
    {"°", "rad", DEGREE, false}, {"mdeg", "rad", DEGREE / 1000, false}, {"rev", "rad", TURN, true},
    {"m/s", "m/s", 1, true}, {"mm/s", "m/s", 1e-3, true}, {"um/s", "m/s", 1e-6, false},
    {"µm/s", "m/s", 1e-6, false}, {"nm/s", "m/s", 1e-9, false},
    {"s", "s", 1, true}, {"ms", "s", 1e-3, true}, {"us", "s", 1e-6, true}, {"µs", "s", 1e-6, false},
    {"μs", "s", 1e-6, false}, {"ns", "s", 1e-9, false}, {"min", "s", 60, false},
    {"Hz", "Hz", 1, true}, {"kHz", "Hz", 1e3, true},
    {"N", "N", 1, true}, {"mN", "N", 1e-3, false}, {"cN", "N", 1e-2, false}, {"kN", "N", 1e3, true},
    {"MN", "N", 1e6, false}, {"lbf", "N", 4.4482216152605, true},
    {"Nm", "Nm", 1, true}, {"mNm", "Nm", 1e-3, true}, {"cNm", "Nm", 1e-2, false},
    {"Ncm", "Nm", 1e-2, false}, {"kNm", "Nm", 1e3, true},
    {"kg", "kg", 1, true}, {"g", "kg", 1e-3, true}, {"t", "kg", 1e3, true},
    {"Pa", "Pa", 1, true}, {"hPa", "Pa", 1e2, false}, {"kPa", "Pa", 1e3, true},
    {"MPa", "Pa", 1e6, true}, {"bar", "Pa", 1e5, true}, {"mbar", "Pa", 1e2, false},
    {"mV/V", "mV/V", 1, true}, {"uV/V", "mV/V", 1e-3, true}, {"µV/V", "mV/V", 1e-3, false},
    {"V", "V", 1, true}, {"mV", "V", 1e-3, true}, {"A", "A", 1, true}, {"mA", "A", 1e-3, true},
    {"°C", "°C", 1, true}, {"%", "%", 1, true},
};
/* clang-format on */

bg_result bg_quantity_parse(const char *text, bg_quantity *quantity, bg_error *error) {
    *quantity = (bg_quantity){.size = 1};
    const char *word = bg_scan_double(text, &quantity->value);
    if (!word)
        return bg_fail(error, BG_ERROR_USAGE,
                       "'%.100s' is no value; give a number and a unit, such as 300mm or 90deg",
                       text);
    if (word[0] == ',' && isdigit((unsigned char)word[1]))
        return bg_fail(error, BG_ERROR_USAGE,
                       "'%.100s' has a comma; write a decimal point, and do not group digits",
                       text);
    word += strspn(word, " ");
    if (!*word)
        return BG_OK;
    for (size_t i = 0; i < BG_LENGTH(words); i++) {
        if (strcmp(words[i].word, word) == 0) {
            *quantity = (bg_quantity){quantity->value * words[i].size, words[i].unit, words[i].word,
                                      words[i].size};
            return BG_OK;
        }
    }
    return bg_fail(error, BG_ERROR_USAGE,
                   "'%.100s' has the unknown unit '%.40s'; units are such as mm, m, deg, rad, rev, "
                   "N, Nm, mV/V and ms",
                   text, word);
}

bg_result bg_quantity_check_unit(const bg_quantity *quantity, const char *unit, const char *subject,
                                 bg_error *error) {
    if (!quantity->unit || strcmp(quantity->unit, unit) == 0)
        return BG_OK;
    char choices[64] = "";
    size_t length = 0;
    for (size_t i = 0; i < BG_LENGTH(words); i++)
        if (words[i].usual && strcmp(words[i].unit, unit) == 0)
            length += (size_t)snprintf(choices + length, sizeof choices - length, "%s%s",
                                       length ? ", " : "", words[i].word);
    if (!length)
        return bg_fail(error, BG_ERROR_USAGE, "the unit %s does not fit %s; give a bare number%s%s",
                       quantity->word, subject, *unit ? ", which is in " : "", unit);
    return bg_fail(error, BG_ERROR_USAGE, "the unit %s does not fit %s; give it in %s",
                   quantity->word, subject, choices);
}

const char *bg_quantity_format(const bg_quantity *like, double value, const char *unit,
                               char text[BG_QUANTITY_TEXT_SIZE]) {
    const char *word = like->word ? like->word : unit;
    /* Adding 0 makes -0 a plain 0. */
    snprintf(text, BG_QUANTITY_TEXT_SIZE, "%.8g%s%s",
             (like->word ? value / like->size : value) + 0.0, *word ? " " : "", word);
    return text;
}
