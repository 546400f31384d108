/* A number with a unit, as people type it: 300mm, 90 deg, 0.25rev. */
#ifndef BG_HOST_COMMISSION_QUANTITY_H
#define BG_HOST_COMMISSION_QUANTITY_H

#include <stdbool.h>

#include "busgauge/busgauge.h"

typedef struct bg_quantity {
    double value;     /* in `unit` */
    const char *unit; /* SI, as channels have it; NULL for a bare number */
    /* For messages: the unit as it was typed, and its size in `unit`. */
    const char *word;
    double size;
} bg_quantity;

/* Fails with BG_ERROR_USAGE. */
bg_result bg_quantity_parse(const char *text, bg_quantity *quantity, bg_error *error);

/* Whether the quantity is bare, or in this SI unit. If not, BG_ERROR_USAGE names `subject`. */
bg_result bg_quantity_check_unit(const bg_quantity *quantity, const char *unit, const char *subject,
                                 bg_error *error);

enum {
    BG_QUANTITY_TEXT_SIZE = 56
};

/* Writes `value`, which is in `unit`, in the unit in which `like` was typed. Returns `text`. */
const char *bg_quantity_format(const bg_quantity *like, double value, const char *unit,
                               char text[BG_QUANTITY_TEXT_SIZE]);

#endif
