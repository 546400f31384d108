/* Zeroing and presetting. A datum is a channel whose origin can be moved, with the objects that
 * move it. A model or a profile lists its datums; the procedure is the same for all. */
#ifndef BG_HOST_COMMISSION_DATUM_H
#define BG_HOST_COMMISSION_DATUM_H

#include "core/unit.h"
#include "host/commission/procedures.h"
#include "host/commission/quantity.h"

enum {
    BG_MAX_DATUMS = 16
};

/* Numbers are counts, as the objects hold them, unless they say otherwise. */
typedef struct bg_datum {
    char name[24]; /* of the channel */
    bg_unit unit;  /* a multiplier of 0 means that the size of a count is unknown */
    bg_place value;
    double low, high;   /* of a preset */
    double wrap;        /* the value starts again at 0 here; 0 if it does not */
    double tolerance;   /* of the check */
    uint64_t period_ns; /* between two measurements, if that is long */
    uint8_t group;      /* those of one non-zero group are redundant, and are set together */

    /* Either the device makes its value read what is written here, */
    bg_place preset;
    /* or "zero" here nulls its input, to which it adds an offset if it has that object. */
    bg_place autozero, offset;

    bg_place enable; /* optional: a preset counts only with `enable_bit` set here */
    uint8_t enable_bit;
    bg_place alarm; /* optional: with any of `alarm_bits` set here, the value is not the true one */
    uint16_t alarm_bits, overload_bits;
} bg_datum;

typedef struct bg_datums {
    bg_datum items[BG_MAX_DATUMS + 1]; /* the last is a spare */
    size_t count;
    bool stored_at_once;
    bool never_stored;    /* an auto-zero ends with the power */
    bool zeroed_together; /* one auto-zero nulls every channel */
} bg_datums;

/* For models and profiles ---------------------------------------------------------------------- */

/* Adds a datum named `name`, with `number` behind it from 2 on. Never NULL. */
bg_datum *bg_datums_add(bg_datums *datums, const char *name, unsigned number);

/* Sensing element `number` of an encoder, from 1, in 6010h and 6020h; or with 0, 6003h and 6004h.
 */
bg_datum *bg_datums_add_length(bg_datums *datums, unsigned number, double step_nm);
bg_datum *bg_datums_add_angle(bg_datums *datums, double steps_per_revolution, double range);

/* An axis of CiA 410 whose value is at `index`, such as 6010h or 6110h. */
bg_datum *bg_datums_add_slope(bg_datums *datums, const char *name, unsigned number, uint16_t index,
                              double resolution_mdeg);

/* Channel `number` of CiA 404, from 1, with a value in 6130h and no unit yet. */
bg_datum *bg_datums_add_analog(bg_datums *datums, const char *name, unsigned number);

/* The selected node's datums, by its model or else by its profile. There may be none. */
bg_result bg_session_find_datums(bg_session *session, bg_datums *datums, bg_error *error);

/* The procedure -------------------------------------------------------------------------------- */

enum {
    BG_DATUM_UNSAVED = 1, /* sends no "save" */
    BG_DATUM_ALONE = 2    /* leaves the channel's redundant twin as it is */
};

/* Each works on the selected node, and on its mate if it is half of a redundant sensor. Nothing is
 * written unless all of it can be. A NULL `channel` zeroes every one. */
bg_result bg_session_zero(bg_session *session, const char *channel, unsigned how, bg_error *error);
bg_result bg_session_preset(bg_session *session, const char *channel, const bg_quantity *value,
                            unsigned how, bg_error *error);

#endif
