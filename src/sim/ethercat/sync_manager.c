/* SyncManagers: mailboxes and triple buffers in the ESC's memory. An access begins at an area's
 * first byte and takes effect at its last. */
#include <string.h>

#include "sim/ethercat/units.h"

static bool is_mailbox(const bg_esc_sm *sm) {
    return (sm->control & BG_SM_MODE_MASK) == BG_SM_MAILBOX;
}

static bool master_writes(const bg_esc_sm *sm) {
    return (sm->control & BG_SM_DIRECTION_MASK) == BG_SM_MASTER_WRITES;
}

static uint32_t event_of(const bg_esc *esc, const bg_esc_sm *sm) {
    return (uint32_t)BG_AL_EVENT_SM0 << (sm - esc->sms);
}

/* Takes up the registers, with empty buffers. */
static void restart(bg_esc *esc, unsigned number) {
    const uint8_t *registers = esc->memory + bg_sm_register(number, 0);
    unsigned start = bg_get_u16(registers + BG_SM_START);
    unsigned length = bg_get_u16(registers + BG_SM_LENGTH);
    bg_esc_sm *sm = &esc->sms[number];
    *sm = (bg_esc_sm){.control = registers[BG_SM_CONTROL]};
    esc->events &= ~event_of(esc, sm);
    if (registers[BG_SM_ACTIVATE] & BG_SM_ENABLE && length && start < BG_ESC_MEMORY_SIZE) {
        if (!is_mailbox(sm) && length > 1 && start >= BG_ESC_RAM)
            sm->stride = (uint16_t)length;
        bool fits = start + length + 2U * sm->stride <= BG_ESC_MEMORY_SIZE;
        sm->start = (uint16_t)start;
        sm->end =
            (uint16_t)(start + length < BG_ESC_MEMORY_SIZE ? start + length : BG_ESC_MEMORY_SIZE);
        sm->locked = !fits || registers[BG_SM_PDI_CONTROL] & BG_SM_DEACTIVATED;
    }
    esc->sm_limit = BG_ESC_MAX_UNITS;
    while (esc->sm_limit && esc->sms[esc->sm_limit - 1].end == 0)
        esc->sm_limit--;
}

bool bg_esc_sm_write(bg_esc *esc, unsigned address, const uint8_t *bytes, size_t size) {
    bool served = false;
    for (size_t i = 0; i < size; i++, address++) {
        unsigned number = (address - BG_ESC_SM) / BG_SM_SIZE;
        unsigned offset = address % BG_SM_SIZE;
        uint8_t activate = esc->memory[bg_sm_register(number, BG_SM_ACTIVATE)];
        if (offset != BG_SM_ACTIVATE && (offset > BG_SM_CONTROL || activate & BG_SM_ENABLE))
            continue;
        esc->memory[address] = bytes[i];
        served = true;
        if (offset != BG_SM_ACTIVATE)
            continue;
        if ((activate ^ bytes[i]) & BG_SM_ENABLE)
            restart(esc, number);
        bg_esc_raise(esc, BG_AL_EVENT_SM_CHANGE);
    }
    return served;
}

void bg_esc_sm_set_pdi_control(bg_esc *esc, unsigned number, uint8_t value) {
    uint8_t *control = esc->memory + bg_sm_register(number, BG_SM_PDI_CONTROL);
    bool toggled = (*control ^ value) & BG_SM_DEACTIVATED;
    *control = value & (BG_SM_DEACTIVATED | BG_SM_REPEAT);
    if (toggled)
        restart(esc, number);
}

void bg_esc_sm_show(bg_esc *esc, unsigned address, size_t size) {
    enum {
        BUFFER_SHIFT = 4,
        NO_BUFFER_YET = 3
    };
    for (unsigned number = (address - BG_ESC_SM) / BG_SM_SIZE;
         bg_sm_register(number, BG_SM_STATUS) < address + size; number++) {
        const bg_esc_sm *sm = &esc->sms[number];
        unsigned status = 0;
        if (esc->events & event_of(esc, sm))
            status = master_writes(sm) ? BG_SM_WRITTEN : BG_SM_WAS_READ;
        if (is_mailbox(sm))
            status |= sm->full ? BG_SM_FULL : 0;
        else if (sm->end)
            status |= (sm->full ? sm->newest : (unsigned)NO_BUFFER_YET) << BUFFER_SHIFT;
        esc->memory[bg_sm_register(number, BG_SM_STATUS)] = (uint8_t)status;
    }
}

/* The SyncManager that guards `address`, if any. Cuts `*end` back to where that changes. */
static inline bg_esc_sm *guard_of(bg_esc *esc, unsigned address, unsigned *end) {
    for (bg_esc_sm *sm = esc->sms + esc->sm_limit; sm-- != esc->sms;) {
        if (address >= sm->end)
            continue;
        if (address >= sm->start) {
            *end = *end < sm->end ? *end : sm->end;
            return sm;
        }
        *end = *end < sm->start ? *end : sm->start;
    }
    return NULL;
}

/* The master's complete access is an event, which the firmware's next access clears. */
static inline void signal_access(bg_esc *esc, const bg_esc_sm *sm, bool wire, unsigned start,
                                 unsigned end) {
    if (!wire && start == sm->start)
        esc->events &= ~event_of(esc, sm);
    else if (wire && end == sm->end && sm->control & BG_SM_PDI_EVENT)
        bg_esc_raise(esc, event_of(esc, sm));
}

static bool read_area(bg_esc *esc, bg_esc_sm *sm, bool wire, unsigned start, unsigned end,
                      uint8_t *bytes) {
    if (sm->locked || wire == master_writes(sm) || (is_mailbox(sm) && !sm->full))
        return false;
    if (start == sm->start)
        sm->reading = sm->newest;
    else if (!sm->read_open)
        return false;
    memcpy(bytes, esc->memory + start + (size_t)sm->reading * sm->stride, end - start);
    sm->read_open = end != sm->end;
    if (!sm->read_open && is_mailbox(sm))
        sm->full = false;
    signal_access(esc, sm, wire, start, end);
    return true;
}

static bool write_area(bg_esc *esc, bg_esc_sm *sm, bool wire, unsigned start, unsigned end,
                       const uint8_t *bytes) {
    if (sm->locked || wire != master_writes(sm) || (is_mailbox(sm) && sm->full))
        return false;
    if (start == sm->start) /* the buffer that the reader neither has nor will take */
        sm->writing = (uint8_t)(sm->newest == sm->reading ? (sm->newest + 1) % 3
                                                          : 3 - sm->newest - sm->reading);
    else if (!sm->write_open)
        return false;
    memcpy(esc->memory + start + (size_t)sm->writing * sm->stride, bytes, end - start);
    sm->write_open = end != sm->end;
    if (!sm->write_open) {
        sm->newest = sm->writing;
        sm->full = true;
        if (wire && sm->control & BG_SM_WATCHDOG)
            bg_esc_feed_watchdog(esc);
    }
    signal_access(esc, sm, wire, start, end);
    return true;
}

static unsigned end_in_memory(unsigned address, size_t size) {
    return address + size < BG_ESC_MEMORY_SIZE ? address + (unsigned)size : BG_ESC_MEMORY_SIZE;
}

bool bg_esc_memory_read(bg_esc *esc, bool wire, unsigned address, uint8_t *bytes, size_t size) {
    bool served = false;
    for (unsigned last = end_in_memory(address, size); address < last;) {
        unsigned end = last;
        bg_esc_sm *sm = guard_of(esc, address, &end);
        if (!sm)
            memcpy(bytes, esc->memory + address, end - address);
        served |= !sm || read_area(esc, sm, wire, address, end, bytes);
        bytes += end - address;
        address = end;
    }
    return served;
}

bool bg_esc_memory_write(bg_esc *esc, bool wire, unsigned address, const uint8_t *bytes,
                         size_t size) {
    bool served = false;
    for (unsigned last = end_in_memory(address, size); address < last;) {
        unsigned end = last;
        bg_esc_sm *sm = guard_of(esc, address, &end);
        if (!sm)
            memcpy(esc->memory + address, bytes, end - address);
        served |= !sm || write_area(esc, sm, wire, address, end, bytes);
        bytes += end - address;
        address = end;
    }
    return served;
}

uint8_t bg_esc_memory_peek(bg_esc *esc, unsigned address) {
    if (address >= BG_ESC_MEMORY_SIZE)
        return 0;
    unsigned end = address + 1;
    const bg_esc_sm *sm = guard_of(esc, address, &end);
    return esc->memory[address + (sm && !sm->locked ? (size_t)sm->newest * sm->stride : 0)];
}
