/* Vector's text format:  0.019968 1  64  Rx  d 4 64 00 00 00  Length = 0 BitCount = 0 ID = 100
 *
 * The date in the header is in the writer's language and has no time zone. It is not used. */
#include "core/bytes.h"
#include "formats/log/reader.h"

enum {
    FD_FLAG_REMOTE = 0x0010,
    FD_FLAG_EDL = 0x1000
};

typedef struct asc {
    bool decimal, relative;
    uint64_t last_ns;
} asc;

static unsigned base_of(const bg_log *log) {
    const asc *state = log->state;
    return state->decimal ? 10 : 16;
}

static bool is_direction(bg_span word) {
    return bg_span_is(word, "Rx") || bg_span_is(word, "Tx");
}

static bool parse_id(bg_span word, unsigned base, bg_frame *frame) {
    bool extended = bg_span_take_end(&word, "x");
    if (!bg_span_number(word, base, &frame->id))
        return false;
    frame->flags = extended ? BG_FRAME_EXTENDED : 0;
    return true;
}

/* Where a name stands for the identifier, the line ends with "ID = " and the number in decimal. */
static bool parse_trailing_id(bg_line line, bg_frame *frame) {
    for (bg_span word; (word = bg_span_word(&line.rest)).size > 0;)
        if (bg_span_is(word, "ID") && bg_span_is(bg_span_word(&line.rest), "="))
            return !line.open && parse_id(bg_span_word(&line.rest), 10, frame);
    return false;
}

/* Reads the data, and makes sure that no byte is left over. */
static bool take_data(bg_log *log, bg_line *line, bg_frame *frame) {
    unsigned base = base_of(log);
    if (!bg_span_bytes(&line->rest, base, frame->length, log->data))
        return false;
    if (line->open && base == 10 && line->rest.size == 0 && frame->length > 0)
        return log->data[frame->length - 1] > 25; /* else a digit could follow */
    bg_span rest = line->rest;
    uint8_t extra = 0;
    return !bg_span_bytes(&rest, base, 1, &extra);
}

/* What follows the channel: identifier, direction, d or r, length code, data. */
static bg_log_item parse_classic(bg_log *log, bg_line line, bg_frame *frame) {
    bg_span id = bg_span_word(&line.rest);
    if (bg_span_is(id, "ErrorFrame")) {
        bg_log_set_bus_error(log, frame);
        return BG_ITEM_FRAME;
    }
    bool has_id = parse_id(id, base_of(log), frame);
    bg_span direction = bg_span_word(&line.rest), type = bg_span_word(&line.rest);
    bool remote = bg_span_is(type, "r"), has_type = remote || bg_span_is(type, "d");
    if (bg_span_is(direction, "TxRq") || (!has_id && !has_type))
        return BG_ITEM_OTHER;
    if (!is_direction(direction) || !has_type || (!has_id && !parse_trailing_id(line, frame)))
        return BG_ITEM_BAD;
    uint32_t dlc = 0;
    bg_span code = bg_span_word(&line.rest);
    bool has_dlc = bg_span_number(code, base_of(log), &dlc);
    frame->length = bg_log_dlc_length(has_dlc ? dlc : 0, false);
    if (remote) {
        frame->flags |= BG_FRAME_REMOTE;
        return line.open && code.size == 0 ? BG_ITEM_BAD : BG_ITEM_FRAME;
    }
    /* Old versions of python-can wrote FD frames so, with the length for the code. */
    if (dlc > 0xF && dlc <= BG_LOG_FD_BYTES) {
        frame->flags |= BG_FRAME_FD;
        frame->length = (uint16_t)dlc;
    }
    return has_dlc && take_data(log, &line, frame) ? BG_ITEM_FRAME : BG_ITEM_BAD;
}

/* What follows "CANFD" and the channel: direction, identifier, perhaps a name, BRS, ESI, length
 * code, length, data, duration, bits, flags. A channel in FD mode logs classic frames so too. */
static bg_log_item parse_fd(bg_log *log, bg_line line, bg_frame *frame) {
    bg_span direction = bg_span_word(&line.rest), id = bg_span_word(&line.rest);
    if (bg_span_is(direction, "TxRq"))
        return BG_ITEM_OTHER;
    if (bg_span_is(id, "ErrorFrame")) {
        bg_log_set_bus_error(log, frame);
        return BG_ITEM_FRAME;
    }
    uint32_t bit = 0, dlc = 0, length = 0, flags = FD_FLAG_EDL;
    if (!bg_span_number(bg_span_word(&line.rest), 2, &bit))
        bg_span_word(&line.rest);
    if (!is_direction(direction) || !parse_id(id, base_of(log), frame) ||
        !bg_span_number(bg_span_word(&line.rest), 2, &bit) ||
        !bg_span_number(bg_span_word(&line.rest), 16, &dlc) ||
        !bg_span_number(bg_span_word(&line.rest), 10, &length) || length > BG_LOG_FD_BYTES ||
        !bg_span_bytes(&line.rest, base_of(log), length, log->data))
        return BG_ITEM_BAD;
    bg_span_word(&line.rest);
    bg_span_word(&line.rest);
    bg_span flag_word = bg_span_word(&line.rest);
    if ((line.open && line.rest.size == 0) ||
        (flag_word.size > 0 && !bg_span_number(flag_word, 16, &flags)))
        return BG_ITEM_BAD;
    frame->length = (uint16_t)length;
    if (length == 0 && (dlc > 0 || flags & FD_FLAG_REMOTE)) {
        frame->flags |= BG_FRAME_REMOTE;
        frame->length = bg_log_dlc_length(dlc, false);
    } else if (flags & FD_FLAG_EDL || length > BG_LOG_CAN_BYTES) {
        frame->flags |= BG_FRAME_FD;
    }
    return BG_ITEM_FRAME;
}

static bg_log_item parse_header(asc *state, bg_span first, bg_span rest) {
    static const char *const words[] = {"date", "internal", "no", "Begin", "End"};
    if (bg_span_is(first, "base")) {
        state->decimal = bg_span_is(bg_span_word(&rest), "dec");
        state->relative = bg_span_has(rest, "relative");
        return BG_ITEM_OTHER;
    }
    for (size_t i = 0; i < BG_LENGTH(words); i++)
        if (bg_span_is(first, words[i]))
            return BG_ITEM_OTHER;
    return BG_ITEM_BAD;
}

static bg_log_item parse(bg_log *log, bg_line line, bg_frame *frame) {
    asc *state = log->state;
    bg_span first = bg_span_word(&line.rest);
    if (!bg_span_time(first, BG_SECOND, &frame->time_ns))
        return parse_header(state, first, line.rest);
    if (state->relative) /* to the event before, of whatever kind */
        frame->time_ns = bg_earlier(frame->time_ns + state->last_ns, INT64_MAX);
    state->last_ns = frame->time_ns;

    bg_span word = bg_span_word(&line.rest);
    bool is_fd = bg_span_is(word, "CANFD");
    uint32_t channel = 0;
    bg_log_item kind = is_fd || word.size == 0 ? BG_ITEM_BAD : BG_ITEM_OTHER;
    if (bg_span_number(is_fd ? bg_span_word(&line.rest) : word, 10, &channel))
        kind = is_fd ? parse_fd(log, line, frame) : parse_classic(log, line, frame);
    if (kind == BG_ITEM_OTHER)
        return line.open ? BG_ITEM_BAD : kind;
    return kind == BG_ITEM_FRAME && bg_log_can_is_valid(frame) &&
                   bg_log_set_channel_number(log, channel, frame)
               ? BG_ITEM_FRAME
               : BG_ITEM_BAD;
}

/* A piece from the middle of a log has no header. */
static bool claims(bg_span line) {
    bg_span first = bg_span_word(&line), second = bg_span_word(&line);
    uint64_t time_ns = 0;
    if (bg_span_is(first, "base"))
        return bg_span_is(second, "hex") || bg_span_is(second, "dec");
    if (bg_span_is(first, "Begin"))
        return bg_span_is(second, "Triggerblock");
    if (bg_span_is(first, "date"))
        return bg_span_has(line, ":");
    if (!bg_span_time(first, BG_SECOND, &time_ns))
        return false;
    bg_span_word(&line);
    if (!is_direction(bg_span_word(&line)))
        return false;
    bg_span type = bg_span_word(&line);
    return bg_span_is(second, "CANFD") || bg_span_is(type, "d") || bg_span_is(type, "r");
}

const bg_log_format bg_asc_format = {
    .state_size = sizeof(asc), .next = bg_log_next_in_text, .claims = claims, .parse = parse};
