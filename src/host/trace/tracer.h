/* Puts the frames of one bus in words, a line a frame, and counts them. Any bytes will do. */
#ifndef BG_HOST_TRACE_TRACER_H
#define BG_HOST_TRACE_TRACER_H

#include "host/network.h"

/* An EtherCAT frame is of the first of these that one of its datagrams is of. */
typedef enum bg_service {
    BG_SERVICE_NMT,
    BG_SERVICE_HEARTBEAT,
    BG_SERVICE_SYNC,
    BG_SERVICE_TIME,
    BG_SERVICE_EMCY,
    BG_SERVICE_SDO,
    BG_SERVICE_SDO_INFORMATION,
    BG_SERVICE_MAILBOX,
    BG_SERVICE_PDO,
    BG_SERVICE_LSS,
    BG_SERVICE_SII,
    BG_SERVICE_REGISTER,
    BG_SERVICE_STATE,
    BG_SERVICE_REMOTE,
    BG_SERVICE_ERROR,
    BG_SERVICE_EXTENDED,
    BG_SERVICE_FD,
    BG_SERVICE_OTHER,
    BG_SERVICES
} bg_service;

/* In lower case, such as "sdo". */
const char *bg_service_name(bg_service service);

enum {
    BG_TRACE_TEXT_SIZE = 16384, /* a longer text ends in "..." */
    BG_TRACE_MAX_NODE = 4096
};

typedef struct bg_trace_line {
    unsigned node; /* 0 for none, all or several */
    bg_service service;
    size_t length;
    char text[BG_TRACE_TEXT_SIZE]; /* it may hold a device's own text, so escape it */
} bg_trace_line;

/* Of the frames that were not left out. */
typedef struct bg_trace_counts {
    uint64_t frames, datagrams;
    /* Frames on CAN and datagrams on EtherCAT, by node. */
    uint64_t (*by_node)[BG_SERVICES];
    size_t node_limit;
} bg_trace_counts;

typedef struct bg_tracer bg_tracer;

/* `name` and `settings` must outlive it. NULL if memory ran out. */
bg_tracer *bg_tracer_create(bg_medium medium, const char *name, const bg_settings *settings,
                            bg_catalogue catalogue);
void bg_tracer_destroy(bg_tracer *tracer);

/* The passive network that decodes process data. Give it its observer, which the tracer then owns;
 * without one, process data stays bytes. */
bg_network *bg_tracer_network(bg_tracer *tracer);

/* The line lasts until the next call. NULL if the frame concerns none of the settings' nodes. */
const bg_trace_line *bg_tracer_take(bg_tracer *tracer, const bg_frame *frame);

const bg_trace_counts *bg_tracer_counts(const bg_tracer *tracer);

#endif
