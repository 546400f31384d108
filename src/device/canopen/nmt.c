/* The NMT state machine and the two resets (CiA 301, 7.3.2). */
#include "device/canopen/services.h"

enum {
    STARTUP_SELF_START = 0x08, /* in 1F80h */
    EMCY_DATA_SET = 0x6300,
    GENERIC_ERROR = 0x01
};

static void enter(bg_canopen *node, bg_nmt_state state) {
    if (node->state == state)
        return;
    node->state = (uint8_t)state;
    node->device.pre_operational = state == BG_NMT_PRE_OPERATIONAL;
    if (!bg_canopen_is_talking(node))
        bg_sdo_server_drop(node);
    bg_canopen_refresh(node);
}

void bg_nmt_set_bitrate(bg_canopen *node, uint32_t bitrate) {
    const bg_port *port = node->device.port;
    if (bitrate == node->bitrate)
        return;
    node->bitrate = bitrate;
    if (port->can_set_bitrate)
        port->can_set_bitrate(port->context, bitrate);
}

static void begin_reset(bg_canopen *node, bool whole_node) {
    const bg_canopen_firmware *firmware = bg_canopen_firmware_of(node);
    bool powering_on = node->device.node_id == 0;
    if (firmware->before_reset && !powering_on)
        firmware->before_reset(node, whole_node);
    enter(node, BG_NMT_INITIALISING);
    node->lss.configuring = false;
}

static void boot_up(bg_canopen *node) {
    const bg_canopen_firmware *firmware = bg_canopen_firmware_of(node);
    if (node->device.node_id == BG_NODE_UNCONFIGURED)
        return;
    bg_heartbeat_send(node);
    enter(node, BG_NMT_PRE_OPERATIONAL);
    if (firmware->self_starts
            ? firmware->self_starts(node)
            : bg_value_at(&node->device, BG_OBJECT_NMT_STARTUP, 0, 0) & STARTUP_SELF_START)
        enter(node, BG_NMT_OPERATIONAL);
}

static void take_address(bg_canopen *node) {
    bg_can_address address = bg_canopen_firmware_of(node)->address(node);
    if (address.node_id == 0 || address.node_id > BG_MAX_NODE_ID)
        address.node_id = BG_NODE_UNCONFIGURED;
    if (!node->lss.node_id_unstored)
        node->lss.pending.node_id = address.node_id;
    if (!node->lss.bitrate_unstored)
        node->lss.pending.bitrate = address.bitrate;
    bg_nmt_set_bitrate(node, node->lss.pending.bitrate);
}

void bg_nmt_reset_node(bg_canopen *node) {
    static const bg_selection everything = {0, UINT16_MAX, 0};
    bg_device *device = &node->device;
    begin_reset(node, true);
    bool intact = bg_store_load(device, everything);
    take_address(node);
    /* The node ID is among the stored values, and the COB-IDs depend on it. */
    if (device->node_id != node->lss.pending.node_id) {
        device->node_id = node->lss.pending.node_id;
        intact = bg_store_load(device, everything);
    }
    bg_clear(&node->emcy, sizeof node->emcy);
    if (!intact)
        bg_canopen_emergency(node, EMCY_DATA_SET, GENERIC_ERROR, NULL);
    device->busy_until_ns = 0;
    if (device->firmware->start)
        device->firmware->start(device);
    device->process_due_ns = 0;
    boot_up(node);
}

void bg_nmt_reset_communication(bg_canopen *node) {
    bg_device *device = &node->device;
    begin_reset(node, false);
    /* The device's own faults are still there afterwards, so 1001h goes on showing them. */
    uint32_t errors = node->emcy.communication_error
                          ? node->emcy.device_errors
                          : bg_value_at(device, BG_OBJECT_ERROR_REGISTER, 0, 0);
    node->emcy.communication_error = false;
    node->emcy.waiting = false;
    device->node_id = node->lss.pending.node_id;
    bg_store_load(device,
                  (bg_selection){BG_FIRST_COMMUNICATION_OBJECT, BG_LAST_COMMUNICATION_OBJECT, 0});
    bg_value_set_at(device, BG_OBJECT_ERROR_REGISTER, 0, errors);
    device->process_due_ns = 0;
    boot_up(node);
}

void bg_nmt_receive(bg_canopen *node, const bg_can_frame *frame) {
    if (frame->length != 2 || node->state == BG_NMT_INITIALISING ||
        (frame->data[1] != 0 && frame->data[1] != node->device.node_id))
        return;
    switch (frame->data[0]) {
    case BG_NMT_START:
        enter(node, BG_NMT_OPERATIONAL);
        break;
    case BG_NMT_STOP:
        enter(node, BG_NMT_STOPPED);
        break;
    case BG_NMT_ENTER_PRE_OPERATIONAL:
        enter(node, BG_NMT_PRE_OPERATIONAL);
        break;
    case BG_NMT_RESET_NODE:
        bg_nmt_reset_node(node);
        break;
    case BG_NMT_RESET_COMMUNICATION:
        bg_nmt_reset_communication(node);
        break;
    default:
        break;
    }
}

void bg_canopen_react(bg_canopen *node, bg_error_behaviour behaviour) {
    if (behaviour == BG_ON_ERROR_PRE_OPERATIONAL && node->state == BG_NMT_OPERATIONAL)
        enter(node, BG_NMT_PRE_OPERATIONAL);
    else if (behaviour == BG_ON_ERROR_STOP && node->state != BG_NMT_INITIALISING)
        enter(node, BG_NMT_STOPPED);
}
