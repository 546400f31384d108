#ifndef BG_API_DOCTOR_H
#define BG_API_DOCTOR_H

#include "host/doctor/doctor.h"

/* Examines a bus that is not being read. The options `node` and `device` name nodes that must be
 * there, and `duration` is how long to listen. Free `diagnosis->findings`, before the bus is
 * closed.
 */
bg_result bg_doctor(bg_bus *bus, bg_diagnosis *diagnosis, bg_error *error);

#endif
