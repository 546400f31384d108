/* The EtherCAT master: Ethernet frames in and out, no I/O and no clock. See docs/ethercat.md. */
#ifndef BG_HOST_ETHERCAT_MASTER_H
#define BG_HOST_ETHERCAT_MASTER_H

#include "host/master.h"

/* It sends nothing until its first `search`. A reply must come in a later call of `receive`, never
 * from within `send`. NULL if memory ran out. */
bg_master *bg_ethercat_master_create(bg_network *network);

/* An AL state as bg_member.state has it. */
const char *bg_ecat_state_text(unsigned al_status);

#endif
