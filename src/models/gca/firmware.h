/* The firmware of a Baumer GCA cable transducer. Sections (§) are those of its CANopen manual. */
#ifndef BG_MODELS_GCA_FIRMWARE_H
#define BG_MODELS_GCA_FIRMWARE_H

#include "busgauge/device.h"
#include "models/gca/objects.h"

/* The four products; each is bit (1 << variant) of the dictionary. */
typedef enum bg_gca_variant {
    BG_GCA_PLAIN,
    BG_GCA_INCLINOMETER,
    BG_GCA_REDUNDANT,
    BG_GCA_REDUNDANT_INCLINOMETER,
    BG_GCA_VARIANTS
} bg_gca_variant;

/* Elements of bg_port.sense. Add 1 to any but the first for channel 2. */
enum {
    BG_GCA_SENSE_FAULTS = 0,     /* BG_GCA_FAULT_* */
    BG_GCA_SENSE_LENGTH = 2,     /* nm, within ±BG_GCA_SENSE_LIMIT */
    BG_GCA_SENSE_SPEED = 4,      /* nm/s, likewise */
    BG_GCA_SENSE_ANGLE = 6,      /* millionths of a degree, within ±180° */
    BG_GCA_SENSE_TEMPERATURE = 8 /* °C */
};

#define BG_GCA_SENSE_LIMIT INT64_C(1000000000000)

enum {
    BG_GCA_FAULT_WIRE = 0x01,
    BG_GCA_FAULT_LENGTH_SENSOR = 0x02,
    BG_GCA_FAULT_GENERIC = 0x04,
    BG_GCA_FAULT_CAN_OVERRUN = 0x08,
    BG_GCA_FAULT_INCLINOMETER = 0x10
};

/* How this unit left the factory. Fill it in before bg_canopen_start(). */
typedef struct bg_gca_hardware {
    int64_t full_scale_nm;
    uint32_t serial;
    bg_can_address address;
    bool potentiometer; /* else Hall effect */
} bg_gca_hardware;

typedef struct bg_gca_tpdo {
    uint32_t cob_id, mapping[8];
    uint16_t inhibit_100us, event_ms;
    uint8_t transmission, mapped;
} bg_gca_tpdo;

typedef struct bg_gca_data {
    bg_gca_hardware hardware;

    /* Communication. */
    uint32_t errors[8], sync_cob_id, emcy_cob_id, serial, startup;
    bg_gca_tpdo tpdo[2];
    uint16_t heartbeat_ms;
    uint8_t error_register, error_count, error_behaviour[3], bit_rate_index, node_id;
    char name[12];

    /* Settings. */
    int64_t offset_nm[BG_GCA_CHANNELS];
    int32_t preset[BG_GCA_CHANNELS];
    uint32_t position_step_nm, speed_step_nm_s, total_range, customer;
    uint16_t operating, slope_resolution_mdeg, angle_cutoff_100mhz;
    uint8_t reversed[BG_GCA_CHANNELS], reverses_about_zero;
    uint8_t length_filter_percent, speed_filter_percent, rotation_axis;

    /* Process values. */
    bg_slope_axis axis[BG_GCA_CHANNELS];
    int32_t raw[BG_GCA_CHANNELS], position[BG_GCA_CHANNELS], inverse[BG_GCA_CHANNELS];
    int32_t speed[BG_GCA_CHANNELS], inverse_slope[BG_GCA_CHANNELS];
    uint16_t position_16[BG_GCA_CHANNELS], alarms;
    int16_t speed_16[BG_GCA_CHANNELS], temperature[BG_GCA_CHANNELS];
    /* Zero, or whatever else never changes, but a mapped entry needs a place. */
    uint32_t dummy_32;
    uint16_t dummy_16, version;
    uint8_t dummy_8;

    /* What no object shows. */
    int64_t sensed_nm[BG_GCA_CHANNELS], length_nm[BG_GCA_CHANNELS], speed_nm_s[BG_GCA_CHANNELS];
    int32_t angle_udeg[BG_GCA_CHANNELS];
    uint64_t next_cycle_ns;
    uint8_t faults; /* BG_GCA_FAULT_*, as last reported */
    bool length_settled, angle_settled;
} bg_gca_data;

extern const bg_dictionary bg_gca_dictionaries[BG_GCA_VARIANTS];
extern const bg_canopen_firmware bg_gca_firmwares[BG_GCA_VARIANTS];

/* In bit/s, by the value of 3000h, and then a 0. */
extern const uint32_t bg_gca_bitrates[];

enum {
    BG_GCA_BIT_RATE_COUNT = 9,
    BG_GCA_WITH_INCLINOMETER = 1 << BG_GCA_INCLINOMETER | 1 << BG_GCA_REDUNDANT_INCLINOMETER,
    BG_GCA_WITH_CHANNEL_2 = 1 << BG_GCA_REDUNDANT | 1 << BG_GCA_REDUNDANT_INCLINOMETER
};

/* The dictionary's write hooks. */
bg_abort bg_gca_write_storage(bg_device *device, const bg_write *write);
bg_abort bg_gca_write_heartbeat(bg_device *device, const bg_write *write);
bg_abort bg_gca_write_tpdo(bg_device *device, const bg_write *write);
bg_abort bg_gca_write_operating(bg_device *device, const bg_write *write);
bg_abort bg_gca_write_direction(bg_device *device, const bg_write *write);
bg_abort bg_gca_write_preset(bg_device *device, const bg_write *write);
bg_abort bg_gca_write_scaling(bg_device *device, const bg_write *write);
bg_abort bg_gca_write_resolution(bg_device *device, const bg_write *write);
bg_abort bg_gca_write_slope(bg_device *device, const bg_write *write);

#endif
