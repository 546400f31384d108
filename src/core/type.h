/* Facts about data types and dictionary entries. */
#ifndef BG_CORE_TYPE_H
#define BG_CORE_TYPE_H

#include "busgauge/device/dictionary.h"

typedef enum bg_type_kind {
    BG_KIND_BYTES, /* strings, domains and types that we do not know */
    BG_KIND_UNSIGNED,
    BG_KIND_SIGNED,
    BG_KIND_FLOAT
} bg_type_kind;

typedef struct bg_type_facts {
    uint8_t kind;        /* bg_type_kind */
    uint8_t bits;        /* in a PDO; 0 for BG_KIND_BYTES, as are the sizes */
    uint8_t wire_size;   /* in an SDO */
    uint8_t memory_size; /* in the data struct */
} bg_type_facts;

extern const bg_type_facts bg_types[BG_U64 + 1];

static inline const bg_type_facts *bg_type_of(unsigned type) {
    return &bg_types[type <= BG_U64 ? type : 0];
}

/* Such as "UNSIGNED32"; "UNKNOWN" for a number that is no type. */
const char *bg_type_name(unsigned type);

/* The bytes that one value takes in the data struct. */
static inline size_t bg_entry_stride(const bg_entry *entry) {
    size_t size = bg_type_of(entry->type)->memory_size;
    return size || !entry->limits ? size : entry->limits->high.u;
}

/* Where a value lies in the data struct. The entry must have a place. */
static inline size_t bg_ref_offset(const bg_ref *ref) {
    const bg_entry *entry = ref->entry;
    size_t position = entry->flags & BG_SHARED ? 0 : (size_t)(ref->subindex - entry->subindex);
    return entry->place - 1U + position * bg_entry_stride(entry);
}

#endif
