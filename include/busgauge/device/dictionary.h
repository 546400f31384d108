/* The object dictionary: a constant table that describes a struct of values.
 *
 *     typedef struct { uint16_t heartbeat_ms; int32_t position[2]; } values;
 *     #define AT(member) BG_AT(values, member)
 *
 *     static const bg_object objects[] = {
 *         {BG_VARIABLE(0x1000, "Device type", BG_U32, BG_RO, .initial.u = 0x00080196)},
 *         {BG_VARIABLE(0x1017, "Heartbeat time", BG_U16, BG_RW | BG_STORE_COMMUNICATION,
 *                      AT(heartbeat_ms)), .write = check_heartbeat},
 *         {BG_ARRAY(0x6020, "Position", BG_COUNT(2),
 *                   BG_ENTRIES(1, 2, "Channel", BG_I32, BG_RO | BG_MAPPABLE, AT(position)))},
 *     };
 *     const bg_dictionary dictionary = {BG_OBJECTS(objects), .data_size = sizeof(values)};
 *
 * Objects are sorted by index and entries by sub-index. */
#ifndef BUSGAUGE_DEVICE_DICTIONARY_H
#define BUSGAUGE_DEVICE_DICTIONARY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "busgauge/device/abort.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Data types, by their CiA 301 numbers. A number lives in the narrowest C type that holds it:
 * BG_I24 in an int32_t, BG_BOOLEAN in a uint8_t. A string lives in a char array, padded with 0. */
typedef enum bg_type {
    BG_BOOLEAN = 0x01,
    BG_I8 = 0x02,
    BG_I16 = 0x03,
    BG_I32 = 0x04,
    BG_U8 = 0x05,
    BG_U16 = 0x06,
    BG_U32 = 0x07,
    BG_F32 = 0x08,
    BG_STRING = 0x09,
    BG_OCTETS = 0x0A,
    BG_UNICODE = 0x0B,
    BG_TIME_OF_DAY = 0x0C,
    BG_TIME_DIFFERENCE = 0x0D,
    BG_DOMAIN = 0x0F,
    BG_I24 = 0x10,
    BG_F64 = 0x11,
    BG_I40 = 0x12,
    BG_I48 = 0x13,
    BG_I56 = 0x14,
    BG_I64 = 0x15,
    BG_U24 = 0x16,
    BG_U40 = 0x18,
    BG_U48 = 0x19,
    BG_U56 = 0x1A,
    BG_U64 = 0x1B
} bg_type;

/* An entry's flags. */
enum {
    BG_INTERNAL = 0, /* No bus sees it. For state that must be stored; use indexes from FF00h. */
    BG_RO = 0x0001,
    BG_WO = 0x0002,
    BG_RW = BG_RO | BG_WO,
    BG_MAPPABLE = 0x0004,    /* into a TPDO; it needs BG_AT */
    BG_RX_MAPPABLE = 0x0008, /* into an RPDO; for descriptions only */
    BG_PREOP_ONLY = 0x0010,  /* A write in any other state is refused with BG_ABORT_STATE. */
    BG_ACTION = 0x0020,      /* A write does something (preset, zero), so backups leave it out. */
    BG_SHARED = 0x0040,      /* All sub-indexes of a BG_ENTRIES run are one value. */
    BG_PER_UNIT = 0x0080,    /* bg_firmware.factory_value gives the default. */
    /* A COB-ID: the default is `initial` plus the node ID. A stored value follows a change of
     * node ID if its identifier is still the default one or, with BG_KEEP_DISTANCE, always. */
    BG_PLUS_NODE = 0x0100,
    BG_KEEP_DISTANCE = 0x0200,

    /* Storage classes. An entry with none is back at its default after each reset. */
    BG_STORE_COMMUNICATION = 0x0400, /* 1010h:2 */
    BG_STORE_APPLICATION = 0x0800,   /* 1010h:3 */
    BG_STORE_ADDRESS = 0x1000,       /* node ID and bit rate: LSS, or 1010h:1 */
    BG_STORE_OWN = 0x2000,           /* only when the firmware asks; 1010h and 1011h leave it */
    BG_STORE_ALL = BG_STORE_COMMUNICATION | BG_STORE_APPLICATION | BG_STORE_ADDRESS,
    BG_STORE_ANY = BG_STORE_ALL | BG_STORE_OWN,
    BG_STORE_AT_ONCE = 0x4000 /* Beside a class: each accepted write stores the object. */
};

/* A default or a limit. The entry's type says which member counts. */
typedef union bg_scalar {
    uint32_t u;
    int32_t i;
    float f;
    /* Text for BG_STRING. Little-endian bytes for other types over 32 bits. NULL is all zero. */
    const char *bytes;
} bg_scalar;

/* Inclusive limits of a number of up to 32 bits; high.u is the capacity of a string or domain. */
typedef struct bg_limits {
    bg_scalar low, high;
} bg_limits;

/* One sub-index, or a run of like ones whose values form a C array. */
typedef struct bg_entry {
    uint8_t subindex, last;
    uint8_t type;     /* bg_type */
    uint8_t variants; /* exists in these bg_dictionary.variant bits; 0 is all */
    uint16_t flags;
    uint16_t place; /* set by BG_AT; without one the entry always reads as `initial` */
    bg_scalar initial;
    const bg_limits *limits;
    const char *name; /* A run's entries are named "name 1", "name 2" and so on. */
} bg_entry;

typedef enum bg_object_code {
    BG_CODE_VARIABLE = 7,
    BG_CODE_ARRAY = 8,
    BG_CODE_RECORD = 9
} bg_object_code;

typedef struct bg_device bg_device;
typedef struct bg_write bg_write;

typedef struct bg_object {
    uint16_t index;
    uint8_t code;     /* bg_object_code */
    uint8_t variants; /* as in bg_entry */
    uint16_t entry_count;
    const bg_entry *entries;
    /* Optional. Called in place of bg_device_apply(), once access, length and limits are checked.
     * It may refuse, call bg_device_apply() and then act, or handle the value in its own way. */
    bg_abort (*write)(bg_device *device, const bg_write *write);
    const char *name;
} bg_object;

typedef struct bg_dictionary {
    const bg_object *objects;
    uint16_t object_count;
    uint16_t data_size; /* of the struct that BG_AT refers to */
    /* One bit. Variants of a product share a table; two entries may have the same sub-index if no
     * variant has both. */
    uint8_t variant;
} bg_dictionary;

/* One sub-index of one object. */
typedef struct bg_ref {
    const bg_object *object;
    const bg_entry *entry;
    uint8_t subindex;
} bg_ref;

/* CANopen never sends names. Define BG_NAME(text) as 0 to keep them out of the flash. */
#ifndef BG_NAME
#define BG_NAME(text) text
#endif

/* The arguments after `flags` set further members of bg_entry; give at least one. */
#define BG_ENTRIES(first, last_, name_, type_, flags_, ...)                                        \
    {                                                                                              \
        .subindex = (first), .last = (last_), .name = BG_NAME(name_), .type = (type_),             \
        .flags = (flags_), __VA_ARGS__                                                             \
    }
#define BG_ENTRY(subindex, ...) BG_ENTRIES(subindex, subindex, __VA_ARGS__)
#define BG_COUNT(highest) BG_ENTRY(0, "Highest sub-index", BG_U8, BG_RO, .initial.u = (highest))
#define BG_AT(data_type, member) .place = (uint16_t)(offsetof(data_type, member) + 1)
/* `member` is u, i or f. */
#define BG_RANGE(member, low, high)                                                                \
    .limits = (&(const bg_limits){{.member = (low)}, {.member = (high)}})
#define BG_CAPACITY(bytes) BG_RANGE(u, 0, bytes)

#define BG_OBJECT(code_, index_, name_, ...)                                                       \
    .index = (index_), .code = (code_), .name = BG_NAME(name_),                                    \
    .entries = (const bg_entry[]){__VA_ARGS__},                                                    \
    .entry_count = sizeof((const bg_entry[]){__VA_ARGS__}) / sizeof(bg_entry)
#define BG_VARIABLE(index, name, ...)                                                              \
    BG_OBJECT(BG_CODE_VARIABLE, index, name, BG_ENTRY(0, name, __VA_ARGS__))
#define BG_ARRAY(index, name, ...) BG_OBJECT(BG_CODE_ARRAY, index, name, __VA_ARGS__)
#define BG_RECORD(index, name, ...) BG_OBJECT(BG_CODE_RECORD, index, name, __VA_ARGS__)
#define BG_OBJECTS(table) .objects = (table), .object_count = sizeof(table) / sizeof((table)[0])

/* Finds an entry, internal ones included. Fails with BG_ABORT_NO_OBJECT or BG_ABORT_NO_SUBINDEX. */
bg_abort bg_dictionary_find(const bg_dictionary *dictionary, uint16_t index, uint8_t subindex,
                            bg_ref *ref);

/* Steps through every sub-index in order, from a zeroed `ref`. Returns false after the last. */
bool bg_dictionary_next(const bg_dictionary *dictionary, bg_ref *ref);

#ifdef __cplusplus
}
#endif

#endif
