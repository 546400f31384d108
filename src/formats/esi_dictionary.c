/* An object gets its shape from its DataType, and its values from its Info. */
#include "formats/esi_dictionary.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/type.h"
#include "formats/esi.h"

enum {
    SUBINDEXES = 256,
    MOST_ALIASES = 8,
    MOST_CHILDREN = 1024, /* of a DataType or a SubItem; each object of the type walks them */
    MOST_BITS = INT32_MAX
};

#define NONE UINT32_MAX

typedef struct data_type {
    const char *name;
    const bg_xml *element;
} data_type;

typedef struct dictionary_reader {
    bg_description *description;
    data_type *types; /* by name */
    size_t type_count;
} dictionary_reader;

const char *bg_esi_name(bg_description *description, const bg_xml *parent) {
    BG_XML_EACH(name, parent, "Name") {
        if (strcmp(bg_xml_text(name, "@LcId"), "1033") == 0 || !bg_xml_child(name, "@LcId"))
            return bg_description_keep(description, name->text);
    }
    return bg_description_keep(description, bg_xml_text(parent, "Name"));
}

static int compare_types(const void *a, const void *b) {
    return strcasecmp(((const data_type *)a)->name, ((const data_type *)b)->name);
}

static const bg_xml *find_type(const dictionary_reader *reader, const char *name) {
    const data_type *found = bsearch(&(data_type){.name = name}, reader->types, reader->type_count,
                                     sizeof *found, compare_types);
    return found ? found->element : NULL;
}

/* Follows enumerations and aliases down to a basic type. */
static void take_type(const dictionary_reader *reader, bg_spelling spelling, uint32_t bits,
                      bg_entry_description *entry) {
    const char *name = spelling.text ? spelling.text : "";
    entry->type = bg_esi_type(name);
    for (unsigned step = 0; !entry->type && step < MOST_ALIASES; step++) {
        const bg_xml *type = find_type(reader, name);
        name = bg_xml_text(type, "BaseType");
        entry->type = bg_xml_child(type, "ArrayInfo") || bg_xml_child(type, "SubItem")
                          ? BG_OCTETS
                          : bg_esi_type(name);
    }
    if (!entry->type) {
        entry->type = !bits || bits > 64 ? BG_OCTETS
                      : bits > 32        ? BG_U64
                      : bits > 16        ? BG_U32
                      : bits > 8         ? BG_U16
                                         : BG_U8;
        bg_description_warn(reader->description, spelling.line,
                            "the type \"%.60s\" is not defined; %s is assumed",
                            spelling.text ? spelling.text : "", bg_type_name(entry->type));
    }
    uint32_t most = 8U * bg_type_of(entry->type)->wire_size;
    entry->bits = bits && (!most || bits <= most) ? bits : bg_type_of(entry->type)->bits;
}

/* What `parent` does not say stays as it is in `entry`. */
static void take_flags(const dictionary_reader *reader, const bg_xml *parent,
                       bg_entry_description *entry) {
    const bg_xml *flags = bg_xml_child(parent, "Flags"), *access = bg_xml_child(flags, "Access");
    if (access && *access->text) {
        unsigned rights = !strcasecmp(access->text, "rw")   ? BG_RW
                          : !strcasecmp(access->text, "wo") ? BG_WO
                                                            : BG_RO;
        if (rights == BG_RO && strcasecmp(access->text, "ro") != 0)
            bg_description_warn(reader->description, access->line,
                                "Access \"%.60s\" is none of ro, wo and rw; ro is assumed",
                                access->text);
        if (strcasecmp(bg_xml_text(access, "@WriteRestrictions"), "PreOP") == 0)
            rights |= BG_PREOP_ONLY;
        entry->flags = (uint16_t)((entry->flags & ~(unsigned)(BG_RW | BG_PREOP_ONLY)) | rights);
    }
    const bg_xml *mapping = bg_xml_child(flags, "PdoMapping");
    if (mapping)
        entry->flags = (uint16_t)((entry->flags & ~(BG_MAPPABLE | BG_RX_MAPPABLE)) |
                                  (strpbrk(mapping->text, "tT") ? BG_MAPPABLE : 0) |
                                  (strpbrk(mapping->text, "rR") ? BG_RX_MAPPABLE : 0));
}

static void take_literal(bg_description *description, const bg_xml *info, const char *as_data,
                         const char *as_value, const bg_entry_description *entry,
                         bg_literal *literal) {
    unsigned type = entry->type;
    bg_literal found = bg_literal_parse_bytes(description, type, bg_xml_get(info, as_data));
    if (!found.given)
        found = (literal == &entry->initial ? bg_literal_parse : bg_literal_parse_limit)(
            description, type, bg_xml_get(info, as_value));
    if (found.bytes && type == BG_STRING)
        found.size = (uint32_t)strlen((const char *)found.bytes);
    if (found.given)
        *literal = found;
}

static void take_values(const dictionary_reader *reader, const bg_xml *info,
                        bg_entry_description *entry) {
    bg_description *description = reader->description;
    take_literal(description, info, "DefaultData",
                 bg_xml_child(info, "DefaultString") ? "DefaultString" : "DefaultValue", entry,
                 &entry->initial);
    if (bg_type_of(entry->type)->bits) {
        take_literal(description, info, "MinData", "MinValue", entry, &entry->low);
        take_literal(description, info, "MaxData", "MaxValue", entry, &entry->high);
        bg_literal_check_limits(description, entry);
    }
}

static void put_entry(const dictionary_reader *reader, bg_object_description *object,
                      const bg_entry_description *entry) {
    bg_entry_description *place =
        bg_description_add_entry(reader->description, object, entry->subindex);
    if (place && place->line)
        bg_description_warn(reader->description, entry->line,
                            "%04Xh:%X is also at line %u, which is kept", object->index,
                            entry->subindex, place->line);
    else if (place)
        *place = *entry;
}

/* The entries of an array have no name until the object's Info gives them one. */
static void add_elements(const dictionary_reader *reader, bg_object_description *object,
                         const bg_xml *type, bg_entry_description entry) {
    const bg_xml *array = bg_xml_child(type, "ArrayInfo");
    uint32_t first = bg_esi_number(reader->description, array, "LBound", UINT8_MAX, 1);
    uint32_t count = bg_esi_number(reader->description, array, "Elements", UINT8_MAX, 0);
    uint32_t bits = bg_esi_number(reader->description, type, "BitSize", MOST_BITS, 0);
    if (!first && object->entry_count) /* counted from 0, though sub-index 0 is taken */
        first = 1;
    take_type(reader, bg_xml_get(type, "BaseType"), count ? bits / count : 0, &entry);
    for (uint32_t subindex = first; subindex < first + count && subindex < SUBINDEXES; subindex++) {
        entry.subindex = (uint8_t)subindex;
        put_entry(reader, object, &entry);
    }
    object->code = BG_CODE_ARRAY;
}

static void add_item(const dictionary_reader *reader, bg_object_description *object,
                     const bg_xml *item, bg_entry_description entry) {
    bg_description *description = reader->description;
    const bg_xml *type = find_type(reader, bg_xml_text(item, "Type"));
    uint32_t subindex = bg_esi_number(description, item, "SubIdx", UINT8_MAX, NONE);
    entry.line = item->line;
    if (subindex == 0)
        entry.flags &= (uint16_t) ~(BG_MAPPABLE | BG_RX_MAPPABLE);
    take_flags(reader, item, &entry);
    if (subindex != NONE) {
        entry.subindex = (uint8_t)subindex;
        entry.name = bg_esi_name(description, item);
        take_type(reader, bg_xml_get(item, "Type"),
                  bg_esi_number(description, item, "BitSize", MOST_BITS, 0), &entry);
        take_values(reader, item, &entry);
        put_entry(reader, object, &entry);
    } else if (bg_xml_child(type, "ArrayInfo")) {
        add_elements(reader, object, type, entry);
    } else {
        bg_description_warn(description, item->line,
                            "a SubItem of %04Xh has no SubIdx and is no array; it is passed over",
                            object->index);
    }
}

/* An Info's SubItem has a name and no number, and files leave some out. So it goes to the entry of
 * that name, or of the number in "SubIndex 005", or else to the one after the last. */
static size_t match_item(const bg_object_description *object, const char *name, size_t next,
                         const bool *used) {
    for (size_t step = 0; step < object->entry_count; step++) {
        size_t i = (next + step) % object->entry_count;
        if (!used[i] && *name && strcasecmp(object->entries[i].name, name) == 0)
            return i;
    }
    char *end = NULL;
    unsigned long number = strncasecmp(name, "SubIndex ", 9) ? 0 : strtoul(name + 9, &end, 10);
    for (size_t i = 0; end && end != name + 9 && !*end && i < object->entry_count; i++) {
        if (!used[i] && object->entries[i].subindex == number)
            return i;
    }
    return next < object->entry_count && !used[next] ? next : SIZE_MAX;
}

static void take_items(const dictionary_reader *reader, bg_object_description *object,
                       const bg_xml *info) {
    bool used[SUBINDEXES] = {false};
    size_t next = 0;
    BG_XML_EACH(item, info, "SubItem") {
        const char *name = bg_xml_text(item, "Name");
        size_t position = match_item(object, name, next, used);
        if (position == SIZE_MAX) {
            bg_description_warn(reader->description, item->line,
                                "the type of %04Xh has no place for \"%.60s\"; it is passed over",
                                object->index, name);
            continue;
        }
        bg_entry_description *entry = &object->entries[position];
        used[position] = true;
        next = position + 1;
        if (!*entry->name)
            entry->name = bg_description_keep(reader->description, name);
        take_values(reader, bg_xml_child(item, "Info"), entry);
    }
    for (size_t i = 0; i < object->entry_count; i++) {
        bg_entry_description *entry = &object->entries[i];
        if (!*entry->name)
            entry->name =
                bg_description_print(reader->description, "%s %u", object->name, entry->subindex);
    }
}

static void read_object(const dictionary_reader *reader, bg_device_description *device,
                        const bg_xml *element) {
    bg_description *description = reader->description;
    uint32_t index = bg_esi_number(description, element, "Index", UINT16_MAX, NONE);
    if (index == NONE || bg_described_object(device, (uint16_t)index)) {
        bg_description_warn(description, element->line, "an Object has %s; it is passed over",
                            index == NONE ? "no Index" : "the Index of an earlier one");
        return;
    }
    bg_object_description *object = bg_description_add_object(description, device, (uint16_t)index);
    if (!object)
        return;
    object->name = bg_esi_name(description, element);
    object->line = element->line;
    object->per_slot = bg_xml_flag(bg_xml_child(element, "Index"), "@DependOnSlot");
    bg_entry_description entry = {.name = "", .flags = BG_RO, .line = element->line};
    take_flags(reader, element, &entry);
    const bg_xml *type = find_type(reader, bg_xml_text(element, "Type"));
    const bg_xml *info = bg_xml_child(element, "Info");
    if (bg_xml_child(type, "SubItem")) {
        object->code = BG_CODE_RECORD;
        BG_XML_EACH(item, type, "SubItem")
        add_item(reader, object, item, entry);
    } else if (bg_xml_child(type, "ArrayInfo") && bg_xml_child(info, "SubItem")) {
        put_entry(reader, object,
                  &(bg_entry_description){
                      .name = "", .type = BG_U8, .bits = 8, .flags = BG_RO, .line = type->line});
        add_elements(reader, object, type, entry);
    } else {
        entry.name = object->name;
        take_type(reader, bg_xml_get(element, "Type"),
                  bg_esi_number(description, element, "BitSize", MOST_BITS, 0), &entry);
        take_values(reader, info, &entry);
        put_entry(reader, object, &entry);
        info = NULL;
    }
    take_items(reader, object, info);
}

static size_t count_within(const bg_xml *element) {
    size_t count = 0;
    for (const bg_xml *child = element->first; child; child = child->next) {
        size_t inner = 0;
        for (const bg_xml *each = child->first; each; each = each->next)
            inner++;
        count += inner > MOST_CHILDREN ? inner : 1;
    }
    return count;
}

void bg_esi_read_dictionary(bg_description *description, bg_device_description *device,
                            const bg_xml *dictionary) {
    dictionary_reader reader = {.description = description};
    const bg_xml *types = bg_xml_child(dictionary, "DataTypes");
    size_t count = 0;
    BG_XML_EACH(type, types, "DataType")
    count++;
    reader.types = calloc(count + 1, sizeof *reader.types);
    if (!reader.types) {
        (void)bg_fail_memory(&description->failure);
        return;
    }
    BG_XML_EACH(type, types, "DataType") {
        if (count_within(type) > MOST_CHILDREN)
            bg_description_warn(description, type->line,
                                "a DataType has more than %d parts; it is passed over",
                                MOST_CHILDREN);
        else if (*bg_xml_text(type, "Name"))
            reader.types[reader.type_count++] = (data_type){bg_xml_text(type, "Name"), type};
    }
    qsort(reader.types, reader.type_count, sizeof *reader.types, compare_types);
    BG_XML_EACH(object, bg_xml_child(dictionary, "Objects"), "Object") {
        if (!description->failure.code)
            read_object(&reader, device, object);
    }
    free(reader.types);
}
