/* A way to a bus: a socket, a serial adapter, or twins in this process.
 *
 * No call blocks, once the link is open. Times are on the caller's clock: the monotonic one, or
 * virtual time where the link needs no descriptor. */
#ifndef BG_LINK_LINK_H
#define BG_LINK_LINK_H

#include <stdbool.h>

#include "busgauge/busgauge.h"
#include "core/frame.h"
#include "core/time.h"

typedef struct bg_link bg_link;

typedef struct bg_link_ops {
    /* BG_TIMEOUT means no room just now. A link never hands back the frames sent through it, but
     * on EtherCAT their replies. */
    bg_result (*send)(bg_link *link, const bg_frame *frame, uint64_t now_ns, bg_error *error);
    /* BG_TIMEOUT means that nothing is waiting. Call it until then before you sleep. */
    bg_result (*receive)(bg_link *link, bg_frame *frame, uint64_t now_ns, bg_error *error);
    /* Optional. When to call receive even if the descriptor stays quiet, or BG_NEVER. */
    uint64_t (*deadline)(bg_link *link);
    void (*close)(bg_link *link);
} bg_link_ops;

/* The first member of each kind of link. After an error it is good only for closing. */
struct bg_link {
    const bg_link_ops *ops;
    bg_medium medium;
    int fd;           /* readable when receive has work, or -1 */
    uint32_t bitrate; /* bit/s, or 0 if unknown */
    uint64_t dropped; /* frames lost on the way in, as far as the link can tell */
};

/* Each returns NULL on failure. A `bitrate` of 0 means that the user gave none. */
bg_link *bg_socketcan_open(const char *interface, uint32_t bitrate, bg_error *error);
bg_link *bg_slcan_open(const char *path, uint32_t bitrate, bool listen_only, bg_error *error);
bg_link *bg_socketcand_open(const char *host_port_bus, uint32_t bitrate, bg_error *error);

static inline void bg_link_close(bg_link *link) {
    if (link)
        link->ops->close(link);
}

#endif
