#include "busgauge/device/dictionary.h"

static bool in_variant(const bg_dictionary *dictionary, uint8_t variants) {
    return variants == 0 || (variants & dictionary->variant) != 0;
}

bg_abort bg_dictionary_find(const bg_dictionary *dictionary, uint16_t index, uint8_t subindex,
                            bg_ref *ref) {
    const bg_object *object = dictionary->objects;
    size_t count = dictionary->object_count;
    if (count == 0)
        return BG_ABORT_NO_OBJECT;
    while (count > 1) {
        size_t half = count / 2;
        if (object[half].index <= index)
            object += half;
        count -= half;
    }
    if (object->index != index || !in_variant(dictionary, object->variants))
        return BG_ABORT_NO_OBJECT;

    const bg_entry *end = object->entries + object->entry_count;
    for (const bg_entry *entry = object->entries; entry != end; entry++) {
        if (subindex <= entry->last && subindex >= entry->subindex &&
            in_variant(dictionary, entry->variants)) {
            *ref = (bg_ref){object, entry, subindex};
            return BG_ABORT_NONE;
        }
    }
    return BG_ABORT_NO_SUBINDEX;
}

bool bg_dictionary_next(const bg_dictionary *dictionary, bg_ref *ref) {
    if (ref->entry && ref->subindex < ref->entry->last) {
        ref->subindex++;
        return true;
    }
    size_t o = ref->entry ? (size_t)(ref->object - dictionary->objects) : 0;
    size_t e = ref->entry ? (size_t)(ref->entry - ref->object->entries) + 1 : 0;
    for (; o < dictionary->object_count; o++, e = 0) {
        const bg_object *object = &dictionary->objects[o];
        for (; e < object->entry_count && in_variant(dictionary, object->variants); e++) {
            const bg_entry *entry = &object->entries[e];
            if (in_variant(dictionary, entry->variants)) {
                *ref = (bg_ref){object, entry, entry->subindex};
                return true;
            }
        }
    }
    return false;
}
