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
    uint32_t count = bg_value_at(device, BG_OBJECT_ERROR_HISTORY, 0, 0);
    for (uint8_t subindex = 1; subindex <= count + 1 && subindex <= MAX_HISTORY; subindex++) {
        uint32_t older = bg_value_at(device, BG_OBJECT_ERROR_HISTORY, subindex, 0);
        if (!bg_value_set_at(device, BG_OBJECT_ERROR_HISTORY, subindex, error))
            return;
        bg_value_set_at(device, BG_OBJECT_ERROR_HISTORY, 0, subindex);
        error = older;
    }
}

void bg_emcy_clear_history(bg_canopen *node) {
    bg_store_defaults(&node->device,
                      (bg_selection){BG_OBJECT_ERROR_HISTORY, BG_OBJECT_ERROR_HISTORY, 0});
}

uint64_t bg_emcy_process(bg_canopen *node) {
    bg_emcy_producer *emcy = &node->emcy;
    const bg_device *device = &node->device;
    if (!emcy->waiting || !bg_canopen_is_talking(node) || node->lss.silent)
        return BG_NEVER;
    if (device->now_ns < emcy->inhibited_until_ns)
        return emcy->inhibited_until_ns;

    emcy->waiting = false;
    uint32_t cob_id = bg_value_at(device, BG_OBJECT_EMCY_COB_ID, 0, BG_COB_INVALID);
    if (!(cob_id & BG_COB_INVALID)) {
        emcy->frame.id = cob_id & BG_COB_ID_MASK;
        emcy->inhibited_until_ns =
            device->now_ns + bg_value_at(device, BG_OBJECT_EMCY_INHIBIT, 0, 0) * BG_INHIBIT_STEP_NS;
        bg_canopen_send(node, &emcy->frame);
    }
    return BG_NEVER;
}

void bg_canopen_emergency(bg_canopen *node, uint16_t code, uint8_t error_register,
                          const uint8_t *detail) {
    bg_emcy_producer *emcy = &node->emcy;
    emcy->device_errors = error_register;
    if (emcy->communication_error)
        error_register |= COMMUNICATION_ERROR_BITS;
    bg_value_set_at(&node->device, BG_OBJECT_ERROR_REGISTER, 0, error_register);
    if (code)
        remember(&node->device, code);

    emcy->frame = (bg_can_frame){.length = 8, .data = {[2] = error_register}};
    bg_put_u16(emcy->frame.data, code);
    if (detail)
        bg_copy(emcy->frame.data + 3, detail, DETAIL_SIZE);
    emcy->waiting = true;
    /* At once, so that it is out before the error stops the node. */
    bg_canopen_wake(node, bg_emcy_process(node));
}

void bg_canopen_communication_error(bg_canopen *node, uint16_t code) {
    bg_emcy_producer *emcy = &node->emcy;
    if (!emcy->communication_error) {
        if (!code)
            return;
        /* Firmware without EMCY sets 1001h itself. */
        emcy->device_errors =
            (uint8_t)bg_value_at(&node->device, BG_OBJECT_ERROR_REGISTER, 0, emcy->device_errors);
    }
    emcy->communication_error = code != 0;
    bg_canopen_emergency(node, code, emcy->device_errors, NULL);
    if (code)
        bg_canopen_react(node, (bg_error_behaviour)bg_value_at(
                                   &node->device, BG_OBJECT_ERROR_BEHAVIOUR,
                                   BEHAVIOUR_ON_COMMUNICATION_ERROR, BG_ON_ERROR_PRE_OPERATIONAL));
}
