/* What an EDS, DCF, ESI or SII file says about devices, in one form.
 *
 * A description owns all that it points to, and frees it in one go. The functions that add to it
 * give NULL once memory or a limit has run out; `failure` then says which. */
#ifndef BG_FORMATS_DESCRIPTION_H
#define BG_FORMATS_DESCRIPTION_H

#include "busgauge/device/dictionary.h"
#include "core/frame.h"
#include "formats/description_pool.h"
#include "support/error.h"

enum {
    BG_DESCRIPTION_FILE_MIB = 48,
    BG_DESCRIPTION_MEMORY_MIB = 64,
    BG_DESCRIPTION_OBJECTS = 16384, /* in one device */
    BG_DESCRIPTION_WARNINGS = 500   /* further ones are only counted */
};

/* A default, a limit or a configured value. */
typedef struct bg_literal {
    bool given;
    bool plus_node; /* $NODEID is to be added */
    uint32_t size;  /* of `bytes` */
    /* A number: sign-extended if it is signed, the IEEE 754 pattern if it is a float. */
    uint64_t bits;
    const uint8_t *bytes; /* a string or domain as on the wire, followed by a 0; else NULL */
} bg_literal;

typedef struct bg_entry_description {
    const char *name;
    uint8_t subindex;
    bool constant;  /* access "const" */
    uint16_t type;  /* bg_type, or a vendor's number, whose values are bytes */
    uint16_t flags; /* BG_RO, BG_MAPPABLE and so on; from a file, no storage classes */
    uint32_t bits;  /* 0 for a string or domain of any length */
    uint32_t line;  /* 0 if it is from no line of a file */
    bg_literal initial, low, high;
    bg_literal value; /* a DCF's ParameterValue, or what an ESI has the master write at start-up */
} bg_entry_description;

typedef struct bg_object_description {
    const char *name;
    uint16_t index;
    uint8_t code;  /* bg_object_code */
    bool per_slot; /* of a module: the index moves with the slot */
    uint32_t line;
    bg_entry_description *entries; /* sorted; a variable has one, at sub-index 0 */
    size_t entry_count;
} bg_object_description;

typedef struct bg_pdo_field {
    const char *name;
    uint16_t index; /* 0 for a gap */
    uint16_t type;  /* 0 if it is not known */
    uint16_t bits;
    uint8_t subindex;
    bool per_slot;
} bg_pdo_field;

typedef struct bg_pdo_description {
    const char *name;
    uint16_t index; /* of the mapping object */
    bool transmit;  /* from the device */
    bool active;    /* valid on CANopen, assigned on EtherCAT */
    bool fixed, per_slot;
    bg_pdo_field *fields;
    size_t field_count;
} bg_pdo_description;

/* A device, or a module that plugs into one. No text is ever NULL. */
typedef struct bg_device_description {
    const char *name, *vendor_name;
    const char *order_code;             /* an ESI's Type */
    uint32_t vendor, product, revision; /* a module's ident is its `product` */
    bg_object_description **objects;    /* sorted */
    size_t object_count;
    bg_pdo_description *pdos;
    size_t pdo_count;

    /* CANopen. */
    uint16_t bit_timings; /* as in bg_lss_options */
    bool lss;
    uint8_t node_id; /* these three are a DCF's; 0 or "" without */
    uint32_t bitrate;
    const char *node_name;

    /* EtherCAT. */
    bool coe;
    uint32_t profile; /* as in 1000h */
    uint16_t slot_index_step, slot_pdo_step;
    uint32_t *default_modules; /* an ident for each slot, from the first; 0 for none */
    size_t slot_count;
} bg_device_description;

typedef enum bg_description_format {
    BG_DESCRIPTION_EDS,
    BG_DESCRIPTION_DCF,
    BG_DESCRIPTION_ESI,
    BG_DESCRIPTION_SII
} bg_description_format;

/* A defect that was worked around. */
typedef struct bg_description_warning {
    uint32_t line; /* 0 for the file as a whole */
    const char *text;
} bg_description_warning;

typedef struct bg_description {
    bg_description_format format;
    bg_device_description **devices, **modules;
    size_t device_count, module_count;
    bg_description_warning *warnings; /* by line */
    size_t warning_count, warnings_dropped;
    const char *warned_file; /* while a file is read that the first one refers to */
    bg_error failure;
    bg_pool pool;
} bg_description;

/* Reading ------------------------------------------------------------------------------------ */

/* Each knows the format by the content, and gives a description with at least one device or
 * module, or NULL. The messages of the first name the file. */
bg_description *bg_description_load(const char *path, bg_error *error);
bg_description *bg_description_parse(const uint8_t *bytes, size_t size, bg_error *error);

/* Loads FILE[#DEVICE[#MODULE]…]. If that names a device, or with `must_choose`, `*device` is the
 * one meant, with its modules and the objects that its PDOs imply; otherwise it is NULL. */
bg_description *bg_description_open(const char *name, bool must_choose,
                                    bg_device_description **device, bg_error *error);

/* Whether a word that is no model's name is meant as a file. */
bool bg_description_is_file(const char *name);

void bg_description_free(bg_description *description); /* NULL is allowed */

static inline bg_medium bg_description_medium(const bg_description *description) {
    return description->format <= BG_DESCRIPTION_DCF ? BG_MEDIUM_CAN : BG_MEDIUM_ETHERCAT;
}

/* The device's name as a model: one word that is safe in a file's name. */
const char *bg_description_model_name(bg_description *description,
                                      const bg_device_description *device);

/* NULL if there is none. */
bg_object_description *bg_described_object(const bg_device_description *device, uint16_t index);
bg_entry_description *bg_described_entry(const bg_device_description *device, uint16_t index,
                                         uint8_t subindex);

/* The configured value if there is one, else the default. */
static inline const bg_literal *bg_described_value(const bg_entry_description *entry) {
    return entry->value.given ? &entry->value : &entry->initial;
}

/* That value as a number, without the node ID; 0 if the entry or the value is missing. */
uint64_t bg_described_number(const bg_device_description *device, uint16_t index, uint8_t subindex);

static inline uint64_t bg_literal_bits(const bg_literal *literal, unsigned node_id) {
    return literal->bits + (literal->plus_node ? node_id : 0);
}

/* Building ----------------------------------------------------------------------------------- */

bg_description *bg_description_create(bg_description_format format);

bg_device_description *bg_description_add_device(bg_description *description);
bg_device_description *bg_description_add_module(bg_description *description);

/* Each gives the one that is there, or a new one named "". A new entry moves its object's others,
 * and a new PDO or field likewise. */
bg_object_description *bg_description_add_object(bg_description *description,
                                                 bg_device_description *device, uint16_t index);
bg_entry_description *bg_description_add_entry(bg_description *description,
                                               bg_object_description *object, uint8_t subindex);
bg_pdo_description *bg_description_add_pdo(bg_description *description,
                                           bg_device_description *device);
bg_pdo_field *bg_description_add_field(bg_description *description, bg_pdo_description *pdo);

/* Memory, zeroed; room for one more item, as bg_pool_grow(); and text, which is "" on failure. */
void *bg_description_take(bg_description *description, size_t size);
void *bg_description_grow(bg_description *description, void *items, size_t count, size_t item_size);
const char *bg_description_keep(bg_description *description, const char *text);
BG_PRINTF(2) const char *bg_description_print(bg_description *description, const char *format, ...);

/* A value of `type` from its bytes on the wire, of which it keeps a copy. */
bg_literal bg_description_literal(bg_description *description, unsigned type, const uint8_t *bytes,
                                  size_t size);

BG_PRINTF(3)
void bg_description_warn(bg_description *description, uint32_t line, const char *format, ...);

/* Lists the device's PDOs from its mapping objects. */
void bg_description_find_pdos(bg_description *description, bg_device_description *device);

/* Sets the device's name, identity and PDOs from its objects. */
void bg_description_take_identity(bg_description *description, bg_device_description *device);

/* Adds 1000h and 1018h, or their values, where only the file's header has them. */
void bg_description_provide_identity(bg_description *description, bg_device_description *device);

/* Dictionaries ------------------------------------------------------------------------------- */

/* Adds a device with all of a dictionary but its internal entries. A BG_PER_UNIT entry has the
 * table's `initial` as its default. */
bg_device_description *bg_description_add_dictionary(bg_description *description,
                                                     const bg_dictionary *dictionary);

/* A dictionary that the device stack can run, and that lives as long as the description. Defaults
 * are the configured values where there are any. An entry with neither is BG_PER_UNIT. Entries have
 * places while 64 kB last, writable ones have storage classes, and no object has a hook. */
bg_dictionary *bg_description_dictionary(bg_description *description,
                                         const bg_device_description *device);

#endif
