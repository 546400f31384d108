/* Other makers' devices on a segment: a software ESC with a given EEPROM image and, unless that
 * asks for device emulation, a firmware that follows the master's states and answers from a script.
 *
 *     bg_segment *segment = bg_segment_create(0, NULL);      or bg_segment_of(rig.link)
 *     ecat_script drive = {.answer = replay};
 *     ecat_script_insert(&drive, segment, 0, image, size);
 *     bg_link *link = bg_segment_attach(segment, NULL);
 */
#ifndef BG_TESTS_ECAT_SCRIPT_H
#define BG_TESTS_ECAT_SCRIPT_H

#include "sim/ethercat/segment.h"

typedef struct ecat_script ecat_script;

struct ecat_script {
    bg_esc_chip chip;
    /* Optional. Puts a whole mailbox message into the zeroed `reply` and returns true, or false for
     * none. Once the master has read that, it is called with a NULL `request` for any further one.
     */
    bool (*answer)(ecat_script *script, const uint8_t *request, uint8_t *reply, size_t capacity);
    /* Optional. The AL status code with which to refuse a state, or 0. */
    uint16_t (*refuse)(ecat_script *script, unsigned state);
    uint64_t state_change_ns; /* how long each takes */
    void *context;

    /* Set by ecat_script_insert(). Write inputs and read outputs with bg_esc_pdi_write() and
     * _read(). */
    bg_esc *esc;
    /* Private. */
    uint64_t state_due_ns;
    unsigned wanted;
    bool unread;
    uint8_t reply[BG_DATAGRAM_MAX_DATA];
};

/* Wires it in with `upstream` devices before it, and powers it on. `script` must stay in place. */
void ecat_script_insert(ecat_script *script, bg_segment *segment, size_t upstream,
                        const uint8_t *sii, size_t size);

#endif
