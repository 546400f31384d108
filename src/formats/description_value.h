/* Numbers and values as description files spell them. */
#ifndef BG_FORMATS_DESCRIPTION_VALUE_H
#define BG_FORMATS_DESCRIPTION_VALUE_H

#include "formats/description.h"

enum {
    BG_LITERAL_TEXT_SIZE = 48
};

/* Text from a file, and how to name it in a warning. */
typedef struct bg_spelling {
    const char *key, *text; /* `text` may be NULL */
    uint32_t line;
} bg_spelling;

/* A value of `type`. What cannot be read or does not fit is a warning, and is not `given`. */
bg_literal bg_literal_parse(bg_description *description, unsigned type, bg_spelling spelling);

/* The same for a limit. One that lies beyond its type is left out, where a value would wrap. */
bg_literal bg_literal_parse_limit(bg_description *description, unsigned type, bg_spelling spelling);

/* The same for bytes in hexadecimal, as on the wire. */
bg_literal bg_literal_parse_bytes(bg_description *description, unsigned type, bg_spelling spelling);

/* A whole number up to `most`, or `otherwise` if it is missing or, with a warning, bad. */
uint32_t bg_literal_parse_count(bg_description *description, bg_spelling spelling, uint32_t most,
                                uint32_t otherwise);

/* Drops, with a warning, limits that no value could meet. */
void bg_literal_check_limits(bg_description *description, bg_entry_description *entry);

/* Cuts to the type's width, and extends the sign if it has one. */
uint64_t bg_literal_extend(unsigned type, uint64_t bits);

double bg_literal_double(unsigned type, uint64_t bits);

/* A number in decimal, which reads back the same. Returns `text`. */
const char *bg_literal_decimal(char text[BG_LITERAL_TEXT_SIZE], unsigned type, uint64_t bits);

/* A number as people expect it: $NODEID+0x180, or hexadecimal if it is unsigned and `hex`. */
const char *bg_literal_text(char text[BG_LITERAL_TEXT_SIZE], unsigned type,
                            const bg_literal *literal, bool hex);

/* "ro", "wo", "rw" or "const". */
const char *bg_described_access(const bg_entry_description *entry);

#endif
