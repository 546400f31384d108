/* The packets of a capture, be it pcap or pcapng. */
#ifndef BG_FORMATS_LOG_PACKET_H
#define BG_FORMATS_LOG_PACKET_H

#include "core/bytes.h"
#include "formats/log/reader.h"

enum {
    BG_LINKTYPE_ETHERNET = 1,
    BG_LINKTYPE_LINUX_SLL = 113,
    BG_LINKTYPE_CAN_SOCKETCAN = 227,
    BG_LINKTYPE_LINUX_SLL2 = 276
};

enum {
    BG_PCAPNG_SECTION = 0x0A0D0D0A,
    BG_PCAPNG_INTERFACE = 1,
    BG_PCAPNG_OLD_PACKET = 2,
    BG_PCAPNG_SIMPLE_PACKET = 3,
    BG_PCAPNG_STATISTICS = 5,
    BG_PCAPNG_PACKET = 6,
    BG_PCAPNG_BYTE_ORDER = 0x1A2B3C4D,
    BG_PCAPNG_INTERFACE_NAME = 2,
    BG_PCAPNG_TIME_RESOLUTION = 9,
    BG_PCAPNG_TIME_OFFSET = 14
};

enum {
    BG_CAPTURED_FD = 0x04 /* in the flags of a SocketCAN frame */
};

typedef struct bg_captured {
    uint32_t link_type;
    bool big_endian;   /* the machine that captured it */
    bg_span interface; /* its name, which may be empty */
    uint32_t interface_number;
    uint64_t time_ns;
    const uint8_t *bytes;
    size_t size, original_size;
    uint64_t record_at, record_size; /* for a warning */
} bg_captured;

/* Where an EtherCAT frame is put together if it came with other headers than the plain one. */
typedef struct bg_ethernet_room {
    uint8_t bytes[14 + 2 + 2047];
} bg_ethernet_room;

/* Returns whether the packet is a CAN or EtherCAT frame. Reports one that is damaged. */
bool bg_log_read_packet(bg_log *log, const bg_captured *packet, bg_ethernet_room *room,
                        bg_frame *frame);

static inline uint16_t bg_ordered_u16(const uint8_t *bytes, bool big_endian) {
    return big_endian ? __builtin_bswap16(bg_get_u16(bytes)) : bg_get_u16(bytes);
}

static inline uint32_t bg_ordered_u32(const uint8_t *bytes, bool big_endian) {
    return big_endian ? __builtin_bswap32(bg_get_u32(bytes)) : bg_get_u32(bytes);
}

#endif
