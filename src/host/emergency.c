#include "host/emergency.h"

#include "core/bytes.h"

bg_emergency bg_emergency_decode(const uint8_t *bytes) {
    bg_emergency emergency = {.code = bg_get_u16(bytes), .error_register = bytes[2]};
    bg_copy(emergency.detail, bytes + 3, sizeof emergency.detail);
    return emergency;
}

const char *bg_emergency_text(uint16_t code) {
    /* The most exact first. */
    static const struct {
        uint16_t code, mask;
        const char *text;
    } meanings[] = {
        {0x8110, 0xFFFF, "CAN overrun, frames were lost"},
        {0x8120, 0xFFFF, "its CAN controller is error-passive"},
        {0x8130, 0xFFFF, "it missed a heartbeat or a guard request"},
        {0x8140, 0xFFFF, "it has recovered from bus-off"},
        {0x8150, 0xFFFF, "another node uses one of its identifiers"},
        {0x8210, 0xFFFF, "a PDO was too short"},
        {0x8220, 0xFFFF, "a PDO was too long"},
        {0x8240, 0xFFFF, "a SYNC had the wrong length"},
        {0x8250, 0xFFFF, "an RPDO timed out"},
        {0xA000, 0xFFFF, "it could not go from PREOP to SAFEOP"},
        {0xA001, 0xFFFF, "it could not go from SAFEOP to OP"},
        {0x0000, 0xFF00, "an error has ended"},
        {0x8100, 0xFF00, "communication error"},
        {0x8200, 0xFF00, "protocol error"},
        {0xFF00, 0xFF00, "an error that its manufacturer defines"},
        {0x1000, 0xF000, "generic error"},
        {0x2000, 0xF000, "current out of range"},
        {0x3000, 0xF000, "voltage out of range"},
        {0x4000, 0xF000, "temperature out of range"},
        {0x5000, 0xF000, "hardware fault"},
        {0x6000, 0xF000, "software or parameter fault"},
        {0x7000, 0xF000, "fault in an additional module"},
        {0x8000, 0xF000, "monitoring error"},
        {0x9000, 0xF000, "external error"},
        {0xA000, 0xF000, "EtherCAT state error"},
        {0xF000, 0xF000, "fault in an additional function"},
    };
    for (size_t i = 0; i < BG_LENGTH(meanings); i++)
        if ((code & meanings[i].mask) == meanings[i].code)
            return meanings[i].text;
    return "an error with no standard meaning";
}
