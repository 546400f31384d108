/* Tells the formats apart, and hands each to its reader. */

#include <iconv.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "formats/eds.h"
#include "formats/esi.h"
#include "support/text_file.h"

enum {
    LEAST_SII = 2 * BG_SII_WORD_SERIAL, /* up to the revision */
    MOST_SII = 1 << 19,                 /* 4 Mibit */
    DECLARATION_SIZE = 200
};

/* An image has no mark of its own. But its reserved words are 0 or erased, as no text is. */
static bool is_sii(const uint8_t *bytes, size_t size) {
    if (size < LEAST_SII || size > MOST_SII)
        return false;
    size_t head = size < BG_SII_BYTE(BG_SII_WORD_SIZE) ? size : BG_SII_BYTE(BG_SII_WORD_SIZE);
    size_t blanks = 0, run = 0, longest = 0;
    for (size_t i = 0; i < head; i++) {
        bool blank = bytes[i] == 0 || bytes[i] == UINT8_MAX;
        run = blank ? run + 1 : 0;
        longest = run > longest ? run : longest;
        blanks += blank;
    }
    bool checked = bg_sii_checksum(bytes) == bytes[BG_SII_BYTE(BG_SII_WORD_CHECKSUM)];
    return checked ? longest >= 5 : longest >= 32 && 2 * blanks > head;
}

/* XML may declare an encoding that nobody could guess, such as Shift_JIS. Gives UTF-8 from
 * malloc(), or NULL where guessing is right: files that declare Latin-1 are often UTF-8 by now. */
static uint8_t *convert_declared(const uint8_t *bytes, size_t *size) {
    char head[DECLARATION_SIZE + 1] = "", name[32];
    memcpy(head, bytes, *size < DECLARATION_SIZE ? *size : DECLARATION_SIZE);
    const char *key = strncmp(head, "<?xml", 5) == 0 ? strstr(head, "encoding") : NULL;
    if (!key || sscanf(key, "encoding = %*[\"']%31[A-Za-z0-9_-]", name) != 1 ||
        !strncasecmp(name, "UTF", 3) || !strcasecmp(name, "ISO-8859-1") ||
        !strcasecmp(name, "WINDOWS-1252"))
        return NULL;
    iconv_t converter = iconv_open("UTF-8", name);
    if ((intptr_t)converter == -1)
        return NULL;
    size_t left = *size, capacity = left + left / 4 + DECLARATION_SIZE, room = capacity;
    char *converted = malloc(capacity), *from = (char *)bytes, *to = converted;
    if (converted && iconv(converter, &from, &left, &to, &room) == (size_t)-1) {
        free(converted);
        converted = NULL;
    }
    iconv_close(converter);
    if (converted)
        *size = capacity - room;
    return (uint8_t *)converted;
}

/* Frees `owned` as soon as the bytes have served, so that they do not add to the peak. */
static void read_text(bg_description *description, const uint8_t *bytes, size_t size,
                      uint8_t *owned, const char *path) {
    uint8_t *converted = convert_declared(bytes, &size);
    if (converted) {
        free(owned);
        bytes = owned = converted;
    }
    char *text;
    bg_result result = bg_text_decode(bytes, size, &text, &description->failure);
    free(owned);
    if (result == BG_ERROR_FORMAT)
        bg_error_set(&description->failure, result,
                     "it is no EDS, DCF, ESI or SII file: it has zero bytes, or is not text");
    if (result != BG_OK)
        return;
    if (text[strspn(text, " \t\n")] == '<') {
        description->format = BG_DESCRIPTION_ESI;
        bg_esi_read(description, text, path);
    } else {
        bg_eds_read(description, text);
    }
    free(text);
}

static bg_description *parse(const uint8_t *bytes, size_t size, uint8_t *owned, const char *path,
                             bg_error *error) {
    bg_description *description = bg_description_create(BG_DESCRIPTION_EDS);
    if (!description) {
        free(owned);
        (void)bg_fail_memory(error);
        return NULL;
    }
    if (size && size <= (size_t)BG_DESCRIPTION_FILE_MIB << 20 && !is_sii(bytes, size)) {
        read_text(description, bytes, size, owned, path);
        owned = NULL;
    } else if (!size) {
        bg_error_set(&description->failure, BG_ERROR_FORMAT, "it is empty");
    } else if (size > MOST_SII) {
        bg_error_set(&description->failure, BG_ERROR_FORMAT, "it is larger than %d MiB",
                     BG_DESCRIPTION_FILE_MIB);
    } else {
        description->format = BG_DESCRIPTION_SII;
        bg_esi_read_sii(description, bytes, size);
    }
    free(owned);
    if (!description->failure.code)
        return description;
    if (error)
        *error = description->failure;
    bg_description_free(description);
    return NULL;
}

bg_description *bg_description_parse(const uint8_t *bytes, size_t size, bg_error *error) {
    return parse(bytes, size, NULL, NULL, error);
}

bg_description *bg_description_load(const char *path, bg_error *error) {
    uint8_t *bytes;
    size_t size;
    if (bg_file_read(path, BG_DESCRIPTION_FILE_MIB, &bytes, &size, error) != BG_OK)
        return NULL;
    bg_description *description = parse(bytes, size, bytes, path, error);
    if (!description && error)
        bg_error_set(error, error->code, "%s: %s", path, error->message);
    return description;
}
