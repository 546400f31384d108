/* The classic capture format: a file header, then a short header before each packet. */
#include "formats/log/packet.h"

enum {
    FILE_LINK_TYPE_AT = 20,
    FILE_HEADER_SIZE = 24,
    LINK_TYPE_MASK = 0xFFFF, /* the rest describes the frame check sequence */
    MAGIC_FIRST_BYTE = 0xA1,
    MAGIC_NANOSECONDS = 0x3C4D,

    RECORD_FRACTION_AT = 4,
    RECORD_SIZE_AT = 8,
    RECORD_ORIGINAL_SIZE_AT = 12,
    RECORD_HEADER_SIZE = 16,

    NEAR_SECONDS = 86400
};

typedef struct pcap {
    bool big_endian;
    uint32_t link_type;
    uint64_t tick_ns;   /* 0 until the file header is read */
    uint64_t last_time; /* in seconds, plus one; 0 before the first record */
    uint64_t gap;
    bg_ethernet_room room;
} pcap;

/* A record has no mark, so after damage only a likely time and likely sizes show where one is. */
static bool is_record(const pcap *state, const uint8_t *header) {
    uint64_t seconds = bg_ordered_u32(header, state->big_endian);
    uint32_t size = bg_ordered_u32(header + RECORD_SIZE_AT, state->big_endian);
    uint32_t original_size = bg_ordered_u32(header + RECORD_ORIGINAL_SIZE_AT, state->big_endian);
    if (size == 0 || size > original_size || original_size > BG_LOG_RECORD_LIMIT ||
        bg_ordered_u32(header + RECORD_FRACTION_AT, state->big_endian) * state->tick_ns > BG_SECOND)
        return false;
    return state->gap == 0 ||
           (size == original_size &&
            (state->last_time == 0 || (seconds + NEAR_SECONDS >= state->last_time &&
                                       seconds <= state->last_time + NEAR_SECONDS)));
}

static bool take_record(bg_log *log, size_t size, bg_frame *frame) {
    pcap *state = log->state;
    bg_window *window = &log->input.window;
    const uint8_t *header = bg_window_data(window);
    uint64_t seconds = bg_ordered_u32(header, state->big_endian);
    bg_captured packet = {
        .link_type = state->link_type,
        .big_endian = state->big_endian,
        .time_ns = seconds * BG_SECOND +
                   bg_ordered_u32(header + RECORD_FRACTION_AT, state->big_endian) * state->tick_ns,
        .bytes = header + RECORD_HEADER_SIZE,
        .size = size - RECORD_HEADER_SIZE,
        .original_size = bg_ordered_u32(header + RECORD_ORIGINAL_SIZE_AT, state->big_endian),
        .record_at = bg_window_offset(window),
        .record_size = size};
    bg_log_close_gap(log, &state->gap, false);
    window->start += size;
    state->last_time = seconds + 1;
    return bg_log_read_packet(log, &packet, &state->room, frame);
}

static bg_result next(bg_log *log, bg_frame *frame, bg_error *error) {
    (void)error;
    pcap *state = log->state;
    bg_window *window = &log->input.window;
    if (state->tick_ns == 0 && bg_window_size(window) >= FILE_HEADER_SIZE) {
        const uint8_t *header = bg_window_data(window);
        state->big_endian = header[0] == MAGIC_FIRST_BYTE;
        uint32_t magic = bg_ordered_u32(header, state->big_endian);
        state->tick_ns = (uint16_t)magic == MAGIC_NANOSECONDS ? 1 : BG_US;
        state->link_type =
            bg_ordered_u32(header + FILE_LINK_TYPE_AT, state->big_endian) & LINK_TYPE_MASK;
        window->start += FILE_HEADER_SIZE;
    }
    while (state->tick_ns > 0 && bg_window_size(window) >= RECORD_HEADER_SIZE) {
        const uint8_t *header = bg_window_data(window);
        size_t size =
            RECORD_HEADER_SIZE + (size_t)bg_ordered_u32(header + RECORD_SIZE_AT, state->big_endian);
        if (!is_record(state, header)) {
            window->start++;
            state->gap++;
        } else if (size > bg_window_size(window)) {
            break;
        } else if (take_record(log, size, frame)) {
            return BG_OK;
        }
    }
    if (!log->input.ended)
        return BG_TIMEOUT;
    bg_log_close_gap(log, &state->gap, true);
    return BG_END;
}

const bg_log_format bg_pcap_format = {.state_size = sizeof(pcap), .next = next};
