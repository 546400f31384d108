/* Memory that is handed out in pieces, up to a limit, and freed all at once. */
#ifndef BG_FORMATS_DESCRIPTION_POOL_H
#define BG_FORMATS_DESCRIPTION_POOL_H

#include <stddef.h>

/* Set `limit` and zero the rest. */
typedef struct bg_pool {
    size_t limit, taken;
    struct bg_pool_block *blocks;
    char *next;
    size_t room;
} bg_pool;

/* Zeroed and aligned for any number or pointer; NULL past the limit. */
void *bg_pool_take(bg_pool *pool, size_t size);

/* Makes room for one more in an array that only this function has made, from NULL. Returns where
 * the array is now, or NULL. */
void *bg_pool_grow(bg_pool *pool, void *items, size_t count, size_t item_size);

/* Frees everything. The pool can be used again. */
void bg_pool_clear(bg_pool *pool);

#endif
