#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "core/type.h"
#include "formats/esi.h"
#include "formats/esi_dictionary.h"
#include "support/text_file.h"

enum {
    MOST_SLOTS = 255,
    MOST_REFERENCES = 64,
    REFERENCED_MIB = 16
};

#define NONE UINT32_MAX

/* Another file, with modules or with the dictionary of `device`. */
typedef struct file_reference {
    const char *name;
    uint32_t line;
    bg_device_description *device;
} file_reference;

typedef struct esi_reader {
    bg_description *description;
    const char *vendor_name;
    uint32_t vendor;
    bool has_vendor;
    file_reference references[MOST_REFERENCES];
    size_t reference_count;
    const file_reference *following;
} esi_reader;

/* Identity numbers are 32 bits that some tools write with a sign. */
static uint32_t identity(bg_description *description, const bg_xml *parent, const char *name) {
    bg_spelling spelling = bg_xml_get(parent, name);
    unsigned type = spelling.text && *spelling.text == '-' ? BG_I32 : BG_U32;
    return (uint32_t)bg_literal_parse(description, type, spelling).bits;
}

static void read_field(bg_description *description, const bg_device_description *device,
                       bg_pdo_description *pdo, const bg_xml *element) {
    bg_pdo_field *field = bg_description_add_field(description, pdo);
    if (!field)
        return;
    *field = (bg_pdo_field){
        .name = bg_esi_name(description, element),
        .index = (uint16_t)bg_esi_number(description, element, "Index", UINT16_MAX, 0),
        .subindex = (uint8_t)bg_esi_number(description, element, "SubIndex", UINT8_MAX, 0),
        .bits = (uint16_t)bg_esi_number(description, element, "BitLen", UINT16_MAX, 0),
        .type = bg_esi_type(bg_xml_text(element, "DataType")),
        .per_slot = bg_xml_flag(bg_xml_child(element, "Index"), "@DependOnSlot")};
    const bg_entry_description *entry = bg_described_entry(device, field->index, field->subindex);
    if (!field->type && entry)
        field->type = entry->type;
    if (!bg_xml_child(element, "BitLen")) {
        field->bits = bg_type_of(field->type)->bits;
        bg_description_warn(description, element->line, "an Entry has no BitLen; %u is assumed",
                            field->bits);
    }
}

static void read_pdo(bg_description *description, bg_device_description *device,
                     const bg_xml *element) {
    uint32_t index = bg_esi_number(description, element, "Index", UINT16_MAX, NONE);
    if (index == NONE) {
        bg_description_warn(description, element->line, "a PDO has no Index; it is passed over");
        return;
    }
    bg_pdo_description *pdo = bg_description_add_pdo(description, device);
    if (!pdo)
        return;
    *pdo = (bg_pdo_description){
        .name = bg_esi_name(description, element),
        .index = (uint16_t)index,
        .transmit = bg_xml_is(element, "TxPdo"),
        .active = bg_esi_number(description, element, "@Sm", UINT8_MAX, BG_SII_PDO_UNASSIGNED) !=
                  BG_SII_PDO_UNASSIGNED,
        .fixed = bg_xml_flag(element, "@Fixed"),
        .per_slot = bg_xml_flag(bg_xml_child(element, "Index"), "@DependOnSlot")};
    BG_XML_EACH(entry, element, "Entry")
    read_field(description, device, pdo, entry);
}

/* What the master writes to single entries at start-up. */
static void read_commands(bg_description *description, const bg_device_description *device,
                          const bg_xml *coe) {
    BG_XML_EACH(command, coe, "InitCmd") {
        bg_entry_description *entry = bg_described_entry(
            device, (uint16_t)bg_esi_number(description, command, "Index", UINT16_MAX, 0),
            (uint8_t)bg_esi_number(description, command, "SubIndex", UINT8_MAX, 0));
        if (entry && !bg_xml_flag(command, "@CompleteAccess"))
            entry->value =
                bg_literal_parse_bytes(description, entry->type, bg_xml_get(command, "Data"));
    }
}

static void read_slots(bg_description *description, bg_device_description *device,
                       const bg_xml *slots) {
    const bg_xml *first = bg_xml_child(slots, "Slot");
    device->slot_index_step = (uint16_t)bg_esi_number(
        description, bg_xml_child(slots, "@SlotIndexIncrement") ? slots : first,
        "@SlotIndexIncrement", UINT16_MAX, 0);
    device->slot_pdo_step = (uint16_t)bg_esi_number(
        description, bg_xml_child(slots, "@SlotPdoIncrement") ? slots : first, "@SlotPdoIncrement",
        UINT16_MAX, 0);
    if (first)
        device->default_modules = bg_description_take(description, MOST_SLOTS * sizeof(uint32_t));
    BG_XML_EACH(slot, slots, "Slot") {
        if (!device->default_modules || device->slot_count == MOST_SLOTS)
            break;
        BG_XML_EACH(ident, slot, "ModuleIdent") {
            if (bg_xml_flag(ident, "@Default"))
                device->default_modules[device->slot_count] = bg_literal_parse_count(
                    description, (bg_spelling){"ModuleIdent", ident->text, ident->line}, UINT32_MAX,
                    0);
        }
        uint32_t instances = bg_esi_number(description, slot, "@MaxInstances", UINT32_MAX, 1);
        device->slot_count = instances < MOST_SLOTS - device->slot_count
                                 ? device->slot_count + (instances ? instances : 1)
                                 : MOST_SLOTS;
    }
}

static void warn_unread(bg_description *description, const char *name, uint32_t line,
                        const char *why) {
    bg_description_warn(description, line,
                        "a part of the description is in \"%.100s\", which is not read: %.200s",
                        name, why);
}

static void note_reference(esi_reader *reader, const bg_xml *element,
                           bg_device_description *device) {
    if (element && (reader->following || reader->reference_count == MOST_REFERENCES))
        warn_unread(reader->description, element->text, element->line,
                    "there are too many references");
    else if (element)
        reader->references[reader->reference_count++] = (file_reference){
            bg_description_keep(reader->description, element->text), element->line, device};
}

static void read_device(esi_reader *reader, bg_device_description *device, const bg_xml *element) {
    bg_description *description = reader->description;
    const bg_xml *type = bg_xml_child(element, "Type");
    const char *code = bg_xml_is(element, "Module") ? "@ModuleIdent" : "@ProductCode";
    device->order_code = bg_description_keep(description, bg_xml_text(element, "Type"));
    device->name = bg_esi_name(description, element);
    if (!*device->name)
        device->name = device->order_code;
    if (!bg_xml_child(type, code))
        bg_description_warn(description, (type ? type : element)->line,
                            "\"%.60s\" has no %s; 0 is assumed", device->order_code, code + 1);
    device->product = identity(description, type, code);
    device->revision = identity(description, type, "@RevisionNo");
    BG_XML_EACH(profile, element, "Profile") {
        if (!device->profile)
            device->profile = bg_esi_number(description, profile, "ProfileNo", UINT16_MAX, 0) |
                              bg_esi_number(description, profile, "AddInfo", UINT16_MAX, 0) << 16;
        note_reference(reader, bg_xml_child(profile, "DictionaryFile"), device);
        bg_esi_read_dictionary(description, device, bg_xml_child(profile, "Dictionary"));
    }
    for (const bg_xml *child = element->first; child; child = child->next) {
        if (bg_xml_is(child, "TxPdo") || bg_xml_is(child, "RxPdo"))
            read_pdo(description, device, child);
    }
    const bg_xml *coe = bg_xml_child(bg_xml_child(element, "Mailbox"), "CoE");
    device->coe = coe != NULL;
    read_commands(description, device, coe);
    read_slots(description, device, bg_xml_child(element, "Slots"));
    /* Without a list, a master takes the PDOs from the dictionary. */
    if (!device->pdo_count && bg_xml_is(element, "Device"))
        bg_description_find_pdos(description, device);
}

static void take_record(void *context, const bg_xml *record) {
    esi_reader *reader = context;
    bg_description *description = reader->description;
    if (bg_xml_is(record, "Vendor")) {
        reader->has_vendor = bg_xml_child(record, "Id") != NULL;
        reader->vendor = identity(description, record, "Id");
        reader->vendor_name = bg_esi_name(description, record);
    } else if (bg_xml_is(record, "InfoReference")) {
        note_reference(reader, record, NULL);
    } else if (bg_xml_is(record, "Dictionary")) {
        bg_esi_read_dictionary(description, reader->following->device, record);
    } else {
        bg_device_description *device = bg_xml_is(record, "Module")
                                            ? bg_description_add_module(description)
                                            : bg_description_add_device(description);
        if (device)
            read_device(reader, device, record);
    }
}

static bg_result load_reference(const char *path, const char *name, char **text, bg_error *error) {
    if (!path || strspn(name, "/\\") || strstr(name, ".."))
        return bg_fail(error, BG_ERROR_FORMAT, "only files in or below this one's folder are");
    const char *slash = strrchr(path, '/');
    int folder = slash ? (int)(slash - path) + 1 : 0;
    char *whole;
    if (asprintf(&whole, "%.*s%s", folder, path, name) < 0)
        return bg_fail_memory(error);
    for (char *at = whole + folder; (at = strchr(at, '\\'));)
        *at = '/';
    struct stat status;
    bg_result result = stat(whole, &status) == 0 && S_ISREG(status.st_mode)
                           ? bg_text_file_read(whole, REFERENCED_MIB, text, error)
                           : bg_fail(error, BG_ERROR_NOT_FOUND, "there is no such file");
    free(whole);
    return result;
}

/* A failure there leaves the first file usable, so it is a warning. */
static void follow(esi_reader *reader, const file_reference *reference, const char *path) {
    static const char *const roots[] = {"EtherCATModule", "EtherCATInfo", "EtherCATDict", NULL};
    static const char *const modules[] = {"Module", NULL}, *const dictionary[] = {"Dictionary",
                                                                                  NULL};
    bg_description *description = reader->description;
    char *text = NULL;
    reader->following = reference;
    if (load_reference(path, reference->name, &text, &description->failure) == BG_OK) {
        description->warned_file = reference->name;
        bg_xml_read(description, text,
                    &(bg_xml_handler){roots, reference->device ? dictionary : modules, take_record,
                                      reader});
        description->warned_file = NULL;
    }
    free(text);
    bg_error failure = description->failure;
    description->failure.code = BG_OK;
    if (failure.code)
        warn_unread(description, reference->name, reference->line, failure.message);
}

void bg_esi_read(bg_description *description, const char *text, const char *path) {
    static const char *const roots[] = {"EtherCATInfo", "EtherCATModule", NULL};
    static const char *const records[] = {"Vendor", "InfoReference", "Device", "Module", NULL};
    esi_reader reader = {.description = description, .vendor_name = ""};
    bg_xml_read(description, text, &(bg_xml_handler){roots, records, take_record, &reader});
    for (size_t i = 0; i < reader.reference_count && !description->failure.code; i++)
        follow(&reader, &reader.references[i], path);
    size_t devices = description->device_count, all = devices + description->module_count;
    for (size_t i = 0; i < all; i++) {
        bg_device_description *device =
            i < devices ? description->devices[i] : description->modules[i - devices];
        device->vendor = reader.vendor;
        device->vendor_name = reader.vendor_name;
    }
    if (!all && !description->failure.code)
        bg_error_set(&description->failure, BG_ERROR_FORMAT, "it describes no device or module");
    if (!reader.has_vendor)
        bg_description_warn(description, 0, "there is no vendor Id; 0 is assumed");
}
