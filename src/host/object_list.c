#include "host/object_list.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "support/suggest.h"

/* Building ----------------------------------------------------------------------------------- */

/* `number` is the entry's place in a run of like ones, from 1, or 0. */
static void set_name(bg_object_info *item, const char *object, const char *entry, unsigned number) {
    int length = snprintf(item->name, BG_NAME_SIZE, "%s", object ? object : "");
    item->object_name_length = length < BG_NAME_SIZE ? (size_t)length : BG_NAME_SIZE - 1;
    if (entry && entry[0])
        snprintf(item->name + item->object_name_length,
                 sizeof item->name - item->object_name_length, number ? ".%.*s %u" : ".%.*s",
                 BG_NAME_SIZE - 1, entry, number);
}

bool bg_object_list_from_dictionary(bg_object_list *list, const bg_dictionary *dictionary) {
    size_t count = 0;
    for (bg_ref ref = {0}; bg_dictionary_next(dictionary, &ref);)
        count++;
    *list = (bg_object_list){.items = calloc(count + 1, sizeof *list->items)};
    for (bg_ref ref = {0}; list->items && bg_dictionary_next(dictionary, &ref);) {
        const bg_entry *entry = ref.entry;
        if (!(entry->flags & BG_RW))
            continue;
        bg_object_info *item = &list->items[list->count++];
        *item = (bg_object_info){.index = ref.object->index,
                                 .subindex = ref.subindex,
                                 .type = entry->type,
                                 .flags = entry->flags,
                                 .limits = entry->limits};
        set_name(item, ref.object->name, ref.object->code == BG_CODE_VARIABLE ? NULL : entry->name,
                 entry->last > entry->subindex ? ref.subindex - entry->subindex + 1U : 0);
    }
    return list->items != NULL;
}

bool bg_object_list_from_listing(bg_object_list *list, const bg_listing *listing) {
    *list = (bg_object_list){.items = calloc(listing->count + 1, sizeof *list->items)};
    for (size_t i = 0; list->items && i < listing->count; i++) {
        const bg_listed_entry *entry = &listing->entries[i];
        if (!(entry->flags & BG_RW))
            continue;
        bg_object_info *item = &list->items[list->count++];
        *item = (bg_object_info){.index = entry->index,
                                 .subindex = entry->subindex,
                                 .type = entry->type,
                                 .flags = entry->flags};
        set_name(item, entry->object_name, entry->code == BG_CODE_VARIABLE ? NULL : entry->name, 0);
    }
    return list->items != NULL;
}

void bg_object_list_release(bg_object_list *list) {
    free(list->items);
    *list = (bg_object_list){0};
}

/* Addresses ---------------------------------------------------------------------------------- */

/* Returns what follows the number, or NULL. */
static const char *scan_hex(const char *text, unsigned long highest, unsigned long *value) {
    if (!isxdigit((unsigned char)text[0]))
        return NULL;
    char *end;
    *value = strtoul(text, &end, 16);
    return *value > highest ? NULL : end + (*end == 'h' || *end == 'H');
}

static bool parse_subindex(const char *text, uint8_t *subindex) {
    unsigned long value = 0;
    const char *end = scan_hex(text, UINT8_MAX, &value);
    *subindex = (uint8_t)value;
    return end && *end == '\0';
}

bool bg_parse_object_address(const char *text, uint16_t *index, uint8_t *subindex) {
    unsigned long value = 0;
    const char *end = scan_hex(text, UINT16_MAX, &value);
    *index = (uint16_t)value;
    *subindex = 0;
    return end && (*end == '\0' || (*end == ':' && parse_subindex(end + 1, subindex)));
}

bg_result bg_check_object_syntax(const char *text, bg_error *error) {
    uint16_t index;
    uint8_t subindex;
    bool wordy = text[strspn(text, "0123456789abcdefABCDEFhHxX:.,-_ ")] != '\0' ||
                 isalpha((unsigned char)text[0]);
    if (wordy || bg_parse_object_address(text, &index, &subindex))
        return BG_OK;
    return bg_fail(
        error, BG_ERROR_USAGE,
        "'%.100s' is no object; give a name, or INDEX:SUBINDEX in hexadecimal, up to FFFF:FF",
        text);
}

const char *bg_object_title(const bg_object_info *object, char title[BG_OBJECT_TITLE_SIZE]) {
    snprintf(title, BG_OBJECT_TITLE_SIZE, object->name[0] ? "%04X:%X (%s)" : "%04X:%X",
             object->index, object->subindex, object->name);
    return title;
}

/* Names -------------------------------------------------------------------------------------- */

static bool counts(char character) {
    return isalnum((unsigned char)character) || (unsigned char)character > 0x7F;
}

static bool same_words(const char *a, size_t a_length, const char *b, size_t b_length) {
    size_t i = 0, j = 0;
    for (;; i++, j++) {
        while (i < a_length && !counts(a[i]))
            i++;
        while (j < b_length && !counts(b[j]))
            j++;
        if (i == a_length || j == b_length)
            return i == a_length && j == b_length;
        if (tolower((unsigned char)a[i]) != tolower((unsigned char)b[j]))
            return false;
    }
}

/* From worst to best. */
typedef enum fit {
    FIT_NONE,
    FIT_ENTRY,
    FIT_OBJECT,
    FIT_WHOLE
} fit;

static fit fit_of(const bg_object_info *item, const char *text) {
    size_t length = strlen(text);
    const char *entry = item->name + item->object_name_length;
    const char *colon = strrchr(text, ':');
    uint8_t subindex;
    if (colon && parse_subindex(colon + 1, &subindex) &&
        same_words(text, (size_t)(colon - text), item->name, item->object_name_length))
        return subindex == item->subindex ? FIT_WHOLE : FIT_NONE;
    if (same_words(text, length, item->name, strlen(item->name)))
        return FIT_WHOLE;
    if (item->subindex > 0 && same_words(text, length, item->name, item->object_name_length))
        return FIT_OBJECT;
    return entry[0] && same_words(text, length, entry, strlen(entry)) ? FIT_ENTRY : FIT_NONE;
}

static bg_result refuse_name(const bg_object_list *list, const char *text, bg_error *error) {
    bg_suggestion suggestion = {.typed = text};
    for (const bg_object_info *item = list->items; item < list->items + list->count; item++) {
        char object[BG_NAME_SIZE];
        snprintf(object, sizeof object, "%.*s", (int)item->object_name_length, item->name);
        bg_suggest(&suggestion, object);
        bg_suggest(&suggestion, item->name);
        if (item->name[item->object_name_length])
            bg_suggest(&suggestion, item->name + item->object_name_length + 1);
    }
    if (suggestion.best[0])
        return bg_fail(error, BG_ERROR_NOT_FOUND,
                       "no object is called '%.100s'; did you mean '%s'?", text, suggestion.best);
    return bg_fail(error, BG_ERROR_NOT_FOUND, "no object is called '%.100s'; %s", text,
                   list->guessed
                       ? "only the standard names are known for this device, so give INDEX:SUBINDEX"
                       : "'busgauge get SOURCE NODE' lists them");
}

static bg_result find_name(const bg_object_list *list, const char *text, bg_object_info *object,
                           bg_error *error) {
    fit best = FIT_NONE;
    size_t count = 0;
    const bg_object_info *second = NULL;
    for (const bg_object_info *item = list->items; item < list->items + list->count; item++) {
        fit found = fit_of(item, text);
        if (found > best) {
            best = found;
            count = 1;
            *object = *item;
        } else if (found == best && best != FIT_NONE && ++count == 2) {
            second = item;
        }
    }
    if (count == 0)
        return refuse_name(list, text, error);
    if (count == 1)
        return BG_OK;
    char one[BG_OBJECT_TITLE_SIZE], other[BG_OBJECT_TITLE_SIZE];
    return bg_fail(error, BG_ERROR_USAGE,
                   "'%.100s' fits %zu objects, such as %s and %s; give the address", text, count,
                   bg_object_title(object, one), bg_object_title(second, other));
}

bg_result bg_object_list_find(const bg_object_list *list, const char *text, bg_object_info *object,
                              bg_error *error) {
    bg_result result = bg_check_object_syntax(text, error);
    if (result != BG_OK)
        return result;
    *object = (bg_object_info){.flags = BG_RW};
    if (!bg_parse_object_address(text, &object->index, &object->subindex))
        return find_name(list, text, object, error);
    for (const bg_object_info *item = list->items; item < list->items + list->count; item++)
        if (item->index == object->index && item->subindex == object->subindex)
            *object = *item;
    return BG_OK;
}
