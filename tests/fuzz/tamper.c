#include "tests/fuzz/tamper.h"

#include <string.h>

#include "core/canopen.h"
#include "core/coe.h"

enum {
    WHICH_LIMIT = 1024, /* about as many of a kind as a session has */
    LASTS = 0x80,
    MAILBOX_LEAST = 32
};

void tamper_init(tamperer *self, bg_sim *sim, fuzz_input *input) {
    *self = (tamperer){.sim = sim};
    while (input->size && self->rule_count < BG_LENGTH(self->rules)) {
        tamper_rule *rule = &self->rules[self->rule_count++];
        unsigned first = fuzz_byte(input);
        rule->kind = first % TAMPER_KINDS;
        rule->action = first / TAMPER_KINDS % TAMPER_ACTIONS;
        rule->lasts = first & LASTS && rule->action != TAMPER_DISTURB;
        /* Early messages are met more often, since each session has them. */
        unsigned which = (unsigned)fuzz_number(input, 2);
        rule->which = (uint16_t)(which % WHICH_LIMIT >> (which >> 14));
        rule->offset = fuzz_byte(input);
        rule->size = (uint8_t)(1 + fuzz_byte(input) % sizeof rule->bytes);
        fuzz_bytes(input, rule->bytes, sizeof rule->bytes);
    }
}

void tamper_seed(FILE *seed, unsigned action, unsigned which) {
    for (unsigned kind = 0; kind < TAMPER_KINDS; kind++) {
        fuzz_put(seed, (kind + action * TAMPER_KINDS) | (which * (kind + 1)) << 8 | 4 << 24, 8);
        fuzz_put(seed, 0, 8);
    }
}

static void overwrite(const tamper_rule *rule, uint8_t *bytes, size_t size) {
    /* What counts in a long message is mostly at its start. */
    size_t span = rule->offset < 0xC0 && size > MAILBOX_LEAST ? MAILBOX_LEAST : size;
    for (size_t i = 0, at = span ? rule->offset % span : 0; i < rule->size && at < size; i++, at++)
        bytes[at] = rule->bytes[i] ^ (rule->action == TAMPER_FLIP ? bytes[at] : 0);
}

static void take_can_head(const tamper_rule *rule, bg_frame *frame) {
    frame->flags = rule->offset < 0xC0 ? 0 : rule->offset & (BG_FRAME_ETHERNET - 1);
    frame->id = bg_get_u16(rule->bytes + 8) & BG_COB_ID_MASK;
    frame->length = rule->size < 8 ? rule->size - 1 : 8;
}

/* `datagram` is NULL on CAN. */
static void apply(tamperer *self, const tamper_rule *rule, uint8_t *datagram, size_t size) {
    bg_frame *frame = &self->frames[0];
    uint8_t *data = datagram ? datagram + BG_DATAGRAM_DATA : self->bytes[0];
    if (rule->action == TAMPER_REPLACE || rule->action == TAMPER_FLIP) {
        overwrite(rule, data, size);
    } else if (rule->action == TAMPER_DROP) {
        self->frame_count = 0;
    } else if (rule->action == TAMPER_DISTURB) {
        if (self->sim)
            fuzz_disturb(self->sim, frame->time_ns, &(fuzz_input){rule->bytes, sizeof rule->bytes});
    } else if (rule->action == TAMPER_REPEAT || (rule->action == TAMPER_INSERT && !datagram)) {
        self->frame_count = 2;
        self->frames[1] = *frame;
        self->frames[1].data = memcpy(self->bytes[1], frame->data, frame->length);
        if (rule->action == TAMPER_INSERT) {
            take_can_head(rule, &self->frames[1]);
            memcpy(self->bytes[1], rule->bytes, 8);
        }
    } else if (!datagram && rule->action == TAMPER_HEAD) {
        take_can_head(rule, frame);
    } else if (!datagram) {
        frame->length = rule->offset % 9;
    } else if (rule->action == TAMPER_HEAD) {
        overwrite(rule, datagram, BG_DATAGRAM_DATA);
    } else if (rule->action == TAMPER_COUNT) {
        bg_put_u16(data + size, rule->offset < 0xC0 ? rule->offset % 5 : bg_get_u16(rule->bytes));
    } else if (rule->offset < frame->length) {
        frame->length = rule->offset;
    }
}

static void meet(tamperer *self, unsigned kind, uint64_t address, uint8_t *datagram, size_t size) {
    address = address << 1 | 1;
    for (tamper_rule *rule = self->rules; rule < self->rules + self->rule_count; rule++) {
        if (rule->kind != kind)
            continue;
        if (rule->which == self->seen[kind] || (rule->lasts && rule->address == address)) {
            rule->address = address;
            apply(self, rule, datagram, size);
        }
    }
    self->seen[kind]++;
}

static void meet_can(tamperer *self, const bg_frame *frame) {
    uint32_t function = frame->id & BG_COB_FUNCTION_MASK;
    uint64_t address = frame->id;
    unsigned kind = function >= BG_COB_TPDO1 && function < BG_COB_SDO_ANSWER ? TAMPER_DATA
                    : frame->id == BG_COB_LSS_ANSWER                         ? TAMPER_SII
                                                                             : TAMPER_OTHER;
    if (function == BG_COB_SDO_ANSWER || function == BG_COB_SDO_REQUEST) {
        kind = TAMPER_SDO;
        address |= bg_get_uint(self->bytes[0] + 1, 3) << 16;
    }
    meet(self, kind, address, NULL, frame->length);
}

static void meet_datagram(tamperer *self, const bg_datagram *datagram, uint8_t *start) {
    unsigned offset = datagram->address >> 16, kind = TAMPER_OTHER;
    uint64_t address = datagram->address | (uint64_t)datagram->command << 32;
    if (datagram->command >= BG_ECAT_LRD && datagram->command <= BG_ECAT_LRW) {
        kind = TAMPER_DATA;
    } else if (offset >= BG_ESC_RAM && datagram->size >= MAILBOX_LEAST) {
        if (!datagram->working_counter)
            return;
        kind = TAMPER_SDO;
        address |= bg_get_uint(datagram->data + BG_COE_INDEX_AT, 3) << 36;
    } else if (offset >= BG_ESC_SII_CONTROL && offset <= BG_ESC_SII_DATA) {
        kind = TAMPER_SII;
    }
    meet(self, kind, address, start, datagram->size);
}

void tamper_with(tamperer *self, const bg_frame *frame) {
    self->frame_count = 1;
    self->frames[0] = *frame;
    self->frames[0].data = memcpy(self->bytes[0], frame->data, frame->length);
    bg_ecat_reader reader;
    if (!(frame->flags & BG_FRAME_ETHERNET))
        meet_can(self, frame);
    else if (bg_ecat_read_frame(&reader, frame->data, frame->length))
        for (bg_datagram datagram; bg_ecat_read_datagram(&reader, &datagram);)
            meet_datagram(self, &datagram,
                          self->bytes[0] + (datagram.data - frame->data) - BG_DATAGRAM_DATA);
}
