/* Objects with names and types, for the text functions of busgauge.h and for the program. */
#ifndef BG_API_OBJECTS_H
#define BG_API_OBJECTS_H

#include "host/commission/session.h"
#include "host/object_text.h"

/* The node's objects: those of its model, or else those that it lists, or else the standard's.
 * Release the list whatever the result. */
bg_result bg_bus_objects(bg_bus *bus, unsigned node, bg_object_list *list, bg_error *error);

/* One of them, by address or name; see bg_object_list_find(). */
bg_result bg_bus_find_object(bg_bus *bus, unsigned node, const char *text, bg_object_info *object,
                             bg_error *error);

/* Reads a value and settles its type. */
bg_result bg_bus_read_object(bg_bus *bus, unsigned node, const bg_object_info *object,
                             bg_value *value, bg_error *error);

/* Makes the bytes for a value given as text, which may have a unit. With `force`, it leaves access,
 * size and limits for the device to check. */
bg_result bg_bus_make_value(bg_bus *bus, unsigned node, const bg_object_info *object,
                            const char *text, bool force, bg_value *value, bg_error *error);

/* The same, and writes them. */
bg_result bg_bus_write_object(bg_bus *bus, unsigned node, const bg_object_info *object,
                              const char *text, bool force, bg_value *value, bg_error *error);

static inline bg_place bg_object_place(const bg_object_info *object) {
    return (bg_place){object->index, object->subindex,
                      (uint8_t)(object->type <= BG_U64 ? object->type : 0)};
}

#endif
