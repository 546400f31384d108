/* Splits a text log into lines. A line ends with LF, CRLF or CR. Zeros, which a file system leaves
 * after a power cut, break a line off. */
#include <string.h>

#include "core/bytes.h"
#include "formats/log/reader.h"

enum {
    SEARCH_LIMIT = 1 << 20 /* how far into a file its format must show */
};

static const bg_log_format *const formats[] = {&bg_candump_format, &bg_screen_format,
                                               &bg_asc_format, &bg_trc_format};

/* Finds the next line, or the next piece of an overlong one, and leaves it in the window. `*size`
 * includes its end. */
static bg_result find_line(bg_log *log, bg_line *line, size_t *size) {
    bg_window *window = &log->input.window;
    if (log->after_return && bg_window_size(window) > 0) {
        window->start += *bg_window_data(window) == '\n';
        log->after_return = false;
    }
    const char *text = (const char *)bg_window_data(window);
    size_t available = bg_window_size(window), length = strcspn(text, "\r\n");
    *line = (bg_line){{text, length}, .open = text[length] == '\0'};
    *size = length + !line->open;
    while (line->open && *size < available && text[*size] == '\0')
        ++*size;
    if (line->open && *size == available && !log->input.ended && available <= BG_LOG_LINE_LIMIT)
        return BG_TIMEOUT;
    return available > 0 || log->overlong_size > 0 ? BG_OK : BG_END;
}

static void use_line(bg_log *log, bg_line line, size_t size) {
    log->input.window.start += size;
    log->after_return = line.rest.text[line.rest.size] == '\r';
    log->lines += !line.open;
}

/* Blank lines and the comments that people add. */
static bool is_remark(bg_span line) {
    bg_span word = bg_span_word(&line);
    return word.size == 0 || word.text[0] == '#' || bg_span_take(&word, "//");
}

/* Tabs, the escapes of colours and the end mark of DOS are the only control characters in text. */
static bool has_binary(bg_span line) {
    const uint32_t allowed = 1U << '\t' | 1U << '\x1A' | 1U << '\x1B';
    for (size_t i = 0; i < line.size; i++)
        if ((uint8_t)line.text[i] < ' ' && !(allowed >> line.text[i] & 1))
            return true;
    return false;
}

static bg_log_item parse(bg_log *log, bg_line line, bg_frame *frame) {
    *frame = (bg_frame){.data = log->data};
    if (has_binary(line.rest))
        return BG_ITEM_BAD;
    return is_remark(line.rest) ? BG_ITEM_OTHER : log->format->parse(log, line, frame);
}

bg_result bg_log_read_line(bg_log *log, bg_frame *frame, bool *is_frame) {
    bg_line line;
    size_t size = 0;
    *is_frame = false;
    bg_result result = find_line(log, &line, &size);
    if (result != BG_OK)
        return result;
    uint64_t number = log->lines + 1;
    use_line(log, line, size);
    bool at_end = line.open && bg_window_size(&log->input.window) == 0;
    bool has_zeros = line.open && size > line.rest.size;
    if (log->overlong_size > 0 || line.rest.size > BG_LOG_LINE_LIMIT ||
        (at_end && !log->input.ended)) {
        log->overlong_size += size;
        if (!at_end || log->input.ended) {
            bg_log_damage(log, "line", number, log->overlong_size,
                          has_zeros ? "a run of zero bytes" : "longer than the limit of 64 KiB");
            log->overlong_size = 0;
        }
        return BG_OK;
    }
    bg_log_item kind = parse(log, line, frame);
    *is_frame = kind == BG_ITEM_FRAME;
    if (has_zeros)
        bg_log_damage(log, "line", number, kind == BG_ITEM_BAD ? size : size - line.rest.size,
                      "a run of zero bytes");
    else if (kind == BG_ITEM_BAD && at_end)
        bg_log_cut(log, "line", number, size);
    else if (kind == BG_ITEM_BAD)
        bg_log_damage(log, "line", number, size, "not a valid frame");
    return BG_OK;
}

bg_result bg_log_next_in_text(bg_log *log, bg_frame *frame, bg_error *error) {
    (void)error;
    bg_result result = BG_OK;
    for (bool is_frame = false; result == BG_OK && !is_frame;)
        result = bg_log_read_line(log, frame, &is_frame);
    return result;
}

static bg_result refuse(const bg_log *log, bg_error *error) {
    if (log->input.fault)
        return bg_fail(error, BG_ERROR_FORMAT, "%s has no frame that can be read: %s", log->name,
                       log->input.fault);
    if (bg_window_offset(&log->input.window) == 0)
        return bg_fail(error, BG_ERROR_FORMAT, "%s is empty", log->name);
    return bg_fail(error, BG_ERROR_FORMAT,
                   "%s is not a log in a known format (candump, ASC, BLF, TRC, pcap or pcapng)",
                   log->name);
}

bg_result bg_log_detect_text(bg_log *log, bg_error *error) {
    while (bg_window_offset(&log->input.window) < SEARCH_LIMIT) {
        bg_line line;
        size_t size = 0;
        bg_result result = find_line(log, &line, &size);
        if (result == BG_TIMEOUT)
            return result;
        if (result == BG_END)
            break;
        for (size_t i = 0; i < BG_LENGTH(formats); i++) {
            if (is_remark(line.rest) || !formats[i]->claims(line.rest))
                continue;
            if (log->strange_lines > 0) {
                bg_log_damage(log, "line", 1, log->strange_size,
                              "the text before the log's start is not part of it");
                log->damaged = log->strange_lines;
            }
            return bg_log_choose(log, formats[i], error);
        }
        /* The header of TRC 1.0 has only comments. */
        if (line.open || (!is_remark(line.rest) && line.rest.text[0] != ';')) {
            log->strange_lines++;
            log->strange_size += size;
        }
        use_line(log, line, size);
    }
    return refuse(log, error);
}
