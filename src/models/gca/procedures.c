/* How a GCA is commissioned. */
#include "host/commission/procedures.h"

const bg_procedures bg_gca_procedures = {.rest_ns = 600 * BG_MS,
                                         .may_have_mate = true,
                                         .lss_needs_stop = true,
                                         .address = {0x3001, {0x3000}, 9}};
