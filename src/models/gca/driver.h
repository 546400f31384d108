#ifndef BG_MODELS_GCA_DRIVER_H
#define BG_MODELS_GCA_DRIVER_H

#include "host/driver.h"

extern const bg_driver bg_gca_driver;
extern const struct bg_checks bg_gca_checks;

#endif
