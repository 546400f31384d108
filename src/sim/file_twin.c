#include "sim/file_twin.h"

#include <ctype.h>
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/bytes.h"
#include "core/canopen.h"
#include "core/objects.h"
#include "core/time.h"
#include "core/type.h"
#include "device/value.h"
#include "formats/description_value.h"
#include "formats/eds.h"
#include "host/object_list.h"
#include "sim/sensor.h"
#include "support/number.h"

#define CHANGE_POLL_NS (10 * BG_MS)
#define SAMPLE_PERIOD_NS (100 * BG_MS)

enum {
    MOST_RATES = 9,
    USUAL_BITRATE = 250000
};

typedef struct driven_object {
    bg_ref ref;
    bg_stimulus stimulus;
    uint64_t polled; /* its bits at the last look for changes */
} driven_object;

struct bg_file_twin {
    /* First, so that a device's firmware leads back here. */
    union {
        bg_firmware common;
        bg_canopen_firmware canopen;
        bg_coe_firmware coe;
    } firmware;
    bg_model model;
    bg_twin_model twin_model;
    uint32_t bitrates[MOST_RATES + 1];
    bg_description *description;
    bg_device_description *device;
    const bg_twin_unit *unit; /* NULL before the first power-on */
    driven_object *driven;
    size_t driven_count;
    uint64_t poll_due_ns, sample_due_ns;
};

static bg_file_twin *twin_of(const bg_device *device) {
    return (bg_file_twin *)device->firmware;
}

/* Inputs ------------------------------------------------------------------------------------- */

/* The nearest value that the type can hold. */
static uint64_t to_bits(unsigned type, double number) {
    const bg_type_facts *facts = bg_type_of(type);
    uint64_t bits;
    if (type == BG_F32)
        return (bg_scalar){.f = (float)fmax(-FLT_MAX, fmin(number, FLT_MAX))}.u;
    if (type == BG_F64) {
        memcpy(&bits, &number, sizeof bits);
        return bits;
    }
    bool is_signed = facts->kind == BG_KIND_SIGNED;
    uint64_t most = bg_mask(facts->bits) >> is_signed;
    number = round(number);
    if (number >= (double)most)
        return most;
    if (number < 0)
        return !is_signed ? 0 : -number > (double)most ? ~most : 0 - (uint64_t)-number;
    return (uint64_t)number;
}

static uint64_t bits_now(const bg_file_twin *twin, const driven_object *driven) {
    return to_bits(driven->ref.entry->type,
                   bg_stimulus_value(&driven->stimulus, *twin->unit->twin->now_ns));
}

static void latch(bg_device *device) {
    const bg_file_twin *twin = twin_of(device);
    for (size_t i = 0; i < twin->driven_count; i++) {
        uint8_t bytes[sizeof(uint64_t)];
        bg_put_u64(bytes, bits_now(twin, &twin->driven[i]));
        bg_device_put(device, &(bg_write){.ref = twin->driven[i].ref,
                                          .value.u = bg_get_u32(bytes),
                                          .bytes = bytes,
                                          .size = sizeof bytes});
    }
}

static bg_abort before_read(bg_device *device, const bg_ref *ref) {
    (void)ref;
    latch(device);
    return BG_ABORT_NONE;
}

static bool maps(const bg_device *device, uint16_t mapping_index, const bg_ref *ref) {
    for (uint8_t n = (uint8_t)bg_value_at(device, mapping_index, 0, 0); n; n--) {
        if (bg_value_at(device, mapping_index, n, 0) >> 8 ==
            ((uint32_t)ref->object->index << 8 | ref->subindex))
            return true;
    }
    return false;
}

/* A TPDO that has no timer waits for an event of the device's own, of which a file says nothing.
 * Here that is a change of what it carries, or else the next sample of a sensor at rest. */
static uint64_t raise_events(bg_device *device) {
    bg_file_twin *twin = twin_of(device);
    if (device->now_ns < twin->poll_due_ns)
        return twin->poll_due_ns;
    bool sampled = device->now_ns >= twin->sample_due_ns;
    for (unsigned n = 0; n < BG_MAX_TPDOS; n++) {
        uint16_t index = (uint16_t)(BG_OBJECT_TPDO_PARAMETER + n);
        if (bg_value_at(device, index, BG_PDO_EVENT_TIMER, 0) &&
            bg_value_at(device, index, BG_PDO_TRANSMISSION, 0))
            continue;
        bool due = sampled;
        for (size_t i = 0; !due && i < twin->driven_count; i++)
            due = bits_now(twin, &twin->driven[i]) != twin->driven[i].polled &&
                  maps(device, (uint16_t)(BG_OBJECT_TPDO_MAPPING + n), &twin->driven[i].ref);
        if (due)
            bg_canopen_trigger_pdo((bg_canopen *)device, n);
    }
    for (size_t i = 0; i < twin->driven_count; i++)
        twin->driven[i].polled = bits_now(twin, &twin->driven[i]);
    if (sampled)
        twin->sample_due_ns = device->now_ns + SAMPLE_PERIOD_NS;
    twin->poll_due_ns = device->now_ns + CHANGE_POLL_NS;
    return twin->poll_due_ns;
}

static bg_result find_input(const bg_file_twin *twin, const char *text, bg_ref *ref,
                            char title[BG_OBJECT_TITLE_SIZE], bg_error *error) {
    bg_object_list list;
    bg_object_info object;
    if (!bg_object_list_from_dictionary(&list, twin->model.dictionary))
        return bg_fail_memory(error);
    bg_result result = bg_object_list_find(&list, text, &object, error);
    bg_object_list_release(&list);
    if (result != BG_OK)
        return bg_fail(error, BG_ERROR_USAGE, "%s: %s", twin->model.name,
                       error ? error->message : "");
    bg_object_title(&object, title);
    if (!object.flags ||
        bg_dictionary_find(twin->model.dictionary, object.index, object.subindex, ref))
        return bg_fail(error, BG_ERROR_USAGE,
                       "%s has no object %s; `busgauge describe FILE` lists them", twin->model.name,
                       title);
    if (!bg_type_of(object.type)->bits || !ref->entry->place)
        return bg_fail(error, BG_ERROR_USAGE, "%s is a %s, and only a number can be an input",
                       title, bg_type_name(object.type));
    return BG_OK;
}

bg_result bg_file_twin_set(bg_file_twin *twin, const char *object, const char *stimulus,
                           uint64_t now_ns, bg_error *error) {
    driven_object fresh = {0};
    char title[BG_OBJECT_TITLE_SIZE];
    bg_result result = find_input(twin, object, &fresh.ref, title, error);
    if (result != BG_OK)
        return result;
    size_t at = 0;
    while (at < twin->driven_count && twin->driven[at].ref.entry != fresh.ref.entry)
        at++;
    driven_object *driven = realloc(twin->driven, (twin->driven_count + 1) * sizeof *driven);
    if (!driven)
        return bg_fail_memory(error);
    twin->driven = driven;

    unsigned type = fresh.ref.entry->type;
    bg_twin_input input = {.name = title,
                           .unit = "the object's own steps",
                           .low = bg_literal_double(type, to_bits(type, -DBL_MAX)),
                           .high = bg_literal_double(type, to_bits(type, DBL_MAX))};
    input.centre = input.low < 0 ? 0 : ceil(input.high / 2);
    double present =
        at < twin->driven_count
            ? bg_stimulus_value(&driven[at].stimulus, now_ns)
            : bg_literal_double(type, bg_described_number(twin->device, fresh.ref.object->index,
                                                          fresh.ref.subindex));
    uint64_t whole;
    if (isdigit((unsigned char)*stimulus) && bg_parse_uint(stimulus, &whole))
        fresh.stimulus.level = (double)whole; /* Status words are given in hexadecimal. */
    else if ((result = bg_stimulus_parse(&fresh.stimulus, stimulus, &input, &present, error)))
        return result;
    if (!fresh.stimulus.curve &&
        (fresh.stimulus.level < input.low || fresh.stimulus.level > input.high))
        return bg_fail(error, BG_ERROR_USAGE, "%s is %s, from %.10g to %.10g, and cannot be %s",
                       title, bg_type_name(type), input.low, input.high, stimulus);
    fresh.stimulus.origin_ns = now_ns;
    fresh.polled = to_bits(type, present);
    if (at == twin->driven_count)
        twin->driven_count++;
    else
        free(driven[at].stimulus.curve);
    driven[at] = fresh;
    return BG_OK;
}

/* Parameters --------------------------------------------------------------------------------- */

static uint16_t class_of(const bg_file_twin *twin, const bg_ref *ref) {
    const bg_entry_description *entry =
        bg_described_entry(twin->device, ref->object->index, ref->subindex);
    return entry->flags & BG_STORE_ANY;
}

static bool is_at_default(const bg_device *device, const bg_ref *ref) {
    unsigned size = bg_type_of(ref->entry->type)->memory_size;
    return size && size <= sizeof(uint32_t) &&
           !((bg_value_get(device, ref) ^ bg_value_default(device, ref).u) & bg_mask(8 * size));
}

/* Some files have thousands of parameters, more than the EEPROM holds. So those that are at their
 * default lose their class for as long as a save takes. */
static void hide_defaults(bg_device *device, uint16_t classes) {
    for (bg_ref ref = {0}; bg_dictionary_next(device->firmware->dictionary, &ref);) {
        bg_entry *entry = (bg_entry *)ref.entry;
        entry->flags |= class_of(twin_of(device), &ref);
        if (entry->flags & classes && is_at_default(device, &ref))
            entry->flags &= (uint16_t)~BG_STORE_ANY;
    }
}

static bg_abort save(bg_device *device, uint16_t classes) {
    hide_defaults(device, classes);
    bg_abort outcome = bg_store_save(device, (bg_selection){0, UINT16_MAX, classes});
    hide_defaults(device, 0);
    return outcome;
}

static bg_abort write_store(bg_device *device, const bg_write *write) {
    if (write->value.u != BG_SIGNATURE_SAVE)
        return BG_ABORT_NOT_STORED;
    uint8_t subindex = write->ref.subindex;
    return save(device, subindex <= 1   ? BG_STORE_ALL
                        : subindex == 2 ? BG_STORE_COMMUNICATION
                                        : BG_STORE_APPLICATION);
}

/* For a device without 1010h. */
static bg_abort write_and_store(bg_device *device, const bg_write *write) {
    bg_abort outcome = bg_device_apply(device, write);
    return outcome || !(write->ref.entry->flags & BG_STORE_APPLICATION)
               ? outcome
               : save(device, BG_STORE_APPLICATION);
}

static bg_scalar factory_value(const bg_device *device, const bg_ref *ref) {
    const bg_twin_unit *unit = twin_of(device)->unit;
    bool is_serial =
        ref->object->index == BG_OBJECT_IDENTITY && ref->subindex == BG_IDENTITY_SERIAL;
    return is_serial && unit ? (bg_scalar){.u = unit->serial} : ref->entry->initial;
}

static bg_can_address address(const bg_canopen *node) {
    const bg_device *device = &node->device;
    const bg_twin_unit *unit = twin_of(device)->unit;
    uint32_t node_id = bg_value_at(device, BG_FILE_TWIN_ADDRESS, BG_FILE_TWIN_NODE_ID, 0);
    uint32_t bitrate = bg_value_at(device, BG_FILE_TWIN_ADDRESS, BG_FILE_TWIN_BITRATE, 0);
    return (bg_can_address){.bitrate = bitrate ? bitrate : unit->bitrate,
                            .node_id = node_id ? (uint8_t)node_id : unit->node_id};
}

static bool store_address(bg_canopen *node, bg_can_address chosen) {
    bg_value_set_at(&node->device, BG_FILE_TWIN_ADDRESS, BG_FILE_TWIN_NODE_ID, chosen.node_id);
    bg_value_set_at(&node->device, BG_FILE_TWIN_ADDRESS, BG_FILE_TWIN_BITRATE, chosen.bitrate);
    return save(&node->device, BG_STORE_OWN) == BG_ABORT_NONE;
}

static void fit(const bg_twin_unit *unit, void *data) {
    (void)data;
    unit->twin->file->unit = unit;
}

/* Building ----------------------------------------------------------------------------------- */

static void add_behaviour(bg_file_twin *twin, bg_dictionary *dictionary) {
    bool stores_itself = !bg_described_object(twin->device, BG_OBJECT_STORE);
    for (bg_ref ref = {0}; bg_dictionary_next(dictionary, &ref);) {
        bg_object *object = (bg_object *)ref.object;
        bg_entry *entry = (bg_entry *)ref.entry;
        if (object->index == BG_OBJECT_STORE)
            object->write = write_store;
        else if (stores_itself)
            object->write = write_and_store;
        if (object->index == BG_OBJECT_IDENTITY && ref.subindex == BG_IDENTITY_SERIAL)
            entry->flags |= BG_PER_UNIT;
        if (object->index == BG_FILE_TWIN_ADDRESS && !(entry->flags & BG_RW))
            entry->flags |= BG_STORE_OWN;
        bg_described_entry(twin->device, object->index, ref.subindex)->flags |=
            entry->flags & BG_STORE_ANY;
    }
}

static void make_canopen(bg_file_twin *twin) {
    static const unsigned rates_kbit[MOST_RATES] = BG_EDS_RATES_KBIT;
    const bg_device_description *device = twin->device;
    uint16_t timings = device->bit_timings ? device->bit_timings : (1U << MOST_RATES) - 1;
    for (unsigned i = 0, count = 0; i < MOST_RATES; i++) {
        if (timings >> i & 1)
            twin->bitrates[count++] = 1000 * rates_kbit[i];
    }
    twin->firmware.canopen.common.process = raise_events;
    twin->firmware.canopen.address = address;
    if (device->lss)
        twin->firmware.canopen.lss =
            (bg_lss_options){.serve = bg_lss_serve, .bit_timings = timings, .store = store_address};
    twin->twin_model.canopen = &twin->firmware.canopen;
    twin->twin_model.node_ids[0] = device->node_id ? device->node_id : 1;
    twin->twin_model.bitrate = USUAL_BITRATE;
    twin->twin_model.bitrates = twin->bitrates;
    twin->twin_model.takes_bus_bitrate = true;
}

bg_file_twin *bg_file_twin_open(const char *name, bg_error *error) {
    bg_file_twin *twin = calloc(1, sizeof *twin);
    if (!twin) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    bg_description *description = bg_description_open(name, true, &twin->device, error);
    twin->description = description;
    if (description)
        bg_file_twin_adapt(description, twin->device);
    bg_dictionary *dictionary =
        description ? bg_description_dictionary(description, twin->device) : NULL;
    if (!dictionary) {
        if (description)
            bg_error_set(error, description->failure.code, "%s: %s", name,
                         description->failure.message);
        bg_file_twin_close(twin);
        return NULL;
    }
    add_behaviour(twin, dictionary);
    twin->firmware.common = (bg_firmware){.dictionary = dictionary,
                                          .store = &bg_bank_store,
                                          .factory_value = factory_value,
                                          .start = latch,
                                          .latch = latch,
                                          .before_read = before_read};
    twin->model = (bg_model){.name = bg_description_model_name(description, twin->device),
                             .title = twin->device->name,
                             .medium = bg_description_medium(description),
                             .dictionary = dictionary,
                             .twin = &twin->twin_model};
    twin->twin_model.fit = fit;
    if (twin->model.medium == BG_MEDIUM_CAN)
        make_canopen(twin);
    else
        twin->twin_model.coe = &twin->firmware.coe;
    return twin;
}

void bg_file_twin_close(bg_file_twin *twin) {
    if (!twin)
        return;
    for (size_t i = 0; i < twin->driven_count; i++)
        free(twin->driven[i].stimulus.curve);
    free(twin->driven);
    bg_description_free(twin->description);
    free(twin);
}

const bg_model *bg_file_twin_model(const bg_file_twin *twin) {
    return &twin->model;
}

bg_description *bg_file_twin_description(const bg_file_twin *twin,
                                         const bg_device_description **device) {
    *device = twin->device;
    return twin->description;
}
