/* Fetches the SII from a device's EEPROM, passing over what is not needed. */
#include <stdlib.h>
#include <string.h>

#include "host/ethercat/segment.h"

#define BUSY_POLL_NS (200 * BG_US)
#define BUSY_LIMIT_NS (200 * BG_MS)

enum {
    MAX_CATEGORIES = 512,
    MAX_ERRORS = 3,
    MAX_BRIEF_CATEGORY = 256,
    BYTES_PER_KIBIT = 128,
    COMMAND_SIZE = BG_ESC_SII_DATA - BG_ESC_SII_CONTROL,
    MOST_DATA = 8
};

static void read_words(bg_ecat_eeprom *eeprom, unsigned first, unsigned last) {
    eeprom->at = BG_SII_BYTE(first);
    eeprom->end = BG_SII_BYTE(last + 1);
}

void bg_ecat_fetch_eeprom(bg_ecat_device *device, bool in_full) {
    bg_ecat_eeprom *eeprom = &device->eeprom;
    *eeprom = (bg_ecat_eeprom){
        .image = eeprom->image, .size = eeprom->size, .fetch = BG_FETCH_SEIZE, .in_full = in_full};
    read_words(eeprom, BG_SII_WORD_VENDOR, BG_SII_WORD_SERIAL + 1);
    device->place.segment->service_ns = 0;
}

bool bg_ecat_need_eeprom(bg_ecat_device *device) {
    if (!device->eeprom.in_full)
        bg_ecat_fetch_eeprom(device, true);
    return device->eeprom.fetch == BG_FETCH_DONE;
}

/* Beyond its size an EEPROM repeats itself. Home-made images often give the size as 0. */
static size_t limit_of(const bg_ecat_eeprom *eeprom) {
    size_t kibits = bg_get_u16(eeprom->image + BG_SII_BYTE(BG_SII_WORD_SIZE)) + 1U;
    return kibits > 1 && kibits * BYTES_PER_KIBIT < BG_ECAT_MAX_SII ? kibits * BYTES_PER_KIBIT
                                                                    : BG_ECAT_MAX_SII;
}

static size_t wanted_size(const bg_ecat_eeprom *eeprom, unsigned type, size_t size) {
    switch (type) {
    case BG_SII_CATEGORY_GENERAL:
        return (size_t)bg_earlier(size, BG_SII_GENERAL_COE + 1);
    case BG_SII_CATEGORY_SM:
    case BG_SII_CATEGORY_DC:
        return (size_t)bg_earlier(size, MAX_BRIEF_CATEGORY);
    case BG_SII_CATEGORY_STRINGS:
    case BG_SII_CATEGORY_TXPDO:
    case BG_SII_CATEGORY_RXPDO:
        return eeprom->in_full ? size : 0;
    default:
        return 0;
    }
}

/* Chooses what to read next, now that everything up to `end` is there. False if nothing. */
static bool choose_next(bg_ecat_device *device) {
    bg_ecat_eeprom *eeprom = &device->eeprom;
    if (eeprom->end <= BG_SII_BYTE(BG_SII_WORD_MAILBOX_OUT)) {
        read_words(eeprom, BG_SII_WORD_MAILBOX_OUT, BG_SII_WORD_PROTOCOLS);
        return true;
    }
    if (!eeprom->category_at) {
        /* Without CoE, the name and the mapping have no other source. */
        bg_sii_read(&device->sii, eeprom->image, eeprom->size);
        eeprom->in_full |= !(device->sii.protocols & BG_SII_PROTOCOL_COE);
        eeprom->category_at = BG_SII_BYTE(BG_SII_WORD_CATEGORIES);
        read_words(eeprom, BG_SII_WORD_SIZE, BG_SII_WORD_CATEGORIES + 1);
        return true;
    }
    size_t body_at = eeprom->category_at + BG_SII_CATEGORY_HEADER;
    if (eeprom->end != body_at) {
        eeprom->at = (size_t)bg_later(eeprom->at, eeprom->category_at);
        eeprom->end = body_at;
        return body_at <= limit_of(eeprom);
    }
    const uint8_t *header = eeprom->image + eeprom->category_at;
    if (bg_sii_ends_categories(header) || ++eeprom->categories > MAX_CATEGORIES)
        return false;
    size_t size = BG_SII_BYTE(bg_get_u16(header + 2));
    eeprom->category_at = body_at + size;
    eeprom->end = (size_t)bg_earlier(body_at + wanted_size(eeprom, bg_get_u16(header), size),
                                     limit_of(eeprom));
    return true;
}

static bool store(bg_ecat_device *device, const uint8_t *data, size_t size) {
    bg_ecat_eeprom *eeprom = &device->eeprom;
    size_t needed = eeprom->at + size;
    if (needed > eeprom->size) {
        uint8_t *image = realloc(eeprom->image, needed);
        if (!image)
            return false;
        memset(image + eeprom->size, 0, needed - eeprom->size);
        eeprom->image = image;
        eeprom->size = needed;
        if (device->introduced)
            bg_sii_read(&device->sii, image, needed);
    }
    memcpy(eeprom->image + eeprom->at, data, size);
    eeprom->at = needed;
    return true;
}

static void end_reading(bg_ecat_device *device) {
    bg_sii_read(&device->sii, device->eeprom.image, device->eeprom.size);
    device->eeprom.fetch = BG_FETCH_HAND_BACK;
}

static void took_result(void *owner, const bg_datagram *replies) {
    bg_ecat_device *device = owner;
    bg_ecat_eeprom *eeprom = &device->eeprom;
    if (!bg_ecat_answered(device, &replies[0]))
        return;
    uint64_t now_ns = bg_ecat_now(device->place.segment);
    const uint8_t *registers = replies[0].data;
    unsigned status = bg_get_u16(registers);
    if (status & BG_SII_BUSY && now_ns - eeprom->commanded_ns < BUSY_LIMIT_NS) {
        eeprom->due_ns = now_ns + BUSY_POLL_NS;
        return;
    }
    eeprom->fetch = BG_FETCH_COMMAND;
    /* A command is ignored while the one before is running; the address tells. */
    if (status & (BG_SII_BUSY | BG_SII_COMMAND_ERROR) ||
        BG_SII_BYTE(bg_get_u16(registers + 2)) != eeprom->at ||
        !store(device, registers + COMMAND_SIZE, status & BG_SII_READS_8_BYTES ? MOST_DATA : 4)) {
        eeprom->fetch = BG_FETCH_SEIZE; /* The firmware may have taken it back. */
        eeprom->due_ns = now_ns + (BG_MS << eeprom->errors);
        if (++eeprom->errors > MAX_ERRORS) {
            eeprom->failed = !eeprom->category_at;
            end_reading(device);
        }
        return;
    }
    eeprom->errors = 0;
    while (eeprom->at >= eeprom->end && eeprom->fetch == BG_FETCH_COMMAND)
        if (!choose_next(device))
            end_reading(device);
}

static void took_command(void *owner, const bg_datagram *replies) {
    bg_ecat_device *device = owner;
    (void)replies;
    device->eeprom.forced = false;
    device->eeprom.fetch = BG_FETCH_RESULT;
    device->eeprom.commanded_ns = bg_ecat_now(device->place.segment);
}

static void took_owner(void *owner, const bg_datagram *replies) {
    bg_ecat_device *device = owner;
    bg_ecat_eeprom *eeprom = &device->eeprom;
    if (!bg_ecat_answered(device, &replies[0]))
        return;
    eeprom->forced = eeprom->fetch == BG_FETCH_SEIZE;
    eeprom->fetch = eeprom->forced ? BG_FETCH_COMMAND : BG_FETCH_DONE;
    if (eeprom->fetch == BG_FETCH_DONE && device->introduced)
        bg_member_replan(device->place.member);
}

/* The result is read in a later frame, since an ESC starts a command at the end of the frame. */
void bg_ecat_eeprom_step(bg_ecat_device *device) {
    bg_ecat_eeprom *eeprom = &device->eeprom;
    if (eeprom->fetch == BG_FETCH_DONE || !bg_ecat_wake(device->place.segment, eeprom->due_ns))
        return;
    if (eeprom->fetch == BG_FETCH_RESULT) {
        bg_ecat_request request =
            bg_ecat_read(device, BG_ESC_SII_CONTROL, COMMAND_SIZE + MOST_DATA);
        bg_ecat_device_ask(device, &request, 1, took_result);
    } else if (eeprom->fetch == BG_FETCH_COMMAND) {
        uint8_t command[COMMAND_SIZE];
        bg_put_u16(command, BG_SII_READ);
        bg_put_u32(command + 2, (uint32_t)eeprom->at / 2);
        bg_ecat_request requests[] = {
            bg_ecat_write(device, BG_ESC_SII_OWNER, NULL, 1),
            bg_ecat_write(device, BG_ESC_SII_CONTROL, command, sizeof command)};
        bg_ecat_device_ask(device, requests + !eeprom->forced, 1U + eeprom->forced, took_command);
    } else {
        uint8_t right =
            eeprom->fetch == BG_FETCH_SEIZE ? BG_SII_FORCE_TO_MASTER : BG_SII_OFFER_TO_PDI;
        bg_ecat_request request = bg_ecat_write(device, BG_ESC_SII_OWNER, &right, 1);
        bg_ecat_device_ask(device, &request, 1, took_owner);
    }
}
