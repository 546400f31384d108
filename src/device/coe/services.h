/* Between the services of the CoE stack. */
#ifndef BG_DEVICE_COE_SERVICES_H
#define BG_DEVICE_COE_SERVICES_H

#include "core/coe.h"
#include "core/objects.h"
#include "core/time.h"
#include "device/access.h"
#include "device/coe/layout.h"
#include "device/value.h"

enum {
    BG_COE_EVENT_REQUEST = BG_AL_EVENT_SM0 << BG_COE_SM_REQUESTS,
    BG_COE_EVENT_REPLY_READ = BG_AL_EVENT_SM0 << BG_COE_SM_REPLIES,
    BG_COE_EVENT_INPUTS_READ = BG_AL_EVENT_SM0 << BG_COE_SM_INPUTS
};

static inline const bg_coe_firmware *bg_coe_firmware_of(const bg_coe *node) {
    return (const bg_coe_firmware *)node->device.firmware;
}

static inline void bg_coe_read(const bg_coe *node, uint16_t address, uint8_t *bytes, size_t size) {
    node->device.port->esc_read(node->device.port->context, address, bytes, size);
}

static inline void bg_coe_write(const bg_coe *node, uint16_t address, const uint8_t *bytes,
                                size_t size) {
    node->device.port->esc_write(node->device.port->context, address, bytes, size);
}

/* Registers of up to 8 bytes. */
uint64_t bg_coe_peek(const bg_coe *node, uint16_t address, size_t size);
void bg_coe_poke(const bg_coe *node, uint16_t address, size_t size, uint64_t value);

static inline bool bg_coe_has_inputs(const bg_coe *node) {
    return node->state >= BG_AL_SAFEOP;
}

/* state.c */
void bg_coe_state_start(bg_coe *node);
void bg_coe_state_serve(bg_coe *node, unsigned events);
void bg_coe_state_finish_op(bg_coe *node); /* once a pulse has come, or `op_due_ns` */

/* mailbox.c */
enum {
    BG_COE_MAILBOX_IDLE,
    BG_COE_MAILBOX_HELD, /* `outgoing` is not in the ESC yet */
    BG_COE_MAILBOX_POSTED
};

void bg_coe_mailbox_enable(bg_coe *node, bool on);
void bg_coe_mailbox_receive(bg_coe *node, unsigned events);
void bg_coe_mailbox_send(bg_coe *node);

/* The services fill in a zeroed `reply` from the CoE header on, and return its mailbox length, or 0
 * for no reply. `length` is the request's. */
size_t bg_coe_sdo_serve(bg_coe *node, const uint8_t *request, size_t length, uint8_t *reply);
size_t bg_coe_information_serve(bg_coe *node, const uint8_t *request, size_t length,
                                uint8_t *reply);
size_t bg_coe_information_continue(bg_coe *node, uint8_t *reply);
size_t bg_coe_emergency_take(bg_coe *node, uint8_t *reply);

/* complete_access.c: between the object and the bytes of `node->transfer`. */
bg_abort bg_coe_read_complete(bg_coe *node);
bg_abort bg_coe_write_complete(bg_coe *node);

/* rules.c */
bg_abort bg_coe_apply(bg_device *device, const bg_write *write);
bg_abort bg_coe_begin_read(bg_coe *node, const bg_ref *ref);

/* inputs.c. False if the assigned PDOs cannot be sent. */
bool bg_coe_inputs_resolve(bg_coe *node);
void bg_coe_inputs_write(bg_coe *node);

/* cycle.c. Starting gives an AL status code. */
uint16_t bg_coe_cycle_start(bg_coe *node);
void bg_coe_cycle_stop(bg_coe *node);
void bg_coe_cycle_forgive(bg_coe *node);
void bg_coe_cycle_serve(bg_coe *node, unsigned events);

/* NULL for a device that has none. */
static inline bg_coe_sync *bg_coe_sync_of(const bg_coe *node) {
    unsigned place = bg_coe_firmware_of(node)->sync_place;
    return place ? (bg_coe_sync *)(void *)((uint8_t *)node->device.data + place - 1) : NULL;
}

#endif
