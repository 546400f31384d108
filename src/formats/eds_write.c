#include <string.h>

#include "core/objects.h"
#include "core/type.h"
#include "formats/description_value.h"
#include "formats/eds.h"

enum {
    FIRST_MANUFACTURER_OBJECT = 0x2000,
    FIRST_PROFILE_OBJECT = 0x6000,
    PDO_RANGE = 0x200,
    LAST_DUMMY = 7
};

/* A control character could start a line of its own. */
static void put_characters(FILE *stream, const char *text) {
    for (; *text; text++)
        fputc((unsigned char)*text < ' ' ? ' ' : *text, stream);
}

static void put_text(FILE *stream, const char *key, const char *text) {
    fprintf(stream, "%s=", key);
    put_characters(stream, text);
    fputs("\r\n", stream);
}

/* Readers trim blanks and take off quotes. `exact` text is quoted where that would change it. */
static void put_string(FILE *stream, const char *text, bool exact) {
    size_t length = strlen(text);
    bool quoted = *text == '"' || (exact && (!length || *text == ' ' || text[length - 1] == ' '));
    fputs(quoted ? "\"" : "", stream);
    put_characters(stream, text);
    fputs(quoted ? "\"" : "", stream);
}

static void put_unicode(FILE *stream, const bg_literal *literal) {
    uint32_t high = 0;
    for (size_t i = 0; i + 1 < literal->size; i += 2) {
        uint32_t c = literal->bytes[i] | (uint32_t)literal->bytes[i + 1] << 8;
        if (c >> 10 == 0xD800 >> 10) {
            high = c - 0xD7C0;
            continue;
        }
        c = c >> 10 == 0xDC00 >> 10 ? high << 10 | (c & 0x3FF) : c;
        unsigned more = c > 0xFFFF ? 3 : c > 0x7FF ? 2 : c > 0x7F;
        if (c >= ' ')
            fputc((int)(more ? (0xFF80U >> more & 0xFF) | c >> 6 * more : c), stream);
        while (more--)
            fputc((int)(0x80 | (c >> 6 * more & 0x3F)), stream);
    }
}

static void put_literal(FILE *stream, const char *key, const bg_entry_description *entry,
                        const bg_literal *literal, bool hex) {
    if (!literal->given)
        return;
    char text[BG_LITERAL_TEXT_SIZE];
    fprintf(stream, "%s=", key);
    if (!literal->bytes)
        fputs(bg_literal_text(text, entry->type, literal, hex), stream);
    else if (entry->type == BG_STRING)
        put_string(stream, (const char *)literal->bytes, literal == &entry->value);
    else if (entry->type == BG_UNICODE)
        put_unicode(stream, literal);
    else
        for (size_t i = 0; i < literal->size; i++)
            fprintf(stream, "%02X", literal->bytes[i]);
    fputs("\r\n", stream);
}

static void put_entry(FILE *stream, uint16_t index, const bg_entry_description *entry,
                      bool configured) {
    unsigned mapping = entry->flags & (BG_MAPPABLE | BG_RX_MAPPABLE);
    const char *direction = (entry->flags & BG_RW) != BG_RW ? ""
                            : mapping == BG_MAPPABLE        ? "r"
                            : mapping == BG_RX_MAPPABLE     ? "w"
                                                            : "";
    fprintf(stream, "ObjectType=0x7\r\nDataType=0x%04X\r\nAccessType=%s%s\r\n", entry->type,
            bg_described_access(entry), direction);
    bool hex = index <= BG_LAST_COMMUNICATION_OBJECT && entry->type == BG_U32;
    put_literal(stream, "LowLimit", entry, &entry->low, hex);
    put_literal(stream, "HighLimit", entry, &entry->high, hex);
    put_literal(stream, "DefaultValue", entry, &entry->initial, hex);
    if (configured)
        put_literal(stream, "ParameterValue", entry, &entry->value, hex);
    fprintf(stream, "PDOMapping=%d\r\n", mapping != 0);
    if (entry->flags & BG_ACTION)
        fputs("ObjFlags=0x1\r\n", stream); /* refuse write on download */
}

static void put_object(FILE *stream, const bg_object_description *object, bool configured) {
    fprintf(stream, "\r\n[%04X]\r\n", object->index);
    put_text(stream, "ParameterName", object->name);
    if (object->code != BG_CODE_VARIABLE)
        fprintf(stream, "ObjectType=0x%X\r\nSubNumber=%zu\r\n", object->code, object->entry_count);
    for (size_t i = 0; i < object->entry_count; i++) {
        const bg_entry_description *entry = &object->entries[i];
        if (object->code != BG_CODE_VARIABLE) {
            fprintf(stream, "\r\n[%04Xsub%X]\r\n", object->index, entry->subindex);
            put_text(stream, "ParameterName", entry->name);
        }
        put_entry(stream, object->index, entry, configured);
    }
}

static const char *const lists[] = {"MandatoryObjects", "OptionalObjects", "ManufacturerObjects"};

static unsigned list_of(uint16_t index) {
    if (index == BG_OBJECT_DEVICE_TYPE || index == BG_OBJECT_ERROR_REGISTER ||
        index == BG_OBJECT_IDENTITY)
        return 0;
    return index >= FIRST_MANUFACTURER_OBJECT && index < FIRST_PROFILE_OBJECT ? 2 : 1;
}

static void put_list(FILE *stream, const bg_device_description *device, unsigned list,
                     bool configured) {
    size_t count = 0;
    for (size_t i = 0; i < device->object_count; i++)
        count += list_of(device->objects[i]->index) == list;
    fprintf(stream, "\r\n[%s]\r\nSupportedObjects=%zu\r\n", lists[list], count);
    count = 0;
    for (size_t i = 0; i < device->object_count; i++) {
        if (list_of(device->objects[i]->index) == list)
            fprintf(stream, "%zu=0x%04X\r\n", ++count, device->objects[i]->index);
    }
    for (size_t i = 0; i < device->object_count; i++) {
        if (list_of(device->objects[i]->index) == list)
            put_object(stream, device->objects[i], configured);
    }
}

static unsigned count_pdos(const bg_device_description *device, unsigned first) {
    unsigned count = 0;
    for (unsigned index = first; index < first + PDO_RANGE; index++)
        count += bg_described_object(device, (uint16_t)index) != NULL;
    return count;
}

static void put_device_info(FILE *stream, const bg_device_description *device) {
    fputs("\r\n[DeviceInfo]\r\n", stream);
    put_text(stream, "VendorName", device->vendor_name);
    fprintf(stream, "VendorNumber=0x%08X\r\n", device->vendor);
    put_text(stream, "ProductName", device->name);
    fprintf(stream, "ProductNumber=0x%08X\r\nRevisionNumber=0x%08X\r\n", device->product,
            device->revision);
    put_text(stream, "OrderCode", device->order_code);
    static const unsigned rates_kbit[] = BG_EDS_RATES_KBIT;
    for (unsigned i = sizeof rates_kbit / sizeof *rates_kbit; i--;) {
        unsigned supported = (unsigned)device->bit_timings >> i & 1;
        if (supported || rates_kbit[i] != 100) /* The standard has no key for that one. */
            fprintf(stream, "BaudRate_%u=%u\r\n", rates_kbit[i], supported);
    }
    bool remappable = false;
    for (size_t i = 0; i < device->pdo_count; i++)
        remappable |= !device->pdos[i].fixed;
    fprintf(stream,
            "SimpleBootUpMaster=0\r\nSimpleBootUpSlave=1\r\nGranularity=%d\r\n"
            "DynamicChannelsSupported=0\r\nGroupMessaging=0\r\nNrOfRXPDO=%u\r\nNrOfTXPDO=%u\r\n"
            "LSS_Supported=%d\r\n",
            remappable ? 8 : 0, count_pdos(device, BG_OBJECT_RPDO_PARAMETER),
            count_pdos(device, BG_OBJECT_TPDO_PARAMETER), device->lss);
}

void bg_eds_write(FILE *stream, const bg_device_description *device, const char *file_name,
                  bool configured) {
    fputs("[FileInfo]\r\n", stream);
    put_text(stream, "FileName", file_name);
    fputs("FileVersion=1\r\nFileRevision=0\r\nEDSVersion=4.0\r\n", stream);
    put_text(stream, "Description", device->name);
    /* The standard demands a date. A fixed one lets two files be compared. */
    fputs("CreationTime=12:00AM\r\nCreationDate=01-01-2000\r\nCreatedBy=busgauge\r\n", stream);
    put_device_info(stream, device);
    if (configured) {
        fprintf(stream, "\r\n[DeviceComissioning]\r\nNodeID=%u\r\n", device->node_id);
        put_text(stream, "NodeName", device->node_name);
        if (device->bitrate)
            fprintf(stream, "Baudrate=%u\r\n", device->bitrate / 1000);
        fputs("NetNumber=1\r\nNetworkName=\r\nCANopenManager=0\r\n", stream);
    }
    fputs("\r\n[DummyUsage]\r\n", stream);
    for (unsigned type = 1; type <= LAST_DUMMY; type++)
        fprintf(stream, "Dummy%04u=0\r\n", type);
    fputs("\r\n[Comments]\r\nLines=0\r\n", stream);
    for (unsigned list = 0; list < sizeof lists / sizeof *lists; list++)
        put_list(stream, device, list, configured);
}
