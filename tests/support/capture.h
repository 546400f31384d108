/* An output whose text a test can look at. */
#ifndef BG_TESTS_CAPTURE_H
#define BG_TESTS_CAPTURE_H

#include "formats/output.h"

bg_output *capture_open(void);

/* Flushes and ends the output. The text is valid until the next call. */
const char *capture_close(bg_output *output);

#endif
