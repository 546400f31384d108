#include <stdlib.h>
#include <string.h>

#include "core/bytes.h"
#include "core/coe.h"
#include "core/type.h"
#include "formats/esi.h"
#include "support/device_text.h"

enum {
    TYPE_NAME_SIZE = 40,
    COUNT_BITS = 16, /* sub-index 0 with its padding */
    CONFIGURATION_BYTES = 14
};

static void put_text(FILE *stream, unsigned depth, const char *tag, const char *attributes,
                     const char *raw) {
    char text[1024];
    bg_device_text(text, sizeof text, (const uint8_t *)raw, strlen(raw));
    fprintf(stream, "%*s<%s%s>", 2 * (int)depth, "", tag, attributes);
    for (const char *at = text; *at; at++) {
        const char *entity = *at == '&'   ? "&amp;"
                             : *at == '<' ? "&lt;"
                             : *at == '>' ? "&gt;"
                                          : NULL;
        if (entity)
            fputs(entity, stream);
        else
            fputc((unsigned char)*at < ' ' ? ' ' : *at, stream);
    }
    fprintf(stream, "</%s>\n", tag);
}

static void put_name(FILE *stream, unsigned depth, const char *name) {
    put_text(stream, depth, "Name", "", name);
}

#define LINE(depth, ...)                                                                           \
    (fprintf(stream, "%*s", 2 * (int)(depth), ""), fprintf(stream, __VA_ARGS__),                   \
     fputc('\n', stream))

/* Types -------------------------------------------------------------------------------------- */

static uint32_t bits_of(const bg_entry_description *entry) {
    uint32_t bits = bg_type_of(entry->type)->bits;
    return bits                  ? bits
           : entry->bits >= 8    ? entry->bits
           : entry->initial.size ? 8 * entry->initial.size
                                 : 8;
}

static const char *type_name(char text[TYPE_NAME_SIZE], const bg_entry_description *entry) {
    if (bg_esi_type_name(entry->type))
        return bg_esi_type_name(entry->type);
    if (entry->type == BG_STRING)
        snprintf(text, TYPE_NAME_SIZE, "STRING(%u)", bits_of(entry) / 8);
    else
        snprintf(text, TYPE_NAME_SIZE, "ARRAY [0..%u] OF BYTE", bits_of(entry) / 8 - 1);
    return text;
}

static bool is_first_of_type(const bg_device_description *device,
                             const bg_entry_description *entry) {
    for (size_t o = 0; o < device->object_count; o++) {
        const bg_object_description *object = device->objects[o];
        for (const bg_entry_description *each = object->entries;
             each < object->entries + object->entry_count; each++) {
            char one[TYPE_NAME_SIZE], other[TYPE_NAME_SIZE];
            if (bits_of(each) == bits_of(entry) &&
                strcmp(type_name(one, each), type_name(other, entry)) == 0)
                return each == entry;
        }
    }
    return true;
}

static void put_basic_type(FILE *stream, const bg_entry_description *entry) {
    char text[TYPE_NAME_SIZE];
    const char *name = type_name(text, entry);
    if (bg_esi_type(name) == BG_OCTETS)
        LINE(7,
             "<DataType><Name>%s</Name><BaseType>BYTE</BaseType><BitSize>%u</BitSize><ArrayInfo>"
             "<LBound>0</LBound><Elements>%u</Elements></ArrayInfo></DataType>",
             name, bits_of(entry), bits_of(entry) / 8);
    else
        LINE(7, "<DataType><Name>%s</Name><BitSize>%u</BitSize></DataType>", name, bits_of(entry));
}

static void put_flags(FILE *stream, unsigned depth, const bg_entry_description *entry) {
    static const char *const mappings[] = {"", "<PdoMapping>T</PdoMapping>",
                                           "<PdoMapping>R</PdoMapping>",
                                           "<PdoMapping>TR</PdoMapping>"};
    unsigned access = entry->flags & BG_RW;
    LINE(depth, "<Flags><Access%s>%s</Access>%s%s</Flags>",
         entry->flags & BG_PREOP_ONLY ? " WriteRestrictions=\"PreOP\"" : "",
         access == BG_RW   ? "rw"
         : access == BG_WO ? "wo"
                           : "ro",
         mappings[!!(entry->flags & BG_MAPPABLE) + 2 * !!(entry->flags & BG_RX_MAPPABLE)],
         entry->flags & BG_STORE_ANY && !(entry->flags & BG_ACTION) ? "<Backup>1</Backup>" : "");
}

/* An ESI array has like elements from sub-index 1 on; any other is written as a record. */
static bool is_uniform(const bg_object_description *object) {
    const bg_entry_description *entries = object->entries;
    bool uniform = object->code == BG_CODE_ARRAY && object->entry_count > 1;
    for (size_t i = 1; i < object->entry_count; i++)
        uniform &= entries[i].subindex == i && entries[i].type == entries[1].type &&
                   bits_of(&entries[i]) == bits_of(&entries[1]) &&
                   entries[i].flags == entries[1].flags;
    return uniform;
}

/* Where entry `position` starts in a complete access; past the last, the object's size. */
static uint32_t offset_of(const bg_object_description *object, size_t position) {
    uint32_t offset = 0;
    for (size_t i = 0; i < object->entry_count; i++) {
        const bg_entry_description *entry = &object->entries[i];
        if (bits_of(entry) >= 8)
            offset = (offset + 7) / 8 * 8;
        if (i == position)
            break;
        offset += entry->subindex || object->code == BG_CODE_VARIABLE ? bits_of(entry) : COUNT_BITS;
    }
    return offset;
}

static void put_structure(FILE *stream, const bg_object_description *object) {
    char text[TYPE_NAME_SIZE];
    bool uniform = is_uniform(object);
    uint32_t bits = offset_of(object, object->entry_count);
    if (uniform)
        LINE(7,
             "<DataType><Name>DT%04XARR</Name><BaseType>%s</BaseType><BitSize>%u</BitSize>"
             "<ArrayInfo><LBound>1</LBound><Elements>%zu</Elements></ArrayInfo></DataType>",
             object->index, type_name(text, &object->entries[1]), bits - COUNT_BITS,
             object->entry_count - 1);
    LINE(7, "<DataType><Name>DT%04X</Name><BitSize>%u</BitSize>", object->index, bits);
    for (size_t i = 0; i < (uniform ? 2 : object->entry_count); i++) {
        const bg_entry_description *entry = &object->entries[i];
        if (uniform && i) {
            LINE(8, "<SubItem><Name>Elements</Name>");
            LINE(9, "<Type>DT%04XARR</Type><BitSize>%u</BitSize><BitOffs>%d</BitOffs>",
                 object->index, bits - COUNT_BITS, COUNT_BITS);
        } else {
            LINE(8, "<SubItem><SubIdx>%u</SubIdx>", entry->subindex);
            put_name(stream, 9, entry->name);
            LINE(9, "<Type>%s</Type><BitSize>%u</BitSize><BitOffs>%u</BitOffs>",
                 type_name(text, entry), bits_of(entry), offset_of(object, i));
        }
        put_flags(stream, 9, entry);
        LINE(8, "</SubItem>");
    }
    LINE(7, "</DataType>");
}

static void put_types(FILE *stream, const bg_device_description *device) {
    LINE(6, "<DataTypes>");
    LINE(7, "<DataType><Name>BYTE</Name><BitSize>8</BitSize></DataType>");
    for (size_t o = 0; o < device->object_count; o++) {
        for (size_t e = 0; e < device->objects[o]->entry_count; e++) {
            if (is_first_of_type(device, &device->objects[o]->entries[e]))
                put_basic_type(stream, &device->objects[o]->entries[e]);
        }
    }
    for (size_t o = 0; o < device->object_count; o++) {
        if (device->objects[o]->code != BG_CODE_VARIABLE)
            put_structure(stream, device->objects[o]);
    }
    LINE(6, "</DataTypes>");
}

/* Objects ------------------------------------------------------------------------------------ */

static void put_hex(FILE *stream, const char *tag, const uint8_t *bytes, size_t size) {
    fprintf(stream, "<%s>", tag);
    for (size_t i = 0; i < size; i++)
        fprintf(stream, "%02X", bytes[i]);
    fprintf(stream, "</%s>", tag);
}

static void put_data(FILE *stream, const char *tag, unsigned type, const bg_literal *literal) {
    uint8_t number[sizeof literal->bits];
    bg_put_u64(number, literal->bits);
    if (literal->given)
        put_hex(stream, tag, literal->bytes ? literal->bytes : number,
                literal->bytes ? literal->size : bg_type_of(type)->wire_size);
}

static void put_info(FILE *stream, unsigned depth, const bg_entry_description *entry) {
    fprintf(stream, "%*s<Info>", 2 * (int)depth, "");
    put_data(stream, "MinData", entry->type, &entry->low);
    put_data(stream, "MaxData", entry->type, &entry->high);
    put_data(stream, "DefaultData", entry->type, bg_described_value(entry));
    fputs("</Info>\n", stream);
}

static void put_object(FILE *stream, const bg_object_description *object) {
    char text[TYPE_NAME_SIZE];
    uint32_t bits = offset_of(object, object->entry_count);
    LINE(7, "<Object><Index>#x%04X</Index>", object->index);
    put_name(stream, 8, object->name);
    if (object->code == BG_CODE_VARIABLE) {
        LINE(8, "<Type>%s</Type><BitSize>%u</BitSize>", type_name(text, object->entries), bits);
        put_info(stream, 8, object->entries);
        put_flags(stream, 8, object->entries);
    } else {
        LINE(8, "<Type>DT%04X</Type><BitSize>%u</BitSize>", object->index, bits);
        LINE(8, "<Info>");
        for (size_t i = 0; i < object->entry_count; i++) {
            LINE(9, "<SubItem>");
            put_name(stream, 10, object->entries[i].name);
            put_info(stream, 10, &object->entries[i]);
            LINE(9, "</SubItem>");
        }
        LINE(8, "</Info>");
    }
    LINE(7, "</Object>");
}

static void put_profile(FILE *stream, const bg_device_description *device) {
    LINE(4, "<Profile><ProfileNo>%u</ProfileNo><AddInfo>%u</AddInfo>", device->profile & UINT16_MAX,
         device->profile >> 16);
    LINE(5, "<Dictionary>");
    put_types(stream, device);
    LINE(6, "<Objects>");
    for (size_t i = 0; i < device->object_count; i++) {
        if (device->objects[i]->entry_count)
            put_object(stream, device->objects[i]);
    }
    LINE(6, "</Objects>");
    LINE(5, "</Dictionary>");
    LINE(4, "</Profile>");
}

/* The controller ----------------------------------------------------------------------------- */

static void put_units(FILE *stream, const bg_sii *sii) {
    static const char *const fmmus[] = {NULL, "Outputs", "Inputs", "MBoxState"};
    static const char *const sms[] = {"", "MBoxOut", "MBoxIn", "Outputs", "Inputs"};
    for (size_t i = 0; i < sii->fmmu_count; i++) {
        if (sii->fmmus[i] && sii->fmmus[i] < BG_LENGTH(fmmus))
            LINE(4, "<Fmmu>%s</Fmmu>", fmmus[sii->fmmus[i]]);
    }
    for (const bg_sii_sm *sm = sii->sms; sm < sii->sms + sii->sm_count; sm++)
        LINE(4,
             "<Sm DefaultSize=\"%u\" StartAddress=\"#x%04X\" ControlByte=\"#x%02X\" "
             "Enable=\"%d\">%s</Sm>",
             sm->area.size, sm->area.start, sm->control, sm->enable & 1,
             sms[sm->type < BG_LENGTH(sms) ? sm->type : 0]);
}

static void put_pdo(FILE *stream, const bg_pdo_description *pdo, const bg_sii *sii) {
    const char *tag = pdo->transmit ? "TxPdo" : "RxPdo";
    char assignment[32] = "";
    for (size_t i = sii->sm_count; pdo->active && i--;) {
        if (sii->sms[i].type == (pdo->transmit ? BG_SM_TYPE_INPUTS : BG_SM_TYPE_OUTPUTS))
            snprintf(assignment, sizeof assignment, " Sm=\"%zu\"", i);
    }
    LINE(4, "<%s Fixed=\"%d\"%s><Index>#x%04X</Index>", tag, pdo->fixed, assignment, pdo->index);
    put_name(stream, 5, pdo->name);
    for (size_t i = 0; i < pdo->field_count; i++) {
        const bg_pdo_field *field = &pdo->fields[i];
        LINE(5, "<Entry><Index>#x%04X</Index><SubIndex>%u</SubIndex><BitLen>%u</BitLen>",
             field->index, field->subindex, field->bits);
        if (field->index)
            put_name(stream, 6, field->name);
        if (bg_esi_type_name(field->type))
            LINE(6, "<DataType>%s</DataType>", bg_esi_type_name(field->type));
        LINE(5, "</Entry>");
    }
    LINE(4, "</%s>", tag);
}

static void put_services(FILE *stream, const bg_sii *sii) {
    LINE(4, "<Mailbox DataLinkLayer=\"1\">");
    LINE(5,
         "<CoE SdoInfo=\"%d\" PdoAssign=\"%d\" PdoConfig=\"%d\" CompleteAccess=\"%d\" "
         "SegmentedSdo=\"1\"/>",
         !!(sii->coe_flags & BG_SII_COE_INFORMATION), !!(sii->coe_flags & BG_SII_COE_ASSIGNMENT),
         !!(sii->coe_flags & BG_SII_COE_MAPPING), !!(sii->coe_flags & BG_SII_COE_COMPLETE_ACCESS));
    LINE(4, "</Mailbox>");
    bg_sii_dc_mode mode;
    size_t count = 0;
    for (; bg_sii_dc_mode_at(sii, count, &mode); count++) {
        char name[UINT8_MAX + 1];
        if (!count)
            LINE(4, "<Dc>");
        LINE(5, "<OpMode>");
        put_name(stream, 6, bg_sii_string(sii, mode.name, name, sizeof name));
        put_text(stream, 6, "Desc", "", name);
        LINE(6, "<AssignActivate>#x%04X</AssignActivate>", mode.activation);
        LINE(6, "<CycleTimeSync0 Factor=\"%d\">%u</CycleTimeSync0>", mode.sync0_factor,
             mode.sync0_period_ns);
        LINE(5, "</OpMode>");
    }
    if (count)
        LINE(4, "</Dc>");
    fprintf(stream, "        <Eeprom><ByteSize>%zu</ByteSize>", sii->size);
    put_hex(stream, "ConfigData", sii->image,
            sii->size < CONFIGURATION_BYTES ? 0 : CONFIGURATION_BYTES);
    fputs("</Eeprom>\n", stream);
}

void bg_esi_write(FILE *stream, const bg_device_description *device, const bg_sii *sii) {
    char text[UINT8_MAX + 1], identity[64];
    const char *group = *bg_sii_string(sii, sii->group, text, sizeof text) ? text : "Sensors";
    LINE(0, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>");
    LINE(0, "<EtherCATInfo Version=\"1.6\">");
    LINE(1, "<Vendor><Id>#x%08X</Id>", device->vendor);
    put_name(stream, 2, device->vendor_name);
    LINE(1, "</Vendor>");
    LINE(1, "<Descriptions>");
    LINE(2, "<Groups><Group>");
    put_text(stream, 3, "Type", "", group);
    put_name(stream, 3, group);
    LINE(2, "</Group></Groups>");
    LINE(2, "<Devices>");
    LINE(3, "<Device Physics=\"YY\">");
    snprintf(identity, sizeof identity, " ProductCode=\"#x%08X\" RevisionNo=\"#x%08X\"",
             device->product, device->revision);
    put_text(stream, 4, "Type", identity, device->order_code);
    put_name(stream, 4, device->name);
    put_text(stream, 4, "GroupType", "", group);
    put_profile(stream, device);
    put_units(stream, sii);
    for (int transmit = 0; transmit <= 1; transmit++) {
        for (size_t i = 0; i < device->pdo_count; i++) {
            if (device->pdos[i].transmit == transmit)
                put_pdo(stream, &device->pdos[i], sii);
        }
    }
    put_services(stream, sii);
    LINE(3, "</Device>");
    LINE(2, "</Devices>");
    LINE(1, "</Descriptions>");
    LINE(0, "</EtherCATInfo>");
}
