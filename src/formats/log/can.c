/* CAN frames as the log formats have them. */
#include <linux/can.h>
#include <linux/can/error.h>
#include <string.h>

#include "formats/log/reader.h"

uint16_t bg_log_dlc_length(uint32_t dlc, bool is_fd) {
    static const uint8_t fd_lengths[] = {12, 16, 20, 24, 32, 48, 64};
    if (dlc <= BG_LOG_CAN_BYTES)
        return (uint16_t)dlc;
    if (!is_fd)
        return BG_LOG_CAN_BYTES;
    return dlc - 9 < sizeof fd_lengths ? fd_lengths[dlc - 9] : BG_LOG_FD_BYTES;
}

void bg_log_set_can_id(bg_frame *frame, uint32_t can_id) {
    frame->id = can_id & CAN_EFF_MASK;
    if (can_id & CAN_ERR_FLAG) {
        frame->flags |= BG_FRAME_ERROR;
        return;
    }
    if (can_id & CAN_EFF_FLAG)
        frame->flags |= BG_FRAME_EXTENDED;
    if (can_id & CAN_RTR_FLAG)
        frame->flags |= BG_FRAME_REMOTE;
}

bool bg_log_parse_can_id(bg_span word, bg_frame *frame) {
    uint32_t id = 0;
    if ((word.size != 3 && word.size != 8) || !bg_span_number(word, 16, &id))
        return false;
    bg_log_set_can_id(frame, word.size == 8 ? id | CAN_EFF_FLAG : id);
    return true;
}

void bg_log_set_bus_error(bg_log *log, bg_frame *frame) {
    memset(log->data, 0, CAN_ERR_DLC);
    frame->data = log->data;
    frame->id = CAN_ERR_BUSERROR;
    frame->length = CAN_ERR_DLC;
    frame->flags = BG_FRAME_ERROR;
}

bool bg_log_can_is_valid(const bg_frame *frame) {
    uint32_t mask =
        frame->flags & (BG_FRAME_EXTENDED | BG_FRAME_ERROR) ? CAN_EFF_MASK : CAN_SFF_MASK;
    return frame->time_ns <= INT64_MAX && frame->id <= mask &&
           frame->length <= (frame->flags & BG_FRAME_FD ? BG_LOG_FD_BYTES : BG_LOG_CAN_BYTES);
}
