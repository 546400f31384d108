/* How a CEV58 is commissioned. */
#include "host/commission/procedures.h"

const bg_procedures bg_cev58_procedures = {.storing = BG_ACTS_ON_SAVE, .restores_at_once = true};
