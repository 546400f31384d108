#include "host/plan.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "core/bytes.h"
#include "core/objects.h"
#include "core/type.h"
#include "support/device_text.h"

void bg_plan_begin(bg_plan *plan, bg_member *member) {
    memset(plan, 0, offsetof(bg_plan, packets));
    plan->member = member;
    plan->complete = true;
}

bool bg_plan_complete(const bg_plan *plan) {
    return plan->complete;
}

void bg_plan_postpone(bg_plan *plan) {
    plan->complete = false;
}

const bg_identity *bg_plan_identity(const bg_plan *plan) {
    return &plan->member->identity;
}

const bg_model *bg_plan_model(const bg_plan *plan) {
    return plan->member->model;
}

bg_traits *bg_plan_traits(bg_plan *plan) {
    return &plan->traits;
}

uint64_t bg_plan_wanted_period_ns(const bg_plan *plan) {
    const bg_network *network = plan->member->network;
    return network->passive ? 0 : network->settings->period_ns;
}

void bg_plan_note(bg_plan *plan, const char *format, ...) {
    if (plan->note_count == BG_MAX_NOTES)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(plan->notes[plan->note_count++], BG_NOTE_SIZE, format, arguments);
    va_end(arguments);
}

/* Asking ------------------------------------------------------------------------------------- */

static bool find_entry(const bg_member *member, uint16_t index, uint8_t subindex, bg_ref *ref) {
    const bg_dictionary *dictionary = member->model ? member->model->dictionary : NULL;
    return dictionary && bg_dictionary_find(dictionary, index, subindex, ref) == BG_ABORT_NONE;
}

uint64_t bg_member_trim(const bg_member *member, uint16_t index, uint8_t subindex, uint64_t value) {
    bg_ref ref;
    unsigned size =
        find_entry(member, index, subindex, &ref) ? bg_type_of(ref.entry->type)->wire_size : 0;
    return size ? value & bg_mask(8 * size) : value;
}

static void assume_default(const bg_member *member, bg_fact *fact) {
    bg_ref ref;
    if (member->no_sdo || !find_entry(member, fact->index, fact->subindex, &ref))
        return;
    unsigned size = bg_type_of(ref.entry->type)->wire_size;
    /* A file that gives no default does not say that it is 0. */
    if (size == 0 || size > sizeof fact->value ||
        (!member->model->driver && ref.entry->flags & BG_PER_UNIT))
        return;
    fact->state = BG_FACT_ASSUMED;
    fact->value = ref.entry->initial.u + (ref.entry->flags & BG_PLUS_NODE ? member->id : 0);
}

/* What an observer knows of the value from before a write that is not yet in force. */
static bg_fact before_write(bg_plan *plan, const bg_fact *fact) {
    bg_fact earlier = *fact;
    earlier.value = fact->stored;
    earlier.state = fact->stored_known ? BG_FACT_KNOWN : BG_FACT_UNKNOWN;
    if (!fact->stored_known)
        assume_default(plan->member, &earlier);
    if (earlier.state == BG_FACT_ASSUMED && earlier.value != fact->value)
        bg_plan_note(plan, "%04X:%X is taken to be at its default until a new value is saved",
                     fact->index, fact->subindex);
    return earlier;
}

bool bg_plan_ask(bg_plan *plan, uint16_t index, uint8_t subindex, uint32_t *value) {
    bg_member *member = plan->member;
    bg_fact *fact = bg_facts_add(&member->facts, index, subindex);
    if (!fact)
        return false;
    fact->asked = true;
    bg_fact earlier;
    if (plan->traits.applies_on_save && fact->written && member->network->passive) {
        earlier = before_write(plan, fact);
        fact = &earlier;
    }
    if (fact->state == BG_FACT_UNKNOWN && member->network->passive) {
        assume_default(member, fact);
    } else if (fact->state == BG_FACT_UNKNOWN && !member->no_sdo) {
        fact->due = true;
        plan->complete = false;
    }
    if (fact->state != BG_FACT_KNOWN && fact->state != BG_FACT_ASSUMED)
        return false;
    *value = (uint32_t)bg_member_trim(member, index, subindex, fact->value);
    return true;
}

bool bg_plan_ask_float(bg_plan *plan, uint16_t index, uint8_t subindex, float *value) {
    uint32_t bits;
    if (!bg_plan_ask(plan, index, subindex, &bits))
        return false;
    *value = bg_float_from_bits(bits);
    return true;
}

uint32_t bg_plan_value(bg_plan *plan, uint16_t index, uint8_t subindex, uint32_t otherwise) {
    bg_plan_ask(plan, index, subindex, &otherwise);
    return otherwise;
}

void bg_plan_want(bg_plan *plan, uint16_t index, uint8_t subindex, size_t size, uint32_t value) {
    uint32_t present;
    if (!bg_plan_ask(plan, index, subindex, &present) || plan->wish.size ||
        ((present ^ value) & bg_mask(8 * (unsigned)size)) == 0)
        return;
    if (!bg_facts_find(&plan->member->facts, index, subindex)->written)
        plan->wish = (bg_wish){index, subindex, (uint8_t)size, value};
}

/* The layout --------------------------------------------------------------------------------- */

bg_packet *bg_plan_add_packet(bg_plan *plan) {
    plan->overflowed |= plan->packet_count == BG_MAX_PACKETS;
    bg_packet *packet = &plan->packets[plan->overflowed ? BG_MAX_PACKETS : plan->packet_count++];
    *packet = (bg_packet){0};
    return packet;
}

static bg_planned_field *add_field(bg_plan *plan, bg_field field) {
    plan->overflowed |= plan->field_count == BG_MAX_FIELDS;
    if (plan->overflowed)
        return NULL;
    bg_planned_field *planned = &plan->fields[plan->field_count++];
    *planned = (bg_planned_field){.field = field};
    return planned;
}

void bg_plan_add_mapping(bg_plan *plan, uint16_t mapping_index, uint32_t mapping) {
    if (plan->overflowed || plan->packet_count == 0)
        return;
    bg_packet *packet = &plan->packets[plan->packet_count - 1];
    bg_field field = {.index = bg_mapping_index(mapping),
                      .subindex = bg_mapping_subindex(mapping),
                      .bits = bg_mapping_bits(mapping),
                      .mapping_index = mapping_index,
                      .packet = (uint16_t)(plan->packet_count - 1),
                      .bit_offset = packet->bits};
    packet->bits += field.bits;
    /* Indexes below 1000h are data types, mapped as dummies. But a device without a dictionary may
     * number its inputs as it likes, and EasyCAT's are 0006h:1 and so on. */
    bool is_gap = field.index < BG_FIRST_COMMUNICATION_OBJECT && (!field.index || !field.subindex);
    if (!is_gap && field.bits >= 1 && field.bits <= 64)
        add_field(plan, field);
}

bool bg_plan_add_mapping_object(bg_plan *plan, uint16_t mapping_index) {
    uint32_t count;
    if (!bg_plan_ask(plan, mapping_index, 0, &count))
        return false;
    /* Past an entry that cannot be read, nobody knows where the fields lie. */
    bool placed = true;
    for (unsigned subindex = 1; subindex <= (uint8_t)count; subindex++) {
        uint32_t mapping;
        placed &= bg_plan_ask(plan, mapping_index, (uint8_t)subindex, &mapping);
        if (placed)
            bg_plan_add_mapping(plan, mapping_index, mapping);
    }
    if (!placed)
        bg_plan_note(plan, "it does not give all of its mapping %04Xh, so the rest is left out",
                     mapping_index);
    return true;
}

void bg_plan_name_field(bg_plan *plan, const char *name, unsigned type) {
    if (plan->overflowed || plan->field_count == 0)
        return;
    bg_planned_field *planned = &plan->fields[plan->field_count - 1];
    /* The newest entry may have been a gap, which made no field. */
    const bg_field *field = &planned->field;
    if (field->packet + 1U != plan->packet_count ||
        field->bit_offset + field->bits != plan->packets[field->packet].bits)
        return;
    snprintf(planned->name, sizeof planned->name, "%s", name ? name : "");
    planned->type = (uint8_t)(type <= BG_U64 ? type : 0);
}

void bg_plan_add_trailer(bg_plan *plan, uint16_t index, uint8_t subindex, uint32_t bit_offset,
                         uint8_t bits) {
    for (size_t packet = 0; packet < plan->packet_count; packet++) {
        if (plan->packets[packet].bits > bit_offset)
            continue;
        bg_planned_field *planned = add_field(plan, (bg_field){.index = index,
                                                               .subindex = subindex,
                                                               .bits = bits,
                                                               .packet = (uint16_t)packet,
                                                               .bit_offset = bit_offset,
                                                               .taken = true});
        if (planned)
            planned->trailer = true;
    }
}

bg_field *bg_plan_split_field(bg_plan *plan, bg_field *field, uint8_t bits, uint16_t index,
                              uint8_t subindex) {
    bg_field rest = *field;
    rest.index = index;
    rest.subindex = subindex;
    rest.bits = (uint8_t)(field->bits - bits);
    rest.bit_offset += bits;
    rest.taken = true;
    field->bits = bits;
    bg_planned_field *planned = add_field(plan, rest);
    return planned ? &planned->field : NULL;
}

bg_field *bg_plan_field(bg_plan *plan, size_t position) {
    return position < plan->field_count ? &plan->fields[position].field : NULL;
}

/* The meaning -------------------------------------------------------------------------------- */

static bool name_in_use(const bg_plan *plan, const char *name) {
    for (size_t i = 0; i < plan->measure_count; i++)
        if (strcmp(plan->measures[i].measure.name, name) == 0)
            return true;
    return false;
}

bg_measure *bg_plan_measure(bg_plan *plan, bg_field *field, const char *name, const char *unit,
                            unsigned kind) {
    bg_planned_measure *planned = &plan->measures[plan->measure_count];
    *planned = (bg_planned_measure){.field = field, .scaled = unit != NULL};
    bg_measure *measure = &planned->measure;
    measure->kind = (uint8_t)kind;
    measure->multiplier = measure->divisor = 1;
    measure->raw_low = -INFINITY;
    measure->raw_high = INFINITY;
    snprintf(measure->unit, sizeof measure->unit, "%s", unit ? unit : "");
    snprintf(measure->name, sizeof measure->name, "%s", name);
    for (unsigned copy = 2; name_in_use(plan, measure->name); copy++)
        snprintf(measure->name, sizeof measure->name, "%.50s_%u", name, copy);
    field->taken = true;
    if (plan->measure_count < BG_MAX_FIELDS)
        plan->measure_count++;
    return measure;
}

void bg_plan_add_term(bg_plan *plan, bg_measure *measure, bg_field *field, double weight) {
    bg_planned_measure *planned = &plan->measures[(bg_planned_measure *)measure - plan->measures];
    field->taken = true;
    if (field->packet == planned->field->packet) {
        planned->term = field;
        planned->weight = weight;
    } else {
        planned->scaled = false;
    }
}

uint32_t bg_plan_watch(bg_plan *plan, uint16_t index, uint8_t subindex, bg_watch_mode mode) {
    if (plan->watch_count == BG_MAX_WATCHES)
        return 0;
    plan->watches[plan->watch_count] = (bg_planned_watch){index, subindex, mode};
    return UINT32_C(1) << plan->watch_count++;
}

static bool is_watched(const bg_plan *plan, const bg_field *field) {
    for (size_t i = 0; i < plan->watch_count; i++)
        if (plan->watches[i].index == field->index && plan->watches[i].subindex == field->subindex)
            return true;
    return false;
}

/* The entry's own name, after its object's if that alone does not tell it from all others. */
static void name_from_file(const bg_dictionary *dictionary, const bg_ref *ref,
                           bg_planned_field *planned) {
    bool unique = true;
    for (bg_ref other = {0}; unique && bg_dictionary_next(dictionary, &other);)
        unique = other.entry == ref->entry || !(other.entry->flags & BG_MAPPABLE) ||
                 strcmp(other.entry->name, ref->entry->name) != 0;
    char name[2 * sizeof planned->name];
    bool alone = unique || ref->object->code == BG_CODE_VARIABLE;
    snprintf(name, sizeof name, "%s%s%s", alone ? "" : ref->object->name, alone ? "" : ".",
             ref->entry->name);
    bg_device_text(planned->name, sizeof planned->name, (const uint8_t *)name, strlen(name));
    planned->type = ref->entry->type;
}

bg_measure *bg_plan_measure_raw(bg_plan *plan, bg_field *field, unsigned kind) {
    bg_planned_field *planned = (bg_planned_field *)field;
    bg_ref ref;
    if (find_entry(plan->member, field->index, field->subindex, &ref)) {
        if (!plan->member->model->driver)
            name_from_file(plan->member->model->dictionary, &ref, planned);
        else if (!planned->type)
            planned->type = ref.entry->type;
    }
    if (!planned->name[0])
        snprintf(planned->name, sizeof planned->name, "%04X:%X", field->index, field->subindex);
    unsigned declared = bg_type_of(planned->type)->kind;
    return bg_plan_measure(plan, field, planned->name, NULL,
                           declared == BG_KIND_BYTES ? kind : declared);
}

void bg_plan_take_rest(bg_plan *plan) {
    for (size_t i = 0; i < plan->field_count; i++) {
        bg_field *field = &plan->fields[i].field;
        if (!field->taken && !is_watched(plan, field))
            bg_plan_measure_raw(plan, field, BG_KIND_UNSIGNED);
    }
}
