/* Hands frames and time to the services. */
#include "device/canopen/services.h"

enum {
    NO_SYNC = 0xFFFF
};

void bg_canopen_start(bg_canopen *node, const bg_canopen_firmware *firmware, void *data,
                      const bg_port *port, uint64_t now_ns) {
    bg_clear(node, sizeof *node);
    node->device.firmware = &firmware->common;
    node->device.port = port;
    node->device.data = data;
    node->device.now_ns = now_ns;
    node->device.apply = bg_canopen_apply;
    node->lss.due_ns = BG_NEVER;
    bg_nmt_reset_node(node);
}

void bg_canopen_refresh(bg_canopen *node) {
    uint32_t sync = bg_value_at(&node->device, BG_OBJECT_SYNC_COB_ID, 0, BG_COB_EXTENDED);
    node->sync_id = sync & BG_COB_EXTENDED ? NO_SYNC : sync & BG_COB_ID_MASK;
    bg_heartbeat_refresh(node);
    bg_tpdo_refresh(node);
    bg_canopen_wake(node, 0);
}

void bg_canopen_receive(bg_canopen *node, const bg_can_frame *frame, uint64_t now_ns) {
    node->device.now_ns = now_ns;
    /* An answer shows the effect of every write before it, even within one batch of frames. */
    bg_device_measure(&node->device);
    if (frame->id == node->sync_id) {
        bg_tpdo_sync(node, frame);
    } else if (frame->id == BG_COB_SDO_REQUEST + node->device.node_id) {
        if (bg_canopen_is_talking(node))
            bg_sdo_server_receive(node, frame);
    } else if (frame->id == BG_COB_NMT) {
        bg_nmt_receive(node, frame);
    } else if (frame->id == BG_COB_LSS_REQUEST && bg_canopen_firmware_of(node)->lss.serve) {
        bg_canopen_wake(node, bg_canopen_firmware_of(node)->lss.serve(node, frame));
    }
}

void bg_canopen_wake(bg_canopen *node, uint64_t due_ns) {
    node->due_ns = bg_earlier(node->due_ns, due_ns);
}

uint64_t bg_canopen_process(bg_canopen *node, uint64_t now_ns) {
    node->device.now_ns = now_ns;
    bg_device_measure(&node->device);
    if (now_ns >= node->due_ns) {
        node->due_ns = BG_NEVER;
        if (now_ns >= node->lss.due_ns)
            bg_canopen_firmware_of(node)->lss.serve(node, NULL);
        bg_canopen_wake(node, node->lss.due_ns);
        bg_canopen_wake(node, bg_emcy_process(node));
        bg_canopen_wake(node, bg_tpdo_process(node));
        bg_canopen_wake(node, bg_sdo_server_process(node));
        bg_canopen_wake(node, bg_heartbeat_process(node));
    }
    return bg_later(now_ns, bg_earlier(node->due_ns, node->device.process_due_ns));
}
