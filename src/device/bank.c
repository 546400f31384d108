#include "device/bank.h"

#include "core/bytes.h"
#include "core/crc32.h"

/* Offsets in a bank. */
enum {
    AT_MARK = 0,
    AT_VERSION = 1,
    AT_SEQUENCE = 4,
    AT_SIZE = 8,
    AT_CRC = 12,
    HEADER_SIZE = 16
};

enum {
    ERASED = 0xFF,
    COMMITTED = 0x00, /* Anything but ERASED counts: a torn mark still came last. */
    FORMAT_VERSION = 1
};

static bool read_at(bg_bank *bank, uint32_t offset, uint8_t *bytes, size_t size) {
    const bg_port *port = bank->port;
    if (!bank->failed && size)
        bank->failed = !port->storage_read(port->context, bank->number, offset, bytes, size);
    return !bank->failed;
}

static bool program_at(bg_bank *bank, uint32_t offset, const uint8_t *bytes, size_t size) {
    const bg_port *port = bank->port;
    if (!bank->failed && size)
        bank->failed = !port->storage_program(port->context, bank->number, offset, bytes, size);
    return !bank->failed;
}

bool bg_bank_read(bg_bank *bank, uint32_t offset, uint8_t *bytes, size_t size) {
    return read_at(bank, HEADER_SIZE + offset, bytes, size);
}

static uint32_t whole_crc(const bg_bank *bank, const uint8_t *header) {
    return bg_crc32(bank->crc, header + AT_VERSION, AT_CRC - AT_VERSION);
}

/* Fills in `bank` from its memory. Returns whether it is committed and intact. */
static bool inspect(bg_bank *bank) {
    uint8_t header[HEADER_SIZE];
    if (!read_at(bank, 0, header, sizeof header) || header[AT_MARK] == ERASED)
        return false;
    bank->damaged = true;
    bank->sequence = bg_get_u32(header + AT_SEQUENCE);
    bank->size = bg_get_u32(header + AT_SIZE);
    bank->crc = 0;
    if (bank->size > bank->port->bank_size - HEADER_SIZE)
        return false;

    uint8_t chunk[32];
    for (uint32_t offset = 0; offset < bank->size; offset += sizeof chunk) {
        size_t size = bank->size - offset < sizeof chunk ? bank->size - offset : sizeof chunk;
        if (!bg_bank_read(bank, offset, chunk, size))
            return false;
        bank->crc = bg_crc32(bank->crc, chunk, size);
    }
    /* The version counts only if the checksum is right: a torn erasure changes it too. */
    if (whole_crc(bank, header) == bg_get_u32(header + AT_CRC))
        bank->damaged = bank->foreign = header[AT_VERSION] != FORMAT_VERSION;
    return !bank->damaged;
}

void bg_bank_open(bg_bank *bank, const bg_port *port) {
    *bank = (bg_bank){.port = port, .number = 1};
    if (port->bank_size < HEADER_SIZE)
        return;
    bool found = false;
    bool damaged = false;
    bool foreign = false;
    for (uint8_t number = 0; number < 2; number++) {
        bg_bank candidate = {.port = port, .number = number};
        /* The difference tells which is newer even when the sequence number wraps. */
        if (inspect(&candidate) && (!found || candidate.sequence - bank->sequence <= INT32_MAX)) {
            *bank = candidate;
            found = true;
        }
        /* What cannot be read may be the newest bank: neither pass it over nor erase it. */
        if (candidate.failed) {
            *bank = (bg_bank){.port = port, .damaged = true, .failed = true};
            return;
        }
        damaged |= candidate.damaged;
        foreign |= candidate.foreign;
    }
    bank->foreign = foreign;
    bank->damaged = damaged && !found;
}

void bg_bank_begin(bg_bank *next, const bg_bank *current) {
    const bg_port *port = current->port;
    *next = (bg_bank){.port = port, .sequence = current->sequence + 1, .number = !current->number};
    next->failed = current->failed || port->bank_size < HEADER_SIZE ||
                   !port->storage_erase(port->context, next->number);
}

void bg_bank_append(bg_bank *next, const uint8_t *bytes, size_t size) {
    if (size > next->port->bank_size - HEADER_SIZE - next->size)
        next->failed = true;
    if (program_at(next, HEADER_SIZE + next->size, bytes, size)) {
        next->size += (uint32_t)size;
        next->crc = bg_crc32(next->crc, bytes, size);
    }
}

bool bg_bank_commit(bg_bank *next) {
    uint8_t header[HEADER_SIZE] = {[AT_MARK] = COMMITTED, [AT_VERSION] = FORMAT_VERSION};
    uint32_t sequence = next->sequence;
    bg_put_u32(header + AT_SEQUENCE, sequence);
    bg_put_u32(header + AT_SIZE, next->size);
    bg_put_u32(header + AT_CRC, whole_crc(next, header));
    return program_at(next, AT_VERSION, header + AT_VERSION, HEADER_SIZE - AT_VERSION) &&
           program_at(next, AT_MARK, header + AT_MARK, 1) && inspect(next) &&
           next->sequence == sequence;
}
