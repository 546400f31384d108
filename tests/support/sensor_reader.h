/* Twins read through the public API in virtual time. A call that fails fails the test. */
#ifndef BG_TESTS_SENSOR_READER_H
#define BG_TESTS_SENSOR_READER_H

#include "tests/support/test.h"

#include "busgauge/busgauge.h"

/* `twins` as after "sim:". */
__attribute__((format(printf, 1, 2))) bg_bus *reader_open(const char *twins, ...);

/* A `set`, `fault` or `power` command. */
__attribute__((format(printf, 2, 3))) void reader_command(bg_bus *bus, const char *format, ...);

/* Writes a number of `size` bytes. */
void reader_set(bg_bus *bus, unsigned node, uint16_t index, uint8_t subindex, size_t size,
                int64_t value);

/* The channel's first sample from `delay_ms` after now on. */
bg_sample reader_sample(bg_bus *bus, unsigned node, const char *channel, int delay_ms);

/* "position speed": the names of all channels so far. Valid until the next call. */
const char *reader_channels(bg_bus *bus);

#endif
