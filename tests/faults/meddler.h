/* Another master on the virtual CAN bus of a host in virtual time. */
#ifndef BG_TESTS_MEDDLER_H
#define BG_TESTS_MEDDLER_H

#include "tests/faults/oracle.h"

#include "api/bus.h"

/* What the host gets of the other master's traffic. */
typedef enum hearing {
    HEARD,
    HEARD_AS_LOSS, /* nothing, but its link counts the loss */
    UNHEARD
} hearing;

/* Sends one frame, and lets the bus run for long enough to answer. The noise rests meanwhile. */
void meddler_send(bg_bus *bus, unsigned id, const uint8_t *data, size_t length, hearing how);

void meddler_write(bg_bus *bus, unsigned node, uint32_t object, size_t size, uint32_t value,
                   hearing how); /* `object` is 0xIIIISS */

/* Changes a scale or a mapping in such a way that the channels still measure the same. */
void meddler_change(bg_bus *bus, unsigned node, const kind *model, unsigned choice, hearing how);

#endif
