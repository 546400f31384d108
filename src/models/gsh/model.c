#include "core/objects.h"
#include "device/profile/encoder.h"
#include "host/driver.h"
#include "models/gsh/gsh.h"

static bool is_gsh(const bg_identity *identity, bg_plan *plan) {
    (void)plan;
    return identity->vendor == GSH_VENDOR && identity->product == GSH_PRODUCT;
}

const bg_model bg_gsh_models[] = {
    {"gsh-half", "Gefran GSH-S draw-wire sensor, half-redundant", BG_MEDIUM_CAN,
     &bg_gsh_half_dictionary, NULL, NULL, &bg_gsh_half_twin},
    {"gsh", "Gefran GSH-S draw-wire sensor", BG_MEDIUM_CAN, &bg_gsh_dictionary, is_gsh,
     NULL, &bg_gsh_twin},
    {"gsh-dual", "Gefran GSH-S draw-wire sensor, redundant (two nodes)", BG_MEDIUM_CAN,
     &bg_gsh_dictionary, NULL, NULL, &bg_gsh_dual_twin},
    {.name = NULL},
};
