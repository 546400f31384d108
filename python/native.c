#include "native.h"

#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

enum {
    BATCH = 1024,
    SIGNALS = 2
};

static void keep_event(void *context, int64_t time_ns, bg_severity severity, unsigned node,
                       const char *message) {
    bg_py_events *events = context;
    bg_py_event *event = &events->ring[events->count++ % BG_PY_EVENTS];
    event->time_ns = time_ns;
    event->severity = severity;
    event->node = node;
    snprintf(event->message, sizeof event->message, "%s", message);
}

void bg_py_collect_events(bg_bus *bus, bg_py_events *events) {
    bg_on_event(bus, keep_event, events);
}

/* Signals ------------------------------------------------------------------------------------ */

static const int signals[SIGNALS] = {SIGINT, SIGTERM};

/* Only the main thread sets these. The handler may run in any. */
static struct sigaction python_actions[SIGNALS];
static bg_bus *_Atomic watched;
static _Atomic int handlers_running;

static void interrupt(int number) {
    handlers_running++;
    python_actions[number == signals[1]].sa_handler(number);
    bg_bus *bus = watched;
    if (bus)
        bg_interrupt(bus);
    handlers_running--;
}

static bool is_handled(const struct sigaction *action) {
    return !(action->sa_flags & SA_SIGINFO) && action->sa_handler != SIG_DFL &&
           action->sa_handler != SIG_IGN;
}

static void watch(bg_bus *bus) {
    if (gettid() != getpid())
        return;
    watched = bus;
    for (int i = 0; i < SIGNALS; i++) {
        sigaction(signals[i], NULL, &python_actions[i]);
        struct sigaction ours = python_actions[i];
        ours.sa_handler = interrupt;
        if (is_handled(&python_actions[i]))
            sigaction(signals[i], &ours, NULL);
    }
}

static bg_result unwatch(const bg_bus *bus, bg_result result) {
    if (watched != bus)
        return result;
    for (int i = 0; i < SIGNALS; i++)
        if (is_handled(&python_actions[i]))
            sigaction(signals[i], &python_actions[i], NULL);
    watched = NULL;
    /* The bus may be closed next, so no other thread's handler may still hold it. */
    while (handlers_running)
        continue;
    return result;
}

/* Calls -------------------------------------------------------------------------------------- */

bg_result bg_py_read_columns(bg_bus *bus, bg_py_columns *columns, const bg_py_events *events,
                             int timeout_ms, bg_error *error) {
    watch(bus);
    bg_py_columns to = *columns;
    uint64_t event_limit = events->count + BG_PY_EVENTS / 2;
    bg_result result = BG_OK;
    while (result == BG_OK && to.count < to.capacity && events->count < event_limit) {
        bg_sample samples[BATCH];
        size_t room = to.capacity - to.count, count;
        result = bg_read_many(bus, samples, room < BATCH ? room : BATCH, &count, timeout_ms, error);
        for (size_t i = 0; i < count; i++, to.count++) {
            to.time_ns[to.count] = samples[i].time_ns;
            to.value[to.count] = samples[i].value;
            to.channel[to.count] = (uint32_t)bg_channel_number(samples[i].channel);
            to.status[to.count] = (uint8_t)samples[i].status;
        }
    }
    columns->count = to.count;
    return unwatch(bus, result);
}

bg_result bg_py_read_many(bg_bus *bus, bg_sample *samples, size_t capacity, size_t *count,
                          int timeout_ms, bg_error *error) {
    watch(bus);
    return unwatch(bus, bg_read_many(bus, samples, capacity, count, timeout_ms, error));
}

bg_result bg_py_scan(bg_bus *bus, size_t *count, bg_error *error) {
    watch(bus);
    return unwatch(bus, bg_scan(bus, count, error));
}

bg_result bg_py_start(bg_bus *bus, bg_error *error) {
    watch(bus);
    return unwatch(bus, bg_start(bus, error));
}

bg_result bg_py_wait_until(bg_bus *bus, int64_t time_ns, bg_error *error) {
    watch(bus);
    return unwatch(bus, bg_wait_until(bus, time_ns, error));
}

bg_result bg_py_get(bg_bus *bus, unsigned node, uint16_t index, uint8_t subindex, void *bytes,
                    size_t capacity, size_t *size, bg_error *error) {
    watch(bus);
    return unwatch(bus, bg_get(bus, node, index, subindex, bytes, capacity, size, error));
}

bg_result bg_py_set(bg_bus *bus, unsigned node, uint16_t index, uint8_t subindex, const void *bytes,
                    size_t size, bg_error *error) {
    watch(bus);
    return unwatch(bus, bg_set(bus, node, index, subindex, bytes, size, error));
}

bg_result bg_py_get_typed(bg_bus *bus, unsigned node, const char *object, bg_text_kind *kind,
                          char *text, size_t capacity, bg_error *error) {
    watch(bus);
    return unwatch(bus, bg_get_typed(bus, node, object, kind, text, capacity, error));
}

bg_result bg_py_set_text(bg_bus *bus, unsigned node, const char *object, const char *text,
                         bg_error *error) {
    watch(bus);
    return unwatch(bus, bg_set_text(bus, node, object, text, error));
}

bg_result bg_py_zero(bg_bus *bus, unsigned node, const char *channel, bg_error *error) {
    watch(bus);
    return unwatch(bus, bg_zero(bus, node, channel, error));
}

bg_result bg_py_preset(bg_bus *bus, unsigned node, const char *channel, double value,
                       bg_error *error) {
    watch(bus);
    return unwatch(bus, bg_preset(bus, node, channel, value, error));
}
