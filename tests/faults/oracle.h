/* Knows what each twin is really exposed to, and judges the host's samples by that. The inputs are
 * sines that it works out itself, so it shares no arithmetic with twins or drivers. */
#ifndef BG_TESTS_ORACLE_H
#define BG_TESTS_ORACLE_H

#include <stdbool.h>

#include "busgauge/busgauge.h"

enum {
    ORACLE_UNITS = 12,
    ORACLE_CHANNELS = 512
};

typedef enum family {
    GCA,
    GSH,
    GSV6,
    GSV61,
    CEV58
} family;

typedef struct quantity {
    const char *name, *unit;
    double centre, amplitude;
    double step;     /* the coarsest that the campaign sets, or the converter's */
    double filter_s; /* the time constant */
} quantity;

typedef struct kind {
    const char *model;
    const char *device; /* as a host calls it */
    family family;
    unsigned node_count;
    const quantity *inputs;
    unsigned input_count;
    const char *faults[3]; /* each of which spoils the first input at least */
} kind;

/* One node of a twin. Times are in seconds from the start. */
typedef struct unit {
    const kind *kind;
    double hz;
    double period_s; /* of its samples */
    double age_s;    /* how old a measurement may be when it is sent */
    unsigned node;   /* 0 while it is a spare */
    unsigned former_node;
    double moved_s;
    double fault_from_s;    /* INFINITY without a fault */
    double excused_until_s; /* a setting was changed where the host could not see it */
    double last_ok_s[6];    /* for each input */
} unit;

typedef struct oracle {
    unit units[ORACLE_UNITS];
    size_t unit_count;
    double delay_s;     /* the longest on the way to the host */
    double latch_s;     /* how long inputs may wait in a device while frames are lost */
    double calm_from_s; /* from then on, every sample must be ok */
    double now_s;       /* of the last sample */
    struct {
        bool seen, stale;
        double last_s, period_s;
    } channels[ORACLE_CHANNELS];
    uint64_t excused;
    char failure[300];
} oracle;

extern const kind oracle_can_kinds[10], oracle_ethercat_kinds[5];

/* Each returns false, with `failure`, if the host is at fault. */
bool oracle_judge(oracle *self, const bg_sample *sample, double time_s);

/* Every input of every unit that is in place has had an ok sample since `calm_from_s`. */
bool oracle_all_flow(oracle *self);

#endif
