#include "formats/description_pool.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum {
    BLOCK_SIZE = 32768,
    ALIGNMENT = sizeof(uint64_t)
};

struct bg_pool_block {
    struct bg_pool_block *next;
    uint64_t bytes[];
};

static char *add_block(bg_pool *pool, size_t size) {
    if (size > pool->limit - pool->taken)
        return NULL;
    struct bg_pool_block *block = calloc(1, sizeof *block + size);
    if (!block)
        return NULL;
    pool->taken += size;
    block->next = pool->blocks;
    pool->blocks = block;
    return (char *)block->bytes;
}

void *bg_pool_take(bg_pool *pool, size_t size) {
    if (size > BLOCK_SIZE / 8)
        return add_block(pool, size);
    size = (size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    if (!pool->next || size > pool->room) {
        pool->next = add_block(pool, BLOCK_SIZE);
        pool->room = BLOCK_SIZE;
        if (!pool->next)
            return NULL;
    }
    void *piece = pool->next;
    pool->next += size;
    pool->room -= size;
    return piece;
}

/* The capacity is the next power of two, so it need not be kept. */
void *bg_pool_grow(bg_pool *pool, void *items, size_t count, size_t item_size) {
    if (count & (count - 1))
        return items;
    void *grown = bg_pool_take(pool, (count ? 2 * count : 1) * item_size);
    if (grown && count)
        memcpy(grown, items, count * item_size);
    return grown;
}

void bg_pool_clear(bg_pool *pool) {
    while (pool->blocks) {
        struct bg_pool_block *block = pool->blocks;
        pool->blocks = block->next;
        free(block);
    }
    *pool = (bg_pool){.limit = pool->limit};
}
