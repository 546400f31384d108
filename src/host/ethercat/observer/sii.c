/* Pieces a device's SII together from the words that a master reads of it. */
#include <string.h>

#include "core/objects.h"
#include "host/ethercat/observer/internal.h"

enum {
    MAX_SIZE = 65536,
    GROWTH = 512,
    IDENTITY_AT = BG_SII_BYTE(BG_SII_WORD_VENDOR),
    KIND_SIZE = 12, /* vendor, product and revision */
    IDENTITY_SIZE = 16
};

bool bg_seen_sii_knows(const bg_seen_sii *seen, size_t at, size_t size) {
    return at < seen->size && size <= seen->size - at && !memchr(seen->known + at, 0, size);
}

static bool make_room(bg_seen_device *device, size_t size) {
    bg_seen_sii *seen = &device->sii;
    if (size <= seen->size)
        return true;
    size = (size + GROWTH - 1) / GROWTH * GROWTH;
    uint8_t *image = bg_seen_grow(device->observer, seen->image, seen->size, size);
    if (!image)
        return false;
    seen->image = image;
    uint8_t *known = bg_seen_grow(device->observer, seen->known, seen->size, size);
    if (!known)
        return false;
    seen->known = known;
    seen->size = size;
    return true;
}

/* Many devices keep their serial number in their firmware only, and have 0 here. */
static void teach_identity(bg_seen_device *device) {
    for (unsigned subindex = BG_IDENTITY_VENDOR; subindex <= BG_IDENTITY_SERIAL; subindex++) {
        size_t at = IDENTITY_AT + 4 * (subindex - 1U);
        const uint8_t *bytes = device->sii.image + at;
        if (bg_seen_sii_knows(&device->sii, at, 4) && bg_get_u32(bytes) != 0 &&
            bg_get_u32(bytes) != UINT32_MAX)
            bg_member_learn(device->member, BG_OBJECT_IDENTITY, (uint8_t)subindex, bytes, 4);
    }
}

static bool is_another_device(const bg_seen_sii *seen, size_t at, const uint8_t *bytes,
                              size_t size) {
    for (size_t i = at; i < at + size; i++)
        if (i >= IDENTITY_AT && i < IDENTITY_AT + IDENTITY_SIZE && seen->known[i] &&
            seen->image[i] != bytes[i - at])
            return true;
    return false;
}

static void store(bg_seen_device *device, size_t at, const uint8_t *bytes, size_t size) {
    bg_seen_sii *seen = &device->sii;
    if (at + size > MAX_SIZE || !make_room(device, at + size) ||
        (bg_seen_sii_knows(seen, at, size) && memcmp(seen->image + at, bytes, size) == 0))
        return;
    if (is_another_device(seen, at, bytes, size)) {
        memset(seen->image, 0, seen->size);
        memset(seen->known, 0, seen->size);
        seen->known_count = device->entry_count = 0;
        bg_member_restart(device->member);
    }
    memcpy(seen->image + at, bytes, size);
    for (size_t i = at; i < at + size; i++) {
        seen->known_count += !seen->known[i];
        seen->known[i] = 1;
    }
    if (at < IDENTITY_AT + IDENTITY_SIZE && at + size > IDENTITY_AT)
        teach_identity(device);
    bg_member_replan(device->member);
    device->observer->outdated = true;
}

/* Each command is good for one result, so a command that the capture lacks misplaces nothing. */
void bg_seen_take_sii(bg_seen_device *device, const bg_datagram *datagram, bool writes) {
    bg_seen_sii *seen = &device->sii;
    unsigned offset = datagram->address >> 16, end = offset + datagram->size;
    bool has_control = offset <= BG_ESC_SII_CONTROL + 1 && end > BG_ESC_SII_CONTROL + 1;
    bg_seen_copy_registers(seen->registers, BG_ESC_SII_CONTROL, sizeof seen->registers, datagram);
    unsigned control = bg_get_u16(seen->registers);
    if (has_control && writes) {
        seen->reading = (control & BG_SII_COMMAND_MASK) == BG_SII_READ;
        seen->busy = false;
    } else if (has_control) {
        seen->reading &= !(control & BG_SII_COMMAND_ERROR);
        seen->busy = control & BG_SII_BUSY;
        seen->reads_8_bytes |= offset <= BG_ESC_SII_CONTROL && control & BG_SII_READS_8_BYTES;
    }
    if (writes || !seen->reading || seen->busy || offset > BG_ESC_SII_DATA ||
        end <= BG_ESC_SII_DATA)
        return;
    seen->reading = false;
    store(device, BG_SII_BYTE(bg_get_u16(seen->registers + 2)),
          datagram->data + (BG_ESC_SII_DATA - offset),
          (size_t)bg_earlier(end - BG_ESC_SII_DATA, seen->reads_8_bytes ? 8 : 4));
}

/* SOEM reads the categories of only the first device of each kind. */
const bg_seen_sii *bg_seen_best_sii(const bg_seen_device *device) {
    const bg_seen_sii *best = &device->sii;
    if (!bg_seen_sii_knows(best, IDENTITY_AT, KIND_SIZE))
        return best;
    for (unsigned position = 1; position <= device->observer->last_position; position++) {
        const bg_seen_device *other = device->observer->devices[position];
        if (other && other->sii.known_count > best->known_count &&
            bg_seen_sii_knows(&other->sii, IDENTITY_AT, KIND_SIZE) &&
            memcmp(other->sii.image + IDENTITY_AT, best->image + IDENTITY_AT, KIND_SIZE) == 0)
            best = &other->sii;
    }
    return best;
}

const char *bg_seen_sii_string(const bg_seen_sii *seen, const bg_sii *sii, unsigned number,
                               char text[BG_NAME_SIZE]) {
    text[0] = '\0';
    if (!sii->strings.bytes || !number)
        return text;
    size_t at = (size_t)(sii->strings.bytes - seen->image) + 1;
    for (unsigned i = 1; i < number && bg_seen_sii_knows(seen, at, 1); i++)
        at += 1U + seen->image[at];
    return bg_seen_sii_knows(seen, at, 1) && bg_seen_sii_knows(seen, at, 1U + seen->image[at])
               ? bg_sii_string(sii, number, text, BG_NAME_SIZE)
               : text;
}
