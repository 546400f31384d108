/* How a host reads one kind of device.
 *
 * A driver does no I/O. Its `describe` asks for objects as if they were at hand, and says what each
 * mapped field means. If an answer was not at hand, the master fetches it, the plan is thrown away
 * and `describe` runs again; it also runs again whenever an object that it asked for changes. So
 * one function serves a live bus of either kind and a log, where defaults stand in for answers. */
#ifndef BG_HOST_DRIVER_H
#define BG_HOST_DRIVER_H

#include "busgauge/busgauge.h"
#include "host/model.h"
#include "support/error.h"

enum {
    BG_MAX_WATCHES = 32,
    BG_NAME_SIZE = 64,
    BG_UNIT_SIZE = 24
};

/* A mapped object. Fields that the driver leaves alone come out raw, named by their object. */
typedef struct bg_field {
    uint16_t index;
    uint8_t subindex;
    uint8_t bits;
    uint16_t mapping_index; /* the object that maps it, such as 1A00h */
    uint16_t packet;        /* which of the node's packets carries it */
    uint32_t bit_offset;    /* within the packet */
    /* The driver may set these, and lower `bits`. */
    bool big_endian;
    bool taken; /* keeps it out of the raw output; set for a measure or a watch too */
} bg_field;

/* How a field becomes a sample: value = raw * multiplier / divisor + offset. Dividing last keeps
 * decimal steps exact, so 2276 * 1e6 / 1e9 is 2.276. */
typedef struct bg_measure {
    char name[BG_NAME_SIZE];
    char unit[BG_UNIT_SIZE];
    uint8_t kind;    /* bg_type_kind: unsigned, signed or float */
    bool complement; /* the bits are inverted first */
    double multiplier, divisor, offset;
    double raw_low, raw_high; /* a raw value beyond these is an overload; at first, no limits */
    uint32_t watches;         /* bit n: its status depends on watch n */
    uint64_t tag;             /* the driver's own, for `assess` */
    /* Measures with the same non-zero group are redundant and must agree within the tolerance:
     * within one node, and between two nodes that have the same identity and serial number. */
    uint8_t group;
    double period; /* for that comparison: the value wraps around at this, if it is not 0 */
} bg_measure;

/* How to learn of a change in a status object. One that is mapped is always taken from its PDO. */
typedef enum bg_watch_mode {
    BG_WATCH_MAPPED,    /* in no other way; it reads 0 */
    BG_WATCH_ANNOUNCED, /* read at the start, after each emergency, and while a status is bad */
    BG_WATCH_POLLED     /* read over and over; samples wait for a reading that is newer than they */
} bg_watch_mode;

typedef struct bg_emergency {
    uint16_t code;
    uint8_t error_register;
    uint8_t detail[5];
} bg_emergency;

typedef struct bg_driver {
    void (*describe)(bg_plan *plan);
    /* Optional. A measure's status from the watched values, which are unsigned as on the wire.
     * It runs when one of them changes, not for each sample. */
    bg_status (*assess)(const bg_measure *measure, const uint64_t *watches, double tolerance);
    /* Optional. Changes the watched values as the emergency implies, until they are read again.
     * Returns the emergency in words, or NULL for the standard ones. */
    const char *(*emergency)(const bg_emergency *emergency, uint64_t *watches);
    /* CANopen: the device may send a PDO of its own accord, so one with no event timer counts. */
    bool sends_on_change;
    /* A bit of the watched values with which the device says that a setting has changed, or 0. */
    uint32_t settings_changed_flag;
    /* Optional. What `doctor` looks for beyond the profile; see host/doctor/checks.h. */
    const struct bg_checks *checks;
} bg_driver;

/* Asking ------------------------------------------------------------------------------------- */

/* Each returns false, and leaves `*value` alone, if the device has no such object or its answer is
 * still to come. Where the model's dictionary has the entry, a padded answer is cut to size. */
bool bg_plan_ask(bg_plan *plan, uint16_t index, uint8_t subindex, uint32_t *value);
bool bg_plan_ask_float(bg_plan *plan, uint16_t index, uint8_t subindex, float *value);

/* The same, with a value for when there is no answer. */
uint32_t bg_plan_value(bg_plan *plan, uint16_t index, uint8_t subindex, uint32_t otherwise);

/* Whether this host has changed the object, and has not had the device save or restore since. */
bool bg_plan_is_unsaved(const bg_plan *plan, uint16_t index, uint8_t subindex);

const bg_identity *bg_plan_identity(const bg_plan *plan);
const bg_model *bg_plan_model(const bg_plan *plan);

/* Describing --------------------------------------------------------------------------------- */

/* The mapped fields in order, gaps and dummies left out; NULL past the end. */
bg_field *bg_plan_field(bg_plan *plan, size_t position);

/* Adds a field that every PDO carries though no mapping names it. */
void bg_plan_add_trailer(bg_plan *plan, uint16_t index, uint8_t subindex, uint32_t bit_offset,
                         uint8_t bits);

/* Cuts a field short at `bits`, and makes the rest a taken field of another object. */
bg_field *bg_plan_split_field(bg_plan *plan, bg_field *field, uint8_t bits, uint16_t index,
                              uint8_t subindex);

/* Makes a channel of a field, with a factor of 1; fill in the rest. Never NULL. With a NULL `unit`
 * the scale is unknown, and the value goes out raw whatever the factor. A name that the node
 * already has gets a suffix. */
bg_measure *bg_plan_measure(bg_plan *plan, bg_field *field, const char *name, const char *unit,
                            unsigned kind);

/* The same with no scale, named by the device's description or else by its object. `kind` counts
 * if the description gives no type. */
bg_measure *bg_plan_measure_raw(bg_plan *plan, bg_field *field, unsigned kind);

/* Adds to a measure's raw value a second field of the same packet, times `weight`. */
void bg_plan_add_term(bg_plan *plan, bg_measure *measure, bg_field *field, double weight);

/* Watches a status object. Returns its bit for bg_measure.watches: watches are numbered from 0 in
 * the order of these calls, and polled in that order. */
uint32_t bg_plan_watch(bg_plan *plan, uint16_t index, uint8_t subindex, bg_watch_mode mode);

/* Tells the user something about this node, once. */
BG_PRINTF(2) void bg_plan_note(bg_plan *plan, const char *format, ...);

/* Timing ------------------------------------------------------------------------------------- */

/* The period that the user asked for with --rate, or 0. The master sets the PDO timers or the bus
 * cycle; a driver sees to what else must follow, such as the converter's period. */
uint64_t bg_plan_wanted_period_ns(const bg_plan *plan);

/* Has an object written, once, unless it holds `value` already. Only for what the user asked. */
void bg_plan_want(bg_plan *plan, uint16_t index, uint8_t subindex, size_t size, uint32_t value);

/* What a master should know of the device; the driver may set any of it. */
typedef struct bg_traits {
    uint64_t sample_period_ns;  /* how often it has a new value; 0 if whenever it is asked */
    bool mailbox_disturbs_data; /* process data is not plausible during an SDO */
    bool wants_clock;           /* it should sample on the distributed clock's SYNC0 */
    /* A written parameter counts only once it is saved. Set this before asking for any. */
    bool applies_on_save;
    bool provisional; /* ask everything again, and make the plan anew, in a second or two */
} bg_traits;

bg_traits *bg_plan_traits(bg_plan *plan);

#endif
