#include "host/model.h"

#include <stdio.h>
#include <strings.h>

const bg_model *bg_catalogue_next(bg_catalogue catalogue, const bg_model *model) {
    bool passed = model == NULL;
    for (; *catalogue; catalogue++) {
        for (const bg_model *each = *catalogue; each->name; each++) {
            if (passed)
                return each;
            passed = each == model;
        }
    }
    return NULL;
}

const bg_model *bg_catalogue_find(bg_catalogue catalogue, const char *name) {
    const bg_model *model = bg_catalogue_next(catalogue, NULL);
    while (model && strcasecmp(model->name, name) != 0)
        model = bg_catalogue_next(catalogue, model);
    return model;
}

const char *bg_catalogue_names(bg_catalogue catalogue, char *text, size_t capacity) {
    size_t length = 0;
    text[0] = '\0';
    for (const bg_model *model = bg_catalogue_next(catalogue, NULL); model && length < capacity;
         model = bg_catalogue_next(catalogue, model))
        length += (size_t)snprintf(text + length, capacity - length, "%s%s", length ? ", " : "",
                                   model->name);
    return text;
}
