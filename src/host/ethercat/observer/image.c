/* Finds the devices' inputs in logical datagrams, and feeds what the working counter vouches for.
 * Where they lie is worked out once for each datagram, and again when a set-up or state changes. */
#include <stdlib.h>
#include <string.h>

#include "core/objects.h"
#include "host/ethercat/observer/internal.h"

enum {
    READ_COUNT = 1,
    WRITE_COUNT = 2 /* in LRW */
};

/* Logical bits, from `first` up to but not including `end`. */
typedef struct span {
    uint64_t first, end;
} span;

static span span_of(const uint8_t *fmmu) {
    uint64_t start = 8 * (uint64_t)bg_get_u32(fmmu + BG_FMMU_LOGICAL);
    uint64_t size = bg_get_u16(fmmu + BG_FMMU_LENGTH);
    if (!(fmmu[BG_FMMU_ENABLE] & 1) || !size)
        return (span){0, 0};
    return (span){start + (fmmu[BG_FMMU_START_BIT] & 7U),
                  start + 8 * (size - 1) + (fmmu[BG_FMMU_END_BIT] & 7U) + 1};
}

static span span_of_window(const bg_seen_window *window) {
    return (span){8 * (uint64_t)window->address, 8 * ((uint64_t)window->address + window->size)};
}

/* Laying out --------------------------------------------------------------------------------- */

/* What a device's FMMUs do in a window. */
typedef struct part {
    bool reads_inputs, reads_registers, writes;
} part;

static part part_of(const bg_seen_device *device, const bg_seen_window *window) {
    span whole = span_of_window(window);
    part own = {0};
    for (size_t number = 0; number < BG_SII_MAX_FMMUS; number++) {
        const uint8_t *fmmu = device->fmmus[number];
        span mapped = span_of(fmmu);
        if (mapped.first >= whole.end || mapped.end <= whole.first)
            continue;
        bool reads = fmmu[BG_FMMU_TYPE] & BG_FMMU_READS;
        bool in_ram = bg_get_u16(fmmu + BG_FMMU_PHYSICAL) >= BG_ESC_RAM;
        own.reads_inputs |= reads && in_ram;
        own.reads_registers |= reads && !in_ram;
        own.writes |= fmmu[BG_FMMU_TYPE] & BG_FMMU_WRITES && window->command == BG_ECAT_LRW;
    }
    return own;
}

/* Firmware turns the SyncManagers of its inputs off below SAFEOP, and may turn those of its outputs
 * off below OP. A device with no mailbox may have no firmware, and count in any state. */
static void add_counts(bg_seen_window *window, const bg_seen_device *device, part own) {
    bool reads = own.reads_inputs || own.reads_registers;
    window->reader_count += reads;
    window->full_count += (uint16_t)(reads * READ_COUNT + own.writes * WRITE_COUNT);
    if (device->silent)
        return;
    bool may_be_on = !bg_seen_is_mailbox(device->sms[0]) || !device->state;
    unsigned states = device->state | device->requested;
    if (own.reads_registers || (reads && (may_be_on || states & (BG_AL_SAFEOP | BG_AL_OP))))
        window->expected_count += READ_COUNT;
    if (own.writes && (may_be_on || states & BG_AL_OP))
        window->expected_count += WRITE_COUNT;
}

/* Returns false if the window does not have the whole packet. */
static bool add_slot(bg_seen_window *window, bg_seen_device *device, size_t packet) {
    const bg_seen_inputs *inputs = &device->inputs[packet];
    span whole = span_of_window(window);
    for (size_t number = 0; number < BG_SII_MAX_FMMUS; number++) {
        const uint8_t *fmmu = device->fmmus[number];
        span mapped = span_of(fmmu);
        uint64_t physical =
            8U * bg_get_u16(fmmu + BG_FMMU_PHYSICAL) + (fmmu[BG_FMMU_PHYSICAL_BIT] & 7U);
        uint64_t start = 8 * (uint64_t)inputs->start;
        uint64_t first = mapped.first + start - physical;
        if (!(fmmu[BG_FMMU_TYPE] & BG_FMMU_READS) || physical > start || first < whole.first ||
            first + inputs->bits > bg_earlier(mapped.end, whole.end))
            continue;
        bg_seen_slot *slots = reallocarray(window->slots, window->slot_count + 1, sizeof *slots);
        if (!slots)
            return false;
        window->slots = slots;
        slots[window->slot_count++] =
            (bg_seen_slot){device, (uint32_t)(first - whole.first), inputs->bits, (uint16_t)packet};
        return true;
    }
    return false;
}

/* Without the user's word for the model, no default stands in for what the traffic lacks. */
static void tell_gaps(bg_member *member) {
    const bg_facts *facts = &member->facts;
    const bg_fact *device_type = bg_facts_find(facts, BG_OBJECT_DEVICE_TYPE, 0);
    bool lacking = !member->model && device_type && device_type->state == BG_FACT_UNKNOWN;
    for (size_t i = 0; i < facts->count; i++)
        lacking |= facts->items[i].asked && facts->items[i].state == BG_FACT_UNKNOWN &&
                   facts->items[i].index > BG_LAST_COMMUNICATION_OBJECT;
    if (lacking && member->no_sdo)
        bg_member_tell_once(member,
                            "the traffic does not show all of its scaling, so values may be raw; "
                            "to assume a model's defaults, name the device, as in k6d55@%u",
                            member->id);
}

static void add_slots(bg_seen_window *window, bg_seen_device *device) {
    bg_member *member = device->member;
    const bg_network *network = member->network;
    if (!network->reading || !bg_settings_include(network->settings, member->id))
        return;
    if (device->assumed && device->observer->blind) {
        bg_member_tell_once(member, "its inputs are left out from here on, as an object was "
                                    "written at a station address that may be its own");
        bg_member_go_stale(member);
        return;
    }
    if (bg_member_is_outdated(member) || member->phase != BG_PHASE_READY)
        bg_member_work_out(member);
    bool found = false;
    for (size_t packet = 0; packet < member->packet_count; packet++)
        found |= add_slot(window, device, packet);
    if (device->obstacle[0] || !found)
        bg_member_tell_once(member, "%s inputs are left out, as %s", found ? "some of its" : "its",
                            device->obstacle[0] ? device->obstacle
                            : member->packet_count
                                ? "no one datagram holds them whole"
                                : "the set-up of their SyncManager was not seen");
    if (found)
        tell_gaps(member);
    /* Its traits are known only now. */
    device->disturbed |= device->coe.awaiting && member->traits.mailbox_disturbs_data;
}

static void lay_out(bg_ecat_observer *self, bg_seen_window *window) {
    window->slot_count = window->full_count = window->expected_count = window->reader_count = 0;
    for (unsigned position = 1; position <= self->last_position; position++) {
        bg_seen_device *device = self->devices[position];
        if (!device)
            continue;
        part own = part_of(device, window);
        add_counts(window, device, own);
        /* More devices count than the window has bits only if their FMMUs overlap. */
        if (own.reads_inputs && bg_seen_is_running(device) &&
            window->slot_count < 8 * (size_t)window->size)
            add_slots(window, device);
        else if (own.reads_inputs && !device->state && !device->silent)
            bg_member_tell_once(device->member, "its inputs are left out until its state is seen");
    }
    window->outdated = false;
}

static bool is_window(const bg_seen_window *window, const bg_datagram *datagram) {
    return window->address == datagram->address && window->size == datagram->size &&
           window->command == datagram->command;
}

/* A master sends its datagrams in the same order each cycle, so the first try is the right one. */
static bg_seen_window *find_window(bg_ecat_observer *self, const bg_datagram *datagram) {
    size_t at = self->next_window < self->window_count ? self->next_window : 0;
    for (size_t tries = 0; tries < self->window_count; tries++) {
        self->next_window = at + 1;
        if (is_window(&self->windows[at], datagram))
            return &self->windows[at];
        at = at + 1 < self->window_count ? at + 1 : 0;
    }
    if (self->window_count < BG_SEEN_MAX_WINDOWS)
        at = self->window_count++;
    self->next_window = at + 1;
    bg_seen_window *window = &self->windows[at];
    *window = (bg_seen_window){.address = datagram->address,
                               .size = datagram->size,
                               .command = datagram->command,
                               .outdated = true,
                               .slots = window->slots};
    return window;
}

static void outdate_windows(bg_ecat_observer *self) {
    for (size_t i = 0; i < self->window_count; i++)
        self->windows[i].outdated = true;
    self->reading = self->master.network->reading;
    self->outdated = false;
}

static void meet_unmapped(bg_ecat_observer *self, bg_seen_window *window,
                          const bg_datagram *datagram) {
    window->tried_count = datagram->working_counter;
    if (!self->mapped && bg_seen_assume_image(self, datagram)) {
        lay_out(self, window);
    } else if (!self->told_unmapped) {
        self->told_unmapped = true;
        bg_network_event(self->master.network, BG_WARNING, 0,
                         "the %u bytes of process data at %08Xh, with a working counter of %u, are "
                         "left out, as their set-up was not seen; capture the master's start-up, "
                         "or name every device, as in k6d55@1",
                         datagram->size, (unsigned)datagram->address, datagram->working_counter);
    }
}

/* Feeding ------------------------------------------------------------------------------------ */

/* The first inputs after a service were sampled during it, as were any that follow at once. */
static bg_status judge(bg_seen_device *device, const bg_packet *packet, uint64_t time_ns) {
    if (device->disturbed) {
        if (time_ns > device->asked_ns + BG_SEEN_ANSWER_NS)
            bg_seen_close_mailbox(device);
        return BG_STATUS_INVALID;
    }
    if (device->settling) {
        device->settling = false;
        device->settled_ns = time_ns + packet->period_ns / 2;
    }
    return time_ns <= device->settled_ns ? BG_STATUS_INVALID : BG_STATUS_OK;
}

void bg_seen_feed(const bg_seen_slot *slot, const uint8_t *data, uint64_t time_ns,
                  bg_status at_best) {
    bg_seen_device *device = slot->device;
    const uint8_t *bytes = data + slot->bit_offset / 8;
    size_t size = (slot->bits + 7) / 8;
    uint8_t shifted[BG_ECAT_LENGTH_MASK];
    if (slot->bit_offset % 8) {
        for (size_t i = 0; i < size; i++)
            shifted[i] = (uint8_t)bg_get_bits(data, slot->bit_offset + 8 * i,
                                              (unsigned)bg_earlier(8, slot->bits - 8 * i));
        bytes = shifted;
    }
    device->fed_ns = time_ns;
    bg_member_feed(device->member, slot->packet, bytes, size, time_ns, at_best);
}

static void feed(const bg_seen_slot *slot, const uint8_t *data, uint64_t time_ns) {
    bg_seen_device *device = slot->device;
    bg_packet *packet = &device->member->packets[slot->packet];
    bg_status at_best = judge(device, packet, time_ns);
    bg_packet_observe_period(packet, time_ns);
    bg_seen_feed(slot, data, time_ns, at_best);
}

/* After its first sample a packet has no period, and if no reply followed it would never be
 * overdue. So the next request for it tells the period. */
void bg_seen_take_poll(bg_ecat_observer *self, const bg_datagram *datagram, uint64_t time_ns,
                       bool own) {
    size_t next_for_replies = self->next_window;
    const bg_seen_window *window = find_window(self, datagram);
    self->next_window = next_for_replies;
    for (size_t i = 0; i < window->slot_count; i++) {
        const bg_seen_slot *slot = &window->slots[i];
        bg_member *member = slot->device->member;
        if (slot->packet >= member->packet_count)
            continue;
        bg_packet *packet = &member->packets[slot->packet];
        if (packet->period_ns || !packet->expected ||
            (own && self->cycle.noted &&
             !bg_seen_note_asks(slot->device, datagram->data[slot->bit_offset / 8],
                                datagram->index)))
            continue;
        bg_packet_observe_period(packet, time_ns);
        bg_network_wake(member->network, time_ns);
    }
}

/* Only the device itself can have changed its bits on the way. */
static bool has_changed(const bg_seen_slot *slot, const uint8_t *data, const uint8_t *sent) {
    for (uint32_t done = 0; done < slot->bits; done += 8) {
        unsigned bits = (unsigned)bg_earlier(8, slot->bits - done);
        if (bg_get_bits(data, slot->bit_offset + done, bits) !=
            bg_get_bits(sent, slot->bit_offset + done, bits))
            return true;
    }
    return false;
}

static bool is_right(bg_seen_window *window, unsigned count) {
    /* What has counted once is expected to, whatever its state. */
    if (count == window->full_count)
        window->expected_count = window->full_count;
    /* Writes count in twos, so an odd count vouches for a lone reader. */
    return count == window->expected_count ||
           (window->reader_count == 1 && count % 2 && count < window->full_count);
}

/* With no requests to go by, a copy is known by its indexes, if the master counts them up. */
static bool is_copy(const bg_ecat_observer *self, bg_seen_window *window,
                    const bg_seen_frame *frame) {
    bool same = frame->signature == window->signature;
    bool copy =
        same && window->numbered && !frame->sent && window->frame_number + 1 == self->frame_number;
    if (!copy)
        window->numbered = !same && window->frame_number;
    window->signature = frame->signature;
    window->frame_number = self->frame_number;
    return copy;
}

void bg_seen_take_logical(bg_ecat_observer *self, const bg_datagram *datagram,
                          const bg_seen_frame *frame) {
    bg_network *network = self->master.network;
    bg_seen_window *window = find_window(self, datagram);
    if (self->outdated || self->reading != network->reading)
        outdate_windows(self);
    if (window->outdated)
        lay_out(self, window);
    if (!window->full_count && datagram->working_counter > window->tried_count && network->reading)
        meet_unmapped(self, window, datagram);
    if (frame->own && bg_seen_follow_notes(self, window, datagram, frame))
        return;
    /* A reply that has been overtaken is older than what has been fed. */
    if (is_copy(self, window, frame) || !window->slot_count ||
        (frame->sent && window->time_ns - frame->time_ns - 1 < 100 * BG_MS))
        return;
    window->time_ns = frame->time_ns;

    const bg_seen_slot *slot = window->slots, *end = slot + window->slot_count;
    if (frame->priming) {
        for (; slot < end; slot++)
            slot->device->settling = false;
        return;
    }
    if (is_right(window, datagram->working_counter)) {
        window->troubled = false;
        for (; slot < end; slot++)
            feed(slot, datagram->data, frame->time_ns);
        return;
    }
    self->wrong_counts++;
    if (!window->troubled)
        bg_network_event(network, BG_WARNING, 0,
                         "a working counter is %u in place of %u, so inputs at %08Xh are left out "
                         "unless their device is seen to have answered",
                         datagram->working_counter, window->expected_count,
                         (unsigned)window->address);
    window->troubled = true;
    /* Too high a count means a set-up that was not seen, which may overlap any other. */
    bool comparable = frame->sent && datagram->working_counter <= window->full_count;
    for (; slot < end; slot++) {
        bg_member *member = slot->device->member;
        if (comparable &&
            has_changed(slot, datagram->data, frame->sent + (datagram->data - frame->datagrams)))
            feed(slot, datagram->data, frame->time_ns);
        else if (!member->packets[slot->packet].period_ns)
            bg_member_go_stale(member); /* with no period, it would never be overdue */
    }
}
