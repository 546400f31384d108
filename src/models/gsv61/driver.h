#ifndef BG_MODELS_GSV61_DRIVER_H
#define BG_MODELS_GSV61_DRIVER_H

#include "host/driver.h"

extern const bg_driver bg_gsv61_driver;

/* For bg_model.matches. A K6D55ri has its amplifier's identity; only its calibration shows. */
bool bg_gsv61_matches(const bg_identity *identity, bg_plan *plan);
bool bg_k6d55_matches(const bg_identity *identity, bg_plan *plan);

#endif
