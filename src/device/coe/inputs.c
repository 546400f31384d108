/* The process data: the assigned PDOs, looked up on the way to SAFEOP and then only packed. */
#include "device/coe/services.h"
#include "device/mapping.h"

static bool add_pdo(bg_coe *node, uint16_t index, unsigned *bits) {
    const bg_device *device = &node->device;
    struct bg_coe_inputs *inputs = &node->inputs;
    unsigned first_big = bg_coe_firmware_of(node)->first_big_endian_pdo;
    uint32_t count = bg_value_at(device, index, 0, UINT32_MAX);
    if (index < BG_OBJECT_TPDO_MAPPING || index > BG_OBJECT_LAST_TPDO_MAPPING ||
        count > (unsigned)BG_COE_MAX_MAPPED - inputs->count)
        return false;
    for (unsigned subindex = 1; subindex <= count; subindex++, inputs->count++) {
        bg_mapped *mapped = &inputs->mapped[inputs->count];
        if (bg_mapping_resolve(device, bg_value_at(device, index, (uint8_t)subindex, 0), mapped))
            return false;
        if (first_big && index >= first_big && *bits % 8 == 0 && mapped->bits % 8 == 0)
            inputs->big_endian |= UINT32_C(1) << inputs->count;
        *bits += mapped->bits;
    }
    return true;
}

bool bg_coe_inputs_resolve(bg_coe *node) {
    const bg_device *device = &node->device;
    uint8_t count = (uint8_t)bg_value_at(device, BG_OBJECT_INPUT_ASSIGNMENT, 0, 0);
    unsigned bits = 0;
    bg_clear(&node->inputs, sizeof node->inputs);
    for (unsigned subindex = 1; subindex <= count; subindex++) {
        uint32_t index = bg_value_at(device, BG_OBJECT_INPUT_ASSIGNMENT, (uint8_t)subindex, 0);
        if (!add_pdo(node, (uint16_t)index, &bits))
            return false;
    }
    node->inputs.size = (uint8_t)((bits + 7) / 8);
    return bits <= BG_COE_MAX_INPUTS * 8;
}

static void swap_big_endian(const struct bg_coe_inputs *inputs, uint8_t *bytes) {
    unsigned bit = 0;
    for (unsigned i = 0; i < inputs->count; bit += inputs->mapped[i++].bits) {
        if (!(inputs->big_endian >> i & 1))
            continue;
        uint8_t *low = bytes + bit / 8;
        for (uint8_t *past = low + inputs->mapped[i].bits / 8; past - low > 1; low++) {
            uint8_t byte = *--past;
            *past = *low;
            *low = byte;
        }
    }
}

void bg_coe_inputs_write(bg_coe *node) {
    const bg_coe_firmware *firmware = bg_coe_firmware_of(node);
    struct bg_coe_inputs *inputs = &node->inputs;
    uint8_t bytes[BG_COE_MAX_INPUTS];
    if (firmware->common.latch)
        firmware->common.latch(&node->device);
    inputs->stale = false;
    if (inputs->size == 0)
        return;
    bg_mapping_pack(&node->device, inputs->mapped, inputs->count, bytes);
    if (inputs->big_endian)
        swap_big_endian(inputs, bytes);
    if (firmware->finish_inputs)
        firmware->finish_inputs(node, bytes, inputs->size);
    inputs->first_byte = bytes[0];
    bg_coe_write(node, BG_COE_INPUTS_START, bytes, inputs->size);
}

void bg_coe_renew_inputs(bg_coe *node) {
    node->inputs.stale = true;
}
