#ifndef BG_MODELS_GCA_TWIN_H
#define BG_MODELS_GCA_TWIN_H

#include "models/gca/firmware.h"
#include "sim/twin.h"

extern const bg_twin_model bg_gca_twins[BG_GCA_VARIANTS];

/* Two plain nodes on one cable (§4.5). */
extern const bg_twin_model bg_gca_dual_twin;

#endif
