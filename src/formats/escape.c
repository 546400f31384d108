#include "formats/escape.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool continues(char byte) {
    return ((unsigned char)byte & 0xC0) == 0x80;
}

/* The length of the UTF-8 character at `text`, or 0 if there is none (RFC 3629). */
static size_t decode(const char *text, uint32_t *code) {
    static const uint32_t lowest[] = {0, 0, 0x80, 0x800, 0x10000};
    uint32_t first = (unsigned char)text[0];
    *code = first;
    if (first < 0x80)
        return 1;
    if (first < 0xC0 || first > 0xF4)
        return 0;
    size_t length = first < 0xE0 ? 2 : first < 0xF0 ? 3 : 4;
    *code &= 0x7FU >> length;
    for (size_t i = 1; i < length; i++) {
        if (!continues(text[i]))
            return 0;
        *code = *code << 6 | ((unsigned char)text[i] & 0x3FU);
    }
    bool surrogate = *code >= 0xD800 && *code <= 0xDFFF;
    return *code < lowest[length] || *code > 0x10FFFF || surrogate ? 0 : length;
}

/* C0, DEL and C1; the line separators; and what reverses the direction of text. */
static bool is_control(uint32_t code) {
    return code < 0x20 || (code >= 0x7F && code < 0xA0) || (code >= 0x2028 && code <= 0x202E) ||
           (code >= 0x2066 && code <= 0x2069);
}

static bool is_formula(const char *text) {
    text += strspn(text, " ");
    return text[0] && strchr("=+-@", text[0]) && text[1];
}

char *bg_escape(char *escaped, const char *text, bg_destination destination) {
    bool json = destination == BG_TO_JSON, csv = destination == BG_TO_CSV;
    /* Many spreadsheets split at a semicolon. */
    bool quoted = json || (csv && strpbrk(text, ",;\""));
    if (quoted)
        *escaped++ = '"';
    if (csv && is_formula(text))
        *escaped++ = '\'';
    while (*text) {
        uint32_t code;
        size_t length = decode(text, &code);
        if (length == 0) {
            escaped = stpcpy(escaped, "\xEF\xBF\xBD");
        } else if (is_control(code)) {
            escaped += snprintf(escaped, 7, json || code > 0x7F ? "\\u%04x" : "\\x%02x",
                                (unsigned)(uint16_t)code);
        } else {
            if (json && (code == '"' || code == '\\'))
                *escaped++ = '\\';
            else if (csv && code == '"')
                *escaped++ = '"';
            escaped = mempcpy(escaped, text, length);
        }
        text += length ? length : 1;
    }
    return stpcpy(escaped, quoted ? "\"" : "");
}

char *bg_escape_copy(const char *text, bg_destination destination) {
    char *escaped = malloc(BG_ESCAPED_SIZE(strlen(text)));
    if (escaped)
        bg_escape(escaped, text, destination);
    return escaped;
}

size_t bg_text_width(const char *text) {
    size_t width = 0;
    for (; *text; text++)
        width += !continues(*text);
    return width;
}
