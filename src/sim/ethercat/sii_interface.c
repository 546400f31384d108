/* The ESC's interface to its EEPROM. */
#include <string.h>

#include "core/sii.h"
#include "sim/ethercat/units.h"

enum {
    SMALL_EEPROM_SIZE = 2048, /* one address byte is enough for it */
    ERASED = 0xFF
};

static void change_control(bg_esc *esc, unsigned clear, unsigned set) {
    uint8_t *control = esc->memory + BG_ESC_SII_CONTROL;
    bg_put_u16(control, (uint16_t)((bg_get_u16(control) & ~clear) | set));
}

static void load_word(bg_esc *esc, unsigned address, unsigned word) {
    memcpy(esc->memory + address, esc->sii + BG_SII_BYTE(word), 2);
}

static void load_configuration(bg_esc *esc) {
    size_t checksum_at = BG_SII_BYTE(BG_SII_WORD_CHECKSUM);
    if (esc->sii_size < checksum_at + 2 || bg_sii_checksum(esc->sii) != esc->sii[checksum_at]) {
        change_control(esc, 0, BG_SII_CHECKSUM_ERROR | BG_SII_NOT_LOADED);
        esc->memory[BG_ESC_DL_STATUS] &= (uint8_t)~BG_DL_PDI_RUNNING;
        return;
    }
    change_control(esc, BG_SII_CHECKSUM_ERROR | BG_SII_NOT_LOADED, 0);
    esc->memory[BG_ESC_DL_STATUS] |= BG_DL_PDI_RUNNING;
    load_word(esc, BG_ESC_PDI_CONTROL, BG_SII_WORD_PDI_CONTROL);
    load_word(esc, BG_ESC_PDI_CONFIGURATION, BG_SII_WORD_PDI_CONFIGURATION);
    load_word(esc, BG_ESC_DC_PULSE_LENGTH, BG_SII_WORD_PULSE_LENGTH);
    load_word(esc, BG_ESC_ALIAS, BG_SII_WORD_ALIAS);
    esc->changes |= BG_ESC_NEW_STATION;
}

void bg_esc_sii_reset(bg_esc *esc) {
    change_control(esc, 0,
                   (esc->chip.sii_reads_4_bytes ? 0U : BG_SII_READS_8_BYTES) |
                       (esc->sii_size > SMALL_EEPROM_SIZE ? BG_SII_TWO_ADDRESS_BYTES : 0U));
    load_configuration(esc);
}

void bg_esc_sii_finish(bg_esc *esc) {
    unsigned control = bg_get_u16(esc->memory + BG_ESC_SII_CONTROL);
    uint64_t at = (uint64_t)bg_get_u32(esc->memory + BG_ESC_SII_ADDRESS) * 2;
    uint8_t *data = esc->memory + BG_ESC_SII_DATA;
    unsigned error = 0;
    switch (control & BG_SII_COMMAND_MASK) {
    case BG_SII_READ:
        for (unsigned i = 0; i < (esc->chip.sii_reads_4_bytes ? 4U : 8U); i++)
            data[i] = at + i < esc->sii_size ? esc->sii[at + i] : ERASED;
        break;
    case BG_SII_WRITE:
        if (!(control & BG_SII_WRITE_ENABLE))
            error = BG_SII_WRITE_ERROR;
        else if (at + 2 > esc->sii_size)
            error = BG_SII_COMMAND_ERROR;
        else
            memcpy(esc->sii + at, data, 2);
        break;
    case BG_SII_RELOAD:
        load_configuration(esc);
        break;
    default:
        error = BG_SII_COMMAND_ERROR;
    }
    change_control(esc, BG_SII_COMMAND_MASK | BG_SII_WRITE_ENABLE | BG_SII_BUSY, error);
    esc->sii_due_ns = BG_NEVER;
}

static void begin(bg_esc *esc, unsigned command) {
    change_control(esc, BG_SII_COMMAND_ERROR | BG_SII_WRITE_ERROR, command);
    if (command == 0)
        return;
    change_control(esc, 0, BG_SII_BUSY);
    esc->sii_due_ns = esc->now_ns + esc->chip.sii_busy_ns;
    if (esc->chip.sii_busy_ns == 0)
        bg_esc_sii_finish(esc);
    bg_esc_expect(esc, esc->sii_due_ns);
}

bool bg_esc_sii_write(bg_esc *esc, unsigned address, const uint8_t *bytes, size_t size) {
    bool served = false;
    const uint8_t *command = NULL;
    for (size_t i = 0; i < size; i++, address++) {
        bool refused = esc->memory[BG_ESC_SII_OWNER] & BG_SII_OFFER_TO_PDI ||
                       esc->sii_due_ns != BG_NEVER || address == BG_ESC_SII_PDI_ACCESS;
        if (address == BG_ESC_SII_OWNER)
            esc->memory[address] = bytes[i] & (BG_SII_OFFER_TO_PDI | BG_SII_FORCE_TO_MASTER);
        else if (refused)
            continue;
        else if (address == BG_ESC_SII_CONTROL)
            change_control(esc, BG_SII_WRITE_ENABLE, bytes[i] & BG_SII_WRITE_ENABLE);
        else if (address == BG_ESC_SII_CONTROL + 1)
            command = &bytes[i];
        else
            esc->memory[address] = bytes[i];
        served = true;
    }
    if (command) /* last, since its address and data may follow it in the datagram */
        begin(esc, (unsigned)*command << 8 & BG_SII_COMMAND_MASK);
    return served;
}
