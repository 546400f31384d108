#include "tests/support/test.h"

#include "tests/ethercat/puppet.h"

#include <stdlib.h>
#include <string.h>

#include "core/coe.h"
#include "core/sii.h"

/* The SII ------------------------------------------------------------------------------------ */

static uint8_t *add_category(puppet *self, uint16_t type, const void *bytes, size_t size) {
    uint8_t *header = self->sii + self->sii_size;
    bg_put_u16(header, type);
    bg_put_u16(header + 2, (uint16_t)((size + 1) / 2));
    if (bytes)
        memcpy(header + 4, bytes, size);
    self->sii_size += 4 + (size + 1) / 2 * 2;
    return header + 4;
}

void puppet_make(puppet *self, uint32_t serial, unsigned fields, bool coe) {
    /* clang-format off */
    static const char strings[] = "\2" "\12Puppet 5\xB5m" "\5Value";
    static const uint8_t general[32] = {[3] = 1};
    static const uint8_t sms[] = {0x00, 0x10, 128, 0, 0x26, 0, 1, 1,
                                  0x80, 0x10, 128, 0, 0x22, 0, 1, 2,
                                  0x00, 0x11,   0, 0, 0x64, 0, 0, 3,
                                  0x00, 0x12,   0, 0, 0x20, 0, 1, 4};
    /* clang-format on */
    *self = (puppet){.sii_size = 0x80};
    bg_put_u32(self->inputs, serial);
    bg_put_u32(self->sii + 0x10, 0x1234);
    bg_put_u32(self->sii + 0x14, 0x5678);
    bg_put_u32(self->sii + 0x1C, serial);
    if (coe)
        memcpy(self->sii + 0x30, (const uint8_t[]){0, 0x10, 128, 0, 0x80, 0x10, 128, 0, 4}, 9);
    self->sii[0x0E] = bg_sii_checksum(self->sii);
    self->sii[0x7C] = sizeof self->sii / 128 - 1;
    add_category(self, 10, strings, sizeof strings - 1);
    add_category(self, 30, general, sizeof general);
    add_category(self, 41, coe ? sms : sms + 24, coe ? 32 : 8);
    uint8_t *pdo = add_category(self, 50, NULL, 8 + 8 * (size_t)fields);
    memcpy(pdo, (const uint8_t[]){0x00, 0x1A, (uint8_t)fields, coe ? 3 : 0}, 4);
    for (size_t i = 1; i <= fields; i++)
        memcpy(pdo + 8 * i, (const uint8_t[]){0x00, 0x60, (uint8_t)i, 2, BG_U32, 32}, 6);
    memset(self->sii + self->sii_size, 0xFF, sizeof self->sii - self->sii_size);
    self->sii_size = sizeof self->sii;
}

void puppet_load(puppet *self, const char *name) {
    size_t size;
    uint8_t *image = bench_corpus_file(name, &size);
    *self = (puppet){.sii_size = size < sizeof self->sii ? size : sizeof self->sii};
    memcpy(self->sii, image, self->sii_size);
    free(image);
}

/* Its lines ---------------------------------------------------------------------------------- */

static puppet_line *add_line(puppet *self) {
    assert_true(self->line_count < PUPPET_MAX_LINES);
    return &self->lines[self->line_count++];
}

void puppet_know(puppet *self, uint16_t index, uint8_t subindex, size_t size, uint32_t value) {
    uint8_t low = (uint8_t)index, high = (uint8_t)(index >> 8);
    uint8_t command = (uint8_t)(0x43 | (4 - size) << 2);
    puppet_line *line = add_line(self);
    *line = (puppet_line){{0, 0x20, 0x40, low, high, subindex},
                          {10, 0, 0, 0, 0, 3, 0, 0x30, command, low, high, subindex}};
    bg_put_u32(line->answer + 12, value);
}

size_t puppet_learn(puppet *self, const char *name, uint16_t station) {
    enum {
        PACKET_BLOCK = 6,
        CAPTURED_SIZE_AT = 20,
        PACKET_AT = 28
    };
    size_t size, before = self->line_count;
    uint8_t *file = bench_corpus_file(name, &size);
    const uint8_t *request = NULL;
    for (const uint8_t *block = file; block < file + size; block += bg_get_u32(block + 4)) {
        bg_ecat_reader reader;
        if (bg_get_u32(block) != PACKET_BLOCK ||
            !bg_ecat_read_frame(&reader, block + PACKET_AT, bg_get_u32(block + CAPTURED_SIZE_AT)))
            continue;
        for (bg_datagram datagram; bg_ecat_read_datagram(&reader, &datagram);) {
            if ((uint16_t)datagram.address != station || datagram.address >> 16 < BG_ESC_RAM ||
                datagram.working_counter != 1 || datagram.size < PUPPET_MAILBOX)
                continue;
            if (datagram.command == BG_ECAT_FPWR) {
                request = datagram.data;
            } else if (datagram.command == BG_ECAT_FPRD && request) {
                puppet_line *line = add_line(self);
                memcpy(line->request, request + BG_MAILBOX_HEADER, sizeof line->request);
                memcpy(line->answer, datagram.data, sizeof line->answer);
                request = NULL;
            }
        }
    }
    free(file);
    return self->line_count - before;
}

/* Its firmware ------------------------------------------------------------------------------- */

typedef struct sm_view {
    uint16_t start, size;
    uint8_t control;
    bool full, enabled;
} sm_view;

static sm_view sm_of(const puppet *self, unsigned number) {
    uint8_t bytes[BG_SM_SIZE];
    bg_esc_pdi_read(self->esc, bg_sm_register(number, 0), bytes, sizeof bytes);
    return (sm_view){bg_get_u16(bytes), bg_get_u16(bytes + 2), bytes[4], bytes[5] & 8,
                     bytes[6] & 1};
}

static bool holds_inputs(sm_view sm) {
    return sm.enabled && (sm.control & 0x0F) == 0;
}

static void set_state(puppet *self, unsigned status, uint16_t code) {
    uint8_t bytes[6] = {(uint8_t)status, 0, 0, 0, (uint8_t)code, (uint8_t)(code >> 8)};
    bg_esc_pdi_write(self->esc, BG_ESC_AL_STATUS, bytes, sizeof bytes);
    self->state = status & BG_AL_STATE_MASK;
    self->highest_state = (unsigned)bg_later(self->highest_state, self->state);
    for (unsigned number = 0; number < 4; number++) {
        uint8_t off = holds_inputs(sm_of(self, number)) && self->state < BG_AL_SAFEOP;
        bg_esc_pdi_write(self->esc, bg_sm_register(number, BG_SM_PDI_CONTROL), &off, 1);
    }
}

void puppet_fall(puppet *self, unsigned state, uint16_t code) {
    set_state(self, state | BG_AL_ERROR, code);
}

static void serve_mailbox(puppet *self) {
    sm_view out = sm_of(self, 0), in = sm_of(self, 1);
    if (self->deaf || (out.control & 0x0F) != 6 || !out.full || in.full)
        return;
    uint8_t request[2048], answer[2048] = {10, 0, 0, 0, 0, 3, 0, 0x20, 0x80, 0, 0, 0, 0, 0, 2, 6};
    if (out.size > sizeof request || in.size > sizeof answer)
        return;
    bg_esc_pdi_read(self->esc, out.start, request, out.size);
    self->requests++;
    self->downloads += request[7] == 0x20 && (request[8] & 0xE0) == 0x20;
    memcpy(answer + 9, request + 9, 3);
    size_t length = bg_earlier(bg_get_u16(request), sizeof self->lines[0].request);
    for (size_t i = 0; i < self->line_count; i++)
        if (memcmp(self->lines[i].request, request + 6, length) == 0)
            memcpy(answer, self->lines[i].answer, sizeof self->lines[i].answer);
    bg_esc_pdi_write(self->esc, in.start, answer, in.size);
}

static uint64_t process(void *context, bg_esc *esc) {
    puppet *self = context;
    uint8_t events, control[2];
    bg_esc_pdi_read(esc, BG_ESC_AL_EVENT, &events, 1);
    if (events & BG_AL_EVENT_CONTROL) {
        bg_esc_pdi_read(esc, BG_ESC_AL_CONTROL, control, sizeof control);
        unsigned wanted = control[0] & BG_AL_STATE_MASK;
        if (wanted != self->pending)
            self->pending_ns = esc->now_ns + (wanted > self->state ? self->transition_ns : 0);
        self->pending = wanted;
    }
    if (self->pending && esc->now_ns >= self->pending_ns) {
        if (self->pending == self->refused_state)
            puppet_fall(self, self->state, self->refusal_code);
        else
            set_state(self, self->pending, 0);
        self->pending = 0;
    }
    if (self->state >= BG_AL_PREOP)
        serve_mailbox(self);
    size_t done = 0;
    for (unsigned number = 0; number < 4 && self->state >= BG_AL_SAFEOP; number++) {
        sm_view sm = sm_of(self, number);
        if (holds_inputs(sm) && done + sm.size <= sizeof self->inputs) {
            bg_esc_pdi_write(esc, sm.start, self->inputs + done, sm.size);
            done += sm.size;
        }
    }
    return self->pending ? self->pending_ns : BG_NEVER;
}

static void start(void *context, bg_esc *esc) {
    puppet *self = context;
    self->esc = esc;
    self->state = BG_AL_INIT;
    self->pending = 0;
    bg_esc_pdi_write(esc, BG_ESC_AL_EVENT_MASK, (const uint8_t[]){0x01, 0x0F, 0, 0}, 4);
}

void puppet_plug(puppet *self, bench *rig, size_t upstream) {
    bool has_firmware = !(bg_get_u16(self->sii) & BG_SII_DEVICE_EMULATION);
    bg_segment_device device = {.chip = self->chip,
                                .sii = self->sii,
                                .sii_size = self->sii_size,
                                .start = has_firmware ? start : NULL,
                                .process = has_firmware ? process : NULL,
                                .context = self};
    self->esc = bg_segment_insert(rig->segment, upstream, &device, NULL);
    assert_non_null(self->esc);
    bg_segment_power(rig->segment, self->esc, true);
}
