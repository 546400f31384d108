/* Transmit PDOs (CiA 301, 7.2.2). bg_tpdo holds all that sending needs, so that it looks nothing
 * up. */
#include "device/canopen/services.h"
#include "device/mapping.h"

enum {
    OFF,
    ON_SYNC,
    ON_EVENT
};

bg_abort bg_tpdo_resolve(const bg_device *device, uint16_t index, unsigned count,
                         const bg_write *write, bg_mapped entries[BG_MAX_TPDO_ENTRIES]) {
    unsigned bits = 0;
    if (count > BG_MAX_TPDO_ENTRIES)
        return BG_ABORT_PDO_LENGTH;
    for (unsigned subindex = 1; subindex <= count; subindex++, entries++) {
        uint32_t mapping = write && subindex == write->ref.subindex
                               ? write->value.u
                               : bg_value_at(device, index, (uint8_t)subindex, 0);
        bg_abort refusal = bg_mapping_resolve(device, mapping, entries);
        if (refusal)
            return refusal;
        bits += entries->bits;
    }
    return bits > 64 ? BG_ABORT_PDO_LENGTH : BG_ABORT_NONE;
}

/* Returns false for a mapping that is empty or cannot be sent. */
static bool take_mapping(const bg_device *device, bg_tpdo *tpdo, uint16_t index) {
    tpdo->entry_count = (uint8_t)bg_value_at(device, index, 0, 0);
    return tpdo->entry_count &&
           !bg_tpdo_resolve(device, index, tpdo->entry_count, NULL, tpdo->entries);
}

static BG_APART void refresh_one(bg_canopen *node, bg_tpdo *tpdo, unsigned number) {
    const bg_device *device = &node->device;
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
        tpdo->timer_due_ns = device->now_ns;
        bg_canopen_repeat_timer(node, &tpdo->timer_due_ns, event_timer_ms);
    }
    tpdo->mode = transmission <= BG_TRANSMIT_LAST_SYNC ? ON_SYNC : ON_EVENT;
    tpdo->id = cob_id & BG_COB_ID_MASK;
    tpdo->transmission = transmission;
    tpdo->event_timer_ms = event_timer_ms;
    tpdo->inhibit_100us = (uint16_t)bg_value_at(device, index, BG_PDO_INHIBIT, 0);
    tpdo->number = (uint8_t)number;
    node->tpdo_count = (uint16_t)(number + 1);
}

void bg_tpdo_refresh(bg_canopen *node) {
    node->tpdo_count = 0;
    for (unsigned number = 0; number < BG_MAX_TPDOS; number++)
        refresh_one(node, &node->tpdos[number], number);
}

static void transmit(bg_canopen *node, bg_tpdo *tpdo) {
    bg_can_frame frame = {.id = tpdo->id};
    frame.length =
        (uint8_t)bg_mapping_pack(&node->device, tpdo->entries, tpdo->entry_count, frame.data);
    /* Type 0 waits for an event, and a change of its data is one. */
    uint64_t data;
    bg_copy(&data, frame.data, sizeof data);
    if (!frame.length || (!(tpdo->transmission | tpdo->triggered) && data == tpdo->last_data))
        return;
    tpdo->last_data = data;
    tpdo->triggered = false;
    if (bg_canopen_firmware_of(node)->finish_pdo)
        bg_canopen_firmware_of(node)->finish_pdo(node, tpdo->number, &frame);
    if (frame.length)
        bg_canopen_send(node, &frame);
}

/* Counts a SYNC for types 1 to 240. The start value applies only if SYNCs carry a counter. */
static bool is_its_turn(bg_tpdo *tpdo, const bg_can_frame *sync) {
    if (!tpdo->transmission)
        return true;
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

static bool is_due(bg_canopen *node, const bg_tpdo *tpdo) {
    return (tpdo->triggered || bg_canopen_is_due(node, &tpdo->timer_due_ns)) &&
           bg_canopen_is_due(node, &tpdo->inhibited_until_ns);
}

static void start_timers(bg_canopen *node, bg_tpdo *tpdo) {
    if (tpdo->triggered)
        tpdo->timer_due_ns = node->device.now_ns;
    bg_canopen_repeat_timer(node, &tpdo->timer_due_ns, tpdo->event_timer_ms);
    bg_canopen_set_timer(node, &tpdo->inhibited_until_ns, tpdo->inhibit_100us);
    bg_canopen_is_due(node, &tpdo->timer_due_ns);
}

/* PDOs that go out together carry one sample. Returns whether that has been taken. */
static BG_APART bool serve(bg_canopen *node, bg_tpdo *tpdo, const bg_can_frame *sync,
                           bool latched) {
    if (!(sync ? is_its_turn(tpdo, sync) : is_due(node, tpdo)))
        return latched;
    if (node->device.firmware->latch && !latched)
        node->device.firmware->latch(&node->device);
    /* Taking it may have shown a fault that has ended the PDO. */
    if (tpdo->mode == ON_EVENT)
        start_timers(node, tpdo);
    if (tpdo->mode != OFF)
        transmit(node, tpdo);
    return true;
}

void bg_tpdo_process(bg_canopen *node, const bg_can_frame *sync) {
    unsigned mode = sync ? ON_SYNC : ON_EVENT;
    bool latched = false;
    for (bg_tpdo *tpdo = node->tpdos, *end = tpdo + node->tpdo_count; tpdo != end; tpdo++)
        if (tpdo->mode == mode)
            latched = serve(node, tpdo, sync, latched);
}

void bg_canopen_trigger_pdo(bg_canopen *node, unsigned number) {
    if (number < BG_MAX_TPDOS) {
        node->tpdos[number].triggered = true;
        bg_canopen_wake(node);
    }
}
