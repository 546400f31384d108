/* CANopen on the wire (CiA 301). */
#ifndef BG_CORE_CANOPEN_H
#define BG_CORE_CANOPEN_H

#include <stdint.h>

/* The predefined connection set. Add the node ID to those from EMCY to HEARTBEAT. */
enum {
    BG_COB_NMT = 0x000,
    BG_COB_SYNC = 0x080,
    BG_COB_EMCY = 0x080,
    BG_COB_TPDO1 = 0x180,
    BG_COB_SDO_ANSWER = 0x580,
    BG_COB_SDO_REQUEST = 0x600,
    BG_COB_HEARTBEAT = 0x700,
    BG_COB_LSS_ANSWER = 0x7E4,
    BG_COB_LSS_REQUEST = 0x7E5,
    BG_COB_FUNCTION_MASK = 0x780,
    BG_COB_ID_MASK = 0x7FF,
    BG_MAX_NODE_ID = 127
};

/* Flags in a COB-ID object. */
#define BG_COB_INVALID UINT32_C(0x80000000)
#define BG_COB_NO_RTR UINT32_C(0x40000000)
#define BG_COB_EXTENDED UINT32_C(0x20000000)

enum {
    BG_NMT_START = 0x01,
    BG_NMT_STOP = 0x02,
    BG_NMT_ENTER_PRE_OPERATIONAL = 0x80,
    BG_NMT_RESET_NODE = 0x81,
    BG_NMT_RESET_COMMUNICATION = 0x82
};

/* Transmission types: up to LAST_SYNC, every nth SYNC; from FIRST_EVENT, timer or event. */
enum {
    BG_TRANSMIT_LAST_SYNC = 240,
    BG_TRANSMIT_FIRST_EVENT = 254
};

/* The first byte of an SDO, on CAN and in CoE. */
enum {
    BG_SDO_COMMAND_MASK = 0xE0,
    /* From the client. */
    BG_SDO_DOWNLOAD_SEGMENT = 0x00,
    BG_SDO_DOWNLOAD = 0x20,
    BG_SDO_UPLOAD = 0x40,
    BG_SDO_UPLOAD_SEGMENT = 0x60,
    BG_SDO_ABORT = 0x80, /* from either end */
    BG_SDO_BLOCK_UPLOAD = 0xA0,
    BG_SDO_BLOCK_DOWNLOAD = 0xC0,
    /* From the server. */
    BG_SDO_UPLOAD_SEGMENT_ANSWER = 0x00,
    BG_SDO_DOWNLOAD_SEGMENT_ANSWER = 0x20,
    BG_SDO_UPLOAD_ANSWER = 0x40,
    BG_SDO_DOWNLOAD_ANSWER = 0x60,
    BG_SDO_BLOCK_DOWNLOAD_ANSWER = 0xA0,
    BG_SDO_BLOCK_UPLOAD_ANSWER = 0xC0,
    /* In the first frame of a transfer; bits 2-3 count the unused bytes. */
    BG_SDO_SIZED = 0x01,
    BG_SDO_EXPEDITED = 0x02,
    /* In a segment; bits 1-3 count the unused bytes. */
    BG_SDO_LAST = 0x01,
    BG_SDO_TOGGLE = 0x10
};

/* The bits that a data frame with an 11-bit identifier takes, with the gap after it but without
 * stuff bits. */
static inline unsigned bg_can_frame_bits(unsigned length) {
    return 47 + 8 * length;
}

#endif
