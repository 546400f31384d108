/* A linear position sensor on CANopen (CiA 406); docs/porting.md walks through it. */
#ifndef SENSOR_H
#define SENSOR_H

#include <busgauge/device.h>

/* What bg_port.sense gives. */
enum {
    SENSOR_LENGTH_UM,
    SENSOR_MAGNET_LOST /* 0 or 1 */
};

typedef struct sensor_values {
    uint32_t serial_number; /* fill this in before it starts */

    /* Communication. */
    uint32_t bitrate;
    uint16_t heartbeat_ms, event_timer_ms;
    uint8_t node_id, error_register, transmission;

    /* The profile. */
    int32_t position_um, preset_um, offset_um;
    uint16_t alarms;
} sensor_values;

extern const bg_canopen_firmware sensor_firmware;

#endif
