/* "Did you mean": the known word that is nearest to a mistyped one. */
#ifndef BG_SUPPORT_SUGGEST_H
#define BG_SUPPORT_SUGGEST_H

#include <stddef.h>

/* Set `typed` and zero the rest, then offer each known word. */
typedef struct bg_suggestion {
    const char *typed;
    char best[160]; /* "" while no word is near enough */
    size_t distance;
} bg_suggestion;

void bg_suggest(bg_suggestion *suggestion, const char *known);

#endif
