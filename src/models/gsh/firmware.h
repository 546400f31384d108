/* The GSH-S as firmware: its values, its hardware, and the hooks that its dictionary names. */
#ifndef BG_MODELS_GSH_FIRMWARE_H
#define BG_MODELS_GSH_FIRMWARE_H

#include "busgauge/device/canopen.h"
#include "models/gsh/gsh.h"

/* For bg_port.sense. GSH_A and GSH_B give the cable drawn out, in nanometres. */
enum {
    GSH_SENSE_FAULTS = GSH_ELEMENTS /* bits of 4001h that the hardware raises */
};

enum {
    GSH_BIT_TIMINGS = 8
};

/* Bit/s for each value of 2100h, then 0. */
extern const uint32_t bg_gsh_bitrates[GSH_BIT_TIMINGS + 1];

/* The value of 2100h for a bit rate, or GSH_BIT_TIMINGS if there is none. */
uint8_t bg_gsh_bit_timing(uint32_t bitrate);

typedef struct bg_gsh_pdo {
    uint32_t mapping[2];
    uint16_t inhibit_100us, event_timer_ms;
    uint8_t transmission;
} bg_gsh_pdo;

/* A setting that takes a new value directly, or once both of a pair of objects hold it. */
typedef struct bg_gsh_paired {
    uint8_t value, pair[2];
} bg_gsh_paired;

typedef struct bg_gsh_data {
    /* How the unit left the factory; fill this in before it starts. */
    struct {
        uint32_t serial, range_10mm;
        uint8_t node_id, bit_timing;
    } factory;

    uint32_t sync_cob_id, serial;
    uint16_t heartbeat_ms, serial_halves[2];
    bg_gsh_pdo pdo[GSH_PDO_COUNT];
    bg_gsh_paired node_id, bit_timing;
    uint8_t error_behaviour, error_code, announced_error_code, auto_start;

    uint32_t range_10mm, step_nm;
    int32_t preset[GSH_ELEMENTS];
    int64_t preset_place_nm[GSH_ELEMENTS];
    uint32_t position[GSH_ELEMENTS];
    uint16_t position16[GSH_ELEMENTS], complement16[GSH_ELEMENTS];
} bg_gsh_data;

extern const bg_canopen_firmware bg_gsh_firmware, bg_gsh_half_firmware;

bg_abort bg_gsh_write_store(bg_device *device, const bg_write *write);
bg_abort bg_gsh_write_heartbeat(bg_device *device, const bg_write *write);
bg_abort bg_gsh_write_pdo_parameter(bg_device *device, const bg_write *write);
bg_abort bg_gsh_write_mapping(bg_device *device, const bg_write *write);
bg_abort bg_gsh_write_pair(bg_device *device, const bg_write *write);
bg_abort bg_gsh_write_address(bg_device *device, const bg_write *write);
bg_abort bg_gsh_write_serial(bg_device *device, const bg_write *write);
bg_abort bg_gsh_write_preset(bg_device *device, const bg_write *write);

#endif
