/* Text files as people's editors and spreadsheets save them. */
#ifndef BG_SUPPORT_TEXT_FILE_H
#define BG_SUPPORT_TEXT_FILE_H

#include "busgauge/busgauge.h"

/* Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else Windows-1252.
 * `*text` is UTF-8 with \n line ends and no mark, ends with a 0, and is yours to free(). Bytes that
 * are not text give BG_ERROR_FORMAT; the message does not name the file. */
bg_result bg_text_decode(const uint8_t *bytes, size_t size, char **text, bg_error *error);

/* The same for a file of up to `limit_mib` MiB; the messages name it. */
bg_result bg_text_file_read(const char *path, unsigned limit_mib, char **text, bg_error *error);

/* The file's bytes as they are, for you to free(). It may be a pipe. */
bg_result bg_file_read(const char *path, unsigned limit_mib, uint8_t **bytes, size_t *size,
                       bg_error *error);

#endif
