/* Names for the communication objects that both buses and both ends share (CiA 301). */
#ifndef BG_CORE_OBJECTS_H
#define BG_CORE_OBJECTS_H

#include <stdint.h>

enum {
    BG_OBJECT_DEVICE_TYPE = 0x1000,
    BG_OBJECT_ERROR_REGISTER = 0x1001,
    BG_OBJECT_ERROR_HISTORY = 0x1003,
    BG_OBJECT_SYNC_COB_ID = 0x1005,
    BG_OBJECT_DEVICE_NAME = 0x1008,
    BG_OBJECT_STORE = 0x1010,
    BG_OBJECT_RESTORE = 0x1011,
    BG_OBJECT_EMCY_COB_ID = 0x1014,
    BG_OBJECT_EMCY_INHIBIT = 0x1015,
    BG_OBJECT_HEARTBEAT = 0x1017,
    BG_OBJECT_IDENTITY = 0x1018,
    BG_OBJECT_ERROR_BEHAVIOUR = 0x1029,
    BG_OBJECT_RPDO_PARAMETER = 0x1400,
    BG_OBJECT_RPDO_MAPPING = 0x1600,
    BG_OBJECT_TPDO_PARAMETER = 0x1800,
    BG_OBJECT_TPDO_MAPPING = 0x1A00,
    BG_OBJECT_NMT_STARTUP = 0x1F80,
    BG_FIRST_COMMUNICATION_OBJECT = 0x1000,
    BG_LAST_COMMUNICATION_OBJECT = 0x1FFF
};

enum {
    BG_IDENTITY_VENDOR = 1,
    BG_IDENTITY_PRODUCT = 2,
    BG_IDENTITY_REVISION = 3,
    BG_IDENTITY_SERIAL = 4
};

enum {
    BG_PDO_COB_ID = 1,
    BG_PDO_TRANSMISSION = 2,
    BG_PDO_INHIBIT = 3, /* 100 us */
    BG_PDO_EVENT_TIMER = 5,
    BG_PDO_SYNC_START = 6
};

/* Four letters, the first in the lowest byte. */
#define BG_SIGNATURE_SAVE UINT32_C(0x65766173)
#define BG_SIGNATURE_LOAD UINT32_C(0x64616F6C)
#define BG_SIGNATURE_ZERO UINT32_C(0x6F72657A)

/* A PDO mapping entry. */
#define BG_MAPPING(index, subindex, bits) ((uint32_t)(index) << 16 | (subindex) << 8 | (bits))

static inline uint16_t bg_mapping_index(uint32_t mapping) {
    return (uint16_t)(mapping >> 16);
}

static inline uint8_t bg_mapping_subindex(uint32_t mapping) {
    return (uint8_t)(mapping >> 8);
}

static inline uint8_t bg_mapping_bits(uint32_t mapping) {
    return (uint8_t)mapping;
}

#endif
