/* The description in an EEPROM image. */
#include "core/type.h"
#include "formats/esi.h"

enum {
    PDO_FIXED = 0x0010,
    FIRST_BIT_TYPE = 0x30, /* BIT1 to BIT8 */
    LAST_BIT_TYPE = 0x37
};

typedef struct sii_reader {
    bg_description *description;
    bg_sii sii;
    unsigned missing_strings;
} sii_reader;

static const char *string(sii_reader *reader, unsigned number) {
    char text[3 * UINT8_MAX + 1];
    bg_sii_string(&reader->sii, number, text, sizeof text);
    reader->missing_strings += number && !*text;
    return bg_description_keep(reader->description, text);
}

static void read_pdo(sii_reader *reader, bg_device_description *device, const bg_sii_pdo *source) {
    bg_pdo_description *pdo = bg_description_add_pdo(reader->description, device);
    if (!pdo)
        return;
    *pdo = (bg_pdo_description){.name = string(reader, source->name),
                                .index = source->index,
                                .transmit = source->is_input,
                                .active = source->sm != BG_SII_PDO_UNASSIGNED,
                                .fixed = source->flags & PDO_FIXED};
    for (size_t i = 0; i < source->entry_count; i++) {
        bg_sii_entry entry = bg_sii_pdo_entry(source, i);
        bg_pdo_field *field = bg_description_add_field(reader->description, pdo);
        bool is_bits = entry.type >= FIRST_BIT_TYPE && entry.type <= LAST_BIT_TYPE;
        if (field)
            *field = (bg_pdo_field){.name = string(reader, entry.name),
                                    .index = entry.index,
                                    .subindex = entry.subindex,
                                    .bits = entry.bits,
                                    .type = is_bits                ? BG_U8
                                            : entry.type <= BG_U64 ? entry.type
                                                                   : 0};
    }
}

void bg_esi_read_sii(bg_description *description, const uint8_t *image, size_t size) {
    sii_reader reader = {.description = description};
    const bg_sii *sii = &reader.sii;
    bg_sii_read(&reader.sii, image, size);
    bg_device_description *device = bg_description_add_device(description);
    if (!device)
        return;
    device->vendor = sii->vendor;
    device->product = sii->product;
    device->revision = sii->revision;
    device->coe = sii->protocols & BG_SII_PROTOCOL_COE;
    device->order_code = string(&reader, sii->order);
    device->name = string(&reader, sii->name);
    if (!*device->name)
        device->name = device->order_code;
    for (bg_sii_pdo pdo = {0}; !description->failure.code && bg_sii_next_pdo(sii, &pdo);)
        read_pdo(&reader, device, &pdo);

    if (sii->blank)
        bg_description_warn(description, 0, "the image is blank: it has no vendor and no product");
    else if (!sii->checksum_ok)
        bg_description_warn(description, 0, "the checksum of the first 14 bytes is wrong");
    if (!sii->complete)
        bg_description_warn(description, 0,
                            "the image is cut off before the end of its categories");
    if (!sii->blank && !sii->has_general)
        bg_description_warn(description, 0, "the image has no general category, and so no name");
    if (reader.missing_strings)
        bg_description_warn(description, 0, "%u names refer to strings that are empty or missing",
                            reader.missing_strings);
}
