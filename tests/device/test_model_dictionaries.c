/* What the stacks take for granted, checked for the dictionary of every model. */
#include "tests/support/test.h"

#include <stdlib.h>

#include "api/models.h"
#include "core/objects.h"
#include "device/mapping.h"

typedef struct subject {
    const bg_model *model;
    bg_device *device;
    bg_ref ref;
    unsigned faults;
} subject;

static void require(subject *s, bool holds, const char *rule) {
    if (holds)
        return;
    print_error("%s, %04Xh:%u: %s\n", s->model->name, s->ref.object->index, s->ref.subindex, rule);
    s->faults++;
}

static void check_place(subject *s) {
    const bg_entry *entry = s->ref.entry;
    size_t size = bg_entry_stride(entry);
    size_t alignment = bg_type_of(entry->type)->memory_size;
    if (!entry->place) {
        require(s, !(entry->flags & BG_MAPPABLE), "a mappable entry needs a place");
        require(s, !(entry->flags & BG_STORE_ANY), "a stored entry needs a place");
        return;
    }
    require(s, size > 0, "a string with a place needs a capacity");
    require(s, bg_ref_offset(&s->ref) + size <= s->model->dictionary->data_size,
            "the place is outside the data struct");
    require(s, !alignment || bg_ref_offset(&s->ref) % alignment == 0,
            "the member is narrower than the type");
}

static void check_entry(subject *s, const bg_ref *previous) {
    const bg_entry *entry = s->ref.entry;
    require(s,
            previous->object == s->ref.object ? s->ref.subindex > previous->subindex
                                              : s->ref.subindex == 0 || !(entry->flags & BG_RW),
            "sub-indexes must rise from 0");
    require(s, entry->last >= entry->subindex, "the run ends before it begins");
    require(s, s->ref.object->code != BG_CODE_VARIABLE || s->ref.subindex == 0,
            "a variable has only sub-index 0");
    require(s, entry->name && s->ref.object->name, "a name is missing");
    require(s, !(entry->flags & BG_STORE_AT_ONCE) || entry->flags & BG_STORE_ANY,
            "BG_STORE_AT_ONCE needs a storage class");
    require(s, !(entry->flags & BG_PLUS_NODE) || entry->type == BG_U32, "a COB-ID has 32 bits");
    check_place(s);
}

static void check_default(subject *s) {
    const bg_entry *entry = s->ref.entry;
    const bg_type_facts *type = bg_type_of(entry->type);
    if (type->kind == BG_KIND_BYTES || type->wire_size > 4 || entry->flags & BG_PER_UNIT ||
        !(entry->flags & BG_RO || entry->place))
        return;
    uint8_t bytes[4];
    bg_write write = {.ref = s->ref, .bytes = bytes, .size = type->wire_size};
    uint32_t initial = bg_value_default(s->device, &s->ref).u;
    bg_put_u32(bytes, initial);
    require(s, !bg_value_decode(&write), "the default is outside the limits");
    require(s, write.value.u == initial, "the default does not fit the type");
}

static void check_mapping(subject *s) {
    uint16_t index = s->ref.object->index;
    if (index < BG_OBJECT_TPDO_MAPPING || index >= BG_OBJECT_TPDO_MAPPING + 0x200 ||
        s->ref.subindex != 0)
        return;
    unsigned bits = 0;
    for (unsigned subindex = 1; subindex <= bg_value_get(s->device, &s->ref); subindex++) {
        bg_mapped mapped;
        uint32_t mapping = bg_value_at(s->device, index, (uint8_t)subindex, UINT32_MAX);
        require(s, !bg_mapping_resolve(s->device, mapping, &mapped), "a default cannot be mapped");
        bits += mapped.bits;
    }
    require(s, s->model->medium != BG_MEDIUM_CAN || bits <= 64, "the PDO is longer than a frame");
}

static unsigned count_faults(const bg_model *model) {
    const bg_dictionary *dictionary = model->dictionary;
    bg_firmware firmware = {.dictionary = dictionary};
    bg_device device = {.firmware = &firmware, .node_id = model->medium == BG_MEDIUM_CAN};
    subject s = {.model = model, .device = &device};
    /* Objects of other variants count too: the search does not tell them apart. */
    for (size_t i = 1; i < dictionary->object_count; i++) {
        s.ref.object = &dictionary->objects[i];
        require(&s, s.ref.object[0].index > s.ref.object[-1].index, "indexes must rise");
    }
    s.ref = (bg_ref){0};
    for (bg_ref previous = {0}; bg_dictionary_next(dictionary, &s.ref); previous = s.ref)
        check_entry(&s, &previous);
    if (s.faults)
        return s.faults;

    device.data = calloc(1, dictionary->data_size);
    assert_non_null(device.data);
    bg_store_defaults(&device, (bg_selection){0, UINT16_MAX, 0});
    for (s.ref = (bg_ref){0}; bg_dictionary_next(dictionary, &s.ref);) {
        check_default(&s);
        check_mapping(&s);
    }
    free(device.data);
    return s.faults;
}

TEST(every_dictionary_is_consistent) {
    unsigned models = 0;
    unsigned faults = 0;
    for (const bg_model *model = NULL; (model = bg_catalogue_next(bg_models, model)); models++)
        faults += count_faults(model);
    assert_true(models > 0);
    assert_int_equal(faults, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_dictionary_is_consistent),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
