/* How a GSV-6 is commissioned. */
#include "host/commission/procedures.h"

const bg_procedures bg_gsv6_procedures = {.storing = BG_STORES_AT_ONCE,
                                          .no_address = "a GSV-6 cannot be readdressed on the bus"};
