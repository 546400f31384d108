/* The emergency producer, the error register and the error history (CiA 301, 7.2.7). */
#include "device/canopen/services.h"

enum {
    COMMUNICATION_ERROR_BITS = 0x11, /* in 1001h; the generic bit goes with every error */
    BEHAVIOUR_ON_COMMUNICATION_ERROR = 1,
    DETAIL_SIZE = 5,
    MAX_HISTORY = 254
};

/* The newest error is at sub-index 1. The oldest falls off the end of a full history. */
static void remember(bg_device *device, uint32_t error) {
    const uint16_t index = BG_OBJECT_ERROR_HISTORY;
    uint32_t count = bg_value_at(device, index, 0, 0);
    for (unsigned moved = 0; moved <= count && moved < MAX_HISTORY; moved++) {
        uint8_t subindex = (uint8_t)(moved + 1);
        uint32_t older = bg_value_at(device, index, subindex, 0);
        if (!bg_value_set_at(device, index, subindex, error))
            return;
        bg_value_set_at(device, index, 0, subindex);
        error = older;
    }
}

void bg_emcy_process(bg_canopen *node) {
    bg_emcy_producer *emcy = &node->emcy;
    const bg_device *device = &node->device;
    if (!emcy->waiting || !bg_canopen_is_talking(node) || node->lss.silent ||
        !bg_canopen_is_due(node, &emcy->inhibited_until_ns))
        return;

    emcy->waiting = false;
    uint32_t cob_id = bg_value_at(device, BG_OBJECT_EMCY_COB_ID, 0, BG_COB_INVALID);
    if (!(cob_id & BG_COB_INVALID)) {
        emcy->frame.id = cob_id & BG_COB_ID_MASK;
        bg_canopen_set_timer(node, &emcy->inhibited_until_ns,
                             bg_value_at(device, BG_OBJECT_EMCY_INHIBIT, 0, 0));
        bg_canopen_send(node, &emcy->frame);
    }
}

void bg_canopen_emergency(bg_canopen *node, uint16_t code, uint8_t error_register,
                          const uint8_t *detail) {
    bg_emcy_producer *emcy = &node->emcy;
    emcy->device_errors = error_register;
    if (emcy->communication_error)
        error_register |= COMMUNICATION_ERROR_BITS;
    emcy->frame.length = 8;
    bg_put_u64(emcy->frame.data, code | (uint32_t)error_register << 16);
    if (detail)
        bg_copy(emcy->frame.data + 3, detail, DETAIL_SIZE);
    emcy->waiting = true;

    bg_value_set_at(&node->device, BG_OBJECT_ERROR_REGISTER, 0, error_register);
    if (code)
        remember(&node->device, code);
    /* At once, so that it is out before the error stops the node. */
    bg_emcy_process(node);
}

uint8_t bg_emcy_device_errors(const bg_canopen *node) {
    uint8_t errors = node->emcy.device_errors;
    /* Firmware without EMCY sets 1001h itself. */
    return node->emcy.communication_error
               ? errors
               : (uint8_t)bg_value_at(&node->device, BG_OBJECT_ERROR_REGISTER, 0, errors);
}

void bg_canopen_communication_error(bg_canopen *node, uint16_t code) {
    if (!code && !node->emcy.communication_error)
        return;
    uint8_t errors = bg_emcy_device_errors(node);
    node->emcy.communication_error = code != 0;
    bg_canopen_emergency(node, code, errors, NULL);
    if (code)
        bg_canopen_react(node, (bg_error_behaviour)bg_value_at(
                                   &node->device, BG_OBJECT_ERROR_BEHAVIOUR,
                                   BEHAVIOUR_ON_COMMUNICATION_ERROR, BG_ON_ERROR_PRE_OPERATIONAL));
}
