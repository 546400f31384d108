#include "formats/sii_write.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/coe.h"
#include "core/objects.h"
#include "core/sii.h"
#include "device/access.h"
#include "device/coe/layout.h"
#include "device/value.h"
#include "support/error.h"

enum {
    CATEGORY_HEADER = 4,
    /* For all categories, but for the strings' header, count and padding, and the end mark. */
    ROOM = BG_SII_IMAGE_SIZE - 2 * BG_SII_WORD_CATEGORIES - CATEGORY_HEADER - 4,
    MAX_STRING = 80,
    PDI_SPI = 0x05,
    SYNC_AND_LATCH_UNITS = 0x0C00,
    SYNC_PINS = 0xCC00, /* outputs, and AL events */
    TWO_MII_PORTS = 0x11,
    PDO_FIXED = 0x0010
};

/* The strings come first in the image, so they are gathered beside the other categories. */
typedef struct builder {
    bg_device device;
    uint8_t strings[ROOM], rest[ROOM];
    size_t strings_size, strings_room, rest_size, category_at;
    uint8_t string_count;
    bool full;
    uint8_t overflow[BG_SII_GENERAL_SIZE];
} builder;

/* Returns the string's number, or 0. */
static uint8_t add_string(builder *sii, const char *text) {
    size_t length = text ? strnlen(text, MAX_STRING) : 0;
    const uint8_t *known = sii->strings;
    for (unsigned number = 1; length && number <= sii->string_count; number++, known += 1 + *known)
        if (*known == length && memcmp(known + 1, text, length) == 0)
            return (uint8_t)number;
    if (!length || sii->string_count == UINT8_MAX ||
        sii->strings_size + length >= sii->strings_room)
        return 0;
    sii->strings[sii->strings_size] = (uint8_t)length;
    memcpy(sii->strings + sii->strings_size + 1, text, length);
    sii->strings_size += 1 + length;
    return ++sii->string_count;
}

/* `size` zeroed bytes more in the present category. */
static uint8_t *add(builder *sii, size_t size) {
    sii->full |= sii->rest_size + size > ROOM;
    if (sii->full)
        return sii->overflow;
    uint8_t *record = memset(sii->rest + sii->rest_size, 0, size);
    sii->rest_size += size;
    bg_put_u16(sii->rest + sii->category_at + 2,
               (uint16_t)((sii->rest_size - sii->category_at - CATEGORY_HEADER) / 2));
    return record;
}

static void begin_category(builder *sii, uint16_t type) {
    sii->category_at = sii->rest_size;
    bg_put_u16(add(sii, CATEGORY_HEADER), type);
}

static bg_scalar default_at(const builder *sii, uint16_t index, unsigned subindex) {
    bg_ref ref;
    if (bg_access_find(&sii->device, index, (uint8_t)subindex, &ref))
        return (bg_scalar){.bytes = NULL};
    return bg_value_default(&sii->device, &ref);
}

static bool is_writable(const builder *sii, uint16_t index) {
    bg_ref ref;
    return !bg_access_find(&sii->device, index, 1, &ref) && ref.entry->flags & BG_WO;
}

/* The next mapping object after `object`, or the first for NULL. */
static const bg_object *next_pdo(const builder *sii, const bg_object *object) {
    const bg_dictionary *dictionary = sii->device.firmware->dictionary;
    const bg_object *end = dictionary->objects + dictionary->object_count;
    bg_ref ref;
    for (object = object ? object + 1 : dictionary->objects; object < end; object++)
        if (object->index >= BG_OBJECT_TPDO_MAPPING &&
            object->index <= BG_OBJECT_LAST_TPDO_MAPPING &&
            !bg_access_find(&sii->device, object->index, 0, &ref))
            return object;
    return NULL;
}

static uint8_t count_of(const builder *sii, uint16_t index) {
    return (uint8_t)default_at(sii, index, 0).u;
}

static bool is_assigned(const builder *sii, uint16_t index) {
    for (unsigned i = 1; i <= count_of(sii, BG_OBJECT_INPUT_ASSIGNMENT); i++)
        if (default_at(sii, BG_OBJECT_INPUT_ASSIGNMENT, i).u == index)
            return true;
    return false;
}

static void add_general(builder *sii, const bg_coe_firmware *firmware) {
    begin_category(sii, BG_SII_CATEGORY_GENERAL);
    uint8_t *general = add(sii, BG_SII_GENERAL_SIZE);
    /* SOEM shows string 1, IgH the name and ethercrab the order number: all the same here. */
    general[BG_SII_GENERAL_ORDER] = general[BG_SII_GENERAL_NAME] =
        add_string(sii, default_at(sii, BG_OBJECT_DEVICE_NAME, 0).bytes);
    general[BG_SII_GENERAL_GROUP] = add_string(sii, firmware->group);
    general[BG_SII_GENERAL_PORTS] = TWO_MII_PORTS;
    uint8_t *coe = &general[BG_SII_GENERAL_COE];
    *coe = BG_SII_COE_SDO | BG_SII_COE_INFORMATION | BG_SII_COE_COMPLETE_ACCESS;
    if (is_writable(sii, BG_OBJECT_INPUT_ASSIGNMENT))
        *coe |= BG_SII_COE_ASSIGNMENT;
    for (const bg_object *pdo = NULL; (pdo = next_pdo(sii, pdo));)
        if (is_writable(sii, pdo->index))
            *coe |= BG_SII_COE_MAPPING;
}

static void add_sm(builder *sii, uint16_t start, unsigned length, uint8_t control,
                   bg_sm_type type) {
    uint8_t *sm = add(sii, BG_SII_SM_SIZE);
    bg_put_u16(sm + BG_SII_SM_START, start);
    bg_put_u16(sm + BG_SII_SM_LENGTH, (uint16_t)length);
    sm[BG_SII_SM_CONTROL] = control;
    sm[BG_SII_SM_ENABLE] = length || type == BG_SM_TYPE_INPUTS;
    sm[BG_SII_SM_TYPE] = (uint8_t)type;
}

static void add_units(builder *sii) {
    static const uint8_t fmmus[] = {BG_SII_FMMU_OUTPUTS, BG_SII_FMMU_INPUTS,
                                    BG_SII_FMMU_MAILBOX_STATUS, BG_SII_FMMU_UNUSED};
    begin_category(sii, BG_SII_CATEGORY_FMMU);
    memcpy(add(sii, sizeof fmmus), fmmus, sizeof fmmus);

    unsigned bits = 0;
    for (const bg_object *pdo = NULL; (pdo = next_pdo(sii, pdo));)
        for (unsigned i = 1; is_assigned(sii, pdo->index) && i <= count_of(sii, pdo->index); i++)
            bits += bg_mapping_bits(default_at(sii, pdo->index, i).u);
    begin_category(sii, BG_SII_CATEGORY_SM);
    add_sm(sii, BG_COE_REQUESTS_START, BG_COE_MAILBOX_SIZE, BG_SM_CONTROL_MAILBOX_OUT,
           BG_SM_TYPE_MAILBOX_OUT);
    add_sm(sii, BG_COE_REPLIES_START, BG_COE_MAILBOX_SIZE, BG_SM_CONTROL_MAILBOX_IN,
           BG_SM_TYPE_MAILBOX_IN);
    add_sm(sii, BG_COE_OUTPUTS_START, 0, BG_SM_CONTROL_OUTPUTS, BG_SM_TYPE_OUTPUTS);
    add_sm(sii, BG_COE_INPUTS_START, (bits + 7) / 8, BG_SM_CONTROL_INPUTS, BG_SM_TYPE_INPUTS);
}

static void add_entry(builder *sii, uint32_t mapping) {
    uint8_t *record = add(sii, BG_SII_ENTRY_SIZE);
    bg_put_u16(record + BG_SII_ENTRY_INDEX, bg_mapping_index(mapping));
    record[BG_SII_ENTRY_SUBINDEX] = bg_mapping_subindex(mapping);
    record[BG_SII_ENTRY_BITS] = bg_mapping_bits(mapping);
    bg_ref ref;
    if (bg_access_find(&sii->device, bg_mapping_index(mapping), bg_mapping_subindex(mapping), &ref))
        return;
    const char *name = ref.entry->name;
    char numbered[MAX_STRING + 1];
    if (name && ref.entry->last > ref.entry->subindex) {
        snprintf(numbered, sizeof numbered, "%s %d", name, ref.subindex - ref.entry->subindex + 1);
        name = numbered;
    }
    record[BG_SII_ENTRY_NAME] = add_string(sii, name);
    record[BG_SII_ENTRY_TYPE] = ref.entry->type;
}

static void add_pdos(builder *sii) {
    begin_category(sii, BG_SII_CATEGORY_TXPDO);
    for (const bg_object *pdo = NULL; (pdo = next_pdo(sii, pdo));) {
        uint8_t *record = add(sii, BG_SII_PDO_SIZE);
        bg_put_u16(record + BG_SII_PDO_INDEX, pdo->index);
        record[BG_SII_PDO_ENTRIES] = count_of(sii, pdo->index);
        record[BG_SII_PDO_SM] =
            is_assigned(sii, pdo->index) ? BG_COE_SM_INPUTS : BG_SII_PDO_UNASSIGNED;
        record[BG_SII_PDO_NAME] = add_string(sii, pdo->name);
        bg_put_u16(record + BG_SII_PDO_FLAGS, is_writable(sii, pdo->index) ? 0 : PDO_FIXED);
        for (unsigned i = 1; i <= count_of(sii, pdo->index); i++)
            add_entry(sii, default_at(sii, pdo->index, i).u);
    }
}

static void add_clock_modes(builder *sii) {
    begin_category(sii, BG_SII_CATEGORY_DC);
    add(sii, BG_SII_DC_SIZE)[BG_SII_DC_NAME] = add_string(sii, "Synchronous");
    uint8_t *mode = add(sii, BG_SII_DC_SIZE);
    bg_put_u16(mode + BG_SII_DC_ACTIVATION, (BG_DC_CYCLIC | BG_DC_SYNC0) << 8);
    bg_put_u16(mode + BG_SII_DC_SYNC0_FACTOR, 1);
    mode[BG_SII_DC_NAME] = add_string(sii, "Distributed clocks");
}

static void add_categories(builder *sii, const bg_coe_firmware *firmware) {
    sii->rest_size = 0;
    add_general(sii, firmware);
    add_units(sii);
    add_pdos(sii);
    if (firmware->distributed_clocks)
        add_clock_modes(sii);
}

static void put_word(uint8_t *image, unsigned word, size_t value) {
    bg_put_u16(image + BG_SII_BYTE(word), (uint16_t)value);
}

static void put_fixed_part(const builder *sii, uint8_t *image) {
    memset(image, 0, BG_SII_BYTE(BG_SII_WORD_CATEGORIES));
    put_word(image, BG_SII_WORD_PDI_CONTROL, PDI_SPI | SYNC_AND_LATCH_UNITS);
    put_word(image, BG_SII_WORD_PDI_CONFIGURATION, SYNC_PINS);
    put_word(image, BG_SII_WORD_CHECKSUM, bg_sii_checksum(image));
    for (unsigned i = 0; i < BG_IDENTITY_SERIAL; i++)
        bg_put_u32(image + BG_SII_BYTE(BG_SII_WORD_VENDOR + 2 * i),
                   default_at(sii, BG_OBJECT_IDENTITY, BG_IDENTITY_VENDOR + i).u);
    put_word(image, BG_SII_WORD_MAILBOX_OUT, BG_COE_REQUESTS_START);
    put_word(image, BG_SII_WORD_MAILBOX_OUT + 1, BG_COE_MAILBOX_SIZE);
    put_word(image, BG_SII_WORD_MAILBOX_IN, BG_COE_REPLIES_START);
    put_word(image, BG_SII_WORD_MAILBOX_IN + 1, BG_COE_MAILBOX_SIZE);
    put_word(image, BG_SII_WORD_PROTOCOLS, BG_SII_PROTOCOL_COE);
    put_word(image, BG_SII_WORD_SIZE, BG_SII_IMAGE_SIZE * 8 / 1024 - 1);
    put_word(image, BG_SII_WORD_VERSION, 1);
}

static void assemble(const builder *sii, uint8_t *image) {
    size_t words = (1 + sii->strings_size + 1) / 2;
    uint8_t *strings = image + BG_SII_BYTE(BG_SII_WORD_CATEGORIES) + CATEGORY_HEADER;
    memset(image, 0xFF, BG_SII_IMAGE_SIZE); /* erased, which is also the end mark */
    put_fixed_part(sii, image);
    put_word(image, BG_SII_WORD_CATEGORIES, BG_SII_CATEGORY_STRINGS);
    put_word(image, BG_SII_WORD_CATEGORIES + 1, words);
    strings[0] = sii->string_count;
    memcpy(strings + 1, sii->strings, sii->strings_size);
    memcpy(strings + 2 * words, sii->rest, sii->rest_size);
}

bg_result bg_sii_write(const bg_coe_firmware *firmware, void *data,
                       uint8_t image[BG_SII_IMAGE_SIZE], bg_error *error) {
    void *zeroed = data ? NULL : calloc(1, firmware->common.dictionary->data_size + 1U);
    if (!data && !zeroed)
        return bg_fail_memory(error);
    builder sii = {.device = {.firmware = &firmware->common, .data = data ? data : zeroed}};
    add_categories(&sii, firmware); /* first without strings, to see what room they have */
    sii.strings_room = ROOM - sii.rest_size;
    add_categories(&sii, firmware);
    if (!sii.full)
        assemble(&sii, image);
    free(zeroed);
    if (sii.full)
        return bg_fail(error, BG_ERROR_USAGE, "the PDOs do not fit in an EEPROM of %d bytes",
                       BG_SII_IMAGE_SIZE);
    return BG_OK;
}
