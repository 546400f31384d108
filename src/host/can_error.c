#include "host/can_error.h"

#include <linux/can/error.h>

bool bg_can_error_is_bus_off(const bg_frame *frame) {
    return frame->id & CAN_ERR_BUSOFF;
}

static unsigned controller_state(const bg_frame *frame) {
    return frame->id & CAN_ERR_CRTL && frame->length > 1 ? frame->data[1] : 0;
}

bool bg_can_error_loses_frames(const bg_frame *frame) {
    return frame->id & CAN_ERR_RESTARTED || controller_state(frame) & CAN_ERR_CRTL_RX_OVERFLOW;
}

const char *bg_can_error_text(const bg_frame *frame) {
    unsigned controller = controller_state(frame);
    if (frame->id & CAN_ERR_BUSOFF)
        return "the CAN controller is bus-off; check the bit rate, the wiring and both "
               "terminators. "
               "If it stays so: sudo ip link set INTERFACE type can restart";
    if (frame->id & CAN_ERR_RESTARTED)
        return "the CAN controller has restarted after bus-off";
    if (frame->id & (CAN_ERR_ACK | CAN_ERR_TX_TIMEOUT))
        return "no device acknowledges our frames; check their power, the wiring and the bit rate";
    if (controller & (CAN_ERR_CRTL_RX_OVERFLOW | CAN_ERR_CRTL_TX_OVERFLOW))
        return "the CAN controller's buffer overflowed, and frames were lost";
    if (controller & CAN_ERR_CRTL_ACTIVE)
        return "the CAN controller is error-active again";
    if (controller)
        return "the CAN controller counts many errors; check the bit rate and both terminators";
    if (frame->id & CAN_ERR_TRX)
        return "the CAN transceiver reports an open or shorted wire";
    return "a frame on the bus was damaged; check the bit rate and both terminators";
}
