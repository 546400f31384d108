/* A kind of device: its dictionary, how a host reads it, and its twin. */
#ifndef BG_HOST_MODEL_H
#define BG_HOST_MODEL_H

#include "busgauge/device/dictionary.h"
#include "core/frame.h"

typedef struct bg_plan bg_plan;

typedef struct bg_identity {
    uint32_t device_type, vendor, product, revision, serial;
} bg_identity;

typedef struct bg_model {
    const char *name;  /* as on the command line */
    const char *title; /* for people, such as "Baumer GCA cable transducer" */
    bg_medium medium;
    const bg_dictionary *dictionary;
    /* Whether a node is this model; it may ask for objects, as a driver does. NULL for a model
     * that looks like another one on the bus. */
    bool (*matches)(const bg_identity *identity, bg_plan *plan);
    const struct bg_driver *driver;
    const struct bg_twin_model *twin;
    const struct bg_procedures *procedures; /* for commissioning; NULL for the standard's */
} bg_model;

/* A NULL-terminated list of families. A family is an array of models that ends with a NULL name.
 * The first model that matches a node is taken. */
typedef const bg_model *const *bg_catalogue;

/* Steps through all models; pass NULL for the first. Returns NULL after the last. */
const bg_model *bg_catalogue_next(bg_catalogue catalogue, const bg_model *model);

const bg_model *bg_catalogue_find(bg_catalogue catalogue, const char *name);

/* "gca, gca-incl, …", for a message. Returns `text`. */
const char *bg_catalogue_names(bg_catalogue catalogue, char *text, size_t capacity);

#endif
