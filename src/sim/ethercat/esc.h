/* An EtherCAT slave controller (ESC) in software. It has two sides: the wire, and the process data
 * interface (PDI) through which firmware sees it. docs/ethercat-device.md says what is modelled. */
#ifndef BG_SIM_ETHERCAT_ESC_H
#define BG_SIM_ETHERCAT_ESC_H

#include "core/ethercat.h"
#include "core/time.h"

enum {
    BG_ESC_MAX_UNITS = 8,         /* FMMUs, and SyncManagers */
    BG_ESC_PLAIN_MEMORY = 0x0F00, /* digital outputs and user RAM come before the process RAM */
    BG_ESC_MEMORY_SIZE = BG_ESC_RAM + 8 * 1024,
    BG_ESC_LATCHES = 2
};

typedef enum bg_esc_clock_kind {
    BG_CLOCK_FULL,
    BG_CLOCK_RECEIVE_TIMES, /* as in simple terminals: it claims DC, and has nothing from 0910h on
                             */
    BG_CLOCK_NONE
} bg_esc_clock_kind;

/* Which chip it is. All zero is one with 8 FMMUs, 8 SyncManagers and 64-bit clocks. */
typedef struct bg_esc_chip {
    uint8_t fmmu_count, sm_count;
    bg_esc_clock_kind clock;
    bool sii_reads_4_bytes;
    uint32_t sii_busy_ns; /* how long an EEPROM command takes */
    double drift_ppm;     /* of its crystal */
} bg_esc_chip;

/* Bits of bg_esc.changes: what the segment has to take up. */
enum {
    BG_ESC_INTERRUPT = 0x01, /* an event that the firmware has unmasked */
    BG_ESC_NEW_STATION = 0x02,
    BG_ESC_NEW_MAPPING = 0x04,
    BG_ESC_NEW_LOOP = 0x08,
    BG_ESC_SOONER = 0x10 /* bg_esc_next_interrupt_ns() may have come closer */
};

typedef struct bg_esc_sm {
    uint16_t start, end; /* both 0 while it is disabled */
    uint16_t stride;     /* between its three buffers; 0 if it has one */
    uint8_t control;
    uint8_t newest, reading, writing; /* buffers */
    bool read_open, write_open;       /* an access has begun at the first byte */
    bool full, locked;
} bg_esc_sm;

typedef struct bg_esc_fmmu {
    uint64_t start, end; /* logical bytes */
    uint16_t physical;
    uint8_t start_bit, end_bit, physical_bit, type;
    bool whole_bytes;
} bg_esc_fmmu;

typedef struct bg_esc_clock {
    /* Local time is anchor_local_ns + fraction_ns at anchor_ns, and gains `gain` on true time. */
    uint64_t anchor_ns, anchor_local_ns;
    double fraction_ns, gain;
    /* The control loop: when it last ran, and the error's growth since `window_ns`. */
    uint64_t steered_ns, window_ns;
    double residue_ns, growth_ns;
    bool steering;
    uint64_t sync_ns[2];                 /* the next pulses, in system time, or BG_NEVER */
    uint64_t edge_ns[BG_ESC_LATCHES][2]; /* edges to come, in true time, or BG_NEVER */
} bg_esc_clock;

typedef struct bg_esc {
    uint64_t now_ns;
    uint64_t next_ns; /* nothing happens by itself before this */
    uint32_t events, event_mask;
    uint8_t changes;
    uint8_t sm_limit, fmmu_limit; /* how many of the next two are worth a look */
    bg_esc_sm sms[BG_ESC_MAX_UNITS];
    bg_esc_fmmu fmmus[BG_ESC_MAX_UNITS];
    /* Set by the segment: how long after its start a frame reaches port 0, and is back at port 1
     * (0 if that is closed). */
    uint32_t arrival_ns, return_ns;
    bg_esc_clock clock;
    uint64_t sync_due_ns, watchdog_due_ns, sii_due_ns;
    bg_esc_chip chip;
    uint8_t *sii; /* the EEPROM, which outlasts a reset */
    size_t sii_size;
    uint8_t memory[BG_ESC_MEMORY_SIZE];
} bg_esc;

/* Power-on. `chip`, `sii` and `sii_size` are kept, and must be set. */
void bg_esc_reset(bg_esc *esc, uint64_t now_ns);

/* Shows which ports have a link. Returns whether frames go on through port 1. */
bool bg_esc_set_links(bg_esc *esc, bool upstream, bool downstream);

void bg_esc_catch_up(bg_esc *esc);

/* Sets the time for the accesses that follow. */
static inline void bg_esc_advance(bg_esc *esc, uint64_t now_ns) {
    esc->now_ns = now_ns;
    if (now_ns >= esc->next_ns)
        bg_esc_catch_up(esc);
}

/* When it will next raise an unmasked event by itself, or BG_NEVER. */
static inline uint64_t bg_esc_next_interrupt_ns(const bg_esc *esc) {
    return bg_earlier(esc->event_mask & (BG_AL_EVENT_SYNC0 | BG_AL_EVENT_SYNC1) ? esc->sync_due_ns
                                                                                : BG_NEVER,
                      esc->event_mask & BG_AL_EVENT_WATCHDOG ? esc->watchdog_due_ns : BG_NEVER);
}

/* The wire's side ---------------------------------------------------------------------------- */

/* A range of addresses, looked up once for all the devices that a datagram reaches. */
typedef struct bg_esc_span {
    const struct bg_esc_register *first, *last; /* the registers in it; `last` is one past */
    unsigned start, end;
} bg_esc_span;

bg_esc_span bg_esc_span_of(unsigned address, size_t size);

/* Each says whether any byte was served, so that the working counter goes up. */
bool bg_esc_read(bg_esc *esc, const bg_esc_span *span, uint8_t *bytes);
bool bg_esc_write(bg_esc *esc, const bg_esc_span *span, const uint8_t *bytes);

/* A read that ORs into `bytes`, for a span that ends before the latch times. Each of our master's
 * frames has two of them for every device. */
bool bg_esc_merge_registers(bg_esc *esc, const bg_esc_span *span, uint8_t *bytes);

/* LRD, LWR or LRW. Returns what to add to the working counter. */
unsigned bg_esc_logical(bg_esc *esc, unsigned command, uint32_t address, uint8_t *data,
                        size_t size);

/* The firmware's side ------------------------------------------------------------------------ */

/* Bytes that a SyncManager refuses, or that do not exist, read as 0 and are not written. */
void bg_esc_pdi_read(bg_esc *esc, uint16_t address, uint8_t *bytes, size_t size);
void bg_esc_pdi_write(bg_esc *esc, uint16_t address, const uint8_t *bytes, size_t size);

void bg_esc_pulse_latch(bg_esc *esc, unsigned input, uint32_t delay_ns, uint32_t width_ns);

#endif
