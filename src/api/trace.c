#include "api/trace.h"

#include <stdlib.h>
#include <string.h>

#include "api/models.h"
#include "api/replay.h"
#include "host/overhear.h"
#include "support/clock.h"

enum {
    MAX_BUSES = 32,
    /* Of each pile. It holds the start-up of a few hundred EtherCAT devices. */
    PILE_SIZE = 16 << 20,
    /* In virtual time, frames are fetched once there are so many bytes of them. */
    BATCH_SIZE = 64 << 10
};

/* Frames, each followed by its data. */
typedef struct pile {
    uint8_t *bytes;
    size_t size;
} pile;

struct bg_trace {
    bg_bus *bus;
    bg_tracer *tracers[MAX_BUSES];
    size_t tracer_count;
    bg_tracer *by_channel[2][UINT8_MAX + 1]; /* CAN, EtherCAT */
    uint64_t end_ns;
    bg_error ending; /* what follows the frames at hand; its code is BG_OK while more may come */

    /* The pump fills one pile, with the bus locked, while the user empties the other. */
    pile filling, emptying;
    size_t taken;
    uint64_t dropped;
};

/* A live bus --------------------------------------------------------------------------------- */

static size_t data_size(const bg_frame *frame) {
    return frame->flags & BG_FRAME_REMOTE ? 0 : frame->length;
}

static void keep(void *context, const bg_frame *frame, bool sent) {
    bg_trace *trace = context;
    pile *filling = &trace->filling;
    (void)sent;
    size_t size = data_size(frame);
    if (sizeof(bg_frame) + size > PILE_SIZE - filling->size) {
        trace->dropped++;
        return;
    }
    memcpy(filling->bytes + filling->size, frame, sizeof *frame);
    if (size)
        memcpy(filling->bytes + filling->size + sizeof(bg_frame), frame->data, size);
    filling->size += sizeof(bg_frame) + size;
}

static bool has_frames(bg_bus *bus, void *context) {
    /* Nobody reads the bus's own samples, and its master should not notice that. */
    while (bg_samples_peek(&bus->samples))
        bus->samples.head++;
    return ((const bg_trace *)context)->filling.size > (bus->real_time ? 0 : BATCH_SIZE);
}

static void fetch(bg_trace *trace) {
    bg_bus *bus = trace->bus;
    bg_bus_enter(bus);
    bg_error error;
    bg_result result = trace->ending.code == BG_OK
                           ? bg_bus_wait(bus, has_frames, trace, trace->end_ns, &error)
                           : BG_OK;
    if (result == BG_TIMEOUT || (result == BG_OK && bg_bus_now_ns(bus) > trace->end_ns))
        bg_error_set(&trace->ending, BG_END, "the duration is over");
    else if (result != BG_OK)
        trace->ending = error;
    if (trace->ending.code != BG_OK)
        bus->tap = NULL;
    pile full = trace->filling;
    trace->filling = (pile){trace->emptying.bytes, 0};
    trace->emptying = full;
    trace->taken = 0;
    bg_bus_leave(bus);
}

static bg_result next_live(bg_trace *trace, bg_traced *traced, bool wait, bg_error *error) {
    while (trace->taken == trace->emptying.size) {
        if (trace->ending.code != BG_OK)
            return bg_fail(error, trace->ending.code, "%s", trace->ending.message);
        if (!wait && trace->bus->real_time)
            return bg_fail(error, BG_TIMEOUT, "no frame is at hand");
        fetch(trace);
    }
    memcpy(&traced->frame, trace->emptying.bytes + trace->taken, sizeof(bg_frame));
    traced->frame.data = trace->emptying.bytes + trace->taken + sizeof(bg_frame);
    traced->time_ns = (int64_t)traced->frame.time_ns + trace->bus->epoch_offset_ns;
    trace->taken += sizeof(bg_frame) + data_size(&traced->frame);
    return BG_OK;
}

static bg_result start_live(bg_trace *trace, bg_error *error) {
    bg_bus *bus = trace->bus;
    trace->filling.bytes = malloc(PILE_SIZE);
    trace->emptying.bytes = malloc(PILE_SIZE);
    if (!trace->filling.bytes || !trace->emptying.bytes)
        return bg_fail_memory(error);
    bg_bus_enter(bus);
    bus->tap = keep;
    bus->tap_context = trace;
    bg_bus_leave(bus);
    bg_error failure;
    if (bg_start(bus, &failure) == BG_OK) {
        trace->end_ns = bus->end_ns;
    } else {
        trace->ending = failure;
        fetch(trace);
    }
    return BG_OK;
}

/* A log -------------------------------------------------------------------------------------- */

static bg_result next_logged(bg_trace *trace, bg_traced *traced, bool wait, bg_error *error) {
    bg_bus *bus = trace->bus;
    bg_log *log = bg_replay_log(bus->replay);
    bg_result result;
    for (;;) {
        if (bus->interrupted)
            return bg_fail(error, BG_INTERRUPTED, "interrupted");
        result = bg_log_next(log, &traced->frame, error);
        if (result != BG_TIMEOUT || !wait)
            break;
        struct pollfd descriptors[] = {{bg_log_fd(log), POLLIN, 0}, {bus->notify_fd, POLLIN, 0}};
        bg_clock_poll(descriptors, 2, BG_NEVER);
    }
    if (bus->events.head != bus->events.tail) {
        bg_bus_enter(bus);
        bg_bus_leave(bus);
    }
    if (result != BG_OK)
        return result;
    traced->time_ns = (int64_t)bg_earlier(traced->frame.time_ns, INT64_MAX);
    if (trace->tracer_count == 0 && bus->settings.duration_ns)
        trace->end_ns = (uint64_t)traced->time_ns + bus->settings.duration_ns;
    return BG_OK;
}

/* Both --------------------------------------------------------------------------------------- */

static bg_result add_tracer(bg_trace *trace, const bg_frame *frame, bg_tracer **tracer,
                            bg_error *error) {
    bg_bus *bus = trace->bus;
    if (trace->tracer_count == MAX_BUSES)
        return bg_fail(error, BG_ERROR_FORMAT, "%s holds more than %d buses", bus->name, MAX_BUSES);
    const char *name =
        bus->replay ? bg_log_channel_name(bg_replay_log(bus->replay), frame->channel) : bus->name;
    *tracer =
        bg_tracer_create(frame->flags & BG_FRAME_ETHERNET ? BG_MEDIUM_ETHERCAT : BG_MEDIUM_CAN,
                         name, &bus->settings, bg_models);
    if (!*tracer)
        return bg_fail_memory(error);
    trace->tracers[trace->tracer_count++] = *tracer;
    return bg_source_create_master(bg_tracer_network(*tracer), error);
}

/* The lines say what happened, so of the network's news only its assumptions are passed on.
 * Our own master asks for all that matters, so beside it they concern nothing. */
static void tell_assumptions(bg_bus *bus, bg_events *events) {
    for (bg_event event; bg_events_take(events, &event);) {
        if (!bus->network.passive || !strstr(event.text, BG_ASSUMPTIONS))
            continue;
        bg_bus_enter(bus);
        *bg_events_add(&bus->events) = event;
        bg_bus_leave(bus);
    }
}

bg_result bg_trace_next(bg_trace *trace, bg_traced *traced, bool wait, bg_error *error) {
    bg_bus *bus = trace->bus;
    do {
        bg_result result = (bus->replay ? next_logged : next_live)(trace, traced, wait, error);
        if (result != BG_OK)
            return result;
        const bg_frame *frame = &traced->frame;
        if (frame->time_ns >= trace->end_ns)
            return bg_fail(error, BG_END, "the duration is over");
        bg_tracer **tracer =
            &trace->by_channel[(frame->flags & BG_FRAME_ETHERNET) != 0][frame->channel];
        if (!*tracer && (result = add_tracer(trace, frame, tracer, error)) != BG_OK)
            return result;
        traced->line = bg_tracer_take(*tracer, frame);
        traced->bus = bg_tracer_network(*tracer)->name;
        tell_assumptions(bus, bg_tracer_network(*tracer)->events);
    } while (!traced->line);
    return BG_OK;
}

bg_trace *bg_trace_open(bg_bus *bus, bg_error *error) {
    bg_trace *trace = calloc(1, sizeof *trace);
    if (!trace) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    trace->bus = bus;
    trace->end_ns = BG_NEVER;
    if (bus->replay || start_live(trace, error) == BG_OK)
        return trace;
    bg_trace_close(trace);
    return NULL;
}

void bg_trace_close(bg_trace *trace) {
    if (!trace)
        return;
    bg_bus_enter(trace->bus);
    trace->bus->tap = NULL;
    bg_bus_leave(trace->bus);
    for (size_t i = 0; i < trace->tracer_count; i++)
        bg_tracer_destroy(trace->tracers[i]);
    free(trace->filling.bytes);
    free(trace->emptying.bytes);
    free(trace);
}

bg_tracer *bg_trace_tracer(const bg_trace *trace, size_t position) {
    return position < trace->tracer_count ? trace->tracers[position] : NULL;
}

uint64_t bg_trace_dropped(bg_trace *trace) {
    bg_bus_enter(trace->bus);
    uint64_t dropped = trace->dropped;
    bg_bus_leave(trace->bus);
    return dropped + bg_counter(trace->bus, "dropped-frames");
}
