/* ME GSV-6 CAN, firmware 3.49: a six-channel bridge amplifier on CANopen. */
#ifndef BG_MODELS_GSV6_GSV6_H
#define BG_MODELS_GSV6_GSV6_H

#include "busgauge/device/canopen.h"
#include "models/gsv/firmware.h"

enum {
    BG_GSV6_PRODUCT = 0x00060000,
    BG_GSV6_FACTORY_NODE_ID = 0x40,
    BG_GSV6_PDOS = 3,
    BG_GSV6_MAPPING_ENTRIES = 7
};

enum {
    BG_GSV6_STATE = 0x1002,
    BG_GSV6_PROTOCOL = 0x2038,
    BG_GSV6_STORED_PROTOCOL = 0xFF01, /* internal */
    BG_GSV6_NODE_ID_RESTORED = 0xFF02 /* internal */
};

/* 1002h. */
enum {
    BG_GSV6_STATE_CHANNELS = 0x0007,
    BG_GSV6_STATE_SAVES_ZERO = 0x0008,
    BG_GSV6_STATE_PEAK = 0x0080,
    BG_GSV6_STATE_TEDS = 0x0200,
    BG_GSV6_STATE_SIX_AXIS = 0x0400
};

/* 611Ch:1. */
enum {
    BG_GSV6_TEDS_IGNORE = 0,
    BG_GSV6_TEDS_USE = 2
};

typedef enum bg_gsv6_protocol {
    BG_GSV6_CANOPEN,
    BG_GSV6_ME_BINARY
} bg_gsv6_protocol;

typedef struct bg_gsv6_pdo {
    uint32_t cob_id;
    uint32_t mapping[BG_GSV6_MAPPING_ENTRIES];
    uint8_t count;
} bg_gsv6_pdo;

typedef struct bg_gsv6 {
    bg_gsv gsv;

    /* Set over the serial port, or plugged in. */
    bg_can_address address;
    float teds_full_scale_n; /* what the TEDS on channel 1 says; 0 if there is none */
    bool protocol_given;     /* `given_protocol` is to replace the stored one */
    uint8_t given_protocol;
    bool node_id_given; /* the one in `address` is to replace a restored one */

    bg_gsv6_pdo pdos[BG_GSV6_PDOS];
    uint16_t heartbeat_ms, event_timer_ms;
    uint32_t state;
    int16_t field[BG_GSV_CHANNELS];
    uint8_t error_register, teds_control, protocol, node_id_restored;
    bool first_signature_seen;
} bg_gsv6;

extern const bg_dictionary bg_gsv6_dictionary, bg_gsv6_ft_dictionary;
extern const bg_canopen_firmware bg_gsv6_firmware, bg_gsv6_ft_firmware;
extern const struct bg_twin_model bg_gsv6_twin, bg_gsv6_ft_twin;

/* Write hooks. */
bg_abort bg_gsv6_write_restore(bg_device *device, const bg_write *write);
bg_abort bg_gsv6_write_heartbeat(bg_device *device, const bg_write *write);
bg_abort bg_gsv6_write_pdo(bg_device *device, const bg_write *write);
bg_abort bg_gsv6_write_slot_info(bg_device *device, const bg_write *write);
bg_abort bg_gsv6_write_slot(bg_device *device, const bg_write *write);
bg_abort bg_gsv6_write_protocol(bg_device *device, const bg_write *write);
bg_abort bg_gsv6_write_mode(bg_device *device, const bg_write *write);
bg_abort bg_gsv6_write_teds(bg_device *device, const bg_write *write);

#endif
