/* Models from description files, and descriptions from models. */
#ifndef BG_API_FILE_MODEL_H
#define BG_API_FILE_MODEL_H

#include "formats/description.h"
#include "host/model.h"

/* The model of that name or, failing that, one with a file's dictionary and no driver or twin.
 * A file's name is as bg_description_open() takes it. */
bg_result bg_model_open(const char *name, const bg_model **model, bg_error *error);
void bg_model_close(const bg_model *model);

/* Fails for a name that is neither. `*model` is NULL for a file. */
bg_result bg_model_find(const char *name, const bg_model **model, bg_error *error);

/* Describes a built-in model as its twin is from the factory. Values that differ from unit to unit
 * or from moment to moment have no default. */
bg_description *bg_model_describe(const bg_model *model, bg_error *error);

#endif
