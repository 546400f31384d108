#include "device/profile/encoder.h"
#include "host/driver.h"
#include "models/cev58/cev58.h"

/* The manual gives no product codes, and covers a whole series with one set of objects. */
static bool is_cev58(const bg_identity *identity, bg_plan *plan) {
    (void)plan;
    return identity->vendor == CEV58_VENDOR &&
           (identity->device_type & UINT16_MAX) == BG_PROFILE_ENCODER &&
           (identity->device_type >> 16 == CEV58_TYPE_SINGLE_TURN ||
            identity->device_type >> 16 == CEV58_TYPE_MULTI_TURN);
}

static bool is_incremental(const bg_identity *identity, bg_plan *plan) {
    return is_cev58(identity, plan) && bg_plan_value(plan, CEV58_PULSES, 0, 0) != 0;
}

static bool is_single_turn(const bg_identity *identity, bg_plan *plan) {
    return is_cev58(identity, plan) && identity->device_type >> 16 == CEV58_TYPE_SINGLE_TURN;
}

extern const struct bg_procedures bg_cev58_procedures;

const bg_model bg_cev58_models[] = {
    {"cev58-inc", "TR-Electronic CEV58 rotary encoder with incremental outputs", BG_MEDIUM_ETHERCAT,
     &bg_cev58_incremental_dictionary, is_incremental, &bg_cev58_driver, &bg_cev58_incremental_twin,
     &bg_cev58_procedures},
    {"cev58-single", "TR-Electronic CEV58 rotary encoder, single-turn", BG_MEDIUM_ETHERCAT,
     &bg_cev58_single_dictionary, is_single_turn, &bg_cev58_driver, &bg_cev58_single_twin,
     &bg_cev58_procedures},
    {"cev58", "TR-Electronic CEV58 rotary encoder, multi-turn", BG_MEDIUM_ETHERCAT,
     &bg_cev58_dictionary, is_cev58, &bg_cev58_driver, &bg_cev58_twin, &bg_cev58_procedures},
    {.name = NULL},
};
