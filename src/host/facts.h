/* The values of a node's objects, as far as the host has asked for them or overheard them. */
#ifndef BG_HOST_FACTS_H
#define BG_HOST_FACTS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum bg_fact_state {
    BG_FACT_UNKNOWN,
    BG_FACT_KNOWN,
    BG_FACT_MISSING, /* the device refuses to give it */
    BG_FACT_ASSUMED  /* a default, since nothing can be asked */
} bg_fact_state;

typedef struct bg_fact {
    uint16_t index;
    uint8_t subindex;
    uint8_t state; /* bg_fact_state */
    uint32_t value;
    bool asked; /* a plan depends on it */
    bool due;   /* to be read, for the first time or again */
    /* bg_plan_want() has had its one try; or, to an observer, the value is not saved. */
    bool written;
    bool accepted;        /* that write was acknowledged, and has yet to be read back */
    bool refused_for_now; /* it is missing for a reason that may pass */
    bool unsaved;         /* we have changed it, and not had the device save since */
    bool stored_known;    /* to an observer: what a reset will bring back */
    uint32_t stored;
} bg_fact;

typedef struct bg_facts {
    bg_fact *items; /* sorted */
    size_t count, capacity;
} bg_facts;

/* Pointers to facts last until the next one is added. */
bg_fact *bg_facts_find(const bg_facts *facts, uint16_t index, uint8_t subindex);

/* Finds a fact or adds it as unknown. NULL if there is no room. */
bg_fact *bg_facts_add(bg_facts *facts, uint16_t index, uint8_t subindex);

/* Whether a plan depends on any sub-index of this object. */
bool bg_facts_depend_on(const bg_facts *facts, uint16_t index);

void bg_facts_release(bg_facts *facts);

#endif
