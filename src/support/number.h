/* Numbers as people type them, whatever the locale. */
#ifndef BG_SUPPORT_NUMBER_H
#define BG_SUPPORT_NUMBER_H

#include <stdbool.h>
#include <stdint.h>

/* Each takes the whole text or fails. Integers are decimal (010 is ten) or 0x hexadecimal. */
bool bg_parse_uint(const char *text, uint64_t *value);
bool bg_parse_int(const char *text, int64_t *value);
bool bg_parse_double(const char *text, double *value); /* finite only */

/* Reads a finite number at the start of `text`. Returns what follows it, or NULL. */
const char *bg_scan_double(const char *text, double *value);

#endif
