/* FMMUs: they map bits of the segment's logical address space to an ESC's memory. */
#include <string.h>

#include "sim/ethercat/units.h"

/* Keeps the enabled ones, decoded, at the front of the list. */
static void decode(bg_esc *esc) {
    esc->fmmu_limit = 0;
    for (unsigned number = 0; number < esc->chip.fmmu_count; number++) {
        const uint8_t *registers = esc->memory + bg_fmmu_register(number, 0);
        bg_esc_fmmu fmmu = {.start = bg_get_u32(registers + BG_FMMU_LOGICAL),
                            .physical = bg_get_u16(registers + BG_FMMU_PHYSICAL),
                            .start_bit = registers[BG_FMMU_START_BIT] & 7,
                            .end_bit = registers[BG_FMMU_END_BIT] & 7,
                            .physical_bit = registers[BG_FMMU_PHYSICAL_BIT] & 7,
                            .type = registers[BG_FMMU_TYPE]};
        fmmu.end = fmmu.start + bg_get_u16(registers + BG_FMMU_LENGTH);
        fmmu.whole_bytes = fmmu.start_bit == 0 && fmmu.end_bit == 7 && fmmu.physical_bit == 0;
        if (registers[BG_FMMU_ENABLE] & 1 && fmmu.end > fmmu.start)
            esc->fmmus[esc->fmmu_limit++] = fmmu;
    }
}

bool bg_esc_fmmu_write(bg_esc *esc, unsigned address, const uint8_t *bytes, size_t size) {
    memcpy(esc->memory + address, bytes, size);
    decode(esc);
    esc->changes |= BG_ESC_NEW_MAPPING;
    return true;
}

static bool move_bytes(bg_esc *esc, unsigned type, unsigned address, uint8_t *bytes, size_t size) {
    if (address >= BG_ESC_PLAIN_MEMORY)
        return type == BG_FMMU_READS ? bg_esc_memory_read(esc, true, address, bytes, size)
                                     : bg_esc_memory_write(esc, true, address, bytes, size);
    bg_esc_span span = bg_esc_span_of(address, size);
    return type == BG_FMMU_READS ? bg_esc_read(esc, &span, bytes) : bg_esc_write(esc, &span, bytes);
}

static void copy_bits(uint8_t *to, size_t to_bit, const uint8_t *from, size_t from_bit,
                      size_t count) {
    for (; count; count--, to_bit++, from_bit++) {
        unsigned bit = (unsigned)from[from_bit / 8] >> from_bit % 8 & 1;
        to[to_bit / 8] = (uint8_t)((to[to_bit / 8] & ~(1U << to_bit % 8)) | bit << to_bit % 8);
    }
}

/* Logical bytes `start` to `end`, at `data`, lie within the mapping. */
static bool move_bits(bg_esc *esc, const bg_esc_fmmu *fmmu, unsigned type, uint64_t start,
                      uint64_t end, uint8_t *data) {
    size_t first = start == fmmu->start ? fmmu->start_bit : 0;
    size_t last = (size_t)(end - start) * 8 - (end == fmmu->end ? 7U - fmmu->end_bit : 0);
    if (first >= last)
        return false;
    size_t physical = (size_t)(start - fmmu->start) * 8 + first - fmmu->start_bit +
                      (size_t)fmmu->physical * 8 + fmmu->physical_bit;
    unsigned address = (unsigned)(physical / 8);
    size_t size = (physical % 8 + last - first + 7) / 8;
    uint8_t bytes[BG_ECAT_LENGTH_MASK + 2];
    memset(bytes, 0, size);
    if (type == BG_FMMU_WRITES) {
        bytes[0] = bg_esc_memory_peek(esc, address);
        bytes[size - 1] = bg_esc_memory_peek(esc, address + (unsigned)size - 1);
        copy_bits(bytes, physical % 8, data, first, last - first);
    }
    if (!move_bytes(esc, type, address, bytes, size))
        return false;
    if (type == BG_FMMU_READS)
        copy_bits(data, first, bytes, physical % 8, last - first);
    return true;
}

static inline bool move_all(bg_esc *esc, unsigned type, uint64_t address, uint8_t *data,
                            size_t size) {
    bool served = false;
    for (unsigned i = 0; i < esc->fmmu_limit; i++) {
        const bg_esc_fmmu *fmmu = &esc->fmmus[i];
        uint64_t start = address > fmmu->start ? address : fmmu->start;
        uint64_t end = address + size < fmmu->end ? address + size : fmmu->end;
        if (!(fmmu->type & type) || start >= end)
            continue;
        if (fmmu->whole_bytes)
            served |= move_bytes(esc, type, fmmu->physical + (unsigned)(start - fmmu->start),
                                 data + (start - address), (size_t)(end - start));
        else
            served |= move_bits(esc, fmmu, type, start, end, data + (start - address));
    }
    return served;
}

unsigned bg_esc_logical(bg_esc *esc, unsigned command, uint32_t address, uint8_t *data,
                        size_t size) {
    unsigned count = 0;
    /* Outputs first: inputs may take their place in the frame. */
    if (command != BG_ECAT_LRD && move_all(esc, BG_FMMU_WRITES, address, data, size))
        count = command == BG_ECAT_LRW ? 2 : 1;
    if (command != BG_ECAT_LWR && move_all(esc, BG_FMMU_READS, address, data, size))
        count++;
    return count;
}
