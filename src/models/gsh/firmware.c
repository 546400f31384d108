/* What the GSH-S does. Section numbers are its manual's. */
#include "models/gsh/firmware.h"

#include "core/bytes.h"
#include "core/canopen.h"
#include "core/objects.h"
#include "core/time.h"
#include "device/profile/encoder.h"

enum {
    SHORTEST_HEARTBEAT_MS = 20,
    SHORTEST_EVENT_TIMER_MS = 4,
    GENERIC_EMERGENCY = 0x1000,
    SAVE_SERIAL = 3,
    /* Positions are measured on demand; errors are looked for this often besides. */
    SUPERVISION_PERIOD_MS = 20,
    /* Assumed: the "acceptable limits" of the stroke lie this far outside the range. */
    STROKE_MARGIN_PERCENT = 1
};

const uint32_t bg_gsh_bitrates[] = {1000000, 800000, 500000, 250000, 125000,
                                    100000,  50000,  20000,  0};

uint8_t bg_gsh_bit_timing(uint32_t bitrate) {
    uint8_t timing = 0;
    while (timing < GSH_BIT_TIMINGS && bg_gsh_bitrates[timing] != bitrate)
        timing++;
    return timing;
}

/* Measuring ---------------------------------------------------------------------------------- */

static unsigned element_count(const bg_device *device) {
    return device->firmware->dictionary->variant == GSH_HALF_REDUNDANT ? GSH_ELEMENTS : 1;
}

static int64_t sense(const bg_device *device, unsigned element) {
    return device->port->sense(device->port->context, element);
}

static uint8_t stroke_error(const bg_gsh_data *data, int64_t length_nm) {
    int64_t percent_nm = (int64_t)data->range_10mm * (GSH_RANGE_UNIT_NM / 100);
    if (length_nm < -percent_nm * STROKE_MARGIN_PERCENT)
        return GSH_UNDER_STROKE;
    return length_nm > percent_nm * (100 + STROKE_MARGIN_PERCENT) ? GSH_OVER_STROKE : 0;
}

/* A position that a form cannot hold loses its upper bits. */
static void measure(bg_device *device) {
    bg_gsh_data *data = device->data;
    uint8_t error_code = (uint8_t)sense(device, GSH_SENSE_FAULTS);
    for (unsigned element = 0; element < element_count(device); element++) {
        int64_t length_nm = sense(device, element);
        bg_linear_scale scale = {.offset_nm = -data->preset_place_nm[element],
                                 .step_nm = data->step_nm};
        uint32_t steps = (uint32_t)(bg_linear_position(&scale, length_nm) + data->preset[element]);
        data->position[element] = steps;
        data->position16[element] = (uint16_t)steps;
        data->complement16[element] = (uint16_t)~steps;
        error_code |= stroke_error(data, length_nm);
    }
    data->error_code = error_code;
}

static bg_abort before_read(bg_device *device, const bg_ref *ref) {
    if (ref->object->index == GSH_ERROR_CODE || ref->entry->flags & BG_MAPPABLE)
        measure(device);
    return BG_ABORT_NONE;
}

/* Section 10. The error register stays 0. */
static uint64_t supervise(bg_device *device) {
    bg_canopen *node = (bg_canopen *)device;
    bg_gsh_data *data = device->data;
    measure(device);
    if (data->error_code != data->announced_error_code) {
        bool worse = (data->error_code & ~data->announced_error_code) != 0;
        const uint8_t detail[5] = {0, data->error_code};
        data->announced_error_code = data->error_code;
        bg_canopen_emergency(node, data->error_code ? GENERIC_EMERGENCY : 0, 0, detail);
        if (worse)
            bg_canopen_react(node, (bg_error_behaviour)data->error_behaviour);
    }
    return device->now_ns + SUPERVISION_PERIOD_MS * BG_MS;
}

/* Section 12: eight bytes whatever is mapped, and the error code last. */
static void finish_pdo(bg_canopen *node, unsigned number, bg_can_frame *frame) {
    const bg_gsh_data *data = node->device.data;
    const bg_gsh_pdo *pdo = &data->pdo[number];
    if (pdo->transmission == BG_TRANSMIT_FIRST_EVENT && pdo->event_timer_ms == 0) {
        frame->length = 0; /* the timer is the only event */
        return;
    }
    while (frame->length < sizeof frame->data)
        frame->data[frame->length++] = 0;
    frame->data[GSH_ERROR_BYTE] = data->error_code;
}

/* Example 6: the present position reads as the value written. */
bg_abort bg_gsh_write_preset(bg_device *device, const bg_write *write) {
    bg_gsh_data *data = device->data;
    unsigned element = write->ref.subindex == GSH_B + 1 ? GSH_B : GSH_A;
    bg_device_put(device, write);
    if (element < element_count(device))
        data->preset_place_nm[element] = sense(device, element);
    return BG_ABORT_NONE;
}

/* Communication objects ---------------------------------------------------------------------- */

/* Sub-indexes 2 to 4 of 1010h and 1011h are "internally linked" to sub-index 1. */
bg_abort bg_gsh_write_store(bg_device *device, const bg_write *write) {
    bg_write all = *write;
    bg_abort outcome =
        bg_dictionary_find(device->firmware->dictionary, write->ref.object->index, 1, &all.ref);
    return outcome ? outcome : bg_device_apply(device, &all);
}

bg_abort bg_gsh_write_heartbeat(bg_device *device, const bg_write *write) {
    if (write->value.u != 0 && write->value.u < SHORTEST_HEARTBEAT_MS)
        return BG_ABORT_TOO_LOW;
    return bg_device_apply(device, write);
}

bg_abort bg_gsh_write_pdo_parameter(bg_device *device, const bg_write *write) {
    uint32_t value = write->value.u;
    if (write->ref.subindex == BG_PDO_TRANSMISSION &&
        (value == 0 || (value > BG_TRANSMIT_LAST_SYNC && value != BG_TRANSMIT_FIRST_EVENT)))
        return BG_ABORT_VALUE;
    if (write->ref.subindex == BG_PDO_EVENT_TIMER && value != 0 && value < SHORTEST_EVENT_TIMER_MS)
        return BG_ABORT_TOO_LOW;
    return bg_device_apply(device, write);
}

/* The first entry takes a form of element A, the second one a form of element B or nothing. */
static bool may_map(unsigned element, uint32_t mapping) {
    if (mapping == (element == GSH_A ? BG_MAPPING(BG_ENCODER_POSITION, 0, 32) : 0))
        return true;
    for (unsigned form = GSH_SIGNED32; form < GSH_LAST_FORM; form += GSH_ELEMENTS) {
        unsigned bits = form < GSH_SIGNED16 ? 32 : 16;
        if (mapping == BG_MAPPING(BG_ENCODER_POSITIONS, form + element, bits))
            return true;
    }
    return false;
}

bg_abort bg_gsh_write_mapping(bg_device *device, const bg_write *write) {
    if (!may_map(write->ref.subindex - 1U, write->value.u))
        return BG_ABORT_NOT_MAPPABLE;
    return bg_device_apply(device, write);
}

/* Address and serial number ------------------------------------------------------------------ */

static void set_paired(bg_gsh_paired *setting, uint8_t value) {
    *setting = (bg_gsh_paired){value, {value, value}};
}

bg_abort bg_gsh_write_pair(bg_device *device, const bg_write *write) {
    bg_gsh_data *data = device->data;
    bg_gsh_paired *setting =
        write->ref.object->index <= GSH_NODE_ID_B ? &data->node_id : &data->bit_timing;
    bg_device_put(device, write);
    if (setting->pair[0] == setting->pair[1])
        setting->value = setting->pair[0];
    return BG_ABORT_NONE;
}

bg_abort bg_gsh_write_address(bg_device *device, const bg_write *write) {
    bg_gsh_data *data = device->data;
    uint16_t index = write->ref.object->index;
    bool is_node_id = index == GSH_NODE_ID || index == GSH_NODE_ID_ALIAS;
    set_paired(is_node_id ? &data->node_id : &data->bit_timing, (uint8_t)write->value.u);
    return BG_ABORT_NONE;
}

static bg_can_address address(const bg_canopen *node) {
    const bg_gsh_data *data = node->device.data;
    return (bg_can_address){bg_gsh_bitrates[data->bit_timing.value % GSH_BIT_TIMINGS],
                            data->node_id.value};
}

static bool store_address(bg_canopen *node, bg_can_address wanted) {
    bg_gsh_data *data = node->device.data;
    uint8_t bit_timing = bg_gsh_bit_timing(wanted.bitrate);
    if (bit_timing == GSH_BIT_TIMINGS)
        return false;
    set_paired(&data->node_id, wanted.node_id);
    set_paired(&data->bit_timing, bit_timing);
    bg_selection selection = {GSH_BIT_TIMING, GSH_NODE_ID_ALIAS, BG_STORE_ADDRESS};
    return bg_store_save(&node->device, selection) == BG_ABORT_NONE;
}

bg_abort bg_gsh_write_serial(bg_device *device, const bg_write *write) {
    bg_gsh_data *data = device->data;
    if (write->ref.subindex != SAVE_SERIAL)
        return bg_device_apply(device, write);
    if (write->value.u != BG_SIGNATURE_SAVE)
        return BG_ABORT_NOT_STORED;
    uint32_t old_serial = data->serial;
    data->serial = (uint32_t)data->serial_halves[1] << 16 | data->serial_halves[0];
    bg_selection selection = {BG_OBJECT_IDENTITY, BG_OBJECT_IDENTITY, BG_STORE_OWN};
    bg_abort outcome = bg_store_save(device, selection);
    if (outcome)
        data->serial = old_serial;
    return outcome;
}

/* Starting ----------------------------------------------------------------------------------- */

static bg_scalar factory_value(const bg_device *device, const bg_ref *ref) {
    const bg_gsh_data *data = device->data;
    switch (ref->object->index) {
    case BG_OBJECT_IDENTITY:
        return (bg_scalar){.u = data->factory.serial};
    case GSH_SERIAL_NUMBER:
        return (bg_scalar){.u = (uint16_t)(data->factory.serial >> (ref->subindex == 1 ? 0 : 16))};
    case BG_ENCODER_TOTAL_RANGE:
        return (bg_scalar){.u = data->factory.range_10mm};
    case GSH_NODE_ID_A:
    case GSH_NODE_ID_B:
    case GSH_NODE_ID:
    case GSH_NODE_ID_ALIAS:
        return (bg_scalar){.u = data->factory.node_id};
    default:
        return (bg_scalar){.u = data->factory.bit_timing};
    }
}

static void start(bg_device *device) {
    bg_gsh_data *data = device->data;
    set_paired(&data->node_id, data->node_id.value);
    set_paired(&data->bit_timing, data->bit_timing.value);
    data->serial_halves[0] = (uint16_t)data->serial;
    data->serial_halves[1] = (uint16_t)(data->serial >> 16);
    data->announced_error_code = 0;
}

static bool self_starts(const bg_canopen *node) {
    const bg_gsh_data *data = node->device.data;
    return data->auto_start != 0;
}

#define FIRMWARE(dictionary_)                                                                      \
    {                                                                                              \
        .common = {.dictionary = (dictionary_),                                                    \
                   .store = &bg_bank_store,                                                        \
                   .factory_value = factory_value,                                                 \
                   .start = start,                                                                 \
                   .process = supervise,                                                           \
                   .latch = measure,                                                               \
                   .before_read = before_read},                                                    \
        .address = address, .self_starts = self_starts, .finish_pdo = finish_pdo,                  \
        .lss = {.serve = bg_lss_serve,                                                             \
                .bit_timings = (1 << GSH_BIT_TIMINGS) - 1,                                         \
                .store = store_address},                                                           \
    }

const bg_canopen_firmware bg_gsh_firmware = FIRMWARE(&bg_gsh_dictionary);
const bg_canopen_firmware bg_gsh_half_firmware = FIRMWARE(&bg_gsh_half_dictionary);
