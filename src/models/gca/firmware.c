#include "models/gca/firmware.h"

#include "core/bytes.h"
#include "core/objects.h"
#include "core/time.h"

enum {
    CYCLE_MS = 10,
    STORAGE_MS = 40,             /* §6.2.3 allows up to 600 */
    SHORTEST_EVENT_TIME_MS = 50, /* §7.5 */
    SHORTEST_HEARTBEAT_MS = 10,  /* §9.3 */
    LENGTH_FAULTS = BG_GCA_FAULT_WIRE | BG_GCA_FAULT_LENGTH_SENSOR,
    SENSOR_FAULTS = LENGTH_FAULTS | BG_GCA_FAULT_INCLINOMETER,
    UNITY_GAIN = 1 << 16
};

const uint32_t bg_gca_bitrates[BG_GCA_BIT_RATE_COUNT + 1] = {
    1000000, 800000, 500000, 250000, 125000, 100000, 50000, 20000, 10000, 0};

static bool has(const bg_device *device, unsigned variants) {
    return (device->firmware->dictionary->variant & variants) != 0;
}

static unsigned channel_count(const bg_device *device) {
    return has(device, BG_GCA_WITH_CHANNEL_2) ? 2 : 1;
}

static int64_t sense(const bg_device *device, unsigned element) {
    return device->port->sense(device->port->context, element);
}

/* Filters (§6.3.9) ---------------------------------------------------------------------------- */

/* The part of `distance` that a first-order filter covers in a cycle. It is rounded away from zero,
 * so that a constant input is reached exactly. */
static int64_t filter_step(int64_t distance, int64_t gain) {
    return (distance * gain + (distance < 0 ? 1 - UNITY_GAIN : UNITY_GAIN - 1)) / UNITY_GAIN;
}

static int64_t gain_of_percent(uint8_t percent) {
    return percent ? percent * UNITY_GAIN / 100 : UNITY_GAIN;
}

/* 1 - exp(-w) with w = 2π × cut-off × cycle, as w / (1 + w/2 + w²/12): within 1 % up to 30 Hz. */
static int64_t gain_of_cutoff(uint16_t cutoff_100mhz) {
    const int64_t two_pi = 411775; /* times UNITY_GAIN */
    int64_t w = two_pi * cutoff_100mhz * CYCLE_MS / 10000;
    return w ? w * UNITY_GAIN / (UNITY_GAIN + w / 2 + w * w / 12 / UNITY_GAIN) : UNITY_GAIN;
}

/* Process values ------------------------------------------------------------------------------ */

static bg_linear_scale scale_of(const bg_gca_data *data, unsigned channel) {
    bool scaled = data->operating & BG_ENCODER_SCALING;
    return (bg_linear_scale){.offset_nm = data->offset_nm[channel],
                             .step_nm = scaled ? data->position_step_nm : BG_GCA_UNSCALED_STEP_NM,
                             .reversed = data->reversed[channel]};
}

/* Reversed, the length runs from 0 to -FS or from FS to 0, as 2119h says (§6.3.3.2). */
static int64_t length_from_origin_nm(const bg_gca_data *data, unsigned channel) {
    bool from_far_end = data->reversed[channel] && !data->reverses_about_zero;
    return data->length_nm[channel] - (from_far_end ? data->hardware.full_scale_nm : 0);
}

static void publish_length(bg_gca_data *data, unsigned channel) {
    const bg_linear_scale unscaled = {.step_nm = BG_GCA_UNSCALED_STEP_NM};
    const bg_linear_scale scale = scale_of(data, channel), step_only = {.step_nm = scale.step_nm};
    int64_t position = bg_linear_position(&scale, length_from_origin_nm(data, channel));
    int64_t full_scale = bg_linear_position(&step_only, data->hardware.full_scale_nm);
    int64_t speed =
        bg_linear_speed(data->speed_nm_s[channel], data->speed_step_nm_s, scale.reversed);

    data->raw[channel] = bg_saturate(bg_linear_position(&unscaled, data->sensed_nm[channel]), 32);
    data->position[channel] = bg_saturate(position, 32);
    data->position_16[channel] = (uint16_t)(bg_saturate(position + INT16_MIN, 16) - INT16_MIN);
    data->inverse[channel] = bg_saturate(full_scale - position, 32);
    data->speed[channel] = bg_saturate(speed, 32);
    data->speed_16[channel] = (int16_t)bg_saturate(speed, 16);
}

static void publish_inverse_slope(bg_gca_data *data, unsigned channel) {
    uint16_t step_mdeg = data->slope_resolution_mdeg;
    int64_t turn = BG_SLOPE_TURN_MDEG / (step_mdeg ? step_mdeg : 1);
    data->inverse_slope[channel] = bg_saturate(turn - data->axis[channel].value.wide, 32);
}

/* A changed setting shows at once, not a cycle later. */
static void publish(bg_device *device) {
    bg_gca_data *data = device->data;
    for (unsigned channel = 0; channel < channel_count(device); channel++) {
        publish_length(data, channel);
        if (!has(device, BG_GCA_WITH_INCLINOMETER))
            continue;
        bg_slope_refresh(&data->axis[channel], data->slope_resolution_mdeg,
                         data->angle_udeg[channel]);
        publish_inverse_slope(data, channel);
    }
}

/* Returns the faults that the lengths show; with one, the last good values stay (§8.6). */
static unsigned measure_lengths(bg_device *device) {
    bg_gca_data *data = device->data;
    unsigned count = channel_count(device);
    int64_t sensed_nm[BG_GCA_CHANNELS];
    for (unsigned channel = 0; channel < count; channel++) {
        sensed_nm[channel] = sense(device, BG_GCA_SENSE_LENGTH + channel);
        if (sensed_nm[channel] > data->hardware.full_scale_nm)
            return BG_GCA_FAULT_WIRE; /* over-stroke shares its alarm */
    }
    int64_t gain = gain_of_percent(data->length_settled ? data->length_filter_percent : 0);
    int64_t speed_gain = gain_of_percent(data->length_settled ? data->speed_filter_percent : 0);
    for (unsigned channel = 0; channel < count; channel++) {
        int64_t speed_nm_s = sense(device, BG_GCA_SENSE_SPEED + channel);
        data->sensed_nm[channel] = sensed_nm[channel];
        data->length_nm[channel] +=
            filter_step(sensed_nm[channel] - data->length_nm[channel], gain);
        data->speed_nm_s[channel] +=
            filter_step(speed_nm_s - data->speed_nm_s[channel], speed_gain);
        publish_length(data, channel);
    }
    return 0;
}

static void measure_angles(bg_device *device) {
    bg_gca_data *data = device->data;
    int64_t gain = gain_of_cutoff(data->angle_settled ? data->angle_cutoff_100mhz : 0);
    for (unsigned channel = 0; channel < channel_count(device); channel++) {
        int32_t *angle_udeg = &data->angle_udeg[channel];
        /* The filter takes the short way round, also across ±180°. */
        int32_t distance_udeg =
            bg_slope_fold((int32_t)sense(device, BG_GCA_SENSE_ANGLE + channel) - *angle_udeg);
        *angle_udeg = bg_slope_fold(*angle_udeg + (int32_t)filter_step(distance_udeg, gain));
        bg_slope_update(&data->axis[channel], data->slope_resolution_mdeg, *angle_udeg);
        publish_inverse_slope(data, channel);
        data->temperature[channel] =
            (int16_t)bg_saturate(sense(device, BG_GCA_SENSE_TEMPERATURE + channel), 16);
    }
}

/* Errors (§8) --------------------------------------------------------------------------------- */

static const struct {
    uint16_t code, alarms;
    uint8_t fault, detail, behaviour;
} errors[] = {
    {BG_GCA_EMCY_GENERIC, 0, BG_GCA_FAULT_GENERIC, 0, BG_GCA_ON_LENGTH_ERROR},
    {BG_GCA_EMCY_SENSOR, BG_ENCODER_POSITION_ERROR | BG_GCA_ALARM_WIRE, BG_GCA_FAULT_WIRE,
     BG_GCA_BROKEN_WIRE, BG_GCA_ON_LENGTH_ERROR},
    {BG_GCA_EMCY_SENSOR, BG_ENCODER_POSITION_ERROR | BG_GCA_ALARM_LENGTH_SENSOR,
     BG_GCA_FAULT_LENGTH_SENSOR, BG_GCA_BROKEN_LENGTH_SENSOR, BG_GCA_ON_LENGTH_ERROR},
    {BG_GCA_EMCY_SENSOR, BG_GCA_ALARM_INCLINOMETER, BG_GCA_FAULT_INCLINOMETER,
     BG_GCA_BROKEN_INCLINOMETER, BG_GCA_ON_SLOPE_ERROR},
};

static uint8_t error_register_for(unsigned faults) {
    if (faults & SENSOR_FAULTS)
        return BG_GCA_REGISTER_GENERIC | BG_GCA_REGISTER_MANUFACTURER;
    return faults & BG_GCA_FAULT_GENERIC ? BG_GCA_REGISTER_GENERIC : 0;
}

static void report(bg_canopen *node, unsigned faults) {
    bg_gca_data *data = node->device.data;
    unsigned begun = faults & ~(unsigned)data->faults, ended = data->faults & ~faults;
    uint8_t old_register = error_register_for(data->faults),
            error_register = error_register_for(faults);
    data->faults = (uint8_t)faults;
    if ((begun | ended) & BG_GCA_FAULT_CAN_OVERRUN)
        bg_canopen_communication_error(
            node, begun & BG_GCA_FAULT_CAN_OVERRUN ? BG_GCA_EMCY_CAN_OVERRUN : BG_GCA_EMCY_RESET);

    data->alarms = 0;
    if (old_register & ~error_register)
        bg_canopen_emergency(node, BG_GCA_EMCY_RESET, error_register, NULL);
    for (size_t i = 0; i < BG_LENGTH(errors); i++) {
        if (faults & errors[i].fault)
            data->alarms |= errors[i].alarms;
        if (begun & errors[i].fault)
            bg_canopen_emergency(node, errors[i].code, error_register,
                                 (const uint8_t[5]){errors[i].detail});
    }
    /* Only now, since a stopped node sends no EMCY. */
    for (size_t i = 0; i < BG_LENGTH(errors); i++) {
        if (begun & errors[i].fault)
            bg_canopen_react(node,
                             (bg_error_behaviour)data->error_behaviour[errors[i].behaviour - 1]);
    }
}

/* The measuring cycle ------------------------------------------------------------------------- */

static uint64_t process(bg_device *device) {
    bg_gca_data *data = device->data;
    if (device->now_ns < data->next_cycle_ns)
        return data->next_cycle_ns;
    data->next_cycle_ns = device->now_ns + CYCLE_MS * BG_MS;

    unsigned faults = (unsigned)sense(device, BG_GCA_SENSE_FAULTS);
    if (!(faults & LENGTH_FAULTS))
        faults |= measure_lengths(device);
    if (has(device, BG_GCA_WITH_INCLINOMETER) && !(faults & BG_GCA_FAULT_INCLINOMETER))
        measure_angles(device);
    /* After a fault a filter starts afresh, or the held value would linger with no alarm. */
    data->length_settled = !(faults & LENGTH_FAULTS);
    data->angle_settled = !(faults & BG_GCA_FAULT_INCLINOMETER);
    if (faults != data->faults)
        report((bg_canopen *)device, faults);
    return data->next_cycle_ns;
}

static void start(bg_device *device) {
    bg_gca_data *data = device->data;
    data->next_cycle_ns = 0;
    data->faults = 0;
    data->length_settled = data->angle_settled = false;
    publish(device);
}

/* Writes -------------------------------------------------------------------------------------- */

/* Nothing is measured while the memory is written (§6.2.4). */
bg_abort bg_gca_write_storage(bg_device *device, const bg_write *write) {
    bg_gca_data *data = device->data;
    bg_abort outcome = bg_device_apply(device, write);
    if (!outcome)
        data->next_cycle_ns = device->busy_until_ns = device->now_ns + STORAGE_MS * BG_MS;
    return outcome;
}

static bg_abort write_period(bg_device *device, const bg_write *write, uint32_t shortest_ms) {
    if (write->value.u != 0 && write->value.u < shortest_ms)
        return BG_ABORT_TOO_LOW;
    return bg_device_apply(device, write);
}

bg_abort bg_gca_write_heartbeat(bg_device *device, const bg_write *write) {
    return write_period(device, write, SHORTEST_HEARTBEAT_MS);
}

bg_abort bg_gca_write_tpdo(bg_device *device, const bg_write *write) {
    bool is_event_time = write->ref.subindex == BG_PDO_EVENT_TIMER;
    return write_period(device, write, is_event_time ? SHORTEST_EVENT_TIME_MS : 0);
}

bg_abort bg_gca_write_scaling(bg_device *device, const bg_write *write) {
    bg_device_put(device, write);
    publish(device);
    return BG_ABORT_NONE;
}

/* Bit 0 is channel 1's direction; changing it here turns both channels. */
bg_abort bg_gca_write_operating(bg_device *device, const bg_write *write) {
    bg_gca_data *data = device->data;
    if (write->value.u & ~(uint32_t)(BG_ENCODER_REVERSED | BG_ENCODER_SCALING))
        return BG_ABORT_VALUE;
    if ((write->value.u ^ data->operating) & BG_ENCODER_REVERSED)
        data->reversed[0] = data->reversed[1] = write->value.u & BG_ENCODER_REVERSED;
    return bg_gca_write_scaling(device, write);
}

bg_abort bg_gca_write_direction(bg_device *device, const bg_write *write) {
    bg_gca_data *data = device->data;
    if (write->ref.subindex >= BG_GCA_SECOND_PAIR)
        return bg_gca_write_preset(device, write);
    if (write->ref.subindex == 1)
        data->operating = (uint16_t)((data->operating & BG_ENCODER_SCALING) | write->value.u);
    return bg_gca_write_scaling(device, write);
}

bg_abort bg_gca_write_preset(bg_device *device, const bg_write *write) {
    bg_gca_data *data = device->data;
    if (data->alarms & BG_GCA_LENGTH_ALARMS)
        return BG_ABORT_HARDWARE;
    unsigned channel = write->ref.subindex ? (write->ref.subindex - 1U) % BG_GCA_CHANNELS : 0;
    const bg_linear_scale scale = scale_of(data, channel);
    data->offset_nm[channel] =
        bg_linear_preset_offset(&scale, length_from_origin_nm(data, channel), write->value.i);
    return bg_gca_write_scaling(device, write);
}

bg_abort bg_gca_write_resolution(bg_device *device, const bg_write *write) {
    if (!bg_slope_resolution_valid(write->value.u))
        return BG_ABORT_VALUE;
    return bg_gca_write_scaling(device, write);
}

bg_abort bg_gca_write_slope(bg_device *device, const bg_write *write) {
    bg_gca_data *data = device->data;
    uint16_t index = write->ref.object->index;
    unsigned channel = index >= BG_GCA_SLOPE_RESOLUTION + BG_LOGICAL_DEVICE_SPAN;
    if (bg_slope_role(index) == BG_SLOPE_PRESET && data->alarms & BG_GCA_ALARM_INCLINOMETER)
        return BG_ABORT_HARDWARE;
    bg_abort outcome = bg_slope_write(&data->axis[channel], data->slope_resolution_mdeg,
                                      data->angle_udeg[channel], index, write->value.i);
    publish_inverse_slope(data, channel);
    return outcome;
}

/* Identity and address ------------------------------------------------------------------------ */

static uint8_t bit_rate_index(uint32_t bitrate) {
    uint8_t index = 0;
    while (index < BG_GCA_BIT_RATE_COUNT - 1 && bg_gca_bitrates[index] > bitrate)
        index++;
    return index;
}

static bg_scalar factory_value(const bg_device *device, const bg_ref *ref) {
    const bg_gca_hardware *hardware = &((const bg_gca_data *)device->data)->hardware;
    bool potentiometer = hardware->potentiometer;
    switch (ref->object->index) {
    case BG_OBJECT_DEVICE_NAME:
        return potentiometer ? (bg_scalar){.bytes = "GCA8-12-20"} : ref->entry->initial;
    case BG_GCA_LENGTH_FILTER:
        return potentiometer ? (bg_scalar){.u = 80} : ref->entry->initial;
    case BG_GCA_INVERSION_BEHAVIOUR:
        return (bg_scalar){.u = !potentiometer};
    case BG_GCA_BIT_RATE:
        return (bg_scalar){.u = bit_rate_index(hardware->address.bitrate)};
    case BG_GCA_NODE_ID:
        return (bg_scalar){.u = hardware->address.node_id};
    default:
        return (bg_scalar){.u = hardware->serial};
    }
}

static bg_can_address address(const bg_canopen *node) {
    const bg_gca_data *data = node->device.data;
    return (bg_can_address){bg_gca_bitrates[data->bit_rate_index % BG_GCA_BIT_RATE_COUNT],
                            data->node_id};
}

static bool store_address(bg_canopen *node, bg_can_address wanted) {
    bg_gca_data *data = node->device.data;
    data->node_id = wanted.node_id;
    data->bit_rate_index = bit_rate_index(wanted.bitrate);
    return !bg_store_save(&node->device, (bg_selection){0, UINT16_MAX, BG_STORE_ADDRESS});
}

#define FIRMWARE(variant)                                                                          \
    [variant] = {.common = {.dictionary = &bg_gca_dictionaries[variant],                           \
                            .store = &bg_bank_store,                                               \
                            .factory_value = factory_value,                                        \
                            .start = start,                                                        \
                            .process = process},                                                   \
                 .address = address,                                                               \
                 .lss = {.serve = bg_lss_serve,                                                    \
                         .bit_timings = (1 << BG_GCA_BIT_RATE_COUNT) - 1,                          \
                         .only_when_stopped = true,                                                \
                         .answers_mode = true,                                                     \
                         .store = store_address}}

const bg_canopen_firmware bg_gca_firmwares[BG_GCA_VARIANTS] = {
    FIRMWARE(BG_GCA_PLAIN), FIRMWARE(BG_GCA_INCLINOMETER), FIRMWARE(BG_GCA_REDUNDANT),
    FIRMWARE(BG_GCA_REDUNDANT_INCLINOMETER)};
