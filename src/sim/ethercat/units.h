/* Between the parts of the software ESC. */
#ifndef BG_SIM_ETHERCAT_UNITS_H
#define BG_SIM_ETHERCAT_UNITS_H

#include "sim/ethercat/esc.h"

static inline void bg_esc_raise(bg_esc *esc, uint32_t events) {
    esc->events |= events;
    if (events & esc->event_mask)
        esc->changes |= BG_ESC_INTERRUPT;
}

static inline void bg_esc_expect(bg_esc *esc, uint64_t due_ns) {
    esc->next_ns = bg_earlier(esc->next_ns, due_ns);
}

/* A register's write handler gets the part of the access that lies in it, and says whether that
 * counts as served. */
typedef bool bg_esc_writer(bg_esc *esc, unsigned address, const uint8_t *bytes, size_t size);

void bg_esc_feed_watchdog(bg_esc *esc);

/* SyncManagers, and the memory that they guard. `wire` is false for the PDI. */
bool bg_esc_memory_read(bg_esc *esc, bool wire, unsigned address, uint8_t *bytes, size_t size);
bool bg_esc_memory_write(bg_esc *esc, bool wire, unsigned address, const uint8_t *bytes,
                         size_t size);
uint8_t bg_esc_memory_peek(bg_esc *esc, unsigned address); /* the newest, with no effect */
void bg_esc_sm_show(bg_esc *esc, unsigned address, size_t size);
void bg_esc_sm_set_pdi_control(bg_esc *esc, unsigned number, uint8_t value);
bg_esc_writer bg_esc_sm_write;

bg_esc_writer bg_esc_fmmu_write;

/* The EEPROM interface. */
void bg_esc_sii_reset(bg_esc *esc);
void bg_esc_sii_finish(bg_esc *esc);
bg_esc_writer bg_esc_sii_write;

/* Distributed clocks. */
void bg_esc_clock_reset(bg_esc *esc);
void bg_esc_clock_catch_up(bg_esc *esc);
void bg_esc_clock_show(bg_esc *esc, uint64_t at_ns);
void bg_esc_clock_acknowledge(bg_esc *esc, unsigned start, unsigned end); /* after a read */
bg_esc_writer bg_esc_clock_latch_ports, bg_esc_clock_compare, bg_esc_clock_write_setting,
    bg_esc_clock_activate;

#endif
