#ifndef BG_API_MODELS_H
#define BG_API_MODELS_H

#include "host/model.h"

/* Every model that busgauge knows. */
extern const bg_model *const bg_models[];

#endif
