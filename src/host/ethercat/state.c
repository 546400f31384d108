/* Asks a device for a state, and follows it there. */
#include "host/ethercat/master.h"
#include "host/ethercat/segment.h"

#define LONGEST_POLL_NS (10 * BG_MS)
/* Firmware that was still booting may have missed the request. */
#define ASK_AGAIN_NS (250 * BG_MS)
/* So long an error bit may be left over from before, or be ahead of its code. */
#define ERROR_GRACE_NS (200 * BG_MS)

enum {
    TO_ASK,
    ASKED
};

typedef struct transition {
    bg_al_state state;
    bool downwards;
    uint64_t limit_ns;
} transition;

static transition transition_of(const bg_ecat_device *device) {
    switch (device->stage) {
    case BG_STAGE_TO_INIT:
        return (transition){BG_AL_INIT, true, 2 * BG_SECOND};
    case BG_STAGE_TO_PREOP:
        return (transition){BG_AL_PREOP, false, 5 * BG_SECOND};
    case BG_STAGE_BACK_TO_PREOP:
        return (transition){BG_AL_PREOP, true, 2 * BG_SECOND};
    case BG_STAGE_TO_SAFEOP:
        return (transition){BG_AL_SAFEOP, false, 10 * BG_SECOND};
    default:
        return (transition){BG_AL_OP, false, 10 * BG_SECOND};
    }
}

bg_al_state bg_ecat_running_state(const bg_ecat_device *device) {
    return device->mapped.has_outputs ? BG_AL_SAFEOP : BG_AL_OP;
}

const char *bg_ecat_state_text(unsigned al_status) {
    static const char *const names[BG_AL_STATE_MASK + 1] = {[BG_AL_INIT] = "init",
                                                            [BG_AL_PREOP] = "pre-operational",
                                                            [BG_AL_BOOT] = "bootstrap",
                                                            [BG_AL_SAFEOP] = "safe-operational",
                                                            [BG_AL_OP] = "operational"};
    const char *name = names[al_status & BG_AL_STATE_MASK];
    return name ? name : "unknown";
}

void bg_ecat_note_status(bg_ecat_device *device, const uint8_t *al_status) {
    if (al_status)
        device->al_status = bg_get_u16(al_status);
    if (device->introduced)
        device->place.member->state = bg_ecat_state_text(device->al_status);
}

static void run(bg_ecat_device *device) {
    bg_ecat_segment *segment = device->place.segment;
    if (device->refused)
        bg_network_event(segment->master.network, BG_INFO, device->place.position,
                         "it has started after all");
    device->refused = false;
    device->retry_pause_ns = 0;
    segment->ran = true;
    bg_ecat_enter(device, BG_STAGE_RUNNING);
    bg_ecat_start_feeding(device);
}

static void arrive(bg_ecat_device *device) {
    bg_ecat_segment *segment = device->place.segment;
    switch (device->stage) {
    case BG_STAGE_TO_INIT:
        bg_ecat_enter(device, BG_STAGE_CLEAR);
        break;
    case BG_STAGE_TO_PREOP:
        device->refused = false;
        device->retry_ns = device->retry_pause_ns = 0;
        bg_ecat_enter(device, BG_STAGE_IDLE);
        bg_ecat_introduce(device);
        break;
    case BG_STAGE_BACK_TO_PREOP:
        bg_ecat_enter(device, BG_STAGE_UNMAP);
        break;
    case BG_STAGE_TO_SAFEOP:
        /* Some devices go to OP only once they have seen cycles, and SYNC0 if it is used. */
        bg_ecat_set_in_image(device, true);
        bg_ecat_enter(device, BG_STAGE_TO_OP);
        if (device->clock.used)
            device->since_ns = device->due_ns =
                bg_later(device->since_ns, device->clock.start_ns - segment->clocks.skew_ns);
        break;
    default:
        run(device);
    }
}

static void fail(bg_ecat_device *device, bg_al_state state, uint16_t code) {
    if (device->stage == BG_STAGE_TO_INIT) {
        arrive(device); /* Its SII can still tell what it is. */
        return;
    }
    if (device->stage == BG_STAGE_BACK_TO_PREOP) {
        bg_ecat_reset(device);
        return;
    }
    if (!device->refused || code != device->refusal_code)
        device->refusal_state = state;
    device->refusal_code = code;
    bg_ecat_retry_later(device);
    if (device->stage != BG_STAGE_TO_PREOP) {
        bg_ecat_set_in_image(device, false);
        bg_ecat_enter(device, BG_STAGE_BACK_TO_PREOP);
        return;
    }
    bg_ecat_enter(device, BG_STAGE_PARKED);
    if (!device->introduced)
        bg_ecat_introduce(device);
    if (device->refusal_state)
        bg_ecat_report_refusal(device);
}

static bool awaits_sync(const bg_ecat_device *device) {
    return device->stage == BG_STAGE_TO_OP && device->clock.used;
}

static void took_status(void *owner, const bg_datagram *replies) {
    bg_ecat_device *device = owner;
    if (!bg_ecat_answered(device, &replies[0]))
        return;
    /* A frame that went astray has turned SYNC off, and the device would wait for it in vain. */
    if (awaits_sync(device) && !(replies[1].data[0] & BG_DC_SYNC0)) {
        bg_ecat_reset(device);
        return;
    }
    bg_ecat_note_status(device, replies[0].data);
    transition wanted = transition_of(device);
    uint64_t now_ns = bg_ecat_now(device->place.segment);
    uint64_t waited_ns = now_ns - device->since_ns;
    uint16_t code = bg_ecat_code_of(&replies[0]);
    bool there = (device->al_status & BG_AL_STATE_MASK) == wanted.state;
    bool error = device->al_status & BG_AL_ERROR;
    bool graced = waited_ns >= ERROR_GRACE_NS;

    if (there && (!error || (graced && wanted.state <= BG_AL_PREOP)))
        arrive(device);
    else if (error && !wanted.downwards && !(there && wanted.state == BG_AL_PREOP) &&
             (code || graced))
        fail(device, wanted.state, code ? code : BG_AL_CODE_UNSPECIFIED);
    else if (waited_ns >= wanted.limit_ns)
        fail(device, wanted.state, BG_AL_CODE_NONE);
    else if (now_ns - device->asked_ns >= ASK_AGAIN_NS)
        device->progress = TO_ASK;
    else
        device->due_ns = now_ns + bg_earlier(100 * BG_US + waited_ns / 4, LONGEST_POLL_NS);
}

/* The write is refused while the firmware has not taken the one before. Then the state is watched
 * for a moment, in case that was the same request, and the write is tried again. */
static void took_request(void *owner, const bg_datagram *replies) {
    bg_ecat_device *device = owner;
    uint64_t now_ns = bg_ecat_now(device->place.segment);
    device->progress = ASKED;
    device->asked_ns = replies[0].working_counter ? now_ns : now_ns - ASK_AGAIN_NS + BG_MS;
}

void bg_ecat_transition_step(bg_ecat_device *device) {
    transition wanted = transition_of(device);
    if (device->stage == BG_STAGE_TO_OP && bg_ecat_running_state(device) == BG_AL_SAFEOP) {
        run(device);
    } else if (device->progress == ASKED) {
        bg_ecat_request requests[] = {bg_ecat_read_status(device),
                                      bg_ecat_read(device, BG_ESC_DC_ACTIVATION, 1)};
        bg_ecat_device_ask(device, requests, awaits_sync(device) ? 2 : 1, took_status);
    } else {
        /* A device without firmware would show the acknowledge as an error. */
        bool acknowledge = wanted.downwards && !device->mirrors;
        uint8_t control[2] = {(uint8_t)(wanted.state | (acknowledge ? BG_AL_ACKNOWLEDGE : 0))};
        bg_ecat_request request = bg_ecat_write(device, BG_ESC_AL_CONTROL, control, sizeof control);
        bg_ecat_device_ask(device, &request, 1, took_request);
    }
}
