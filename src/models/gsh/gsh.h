/* Gefran GSH-S draw-wire sensor: its objects, and what the parts of this model share. */
#ifndef BG_MODELS_GSH_GSH_H
#define BG_MODELS_GSH_GSH_H

#include "busgauge/device/dictionary.h"

enum {
    GSH_DEVICE_TYPE = 0x00080196,
    GSH_VENDOR = 0x93,
    GSH_PRODUCT = 0x67,
    GSH_PDO_COUNT = 2,
    GSH_ERROR_BYTE = 7, /* of each PDO; no mapping entry names it */
    GSH_RANGE_UNIT_NM = 10000000,
    GSH_DEFAULT_RANGE = 800
};

enum {
    GSH_NODE_ID_A = 0x20F0,
    GSH_NODE_ID_B = 0x20F1,
    GSH_BIT_TIMING_A = 0x20F2,
    GSH_BIT_TIMING_B = 0x20F3,
    GSH_BIT_TIMING = 0x2100,
    GSH_NODE_ID = 0x2101,
    GSH_BIT_TIMING_ALIAS = 0x3000,
    GSH_NODE_ID_ALIAS = 0x3001,
    GSH_ERROR_BEHAVIOUR = 0x4000,
    GSH_ERROR_CODE = 0x4001,
    GSH_AUTO_START = 0x5000,
    GSH_SERIAL_NUMBER = 0x599A,
    GSH_PRESET_PLACES = 0xFF00
};

/* The sensing elements. Only the half-redundant version has both in one node. */
enum {
    GSH_A,
    GSH_B,
    GSH_ELEMENTS
};

/* The forms of the position in 6020h. Each is the sub-index for element A; B's is the next. */
enum {
    GSH_SIGNED32 = 1,
    GSH_UNSIGNED32 = 3,
    GSH_SIGNED16 = 5,
    GSH_SIGNED16_COMPLEMENT = 7,
    GSH_UNSIGNED16 = 9,
    GSH_UNSIGNED16_COMPLEMENT = 11,
    GSH_LAST_FORM = 12
};

/* Bits of 4001h. */
enum {
    GSH_GENERIC_ERROR = 0x01,
    GSH_UNDER_STROKE = 0x02,
    GSH_OVER_STROKE = 0x04
};

/* Variants of the dictionary. Each node of the redundant version is a single one. */
enum {
    GSH_SINGLE = 1,
    GSH_HALF_REDUNDANT = 2
};

extern const bg_dictionary bg_gsh_dictionary, bg_gsh_half_dictionary;
extern const struct bg_driver bg_gsh_driver;
extern const struct bg_checks bg_gsh_checks;
extern const struct bg_twin_model bg_gsh_twin, bg_gsh_half_twin, bg_gsh_dual_twin;

#endif
