#include "host/facts.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_FACTS = 8192
};

static size_t first_at_or_after(const bg_facts *facts, uint16_t index, uint8_t subindex) {
    size_t low = 0;
    size_t high = facts->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        const bg_fact *fact = &facts->items[middle];
        if (fact->index < index || (fact->index == index && fact->subindex < subindex))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

bg_fact *bg_facts_find(const bg_facts *facts, uint16_t index, uint8_t subindex) {
    size_t at = first_at_or_after(facts, index, subindex);
    if (at == facts->count)
        return NULL;
    bg_fact *fact = &facts->items[at];
    return fact->index == index && fact->subindex == subindex ? fact : NULL;
}

bg_fact *bg_facts_add(bg_facts *facts, uint16_t index, uint8_t subindex) {
    bg_fact *fact = bg_facts_find(facts, index, subindex);
    if (fact)
        return fact;
    if (facts->count == facts->capacity) {
        size_t capacity = facts->capacity ? 2 * facts->capacity : 8;
        bg_fact *items =
            capacity <= MAX_FACTS ? realloc(facts->items, capacity * sizeof *items) : NULL;
        if (!items)
            return NULL;
        facts->items = items;
        facts->capacity = capacity;
    }
    size_t at = first_at_or_after(facts, index, subindex);
    fact = &facts->items[at];
    memmove(fact + 1, fact, (facts->count++ - at) * sizeof *fact);
    *fact = (bg_fact){.index = index, .subindex = subindex};
    return fact;
}

bool bg_facts_depend_on(const bg_facts *facts, uint16_t index) {
    for (size_t at = first_at_or_after(facts, index, 0);
         at < facts->count && facts->items[at].index == index; at++)
        if (facts->items[at].asked)
            return true;
    return false;
}

void bg_facts_release(bg_facts *facts) {
    free(facts->items);
    *facts = (bg_facts){0};
}
