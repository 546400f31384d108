/* Where samples go: one interface for each kind of file, and for the screen. */
#ifndef BG_FORMATS_SAMPLE_WRITER_H
#define BG_FORMATS_SAMPLE_WRITER_H

#include "formats/output.h"

enum {
    BG_MAX_LABEL = 255 /* bytes in each text of a bg_series */
};

/* What a channel's rows say about it. A writer keeps the pointers, so the texts must outlive it. */
typedef struct bg_series {
    const char *bus;
    unsigned node;
    const char *device, *channel, *unit;
} bg_series;

/* A sample, of one of a writer's series. These are numbered from 0 as they are added. */
typedef struct bg_point {
    int64_t time_ns;
    double value;
    uint32_t series;
    bg_status status;
} bg_point;

typedef struct bg_sample_writer bg_sample_writer;

typedef struct bg_sample_writer_ops {
    /* BG_END means that the writer takes the series' points, but has to leave them out. */
    bg_result (*add_series)(bg_sample_writer *writer, const bg_series *series, bg_error *error);
    /* A failure shows when the output is flushed. */
    void (*write)(bg_sample_writer *writer, const bg_point *points, size_t count);
    /* Optional. Called often, whether or not points come, with the monotonic clock. */
    void (*tick)(bg_sample_writer *writer, uint64_t now_ns);
    /* Writes what is held back, and frees the writer. The output is still to be flushed. */
    void (*close)(bg_sample_writer *writer);
} bg_sample_writer_ops;

/* The first member of each kind of writer. */
struct bg_sample_writer {
    const bg_sample_writer_ops *ops;
    bg_output *output;
};

/* `format` is CSV or JSON Lines. Each returns NULL if memory ran out. */

/* A row for each sample: time, bus, node, device, channel, value, unit, status. */
bg_sample_writer *bg_long_writer_create(bg_output *output, bg_format format);

/* A column for each series, named "NODE.CHANNEL [UNIT]", after "BUS/" with `name_buses`. A row
 * has the time of its first sample, and takes others up to BG_WIDE_SPAN_NS later, one a series.
 * Its last column is "ok", or names each series that is not, as in "4.position=invalid". */
bg_sample_writer *bg_wide_writer_create(bg_output *output, bg_format format, bool name_buses);

#define BG_WIDE_SPAN_NS 10000000

/* For writers: refuses a series with a text over BG_MAX_LABEL. */
bg_result bg_series_check(const bg_series *series, bg_error *error);

#endif
