/* The EtherCAT state machine. */
#include "device/coe/services.h"

/* How long OP waits for the first SYNC pulse, beyond two periods. Masters start it 0.1 s ahead. */
#define FIRST_PULSE_NS (1500 * BG_MS)

enum {
    COMMUNICATION_ERROR = 0x11 /* in 1001h, with the general bit */
};

static void report(bg_coe *node, uint16_t code) {
    node->failed = code != BG_AL_CODE_NONE;
    bg_coe_poke(node, BG_ESC_AL_CODE, sizeof code, code);
    bg_coe_poke(node, BG_ESC_AL_STATUS, sizeof(uint16_t),
                node->state | (node->failed ? BG_AL_ERROR : 0U));
}

static void enable_inputs(const bg_coe *node, bool on) {
    bg_coe_poke(node, bg_sm_register(BG_COE_SM_INPUTS, BG_SM_PDI_CONTROL), 1,
                on ? 0 : BG_SM_DEACTIVATED);
}

/* A `length` of 0 asks for a SyncManager that is not in use. */
static bool is_set_up(const bg_coe *node, unsigned number, unsigned start, unsigned length,
                      unsigned control) {
    const unsigned essential = BG_SM_MODE_MASK | BG_SM_DIRECTION_MASK | BG_SM_PDI_EVENT;
    uint8_t sm[BG_SM_SIZE];
    bg_coe_read(node, bg_sm_register(number, 0), sm, sizeof sm);
    if ((sm[BG_SM_ACTIVATE] & BG_SM_ENABLE ? bg_get_u16(sm + BG_SM_LENGTH) : 0U) != length)
        return false;
    return length == 0 ||
           (bg_get_u16(sm + BG_SM_START) == start && !((sm[BG_SM_CONTROL] ^ control) & essential));
}

static bool mailbox_is_set_up(const bg_coe *node) {
    return is_set_up(node, BG_COE_SM_REQUESTS, BG_COE_REQUESTS_START, BG_COE_MAILBOX_SIZE,
                     BG_SM_CONTROL_MAILBOX_OUT) &&
           is_set_up(node, BG_COE_SM_REPLIES, BG_COE_REPLIES_START, BG_COE_MAILBOX_SIZE,
                     BG_SM_CONTROL_MAILBOX_IN);
}

static uint16_t check_process_data(const bg_coe *node) {
    if (!is_set_up(node, BG_COE_SM_OUTPUTS, 0, 0, 0))
        return BG_AL_CODE_OUTPUT_SM;
    if (!is_set_up(node, BG_COE_SM_INPUTS, BG_COE_INPUTS_START, node->inputs.size,
                   BG_SM_CONTROL_INPUTS))
        return BG_AL_CODE_INPUT_SM;
    return BG_AL_CODE_NONE;
}

static void enter(bg_coe *node, unsigned state) {
    node->op_due_ns = BG_NEVER;
    if (state == node->state)
        return;
    if (bg_coe_has_inputs(node) && state < BG_AL_SAFEOP) {
        enable_inputs(node, false);
        bg_coe_cycle_stop(node);
    }
    if (state == BG_AL_INIT || node->state == BG_AL_INIT)
        bg_coe_mailbox_enable(node, state != BG_AL_INIT);
    node->cycle.missed_due_ns = BG_NEVER;
    node->state = (uint8_t)state;
    node->device.pre_operational = state == BG_AL_PREOP;
    if (bg_coe_firmware_of(node)->state_changed)
        bg_coe_firmware_of(node)->state_changed(node);
}

/* The detail begins with the AL status code. The firmware's own error bits stay as they are. */
static void send_emergency(bg_coe *node, unsigned state, uint16_t code) {
    uint8_t own_errors = node->emergencies.error_register;
    uint8_t detail[5] = {0};
    bg_put_u16(detail, code);
    node->transition_failed = code != BG_AL_CODE_NONE;
    if (code)
        bg_coe_emergency(node,
                         state == BG_AL_OP ? BG_COE_EMERGENCY_TO_OP : BG_COE_EMERGENCY_TO_SAFEOP,
                         own_errors | COMMUNICATION_ERROR, detail);
    else
        bg_coe_emergency(node, 0, own_errors, NULL);
    node->emergencies.error_register = own_errors;
}

/* Ends a step up to SAFEOP or OP. */
static void conclude(bg_coe *node, unsigned state, uint16_t code) {
    enter(node, code ? node->state : state);
    if (!code && node->state == BG_AL_SAFEOP)
        bg_coe_inputs_write(node); /* they must be valid as soon as the master sees SAFEOP */
    if (code || !node->failed)     /* else the firmware has just reported an error of its own */
        report(node, code);
    if (bg_coe_firmware_of(node)->transition_emergencies && (code || node->transition_failed))
        send_emergency(node, state, code);
}

static void start_inputs(bg_coe *node) {
    uint16_t code =
        bg_coe_inputs_resolve(node) ? check_process_data(node) : BG_AL_CODE_INPUT_MAPPING;
    if (!code)
        code = bg_coe_cycle_start(node);
    if (!code)
        enable_inputs(node, true);
    conclude(node, BG_AL_SAFEOP, code);
}

void bg_coe_state_finish_op(bg_coe *node) {
    bool waits = node->cycle.pulse_event && !node->cycle.pulsing;
    conclude(node, BG_AL_OP, waits ? BG_AL_CODE_NO_SYNC : BG_AL_CODE_NONE);
}

static void refuse(bg_coe *node, uint16_t code) {
    enter(node, node->state == BG_AL_OP ? BG_AL_SAFEOP : node->state);
    report(node, code);
}

static void step_up(bg_coe *node, unsigned wanted) {
    if (wanted != 2U * node->state) { /* the states' codes are powers of two */
        refuse(node, BG_AL_CODE_INVALID_CHANGE);
    } else if (wanted == BG_AL_PREOP) {
        if (!mailbox_is_set_up(node)) {
            refuse(node, BG_AL_CODE_MAILBOX);
            return;
        }
        enter(node, BG_AL_PREOP);
        report(node, BG_AL_CODE_NONE);
    } else if (wanted == BG_AL_SAFEOP) {
        start_inputs(node);
    } else if (!node->cycle.pulse_event || node->cycle.pulsing) {
        bg_coe_state_finish_op(node);
    } else if (node->op_due_ns == BG_NEVER) {
        node->op_due_ns = node->device.now_ns + FIRST_PULSE_NS + 2 * node->cycle.period_ns;
    }
}

static void take_request(bg_coe *node) {
    unsigned control = (unsigned)bg_coe_peek(node, BG_ESC_AL_CONTROL, sizeof(uint16_t));
    unsigned wanted = control & BG_AL_STATE_MASK;
    if (node->failed && (control & BG_AL_ACKNOWLEDGE || wanted == BG_AL_INIT)) {
        bg_coe_cycle_forgive(node);
        report(node, BG_AL_CODE_NONE);
    }
    bool is_plain_state = wanted != 0 && (wanted & (wanted - 1)) == 0;
    if (is_plain_state && wanted <= node->state) {
        enter(node, wanted);
        report(node, (uint16_t)bg_coe_peek(node, BG_ESC_AL_CODE, sizeof(uint16_t)));
    } else if (node->failed) {
        return; /* no way up until the master has seen the error */
    } else if (is_plain_state) {
        step_up(node, wanted);
    } else if (wanted != BG_AL_BOOT) {
        refuse(node, BG_AL_CODE_UNKNOWN_STATE);
    } else {
        refuse(node,
               node->state == BG_AL_INIT ? BG_AL_CODE_NO_BOOTSTRAP : BG_AL_CODE_INVALID_CHANGE);
    }
}

void bg_coe_state_serve(bg_coe *node, unsigned events) {
    if (events & BG_AL_EVENT_CONTROL)
        take_request(node);
    if (!(events & BG_AL_EVENT_SM_CHANGE))
        return;
    for (unsigned number = 0; number < BG_COE_SM_COUNT; number++) /* clears the event */
        bg_coe_peek(node, bg_sm_register(number, BG_SM_ACTIVATE), 1);
    if (node->state != BG_AL_INIT && !mailbox_is_set_up(node)) {
        enter(node, BG_AL_INIT);
        report(node, BG_AL_CODE_MAILBOX);
    } else if (bg_coe_has_inputs(node)) {
        uint16_t code = check_process_data(node);
        if (code)
            bg_coe_fail(node, BG_AL_PREOP, code);
    }
}

void bg_coe_fail(bg_coe *node, bg_al_state state, uint16_t code) {
    if (!bg_coe_has_inputs(node) || state == BG_AL_BOOT || state > BG_AL_SAFEOP)
        return;
    enter(node, state);
    report(node, code ? code : BG_AL_CODE_UNSPECIFIED);
}

void bg_coe_state_start(bg_coe *node) {
    node->state = BG_AL_INIT;
    node->op_due_ns = node->cycle.missed_due_ns = node->cycle.pulse_due_ns = BG_NEVER;
    bg_coe_mailbox_enable(node, false);
    enable_inputs(node, false);
    report(node, BG_AL_CODE_NONE);
}
