/* The EtherCAT master's state, and what its files ask of each other.
 *
 * A function named …_step adds what its device has to do now to the round that is being collected
 * (exchange.h), or notes with bg_ecat_wake() when it will have something. */
#ifndef BG_HOST_ETHERCAT_SEGMENT_H
#define BG_HOST_ETHERCAT_SEGMENT_H

#include "formats/sii_read.h"
#include "host/ethercat/exchange.h"
#include "host/ethercat/information.h"
#include "host/ethercat/topology.h"
#include "support/hints.h"

enum {
    BG_ECAT_MAX_DEVICES = 4096,
    BG_ECAT_STATUS_SIZE = BG_ESC_AL_CODE + 2 - BG_ESC_AL_STATUS,
    /* Bytes of one device; they and its AL status fit in a frame. */
    BG_ECAT_MAX_INPUTS = BG_ECAT_MAX_DATA - BG_DATAGRAM_OVERHEAD - BG_ECAT_STATUS_SIZE,
    BG_ECAT_MAX_SII = 65536, /* bytes that are read of one EEPROM */
    BG_ECAT_FIRST_STATION = 0x1001,
    BG_ECAT_FLIGHTS = 2048 /* frames of process data that may be on their way; 2^n */
};

/* SYNC0 comes ahead of the cycle's frame by half a period, and at most by this. */
#define BG_ECAT_LONGEST_SHIFT_NS (4 * BG_MS)

/* A frame that has not come back after this long is taken to be gone for good. */
#define BG_ECAT_FRAME_LIFE_NS (100 * BG_MS)

typedef struct bg_ecat_segment bg_ecat_segment;

/* The way up, in order. */
typedef enum bg_ecat_stage {
    BG_STAGE_ADDRESS,
    BG_STAGE_TO_INIT,
    BG_STAGE_CLEAR,
    BG_STAGE_EEPROM,
    BG_STAGE_MAILBOX,
    BG_STAGE_TO_PREOP,
    BG_STAGE_PARKED, /* it refused PREOP, and will be asked again */
    BG_STAGE_BACK_TO_PREOP,
    BG_STAGE_UNMAP,
    BG_STAGE_IDLE, /* in PREOP, until there is something to read from it */
    BG_STAGE_MAP,
    BG_STAGE_CLOCK,
    BG_STAGE_TO_SAFEOP,
    BG_STAGE_TO_OP,
    BG_STAGE_RUNNING
} bg_ecat_stage;

typedef enum bg_ecat_fetch {
    BG_FETCH_DONE,
    BG_FETCH_SEIZE,
    BG_FETCH_COMMAND,
    BG_FETCH_RESULT,
    BG_FETCH_HAND_BACK
} bg_ecat_fetch;

typedef struct bg_ecat_eeprom {
    uint8_t *image; /* what was not read is 0 */
    size_t size;
    bg_ecat_fetch fetch;
    bool in_full;       /* strings and PDOs too */
    bool forced;        /* the access right is still being forced */
    bool failed;        /* the device could not read it */
    size_t at, end;     /* what is being read, in bytes */
    size_t category_at; /* the header that is being read or comes next; 0 before the first */
    unsigned categories, errors;
    uint64_t due_ns, commanded_ns;
} bg_ecat_eeprom;

typedef enum bg_ecat_repeat {
    BG_REPEAT_NONE,
    BG_REPEAT_TO_ASK,
    BG_REPEAT_ASKED
} bg_ecat_repeat;

typedef struct bg_ecat_mailbox {
    bg_sii_sm out, in;
    bg_coe_request request; /* `bytes` is NULL where there is no mailbox */
    bool to_write;          /* the request has yet to be taken */
    bool offered;           /* a write of it has gone out, so a message may be its answer */
    bool to_drain;          /* an answer to an earlier request may be waiting */
    bool full, to_poll;     /* a message is waiting; one may be */
    uint8_t counter;
    bg_ecat_repeat repeat;
    uint8_t repeat_bit;
    bool repeated;      /* the next message may be the last one again */
    uint64_t prints[4]; /* of the last messages, the newest first; 0 for one with no counter */
    uint64_t since_ns, due_ns;
    uint64_t pause_ns, resume_ns; /* after a read that fails, growing with each */
} bg_ecat_mailbox;

typedef struct bg_ecat_coe {
    bg_coe_sdo sdo;                 /* under way if it has a transfer */
    bg_coe_information information; /* under way if it has a listing */
    bg_listing *wanted;             /* the user's */
    bg_listing names;               /* of the mapped entries */
    uint64_t deadline_ns;
    bool heard; /* it has sent a message */
    bool mute;  /* it never does, whatever its SII says */
} bg_ecat_coe;

typedef struct bg_ecat_clock {
    bool read;         /* its times are those of the last latch */
    bool present;      /* it has a system time */
    bool aligned;      /* to the segment's */
    bool to_write;     /* its offset and delay */
    bool used;         /* it samples on SYNC0 */
    uint64_t local_ns; /* at the last latch */
    uint64_t offset_ns, start_ns;
    uint32_t delay_ns;
    unsigned late_starts;
} bg_ecat_clock;

/* The sizes of a device's process data, by SyncManager. */
typedef struct bg_ecat_layout {
    uint16_t sizes[BG_SII_MAX_SMS];
    uint16_t from_coe; /* a bit each */
    uint32_t input_size;
    bool has_outputs;
} bg_ecat_layout;

/* What a position keeps while its devices come and go. */
typedef struct bg_ecat_place {
    bg_ecat_segment *segment;
    unsigned position; /* from 1 */
    bg_member *member; /* NULL until the first device here has been introduced */
    uint32_t logical, logical_size;
    uint64_t reset_ns, pause_ns;
} bg_ecat_place;

typedef struct bg_ecat_device {
    bg_ecat_place place;

    /* Each cycle looks at these. Cycles count from 1. */
    uint64_t next_cycle;     /* the first whose inputs are wanted; UINT64_MAX for none */
    uint64_t doubtful_until; /* the last cycle that a mailbox service may have disturbed */
    uint64_t doubtful_ns;    /* until then, a service that we are not following may disturb */
    uint64_t divider;        /* it is fed every so many cycles */
    uint8_t note;            /* for a cycle that wants its inputs (note.h) */
    bool in_image;
    bool to_verify; /* it shares a datagram whose working counter was wrong */
    bool to_check;  /* its address and state */
    bg_ecat_stage checked_stage;
    uint64_t verified_cycle;
    uint64_t doubted_ns;  /* when the cycle with that datagram was sent */
    uint64_t first_cycle; /* that brings what it has sampled since it joined the image */

    bg_ecat_stage stage;
    unsigned progress;      /* within the stage */
    uint64_t since_ns;      /* in the stage */
    uint64_t due_ns;        /* of its next step */
    uint64_t asked_ns;      /* when it took the request for a state */
    uint16_t al_status;     /* as last read */
    bool introduced;        /* to the network */
    bool refused;           /* it has been reported as not starting */
    uint16_t refusal_code;  /* 0 if it did not answer in time */
    unsigned refusal_state; /* what it refused, while that has yet to be reported */
    uint64_t retry_ns, retry_pause_ns;

    uint8_t fmmu_count, sm_count;
    uint16_t features;
    bool mirrors; /* it has no firmware: AL status follows AL control */
    bg_sii sii;
    bg_ecat_eeprom eeprom;
    bg_ecat_mailbox mailbox;
    bg_ecat_coe coe;
    bg_ecat_clock clock;
    bg_ecat_junction junction;
    bool links_read; /* in the search that is under way */
    bg_ecat_layout planned, mapped;
} bg_ecat_device;

typedef struct bg_ecat_slot {
    bg_ecat_device *device;
    uint16_t at, size; /* of its inputs in the frame */
} bg_ecat_slot;

/* Devices whose inputs lie side by side, and are read by one datagram. There is at least one. */
typedef struct bg_ecat_run {
    const bg_ecat_slot *slots, *slots_end;
    uint16_t at, counter_at; /* of the datagram and of its working counter, in the frame */
    uint16_t count;
} bg_ecat_run;

/* A frame of the cycle. */
typedef struct bg_ecat_part {
    bg_frame out; /* `frame`, as the link takes it */
    const bg_ecat_run *runs, *runs_end;
    uint16_t clock_at;     /* of the reference clock's time, or 0 */
    uint64_t read_ns;      /* when the last read that is known to have arrived was sent */
    uint64_t primed_cycle; /* the last whose priming read is known to have arrived */
    bool holding;
    bg_ecat_frame frame;
    uint8_t held[BG_ECAT_MAX_FRAME];
} bg_ecat_part;

typedef struct bg_ecat_flight {
    uint64_t sent_ns;
    uint64_t cycle;
    bg_ecat_part *part;
    unsigned serial; /* 0 unless its reply is awaited */
    bool priming;    /* it only has the devices sample for that cycle */
} bg_ecat_flight;

typedef struct bg_ecat_cycle {
    uint64_t period_ns; /* 0 until the first device is started */
    uint64_t due_ns;    /* of the next cycle */
    uint64_t lead_ns;   /* of a slow cycle's priming read; 0 for a fast cycle */
    uint64_t wake_ns;
    uint64_t number;   /* of the last one sent */
    uint64_t floor_ns; /* no sample may be dated earlier */
    bool primed;       /* the devices have been made to sample for the next cycle */
    bool outdated;     /* the image has to be laid out again */
    uint32_t next_logical;

    bg_ecat_part *parts, *parts_end; /* NULL while there is nothing to read */
    bg_ecat_run *runs;
    bg_ecat_slot *slots;

    /* Inputs that came with news of mail or of a changed state wait until that is looked into. */
    uint64_t held_cycle, held_ns;

    unsigned serial;
    uint64_t lost_frames, missed, jitter_sum_ns, jitter_max_ns;
    bg_ecat_flight flights[BG_ECAT_FLIGHTS];
} bg_ecat_cycle;

typedef enum bg_ecat_alignment {
    BG_ALIGN_NONE,
    BG_ALIGN_LATCH,
    BG_ALIGN_READ,
    BG_ALIGN_WRITE
} bg_ecat_alignment;

typedef struct bg_ecat_clocks {
    bg_ecat_alignment alignment;
    uint64_t latched_ns;
    bg_ecat_device *reference; /* NULL while there is none */
    uint64_t skew_ns;          /* system time less ours */
    uint64_t spread_ns;        /* when to spread the time next, if the cycle is slow */
} bg_ecat_clocks;

struct bg_ecat_segment {
    bg_master master;
    bool active;
    uint64_t start_limit_ns; /* when `starting` ends, whatever the devices do; 0 if it is not set */
    unsigned sought;         /* the node that `searching` waits for, or 0 for all */
    bool counted;            /* a frame has come back since the last survey began */
    bool stop_taken;         /* the devices have had the request for INIT */
    bg_ecat_census census;
    bg_ecat_device **devices; /* by position less 1; the first `count` are present */
    size_t count, place_count;
    size_t cursor; /* the device that comes first in the next round */

    uint64_t service_ns; /* when to look at the round or the devices again */
    uint64_t heard_ns;   /* when a frame last came back */
    uint64_t survey_ns;
    uint64_t deadline_ns;    /* of the search, or of the stop */
    uint64_t first_ready_ns; /* when there first was something to read; BG_NEVER until then */
    bool silent;             /* no frame comes back */
    bool ran;                /* some device has been read */

    bg_ecat_exchange exchange;
    bg_ecat_clocks clocks;
    bg_ecat_cycle cycle;
};

static inline uint64_t bg_ecat_now(const bg_ecat_segment *segment) {
    return segment->master.network->now_ns;
}

/* Has the devices looked at no later than `time_ns`. Returns whether that time has come. */
static inline bool bg_ecat_wake(bg_ecat_segment *segment, uint64_t time_ns) {
    if (time_ns <= bg_ecat_now(segment))
        return true;
    segment->service_ns = bg_earlier(segment->service_ns, time_ns);
    return false;
}

static inline uint16_t bg_ecat_station_of(const bg_ecat_device *device) {
    return (uint16_t)(BG_ECAT_FIRST_STATION + device->place.position - 1);
}

static inline bg_ecat_request bg_ecat_read(const bg_ecat_device *device, unsigned offset,
                                           size_t size) {
    return (bg_ecat_request){BG_ECAT_FPRD, bg_ecat_station(bg_ecat_station_of(device), offset),
                             size, NULL};
}

static inline bg_ecat_request bg_ecat_write(const bg_ecat_device *device, unsigned offset,
                                            const uint8_t *data, size_t size) {
    return (bg_ecat_request){BG_ECAT_FPWR, bg_ecat_station(bg_ecat_station_of(device), offset),
                             size, data};
}

/* AL status, up to the end of its code. */
static inline bg_ecat_request bg_ecat_read_status(const bg_ecat_device *device) {
    return bg_ecat_read(device, BG_ESC_AL_STATUS, BG_ECAT_STATUS_SIZE);
}

static inline uint16_t bg_ecat_code_of(const bg_datagram *status) {
    return bg_get_u16(status->data + BG_ESC_AL_CODE - BG_ESC_AL_STATUS);
}

static inline bool bg_ecat_device_ask(bg_ecat_device *device, const bg_ecat_request *requests,
                                      size_t count, bg_ecat_handler *handler) {
    return bg_ecat_ask(&device->place.segment->exchange, requests, count, handler, device);
}

/* A SyncManager's registers, to enable it. */
static inline void bg_ecat_put_sm(uint8_t *bytes, const bg_sii_sm *sm, uint16_t size) {
    bg_clear(bytes, BG_SM_SIZE);
    bg_put_u16(bytes + BG_SM_START, sm->area.start);
    bg_put_u16(bytes + BG_SM_LENGTH, size);
    bytes[BG_SM_CONTROL] = sm->control;
    bytes[BG_SM_ACTIVATE] = BG_SM_ENABLE;
}

/* watch.c: who is there ----------------------------------------------------------------------- */

void bg_ecat_census_changed(bg_ecat_segment *segment, bg_ecat_census census);

static inline bool bg_ecat_census_differs(const bg_ecat_segment *segment, bg_ecat_census census) {
    return census.count != segment->census.count || census.states != segment->census.states;
}

/* Returns whether it differs from the one before. */
static inline bool bg_ecat_take_census(bg_ecat_segment *segment, bg_ecat_census census) {
    bool changed = bg_ecat_census_differs(segment, census);
    segment->heard_ns = bg_ecat_now(segment);
    segment->counted = true;
    if (changed)
        bg_ecat_census_changed(segment, census);
    segment->census = census;
    return changed;
}

void bg_ecat_watch_segment(bg_ecat_segment *segment);
void bg_ecat_watch_step(bg_ecat_device *device);
/* Forgets the device, so that whatever is in its place is brought up afresh. */
void bg_ecat_reset(bg_ecat_device *device);
/* Resets the device, and returns false, unless it alone answered. */
bool bg_ecat_answered(bg_ecat_device *device, const bg_datagram *reply);
/* Frees what it holds. */
void bg_ecat_release(bg_ecat_device *device);

/* wiring.c: who is wired to whom -------------------------------------------------------------- */

/* A search that leads to reading does without, and is the quicker for it. */
static inline bool bg_ecat_wiring_is_due(const bg_ecat_device *device) {
    const bg_master *master = &device->place.segment->master;
    return master->searching && !master->network->means_to_read && !device->links_read;
}

void bg_ecat_wiring_step(bg_ecat_device *device);
/* The devices' junctions, with their results, to free(). NULL if memory ran out. */
bg_ecat_junction *bg_ecat_trace_segment(const bg_ecat_segment *segment);
/* At the end of a search: sets each member's `wiring`. */
void bg_ecat_tell_wiring(bg_ecat_segment *segment);

/* bring_up.c: the stages ---------------------------------------------------------------------- */

void bg_ecat_bring_up_step(bg_ecat_device *device);
void bg_ecat_enter(bg_ecat_device *device, bg_ecat_stage stage);
/* Tells the network of it, as far as its SII says. */
void bg_ecat_introduce(bg_ecat_device *device);
/* Whether there is something to read from it. */
bool bg_ecat_is_wanted(const bg_ecat_device *device);
/* Whether it is wanted, and has neither begun to run nor refused to. */
bool bg_ecat_is_starting(const bg_ecat_device *device);
/* The network has a new plan for it, or none. */
void bg_ecat_plan_changed(bg_ecat_device *device);

/* state.c: the state machine ------------------------------------------------------------------ */

/* For the stages named …TO_…. */
void bg_ecat_transition_step(bg_ecat_device *device);
void bg_ecat_note_status(bg_ecat_device *device, const uint8_t *al_status);
/* The state in which a running device is kept. */
bg_al_state bg_ecat_running_state(const bg_ecat_device *device);

/* refusal.c ----------------------------------------------------------------------------------- */

/* Tells the user of `refusal_state` and `refusal_code`. */
void bg_ecat_report_refusal(bg_ecat_device *device);
/* What to do about an AL status code. */
const char *bg_ecat_code_remedy(unsigned code);
/* Sets when a device that did not start is tried again. */
void bg_ecat_retry_later(bg_ecat_device *device);
/* Tells the user why the device is not read, and fails the start if no other is. */
BG_PRINTF(2) void bg_ecat_give_up(bg_ecat_device *device, const char *format, ...);

/* eeprom.c ------------------------------------------------------------------------------------ */

/* Starts to read what the bring-up needs, or the strings and PDOs too. */
void bg_ecat_fetch_eeprom(bg_ecat_device *device, bool in_full);
/* Whether the strings and PDOs are at hand; if not, they are fetched and the plan is made again. */
bool bg_ecat_need_eeprom(bg_ecat_device *device);
void bg_ecat_eeprom_step(bg_ecat_device *device);

/* mailbox.c and coe.c ------------------------------------------------------------------------- */

/* Takes its place from the SII. False if the device has none that can be used. */
bool bg_ecat_mailbox_open(bg_ecat_device *device);
/* Sends the CoE message in `mailbox.request`, in place of one that is not yet taken. */
void bg_ecat_mailbox_post(bg_ecat_device *device);
void bg_ecat_mailbox_step(bg_ecat_device *device, bool awaiting);

/* Looks through a reply that came late or twice for emergencies that only it has, and for
 * requests that it delivered. */
void bg_ecat_mailbox_salvage(bg_ecat_segment *segment, const bg_frame *reply);
/* Whether it is open, and the device in a state to serve it. */
bool bg_ecat_mailbox_works(const bg_ecat_device *device);

bool bg_ecat_has_coe(const bg_ecat_device *device);
void bg_ecat_coe_step(bg_ecat_device *device);
void bg_ecat_coe_receive(bg_ecat_device *device, const uint8_t *message, size_t size,
                         bool may_be_answer);
/* The device may be serving a request until `duration_ns` from now, though none is awaited. */
void bg_ecat_coe_doubt(bg_ecat_device *device, uint64_t duration_ns);
void bg_ecat_coe_cancel(bg_ecat_device *device);
void bg_ecat_coe_list(bg_ecat_device *device, bg_listing *listing);

/* mapping.c ----------------------------------------------------------------------------------- */

void bg_ecat_map(bg_ecat_device *device, bg_plan *plan);

/* clocks.c: distributed clocks ---------------------------------------------------------------- */

/* Measures the delays and sets the clocks that are not yet set; or starts that again. */
void bg_ecat_align_clocks(bg_ecat_segment *segment);
void bg_ecat_clocks_step(bg_ecat_segment *segment);
/* For BG_STAGE_CLOCK. */
void bg_ecat_sync_step(bg_ecat_device *device);
/* The device is gone, or has lost its time. */
void bg_ecat_clocks_forget(bg_ecat_device *device);
/* Keeps the cycle locked: a frame sent at `sent_ns` found the reference clock at `system_ns`. */
void bg_ecat_follow_clock(bg_ecat_segment *segment, uint64_t sent_ns, uint32_t system_ns);

/* image.c and cycle.c: process data ----------------------------------------------------------- */

/* For BG_STAGE_MAP: gives the inputs a logical address, and sets SyncManagers and FMMUs. */
void bg_ecat_map_step(bg_ecat_device *device);
void bg_ecat_set_in_image(bg_ecat_device *device, bool in_image);
void bg_ecat_lay_out(bg_ecat_segment *segment);
void bg_ecat_release_image(bg_ecat_cycle *cycle);

/* Settles the period, before a device is started. */
void bg_ecat_choose_period(bg_ecat_segment *segment);
/* From the next cycle on, its inputs become samples. */
void bg_ecat_start_feeding(bg_ecat_device *device);
/* The first cycle whose inputs are sure to be sampled after now. */
uint64_t bg_ecat_first_fresh_cycle(const bg_ecat_segment *segment);
void bg_ecat_run_cycle(bg_ecat_segment *segment);
void bg_ecat_receive_cycle(bg_ecat_segment *segment, const bg_frame *reply, unsigned serial);
void bg_ecat_feed_held(bg_ecat_segment *segment);
void bg_ecat_verify_step(bg_ecat_device *device);
uint64_t bg_ecat_lost_cyclic_frames(const bg_ecat_segment *segment);

#endif
