/* All samples so far, in a fixed amount of memory. The newest are kept as they are. Older ones are
 * thinned to spans, which keep their extremes and statuses, and which widen as time goes on.
 * Samples need not come in order of time. */
#ifndef BG_SERVE_HISTORY_H
#define BG_SERVE_HISTORY_H

#include "formats/sample_writer.h"

enum {
    SERVE_HISTORY_POINTS = 1 << 21, /* 48 MiB */
    SERVE_HISTORY_SPANS = 1 << 19,  /* 20 MiB */
    SERVE_HISTORY_BLOCK = 1024      /* points that are indexed, and thinned, together */
};

typedef struct serve_range {
    int64_t first_ns, last_ns; /* both are inside; empty if the first is the later */
} serve_range;

/* What some samples of one channel come to. */
typedef struct serve_summary {
    double low, high;  /* without invalid and stale samples; NaN if there is no other */
    uint32_t statuses; /* bit n for bg_status n; 0 if there is no sample */
    uint32_t series;
} serve_summary;

typedef struct serve_history {
    bg_point *points;    /* a ring */
    serve_range *blocks; /* the times in each of its blocks */
    uint64_t head, tail; /* the points that are held, as counts of all that were added */
    struct serve_span *spans;
    size_t span_count;
    unsigned span_shift;  /* a span lies within 2^shift ns */
    uint32_t *last_spans; /* by series: its newest span, from 1 */
    size_t series_count;
    serve_range all, thinned;
} serve_history;

/* Each gives false if memory ran out. Release the history whatever the result. */
bool serve_history_init(serve_history *history);
bool serve_history_reserve(serve_history *history, size_t series_count);
void serve_history_release(serve_history *history);

/* Their series must have been reserved. */
void serve_history_add(serve_history *history, const bg_point *points, size_t count);

static inline const bg_point *serve_history_at(const serve_history *history, uint64_t position) {
    return &history->points[position % SERVE_HISTORY_POINTS];
}

static inline bool serve_ranges_meet(serve_range one, serve_range other) {
    return one.first_ns <= other.last_ns && other.first_ns <= one.last_ns;
}

/* The first held point in `range` from `position` on, or else `end`. */
uint64_t serve_history_seek(const serve_history *history, serve_range range, uint64_t position,
                            uint64_t end);

/* Cuts `range` into equal buckets. `rows` has a pointer for each series: to that many zeroed
 * summaries, or NULL for one that is not wanted. */
void serve_history_summarise(const serve_history *history, serve_range range, size_t bucket_count,
                             serve_summary *const *rows);

#endif
