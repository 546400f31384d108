/* How a GSV-61 is commissioned. */
#include "models/gsv/procedures.h"

static bg_result find_datums(bg_session *session, bg_datums *datums, bg_error *error) {
    return bg_gsv_find_datums(session, false, datums, error);
}

static const char *remind(bg_place place) {
    return place.index >= BG_GSV_SLOT_BASIC && place.index < BG_GSV_SLOT_EXTENDED + BG_GSV_SLOTS
               ? "a slot is stored only when its number is written to 2020:1"
               : NULL;
}

extern const struct bg_backup_rules bg_gsv61_backup_rules;

const bg_procedures bg_gsv61_procedures = {.backup = &bg_gsv61_backup_rules,
                                           .restores_at_once = true,
                                           .find_datums = find_datums,
                                           .find_unit = bg_gsv_find_unit,
                                           .remind = remind,
                                           .slots = &bg_gsv_slots};
