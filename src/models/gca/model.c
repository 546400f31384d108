#include "host/model.h"

#include "models/gca/driver.h"
#include "models/gca/twin.h"

extern const struct bg_procedures bg_gca_procedures;

#define MATCHER(name, code)                                                                        \
    static bool name(const bg_identity *identity, bg_plan *plan) {                                 \
        (void)plan;                                                                                \
        return identity->vendor == BG_GCA_VENDOR && identity->product == (code);                   \
    }

MATCHER(is_plain, BG_GCA_PRODUCT_PLAIN)
MATCHER(is_inclinometer, BG_GCA_PRODUCT_INCLINOMETER)
MATCHER(is_redundant, BG_GCA_PRODUCT_REDUNDANT)
MATCHER(is_redundant_inclinometer, BG_GCA_PRODUCT_REDUNDANT_INCLINOMETER)

#define MODEL(name_, title_, variant, matches_, twin_)                                             \
    {                                                                                              \
        .name = (name_), .title = "Baumer GCA cable transducer" title_, .medium = BG_MEDIUM_CAN,   \
        .dictionary = &bg_gca_dictionaries[variant], .matches = (matches_),                        \
        .driver = &bg_gca_driver, .twin = &(twin_), .procedures = &bg_gca_procedures               \
    }
#define PRODUCT(name, title, variant, matches)                                                     \
    MODEL(name, title, variant, matches, bg_gca_twins[variant])

const bg_model bg_gca_models[] = {
    PRODUCT("gca", "", BG_GCA_PLAIN, is_plain),
    PRODUCT("gca-incl", " with inclinometer", BG_GCA_INCLINOMETER, is_inclinometer),
    PRODUCT("gca-red", ", 2-sensing", BG_GCA_REDUNDANT, is_redundant),
    PRODUCT("gca-red-incl", ", 2-sensing, with inclinometer", BG_GCA_REDUNDANT_INCLINOMETER,
            is_redundant_inclinometer),
    MODEL("gca-dual", ", 2-channel", BG_GCA_PLAIN, NULL, bg_gca_dual_twin),
    {.name = NULL},
};
