/* Giving a CANopen device another node ID or bit rate. */
#ifndef BG_HOST_COMMISSION_ADDRESS_H
#define BG_HOST_COMMISSION_ADDRESS_H

#include "host/commission/session.h"

typedef struct bg_address_change {
    unsigned node;    /* BG_NODE_UNCONFIGURED for a device that has no ID */
    unsigned new_id;  /* 0 keeps it */
    uint32_t bitrate; /* 0 keeps it */
    bool has_serial;  /* picks one of several devices at `node` */
    uint32_t serial;
    bool by_lss; /* even where the model has objects for it */
} bg_address_change;

/* What can be checked with no bus. */
bg_result bg_address_check(const bg_address_change *change, bg_error *error);

/* Makes the change, stores it and finds the device at its new ID, which is then the selected node
 * (in a dry run, the old one is). No node need be selected before. */
bg_result bg_session_readdress(bg_session *session, const bg_address_change *change,
                               bg_error *error);

#endif
