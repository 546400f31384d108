/* The INI syntax of EDS and DCF files. */
#ifndef BG_FORMATS_EDS_INI_H
#define BG_FORMATS_EDS_INI_H

#include "formats/description_value.h"

enum {
    BG_INI_LINE_BYTES = 1 << 20,
    BG_INI_LINES = 1 << 20 /* headers and keys */
};

/* Names are in lower case and have no blanks. In a section's name, an index has four digits and a
 * sub-index two. */
typedef struct bg_ini_line {
    const char *section, *key; /* the key is "" for the header */
    const char *value;
    uint32_t number;
} bg_ini_line;

/* A run of lines, sorted by section and key, with no repeats. A section starts with its header. */
typedef struct bg_ini {
    const bg_ini_line *lines;
    size_t count;
} bg_ini;

/* Changes `text` and points into it. Free `lines` afterwards. A failure is the description's. */
bg_ini bg_ini_read(bg_description *description, char *text);

/* The section that starts at line `position`, or else the one of that name, which may be empty. */
bg_ini bg_ini_section_at(bg_ini file, size_t position);
BG_PRINTF(2) bg_ini bg_ini_section(bg_ini file, const char *format, ...);

/* `key` is spelled as in the standard. */
bg_spelling bg_ini_get(bg_ini section, const char *key);

#endif
