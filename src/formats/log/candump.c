/* The log format of can-utils: (1754539198.238103) can0 1FF#4A0D0200
 *
 * parse() knows the whole format. read_usual() takes the lines that make up nearly all of a log,
 * which are classic data frames on a known channel, straight from the window. */
#include <string.h>

#include "core/bytes.h"
#include "formats/log/reader.h"
#include "support/hints.h"

enum {
    PATTERN_SIZE = 16,
    SECOND_DIGITS = 10,
    KNOWN_CHANNELS = 8
};

/* A short text that can be compared in two steps. */
typedef struct pattern {
    uint64_t bytes[2], mask[2];
    size_t size; /* 0 if there is none */
} pattern;

typedef struct candump {
    pattern second; /* "(1754539198." */
    uint64_t second_ns;
    pattern channels[KNOWN_CHANNELS]; /* "can0 " */
} candump;

static pattern make_pattern(const char *text, size_t size) {
    uint8_t bytes[PATTERN_SIZE] = {0}, mask[PATTERN_SIZE] = {0};
    if (size > PATTERN_SIZE)
        return (pattern){0};
    memcpy(bytes, text, size);
    memset(mask, 0xFF, size);
    return (pattern){
        {bg_get_u64(bytes), bg_get_u64(bytes + 8)}, {bg_get_u64(mask), bg_get_u64(mask + 8)}, size};
}

/* bg_get_u64(), in a form that is sure to be one load. */
static inline uint64_t load(const uint8_t *at) {
    uint64_t word;
    memcpy(&word, at, sizeof word);
    return BG_BIG_ENDIAN ? __builtin_bswap64(word) : word;
}

static inline bool matches(const pattern *known, const uint8_t *at) {
    return known->size > 0 && (load(at) & known->mask[0]) == known->bytes[0] &&
           (load(at + 8) & known->mask[1]) == known->bytes[1];
}

/* Six digits and ") ", all at once. */
static inline bool read_microseconds(const uint8_t *at, uint64_t *value) {
    uint64_t digits = load(at) ^ UINT64_C(0x2029303030303030);
    if ((digits | (digits + UINT64_C(0x060606060606))) & UINT64_C(0xFFFFF0F0F0F0F0F0))
        return false;
    uint64_t pairs = digits * 10 + (digits >> 8);
    *value = (pairs & 0xFF) * 10000 + (pairs >> 16 & 0xFF) * 100 + (pairs >> 32 & 0xFF);
    return true;
}

typedef uint8_t characters __attribute__((vector_size(16)));
typedef uint16_t character_pairs __attribute__((vector_size(16)));
typedef uint8_t eight_bytes __attribute__((vector_size(8)));

/* Turns 16 characters into 8 bytes, all at once. Returns how many at the start were hex digits. */
static inline size_t read_hex(const uint8_t *at, uint8_t bytes[8]) {
    characters text;
    memcpy(&text, at, sizeof text);
    characters is_digit = (characters)((characters)(text - '0') < 10);
    characters is_letter = (characters)((characters)((text | 0x20) - 'a') < 6);
    character_pairs nibbles = (character_pairs)((text & 0xF) + (is_letter & 9));
    character_pairs joined = BG_BIG_ENDIAN ? nibbles >> 4 | nibbles : nibbles << 4 | nibbles >> 8;
    eight_bytes packed = __builtin_convertvector(joined, eight_bytes);
    memcpy(bytes, &packed, sizeof packed);
    characters is_other = ~(is_digit | is_letter);
    uint64_t first = load((const uint8_t *)&is_other), last = load((const uint8_t *)&is_other + 8);
    if (first)
        return (size_t)__builtin_ctzll(first) / 8;
    return last ? 8 + (size_t)__builtin_ctzll(last) / 8 : 16;
}

/* Takes "(1754539198." as the second that lines now start with. */
BG_NOINLINE static bool learn_second(candump *state, const uint8_t *at) {
    uint64_t seconds = 0;
    size_t size = 1;
    for (; size <= SECOND_DIGITS && at[size] >= '0' && at[size] <= '9'; size++)
        seconds = seconds * 10 + at[size] - '0';
    if (at[0] != '(' || size == 1 || (at[size] != '.' && at[size] != ',') ||
        seconds >= INT64_MAX / BG_SECOND)
        return false;
    state->second = make_pattern((const char *)at, size + 1);
    state->second_ns = seconds * BG_SECOND;
    return true;
}

/* The zeros after the window's end fail each step, so no step needs to look for that end. */
static inline bool read_usual(bg_log *log, bg_frame *frame) {
    candump *state = log->state;
    bg_window *window = &log->input.window;
    const uint8_t *at = bg_window_data(window);
    uint64_t microseconds = 0;
    if ((!matches(&state->second, at) && !learn_second(state, at)) ||
        !read_microseconds(at + state->second.size, &microseconds))
        return false;
    at += state->second.size + 8;
    while (*at == ' ')
        at++;
    size_t channel = 0;
    while (!matches(&state->channels[channel], at))
        if (++channel == KNOWN_CHANNELS)
            return false;
    at += state->channels[channel].size;

    unsigned high = bg_hex_digits[at[0]], middle = bg_hex_digits[at[1]], low = bg_hex_digits[at[2]];
    uint32_t id = (high & 0xF) << 8 | (middle & 0xF) << 4 | (low & 0xF);
    uint8_t flags = 0, wide[8];
    if (at[3] == '#' && (high & middle & low & BG_HEX_DIGIT) && id <= 0x7FF) {
        at += 4;
    } else if (at[8] == '#' && read_hex(at, wide) == 8 && wide[0] < 0x20) {
        id = __builtin_bswap32(bg_get_u32(wide));
        flags = BG_FRAME_EXTENDED;
        at += 9;
    } else {
        return false;
    }
    size_t length = read_hex(at, log->data) / 2;
    at += 2 * length;
    if (*at != '\n') {
        at += at[0] == ' ' && (at[1] == 'R' || at[1] == 'T') ? 2 : 0;
        at += *at == '\r';
        if (*at != '\n')
            return false;
    }
    *frame = (bg_frame){.time_ns = state->second_ns + microseconds * 1000,
                        .data = log->data,
                        .id = id,
                        .length = (uint16_t)length,
                        .flags = flags,
                        .channel = (uint8_t)channel};
    window->start = (size_t)(at + 1 - window->bytes);
    log->after_return = false;
    log->lines++;
    return true;
}

/* What follows the #: data, R and a length, or # with a digit of FD flags and data. */
static bool parse_payload(bg_span text, bg_frame *frame, uint8_t *data) {
    uint32_t number = 0;
    bg_span before;
    if (bg_span_split(&text, '_', &before)) { /* a length code above 8 */
        if (!bg_span_number(text, 16, &number))
            return false;
        text = before;
    }
    if (bg_span_take(&text, "R")) {
        frame->flags |= BG_FRAME_REMOTE;
        number = 0;
        bool valid = text.size == 0 || (text.size == 1 && bg_span_number(text, 16, &number));
        frame->length = bg_log_dlc_length(number, false);
        return valid;
    }
    if (bg_span_take(&text, "#")) {
        if (text.size == 0 || !bg_hex_digits[(uint8_t)text.text[0]])
            return false;
        frame->flags |= BG_FRAME_FD;
        text = (bg_span){text.text + 1, text.size - 1};
    }
    while (text.size >= 2 && frame->length < BG_LOG_FD_BYTES &&
           bg_span_number((bg_span){text.text, 2}, 16, &number)) {
        data[frame->length++] = (uint8_t)number;
        text = (bg_span){text.text + 2, text.size - 2};
        bg_span_take(&text, ".");
    }
    return text.size == 0;
}

static bool parse_time(bg_span word, uint64_t *time_ns) {
    return bg_span_take(&word, "(") && bg_span_take_end(&word, ")") &&
           bg_span_time(word, BG_SECOND, time_ns);
}

/* CAN XL has its priority, flags, type and acceptance field before the data: 00123#80:00:0…# */
static bool is_can_xl(bg_span id, bg_span payload) {
    return id.size == 5 && payload.size > 2 && payload.text[2] == ':';
}

static bg_log_item parse(bg_log *log, bg_line line, bg_frame *frame) {
    bg_span time = bg_span_word(&line.rest), channel = bg_span_word(&line.rest);
    bg_span payload = bg_span_word(&line.rest), direction = bg_span_word(&line.rest), id;
    if (!parse_time(time, &frame->time_ns) || !bg_span_split(&payload, '#', &id))
        return BG_ITEM_BAD;
    if (is_can_xl(id, payload))
        return BG_ITEM_OTHER;
    if (!bg_log_parse_can_id(id, frame) || !parse_payload(payload, frame, log->data) ||
        !bg_log_can_is_valid(frame))
        return BG_ITEM_BAD;
    if (direction.size > 0 && !bg_span_is(direction, "R") && !bg_span_is(direction, "T") &&
        direction.text[0] != '#')
        return BG_ITEM_BAD;
    /* The line does not state its length, so only a full frame is known to be whole. */
    if (line.open && direction.size == 0 &&
        frame->length < (frame->flags & BG_FRAME_FD ? BG_LOG_FD_BYTES : BG_LOG_CAN_BYTES))
        return BG_ITEM_BAD;
    if (!bg_log_set_channel(log, channel, frame))
        return BG_ITEM_BAD;
    candump *state = log->state;
    if (frame->channel < KNOWN_CHANNELS)
        state->channels[frame->channel] = make_pattern(channel.text, channel.size + 1);
    return BG_ITEM_FRAME;
}

static bg_result next(bg_log *log, bg_frame *frame, bg_error *error) {
    if (log->overlong_size == 0 && read_usual(log, frame))
        return BG_OK;
    return bg_log_next_in_text(log, frame, error);
}

static bool claims(bg_span line) {
    uint64_t time_ns = 0;
    if (!parse_time(bg_span_word(&line), &time_ns))
        return false;
    bg_span_word(&line);
    return bg_span_has(bg_span_word(&line), "#");
}

const bg_log_format bg_candump_format = {
    .state_size = sizeof(candump), .next = next, .claims = claims, .parse = parse};
