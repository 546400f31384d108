/* The node that the device benchmarks measure: NMT, heartbeat, an SDO server, 4 TPDOs, SYNC, EMCY
 * and LSS. As in the baseline, it stores nothing. */
#ifndef BENCH_DEVICE_NODE_H
#define BENCH_DEVICE_NODE_H

#include "busgauge/device.h"

enum {
    BENCH_NODE_ID = 10
};

typedef struct bench_tpdo {
    uint32_t cob_id, mapping[8];
    uint16_t inhibit_100us, event_timer_ms;
    uint8_t transmission, sync_start, count;
} bench_tpdo;

typedef struct bench_values {
    bench_tpdo tpdo[4];
    uint32_t errors[16], sync_cob_id, emcy_cob_id, inputs[2];
    uint16_t emcy_inhibit_100us, heartbeat_ms;
    uint8_t error_register, error_count;
} bench_values;

extern const bg_canopen_firmware bench_firmware;

#endif
