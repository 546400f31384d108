#include "api/models.h"

/* One line for each folder in src/models. */
/* clang-format off */
#define FAMILIES(family) \
    family(bg_cev58_models) \
    family(bg_gca_models) \
    family(bg_gsh_models) \
    family(bg_gsv6_models) \
    family(bg_gsv61_models)
/* clang-format on */

#define DECLARE(name) extern const bg_model name[];
#define LIST(name) name,

FAMILIES(DECLARE)

const bg_model *const bg_models[] = {FAMILIES(LIST) NULL};
