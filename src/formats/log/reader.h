/* What the readers of the several formats share. */
#ifndef BG_FORMATS_LOG_READER_H
#define BG_FORMATS_LOG_READER_H

#include "core/time.h"
#include "formats/log.h"
#include "formats/log/input.h"
#include "formats/log/words.h"
#include "support/error.h"

enum {
    BG_LOG_LINE_LIMIT = 64 << 10,
    BG_LOG_RECORD_LIMIT = 512 << 10,
    BG_LOG_CHANNEL_LIMIT = 256,
    BG_LOG_NAME_SIZE = 64,
    BG_LOG_CAN_BYTES = 8,
    BG_LOG_FD_BYTES = 64
};

typedef struct bg_line {
    bg_span rest;
    bool open; /* it has no line end, so it may have been cut */
} bg_line;

/* What a line or a record turned out to be. */
typedef enum bg_log_item {
    BG_ITEM_FRAME,
    BG_ITEM_OTHER, /* belongs to the format, but is no frame */
    BG_ITEM_BAD
} bg_log_item;

typedef struct bg_log_format {
    size_t state_size; /* of bg_log.state, which starts as zeros */
    /* Takes a frame from the input's window. BG_TIMEOUT asks for more bytes, and is not given once
     * the input has ended. */
    bg_result (*next)(bg_log *log, bg_frame *frame, bg_error *error);
    /* For text: whether a line shows that the log has this format, and what a line says. */
    bool (*claims)(bg_span line);
    bg_log_item (*parse)(bg_log *log, bg_line line, bg_frame *frame);
    void (*release)(void *state); /* optional */
} bg_log_format;

extern const bg_log_format bg_candump_format, bg_screen_format, bg_asc_format, bg_trc_format,
    bg_blf_format, bg_pcap_format, bg_pcapng_format;

struct bg_log {
    const bg_log_format *format; /* NULL until it is known */
    void *state;
    bg_input input;
    uint64_t frames;
    uint8_t data[BG_LOG_FD_BYTES]; /* of the last frame, unless the format keeps that elsewhere */

    bool is_text;
    uint64_t lines;                       /* that have ended */
    bool after_return;                    /* the last line ended with \r, so a \n may follow */
    uint64_t overlong_size;               /* of a line that is being passed over */
    uint64_t strange_lines, strange_size; /* before the first that showed the format */

    char *name;
    bg_log_warning *warn;
    void *context;
    uint64_t damaged, damaged_size, warnings;
    bg_error outcome; /* BG_OK until the log has ended or failed */

    unsigned channel_count;
    char channels[BG_LOG_CHANNEL_LIMIT][BG_LOG_NAME_SIZE];
};

/* log.c -------------------------------------------------------------------------------------- */

/* Tells the user something, after the log's name. */
BG_PRINTF(2) void bg_log_say(bg_log *log, const char *format, ...);

/* Counts `size` bytes that were lost. `unit` and `position` say where, such as "line" and 7. */
void bg_log_damage(bg_log *log, const char *unit, uint64_t position, uint64_t size,
                   const char *reason);

/* The same for the end of a log that is cut off, which is told whatever came before. */
void bg_log_cut(bg_log *log, const char *unit, uint64_t position, uint64_t size);

/* Reports and clears a `gap` of bytes that were passed over in search of a record, up to where the
 * input stands. At the input's end, what is left of it goes too. */
void bg_log_close_gap(bg_log *log, uint64_t *gap, bool at_end);

/* Sets frame->channel. Fails if the name is new and there is no room for it. */
bool bg_log_set_channel(bg_log *log, bg_span name, bg_frame *frame);
bool bg_log_set_channel_number(bg_log *log, uint32_t number, bg_frame *frame);

/* Fails if zlib has unpacked far more than any log would need. */
bg_result bg_log_check_expansion(const bg_log *log, bg_error *error);

bg_result bg_log_choose(bg_log *log, const bg_log_format *format, bg_error *error);

/* text.c ------------------------------------------------------------------------------------- */

/* Reads on until a line shows the format. */
bg_result bg_log_detect_text(bg_log *log, bg_error *error);

/* Gives a line to the format's parser. BG_OK leaves `*is_frame` to say what it was. */
bg_result bg_log_read_line(bg_log *log, bg_frame *frame, bool *is_frame);

/* bg_log_format.next for text. */
bg_result bg_log_next_in_text(bg_log *log, bg_frame *frame, bg_error *error);

/* can.c -------------------------------------------------------------------------------------- */

/* The bytes that a data length code stands for. */
uint16_t bg_log_dlc_length(uint32_t dlc, bool is_fd);

/* Sets `id` and adds to `flags`, from an identifier with SocketCAN's flag bits. */
void bg_log_set_can_id(bg_frame *frame, uint32_t can_id);

/* The same from candump's text: 3 hex digits, or 8 for an extended or an error frame. */
bool bg_log_parse_can_id(bg_span word, bg_frame *frame);

/* Makes an error frame of a bus error about which no more is known. */
void bg_log_set_bus_error(bg_log *log, bg_frame *frame);

/* Whether the time, the identifier and the length are possible for a frame with these flags. */
bool bg_log_can_is_valid(const bg_frame *frame);

#endif
