#include "tests/support/test.h"

#include "tests/support/ecat_rig.h"

#include <string.h>

#include "api/models.h"
#include "core/coe.h"
#include "core/sii.h"

#define POLL_NS (100 * BG_US)
#define PATIENCE_NS (5 * BG_SECOND)

enum {
    MAILBOX = BG_COE_MAILBOX_SIZE,
    INPUTS_SM = 3
};

void ecat_rig_open(ecat_rig *rig, const char *twins, const bg_sim_settings *settings) {
    bg_sim_settings chosen = settings ? *settings : (bg_sim_settings){0};
    bg_error error;
    if (!chosen.catalogue)
        chosen.catalogue = bg_models;
    *rig = (ecat_rig){.sim = bg_sim_create(twins, &chosen, 0, &error)};
    rig->link = rig->sim ? bg_sim_attach(rig->sim, &error) : NULL;
    if (!rig->link)
        fail_msg("%s: %s", twins, error.message);
}

void ecat_rig_close(ecat_rig *rig) {
    bg_link_close(rig->link);
    bg_sim_destroy(rig->sim);
}

void ecat_rig_wait(ecat_rig *rig, uint64_t duration_ns) {
    bg_frame frame;
    rig->now_ns += duration_ns;
    assert_int_equal(rig->link->ops->receive(rig->link, &frame, rig->now_ns, NULL), BG_TIMEOUT);
}

void ecat_rig_command(ecat_rig *rig, const char *command) {
    bg_error error;
    if (bg_sim_command(rig->sim, command, rig->now_ns, &error) != BG_OK)
        fail_msg("%s: %s", command, error.message);
}

unsigned ecat_rig_datagram(ecat_rig *rig, bg_ecat_command command, uint32_t address, void *data,
                           size_t size) {
    static const uint8_t source[6] = {0x10};
    uint8_t bytes[BG_ECAT_MAX_FRAME];
    bg_ecat_writer writer;
    bg_ecat_begin_frame(&writer, bytes, source);
    uint8_t *place = bg_ecat_add_datagram(&writer, command, 0, address, size);
    memcpy(place, data, size);
    bg_frame frame = {
        .data = bytes, .length = bg_ecat_end_frame(&writer), .flags = BG_FRAME_ETHERNET};
    assert_int_equal(rig->link->ops->send(rig->link, &frame, rig->now_ns, NULL), BG_OK);
    assert_int_equal(rig->link->ops->receive(rig->link, &frame, rig->now_ns, NULL), BG_OK);
    memcpy(data, frame.data + (place - bytes), size);
    unsigned count = bg_get_u16(frame.data + (place - bytes) + size);
    ecat_rig_wait(rig, 0);
    return count;
}

static bool read_bytes(ecat_rig *rig, unsigned position, unsigned address, void *bytes,
                       size_t size) {
    memset(bytes, 0, size);
    return ecat_rig_datagram(rig, BG_ECAT_APRD, bg_ecat_position(position - 1, address), bytes,
                             size);
}

uint64_t ecat_rig_peek(ecat_rig *rig, unsigned position, uint16_t address, size_t size) {
    uint8_t bytes[8];
    assert_true(read_bytes(rig, position, address, bytes, size));
    return bg_get_uint(bytes, size);
}

void ecat_rig_poke(ecat_rig *rig, unsigned position, uint16_t address, size_t size,
                   uint64_t value) {
    uint8_t bytes[8];
    bg_put_u64(bytes, value);
    assert_int_equal(
        ecat_rig_datagram(rig, BG_ECAT_APWR, bg_ecat_position(position - 1, address), bytes, size),
        1);
}

static void wait_a_little(ecat_rig *rig, uint64_t since_ns, const char *what) {
    if (rig->now_ns - since_ns > PATIENCE_NS)
        fail_msg("waited in vain for %s", what);
    ecat_rig_wait(rig, POLL_NS);
}

/* States ------------------------------------------------------------------------------------- */

uint16_t ecat_rig_request(ecat_rig *rig, unsigned position, unsigned state) {
    ecat_rig_poke(rig, position, BG_ESC_AL_CONTROL, 2, state | BG_AL_ACKNOWLEDGE);
    for (uint64_t since_ns = rig->now_ns;; wait_a_little(rig, since_ns, "a change of state")) {
        uint64_t status = ecat_rig_peek(rig, position, BG_ESC_AL_STATUS, 2);
        if (status == state || status & BG_AL_ERROR)
            return (uint16_t)ecat_rig_peek(rig, position, BG_ESC_AL_CODE, 2);
    }
}

uint32_t ecat_rig_sii(ecat_rig *rig, unsigned position, unsigned word) {
    ecat_rig_poke(rig, position, BG_ESC_SII_CONTROL, 6, BG_SII_READ | (uint64_t)word << 16);
    return (uint32_t)ecat_rig_peek(rig, position, BG_ESC_SII_DATA, 4);
}

void ecat_rig_set_sm(ecat_rig *rig, unsigned position, unsigned number, unsigned start,
                     unsigned length, unsigned control) {
    ecat_rig_poke(rig, position, bg_sm_register(number, BG_SM_ACTIVATE), 1, 0);
    ecat_rig_poke(rig, position, bg_sm_register(number, 0), BG_SM_SIZE,
                  start | (uint64_t)length << 16 | (uint64_t)control << 32 |
                      (uint64_t)(length != 0) << 48);
}

static void set_up_mailbox(ecat_rig *rig, unsigned position) {
    uint32_t out = ecat_rig_sii(rig, position, BG_SII_WORD_MAILBOX_OUT);
    uint32_t in = ecat_rig_sii(rig, position, BG_SII_WORD_MAILBOX_IN);
    ecat_rig_set_sm(rig, position, 0, out & 0xFFFF, out >> 16, BG_SM_CONTROL_MAILBOX_OUT);
    ecat_rig_set_sm(rig, position, 1, in & 0xFFFF, in >> 16, BG_SM_CONTROL_MAILBOX_IN);
}

static void set_up_inputs(ecat_rig *rig, unsigned position) {
    unsigned bits = 0;
    for (uint8_t i = (uint8_t)ecat_rig_get(rig, position, BG_OBJECT_INPUT_ASSIGNMENT, 0); i; i--) {
        uint16_t pdo = (uint16_t)ecat_rig_get(rig, position, BG_OBJECT_INPUT_ASSIGNMENT, i);
        for (uint8_t entry = (uint8_t)ecat_rig_get(rig, position, pdo, 0); entry; entry--)
            bits += (uint8_t)ecat_rig_get(rig, position, pdo, entry);
    }
    unsigned word = BG_SII_WORD_CATEGORIES;
    for (uint32_t header;
         (uint16_t)(header = ecat_rig_sii(rig, position, word)) != BG_SII_CATEGORY_SM;
         word += 2 + (header >> 16))
        assert_int_not_equal((uint16_t)header, BG_SII_CATEGORY_END);
    uint32_t start = ecat_rig_sii(rig, position, word + 2 + INPUTS_SM * BG_SII_SM_SIZE / 2);
    ecat_rig_set_sm(rig, position, INPUTS_SM, start & 0xFFFF, (bits + 7) / 8, BG_SM_CONTROL_INPUTS);
}

uint16_t ecat_rig_enter(ecat_rig *rig, unsigned position, bg_al_state state) {
    unsigned now = ecat_rig_peek(rig, position, BG_ESC_AL_STATUS, 2) & BG_AL_STATE_MASK;
    if (now >= state)
        return ecat_rig_request(rig, position, state);
    uint16_t code = 0;
    while (now < state && !code) {
        now *= 2;
        if (now == BG_AL_PREOP)
            set_up_mailbox(rig, position);
        if (now == BG_AL_SAFEOP)
            set_up_inputs(rig, position);
        code = ecat_rig_request(rig, position, now);
    }
    return code;
}

void ecat_rig_start_sync0(ecat_rig *rig, unsigned position, uint32_t period_ns) {
    ecat_rig_poke(rig, position, BG_ESC_DC_ACTIVATION, 1, 0);
    ecat_rig_poke(rig, position, BG_ESC_DC_START_TIME, 8,
                  ecat_rig_peek(rig, position, BG_ESC_DC_SYSTEM_TIME, 8) + period_ns);
    ecat_rig_poke(rig, position, BG_ESC_DC_SYNC0_PERIOD, 4, period_ns);
    ecat_rig_poke(rig, position, BG_ESC_DC_ACTIVATION, 1, BG_DC_CYCLIC | BG_DC_SYNC0);
}

size_t ecat_rig_inputs(ecat_rig *rig, unsigned position, uint8_t *bytes, size_t capacity) {
    uint64_t area = ecat_rig_peek(rig, position, bg_sm_register(INPUTS_SM, 0), 4);
    size_t size = (size_t)(area >> 16);
    assert_in_range(size, 1, capacity);
    assert_true(read_bytes(rig, position, area & 0xFFFF, bytes, size));
    return size;
}

/* The mailbox -------------------------------------------------------------------------------- */

static unsigned mailbox_start(ecat_rig *rig, unsigned position, unsigned number) {
    return (unsigned)ecat_rig_peek(rig, position, bg_sm_register(number, BG_SM_START), 2);
}

bool ecat_rig_post(ecat_rig *rig, unsigned position, const uint8_t *mailbox) {
    uint8_t copy[MAILBOX];
    memcpy(copy, mailbox, MAILBOX);
    uint32_t address = bg_ecat_position(position - 1, mailbox_start(rig, position, 0));
    return ecat_rig_datagram(rig, BG_ECAT_APWR, address, copy, MAILBOX);
}

bool ecat_rig_fetch(ecat_rig *rig, unsigned position, uint8_t *mailbox) {
    return read_bytes(rig, position, mailbox_start(rig, position, 1), mailbox, MAILBOX);
}

/* Sets emergencies aside. False if there is no other message. */
static bool fetch_answer(ecat_rig *rig, unsigned position, uint8_t *mailbox) {
    while (ecat_rig_fetch(rig, position, mailbox)) {
        assert_int_equal(bg_mailbox_type_of(mailbox), BG_MAILBOX_COE);
        if (bg_coe_service_of(mailbox) != BG_COE_EMERGENCY)
            return true;
        assert_true(rig->emergency_count < BG_LENGTH(rig->emergencies));
        ecat_emergency *kept = &rig->emergencies[rig->emergency_count++];
        *kept = (ecat_emergency){.position = position,
                                 .code = bg_get_u16(mailbox + BG_COE_EMERGENCY_CODE_AT),
                                 .error_register = mailbox[BG_COE_EMERGENCY_REGISTER_AT]};
        memcpy(kept->detail, mailbox + BG_COE_EMERGENCY_DETAIL_AT, sizeof kept->detail);
    }
    return false;
}

bool ecat_rig_emergency(ecat_rig *rig, unsigned position, ecat_emergency *emergency) {
    uint8_t mailbox[MAILBOX];
    assert_false(fetch_answer(rig, position, mailbox));
    for (size_t i = 0; i < rig->emergency_count; i++) {
        if (rig->emergencies[i].position != position)
            continue;
        *emergency = rig->emergencies[i];
        memmove(&rig->emergencies[i], &rig->emergencies[i + 1],
                (--rig->emergency_count - i) * sizeof *emergency);
        return true;
    }
    return false;
}

/* Sends the SDO request in `mailbox`, and replaces it with the answer. */
static bg_abort ask(ecat_rig *rig, unsigned position, uint8_t *mailbox, size_t length) {
    bg_mailbox_put_header(mailbox, length < BG_COE_SDO_LENGTH ? BG_COE_SDO_LENGTH : length,
                          BG_MAILBOX_COE, 0);
    bg_coe_put_service(mailbox, BG_COE_SDO_REQUEST);
    assert_true(ecat_rig_post(rig, position, mailbox));
    for (uint64_t since_ns = rig->now_ns; !fetch_answer(rig, position, mailbox);)
        wait_a_little(rig, since_ns, "an SDO answer");
    bool aborted = mailbox[BG_COE_COMMAND_AT] == BG_COE_ABORT;
    assert_int_equal(bg_coe_service_of(mailbox),
                     aborted ? BG_COE_SDO_REQUEST : BG_COE_SDO_RESPONSE);
    return aborted ? bg_get_u32(mailbox + BG_COE_VALUE_AT) : BG_ABORT_NONE;
}

static void begin_request(uint8_t *mailbox, unsigned command, uint16_t index, unsigned subindex) {
    memset(mailbox, 0, MAILBOX);
    mailbox[BG_COE_COMMAND_AT] =
        (uint8_t)(command | (subindex & ECAT_COMPLETE ? BG_COE_COMPLETE_ACCESS : 0U));
    bg_put_u16(mailbox + BG_COE_INDEX_AT, index);
    mailbox[BG_COE_SUBINDEX_AT] = (uint8_t)subindex;
}

bg_abort ecat_rig_upload(ecat_rig *rig, unsigned position, uint16_t index, unsigned subindex,
                         void *bytes, size_t capacity, size_t *size) {
    uint8_t mailbox[MAILBOX];
    begin_request(mailbox, BG_COE_UPLOAD, index, subindex);
    *size = 0;
    bg_abort refusal = ask(rig, position, mailbox, 0);
    if (refusal)
        return refusal;
    unsigned command = mailbox[BG_COE_COMMAND_AT];
    bool expedited = command & BG_COE_EXPEDITED;
    size_t total = expedited ? 4 - (command >> 2 & 3) : bg_get_u32(mailbox + BG_COE_VALUE_AT);
    size_t part = expedited ? total : bg_get_u16(mailbox) - (size_t)BG_COE_SDO_LENGTH;
    const uint8_t *data = mailbox + (expedited ? BG_COE_VALUE_AT : BG_COE_DATA_AT);
    assert_true(total <= capacity);
    for (unsigned toggle = 0;; toggle ^= BG_COE_TOGGLE) {
        assert_true(*size + part <= total);
        memcpy((uint8_t *)bytes + *size, data, part);
        if ((*size += part) == total)
            return BG_ABORT_NONE;
        begin_request(mailbox, BG_COE_UPLOAD_SEGMENT | toggle, 0, 0);
        if ((refusal = ask(rig, position, mailbox, 0)))
            return refusal;
        part = bg_get_u16(mailbox) - 3U - (mailbox[BG_COE_COMMAND_AT] >> 1 & 7U);
        data = mailbox + BG_COE_SEGMENT_AT;
        assert_int_equal(mailbox[BG_COE_COMMAND_AT] & 0xF1, toggle | (*size + part == total));
    }
}

bg_abort ecat_rig_download(ecat_rig *rig, unsigned position, uint16_t index, unsigned subindex,
                           const void *bytes, size_t size) {
    uint8_t mailbox[MAILBOX];
    begin_request(mailbox, BG_COE_DOWNLOAD | BG_COE_SIZE_GIVEN, index, subindex);
    if (size >= 1 && size <= 4) {
        mailbox[BG_COE_COMMAND_AT] |= (uint8_t)(BG_COE_EXPEDITED | (4 - size) << 2);
        memcpy(mailbox + BG_COE_VALUE_AT, bytes, size);
        return ask(rig, position, mailbox, 0);
    }
    size_t done = size < MAILBOX - BG_COE_DATA_AT ? size : MAILBOX - BG_COE_DATA_AT;
    bg_put_u32(mailbox + BG_COE_VALUE_AT, (uint32_t)size);
    memcpy(mailbox + BG_COE_DATA_AT, bytes, done);
    bg_abort refusal = ask(rig, position, mailbox, BG_COE_SDO_LENGTH + done);
    for (unsigned toggle = 0; !refusal && done < size; toggle ^= BG_COE_TOGGLE) {
        size_t room = MAILBOX - BG_COE_SEGMENT_AT;
        size_t part = size - done < room ? size - done : room;
        unsigned unused = part < BG_COE_MIN_SEGMENT ? BG_COE_MIN_SEGMENT - (unsigned)part : 0;
        begin_request(mailbox, toggle | unused << 1 | (done + part == size), 0, 0);
        memcpy(mailbox + BG_COE_SEGMENT_AT, (const uint8_t *)bytes + done, part);
        done += part;
        refusal = ask(rig, position, mailbox, part + 3);
    }
    return refusal;
}

uint64_t ecat_rig_get(ecat_rig *rig, unsigned position, uint16_t index, uint8_t subindex) {
    uint8_t bytes[8];
    size_t size;
    bg_abort refusal = ecat_rig_upload(rig, position, index, subindex, bytes, sizeof bytes, &size);
    if (refusal)
        fail_msg("reading %04X:%u was refused with %08X", index, subindex, refusal);
    return bg_get_uint(bytes, size);
}

float ecat_rig_get_float(ecat_rig *rig, unsigned position, uint16_t index, uint8_t subindex) {
    return bg_float_from_bits((uint32_t)ecat_rig_get(rig, position, index, subindex));
}

bg_abort ecat_rig_set(ecat_rig *rig, unsigned position, uint16_t index, uint8_t subindex,
                      size_t size, uint64_t value) {
    uint8_t bytes[8];
    bg_put_u64(bytes, value);
    return ecat_rig_download(rig, position, index, subindex, bytes, size);
}

bg_abort ecat_rig_set_float(ecat_rig *rig, unsigned position, uint16_t index, uint8_t subindex,
                            float value) {
    return ecat_rig_set(rig, position, index, subindex, 4, bg_float_to_bits(value));
}
