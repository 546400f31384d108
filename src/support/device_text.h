#ifndef BG_SUPPORT_DEVICE_TEXT_H
#define BG_SUPPORT_DEVICE_TEXT_H

#include <stddef.h>
#include <stdint.h>

/* Makes UTF-8 of a device's string, which may be Latin-1 and padded with blanks or zeros. What does
 * not fit in `capacity` (at least 1) is cut at a whole character. */
void bg_device_text(char *text, size_t capacity, const uint8_t *bytes, size_t size);

#endif
