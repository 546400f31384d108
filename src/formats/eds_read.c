#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/canopen.h"
#include "core/objects.h"
#include "core/type.h"
#include "formats/eds.h"
#include "formats/eds_ini.h"

enum {
    CODE_DOMAIN = 2,
    LAST_COMPACT_SUBINDEX = 254,
    REFUSE_WRITE_ON_DOWNLOAD = 1, /* in ObjFlags */
    MOST_PDOS = 512,
    PREDEFINED_PDOS = 4
};

typedef struct eds_reader {
    bg_description *description;
    bg_ini file;
} eds_reader;

static uint32_t number(const eds_reader *reader, bg_ini section, const char *key, uint32_t most,
                       uint32_t otherwise) {
    return bg_literal_parse_count(reader->description, bg_ini_get(section, key), most, otherwise);
}

static const char *text(const eds_reader *reader, bg_ini section, const char *key) {
    const char *value = bg_ini_get(section, key).text;
    return value ? bg_description_keep(reader->description, value) : "";
}

/* `usual` is the type that the entry's place suggests, or 0. */
static uint16_t read_type(const eds_reader *reader, bg_ini section, uint16_t usual) {
    bg_spelling spelling = bg_ini_get(section, "DataType");
    for (uint16_t type = BG_BOOLEAN; spelling.text && type <= BG_U64; type++) {
        if (strcasecmp(spelling.text, bg_type_name(type)) == 0)
            return type;
    }
    uint16_t type = (uint16_t)bg_literal_parse_count(reader->description, spelling, UINT16_MAX, 0);
    if (!type) {
        type = usual ? usual : BG_DOMAIN;
        if (number(reader, section, "ObjectType", UINT8_MAX, 0) != CODE_DOMAIN)
            bg_description_warn(reader->description, spelling.line,
                                "there is no DataType; %s is assumed", bg_type_name(type));
    } else if (strcmp(bg_type_name(type), bg_type_name(0)) == 0) {
        bg_description_warn(reader->description, spelling.line,
                            "DataType 0x%04X is no basic type; its values are taken as bytes",
                            type);
    }
    return type;
}

static void read_access(const eds_reader *reader, bg_ini section, bg_entry_description *entry) {
    static const struct {
        const char *word;
        uint16_t access, mapping;
    } kinds[] = {{"ro", BG_RO, BG_MAPPABLE},    {"const", BG_RO, BG_MAPPABLE},
                 {"wo", BG_WO, BG_RX_MAPPABLE}, {"rw", BG_RW, BG_MAPPABLE | BG_RX_MAPPABLE},
                 {"rwr", BG_RW, BG_MAPPABLE},   {"rww", BG_RW, BG_RX_MAPPABLE}};
    bg_spelling spelling = bg_ini_get(section, "AccessType");
    const char *word = spelling.text ? spelling.text + (*spelling.text == '"') : "";
    size_t length = strcspn(word, " \t;\""), kind = sizeof kinds / sizeof *kinds;
    while (kind-- && (strlen(kinds[kind].word) != length ||
                      strncasecmp(word, kinds[kind].word, length) != 0)) {
    }
    if (kind == SIZE_MAX) {
        kind = 0;
        bg_description_warn(reader->description, spelling.line,
                            "AccessType \"%.60s\" is none of ro, wo, rw, rwr, rww and const; ro is "
                            "assumed",
                            word);
    }
    entry->constant = strcmp(kinds[kind].word, "const") == 0;
    entry->flags = kinds[kind].access;
    if (number(reader, section, "PDOMapping", UINT8_MAX, 0))
        entry->flags |= kinds[kind].mapping;
    if (entry->flags & BG_WO &&
        number(reader, section, "ObjFlags", UINT32_MAX, 0) & REFUSE_WRITE_ON_DOWNLOAD)
        entry->flags |= BG_ACTION;
}

static bg_entry_description read_entry(const eds_reader *reader, bg_ini section, uint8_t subindex,
                                       uint16_t usual_type) {
    bg_description *description = reader->description;
    bg_entry_description entry = {.name = text(reader, section, "ParameterName"),
                                  .subindex = subindex,
                                  .type = read_type(reader, section, usual_type),
                                  .line = section.lines->number};
    entry.bits = bg_type_of(entry.type)->bits;
    read_access(reader, section, &entry);
    entry.initial = bg_literal_parse(description, entry.type, bg_ini_get(section, "DefaultValue"));
    entry.value = bg_literal_parse(description, entry.type, bg_ini_get(section, "ParameterValue"));
    if (entry.bits) {
        entry.low =
            bg_literal_parse_limit(description, entry.type, bg_ini_get(section, "LowLimit"));
        entry.high =
            bg_literal_parse_limit(description, entry.type, bg_ini_get(section, "HighLimit"));
        bg_literal_check_limits(description, &entry);
    }
    if (entry.value.given)
        description->format = BG_DESCRIPTION_DCF;
    return entry;
}

static void put_entry(const eds_reader *reader, bg_object_description *object,
                      bg_entry_description entry) {
    bg_entry_description *place =
        bg_description_add_entry(reader->description, object, entry.subindex);
    if (place)
        *place = entry;
}

static bg_entry_description count_entry(uint64_t highest) {
    return (bg_entry_description){.name = "Highest sub-index",
                                  .type = BG_U8,
                                  .bits = 8,
                                  .flags = BG_RO,
                                  .initial = {.given = true, .bits = highest}};
}

/* A line of [xxxxName] or [xxxxValue], whose key is a sub-index. */
static bg_entry_description *listed_entry(const eds_reader *reader, bg_device_description *device,
                                          uint16_t index, const bg_ini_line *line) {
    if (!isdigit((unsigned char)*line->key))
        return NULL;
    uint32_t subindex = bg_literal_parse_count(reader->description,
                                               (bg_spelling){"sub-index", line->key, line->number},
                                               UINT8_MAX, UINT32_MAX);
    if (subindex == UINT32_MAX)
        return NULL;
    bg_entry_description *entry = bg_described_entry(device, index, (uint8_t)subindex);
    if (!entry)
        bg_description_warn(reader->description, line->number,
                            "%04Xh has no sub-index %u; the line is passed over", index, subindex);
    return entry;
}

static void read_list(const eds_reader *reader, bg_device_description *device, uint16_t index,
                      bg_ini list, bool names) {
    for (size_t i = 1; i < list.count; i++) {
        const bg_ini_line *line = &list.lines[i];
        bg_entry_description *entry = listed_entry(reader, device, index, line);
        if (entry && names) {
            entry->name = bg_description_keep(reader->description, line->value);
        } else if (entry) {
            entry->value = bg_literal_parse(reader->description, entry->type,
                                            (bg_spelling){"the value", line->value, line->number});
            reader->description->format = BG_DESCRIPTION_DCF;
        }
    }
}

static void read_object(const eds_reader *reader, bg_object_description *object, bg_ini section) {
    object->name = text(reader, section, "ParameterName");
    object->line = section.lines->number;
    if (!*object->name)
        bg_description_warn(reader->description, object->line, "%04Xh has no ParameterName",
                            object->index);
    uint32_t code = number(reader, section, "ObjectType", UINT8_MAX, BG_CODE_VARIABLE);
    uint32_t compact = number(reader, section, "CompactSubObj", LAST_COMPACT_SUBINDEX, 0);
    /* A module's [MxSubExtxxxx] says how many entries it adds to an array. */
    if (strstr(section.lines->section, "subext"))
        compact = number(reader, section, "Count", LAST_COMPACT_SUBINDEX, 1);
    if (code == BG_CODE_ARRAY || code == BG_CODE_RECORD)
        object->code = (uint8_t)code;
    if (!compact)
        return;
    object->code = code == BG_CODE_RECORD ? BG_CODE_RECORD : BG_CODE_ARRAY;
    put_entry(reader, object, count_entry(compact));
    bg_entry_description entry = read_entry(reader, section, 0, 0);
    for (uint32_t subindex = 1; subindex <= compact; subindex++) {
        entry.subindex = (uint8_t)subindex;
        entry.name = bg_description_print(reader->description, "%s %u", object->name, subindex);
        put_entry(reader, object, entry);
    }
}

static void read_subindex(const eds_reader *reader, bg_object_description *object, bg_ini section,
                          const char *digits) {
    char *end;
    unsigned long subindex = strtoul(digits, &end, 16);
    uint32_t line = section.lines->number;
    if (*end || end == digits || subindex > UINT8_MAX) {
        bg_description_warn(reader->description, line,
                            "\"%.20s\" is no sub-index; the section is passed over", digits);
        return;
    }
    if (object->code == BG_CODE_VARIABLE) {
        object->code = BG_CODE_RECORD;
        bg_description_warn(reader->description, line, "%04Xh %s; it is taken as a record",
                            object->index,
                            object->line ? "is a variable, yet has sub-indexes"
                                         : "has sub-indexes but no section of its own");
    }
    uint16_t usual = subindex ? 0 : BG_U8;
    if (object->code == BG_CODE_ARRAY && object->entry_count > 1)
        usual = object->entries[1].type;
    put_entry(reader, object, read_entry(reader, section, (uint8_t)subindex, usual));
}

/* What can be told only once all of an object's sections are read. */
static void finish_object(const eds_reader *reader, bg_device_description *device,
                          bg_object_description *object, const char *prefix) {
    bg_ini section = bg_ini_section(reader->file, "%s%04x", prefix, object->index);
    if (object->code != BG_CODE_VARIABLE && !object->entry_count) {
        bool typed = bg_ini_get(section, "DataType").text != NULL;
        bg_description_warn(reader->description, object->line, "%04Xh has no sub-indexes%s",
                            object->index, typed ? "; it is taken as a variable" : "");
        if (typed)
            object->code = BG_CODE_VARIABLE;
    }
    if (object->code == BG_CODE_VARIABLE && section.count) {
        put_entry(reader, object, read_entry(reader, section, 0, 0));
        return;
    }
    uint32_t promised = number(reader, section, "SubNumber", UINT8_MAX + 1, 0);
    if (object->entry_count && object->entries[0].subindex) {
        bg_description_warn(reader->description, object->line,
                            "%04Xh has no sub-index 0; one is added", object->index);
        put_entry(reader, object, count_entry(object->entries[object->entry_count - 1].subindex));
    } else if (promised && object->entry_count && promised != object->entry_count) {
        bg_description_warn(reader->description, bg_ini_get(section, "SubNumber").line,
                            "%04Xh has %zu sub-indexes, not %u", object->index, object->entry_count,
                            promised);
    }
    read_list(reader, device, object->index,
              bg_ini_section(reader->file, "%s%04xname", prefix, object->index), true);
    read_list(reader, device, object->index,
              bg_ini_section(reader->file, "%s%04xvalue", prefix, object->index), false);
}

/* Reads the sections whose names are `prefix` and an index. They are next to each other. */
static void read_objects(const eds_reader *reader, bg_device_description *device,
                         const char *prefix, size_t position) {
    bg_object_description *object = NULL;
    while (position < reader->file.count && !reader->description->failure.code) {
        bg_ini section = bg_ini_section_at(reader->file, position);
        position += section.count;
        const char *name = section.lines->section;
        int order = strncmp(name, prefix, strlen(prefix));
        if (order > 0)
            break;
        if (order < 0)
            continue;
        name += strlen(prefix);
        size_t digits = strspn(name, "0123456789abcdef");
        bool is_sub = strncmp(name + digits, "sub", 3) == 0;
        if (!digits || (name[digits] && !is_sub))
            continue;
        if (digits != 4) {
            bg_description_warn(reader->description, section.lines->number,
                                "an index has four digits; the section is passed over");
            continue;
        }
        uint16_t index = (uint16_t)strtoul(name, NULL, 16);
        if (object && object->index != index)
            finish_object(reader, device, object, prefix);
        object = bg_description_add_object(reader->description, device, index);
        if (object && is_sub)
            read_subindex(reader, object, section, name + digits + 3);
        else if (object)
            read_object(reader, object, section);
    }
    if (object)
        finish_object(reader, device, object, prefix);
}

/* A listed object with no section is most often the sign of a file that was cut off. */
static void check_list(const eds_reader *reader, const bg_device_description *device,
                       const char *name) {
    bg_ini list = bg_ini_section(reader->file, "%s", name);
    for (size_t i = 1; i < list.count; i++) {
        const bg_ini_line *line = &list.lines[i];
        if (!isdigit((unsigned char)*line->key))
            continue;
        uint32_t index = bg_literal_parse_count(
            reader->description, (bg_spelling){"the index", line->value, line->number}, UINT16_MAX,
            0);
        if (index && !bg_described_object(device, (uint16_t)index))
            bg_description_warn(reader->description, line->number,
                                "%04Xh is listed but not described", index);
    }
}

/* With CompactPDO, a file may leave out PDOs' parameters; its bits say which sub-indexes exist. */
static void imply_pdos(const eds_reader *reader, bg_device_description *device, bg_ini info,
                       bool transmit) {
    static const bg_entry_description parameters[] = {
        {.name = "COB-ID", .type = BG_U32},       {.name = "Transmission type", .type = BG_U8},
        {.name = "Inhibit time", .type = BG_U16}, {.name = "Reserved", .type = BG_U8},
        {.name = "Event timer", .type = BG_U16},  {.name = "SYNC start value", .type = BG_U8}};
    uint32_t present = number(reader, info, "CompactPDO", UINT8_MAX, 0);
    uint32_t missing =
        present ? number(reader, info, transmit ? "NrOfTXPDO" : "NrOfRXPDO", MOST_PDOS, 0) : 0;
    unsigned first = transmit ? BG_OBJECT_TPDO_PARAMETER : BG_OBJECT_RPDO_PARAMETER;
    for (unsigned n = 0; n < MOST_PDOS && missing; n++)
        missing -= bg_described_object(device, (uint16_t)(first + n)) != NULL;
    for (unsigned n = 0; missing; n++) {
        bg_object_description *object =
            bg_description_add_object(reader->description, device, (uint16_t)(first + n));
        if (!object)
            return;
        if (object->line || object->entry_count)
            continue;
        missing--;
        object->code = BG_CODE_RECORD;
        object->name = bg_description_print(reader->description, "%cPDO %u communication parameter",
                                            transmit ? 'T' : 'R', n + 1);
        for (unsigned bit = 0; bit < sizeof parameters / sizeof *parameters; bit++) {
            bg_entry_description entry = parameters[bit];
            entry.subindex = (uint8_t)(bit + 1);
            entry.flags = BG_RW;
            entry.bits = bg_type_of(entry.type)->bits;
            if (entry.subindex == BG_PDO_COB_ID)
                entry.initial = (bg_literal){.given = true,
                                             .plus_node = n < PREDEFINED_PDOS,
                                             .bits = n < PREDEFINED_PDOS
                                                         ? (transmit ? 0x180U : 0x200U) + 0x100 * n
                                                         : BG_COB_INVALID};
            if (present >> bit & 1) {
                put_entry(reader, object, count_entry(entry.subindex));
                put_entry(reader, object, entry);
            }
        }
        read_list(reader, device, object->index,
                  bg_ini_section(reader->file, "%04xvalue", object->index), false);
    }
}

static void read_modules(const eds_reader *reader) {
    bg_ini list = bg_ini_section(reader->file, "supportedmodules");
    for (uint32_t n = 1, count = number(reader, list, "NrOfEntries", UINT16_MAX, 0); n <= count;
         n++) {
        bg_ini info = bg_ini_section(reader->file, "m%umoduleinfo", n);
        bg_device_description *module =
            info.count ? bg_description_add_module(reader->description) : NULL;
        if (!module)
            continue;
        module->name = text(reader, info, "ProductName");
        module->order_code = text(reader, info, "OrderCode");
        module->product = n;
        size_t after = (size_t)(info.lines - reader->file.lines), start = after;
        const char *own = bg_description_print(reader->description, "m%uf", n);
        while (start && strcmp(reader->file.lines[start - 1].section, own) > 0)
            start--;
        read_objects(reader, module, bg_description_print(reader->description, "m%ufixed", n),
                     start);
        read_objects(reader, module, bg_description_print(reader->description, "m%usubext", n),
                     after);
    }
}

static void read_identity(const eds_reader *reader, bg_device_description *device, bg_ini info) {
    device->name = text(reader, info, "ProductName");
    device->vendor_name = text(reader, info, "VendorName");
    device->order_code = text(reader, info, "OrderCode");
    static const char *const keys[] = {"VendorNumber", "ProductNumber", "RevisionNumber"};
    uint32_t *numbers[] = {&device->vendor, &device->product, &device->revision};
    for (uint8_t i = 0; i < 3; i++)
        *numbers[i] = number(reader, info, keys[i], UINT32_MAX,
                             (uint32_t)bg_described_number(device, BG_OBJECT_IDENTITY,
                                                           (uint8_t)(BG_IDENTITY_VENDOR + i)));
    device->lss = number(reader, info, "LSS_Supported", UINT8_MAX, 0) != 0;
    static const unsigned rates_kbit[] = BG_EDS_RATES_KBIT;
    for (unsigned i = 0; i < sizeof rates_kbit / sizeof *rates_kbit; i++) {
        char key[24];
        snprintf(key, sizeof key, "BaudRate_%u", rates_kbit[i]);
        if (number(reader, info, key, UINT8_MAX, 0))
            device->bit_timings |= (uint16_t)(1U << i);
    }
    /* The standard spells it with one m, and many tools with two. */
    bg_ini setting = bg_ini_section(reader->file, "devicecomissioning");
    if (!setting.count)
        setting = bg_ini_section(reader->file, "devicecommissioning");
    if (setting.count)
        reader->description->format = BG_DESCRIPTION_DCF;
    device->node_id = (uint8_t)number(reader, setting, "NodeID", BG_MAX_NODE_ID, 0);
    device->bitrate = 1000 * number(reader, setting, "Baudrate", rates_kbit[0], 0);
    device->node_name = text(reader, setting, "NodeName");
}

void bg_eds_read(bg_description *description, char *text) {
    eds_reader reader = {description, bg_ini_read(description, text)};
    bg_device_description *device = bg_description_add_device(description);
    if (device && !description->failure.code) {
        bg_ini info = bg_ini_section(reader.file, "deviceinfo");
        read_objects(&reader, device, "", 0);
        imply_pdos(&reader, device, info, false);
        imply_pdos(&reader, device, info, true);
        read_identity(&reader, device, info);
        check_list(&reader, device, "mandatoryobjects");
        check_list(&reader, device, "optionalobjects");
        check_list(&reader, device, "manufacturerobjects");
        read_modules(&reader);
        bg_description_find_pdos(description, device);
        if (!device->object_count && !description->failure.code)
            bg_error_set(&description->failure, BG_ERROR_FORMAT, "%s",
                         info.count ? "it describes no object; it may be cut off"
                                    : "it is no EDS, DCF, ESI or SII file");
        else if (!info.count)
            bg_description_warn(description, 0, "there is no [DeviceInfo]");
    }
    free((void *)reader.file.lines);
}
