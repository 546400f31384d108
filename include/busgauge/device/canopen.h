/* A CANopen device (CiA 301, CiA 305).
 *
 * The dictionary decides which services exist. The stack serves 1001h, 1003h, 1005h, 1010h, 1011h,
 * 1014h, 1015h, 1017h, 1018h, 1029h, 1800h-1803h, 1A00h-1A03h and 1F80h wherever it finds them. */
#ifndef BUSGAUGE_DEVICE_CANOPEN_H
#define BUSGAUGE_DEVICE_CANOPEN_H

#include "busgauge/device/firmware.h"

#ifdef __cplusplus
extern "C" {
#endif

/* NMT states, as the heartbeat sends them. */
typedef enum bg_nmt_state {
    BG_NMT_INITIALISING = 0x00,
    BG_NMT_STOPPED = 0x04,
    BG_NMT_OPERATIONAL = 0x05,
    BG_NMT_PRE_OPERATIONAL = 0x7F
} bg_nmt_state;

/* What an error does to the NMT state, as in 1029h. */
typedef enum bg_error_behaviour {
    BG_ON_ERROR_PRE_OPERATIONAL = 0,
    BG_ON_ERROR_NO_CHANGE = 1,
    BG_ON_ERROR_STOP = 2
} bg_error_behaviour;

/* A node with this ID is silent but for LSS. */
#define BG_NODE_UNCONFIGURED 0xFF

typedef struct bg_can_address {
    uint32_t bitrate; /* bit/s */
    uint8_t node_id;
} bg_can_address;

typedef struct bg_canopen bg_canopen;

/* The layer setting services. A device that has them names bg_lss_serve here. */
typedef struct bg_lss_options {
    void (*serve)(bg_canopen *node, const bg_can_frame *frame);
    uint16_t bit_timings; /* bit n: index n of the CiA table is supported; 5 is 100 kbit/s */
    bool only_when_stopped;
    bool answers_mode; /* the answer to a selective switch carries a 1, as in CiA DSP-305 1.0 */
    /* "Store configuration": put the address where `address` will find it, and save that. */
    bool (*store)(bg_canopen *node, bg_can_address address);
} bg_lss_options;

typedef struct bg_canopen_firmware {
    bg_firmware common;
    /* Required. The node ID and bit rate to use after power-on or a node reset; the stored values
     * are loaded. What LSS has configured since power-on goes before it. */
    bg_can_address (*address)(const bg_canopen *node);
    /* Optional. Whether to go operational unasked. Without it, bit 3 of 1F80h decides. */
    bool (*self_starts)(const bg_canopen *node);
    /* Optional. Before a reset of the node or of communication loads any value. */
    void (*before_reset)(bg_canopen *node, bool whole_node);
    /* Optional. May change TPDO `number` (from 0) just before it is sent; length 0 cancels it. */
    void (*finish_pdo)(bg_canopen *node, unsigned number, bg_can_frame *frame);
    bg_lss_options lss;
} bg_canopen_firmware;

enum {
    BG_MAX_TPDOS = 4,
    BG_MAX_TPDO_ENTRIES = 16,
    BG_MAX_SDO_DOWNLOAD = 64 /* bytes; an upload may have any length */
};

/* Private: the state of each service. Small members come first, where short instructions reach. */
typedef struct bg_sdo_server {
    uint8_t phase, toggle;
    bool sized;
    bg_can_frame answer;
    bg_ref ref;
    uint32_t address, size, done;
    uint64_t due_ns;
    uint8_t buffer[BG_MAX_SDO_DOWNLOAD + 8];
} bg_sdo_server;

typedef struct bg_tpdo {
    uint8_t number, mode, transmission, sync_start, syncs_left, entry_count;
    bool triggered;
    uint16_t id, event_timer_ms, inhibit_100us;
    uint64_t timer_due_ns, inhibited_until_ns, last_data;
    bg_mapped entries[BG_MAX_TPDO_ENTRIES];
} bg_tpdo;

typedef struct bg_emcy_producer {
    bool waiting, communication_error;
    uint8_t device_errors;
    bg_can_frame frame;
    uint64_t inhibited_until_ns;
} bg_emcy_producer;

typedef struct bg_lss_slave {
    bool configuring, silent, node_id_unstored, bitrate_unstored;
    uint8_t select_step, identify_step, fastscan_step;
    uint32_t switch_delay_ticks;
    bg_can_address pending;
    uint64_t due_ns;
} bg_lss_slave;

struct bg_canopen {
    bg_device device;
    uint8_t state;    /* bg_nmt_state; read only */
    uint32_t bitrate; /* in use; read only */
    /* Private. */
    uint16_t heartbeat_ms, sync_id, tpdo_count;
    uint64_t due_ns, heartbeat_due_ns;
    bg_lss_slave lss;
    bg_emcy_producer emcy;
    bg_sdo_server sdo;
    bg_tpdo tpdos[BG_MAX_TPDOS];
};

/* Powers the device on. `firmware`, `data` and `port` must outlive `node`. Members of `data` that
 * the dictionary does not name are left as they are. */
void bg_canopen_start(bg_canopen *node, const bg_canopen_firmware *firmware, void *data,
                      const bg_port *port, uint64_t now_ns);

/* Takes any frame from the bus. Call bg_canopen_process() after one or several. */
void bg_canopen_receive(bg_canopen *node, const bg_can_frame *frame, uint64_t now_ns);

/* Does what is due. Returns when to call it next, or BG_NEVER. Calling early is harmless. */
uint64_t bg_canopen_process(bg_canopen *node, uint64_t now_ns);

/* Sets 1001h, adds a non-zero `code` to 1003h and sends an EMCY. `detail` is five bytes or NULL.
 * While the node may not send (stopped, or within 1015h), the newest EMCY waits. */
void bg_canopen_emergency(bg_canopen *node, uint16_t code, uint8_t error_register,
                          const uint8_t *detail);

/* Changes the NMT state as an error asks. */
void bg_canopen_react(bg_canopen *node, bg_error_behaviour behaviour);

/* Reports a fault of the CAN controller, such as an overrun (8110h): an EMCY with `code`, the
 * communication bit in 1001h, and the behaviour in 1029h:1. Code 0 ends it. */
void bg_canopen_communication_error(bg_canopen *node, uint16_t code);

/* Sends event-driven TPDO `number` (from 0) as soon as its inhibit time allows. */
void bg_canopen_trigger_pdo(bg_canopen *node, unsigned number);

/* Takes up communication objects that were changed other than by bg_device_apply(). A mapping
 * entry of 0 is passed over. */
void bg_canopen_refresh(bg_canopen *node);

/* For bg_lss_options.serve; only the stack calls it. */
void bg_lss_serve(bg_canopen *node, const bg_can_frame *frame);

#ifdef __cplusplus
}
#endif

#endif
