#include "api/file_model.h"

#include <stdio.h>
#include <string.h>

#include "api/models.h"
#include "core/objects.h"
#include "core/type.h"
#include "formats/eds.h"
#include "sim/twin.h"

typedef struct file_model {
    bg_model model;
    bg_description *description; /* owns this too */
} file_model;

bg_result bg_model_find(const char *name, const bg_model **model, bg_error *error) {
    char names[256];
    *model = bg_catalogue_find(bg_models, name);
    if (*model || bg_description_is_file(name))
        return BG_OK;
    return bg_fail(error, BG_ERROR_USAGE, "unknown model '%.100s'; the models are %s", name,
                   bg_catalogue_names(bg_models, names, sizeof names));
}

bg_result bg_model_open(const char *name, const bg_model **model, bg_error *error) {
    bg_result result = bg_model_find(name, model, error);
    if (result != BG_OK || *model)
        return result;
    bg_device_description *device;
    bg_error failure;
    bg_description *description = bg_description_open(name, true, &device, &failure);
    if (!description)
        return bg_fail(error, failure.code, "%s", failure.message);
    file_model *made = bg_description_take(description, sizeof *made);
    if (made)
        *made = (file_model){{.name = bg_description_model_name(description, device),
                              .title = device->name,
                              .medium = bg_description_medium(description),
                              .dictionary = bg_description_dictionary(description, device)},
                             description};
    if (made && made->model.dictionary) {
        *model = &made->model;
        return BG_OK;
    }
    result = bg_fail(error, BG_ERROR_FORMAT, "%s: %s", name, description->failure.message);
    bg_description_free(description);
    return result;
}

void bg_model_close(const bg_model *model) {
    if (bg_catalogue_find(bg_models, model->name) != model)
        bg_description_free(((const file_model *)model)->description);
}

/* Describing --------------------------------------------------------------------------------- */

static bg_literal read_literal(bg_description *description, bg_bus *bus, unsigned node,
                               uint16_t index, const bg_entry_description *entry) {
    uint8_t bytes[1024];
    size_t size;
    if (bg_get(bus, node, index, entry->subindex, bytes, sizeof bytes, &size, NULL) != BG_OK)
        return (bg_literal){0};
    return bg_description_literal(description, entry->type, bytes, size);
}

static bool same(const bg_literal *a, const bg_literal *b) {
    return a->bits == b->bits && a->size == b->size &&
           (!a->size || memcmp(a->bytes, b->bytes, a->size) == 0);
}

/* Firmware sets some values as it starts, so the table alone does not have them all. Two units
 * show which of them are the same in all. */
static void take_defaults(bg_description *description, const bg_device_description *device,
                          bg_bus *const units[2], unsigned node) {
    for (size_t o = 0; o < device->object_count; o++) {
        const bg_object_description *object = device->objects[o];
        for (size_t e = 0; e < object->entry_count; e++) {
            bg_entry_description *entry = &object->entries[e];
            if (!(entry->flags & BG_RO))
                continue;
            bg_literal one = read_literal(description, units[0], node, object->index, entry);
            bg_literal other = read_literal(description, units[1], node, object->index, entry);
            bool measured = (entry->flags & (BG_WO | BG_MAPPABLE)) == BG_MAPPABLE;
            one.plus_node = entry->initial.plus_node;
            if (measured || !same(&one, &other)) {
                entry->initial = (bg_literal){0};
            } else if (one.given) {
                one.bits -= one.plus_node ? node : 0;
                entry->initial = one;
            }
        }
    }
}

static bg_result ask_twins(bg_description *description, const bg_device_description *device,
                           const bg_model *model, bg_error *error) {
    static const char *const options[] = {"fast", NULL};
    bg_bus *units[2] = {NULL, NULL};
    bool opened = true;
    for (unsigned i = 0; i < 2 && opened; i++) {
        char source[100];
        snprintf(source, sizeof source, "sim:%s,serial=%s", model->name, i ? "2222222" : "1111111");
        units[i] = bg_open(source, options, error);
        opened = units[i] != NULL;
    }
    /* The second is older, so that what runs with time differs too. */
    size_t count;
    opened = opened && bg_scan(units[1], &count, error) == BG_OK;
    if (opened)
        take_defaults(description, device, units,
                      model->medium == BG_MEDIUM_CAN ? model->twin->node_ids[0] : 1);
    bg_close(units[0]);
    bg_close(units[1]);
    return opened ? BG_OK : BG_ERROR_SYSTEM;
}

static void take_link_facts(bg_device_description *device, const bg_twin_model *twin) {
    static const unsigned rates_kbit[] = BG_EDS_RATES_KBIT;
    device->lss = twin->canopen && twin->canopen->lss.serve;
    for (unsigned i = 0; i < sizeof rates_kbit / sizeof *rates_kbit; i++) {
        bool supported = twin->bitrate == 1000 * rates_kbit[i];
        for (const uint32_t *rate = twin->bitrates; rate && *rate; rate++)
            supported |= *rate == 1000 * rates_kbit[i];
        device->bit_timings |= (uint16_t)(supported << i);
    }
}

bg_description *bg_model_describe(const bg_model *model, bg_error *error) {
    bg_description *description = bg_description_create(
        model->medium == BG_MEDIUM_CAN ? BG_DESCRIPTION_EDS : BG_DESCRIPTION_ESI);
    bg_device_description *device =
        description ? bg_description_add_dictionary(description, model->dictionary) : NULL;
    bg_result result = device ? BG_OK : bg_fail_memory(error);
    if (device && model->twin) {
        result = ask_twins(description, device, model, error);
        take_link_facts(device, model->twin);
    }
    if (!device || result != BG_OK) {
        bg_description_free(description);
        return NULL;
    }
    bg_description_take_identity(description, device);
    int length = (int)strlen(device->name);
    while (length && device->name[length - 1] == ' ')
        length--;
    device->order_code =
        length ? bg_description_print(description, "%.*s", length, device->name) : model->name;
    device->name = model->title;
    /* A title starts with its maker. */
    device->vendor_name =
        bg_description_print(description, "%.*s", (int)strcspn(model->title, " "), model->title);
    return description;
}
