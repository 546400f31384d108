/* pcapng: blocks that have their size at both ends, in sections that have their own byte order and
 * interfaces. */
#include <string.h>

#include "formats/log/packet.h"

enum {
    BLOCK_SIZE_AT = 4,
    BLOCK_BODY_AT = 8,
    BLOCK_LEAST = 12,
    FOREIGN_BLOCK_LIMIT = 16 << 20,
    LAST_STANDARD_TYPE = 0xFFF,

    INTERFACE_OPTIONS_AT = 8, /* this and those below: in the body */
    PACKET_TIME_AT = 4,
    PACKET_SIZE_AT = 12,
    PACKET_ORIGINAL_SIZE_AT = 16,
    PACKET_DATA_AT = 20,
    SIMPLE_DATA_AT = 4,

    INTERFACE_LIMIT = 1024,
    RESOLUTION_IS_BINARY = 0x80,
    MICROSECONDS = 6
};

typedef struct interface {
    uint16_t link_type;
    uint8_t resolution;
    uint64_t offset_ns; /* two's complement */
    char name[BG_LOG_NAME_SIZE];
} interface;

typedef struct pcapng {
    bool big_endian;
    uint64_t gap, skip, skip_size, last_ns;
    uint32_t interface_count;
    interface interfaces[INTERFACE_LIMIT];
    bg_ethernet_room room;
} pcapng;

static void add_interface(pcapng *state, const uint8_t *body, size_t size) {
    if (state->interface_count == INTERFACE_LIMIT || size < INTERFACE_OPTIONS_AT)
        return;
    bool big = state->big_endian;
    interface *added = &state->interfaces[state->interface_count++];
    *added = (interface){.link_type = bg_ordered_u16(body, big), .resolution = MICROSECONDS};
    for (size_t at = INTERFACE_OPTIONS_AT; at + 4 <= size;) {
        size_t code = bg_ordered_u16(body + at, big), length = bg_ordered_u16(body + at + 2, big);
        const uint8_t *value = body + at + 4;
        at += 4 + (length + 3) / 4 * 4;
        if (code == 0 || at > size)
            break;
        if (code == BG_PCAPNG_INTERFACE_NAME)
            memcpy(added->name, value, (size_t)bg_earlier(length, sizeof added->name - 1));
        else if (code == BG_PCAPNG_TIME_RESOLUTION && length == 1)
            added->resolution = value[0];
        else if (code == BG_PCAPNG_TIME_OFFSET && length == 8)
            added->offset_ns =
                (big ? __builtin_bswap64(bg_get_u64(value)) : bg_get_u64(value)) * BG_SECOND;
    }
}

/* Gives UINT64_MAX for a time that is out of range. */
static uint64_t to_ns(uint64_t ticks, unsigned resolution) {
    uint64_t fraction_ns = 0;
    if (resolution & RESOLUTION_IS_BINARY) {
        unsigned bits = resolution - RESOLUTION_IS_BINARY;
        for (; bits > 32; bits--)
            ticks /= 2;
        fraction_ns = (ticks & ((UINT64_C(1) << bits) - 1)) * BG_SECOND >> bits;
        ticks >>= bits;
        resolution = 0;
    }
    for (; resolution > 9; resolution--)
        ticks /= 10;
    for (; resolution < 9; resolution++) {
        if (ticks > INT64_MAX / 10)
            return UINT64_MAX;
        ticks *= 10;
    }
    return ticks + fraction_ns;
}

/* Fills in the packet from a block's body. Returns whether the block makes sense. */
static bool describe_packet(pcapng *state, uint32_t type, const uint8_t *body, size_t size,
                            bg_captured *packet) {
    bool big = state->big_endian, simple = type == BG_PCAPNG_SIMPLE_PACKET;
    size_t data_at = simple ? SIMPLE_DATA_AT : PACKET_DATA_AT;
    if (size < data_at)
        return false;
    if (simple) {
        packet->original_size = bg_ordered_u32(body, big);
        packet->size = (size_t)bg_earlier(packet->original_size, size - data_at);
    } else {
        packet->interface_number =
            type == BG_PCAPNG_PACKET ? bg_ordered_u32(body, big) : bg_ordered_u16(body, big);
        packet->size = bg_ordered_u32(body + PACKET_SIZE_AT, big);
        packet->original_size = bg_ordered_u32(body + PACKET_ORIGINAL_SIZE_AT, big);
    }
    if (packet->interface_number >= state->interface_count || packet->size > size - data_at)
        return false;
    const interface *from = &state->interfaces[packet->interface_number];
    if (!simple) { /* a simple packet has no time of its own */
        uint64_t ticks = (uint64_t)bg_ordered_u32(body + PACKET_TIME_AT, big) << 32 |
                         bg_ordered_u32(body + PACKET_TIME_AT + 4, big);
        uint64_t time_ns = to_ns(ticks, from->resolution);
        state->last_ns = time_ns > INT64_MAX ? time_ns : time_ns + from->offset_ns;
    }
    packet->link_type = from->link_type;
    packet->big_endian = big;
    packet->interface = (bg_span){from->name, strlen(from->name)};
    packet->time_ns = state->last_ns;
    packet->bytes = body + data_at;
    return true;
}

static bool is_packet(uint32_t type) {
    return type == BG_PCAPNG_PACKET || type == BG_PCAPNG_SIMPLE_PACKET ||
           type == BG_PCAPNG_OLD_PACKET;
}

static bool take_block(bg_log *log, uint32_t type, size_t size, bg_frame *frame) {
    pcapng *state = log->state;
    bg_window *window = &log->input.window;
    const uint8_t *body = bg_window_data(window) + BLOCK_BODY_AT;
    bg_captured packet = {.record_at = bg_window_offset(window), .record_size = size};
    bg_log_close_gap(log, &state->gap, false);
    window->start += size;
    if (type == BG_PCAPNG_SECTION)
        state->interface_count = 0;
    if (type == BG_PCAPNG_INTERFACE)
        add_interface(state, body, size - BLOCK_LEAST);
    if (!is_packet(type))
        return false;
    if (describe_packet(state, type, body, size - BLOCK_LEAST, &packet))
        return bg_log_read_packet(log, &packet, &state->room, frame);
    bg_log_damage(log, "byte", packet.record_at, size, "not a valid packet of a known interface");
    return false;
}

static bg_result next(bg_log *log, bg_frame *frame, bg_error *error) {
    (void)error;
    pcapng *state = log->state;
    bg_window *window = &log->input.window;
    while (bg_window_skip(window, &state->skip) && bg_window_size(window) >= BLOCK_LEAST) {
        const uint8_t *block = bg_window_data(window);
        bool big = state->big_endian;
        uint32_t type = bg_ordered_u32(block, big);
        if (type == BG_PCAPNG_SECTION)
            big = bg_get_u32(block + BLOCK_BODY_AT) != BG_PCAPNG_BYTE_ORDER;
        size_t size = bg_ordered_u32(block + BLOCK_SIZE_AT, big);
        bool needed = is_packet(type) || type == BG_PCAPNG_SECTION || type == BG_PCAPNG_INTERFACE;
        bool likely = size >= BLOCK_LEAST && size % 4 == 0 && (needed || state->gap == 0);
        if (likely && !needed && type <= LAST_STANDARD_TYPE && size > BG_LOG_RECORD_LIMIT &&
            size <= FOREIGN_BLOCK_LIMIT) {
            state->skip = state->skip_size = size;
            continue;
        }
        likely = likely && size <= BG_LOG_RECORD_LIMIT;
        if (likely && size > bg_window_size(window) && !log->input.ended)
            break;
        if (!likely || size > bg_window_size(window) ||
            bg_ordered_u32(block + size - 4, big) != size) {
            window->start++;
            state->gap++;
            continue;
        }
        state->big_endian = big;
        if (take_block(log, type, size, frame))
            return BG_OK;
    }
    if (!log->input.ended)
        return BG_TIMEOUT;
    if (state->skip > 0)
        state->gap = state->skip_size - state->skip;
    bg_log_close_gap(log, &state->gap, true);
    return BG_END;
}

const bg_log_format bg_pcapng_format = {.state_size = sizeof(pcapng), .next = next};
