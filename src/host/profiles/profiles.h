/* Drivers for any vendor's sensor, by the device profile that it names in 1000h. */
#ifndef BG_HOST_PROFILES_H
#define BG_HOST_PROFILES_H

#include "host/driver.h"

/* A model with a driver and nothing else, for either bus. NULL for any other profile. */
const bg_model *bg_profile_model(uint32_t device_type);

/* For the drivers ---------------------------------------------------------------------------- */

void bg_profile_describe_analog(bg_plan *plan);       /* CiA 404 */
void bg_profile_describe_encoder(bg_plan *plan);      /* CiA 406 */
void bg_profile_describe_inclinometer(bg_plan *plan); /* CiA 410 */

/* Gives a measure its status. Any of the `invalid` or `overload` bits of the watched value counts;
 * with a `watch` of 0, the error register does. */
void bg_profile_set_status(bg_measure *measure, uint32_t watch, uint16_t invalid,
                           uint16_t overload);

/* Makes every sample of the measure invalid. */
void bg_profile_set_off(bg_measure *measure);

#endif
