/* Follows our own master's notes on which inputs it takes (note.h). */
#include "host/ethercat/frame.h"
#include "host/ethercat/note.h"
#include "host/ethercat/observer/internal.h"

/* The master drops what a device may have sampled longer ago than this. */
#define OLDEST_NS (100 * BG_MS)
/* To keep samples in order it may date inputs later than their cycle, but by no more than this. */
#define LONGEST_POSTDATING_NS (10 * BG_MS)

/* ethercrab has the same source address, but does not begin its frames in this way. */
bool bg_seen_is_own_frame(const uint8_t *bytes, bg_ecat_reader reader) {
    uint64_t source = bg_get_uint(bytes + BG_ECAT_SOURCE_AT, 6) & ~(uint64_t)BG_ECAT_RETURNED;
    bg_datagram states, mail;
    return (source == BG_ECAT_SOURCE || source == BG_ECAT_PRIMING_SOURCE) &&
           bg_ecat_read_datagram(&reader, &states) && bg_ecat_read_datagram(&reader, &mail) &&
           states.command == BG_ECAT_BRD && states.address >> 16 == BG_ESC_AL_STATUS &&
           states.size == 2 && mail.command == BG_ECAT_BRD && mail.size == 1;
}

/* Returns whether the devices sampled these inputs lately, at the read before. */
static bool take_read(bg_seen_cycle *cycle, uint8_t number, const bg_seen_frame *frame) {
    if (frame->time_ns < cycle->read_ns && number != cycle->number)
        return false;
    if (number != cycle->number || frame->priming != cycle->priming) {
        cycle->primed = cycle->priming && number == cycle->number;
        cycle->earlier_read_ns = cycle->read_ns;
        cycle->number = number;
        cycle->priming = frame->priming;
    }
    cycle->read_ns = frame->time_ns;
    return !frame->priming && frame->time_ns - cycle->earlier_read_ns <= OLDEST_NS;
}

bool bg_seen_note_asks(const bg_seen_device *device, unsigned note, uint8_t cycle_number) {
    /* A request may have gone out before the master had the last reply. */
    return note && (note & BG_ECAT_NOTE_SPACING) != BG_ECAT_NOTE_UNWANTED &&
           (uint8_t)(cycle_number - device->fed_cycle) >= device->spacing;
}

static bool is_wanted(const bg_seen_cycle *cycle, bg_seen_device *device, unsigned note) {
    if ((note & BG_ECAT_NOTE_SPACING) == BG_ECAT_NOTE_UNWANTED)
        device->spacing = 0;
    return bg_seen_note_asks(device, note, cycle->number) &&
           (cycle->primed || !(note & BG_ECAT_NOTE_PRIMED));
}

/* A device's packets lie side by side, and share the note. */
static const bg_seen_slot *end_of_device(const bg_seen_slot *slot, const bg_seen_slot *end) {
    const bg_seen_device *device = slot->device;
    while (slot < end && slot->device == device)
        slot++;
    return slot;
}

static void take(const bg_seen_slot *slot, const bg_seen_slot *end, const uint8_t *data,
                 unsigned note, uint64_t time_ns) {
    bg_seen_device *device = slot->device;
    /* Unlike the gap between two samples, this does not grow when frames are lost. */
    uint8_t cycles = (uint8_t)(device->observer->cycle.number - device->fed_cycle);
    uint64_t gap_ns = time_ns - device->fed_ns;
    unsigned spacing = note & BG_ECAT_NOTE_SPACING;
    uint64_t period_ns =
        spacing < BG_ECAT_NOTE_MOST_SPACING && cycles ? gap_ns / cycles * spacing : gap_ns;
    device->fed_cycle = device->observer->cycle.number;
    device->spacing = (uint8_t)spacing;
    device->settling = false;
    bool doubtful = note & BG_ECAT_NOTE_DOUBTFUL ||
                    (device->disturbed && time_ns <= device->asked_ns + BG_SEEN_ANSWER_NS);
    for (; slot < end; slot++) {
        bg_packet *packet = &device->member->packets[slot->packet];
        if (packet->expected && gap_ns)
            packet->period_ns = period_ns;
        bg_seen_feed(slot, data, time_ns, doubtful ? BG_STATUS_INVALID : BG_STATUS_OK);
    }
}

/* After a wrong working counter, the master reads each device of that datagram on its own. */
static void take_verification(const bg_seen_window *window, const bg_datagram *datagram,
                              uint64_t time_ns) {
    if (!window->slot_count)
        return;
    const bg_seen_slot *slot = window->slots;
    bg_seen_device *device = slot->device;
    unsigned note = device->owed_note;
    device->owed_note = 0;
    if (note && datagram->working_counter == 1 &&
        time_ns - device->owed_ns <= LONGEST_POSTDATING_NS)
        take(slot, end_of_device(slot, slot + window->slot_count), datagram->data, note, time_ns);
}

bool bg_seen_follow_notes(bg_ecat_observer *self, const bg_seen_window *window,
                          const bg_datagram *datagram, const bg_seen_frame *frame) {
    bg_seen_cycle *cycle = &self->cycle;
    /* A reply that has no request by now was too late for the master too. */
    if (!frame->sent)
        return cycle->noted;
    if (!frame->cyclic) {
        take_verification(window, datagram, frame->time_ns);
        return cycle->noted;
    }
    const uint8_t *notes = frame->sent + (datagram->data - frame->datagrams);
    cycle->noted = datagram->size && notes[0];
    if (!cycle->noted)
        return false;
    if (!take_read(cycle, datagram->index, frame) || !window->slot_count)
        return true;

    uint64_t time_ns = bg_later(frame->time_ns, self->master.network->stale_ns);
    bool datable = time_ns - frame->time_ns <= LONGEST_POSTDATING_NS;
    bool right = datagram->working_counter == window->reader_count;
    self->wrong_counts += !right;
    const bg_seen_slot *slot = window->slots, *end = slot + window->slot_count;
    for (const bg_seen_slot *next; slot < end; slot = next) {
        next = end_of_device(slot, end);
        uint8_t note = notes[slot->bit_offset / 8];
        bool wanted = is_wanted(cycle, slot->device, note);
        slot->device->owed_note = wanted && !right ? note : 0;
        slot->device->owed_ns = frame->time_ns;
        if (wanted && right && datable)
            take(slot, next, datagram->data, note, time_ns);
    }
    return true;
}
