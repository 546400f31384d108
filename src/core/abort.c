#include "core/abort.h"

#include "core/bytes.h"

const char *bg_abort_text(bg_abort code) {
    static const struct {
        bg_abort code;
        const char *text;
    } texts[] = {
        {BG_ABORT_TOGGLE, "the toggle bit did not alternate"},
        {BG_ABORT_TIMEOUT, "the transfer timed out"},
        {BG_ABORT_COMMAND, "the SDO command is not known"},
        {BG_ABORT_BLOCK_SIZE, "the block size is not valid"},
        {BG_ABORT_SEQUENCE, "the sequence number is not valid"},
        {BG_ABORT_CRC, "the checksum is wrong"},
        {BG_ABORT_MEMORY, "there is no room for the value"},
        {BG_ABORT_ACCESS, "this kind of access is not supported"},
        {BG_ABORT_WRITE_ONLY, "the object is write-only"},
        {BG_ABORT_READ_ONLY, "the object is read-only"},
        {BG_ABORT_COUNT_NOT_ZERO, "sub-index 0 must be set to 0 first"},
        {BG_ABORT_COMPLETE_ACCESS, "the object does not allow complete access"},
        {BG_ABORT_MAILBOX_SIZE, "the object is larger than the mailbox"},
        {BG_ABORT_NO_OBJECT, "the object does not exist"},
        {BG_ABORT_NOT_MAPPABLE, "the object cannot be mapped into a PDO"},
        {BG_ABORT_PDO_LENGTH, "the mapped objects do not fit in the PDO"},
        {BG_ABORT_PARAMETER_CONFLICT, "the value conflicts with other parameters"},
        {BG_ABORT_DEVICE_CONFLICT, "the device has an internal conflict"},
        {BG_ABORT_HARDWARE, "the device's hardware failed"},
        {BG_ABORT_LENGTH, "the value has the wrong length"},
        {BG_ABORT_TOO_LONG, "the value is too long"},
        {BG_ABORT_TOO_SHORT, "the value is too short"},
        {BG_ABORT_NO_SUBINDEX, "the sub-index does not exist"},
        {BG_ABORT_VALUE, "the value is not allowed"},
        {BG_ABORT_TOO_HIGH, "the value is too high"},
        {BG_ABORT_TOO_LOW, "the value is too low"},
        {BG_ABORT_MAX_BELOW_MIN, "the maximum is below the minimum"},
        {BG_ABORT_NO_RESOURCE, "no SDO connection is free"},
        {BG_ABORT_GENERAL, "the device reports a general error"},
        {BG_ABORT_NOT_STORED, "the device cannot take or store the value"},
        {BG_ABORT_LOCAL_CONTROL, "the device is under local control"},
        {BG_ABORT_STATE, "the device's present state does not allow it"},
        {BG_ABORT_NO_DICTIONARY, "the device has no object dictionary"},
        {BG_ABORT_NO_DATA, "the object holds no data"},
    };
    for (size_t i = 0; i < BG_LENGTH(texts); i++)
        if (texts[i].code == code)
            return texts[i].text;
    return "the device gives an abort code of its own";
}
