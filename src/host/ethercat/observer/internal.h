/* The EtherCAT observer's state, and what its files ask of each other. */
#ifndef BG_HOST_ETHERCAT_OBSERVER_INTERNAL_H
#define BG_HOST_ETHERCAT_OBSERVER_INTERNAL_H

#include "core/ethercat.h"
#include "formats/sii_read.h"
#include "host/ethercat/coe_monitor.h"
#include "host/overhear.h"

/* A mailbox request that has had no answer for so long never will. */
#define BG_SEEN_ANSWER_NS (3 * BG_SECOND)

enum {
    BG_SEEN_MAX_DEVICES = 4096,
    BG_SEEN_MAX_WINDOWS = 512,
    BG_SEEN_REQUESTS = 64,         /* frames that may await their replies; 2^n */
    BG_SEEN_CYCLIC_REQUESTS = 256, /* more, for our own master's cycle; 2^n */
    BG_SEEN_BUDGET = 8 * 1048576,  /* bytes for all SII images and names together */
    BG_SEEN_SII_REGISTERS = BG_ESC_SII_DATA - BG_ESC_SII_CONTROL
};

typedef struct bg_ecat_observer bg_ecat_observer;

/* The parts of an EEPROM that a master has read. */
typedef struct bg_seen_sii {
    uint8_t *image, *known; /* a byte of each for each byte; what is not known is 0 */
    size_t size, known_count;
    uint8_t registers[BG_SEEN_SII_REGISTERS]; /* control and address */
    bool reading, busy, reads_8_bytes;
} bg_seen_sii;

/* Where one of a device's packets lies in its memory. */
typedef struct bg_seen_inputs {
    uint16_t start;
    uint32_t bits;
} bg_seen_inputs;

typedef struct bg_seen_device {
    bg_ecat_observer *observer;
    bg_member *member;

    /* Each cycle looks at these. */
    bool disturbed;      /* a mailbox service is under way that may spoil its inputs */
    bool settling;       /* one has ended, and its inputs have not been read since */
    uint64_t settled_ns; /* inputs that are read before this may still be spoilt */
    uint64_t fed_ns;

    /* Under our own master (note.h). */
    uint8_t fed_cycle, spacing; /* of the inputs that were last taken; 0 once that has passed */
    uint8_t owed_note; /* of inputs with a wrong working counter, until they are read again */
    uint64_t owed_ns;

    uint16_t station;
    bool has_station;
    uint8_t state, requested; /* AL states; 0 if unknown */
    bool doubted;             /* somebody has left SAFEOP and OP, and it may be this one */
    bool silent;              /* it does not answer to its address */
    bool cut_off;             /* the line has been too short to hold it, since it last answered */
    bool assumed;             /* its place in the process image is a guess from its model */
    uint16_t told_code;
    uint8_t sms[BG_SII_MAX_SMS][BG_SM_SIZE];
    uint8_t fmmus[BG_SII_MAX_FMMUS][BG_FMMU_SIZE];

    bg_seen_sii sii;
    bg_coe_monitor coe;
    uint64_t asked_ns;
    bool writing; /* a write that matters awaits its answer */
    bg_listed_entry *entries;
    size_t entry_count;

    bg_seen_inputs inputs[BG_SII_MAX_SMS]; /* by packet */
    char obstacle[160];                    /* why some of its inputs are left out, or "" */
} bg_seen_device;

/* A packet within a datagram. */
typedef struct bg_seen_slot {
    bg_seen_device *device;
    uint32_t bit_offset, bits;
    uint16_t packet;
} bg_seen_slot;

/* A logical datagram that a master sends again and again. */
typedef struct bg_seen_window {
    uint32_t address;
    uint16_t size;
    uint8_t command;
    bool outdated;

    bg_seen_slot *slots;
    size_t slot_count;
    uint16_t full_count;     /* the working counter if every device does its part */
    uint16_t expected_count; /* the same without the parts that are known to be off */
    uint16_t reader_count;
    uint16_t tried_count; /* the highest for which a layout has been guessed at */
    bool troubled;

    uint32_t signature; /* of the last frame that had it */
    bool numbered;      /* the master's indexes differ from one such frame to the next */
    uint64_t frame_number, time_ns;
} bg_seen_window;

typedef struct bg_seen_request {
    uint32_t signature;
    uint64_t time_ns;
    bool answered;
    bool marked;   /* as a reply is, so it may be one that nobody answered */
    uint16_t size; /* of `datagrams`; 0 if it has no process data */
    uint16_t position_field;
    uint8_t datagrams[BG_ECAT_MAX_FRAME];
} bg_seen_request;

/* The reply at hand. */
typedef struct bg_seen_frame {
    uint32_t signature;
    uint64_t time_ns; /* of its request, if that was seen */
    const uint8_t *datagrams;
    const uint8_t *sent; /* the request's, or NULL */
    bool priming;        /* our own master only has the devices sample */
    bool own, cyclic;    /* it is our own master's; one of its cycle */
} bg_seen_frame;

/* Our own master's reads of the image that have come back. */
typedef struct bg_seen_cycle {
    bool noted; /* its requests have been seen to carry notes */
    bool priming, primed;
    uint8_t number;
    uint64_t read_ns, earlier_read_ns;
} bg_seen_cycle;

struct bg_ecat_observer {
    bg_master master;
    bg_seen_device *devices[BG_SEEN_MAX_DEVICES + 1]; /* by position */
    unsigned last_position;
    unsigned count;                     /* that frames pass; 0 if unknown */
    uint16_t positions[UINT16_MAX + 1]; /* by station address or alias */
    size_t spent;                       /* of BG_SEEN_BUDGET */

    uint32_t census; /* the last broadcast read of AL status, while it has no news */
    bool mapped;     /* an FMMU has been seen */
    bool blind;      /* a write has gone to a station whose position is unknown */
    bool reading;    /* as the network was when the windows were made */
    bool outdated;   /* all windows are */
    bool one_way;    /* the last reply came without its request */
    bool told_unmapped;

    bg_seen_window windows[BG_SEEN_MAX_WINDOWS];
    size_t window_count, next_window;
    bg_seen_request requests[BG_SEEN_REQUESTS];
    bg_seen_request cyclic_requests[BG_SEEN_CYCLIC_REQUESTS]; /* by serial number */
    bg_seen_cycle cycle;
    uint64_t frame_number, search_ends_ns;
    uint64_t wrong_counts;
};

static inline bool bg_seen_is_running(const bg_seen_device *device) {
    return (device->state == BG_AL_SAFEOP || device->state == BG_AL_OP) && !device->doubted &&
           !device->silent;
}

static inline bool bg_seen_is_mailbox(const uint8_t *sm) {
    return sm[BG_SM_ACTIVATE] & BG_SM_ENABLE &&
           (sm[BG_SM_CONTROL] & BG_SM_MODE_MASK) == BG_SM_MAILBOX;
}

/* devices.c: addresses, registers and states ------------------------------------------------- */

/* Finds or adds the device at a position, from 1. NULL if there is no room. */
bg_seen_device *bg_seen_device_at(bg_ecat_observer *self, unsigned position);
/* Takes a datagram of a reply that is not logical. */
void bg_seen_take_physical(bg_ecat_observer *self, const bg_datagram *datagram);
/* Takes one of a request: a mailbox write counts though its reply may get lost. */
void bg_seen_take_offer(bg_ecat_observer *self, const bg_datagram *datagram);
/* Copies what a datagram has of the registers from `start` on. False if it has none. */
bool bg_seen_copy_registers(uint8_t *registers, unsigned start, size_t size,
                            const bg_datagram *datagram);
void bg_seen_set_state(bg_seen_device *device, unsigned state);
/* Like realloc(), within the budget; the new part is zeroed. */
void *bg_seen_grow(bg_ecat_observer *self, void *memory, size_t size, size_t new_size);

/* sii.c -------------------------------------------------------------------------------------- */

void bg_seen_take_sii(bg_seen_device *device, const bg_datagram *datagram, bool writes);
/* The device's own, or that of a like device if more of that has been read. */
const bg_seen_sii *bg_seen_best_sii(const bg_seen_device *device);
bool bg_seen_sii_knows(const bg_seen_sii *seen, size_t at, size_t size);
/* As bg_sii_string(), but "" for one that has not been read. */
const char *bg_seen_sii_string(const bg_seen_sii *seen, const bg_sii *sii, unsigned number,
                               char text[BG_NAME_SIZE]);

/* objects.c: the mailbox --------------------------------------------------------------------- */

void bg_seen_take_request(bg_seen_device *device, const uint8_t *message, size_t size);
void bg_seen_take_answer(bg_seen_device *device, const uint8_t *message, size_t size);
/* Takes a message to or from a station whose position is unknown. */
void bg_seen_take_stray(bg_ecat_observer *self, const bg_datagram *datagram);
/* Stops waiting for an answer, and forgets the messages so far. */
void bg_seen_close_mailbox(bg_seen_device *device);
/* As SDO information gave it, or NULL. */
const bg_listed_entry *bg_seen_entry(const bg_seen_device *device, uint16_t index,
                                     uint8_t subindex);

/* layout.c ----------------------------------------------------------------------------------- */

void bg_seen_map(bg_seen_device *device, bg_plan *plan);
/* For a capture that begins in mid-run: places the models that the user named in the datagram, if
 * they fit it in just one way. */
bool bg_seen_assume_image(bg_ecat_observer *self, const bg_datagram *datagram);

/* image.c: process data ---------------------------------------------------------------------- */

void bg_seen_feed(const bg_seen_slot *slot, const uint8_t *data, uint64_t time_ns,
                  bg_status at_best);
void bg_seen_take_logical(bg_ecat_observer *self, const bg_datagram *datagram,
                          const bg_seen_frame *frame);
/* Takes a logical datagram of a request. `own` is for our own master's. */
void bg_seen_take_poll(bg_ecat_observer *self, const bg_datagram *datagram, uint64_t time_ns,
                       bool own);

/* notes.c: our own master's process data ----------------------------------------------------- */

/* `bytes` is a well-formed frame, with `reader` at its first datagram. */
bool bg_seen_is_own_frame(const uint8_t *bytes, bg_ecat_reader reader);
/* Whether a request of that cycle, with this note, is for the device's next sample. */
bool bg_seen_note_asks(const bg_seen_device *device, unsigned note, uint8_t cycle_number);
/* Takes just the inputs that the master took. False if it has left no notes to go by. */
bool bg_seen_follow_notes(bg_ecat_observer *self, const bg_seen_window *window,
                          const bg_datagram *datagram, const bg_seen_frame *frame);

#endif
