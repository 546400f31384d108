/* Hands frames and time to the services. */
#include "device/canopen/services.h"

enum {
    NO_SYNC = 0xFFFF
};

void bg_canopen_start(bg_canopen *node, const bg_canopen_firmware *firmware, void *data,
                      const bg_port *port, uint64_t now_ns) {
    /* Volatile, or this alone would link a memset() that is ten times its size. */
    for (size_t i = 0; i < sizeof *node; i++)
        ((volatile uint8_t *)node)[i] = 0;
    node->device.firmware = &firmware->common;
    node->device.port = port;
    node->device.data = data;
    node->device.now_ns = now_ns;
    node->device.apply = bg_canopen_apply;
    bg_nmt_reset(node, true);
}

void bg_canopen_send(const bg_canopen *node, const bg_can_frame *frame) {
    if (!node->lss.silent)
        node->device.port->can_send(node->device.port->context, frame);
}

void bg_canopen_refresh(bg_canopen *node) {
    uint32_t sync = bg_value_at(&node->device, BG_OBJECT_SYNC_COB_ID, 0, BG_COB_EXTENDED);
    node->sync_id = sync & BG_COB_EXTENDED ? NO_SYNC : sync & BG_COB_ID_MASK;
    bg_heartbeat_refresh(node);
    bg_tpdo_refresh(node);
    bg_canopen_wake(node);
}

static BG_APART void advance(bg_canopen *node, uint64_t now_ns) {
    node->device.now_ns = now_ns;
    bg_device_measure(&node->device);
}

void bg_canopen_receive(bg_canopen *node, const bg_can_frame *frame, uint64_t now_ns) {
    /* An answer shows the effect of every write before it, even within one batch of frames. */
    advance(node, now_ns);
    if (frame->id == node->sync_id) {
        if (frame->length <= 1)
            bg_tpdo_process(node, frame);
    } else if (frame->id == BG_COB_SDO_REQUEST + node->device.node_id) {
        if (frame->length == 8 && bg_canopen_is_talking(node))
            bg_sdo_server_receive(node, &node->sdo, frame);
    } else if (frame->id == BG_COB_NMT) {
        bg_nmt_receive(node, frame);
    } else if (frame->id == BG_COB_LSS_REQUEST && bg_canopen_firmware_of(node)->lss.serve) {
        bg_canopen_firmware_of(node)->lss.serve(node, frame);
    }
}

uint64_t bg_canopen_process(bg_canopen *node, uint64_t now_ns) {
    advance(node, now_ns);
    if (now_ns >= node->due_ns) {
        node->due_ns = BG_NEVER;
        if (node->lss.silent)
            bg_canopen_firmware_of(node)->lss.serve(node, NULL);
        bg_emcy_process(node);
        bg_tpdo_process(node, NULL);
        bg_sdo_server_process(node, &node->sdo);
        bg_heartbeat_process(node);
    }
    return bg_later(now_ns, bg_earlier(node->due_ns, node->device.process_due_ns));
}
