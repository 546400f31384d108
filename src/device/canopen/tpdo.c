/* Transmit PDOs (CiA 301, 7.2.2). bg_tpdo holds all that sending needs, so that it looks nothing
 * up. */
#include "device/canopen/services.h"
#include "device/mapping.h"

enum {
    OFF,
    ON_SYNC,
    ON_EVENT
};

/* Returns false for a mapping that is empty or cannot be sent. */
static bool take_mapping(const bg_device *device, bg_tpdo *tpdo, uint16_t index) {
    uint8_t count = (uint8_t)bg_value_at(device, index, 0, 0);
    unsigned bits = 0;
    tpdo->entry_count = 0;
    if (count > BG_MAX_TPDO_ENTRIES)
        return false;
    for (uint8_t subindex = 1; subindex <= count; subindex++) {
        bg_mapped *mapped = &tpdo->entries[tpdo->entry_count];
        if (bg_mapping_resolve(device, bg_value_at(device, index, subindex, 0), mapped))
            return false;
        bits += mapped->bits;
        if (mapped->bits)
            tpdo->entry_count++;
    }
    tpdo->length = (uint8_t)((bits + 7) / 8);
    return bits > 0 && bits <= 64;
}

static void refresh_one(bg_canopen *node, unsigned number) {
    const bg_device *device = &node->device;
    bg_tpdo *tpdo = &node->tpdos[number];
    uint16_t index = (uint16_t)(BG_OBJECT_TPDO_PARAMETER + number);
    uint32_t cob_id = bg_value_at(device, index, BG_PDO_COB_ID, BG_COB_INVALID);
    uint8_t transmission =
        (uint8_t)bg_value_at(device, index, BG_PDO_TRANSMISSION, BG_TRANSMIT_FIRST_EVENT);
    if (node->state != BG_NMT_OPERATIONAL || cob_id & (BG_COB_INVALID | BG_COB_EXTENDED) ||
        (transmission > BG_TRANSMIT_LAST_SYNC && transmission < BG_TRANSMIT_FIRST_EVENT) ||
        !take_mapping(device, tpdo, (uint16_t)(BG_OBJECT_TPDO_MAPPING + number))) {
        tpdo->mode = OFF;
        return;
    }

    uint16_t event_timer_ms = (uint16_t)bg_value_at(device, index, BG_PDO_EVENT_TIMER, 0);
    if (tpdo->mode == OFF || transmission != tpdo->transmission) {
        tpdo->triggered = true;
        tpdo->syncs_left = transmission;
        tpdo->sync_start = (uint8_t)bg_value_at(device, index, BG_PDO_SYNC_START, 0);
    } else if (event_timer_ms != tpdo->event_timer_ms) {
        tpdo->timer_due_ns = bg_next_period(device->now_ns, event_timer_ms, device->now_ns);
    }
    tpdo->mode = transmission <= BG_TRANSMIT_LAST_SYNC ? ON_SYNC : ON_EVENT;
    tpdo->id = cob_id & BG_COB_ID_MASK;
    tpdo->transmission = transmission;
    tpdo->event_timer_ms = event_timer_ms;
    tpdo->inhibit_100us = (uint16_t)bg_value_at(device, index, BG_PDO_INHIBIT, 0);
    node->tpdo_count = (uint8_t)(number + 1);
}

void bg_tpdo_refresh(bg_canopen *node) {
    node->tpdo_count = 0;
    for (unsigned number = 0; number < BG_MAX_TPDOS; number++)
        refresh_one(node, number);
}

/* PDOs that go out together carry one sample. Returns false if taking it showed a fault that has
 * ended the PDO. */
static bool latch_once(bg_canopen *node, const bg_tpdo *tpdo, bool *latched) {
    if (!*latched && node->device.firmware->latch)
        node->device.firmware->latch(&node->device);
    *latched = true;
    return tpdo->mode != OFF;
}

static inline uint64_t pack(const bg_device *device, const bg_tpdo *tpdo) {
    uint64_t data = 0;
    unsigned shift = 0;
    for (unsigned i = 0; i < tpdo->entry_count; i++) {
        data |= bg_mapped_value(device, &tpdo->entries[i]) << shift;
        shift += tpdo->entries[i].bits;
    }
    return data;
}

static inline void transmit(bg_canopen *node, unsigned number, uint64_t data) {
    bg_tpdo *tpdo = &node->tpdos[number];
    bg_can_frame frame = {.id = tpdo->id, .length = tpdo->length};
    bg_put_u64(frame.data, data);
    tpdo->last_data = data;
    tpdo->triggered = false;
    if (bg_canopen_firmware_of(node)->finish_pdo)
        bg_canopen_firmware_of(node)->finish_pdo(node, number, &frame);
    if (frame.length)
        bg_canopen_send(node, &frame);
}

/* Counts a SYNC for types 1 to 240. The start value applies only if SYNCs carry a counter. */
static bool is_its_turn(bg_tpdo *tpdo, const bg_can_frame *sync) {
    if (tpdo->sync_start && sync->length) {
        if (sync->data[0] != tpdo->sync_start)
            return false;
        tpdo->sync_start = 0;
    } else if (--tpdo->syncs_left) {
        return false;
    }
    tpdo->syncs_left = tpdo->transmission;
    return true;
}

void bg_tpdo_sync(bg_canopen *node, const bg_can_frame *frame) {
    bool latched = false;
    if (frame->length > 1)
        return;
    for (unsigned number = 0; number < node->tpdo_count; number++) {
        bg_tpdo *tpdo = &node->tpdos[number];
        if (tpdo->mode != ON_SYNC || (tpdo->transmission && !is_its_turn(tpdo, frame)) ||
            !latch_once(node, tpdo, &latched))
            continue;
        uint64_t data = pack(&node->device, tpdo);
        /* Type 0 waits for an event, and a change of its data is one. */
        if (tpdo->transmission || tpdo->triggered || data != tpdo->last_data)
            transmit(node, number, data);
    }
}

static uint64_t due_ns(const bg_tpdo *tpdo) {
    return bg_later(tpdo->triggered ? 0 : tpdo->timer_due_ns, tpdo->inhibited_until_ns);
}

uint64_t bg_tpdo_process(bg_canopen *node) {
    uint64_t now_ns = node->device.now_ns;
    uint64_t next_ns = BG_NEVER;
    bool latched = false;
    for (unsigned number = 0; number < node->tpdo_count; number++) {
        bg_tpdo *tpdo = &node->tpdos[number];
        if (tpdo->mode != ON_EVENT)
            continue;
        if (now_ns >= due_ns(tpdo) && latch_once(node, tpdo, &latched)) {
            tpdo->timer_due_ns = bg_next_period(tpdo->triggered ? now_ns : tpdo->timer_due_ns,
                                                tpdo->event_timer_ms, now_ns);
            tpdo->inhibited_until_ns = now_ns + tpdo->inhibit_100us * BG_INHIBIT_STEP_NS;
            transmit(node, number, pack(&node->device, tpdo));
        }
        next_ns = bg_earlier(next_ns, due_ns(tpdo));
    }
    return next_ns;
}

void bg_canopen_trigger_pdo(bg_canopen *node, unsigned number) {
    if (number < BG_MAX_TPDOS) {
        node->tpdos[number].triggered = true;
        bg_canopen_wake(node, 0);
    }
}
