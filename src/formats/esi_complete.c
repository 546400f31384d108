/* Turns what an ESI says beside its dictionary, in modules and PDO lists, into objects. */
#include <string.h>

#include "core/bytes.h"
#include "core/coe.h"
#include "core/objects.h"
#include "core/type.h"
#include "formats/esi.h"

enum {
    LARGEST_GAP = 248 /* whole bytes that a mapping entry can hold */
};

static uint16_t moved(uint16_t index, bool per_slot, unsigned distance) {
    return (uint16_t)(per_slot ? index + distance : index);
}

static bool is_mapping(uint16_t index) {
    return index >= BG_OBJECT_RPDO_MAPPING && index <= BG_OBJECT_LAST_TPDO_MAPPING;
}

void bg_esi_plug(bg_description *description, bg_device_description *device,
                 const bg_device_description *module, unsigned slot) {
    unsigned index_step = slot * device->slot_index_step, pdo_step = slot * device->slot_pdo_step;
    for (size_t i = 0; i < module->object_count; i++) {
        const bg_object_description *source = module->objects[i];
        uint16_t index = moved(source->index, source->per_slot,
                               is_mapping(source->index) ? pdo_step : index_step);
        bg_object_description *object = bg_description_add_object(description, device, index);
        if (!object)
            return;
        *object = (bg_object_description){
            .name = source->name, .index = index, .code = source->code, .line = source->line};
        for (size_t e = 0; e < source->entry_count; e++) {
            bg_entry_description *entry =
                bg_description_add_entry(description, object, source->entries[e].subindex);
            if (entry)
                *entry = source->entries[e];
        }
    }
    for (size_t i = 0; i < module->pdo_count; i++) {
        const bg_pdo_description *source = &module->pdos[i];
        bg_pdo_description *pdo = bg_description_add_pdo(description, device);
        if (!pdo)
            return;
        *pdo = (bg_pdo_description){.name = source->name,
                                    .index = moved(source->index, source->per_slot, pdo_step),
                                    .transmit = source->transmit,
                                    .active = source->active,
                                    .fixed = source->fixed};
        for (size_t f = 0; f < source->field_count; f++) {
            bg_pdo_field *field = bg_description_add_field(description, pdo);
            if (!field)
                return;
            *field = source->fields[f];
            field->index = moved(field->index, field->index && field->per_slot, index_step);
            field->per_slot = false;
        }
    }
}

static void settle(bg_entry_description *entry, uint64_t number) {
    if (!entry->initial.given)
        entry->initial = (bg_literal){.given = true, .bits = number};
    entry->value = (bg_literal){.given = entry->initial.bits != number, .bits = number};
}

static bg_entry_description *add_entry(bg_description *description, bg_object_description *object,
                                       const bg_entry_description *model) {
    bg_entry_description *entry = bg_description_add_entry(description, object, model->subindex);
    if (entry && !entry->type) {
        *entry = *model;
        entry->flags = model->flags ? model->flags : BG_RO;
        entry->bits = model->bits ? model->bits : bg_type_of(model->type)->bits;
    }
    return entry;
}

/* The entry that is there, or else one like `model`, with its object and a sub-index 0. */
static bg_entry_description *provide(bg_description *description, bg_device_description *device,
                                     uint16_t index, const char *object_name,
                                     bg_entry_description model) {
    bg_object_description *object = bg_description_add_object(description, device, index);
    if (!object)
        return NULL;
    if (!*object->name)
        object->name = object_name;
    if (model.subindex && !bg_described_entry(device, index, model.subindex)) {
        bg_entry_description *count =
            add_entry(description, object,
                      &(bg_entry_description){
                          .name = "Highest sub-index", .type = BG_U8, .flags = model.flags});
        if (count && !count->line && count->initial.bits < model.subindex)
            count->initial = (bg_literal){.given = true, .bits = model.subindex};
        if (object->code == BG_CODE_VARIABLE)
            object->code = BG_CODE_RECORD;
    }
    return add_entry(description, object, &model);
}

/* Makes `values` the content of a list such as a mapping or an assignment. */
static void provide_list(bg_description *description, bg_device_description *device, uint16_t index,
                         const char *name, bg_entry_description model, const uint32_t *values,
                         size_t count) {
    for (size_t n = count + 1; n--;) {
        bg_entry_description each = {
            .name = "Highest sub-index", .type = BG_U8, .flags = model.flags};
        if (n) {
            each = model;
            each.subindex = (uint8_t)n;
            each.name = bg_description_print(description, "%s %zu", model.name, n);
        }
        bg_entry_description *entry = provide(description, device, index, name, each);
        if (entry)
            settle(entry, n ? values[n - 1] : count);
    }
    bg_object_description *object = bg_described_object(device, index);
    if (object && (!object->line || object->code == BG_CODE_VARIABLE))
        object->code = is_mapping(index) ? BG_CODE_RECORD : BG_CODE_ARRAY;
}

static void provide_field(bg_description *description, bg_device_description *device,
                          const bg_pdo_description *pdo, const bg_pdo_field *field) {
    bg_entry_description model = {
        .name = field->name, .subindex = field->subindex, .type = field->type, .bits = field->bits};
    if (!model.type)
        model.type = field->bits > 64   ? BG_OCTETS
                     : field->bits > 32 ? BG_U64
                     : field->bits > 16 ? BG_U32
                     : field->bits > 8  ? BG_U16
                                        : BG_U8;
    bool is_new = !bg_described_entry(device, field->index, field->subindex);
    bg_entry_description *entry = provide(description, device, field->index,
                                          field->subindex ? pdo->name : field->name, model);
    if (entry)
        entry->flags |= pdo->transmit ? BG_MAPPABLE
                        : is_new      ? BG_RW | BG_RX_MAPPABLE
                                      : BG_RX_MAPPABLE;
}

static void provide_pdo(bg_description *description, bg_device_description *device,
                        const bg_pdo_description *pdo) {
    uint32_t mappings[UINT8_MAX];
    size_t count = 0;
    for (size_t i = 0; i < pdo->field_count; i++) {
        const bg_pdo_field *field = &pdo->fields[i];
        if (field->index)
            provide_field(description, device, pdo, field);
        /* What is too wide for one entry goes on as gaps. */
        uint32_t mapped = field->index ? BG_MAPPING(field->index, (uint32_t)field->subindex, 0) : 0;
        for (unsigned left = field->bits; left && count < UINT8_MAX; mapped = 0) {
            unsigned bits = left > UINT8_MAX ? LARGEST_GAP : left;
            mappings[count++] = mapped | bits;
            left -= bits;
        }
    }
    bg_entry_description model = {.name = "Mapped object",
                                  .type = BG_U32,
                                  .flags = pdo->fixed ? BG_RO : BG_RW | BG_PREOP_ONLY};
    if (is_mapping(pdo->index))
        provide_list(description, device, pdo->index, pdo->name, model, mappings, count);
}

static void provide_assignment(bg_description *description, bg_device_description *device,
                               bool transmit) {
    uint32_t indexes[UINT8_MAX];
    size_t count = 0;
    for (size_t i = 0; i < device->pdo_count && count < UINT8_MAX; i++) {
        const bg_pdo_description *pdo = &device->pdos[i];
        if (pdo->transmit == transmit && pdo->active && is_mapping(pdo->index))
            indexes[count++] = pdo->index;
    }
    provide_list(
        description, device, transmit ? BG_OBJECT_INPUT_ASSIGNMENT : BG_OBJECT_OUTPUT_ASSIGNMENT,
        transmit ? "TxPDO assignment" : "RxPDO assignment",
        (bg_entry_description){.name = "PDO", .type = BG_U16, .flags = BG_RW | BG_PREOP_ONLY},
        indexes, count);
}

void bg_description_provide_identity(bg_description *description, bg_device_description *device) {
    static const char *const names[] = {"Device type", "Vendor ID", "Product code",
                                        "Revision number", "Serial number"};
    const uint32_t numbers[] = {device->profile, device->vendor, device->product, device->revision,
                                0};
    bool is_ethercat = bg_description_medium(description) == BG_MEDIUM_ETHERCAT;
    for (unsigned n = 0; n < BG_LENGTH(names); n++) {
        uint16_t index = n ? BG_OBJECT_IDENTITY : BG_OBJECT_DEVICE_TYPE;
        /* A CANopen device may well lack all but the vendor. */
        if (!is_ethercat && n > BG_IDENTITY_VENDOR &&
            !bg_described_entry(device, index, (uint8_t)n))
            continue;
        bg_entry_description *entry = provide(
            description, device, index, n ? "Identity" : names[0],
            (bg_entry_description){.name = names[n], .subindex = (uint8_t)n, .type = BG_U32});
        if (entry && numbers[n] && (!bg_described_value(entry)->bits || (n && is_ethercat)))
            settle(entry, numbers[n]);
    }
}

void bg_esi_complete(bg_description *description, bg_device_description *device) {
    static const uint32_t sm_types[] = {BG_SM_TYPE_MAILBOX_OUT, BG_SM_TYPE_MAILBOX_IN,
                                        BG_SM_TYPE_OUTPUTS, BG_SM_TYPE_INPUTS};
    bg_description_provide_identity(description, device);
    bg_entry_description *name =
        provide(description, device, BG_OBJECT_DEVICE_NAME, "Device name",
                (bg_entry_description){.name = "Device name", .type = BG_STRING});
    const char *text = *device->order_code ? device->order_code : device->name;
    if (name && !bg_type_of(name->type)->bits && !name->initial.size)
        name->initial =
            bg_description_literal(description, BG_STRING, (const uint8_t *)text, strlen(text));
    for (size_t i = 0; i < device->pdo_count && !description->failure.code; i++)
        provide_pdo(description, device, &device->pdos[i]);
    provide_list(description, device, BG_OBJECT_SM_TYPES, "SyncManager types",
                 (bg_entry_description){.name = "Type", .type = BG_U8}, sm_types,
                 BG_LENGTH(sm_types));
    provide_assignment(description, device, false);
    provide_assignment(description, device, true);
}
