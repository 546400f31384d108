/* The settings that the standards name, for a device that we know nothing else about. The presets
 * are here so that a backup can say that the device has one. */
#include "host/config/rules.h"

#define VALUE(index, name, type) BG_VARIABLE(index, name, type, BG_RW, .place = 0)
#define LIST(index, name, last, type)                                                              \
    BG_ARRAY(index, name, BG_COUNT(last), BG_ENTRIES(1, last, "Entry", type, BG_RW, .place = 0))
#define CHANNELS(index, name, type) LIST(index, name, 32, type)

/* clang-format off */
static const bg_object analog[] = {
    {CHANNELS(0x6110, "AI sensor type", BG_U16)},
    {CHANNELS(0x6112, "AI operating mode", BG_U8)},
    {CHANNELS(0x6114, "AI ADC sample rate", BG_U32)},
    {CHANNELS(0x6125, "AI autozero", BG_U32)},
    {CHANNELS(0x6126, "AI scaling factor", BG_F32)},
    {CHANNELS(0x6127, "AI scaling offset", BG_F32)},
    {CHANNELS(0x6131, "AI physical unit", BG_U32)},
    {CHANNELS(0x6132, "AI decimal digits", BG_U8)},
    {CHANNELS(0x6133, "AI interrupt delta", BG_F32)},
    {CHANNELS(0x6148, "AI span start", BG_F32)},
    {CHANNELS(0x6149, "AI span end", BG_F32)},
    {CHANNELS(0x61A0, "AI filter type", BG_U8)},
    {CHANNELS(0x61A1, "AI filter constant", BG_U16)},
};

static const bg_object encoder[] = {
    {VALUE(0x6000, "Operating parameters", BG_U16)},
    {VALUE(0x6001, "Measuring units per revolution", BG_U32)},
    {VALUE(0x6002, "Total measuring range", BG_U32)},
    {VALUE(0x6003, "Preset value", BG_U32)},
    {LIST(0x6005, "Measuring step settings", 4, BG_U32)},
    {CHANNELS(0x6010, "Preset values", BG_I32)},
    {VALUE(0x6200, "Cyclic timer", BG_U16)},
    {CHANNELS(0x6401, "Work area low limit", BG_I32)},
    {CHANNELS(0x6402, "Work area high limit", BG_I32)},
};

#define AXIS(first, name, type) \
    {VALUE((first) + 1, name " operating parameter", BG_U8)}, \
    {VALUE((first) + 2, name " preset value", type)}, \
    {VALUE((first) + 4, name " differential offset", type)}

static const bg_object inclinometer[] = {
    {VALUE(0x6000, "Resolution", BG_U16)},
    AXIS(0x6010, "Slope long16", BG_I16), AXIS(0x6020, "Slope lateral16", BG_I16),
    AXIS(0x6110, "Slope long32", BG_I32), AXIS(0x6120, "Slope lateral32", BG_I32),
};

#define ASSIGNMENT(index, name) \
    BG_ARRAY(index, name, BG_ENTRY(0, "Number of PDOs", BG_U8, BG_RW, .place = 0), \
             BG_ENTRIES(1, 64, "PDO", BG_U16, BG_RW, .place = 0))

static const bg_object assignments[] = {
    {ASSIGNMENT(0x1C12, "RxPDO assignment")},
    {ASSIGNMENT(0x1C13, "TxPDO assignment")},
};
/* clang-format on */

const bg_dictionary bg_assignment_settings = {BG_OBJECTS(assignments)};

const bg_dictionary *bg_profile_settings(uint32_t device_type) {
    static const struct {
        uint16_t profile;
        bg_dictionary settings;
    } profiles[] = {{404, {BG_OBJECTS(analog)}},
                    {406, {BG_OBJECTS(encoder)}},
                    {410, {BG_OBJECTS(inclinometer)}}};
    for (size_t i = 0; i < sizeof profiles / sizeof *profiles; i++) {
        if (profiles[i].profile == (device_type & UINT16_MAX))
            return &profiles[i].settings;
    }
    return NULL;
}
