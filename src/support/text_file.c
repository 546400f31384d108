#include "support/text_file.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "support/error.h"

enum {
    DOS_END_OF_FILE = 0x1A,
    MOST_STRAY_BYTES = 16,
    MOST_BYTES_PER_BYTE = 3 /* 80h in Windows-1252 is three bytes of UTF-8 */
};

/* NULL where a byte is a code unit. Without a mark, the first character is taken to be ASCII. */
static const char *wide_encoding(const uint8_t *bytes, size_t size) {
    if (size >= 4 && !bytes[2] && !bytes[3] &&
        (!bytes[1] || (bytes[0] == 0xFF && bytes[1] == 0xFE)))
        return "UTF-32LE";
    if (size >= 4 && !bytes[0] && !bytes[1])
        return "UTF-32BE";
    if (size >= 2 && (!bytes[1] || (bytes[0] == 0xFF && bytes[1] == 0xFE)))
        return "UTF-16LE";
    if (size >= 2 && (!bytes[0] || (bytes[0] == 0xFE && bytes[1] == 0xFF)))
        return "UTF-16BE";
    return NULL;
}

static bool convert(const char *encoding, const uint8_t *bytes, size_t size, char *text,
                    size_t *length) {
    *length = 0;
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return false;
    char *from = (char *)bytes, *to = text;
    size_t room = MOST_BYTES_PER_BYTE * size;
    bool converted = !size || iconv(converter, &from, &size, &to, &room) != (size_t)-1;
    iconv_close(converter);
    *length = (size_t)(to - text);
    return converted;
}

/* UTF-8, of which an older editor may have saved a few characters in Windows-1252. */
static bool convert_mixed(const uint8_t *bytes, size_t size, char *text, size_t *length) {
    size_t written = 0, strays = 0;
    for (size_t read = 0, part;; read++, written += part, strays++) {
        bool whole = convert("UTF-8", bytes + read, size - read, text + written, &part);
        read += part;
        written += part;
        *length = written;
        if (whole)
            return true;
        if (strays == MOST_STRAY_BYTES ||
            !convert("WINDOWS-1252", bytes + read, 1, text + written, &part))
            return false;
    }
}

/* Drops marks (joined files have several) and evens out line ends. False if there is a 0 inside. */
static bool tidy(char *text, size_t length) {
    static const char mark[] = "\xEF\xBB\xBF";
    while (length && (!text[length - 1] || text[length - 1] == DOS_END_OF_FILE))
        length--;
    text[length] = '\0';
    if (strlen(text) != length)
        return false;
    char *to = text;
    for (const char *from = text; *from;) {
        if (*from == mark[0] && strncmp(from, mark, strlen(mark)) == 0) {
            from += strlen(mark);
        } else if (*from == '\r') {
            /* A second conversion to DOS line ends leaves \r\r\n. */
            from += from[1] == '\n' ? 2 : from[1] == '\r' && from[2] == '\n' ? 3 : 1;
            *to++ = '\n';
        } else {
            *to++ = *from++;
        }
    }
    *to = '\0';
    return true;
}

bg_result bg_text_decode(const uint8_t *bytes, size_t size, char **text, bg_error *error) {
    *text = malloc(MOST_BYTES_PER_BYTE * size + 1);
    if (!*text)
        return bg_fail_memory(error);
    const char *wide = wide_encoding(bytes, size);
    size_t length;
    bool decoded = wide ? convert(wide, bytes, size, *text, &length)
                        : convert_mixed(bytes, size, *text, &length) ||
                              convert("WINDOWS-1252", bytes, size, *text, &length) ||
                              convert("ISO-8859-1", bytes, size, *text, &length);
    if (decoded && tidy(*text, length)) {
        char *fitted = realloc(*text, length + 1);
        if (fitted)
            *text = fitted;
        return BG_OK;
    }
    free(*text);
    *text = NULL;
    return bg_fail(error, BG_ERROR_FORMAT, "it is not text, or is cut off; save it as UTF-8 text");
}

/* Stops once it has more than `limit` bytes. The file may be a pipe, whose size is unknown. */
static bool read_all(int fd, size_t limit, uint8_t **bytes, size_t *size) {
    for (size_t capacity = 0; *size <= limit;) {
        if (*size == capacity) {
            capacity = capacity ? 2 * capacity : 4096;
            capacity = capacity > limit ? limit + 1 : capacity;
            uint8_t *grown = realloc(*bytes, capacity);
            if (!grown)
                return false;
            *bytes = grown;
        }
        ssize_t count = read(fd, *bytes + *size, capacity - *size);
        if (count == 0)
            break;
        if (count > 0)
            *size += (size_t)count;
        else if (errno != EINTR)
            return false;
    }
    return true;
}

bg_result bg_file_read(const char *path, unsigned limit_mib, uint8_t **bytes, size_t *size,
                       bg_error *error) {
    *bytes = NULL;
    *size = 0;
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    if (fd < 0)
        return bg_fail_errno(error, "cannot open %s", path);
    size_t limit = (size_t)limit_mib << 20;
    bg_result result = BG_OK;
    if (!read_all(fd, limit, bytes, size))
        result = bg_fail_errno(error, "cannot read %s", path);
    else if (*size > limit)
        result = bg_fail(error, BG_ERROR_FORMAT, "%s is larger than %u MiB", path, limit_mib);
    close(fd);
    if (result != BG_OK) {
        free(*bytes);
        *bytes = NULL;
    }
    return result;
}

bg_result bg_text_file_read(const char *path, unsigned limit_mib, char **text, bg_error *error) {
    uint8_t *bytes;
    size_t size;
    *text = NULL;
    bg_result result = bg_file_read(path, limit_mib, &bytes, &size, error);
    if (result == BG_OK && (result = bg_text_decode(bytes, size, text, error)) != BG_OK && error)
        bg_error_set(error, result, "%s: %s", path, error->message);
    free(bytes);
    return result;
}
