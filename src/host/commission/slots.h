/* An amplifier's calibration slots, numbered from 1. */
#ifndef BG_HOST_COMMISSION_SLOTS_H
#define BG_HOST_COMMISSION_SLOTS_H

#include "formats/calibration.h"
#include "host/commission/session.h"

typedef struct bg_slot_procedures {
    /* Says what each slot holds, as notes in the journal. */
    bg_result (*list)(bg_session *session, bg_error *error);
    /* Slot 0 ends the calculation, and gives the plain bridges. */
    bg_result (*select)(bg_session *session, unsigned slot, bg_error *error);
    /* Slot 0 is the active one. */
    bg_result (*read)(bg_session *session, unsigned slot, bg_calibration *calibration,
                      bg_error *error);
    /* Stores it and makes it the active one. Slot 0 is the first that is free. */
    bg_result (*write)(bg_session *session, unsigned slot, const bg_calibration *calibration,
                       bg_error *error);
} bg_slot_procedures;

#endif
