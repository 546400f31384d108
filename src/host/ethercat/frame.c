#include "host/ethercat/frame.h"

void bg_ecat_frame_begin(bg_ecat_frame *frame) {
    uint8_t source[6];
    bg_put_uint(source, sizeof source, BG_ECAT_SOURCE);
    bg_ecat_begin_frame(&frame->writer, frame->bytes, source);
    bg_ecat_add_datagram(&frame->writer, BG_ECAT_BRD, 0, bg_ecat_station(0, BG_ESC_AL_STATUS), 2);
    bg_ecat_add_datagram(&frame->writer, BG_ECAT_BRD, 0,
                         bg_ecat_station(0, bg_sm_register(BG_ECAT_SM_ANSWERS, BG_SM_STATUS)), 1);
}

void bg_ecat_frame_end(bg_ecat_frame *frame) {
    frame->used = frame->writer.size;
    frame->size = bg_ecat_end_frame(&frame->writer);
}
