/* What the services of a CANopen device call of each other. Each `process` does what is due and
 * returns its next deadline; each `refresh` takes up the values of its objects. */
#ifndef BG_DEVICE_CANOPEN_SERVICES_H
#define BG_DEVICE_CANOPEN_SERVICES_H

#include "busgauge/device/canopen.h"
#include "core/canopen.h"
#include "core/objects.h"
#include "core/time.h"
#include "device/access.h"
#include "device/value.h"

/* The unit of inhibit times. */
#define BG_INHIBIT_STEP_NS (100 * BG_US)

static inline const bg_canopen_firmware *bg_canopen_firmware_of(const bg_canopen *node) {
    return (const bg_canopen_firmware *)node->device.firmware;
}

static inline void bg_canopen_send(const bg_canopen *node, const bg_can_frame *frame) {
    if (!node->lss.silent)
        node->device.port->can_send(node->device.port->context, frame);
}

/* Makes sure that the services are processed by then. */
void bg_canopen_wake(bg_canopen *node, uint64_t due_ns);

/* The states that have SDO and EMCY. */
static inline bool bg_canopen_is_talking(const bg_canopen *node) {
    return node->state == BG_NMT_OPERATIONAL || node->state == BG_NMT_PRE_OPERATIONAL;
}

/* When a timer that has just expired does so again. Being served late does not shift it, and
 * whole periods that were missed are not made up for. */
static inline uint64_t bg_next_period(uint64_t due_ns, uint16_t period_ms, uint64_t now_ns) {
    uint64_t period_ns = period_ms * BG_MS;
    if (!period_ms)
        return BG_NEVER;
    return (due_ns + period_ns > now_ns ? due_ns : now_ns) + period_ns;
}

void bg_nmt_receive(bg_canopen *node, const bg_can_frame *frame);
void bg_nmt_reset_node(bg_canopen *node);
void bg_nmt_reset_communication(bg_canopen *node);
void bg_nmt_set_bitrate(bg_canopen *node, uint32_t bitrate);

void bg_heartbeat_send(const bg_canopen *node);
void bg_heartbeat_refresh(bg_canopen *node);
uint64_t bg_heartbeat_process(bg_canopen *node);

void bg_sdo_server_receive(bg_canopen *node, const bg_can_frame *frame);
void bg_sdo_server_drop(bg_canopen *node);
uint64_t bg_sdo_server_process(bg_canopen *node);

void bg_tpdo_refresh(bg_canopen *node);
void bg_tpdo_sync(bg_canopen *node, const bg_can_frame *frame);
uint64_t bg_tpdo_process(bg_canopen *node);

void bg_emcy_clear_history(bg_canopen *node);
uint64_t bg_emcy_process(bg_canopen *node);

/* For bg_device.apply: CiA 301's rules for writes to communication objects. */
bg_abort bg_canopen_apply(bg_device *device, const bg_write *write);

#endif
