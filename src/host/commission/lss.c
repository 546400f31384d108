#include "host/commission/lss.h"

#include <stdio.h>

#include "core/bytes.h"
#include "host/commission/procedures.h"

enum {
    SWITCH_GLOBAL = 0x04,
    CONFIGURE_NODE_ID = 0x11,
    CONFIGURE_BIT_TIMING = 0x13,
    STORE_CONFIGURATION = 0x17,
    SELECT_VENDOR = 0x40,
    SELECTED = 0x44,
    INQUIRE_NODE_ID = 0x5E,
    STORE_PATIENCE = 6 /* timeouts */
};

/* Slow devices lose requests that follow one another at once. */
#define GAP_NS (10 * BG_MS)
/* After one device's answer, how long a second one has for its own. */
#define ECHO_NS (100 * BG_MS)

const uint32_t bg_bit_timing_rates[BG_BIT_TIMINGS] = {1000000, 800000, 500000, 250000, 125000,
                                                      100000,  50000,  20000,  10000};

int bg_bit_timing_of(uint32_t bitrate) {
    for (int timing = 0; timing < BG_BIT_TIMINGS; timing++)
        if (bg_bit_timing_rates[timing] == bitrate)
            return timing;
    return -1;
}

static bg_can_frame request(uint8_t command, uint32_t value) {
    bg_can_frame frame = {BG_COB_LSS_REQUEST, 8, {command}};
    bg_put_u32(frame.data + 1, value);
    return frame;
}

static bg_result send_quietly(bg_session *session, uint8_t command, uint32_t value,
                              bg_error *error) {
    const bg_can_frame frame = request(command, value);
    bg_result result = session->ops->send(session, &frame, error);
    return result == BG_OK ? bg_session_pause(session, GAP_NS, error) : result;
}

static bg_result await(bg_session *session, uint8_t command, uint64_t patience_ns, uint8_t *value,
                       bg_error *error) {
    uint64_t until_ns = session->ops->now_ns(session) + patience_ns;
    bg_can_frame frame = {0};
    bg_result result;
    do
        result = session->ops->receive(session, &frame, until_ns, error);
    while (result == BG_OK && (frame.length < 1 || frame.data[0] != command));
    *value = frame.data[1];
    return result;
}

/* Selecting ------------------------------------------------------------------------------------ */

static bg_result select_once(bg_session *session, const bg_identity *identity, bg_error *error) {
    const uint32_t parts[] = {identity->vendor, identity->product, identity->revision,
                              identity->serial};
    session->ops->listen(session, BG_COB_LSS_ANSWER);
    /* A device that an earlier master left selected would take our requests too. */
    bg_result result = send_quietly(session, SWITCH_GLOBAL, 0, error);
    for (unsigned i = 0; i < BG_LENGTH(parts) && result == BG_OK; i++)
        result = send_quietly(session, (uint8_t)(SELECT_VENDOR + i), parts[i], error);
    uint8_t mode;
    return result == BG_OK ? await(session, SELECTED, session->timeout_ns, &mode, error) : result;
}

/* Counts the selected devices, and gives the ID of one that is not at ours, or 0. */
static bg_result count_selected(bg_session *session, unsigned *count, uint8_t *other,
                                bg_error *error) {
    *count = *other = 0;
    session->ops->listen(session, BG_COB_LSS_ANSWER);
    bg_result result = send_quietly(session, INQUIRE_NODE_ID, 0, error);
    while (result == BG_OK && *count <= BG_MAX_NODE_ID) {
        uint8_t id;
        result =
            await(session, INQUIRE_NODE_ID, *count ? ECHO_NS : session->timeout_ns, &id, error);
        *count += result == BG_OK;
        if (result == BG_OK && id != session->node)
            *other = id;
    }
    return result == BG_TIMEOUT ? BG_OK : result;
}

/* A reset of its communication ends a node's selection, and it is started again if it ran. */
static bg_result deselect(bg_session *session, unsigned node, bg_error *error) {
    bg_census census;
    unsigned selected = session->node;
    bg_result result = session->ops->census(session, false, &census, error);
    session->node = node;
    if (result == BG_OK)
        result = bg_session_reset(session, BG_NMT_RESET_COMMUNICATION, node, error);
    if (result == BG_OK && census.nodes[node].operational)
        result = bg_session_nmt(session, BG_NMT_START, error);
    session->node = selected;
    return result;
}

/* Both nodes of a redundant sensor have one identity, so both follow a selection. */
static bg_result single_out(bg_session *session, const bg_identity *identity, bg_error *error) {
    unsigned count;
    uint8_t other;
    bg_result result = count_selected(session, &count, &other, error);
    if (result == BG_OK && count == 2 && other >= 1 && other <= BG_MAX_NODE_ID) {
        result = deselect(session, other, error);
        if (result == BG_OK)
            result = count_selected(session, &count, &other, error);
    }
    if (result == BG_OK && count > 1)
        return bg_fail(error, BG_ERROR_DEVICE,
                       "%u devices have the serial number %u, so LSS cannot tell them apart; "
                       "connect one at a time",
                       count, (unsigned)identity->serial);
    if (result == BG_OK && other)
        return bg_fail(error, BG_ERROR_DEVICE,
                       "the device with the serial number %u is node %u, not node %u",
                       (unsigned)identity->serial, other, session->node);
    return result;
}

static bg_result select_device(bg_session *session, const bg_identity *identity, bool *stopped,
                               bg_error *error) {
    bool has_id = session->node != BG_NODE_UNCONFIGURED;
    bg_result result = BG_TIMEOUT;
    if (!has_id || !bg_session_procedures(session)->lss_needs_stop)
        result = session->dry_run ? BG_OK : select_once(session, identity, error);
    if (result == BG_TIMEOUT && has_id) {
        *stopped = true;
        result = bg_session_nmt(session, BG_NMT_STOP, error);
        if (result == BG_OK && !session->dry_run)
            result = select_once(session, identity, error);
    }
    if (result == BG_TIMEOUT)
        return bg_fail(error, BG_ERROR_NOT_FOUND,
                       "node %u: no device with the serial number %u answers to LSS", session->node,
                       (unsigned)identity->serial);
    if (result == BG_OK && !session->dry_run)
        result = single_out(session, identity, error);
    if (result == BG_OK)
        bg_session_note(session, "%s the serial number %u by LSS",
                        session->dry_run ? "would select" : "selected", (unsigned)identity->serial);
    return result;
}

/* Configuring ---------------------------------------------------------------------------------- */

static bg_result configure(bg_session *session, uint8_t command, uint32_t value, bg_error *error) {
    bool storing = command == STORE_CONFIGURATION;
    char what[64] = "LSS store configuration";
    if (command == CONFIGURE_NODE_ID)
        snprintf(what, sizeof what, "LSS node ID %u", (unsigned)value);
    else if (command == CONFIGURE_BIT_TIMING)
        snprintf(what, sizeof what, "LSS bit rate %u", (unsigned)bg_bit_timing_rates[value >> 8]);
    const bg_can_frame frame = request(command, value);
    session->ops->listen(session, BG_COB_LSS_ANSWER);
    bg_result result = bg_session_command(session, &frame, what, error);
    uint8_t code = 0;
    if (result == BG_OK && !session->dry_run)
        result = await(session, command, session->timeout_ns * (storing ? STORE_PATIENCE : 1),
                       &code, error);
    if (result == BG_TIMEOUT)
        return bg_fail(error, BG_ERROR_DEVICE, "node %u did not answer %s", session->node, what);
    if (result == BG_OK && code)
        return bg_fail(
            error, BG_ERROR_DEVICE, "node %u refused %s: %s (error %u)", session->node, what,
            storing && code == 2 ? "its memory failed" : "it does not support that", code);
    return result;
}

static bg_result configure_all(bg_session *session, int node_id, int bit_timing, bg_error *error) {
    /* The bit rate is the likelier to be refused, so it goes first. */
    bg_result result =
        bit_timing < 0 ? BG_OK
                       : configure(session, CONFIGURE_BIT_TIMING, (uint32_t)bit_timing << 8, error);
    if (result != BG_OK)
        return result;
    if (node_id >= 0)
        result = configure(session, CONFIGURE_NODE_ID, (uint32_t)node_id, error);
    if (result == BG_OK)
        result = configure(session, STORE_CONFIGURATION, 0, error);
    session->rested_ns = session->ops->now_ns(session) + bg_session_procedures(session)->rest_ns;
    if (result == BG_OK)
        return BG_OK;
    /* Or the next reset would move it, to an address that it forgets with the power. */
    int present_timing = bg_bit_timing_of(session->bitrate);
    if (node_id >= 0)
        configure(session, CONFIGURE_NODE_ID, session->node, NULL);
    if (bit_timing >= 0 && present_timing >= 0)
        configure(session, CONFIGURE_BIT_TIMING, (uint32_t)present_timing << 8, NULL);
    return result;
}

bg_result bg_lss_assign(bg_session *session, const bg_identity *identity, int node_id,
                        int bit_timing, bg_error *error) {
    bool stopped = false;
    bg_result result = select_device(session, identity, &stopped, error);
    if (result == BG_OK)
        result = configure_all(session, node_id, bit_timing, error);

    if (node_id >= 0)
        session->ops->listen(session, (uint16_t)(BG_COB_HEARTBEAT + node_id));
    bg_result tidied =
        session->dry_run ? BG_OK : send_quietly(session, SWITCH_GLOBAL, 0, result ? NULL : error);
    result = result ? result : tidied;
    if (stopped)
        tidied = bg_session_nmt(session, BG_NMT_ENTER_PRE_OPERATIONAL, result ? NULL : error);
    return result ? result : tidied;
}
