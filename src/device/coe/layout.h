/* Where the CoE stack expects its SyncManagers; the SII tells masters the same. */
#ifndef BG_DEVICE_COE_LAYOUT_H
#define BG_DEVICE_COE_LAYOUT_H

#include "core/ethercat.h"

enum {
    BG_COE_SM_REQUESTS,
    BG_COE_SM_REPLIES,
    BG_COE_SM_OUTPUTS,
    BG_COE_SM_INPUTS,
    BG_COE_SM_COUNT
};

/* All of it fits in 1 KiB, with three buffers for the inputs. */
enum {
    BG_COE_REQUESTS_START = BG_ESC_RAM,
    BG_COE_REPLIES_START = BG_COE_REQUESTS_START + BG_COE_MAILBOX_SIZE,
    BG_COE_OUTPUTS_START = BG_COE_REPLIES_START + BG_COE_MAILBOX_SIZE,
    BG_COE_INPUTS_START = BG_COE_OUTPUTS_START + 0x80
};

#endif
