/* The mailbox: one request at a time, one message out at a time, and the last one again on
 * request. */
#include "device/coe/services.h"

static void set_pdi_control(const bg_coe *node, unsigned number, unsigned value) {
    bg_coe_poke(node, bg_sm_register(number, BG_SM_PDI_CONTROL), 1, value);
}

static uint8_t repeat_request(const bg_coe *node) {
    return (uint8_t)(bg_coe_peek(node, bg_sm_register(BG_COE_SM_REPLIES, BG_SM_ACTIVATE), 1) &
                     BG_SM_REPEAT);
}

void bg_coe_mailbox_enable(bg_coe *node, bool on) {
    unsigned control = on ? 0 : BG_SM_DEACTIVATED;
    bg_clear(&node->mailbox, sizeof node->mailbox);
    node->serving = false;
    node->transfer.direction = 0;
    node->list.fragments = 0;
    node->mailbox.repeat_bit = repeat_request(node);
    set_pdi_control(node, BG_COE_SM_REQUESTS, control);
    set_pdi_control(node, BG_COE_SM_REPLIES, control | node->mailbox.repeat_bit);
}

static void hold(bg_coe *node, size_t length, bg_mailbox_type type) {
    struct bg_coe_mailbox *mailbox = &node->mailbox;
    if (length == 0)
        return;
    mailbox->counter = bg_mailbox_next_counter(mailbox->counter);
    bg_mailbox_put_header(mailbox->outgoing, length, type, mailbox->counter);
    mailbox->stage = BG_COE_MAILBOX_HELD;
}

/* Returns a mailbox error, or 0 for a request that a service can take. */
static uint16_t check(const uint8_t *request, size_t length) {
    if (length > BG_COE_MAILBOX_SIZE - BG_MAILBOX_HEADER)
        return BG_MAILBOX_ERROR_SIZE;
    if (request[BG_MAILBOX_CHANNEL_AT] & BG_MAILBOX_CHANNEL_MASK)
        return BG_MAILBOX_ERROR_CHANNEL;
    if (bg_mailbox_type_of(request) != BG_MAILBOX_COE)
        return BG_MAILBOX_ERROR_PROTOCOL;
    if (length < BG_COE_HEADER)
        return BG_MAILBOX_ERROR_TOO_SHORT;
    if (bg_coe_service_of(request) != BG_COE_SDO_REQUEST &&
        bg_coe_service_of(request) != BG_COE_SDO_INFORMATION)
        return BG_MAILBOX_ERROR_SERVICE;
    return length < BG_COE_SHORT_SDO_LENGTH ? BG_MAILBOX_ERROR_TOO_SHORT : 0;
}

static void take_request(bg_coe *node) {
    struct bg_coe_mailbox *mailbox = &node->mailbox;
    uint8_t request[BG_COE_MAILBOX_SIZE];
    bg_coe_read(node, BG_COE_REQUESTS_START, request, sizeof request);
    unsigned counter = bg_mailbox_counter(request);
    if (counter && counter == mailbox->request_counter)
        return; /* sent again because the master missed the frame's return */
    mailbox->request_counter = (uint8_t)counter;
    node->list.fragments = 0;

    uint8_t *reply = mailbox->outgoing;
    size_t length = bg_get_u16(request + BG_MAILBOX_LENGTH_AT);
    uint16_t error = check(request, length);
    bg_clear(reply, BG_COE_MAILBOX_SIZE);
    if (error) {
        bg_put_u16(reply + BG_MAILBOX_HEADER, 1);
        bg_put_u16(reply + BG_MAILBOX_ERROR_DETAIL_AT, error);
        hold(node, BG_MAILBOX_ERROR_LENGTH, BG_MAILBOX_ERROR);
        return;
    }
    length = bg_coe_service_of(request) == BG_COE_SDO_REQUEST
                 ? bg_coe_sdo_serve(node, request, length, reply)
                 : bg_coe_information_serve(node, request, length, reply);
    if (node->state == BG_AL_INIT) /* a write hook has given up */
        return;
    hold(node, length, BG_MAILBOX_COE);
    uint32_t service_ns = bg_coe_has_inputs(node) ? bg_coe_firmware_of(node)->service_ns : 0;
    mailbox->ready_ns = bg_later(node->device.busy_until_ns, node->device.now_ns + service_ns);
    node->serving = length && mailbox->ready_ns > node->device.now_ns;
    node->inputs.stale |= node->serving;
}

static void note_delivery(bg_coe *node) {
    struct bg_coe_mailbox *mailbox = &node->mailbox;
    bg_coe_poke(node, BG_COE_REPLIES_START, 1, 0); /* clears the event */
    if (mailbox->repeating) {
        mailbox->repeating = false;
    } else if (mailbox->stage == BG_COE_MAILBOX_POSTED) {
        bg_copy(mailbox->delivered, mailbox->outgoing, BG_COE_MAILBOX_SIZE);
        mailbox->has_delivered = true;
        mailbox->stage = BG_COE_MAILBOX_IDLE;
    }
}

/* The master read a message and lost the frame. A newer one makes way, and follows later. */
static void serve_repeat(bg_coe *node) {
    struct bg_coe_mailbox *mailbox = &node->mailbox;
    uint8_t request = repeat_request(node);
    if (request == mailbox->repeat_bit)
        return;
    if (mailbox->has_delivered && !mailbox->repeating) {
        if (mailbox->stage == BG_COE_MAILBOX_POSTED) {
            set_pdi_control(node, BG_COE_SM_REPLIES, mailbox->repeat_bit | BG_SM_DEACTIVATED);
            set_pdi_control(node, BG_COE_SM_REPLIES, mailbox->repeat_bit);
            mailbox->stage = BG_COE_MAILBOX_HELD;
        }
        bg_coe_write(node, BG_COE_REPLIES_START, mailbox->delivered, BG_COE_MAILBOX_SIZE);
        mailbox->repeating = true;
    }
    mailbox->repeat_bit = request;
    set_pdi_control(node, BG_COE_SM_REPLIES, request);
}

void bg_coe_mailbox_receive(bg_coe *node, unsigned events) {
    if (events & BG_COE_EVENT_REPLY_READ)
        note_delivery(node);
    if (events & BG_AL_EVENT_SM_CHANGE)
        serve_repeat(node);
    if (node->serving && node->device.now_ns >= node->mailbox.ready_ns) {
        node->serving = false;
        node->inputs.stale = true;
    }
    if (events & BG_COE_EVENT_REQUEST && node->mailbox.stage == BG_COE_MAILBOX_IDLE)
        take_request(node);
}

void bg_coe_mailbox_send(bg_coe *node) {
    struct bg_coe_mailbox *mailbox = &node->mailbox;
    if (mailbox->repeating || node->serving)
        return;
    if (mailbox->stage == BG_COE_MAILBOX_IDLE) {
        bg_clear(mailbox->outgoing, BG_COE_MAILBOX_SIZE);
        hold(node,
             node->list.fragments ? bg_coe_information_continue(node, mailbox->outgoing)
                                  : bg_coe_emergency_take(node, mailbox->outgoing),
             BG_MAILBOX_COE);
    }
    if (mailbox->stage == BG_COE_MAILBOX_HELD) {
        bg_coe_write(node, BG_COE_REPLIES_START, mailbox->outgoing, BG_COE_MAILBOX_SIZE);
        mailbox->stage = BG_COE_MAILBOX_POSTED;
    }
}
