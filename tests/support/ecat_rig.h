/* A plain EtherCAT master for tests of twins: a datagram a frame, in virtual time. It shares no
 * code with the product's master. Devices are known by position, from 1. Whatever a test does not
 * ask about (a lost frame, a missing answer) fails the test. */
#ifndef BG_TESTS_ECAT_RIG_H
#define BG_TESTS_ECAT_RIG_H

#include "core/ethercat.h"
#include "core/time.h"
#include "sim/sim.h"

typedef struct ecat_emergency {
    unsigned position;
    uint16_t code;
    uint8_t error_register, detail[5];
} ecat_emergency;

typedef struct ecat_rig {
    bg_sim *sim;
    bg_link *link;
    uint64_t now_ns; /* moves only in ecat_rig_wait() and while an answer is awaited */
    /* Private. */
    ecat_emergency emergencies[32];
    size_t emergency_count;
} ecat_rig;

/* `twins` as after "sim:". `settings` may be NULL, for the built-in models. */
void ecat_rig_open(ecat_rig *rig, const char *twins, const bg_sim_settings *settings);
void ecat_rig_close(ecat_rig *rig);
void ecat_rig_wait(ecat_rig *rig, uint64_t duration_ns);

/* Such as "set 1 position 2" or "power 1 cycle". It must succeed. */
void ecat_rig_command(ecat_rig *rig, const char *command);

/* Sends `data` and replaces it with the reply's. Returns the working counter. */
unsigned ecat_rig_datagram(ecat_rig *rig, bg_ecat_command command, uint32_t address, void *data,
                           size_t size);

/* A register of up to 8 bytes. */
uint64_t ecat_rig_peek(ecat_rig *rig, unsigned position, uint16_t address, size_t size);
void ecat_rig_poke(ecat_rig *rig, unsigned position, uint16_t address, size_t size, uint64_t value);

/* Two words of the EEPROM. */
uint32_t ecat_rig_sii(ecat_rig *rig, unsigned position, unsigned word);

/* Disables a SyncManager, sets it up, and enables it unless `length` is 0. */
void ecat_rig_set_sm(ecat_rig *rig, unsigned position, unsigned number, unsigned start,
                     unsigned length, unsigned control);

/* Writes AL control, with an acknowledge, and sets nothing up. Returns the AL status code. */
uint16_t ecat_rig_request(ecat_rig *rig, unsigned position, unsigned state);

/* Goes to `state` step by step, setting up the mailbox from the SII and the inputs from 1C13h.
 * Returns the AL status code of the step that was refused, or 0. */
uint16_t ecat_rig_enter(ecat_rig *rig, unsigned position, bg_al_state state);

/* Turns SYNC0 on, with the first pulse one period from now. Call it in PREOP. */
void ecat_rig_start_sync0(ecat_rig *rig, unsigned position, uint32_t period_ns);

/* One read of the inputs, as a cycle makes it; returns their size. A device that is synchronous
 * with its SyncManager gives what it latched after the read before. */
size_t ecat_rig_inputs(ecat_rig *rig, unsigned position, uint8_t *bytes, size_t capacity);

/* Add to a sub-index of 0 or 1 for complete access. */
#define ECAT_COMPLETE 0x100U

/* SDO transfers of any size. Each returns the abort code. */
bg_abort ecat_rig_upload(ecat_rig *rig, unsigned position, uint16_t index, unsigned subindex,
                         void *bytes, size_t capacity, size_t *size);
bg_abort ecat_rig_download(ecat_rig *rig, unsigned position, uint16_t index, unsigned subindex,
                           const void *bytes, size_t size);

/* The same for numbers. A read must succeed. */
uint64_t ecat_rig_get(ecat_rig *rig, unsigned position, uint16_t index, uint8_t subindex);
float ecat_rig_get_float(ecat_rig *rig, unsigned position, uint16_t index, uint8_t subindex);
bg_abort ecat_rig_set(ecat_rig *rig, unsigned position, uint16_t index, uint8_t subindex,
                      size_t size, uint64_t value);
bg_abort ecat_rig_set_float(ecat_rig *rig, unsigned position, uint16_t index, uint8_t subindex,
                            float value);

/* Takes the device's oldest emergency, whether it came during an SDO or waits in the mailbox. */
bool ecat_rig_emergency(ecat_rig *rig, unsigned position, ecat_emergency *emergency);

/* The mailbox itself: BG_COE_MAILBOX_SIZE bytes. False if it is full, or empty. */
bool ecat_rig_post(ecat_rig *rig, unsigned position, const uint8_t *mailbox);
bool ecat_rig_fetch(ecat_rig *rig, unsigned position, uint8_t *mailbox);

#endif
