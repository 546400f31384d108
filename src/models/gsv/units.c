#include "models/gsv/units.h"

#include "core/bytes.h"

/* clang-format off */
/* By number. The user-defined texts, -2 and -1, follow. */
static const uint32_t codes[] = {
    0xFD262600, 0x00020000, 0x004B0000, 0x00210000, 0xFE210000, /* mV/V kg g N cN */
    0x00260000, 0xFA010100, 0x00000000, 0x004C0000, 0x03210000, /* V µm/m none t kN */
    0x00EA0000, 0x00EB0000, 0x00EC0000, 0x00ED0000, 0x00EE0000, /* lb oz kp lbf pdl */
    0xFD010000, 0x00010000, 0xFE560000, 0x00560000, 0x002D0000, /* mm m cNm Nm °C */
    0x00AC0000, 0x00E80000, 0x00E70000, 0x00E60000, 0x03560000, /* °F K oztr dwt kNm */
    0x00E50000, 0x00E40000, 0x00240000, 0x03240000, 0x00004700, /* % ‰ W kW rpm */
    0x004E0000, 0x00220000, 0x02220000, 0x06220000, 0x06215800, /* bar Pa hPa MPa N/mm² */
    0x00410000, 0x00200000, 0x00010300, 0x03014800, 0x00594800, /* ° Hz m/s km/h m³/h */
    0xFD040000, 0x00040000, 0x00550000, 0x00E30000, 0x00E20000, /* mA A m/s² flbs ftlb */
    0x00230000, 0x00E10000,                                     /* J kWh */
    0x00FE0000, 0x00FF0000
};

/* What CiA 303-2 does not define, or not in this sense. */
static const struct {
    uint32_t code;
    bg_unit unit;
} own[] = {
    {0x00004700, {"rad/s", 3.14159265358979323846, 30, 0}}, /* rpm */
    {0x00E10000, {"J", 3600000, 1, 0}},                     /* kWh */
    /* The manuals do not say whether these two are torque, work or power. */
    {0x00E20000, {"ftlb", 1, 1, 0}},
    {0x00E30000, {"flbs", 1, 1, 0}},
    {0x00E40000, {"‰", 1, 1, 0}},
    {0x00E50000, {"%", 1, 1, 0}},
    {0x00E60000, {"kg", 0.00155517384, 1, 0}},              /* pennyweight */
    {0x00E70000, {"kg", 0.0311034768, 1, 0}},               /* troy ounce */
    {0x00E80000, {"K", 1, 1, 0}},
    {0x00EA0000, {"kg", 0.45359237, 1, 0}},                 /* pound */
    {0x00EB0000, {"kg", 0.45359237, 16, 0}},                /* ounce */
    {0x00EC0000, {"N", 9.80665, 1, 0}},                     /* kilopond */
    {0x00ED0000, {"N", 4.4482216152605, 1, 0}},             /* pound-force */
    {0x00EE0000, {"N", 0.138254954376, 1, 0}}               /* poundal */
};
/* clang-format on */

enum {
    USER_TEXTS = 2
};

bool bg_gsv_unit_is_listed(uint32_t code) {
    for (size_t i = 0; i < BG_LENGTH(codes); i++)
        if (codes[i] == code)
            return true;
    return false;
}

bool bg_gsv_unit_code(uint8_t number, uint32_t *code) {
    unsigned below_zero = 256U - number;
    if (below_zero <= USER_TEXTS)
        *code = codes[BG_LENGTH(codes) - below_zero];
    else if (number < BG_LENGTH(codes) - USER_TEXTS)
        *code = codes[number];
    else
        return false;
    return true;
}

bool bg_gsv_unit_decode(uint32_t code, bg_unit *unit) {
    for (size_t i = 0; i < BG_LENGTH(own); i++) {
        if (own[i].code == code) {
            *unit = own[i].unit;
            return true;
        }
    }
    return bg_unit_decode(code, unit);
}
