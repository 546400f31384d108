/* Makes text from devices, files and users harmless where it is going. What comes out is always
 * valid UTF-8 with no control characters; a byte that is not UTF-8 becomes U+FFFD. */
#ifndef BG_FORMATS_ESCAPE_H
#define BG_FORMATS_ESCAPE_H

#include <stddef.h>

typedef enum bg_destination {
    BG_TO_TERMINAL, /* a control character becomes \xNN, or \uNNNN */
    /* The same, as a field: in quotes if need be, and after a ' if a spreadsheet would take it for
     * a formula. */
    BG_TO_CSV,
    BG_TO_JSON /* a string, with its quotes */
} bg_destination;

/* Enough for any text of `length` bytes, and its terminator. */
#define BG_ESCAPED_SIZE(length) (6 * (size_t)(length) + 4)

/* Returns where it put the terminator. */
char *bg_escape(char *escaped, const char *text, bg_destination destination);

/* The same in memory from malloc(), or NULL. */
char *bg_escape_copy(const char *text, bg_destination destination);

/* The characters in UTF-8 text. */
size_t bg_text_width(const char *text);

#endif
