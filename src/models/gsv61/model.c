#include "models/gsv61/driver.h"
#include "models/gsv61/gsv61.h"

extern const struct bg_procedures bg_gsv61_procedures;

const bg_model bg_gsv61_models[] = {
    {"k6d55", "ME K6D55ri force-torque sensor", BG_MEDIUM_ETHERCAT, &bg_k6d55_dictionary,
     bg_k6d55_matches, &bg_gsv61_driver, &bg_k6d55_twin, &bg_gsv61_procedures},
    {"gsv61", "ME GSV-61 EtherCAT bridge amplifier", BG_MEDIUM_ETHERCAT, &bg_gsv61_dictionary,
     bg_gsv61_matches, &bg_gsv61_driver, &bg_gsv61_twin, &bg_gsv61_procedures},
    {.name = NULL}};
