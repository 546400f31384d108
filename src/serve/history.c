#include "serve/history.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    BLOCK_COUNT = SERVE_HISTORY_POINTS / SERVE_HISTORY_BLOCK,
    FIRST_SPAN_SHIFT = 20, /* about a millisecond */
    ONE_SPAN_SHIFT = 64
};

typedef struct serve_span {
    serve_range range;
    serve_summary summary;
} serve_span;

static const serve_range no_time = {INT64_MAX, INT64_MIN};

bool serve_history_init(serve_history *history) {
    /* Pages take no memory until they are written. */
    *history = (serve_history){.points = malloc(SERVE_HISTORY_POINTS * sizeof(bg_point)),
                               .blocks = malloc(BLOCK_COUNT * sizeof(serve_range)),
                               .spans = malloc(SERVE_HISTORY_SPANS * sizeof(serve_span)),
                               .span_shift = FIRST_SPAN_SHIFT,
                               .all = no_time,
                               .thinned = no_time};
    return history->points && history->blocks && history->spans;
}

bool serve_history_reserve(serve_history *history, size_t series_count) {
    if (series_count <= history->series_count)
        return true;
    uint32_t *grown = reallocarray(history->last_spans, series_count, sizeof *grown);
    if (!grown)
        return false;
    history->last_spans = grown;
    while (history->series_count < series_count)
        grown[history->series_count++] = 0;
    return true;
}

void serve_history_release(serve_history *history) {
    free(history->points);
    free(history->blocks);
    free(history->spans);
    free(history->last_spans);
}

static void widen(serve_range *range, serve_range more) {
    range->first_ns = more.first_ns < range->first_ns ? more.first_ns : range->first_ns;
    range->last_ns = more.last_ns > range->last_ns ? more.last_ns : range->last_ns;
}

static serve_range instant(const bg_point *point) {
    return (serve_range){point->time_ns, point->time_ns};
}

/* An invalid value is often a marker such as FFFFFFFFh, which would flatten the rest of a plot. */
static serve_summary summary_of(const bg_point *point) {
    bool usable = point->status != BG_STATUS_INVALID && point->status != BG_STATUS_STALE &&
                  isfinite(point->value);
    double value = usable ? point->value : NAN;
    return (serve_summary){value, value, 1U << point->status, point->series};
}

static void combine(serve_summary *summary, const serve_summary *more) {
    if (!summary->statuses || isnan(summary->low) || more->low < summary->low)
        summary->low = more->low;
    if (!summary->statuses || isnan(summary->high) || more->high > summary->high)
        summary->high = more->high;
    summary->statuses |= more->statuses;
}

static void add_span(serve_history *history, serve_span span) {
    uint32_t *number = &history->last_spans[span.summary.series];
    serve_span *last = *number ? &history->spans[*number - 1] : NULL;
    if (last &&
        (history->span_shift == ONE_SPAN_SHIFT ||
         ((uint64_t)last->range.first_ns ^ (uint64_t)span.range.first_ns) >> history->span_shift ==
             0)) {
        widen(&last->range, span.range);
        combine(&last->summary, &span.summary);
    } else if (history->span_count < SERVE_HISTORY_SPANS) {
        history->spans[history->span_count++] = span;
        *number = (uint32_t)history->span_count;
    }
}

/* In place: a span only ever moves forward. */
static void double_spans(serve_history *history) {
    size_t count = history->span_count;
    history->span_shift++;
    history->span_count = 0;
    memset(history->last_spans, 0, history->series_count * sizeof *history->last_spans);
    for (size_t i = 0; i < count; i++)
        add_span(history, history->spans[i]);
}

static serve_range *block_at(const serve_history *history, uint64_t position) {
    return &history->blocks[position / SERVE_HISTORY_BLOCK % BLOCK_COUNT];
}

static void thin_oldest_block(serve_history *history) {
    while (history->span_count > SERVE_HISTORY_SPANS - SERVE_HISTORY_BLOCK &&
           history->span_shift < ONE_SPAN_SHIFT)
        double_spans(history);
    widen(&history->thinned, *block_at(history, history->head));
    for (size_t i = 0; i < SERVE_HISTORY_BLOCK; i++) {
        const bg_point *point = serve_history_at(history, history->head++);
        add_span(history, (serve_span){instant(point), summary_of(point)});
    }
}

void serve_history_add(serve_history *history, const bg_point *points, size_t count) {
    for (const bg_point *point = points; point < points + count; point++) {
        if (history->tail - history->head == SERVE_HISTORY_POINTS)
            thin_oldest_block(history);
        serve_range *block = block_at(history, history->tail);
        if (history->tail % SERVE_HISTORY_BLOCK == 0)
            *block = no_time;
        widen(block, instant(point));
        widen(&history->all, instant(point));
        history->points[history->tail++ % SERVE_HISTORY_POINTS] = *point;
    }
}

uint64_t serve_history_seek(const serve_history *history, serve_range range, uint64_t position,
                            uint64_t end) {
    while (position < end) {
        if (serve_ranges_meet(range, instant(serve_history_at(history, position))))
            return position;
        bool nearby = serve_ranges_meet(range, *block_at(history, position));
        position += nearby ? 1 : SERVE_HISTORY_BLOCK - position % SERVE_HISTORY_BLOCK;
    }
    return end;
}

typedef struct grid {
    serve_range range;
    double buckets_per_ns;
    size_t last_bucket;
} grid;

static size_t bucket_of(const grid *cells, int64_t time_ns) {
    if (time_ns <= cells->range.first_ns)
        return 0;
    double place =
        (double)((uint64_t)time_ns - (uint64_t)cells->range.first_ns) * cells->buckets_per_ns;
    return place < (double)cells->last_bucket ? (size_t)place : cells->last_bucket;
}

void serve_history_summarise(const serve_history *history, serve_range range, size_t bucket_count,
                             serve_summary *const *rows) {
    double length_ns = (double)((uint64_t)range.last_ns - (uint64_t)range.first_ns);
    const grid cells = {range, (double)bucket_count / fmax(length_ns, 1), bucket_count - 1};
    size_t span_count = serve_ranges_meet(range, history->thinned) ? history->span_count : 0;
    for (const serve_span *span = history->spans; span < history->spans + span_count; span++) {
        serve_summary *row = rows[span->summary.series];
        if (!row || !serve_ranges_meet(range, span->range))
            continue;
        size_t last = bucket_of(&cells, span->range.last_ns);
        for (size_t i = bucket_of(&cells, span->range.first_ns); i <= last; i++)
            combine(&row[i], &span->summary);
    }
    for (uint64_t at = history->head;
         (at = serve_history_seek(history, range, at, history->tail)) < history->tail; at++) {
        const bg_point *point = serve_history_at(history, at);
        serve_summary summary = summary_of(point);
        if (rows[point->series])
            combine(&rows[point->series][bucket_of(&cells, point->time_ns)], &summary);
    }
}
