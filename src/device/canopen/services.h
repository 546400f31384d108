/* What the services of a CANopen device call of each other. Each `process` does what is due and
 * shows its next deadline to bg_canopen_is_due(); each `refresh` takes up its objects' values. */
#ifndef BG_DEVICE_CANOPEN_SERVICES_H
#define BG_DEVICE_CANOPEN_SERVICES_H

#include "busgauge/device/canopen.h"
#include "core/canopen.h"
#include "core/objects.h"
#include "core/time.h"
#include "device/access.h"
#include "device/value.h"

/* Timers count in the unit of inhibit times. */
#define BG_TICK_NS (100 * BG_US)

enum {
    BG_TICKS_PER_MS = 10
};

static inline const bg_canopen_firmware *bg_canopen_firmware_of(const bg_canopen *node) {
    return (const bg_canopen_firmware *)node->device.firmware;
}

/* Sends nothing while LSS changes the bit rate. */
void bg_canopen_send(const bg_canopen *node, const bg_can_frame *frame);

/* Whether that time has come. If not, the services will be processed when it does. */
bool bg_canopen_is_due(bg_canopen *node, const uint64_t *due_ns);

/* Has the services processed in the next pass. */
static inline void bg_canopen_wake(bg_canopen *node) {
    node->due_ns = 0;
}

/* Sets a timer to expire `ticks` from now. */
void bg_canopen_set_timer(const bg_canopen *node, uint64_t *due_ns, uint32_t ticks);

/* Moves an expired timer on by its period, or stops it if that is 0. Being served late does not
 * shift it, and whole periods that were missed are not made up for. */
void bg_canopen_repeat_timer(const bg_canopen *node, uint64_t *due_ns, uint16_t period_ms);

/* The states that have SDO and EMCY, operational and pre-operational, are the odd ones. */
static inline bool bg_canopen_is_talking(const bg_canopen *node) {
    return node->state & 1;
}

void bg_nmt_receive(bg_canopen *node, const bg_can_frame *frame);
void bg_nmt_reset(bg_canopen *node, bool whole_node);
void bg_nmt_set_bitrate(bg_canopen *node, uint32_t bitrate);

void bg_heartbeat_send(const bg_canopen *node);
void bg_heartbeat_refresh(bg_canopen *node);
void bg_heartbeat_process(bg_canopen *node);

/* The frame has 8 bytes. `sdo` is the node's own. Given apart, its members are in reach of short
 * instructions. */
void bg_sdo_server_receive(bg_canopen *node, bg_sdo_server *sdo, const bg_can_frame *frame);

static inline void bg_sdo_server_drop(bg_canopen *node) {
    node->sdo.phase = 0;
}

void bg_sdo_server_process(bg_canopen *node, bg_sdo_server *sdo);

void bg_tpdo_refresh(bg_canopen *node);
/* Sends what is due with this SYNC or, with NULL, by timer and event. */
void bg_tpdo_process(bg_canopen *node, const bg_can_frame *sync);

/* Looks up the first `count` entries of mapping object `index`, as they would be after `write`,
 * which may be NULL. */
bg_abort bg_tpdo_resolve(const bg_device *device, uint16_t index, unsigned count,
                         const bg_write *write, bg_mapped entries[BG_MAX_TPDO_ENTRIES]);

/* 1001h, less what bg_canopen_communication_error() has added. */
uint8_t bg_emcy_device_errors(const bg_canopen *node);
void bg_emcy_process(bg_canopen *node);

/* For bg_device.apply: CiA 301's rules for writes to communication objects. */
bg_abort bg_canopen_apply(bg_device *device, const bg_write *write);

#endif
