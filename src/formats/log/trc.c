/* PEAK's trace format.
 *
 *   1.0    1)  17535      0100  8  00 …
 *   1.1    1)  17535.4    Tx  0100  8  00 …
 *   1.2    1)  17535.400  1  Tx  0100  8  00 …
 *   1.3    1)  17535.400  1  Tx  0100 -  8  00 …
 *   2.x    1   17535.400  DT 1  0100 Tx -  8  00 …    in the order of the header's $COLUMNS */
#include "formats/log/reader.h"

#define DAY_NS (86400 * BG_SECOND)
#define EPOCH_NS (25569 * DAY_NS) /* $STARTTIME counts days from 30 December 1899 */

enum {
    STANDARD_ID_DIGITS = 4
};

typedef struct trc {
    uint64_t start_ns;
    char columns[24]; /* a letter each; empty for 1.x */
} trc;

/* The words of a line. Those that its version lacks are empty. */
typedef struct row {
    bg_span offset, type, bus, id, length;
    bool has_dlc; /* `length` is a data length code */
} row;

static void parse_header(trc *state, bg_span line) {
    uint64_t time_ns = 0;
    if (bg_span_take(&line, "$FILEVERSION=")) {
        bg_span version = bg_span_word(&line);
        *state = (trc){0};
        if (!bg_span_take(&version, "1"))
            *state = bg_span_take_end(&version, "0") ? (trc){.columns = "NOTIdlD"}
                                                     : (trc){.columns = "NOTBIdRLD"};
    } else if (bg_span_take(&line, "$STARTTIME=")) {
        if (bg_span_time(bg_span_word(&line), DAY_NS, &time_ns) && time_ns > EPOCH_NS)
            state->start_ns = (time_ns - EPOCH_NS + BG_US / 2) / BG_US * BG_US;
    } else if (bg_span_take(&line, "$COLUMNS=")) {
        size_t count = 0;
        for (size_t i = 0; i < line.size && count + 1 < sizeof state->columns; i++)
            if (line.text[i] >= 'A' && line.text[i] <= 'z')
                state->columns[count++] = line.text[i];
        state->columns[count] = '\0';
    }
}

static bool is_old_type(bg_span word) {
    return bg_span_is(word, "Rx") || bg_span_is(word, "Tx") || bg_span_is(word, "Warng") ||
           bg_span_is(word, "Error");
}

/* The versions 1.x differ by which words there are, so the line itself shows which it is. */
static bool take_old_row(bg_span *line, row *found) {
    bg_span number = bg_span_word(line), digits;
    uint32_t count = 0;
    if (!bg_span_split(&number, ')', &digits) || !bg_span_number(digits, 10, &count))
        return false;
    found->offset = number.size > 0 ? number : bg_span_word(line);
    bg_span word = bg_span_word(line), ahead = *line;
    if (is_old_type(bg_span_word(&ahead)) && word.size < STANDARD_ID_DIGITS) {
        found->bus = word;
        word = bg_span_word(line);
    }
    if (is_old_type(word)) {
        found->type = word;
        word = bg_span_word(line);
    }
    found->id = word;
    found->length = bg_span_word(line);
    if (bg_span_is(found->length, "-"))
        found->length = bg_span_word(line);
    found->has_dlc = true;
    return true;
}

static void take_row(const char *columns, bg_span *line, row *found) {
    for (; *columns && *columns != 'D'; columns++) {
        bg_span word = bg_span_word(line);
        if (*columns == 'O')
            found->offset = word;
        else if (*columns == 'T')
            found->type = word;
        else if (*columns == 'B')
            found->bus = word;
        else if (*columns == 'I')
            found->id = word;
        else if (*columns == 'l' || *columns == 'L')
            found->length = word, found->has_dlc = *columns == 'L';
    }
}

static bool is_one_of(bg_span type, const char *pairs) {
    for (; type.size == 2 && *pairs; pairs += 2)
        if (bg_span_is(type, (char[]){pairs[0], pairs[1], '\0'}))
            return true;
    return false;
}

static bg_log_item parse_row(bg_log *log, const row *found, bg_span rest, bg_frame *frame) {
    bg_span ahead = rest, first = bg_span_word(&ahead);
    /* The adapter's state, its error counters, and the user's events. */
    if (is_one_of(found->type, "STECEV") || bg_span_is(found->type, "Warng") ||
        bg_span_is(found->id, "FFFFFFFF"))
        return BG_ITEM_OTHER;
    if (is_one_of(found->type, "ER") || bg_span_is(found->type, "Error") ||
        bg_span_is(first, "ERROR")) {
        bg_log_set_bus_error(log, frame);
        return BG_ITEM_FRAME;
    }
    bool is_fd = is_one_of(found->type, "FDFBFEBI");
    bool remote = is_one_of(found->type, "RR") || bg_span_is(first, "RTR");
    uint32_t length = 0;
    if ((found->type.size > 0 && !is_fd && !is_one_of(found->type, "DTRRRxTx")) ||
        !bg_span_number(found->id, 16, &frame->id) || !bg_span_number(found->length, 10, &length) ||
        length > (found->has_dlc ? 0xF : BG_LOG_FD_BYTES))
        return BG_ITEM_BAD;
    frame->length = found->has_dlc ? bg_log_dlc_length(length, is_fd) : (uint16_t)length;
    frame->flags = (uint8_t)((found->id.size > STANDARD_ID_DIGITS ? BG_FRAME_EXTENDED : 0) |
                             (is_fd ? BG_FRAME_FD : 0) | (remote ? BG_FRAME_REMOTE : 0));
    uint8_t extra = 0;
    return remote || (bg_span_bytes(&rest, 16, frame->length, log->data) &&
                      !bg_span_bytes(&rest, 16, 1, &extra))
               ? BG_ITEM_FRAME
               : BG_ITEM_BAD;
}

static bg_log_item parse(bg_log *log, bg_line line, bg_frame *frame) {
    trc *state = log->state;
    bg_span ahead = line.rest, first = bg_span_word(&ahead);
    if (bg_span_take(&first, ";")) {
        parse_header(state, (bg_span){first.text, first.size + ahead.size});
        return BG_ITEM_OTHER;
    }
    row found = {0};
    if (state->columns[0])
        take_row(state->columns, &line.rest, &found);
    else if (!take_old_row(&line.rest, &found))
        return BG_ITEM_BAD;
    if (!bg_span_time(found.offset, BG_MS, &frame->time_ns))
        return BG_ITEM_BAD;
    frame->time_ns += state->start_ns;
    bg_log_item kind = parse_row(log, &found, line.rest, frame);
    if (kind != BG_ITEM_FRAME)
        return kind;
    /* Cut short, a remote frame could pass for an empty one. */
    if (line.open && frame->length == 0 && !(frame->flags & BG_FRAME_REMOTE))
        return BG_ITEM_BAD;
    uint32_t bus = 1;
    if (found.bus.size > 0 && !bg_span_is(found.bus, "-") && !bg_span_number(found.bus, 10, &bus))
        return BG_ITEM_BAD;
    return bg_log_can_is_valid(frame) && bg_log_set_channel_number(log, bus, frame) ? BG_ITEM_FRAME
                                                                                    : BG_ITEM_BAD;
}

static bool claims(bg_span line) {
    bg_span ahead = line, first = bg_span_word(&ahead);
    row found = {0};
    uint64_t time_ns = 0;
    uint32_t id = 0;
    return bg_span_take(&first, ";$") || bg_span_take(&first, ";####") ||
           (take_old_row(&line, &found) && bg_span_time(found.offset, BG_MS, &time_ns) &&
            bg_span_number(found.id, 16, &id));
}

const bg_log_format bg_trc_format = {
    .state_size = sizeof(trc), .next = bg_log_next_in_text, .claims = claims, .parse = parse};
