/* How a GSV-6 is commissioned. */
#include "models/gsv/procedures.h"

#include "core/objects.h"
#include "models/gsv6/gsv6.h"

static bg_result find_datums(bg_session *session, bg_datums *datums, bg_error *error) {
    double number = BG_GSV6_STATE_SAVES_ZERO;
    bg_result result =
        bg_session_get_optional(session, (bg_place){BG_GSV6_STATE, 0, BG_U32}, &number, error);
    unsigned state = (unsigned)number;
    bool six_axes =
        state & BG_GSV6_STATE_SIX_AXIS && (state & BG_GSV6_STATE_CHANNELS) == BG_GSV_CHANNELS;
    datums->never_stored = !(state & BG_GSV6_STATE_SAVES_ZERO);
    return result == BG_OK ? bg_gsv_find_datums(session, six_axes, datums, error) : result;
}

static const char *remind(bg_place place) {
    return (unsigned)(place.index - BG_OBJECT_TPDO_MAPPING) < BG_GSV6_PDOS
               ? "a mapping is stored when its PDO is made valid again"
               : NULL;
}

extern const struct bg_backup_rules bg_gsv6_backup_rules;

const bg_procedures bg_gsv6_procedures = {
    .backup = &bg_gsv6_backup_rules,

    .storing = BG_STORES_AT_ONCE,
    .restored_node_id = BG_GSV6_FACTORY_NODE_ID,
    .no_address = "a GSV-6 cannot be readdressed on the bus, as it has neither LSS nor objects for "
                  "that; set its node ID and bit rate over its serial port, with ME's software",
    .find_datums = find_datums,
    .find_unit = bg_gsv_find_unit,
    .remind = remind,
    .slots = &bg_gsv_slots};
