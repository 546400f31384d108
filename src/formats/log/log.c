/* Opens a log, finds its format, and keeps count of what could not be read. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/bytes.h"
#include "formats/log/reader.h"
#include "support/hints.h"

enum {
    MAGIC_SIZE = 4,
    WARNING_LIMIT = 5,
    /* What zlib may unpack: this much, and more for each byte stored and each frame found. */
    UNPACKED_FREE = 32 << 20,
    UNPACKED_PER_BYTE = 100,
    UNPACKED_PER_FRAME = 1024
};

/* Messages ----------------------------------------------------------------------------------- */

void bg_log_say(bg_log *log, const char *format, ...) {
    char what[256], text[1024];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(what, sizeof what, format, arguments);
    va_end(arguments);
    (void)snprintf(text, sizeof text, "%.700s: %s", log->name, what);
    if (log->warn)
        log->warn(log->context, text);
}

static void say_loss(bg_log *log, const char *unit, uint64_t position, uint64_t size,
                     const char *reason) {
    bg_log_say(log, "%s %" PRIu64 ": %s; %" PRIu64 " byte%s skipped", unit, position, reason, size,
               size == 1 ? "" : "s");
}

void bg_log_damage(bg_log *log, const char *unit, uint64_t position, uint64_t size,
                   const char *reason) {
    log->damaged++;
    log->damaged_size += size;
    if (log->warnings++ < WARNING_LIMIT)
        say_loss(log, unit, position, size, reason);
}

void bg_log_cut(bg_log *log, const char *unit, uint64_t position, uint64_t size) {
    log->damaged++;
    log->damaged_size += size;
    say_loss(log, unit, position, size, "the log is cut off here");
}

void bg_log_close_gap(bg_log *log, uint64_t *gap, bool at_end) {
    bg_window *window = &log->input.window;
    uint64_t start = bg_window_offset(window) - *gap;
    if (at_end) {
        *gap += bg_window_size(window);
        window->start = window->end;
    }
    if (*gap > 0 && at_end)
        bg_log_cut(log, "byte", start, *gap);
    else if (*gap > 0)
        bg_log_damage(log, "byte", start, *gap, "not a valid record");
    *gap = 0;
}

static void sum_up(bg_log *log) {
    const bg_input *input = &log->input;
    if (input->fault) {
        uint64_t used = bg_window_offset(&input->packed);
        uint64_t stored = input->bytes_total > used ? input->bytes_total : input->bytes_read;
        log->damaged++;
        log->damaged_size += stored - used;
        if (stored > used)
            say_loss(log, "byte", used, stored - used, input->fault);
        else
            bg_log_say(log, "byte %" PRIu64 ": %s", used, input->fault);
    }
    if (log->frames == 0)
        bg_log_say(log, "there is no CAN or EtherCAT frame in it");
    if (log->damaged > 1)
        bg_log_say(log, "in all, %" PRIu64 " %s (%" PRIu64 " bytes) could not be read",
                   log->damaged, log->is_text ? "lines" : "records", log->damaged_size);
}

/* Channels ----------------------------------------------------------------------------------- */

bool bg_log_set_channel(bg_log *log, bg_span name, bg_frame *frame) {
    size_t size = name.size < BG_LOG_NAME_SIZE ? name.size : BG_LOG_NAME_SIZE - 1;
    unsigned channel = 0;
    while (channel < log->channel_count &&
           (log->channels[channel][size] || memcmp(log->channels[channel], name.text, size) != 0))
        channel++;
    if (channel == BG_LOG_CHANNEL_LIMIT)
        return false;
    if (channel == log->channel_count)
        memcpy(log->channels[log->channel_count++], name.text, size);
    frame->channel = (uint8_t)channel;
    return true;
}

bool bg_log_set_channel_number(bg_log *log, uint32_t number, bg_frame *frame) {
    char digits[10];
    size_t at = sizeof digits;
    do {
        digits[--at] = (char)('0' + number % 10);
        number /= 10;
    } while (number > 0);
    return bg_log_set_channel(log, (bg_span){digits + at, sizeof digits - at}, frame);
}

const char *bg_log_channel_name(const bg_log *log, unsigned channel) {
    return channel < log->channel_count ? log->channels[channel] : "";
}

/* The format --------------------------------------------------------------------------------- */

bg_result bg_log_choose(bg_log *log, const bg_log_format *format, bg_error *error) {
    log->state = calloc(1, format->state_size);
    if (!log->state)
        return bg_fail_memory(error);
    log->format = format;
    return BG_OK;
}

static const struct signature {
    const char *magic;
    const bg_log_format *format;
    const char *refusal;
} signatures[] = {
    {"LOGG", &bg_blf_format, NULL},
    {"\x0A\x0D\x0D\x0A", &bg_pcapng_format, NULL},
    {"\xD4\xC3\xB2\xA1", &bg_pcap_format, NULL},
    {"\xA1\xB2\xC3\xD4", &bg_pcap_format, NULL},
    {"\x4D\x3C\xB2\xA1", &bg_pcap_format, NULL},
    {"\xA1\xB2\x3C\x4D", &bg_pcap_format, NULL},
    {"PK\3\4", NULL, "a ZIP archive; unpack it first"},
    {"\xFD\x37zX", NULL, "packed with xz; pipe it through xzcat"},
    {"\x28\xB5\x2F\xFD", NULL, "packed with zstd; pipe it through zstdcat"},
    {"\x04\x22\x4D\x18", NULL, "packed with LZ4; pipe it through lz4cat"},
    {"BZh", NULL, "packed with bzip2; pipe it through bzcat"},
    {"MDF ", NULL, "an MDF file; convert it to ASC, BLF or a candump log first"},
};

/* A text log starts with ASCII or a byte-order mark, so zeros show how wide its characters are. */
static bg_result detect_width(bg_input *input, const uint8_t *first) {
    uint32_t little = bg_get_u32(first), big = __builtin_bswap32(little);
    if (little == 0xFEFF || (little > 0 && little < 0x80))
        return bg_input_narrow(input, 4, false);
    if (big == 0xFEFF || (big > 0 && big < 0x80))
        return bg_input_narrow(input, 4, true);
    if ((little & 0xFFFF) == 0xFEFF || (first[0] && !first[1] && first[2] && !first[3]))
        return bg_input_narrow(input, 2, false);
    if (big >> 16 == 0xFEFF || (!first[0] && first[1] && !first[2] && first[3]))
        return bg_input_narrow(input, 2, true);
    return BG_OK;
}

static bg_result detect(bg_log *log, bg_error *error) {
    bg_input *input = &log->input;
    if (log->is_text)
        return bg_log_detect_text(log, error);
    if (bg_window_size(&input->window) < MAGIC_SIZE && !input->ended)
        return BG_TIMEOUT;
    const uint8_t *first = bg_window_data(&input->window);
    if (!input->packed.bytes && memcmp(first, "\x1F\x8B", 2) == 0)
        return bg_input_gunzip(input) == BG_OK ? BG_TIMEOUT : bg_fail_memory(error);
    for (const struct signature *known = signatures; known < signatures + BG_LENGTH(signatures);
         known++) {
        if (memcmp(first, known->magic, strlen(known->magic)) != 0)
            continue;
        if (known->format)
            return bg_log_choose(log, known->format, error);
        return bg_fail(error, BG_ERROR_FORMAT, "%s is %s", log->name, known->refusal);
    }
    log->is_text = true;
    if (bg_window_size(&input->window) >= MAGIC_SIZE && detect_width(input, first) != BG_OK)
        return bg_fail_memory(error);
    return bg_log_detect_text(log, error);
}

/* Reading ------------------------------------------------------------------------------------ */

bg_result bg_log_check_expansion(const bg_log *log, bg_error *error) {
    const bg_input *input = &log->input;
    if (input->bytes_unpacked >
        UNPACKED_FREE + input->bytes_read * UNPACKED_PER_BYTE + log->frames * UNPACKED_PER_FRAME)
        return bg_fail(error, BG_ERROR_FORMAT,
                       "%s unpacks to over %d times its size, with hardly a frame in it; "
                       "that is past the limit for a log",
                       log->name, UNPACKED_PER_BYTE);
    return BG_OK;
}

static bg_result fill(bg_log *log, bg_error *error) {
    bg_result result = bg_log_check_expansion(log, error);
    if (result == BG_OK && !log->input.ended)
        result = bg_input_fill(&log->input);
    if (result == BG_ERROR_SYSTEM)
        return bg_fail_errno(error, "cannot read %s", log->name);
    return result;
}

static bg_result find_format(bg_log *log, bg_error *error) {
    for (;;) {
        bg_result result = detect(log, error);
        if (result != BG_TIMEOUT)
            return result;
        result = fill(log, error);
        if (result != BG_OK)
            return result;
    }
}

/* All but the usual case, which is a frame that lies in the window. */
BG_NOINLINE static bg_result carry_on(bg_log *log, bg_result result, bg_frame *frame,
                                      bg_error *error) {
    bg_error *outcome = &log->outcome;
    if (result == BG_TIMEOUT && !log->format) {
        result = find_format(log, outcome);
        if (result == BG_TIMEOUT)
            return bg_fail(error, BG_TIMEOUT, "no frame yet");
        if (result == BG_OK)
            result = log->format->next(log, frame, outcome);
    }
    while (result == BG_TIMEOUT) {
        result = fill(log, outcome);
        if (result == BG_TIMEOUT)
            return bg_fail(error, BG_TIMEOUT, "no frame yet");
        if (result == BG_OK)
            result = log->format->next(log, frame, outcome);
    }
    if (result == BG_OK) {
        log->frames++;
        return BG_OK;
    }
    if (result == BG_END && outcome->code == BG_OK) {
        sum_up(log);
        bg_error_set(outcome, BG_END, "the log has ended");
    }
    if (error)
        *error = *outcome;
    return result;
}

bg_result bg_log_next(bg_log *log, bg_frame *frame, bg_error *error) {
    bg_result result = log->outcome.code;
    if (result == BG_OK)
        result = log->format ? log->format->next(log, frame, &log->outcome) : BG_TIMEOUT;
    if (result != BG_OK)
        return carry_on(log, result, frame, error);
    log->frames++;
    return BG_OK;
}

/* Opens `path`, or without one the bytes. */
static bg_log *create(const char *path, const uint8_t *bytes, size_t size, bg_log_warning *warn,
                      void *context, bg_error *error) {
    bg_log *log = calloc(1, sizeof *log);
    if (log)
        log->name = strdup(!path ? "the log" : strcmp(path, "-") == 0 ? "standard input" : path);
    bg_result result = BG_OK;
    if (!log || !log->name) {
        result = bg_fail_memory(error);
    } else if ((path ? bg_input_open(&log->input, path)
                     : bg_input_open_memory(&log->input, bytes, size)) != BG_OK) {
        result = bg_fail_errno(error, "cannot open %s", log->name);
    } else {
        log->warn = warn;
        log->context = context;
        result = find_format(log, error);
    }
    if (result == BG_OK || result == BG_TIMEOUT)
        return log;
    bg_log_close(log);
    return NULL;
}

bg_log *bg_log_open(const char *path, bg_log_warning *warn, void *context, bg_error *error) {
    return create(path, NULL, 0, warn, context, error);
}

bg_log *bg_log_open_memory(const uint8_t *bytes, size_t size, bg_log_warning *warn, void *context,
                           bg_error *error) {
    return create(NULL, bytes, size, warn, context, error);
}

void bg_log_close(bg_log *log) {
    if (!log)
        return;
    if (log->format && log->format->release)
        log->format->release(log->state);
    bg_input_close(&log->input);
    free(log->state);
    free(log->name);
    free(log);
}

int bg_log_fd(const bg_log *log) {
    return log->input.fd;
}

bg_log_progress bg_log_get_progress(const bg_log *log) {
    return (bg_log_progress){log->input.bytes_read, log->input.bytes_total, log->damaged};
}
