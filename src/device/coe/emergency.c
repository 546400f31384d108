/* Emergencies, which wait for their turn in the mailbox. */
#include "device/coe/services.h"

static void drop_oldest(struct bg_coe_emergencies *waiting) {
    waiting->first = (uint8_t)((waiting->first + 1) % BG_COE_MAX_EMERGENCIES);
    waiting->count--;
}

void bg_coe_emergency(bg_coe *node, uint16_t code, uint8_t error_register, const uint8_t *detail) {
    enum {
        REGISTER_AT = BG_COE_EMERGENCY_REGISTER_AT - BG_COE_EMERGENCY_CODE_AT,
        DETAIL_AT = BG_COE_EMERGENCY_DETAIL_AT - BG_COE_EMERGENCY_CODE_AT
    };
    struct bg_coe_emergencies *waiting = &node->emergencies;
    bg_value_set_at(&node->device, BG_OBJECT_ERROR_REGISTER, 0, error_register);
    waiting->error_register = error_register;
    if (waiting->count == BG_COE_MAX_EMERGENCIES)
        drop_oldest(waiting);
    uint8_t *bytes = waiting->queue[(waiting->first + waiting->count++) % BG_COE_MAX_EMERGENCIES];
    bg_put_u64(bytes, code);
    bytes[REGISTER_AT] = error_register;
    if (detail)
        bg_copy(bytes + DETAIL_AT, detail, sizeof waiting->queue[0] - DETAIL_AT);
}

size_t bg_coe_emergency_take(bg_coe *node, uint8_t *reply) {
    struct bg_coe_emergencies *waiting = &node->emergencies;
    if (waiting->count == 0)
        return 0;
    bg_coe_put_service(reply, BG_COE_EMERGENCY);
    bg_copy(reply + BG_COE_EMERGENCY_CODE_AT, waiting->queue[waiting->first],
            sizeof waiting->queue[0]);
    drop_oldest(waiting);
    return BG_COE_EMERGENCY_LENGTH;
}
