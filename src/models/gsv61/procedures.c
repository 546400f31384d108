/* How a GSV-61 is commissioned. */
#include "host/commission/procedures.h"

const bg_procedures bg_gsv61_procedures = {.restores_at_once = true};
