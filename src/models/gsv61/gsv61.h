/* ME GSV-61, firmware 3.49: a six-channel bridge amplifier on EtherCAT. The K6D55ri force-torque
 * sensor has one inside. */
#ifndef BG_MODELS_GSV61_GSV61_H
#define BG_MODELS_GSV61_GSV61_H

#include "busgauge/device/coe.h"
#include "models/gsv/firmware.h"

enum {
    BG_GSV61_PRODUCT = 0x00060001,
    BG_GSV61_MAPPING_ENTRIES = 18,
    BG_GSV61_SHORTEST_PERIOD_US = 833, /* 1200 samples/s */
    BG_GSV61_LONGEST_PERIOD_US = 1000000,
    BG_GSV61_CALCULATION_NS = 120000 /* 1C33h:6 */
};

/* 10F1h:1. */
typedef enum bg_gsv61_reaction {
    BG_GSV61_REACT_IN_PDO = 1,
    BG_GSV61_REACT_DISABLE_INPUTS = 2,
    BG_GSV61_REACT_LEAVE_OP = 3
} bg_gsv61_reaction;

typedef struct bg_gsv61_mapping {
    uint32_t entries[BG_GSV61_MAPPING_ENTRIES];
    uint8_t count;
} bg_gsv61_mapping;

typedef struct bg_gsv61 {
    bg_gsv gsv;
    bg_gsv61_mapping mapping;
    bg_coe_sync sync;
    uint64_t timestamp_ns;
    uint32_t checksum, error_reaction;
    bool inputs_disabled;

    /* For 1011h:4. */
    bg_gsv_settings power_on_settings;
    bg_gsv61_mapping power_on_mapping;
} bg_gsv61;

extern const bg_dictionary bg_gsv61_dictionary, bg_k6d55_dictionary;
extern const bg_coe_firmware bg_gsv61_firmware, bg_k6d55_firmware;
extern const struct bg_twin_model bg_gsv61_twin, bg_k6d55_twin;

/* Write hooks. */
bg_abort bg_gsv61_write_restore(bg_device *device, const bg_write *write);
bg_abort bg_gsv61_write_sync(bg_device *device, const bg_write *write);
bg_abort bg_gsv61_write_slot_info(bg_device *device, const bg_write *write);
bg_abort bg_gsv61_write_basic(bg_device *device, const bg_write *write);
bg_abort bg_gsv61_write_extended(bg_device *device, const bg_write *write);
bg_abort bg_gsv61_write_sensitivity(bg_device *device, const bg_write *write);
bg_abort bg_gsv61_write_range(bg_device *device, const bg_write *write);

#endif
