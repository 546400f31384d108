/* What the manuals of the ME GSV-6 and GSV-61 add to CiA 404. */
#ifndef BG_MODELS_GSV_OBJECTS_H
#define BG_MODELS_GSV_OBJECTS_H

#include "device/profile/analog.h"
#include "device/profile/six_axis.h"

#define BG_GSV_DEVICE_TYPE UINT32_C(0x80020194)

enum {
    BG_GSV_VENDOR = 0x270,
    BG_GSV_CHANNELS = 6,
    BG_GSV_SLOTS = 4
};

/* bg_dictionary.variant. */
enum {
    BG_GSV_PLAIN = 1,
    BG_GSV_FORCE_TORQUE = 2
};

enum {
    BG_GSV_SLOT_INFO = 0x2020,
    BG_GSV_SLOT_BASIC = 0x2021,    /* slot 1; the others follow */
    BG_GSV_SLOT_EXTENDED = 0x202B, /* the same; GSV-61 only, as are the next three */
    BG_GSV_SENSITIVITY = 0x2035,
    BG_GSV_RANGE = 0x2036,
    BG_GSV_RANGES = 0x2037,
    BG_GSV_ZERO = 0xFF00 /* internal */
};

/* Sub-indexes. */
enum {
    BG_GSV_INFO_ACTIVE = 1,
    BG_GSV_INFO_STORED = 2,
    BG_GSV_BASIC_TYPE = 17,
    BG_GSV_EXTENDED_UNITS = 2
};

/* 1011h. */
enum {
    BG_GSV_RESTORE_ALL = 1,
    BG_GSV_RESTORE_COMMUNICATION = 2,
    BG_GSV_RESTORE_APPLICATION = 3,
    BG_GSV_RESTORE_POWER_ON = 4
};

/* The sensor type: one of these in bits 0-7, and for BG_GSV_TYPE_SIZED the matrix's size. */
enum {
    BG_GSV_TYPE_STANDARD = 0,
    BG_GSV_TYPE_MATRIX_PLUS = 1,
    BG_GSV_TYPE_SIZED = 2,
    BG_GSV_TYPE_ROWS_SHIFT = 12,
    BG_GSV_TYPE_COLUMNS_SHIFT = 16
};

enum {
    BG_GSV_MODE_PEAK = 0x0A,      /* 6112h */
    BG_GSV_STATUS_TEDS = 0x20,    /* 6150h */
    BG_GSV_STATUS_CHANGED = 0x40, /* 6150h */
    BG_GSV_CLEAR_CHANGED = 0x08,  /* 6160h */
    BG_GSV_ERROR_GENERIC = 0x01,  /* 1001h */
    BG_GSV_ERROR_VOLTAGE = 0x04
};

#endif
