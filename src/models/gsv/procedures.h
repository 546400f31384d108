/* Commissioning that the GSV-6 and the GSV-61 share. */
#ifndef BG_MODELS_GSV_PROCEDURES_H
#define BG_MODELS_GSV_PROCEDURES_H

#include "host/commission/setting.h"
#include "host/commission/slots.h"
#include "models/gsv/objects.h"

/* Sub-indexes of 2021h to 2024h. */
enum {
    BG_GSV_BASIC_SERIAL = 1,
    BG_GSV_BASIC_RATED = 2,
    BG_GSV_BASIC_ORIGIN = 8,
    BG_GSV_BASIC_ZERO = 11
};

/* `six_axes` is for firmware that has no 2020h to say so. */
bg_result bg_gsv_find_datums(bg_session *session, bool six_axes, bg_datums *datums,
                             bg_error *error);

bg_result bg_gsv_find_unit(bg_session *session, bg_place place, bg_object_unit *unit,
                           bg_error *error);

extern const bg_slot_procedures bg_gsv_slots;

#endif
