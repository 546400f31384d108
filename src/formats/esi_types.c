#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "core/bytes.h"
#include "core/type.h"
#include "formats/esi.h"

/* ETG.1020's names, each type's usual one first; then what vendors write in their place. */
/* clang-format off */
static const struct {
    const char *name;
    uint8_t type;
} numbers[] = {
    {"BOOL", BG_BOOLEAN}, {"SINT", BG_I8}, {"INT", BG_I16}, {"INT24", BG_I24}, {"DINT", BG_I32},
    {"INT40", BG_I40}, {"INT48", BG_I48}, {"INT56", BG_I56}, {"LINT", BG_I64},
    {"USINT", BG_U8}, {"UINT", BG_U16}, {"UINT24", BG_U24}, {"UDINT", BG_U32},
    {"UINT40", BG_U40}, {"UINT48", BG_U48}, {"UINT56", BG_U56}, {"ULINT", BG_U64},
    {"REAL", BG_F32}, {"LREAL", BG_F64},
    {"TIME_OF_DAY", BG_TIME_OF_DAY}, {"TIME_DIFFERENCE", BG_TIME_DIFFERENCE},
    {"BIT", BG_BOOLEAN}, {"BYTE", BG_U8}, {"WORD", BG_U16}, {"DWORD", BG_U32}, {"LWORD", BG_U64},
    {"BITARR8", BG_U8}, {"BITARR16", BG_U16}, {"BITARR32", BG_U32},
    {"INT8", BG_I8}, {"INT16", BG_I16}, {"INT32", BG_I32}, {"INT64", BG_I64},
    {"UINT8", BG_U8}, {"UINT16", BG_U16}, {"UINT32", BG_U32}, {"UINT64", BG_U64},
    {"FLOAT", BG_F32}, {"DOUBLE", BG_F64}, {"GUID", BG_OCTETS},
};
/* clang-format on */

static bool starts(const char *text, const char *prefix) {
    return strncasecmp(text, prefix, strlen(prefix)) == 0;
}

uint16_t bg_esi_type(const char *name) {
    for (size_t i = 0; i < BG_LENGTH(numbers); i++) {
        if (strcasecmp(numbers[i].name, name) == 0)
            return numbers[i].type;
    }
    if (starts(name, "BIT") && isdigit((unsigned char)name[3]))
        return name[4] || name[3] == '9' ? BG_U16 : BG_U8;
    if (starts(name, "STRING"))
        return BG_STRING;
    if (starts(name, "WSTRING"))
        return BG_UNICODE;
    if (starts(name, "ARRAY") || starts(name, "OCTET"))
        return BG_OCTETS;
    for (unsigned type = BG_BOOLEAN; type <= BG_U64; type++) {
        if (starts(name, bg_type_name(type)) && bg_type_name(type) != bg_type_name(0))
            return (uint16_t)type;
    }
    return 0;
}

const char *bg_esi_type_name(unsigned type) {
    for (size_t i = 0; i < BG_LENGTH(numbers) && bg_type_of(type)->bits; i++) {
        if (numbers[i].type == type)
            return numbers[i].name;
    }
    return NULL;
}
