#ifndef BG_HOST_EMERGENCY_H
#define BG_HOST_EMERGENCY_H

#include "host/driver.h"

/* From the eight bytes of an emergency, on CAN or in CoE. */
bg_emergency bg_emergency_decode(const uint8_t *bytes);

/* The standard meaning of an error code (CiA 301 table 21). Never NULL. */
const char *bg_emergency_text(uint16_t code);

#endif
