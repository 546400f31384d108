#include "api/objects.h"

#include <stdlib.h>
#include <string.h>

#include "api/bus.h"
#include "api/commission.h"
#include "core/type.h"
#include "host/commission/setting.h"

/* Puts the node and the object in front of the cause that `error` holds. */
static bg_result name_object(bg_result result, unsigned node, const bg_object_info *object,
                             bg_error *error) {
    char title[BG_OBJECT_TITLE_SIZE];
    if (result != BG_OK && error)
        bg_error_set(error, result, "node %u: cannot write %s: %s", node,
                     bg_object_title(object, title), error->message);
    return result;
}

static bg_result list_from_device(bg_bus *bus, unsigned node, bg_object_list *list,
                                  bg_error *error) {
    bg_listing listing = {0};
    bg_result result = bg_bus_list(bus, node, &listing, error);
    /* A device that fails at listing its objects may still give their values. */
    if (result == BG_OK || result == BG_ERROR_DEVICE) {
        bool made = result == BG_OK && listing.count ? bg_object_list_from_listing(list, &listing)
                                                     : bg_object_list_standard(list);
        result = made ? BG_OK : bg_fail_memory(error);
    }
    free(listing.entries);
    return result;
}

bg_result bg_bus_objects(bg_bus *bus, unsigned node, bg_object_list *list, bg_error *error) {
    *list = (bg_object_list){0};
    const bg_dictionary *dictionary = NULL;
    bg_result result = bg_bus_dictionary(bus, node, &dictionary, error);
    if (result != BG_OK)
        return result;
    if (!dictionary)
        return list_from_device(bus, node, list, error);
    return bg_object_list_from_dictionary(list, dictionary) ? BG_OK : bg_fail_memory(error);
}

bg_result bg_bus_find_object(bg_bus *bus, unsigned node, const char *text, bg_object_info *object,
                             bg_error *error) {
    bg_result result = bg_check_object_syntax(text, error);
    if (result != BG_OK)
        return result;
    bg_object_list list;
    result = bg_bus_objects(bus, node, &list, error);
    if (result == BG_OK) {
        result = bg_object_list_find(&list, text, object, error);
        if (result != BG_OK && error)
            bg_error_set(error, result, "node %u: %s", node, error->message);
    }
    bg_object_list_release(&list);
    return result;
}

bg_result bg_bus_read_object(bg_bus *bus, unsigned node, const bg_object_info *object,
                             bg_value *value, bg_error *error) {
    bg_result result = bg_get(bus, node, object->index, object->subindex, value->bytes,
                              sizeof value->bytes, &value->size, error);
    if (result == BG_OK)
        bg_value_settle(value, object->type);
    return result;
}

/* Finds the type of an unknown object from what it holds now. */
static bg_result learn_type(bg_bus *bus, unsigned node, const bg_object_info *object,
                            const char *text, bg_value *scratch, unsigned *type, bg_error *error) {
    bg_error cause;
    bg_result result = bg_bus_read_object(bus, node, object, scratch, &cause);
    if (result == BG_OK)
        return name_object(bg_value_guess_type(scratch, text, type, error), node, object, error);
    if (error)
        *error = cause;
    if (cause.abort_code != BG_ABORT_WRITE_ONLY && cause.abort_code != BG_ABORT_ACCESS)
        return result;
    bg_error_set(error, BG_ERROR_USAGE,
                 "it cannot be read to find its size, so put the type in front, as in u16:5");
    return name_object(BG_ERROR_USAGE, node, object, error);
}

static bg_result make_value(const bg_object_info *object, const char *text, unsigned type,
                            bool force, bg_value *value, bg_error *error) {
    bool checked = !force && object->type;
    if (checked && !(object->flags & BG_WO))
        return bg_fail(error, BG_ERROR_DEVICE, "it is read-only");
    bg_result result = bg_value_parse(value, text, type, error);
    return result == BG_OK && checked ? bg_value_check(value, object, error) : result;
}

/* Some devices pad a short object to four bytes, so a size found by reading can be wrong. */
static void doubt_size(const bg_value *value, bg_error *error) {
    uint32_t code = error ? error->abort_code : BG_ABORT_NONE;
    if (code != BG_ABORT_LENGTH && code != BG_ABORT_TOO_LONG && code != BG_ABORT_TOO_SHORT)
        return;
    bg_error_set(error, error->code,
                 "%s; it read as %zu bytes, so put its true type in front, as in u16:5",
                 error->message, value->size);
    error->abort_code = code;
}

/* Makes "250ms" the number that the object holds. `number` stays empty for any other text. */
static bg_result convert_unit(bg_bus *bus, unsigned node, const bg_object_info *object,
                              const char *text, char number[BG_QUANTITY_TEXT_SIZE],
                              bg_error *error) {
    bg_quantity quantity;
    number[0] = '\0';
    if ((object->type && bg_type_of(object->type)->kind == BG_KIND_BYTES) ||
        bg_quantity_parse(text, &quantity, NULL) != BG_OK || !quantity.unit)
        return BG_OK;
    bg_session *session = bg_session_open(bus, false, error);
    bg_result result = session ? bg_session_select(session, node, error) : BG_ERROR_SYSTEM;
    if (result == BG_OK)
        result = bg_session_convert(session, bg_object_place(object), &quantity, number, error);
    bg_session_close(session);
    return result;
}

bg_result bg_bus_make_value(bg_bus *bus, unsigned node, const bg_object_info *object,
                            const char *text, bool force, bg_value *value, bg_error *error) {
    char number[BG_QUANTITY_TEXT_SIZE];
    unsigned type = object->type;
    bg_result result = convert_unit(bus, node, object, text, number, error);
    text = number[0] ? number : text;
    if (result == BG_OK && !type && !bg_value_is_typed(text))
        result = learn_type(bus, node, object, text, value, &type, error);
    if (result != BG_OK)
        return result;
    return name_object(make_value(object, text, type, force, value, error), node, object, error);
}

bg_result bg_bus_write_object(bg_bus *bus, unsigned node, const bg_object_info *object,
                              const char *text, bool force, bg_value *value, bg_error *error) {
    bg_result result = bg_bus_make_value(bus, node, object, text, force, value, error);
    if (result != BG_OK)
        return result;
    result = bg_set(bus, node, object->index, object->subindex, value->bytes, value->size, error);
    if (result != BG_OK && !object->type && !bg_value_is_typed(text))
        doubt_size(value, error);
    return result;
}

static bg_text_kind text_kind(unsigned type) {
    unsigned kind = bg_type_of(type)->kind;
    if (kind == BG_KIND_BYTES)
        return type == BG_STRING ? BG_TEXT_STRING : BG_TEXT_BYTES;
    return kind == BG_KIND_FLOAT ? BG_TEXT_REAL : BG_TEXT_INTEGER;
}

bg_result bg_get_text(bg_bus *bus, unsigned node, const char *object, char *text, size_t capacity,
                      bg_error *error) {
    bg_text_kind kind;
    return bg_get_typed(bus, node, object, &kind, text, capacity, error);
}

bg_result bg_get_typed(bg_bus *bus, unsigned node, const char *object, bg_text_kind *kind,
                       char *text, size_t capacity, bg_error *error) {
    struct {
        bg_object_info object;
        bg_value value;
        char text[BG_VALUE_TEXT_SIZE];
    } *found = malloc(sizeof *found);
    if (!found)
        return bg_fail_memory(error);
    bg_result result = bg_bus_find_object(bus, node, object, &found->object, error);
    if (result == BG_OK)
        result = bg_bus_read_object(bus, node, &found->object, &found->value, error);
    if (result == BG_OK) {
        *kind = text_kind(found->value.type);
        bg_value_format(&found->value, false, found->text);
        size_t size = strlen(found->text) + 1;
        if (size <= capacity)
            memcpy(text, found->text, size);
        else
            result = bg_fail(
                error, BG_ERROR_USAGE,
                "node %u: the value of %s needs %zu bytes as text, and there is room for %zu", node,
                object, size, capacity);
    }
    free(found);
    return result;
}

bg_result bg_set_text(bg_bus *bus, unsigned node, const char *object, const char *text,
                      bg_error *error) {
    bg_object_info found;
    bg_result result = bg_bus_find_object(bus, node, object, &found, error);
    if (result != BG_OK)
        return result;
    bg_value *value = malloc(sizeof *value);
    result = value ? bg_bus_write_object(bus, node, &found, text, false, value, error)
                   : bg_fail_memory(error);
    free(value);
    return result;
}
