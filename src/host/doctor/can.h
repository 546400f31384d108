/* What can_nodes.c finds out for can_bus.c. */
#ifndef BG_HOST_DOCTOR_CAN_H
#define BG_HOST_DOCTOR_CAN_H

#include "host/doctor/exam.h"
#include "host/doctor/traffic.h"

enum {
    BG_MAX_EXAMINED_PDOS = 64
};

/* A TPDO that is valid and not empty. */
typedef struct bg_tpdo_setup {
    unsigned number; /* from 0 */
    uint32_t cob_id; /* without flags, but for BG_COB_EXTENDED */
    unsigned size;
    bool may_send;             /* by itself or on SYNC, once the node is started */
    uint64_t timer_ns;         /* with its inhibit time; 0 if it has no timer */
    unsigned syncs;            /* it comes with every so many; 0 if it does not */
    uint64_t sample_period_ns; /* the longest among its values; 0 if unknown */
    unsigned sampled_channel;  /* whose that is */
} bg_tpdo_setup;

typedef struct bg_can_setup {
    bg_patient patient;
    bool examined; /* one device answers here, and the rest is its own */
    bg_tpdo_setup pdos[BG_MAX_EXAMINED_PDOS];
    size_t pdo_count;
    uint64_t heartbeat_ns;
    uint32_t emergency_id; /* 0 for none */
    uint32_t sync_id;
    uint64_t own_sync_ns; /* if it produces SYNC */
} bg_can_setup;

/* Asks a node everything, and reports what needs no listening. */
void bg_can_examine_setup(bg_can_setup *node);

/* Reports what `window_ns` of listening have shown of a node, even an absent one. */
void bg_can_examine_conduct(bg_can_setup *node, uint64_t window_ns);

/* How often a PDO comes once its node is started; 0 if at no known period. */
uint64_t bg_can_pdo_period_ns(const bg_can_setup *node, const bg_tpdo_setup *pdo,
                              uint64_t window_ns);

#endif
