/* What the CEV58 does. Section numbers are its manual's. */
#include "models/cev58/firmware.h"

#include "core/bytes.h"
#include "core/objects.h"
#include "core/time.h"
#include "device/profile/encoder.h"

enum {
    /* Section 9.2.2: how far the shaft may turn unpowered, where the code alone is not enough. */
    UNPOWERED_REVOLUTIONS = 512,
    /* The count is stored each time that the shaft has turned this far. */
    REMEMBER_REVOLUTIONS = 64,
    WARNING_RPM = 12500,
    SUPERVISION_PERIOD_MS = 20,
    SERVICE_NS = 500000
};

/* Assumed, from the classes in sections 11.4.1 and 11.4.2. */
enum {
    SCANNING_EMERGENCY = 0x5000,
    EEPROM_EMERGENCY = 0x6300,
    GENERAL_AND_PROFILE_ERROR = 0x21
};

#define SAVE_NS BG_SECOND
#define OPERATING_TIME_UNIT_NS (360 * BG_SECOND)

static int64_t sense(const bg_device *device, unsigned element) {
    return device->port->sense(device->port->context, element);
}

/* Counting revolutions ----------------------------------------------------------------------- */

static uint32_t code_revolutions(const bg_device *device) {
    return device->firmware->dictionary->variant == CEV58_SINGLE ? 1 : CEV58_REVOLUTIONS;
}

static int64_t present_count(const bg_device *device) {
    const bg_cev58_data *data = device->data;
    return sense(device, CEV58_SENSE_COUNT) + data->count_bias;
}

static bool needs_remembered_count(const bg_device *device) {
    const bg_cev58_data *data = device->data;
    return code_revolutions(device) > 1 && !bg_gear_repeats_with(&data->gear, CEV58_REVOLUTIONS);
}

static int64_t modulo(int64_t value, int64_t period) {
    return (value % period + period) % period;
}

/* The movement of at most half the `period` that looks like `steps`. */
static int64_t shortest_way(int64_t steps, int64_t period) {
    return modulo(steps + period / 2, period) - period / 2;
}

static bool exceeds(int64_t steps, int64_t revolutions) {
    return (steps < 0 ? -steps : steps) > revolutions * CEV58_RESOLUTION;
}

/* At power-on there is only the code, and the count that was stored a little before the end. */
static void recover_count(bg_device *device) {
    bg_cev58_data *data = device->data;
    int64_t sensed = sense(device, CEV58_SENSE_COUNT);
    int64_t span = (int64_t)code_revolutions(device) * CEV58_RESOLUTION;
    int64_t count = modulo(sensed, span);
    if (needs_remembered_count(device)) {
        int64_t moved = shortest_way(count - data->memory.count, span);
        if (exceeds(moved, UNPOWERED_REVOLUTIONS + REMEMBER_REVOLUTIONS))
            moved = shortest_way(moved, INT64_C(2) * UNPOWERED_REVOLUTIONS * CEV58_RESOLUTION);
        count = data->memory.count + moved;
    }
    data->count_bias = count - sensed;
}

/* Storing ------------------------------------------------------------------------------------ */

static bg_abort store(bg_device *device, uint16_t classes) {
    bg_cev58_data *data = device->data;
    if (sense(device, CEV58_SENSE_FAULTS) & CEV58_EEPROM_FAULT)
        return BG_ABORT_HARDWARE;
    data->memory.count = present_count(device);
    bg_abort outcome = bg_store_save(device, (bg_selection){0, UINT16_MAX, classes});
    /* Only a save of all parameters makes up for an earlier loss. */
    if (outcome || classes == BG_STORE_ANY)
        data->store_failed = outcome != BG_ABORT_NONE;
    return outcome;
}

/* Stores the change since `before`, or else takes it back. */
static bg_abort store_or_undo(bg_device *device, uint16_t classes, const bg_cev58_data *before) {
    bg_cev58_data *data = device->data;
    bg_abort outcome = store(device, classes);
    if (outcome) {
        bool store_failed = data->store_failed;
        *data = *before;
        data->store_failed = store_failed;
    }
    return outcome;
}

/* Measuring ---------------------------------------------------------------------------------- */

/* Section 9.2.3. Each unit is the scaled one of some gear. */
static int64_t speed_in_unit(const bg_cev58_data *data, int64_t rate) {
    static const uint16_t periods_ms[] = {1, 10, 100, 1000};
    unsigned unit = data->speed_unit;
    if (unit >= CEV58_STEPS_PER_MS && unit <= CEV58_STEPS_PER_SECOND)
        return bg_gear_speed(&data->gear, rate, periods_ms[unit - CEV58_STEPS_PER_MS]);
    bg_gear gear = {unit == CEV58_RPM ? 60 : 1, 1, 1, data->gear.reversed};
    if (unit > CEV58_MOST_BITS)
        return bg_gear_speed(&gear, rate, 1000);
    gear.range = UINT32_C(1) << unit;
    return bg_gear_speed(&gear, rate, 1);
}

static void check_health(bg_device *device, int64_t rate) {
    bg_cev58_data *data = device->data;
    int64_t faults = sense(device, CEV58_SENSE_FAULTS);
    data->alarms = faults & CEV58_SCANNING_FAULT ? BG_ENCODER_POSITION_ERROR : 0;
    if (faults & CEV58_EEPROM_FAULT || data->store_failed)
        data->alarms |= CEV58_EEPROM_ALARM;
    data->warnings = faults & CEV58_TEMPERATURE_FAULT ? CEV58_TEMPERATURE_WARNING : 0;
    if ((rate < 0 ? -rate : rate) > INT64_C(1000000) * WARNING_RPM / 60)
        data->warnings |= CEV58_SPEED_WARNING;
}

static uint32_t geared_position(const bg_device *device) {
    const bg_cev58_data *data = device->data;
    return bg_gear_position(&data->gear, present_count(device), CEV58_RESOLUTION);
}

/* While the scanning fails, position and speed keep their last values. */
static void measure(bg_device *device) {
    bg_cev58_data *data = device->data;
    int64_t rate = sense(device, CEV58_SENSE_SPEED);
    data->time_stamp_ns = (uint32_t)bg_coe_system_time_ns((const bg_coe *)device);
    check_health(device, rate);
    if (data->alarms & BG_ENCODER_POSITION_ERROR)
        return;
    data->position = (geared_position(device) + data->memory.offset) % data->gear.range;
    bg_gear_split(&data->gear, data->position, &data->multi_turn, &data->single_turn);
    data->speed = (int16_t)bg_saturate(speed_in_unit(data, rate), 16);
}

static bg_abort before_read(bg_device *device, const bg_ref *ref) {
    if (ref->object->index == BG_ENCODER_WARNINGS || ref->entry->flags & BG_MAPPABLE)
        measure(device);
    return BG_ABORT_NONE;
}

/* Section 5.2: no plausible values during a mailbox service. Assumed: they are all 0. */
static void finish_inputs(bg_coe *node, uint8_t *bytes, size_t size) {
    if (node->serving)
        bg_clear(bytes, size);
}

/* Section 11.4: an emergency for each alarm that comes, and code 0 when one goes. */
static void announce_alarms(bg_device *device) {
    bg_cev58_data *data = device->data;
    unsigned came = data->alarms & ~(unsigned)data->announced_alarms;
    unsigned went = data->announced_alarms & ~(unsigned)data->alarms;
    uint8_t error_register = data->alarms ? GENERAL_AND_PROFILE_ERROR : 0;
    uint8_t detail[5] = {0};
    bg_put_u16(detail, data->alarms);
    data->announced_alarms = data->alarms;
    if (went)
        bg_coe_emergency((bg_coe *)device, 0, error_register, detail);
    if (came & BG_ENCODER_POSITION_ERROR)
        bg_coe_emergency((bg_coe *)device, SCANNING_EMERGENCY, error_register, detail);
    if (came & CEV58_EEPROM_ALARM)
        bg_coe_emergency((bg_coe *)device, EEPROM_EMERGENCY, error_register, detail);
}

static uint64_t supervise(bg_device *device) {
    bg_cev58_data *data = device->data;
    bool to_store = needs_remembered_count(device) &&
                    exceeds(present_count(device) - data->memory.count, REMEMBER_REVOLUTIONS);
    for (; device->now_ns >= data->operating_time_due_ns; to_store = true) {
        data->memory.operating_time_6min++;
        data->operating_time_due_ns += OPERATING_TIME_UNIT_NS;
    }
    if (to_store)
        store(device, BG_STORE_OWN); /* a failure shows as an alarm */
    check_health(device, sense(device, CEV58_SENSE_SPEED));
    announce_alarms(device);
    return device->now_ns + SUPERVISION_PERIOD_MS * BG_MS;
}

/* Parameters --------------------------------------------------------------------------------- */

static void activate(bg_cev58_data *data) {
    bg_cev58_parameters *written = &data->written;
    if (written->mode == CEV58_TR_MODE) {
        data->gear = (bg_gear){written->tr_range, written->tr_numerator, written->tr_denominator,
                               written->tr_direction != 0};
    } else {
        data->gear = bg_gear_from_steps(written->steps_per_revolution, written->range);
        data->gear.reversed = written->direction != 0;
        written->range = data->gear.range; /* section 9.5.2.2 */
    }
    data->speed_unit = written->speed_unit;
    data->operating_status = BG_ENCODER_SCALING | (data->gear.reversed ? BG_ENCODER_REVERSED : 0);
    /* The bits of 2402h say which of K1 and K2 are low during K0. */
    data->tracks = (bg_quadrature){written->pulses, data->memory.k0_angle,
                                   (uint8_t)(written->k0_condition ^ (BG_TRACK_A | BG_TRACK_B)),
                                   written->phase != 0};
}

static bool same_gear(const bg_gear *a, const bg_gear *b) {
    return a->range == b->range && a->reversed == b->reversed &&
           (uint64_t)a->numerator * b->denominator == (uint64_t)b->numerator * a->denominator;
}

/* Sections 8.5 and 9.6. A preset is in steps of its gear, so it ends with that gear. */
static bg_abort accept_and_store(bg_device *device, const bg_cev58_data *before) {
    bg_cev58_data *data = device->data;
    activate(data);
    if (!same_gear(&data->gear, &before->gear))
        data->memory.preset = data->memory.offset = 0;
    /* The next start will go by the code alone, so a zero that an earlier gear lost must not stay.
     */
    if (bg_gear_repeats_with(&data->gear, code_revolutions(device)))
        data->count_bias = 0;
    device->busy_until_ns = device->now_ns + SAVE_NS;
    return store_or_undo(device, BG_STORE_ANY, before);
}

bg_abort bg_cev58_write_save(bg_device *device, const bg_write *write) {
    const bg_cev58_data before = *(bg_cev58_data *)device->data;
    if (write->value.u != BG_SIGNATURE_SAVE)
        return BG_ABORT_NOT_STORED;
    return accept_and_store(device, &before);
}

bg_abort bg_cev58_write_restore(bg_device *device, const bg_write *write) {
    bg_cev58_data *data = device->data;
    const bg_cev58_data before = *data;
    if (write->value.u != BG_SIGNATURE_LOAD)
        return BG_ABORT_NOT_STORED;
    bg_store_defaults(device, (bg_selection){0, UINT16_MAX, BG_STORE_ALL});
    data->memory.preset = data->memory.offset = data->memory.k0_angle = 0;
    return accept_and_store(device, &before);
}

/* Section 9.1. The mode as written counts here, so that one save can take mode and parameters. */
static bg_abort write_in_mode(bg_device *device, const bg_write *write, unsigned mode) {
    const bg_cev58_data *data = device->data;
    return data->written.mode == mode ? bg_device_apply(device, write) : BG_ABORT_STATE;
}

bg_abort bg_cev58_write_ds406(bg_device *device, const bg_write *write) {
    return write_in_mode(device, write, CEV58_DS406_MODE);
}

bg_abort bg_cev58_write_tr(bg_device *device, const bg_write *write) {
    uint32_t unit = write->value.u;
    if (write->ref.object->index == CEV58_SPEED_UNIT && unit > CEV58_MOST_BITS &&
        unit < CEV58_RPM && (unit < CEV58_STEPS_PER_MS || unit > CEV58_STEPS_PER_SECOND))
        return BG_ABORT_VALUE;
    return write_in_mode(device, write, CEV58_TR_MODE);
}

bg_abort bg_cev58_write_preset(bg_device *device, const bg_write *write) {
    bg_cev58_data *data = device->data;
    const bg_cev58_data before = *data;
    uint32_t range = data->gear.range;
    if (write->value.u >= range)
        return BG_ABORT_TOO_HIGH;
    if (sense(device, CEV58_SENSE_FAULTS) & CEV58_SCANNING_FAULT)
        return BG_ABORT_HARDWARE;
    data->memory.preset = write->value.u;
    data->memory.offset = (write->value.u + range - geared_position(device)) % range;
    return store_or_undo(device, BG_STORE_OWN, &before);
}

bg_abort bg_cev58_write_preset_k0(bg_device *device, const bg_write *write) {
    bg_cev58_data *data = device->data;
    const bg_cev58_data before = *data;
    if (write->value.u == 0)
        return BG_ABORT_NONE;
    data->memory.k0_angle = (uint32_t)sense(device, CEV58_SENSE_ANGLE);
    data->tracks.index_angle = data->memory.k0_angle;
    return store_or_undo(device, BG_STORE_OWN, &before);
}

/* Starting ----------------------------------------------------------------------------------- */

static bg_scalar factory_value(const bg_device *device, const bg_ref *ref) {
    const bg_cev58_data *data = device->data;
    (void)ref;
    return (bg_scalar){.u = data->factory_serial};
}

static void start(bg_device *device) {
    bg_cev58_data *data = device->data;
    /* Section 9.9.4: a wrong checksum is an alarm. This load selects nothing, and only checks. */
    data->store_failed = !bg_store_load(device, (bg_selection){0, 0, 0});
    data->operating_time_due_ns = device->now_ns + OPERATING_TIME_UNIT_NS;
    data->announced_alarms = 0;
    activate(data);
    recover_count(device);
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
        .group = "Encoders", BG_COE_SYNC_AT(bg_cev58_data, sync), .distributed_clocks = true,      \
        .transition_emergencies = true, .first_big_endian_pdo = CEV58_FIRST_BIG_ENDIAN_PDO,        \
        .service_ns = SERVICE_NS, .finish_inputs = finish_inputs,                                  \
    }

const bg_coe_firmware bg_cev58_firmware = FIRMWARE(&bg_cev58_dictionary);
const bg_coe_firmware bg_cev58_single_firmware = FIRMWARE(&bg_cev58_single_dictionary);
const bg_coe_firmware bg_cev58_incremental_firmware = FIRMWARE(&bg_cev58_incremental_dictionary);
