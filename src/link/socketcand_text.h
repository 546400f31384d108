/* The messages of socketcand's raw mode, each written as < WORD … >. */
#ifndef BG_LINK_SOCKETCAND_TEXT_H
#define BG_LINK_SOCKETCAND_TEXT_H

#include <stddef.h>

#include "core/frame.h"

typedef enum bg_socketcand_kind {
    BG_SOCKETCAND_UNKNOWN,
    BG_SOCKETCAND_MALFORMED, /* a `send` or `frame` that is none */
    /* From the server. */
    BG_SOCKETCAND_HI,
    BG_SOCKETCAND_OK,
    BG_SOCKETCAND_ERROR, /* words; an error frame is a BG_SOCKETCAND_FRAME */
    BG_SOCKETCAND_FRAME,
    /* From the client. */
    BG_SOCKETCAND_OPEN,
    BG_SOCKETCAND_RAWMODE,
    BG_SOCKETCAND_BCMMODE,
    BG_SOCKETCAND_ECHO,
    BG_SOCKETCAND_SEND
} bg_socketcand_kind;

enum {
    BG_SOCKETCAND_TEXT = 80 /* holds any message that we write */
};

/* Reads what came before a >. A frame goes to `frame` and `data`, with the server's time or 0. */
bg_socketcand_kind bg_socketcand_parse(const char *text, size_t length, bg_frame *frame,
                                       uint8_t data[8]);

/* Each writes a classic data frame and returns the length. */
size_t bg_socketcand_write_send(const bg_frame *frame, char text[BG_SOCKETCAND_TEXT]);
size_t bg_socketcand_write_frame(const bg_frame *frame, uint64_t epoch_ns,
                                 char text[BG_SOCKETCAND_TEXT]);

#endif
