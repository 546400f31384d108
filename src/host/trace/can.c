/* CAN frames, by the predefined connection set and by what SDOs have shown since (CiA 301). */
#include <string.h>
#include <time.h>

#include "busgauge/device/canopen.h"
#include "core/objects.h"
#include "host/can_error.h"
#include "host/emergency.h"
#include "host/trace/internal.h"

enum {
    COB_TIME = 0x100,
    COB_RPDO1 = 0x200,
    PDO_SPACING = 0x100,
    USUAL_PDOS = 4,
    PDO_OBJECTS = 0x200, /* for each direction */
    GUARD_TOGGLE = 0x80,
    TIME_SIZE = 6,
    TIME_MS_MASK = 0x0FFFFFFF,
    DAYS_TO_1984 = 5113, /* from 1970 */
    DAY_S = 86400
};

void bg_trace_can_init(bg_trace_can *can) {
    for (unsigned node = 1; node <= BG_MAX_NODE_ID; node++) {
        can->owners[BG_COB_EMCY + node] = (bg_trace_owner){BG_OBJECT_EMCY_COB_ID, (uint8_t)node};
        for (unsigned number = 0; number < USUAL_PDOS; number++) {
            can->owners[BG_COB_TPDO1 + PDO_SPACING * number + node] =
                (bg_trace_owner){(uint16_t)(BG_OBJECT_TPDO_PARAMETER + number), (uint8_t)node};
            can->owners[COB_RPDO1 + PDO_SPACING * number + node] =
                (bg_trace_owner){(uint16_t)(BG_OBJECT_RPDO_PARAMETER + number), (uint8_t)node};
        }
    }
}

static void classify(bg_tracer *tracer, unsigned node, bg_service service) {
    tracer->line.node = node;
    tracer->line.service = service;
}

static bool has_length(bg_tracer *tracer, const bg_frame *frame, unsigned length,
                       const char *what) {
    if (frame->length != length)
        bg_trace_say(tracer, "%s of %u bytes, where %u are due", what, frame->length, length);
    return frame->length == length;
}

/* Network management ------------------------------------------------------------------------- */

static const char *command_text(unsigned command) {
    switch (command) {
    case BG_NMT_START:
        return "start";
    case BG_NMT_STOP:
        return "stop";
    case BG_NMT_ENTER_PRE_OPERATIONAL:
        return "enter pre-operational";
    case BG_NMT_RESET_NODE:
        return "reset node";
    case BG_NMT_RESET_COMMUNICATION:
        return "reset communication";
    default:
        return "unknown command";
    }
}

static void take_command(bg_tracer *tracer, const bg_frame *frame) {
    classify(tracer, 0, BG_SERVICE_NMT);
    if (frame->length < 2) {
        has_length(tracer, frame, 2, "NMT command");
        return;
    }
    unsigned node = frame->data[1];
    classify(tracer, node <= BG_MAX_NODE_ID ? node : 0, BG_SERVICE_NMT);
    bg_trace_say(tracer, node ? "NMT %s: node %u" : "NMT %s: all nodes",
                 command_text(frame->data[0]), node);
    if (frame->length > 2)
        bg_trace_say(tracer, " (in %u bytes, where 2 are due)", frame->length);
}

static void take_heartbeat(bg_tracer *tracer, unsigned node, const bg_frame *frame) {
    classify(tracer, node, BG_SERVICE_HEARTBEAT);
    if (frame->length == 0) {
        has_length(tracer, frame, 1, "heartbeat");
        return;
    }
    unsigned state = frame->data[0] & (GUARD_TOGGLE - 1U);
    const char *what = frame->data[0] & GUARD_TOGGLE ? "guard answer" : "heartbeat";
    if (frame->data[0] == BG_NMT_INITIALISING)
        bg_trace_say(tracer, "boot-up");
    else if (state == BG_NMT_OPERATIONAL || state == BG_NMT_PRE_OPERATIONAL)
        bg_trace_say(tracer, "%s: %soperational", what, state == BG_NMT_OPERATIONAL ? "" : "pre-");
    else if (state == BG_NMT_STOPPED)
        bg_trace_say(tracer, "%s: stopped", what);
    else
        bg_trace_say(tracer, "%s: unknown state %02Xh", what, state);
}

static void take_time(bg_tracer *tracer, const bg_frame *frame) {
    classify(tracer, 0, BG_SERVICE_TIME);
    if (frame->length < TIME_SIZE) {
        has_length(tracer, frame, TIME_SIZE, "TIME");
        return;
    }
    uint32_t ms = bg_get_u32(frame->data) & TIME_MS_MASK;
    time_t seconds = ((time_t)bg_get_u16(frame->data + 4) + DAYS_TO_1984) * DAY_S + ms / 1000;
    struct tm parts;
    char text[32] = "";
    if (gmtime_r(&seconds, &parts))
        strftime(text, sizeof text, "%Y-%m-%d %H:%M:%S", &parts);
    bg_trace_say(tracer, "TIME %s.%03u", text, (unsigned)(ms % 1000));
}

/* SDO ---------------------------------------------------------------------------------------- */

/* A receiver may listen to a sender's identifier, which then stays the sender's. */
static void learn_owner(bg_trace_can *can, unsigned node, const bg_sdo_monitor *sdo) {
    bool sends = sdo->index - (unsigned)BG_OBJECT_TPDO_PARAMETER < PDO_OBJECTS;
    bool receives = sdo->index - (unsigned)BG_OBJECT_RPDO_PARAMETER < PDO_OBJECTS;
    uint32_t cob_id = bg_get_u32(sdo->bytes);
    if (sdo->size != sizeof cob_id || cob_id & (BG_COB_INVALID | BG_COB_EXTENDED) ||
        !(sends || receives ? sdo->subindex == BG_PDO_COB_ID : sdo->index == BG_OBJECT_EMCY_COB_ID))
        return;
    bg_trace_owner *owner = &can->owners[cob_id & BG_COB_ID_MASK];
    if (!receives || owner->index < BG_OBJECT_TPDO_PARAMETER)
        *owner = (bg_trace_owner){sdo->index, (uint8_t)node};
}

static void say_request(bg_tracer *tracer, const bg_trace_object *object, const bg_sdo_monitor *sdo,
                        const bg_frame *frame) {
    bool in_blocks = frame->data[0] >= BG_SDO_BLOCK_UPLOAD;
    if (sdo->download && sdo->last) {
        bg_trace_say_value(tracer, "write ", object);
        return;
    }
    bg_trace_say_object(tracer, sdo->download ? "write " : "read ", object);
    if (sdo->download || in_blocks)
        bg_trace_say(tracer, in_blocks ? " in blocks" : " in segments");
}

static void say_stray(bg_tracer *tracer, unsigned node, const bg_frame *frame, bool is_answer) {
    if (is_answer && frame->length >= 4 && frame->data[0] == BG_SDO_DOWNLOAD_ANSWER) {
        bg_trace_object object = {
            .node = node, .index = bg_get_u16(frame->data + 1), .subindex = frame->data[3]};
        bg_trace_say_object(tracer, "written: ", &object);
    } else if (has_length(tracer, frame, 8, "SDO")) {
        bg_trace_say(tracer, "SDO %s that fits no transfer", is_answer ? "answer" : "request");
    }
}

static void take_sdo(bg_tracer *tracer, unsigned node, const bg_frame *frame, bool is_answer) {
    classify(tracer, node, BG_SERVICE_SDO);
    bg_sdo_monitor *sdo = &tracer->can->sdos[node];
    size_t size_before = sdo->size;
    bg_sdo_event event = is_answer ? bg_sdo_monitor_answer(sdo, frame->data, frame->length)
                                   : bg_sdo_monitor_request(sdo, frame->data, frame->length);
    bg_trace_object object = {.node = node,
                              .index = sdo->index,
                              .subindex = sdo->subindex,
                              .bytes = sdo->bytes,
                              .kept = bg_sdo_monitor_kept(sdo),
                              .size = sdo->size};
    switch (event) {
    case BG_SDO_BEGUN:
        say_request(tracer, &object, sdo, frame);
        break;
    case BG_SDO_CONTINUED:
        if (sdo->size > size_before) {
            bg_trace_say_object(tracer, "segment of ", &object);
            bg_trace_say(tracer, ", %zu bytes so far", sdo->size);
        } else {
            bg_trace_say_object(tracer, sdo->download ? "go on writing " : "go on reading ",
                                &object);
        }
        break;
    case BG_SDO_COMPLETED:
        bg_trace_say_value(tracer, sdo->download ? "written: " : "", &object);
        learn_owner(tracer->can, node, sdo);
        break;
    case BG_SDO_REFUSED:
    case BG_SDO_WITHDRAWN:
        bg_trace_say_abort(tracer, event == BG_SDO_REFUSED ? "refused: " : "the client gives up ",
                           &object, sdo->code);
        break;
    default:
        say_stray(tracer, node, frame, is_answer);
    }
}

/* Data --------------------------------------------------------------------------------------- */

static void say_pdo_name(bg_tracer *tracer, bg_trace_owner owner) {
    bool sends = owner.index >= BG_OBJECT_TPDO_PARAMETER;
    bg_trace_say(tracer, "%cPDO%u", sends ? 'T' : 'R', owner.index % PDO_OBJECTS + 1U);
}

/* `owner` is nobody's for an identifier that only the network knows. */
static void take_pdo(bg_tracer *tracer, bg_trace_owner owner, const bg_frame *frame) {
    unsigned sender = bg_trace_values_node(tracer);
    classify(tracer, sender ? sender : owner.node, BG_SERVICE_PDO);
    if (!sender || (sender == owner.node && owner.index >= BG_OBJECT_TPDO_PARAMETER))
        say_pdo_name(tracer, owner);
    else
        bg_trace_say(tracer, "TPDO");
    bg_trace_say(tracer, sender ? ": " : " of %u bytes", frame->length);
    bg_trace_say_values(tracer, false);
}

static void take_emergency(bg_tracer *tracer, unsigned node, const bg_frame *frame) {
    classify(tracer, node, BG_SERVICE_EMCY);
    if (frame->length < 3) {
        has_length(tracer, frame, 8, "emergency");
        return;
    }
    uint8_t bytes[8] = {0};
    memcpy(bytes, frame->data, frame->length);
    bg_emergency emergency = bg_emergency_decode(bytes);
    bg_trace_say_emergency(tracer, node, &emergency);
}

static void take_remote(bg_tracer *tracer, const bg_frame *frame) {
    bool standard = !(frame->flags & BG_FRAME_EXTENDED) && frame->id <= BG_COB_ID_MASK;
    bg_trace_owner owner = standard ? tracer->can->owners[frame->id] : (bg_trace_owner){0};
    classify(tracer, owner.node, BG_SERVICE_REMOTE);
    bg_trace_say(tracer, "remote request for ");
    if (standard && frame->id > BG_COB_HEARTBEAT &&
        frame->id <= BG_COB_HEARTBEAT + BG_MAX_NODE_ID) {
        classify(tracer, frame->id & BG_MAX_NODE_ID, BG_SERVICE_REMOTE);
        bg_trace_say(tracer, "its state (node guarding)");
    } else if (owner.index >= BG_OBJECT_RPDO_PARAMETER) {
        say_pdo_name(tracer, owner);
    } else {
        bg_trace_say(tracer, "%u bytes", frame->length);
    }
}

static void take_classic(bg_tracer *tracer, const bg_frame *frame) {
    unsigned node = frame->id & BG_MAX_NODE_ID, function = frame->id & BG_COB_FUNCTION_MASK;
    bg_trace_owner owner = tracer->can->owners[frame->id];
    if (frame->id == BG_COB_NMT) {
        take_command(tracer, frame);
    } else if (frame->id == BG_COB_SYNC) {
        classify(tracer, 0, BG_SERVICE_SYNC);
        bg_trace_say(tracer, frame->length ? "SYNC, counter %u" : "SYNC",
                     frame->length ? frame->data[0] : 0U);
    } else if (frame->id == COB_TIME) {
        take_time(tracer, frame);
    } else if (frame->id == BG_COB_LSS_REQUEST || frame->id == BG_COB_LSS_ANSWER) {
        classify(tracer, 0, BG_SERVICE_LSS);
        if (has_length(tracer, frame, 8, "LSS"))
            bg_trace_say_lss(tracer, frame->data, frame->id == BG_COB_LSS_ANSWER);
    } else if (node && (function == BG_COB_SDO_ANSWER || function == BG_COB_SDO_REQUEST)) {
        take_sdo(tracer, node, frame, function == BG_COB_SDO_ANSWER);
    } else if (node && function == BG_COB_HEARTBEAT) {
        take_heartbeat(tracer, node, frame);
    } else if (owner.index >= BG_OBJECT_RPDO_PARAMETER || bg_trace_values_node(tracer)) {
        take_pdo(tracer, owner, frame);
    } else if (owner.index) {
        take_emergency(tracer, owner.node, frame);
    } else {
        bg_trace_say(tracer, "no CANopen service is known to have this identifier");
    }
}

bool bg_trace_can_frame(bg_tracer *tracer, const bg_frame *frame) {
    if (frame->flags & BG_FRAME_ERROR) {
        classify(tracer, 0, BG_SERVICE_ERROR);
        bg_trace_say(tracer, "error frame: %s", bg_can_error_text(frame));
    } else if (frame->flags & BG_FRAME_FD) {
        classify(tracer, 0, BG_SERVICE_FD);
        bg_trace_say(tracer, "CAN FD %sframe of %u bytes",
                     frame->flags & BG_FRAME_REMOTE ? "remote " : "", frame->length);
    } else if (frame->flags & BG_FRAME_REMOTE) {
        take_remote(tracer, frame);
    } else if (frame->flags & BG_FRAME_EXTENDED && bg_trace_values_node(tracer)) {
        take_pdo(tracer, (bg_trace_owner){0}, frame);
    } else if (frame->flags & BG_FRAME_EXTENDED) {
        classify(tracer, 0, BG_SERVICE_EXTENDED);
        bg_trace_say(tracer, "extended frame of %u bytes", frame->length);
    } else if (bg_frame_is_classic_can(frame)) {
        take_classic(tracer, frame);
    } else {
        bg_trace_say(tracer, "no valid CAN frame");
    }
    const bg_trace_line *line = &tracer->line;
    bool wanted = bg_trace_wants(tracer, line->node, line->service == BG_SERVICE_NMT);
    if (wanted)
        bg_trace_count(tracer, line->node, line->service);
    return wanted;
}
