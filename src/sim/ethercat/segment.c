/* A segment's devices: their wiring, their power, and when their firmware runs. */
#include <stdlib.h>
#include <string.h>

#include "sim/ethercat/line.h"
#include "support/error.h"

/* Only a frame can see what firmware did, so deadlines may be served in batches. */
#define BATCH_NS (250 * BG_US)

bg_segment *bg_segment_create(uint64_t now_ns, bg_error *error) {
    bg_segment *segment = calloc(1, sizeof *segment);
    if (!segment) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    segment->now_ns = now_ns;
    segment->earliest_ns = BG_NEVER;
    return segment;
}

void bg_segment_destroy(bg_segment *segment) {
    for (size_t i = 0; segment && i < segment->count; i++)
        free(segment->slots[i]);
    free(segment);
}

uint64_t bg_segment_now(const bg_segment *segment) {
    return segment->now_ns;
}

size_t bg_segment_count(const bg_segment *segment) {
    return segment->count;
}

bg_esc *bg_segment_insert(bg_segment *segment, size_t upstream, const bg_segment_device *device,
                          bg_error *error) {
    if (segment->count == BG_SEGMENT_MAX_DEVICES) {
        bg_error_set(error, BG_ERROR_USAGE, "a simulated segment holds at most %d devices",
                     BG_SEGMENT_MAX_DEVICES);
        return NULL;
    }
    bg_slot *slot = calloc(1, sizeof *slot + device->sii_size);
    if (!slot) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    slot->start = device->start;
    slot->process = device->process;
    slot->context = device->context;
    slot->esc.chip = device->chip;
    slot->esc.sii = (uint8_t *)(slot + 1);
    slot->esc.sii_size = device->sii_size;
    if (device->sii_size)
        memcpy(slot->esc.sii, device->sii, device->sii_size);

    size_t at = segment->count++;
    for (; at > upstream; at--) {
        segment->slots[at] = segment->slots[at - 1];
        segment->slots[at]->upstream = (uint16_t)at;
        segment->due_ns[at] = segment->due_ns[at - 1];
    }
    segment->slots[at] = slot;
    segment->due_ns[at] = BG_NEVER;
    slot->upstream = (uint16_t)at;
    segment->stale |= BG_ESC_NEW_LOOP;
    return &slot->esc;
}

unsigned bg_segment_position(const bg_esc *esc) {
    const bg_slot *slot = (const void *)((const char *)esc - offsetof(bg_slot, esc));
    return slot->upstream + 1U;
}

/* Whether the cable to the device at this place has a link. */
static bool is_linked(const bg_segment *segment, size_t at) {
    return at < segment->count && segment->slots[at]->powered && !segment->slots[at]->unplugged &&
           (at == 0 || segment->slots[at - 1]->powered);
}

void bg_segment_wire(bg_segment *segment) {
    bg_slot **slots = segment->slots;
    bool reached = true;
    segment->reach = 0;
    for (size_t i = 0; i < segment->count; i++) {
        reached = reached && is_linked(segment, i);
        segment->reach += reached;
        if (slots[i]->powered)
            reached &=
                bg_esc_set_links(&slots[i]->esc, is_linked(segment, i), is_linked(segment, i + 1));
    }
    for (size_t i = 0; i < segment->reach; i++) {
        size_t last = segment->reach - 1;
        slots[i]->esc.arrival_ns = (uint32_t)(i * BG_SEGMENT_HOP_NS);
        slots[i]->esc.return_ns = i < last ? (uint32_t)((2 * last - i) * BG_SEGMENT_HOP_NS) : 0;
    }
    segment->stale = BG_ESC_NEW_STATION | BG_ESC_NEW_MAPPING;
}

static void set_due(bg_segment *segment, const bg_slot *slot, uint64_t due_ns) {
    segment->due_ns[slot->upstream] = due_ns;
    segment->earliest_ns = bg_earlier(segment->earliest_ns, due_ns);
}

void bg_segment_take_changes(bg_segment *segment, bg_slot *slot) {
    unsigned changes = slot->esc.changes;
    slot->esc.changes = 0;
    segment->stale |= changes & (BG_ESC_NEW_STATION | BG_ESC_NEW_MAPPING | BG_ESC_NEW_LOOP);
    if (!slot->process)
        return;
    if (changes & BG_ESC_SOONER)
        set_due(segment, slot,
                bg_earlier(segment->due_ns[slot->upstream], bg_esc_next_interrupt_ns(&slot->esc)));
    if (changes & BG_ESC_INTERRUPT && !slot->woken) {
        slot->woken = true;
        segment->woken[segment->woken_count++] = slot;
    }
}

/* Returns when the firmware is next due: always later, so that time moves on. */
static uint64_t run_firmware(bg_slot *slot, uint64_t now_ns) {
    bg_esc_advance(&slot->esc, now_ns);
    uint64_t due_ns = slot->process(slot->context, &slot->esc);
    slot->esc.changes &= (uint8_t)~BG_ESC_INTERRUPT;
    return bg_later(bg_earlier(due_ns, bg_esc_next_interrupt_ns(&slot->esc)), now_ns + 1);
}

void bg_segment_run(bg_segment *segment, uint64_t until_ns) {
    for (size_t i = 0; i < segment->woken_count; i++) {
        bg_slot *slot = segment->woken[i];
        slot->woken = false;
        if (slot->powered)
            set_due(segment, slot, run_firmware(slot, segment->now_ns));
    }
    segment->woken_count = 0;
    segment->now_ns = bg_later(segment->now_ns, until_ns);
    if (segment->earliest_ns > segment->now_ns)
        return;
    /* Between frames no device affects another, so each catches up by itself. */
    segment->earliest_ns = BG_NEVER;
    for (size_t i = 0; i < segment->count; i++) {
        uint64_t *due_ns = &segment->due_ns[i];
        while (*due_ns <= segment->now_ns && *due_ns != BG_NEVER)
            *due_ns = run_firmware(segment->slots[i], *due_ns);
        segment->earliest_ns = bg_earlier(segment->earliest_ns, *due_ns);
    }
}

uint64_t bg_segment_deadline(const bg_segment *segment) {
    return bg_later(segment->earliest_ns, segment->now_ns + BATCH_NS);
}

void bg_segment_power(bg_segment *segment, bg_esc *esc, bool on) {
    bg_slot *slot = segment->slots[bg_segment_position(esc) - 1];
    if (slot->powered == on)
        return;
    slot->powered = on;
    segment->due_ns[slot->upstream] = BG_NEVER;
    if (on) {
        bg_esc_reset(esc, segment->now_ns);
        esc->changes = 0;
        if (slot->start)
            slot->start(slot->context, esc);
        if (slot->process)
            set_due(segment, slot, run_firmware(slot, segment->now_ns));
        segment->stale |= BG_ESC_NEW_LOOP;
    } else {
        bg_segment_wire(segment); /* at once, so that the neighbours count even a short loss */
    }
}

void bg_segment_cable(bg_segment *segment, bg_esc *esc, bool plugged) {
    segment->slots[bg_segment_position(esc) - 1]->unplugged = !plugged;
    bg_segment_wire(segment);
}

void bg_segment_swap(bg_segment *segment, bg_esc *one, bg_esc *other) {
    size_t first = bg_segment_position(one) - 1, second = bg_segment_position(other) - 1;
    bg_slot *moved = segment->slots[first];
    segment->slots[first] = segment->slots[second];
    segment->slots[second] = moved;
    segment->slots[first]->upstream = (uint16_t)first;
    moved->upstream = (uint16_t)second;
    bg_segment_wire(segment);
}
