/* The part of the store that a firmware without one has too: its defaults. */
#include "device/store.h"
#include "device/value.h"

void bg_reset_selection(bg_device *device, const bg_selection *selection) {
    for (bg_ref ref = {0}; bg_dictionary_next(device->firmware->dictionary, &ref);)
        if (bg_is_selected(&ref, selection))
            bg_value_reset(device, &ref);
}

bool bg_load_selection(bg_device *device, const bg_selection *selection) {
    const bg_store *store = device->firmware->store;
    /* All defaults first: an entry that is not stored may share its place with one that is. */
    bg_reset_selection(device, selection);
    return !store || store->load(device, selection);
}

void bg_store_defaults(bg_device *device, bg_selection selection) {
    bg_reset_selection(device, &selection);
}

bool bg_store_load(bg_device *device, bg_selection selection) {
    return bg_load_selection(device, &selection);
}

uint32_t bg_store_checksum(bg_device *device) {
    const bg_store *store = device->firmware->store;
    return store ? store->checksum(device) : 0;
}
