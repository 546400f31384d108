/* The ESC's register map, seen from the wire and from the PDI. */
#include <string.h>

#include "sim/ethercat/units.h"

enum {
    CHIP_TYPE = 0xB6, /* no maker's */
    TWO_MII_PORTS = 0x0F,
    OTHER_FEATURES = 0x00F0, /* as real chips have them: link detection and error handling */
    DEFAULT_WATCHDOG_DIVIDER = 2498,
    DEFAULT_WATCHDOG_TIME = 1000,
    WATCHDOG_TICK_NS = 40,
    ERROR_COUNTER_BYTES = 14,
    END_OF_SMS = BG_ESC_SM + BG_ESC_MAX_UNITS * BG_SM_SIZE,
    END_OF_CLOCK = 0x0A00
};

static bool emulates_device(const bg_esc *esc) {
    return esc->memory[BG_ESC_CONFIGURATION] & 1;
}

static bool store(bg_esc *esc, unsigned address, const uint8_t *bytes, size_t size) {
    memcpy(esc->memory + address, bytes, size);
    return true;
}

static bool write_station(bg_esc *esc, unsigned address, const uint8_t *bytes, size_t size) {
    esc->changes |= BG_ESC_NEW_STATION;
    return store(esc, address, bytes, size);
}

static bool write_dl_control(bg_esc *esc, unsigned address, const uint8_t *bytes, size_t size) {
    esc->changes |= BG_ESC_NEW_STATION | BG_ESC_NEW_LOOP;
    return store(esc, address, bytes, size);
}

/* With firmware behind it, the register is a mailbox: full until the firmware has read it. */
static bool write_al_control(bg_esc *esc, unsigned address, const uint8_t *bytes, size_t size) {
    if (emulates_device(esc))
        store(esc, address + BG_ESC_AL_STATUS - BG_ESC_AL_CONTROL, bytes, size);
    else if (esc->events & BG_AL_EVENT_CONTROL)
        return false;
    else
        bg_esc_raise(esc, BG_AL_EVENT_CONTROL);
    return store(esc, address, bytes, size);
}

static bool clear_counters(bg_esc *esc, unsigned address, const uint8_t *bytes, size_t size) {
    (void)bytes;
    memset(esc->memory + address, 0, size);
    return true;
}

void bg_esc_feed_watchdog(bg_esc *esc) {
    uint64_t period_ns = (bg_get_u16(esc->memory + BG_ESC_WATCHDOG_DIVIDER) + UINT64_C(2)) *
                         WATCHDOG_TICK_NS * bg_get_u16(esc->memory + BG_ESC_WATCHDOG_TIME);
    esc->memory[BG_ESC_WATCHDOG_STATUS] = 1;
    esc->watchdog_due_ns = period_ns ? esc->now_ns + period_ns : BG_NEVER;
    bg_esc_expect(esc, esc->watchdog_due_ns);
    if (esc->event_mask & BG_AL_EVENT_WATCHDOG)
        esc->changes |= BG_ESC_SOONER;
}

static bool write_watchdog_time(bg_esc *esc, unsigned address, const uint8_t *bytes, size_t size) {
    store(esc, address, bytes, size);
    if (esc->watchdog_due_ns != BG_NEVER || bg_get_u16(esc->memory + BG_ESC_WATCHDOG_TIME) == 0)
        bg_esc_feed_watchdog(esc);
    return true;
}

static void count_up(uint8_t *counter) {
    if (*counter < UINT8_MAX)
        ++*counter;
}

static void show_events(bg_esc *esc, unsigned address, size_t size) {
    (void)address, (void)size;
    bg_put_u32(esc->memory + BG_ESC_AL_EVENT, esc->events);
}

static void show_clock(bg_esc *esc, unsigned address, size_t size) {
    (void)address, (void)size;
    bg_esc_clock_show(esc, esc->now_ns + esc->arrival_ns);
}

/* What a register needs in order to exist. */
typedef enum need {
    ALWAYS,
    FMMU,
    SYNC_MANAGER,
    RECEIVE_TIMES,
    CLOCK
} need;

typedef struct bg_esc_register {
    uint16_t address, size;
    need need;
    bg_esc_writer *write; /* NULL if the wire may only read it */
    void (*show)(bg_esc *esc, unsigned address, size_t size); /* brings these bytes up to date */
} esc_register;

/* clang-format off */
static const esc_register registers[] = {
    {BG_ESC_TYPE,                10,  ALWAYS,        NULL,                       NULL},
    {BG_ESC_STATION,             2,   ALWAYS,        write_station,              NULL},
    {BG_ESC_ALIAS,               2,   ALWAYS,        NULL,                       NULL},
    {BG_ESC_DL_CONTROL,          4,   ALWAYS,        write_dl_control,           NULL},
    {BG_ESC_READ_WRITE_OFFSET,   2,   ALWAYS,        store,                      NULL},
    {BG_ESC_DL_STATUS,           2,   ALWAYS,        NULL,                       NULL},
    {BG_ESC_AL_CONTROL,          2,   ALWAYS,        write_al_control,           NULL},
    {BG_ESC_AL_STATUS,           6,   ALWAYS,        NULL,                       NULL},
    {BG_ESC_PDI_CONTROL,         2,   ALWAYS,        NULL,                       NULL},
    {BG_ESC_PDI_CONFIGURATION,   4,   ALWAYS,        NULL,                       NULL},
    {BG_ESC_EVENT_MASK,          2,   ALWAYS,        store,                      NULL},
    {BG_ESC_AL_EVENT_MASK,       4,   ALWAYS,        NULL,                       NULL},
    {BG_ESC_AL_EVENT,            4,   ALWAYS,        NULL,                       show_events},
    {BG_ESC_ERROR_COUNTERS,      ERROR_COUNTER_BYTES, ALWAYS, clear_counters,    NULL},
    {BG_ESC_LOST_LINKS,          4,   ALWAYS,        clear_counters,             NULL},
    {BG_ESC_WATCHDOG_DIVIDER,    2,   ALWAYS,        store,                      NULL},
    {BG_ESC_WATCHDOG_PDI_TIME,   2,   ALWAYS,        store,                      NULL},
    {BG_ESC_WATCHDOG_TIME,       2,   ALWAYS,        write_watchdog_time,        NULL},
    {BG_ESC_WATCHDOG_STATUS,     2,   ALWAYS,        NULL,                       NULL},
    {BG_ESC_WATCHDOG_COUNTER,    2,   ALWAYS,        clear_counters,             NULL},
    {BG_ESC_SII_OWNER,           16,  ALWAYS,        bg_esc_sii_write,           NULL},
    {BG_ESC_FMMU,                128, FMMU,          bg_esc_fmmu_write,          NULL},
    {BG_ESC_SM,                  64,  SYNC_MANAGER,  bg_esc_sm_write,            bg_esc_sm_show},
    {BG_ESC_DC_RECEIVE_TIME,     1,   RECEIVE_TIMES, bg_esc_clock_latch_ports,   NULL},
    {BG_ESC_DC_RECEIVE_TIME + 1, 15,  RECEIVE_TIMES, NULL,                       NULL},
    {BG_ESC_DC_SYSTEM_TIME,      8,   CLOCK,         bg_esc_clock_compare,       show_clock},
    {BG_ESC_DC_RECEIVE_TIME_64,  8,   CLOCK,         NULL,                       NULL},
    {BG_ESC_DC_OFFSET,           12,  CLOCK,         bg_esc_clock_write_setting, NULL},
    {BG_ESC_DC_DIFFERENCE,       4,   CLOCK,         NULL,                       NULL},
    {BG_ESC_DC_SPEED_START,      2,   CLOCK,         bg_esc_clock_write_setting, NULL},
    {BG_ESC_DC_SPEED_DIFFERENCE, 2,   CLOCK,         NULL,                       NULL},
    {BG_ESC_DC_FILTER_DEPTH,     2,   CLOCK,         store,                      NULL},
    {BG_ESC_DC_UNIT_CONTROL,     1,   CLOCK,         store,                      NULL},
    {BG_ESC_DC_ACTIVATION,       1,   CLOCK,         bg_esc_clock_activate,      NULL},
    {BG_ESC_DC_PULSE_LENGTH,     2,   CLOCK,         NULL,                       NULL},
    {BG_ESC_DC_SYNC0_STATUS,     2,   CLOCK,         NULL,                       show_clock},
    {BG_ESC_DC_START_TIME,       8,   CLOCK,         store,                      show_clock},
    {BG_ESC_DC_NEXT_SYNC1,       8,   CLOCK,         NULL,                       show_clock},
    {BG_ESC_DC_SYNC0_PERIOD,     10,  CLOCK,         store,                      NULL},
    {BG_ESC_DC_LATCH_STATUS,     34,  CLOCK,         NULL,                       NULL},
};
/* clang-format on */

bg_esc_span bg_esc_span_of(unsigned address, size_t size) {
    const esc_register *first = registers;
    const esc_register *end = registers + BG_LENGTH(registers);
    bg_esc_span span = {end, end, address, address + (unsigned)size};
    if (address >= END_OF_CLOCK || size == 0)
        return span;
    for (size_t count = BG_LENGTH(registers); count > 1; count -= count / 2)
        if (first[count / 2].address <= address)
            first += count / 2;
    span.first = first->address + first->size > address ? first : first + 1;
    for (span.last = span.first; span.last < end && span.last->address < span.end;)
        span.last++;
    return span;
}

/* Where a register ends in this chip; at its own address if the chip lacks it. */
static unsigned end_of(const bg_esc *esc, const esc_register *known) {
    switch (known->need) {
    case FMMU:
        return bg_fmmu_register(esc->chip.fmmu_count, 0);
    case SYNC_MANAGER:
        return bg_sm_register(esc->chip.sm_count, 0);
    case RECEIVE_TIMES:
        return known->address + (esc->chip.clock == BG_CLOCK_NONE ? 0U : known->size);
    case CLOCK:
        return known->address + (esc->chip.clock == BG_CLOCK_FULL ? known->size : 0U);
    default:
        return known->address + known->size;
    }
}

/* The part of `span` that lies in a register. Returns its size. */
static size_t overlap(const bg_esc *esc, const esc_register *known, const bg_esc_span *span,
                      unsigned *start) {
    unsigned end = end_of(esc, known);
    *start = known->address > span->start ? known->address : span->start;
    end = end < span->end ? end : span->end;
    return end > *start ? end - *start : 0;
}

static unsigned start_in_memory(const bg_esc_span *span) {
    return span->start > BG_ESC_PLAIN_MEMORY ? span->start : BG_ESC_PLAIN_MEMORY;
}

static inline bool read_registers(bg_esc *esc, const bg_esc_span *span, uint8_t *bytes,
                                  bool merge) {
    bool served = false;
    for (const esc_register *known = span->first; known < span->last; known++) {
        unsigned start;
        size_t size = overlap(esc, known, span, &start);
        if (size == 0)
            continue;
        if (known->show)
            known->show(esc, start, size);
        uint8_t *to = bytes + (start - span->start);
        if (merge)
            for (size_t i = 0; i < size; i++)
                to[i] |= esc->memory[start + i];
        else
            memcpy(to, esc->memory + start, size);
        served = true;
    }
    return served;
}

bool bg_esc_merge_registers(bg_esc *esc, const bg_esc_span *span, uint8_t *bytes) {
    return read_registers(esc, span, bytes, true);
}

static bool read_span(bg_esc *esc, bool wire, const bg_esc_span *span, uint8_t *bytes) {
    bool served = read_registers(esc, span, bytes, false);
    unsigned start = start_in_memory(span);
    if (start < span->end)
        served |=
            bg_esc_memory_read(esc, wire, start, bytes + (start - span->start), span->end - start);
    return served;
}

bool bg_esc_read(bg_esc *esc, const bg_esc_span *span, uint8_t *bytes) {
    bool served = read_span(esc, true, span, bytes);
    if (span->end > BG_ESC_DC_LATCH_TIMES && span->start < END_OF_CLOCK)
        bg_esc_clock_acknowledge(
            esc, span->start > BG_ESC_DC_LATCH_TIMES ? span->start : BG_ESC_DC_LATCH_TIMES,
            span->end);
    return served;
}

bool bg_esc_write(bg_esc *esc, const bg_esc_span *span, const uint8_t *bytes) {
    bool served = false;
    unsigned start;
    /* Downwards, so that SYNC is activated after the times that come with it are stored. */
    for (const esc_register *known = span->last; known > span->first;) {
        size_t size = overlap(esc, --known, span, &start);
        if (size && known->write)
            served |= known->write(esc, start, bytes + (start - span->start), size);
    }
    start = start_in_memory(span);
    if (start < span->end)
        served |=
            bg_esc_memory_write(esc, true, start, bytes + (start - span->start), span->end - start);
    return served;
}

static bool covers(const bg_esc_span *span, unsigned address) {
    return address >= span->start && address < span->end;
}

/* Reading the register behind an event is what clears it. */
static void acknowledge_events(bg_esc *esc, const bg_esc_span *span) {
    if (covers(span, BG_ESC_AL_CONTROL))
        esc->events &= ~(uint32_t)BG_AL_EVENT_CONTROL;
    if (covers(span, BG_ESC_WATCHDOG_STATUS))
        esc->events &= ~(uint32_t)BG_AL_EVENT_WATCHDOG;
    for (unsigned number = 0; number < BG_ESC_MAX_UNITS && span->start < END_OF_SMS; number++)
        if (covers(span, bg_sm_register(number, BG_SM_ACTIVATE)))
            esc->events &= ~(uint32_t)BG_AL_EVENT_SM_CHANGE;
    if (span->end > BG_ESC_DC_SYNC0_STATUS)
        bg_esc_clock_acknowledge(esc, span->start, span->end);
}

void bg_esc_pdi_read(bg_esc *esc, uint16_t address, uint8_t *bytes, size_t size) {
    if (address == BG_ESC_AL_EVENT && size == sizeof(uint16_t)) { /* every pass begins with this */
        bg_put_u16(bytes, (uint16_t)esc->events);
        return;
    }
    bg_esc_span span = bg_esc_span_of(address, size);
    uint32_t arrival_ns = esc->arrival_ns;
    memset(bytes, 0, size);
    esc->arrival_ns = 0; /* the firmware reads the clock now, not when a frame would */
    read_span(esc, false, &span, bytes);
    esc->arrival_ns = arrival_ns;
    if (address < END_OF_CLOCK)
        acknowledge_events(esc, &span);
}

static void pdi_write_register(bg_esc *esc, unsigned address, uint8_t value) {
    if (address >= BG_ESC_SM && address < bg_sm_register(esc->chip.sm_count, 0)) {
        if (address % BG_SM_SIZE == BG_SM_PDI_CONTROL)
            bg_esc_sm_set_pdi_control(esc, (address - BG_ESC_SM) / BG_SM_SIZE, value);
    } else if (address >= BG_ESC_AL_EVENT_MASK && address < BG_ESC_AL_EVENT_MASK + 4) {
        esc->memory[address] = value;
        esc->event_mask = bg_get_u32(esc->memory + BG_ESC_AL_EVENT_MASK);
    } else if ((address & ~1U) == BG_ESC_AL_STATUS || (address & ~1U) == BG_ESC_AL_CODE) {
        esc->memory[address] = value;
    }
}

void bg_esc_pdi_write(bg_esc *esc, uint16_t address, const uint8_t *bytes, size_t size) {
    unsigned at = address;
    for (; size && at < BG_ESC_PLAIN_MEMORY; size--)
        pdi_write_register(esc, at++, *bytes++);
    bg_esc_memory_write(esc, false, at, bytes, size);
}

void bg_esc_catch_up(bg_esc *esc) {
    if (esc->now_ns >= esc->watchdog_due_ns) {
        esc->watchdog_due_ns = BG_NEVER;
        esc->memory[BG_ESC_WATCHDOG_STATUS] = 0;
        count_up(&esc->memory[BG_ESC_WATCHDOG_COUNTER]);
        bg_esc_raise(esc, BG_AL_EVENT_WATCHDOG);
    }
    if (esc->now_ns >= esc->sii_due_ns)
        bg_esc_sii_finish(esc);
    esc->next_ns = bg_earlier(esc->watchdog_due_ns, esc->sii_due_ns);
    bg_esc_clock_catch_up(esc);
}

bool bg_esc_set_links(bg_esc *esc, bool upstream, bool downstream) {
    unsigned before = bg_get_u16(esc->memory + BG_ESC_DL_STATUS);
    bool open = downstream && (esc->memory[BG_ESC_LOOP_CONTROL] >> 2 & 3) != BG_LOOP_CLOSED;
    unsigned status = (before & BG_DL_PDI_RUNNING) | BG_DL_CLOSED(2) | BG_DL_CLOSED(3) |
                      (upstream ? BG_DL_LINK(0) | BG_DL_COMMUNICATING(0) : BG_DL_CLOSED(0)) |
                      (downstream ? BG_DL_LINK(1) | BG_DL_COMMUNICATING(1) : 0) |
                      (open ? 0 : BG_DL_CLOSED(1));
    for (unsigned port = 0; port < 2; port++)
        if (before & ~status & BG_DL_LINK(port))
            count_up(&esc->memory[BG_ESC_LOST_LINKS + port]);
    bg_put_u16(esc->memory + BG_ESC_DL_STATUS, (uint16_t)status);
    return open;
}

static uint8_t unit_count(uint8_t given) {
    return given && given < BG_ESC_MAX_UNITS ? given : BG_ESC_MAX_UNITS;
}

void bg_esc_reset(bg_esc *esc, uint64_t now_ns) {
    static const uint16_t features[] = {[BG_CLOCK_FULL] = BG_FEATURE_DC | BG_FEATURE_DC_64,
                                        [BG_CLOCK_RECEIVE_TIMES] = BG_FEATURE_DC,
                                        [BG_CLOCK_NONE] = 0};
    uint8_t *memory = esc->memory;
    memset(esc, 0, offsetof(bg_esc, chip));
    memset(memory, 0, sizeof esc->memory);
    esc->now_ns = now_ns;
    esc->next_ns = esc->watchdog_due_ns = esc->sii_due_ns = BG_NEVER;
    memory[BG_ESC_TYPE] = CHIP_TYPE;
    memory[BG_ESC_REVISION] = 1;
    memory[BG_ESC_FMMU_COUNT] = esc->chip.fmmu_count = unit_count(esc->chip.fmmu_count);
    memory[BG_ESC_SM_COUNT] = esc->chip.sm_count = unit_count(esc->chip.sm_count);
    memory[BG_ESC_RAM_KIB] = (BG_ESC_MEMORY_SIZE - BG_ESC_RAM) / 1024;
    memory[BG_ESC_PORTS] = TWO_MII_PORTS;
    bg_put_u16(memory + BG_ESC_FEATURES, features[esc->chip.clock] | OTHER_FEATURES);
    memory[BG_ESC_DL_CONTROL] = 1;
    memory[BG_ESC_AL_CONTROL] = memory[BG_ESC_AL_STATUS] = BG_AL_INIT;
    bg_put_u16(memory + BG_ESC_WATCHDOG_DIVIDER, DEFAULT_WATCHDOG_DIVIDER);
    bg_put_u16(memory + BG_ESC_WATCHDOG_PDI_TIME, DEFAULT_WATCHDOG_TIME);
    bg_put_u16(memory + BG_ESC_WATCHDOG_TIME, DEFAULT_WATCHDOG_TIME);
    bg_esc_sii_reset(esc);
    bg_esc_clock_reset(esc);
}
