/* The CANopen master before scripted devices that share no code with the device stack. Each answers
 * expedited SDOs from a list, with whatever command byte the list gives; the test sends the rest.
 */
#ifndef BG_TESTS_SCRIPT_H
#define BG_TESTS_SCRIPT_H

#include "tests/support/test.h"

#include "host/network.h"

typedef struct script script;

/* `options` as for bg_open(). */
script *script_start(const char *const *options);
void script_stop(script *bus);

bg_network *script_network(script *bus);

/* Adds or replaces an object. It is answered with 43h, or with `command` and all four bytes. */
void script_object(script *bus, unsigned node, uint16_t index, uint8_t subindex, uint32_t value);
void script_answer(script *bus, unsigned node, uint16_t index, uint8_t subindex, uint32_t value,
                   uint8_t command);

/* TPDO `number` (from 0) on its usual identifier. `mapping` ends with 0. */
void script_pdo(script *bus, unsigned node, unsigned number, uint8_t type, uint16_t timer_ms,
                const uint32_t *mapping);

/* While muted, no device answers. */
void script_mute(script *bus, bool muted);

/* A frame as ID#BYTES, in hexadecimal; an ID of more than three digits is extended. */
void script_send(script *bus, const char *text);

void script_run(script *bus, uint64_t duration_ns);

/* Searches, then starts reading. */
void script_read(script *bus);

/* How many frames that the master sent begin as this one does. */
unsigned script_count(const script *bus, const char *text);

/* All that the user has been told. */
const char *script_events(script *bus);

/* The samples that have left the queue since the last call, as "name=value status;" each. */
const char *script_samples(script *bus);

#endif
