/* A device for the bench that does as the test says: any SII, any refusal, canned mailbox answers.
 * It shares nothing with the product's device stack, and knows no mailbox repeat. */
#ifndef BG_TESTS_PUPPET_H
#define BG_TESTS_PUPPET_H

#include "tests/ethercat/bench.h"

enum {
    PUPPET_INPUTS_AT = 0x1200,
    PUPPET_MAX_LINES = 64,
    PUPPET_MAILBOX = 128
};

/* A request, from its CoE header on, and the whole message that answers it. */
typedef struct puppet_line {
    uint8_t request[10];
    uint8_t answer[PUPPET_MAILBOX];
} puppet_line;

typedef struct puppet {
    bg_esc_chip chip;
    uint8_t sii[4096];
    size_t sii_size;

    uint8_t inputs[BG_DATAGRAM_MAX_DATA]; /* handed over after each read, from SAFEOP on */
    unsigned refused_state;
    uint16_t refusal_code;
    uint64_t transition_ns;              /* that each step up takes */
    bool deaf;                           /* to its mailbox */
    puppet_line lines[PUPPET_MAX_LINES]; /* any other request is aborted */
    size_t line_count;

    bg_esc *esc;
    unsigned state, highest_state;
    unsigned requests, downloads;
    unsigned pending;
    uint64_t pending_ns;
} puppet;

/* An input terminal of vendor 1234h with one PDO of `fields` 32-bit values, the first being its
 * serial number. With `coe` it has a mailbox as well. */
void puppet_make(puppet *self, uint32_t serial, unsigned fields, bool coe);

/* With a real device's SII, from the corpus. */
void puppet_load(puppet *self, const char *name);

/* Has an upload answered with a number. */
void puppet_know(puppet *self, uint16_t index, uint8_t subindex, size_t size, uint32_t value);

/* Takes over what a station said in a pcapng capture of the corpus. Returns how many answers. */
size_t puppet_learn(puppet *self, const char *name, uint16_t station);

/* Plugs it in behind `upstream` others, switched on. It must stay in place from then on. */
void puppet_plug(puppet *self, bench *rig, size_t upstream);

/* Goes down by itself, with an AL status code. */
void puppet_fall(puppet *self, unsigned state, uint16_t code);

#endif
