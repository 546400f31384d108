/* TR-Electronic CEV58 rotary encoder: its objects, and what the parts of this model share. */
#ifndef BG_MODELS_CEV58_CEV58_H
#define BG_MODELS_CEV58_CEV58_H

#include "busgauge/device/dictionary.h"

enum {
    CEV58_VENDOR = 0x509,
    /* The high half of 1000h. */
    CEV58_TYPE_SINGLE_TURN = 1,
    CEV58_TYPE_MULTI_TURN = 2
};

enum {
    CEV58_FIRST_BIG_ENDIAN_PDO = 0x1A10,
    CEV58_MODE = 0x2000,
    CEV58_TR_DIRECTION = 0x2001,
    CEV58_TR_RANGE = 0x2002,
    CEV58_TR_NUMERATOR = 0x2003,
    CEV58_TR_DENOMINATOR = 0x2004,
    CEV58_SPEED_UNIT = 0x2005,
    CEV58_TR_ADDITIONAL = 0x2006,
    CEV58_PHASE = 0x2400,
    CEV58_PULSES = 0x2401,
    CEV58_K0_CONDITION = 0x2402,
    CEV58_PRESET_K0 = 0x2403,
    CEV58_INPUT = 0x3101,
    CEV58_MEMORY = 0xFF00
};

/* Sub-indexes of 3101h. */
enum {
    CEV58_SINGLE_TURN = 1,
    CEV58_MULTI_TURN = 2,
    CEV58_TIME_STAMP = 3
};

/* Values of 2000h. */
enum {
    CEV58_DS406_MODE = 0,
    CEV58_TR_MODE = 1
};

/* Values of 2005h. */
enum {
    CEV58_FEWEST_BITS = 8, /* steps/ms at a resolution of this many bits */
    CEV58_MOST_BITS = 18,
    CEV58_STEPS_PER_MS = 100, /* scaled steps; the next three are per 10, 100 and 1000 ms */
    CEV58_STEPS_PER_SECOND = 103,
    CEV58_RPM = 200,
    CEV58_RPS = 201
};

/* Bits of 6503h and 6505h, beside the profile's own. */
enum {
    CEV58_EEPROM_ALARM = 0x1000,
    CEV58_SPEED_WARNING = 0x0001,
    CEV58_TEMPERATURE_WARNING = 0x1000
};

/* Variants of the dictionary. */
enum {
    CEV58_MULTI = 1,
    CEV58_SINGLE = 2,
    CEV58_INCREMENTAL = 4
};

extern const bg_dictionary bg_cev58_dictionary, bg_cev58_single_dictionary,
    bg_cev58_incremental_dictionary;
extern const struct bg_driver bg_cev58_driver;
extern const struct bg_checks bg_cev58_checks;
extern const struct bg_twin_model bg_cev58_twin, bg_cev58_single_twin, bg_cev58_incremental_twin;

#endif
