/* The NMT state machine and the two resets (CiA 301, 7.3.2). */
#include "device/canopen/services.h"
#include "device/store.h"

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

static void reload_node(bg_canopen *node) {
    static const bg_selection everything = {0, UINT16_MAX, 0};
    bg_device *device = &node->device;
    bool intact = bg_load_selection(device, &everything);
    take_address(node);
    /* The node ID is among the stored values, and the COB-IDs depend on it. */
    if (device->node_id != node->lss.pending.node_id) {
        device->node_id = node->lss.pending.node_id;
        intact = bg_load_selection(device, &everything);
    }
    node->emcy.device_errors = 0;
    node->emcy.inhibited_until_ns = device->busy_until_ns = 0;
    if (!intact)
        bg_canopen_emergency(node, EMCY_DATA_SET, GENERIC_ERROR, NULL);
    if (device->firmware->start)
        device->firmware->start(device);
}

void bg_nmt_reset(bg_canopen *node, bool whole_node) {
    const bg_canopen_firmware *firmware = bg_canopen_firmware_of(node);
    bg_device *device = &node->device;
    bool powering_on = device->node_id == 0;
    if (firmware->before_reset && !powering_on)
        firmware->before_reset(node, whole_node);
    enter(node, BG_NMT_INITIALISING);
    uint8_t errors = bg_emcy_device_errors(node);
    node->lss.configuring = node->emcy.waiting = node->emcy.communication_error = false;
    if (whole_node) {
        reload_node(node);
    } else {
        static const bg_selection communication = {BG_FIRST_COMMUNICATION_OBJECT,
                                                   BG_LAST_COMMUNICATION_OBJECT, 0};
        device->node_id = node->lss.pending.node_id;
        bg_load_selection(device, &communication);
        /* The device's own faults are still there, so 1001h goes on showing them. */
        bg_value_set_at(device, BG_OBJECT_ERROR_REGISTER, 0, errors);
    }
    device->process_due_ns = 0;
    boot_up(node);
}

void bg_nmt_receive(bg_canopen *node, const bg_can_frame *frame) {
    if (frame->length != 2 || node->state == BG_NMT_INITIALISING ||
        (frame->data[1] != 0 && frame->data[1] != node->device.node_id))
        return;
    uint8_t command = frame->data[0];
    if (command == BG_NMT_RESET_NODE || command == BG_NMT_RESET_COMMUNICATION)
        bg_nmt_reset(node, command == BG_NMT_RESET_NODE);
    else if (command == BG_NMT_START)
        enter(node, BG_NMT_OPERATIONAL);
    else if (command == BG_NMT_STOP)
        enter(node, BG_NMT_STOPPED);
    else if (command == BG_NMT_ENTER_PRE_OPERATIONAL)
        enter(node, BG_NMT_PRE_OPERATIONAL);
}

void bg_canopen_react(bg_canopen *node, bg_error_behaviour behaviour) {
    if (behaviour == BG_ON_ERROR_PRE_OPERATIONAL && node->state == BG_NMT_OPERATIONAL)
        enter(node, BG_NMT_PRE_OPERATIONAL);
    else if (behaviour == BG_ON_ERROR_STOP && node->state != BG_NMT_INITIALISING)
        enter(node, BG_NMT_STOPPED);
}
