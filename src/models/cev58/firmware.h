/* The CEV58 as firmware: its values, its hardware, and the hooks that its dictionary names. */
#ifndef BG_MODELS_CEV58_FIRMWARE_H
#define BG_MODELS_CEV58_FIRMWARE_H

#include "busgauge/device/coe.h"
#include "device/profile/encoder_rotary.h"
#include "models/cev58/cev58.h"

/* The code disk and the multi-turn gearing. */
enum {
    CEV58_RESOLUTION = 8192,
    CEV58_REVOLUTIONS = 4096
};

/* For bg_port.sense. Clockwise, seen from the flange, is positive. */
enum {
    /* Steps of the code disk. At power-on only the part that the code can show means anything;
     * from then on it counts without end. */
    CEV58_SENSE_COUNT,
    CEV58_SENSE_ANGLE, /* within a revolution, in 2^-32 of one: for the incremental tracks */
    CEV58_SENSE_SPEED, /* millionths of a revolution a second */
    CEV58_SENSE_FAULTS
};

/* Bits of CEV58_SENSE_FAULTS. */
enum {
    CEV58_SCANNING_FAULT = 1,
    CEV58_EEPROM_FAULT = 2,
    CEV58_TEMPERATURE_FAULT = 4
};

/* As written. None of them counts before "save". */
typedef struct bg_cev58_parameters {
    uint32_t steps_per_revolution, range;
    uint32_t tr_range, tr_numerator, tr_denominator, tr_additional;
    uint32_t pulses;
    uint16_t mode, direction, tr_direction, speed_unit, phase, k0_condition;
} bg_cev58_parameters;

/* What the encoder stores unasked. */
typedef struct bg_cev58_memory {
    int64_t count; /* where the shaft was a short while ago */
    uint32_t preset, offset, k0_angle, operating_time_6min;
} bg_cev58_memory;

typedef struct bg_cev58_data {
    uint32_t factory_serial; /* fill this in before it starts */

    uint32_t serial;
    bg_coe_sync sync;
    uint16_t assigned_pdo;
    uint8_t assigned_count;

    bg_cev58_parameters written;
    bg_cev58_memory memory;

    /* In force. */
    bg_gear gear;
    bg_quadrature tracks;
    uint16_t speed_unit, operating_status;

    int64_t count_bias; /* from CEV58_SENSE_COUNT to the count that the gear takes */
    uint64_t operating_time_due_ns;
    uint32_t position, single_turn, multi_turn, time_stamp_ns;
    int16_t speed;
    uint16_t alarms, announced_alarms, warnings;
    bool store_failed;
} bg_cev58_data;

extern const bg_coe_firmware bg_cev58_firmware, bg_cev58_single_firmware,
    bg_cev58_incremental_firmware;

bg_abort bg_cev58_write_save(bg_device *device, const bg_write *write);
bg_abort bg_cev58_write_restore(bg_device *device, const bg_write *write);
bg_abort bg_cev58_write_ds406(bg_device *device, const bg_write *write);
bg_abort bg_cev58_write_tr(bg_device *device, const bg_write *write);
bg_abort bg_cev58_write_preset(bg_device *device, const bg_write *write);
bg_abort bg_cev58_write_preset_k0(bg_device *device, const bg_write *write);

#endif
