#include "models/gsv6/driver.h"
#include "models/gsv6/gsv6.h"

extern const struct bg_procedures bg_gsv6_procedures;

const bg_model bg_gsv6_models[] = {{"gsv6-ft", "ME GSV-6 CAN amplifier with a force-torque sensor",
                                    BG_MEDIUM_CAN, &bg_gsv6_ft_dictionary, bg_gsv6_ft_matches,
                                    &bg_gsv6_driver, &bg_gsv6_ft_twin, &bg_gsv6_procedures},
                                   {"gsv6", "ME GSV-6 CAN bridge amplifier", BG_MEDIUM_CAN,
                                    &bg_gsv6_dictionary, bg_gsv6_matches, &bg_gsv6_driver,
                                    &bg_gsv6_twin, &bg_gsv6_procedures},
                                   {.name = NULL}};
