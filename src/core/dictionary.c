#include "core/dictionary.h"

static bool in_variant(const bg_dictionary *dictionary, uint8_t variants) {
    return variants == 0 || (variants & dictionary->variant) != 0;
}

static inline const bg_object *find_object(const bg_dictionary *dictionary, uint16_t index) {
    const bg_object *object = dictionary->objects;
    size_t count = dictionary->object_count;
    if (count == 0)
        return NULL;
    for (size_t half; (half = count / 2) != 0; count -= half)
        if (object[half].index <= index)
            object += half;
    return object->index == index && in_variant(dictionary, object->variants) ? object : NULL;
}

/* Inline, so that a build for speed has it in each caller and a build for size once. */
static inline bg_abort find(const bg_dictionary *dictionary, uint16_t index, uint8_t subindex,
                            bg_ref *ref) {
    const bg_object *object = find_object(dictionary, index);
    if (!object)
        return BG_ABORT_NO_OBJECT;
    const bg_entry *entry = object->entries;
    for (size_t count = object->entry_count; count; count--, entry++) {
        if (subindex <= entry->last && subindex >= entry->subindex &&
            in_variant(dictionary, entry->variants)) {
            *ref = (bg_ref){object, entry, subindex};
            return BG_ABORT_NONE;
        }
    }
    return BG_ABORT_NO_SUBINDEX;
}

bg_abort bg_dictionary_find(const bg_dictionary *dictionary, uint16_t index, uint8_t subindex,
                            bg_ref *ref) {
    return find(dictionary, index, subindex, ref);
}

bg_abort bg_dictionary_find_visible(const bg_dictionary *dictionary, uint16_t index,
                                    uint8_t subindex, bg_ref *ref) {
    /* The second round looks for sub-index 0, to tell which of the two is missing. */
    bg_abort outcome = BG_ABORT_NONE;
    while (find(dictionary, index, subindex, ref) || !(ref->entry->flags & BG_RW)) {
        if (subindex == 0)
            return BG_ABORT_NO_OBJECT;
        subindex = 0;
        outcome = BG_ABORT_NO_SUBINDEX;
    }
    return outcome;
}

bool bg_dictionary_next(const bg_dictionary *dictionary, bg_ref *ref) {
    if (ref->entry && ref->subindex < ref->entry->last) {
        ref->subindex++;
        return true;
    }
    if (dictionary->object_count == 0)
        return false;
    const bg_object *object = ref->entry ? ref->object : dictionary->objects;
    const bg_entry *entry = ref->entry ? ref->entry + 1 : object->entries;
    for (;;) {
        if (!entry || entry == object->entries + object->entry_count ||
            !in_variant(dictionary, object->variants)) {
            if (++object == dictionary->objects + dictionary->object_count)
                return false;
            entry = object->entries;
        } else if (!in_variant(dictionary, entry->variants)) {
            entry++;
        } else {
            *ref = (bg_ref){object, entry, entry->subindex};
            return true;
        }
    }
}
