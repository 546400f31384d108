/* The units that ME's amplifiers accept in 6131h, and their numbers in a calibration record. */
#ifndef BG_MODELS_GSV_UNITS_H
#define BG_MODELS_GSV_UNITS_H

#include "core/unit.h"

#define BG_GSV_CODE_MV_PER_V UINT32_C(0xFD262600)
#define BG_GSV_CODE_NEWTON UINT32_C(0x00210000)

enum {
    BG_GSV_NUMBER_MV_PER_V = 0,
    BG_GSV_NUMBER_NEWTON = 3,
    BG_GSV_NUMBER_NEWTON_METRE = 18
};

bool bg_gsv_unit_is_listed(uint32_t code);

/* Returns false if no unit has this number. */
bool bg_gsv_unit_code(uint8_t number, uint32_t *code);

/* As bg_unit_decode(), with ME's own codes. The two user-defined texts give false. */
bool bg_gsv_unit_decode(uint32_t code, bg_unit *unit);

#endif
