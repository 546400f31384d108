#include "core/ethercat.h"

enum {
    MAC_SIZE = 6,
    VLAN_ETHERTYPE = 0x8100,
    VLAN_TAG_SIZE = 4,
    TYPE_MASK = 0xF000
};

const char *bg_ecat_command_name(unsigned command) {
    static const char names[][5] = {"NOP", "APRD", "APWR", "APRW", "FPRD", "FPWR", "FPRW", "BRD",
                                    "BWR", "BRW",  "LRD",  "LWR",  "LRW",  "ARMW", "FRMW"};
    return command < BG_LENGTH(names) ? names[command] : NULL;
}

static unsigned ethertype(const uint8_t *frame) {
    return (unsigned)frame[BG_ECAT_ETHERTYPE_AT] << 8 | frame[BG_ECAT_ETHERTYPE_AT + 1];
}

bool bg_ecat_read_frame(bg_ecat_reader *reader, const uint8_t *frame, size_t size) {
    *reader = (bg_ecat_reader){0};
    if (size >= BG_ECAT_DATAGRAMS_AT && ethertype(frame) == VLAN_ETHERTYPE) {
        frame += VLAN_TAG_SIZE;
        size -= VLAN_TAG_SIZE;
    }
    if (size < BG_ECAT_DATAGRAMS_AT || ethertype(frame) != BG_ECAT_ETHERTYPE ||
        (bg_get_u16(frame + BG_ECAT_HEADER_AT) & TYPE_MASK) != BG_ECAT_TYPE_DATAGRAMS)
        return false;
    /* Like an ESC, go by the datagrams' own lengths and not by the header's. */
    reader->next = frame + BG_ECAT_DATAGRAMS_AT;
    reader->end = frame + size;
    return true;
}

void bg_ecat_begin_frame(bg_ecat_writer *writer, uint8_t *frame, const uint8_t source[6]) {
    bg_put_uint(frame, MAC_SIZE, UINT64_MAX);
    bg_copy(frame + BG_ECAT_SOURCE_AT, source, MAC_SIZE);
    frame[BG_ECAT_ETHERTYPE_AT] = BG_ECAT_ETHERTYPE >> 8;
    frame[BG_ECAT_ETHERTYPE_AT + 1] = BG_ECAT_ETHERTYPE & 0xFF;
    *writer = (bg_ecat_writer){frame, BG_ECAT_DATAGRAMS_AT, 0};
}

uint8_t *bg_ecat_add_datagram(bg_ecat_writer *writer, bg_ecat_command command, uint8_t index,
                              uint32_t address, size_t size) {
    if (size > BG_DATAGRAM_MAX_DATA ||
        writer->size + size + BG_DATAGRAM_OVERHEAD > BG_ECAT_MAX_FRAME)
        return NULL;
    if (writer->last)
        writer->frame[writer->last + BG_DATAGRAM_LENGTH + 1] |= BG_DATAGRAM_MORE >> 8;
    uint8_t *at = writer->frame + writer->size;
    at[BG_DATAGRAM_COMMAND] = (uint8_t)command;
    at[BG_DATAGRAM_INDEX] = index;
    bg_put_u32(at + BG_DATAGRAM_ADDRESS, address);
    bg_put_u32(at + BG_DATAGRAM_LENGTH, (uint32_t)size);
    bg_clear(at + BG_DATAGRAM_DATA, size + BG_DATAGRAM_OVERHEAD - BG_DATAGRAM_DATA);
    writer->last = writer->size;
    writer->size = (uint16_t)(writer->size + size + BG_DATAGRAM_OVERHEAD);
    return at + BG_DATAGRAM_DATA;
}

uint16_t bg_ecat_end_frame(bg_ecat_writer *writer) {
    bg_put_u16(writer->frame + BG_ECAT_HEADER_AT,
               (uint16_t)(BG_ECAT_TYPE_DATAGRAMS | (writer->size - BG_ECAT_DATAGRAMS_AT)));
    if (writer->size >= BG_ECAT_MIN_FRAME)
        return writer->size;
    bg_clear(writer->frame + writer->size, (size_t)BG_ECAT_MIN_FRAME - writer->size);
    return BG_ECAT_MIN_FRAME;
}

const char *bg_al_state_name(unsigned status) {
    switch (status & BG_AL_STATE_MASK) {
    case BG_AL_INIT:
        return "INIT";
    case BG_AL_PREOP:
        return "PREOP";
    case BG_AL_BOOT:
        return "BOOT";
    case BG_AL_SAFEOP:
        return "SAFEOP";
    case BG_AL_OP:
        return "OP";
    default:
        return "unknown";
    }
}

static const struct {
    uint16_t code;
    const char *text;
} al_codes[] = {
    {BG_AL_CODE_NONE, "no error"},
    {BG_AL_CODE_UNSPECIFIED, "an unspecified error"},
    {0x0002, "out of memory"},
    {BG_AL_CODE_INVALID_CHANGE, "that change of state is not allowed"},
    {BG_AL_CODE_UNKNOWN_STATE, "there is no such state"},
    {BG_AL_CODE_NO_BOOTSTRAP, "there is no bootstrap state"},
    {0x0014, "there is no valid firmware"},
    {BG_AL_CODE_BOOT_MAILBOX, "the bootstrap mailbox is set up wrongly"},
    {BG_AL_CODE_MAILBOX, "the mailbox is set up wrongly"},
    {BG_AL_CODE_SYNC_MANAGER, "a SyncManager is set up wrongly"},
    {BG_AL_CODE_NO_INPUTS, "there are no valid inputs"},
    {BG_AL_CODE_NO_OUTPUTS, "there are no valid outputs"},
    {BG_AL_CODE_SYNC_LOST, "synchronisation is lost"},
    {BG_AL_CODE_WATCHDOG, "the process data watchdog expired"},
    {0x001C, "the SyncManager types are wrong"},
    {BG_AL_CODE_OUTPUT_SM, "the outputs are set up wrongly"},
    {BG_AL_CODE_INPUT_SM, "the inputs are set up wrongly"},
    {BG_AL_CODE_WATCHDOG_SETTING, "the watchdog is set up wrongly"},
    {0x0020, "the device needs a cold start"},
    {0x0021, "the device needs INIT"},
    {0x0022, "the device needs PREOP"},
    {0x0023, "the device needs SAFEOP"},
    {BG_AL_CODE_INPUT_MAPPING, "the input mapping is invalid"},
    {BG_AL_CODE_OUTPUT_MAPPING, "the output mapping is invalid"},
    {0x0026, "the settings contradict each other"},
    {BG_AL_CODE_NO_FREE_RUN, "the device cannot run unsynchronised"},
    {BG_AL_CODE_SYNC_MODE, "that synchronisation mode is not supported"},
    {0x0029, "free run needs three-buffer SyncManagers"},
    {0x002A, "the background watchdog expired"},
    {0x002B, "there are no valid inputs and outputs"},
    {BG_AL_CODE_FATAL_SYNC, "the SYNC signal stopped"},
    {BG_AL_CODE_NO_SYNC, "no SYNC signal came"},
    {BG_AL_CODE_DC_SETTING, "the SYNC signals are set up wrongly"},
    {0x0031, "the latches are set up wrongly"},
    {BG_AL_CODE_PLL, "the device could not lock to the clock"},
    {0x0033, "process data and SYNC are out of step"},
    {0x0034, "too many SYNC cycles had no process data"},
    {0x0035, "the SYNC period is invalid"},
    {BG_AL_CODE_SYNC0_PERIOD, "the SYNC0 period is invalid"},
    {BG_AL_CODE_SYNC1_PERIOD, "the SYNC1 period is invalid"},
    {0x0043, "the CoE mailbox failed"},
    {0x0050, "the firmware has no access to the EEPROM"},
    {0x0051, "the EEPROM failed"},
    {0x0060, "the device restarted itself"},
};

const char *bg_al_code_text(unsigned code) {
    enum {
        FIRST_VENDOR_CODE = 0x8000
    };
    for (size_t i = 0; i < BG_LENGTH(al_codes); i++)
        if (al_codes[i].code == code)
            return al_codes[i].text;
    return code >= FIRST_VENDOR_CODE ? "a code of the vendor's own" : "an unknown code";
}
