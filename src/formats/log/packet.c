#include "formats/log/packet.h"

#include <linux/can.h>
#include <linux/if_ether.h>
#include <netinet/in.h>
#include <string.h>

#include "core/ethercat.h"

enum {
    TYPE_OLD_QINQ = 0x9100,
    VLAN_TAG_SIZE = 4,

    SLL_ADDRESS_AT = 6,
    SLL_TYPE_AT = 14,
    SLL_SIZE = 16,
    SLL2_INDEX_AT = 4,
    SLL2_ADDRESS_AT = 12,
    SLL2_SIZE = 20,

    IP_LEAST = 20,
    IP_FRAGMENT_AT = 6,
    IP_FRAGMENT_MASK = 0x3FFF,
    IP_PROTOCOL_AT = 9,
    UDP_SIZE = 8,

    CAN_LENGTH_AT = 4,
    CAN_DATA_AT = 8,
    CAN_LENGTH_IS_XL = 0x80
};

/* What is left of a packet as its headers come off. */
typedef struct layer {
    const uint8_t *bytes, *source_address;
    size_t size;
    uint16_t type;
} layer;

static uint16_t network_u16(const uint8_t *bytes) {
    return bg_ordered_u16(bytes, true);
}

static void peel(layer *top, size_t size, uint16_t type) {
    top->bytes += size;
    top->size -= size;
    top->type = type;
}

/* Leaves the type 0 for a link that carries neither bus. */
static layer peel_link(const bg_captured *packet) {
    const uint8_t *bytes = packet->bytes;
    layer top = {.bytes = bytes, .size = packet->size};
    if (packet->link_type == BG_LINKTYPE_CAN_SOCKETCAN) {
        top.type = ETH_P_CAN;
    } else if (packet->link_type == BG_LINKTYPE_ETHERNET && top.size >= ETH_HLEN) {
        uint16_t type = network_u16(bytes + ETH_HLEN - 2);
        top.source_address = bytes + ETH_ALEN;
        peel(&top, ETH_HLEN, type >= ETH_P_802_3_MIN ? type : 0);
    } else if (packet->link_type == BG_LINKTYPE_LINUX_SLL && top.size >= SLL_SIZE) {
        top.source_address = bytes + SLL_ADDRESS_AT;
        peel(&top, SLL_SIZE, network_u16(bytes + SLL_TYPE_AT));
    } else if (packet->link_type == BG_LINKTYPE_LINUX_SLL2 && top.size >= SLL2_SIZE) {
        top.source_address = bytes + SLL2_ADDRESS_AT;
        peel(&top, SLL2_SIZE, network_u16(bytes));
    }
    return top;
}

/* VLAN tags, and UDP, where the port has the number of the EtherType. */
static void peel_carriers(layer *top) {
    while ((top->type == ETH_P_8021Q || top->type == ETH_P_8021AD || top->type == TYPE_OLD_QINQ) &&
           top->size >= VLAN_TAG_SIZE)
        peel(top, VLAN_TAG_SIZE, network_u16(top->bytes + 2));
    if (top->type != ETH_P_IP || top->size < IP_LEAST)
        return;
    const uint8_t *ip = top->bytes;
    size_t udp_at = (size_t)(ip[0] & 0xF) * 4;
    if (ip[IP_PROTOCOL_AT] == IPPROTO_UDP && top->size >= udp_at + UDP_SIZE &&
        !(network_u16(ip + IP_FRAGMENT_AT) & IP_FRAGMENT_MASK) &&
        network_u16(ip + udp_at + 2) == BG_ECAT_ETHERTYPE)
        peel(top, udp_at + UDP_SIZE, BG_ECAT_ETHERTYPE);
}

static bg_log_item read_can(const bg_captured *packet, layer top, bg_frame *frame) {
    if (top.size < CAN_DATA_AT)
        return BG_ITEM_BAD;
    if (top.bytes[CAN_LENGTH_AT] & CAN_LENGTH_IS_XL)
        return BG_ITEM_OTHER;
    /* A cooked capture has the identifier as the kernel had it. */
    bool cooked = packet->link_type != BG_LINKTYPE_CAN_SOCKETCAN;
    bg_log_set_can_id(frame, bg_ordered_u32(top.bytes, !cooked || packet->big_endian));
    frame->length = top.bytes[CAN_LENGTH_AT];
    frame->data = top.bytes + CAN_DATA_AT;
    /* Old kernels leave the flags of a classic frame and the two bytes after them unset. */
    bool marked = (bg_get_u32(top.bytes + CAN_LENGTH_AT) >> 8 & ~UINT32_C(3)) == BG_CAPTURED_FD;
    if (top.type == ETH_P_CANFD || top.size == CANFD_MTU || (marked && !cooked))
        frame->flags |= BG_FRAME_FD;
    bool whole = frame->flags & BG_FRAME_REMOTE || frame->length <= top.size - CAN_DATA_AT;
    return whole && bg_log_can_is_valid(frame) ? BG_ITEM_FRAME : BG_ITEM_BAD;
}

static bg_log_item read_ethercat(const bg_captured *packet, layer top, bg_ethernet_room *room,
                                 bg_frame *frame) {
    if (packet->size < packet->original_size &&
        (top.size < 2 || top.size - 2 < (bg_get_u16(top.bytes) & BG_ECAT_LENGTH_MASK)))
        return BG_ITEM_BAD;
    size_t size = (size_t)bg_earlier(top.size, sizeof room->bytes - ETH_HLEN);
    bool is_ethernet = packet->link_type == BG_LINKTYPE_ETHERNET;
    frame->flags = BG_FRAME_ETHERNET;
    frame->length = (uint16_t)(ETH_HLEN + size);
    frame->data = packet->bytes;
    if (is_ethernet && top.bytes == packet->bytes + ETH_HLEN)
        return BG_ITEM_FRAME;
    memset(room->bytes, 0xFF, ETH_ALEN);
    if (is_ethernet)
        memcpy(room->bytes, packet->bytes, ETH_ALEN);
    memcpy(room->bytes + ETH_ALEN, top.source_address, ETH_ALEN);
    bg_put_u16(room->bytes + ETH_HLEN - 2, __builtin_bswap16(BG_ECAT_ETHERTYPE));
    memcpy(room->bytes + ETH_HLEN, top.bytes, size);
    frame->data = room->bytes;
    return BG_ITEM_FRAME;
}

static bool set_channel(bg_log *log, const bg_captured *packet, bg_frame *frame) {
    if (packet->link_type == BG_LINKTYPE_LINUX_SLL2 &&
        (packet->interface.size == 0 || bg_span_is(packet->interface, "any")))
        return bg_log_set_channel_number(log, bg_ordered_u32(packet->bytes + SLL2_INDEX_AT, true),
                                         frame);
    if (packet->interface.size == 0)
        return bg_log_set_channel_number(log, packet->interface_number, frame);
    return bg_log_set_channel(log, packet->interface, frame);
}

bool bg_log_read_packet(bg_log *log, const bg_captured *packet, bg_ethernet_room *room,
                        bg_frame *frame) {
    layer top = peel_link(packet);
    bool is_can = top.type == ETH_P_CAN || top.type == ETH_P_CANFD;
    peel_carriers(&top);
    *frame = (bg_frame){.time_ns = packet->time_ns};
    bg_log_item kind = BG_ITEM_OTHER;
    if (is_can)
        kind = read_can(packet, top, frame);
    else if (top.type == BG_ECAT_ETHERTYPE && top.source_address)
        kind = read_ethercat(packet, top, room, frame);
    if (kind == BG_ITEM_OTHER)
        return false;
    if (kind == BG_ITEM_FRAME && frame->time_ns <= INT64_MAX && set_channel(log, packet, frame))
        return true;
    bg_log_damage(log, "byte", packet->record_at, packet->record_size,
                  packet->size < packet->original_size
                      ? "only part of the frame was captured (raise the snapshot length)"
                      : "not a valid frame");
    return false;
}
