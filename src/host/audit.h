/* Reads the settings behind each plan again, one at a time and without end, since they may be
 * changed off the bus or by frames that never reach us. */
#ifndef BG_HOST_AUDIT_H
#define BG_HOST_AUDIT_H

#include "host/network.h"

/* Does what is due at network->audit_ns, and moves that on. */
void bg_audit_tend(bg_network *network);

#endif
