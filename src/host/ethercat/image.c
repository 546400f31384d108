/* The process image: where each device's inputs lie, and the frames that read them. */
#include <stdlib.h>

#include "host/ethercat/segment.h"

enum {
    CLOCK_SIZE = 4 /* the lower half of the system time, which every clock has */
};

/* A position keeps its addresses while the size stays. Others are never given out twice, so a
 * device that comes back with its old FMMUs cannot answer in another one's place. */
static void allocate(bg_ecat_device *device) {
    bg_ecat_place *place = &device->place;
    bg_ecat_cycle *cycle = &place->segment->cycle;
    if (place->logical_size == device->mapped.input_size)
        return;
    place->logical = cycle->next_logical;
    place->logical_size = device->mapped.input_size;
    cycle->next_logical += place->logical_size;
}

static void took_mapping(void *owner, const bg_datagram *replies) {
    if (bg_ecat_answered(owner, &replies[0]))
        bg_ecat_enter(owner, BG_STAGE_CLOCK);
}

static bool is_real_sm(const bg_ecat_device *device, unsigned sm) {
    return device->mapped.sizes[sm] && !(device->sii.sms[sm].enable & BG_SII_SM_VIRTUAL);
}

/* Why the device's process data cannot be set up, or NULL. */
static const char *obstacle(const bg_ecat_device *device) {
    unsigned fmmus = 0;
    for (unsigned sm = 0; sm < device->sii.sm_count; sm++) {
        fmmus += device->mapped.sizes[sm] && device->sii.sms[sm].type == BG_SM_TYPE_INPUTS;
        if (is_real_sm(device, sm) &&
            (sm >= device->sm_count || (sm <= BG_ECAT_SM_ANSWERS && device->mailbox.request.bytes)))
            return "its EEPROM names a SyncManager that is not there for process data";
    }
    if (fmmus > device->fmmu_count)
        return "it has too few FMMUs for its inputs";
    if (device->mapped.input_size > BG_ECAT_MAX_INPUTS)
        return "its inputs do not fit in one frame; map fewer";
    return NULL;
}

/* Outputs get their SyncManagers, without which SAFEOP is refused, but no FMMU to write them. */
void bg_ecat_map_step(bg_ecat_device *device) {
    const char *reason = obstacle(device);
    if (reason) {
        bg_ecat_give_up(device, "cannot be read: %s", reason);
        bg_ecat_enter(device, BG_STAGE_IDLE);
        device->retry_ns = BG_NEVER;
        return;
    }
    allocate(device);
    uint8_t sms[BG_SII_MAX_SMS * BG_SM_SIZE] = {0};
    uint8_t fmmus[BG_SII_MAX_FMMUS * BG_FMMU_SIZE] = {0};
    size_t sms_from = sizeof sms, sms_to = 0, fmmus_size = 0;
    uint32_t logical = device->place.logical;
    for (unsigned number = 0; number < device->sii.sm_count; number++) {
        const bg_sii_sm *sm = &device->sii.sms[number];
        uint16_t size = device->mapped.sizes[number];
        if (is_real_sm(device, number)) {
            size_t at = (size_t)number * BG_SM_SIZE;
            bg_ecat_put_sm(sms + at, sm, size);
            sms_from = (size_t)bg_earlier(sms_from, at);
            sms_to = at + BG_SM_SIZE;
        }
        if (size && sm->type == BG_SM_TYPE_INPUTS) {
            bg_ecat_put_fmmu(fmmus + fmmus_size, logical, sm->area.start, size);
            fmmus_size += BG_FMMU_SIZE;
            logical += size;
        }
    }
    bg_ecat_request requests[2] = {bg_ecat_write(device, BG_ESC_FMMU, fmmus, fmmus_size)};
    if (sms_to)
        requests[1] = bg_ecat_write(device, (unsigned)(BG_ESC_SM + sms_from), sms + sms_from,
                                    sms_to - sms_from);
    bg_ecat_device_ask(device, requests, sms_to ? 2 : 1, took_mapping);
}

void bg_ecat_set_in_image(bg_ecat_device *device, bool in_image) {
    bg_ecat_cycle *cycle = &device->place.segment->cycle;
    device->next_cycle = UINT64_MAX;
    device->to_verify = false;
    if (device->in_image == in_image)
        return;
    device->in_image = in_image;
    device->first_cycle = bg_ecat_first_fresh_cycle(device->place.segment);
    cycle->outdated = true;
    if (!cycle->parts)
        cycle->wake_ns = 0;
}

void bg_ecat_release_image(bg_ecat_cycle *cycle) {
    free(cycle->parts);
    free(cycle->runs);
    free(cycle->slots);
    cycle->parts = cycle->parts_end = NULL;
    cycle->runs = NULL;
    cycle->slots = NULL;
}

static int by_address(const void *a, const void *b) {
    uint32_t first = ((const bg_ecat_slot *)a)->device->place.logical;
    uint32_t second = ((const bg_ecat_slot *)b)->device->place.logical;
    return (first > second) - (first < second);
}

/* Puts as many devices from `first` on as lie side by side and fit into one more datagram. */
static size_t add_run(bg_ecat_cycle *cycle, bg_ecat_part *part, size_t first, size_t count) {
    bg_ecat_writer *writer = &part->frame.writer;
    uint32_t logical = cycle->slots[first].device->place.logical;
    size_t at = (size_t)writer->size + BG_DATAGRAM_DATA, size = 0, end = first;
    for (; end < count; end++) {
        bg_ecat_slot *slot = &cycle->slots[end];
        if (slot->device->place.logical != logical + size ||
            writer->size + BG_DATAGRAM_OVERHEAD + size + slot->size > BG_ECAT_MAX_FRAME)
            break;
        slot->at = (uint16_t)(at + size);
        size += slot->size;
    }
    if (end == first)
        return 0;
    bg_ecat_add_datagram(writer, BG_ECAT_LRD, 0, logical, size);
    cycle->runs[part->runs_end++ - cycle->runs] =
        (bg_ecat_run){cycle->slots + first, cycle->slots + end, (uint16_t)(at - BG_DATAGRAM_DATA),
                      (uint16_t)(at + size), (uint16_t)(end - first)};
    return end - first;
}

static bool add_parts(bg_ecat_segment *segment, size_t count, uint64_t read_ns,
                      uint64_t primed_cycle) {
    bg_ecat_cycle *cycle = &segment->cycle;
    const bg_ecat_run *runs = cycle->runs;
    for (size_t done = 0, number = 0; done < count; number++) {
        bg_ecat_part *parts = realloc(cycle->parts, (number + 1) * sizeof *parts);
        if (!parts)
            return false;
        bg_ecat_part *part = &parts[number];
        cycle->parts = parts;
        cycle->parts_end = part + 1;
        *part = (bg_ecat_part){
            .runs = runs, .runs_end = runs, .read_ns = read_ns, .primed_cycle = primed_cycle};
        bg_ecat_frame_begin(&part->frame);
        if (number == 0 && segment->clocks.reference) {
            uint16_t station = bg_ecat_station_of(segment->clocks.reference);
            part->clock_at = (uint16_t)(part->frame.writer.size + BG_DATAGRAM_DATA);
            bg_ecat_add_datagram(&part->frame.writer, BG_ECAT_FRMW, 0,
                                 bg_ecat_station(station, BG_ESC_DC_SYSTEM_TIME), CLOCK_SIZE);
        }
        for (size_t added = 1; added && done < count; done += added)
            added = add_run(cycle, part, done, count);
        bg_ecat_frame_end(&part->frame);
        runs = part->runs_end;
    }
    for (bg_ecat_part *part = cycle->parts; part != cycle->parts_end; part++)
        part->out = (bg_frame){
            .data = part->frame.bytes, .length = part->frame.size, .flags = BG_FRAME_ETHERNET};
    return true;
}

void bg_ecat_lay_out(bg_ecat_segment *segment) {
    bg_ecat_cycle *cycle = &segment->cycle;
    uint64_t read_ns = bg_ecat_now(segment);
    uint64_t primed_cycle = UINT64_MAX;
    for (const bg_ecat_part *part = cycle->parts; part != cycle->parts_end; part++) {
        read_ns = bg_earlier(read_ns, part->read_ns);
        primed_cycle = bg_earlier(primed_cycle, part->primed_cycle);
    }
    bg_ecat_feed_held(segment);
    bg_ecat_release_image(cycle);
    cycle->outdated = false;
    /* Replies that are still on their way have the old layout. */
    for (size_t i = 0; i < BG_ECAT_FLIGHTS; i++) {
        cycle->lost_frames += cycle->flights[i].serial != 0;
        cycle->flights[i].serial = 0;
    }

    cycle->slots = calloc(segment->count + 1, sizeof *cycle->slots);
    cycle->runs = calloc(segment->count + 1, sizeof *cycle->runs);
    size_t count = 0;
    for (size_t i = 0; cycle->slots && i < segment->count; i++) {
        bg_ecat_device *device = segment->devices[i];
        if (device->in_image)
            cycle->slots[count++] =
                (bg_ecat_slot){.device = device, .size = (uint16_t)device->mapped.input_size};
    }
    if (count)
        qsort(cycle->slots, count, sizeof *cycle->slots, by_address);
    if (!cycle->slots || !cycle->runs || !add_parts(segment, count, read_ns, primed_cycle)) {
        bg_ecat_release_image(cycle);
        (void)bg_fail_memory(&segment->master.network->failure);
    }
}
