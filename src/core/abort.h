#ifndef BG_CORE_ABORT_H
#define BG_CORE_ABORT_H

#include "busgauge/device/abort.h"

/* An abort code as a clause, such as "the value is too high". Never NULL. */
const char *bg_abort_text(bg_abort code);

#endif
