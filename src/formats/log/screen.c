/* What candump prints on a screen: (000.001234)  can0  RX - -  1FF   [2]  4A 0D   'J.' */
#include <string.h>
#include <time.h>

#include "formats/log/reader.h"

enum {
    LONGEST_LINE = 1024, /* 64 bytes in binary, with every option */
    STEPS_TO_JUDGE = 200
};

typedef enum stamp_kind {
    STAMP_BAD,
    STAMP_NONE,
    STAMP_ABSOLUTE,
    STAMP_SHORT /* -t z counts from the first frame and -t d from the last, and they look alike */
} stamp_kind;

typedef struct screen {
    bool started, deltas, sure, has_drops;
    uint64_t last_ns, sum_ns; /* of the short stamps */
    char minute[16];          /* the last "2025-08-07 05:59", and its time */
    uint64_t minute_ns;
} screen;

/* Leaves out the colours of candump -c. */
static bg_span plain(bg_span line, char *copy) {
    if (line.size > LONGEST_LINE || !memchr(line.text, '\x1B', line.size))
        return line;
    size_t size = 0;
    bool in_escape = false;
    for (size_t i = 0; i < line.size; i++) {
        if (!in_escape && line.text[i] != '\x1B')
            copy[size++] = line.text[i];
        else
            in_escape = line.text[i] != 'm';
    }
    copy[size] = '\0';
    return (bg_span){copy, size};
}

static bool take_field(bg_span *rest, char mark, uint32_t most, int *value) {
    bg_span field;
    uint32_t number = 0;
    if (!bg_span_split(rest, mark, &field) || !bg_span_number(field, 10, &number) || number > most)
        return false;
    *value = (int)number;
    return true;
}

/* -t A, which is local time. */
static bool parse_date(screen *state, bg_span text, uint64_t *time_ns) {
    const char *start = text.text;
    struct tm date = {.tm_isdst = -1};
    uint64_t second_ns = 0;
    if (!take_field(&text, '-', 2200, &date.tm_year) || !take_field(&text, '-', 12, &date.tm_mon) ||
        !take_field(&text, ' ', 31, &date.tm_mday) || !take_field(&text, ':', 23, &date.tm_hour) ||
        !take_field(&text, ':', 59, &date.tm_min) ||
        text.text != start + sizeof state->minute + 1 ||
        !bg_span_time(text, BG_SECOND, &second_ns) || second_ns > 61 * BG_SECOND)
        return false;
    if (memcmp(state->minute, start, sizeof state->minute) != 0) {
        date.tm_year -= 1900;
        date.tm_mon -= 1;
        time_t seconds = mktime(&date);
        if (seconds < 0)
            return false;
        memcpy(state->minute, start, sizeof state->minute);
        state->minute_ns = (uint64_t)seconds * BG_SECOND;
    }
    *time_ns = state->minute_ns + second_ns;
    return true;
}

static stamp_kind take_stamp(screen *state, bg_span *line, uint64_t *time_ns) {
    bg_span rest = *line, word = bg_span_word(&rest), text;
    if (!bg_span_take(&word, "("))
        return STAMP_NONE;
    *line = (bg_span){word.text, word.size + rest.size};
    if (!bg_span_split(line, ')', &text))
        return STAMP_BAD;
    if (!bg_span_time(text, BG_SECOND, time_ns))
        return parse_date(state, text, time_ns) ? STAMP_ABSOLUTE : STAMP_BAD;
    return strspn(text.text, "0123456789") < 10 ? STAMP_SHORT : STAMP_ABSOLUTE;
}

/* Times since the start all but never fall, whereas gaps fall or repeat about every other time. */
static void judge_stamps(screen *state, bg_span ahead, uint64_t last_ns) {
    unsigned steps = 0, falls = 0, repeats = 0;
    for (bg_span line; steps < STEPS_TO_JUDGE && bg_span_split(&ahead, '\n', &line);) {
        char copy[LONGEST_LINE + 1];
        uint64_t time_ns = 0;
        line = plain(line, copy);
        if (take_stamp(state, &line, &time_ns) != STAMP_SHORT)
            continue;
        steps++;
        falls += time_ns < last_ns;
        repeats += time_ns == last_ns && time_ns > 0;
        last_ns = time_ns;
    }
    state->deltas = falls * 16 > steps || (repeats >= 2 && repeats + 1 >= steps);
    state->sure = steps == STEPS_TO_JUDGE;
}

static void settle_time(bg_log *log, stamp_kind kind, bg_frame *frame) {
    screen *state = log->state;
    const bg_window *window = &log->input.window;
    bool had_deltas = state->deltas;
    if (!state->started && kind == STAMP_NONE)
        bg_log_say(log, "the log has no times, so every frame is at 0; candump -L gives them");
    if (!state->started && kind == STAMP_SHORT)
        judge_stamps(state, (bg_span){(const char *)bg_window_data(window), bg_window_size(window)},
                     frame->time_ns);
    state->started = true;
    if (kind != STAMP_SHORT)
        return;
    /* A pipe may have shown too little at first. */
    state->deltas |= !state->sure && frame->time_ns < state->last_ns - state->last_ns / 16;
    if (state->deltas && !had_deltas)
        bg_log_say(log, "the times do not rise, so they are taken as gaps (candump -t d)");
    state->last_ns = frame->time_ns;
    state->sum_ns = bg_earlier(state->sum_ns + frame->time_ns, INT64_MAX);
    if (state->deltas)
        frame->time_ns = state->sum_ns;
}

/* The direction and FD flags of -x, the identifier, and the length: [8], [08] for FD, or {C}. */
static bool take_head(bg_span *line, bg_frame *frame) {
    bg_span word = bg_span_word(line);
    if (bg_span_is(word, "RX") || bg_span_is(word, "TX")) {
        bg_span_word(line);
        bg_span_word(line);
        word = bg_span_word(line);
    }
    uint32_t length = 0;
    bg_span size = bg_span_word(line);
    if (bg_span_take(&size, "{")) {
        if (!bg_span_take_end(&size, "}") || !bg_span_number(size, 16, &length))
            return false;
        length = bg_log_dlc_length(length, false);
    } else if (!bg_span_take(&size, "[") || !bg_span_take_end(&size, "]") || size.size > 2 ||
               !bg_span_number(size, 10, &length)) {
        return false;
    }
    frame->flags = size.size == 2 ? BG_FRAME_FD : 0;
    frame->length = (uint16_t)length;
    return bg_log_parse_can_id(word, frame) && bg_log_can_is_valid(frame);
}

/* Hex, or binary with -i. With -S the bytes are in reverse, joined by backticks. */
static bool take_data(bg_span *line, size_t length, uint8_t *data) {
    bg_span rest = *line, joined = bg_span_word(&rest);
    bool swapped = length > 1 && memchr(joined.text, '`', joined.size);
    size_t width = strspn(joined.text, "01") >= 8 && joined.size >= 8 ? 8 : 2;
    for (size_t i = 0; i < length; i++) {
        bg_span word = swapped ? joined : bg_span_word(line);
        uint32_t value = 0;
        if (swapped && i + 1 < length && !bg_span_split(&joined, '`', &word))
            return false;
        if (word.size != width || !bg_span_number(word, width == 2 ? 16 : 2, &value))
            return false;
        data[swapped ? length - 1 - i : i] = (uint8_t)value;
    }
    if (swapped)
        *line = rest;
    return true;
}

/* -e explains an error frame on further lines, each of which starts with a tab and a letter. */
static bool is_explanation(bg_span line) {
    return line.size > 1 && line.text[0] == '\t' && line.text[1] >= 'a' && line.text[1] <= 'z' &&
           !bg_span_has(line, "[");
}

static bg_log_item parse(bg_log *log, bg_line line, bg_frame *frame) {
    char copy[LONGEST_LINE + 1];
    screen *state = log->state;
    bg_span rest = plain(line.rest, copy), report = rest;
    if (bg_span_take(&report, "DROPCOUNT: ")) {
        if (!state->has_drops)
            bg_log_say(log, "candump dropped frames while it wrote this log");
        state->has_drops = true;
        return BG_ITEM_OTHER;
    }
    if (is_explanation(rest) || rest.size == 0)
        return BG_ITEM_OTHER;
    stamp_kind kind = take_stamp(state, &rest, &frame->time_ns);
    bg_span channel = bg_span_word(&rest);
    if (kind == STAMP_BAD || !take_head(&rest, frame))
        return BG_ITEM_BAD;
    bg_span after_head = rest, first = bg_span_word(&after_head);
    if (bg_span_is(first, "remote")) {
        frame->flags |= BG_FRAME_REMOTE;
    } else {
        /* Cut short, a remote frame could pass for an empty one, and binary for hex. */
        bool in_doubt = frame->length == 0 || (frame->length == 1 && after_head.size == 0 &&
                                               first.size == 2 && strspn(first.text, "01") >= 2);
        if ((line.open && in_doubt) || !take_data(&rest, frame->length, log->data))
            return BG_ITEM_BAD;
        bg_span tail = bg_span_word(&rest);
        if (tail.size > 0 && !strchr("'`#", tail.text[0]) && !bg_span_is(tail, "ERRORFRAME"))
            return BG_ITEM_BAD;
    }
    if (!bg_log_set_channel(log, channel, frame))
        return BG_ITEM_BAD;
    settle_time(log, kind, frame);
    return BG_ITEM_FRAME;
}

static bool claims(bg_span line) {
    char copy[LONGEST_LINE + 1];
    screen state = {0};
    bg_frame frame = {0};
    line = plain(line, copy);
    return take_stamp(&state, &line, &frame.time_ns) != STAMP_BAD && bg_span_word(&line).size > 0 &&
           take_head(&line, &frame);
}

const bg_log_format bg_screen_format = {
    .state_size = sizeof(screen), .next = bg_log_next_in_text, .claims = claims, .parse = parse};
