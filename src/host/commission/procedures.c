#include "host/commission/procedures.h"

#include "core/objects.h"
#include "host/commission/lss.h"

/* In 1010h and 1011h. */
enum {
    ALL_PARAMETERS = 1,
    APPLICATION_PARAMETERS = 3
};

const bg_procedures *bg_session_procedures(const bg_session *session) {
    /* Some devices answer "save" before they have finished. */
    static const bg_procedures standard = {.rest_ns = 500 * BG_MS};
    return session->model && session->model->procedures ? session->model->procedures : &standard;
}

static bg_result sign(bg_session *session, uint16_t index, uint8_t group, uint32_t signature,
                      bg_error *error) {
    bg_result result =
        bg_session_set_number(session, (bg_place){index, group, BG_U32}, signature, 0, error);
    session->rested_ns = session->ops->now_ns(session) + bg_session_procedures(session)->rest_ns;
    return result;
}

bg_result bg_session_store(bg_session *session, bg_error *error) {
    if (bg_session_procedures(session)->storing == BG_STORES_AT_ONCE)
        return BG_OK;
    bg_error cause;
    bg_result result = sign(session, BG_OBJECT_STORE, ALL_PARAMETERS, BG_SIGNATURE_SAVE, &cause);
    bool known = session->model && session->model->procedures;
    if (result != BG_OK && !known && bg_error_means_no_entry(&cause)) {
        bg_session_note(session, "it has no \"save\" (1010:1), so its manual must say whether the "
                                 "change outlasts a power cycle");
        return BG_OK;
    }
    if (result != BG_OK && error)
        *error = cause;
    return result;
}

bg_result bg_session_activate(bg_session *session, bg_error *error) {
    return session->medium == BG_MEDIUM_CAN
               ? bg_session_reset(session, BG_NMT_RESET_NODE, session->node, error)
               : BG_OK;
}

bg_result bg_session_set_address(bg_session *session, int node_id, int bit_timing, unsigned how,
                                 bg_error *error) {
    const bg_address_objects *objects = &bg_session_procedures(session)->address;
    bg_result result = BG_OK;
    if (node_id >= 0)
        result = bg_session_set_number(session, (bg_place){objects->node_id, 0, BG_U8}, node_id,
                                       how, error);
    for (size_t i = 0; i < 2 && result == BG_OK && bit_timing >= 0 && objects->bit_timing[i]; i++)
        result = bg_session_set_number(session, (bg_place){objects->bit_timing[i], 0, BG_U8},
                                       bit_timing, how, error);
    return result;
}

/* "load" takes the address too, and the factory's may be another node's, or at another bit rate. A
 * "save" would store all the old values again, but LSS stores the address alone. */
static bg_result keep_address(bg_session *session, double bit_timing, bg_error *error) {
    const bg_identity identity = session->identity;
    bg_result result = bg_lss_assign(session, &identity, (int)session->node,
                                     bit_timing < BG_BIT_TIMINGS ? (int)bit_timing : -1, error);
    if (result != BG_OK)
        bg_session_note(session, "at its next start it will have the factory settings, with the "
                                 "factory's node ID and bit rate");
    return result;
}

bool bg_session_restore_spares_communication(const bg_session *session) {
    unsigned restored_node_id = bg_session_procedures(session)->restored_node_id;
    return restored_node_id && restored_node_id != session->node;
}

bg_result bg_session_restore(bg_session *session, bg_error *error) {
    const bg_procedures *procedures = bg_session_procedures(session);
    const bg_address_objects *objects = &procedures->address;
    double bit_timing = bg_bit_timing_of(session->bitrate);
    uint8_t group =
        bg_session_restore_spares_communication(session) ? APPLICATION_PARAMETERS : ALL_PARAMETERS;
    bg_result result = BG_OK;
    if (objects->node_id && bit_timing < 0)
        result = bg_session_get_number(session, (bg_place){objects->bit_timing[0], 0, BG_U8},
                                       &bit_timing, error);
    if (result == BG_OK)
        result = sign(session, BG_OBJECT_RESTORE, group, BG_SIGNATURE_LOAD, error);
    if (result == BG_OK && objects->node_id)
        result = keep_address(session, bit_timing, error);
    if (result != BG_OK || procedures->restores_at_once)
        return result;
    if (session->medium != BG_MEDIUM_CAN)
        bg_session_note(session, "the factory settings may count only from the next power-on");
    return bg_session_activate(session, error);
}
