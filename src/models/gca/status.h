/* The half of the GCA driver that turns watched objects and emergencies into a status. */
#ifndef BG_MODELS_GCA_STATUS_H
#define BG_MODELS_GCA_STATUS_H

#include "host/driver.h"

/* Every plan starts with these two watches. */
enum {
    WATCH_ALARMS,
    WATCH_ERROR_REGISTER
};

typedef enum element {
    CABLE,
    INCLINOMETER,
    ELEMENTS,
    NOT_FITTED = ELEMENTS
} element;

/* What bg_gca_assess() needs to know of a measure; it travels in bg_measure.tag. */
typedef struct checks {
    /* For the comparison: a length's step in nm, or channel 2's lead on channel 1 in steps. */
    uint32_t parameter;
    uint8_t element;
    uint8_t compare_watch; /* the first of channel 1, channel 2, channel 1; 0 if there are none */
    uint8_t wide_watch;    /* the 32-bit form of a 16-bit value; 0 if it is not watched */
    bool opposite;         /* the slopes count in opposite directions */
} checks;

_Static_assert(sizeof(checks) <= sizeof(((bg_measure *)0)->tag), "checks must fit the tag");

bg_status bg_gca_assess(const bg_measure *measure, const uint64_t *watches, double tolerance);
const char *bg_gca_emergency(const bg_emergency *message, uint64_t *watches);

#endif
