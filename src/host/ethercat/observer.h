/* An EtherCAT master that sends nothing, and learns what it needs from another one's traffic.
 * See docs/logs.md. */
#ifndef BG_HOST_ETHERCAT_OBSERVER_H
#define BG_HOST_ETHERCAT_OBSERVER_H

#include "host/master.h"

/* For a passive network. NULL if memory ran out. */
bg_master *bg_ethercat_observer_create(bg_network *network);

#endif
