#include "host/doctor/traffic.h"

#include "busgauge/device/canopen.h"
#include "core/bytes.h"
#include "host/can_error.h"
#include "host/emergency.h"

enum {
    EXTENSION_BITS = 20,
    GUARD_TOGGLE = 0x80
};

unsigned bg_traffic_frame_bits(unsigned length, bool extended) {
    return bg_can_frame_bits(length) + (extended ? EXTENSION_BITS : 0);
}

static void hear_error(bg_traffic *traffic, const bg_frame *frame) {
    const char *text = bg_can_error_text(frame);
    size_t kind = 0;
    while (kind + 1 < BG_MAX_ERROR_KINDS && traffic->errors[kind].text &&
           traffic->errors[kind].text != text)
        kind++;
    traffic->errors[kind].text = text;
    traffic->errors[kind].bus_off = bg_can_error_is_bus_off(frame);
    traffic->errors[kind].count++;
}

static bg_identity_tally *identity_in(bg_node_tally *node, const uint8_t *sdo) {
    uint16_t index = bg_get_u16(sdo + 1);
    if (index == BG_OBJECT_DEVICE_TYPE && sdo[3] == 0)
        return &node->identity[0];
    return index == BG_OBJECT_IDENTITY && sdo[3] >= 1 && sdo[3] <= BG_IDENTITY_SERIAL
               ? &node->identity[sdo[3]]
               : NULL;
}

static void hear_sdo(bg_node_tally *node, const uint8_t *sdo, bool is_answer) {
    bg_identity_tally *tally = identity_in(node, sdo);
    if (!tally)
        return;
    if (!is_answer) {
        tally->asked += sdo[0] != BG_SDO_ABORT;
        return;
    }
    bool has_value = (sdo[0] & (BG_SDO_COMMAND_MASK | BG_SDO_EXPEDITED)) ==
                     (BG_SDO_UPLOAD_ANSWER | BG_SDO_EXPEDITED);
    tally->answered += has_value || sdo[0] == BG_SDO_ABORT;
    uint32_t value = bg_get_u32(sdo + 4);
    if (has_value &&
        (tally->value_count == 0 || (tally->value_count == 1 && tally->values[0] != value)))
        tally->values[tally->value_count++] = value;
}

static void hear_command(bg_traffic *traffic, uint8_t command, unsigned target) {
    for (unsigned id = 1; id <= BG_MAX_NODE_ID; id++) {
        if (target && target != id)
            continue;
        bg_node_tally *node = &traffic->nodes[id];
        node->state = 0;
        node->commanded |= traffic->listening;
        node->was_reset |= command == BG_NMT_RESET_NODE || command == BG_NMT_RESET_COMMUNICATION;
    }
}

static void hear_heartbeat(bg_node_tally *node, uint8_t state) {
    node->was_operational |= node->state == BG_NMT_OPERATIONAL;
    node->state = state & (uint8_t)~GUARD_TOGGLE;
    if (state != BG_NMT_INITIALISING)
        return;
    node->restarts += !node->was_reset && node->identity[0].answered;
    node->was_reset = false;
}

static void hear_emergency(bg_node_tally *node, const uint8_t *bytes) {
    bg_emergency emergency = bg_emergency_decode(bytes);
    node->emergency_ended = emergency.code == 0;
    if (emergency.code)
        node->emergency = emergency;
}

void bg_traffic_hear(bg_traffic *traffic, const bg_frame *frame, bool sent) {
    if (frame->flags & BG_FRAME_ERROR) {
        hear_error(traffic, frame);
        return;
    }
    bool counts = traffic->listening && !sent;
    traffic->frames += !sent;
    /* How fast the data of an FD frame went is not known, so it counts as a full classic one. */
    unsigned length = frame->flags & BG_FRAME_REMOTE ? 0 : frame->length < 8 ? frame->length : 8;
    if (counts)
        traffic->bits += bg_traffic_frame_bits(length, frame->flags & BG_FRAME_EXTENDED);
    if (frame->flags || !bg_frame_is_classic_can(frame))
        return;
    if (counts) {
        traffic->data[frame->id].count++;
        traffic->data[frame->id].length = (uint8_t)length;
    }

    unsigned id = frame->id & BG_MAX_NODE_ID, function = frame->id & BG_COB_FUNCTION_MASK;
    bg_node_tally *node = &traffic->nodes[id];
    if (frame->id == BG_COB_NMT && length == 2)
        hear_command(traffic, frame->data[0], frame->data[1]);
    else if ((function == BG_COB_SDO_ANSWER || function == BG_COB_SDO_REQUEST) && length == 8)
        hear_sdo(node, frame->data, function == BG_COB_SDO_ANSWER);
    else if (function == BG_COB_HEARTBEAT && length == 1)
        hear_heartbeat(node, frame->data[0]);
    else if (function == BG_COB_EMCY && length == 8)
        hear_emergency(node, frame->data);
}

/* Two devices of one model may give the very same answers, but each gives its own. One spare answer
 * proves nothing: its request may have passed before we listened. */
unsigned bg_traffic_devices(const bg_node_tally *node) {
    unsigned spare = 0, most = 1;
    bool differ = false;
    for (size_t i = 0; i < BG_LENGTH(node->identity); i++) {
        const bg_identity_tally *tally = &node->identity[i];
        differ |= tally->value_count > 1;
        if (tally->asked == 0 || tally->answered <= tally->asked)
            continue;
        spare += tally->answered - tally->asked;
        unsigned devices = (tally->answered + tally->asked - 1) / tally->asked;
        most = devices > most ? devices : most;
    }
    /* A device that restarts in between may have been swapped. */
    return spare >= 2 ? most : differ && !node->restarts ? 2 : 1;
}
