/* The EtherCAT mailbox, and CANopen over EtherCAT (CoE) within it. Names that end in _AT are
 * offsets from the start of the mailbox. */
#ifndef BG_CORE_COE_H
#define BG_CORE_COE_H

#include "core/bytes.h"

enum {
    BG_MAILBOX_LENGTH_AT = 0, /* of what follows the header */
    BG_MAILBOX_ADDRESS_AT = 2,
    BG_MAILBOX_CHANNEL_AT = 4,
    BG_MAILBOX_TYPE_AT = 5, /* and the counter */
    BG_MAILBOX_HEADER = 6,
    BG_MAILBOX_CHANNEL_MASK = 0x3F
};

typedef enum bg_mailbox_type {
    BG_MAILBOX_ERROR = 0,
    BG_MAILBOX_AOE = 1,
    BG_MAILBOX_EOE = 2,
    BG_MAILBOX_COE = 3,
    BG_MAILBOX_FOE = 4,
    BG_MAILBOX_SOE = 5,
    BG_MAILBOX_VOE = 15
} bg_mailbox_type;

/* An error reply is the word 1 and then one of these. */
enum {
    BG_MAILBOX_ERROR_DETAIL_AT = 8,
    BG_MAILBOX_ERROR_LENGTH = 4,

    BG_MAILBOX_ERROR_SYNTAX = 1,
    BG_MAILBOX_ERROR_PROTOCOL = 2,
    BG_MAILBOX_ERROR_CHANNEL = 3,
    BG_MAILBOX_ERROR_SERVICE = 4,
    BG_MAILBOX_ERROR_HEADER = 5,
    BG_MAILBOX_ERROR_TOO_SHORT = 6,
    BG_MAILBOX_ERROR_MEMORY = 7,
    BG_MAILBOX_ERROR_SIZE = 8
};

static inline unsigned bg_mailbox_type_of(const uint8_t *mailbox) {
    return mailbox[BG_MAILBOX_TYPE_AT] & 0x0FU;
}

static inline unsigned bg_mailbox_counter(const uint8_t *mailbox) {
    return mailbox[BG_MAILBOX_TYPE_AT] >> 4 & 7U;
}

/* The counter runs from 1 to 7; 0 means that the sender does not count. */
static inline uint8_t bg_mailbox_next_counter(unsigned counter) {
    return (uint8_t)(counter % 7 + 1);
}

static inline void bg_mailbox_put_header(uint8_t *mailbox, size_t length, bg_mailbox_type type,
                                         unsigned counter) {
    bg_put_u32(mailbox, (uint16_t)length);
    mailbox[BG_MAILBOX_CHANNEL_AT] = 0;
    mailbox[BG_MAILBOX_TYPE_AT] = (uint8_t)((unsigned)type | counter << 4);
}

typedef enum bg_coe_service {
    BG_COE_EMERGENCY = 1,
    BG_COE_SDO_REQUEST = 2, /* also an abort, in either direction */
    BG_COE_SDO_RESPONSE = 3,
    BG_COE_SDO_INFORMATION = 8
} bg_coe_service;

enum {
    BG_COE_HEADER_AT = 6,
    BG_COE_HEADER = 2,
    BG_COE_EMERGENCY_CODE_AT = 8,
    BG_COE_EMERGENCY_REGISTER_AT = 10,
    BG_COE_EMERGENCY_DETAIL_AT = 11, /* five bytes */
    BG_COE_EMERGENCY_LENGTH = 10,
    BG_COE_EMERGENCY_TO_SAFEOP = 0xA000, /* codes for a refused transition */
    BG_COE_EMERGENCY_TO_OP = 0xA001
};

static inline unsigned bg_coe_service_of(const uint8_t *mailbox) {
    return mailbox[BG_COE_HEADER_AT + 1] >> 4;
}

static inline void bg_coe_put_service(uint8_t *mailbox, bg_coe_service service) {
    bg_put_u16(mailbox + BG_COE_HEADER_AT, (uint16_t)((unsigned)service << 12));
}

/* SDO. */
enum {
    BG_COE_COMMAND_AT = 8,
    BG_COE_INDEX_AT = 9,
    BG_COE_SUBINDEX_AT = 11,
    BG_COE_VALUE_AT = 12,  /* expedited data, the total size, or an abort code */
    BG_COE_DATA_AT = 16,   /* of a normal transfer */
    BG_COE_SEGMENT_AT = 9, /* a segment's data */
    BG_COE_SDO_LENGTH = 10,
    BG_COE_SHORT_SDO_LENGTH = 6, /* some leave out the unused value */
    BG_COE_MIN_SEGMENT = 7,

    BG_COE_COMMAND_MASK = 0xE0,
    BG_COE_DOWNLOAD_SEGMENT = 0x00,
    BG_COE_DOWNLOAD = 0x20,
    BG_COE_UPLOAD = 0x40,
    BG_COE_UPLOAD_SEGMENT = 0x60,
    BG_COE_ABORT = 0x80,
    BG_COE_UPLOAD_SEGMENT_REPLY = 0x00,
    BG_COE_DOWNLOAD_SEGMENT_REPLY = 0x20,
    BG_COE_UPLOAD_REPLY = 0x40,
    BG_COE_DOWNLOAD_REPLY = 0x60,

    BG_COE_SIZE_GIVEN = 0x01, /* in the first command; bits 2-3 count unused bytes of 4 */
    BG_COE_EXPEDITED = 0x02,
    BG_COE_COMPLETE_ACCESS = 0x10,
    BG_COE_LAST_SEGMENT = 0x01, /* in a segment's; bits 1-3 count unused bytes of 7 */
    BG_COE_TOGGLE = 0x10
};

/* SDO information. */
enum {
    BG_INFO_OPCODE_AT = 8,
    BG_INFO_FRAGMENTS_AT = 10, /* still to come */
    BG_INFO_DATA_AT = 12,
    BG_INFO_INCOMPLETE = 0x80,

    BG_INFO_LIST = 1, /* list type(2); the first reply repeats it, and indexes follow */
    BG_INFO_LIST_REPLY = 2,
    BG_INFO_OBJECT = 3,       /* index(2) */
    BG_INFO_OBJECT_REPLY = 4, /* index(2), type(2), highest sub-index, object code, name */
    BG_INFO_ENTRY = 5,        /* index(2), sub-index, value info */
    BG_INFO_ENTRY_REPLY = 6,  /* the same, type(2), bits(2), access(2), values, name */
    BG_INFO_ERROR = 7,        /* abort code(4) */
    BG_INFO_OBJECT_NAME_AT = 18,
    BG_INFO_ENTRY_VALUES_AT = 22,

    BG_INFO_LIST_COUNTS = 0, /* the lengths of the five lists */
    BG_INFO_LIST_ALL = 1,
    BG_INFO_LIST_RX_MAPPABLE = 2,
    BG_INFO_LIST_TX_MAPPABLE = 3,
    BG_INFO_LIST_BACKUP = 4,
    BG_INFO_LIST_SETTINGS = 5,

    BG_INFO_VALUE_UNIT = 0x08, /* value info: what comes before the name */
    BG_INFO_VALUE_DEFAULT = 0x10,
    BG_INFO_VALUE_MINIMUM = 0x20,
    BG_INFO_VALUE_MAXIMUM = 0x40,

    BG_INFO_READ = 0x0007, /* access: a bit each for PREOP, SAFEOP and OP */
    BG_INFO_WRITE = 0x0038,
    BG_INFO_WRITE_PREOP = 0x0008,
    BG_INFO_RX_MAPPABLE = 0x0040,
    BG_INFO_TX_MAPPABLE = 0x0080,
    BG_INFO_BACKUP = 0x0100
};

/* Objects that only CoE has. */
enum {
    BG_OBJECT_BACKUP = 0x10F0,
    BG_OBJECT_ERROR_SETTINGS = 0x10F1,
    BG_OBJECT_TIMESTAMP = 0x10F8,
    BG_OBJECT_LAST_TPDO_MAPPING = 0x1BFF,
    BG_OBJECT_SM_TYPES = 0x1C00,
    BG_OBJECT_SM_ASSIGNMENT = 0x1C10, /* plus the SyncManager's number */
    BG_OBJECT_OUTPUT_ASSIGNMENT = 0x1C12,
    BG_OBJECT_INPUT_ASSIGNMENT = 0x1C13,
    BG_OBJECT_OUTPUT_SYNC = 0x1C32,
    BG_OBJECT_INPUT_SYNC = 0x1C33
};

/* In 1C00h and in the SII. */
typedef enum bg_sm_type {
    BG_SM_TYPE_UNUSED = 0,
    BG_SM_TYPE_MAILBOX_OUT = 1,
    BG_SM_TYPE_MAILBOX_IN = 2,
    BG_SM_TYPE_OUTPUTS = 3,
    BG_SM_TYPE_INPUTS = 4
} bg_sm_type;

#endif
