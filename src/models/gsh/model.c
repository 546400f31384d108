#include "core/objects.h"
#include "device/profile/encoder.h"
#include "host/driver.h"
#include "models/gsh/gsh.h"

static bool is_gsh(const bg_identity *identity, bg_plan *plan) {
    (void)plan;
    return identity->vendor == GSH_VENDOR && identity->product == GSH_PRODUCT;
}

/* All versions have one identity. Element B gives itself away by being mapped or by measuring. */
static bool is_half_redundant(const bg_identity *identity, bg_plan *plan) {
    return is_gsh(identity, plan) &&
           (bg_plan_value(plan, BG_OBJECT_TPDO_MAPPING, GSH_B + 1, 0) != 0 ||
            bg_plan_value(plan, BG_ENCODER_POSITIONS, GSH_SIGNED32 + GSH_B, 0) != 0);
}

extern const struct bg_procedures bg_gsh_procedures;

const bg_model bg_gsh_models[] = {
    {"gsh-half", "Gefran GSH-S draw-wire sensor, half-redundant", BG_MEDIUM_CAN,
     &bg_gsh_half_dictionary, is_half_redundant, &bg_gsh_driver, &bg_gsh_half_twin,
     &bg_gsh_procedures},
    {"gsh", "Gefran GSH-S draw-wire sensor", BG_MEDIUM_CAN, &bg_gsh_dictionary, is_gsh,
     &bg_gsh_driver, &bg_gsh_twin, &bg_gsh_procedures},
    {"gsh-dual", "Gefran GSH-S draw-wire sensor, redundant (two nodes)", BG_MEDIUM_CAN,
     &bg_gsh_dictionary, NULL, &bg_gsh_driver, &bg_gsh_dual_twin, &bg_gsh_procedures},
    {.name = NULL},
};
