#ifndef BG_MODELS_GSV6_DRIVER_H
#define BG_MODELS_GSV6_DRIVER_H

#include "host/driver.h"

extern const bg_driver bg_gsv6_driver;

/* For bg_model.matches: any GSV-6, and one that holds a force-torque sensor's calibration. */
bool bg_gsv6_matches(const bg_identity *identity, bg_plan *plan);
bool bg_gsv6_ft_matches(const bg_identity *identity, bg_plan *plan);

#endif
