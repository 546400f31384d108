#ifndef BG_HOST_CANOPEN_MASTER_H
#define BG_HOST_CANOPEN_MASTER_H

#include "host/master.h"

/* Each gives NULL if memory ran out. */
bg_master *bg_canopen_master_create(bg_network *network);

/* For a passive network. */
bg_master *bg_canopen_observer_create(bg_network *network);

#endif
