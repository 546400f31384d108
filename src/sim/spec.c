#include "sim/spec.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "core/canopen.h"
#include "sim/file_twin.h"
#include "support/error.h"
#include "support/number.h"

static bool starts_with_model(const char *text, bg_catalogue catalogue) {
    char name[64];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(text, "@,+"), text);
    return bg_catalogue_find(catalogue, name) != NULL;
}

static bool starts_with_key(const char *text) {
    size_t length = strcspn(text, "=,+./");
    return length > 0 && text[length] == '=';
}

static bool starts_file(const char *text) {
    return strncmp(text, "=csv:", 5) == 0;
}

size_t bg_spec_length(const char *text, bg_catalogue catalogue) {
    bool in_value = false, in_file = false;
    const char *at = text;
    for (; *at; at++) {
        if (*at == '=') {
            in_value = true;
            in_file = in_file || starts_file(at);
        } else if (*at == ',' && (!in_file || starts_with_key(at + 1))) {
            in_value = in_file = false;
        } else if (*at == '+') {
            bool is_sign = in_value && strchr("eE=:", at[-1]) &&
                           (isdigit((unsigned char)at[1]) || at[1] == '.');
            if (in_file ? starts_with_model(at + 1, catalogue) : !is_sign)
                break;
        }
    }
    return (size_t)(at - text);
}

/* Ends the first of the comma-separated items in `text`. Returns the next one, or NULL. */
static char *cut_item(char *text) {
    bool is_file = starts_file(text + strcspn(text, "=,"));
    char *comma = strchr(text, ',');
    while (comma && is_file && !starts_with_key(comma + 1))
        comma = strchr(comma + 1, ',');
    if (!comma)
        return NULL;
    *comma = '\0';
    return comma + 1;
}

static bg_result place(bg_twin *twin, const char *text, size_t position, bg_error *error) {
    const char *name = twin->model->name;
    uint64_t id;
    bool is_number = bg_parse_uint(text, &id);
    if (twin->model->medium == BG_MEDIUM_ETHERCAT) {
        if (is_number && id == position)
            return BG_OK;
        return bg_fail(error, BG_ERROR_USAGE,
                       "%s@%s: an EtherCAT twin's node is its position in the list, here %zu; "
                       "leave out the @, or reorder the twins",
                       name, text, position);
    }
    if (is_number && id == BG_NODE_UNCONFIGURED) {
        twin->node_ids[0] = twin->node_ids[1] = BG_NODE_UNCONFIGURED;
        return BG_OK;
    }
    if (!is_number || id < 1 || id > BG_MAX_NODE_ID)
        return bg_fail(error, BG_ERROR_USAGE,
                       "%s@%s: a node ID is from 1 to 127, or 255 for an unconfigured node", name,
                       text);
    int second = (int)id + twin->node_ids[1] - twin->node_ids[0];
    if (twin->node_count == 2 && (second < 1 || second > BG_MAX_NODE_ID))
        return bg_fail(error, BG_ERROR_USAGE,
                       "%s@%s: its second node would be %d, but a node ID is from 1 to 127", name,
                       text, second);
    twin->node_ids[0] = (uint8_t)id;
    twin->node_ids[1] = (uint8_t)second;
    return BG_OK;
}

bg_result bg_spec_parse(bg_twin *twin, char *text, size_t position, bg_catalogue catalogue,
                        const uint64_t *now_ns, bg_error *error) {
    char *item = cut_item(text);
    char *node = strrchr(text, '@');
    if (node && strchr(node, '/'))
        node = NULL; /* a part of a folder's name */
    if (node)
        *node++ = '\0';
    const bg_model *model = bg_catalogue_find(catalogue, text);
    bg_file_twin *file = NULL;
    if (!model && bg_description_is_file(text)) {
        bg_error failure;
        file = bg_file_twin_open(text, &failure);
        if (!file)
            return bg_fail(error, failure.code, "%s", failure.message);
        model = bg_file_twin_model(file);
    }
    if (!model || !model->twin) {
        char names[300];
        bg_catalogue_names(catalogue, names, sizeof names);
        if (!*text)
            return bg_fail(error, BG_ERROR_USAGE, "a twin lacks its model; the models are %s",
                           names);
        if (model)
            return bg_fail(error, BG_ERROR_USAGE, "the model %s has no twin", model->name);
        return bg_fail(error, BG_ERROR_USAGE, "unknown model \"%.100s\"; the models are %s", text,
                       names);
    }

    bg_result result = bg_twin_init(twin, model, now_ns, error);
    twin->file = file;
    if (result == BG_OK && node)
        result = place(twin, node, position, error);
    while (result == BG_OK && item) {
        char *next = cut_item(item);
        char *equals = strchr(item, '=');
        if (!equals)
            return bg_fail(error, BG_ERROR_USAGE, "\"%s\" after %s is not KEY=VALUE%s", item,
                           model->name,
                           isdigit((unsigned char)*item) ? "; write decimals with a point" : "");
        *equals = '\0';
        result = bg_twin_set(twin, item, equals + 1, error);
        item = next;
    }
    return result;
}
