/* One seed is one run, in virtual time: twins drawn from all models, a storm of faults, and calm.
 * The oracle (oracle.h) judges every sample. */
#ifndef BG_TESTS_CAMPAIGN_H
#define BG_TESTS_CAMPAIGN_H

#include <stdbool.h>
#include <stdint.h>

/* Ways to break the host on purpose, which the oracle must notice. */
typedef enum sabotage {
    SABOTAGE_NONE,
    SABOTAGE_SCALE,    /* 2 % off */
    SABOTAGE_FREEZE,   /* a value stays as it is */
    SABOTAGE_STATUS,   /* what the device says of itself is ignored */
    SABOTAGE_NO_STALE, /* nothing is ever overdue */
    SABOTAGE_NO_AUDIT  /* settings are not read again */
} sabotage;

typedef struct campaign {
    uint64_t seed;
    unsigned storms; /* each with its calm; 0 for as many as fill `duration_s` */
    double duration_s;
    sabotage broken;
    bool verbose;

    /* Results. The counts add up over runs. */
    char failure[600];
    uint64_t ok, excused, flagged, stale, events;
    double simulated_s;
    double checksum; /* of the ok values */
} campaign;

/* False, with `failure`, if a guarantee was broken. */
bool campaign_run(campaign *run);

#endif
