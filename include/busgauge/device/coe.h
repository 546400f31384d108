/* An EtherCAT device with inputs only, which speaks CANopen over EtherCAT (CoE).
 *
 * The stack reaches the slave controller (ESC) through bg_port.esc_read and esc_write alone. It
 * serves 1001h, 1010h, 1011h, 10F0h:1, 10F8h, 1A00h-1BFFh and 1C13h wherever the dictionary gives
 * them a place; each may also be constant. 1000h, 1018h, 1C00h and 1C13h are required. SyncManager
 * 2 is listed and unused. Masters then ask for 1C12h:0, so that reads as 0 even if it is left out.
 *
 * A mapping entry can be written only while sub-index 0 is 0; an entry of 1C13h at any time in
 * PREOP. A complete access does this by itself. */
#ifndef BUSGAUGE_DEVICE_COE_H
#define BUSGAUGE_DEVICE_COE_H

#include "busgauge/device/firmware.h"

#ifdef __cplusplus
extern "C" {
#endif

/* States, as in the AL status register. */
typedef enum bg_al_state {
    BG_AL_INIT = 1,
    BG_AL_PREOP = 2,
    BG_AL_BOOT = 3,
    BG_AL_SAFEOP = 4,
    BG_AL_OP = 8
} bg_al_state;

/* When the inputs are latched (bg_firmware.latch) and handed to the ESC, as in 1C33h:1. */
typedef enum bg_sync_type {
    BG_SYNC_FREE_RUN = 0x00, /* as the next, and after each bg_firmware.process */
    BG_SYNC_SM = 0x01,       /* each time that the master has read them */
    BG_SYNC_DC_SYNC0 = 0x02, /* at each pulse of the distributed clock */
    BG_SYNC_DC_SYNC1 = 0x03,
    BG_SYNC_SM_EVENT = 0x22 /* another code for BG_SYNC_SM */
} bg_sync_type;

/* The values behind 1C33h and 10F1h:2. Devices number them differently, so make this a member of
 * your data struct and point the entries that you have at it with BG_AT. */
typedef struct bg_coe_sync {
    /* The time between the last two reads, while `measure` has bit 0; with DC, the period. */
    uint32_t cycle_ns;
    uint32_t minimum_cycle_ns; /* yours, by its default; a shorter SYNC0 period is refused */
    /* With DC, the period. Without, a master may announce its cycle here, and only then can a
     * missing read be noticed. */
    uint32_t sync0_cycle_ns;
    uint16_t type;        /* bg_sync_type; the stack sets the DC ones while the ESC has SYNC on */
    uint16_t measure;     /* "get cycle time"; writing bit 1 resets the times and counters */
    uint16_t missed;      /* cycles in OP without a read */
    uint16_t too_small;   /* reads that came sooner than `minimum_cycle_ns` */
    uint16_t error_limit; /* 10F1h:2: more missed than served cycles end OP; 0 is no limit */
    uint8_t error;        /* a cycle was missed, and served ones have not made up for it yet */
} bg_coe_sync;

enum {
    BG_COE_MAILBOX_SIZE = 128,
    BG_COE_MAX_TRANSFER = 512, /* bytes in one download, or in one complete upload */
    BG_COE_MAX_MAPPED = 32,    /* entries in all assigned PDOs */
    BG_COE_MAX_INPUTS = 128,   /* bytes */
    BG_COE_MAX_EMERGENCIES = 8
};

typedef struct bg_coe bg_coe;

typedef struct bg_coe_firmware {
    bg_firmware common;
    const char *group; /* for the SII, such as "Encoders"; the name there is 1008h's default */
    /* BG_COE_SYNC_AT, or leave it out for a device that runs free. */
    uint16_t sync_place;
    /* The inputs follow SYNC0 or SYNC1 if the master turns them on. Else the pulses are ignored. */
    bool distributed_clocks;
    /* A refused SAFEOP or OP also sends emergency A000h or A001h, and a later success code 0. */
    bool transition_emergencies;
    /* A value of the wrong length is refused with 06070010h, whether too long or too short. */
    bool one_length_abort;
    /* PDOs from this index on carry each entry with its highest byte first; 0 is none. */
    uint16_t first_big_endian_pdo;
    /* How long a mailbox service takes in SAFEOP and OP; see bg_coe.serving. */
    uint32_t service_ns;
    /* Optional. May change the packed inputs just before the ESC gets them. */
    void (*finish_inputs)(bg_coe *node, uint8_t *bytes, size_t size);
    /* Optional. After each change of bg_coe.state. */
    void (*state_changed)(bg_coe *node);
} bg_coe_firmware;

#define BG_COE_SYNC_AT(data_type, member) .sync_place = (uint16_t)(offsetof(data_type, member) + 1)

struct bg_coe {
    bg_device device;
    uint8_t state; /* bg_al_state; read only */
    /* Read only. An answer is held back, by `service_ns` or bg_device.busy_until_ns. The inputs are
     * renewed when this begins and when it ends, and not at all before `busy_until_ns`. */
    bool serving;
    /* Private. */
    bool failed, transition_failed;
    uint16_t event_mask;
    uint64_t op_due_ns; /* while OP waits for the first SYNC pulse */
    uint64_t timestamp_origin_ns;
    struct bg_coe_cycle {
        uint64_t last_read_ns, missed_due_ns, pulse_due_ns, period_ns;
        uint16_t pulse_event; /* the AL event that the inputs follow, or 0 */
        uint16_t chosen_type, backlog;
        bool pulsing, was_read;
    } cycle;
    struct bg_coe_inputs {
        uint32_t big_endian; /* a bit for each of `mapped` */
        uint8_t count, size, first_byte;
        bool stale;
        bg_mapped mapped[BG_COE_MAX_MAPPED];
    } inputs;
    struct bg_coe_mailbox {
        uint64_t ready_ns;
        uint8_t stage, counter, request_counter, repeat_bit;
        bool has_delivered, repeating;
        uint8_t outgoing[BG_COE_MAILBOX_SIZE], delivered[BG_COE_MAILBOX_SIZE];
    } mailbox;
    struct bg_coe_emergencies {
        uint8_t first, count, error_register;
        uint8_t queue[BG_COE_MAX_EMERGENCIES][8];
    } emergencies;
    struct bg_coe_list {
        uint16_t next_object, fragments;
        uint8_t type;
    } list;
    struct bg_coe_transfer {
        bg_ref ref;
        size_t size, done;
        uint16_t index;
        uint8_t subindex, direction, toggle;
        bool complete;
        uint8_t bytes[BG_COE_MAX_TRANSFER];
    } transfer;
};

/* Powers the device on. `firmware`, `data` and `port` must outlive `node`. Members of `data` that
 * the dictionary does not name are left as they are. */
void bg_coe_start(bg_coe *node, const bg_coe_firmware *firmware, void *data, const bg_port *port,
                  uint64_t now_ns);

/* Does what is due. Call it whenever the ESC raises its interrupt line, and at the time that it
 * returns, which may be BG_NEVER. Calling early is harmless, so polling works too. */
uint64_t bg_coe_process(bg_coe *node, uint64_t now_ns);

/* Sets 1001h and queues an emergency. `detail` is five bytes or NULL. They wait through INIT; if
 * the queue is full, the oldest gives way. */
void bg_coe_emergency(bg_coe *node, uint16_t code, uint8_t error_register, const uint8_t *detail);

/* Leaves SAFEOP or OP for a lower `state` because of a local error, with an AL status `code`. */
void bg_coe_fail(bg_coe *node, bg_al_state state, uint16_t code);

/* Has the inputs latched and handed over in this or the next pass, whatever the sync type. */
void bg_coe_renew_inputs(bg_coe *node);

/* The distributed clock, from the ESC: nanoseconds since 2000 once a master has set it. */
uint64_t bg_coe_system_time_ns(const bg_coe *node);

/* Pulses the ESC's latch `input`, whose edges it stamps at 09B0h (input 0) or 09C0h (input 1). The
 * pulse begins after `delay_ns`. Needs bg_port.esc_pulse_latch. */
void bg_coe_pulse_latch(const bg_coe *node, unsigned input, uint32_t delay_ns, uint32_t width_ns);

/* Whether the RUN LED is lit: off in INIT, blinking in PREOP, a single flash in SAFEOP, on in OP.
 */
bool bg_coe_run_led(const bg_coe *node, uint64_t now_ns);

#ifdef __cplusplus
}
#endif

#endif
