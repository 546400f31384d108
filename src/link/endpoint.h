/* The far ends of the CAN links: what an adapter or a server does for somebody else's master.
 *
 * Each is a link that receives what the client sends. What a client is too slow to read, or is not
 * listening for, is lost, so send never asks for patience. */
#ifndef BG_LINK_ENDPOINT_H
#define BG_LINK_ENDPOINT_H

#include "link/link.h"

/* An slcan adapter on a new pty, with a symbolic link to it at `path`. The link's `bitrate` follows
 * the client's S command, and its `fd` changes as clients come and go. */
bg_link *bg_slcan_serve(const char *path, bg_error *error);

/* A socket that listens at HOST:PORT and does not block, or -1. */
int bg_socketcand_listen(const char *host_port, bg_error *error);

/* The next client that waits, or NULL. Its receive gives BG_END once it has gone. */
bg_link *bg_socketcand_accept(int listener);

/* Tells the next client that waits why it is not served. */
void bg_socketcand_turn_away(int listener);

#endif
