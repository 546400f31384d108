/* A log's frames as text, a line each: TIME_NS CHANNEL ID FLAGS LENGTH DATA. The flags are letters
 * of XREFN (extended, remote, error, FD, Ethernet), or "-". */
#ifndef BG_TESTS_LOGS_LISTING_H
#define BG_TESTS_LOGS_LISTING_H

#include <stdio.h>

#include "formats/log.h"

/* Lists frames until the log gives anything but BG_OK, and returns that. */
bg_result list_frames(bg_log *log, FILE *stream, bg_error *error);

/* A bg_log_warning that writes a line to the FILE that is its context. */
void list_warning(void *stream, const char *text);

#endif
