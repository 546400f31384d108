/* A commissioning session over a bus. It may be used while the bus is being read. */
#ifndef BG_API_COMMISSION_H
#define BG_API_COMMISSION_H

#include "host/commission/procedures.h"

/* It sends nothing, and has no node selected. NULL if memory ran out. */
bg_session *bg_session_open(bg_bus *bus, bool dry_run, bg_error *error);

bg_bus *bg_session_bus(bg_session *session);

/* Close it before its bus. NULL is allowed. */
void bg_session_close(bg_session *session);

#endif
