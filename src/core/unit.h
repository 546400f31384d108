/* Unit codes (CiA 303-2), as in 6131h: a power of ten, a numerator and a denominator. */
#ifndef BG_CORE_UNIT_H
#define BG_CORE_UNIT_H

#include <stdbool.h>
#include <stdint.h>

/* What a code comes to: a value in `text` = the device's value * multiplier / divisor + offset. */
typedef struct bg_unit {
    char text[24]; /* UTF-8; "" for a plain number */
    double multiplier, divisor, offset;
} bg_unit;

/* Finds the SI unit for a code: N for kN, m/s for km/h, rad for degrees, °C for °F. A ratio of like
 * units, such as mV/V, stays as it is. Returns false for a code that is reserved or a vendor's. */
bool bg_unit_decode(uint32_t code, bg_unit *unit);

#endif
