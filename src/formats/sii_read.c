#include "formats/sii_read.h"

#include "core/coe.h"
#include "core/ethercat.h"
#include "support/device_text.h"

static uint16_t word_at(const bg_sii *sii, unsigned word) {
    return BG_SII_BYTE(word + 1) <= sii->size ? bg_get_u16(sii->image + BG_SII_BYTE(word)) : 0;
}

static uint32_t long_at(const bg_sii *sii, unsigned word) {
    return BG_SII_BYTE(word + 2) <= sii->size ? bg_get_u32(sii->image + BG_SII_BYTE(word)) : 0;
}

static bg_sii_area area_at(const bg_sii *sii, unsigned word) {
    bg_sii_area area = {word_at(sii, word), word_at(sii, word + 1)};
    bool fits = area.start >= BG_ESC_RAM && area.start + area.size <= UINT16_MAX + 1;
    return fits && area.start != UINT16_MAX ? area : (bg_sii_area){0};
}

static void read_header(bg_sii *sii) {
    sii->checksum_ok = sii->size > BG_SII_BYTE(BG_SII_WORD_CHECKSUM) &&
                       sii->image[BG_SII_BYTE(BG_SII_WORD_CHECKSUM)] == bg_sii_checksum(sii->image);
    uint32_t vendor = long_at(sii, BG_SII_WORD_VENDOR);
    uint32_t product = long_at(sii, BG_SII_WORD_PRODUCT);
    sii->blank = vendor == product && (vendor == 0 || vendor == UINT32_MAX);
    if (!sii->blank) {
        sii->vendor = vendor;
        sii->product = product;
        sii->revision = long_at(sii, BG_SII_WORD_REVISION);
        sii->serial = long_at(sii, BG_SII_WORD_SERIAL);
        sii->alias = word_at(sii, BG_SII_WORD_ALIAS);
    }
    bg_sii_area out = area_at(sii, BG_SII_WORD_MAILBOX_OUT);
    bg_sii_area in = area_at(sii, BG_SII_WORD_MAILBOX_IN);
    if (out.size && in.size) {
        sii->mailbox_out = out;
        sii->mailbox_in = in;
        sii->protocols = word_at(sii, BG_SII_WORD_PROTOCOLS);
    }
}

static void read_general(bg_sii *sii, const bg_sii_category *category) {
    if (sii->has_general || category->size < BG_SII_GENERAL_CURRENT + 2)
        return;
    const uint8_t *bytes = category->bytes;
    sii->has_general = true;
    sii->group = bytes[BG_SII_GENERAL_GROUP];
    sii->order = bytes[BG_SII_GENERAL_ORDER];
    sii->name = bytes[BG_SII_GENERAL_NAME];
    sii->coe_flags = bytes[BG_SII_GENERAL_COE];
    sii->flags = bytes[BG_SII_GENERAL_FLAGS];
    sii->current_ma = (int16_t)bg_sign_extend(bg_get_u16(bytes + BG_SII_GENERAL_CURRENT), 16);
}

/* Old images leave the type out. */
static uint8_t type_from_control(const bg_sii_sm *sm) {
    if (!(sm->enable & BG_SM_ENABLE) || !sm->area.start)
        return BG_SM_TYPE_UNUSED;
    bool out = (sm->control & BG_SM_DIRECTION_MASK) == BG_SM_MASTER_WRITES;
    if ((sm->control & BG_SM_MODE_MASK) == BG_SM_MAILBOX)
        return out ? BG_SM_TYPE_MAILBOX_OUT : BG_SM_TYPE_MAILBOX_IN;
    return out ? BG_SM_TYPE_OUTPUTS : BG_SM_TYPE_INPUTS;
}

static void read_sms(bg_sii *sii, const bg_sii_category *category) {
    for (size_t at = 0; at + BG_SII_SM_SIZE <= category->size && sii->sm_count < BG_SII_MAX_SMS;
         at += BG_SII_SM_SIZE) {
        const uint8_t *bytes = category->bytes + at;
        bg_sii_sm *sm = &sii->sms[sii->sm_count++];
        *sm = (bg_sii_sm){
            .area = {bg_get_u16(bytes + BG_SII_SM_START), bg_get_u16(bytes + BG_SII_SM_LENGTH)},
            .control = bytes[BG_SII_SM_CONTROL],
            .enable = bytes[BG_SII_SM_ENABLE],
            .type = bytes[BG_SII_SM_TYPE]};
        if (sm->type == BG_SM_TYPE_UNUSED)
            sm->type = type_from_control(sm);
    }
}

bool bg_sii_ends_categories(const uint8_t *header) {
    return bg_get_u16(header) == BG_SII_CATEGORY_END || bg_get_u32(header) == 0;
}

static size_t after(const bg_sii *sii, const bg_sii_category *category) {
    return category->bytes ? (size_t)(category->bytes - sii->image) + category->size
                           : BG_SII_BYTE(BG_SII_WORD_CATEGORIES);
}

bool bg_sii_next_category(const bg_sii *sii, bg_sii_category *category) {
    size_t at = after(sii, category);
    if (at + BG_SII_CATEGORY_HEADER > sii->size || bg_sii_ends_categories(sii->image + at))
        return false;
    size_t room = sii->size - at - BG_SII_CATEGORY_HEADER;
    size_t size = BG_SII_BYTE(bg_get_u16(sii->image + at + 2));
    *category = (bg_sii_category){.type = bg_get_u16(sii->image + at),
                                  .bytes = sii->image + at + BG_SII_CATEGORY_HEADER,
                                  .size = size < room ? size : room,
                                  .cut = size > room};
    return true;
}

void bg_sii_read(bg_sii *sii, const uint8_t *image, size_t size) {
    *sii = (bg_sii){.image = image, .size = size};
    read_header(sii);
    bg_sii_category category = {0};
    while (bg_sii_next_category(sii, &category)) {
        if (category.type == BG_SII_CATEGORY_STRINGS && !sii->strings.bytes)
            sii->strings = category;
        else if (category.type == BG_SII_CATEGORY_DC && !sii->dc.bytes)
            sii->dc = category;
        else if (category.type == BG_SII_CATEGORY_GENERAL)
            read_general(sii, &category);
        else if (category.type == BG_SII_CATEGORY_SM)
            read_sms(sii, &category);
        else if (category.type == BG_SII_CATEGORY_FMMU)
            for (size_t i = 0; i < category.size && sii->fmmu_count < BG_SII_MAX_FMMUS; i++)
                sii->fmmus[sii->fmmu_count++] = category.bytes[i];
    }
    size_t end = after(sii, &category);
    sii->complete = end + 2 <= size && bg_get_u16(image + end) == BG_SII_CATEGORY_END;
}

static bool read_pdo(bg_sii_pdo *pdo, const uint8_t *bytes) {
    size_t room = pdo->category.size - (size_t)(bytes - pdo->category.bytes);
    if (room < BG_SII_PDO_SIZE ||
        room - BG_SII_PDO_SIZE < (size_t)bytes[BG_SII_PDO_ENTRIES] * BG_SII_ENTRY_SIZE)
        return false;
    pdo->index = bg_get_u16(bytes + BG_SII_PDO_INDEX);
    pdo->flags = bg_get_u16(bytes + BG_SII_PDO_FLAGS);
    pdo->sm = bytes[BG_SII_PDO_SM];
    pdo->name = bytes[BG_SII_PDO_NAME];
    pdo->is_input = pdo->category.type == BG_SII_CATEGORY_TXPDO;
    pdo->entry_count = bytes[BG_SII_PDO_ENTRIES];
    pdo->entries = bytes + BG_SII_PDO_SIZE;
    return true;
}

bool bg_sii_next_pdo(const bg_sii *sii, bg_sii_pdo *pdo) {
    if (pdo->entries && read_pdo(pdo, pdo->entries + pdo->entry_count * BG_SII_ENTRY_SIZE))
        return true;
    pdo->entries = NULL;
    while (bg_sii_next_category(sii, &pdo->category)) {
        unsigned type = pdo->category.type;
        if ((type == BG_SII_CATEGORY_TXPDO || type == BG_SII_CATEGORY_RXPDO) &&
            read_pdo(pdo, pdo->category.bytes))
            return true;
    }
    return false;
}

bg_sii_entry bg_sii_pdo_entry(const bg_sii_pdo *pdo, size_t position) {
    const uint8_t *bytes = pdo->entries + position * BG_SII_ENTRY_SIZE;
    return (bg_sii_entry){.index = bg_get_u16(bytes + BG_SII_ENTRY_INDEX),
                          .subindex = bytes[BG_SII_ENTRY_SUBINDEX],
                          .name = bytes[BG_SII_ENTRY_NAME],
                          .type = bytes[BG_SII_ENTRY_TYPE],
                          .bits = bytes[BG_SII_ENTRY_BITS]};
}

size_t bg_sii_assigned_size(const bg_sii *sii, unsigned sm) {
    size_t bits = 0;
    for (bg_sii_pdo pdo = {0}; bg_sii_next_pdo(sii, &pdo);)
        for (size_t i = 0; pdo.sm == sm && i < pdo.entry_count; i++)
            bits += bg_sii_pdo_entry(&pdo, i).bits;
    return (bits + 7) / 8;
}

bool bg_sii_dc_mode_at(const bg_sii *sii, size_t position, bg_sii_dc_mode *mode) {
    if (position >= sii->dc.size / BG_SII_DC_SIZE)
        return false;
    const uint8_t *bytes = sii->dc.bytes + position * BG_SII_DC_SIZE;
    *mode = (bg_sii_dc_mode){
        .sync0_period_ns = bg_get_u32(bytes + BG_SII_DC_SYNC0_PERIOD),
        .sync0_factor = (int16_t)bg_sign_extend(bg_get_u16(bytes + BG_SII_DC_SYNC0_FACTOR), 16),
        .activation = bg_get_u16(bytes + BG_SII_DC_ACTIVATION),
        .name = bytes[BG_SII_DC_NAME]};
    return true;
}

const char *bg_sii_string(const bg_sii *sii, unsigned number, char *text, size_t capacity) {
    const uint8_t *bytes = sii->strings.bytes;
    size_t size = sii->strings.size;
    text[0] = '\0';
    if (!number || !size || number > bytes[0])
        return text;
    size_t at = 1;
    while (--number && at < size)
        at += 1U + bytes[at];
    if (at < size && bytes[at] < size - at)
        bg_device_text(text, capacity, bytes + at + 1, bytes[at]);
    return text;
}
