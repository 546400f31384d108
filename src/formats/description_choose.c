/* FILE#DEVICE#MODULE…: one device of a file, ready for use. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "formats/esi.h"
#include "support/number.h"

/* A # belongs to the file's name if there is such a file. */
static size_t path_length(const char *name) {
    char *path = strdup(name);
    size_t length = strcspn(name, "#");
    for (char *end = path ? strchr(path, '\0') : NULL; end; end = strrchr(path, '#')) {
        *end = '\0';
        if (access(path, F_OK) == 0) {
            length = (size_t)(end - path);
            break;
        }
    }
    free(path);
    return length;
}

bool bg_description_is_file(const char *name) {
    size_t length = path_length(name);
    return strcspn(name, "./") < length || (length && access(name, F_OK) == 0);
}

/* By order code or name, the newest revision first, or else by position. */
static bg_device_description *find(bg_device_description **list, size_t count, const char *word) {
    bg_device_description *best = NULL;
    for (size_t i = 0; i < count; i++) {
        if ((!strcasecmp(list[i]->order_code, word) || !strcasecmp(list[i]->name, word)) &&
            (!best || list[i]->revision > best->revision))
            best = list[i];
    }
    uint64_t position;
    if (!best && bg_parse_uint(word, &position) && position >= 1 && position <= count)
        best = list[position - 1];
    return best;
}

static void refuse(bg_description *description, bg_device_description **list, size_t count,
                   const char *kind, const char *word) {
    char names[240] = "";
    for (size_t i = 0, length = 0; i < count && length < sizeof names - 60; i++)
        length += (size_t)snprintf(names + length, sizeof names - length, "%s#%zu %.30s",
                                   i ? ", " : "", i + 1, list[i]->order_code);
    const char *more = strlen(names) >= sizeof names - 60 ? ", …" : "";
    if (word)
        bg_error_set(&description->failure, BG_ERROR_USAGE, "it has no %s \"%.60s\"; it has %s%s",
                     kind, word, count ? names : "none", more);
    else if (count)
        bg_error_set(&description->failure, BG_ERROR_USAGE,
                     "it describes %zu devices; add #NAME or #NUMBER to choose from %s%s", count,
                     names, more);
    else
        bg_error_set(&description->failure, BG_ERROR_USAGE, "it describes only modules");
}

static bg_device_description *choose_device(bg_description *description, const char *word) {
    bg_device_description **list = description->devices, *device = NULL;
    size_t count = description->device_count;
    if (word && *word) {
        device = find(list, count, word);
    } else if (count) {
        word = NULL;
        /* Revisions of one product leave no doubt. */
        device = find(list, count, list[0]->order_code);
        for (size_t i = 1; i < count; i++) {
            if (strcasecmp(list[i]->order_code, list[0]->order_code) != 0)
                device = NULL;
        }
    }
    if (!device)
        refuse(description, list, count, "device", word);
    return device;
}

static void plug_modules(bg_description *description, bg_device_description *device, char *words) {
    for (unsigned slot = 0; !words && slot < device->slot_count; slot++) {
        for (size_t i = 0; device->default_modules[slot] && i < description->module_count; i++) {
            if (description->modules[i]->product == device->default_modules[slot]) {
                bg_esi_plug(description, device, description->modules[i], slot);
                break;
            }
        }
    }
    for (unsigned slot = 0; words && !description->failure.code; slot++) {
        const char *word = strsep(&words, "#");
        const bg_device_description *module =
            find(description->modules, description->module_count, word);
        if (slot >= device->slot_count)
            bg_error_set(&description->failure, BG_ERROR_USAGE, "%.60s has %zu slots for modules",
                         device->order_code, device->slot_count);
        else if (*word && !module)
            refuse(description, description->modules, description->module_count, "module", word);
        else if (*word)
            bg_esi_plug(description, device, module, slot);
    }
}

bg_description *bg_description_open(const char *name, bool must_choose,
                                    bg_device_description **device, bg_error *error) {
    char *path = strdup(name), *words = NULL;
    *device = NULL;
    if (!path) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    size_t length = path_length(name);
    if (path[length]) {
        path[length] = '\0';
        words = path + length + 1;
    }
    bg_description *description = bg_description_load(path, error);
    if (description && (words || must_choose))
        *device = choose_device(description, strsep(&words, "#"));
    if (*device) {
        plug_modules(description, *device, words);
        if (bg_description_medium(description) == BG_MEDIUM_ETHERCAT)
            bg_esi_complete(description, *device);
    }
    if (description && description->failure.code) {
        bg_error_set(error, description->failure.code, "%s: %s", path,
                     description->failure.message);
        bg_description_free(description);
        description = NULL;
    }
    free(path);
    return description;
}

const char *bg_description_model_name(bg_description *description,
                                      const bg_device_description *device) {
    bool by_code = bg_description_medium(description) == BG_MEDIUM_ETHERCAT || !*device->name;
    const char *text = by_code && *device->order_code ? device->order_code : device->name;
    char name[48];
    size_t length = 0;
    for (bool gap = false; *text && length < sizeof name - 2; text++) {
        bool kept = (unsigned char)*text < 0x80 && isalnum((unsigned char)*text);
        if (kept && gap && length)
            name[length++] = '-';
        if (kept)
            name[length++] = *text;
        gap = !kept;
    }
    name[length] = '\0';
    return length ? bg_description_keep(description, name) : "unnamed";
}
