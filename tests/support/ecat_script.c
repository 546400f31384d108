#include "tests/support/test.h"

#include "tests/support/ecat_script.h"

#include <string.h>

#include "core/sii.h"

enum {
    REQUEST_EVENT = BG_AL_EVENT_SM0,
    READ_EVENT = BG_AL_EVENT_SM0 << 1
};

static unsigned peek(bg_esc *esc, uint16_t address) {
    uint8_t bytes[2];
    bg_esc_pdi_read(esc, address, bytes, sizeof bytes);
    return bg_get_u16(bytes);
}

static void poke(bg_esc *esc, uint16_t address, unsigned value) {
    uint8_t bytes[2];
    bg_put_u16(bytes, (uint16_t)value);
    bg_esc_pdi_write(esc, address, bytes, sizeof bytes);
}

static void start(void *context, bg_esc *esc) {
    ecat_script *script = context;
    script->state_due_ns = BG_NEVER;
    script->unread = false;
    poke(esc, BG_ESC_AL_EVENT_MASK,
         BG_AL_EVENT_CONTROL | BG_AL_EVENT_SM_CHANGE | REQUEST_EVENT | READ_EVENT);
}

static void follow_state(ecat_script *script, bg_esc *esc, unsigned events) {
    unsigned state = peek(esc, BG_ESC_AL_STATUS) & BG_AL_STATE_MASK;
    if (events & BG_AL_EVENT_CONTROL) {
        unsigned control = peek(esc, BG_ESC_AL_CONTROL);
        script->wanted = control & BG_AL_STATE_MASK;
        script->state_due_ns = esc->now_ns + script->state_change_ns;
        if (control & BG_AL_ACKNOWLEDGE) {
            poke(esc, BG_ESC_AL_STATUS, state);
            poke(esc, BG_ESC_AL_CODE, 0);
        }
    }
    if (esc->now_ns < script->state_due_ns)
        return;
    script->state_due_ns = BG_NEVER;
    unsigned code = script->refuse ? script->refuse(script, script->wanted) : 0;
    poke(esc, BG_ESC_AL_CODE, code);
    poke(esc, BG_ESC_AL_STATUS, code ? state | BG_AL_ERROR : script->wanted);
}

static void serve_mailbox(ecat_script *script, bg_esc *esc, unsigned events) {
    uint16_t start_in = (uint16_t)peek(esc, bg_sm_register(1, BG_SM_START));
    size_t size_in = peek(esc, bg_sm_register(1, BG_SM_LENGTH));
    size_t size_out = peek(esc, bg_sm_register(0, BG_SM_LENGTH));
    uint8_t request[BG_DATAGRAM_MAX_DATA];
    uint8_t reply[BG_DATAGRAM_MAX_DATA] = {0};
    assert_true(size_in <= sizeof reply && size_out <= sizeof request);
    bool send = false;
    if (events & READ_EVENT) {
        bg_esc_pdi_write(esc, start_in, reply, 1);
        script->unread = false;
        send = script->answer(script, NULL, reply, size_in);
    }
    if (!send && !script->unread && events & REQUEST_EVENT) {
        bg_esc_pdi_read(esc, (uint16_t)peek(esc, bg_sm_register(0, BG_SM_START)), request,
                        size_out);
        send = script->answer(script, request, reply, size_in);
    }
    if (send)
        memcpy(script->reply, reply, size_in);
    unsigned handshake = peek(esc, bg_sm_register(1, BG_SM_ACTIVATE));
    if ((handshake ^ handshake >> 8) & BG_SM_REPEAT) {
        poke(esc, bg_sm_register(1, BG_SM_ACTIVATE), (handshake & BG_SM_REPEAT) << 8);
        send = true;
    }
    if (send)
        bg_esc_pdi_write(esc, start_in, script->reply, size_in);
    script->unread = peek(esc, bg_sm_register(1, BG_SM_STATUS)) & BG_SM_FULL;
}

static uint64_t process(void *context, bg_esc *esc) {
    ecat_script *script = context;
    unsigned events = peek(esc, BG_ESC_AL_EVENT);
    follow_state(script, esc, events);
    if (script->answer)
        serve_mailbox(script, esc, events);
    return script->state_due_ns;
}

void ecat_script_insert(ecat_script *script, bg_segment *segment, size_t upstream,
                        const uint8_t *sii, size_t size) {
    bool emulated = size >= 2 && bg_get_u16(sii) & BG_SII_DEVICE_EMULATION;
    bg_segment_device device = {.chip = script->chip,
                                .sii = sii,
                                .sii_size = size,
                                .start = emulated ? NULL : start,
                                .process = emulated ? NULL : process,
                                .context = script};
    script->esc = bg_segment_insert(segment, upstream, &device, NULL);
    assert_non_null(script->esc);
    bg_segment_power(segment, script->esc, true);
}
