/* How a GSH-S is commissioned. */
#include "host/commission/procedures.h"

const bg_procedures bg_gsh_procedures = {.may_have_mate = true,
                                         .address = {0x3001, {0x20F2, 0x20F3}, 8}};
