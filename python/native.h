/* What the Python package cannot do through ctypes alone. _native.py mirrors these types. */
#ifndef BG_PYTHON_NATIVE_H
#define BG_PYTHON_NATIVE_H

#include <busgauge/busgauge.h>

enum {
    BG_PY_EVENTS = 1024,
    BG_PY_EVENT_SIZE = 512
};

typedef struct bg_py_event {
    int64_t time_ns;
    unsigned severity, node;
    char message[BG_PY_EVENT_SIZE];
} bg_py_event;

/* Events wait here until the call returns: an exception cannot leave a ctypes callback, so a
 * KeyboardInterrupt in one would be lost. The newest push out the oldest. */
typedef struct bg_py_events {
    uint64_t count;
    bg_py_event ring[BG_PY_EVENTS];
} bg_py_events;

void bg_py_collect_events(bg_bus *bus, bg_py_events *events);

typedef struct bg_py_columns {
    int64_t *time_ns;
    double *value;
    uint32_t *channel;
    uint8_t *status;
    size_t capacity, count;
} bg_py_columns;

/* Python runs its signal handlers only between calls. So in the main thread, SIGINT and SIGTERM end
 * each of these with BG_INTERRUPTED, and Python's own handler still hears of the signal. */

/* Adds samples until the columns are full, a read fails or times out, or `events` is half full. */
bg_result bg_py_read_columns(bg_bus *bus, bg_py_columns *columns, const bg_py_events *events,
                             int timeout_ms, bg_error *error);

/* As their namesakes in busgauge.h. */
bg_result bg_py_read_many(bg_bus *bus, bg_sample *samples, size_t capacity, size_t *count,
                          int timeout_ms, bg_error *error);
bg_result bg_py_scan(bg_bus *bus, size_t *count, bg_error *error);
bg_result bg_py_start(bg_bus *bus, bg_error *error);
bg_result bg_py_wait_until(bg_bus *bus, int64_t time_ns, bg_error *error);
bg_result bg_py_get(bg_bus *bus, unsigned node, uint16_t index, uint8_t subindex, void *bytes,
                    size_t capacity, size_t *size, bg_error *error);
bg_result bg_py_set(bg_bus *bus, unsigned node, uint16_t index, uint8_t subindex, const void *bytes,
                    size_t size, bg_error *error);
bg_result bg_py_get_typed(bg_bus *bus, unsigned node, const char *object, bg_text_kind *kind,
                          char *text, size_t capacity, bg_error *error);
bg_result bg_py_set_text(bg_bus *bus, unsigned node, const char *object, const char *text,
                         bg_error *error);
bg_result bg_py_zero(bg_bus *bus, unsigned node, const char *channel, bg_error *error);
bg_result bg_py_preset(bg_bus *bus, unsigned node, const char *channel, double value,
                       bg_error *error);

#endif
