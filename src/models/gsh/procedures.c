/* How a GSH-S is commissioned, as in the examples of its manual. */
#include "core/bytes.h"
#include "core/objects.h"
#include "device/profile/encoder.h"
#include "host/commission/datum.h"
#include "models/gsh/gsh.h"

/* Example 6: 6003h for one element, and 6010h for two. */
static bg_result find_datums(bg_session *session, bg_datums *datums, bg_error *error) {
    double step_nm = 0, mapping[GSH_ELEMENTS] = {0};
    const bg_question questions[] = {
        {{BG_ENCODER_STEP_SETTINGS, BG_ENCODER_POSITION_STEP, BG_U32}, &step_nm},
        {{BG_OBJECT_TPDO_MAPPING, GSH_A + 1, BG_U32}, &mapping[GSH_A]},
        {{BG_OBJECT_TPDO_MAPPING, GSH_B + 1, BG_U32}, &mapping[GSH_B]}};
    bg_result result = bg_session_ask(session, questions, BG_LENGTH(questions), error);
    bool two = session->model->dictionary->variant == GSH_HALF_REDUNDANT;
    for (unsigned element = 0; element <= two; element++) {
        bg_datum *datum = bg_datums_add_length(datums, two ? element + 1 : 0, step_nm);
        datum->group = 1;
        datum->alarm = (bg_place){GSH_ERROR_CODE, 0, BG_U8};
        datum->alarm_bits = UINT8_MAX;
        /* The device would take more, and cut it off in the PDO. */
        uint32_t mapped = (uint32_t)mapping[element];
        if (bg_mapping_bits(mapped) == 16) {
            bool is_signed = bg_mapping_subindex(mapped) < GSH_UNSIGNED16;
            datum->low = is_signed ? INT16_MIN : 0;
            datum->high = is_signed ? INT16_MAX : UINT16_MAX;
        }
    }
    return result;
}

static const char *remind(bg_place place) {
    return place.index >= GSH_NODE_ID_A && place.index <= GSH_BIT_TIMING_B
               ? "this counts only once its pair has the same value, and after a save and a reset; "
                 "`address` does all that"
               : NULL;
}

extern const struct bg_backup_rules bg_gsh_backup_rules;

const bg_procedures bg_gsh_procedures = {
    .backup = &bg_gsh_backup_rules,

    .may_have_mate = true,
    .address = {GSH_NODE_ID_ALIAS, {GSH_BIT_TIMING_A, GSH_BIT_TIMING_B}, 8}, /* examples 1 and 2 */
    .find_datums = find_datums,
    .remind = remind};
