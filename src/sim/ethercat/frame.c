/* A frame's way along the line. Each datagram visits only the devices that it can concern. */
#include <string.h>

#include "sim/ethercat/line.h"
#include "support/hints.h"

#define SEVERAL UINT16_MAX

typedef enum access {
    READ = 1,
    WRITE = 2,
    READ_WRITE = READ | WRITE,
    MERGE = 4 /* a broadcast read ORs into the data */
} access;

/* A physical datagram on its way. */
typedef struct visit {
    bg_segment *segment;
    bg_esc_span span;
    uint8_t *data;
    size_t size;
    unsigned count;
} visit;

static bool has_alias(const bg_esc *esc) {
    return esc->memory[BG_ESC_ALIAS_ENABLE] & 1;
}

static bool answers_to(const bg_esc *esc, unsigned station) {
    return bg_get_u16(esc->memory + BG_ESC_STATION) == station ||
           (has_alias(esc) && bg_get_u16(esc->memory + BG_ESC_ALIAS) == station);
}

static void index_address(bg_segment *segment, const uint8_t *address, size_t upstream) {
    uint16_t *position = &segment->positions[bg_get_u16(address)];
    *position = *position ? SEVERAL : (uint16_t)(upstream + 1);
    segment->addresses[segment->address_count++] = bg_get_u16(address);
}

static unsigned position_of(bg_segment *segment, unsigned station) {
    if (segment->stale & BG_ESC_NEW_STATION) {
        segment->stale &= ~(unsigned)BG_ESC_NEW_STATION;
        while (segment->address_count)
            segment->positions[segment->addresses[--segment->address_count]] = 0;
        for (size_t i = 0; i < segment->reach; i++) {
            const bg_esc *esc = &segment->slots[i]->esc;
            index_address(segment, esc->memory + BG_ESC_STATION, i);
            if (has_alias(esc))
                index_address(segment, esc->memory + BG_ESC_ALIAS, i);
        }
    }
    return segment->positions[station];
}

static void index_windows(bg_segment *segment) {
    uint64_t highest = 0;
    uint64_t lowest = UINT64_MAX;
    segment->stale &= ~(unsigned)BG_ESC_NEW_MAPPING;
    for (size_t i = 0; i < segment->reach; i++) {
        const bg_esc *esc = &segment->slots[i]->esc;
        bg_slot_window *window = &segment->windows[i];
        *window = (bg_slot_window){.start = UINT64_MAX};
        for (const bg_esc_fmmu *fmmu = esc->fmmus; fmmu < esc->fmmus + esc->fmmu_limit; fmmu++) {
            window->start = fmmu->start < window->start ? fmmu->start : window->start;
            window->end = fmmu->end > window->end ? fmmu->end : window->end;
        }
        window->highest_end_so_far = highest = window->end > highest ? window->end : highest;
    }
    for (bg_slot_window *window = segment->windows + segment->reach; window > segment->windows;) {
        window--;
        window->lowest_start_from_here = lowest = window->start < lowest ? window->start : lowest;
    }
}

static unsigned pass_logical(bg_segment *segment, const bg_datagram *datagram, uint8_t *data) {
    if (segment->stale & BG_ESC_NEW_MAPPING)
        index_windows(segment);
    const bg_slot_window *windows = segment->windows;
    uint64_t start = datagram->address;
    uint64_t end = start + datagram->size;
    size_t i = 0;
    for (size_t past = segment->reach; i < past;) {
        size_t middle = (i + past) / 2;
        if (windows[middle].highest_end_so_far > start)
            past = middle;
        else
            i = middle + 1;
    }
    unsigned count = 0;
    for (; i < segment->reach && windows[i].lowest_start_from_here < end; i++) {
        if (windows[i].start >= end || windows[i].end <= start)
            continue;
        bg_slot *slot = segment->slots[i];
        bg_esc_advance(&slot->esc, segment->now_ns);
        count +=
            bg_esc_logical(&slot->esc, datagram->command, datagram->address, data, datagram->size);
        if (slot->esc.changes)
            bg_segment_take_changes(segment, slot);
    }
    return count;
}

/* The device sends on what it held, and keeps what arrived. */
BG_NOINLINE static unsigned exchange(const visit *datagram, bg_esc *esc, unsigned how) {
    uint8_t held[BG_ECAT_LENGTH_MASK];
    memcpy(held, datagram->data, datagram->size);
    unsigned count = bg_esc_read(esc, &datagram->span, held);
    if (how & WRITE) {
        unsigned offset = bg_get_u16(esc->memory + BG_ESC_READ_WRITE_OFFSET);
        bg_esc_span span = bg_esc_span_of(datagram->span.start + offset, datagram->size);
        count += 2U * bg_esc_write(esc, &span, datagram->data);
    }
    for (size_t i = 0; i < datagram->size; i++)
        datagram->data[i] = how & MERGE ? datagram->data[i] | held[i] : held[i];
    return count;
}

static inline void serve(visit *datagram, size_t upstream, unsigned how) {
    bg_slot *slot = datagram->segment->slots[upstream];
    bg_esc_advance(&slot->esc, datagram->segment->now_ns);
    if (how == READ)
        datagram->count += bg_esc_read(&slot->esc, &datagram->span, datagram->data);
    else if (how == WRITE)
        datagram->count += bg_esc_write(&slot->esc, &datagram->span, datagram->data);
    else if (how == (READ | MERGE) && datagram->span.end <= BG_ESC_DC_LATCH_TIMES)
        datagram->count += bg_esc_merge_registers(&slot->esc, &datagram->span, datagram->data);
    else
        datagram->count += exchange(datagram, &slot->esc, how);
    if (slot->esc.changes)
        bg_segment_take_changes(datagram->segment, slot);
}

/* The devices at `station` get `how`; all others get `others`, unless that is 0. */
static void serve_station(visit *datagram, unsigned station, unsigned how, unsigned others) {
    bg_segment *segment = datagram->segment;
    unsigned position = position_of(segment, station);
    if (position != SEVERAL && !others) {
        if (position)
            serve(datagram, position - 1, how);
        return;
    }
    for (size_t i = 0; i < segment->reach; i++) {
        if (position == SEVERAL ? answers_to(&segment->slots[i]->esc, station) : position == i + 1)
            serve(datagram, i, how);
        else if (others)
            serve(datagram, i, others);
    }
}

static unsigned pass_physical(bg_segment *segment, const bg_datagram *datagram, uint8_t *header) {
    visit on_way = {segment, bg_esc_span_of(datagram->address >> 16, datagram->size),
                    header + BG_DATAGRAM_DATA, datagram->size, 0};
    unsigned station = datagram->address & UINT16_MAX;
    size_t upstream = (0U - station) & UINT16_MAX;
    /* In each group of three, the commands come in the order of `access`. */
    unsigned how = (datagram->command - 1U) % 3 + 1;
    switch (datagram->command) {
    case BG_ECAT_FPRD:
    case BG_ECAT_FPWR:
    case BG_ECAT_FPRW:
        serve_station(&on_way, station, how, 0);
        return on_way.count;
    case BG_ECAT_FRMW:
        serve_station(&on_way, station, READ, WRITE);
        return on_way.count;
    case BG_ECAT_BRD:
    case BG_ECAT_BWR:
    case BG_ECAT_BRW:
        for (size_t i = 0; i < segment->reach; i++)
            serve(&on_way, i, how & READ ? how | MERGE : how);
        break;
    case BG_ECAT_ARMW:
        for (size_t i = 0; i < segment->reach; i++)
            serve(&on_way, i, i == upstream ? READ : WRITE);
        break;
    default:
        if (upstream < segment->reach)
            serve(&on_way, upstream, how);
    }
    bg_put_u16(header + BG_DATAGRAM_ADDRESS, (uint16_t)(station + segment->reach));
    return on_way.count;
}

static bool is_whole(bg_ecat_reader reader) {
    bg_datagram datagram;
    while (bg_ecat_read_datagram(&reader, &datagram)) {
    }
    return !reader.malformed;
}

bool bg_segment_pass(bg_segment *segment, uint8_t *frame, size_t size) {
    if (segment->stale & BG_ESC_NEW_LOOP)
        bg_segment_wire(segment);
    bg_ecat_reader reader;
    if (segment->reach == 0 || !bg_ecat_read_frame(&reader, frame, size))
        return false;
    if (!is_whole(reader)) {
        uint8_t *errors = &segment->slots[0]->esc.memory[BG_ESC_PROCESSING_ERRORS];
        *errors = (uint8_t)(*errors + (*errors < UINT8_MAX));
        return false;
    }
    frame[BG_ECAT_SOURCE_AT] |= BG_ECAT_RETURNED;
    for (bg_datagram datagram; bg_ecat_read_datagram(&reader, &datagram);) {
        uint8_t *data = frame + (datagram.data - frame);
        unsigned count = datagram.working_counter;
        if (datagram.command >= BG_ECAT_LRD && datagram.command <= BG_ECAT_LRW)
            count += pass_logical(segment, &datagram, data);
        else if (datagram.command != BG_ECAT_NOP && datagram.command <= BG_ECAT_FRMW)
            count += pass_physical(segment, &datagram, data - BG_DATAGRAM_DATA);
        bg_put_u16(data + datagram.size, (uint16_t)count);
    }
    return true;
}
